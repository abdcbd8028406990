"""A time that is spread over several columns is put together, and no part of it is lost."""

import shutil
from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import pytest
from reading_kit import read, refusal, saved

from pumpflow import Workspace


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


RUNS = [
    ("1968-06-02 07:30", "1968-06-02 16:00", 1500),
    ("1968-06-10 22:00", "1968-06-12 06:15", 1650),
    ("1968-07-20 08:00", "1968-07-20 17:00", 1500),
]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"time_column": "Start"},
        {"time_column": "Start", "series_column": "Pump"},
        {"time_column": "Start", "columns": "RPM=N"},
        {"time_column": "Stop", "columns": "RPM=N"},
        {"time_column": ["Start", "Stop"], "columns": "RPM=N"},
        {"time_column": "2", "columns": "4=N", "skip": 1},
        {"time_column": "Start", "columns": "RPM=N", "frequency": "daily"},
    ],
)
def test_a_log_of_runs_is_refused_whatever_the_options(tmp_path, options):
    text = "Pump,Start,Stop,RPM\n" + "".join(f"1,{start},{stop},{rpm}\n" for start, stop, rpm in RUNS)
    assert "a row for each stop" in refusal(saved(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Date,Time On,Time Off", "2020-07-25,7:30,16:00"),
        ("Date,Time,Stopped", "2020-07-25,7:30,16:00"),
        ("Date,Start,Stop", "2020-07-25,730,1600"),
        ("StartDate,StartTime,EndDate,EndTime", "2020-07-25,7:30,2020-07-26,6:00"),
        ("PUMP_START,PUMP_STOP", "2020-07-25 07:30,2020-07-25 16:00"),
        ("From,To", "2020-07-25,2020-07-27"),
        ("Aan,Uit", "2020-07-25 07:30,2020-07-25 16:00"),
        ("Date,Ligou,Desligou", "2020-07-25,7:30,16:00"),
        ("Time,Hz,Stop time", "2020-07-25 07:30,50,2020-07-25 16:00"),
        ("Start,Stop", "2020-07-25 07:30,"),
        ("Start,Run hours", "2020-07-25 07:30,8.5"),
        ("Start,Duration (h)", "2020-07-25 07:30,8.5"),
    ],
)
def test_runs_are_known_however_they_are_written(tmp_path, names, cells):
    path = saved(tmp_path, f"{names},RPM\n{cells},1500\n")
    assert "a row for each stop" in refusal(path)
    assert "a row for each stop" in refusal(path, time_column="1", columns="RPM=N")


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("time,Start level,Stop level", "2020-07-2# 07:30,2.5,1.5"),
        ("time,Start speed,Stop speed", "2020-07-2# 07:30,900,300"),
        ("time,Pump on,Pump off", "2020-07-2# 07:30,1,0"),
        ("measured_at,received_at", "2020-07-2# 07:30,2020-07-2# 07:41"),
        ("local,utc", "2020-07-2# 07:30,2020-07-2# 12:30"),
        ("time,Peak,Time of peak", "2020-07-2# 07:30,2.5,2020-07-2# 07:12"),
        ("Date,Run hours", "2020-07-2#,8.5"),
        ("time,Checked on,Run hours", "2020-07-2# 07:30,2020-08-0#,8.5"),
        ("time,start_date,end_date", "2020-07-2# 07:30,1985-01-01 00:00,2020-12-31 00:00"),
        ("Start,Flow to lake", "2020-07-2# 07:30,91"),
        ("End of interval", "2020-07-2# 07:30"),
    ],
)
def test_other_tables_are_not_taken_for_runs(tmp_path, names, cells):
    text = f"{names},RPM\n" + "".join(f"{cells.replace('#', day)},1500\n" for day in "56")
    assert read(saved(tmp_path, text), time_column="1", columns="RPM=N").values() == [1500, 1500]


def test_daily_values_may_give_both_ends_of_their_days(tmp_path):
    path = saved(tmp_path, "Start,End,Q\n2020-07-25 00:00,2020-07-26 00:00,91\n")
    assert read(path, time_column="Start", columns="Q=Q", frequency="daily").times() == ["2020-07-25 00:00"]


def test_a_row_for_each_start_and_each_stop_gives_the_run_hours(tmp_path):
    workspace = Workspace(tmp_path)
    workspace.init()
    shutil.copy(Path(__file__).parents[2] / "fixtures/file_cases/K7.toml", tmp_path / "config" / "stations")
    text = "time,K7_RPM\n" + "".join(f"{start},{rpm}\n{stop},0\n" for start, stop, rpm in RUNS)
    workspace.load(saved(tmp_path, text))
    workspace.load(saved(tmp_path, "time,K7_H,K7_T\n1968-06-01 00:00,2,4\n", "stages.csv"), datum="NGVD29")
    assert (
        sum(month.run_hours for month in workspace.totals("K7", start="1968-06-01", end="1968-07-31"))
        == 8.5 + 32.25 + 9
    )
