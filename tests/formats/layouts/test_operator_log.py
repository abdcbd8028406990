"""A table with a start and a stop on each row is read as runs, or refused, and never as plain readings.

All the logs are synthetic.
"""

from datetime import date, datetime, time

import pandas as pd
import pytest
from reading_kit import in_small_blocks, read, refusal, saved, workbook, zipped

from pumpflow.schemas.readings import Origin
from pumpflow.schemas.status import ESTIMATED, FROM_LOG

JUNE = ("1968-06-01", "1968-06-30")
HEADER = "Pump,Start,Stop,RPM"
TWO_RUNS = {"06-02 07:30": 1500, "06-02 16:00": 0, "06-13 22:00": 1650, "06-15 06:15": None}
ROWS = "1,@02 07:30,@02 16:00,1500", "1,@13 22:00,@15 06:15,1650"


def log(folder, *rows, header=HEADER):
    return saved(folder, "\n".join([header, *rows, ""]).replace("@", "1968-06-"))


def series_in(source, **options):
    found = read(source, **options)
    times = {name: [when[len("1968-") :] for when in found.times(name)] for name in found.rows}
    return {name: dict(zip(times[name], found.values(name), strict=True)) for name in found.rows}


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "1_RPM"),
        ({"series": "N"}, "N"),
        ({"columns": "RPM=N"}, "N"),
        ({"columns": "1_RPM=N"}, "N"),
        ({"series_column": "Pump"}, "1_RPM"),
        ({"time_column": "Start"}, "1_RPM"),
        ({"time_column": "Start", "series_column": "Pump"}, "1_RPM"),
        ({"time_column": "Stop", "columns": "RPM=N"}, "N"),
        ({"time_column": ["Start", "Stop"], "columns": "RPM=N"}, "N"),
        ({"time_column": ["2", "3"], "columns": "4=N", "skip": 1, "unit": "rpm"}, "N"),
    ],
)
def test_a_log_is_read_as_runs_whatever_names_its_series(tmp_path, options, name):
    assert series_in(log(tmp_path, *ROWS), **options) == {name: TWO_RUNS}


@pytest.mark.parametrize(
    "options",
    [
        {"time_column": "2", "columns": "4=N", "skip": 1},
        {"time_column": "Start", "columns": "RPM=N", "frequency": "daily"},
        {"columns": "1=N"},
        {"origin": Origin("scada", {"1_RPM": (0, 1)}, frozenset(), None)},
    ],
)
def test_no_option_makes_plain_readings_of_a_log(tmp_path, options):
    assert refusal(log(tmp_path, *ROWS), **options)


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("Date,Time On,Time Off", "@02,7:30,16:00", "@13,22:00,@15 06:15", {}),
        ("Date,Time,Stopped", "@02,7:30,16:00", "@13,22:00,@15 06:15", {}),
        ("Date,Start,Stop", "@02,730,1600", "@13,2200,@15 0615", {}),
        ("Date,Start,Stop", "6/2/68,7:30 AM,4 PM", "6/13/68,10 PM,6/15/68 6:15 AM", {}),
        ("Date,Start,AM/PM,Stop date,Stop,AM/PM", "@02,7:30,AM,@02,4:00,PM", "@13,10:00,PM,@15,6:15,AM", {}),
        ("StartDate,StartTime,EndDate,EndTime", "@02,7:30,,16:00", "@13,22:00,@15,6:15", {}),
        ("Time on,Date on,Time off,Date off", "7:30,@02,16:00,@02", "22:00,@13,6:15,@15", {}),
        ("Started,Time,Stopped,Time", "@02,7:30,@02,16:00", "@13,22:00,@15,6:15", {}),
        ("PUMP_START,PUMP_STOP", "@02 07:30,16:00", "@13 22:00,@15 06:15", {}),
        ("Start (UTC),Stop (UTC)", "@02 12:30,@02 21:00", "@14 03:00,@15 11:15", {}),
        ("Start,Stop", "@02T08:30-04:00,17:00", "@14T03:00Z,@15T11:15Z", {}),
        ("Start,Hours,Stop,HW,Remarks", "@02 07:30,8:30,@02 16:00,2.1,", "@13 22:00,32:15,@15 06:15,2.4,rain", {}),
        ("Aan,Uit", "@02 07:30,@02 16:00", "@13 22:00,@15 06:15", {"time_column": ["Aan", "Uit"]}),
        ("Start,Stop", "020668 0730,020668 1600", "130668 2200,150668 0615", {"time_format": "%d%m%y %H%M"}),
    ],
)
def test_runs_are_read_however_they_are_written(tmp_path, header, first, second, options):
    path = log(tmp_path, f"{first},1500", f"{second},1650", header=f"{header},RPM")
    assert series_in(path, **options) == {"RPM": TWO_RUNS}


def test_a_stop_can_settle_the_order_of_the_dates(tmp_path):
    path = log(tmp_path, "1,12/06/1968 07:30,13/06/1968 16:00,1500")
    assert series_in(path) == {"1_RPM": {"06-12 07:30": 1500, "06-13 16:00": None}}


