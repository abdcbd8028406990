"""What a file and the user declare about a series must agree."""

import pytest
from reading_kit import long_table, read, refusal, saved, table, values_by_series, workbook

from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.status import NAVD88, NGVD29


def test_unit_and_datum_may_change_from_row_to_row(tmp_path):
    path = long_table(tmp_path, ["1,ft,NGVD 29", "0.3048,m,navd88"], ",unit,datum")
    result = read(path)
    assert result.values() == pytest.approx([1, 1])
    assert result.column("status") == [NGVD29, NAVD88]
    assert "line 3" in refusal(path, datum="NGVD29")


def test_a_given_datum_is_that_of_the_rows_that_have_none(tmp_path):
    path = long_table(tmp_path, ["1,NAVD88", "2,"], ",datum")
    assert read(path).column("status") == [NAVD88, 0]
    assert read(path, datum="NAVD88").column("status") == [NAVD88, NAVD88]


@pytest.mark.parametrize(
    ("more", "cells", "cause"),
    [
        (",unit", ["1,ft", "2,cfs"], "two units"),
        (",unit", ["1,m", "2,"], "some have no unit"),
        (",parameter", ["1,STG", "2,FLOW"], "two parameters"),
        (",datum", ["1,NGVD29", "2,88"], '"88" is unknown'),
        (",datum", ["1,NGVD29", "2,MSL"], "two datums"),
        (" (m),unit", ["1,m", "2,ft"], "the header says m"),
    ],
)
def test_declarations_that_disagree_are_refused(tmp_path, more, cells, cause):
    assert "line 3" in (message := refusal(long_table(tmp_path, cells, more)))
    assert cause in message


def test_a_given_datum_goes_to_what_could_be_a_stage(tmp_path):
    path = saved(tmp_path, "time,H,Q (cfs),archive\n2020-01-01,1,2,3\n")
    result = read(path, datum="NAVD88", daily_series=frozenset({"archive"}))
    assert [rows[0]["status"] for rows in result.rows.values()] == [NAVD88, 0, 0]


@pytest.mark.parametrize("header", ["time,value\n", "When,Stage\n", ""])
def test_a_time_and_a_value_take_the_name_given(tmp_path, header):
    assert read(saved(tmp_path, header + "2020-01-01,1\n2020-01-02,\n"), series="HW").values("HW") == [1, None]


def test_a_series_must_have_exactly_one_source_for_its_name(tmp_path):
    assert "--series NAME" in refusal(saved(tmp_path, "time,value\n2020-01-01,1\n"))
    assert "Leave out --series" in refusal(long_table(tmp_path, [1]), series="B")
    assert "--series" in refusal(saved(tmp_path, "time,A,B\n2020-01-01,1,2\n"), series="A")


def test_a_series_that_is_stored_in_inches_goes_on_in_inches(tmp_path):
    result = read(table(tmp_path, "time,Rain (in)", "@,24"), stored=lambda name: SeriesInfo(name, unit="in"))
    assert (result.values(), result.series["Rain"].unit) == ([24], "in")


def test_sheets_from_two_sites_are_refused_whatever_their_dates(tmp_path):
    sheets = {
        site: [["Location:", site], ["time", "LEVEL"], [f"2020-01-0{n}", n]] for n, site in ((1, "In"), (2, "Out"))
    }
    assert 'LEVEL is from both "In" and "Out"' in refusal(path := saved(tmp_path, workbook(**sheets)))
    assert values_by_series(path, sheet="out", columns={"LEVEL": "TW"}) == {"TW": [2]}


def test_a_unit_overrules_its_layout_under_either_name_of_the_series(tmp_path):
    path, layout = table(tmp_path, "time,LEVEL", "@,2.5"), FileOptions(columns="LEVEL=K7_H", unit="LEVEL=m")
    assert values_by_series(path, **FileOptions(unit="K7_H=ft").over(layout).given()) == {"K7_H": [2.5]}
