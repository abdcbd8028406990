"""Inputs that would give a confident verdict from nonsense."""

from datetime import date

import pandas as pd
import pytest
from building import archive, flows_of, frame, station_r, steady, steady_record, write_station
from impact_kit import caution

from pumpflow import PumpflowError


@pytest.fixture
def short_record(tmp_path):
    """An archive of 365 days at 84 cfs, and readings for the last ten."""
    workspace, raw = station_r(tmp_path, 'archive = "R_Q"\n')
    workspace.load(raw[raw.time >= "2026-04-21"], datum="NGVD29")
    workspace.load(pd.DataFrame({"date": pd.date_range("2025-05-01", "2026-04-30"), "R_Q": 84.0}))
    return workspace


@pytest.mark.parametrize(
    ("dates", "skipped", "archived"),
    [
        ({"water_years": [2026]}, 355, 355),
        ({"water_years": [2025, 2026]}, 365 + 355, 355),
        ({"start": "2026-04-01", "end": "2026-05-10"}, 30, 20),
        ({"start": "2026-04-01"}, 20, 20),
        ({"end": "2026-04-30"}, 355, 355),
    ],
)
def test_days_asked_for_outside_the_readings_are_skipped(short_record, dates, skipped, archived):
    impact = short_record.impact("R", **dates)
    assert (impact.verdict, impact.days_compared, impact.days_skipped) == ("undetermined", 10, skipped)
    assert impact.volume_skipped_pct == pytest.approx(100 * archived / (archived + 10))
    assert impact.missing_days == {"outside_record": skipped}
    assert f"{skipped} days" in caution(impact, "the readings do not reach")


def test_with_no_dates_the_verdict_stands_and_a_caution_gives_the_share_not_covered(short_record):
    impact = short_record.impact("R")
    assert (impact.verdict, impact.days_compared, impact.days_skipped) == ("keep", 10, 0)
    assert "97.26% of the archive's volume, on 355 days" in caution(impact, "does not cover")
    assert short_record.impact("R", start="2026-04-21").cautions == []


def test_a_water_year_that_the_readings_hardly_reach_is_not_reloaded_unforced(short_record, cli):
    done = cli("reload", "R", "--set", "existing", "--water-year", 2026, "--reason", "Test")
    assert (done.status, "97.26% of the baseline's volume" in done.err) == (2, True)


def insights(path, days, speed=lambda day: 1000 - day):
    rows = "".join(
        f'"{key}","{name}","{name}",{kind},{time:%Y-%m-%d %H:%M:%S},{value(n)}, , ,A\n'
        for key, name, kind, value in (("ZZ001", "HW", "STG", lambda n: 2), ("ZZ002", "N1", "RPM", speed))
        for n, time in enumerate(pd.Timestamp("2021-03-01") + pd.to_timedelta(list(days), "D"))
    )
    header = "TIMESERIESID,STATION,SOURCE_TIMESERIES,PARAMETER,TIMESTAMP,VALUE,CODE,REVISION_DATE,QUALITY_CODE"
    path.write_text(f"# Synthetic\nDatum: NGVD29\n{header}\n{rows}")
    return path


def test_daily_means_that_declare_no_frequency_meet_the_guards_until_declared_breakpoints(tmp_path, cli):
    workspace = write_station(tmp_path, tailwater=None)
    workspace.load(insights(tmp_path / "means.csv", range(30)))
    done = cli("impact", "EX")
    assert (done.status, "speed N1 has one reading a day" in done.err) == (2, True)
    findings = [(finding["severity"], finding["message"].split()[1]) for finding in cli("check", "--json").json]
    assert findings == [("warning", "headwater"), ("error", "speed")]
    assert [(series["frequency"], series["daily"]) for series in cli("series", "--json").json] == [(None, True)] * 2
    assert cli("load", "means.csv", "--frequency", "breakpoint").status == 0
    workspace.load(insights(tmp_path / "more.csv", range(30, 60)))
    assert flows_of(workspace)[0] == 91
    assert cli("impact", "EX").err == ""


@pytest.mark.parametrize(
    ("days", "speed", "is_daily"),
    [
        (range(29), 1000, False),
        ([*range(20), *range(600, 610)], 1000, True),
        (range(30), 0, False),
        ([*range(30), 30.5, 32], 1000, False),
        (range(0, 300, 7), 1000, False),
    ],
)
def test_which_series_are_taken_as_daily(tmp_path, cli, days, speed, is_daily):
    write_station(tmp_path).load(insights(tmp_path / "means.csv", days, lambda day: speed))
    assert cli("series", "--json").json[1]["daily"] is is_daily


@pytest.mark.parametrize("zone", ["America/New_York", "UTC"])
def test_a_zone_does_not_hide_daily_means(tmp_path, cli, zone):
    write_station(tmp_path).load(insights(tmp_path / "means.csv", range(30)), timezone=zone)
    assert [series["daily"] for series in cli("series", "--json").json] == [True, True]


def test_daily_stages_are_a_caution(tmp_path):
    workspace, span = write_station(tmp_path, archive="Q"), {"end": "2021-04-10"}
    workspace.load(steady("HW", 2, every="D", **span), steady("TW", 4, **span), steady("N1", 1000, **span), archive())
    assert "hides tides" in caution(workspace.impact("EX"), "headwater HW")


