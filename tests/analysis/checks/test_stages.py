"""The thresholds of `check`, and what its spike test must leave alone."""

import numpy as np
import pandas as pd
import pytest
from building import RATING, frame, steady, write_station

from pumpflow import PumpflowError
from pumpflow.plumbing.clock import BLOCK_MS

KINDS = ("spike", "flat_line", "range", "rate_of_change", "step", "gauge_drift")


def series(values, every="h"):
    return pd.Series(values, pd.date_range("2021-03-01", periods=len(values), freq=every))


def tide(amplitude, hours=1, days=30):
    """With a daily inequality, as most coasts have."""
    phase = 2 * np.pi * np.arange(0, 24 * days, hours)
    return series(amplitude * (np.sin(phase / 12.42) + 0.3 * np.sin(phase / 23.93)), pd.Timedelta(hours=hours))


def found(root, headwater, checks=None, speed=None, **others):
    workspace = write_station(root, tailwater=None, checks=checks, ratings=[RATING | {"b": -0.001}])
    gauges = {"HW": headwater, "N1": headwater * 0 + 1000 if speed is None else speed, **others}
    workspace.load(*(frame(name, values.items()) for name, values in gauges.items()), datum="NGVD29")
    return [(finding.kind, f"{finding.from_:%d %H}") for finding in workspace.check() if finding.kind in KINDS]


@pytest.mark.parametrize("hours", [0.25, 1, 2, 3, 4, 6, 8, 12, 24])
@pytest.mark.parametrize("amplitude", [1.5, 4, 15])
def test_a_tide_has_no_spikes(tmp_path, amplitude, hours):
    assert found(tmp_path, tide(amplitude, hours)) == []


def test_a_spike_on_a_tide_is_found(tmp_path):
    stage = tide(1.5)
    stage["2021-03-09 05:00"] += 2.5
    assert found(tmp_path, stage) == [("spike", "09 05")]


@pytest.mark.parametrize("fill_minutes", [20, 35, 70, 200, 900])
def test_a_wet_well_that_pumps_down_has_no_spikes(tmp_path, fill_minutes):
    """It falls 4 ft in ten minutes, and fills again quickly at first. It is read every quarter of an hour."""
    cycle = np.r_[np.linspace(4, 0, 10), 4 * (1 - np.exp(-np.arange(fill_minutes) / 12))]
    stage, speed = (
        series(np.resize(values, 4320), "min") for values in (cycle, np.r_[[1000] * 10, [0] * fill_minutes])
    )
    stage += np.random.default_rng(1).normal(0, 0.01, len(stage))
    assert found(tmp_path, stage[::15], speed=speed[speed.diff() != 0]) == []


def test_a_dip_with_no_pump_to_explain_it_is_a_spike(tmp_path):
    assert found(tmp_path, series([4, 4.01, 1, 4.02, 4])) == [("spike", "01 02")]


def test_a_station_sets_its_own_thresholds(tmp_path):
    stage = series([2, 2.01, 2.6, 2.02, *[2] * 8, 2.9, 3.8, 3.9])
    assert found(tmp_path, stage) == []
    checks = {
        "spike_ft": 9,
        "flat_hours": 6,
        "rate_ft_per_hour": 0.5,
        "headwater": {"spike_ft": 0.5, "range_ft": [0, 3]},
    }
    assert found(tmp_path, stage, checks | {"tailwater": {"range_ft": [7, 8]}}) == [
        *(("spike", "01 02"), ("flat_line", "01 04"), ("range", "01 13"), ("rate_of_change", "01 11"))
    ]


@pytest.mark.parametrize(("until", "steps"), [("2021-03-31", [("step", "14 12")]), ("2021-03-17", [])])
def test_a_step_against_a_neighbour_must_last(tmp_path, until, steps):
    stage = tide(1.5) + np.random.default_rng(1).normal(0, 0.03, 720)
    stage["2021-03-15 04:00":until] += 0.3
    assert found(tmp_path, stage, {"neighbour": "NEAR"}, NEAR=tide(1.4, 0.5) + 3) == steps


def test_a_neighbour_that_is_not_stored_is_an_error(tmp_path, cli):
    found(tmp_path, tide(1), {"neighbour": "NEAR"})
    assert (cli("check").status, cli("recompute").status) == (2, 0)


