"""The intervals of `meters` in seeded simulations. Run as a script, this prints the table of validation.md."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from meter_kit import START, lasting_errors, metered_station, random_running, times

TRUE = np.array([0.95, 1.0, 1.06])
YEARS = 36


def simulate(root, hours, is_shared, seed=1, wear_pct=0.0):
    """Three pumps whose flows err by 3% for about so many hours, and by 2% together. Meters have 2% of noise."""
    rng, time = np.random.default_rng(seed), times(round(YEARS * 365.25), "2h")
    size, years = len(time), np.asarray((time - START).days / 365.25)
    running, head_ft = random_running(rng, 3, size, steps=4), 3 + np.sin(2 * np.pi * years).round(2)
    errors = np.array([lasting_errors(rng, size, hours / 2, 0.03) for _ in TRUE]) + lasting_errors(
        rng, size, hours / 2, 0.02
    )
    # With wear, the pumps are renewed every three years, and their ratings are off by 3% at each season's heads.
    worn = wear_pct / 100 * (years % 3 - 1.5) + 0.03 * bool(wear_pct) * (head_ft - 3)
    flows = running * (100 - head_ft**2) * TRUE[:, None] * (1 + errors + worn)
    meters = {"Q": flows.sum(axis=0)} if is_shared else {f"Q{n + 1}": own for n, own in enumerate(flows)}
    noisy = {name: flow * rng.normal(1, 0.02, size) for name, flow in meters.items()}
    return metered_station(root, time, running, noisy, head_ft)


def coverage_pct(rows):
    return 100 * np.mean([row.lower <= TRUE[int(row.unit) - 1] <= row.upper for row in rows if row.unit])


def in_spans(workspace, days, count):
    firsts = START + pd.to_timedelta(np.arange(count) * days, "D").round("D")
    last = pd.Timedelta(days=int(days) - 1)
    return [row for first in firsts for row in workspace.meters("EX", start=first, end=first + last)]


def wear_found_pct(workspace):
    rows = [row for row in in_spans(workspace, 3 * 365.25, YEARS // 3) if row.unit]
    return [
        100 * np.mean(one)
        for one in zip(*((r.wear_upper < 0, r.wear_lower < -1 < r.wear_upper) for r in rows), strict=True)
    ]


@pytest.mark.parametrize("is_shared", [False, True])
@pytest.mark.parametrize("hours", [4, 48])
def test_a_months_interval_holds_the_true_ratio_about_95_times_in_100(tmp_path, hours, is_shared):
    rows = simulate(tmp_path, hours, is_shared).meters("EX", by="month")
    assert len(rows) == 4 * 12 * YEARS
    assert 92 <= coverage_pct(rows) <= 98


@pytest.mark.parametrize("is_shared", [False, True])
def test_wear_of_one_percent_a_year_is_found_in_three_years_whatever_the_seasons(tmp_path, is_shared):
    found, covered = wear_found_pct(simulate(tmp_path, 24, is_shared, wear_pct=-1))
    assert found >= 85
    assert covered >= 88


if __name__ == "__main__":
    for hours in (4, 24, 72):
        for is_shared in (False, True):
            with tempfile.TemporaryDirectory() as folder:
                sound = [simulate(Path(folder, f"{seed}"), hours, is_shared, seed) for seed in range(5)]
                worn = [simulate(Path(folder, f"w{seed}"), hours, is_shared, seed, -1) for seed in range(5)]
                weeks = [row for row in in_spans(sound[0], 7, 400) if row.lower is not None]
                by = ([row for one in sound for row in one.meters("EX", by=by)] for by in ("month", "year"))
                figures = [*map(coverage_pct, (weeks, *by)), *np.mean(list(map(wear_found_pct, worn)), axis=0)]
                print(
                    f"| {hours} h | {'One for all' if is_shared else 'One each'} |", *(f"{n:.0f}% |" for n in figures)
                )
