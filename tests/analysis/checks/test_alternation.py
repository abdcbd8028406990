"""Two gauges that were loaded as one series."""

import numpy as np
import pandas as pd
import pytest
from building import frame, steady, steady_record, write_station

from pumpflow import PumpflowError
from pumpflow.analysis.checks.alternation import alternations

HOUR_MS = 3_600_000


def found(hours, values):
    time = np.round(np.asarray(hours) * HOUR_MS).astype(np.int64)
    return [(run.low, run.high) for run in alternations(time, np.asarray(values, float))]


def tide(hours, amplitude_ft):
    return np.round(amplitude_ft * np.cos(2 * np.pi * hours / 12.4206), 2)


def kinds(cli):
    return [finding["kind"] for finding in cli("check", "--json").json if finding["kind"] != "flat_line"]


@pytest.mark.parametrize("step", [0.25, 1, 6, 12, 24])
def test_six_readings_are_enough(step):
    assert found(step * np.arange(6), [2, 4] * 3) == [(2, 4)]
    assert found(step * np.arange(6), [2.01, 4.03, 2.05, 4, 2.1, 4.1]) == [(2.05, 4.03)]


def test_a_slower_gauge_among_a_faster_one_is_found():
    assert found(np.arange(100) / 4, [2, 2, 2, 2, 4] * 20) == [(2, 4)]


def test_two_tidal_gauges_are_found():
    hours = np.arange(500) / 8
    assert found(hours, tide(hours, 1) + [2, 4] * 250) == [pytest.approx((2, 4), abs=0.2)]


@pytest.mark.parametrize("step", [1, 3, 6, 6.2103, 8, 12, 18])
@pytest.mark.parametrize("amplitude_ft", [0.13, 0.3, 1, 4])
def test_a_tide_does_not_alternate_however_it_is_sampled(step, amplitude_ft):
    hours = np.arange(0, 24 * 200, step)
    assert found(hours, tide(hours, amplitude_ft)) == []


@pytest.mark.parametrize("deviation_ft", [0.01, 0.1, 0.2, 1])
@pytest.mark.parametrize("decimals", [1, 2])
def test_noise_does_not_alternate(deviation_ft, decimals):
    noise = np.random.default_rng(1).normal(2, deviation_ft, 50_000).round(decimals)
    assert found(np.arange(len(noise)) / 4, noise) == []


def test_a_stage_that_a_pump_draws_down_does_not_alternate():
    assert found(np.arange(120) / 4, ([2] * 4 + [1] * 2) * 20) == []


@pytest.mark.parametrize(
    ("series", "levels", "expected"),
    [
        ("HW", (2, 4), ["alternating"]),
        ("N1", (1000, 750), ["alternating"]),
        ("N1", (1000, 0), []),
        ("N1", (1000, 2), []),
        ("N1", (1000, 1001), []),
    ],
)
def test_check_gives_one_finding_and_no_spikes(tmp_path, cli, series, levels, expected):
    workspace = write_station(tmp_path)
    rows = steady(series, 0, start="2021-03-03", end="2021-03-05 23:00", every="h").assign(value=[*levels] * 36)
    workspace.load(steady_record(every="h"), rows, datum="NGVD29")
    assert kinds(cli) == expected


def test_a_spike_at_another_time_is_still_found(tmp_path, cli):
    workspace = write_station(tmp_path)
    second = steady("HW", 4, start="2021-03-02 00:30", end="2021-03-03", every="h")
    workspace.load(steady_record(every="h"), second, frame("HW", [("2021-03-08", 5)]), datum="NGVD29", keep=True)
    assert kinds(cli) == ["alternating", "spike"]


def test_the_demo_does_not_alternate_and_holds_no_marker(demo, cli):
    assert {"alternating", "implausible"}.isdisjoint(kinds(cli))


def test_real_stages_do_not_alternate_until_two_are_merged(real):
    tables = [pd.read_csv(real / "s25b" / name) for name in ("hourly.csv", "neighbours.csv")]
    stages = pd.concat(tables, axis=1).filter(regex="WS_")
    hours = np.arange(len(stages))
    assert [name for name in stages for step in (1, 6, 12) if found(hours[::step], stages[name][::step])] == []
    assert found(np.arange(2 * len(hours)) / 2, stages[["HWS_S25B", "TWS_S25B"]].to_numpy().ravel())


def load_between(root, value, **options):
    workspace = write_station(root)
    workspace.load(frame("EX_STAGE", [("2024-06-13 00:00", 2), ("2024-06-13 12:00", 2)]))
    second = frame("EX_STAGE", [("2024-06-13 00:05", value), ("2024-06-13 12:05", value)])
    return workspace.load(second, **options)["files"][0]


def test_a_load_that_makes_a_series_alternate_is_refused(tmp_path):
    with pytest.raises(PumpflowError, match=r"(?s)about 2 and 4.*columns={'FILE_COLUMN': 'SERIES'}"):
        load_between(tmp_path, 4)


def test_two_gauges_that_drift_are_still_told_apart(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(frame("EX_STAGE", [("2024-06-13 00:00", 5.1), ("2024-06-13 12:00", 5.3)]))
    second = frame("EX_STAGE", [("2024-06-13 00:05", 6.1), ("2024-06-13 12:05", 6.3)])
    with pytest.raises(PumpflowError, match="would alternate"):
        workspace.load(second)


def test_readings_of_the_same_gauge_may_fall_between_stored_ones(tmp_path):
    assert load_between(tmp_path, 2.1)["attention"] == []


def test_a_file_that_alternates_by_itself_is_no_second_gauge(tmp_path):
    workspace = write_station(tmp_path)
    cycling = steady("N1", 0, end="2021-03-01 23:00", every="h").assign(value=[0, 1000] * 12)
    stored = cycling.index // 2 % 2 == 0
    workspace.load(cycling[stored])
    assert workspace.load(cycling[~stored])["files"][0]["attention"] == []


def test_a_pump_with_two_speeds_that_is_logged_on_change_is_one_gauge(tmp_path, cli):
    hours = np.cumsum(np.random.default_rng(1).uniform(1, 3, 60))
    times = pd.Timestamp("2021-03-01") + pd.to_timedelta(hours, "h").round("s")
    speeds = frame("N1", zip(times, [1000, 750] * 30, strict=True))
    write_station(tmp_path).load(steady("HW", 2), steady("TW", 4), speeds, datum="NGVD29")
    assert "alternating" not in kinds(cli)