def test_a_workbook_and_a_data_frame_are_read_alike(tmp_path):
    runs = [
        [1, datetime(1968, 6, 2, 7, 30), datetime(1968, 6, 2, 16), 1500],
        [1, datetime(1968, 6, 13, 22), datetime(1968, 6, 15, 6, 15), 1650],
    ]
    by_day = [["Date", "On", "Off", "RPM"], [date(1968, 6, 2), time(7, 30), time(16), 1500]]
    by_day.append([date(1968, 6, 13), time(22), runs[1][2], 1650])
    for rows in ([HEADER.split(","), *runs], by_day):
        assert series_in(saved(tmp_path, workbook(Log=rows), "log.xlsx"), series="N") == {"N": TWO_RUNS}
        assert series_in(pd.DataFrame(rows[1:], columns=rows[0]), series="N") == {"N": TWO_RUNS}
    runs[0][2] = None
    assert series_in(pd.DataFrame(runs, columns=HEADER.split(",")))["1_RPM"]["06-02 07:30"] is None


def test_each_pump_is_stopped_for_all_the_time_of_the_log_and_rows_may_be_in_any_order(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    path = log(tmp_path, ROWS[1], "2,@05 01:00,@05 02:00,900", ROWS[0])
    second = {"06-02 07:30": 0, "06-05 01:00": 900, "06-05 02:00": 0, "06-15 06:15": None}
    assert series_in(path) == {"1_RPM": TWO_RUNS, "2_RPM": second}
    assert series_in(path, columns="2_RPM=N") == {"N": second}
    assert "--column 1_RPM=N" in refusal(path, series="N")


@pytest.mark.parametrize("pumps", [("1", "1.0"), ("#1", "1"), ("#1", "#1"), ("01", "No. 1"), ("1", "Pump 1")])
def test_a_pump_is_one_however_its_number_is_written(tmp_path, pumps):
    rows = (pump + row[1:] for pump, row in zip(pumps, ROWS, strict=True))
    assert series_in(log(tmp_path, *rows)) == {"1_RPM": TWO_RUNS}


def test_pumps_with_numbers_and_names_need_their_column_given(tmp_path):
    path = log(tmp_path, *ROWS, "Aux,@20 07:00,@20 08:00,900")
    assert list(series_in(path, series_column="Pump")) == ["1_RPM", "Aux_RPM"]


def test_a_log_with_no_runs_is_a_stop_only_of_a_named_series_on_given_days(tmp_path):
    assert series_in(log(tmp_path), covers=JUNE, series="N") == {"N": {"06-01 00:00": 0, "07-01 00:00": None}}
    assert "no readings" in read(log(tmp_path), series="N").notices
    assert "no readings" in read(log(tmp_path), covers=JUNE).notices


def test_with_no_speeds_a_log_is_on_and_off(tmp_path):
    on_and_off = {"06-02 07:30": 1, "06-02 16:00": 0, "06-13 22:00": 1, "06-15 06:15": None}
    runs = "@02 07:30,@02 16:00", "@13 22:00,@15 06:15"
    path = log(tmp_path, *(f"S13,East,{run}" for run in runs), header="Flood of 1968\nStation,Pump,Start,Stop")
    assert series_in(path) == {"S13_East_ON": on_and_off}
    assert read(path).series["S13_East_ON"].unit == "on/off"
    assert "--series NAME" in refusal(path := log(tmp_path, *runs, header="Start,Stop"))
    assert series_in(path, series="N") == {"N": on_and_off}


def test_the_days_that_a_log_covers_are_whole(tmp_path):
    expected = {"06-01 00:00": 0} | TWO_RUNS | {"06-15 06:15": 0, "07-01 00:00": None}
    assert series_in(log(tmp_path, *ROWS), covers=JUNE) == {"1_RPM": expected}


def test_a_blank_speed_or_stop_is_unknown_and_a_stop_may_be_the_next_start(tmp_path):
    rows = "1,@02 07:00,@02 08:00,", "1,@03 07:00,,900", "1,@04 07:00,@04 08:00,900", "1,@04 08:00,@04 09:00,950"
    found = series_in(log(tmp_path, *rows, "1,@05 07:00,@05 07:00,900", "1,@06 07:00,?,900"), covers=JUNE)["1_RPM"]
    assert list(found.values()) == [0, None, 0, None, 900, 950, 0, 0, None, None]


def test_a_blank_date_is_the_one_above_and_a_stop_at_midnight_ends_its_day(tmp_path):
    path = log(tmp_path, "@02,7:00,8:00", ",18:00,0:00", "@03,20:00,24:00", header="Date,Start,Stop")
    assert list(series_in(path, series="N")["N"])[2:] == ["06-02 18:00", "06-03 00:00", "06-03 20:00", "06-04 00:00"]


def test_a_table_that_lists_its_stops_is_unknown_between_its_rows(tmp_path):
    path = log(tmp_path, "1,@02 07:00,@02 08:00,900", "1,@02 08:00,@02 09:00,0", "1,@02 12:00,@02 13:00,900")
    assert read(path).values() == [900, 0, None, 900, None]
    assert read(path, covers=JUNE).values() == [0, 900, 0, 0, 900, 0, None]


def test_codes_and_zones_apply_to_a_run(tmp_path):
    path = log(tmp_path, f"{ROWS[0]},E", f"{ROWS[1]},M", header=f"{HEADER},Code")
    found = read(path, timezone="America/New_York")
    assert found.times()[:2] == ["1968-06-02 06:30", "1968-06-02 15:00"]
    assert (found.values(), found.column("code")) == ([1500, 0, None, None], ["E", None, "M", None])
    assert found.column("status")[:2] == [FROM_LOG | ESTIMATED, FROM_LOG]


def test_the_time_between_two_tables_is_unknown_unless_it_is_covered(tmp_path):
    members = {f"{n}.csv": f"{HEADER}\n{row}\n".replace("@", "1968-06-") for n, row in enumerate(ROWS)}
    path = saved(tmp_path, zipped(members), "logs.zip")
    assert read(path).values() == [1500, None, 1650, None]
    assert read(path, covers=JUNE).values() == [0, 1500, 0, 1650, 0, None]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("1,@20 07:00,@20 06:00,900", "the stop, 1968-06-20 06:00, is before the start, 1968-06-20 07:00"),
        ("1,@20 22:00,06:00,900", "If the run passed midnight, write the stop with its date"),
        ("1,@20 07:00,07:00,900", "no time or whole days"),
        ("1,@02 15:00,@02 18:00,900", "overlaps its run from 1968-06-02 07:30 to 1968-06-02 16:00"),
        ("1,@02 15:00,,900", "overlaps"),
        (ROWS[0], "overlaps"),
        ("1,1986-06-20 07:00,1986-06-20 08:00,900", "outside the days that the log covers"),
        ("1,@20 07:00,noon,900", '"noon" is not a date or time'),
        ("1,@20 07:00,25:00,900", "25:00"),
        ("1,,@20 07:00,900", "the row has no time"),
        ("1,@20,@21,900", "no time of day"),
        (",@20 07:00,@20 08:00,900", "does not name its pump"),
        ("n/a,@20 07:00,@20 08:00,900", "does not name its pump"),
        ("1 & 2,@20 07:00,@20 08:00,900", "several pumps"),
        ("l,@20 07:00,@20 08:00,900", '"1" and "l", one is no number'),
    ],
)
def test_a_bad_run_is_refused_by_its_line(tmp_path, row, problem):
    message = refusal(log(tmp_path, *ROWS, row), covers=JUNE)
    assert "line 4: " in message
    assert problem in message
    assert "1970" not in message


