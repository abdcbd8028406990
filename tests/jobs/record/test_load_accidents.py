"""Loads that do more than their user meant. The figures in cfs are those that the first release gave."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from building import CASES, flow_on, frame, save, station_r, steady, stored, write_station

from pumpflow import PumpflowError
from pumpflow.jobs.record import load, options
from pumpflow.schemas.clock import FOREVER
from pumpflow.store.series.overriding import Policy


def loaded(workspace, *sources, **options):
    """The only series' counts, with its file's warnings and attention."""
    [file] = workspace.load(*sources, **options)["files"]
    return file["series"][0] | {key: file[key] for key in ("warnings", "attention")}


def readings(workspace, series):
    return workspace.sql(f"SELECT count(*) FROM readings WHERE series = '{series}'").values.item()


def datums(workspace):
    return workspace.sql("SELECT coalesce(datum, '') FROM reading_sources ORDER BY time").values.ravel().tolist()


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


def test_two_approved_fixes_warn_of_the_provisional_readings_between_them_and_keep_spares_those(tmp_path, cli):
    workspace, raw = station_r(tmp_path)
    workspace.load(raw.melt("time", var_name="series").dropna().assign(quality="P"), datum="NGVD29")
    before = readings(workspace, "R_T")
    done = loaded(workspace, CASES / "two_fixes.csv", datum="NGVD29")
    assert done["removed"] == 263  # the hours between them
    assert "263 stored readings that the file lacks, from 2026-04-17 06:00 to 2026-04-28 04:00" in done["attention"][0]
    assert cli("revert", 2).status == 0
    kept = cli("load", CASES / "two_fixes.csv", "--datum", "NGVD29", "--keep")
    assert (kept.status, kept.err, readings(workspace, "R_T")) == (0, "", before)
    assert stored(workspace, "R_T")["04-17 05:00"] == 5.7
    assert (cli("revert", 4).status, cli("revert", 5).status, readings(workspace, "R_T")) == (0, 0, before)
    assert cli("history", "--json").json[3]["loads"][0]["keep"] is True


def test_keep_and_replace_exclude_each_other(tmp_path):
    with pytest.raises(PumpflowError, match="Give one of them"):
        write_station(tmp_path).load(steady("HW", 2), keep=True, replace=True)


def test_blank_quality_over_approved_readings_is_counted_and_needs_a_person(tmp_path):
    workspace, raw = station_r(tmp_path)
    workspace.load(raw.melt("time", var_name="series").dropna().assign(quality="A"), datum="NGVD29")
    assert flow_on(workspace, "R", "2026-04-18") == pytest.approx(83.97, abs=0.005)
    done = loaded(workspace, CASES / "late.csv")
    assert (done["over_approved"], done["warnings"]) == (12, done["attention"])
    assert "12 approved readings replaced" in done["warnings"][0]
    assert flow_on(workspace, "R", "2026-04-18") == pytest.approx(48.26, abs=0.005)


@pytest.mark.parametrize(
    ("time", "quality", "options", "count"),
    [
        ("2021-03-02 00:00", "P", {"replace": True}, "over_approved"),
        ("2021-03-02 01:00", "", {}, "amid_approved"),
        ("2021-03-02 01:00", "P", {}, "doubtful"),
        ("2021-03-02 00:00", "A", {}, None),
        ("2021-03-12 00:00", "", {}, None),
    ],
)
def test_one_unapproved_reading_among_approved_ones_gets_a_warning(tmp_path, time, quality, options, count):
    workspace = write_station(tmp_path)
    workspace.load(steady("N1", 1000, quality="A"))
    done = loaded(workspace, frame("N1", [(time, 0)], quality=quality), **options)
    assert [name for name in ("over_approved", "amid_approved", "doubtful") if done[name]] == [count] * bool(count)
    assert len(done["warnings"]) == bool(count)


@pytest.mark.parametrize("options", [{}, {"replace": True}])
def test_readings_loaded_back_from_sql_keep_their_datum(tmp_path, options):
    workspace, raw = station_r(tmp_path, "navd88_minus_ngvd29_ft = -1.55\n")
    workspace.load(raw.assign(R_H=raw.R_H - 1.55, R_T=raw.R_T - 1.55), datum="NAVD88")
    done = loaded(workspace, workspace.sql("SELECT * FROM readings WHERE series = 'R_H'"), **options)
    assert (done["changed"], done["warnings"]) == (0, [])
    assert flow_on(workspace, "R", "2026-04-23") == pytest.approx(83.45, abs=0.005)


def test_a_value_keeps_its_datum_through_approval_but_a_new_or_changed_one_gets_a_warning(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(frame("HW", [("2021-03-01", 1), ("2021-03-02", 1)], quality="P"), datum="NAVD88")
    approved = frame("HW", [("2021-03-01", 1), ("2021-03-02", 2), ("2021-03-03", 3)], quality="A")
    done = loaded(workspace, approved)
    assert datums(workspace) == ["NAVD88", "", ""]
    assert "2 new or changed readings with no datum, in a series that was loaded in NAVD88" in done["attention"][0]
    assert loaded(workspace, approved, datum="NAVD88")["warnings"] == []
    assert datums(workspace) == ["NAVD88"] * 3


def test_a_missing_datum_needs_nobody_if_the_series_is_in_its_stations(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(frame("HW", [("2021-03-01", 1)]), datum="NGVD29")
    done = loaded(workspace, frame("HW", [("2021-03-02", 1)]))
    assert (done["without_datum"], len(done["warnings"]), done["attention"]) == (1, 1, [])


@pytest.mark.parametrize("order", [1, -1])
def test_daily_means_mixed_with_other_readings_need_a_person(tmp_path, order):
    workspace = write_station(tmp_path)
    first, second = [steady("N1", 1000), steady("N1", 500, start="2021-01-01", end="2021-02-28", every="D")][::order]
    assert loaded(workspace, first)["warnings"] == []
    assert "If those are daily means" in loaded(workspace, second)["attention"][0]


def test_a_datum_that_was_only_kept_goes_when_the_load_that_gave_it_is_reverted(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(frame("HW", [("2021-03-01", 1)]), datum="NAVD88")
    workspace.load(frame("HW", [("2021-03-01", 1), ("2021-03-02", 1)]))
    workspace.revert(1)
    assert datums(workspace) == ["", ""]


def test_a_load_that_erased_a_datum_under_the_first_rules_is_replayed_as_it_was_made(tmp_path, monkeypatch):
    workspace = write_station(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(load, "Policy", lambda *options: Policy(*options, rules=1))
        workspace.load(frame("HW", [("2021-03-01", 1)]), datum="NAVD88")
        workspace.load(frame("HW", [("2021-03-01", 1)]))
    workspace.revert(workspace.load(frame("HW", [("2021-03-02", 1)]))["revision"])
    assert datums(workspace) == [""]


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
