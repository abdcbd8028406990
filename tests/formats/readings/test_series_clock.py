"""Times are moved to the workspace's clock, and daylight saving is resolved or asked about."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from reading_kit import EST, in_small_blocks, read, refusal, saved, table_of_times

from pumpflow.schemas.status import ESTIMATED, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE

NEW_YORK = "America/New_York"


def autumn(*clocks, day="2020-11-01"):
    return [f"{day} {clock}" for clock in clocks]


FOLD = autumn("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")


def test_a_time_moved_to_another_date_remembers_the_written_one(tmp_path):
    times = ["2020-07-01 24:00", "2020-07-01 02:00Z", "2020-07-01 23:00-08:00", "2020-07-01 24:00Z"]
    assert read(table_of_times(tmp_path, times)).column("status") == [
        *(WRITTEN_DAY_BEFORE, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE, 0)
    ]
    assert read(table_of_times(tmp_path, times[:1])).column("status") == [WRITTEN_DAY_BEFORE]


def test_daily_values_stay_on_their_written_dates(tmp_path):
    path = table_of_times(tmp_path, ["2020-07-01 24:00", "2020-07-02 00:00Z", "2020-07-03 08:00"])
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


@pytest.mark.parametrize(
    "times",
    [FOLD, FOLD[::-1], sorted(FOLD), autumn("00:00", "01:00", "01:00", "02:00", day="1999-10-31")],
)
def test_an_undeclared_autumn_change_asks_for_the_zone(tmp_path, times):
    assert "--timezone" in refusal(table_of_times(tmp_path, times))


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
    assert read(table_of_times(tmp_path, times)).times() == times


def test_an_autumn_change_in_a_file_joined_out_of_order_is_asked_about(tmp_path):
    times = [f"2021-01-{day:02} 06:00" for day in range(1, 21)] + FOLD
    assert "--timezone" in refusal(table_of_times(tmp_path, times))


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
    result = read(table_of_times(tmp_path, sorted(FOLD)[1:-1]), timezone=NEW_YORK)
    assert result.times() == autumn("00:00", "01:00", "00:30", "01:30")


def test_empty_cells_help_to_place_a_sparse_column(tmp_path):
    text = "time,A,B\n" + "".join(f"{time},1,{'7' if row == 4 else ''}\n" for row, time in enumerate(FOLD))
    assert read(saved(tmp_path, text), timezone=NEW_YORK).times("B") == autumn("01:30")


def test_a_repeated_hour_passed_once_is_estimated(tmp_path):
    result = read(table_of_times(tmp_path, autumn("00:30", "01:30")), timezone=NEW_YORK)
    assert result.times()[1] == "2020-11-01 00:30"
    assert [status & ESTIMATED for status in result.column("status")] == [0, ESTIMATED]


@pytest.mark.parametrize("clocks", [("01:30", "01:00", "01:40", "01:10", "01:50"), ("01:30", "03:00", "01:30")])
def test_a_repeated_hour_in_no_order_is_refused(tmp_path, clocks):
    assert "happens twice" in refusal(table_of_times(tmp_path, autumn("00:00", *clocks, "04:00")), timezone=NEW_YORK)


def test_a_time_that_the_clocks_skip_is_refused(tmp_path):
    path = table_of_times(tmp_path, ["2021-03-14 01:30", "2021-03-14 02:30"])
    assert "line 3: 2021-03-14 02:30 does not exist" in refusal(path, timezone=NEW_YORK)


def test_a_missing_value_in_the_skipped_hour_is_no_reading(tmp_path):
    path = saved(tmp_path, "time,A\n2021-03-14 01:00,1\n2021-03-14 02:00,M\n2021-03-14 03:00,2\n")
    result = read(path, timezone=NEW_YORK)
    assert (result.times(), result.values()) == (["2021-03-14 01:00", "2021-03-14 02:00"], [1, 2])


def test_the_workspace_clock_can_be_any_offset(tmp_path):
    path = table_of_times(tmp_path, ["2020-07-01 12:00"])
    assert read(path, timezone="UTC+2", utc_offset_hours=9.5).times() == ["2020-07-01 19:30"]
