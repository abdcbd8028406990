import random
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from reading_kit import in_small_blocks, read, refusal, saved

from pumpflow.schemas.status import ESTIMATED, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE

NEW_YORK = "America/New_York"
EST = timezone(timedelta(hours=-5))


def table(folder, times, series="A"):
    rows = (f'{series},"{time}",{row}\n' for row, time in enumerate(times))
    return saved(folder, "series,time,value\n" + "".join(rows))


def autumn(*clocks, day="2020-11-01"):
    return [f"{day} {clock}" for clock in clocks]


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
    assert read(table(tmp_path, [written])).column("time") == [meant]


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
    assert "serial date" in refusal(table(tmp_path, ["43831.5"]))


def test_a_two_digit_year_is_the_latest_not_in_the_future(tmp_path):
    year = date.today().year
    path = table(tmp_path, [f"1-Jan-{which % 100:02}" for which in (year, year + 1)])
    assert [time.year for time in read(path).column("time")] == [year, year - 99]


def test_the_last_row_of_a_long_file_can_settle_the_order(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    assert read(table(tmp_path, ["01/02/2020"] * 100 + ["13/02/2020"])).times()[0] == "2020-02-01 00:00"


def test_an_unsettled_order_is_asked_for(tmp_path):
    path = table(tmp_path, ["01/01/2020", "01/02/2020"])
    assert 'line 3: "01/02/2020"' in (message := refusal(path))
    assert "--month-first or --day-first" in message
    assert read(path, day_first=True).times()[1] == "2020-02-01 00:00"
    assert read(path, day_first=False).times()[1] == "2020-01-02 00:00"


def test_rows_that_settle_the_order_both_ways_fail(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch)
    message = refusal(table(tmp_path, ["13/02/2020"] + ["01/02/2020"] * 50 + ["02/14/2020"]))
    assert 'line 53: "02/14/2020" is month first, but "13/02/2020" on line 2 is day first' in message
    assert "Leave out --month-first" in refusal(table(tmp_path, ["13/02/2020"]), day_first=False)


@pytest.mark.parametrize("header", ["Date,Time", "Day,Uhrzeit"])
def test_date_and_time_may_be_two_columns(tmp_path, header):
    text = f"{header},A\n2020-04-25 00:00:00,9:05,1\n2020-04-25,24:00,2\n"
    assert read(saved(tmp_path, text)).times() == ["2020-04-25 09:05", "2020-04-26 00:00"]
    assert "line 4: the row has a date, but no time" in refusal(saved(tmp_path, text + "2020-04-27,,3\n"))


@pytest.mark.parametrize(
    "text",
    [
        "Time (UTC),A\n2020-07-01 12:00,1\n",
        "time,A\nUTC,ft\n2020-07-01 12:00,1\n",
        "datetime,tz_cd,A\n2020-07-01 08:00,EDT,1\n",
    ],
)
def test_a_table_may_declare_its_zone(tmp_path, text):
    assert read(saved(tmp_path, text)).times() == ["2020-07-01 07:00"]


def test_a_time_moved_to_another_date_remembers_the_written_one(tmp_path):
    times = ["2020-07-01 24:00", "2020-07-01 02:00Z", "2020-07-01 23:00-08:00", "2020-07-01 24:00Z"]
    assert read(table(tmp_path, times)).column("status") == [
        *(WRITTEN_DAY_BEFORE, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE, 0)
    ]
    assert read(table(tmp_path, times[:1])).column("status") == [WRITTEN_DAY_BEFORE]


def test_daily_values_stay_on_their_written_dates(tmp_path):
    path = table(tmp_path, ["2020-07-01 24:00", "2020-07-02 00:00Z", "2020-07-03 08:00"])
    archive = read(path, timezone="UTC", daily_series=frozenset({"A"}))
    assert archive.times() == ["2020-07-01 00:00", "2020-07-02 00:00", "2020-07-03 08:00"]
    assert (archive.series["A"].frequency, archive.column("status")) == (None, [0, 0, 0])
    declared = read(saved(tmp_path, path.read_text().replace("time", "Daily Date")), timezone="UTC")
    assert declared.times() == ["2020-07-01 00:00", "2020-07-02 00:00", "2020-07-03 00:00"]


def test_dates_alone_are_not_moved_unless_they_are_midnights_among_times(tmp_path):
    path = saved(tmp_path, "series,time,value\nQ,2020-07-01,1\nH,2020-07-01,1\nH,2020-07-01 06:00,1\n")
    result = read(path, timezone="UTC")
    assert result.times("Q") == ["2020-07-01 00:00"]
    assert result.times("H") == ["2020-06-30 19:00", "2020-07-01 01:00"]


FOLD = autumn("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")


@pytest.mark.parametrize(
    "times",
    [FOLD, FOLD[::-1], sorted(FOLD), autumn("00:00", "01:00", "01:00", "02:00", day="1999-10-31")],
)
def test_an_undeclared_autumn_change_asks_for_the_zone(tmp_path, times):
    assert "--timezone" in refusal(table(tmp_path, times))


@pytest.mark.parametrize(
    "times",
    [
        autumn("03:00", "02:00", "01:45", "01:30", "01:00", "00:30"),
        autumn("00:30", "01:30", "01:00", "02:00", day="2020-11-08"),
        autumn("03:00", "01:30", "01:00", "04:00", "00:00", "05:00", "06:00"),
        autumn("00:00", "00:00", "01:00", "01:00", "02:00", "02:00"),
    ],
)
def test_other_disorder_is_no_autumn_change(tmp_path, times):
    assert read(table(tmp_path, times)).times() == times


def test_an_autumn_change_in_a_file_joined_out_of_order_is_asked_about(tmp_path):
    times = [f"2021-01-{day:02} 06:00" for day in range(1, 21)] + FOLD
    assert "--timezone" in refusal(table(tmp_path, times))


def test_series_that_follow_each_other_in_the_autumn_hour_are_no_change(tmp_path):
    rows = [f"{series},{time},1\n" for series in "AB" for time in autumn("01:00", "01:30")]
    assert len(read(saved(tmp_path, "series,time,value\n" + "".join(rows))).rows) == 2


@pytest.mark.parametrize("seed", range(12))
def test_a_local_clock_is_resolved_across_blocks_in_either_direction(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    in_small_blocks(monkeypatch, rng.randrange(40, 400))
    starts = datetime(2005, 10, 30, 3, tzinfo=UTC), datetime(2021, 3, 14, 5, tzinfo=UTC)
    step = timedelta(minutes=rng.choice([5, 15, 60]))
    moments = [start + step * row for start in starts for row in range(60)][:: (-1) ** seed]
    rows = [f"{name},{moment.astimezone(ZoneInfo(NEW_YORK)):%Y-%m-%d %H:%M},1\n" for moment in moments for name in "AB"]
    path = saved(tmp_path, "series,time,value\n" + "".join(rows))
    result = read(path, timezone=NEW_YORK)
    assert result.column("time", "B") == [moment.astimezone(EST).replace(tzinfo=None) for moment in moments]
    assert result.notices == ""
    assert "--timezone" in refusal(path)


def test_a_file_sorted_by_its_local_time_alternates_in_the_repeated_hour(tmp_path):
    result = read(table(tmp_path, sorted(FOLD)[1:-1]), timezone=NEW_YORK)
    assert result.times() == autumn("00:00", "01:00", "00:30", "01:30")


def test_empty_cells_help_to_place_a_sparse_column(tmp_path):
    text = "time,A,B\n" + "".join(f"{time},1,{'7' if row == 4 else ''}\n" for row, time in enumerate(FOLD))
    assert read(saved(tmp_path, text), timezone=NEW_YORK).times("B") == autumn("01:30")


def test_a_repeated_hour_passed_once_is_estimated(tmp_path):
    result = read(table(tmp_path, autumn("00:30", "01:30")), timezone=NEW_YORK)
    assert result.times()[1] == "2020-11-01 00:30"
    assert [status & ESTIMATED for status in result.column("status")] == [0, ESTIMATED]


@pytest.mark.parametrize("clocks", [("01:30", "01:00", "01:40", "01:10", "01:50"), ("01:30", "03:00", "01:30")])
def test_a_repeated_hour_in_no_order_is_refused(tmp_path, clocks):
    assert "happens twice" in refusal(table(tmp_path, autumn("00:00", *clocks, "04:00")), timezone=NEW_YORK)


def test_a_time_that_the_clocks_skip_is_refused(tmp_path):
    path = table(tmp_path, ["2021-03-14 01:30", "2021-03-14 02:30"])
    assert "line 3: 2021-03-14 02:30:00 does not exist" in refusal(path, timezone=NEW_YORK)


def test_the_workspace_clock_can_be_any_offset(tmp_path):
    path = table(tmp_path, ["2020-07-01 12:00"])
    assert read(path, timezone="UTC+2", utc_offset_hours=9.5).times() == ["2020-07-01 19:30"]
