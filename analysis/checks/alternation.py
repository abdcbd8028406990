"""Detect readings that alternate between two levels, as happens when two gauges are stored as one series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, joined_spans
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import Station

LEAST_JUMP = 0.25  # in feet, it is well above a gauge's flicker
_MOST_MISMATCH = 0.4  # between a jump and the one back, as a share of the smaller
_MOST_BETWEEN = 15  # readings of the faster gauge between two of the slower
_NEARBY = 50  # readings on either side, which show how noisy the gauge is
_CHANCE_RANGE, _MOST_CHANCE = (0.01, 0.8), 1e-4
_WHOLE_RECORD_MISMATCH = 0.3  # a record that does nothing else may be too short to rule out chance
# Readings this far apart can catch a tide at each high and low water.
_TIDAL_MS, _TIDAL_STEADINESS, _TIDE_MS = 3 * HOUR_MS, 0.1, 12.42 * HOUR_MS


class Alternation(NamedTuple):
    span: Span
    low: float
    high: float

    @property
    def levels(self) -> str:
        return f"about {self.low:.4g} and {self.high:.4g}"

    def scaled(self, factor: float) -> "Alternation":
        return self._replace(low=factor * self.low, high=factor * self.high)


def alternations(time: Ints, value: Floats, fewest_jumps: int = 5, least_share: float = 0) -> Iterator[Alternation]:
    """Yield each run of readings that jumps back and forth between two levels, unless noise or a tide explains it.

    A run is skipped unless at least one of its jumps is `least_share` or more of the higher reading.
    """
    if not (known := (value > -1e30) & (value < 1e30)).all():  # missing, or too large to calculate with
        time, value = time[known], value[known]
    rise = np.diff(value)
    rows = np.flatnonzero((rise >= LEAST_JUMP) | (rise <= -LEAST_JUMP))
    jump, between = rise[rows], np.diff(rows)
    mismatch = abs(jump[1:] + jump[:-1]) / np.minimum(abs(jump[1:]), abs(jump[:-1]))
    undone = (mismatch <= _MOST_MISMATCH) & (between <= _MOST_BETWEEN)
    # Of two gauges, the slower never has two readings in a row. A stage that a pump draws down stays at both levels.
    undone[1:] &= (between[1:] == 1) | (between[:-1] == 1) | ~undone[:-1]
    runs = np.flatnonzero(np.diff(undone, prepend=False, append=False)).reshape(-1, 2)
    large_before = np.append(0, np.cumsum(abs(jump) >= least_share * (value[rows] + jump.clip(0))))
    firsts, lasts = runs.T
    wanted = (lasts - firsts + 1 >= fewest_jumps) & (large_before[lasts + 1] > large_before[firsts])
    for first, last in runs[wanted].tolist():
        own = rows[first : last + 1]
        before, after = value[own], value[own + 1]
        if _is_noise(value, own, mismatch[first:last]) or _is_tide(time[own], time[own + 1], after - before):
            continue
        low, high = (float(np.median(level(before, after))) for level in (np.minimum, np.maximum))
        yield Alternation((int(time[own[0]]), int(time[own[-1] + 1])), low, high)


def _is_noise(value: Floats, rows: Ints, mismatch: Floats) -> bool:
    """Return whether random noise could plausibly produce a run of up-and-down jumps.

    The chance that noise reverses one jump is taken as the larger of two ratios to the jumps' size: the `mismatch`
    between consecutive jumps, and the noise in the nearby readings.
    """
    before, after = value[: rows[0] + 1][-_NEARBY:], value[rows[-1] + 1 :][:_NEARBY]
    if len(before) + len(after) <= 3 and mismatch.mean() <= _WHOLE_RECORD_MISMATCH:
        return False
    # Every other reading, so that more of the same alternation is not taken for noise.
    steps = abs(np.concatenate([side[2:] - side[:-2] for side in (before, after)]))
    noise = 2 * np.median(steps[steps > 0]) / abs(value[rows + 1] - value[rows]).mean() if steps.any() else 0
    chance = np.clip(max(mismatch.mean(), noise), *_CHANCE_RANGE)
    return bool(chance ** len(mismatch) * len(value) > _MOST_CHANCE)  # each reading is another try


def _is_tide(start: Ints, stop: Ints, jump: Floats) -> bool:
    """Return whether up-and-down jumps could be a tide that is sampled only every few hours.

    Such jumps vary in size, unless the sampling is in step with the tidal period.
    """
    ms, size = stop - start, abs(jump)
    if np.median(np.minimum(ms[1:], ms[:-1])) < _TIDAL_MS:
        return False
    tides = float(np.mean(start[2:] - start[:-2])) / _TIDE_MS
    is_lunar = any(abs(tides / whole - 1) < 0.02 for whole in (1, 2))
    return is_lunar or bool(np.ptp(size) > _TIDAL_STEADINESS * size.max() or size.min() < 2 * LEAST_JUMP)


def alternating_spans(found: list[Alternation]) -> list[Span]:
    """Return the time spans of alternating readings, merging spans that are less than a day apart.

    Two gauges' levels can cross at each tide, which interrupts the alternation.
    """
    return joined_spans((run.span for run in found), DAY_MS)


def alternation_findings(station: Station, gauge: Gauge, found: list[Alternation]) -> Iterator[Finding]:
    factor = OutputUnits(station.system).value("ft", 1.0) if gauge.role in STAGES else 1.0
    for span in alternating_spans(found):
        levels = found[0].scaled(factor).levels
        message = (
            f"{gauge.role} {gauge.name} alternates between two levels, at first {levels}, as two gauges in "
            "one series do. If so, revert their loads, and name each file's column with "
            + mention(columns={"FILE_COLUMN": "SERIES"})
        )
        yield Finding.over(station.name, "alternating", message, span)
