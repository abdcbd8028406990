"""A time that is spread over several columns is put together, and no part of it is lost."""

from datetime import date, datetime, time

import openpyxl
import pytest
from reading_kit import read, refusal, saved


@pytest.mark.parametrize("day", ["4/25/2020 12:00:00 AM", "4/25/2020 12:00\u202fam", "2020-04-25T00:00:00.000"])
def test_a_date_written_with_midnight_takes_the_clock_column(tmp_path, day):
    path = saved(tmp_path, f"series,Date,Time,value\nN,{day},9:00,1\nN,{day},22:00,0\n")
    assert read(path).times() == ["2020-04-25 09:00", "2020-04-25 22:00"]


def test_a_date_in_utc_does_not_say_the_zone_of_the_clock_column(tmp_path):
    path = saved(tmp_path, "Date,Time,N\n2020-04-25T00:00:00Z,13:00,1\n")
    assert "--timezone" in refusal(path)
    assert read(path, timezone="UTC").times() == ["2020-04-25 08:00"]
    assert read(path, timezone="EST").times() == ["2020-04-25 13:00"]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Date,Time", "2020-04-25T04:00:00Z,9:00"),
        ("Date,Time", "2020-04-25T00:00:00-04:00,9:00"),
        ("Date,Start", "4/25/2020 12:00:00 PM,9:00"),
        ("Date,Time,Clock", "2020-04-25,9:00,10:00"),
    ],
)
def test_a_clock_column_that_would_go_unused_is_refused(tmp_path, names, cells):
    message = refusal(saved(tmp_path, f"series,{names},value\nN,{cells},1\n"))
    assert "line 1: the columns" in message
    assert '"9:00"' in message


@pytest.mark.parametrize("name", ["AM/PM", ""])
def test_a_column_of_am_and_pm_is_joined(tmp_path, name):
    text = f"series,Date,Time,{name},value\nN,4/25/2020,12:05,AM,1\nN,4/25/2020,1:00,PM,0\n"
    assert read(saved(tmp_path, text)).times() == ["2020-04-25 00:05", "2020-04-25 13:00"]
    assert "line 4: the row" in refusal(saved(tmp_path, text + "N,4/25/2020,2:00,,0\n"))


def test_am_and_pm_under_another_name_are_asked_about_beside_a_twelve_hour_clock(tmp_path):
    path = saved(tmp_path, "Date,Time,Shift,A\n4/25/2020,1:00,PM,0\n")
    assert "--time-column" in refusal(path)
    assert read(path, time_column=["Date", "Time", "Shift"]).times() == ["2020-04-25 13:00"]
    assert read(path, time_column=["Date", "Time"]).times() == ["2020-04-25 01:00"]
    assert read(saved(tmp_path, "Date,Time,Shift,A\n4/25/2020,23:00,AM,0\n")).times() == ["2020-04-25 23:00"]


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_one_whole_day_formatted_as_a_time_is_the_end_of_the_day(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in (["Date", "Time", "HW"], [date(2020, 1, 1), time(23), 1.5], [date(2020, 1, 1), 1, 2.5]):
        book.active.append(row)
    book.active["B3"].number_format = "h:mm"
    book.save(path := tmp_path / "day.xlsx")
    assert read(path).times() == ["2020-01-01 23:00", "2020-01-02 00:00"]


def test_a_column_of_milliseconds_is_part_of_the_time(tmp_path):
    result = read(saved(tmp_path, "Date,Time,ms,A\n2020-07-25,09:00:00,250,1\n"))
    assert result.times() == ["2020-07-25 09:00:00.250000"]


def test_a_bare_number_is_an_hour_only_under_that_name(tmp_path):
    assert read(saved(tmp_path, "Date,Hour,A\n2020-07-25,15,1\n")).times() == ["2020-07-25 15:00"]
    assert "--time-format" in refusal(saved(tmp_path, "Date,Time,A\n2020-07-25,15,1\n"))


@pytest.mark.parametrize("header", ["Date,Time", "Day,Uhrzeit"])
def test_date_and_time_may_be_two_columns(tmp_path, header):
    text = f"{header},A\n2020-04-25 00:00:00,9:05,1\n2020-04-25,24:00,2\n"
    assert read(saved(tmp_path, text)).times() == ["2020-04-25 09:05", "2020-04-26 00:00"]
    assert "line 4: the row has a date, but no time" in refusal(saved(tmp_path, text + "2020-04-27,,3\n"))


def test_the_cure_for_a_time_in_several_columns_works(tmp_path):
    path = saved(tmp_path, "Year,Month,Day,Hour,K7_H\n2020,7,25,6,2.5\n")
    assert "--time-column" in refusal(path)
    assert read(path, time_column=["Year", "Month", "Day", "Hour"], time_format="%Y %m %d %H").times() == [
        "2020-07-25 06:00"
    ]