@pytest.mark.parametrize(
    ("header", "cells", "options", "problem"),
    [
        ("Start,End,Flow", "@02 07:00,@02 08:00,91", {}, "is no speed"),
        ("Start,End,Flow", "@02 07:00,@02 08:00,91", {"series": "Q", "time_column": "Start"}, "is no speed"),
        ("Start,End,Stage", "@02 07:00,@02 08:00,2.5", {"columns": "Stage=H", "covers": JUNE}, "is no speed"),
        ("Tag,Start,End,State", "P1,@02 07:00,@02 08:00,Off", {}, "is no speed"),
        ("Sampled,Logged,RPM", "@02 07:00,@02 07:05,900", {}, "--time-column for each"),
        ("Date,Ligou,Desligou,RPM", "@02,7:30,16:00,900", {}, "--time-column for each"),
        ("Start,Run hours,RPM", "@02 07:30,8.5,900", {}, "its length"),
        ("Start,Duration (h),RPM", "@02 07:30,8.5,900", {"time_column": "1", "columns": "RPM=N"}, "its length"),
        ("Date,P1 on,P1 off,P2 on,P2 off", "@02,7:00,8:00,9:00,10:00", {"series": "N"}, "more starts or stops"),
        ("Date,P1 on,P1 off,P2 on,P2 off", "@02,7:00,8:00,,", {"series": "N"}, "more starts or stops"),
        ("Start,Stop,Engine RPM,Pump RPM", "@02 07:00,@02 08:00,1500,190", {}, "both hold speeds"),
        ("time,RPM", "@02 07:00,900", {"covers": JUNE}, "no operator's log"),
    ],
)
def test_a_table_that_is_not_plainly_a_log_is_refused(tmp_path, header, cells, options, problem):
    assert problem in refusal(log(tmp_path, cells, header=header), **options)


def test_the_cures_for_other_values_work(tmp_path):
    path = log(tmp_path, "@02 07:00,@02 08:00,900", header="Start,Stop,Toeren")
    assert read(path, columns="Toeren=N", unit="rpm").values() == [900, None]
    assert read(path, series="N", covers=JUNE).values() == [0, 1, 0, None]


def test_a_log_cannot_cover_days_to_come(tmp_path):
    assert "cannot speak for 1970-01-02 yet" in refusal(log(tmp_path, *ROWS), covers=(JUNE[0], "1970-01-02"), now_ms=0)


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
