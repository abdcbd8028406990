"""Measure the search for drifts on synthetic daily differences. Run this file for the table in validation.md."""

import numpy as np
from scipy.signal import lfilter

from pumpflow.analysis.checks.drifts import find_drifts

LEAST_FT = 0.2
# In feet: the day's noise, a wander that lasts ten days, the seasons' amplitude, and the mean height of a storm.
PAIRS = {"close": (0.01, 0.01, 0.01, 0.1), "fair": (0.02, 0.03, 0.05, 0.2), "loose": (0.04, 0.06, 0.15, 0.4)}


def sound_pair(rng, kind, days):
    """Return the days and the differences of two sound gauges. A tenth of the days are lost, and some whole weeks."""
    (noise, wander, season, storm), day = PAIRS[kind], np.arange(days)
    slow = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=days + 50))[50:]
    storms = np.convolve(
        (rng.random(days) < 4 / 365) * rng.exponential(storm, days), [0.4, 1, 0.7, 0.4, 0.2, 0.1], "same"
    )
    years = np.interp(day, np.arange(0, days + 365, 365), rng.uniform(0.7, 1.3, len(range(0, days + 365, 365))))
    level = rng.normal(0, noise, days) + wander * slow + storms
    level += season * years * np.sin(2 * np.pi * (day / 365.25 + rng.random()))
    is_kept = (rng.random(days) > 0.1) & (rng.random(days // 7 + 1) > 0.02)[day // 7]
    return day[is_kept], level[is_kept]


def false_alarms(kind, records, years=30, seed=0):
    rng = np.random.default_rng(seed)
    return sum(len(find_drifts(*sound_pair(rng, kind, years * 365), LEAST_FT)) for _ in range(records))


def nights_with_a_false_alarm(kind, nights, days, seed=0):
    """Return the share of records that show a drift on a night between these numbers of days from their start."""
    rng = np.random.default_rng(seed)
    return np.mean([bool(find_drifts(*sound_pair(rng, kind, rng.integers(*days)), LEAST_FT)) for _ in range(nights)])


def found_drifts(kind, rate, size, is_reset, trials, seed=0):
    """Return the errors of start and size for each drift that is found, after five sound years."""
    rng, errors, start, days = np.random.default_rng(seed), [], 5 * 365, round(size / rate)
    for _ in range(trials):
        day, level = sound_pair(rng, kind, start + days + 200 * is_reset)
        true = rng.choice([-size, size])
        level += np.where(day < start + days, np.interp(day + 0.5, [start, start + days], [0, true]), 0)
        found = find_drifts(day, level, LEAST_FT)
        errors += [(one.start - start, one.size_ft - true) for one in found if one.levels_off > start][-1:]
    return np.array(errors).reshape(-1, 2)


def smallest_size(kind, rate):
    """Return the least size at which nine drifts in ten are found, both while they go on and after a reset."""
    sizes = (0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.5, 2)
    return next((size for size in sizes if all(len(found_drifts(kind, rate, size, r, 50)) >= 45 for r in (0, 1))), None)


if __name__ == "__main__":
    for kind in PAIRS:
        first, later = (nights_with_a_false_alarm(kind, 1000, days) for days in ((30, 365), (365, 3650)))
        print(f"{kind}: {false_alarms(kind, 100)} false drifts in 100 records of 30 years")
        print(f"  nights with a false drift: {first:.1%} in a record's first year, {later:.1%} later")
        print("  smallest size by rate:", {rate: smallest_size(kind, rate) for rate in (0.0002, 0.001, 0.01, 0.03)})
        errors = abs(found_drifts(kind, 0.01, 0.93, True, 100))
        print(f"  0.01 ft a day for 93 days: {len(errors)}% found, median errors {np.median(errors, axis=0).round(2)}")
