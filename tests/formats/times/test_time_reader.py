"""Times are read in every usual spelling and in the user's format, and impossible ones are refused."""

import random
from datetime import date, datetime, timedelta

import pandas as pd
import pytest
from reading_kit import read, refusal, saved, table_of_times, workbook

from pumpflow.formats.times.time_reader import TimeFormat
from pumpflow.plumbing.mentions import as_flags
from pumpflow.schemas.errors import InputError


def table_in_format(folder, *times):
    return saved(folder, "time,A\n" + "".join(f'"{time}",1\n' for time in times))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1-Oct-73", datetime(1973, 10, 1)),
        ("25Apr2020", datetime(2020, 4, 25)),
        ("25Apr2020, 2400", datetime(2020, 4, 26)),
        ("25.04.2020", datetime(2020, 4, 25)),
        ("10/19/18 09:00", datetime(2018, 10, 19, 9)),
        ("4/25/2020 1:05 PM", datetime(2020, 4, 25, 13, 5)),
        ("4/25/2020 12:05\u202fa.m.", datetime(2020, 4, 25, 0, 5)),
        ("4/25/2020 12 PM", datetime(2020, 4, 25, 12)),
        ("Saturday, September 5, 2020 7:00:09", datetime(2020, 9, 5, 7, 0, 9)),
        ("2020/4/5 7:00", datetime(2020, 4, 5, 7)),
        ("202004250905", datetime(2020, 4, 25, 9, 5)),
        ("2020-02-29 24:00", datetime(2020, 3, 1)),
        ("2020-04-25T09:00:00.25", datetime(2020, 4, 25, 9, 0, 0, 250_000)),
        ("2020-04-25T09:00:59.999600", datetime(2020, 4, 25, 9, 1)),
        ("2020-04-25T09:00:00Z", datetime(2020, 4, 25, 4)),
        ("2020-04-25 09:00-04:00", datetime(2020, 4, 25, 8)),
        ("2020-04-25 09:00 +0530", datetime(2020, 4, 24, 22, 30)),
        ("2020-04-25 09:00 EDT", datetime(2020, 4, 25, 8)),
    ],
)
def test_spellings(tmp_path, written, meant):
    assert read(table_of_times(tmp_path, [written])).column("time") == [meant]


@pytest.mark.parametrize(
    "written",
    [
        *("2021-02-29", "2020-13-01", "2020-04-00", "2020-04-25 24:01", "2020-04-25 09:60", "01-XYZ-2020"),
        *("4/25/2020 13:00 PM", "13/13/2020", "0020-04-25", "2020-04-25 9", "2020-04", "#N/A", "#####"),
    ],
)
def test_an_impossible_time_is_refused_with_its_line(tmp_path, written):
    path = saved(tmp_path, f"time,A\n01-JAN-2020,1\n\n{written},2\n")
    assert f'{path}, line 4: "{written}"' in refusal(path)


def test_a_serial_date_is_named_as_one(tmp_path):
    assert "serial date" in refusal(table_of_times(tmp_path, ["43831.5"]))


def test_a_two_digit_year_is_the_latest_not_in_the_future(tmp_path):
    year = date.today().year
    path = table_of_times(tmp_path, [f"1-Jan-{which % 100:02}" for which in (year, year + 1)])
    assert [time.year for time in read(path).column("time")] == [year, year - 99]


@pytest.mark.parametrize(
    ("form", "written", "meant"),
    [
        ("%y/%m/%d %H:%M:%S", "24/6/3 7:5:9", datetime(2024, 6, 3, 7, 5, 9)),
        ("%Y-%d-%m", "2024-05-06", datetime(2024, 6, 5)),
        ("%-d %B %Y, %I.%M%p", "3 SEPTEMBER  2024, 12.05am", datetime(2024, 9, 3, 0, 5)),
        ("%d.%m.%Y %Hh%M", "29.02.2024 24h00", datetime(2024, 3, 1)),
        ("%Y %j %H%M", "2024 366 15", datetime(2024, 12, 31, 0, 15)),
        ("%Y %j %H%M", "2023 60 130", datetime(2023, 3, 1, 1, 30)),
        ("%Y-%m-%d %H%M", "2024-06-13 0", datetime(2024, 6, 13)),
        ("%m%d%Y %H%M%S", "6132024 93005", datetime(2024, 6, 13, 9, 30, 5)),
        ("%Y%m%d %H:%M:%S,%f", "20240613 09:00:00,25", datetime(2024, 6, 13, 9, 0, 0, 250_000)),
        ("%d/%b/%Y:%H:%M %z", "13/Jun/2024:09:00 -0400", datetime(2024, 6, 13, 8)),
        ("%a %b %d %H:%M %Z %Y", "Thu Jun 13 09:00 EDT 2024", datetime(2024, 6, 13, 8)),
        ("%Y%m%dT%H%MZ", "20240613T0900Z", datetime(2024, 6, 13, 4)),
        ("%Y年%m月%d日 %H時", "2024年6月13日 9時", datetime(2024, 6, 13, 9)),
        ("excel", "43946.375", datetime(2020, 4, 25, 9)),
        ("excel", "43946,42708325", datetime(2020, 4, 25, 10, 15)),
        ("unix", "1000000000.25", datetime(2001, 9, 8, 20, 46, 40, 250_000)),
        ("unix_ms", "1000000000250", datetime(2001, 9, 8, 20, 46, 40, 250_000)),
    ],
)
def test_a_format_is_applied(tmp_path, form, written, meant):
    assert read(table_in_format(tmp_path, written), time_format=form).column("time") == [meant]


