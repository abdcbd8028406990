"""The header is found among titles, and its columns can be chosen by name."""

import pytest
from reading_kit import read, refusal, saved, table, values_by_series


def test_names_may_be_in_the_row_above_their_units(tmp_path):
    result = read(saved(tmp_path, ",HW,Q\nTime,m,cfs\n2020-01-01,0.3048,2\n"))
    assert result.values("HW") + result.values("Q") == pytest.approx([1, 2])


def test_one_column_cannot_be_chosen_twice(tmp_path):
    assert "are the same column" in refusal(table(tmp_path, "time,LEVEL", "@,2.5"), columns=["LEVEL=A", "2=B"])


def test_a_row_of_statistics_is_applied(tmp_path):
    result = read(saved(tmp_path, "time,A,B\n,Avg,Max\n2020-07-25 00:00,2.5,3.5\n"))
    assert [series.statistic for series in result.series.values()] == ["MEAN", "MAX"]


def test_a_loggers_notes_above_its_table_are_titles(tmp_path):
    notes = "Date and Time,Note\n2020-07-24 09:00,Started\nLog Data:\n"
    path = saved(tmp_path, f"{notes}Date and Time,K7_H\n2020-07-25 00:00,2.5\n")
    assert values_by_series(path) == {"K7_H": [2.5]}


def test_a_column_can_be_chosen_without_any_unit_after_its_comma(tmp_path):
    assert values_by_series(table(tmp_path, 'time,"Temp, °C"', "@,2.5"), columns="Temp=A") == {"A": [2.5]}


def test_with_no_header_a_third_number_is_not_taken_for_a_quality(tmp_path):
    path = saved(tmp_path, "2020-07-25 00:00,17,1500\n")
    assert "--column" in refusal(path, series="N")
    assert read(path, columns="3=N").values() == [1500]
    assert read(saved(tmp_path, "2020-07-25,09:00,1500\n"), series="N").times() == ["2020-07-25 09:00"]


def test_words_such_as_good_are_qualities_only_under_a_name_that_says_so(tmp_path):
    rows = "@,2.5,Good", "@,3.5,Bad"
    assert read(table(tmp_path, "time,A,Status", *rows)).values() == [2.5, None]
    assert "--quality-column" in refusal(path := table(tmp_path, "time,A,Weather", *rows))
    assert read(path, quality_column="Weather").values() == [2.5, None]
    assert read(table(tmp_path, "time,A,remarks", *rows)).values() == [2.5, 3.5]


@pytest.mark.parametrize(
    ("top", "unit"),
    [
        ("Date,Time,A\n,,Hz", "Hz"),
        ("Date,Time,A\nmm/dd/yyyy,hh:mm,", None),
        ("Report\nTag der Messung,Uhrzeit,A\n,,ft\n# checked", "ft"),
    ],
)
def test_a_row_of_any_units_or_of_formats_may_be_under_the_names(tmp_path, top, unit):
    result = read(saved(tmp_path, f"{top}\n07/25/2020,09:00,50\n"))
    assert (result.times("A"), result.values("A"), result.series["A"].unit) == (["2020-07-25 09:00"], [50], unit)
