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
