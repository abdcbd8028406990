import random
from datetime import timedelta

import numpy as np
import pytest
import twin
import twin_totals
from building import write_settings, write_station
from random_stations import add_markers, as_frame, random_station, readings
from seeds import seeds

from pumpflow.engine import inputs

LENGTHS = [timedelta(minutes=minutes) for minutes in (60, 15, 7.5, 480, 1440)]


@pytest.fixture(autouse=True)
def short_windows(monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(inputs, "_WINDOW_READINGS", 40)


def loaded(root, seed):
    station, series = random_station(seed)
    workspace = write_station(root, station)
    workspace.load(as_frame(series))
    return workspace, station, series


@pytest.mark.parametrize("seed", seeds(15))
def test_intervals_agree_with_the_twin_and_average_to_each_whole_day(tmp_path, seed):
    (workspace, station, series), length = loaded(tmp_path, seed), LENGTHS[seed % 5]
    expected, found = twin_totals.interval_flows(station, series, length), workspace.intervals("EX", length)
    flows, qualifiers, coverages, flags = zip(*expected.values(), strict=True)
    assert list(found["time"]) == list(expected)
    assert list(found["flags"]) == ["|".join(sorted(flag)) for flag in flags]
    assert list(found["qualifier"]) == list(qualifiers)
    np.testing.assert_allclose(found["coverage"], coverages, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found["flow_cfs"], np.array(flows, float), rtol=0, atol=1e-9)
    daily = workspace.daily("EX")
    means, whole = found["flow_cfs"].to_numpy().reshape(len(daily), -1).mean(axis=1), daily["coverage"] == 1
    np.testing.assert_allclose(means[whole], daily["flow_cfs"][whole], rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", seeds(15))
def test_totals_hours_and_starts_agree_with_the_twin(tmp_path, seed):
    workspace, station, series = loaded(tmp_path, seed)
    running = twin_totals.running(station, series)
    for row in workspace.totals("EX", by="day", by_unit=True):
        expected = {str(day): counts for day, counts in running[row["unit"]].items()}.get(row["period"], [None, None])
        assert [row["run_hours"], row["starts"]] == pytest.approx(expected, abs=1e-5), row
    days, [whole] = twin.daily_flows(station, "set", series).values(), workspace.totals("EX", by="all")
    known = [flow for flow, *_ in days if flow is not None]
    volume = sum(known) * 86_400 / 43_560 if known else None
    counts = len(days), len(days) - len(known), sum(code == "E" for _, code, *_ in days)
    assert (whole["days"], whole["missing_days"], whole["estimated_days"]) == counts
    assert (whole["known_volume_acft"], whole["max_daily_cfs"]) == pytest.approx((volume, max(known, default=None)))
    assert whole["volume_acft"] == (pytest.approx(volume) if len(known) == len(days) else None)
    sums = np.sum([counts for unit in running.values() for counts in unit.values()], axis=0)
    assert [whole["run_hours"], whole["starts"]] == pytest.approx(sums)


@pytest.mark.parametrize("seed", seeds(6))
def test_a_groups_series_of_breakpoints_agrees_with_the_twin(tmp_path, seed):
    rng, hours = random.Random(seed), [24, 9, 80][seed % 3]
    series = {"S": readings(rng, lambda: round(rng.uniform(-50, 200), 1), {24: 4, 9: 14, 80: 1.5}[hours])}
    add_markers(rng, series)
    workspace = write_station(tmp_path)
    write_settings(workspace, f'groups.G.add = [{{ series = "S", max_gap_hours = {hours} }}]')
    workspace.load(as_frame(series), unit="cfs", frequency="breakpoint")
    daily = workspace.daily("G")
    flows, qualifiers = zip(*(twin_totals.series_day(series["S"], day, hours) for day in daily["date"]), strict=True)
    assert daily["flow_cfs"].notna().any()
    assert tuple(daily["qualifier"]) == qualifiers
    np.testing.assert_allclose(daily["flow_cfs"], np.array(flows, float), rtol=0, atol=1e-9)
