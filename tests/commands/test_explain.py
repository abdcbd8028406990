import json
import math
from dataclasses import replace
from datetime import datetime

import pytest
from building import frame, steady_record, write_station

from pumpflow.schemas import result_columns


@pytest.fixture
def workspace(tmp_path):
    """A reading every ten minutes, at 91 cfs. The tailwater is missing at noon, and the headwater is an estimate."""
    workspace = write_station(tmp_path)
    workspace.load(steady_record(end="2021-03-03", every="10min"))
    workspace.load(frame("TW", [("2021-03-01 12:00", None, "M")]), frame("HW", [("2021-03-01 06:00:00.250", 2, "E")]))
    return workspace


def test_segments_and_readings_are_the_results_that_their_constructors_would_make(workspace):
    found = workspace.explain("EX", "2021-03-01")
    for row in [*found.units[0].segments, *found.readings]:
        rebuilt = replace(row)
        assert list(dict.items(row)) == list(dict.items(rebuilt))
    json.dumps(found, allow_nan=False)
    noon = next(reading for reading in found.readings if reading.code == "M")
    assert (noon.time, noon["time"]) == (datetime(2021, 3, 1, 12), "2021-03-01T12:00:00")
    assert (math.isnan(noon.value), noon["value"]) == (True, None)
    first = found.units[0].segments[0]
    assert (first.head_ft, first["head_ft"], first.flow_cfs) == ((3, 3), [3, 3], pytest.approx((91, 91)))


def test_a_dense_day_is_gathered_by_hour_unless_every_segment_is_asked_for(workspace, cli):
    short, full = (cli("explain", "EX", "2021-03-02", *words).out for words in ([], ["--full"]))
    assert "144 segments, gathered by hour; --full lists each." in short
    assert (short.count("running"), full.count("running")) == (24, 144)
    assert short.count("3.792") == 24  # each hour's share of 91 cfs
    assert ("raw_value" in short, "raw_value" in full) == (False, True)


def test_gathered_segments_are_shown_in_the_units_asked_for(workspace, cli):
    lines = cli("explain", "EX", "2021-03-02", "--units", "si").out.splitlines()
    assert lines[0] == "EX on 2021-03-02, set old: 2.5768 m³/s"
    row = next(line for line in lines if "running" in line)
    assert row.split() == ["00:00", "01:00", "1000", "0.610", "1.219", "0.914", "2.577", "0.1074", "running"]


def test_an_explanation_prints_its_flow_first(workspace):
    assert repr(workspace.explain("EX", "2021-03-02")).startswith("EX on 2021-03-02, set old: 91.000 cfs\n")


@pytest.fixture
def with_a_gap(tmp_path):
    """Both units run all day on 2 March, and the tailwater is unknown from 06:00 to 18:00."""
    workspace = write_station(tmp_path, units=[{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N1"}])
    workspace.load(steady_record(end="2021-03-04"))
    workspace.correct("TW", "missing", at="2021-03-02 12:00", reason="Ice")
    return workspace


def test_a_missing_day_says_why_and_gives_no_mean_of_what_is_known(with_a_gap, cli):
    text = cli("explain", "EX", "2021-03-02").out
    assert (
        "M: the day has no flow, because units 1, 2 ran for 12.00 h while tailwater TW had no usable reading. "
        "Only 50.0% of the day is known, and the station needs all of it (min_coverage)."
    ) in text
    assert "Unit 1: its flow is unknown for 12.00 h. Ran 24.00 h" in text


def test_a_partial_day_says_what_its_mean_covers(with_a_gap, cli):
    write_station(with_a_gap.path, min_coverage=0.5, proposed="new")
    text = cli("explain", "EX", "2021-03-02").out
    assert "E: the flow is a mean over part of the day, because unit 1 ran for 12.00 h" in text
    assert "Unit 1: 91.000 cfs over the 50.0% of the day that is known." in text
    assert with_a_gap.explain("EX", "2021-03-02").proposed == {"rating_set": "new", "flow_cfs": 111, "qualifier": "E"}


@pytest.mark.parametrize("units", ["us", "si", "mgd"])
def test_the_printed_json_is_what_the_standard_library_writes_of_the_lists(workspace, cli, monkeypatch, units):
    monkeypatch.setattr(result_columns, "_ROWS_AT_ONCE", 50)
    workspace.load(frame("HW", [("2021-03-01 07:05", -0.0, None), ("2021-03-01 07:06", 0.0, None)]))
    workspace.correct("N1", "set", start="2021-03-01 20:00", end="2021-03-01 21:00", value=0, reason='A "stop", 100%')
    expected = workspace.explain("EX", "2021-03-01").to_dict_in(units)
    assert cli("explain", "EX", "2021-03-01", "--json", "--units", units).out == json.dumps(expected, indent=2) + "\n"
    assert workspace.explain("EX", "2021-03-01", compact=True).to_dict_in(units) == expected


def test_printing_json_makes_no_object_for_a_reading_or_a_segment(workspace, cli, monkeypatch):
    monkeypatch.setattr(result_columns.ResultColumns, "__iter__", lambda _: pytest.fail("They were made one by one."))
    printed = cli("explain", "EX", "2021-03-02", "--json").json
    assert (len(printed["units"][0]["segments"]), len(printed["readings"])) == (144, 3 * 145)


def test_compact_readings_are_read_like_a_list(workspace):
    listed, compact = (workspace.explain("EX", "2021-03-01", compact=one).readings for one in (False, True))
    assert type(listed) is list
    assert (len(compact), compact[0], compact[-1], list(compact[5:9])) == (
        len(listed),
        listed[0],
        listed[-1],
        listed[5:9],
    )
    with pytest.raises(IndexError):
        compact[len(listed)]
