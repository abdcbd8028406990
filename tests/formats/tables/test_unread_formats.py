import pytest
from reading_kit import refusal, saved

XML = '<?xml version="1.0"?>\n'


@pytest.mark.parametrize(
    ("name", "way_round", "synthetic"),
    [
        ("SHEF", "HEC-DSSVue", ": stages\n.A KSEF1 20240601 Z DH12/HG 2.3\n"),
        ("SHEF", "HEC-DSSVue", "SRUS52 KXXX 011200\r\n.ER KSEF1 0601 E DH06/HG/DIH1/2.3/2.4\r\n"),
        ("WaterML", "CSV", XML + '<ns1:timeSeriesResponse xmlns:ns1="http://www.cuahsi.org/waterML/1.1/"/>'),
        ("WaterML", "CSV", '{"name":"ns1:x","declaredType":"org.cuahsi.waterml.TimeSeriesResponseType"}'),
        ("WaterML", "CSV", '<wml2:Collection xmlns:wml2="http://www.opengis.net/waterml/2.0"/>'),
        ("Solinst XLE", "Levelogger Software", XML + "<Body_xle><Data/></Body_xle>"),
        ("CWMS JSON", "cwms-python", '{"office-id": "X", "value-columns": [{"name": "date-time"}], "values": []}'),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(tmp_path, name, way_round, synthetic):
    problem, cure = refusal(saved(tmp_path, synthetic)).split("\n")
    assert f"this is {name}," in problem
    assert way_round in cure