@pytest.mark.parametrize("form", ["%A %d %B %Y %I:%M:%S %p", "%y%m%d%H%M%S", "%S %M %H %j %Y", "%b %d %y %H%M:%S"])
def test_what_strftime_writes_is_read_back(tmp_path, form):
    rng = random.Random(form)
    times = sorted(datetime(1990, 1, 1) + timedelta(seconds=rng.randrange(10**9)) for _ in range(200))
    assert (
        read(table_in_format(tmp_path, *(f"{time:{form}}" for time in times)), time_format=form).column("time") == times
    )


def test_a_format_covers_all_the_time_columns(tmp_path):
    path = saved(tmp_path, "Date,Time,A\n2024-06-13,0,1\n2024-06-13,15,2\n2024-06-13,1330,3\n")
    times = read(path, time_format="%Y-%m-%d %H%M").times()
    assert times == ["2024-06-13 00:00", "2024-06-13 00:15", "2024-06-13 13:30"]


@pytest.mark.parametrize(
    ("form", "written"),
    [
        *(("%d/%m/%Y", written) for written in ("31/02/2024", "06/13/2024", "2024-06-13", "13/06/2024 09:00")),
        *(("%Y %j", written) for written in ("2023 366", "2023 0", "9999 1", "0001 1")),
        *(("%Y %j %H%M", written) for written in ("2024 1 75", "2024 1 2401")),
        *(("excel", written) for written in ("0.375", "1718236800", "1e999", "noon")),
        ("%Y%m%d", "2024111"),
        ("%Y %j %H %z", "2024 1 9 "),
        ("unix", "1718236800000"),
    ],
)
def test_a_time_that_does_not_fit_is_refused_with_the_format(tmp_path, form, written):
    message = refusal(table_in_format(tmp_path, written), time_format=form)
    assert f'line 2: "{written.strip()}"' in message
    assert f'time format "{form}"' in message


@pytest.mark.parametrize(
    "form",
    [
        "",
        "dd/mm/yyyy",
        "%H:%M",
        "%Y-%m",
        "%Y %j %Q",
        "%Y %j %",
        "%Y %j %d",
        "%Y-%m-%d %H:%m",
        "%Y %j %I",
        "%Y %j 12:00",
    ],
)
def test_a_bad_format_is_refused_before_reading(form):
    with pytest.raises(InputError) as error:
        TimeFormat(form)
    assert '--time-format "%d/%m/%Y %H:%M"' in as_flags(str(error.value))
    assert error.value.options == ("time_format",)


@pytest.mark.parametrize(
    ("form", "number"), [("excel", 36_892.5), ("unix", 978_368_400), ("unix", 978_368_400.0), ("unix_ms", 9.783684e11)]
)
def test_a_count_may_be_a_numeric_column(tmp_path, form, number):
    frame = pd.DataFrame({"time": [number], "A": [1.5]})
    frame.to_parquet(path := tmp_path / "data.parquet")
    assert read(frame, time_format=form).times() == read(path, time_format=form).times() == ["2001-01-01 12:00"]


def test_unix_times_are_utc_in_any_zone_and_whole_serial_days_are_dates(tmp_path):
    assert read(table_in_format(tmp_path, 978_368_400), time_format="unix", timezone="PST").times() == [
        "2001-01-01 12:00"
    ]
    assert read(table_in_format(tmp_path, 36_892), time_format="excel", timezone="UTC").times() == ["2001-01-01 00:00"]


@pytest.mark.parametrize(("form", "cell"), [("%Y-%d-%m %H:%M:%S", "2020-25-04 9:0:0"), ("excel", 43946.375)])
def test_typed_dates_are_taken_as_they_are(tmp_path, form, cell):
    typed = datetime(2020, 4, 14, 6)
    assert read(pd.DataFrame({"time": [typed], "A": [1]}), time_format=form).column("time") == [typed]
    path = saved(tmp_path, workbook(data=[["time", "A"], [typed, 1], [cell, 2]]))
    assert read(path, time_format=form).column("time") == [typed, datetime(2020, 4, 25, 9)]


def test_a_format_does_not_hide_dates_that_a_spreadsheet_swapped(tmp_path):
    path = saved(tmp_path, workbook(data=[["time", "A"], [datetime(2020, 12, 4), 1], ["13/04/2020", 2]]))
    assert "swapped" in refusal(path, time_format="%d/%m/%Y")


@pytest.mark.parametrize(
    ("written", "would_help"),
    [("43946.375", True), ("2024-06-13 0", True), ("24/6/3", True), ("06:00", False), ("#N/A", False), ("", False)],
)
def test_a_refusal_names_the_format_where_one_would_help(tmp_path, written, would_help):
    with pytest.raises(InputError) as error:
        read(table_in_format(tmp_path, "2024-06-12", written))
    assert ("--time-format" in as_flags(str(error.value))) == would_help
    assert error.value.options == ("time_format",) * would_help
