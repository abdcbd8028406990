import os
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
import twin
import twin_holds
import twin_ratings
import twin_series
from building import RATING, flows_of, frame, steady, steady_record, write_station
from random_stations import as_frame, random_station
from seeds import seeds

from pumpflow.engine import inputs
from pumpflow.schemas.flags import FLAGS

SEEDS = sorted({*seeds(45), 73})  # At 73, a unit turns for a while at no speed that suits its rating.


@cache
def twins_days(seed):
    station, series = random_station(seed)
    return twin.daily_flows(station, "set", series)


def loaded(root, seed):
    station, series = random_station(seed)
    workspace = write_station(root, station)
    workspace.load(as_frame(series))
    return workspace


@pytest.mark.parametrize("seed", SEEDS)
def test_daily_flows_agree_with_the_twin(tmp_path, seed):
    expected, daily = twins_days(seed), loaded(tmp_path, seed).daily("EX")
    flows, qualifiers, coverages, flags = zip(*expected.values(), strict=True)
    assert list(daily["date"].dt.date) == list(expected)
    assert list(daily["flags"]) == ["|".join(sorted(flag)) for flag in flags]
    assert list(daily["qualifier"]) == list(qualifiers)
    np.testing.assert_allclose(daily["coverage"], coverages, rtol=0, atol=1e-12)
    np.testing.assert_allclose(daily["flow_cfs"], np.array(flows, float), rtol=0, atol=1e-9)


def test_the_random_records_reach_every_flag_and_qualifier():
    days = [day for seed in SEEDS for day in twins_days(seed).values()]
    seen = Counter(flag for _, qualifier, _, flags in days for flag in (qualifier, *flags))
    assert {flag for flag, days in seen.items() if days >= 5} == {"", "M", "E", "P", *FLAGS} - {
        "corrected",
        "approved",
    }


def test_the_random_records_reach_silences_far_stages_and_fault_statuses(monkeypatch):
    seen = Counter()

    def count_verdicts(module, name):
        rule = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *facts: seen.update([(name, bool(found := rule(*facts)))]) or found)

    count_verdicts(twin_holds, "is_inferred_silence")
    count_verdicts(twin, "far_stages")
    count_verdicts(twin, "is_fault_status")
    for station, series in map(random_station, SEEDS[:40]):
        twin.rated_segments(station, "set", series)
    assert (len(seen), min(seen.values()) >= 5) == (6, True)


def cases_in(station, unit, rating, start, ends, flags):
    """Name the forms of rating and of record that gave a segment a flow."""
    entries = [twin_series.entry_at(twin.references(station, unit).get(role, []), start) for role in twin.STAGES]
    is_table, uses_stages = (
        rating["case"] == "table" and "siphon" not in flags,
        "heads_ft" in rating or "siphon" in flags,
    )
    cases = {
        "fixed capacity": is_table and twin_ratings.is_fixed_capacity(rating),
        "one curve": is_table and "heads_ft" in rating and "speeds_rpm" not in rating,
        "rows": is_table and "speeds_rpm" in rating,
        "clamped table": is_table and "negative_head" in flags and "negative_head" in rating,
        "siphon forward": "siphon" in flags and max(ends) > 0,
        "siphon back": min(ends) < 0,
        "status among speeds": "speed" in unit
        and "siphon" not in flags
        and "status" in twin_series.logged_as(unit, start),
    }
    cases |= {
        f"table, {flag}": is_table and flag in flags for flag in ("estimated", "shutoff", "part_running", "long_hold")
    }
    cases |= {f"siphon, {flag}": {"siphon", flag} <= flags for flag in ("long_hold", "below_no_flow", "provisional")}
    cases |= {key: uses_stages and any(key in one for one in entries) for key in ("max_gap_hours", "datum_offsets")}
    return Counter(cases)


def test_the_random_records_reach_tables_siphons_and_the_keys_of_entries():
    stations = Counter()
    for station, series in map(random_station, SEEDS[:45]):
        units, seen = twin.rated_segments(station, "set", series)[2], Counter()
        for unit in station["units"]:
            for begin, end, rating in twin.rating_periods(station, "set", unit):
                for start, _, ends, flags, _ in units[unit["name"]]:
                    if begin <= start < end and ends and any(ends):
                        seen.update(cases_in(station, unit, rating, start, ends, flags))
        stations.update({case: int(times > 0) for case, times in seen.items()})
    assert min(stations.values()) >= 2, stations