@pytest.mark.parametrize("checks", [{"spike": 2}, {"range_ft": [3, 1]}, {"headwater": {"step_ft": 1}}])
def test_a_mistake_in_the_thresholds_is_refused(tmp_path, checks):
    with pytest.raises(PumpflowError, match="checks"):
        write_station(tmp_path, checks=checks).daily("EX")


@pytest.mark.parametrize(("name", "role"), [("TW", "tailwater"), ("N1", "speed")])
def test_a_neighbour_is_another_stage(tmp_path, name, role):
    workspace = write_station(tmp_path, checks={"tailwater": {"neighbour": name}})
    workspace.load(steady("HW", 2), steady("TW", 4), steady("N1", 1000))
    (error,) = [finding for finding in workspace.check() if finding.severity == "error"]
    assert f"{name}, which is the station's {role}" in error.message


def with_missing(values, *rows):
    values = values.astype(float)
    values.iloc[list(rows)] = np.nan
    return values


def wavering(hours):
    return series(2 + 0.01 * (np.arange(hours) % 5))


@pytest.mark.parametrize("missing", [[], [50], [11, 30, 31, 32, 89], range(40, 60)])
def test_missing_readings_do_not_hide_a_flat_line(tmp_path, missing):
    stage = wavering(120)
    stage.iloc[10:91] = 3
    assert found(tmp_path, with_missing(stage, *missing), speed=stage * 0) == [("flat_line", "01 10")]


def test_a_long_outage_does_not_join_two_levels_into_a_flat_line(tmp_path):
    stage = wavering(120)
    stage.iloc[10:91] = 3
    assert found(tmp_path, with_missing(stage, *range(30, 70)), speed=stage * 0) == []


@pytest.mark.parametrize("missing", [[29], [31], [29, 31], [27, 28, 29]])
def test_missing_readings_do_not_hide_a_spike(tmp_path, missing):
    stage = wavering(60)
    stage.iloc[30] += 4
    assert found(tmp_path, with_missing(stage, *missing), speed=stage * 0) == [("spike", "02 06")]


def test_a_missing_speed_is_no_stop_that_explains_a_spike(tmp_path):
    stage = wavering(60)
    stage.iloc[30] -= 4
    assert found(tmp_path, stage, speed=with_missing(stage * 0 + 1000, 30)) == [("spike", "02 06")]


@pytest.mark.parametrize("amplitude", [1.5, 15])
def test_a_tide_with_many_missing_readings_has_no_spikes(tmp_path, amplitude):
    stage = tide(amplitude)
    lost = np.flatnonzero(np.random.default_rng(1).random(len(stage)) < 0.5)
    assert found(tmp_path, with_missing(stage, *lost), speed=stage * 0) == []


def test_missing_readings_hide_neither_a_jump_nor_a_step(tmp_path):
    stage = wavering(480)
    stage.iloc[240:] += 3
    checks = {"rate_ft_per_hour": 1, "neighbour": "NEAR"}
    near = with_missing(series(np.ones(960), "30min"), *range(0, 960, 2))
    kinds = found(tmp_path, with_missing(stage, 240), checks, speed=stage * 0, NEAR=near)
    assert kinds == [("rate_of_change", "10 23"), ("step", "10 12")]


@pytest.mark.parametrize("missing", [[], [59], [60], [58, 59, 60, 61]])
def test_a_fault_is_seen_across_the_edge_of_a_window(tmp_path, missing):
    """The 60th reading is at a multiple of 512 days, where the record is cut."""
    times = pd.date_range(end="2020-06-19", periods=61, freq="h").union(
        pd.date_range("2020-06-19", periods=60, freq="h")
    )
    assert times[60].value // 10**6 % BLOCK_MS == 0
    flat, spiky = (pd.Series(wavering(120).to_numpy(), times) for _ in range(2))
    flat.iloc[20:101], spiky.iloc[62] = 3, 6
    gauges = {"HW": flat, "TW": spiky, "N1": (flat == 3) * 950}
    workspace = write_station(tmp_path)
    frames = (frame(name, with_missing(values, *missing).items()) for name, values in gauges.items())
    workspace.load(*frames, datum="NGVD29")
    assert {item.kind for item in workspace.status()[0].attention} >= {"flat_line", "spike", "stuck_speed"}
