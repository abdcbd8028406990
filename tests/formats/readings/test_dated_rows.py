"""Rows that are no readings are passed over only where that is safe, and zones and dates beside a time apply."""

import pytest
from reading_kit import in_small_blocks, read, refusal, saved, table, values_by_series


@pytest.mark.parametrize("name", ["time_datum", "tz_cd", "lev_tz_cd"])
def test_a_zone_column_is_applied(tmp_path, name):
    result = read(saved(tmp_path, f"time,{name},A\n2020-07-25 09:00,EDT,1\n2020-12-25 09:00,PST,2\n"))
    assert (result.times(), result.notices) == (["2020-07-25 08:00", "2020-12-25 12:00"], "")


@pytest.mark.parametrize("zone", ["America/Chicago", "Central", "-5", "UTC-05:00"])
def test_a_zone_column_may_hold_a_region_or_an_offset(tmp_path, zone):
    assert read(saved(tmp_path, f"time,zone,A\n2020-07-25 09:00,{zone},1\n")).times() == ["2020-07-25 09:00"]


def test_an_unclear_zone_in_a_column_is_asked_for(tmp_path):
    path = saved(tmp_path, "time,zone,A\n2020-07-25 09:00,LST,1\n")
    assert "--timezone" in refusal(path)
    assert read(path, timezone="UTC").times() == ["2020-07-25 04:00"]


def test_a_date_given_once_a_day_holds_until_the_time_steps_back(tmp_path, monkeypatch):
    in_small_blocks(monkeypatch, 40)
    text = "Date,Time,A\n2020-07-25,00:00,1\n" + "".join(f",{hour:02}:00,1\n" for hour in range(1, 24))
    assert read(saved(tmp_path, text)).times() == [f"2020-07-25 {hour:02}:00" for hour in range(24)]
    assert "line 26: the date is blank" in refusal(saved(tmp_path, text + ",00:00,1\n"))


def test_a_line_of_text_is_skipped_only_at_the_end(tmp_path):
    assert "was skipped" in read(table(tmp_path, "time,A", "@,1", "Printed by the night shift")).notices
    assert "line 3" in refusal(table(tmp_path, "time,A", "@,1", "Gauge moved here", "@,5"))


@pytest.mark.parametrize("line", ["Station: K8", "# Sensor: outlet", "# Status: Estimated"])
def test_a_line_that_starts_another_gauges_rows_is_not_to_be_deleted(tmp_path, line):
    path = table(tmp_path, "time,LEVEL", "@,2.5", line, "@,4.5", above="Station: K7\nSensor: intake\n")
    assert refusal(path).endswith("Load each part as a file of its own.")


def test_the_cure_for_a_table_under_another_works(tmp_path):
    path = table(tmp_path, "time,LEVEL", "@,2.5", "Second logger", "time,LEVEL", "@,4.5")
    assert "the last alone with --skip 2" in refusal(path)
    assert values_by_series(path, skip=2) == {"LEVEL": [4.5]}