@pytest.mark.parametrize("seed", seeds(6))
def test_results_do_not_depend_on_files_threads_windows_or_dates(tmp_path, monkeypatch, seed):
    whole = loaded(tmp_path / "whole", seed).daily("EX")
    station, series = random_station(seed)
    for name, readings in series.items():  # Approved readings would conflict with the later loads.
        series[name] = [reading._replace(quality=reading.quality.strip("A")) for reading in readings]
    rows = as_frame(series).sample(frac=1, random_state=seed)
    split = write_station(tmp_path / "split", station)
    for part in range(4):
        split.load(rows[part::4].sort_values("time"))
    monkeypatch.setenv("PUMPFLOW_THREADS", str(1 + seed % 3 * 2))
    monkeypatch.setattr(inputs, "_WINDOW_READINGS", 40)
    pd.testing.assert_frame_equal(split.daily("EX"), whole, check_exact=True)
    some = split.daily("EX", start="2019-01-12", end="2019-01-14")
    expected = whole[whole["date"].between("2019-01-12", "2019-01-14")].reset_index(drop=True)
    pd.testing.assert_frame_equal(some, expected, check_exact=True)


def test_results_do_not_depend_on_the_machines_zone_or_language(tmp_path):
    station, series = random_station(3)
    as_frame(series).to_csv(tmp_path / "readings.csv", index=False)
    outputs = []
    for zone, language in [("America/New_York", "C"), ("Asia/Kathmandu", "de_DE.UTF-8")]:
        root = write_station(tmp_path / language, station).path
        for words in (["load", tmp_path / "readings.csv"], ["export", "EX", "--format", "csv", "-o", "-"]):
            command = [sys.executable, "-m", "pumpflow", "-w", root, *words]
            done = subprocess.run(command, env=os.environ | {"TZ": zone, "LC_ALL": language}, capture_output=True)
            assert done.returncode == 0, done.stderr
        outputs.append(done.stdout)
    assert outputs[0] == outputs[1]
    assert outputs[0].count(b"\n") == 1 + len(twin.daily_flows(station, "set", series))


@pytest.mark.parametrize("seed", seeds(8))
def test_breakpoints_and_explanations_add_up_to_the_daily_means(tmp_path, cli, seed):
    daily = loaded(tmp_path, seed).daily("EX").set_index("date")
    assert cli("export", "EX", "--breakpoints", "-o", "points.parquet").status == 0
    points = pd.read_parquet(tmp_path / "points.parquet")
    share = points["time"].diff().shift(-1) / pd.Timedelta(days=1)
    volume = ((points["flow_cfs"] + points["flow_cfs"].shift(-1)) / 2 * share)[share > 0]
    means = volume.groupby(points["time"].dt.floor("D")).sum(skipna=False)
    np.testing.assert_allclose(means, daily["flow_cfs"].where(daily["coverage"] == 1), rtol=0, atol=1e-9)
    for day, flow in daily["flow_cfs"].dropna().iloc[::7].items():
        units = cli("explain", "EX", day.date(), "--json").json["units"]
        shares = [segment["share_cfs"] or 0 for unit in units for segment in unit["segments"]]
        assert sum(shares) == pytest.approx(flow, abs=1e-9)


def test_a_siphon_held_closed_over_a_filled_headwater_is_an_estimate(tmp_path):
    """The random corrections seldom reach this rule."""
    units, ratings = [{"name": "1", "speed": "N1", "siphon": "S"}], [RATING | {"siphon": {"k": 20}}]
    workspace = write_station(tmp_path, units=units, ratings=ratings)
    headwater = steady("HW", 2, end="2021-03-04"), steady("HW", 2, start="2021-03-06")
    closed = frame("S", [("2021-03-01", 0), ("2021-03-11", 0)])
    workspace.load(pd.concat([*headwater, steady("TW", 4), steady("N1", 0), closed]))
    assert flows_of(workspace) == [0] * 3 + [None] * 2 + [0] * 5
    workspace.correct("HW", "fill", start="2021-03-04", end="2021-03-05", max_hours=48, reason="A test")
    assert list(workspace.daily("EX")["qualifier"]) == [""] * 3 + ["E"] * 2 + [""] * 5


def test_an_entrys_offsets_are_not_refused_before_it_has_readings(tmp_path):
    later = {"series": "STAFF", "from": pd.Timestamp("2021-04-01").date(), "datum_offsets": {"NAVD88": 1}}
    workspace = write_station(tmp_path, headwater=[{"series": "HW"}, later])
    workspace.load(steady_record(), steady("STAFF", 1, datum="NAVD88"))
    assert flows_of(workspace) == [91] * 10