def test_a_frequency_cannot_contradict_its_file(tmp_path):
    with pytest.raises(PumpflowError, match="N1 has frequency DA, but the one given is breakpoint"):
        write_station(tmp_path).load(steady("N1", 1000, every="D", frequency="DA"), frequency="breakpoint")


@pytest.mark.parametrize("statistic", ["MAX", "MIN", "INST"])
def test_an_archive_that_is_not_a_mean_is_refused(demo, cli, tmp_path, statistic):
    download = (tmp_path / "inbox" / "S13_synthetic_archive.csv").read_text()
    (tmp_path / "other.csv").write_text(download.replace('"MEAN"', f'"{statistic}"').replace("ZZ013", "ZZ999"))
    station = tmp_path / "config" / "stations" / "S13.toml"
    station.write_text(station.read_text().replace('archive = "S13_P"', 'archive = "ZZ999"'))
    demo.load(tmp_path / "other.csv")
    for words in (["impact", "S13"], ["check", "S13"], ["reload", "S13", "--set", "2009", "--reason", "Test"]):
        done = cli(*words)
        assert (done.status, f"holds {statistic} values, but the archive must be a mean" in done.err) == (2, True)


def test_maxima_cannot_be_loaded_into_a_series_of_means(tmp_path):
    workspace = write_station(tmp_path, archive="Q")
    workspace.load(steady_record(), archive(statistic="Average"))
    with pytest.raises(PumpflowError, match="Q has statistic MAX here, but was MEAN"):
        workspace.load(archive(150, statistic="Daily maximum"))
    workspace.load(pd.concat([archive(statistic="NA"), steady("other", 1, statistic="MAX")]))
    assert workspace.impact("EX").verdict == "keep"


def test_a_column_named_stat_can_still_be_a_status(tmp_path):
    table = pd.DataFrame({"time": ["2021-03-01 06:00"], "HW": [2], "Stat": [1]})
    assert [series["id"] for series in write_station(tmp_path).load(table)["files"][0]["series"]] == ["HW", "Stat"]


@pytest.mark.parametrize("value", [65535, 50_000])
def test_a_fault_value_in_the_archive_is_a_caution(tmp_path, value):
    workspace = write_station(tmp_path, archive="Q")
    workspace.load(steady_record(), archive(), frame("Q", [("2021-03-05", value)]))
    assert caution(workspace.impact("EX"), "fault value").endswith("2021-03-05.")


COUNTS = [0, 1, 2, 3, 3, 2, 1, 0, 1, 1]


def counted(root, counts, units, **keys):
    workspace, days = write_station(root, archive="Q", units=units, **keys), pd.date_range("2021-03-01", periods=11)
    workspace.load(steady("HW", 2), steady("TW", 4), frame("ON", zip(days, counts, strict=False)), datum="NGVD29")
    workspace.load(frame("Q", [(day, 91 * count) for day, count in zip(days, COUNTS, strict=False)]))
    return workspace


def test_a_count_of_pumps_as_a_status_gives_no_flow_above_1_until_units_say_running_at_least(tmp_path, cli):
    workspace = counted(tmp_path, [*COUNTS, 0], [{"name": "1", "status": "ON"}])
    assert flows_of(workspace) == [91 * count if count <= 1 else None for count in COUNTS]
    assert workspace.impact("EX").verdict == "undetermined"
    findings = cli("check", "--json").json
    assert [finding["kind"] for finding in findings if "running_at_least" in finding["message"]] == ["implausible"]
    write_station(tmp_path, archive="Q", units=[{"name": n, "status": "ON", "running_at_least": n} for n in (1, 2, 3)])
    assert flows_of(workspace) == [91 * count for count in COUNTS]
    assert (workspace.impact("EX").verdict, workspace.impact("EX").cautions) == ("keep", [])
    units = cli("explain", "EX", date(2021, 3, 3), "--json").json["units"]
    assert [unit["run_hours"] for unit in units] == [24, 24, 0]


def test_changing_running_at_least_expires_the_cached_flows(tmp_path):
    for least in (1, 3):
        workspace = counted(tmp_path, [*COUNTS, 0], [{"name": "1", "status": "ON", "running_at_least": least}])
        assert flows_of(workspace) == [91 * (count >= least) for count in COUNTS]


@pytest.mark.parametrize(("on", "flow"), [(1, 91), (100, 91), (2, 91), (-1, None), (0.5, 91)])
def test_which_statuses_of_two_levels_run_the_pump(tmp_path, on, flow):
    workspace = counted(tmp_path, [0, on] * 5 + [0], [{"name": "1", "status": "ON"}])
    assert flows_of(workspace) == [0, flow] * 5


@pytest.mark.parametrize("least", [None, 1])
def test_a_fault_value_in_a_status_is_a_caution_that_gives_its_time(tmp_path, least):
    workspace = counted(
        tmp_path, [0, 1, 0, 1, 65535, *[0] * 6], [{"name": "1", "status": "ON", "running_at_least": least}]
    )
    assert "first 65535 at 2021-03-05 00:00" in caution(workspace.impact("EX"), "status ON")


def test_running_at_least_is_not_for_a_speed(tmp_path):
    with pytest.raises(PumpflowError, match="running_at_least is for a status"):
        write_station(tmp_path, units=[{"name": "1", "speed": "N1", "running_at_least": 1}]).daily("EX")
