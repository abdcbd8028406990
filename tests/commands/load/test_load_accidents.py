"""Loads that do more than their user meant. The figures in cfs are those that the first release gave."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from building import frame, save, steady, write_station

from pumpflow import PumpflowError
from pumpflow.commands.load import reading_options as options
from pumpflow.plumbing.clock import FOREVER


def loaded(workspace, *sources, **options):
    """The only series' counts, with its file's warnings and attention."""
    [file] = workspace.load(*sources, **options)["files"]
    return file["series"][0] | {key: file[key] for key in ("warnings", "attention")}


def readings(workspace, series):
    return workspace.sql(f"SELECT count(*) FROM readings WHERE series = '{series}'").values.item()


def test_replace_with_a_mistyped_year_gives_the_count_the_span_and_a_revert_that_works(demo, cli, tmp_path):
    save(tmp_path / "typo.csv", frame("S13_H", [("1994-05-01", 1.5, "", "A"), ("1996-05-01", 1.5, "", "A")]))
    times = demo.sql("SELECT time FROM readings WHERE series = 'S13_H' ORDER BY time")["time"]
    rehearsal = cli("load", "typo.csv", "--replace", "--datum", "NGVD29", "--dry-run").err
    assert ("52,631 stored readings" in rehearsal, "pumpflow revert" in rehearsal) == (True, False)
    warning = cli("load", "typo.csv", "--replace", "--datum", "NGVD29").err
    assert f"S13_H loses {len(times) - 2:,} stored readings" in warning
    assert f"from {times.iloc[1]:%Y-%m-%d %H:%M}" in warning
    assert f"to {times.iloc[-2]:%Y-%m-%d %H:%M}" in warning
    assert "`pumpflow revert 2`" in warning
    assert (readings(demo, "S13_H"), cli("revert", 2).status, readings(demo, "S13_H")) == (2, 0, 52_633)


@pytest.mark.parametrize("order", [1, -1])
def test_daily_means_are_not_mixed_with_other_readings(tmp_path, order):
    workspace = write_station(tmp_path)
    first, second = [steady("N1", 1000), steady("N1", 500, start="2021-01-01", end="2021-02-28", every="D")][::order]
    workspace.load(first)
    with pytest.raises(PumpflowError, match="If those are daily means"):
        workspace.load(second)
    assert readings(workspace, "N1") == len(first)
    assert loaded(workspace, second, frequency="breakpoint")["new"] == len(second)


def test_readings_that_fall_between_stored_ones_at_another_level_are_refused(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2, every="1h"))
    other = steady("HW", 4, start="2021-03-01 00:30", every="1h")
    with pytest.raises(PumpflowError, match="HW would alternate between about 2 and 4"):
        workspace.load(other)
    assert loaded(workspace, other, keep=True)["new"] == 240


def test_starts_that_fall_between_stored_stops_are_no_second_gauge(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("N1", 0, every="2h"))
    assert loaded(workspace, steady("N1", 1000, start="2021-03-01 01:00", every="2h"))["new"] == 120


def test_a_file_does_not_stand_in_two_time_zones(tmp_path):
    workspace, file = write_station(tmp_path), save(tmp_path / "a.csv", steady("HW", 2))
    workspace.load(file)
    with pytest.raises(PumpflowError, match=r"would stand twice.\nUndo that load with `pumpflow revert 1`"):
        workspace.load(file, timezone="UTC")
    workspace.revert(1)
    assert loaded(workspace, file, timezone="UTC")["first"] == "2021-02-28T19:00:00"


def test_a_reading_dated_2196_is_refused_with_its_line(demo, cli, tmp_path):
    (tmp_path / "typo.csv").write_text("series,time,value\nS13_H,1996-05-01 00:15,1.5\nS13_H,2196-05-01 00:30,1.5\n")
    done = cli("load", "typo.csv")
    assert done.status == 2
    assert all(words in done.err for words in ("typo.csv", "line 3", "2196-05-01 00:30", "two days in the future"))
    assert len(demo.daily("S13")) == 731


@pytest.mark.parametrize("offset_hours", [-11, 13])
def test_the_future_begins_two_days_from_now_on_the_workspaces_clock(tmp_path, offset_hours):
    workspace = write_station(tmp_path)
    (tmp_path / "config" / "pumpflow.toml").write_text(f"utc_offset_hours = {offset_hours}")
    now = datetime.now(UTC).replace(tzinfo=None) + timedelta(hours=offset_hours)
    assert workspace.load(frame("HW", [(now + timedelta(hours=47), 1)]))["revision"] == 1
    with pytest.raises(PumpflowError, match="in the future"):
        workspace.load(frame("HW", [(now + timedelta(hours=49), None)]))


def test_empty_cells_under_future_dates_are_no_readings(tmp_path):
    table = pd.DataFrame({"time": ["2021-03-01 06:00", "2196-03-01 06:00"], "HW": [1, None]})
    assert loaded(write_station(tmp_path), table)["new"] == 1


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (["2012-03-05"], "a reading at 2012-03-05 00:00, years from all its others"),
        (["2021-03-12", "2023-03-12"], "a reading at 2023-03-12 00:00"),
        (["2012-03-05 00:00", "2012-03-05 23:45"], "readings from 2012-03-05 00:00 to 2012-03-05 23:45"),
        (["2020-03-05"], None),
        (["1921-03-05", "1921-04-05"], "readings from 1921-03-05 00:00 to 1921-04-05 00:00"),
        (list(pd.date_range("2012-03-05", periods=14, freq="12h")), "readings from 2012-03-05 00:00 to 2012-03-11"),
        (list(pd.date_range("2012-03-05", periods=11, freq="7D")), None),
    ],
)
def test_readings_years_from_all_others_get_a_warning(tmp_path, times, words):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2))
    warnings = loaded(workspace, frame("HW", [(time, 2) for time in times]))["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)
    assert loaded(workspace, frame("HW", [(time, 2) for time in times]))["warnings"] == []


def test_a_standby_pump_that_runs_every_other_year_has_no_strays(tmp_path):
    runs = [(f"{year}-09-01 {hour}:00", rpm) for year in (2016, 2018, 2020) for hour, rpm in ((10, 1000), (14, 0))]
    assert loaded(write_station(tmp_path), frame("N1", runs))["warnings"] == []


def test_check_finds_stray_times_that_were_stored_before_they_were_refused(demo, cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(options, "now_ms", lambda offset: FOREVER)
        demo.load(frame("S13_H", [("1896-05-01", 1.5), ("2196-05-01", 1.5)]), datum="NGVD29")
    found = [finding for finding in cli("check", "S13", "--json").json if finding["kind"] == "stray_time"]
    assert [(finding["from"][:4], "future" in finding["message"]) for finding in found] == [
        ("1896", False),
        ("2196", True),
    ]


def test_a_value_that_overflows_when_converted_is_refused(tmp_path):
    with pytest.raises(PumpflowError, match="row 2: the value is too large"):
        write_station(tmp_path).load(frame("HW", [("2021-03-01", 1), ("2021-03-02", 1e308)], unit="m"))
