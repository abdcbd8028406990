"""The tests of a stage. Each is a function of readings and thresholds, and gives the times that fail it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.engine.series import Readings
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, joined_spans, spans_where
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.station import Thresholds

_SPARSE_MS, _SPARSE_TIMES = 2 * HOUR_MS, 3  # readings this far apart may differ by so many times more
_NEARBY = 24  # readings on either side, which show how the stage usually moves
_USUAL_STEPS = 2.5  # the turn of a tide, however slowly it is read, is less than this many of its usual steps
_MOST_DRAWDOWN_FT = 10.0


class Pumps(NamedTuple):
    """What a station's pumps can do to one of its stages."""

    push: int  # −1 if they draw it down, and 1 if they raise it
    switches: Callable[[], Ints]  # the times at which one starts or stops, in order


class Step(NamedTuple):
    day: int  # the first at the new level
    size_ft: float


def spikes(readings: Readings, limits: Thresholds, max_gap_ms: float, pumps: Pumps) -> Iterator[int]:
    """Readings that stand apart from both neighbours, by more than a tide or a pump explains."""
    time, rise = readings.time, np.diff(readings.value)
    rows = np.flatnonzero((rise > limits.spike_ft) | (rise < -limits.spike_ft))
    gap = time[rows + 1] - time[rows]
    steep = rows[
        (abs(rise[rows]) > np.where(gap > _SPARSE_MS, _SPARSE_TIMES, 1) * limits.spike_ft) & (gap <= max_gap_ms)
    ]
    for row in steep[1:][(np.diff(steep) == 1) & (rise[steep[:-1]] * rise[steep[1:]] < 0)].tolist():
        first = max(row - 1 - _NEARBY, 0)
        steps = abs(np.concatenate([rise[first : row - 1], rise[row + 1 : row + 1 + _NEARBY]]))
        usual = float(np.median(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else 0
        if min(abs(rise[row - 1 : row + 1])) > _USUAL_STEPS * usual and not _is_pumped(readings, row, limits, pumps):
            yield int(readings.time[row])


def _is_pumped(readings: Readings, row: int, limits: Thresholds, pumps: Pumps) -> bool:
    """A wet well falls while its pump runs, and is at its highest just as it starts."""
    time, value, _ = readings
    first, last = pumps.switches().searchsorted([time[row - 1], time[row + 1] + 1])
    others = np.concatenate([value[max(row - _NEARBY, 0) : row], value[row + 1 : row + 1 + _NEARBY]])
    is_usual = np.nanmin(others) - limits.spike_ft <= value[row] <= np.nanmax(others) + limits.spike_ft
    return bool(first < last and (is_usual or 0 < pumps.push * (value[row] - value[row - 1]) <= _MOST_DRAWDOWN_FT))


def level_spans(readings: Readings, least_ms: float, max_gap_ms: float) -> Iterator[tuple[float, Span]]:
    """The long ones, and those that may go on in the next window."""
    time = readings.time
    level = (readings.value[1:] == readings.value[:-1]) & (np.diff(time) <= max_gap_ms)
    edges = np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2)
    wanted = (np.diff(time[edges])[:, 0] >= least_ms) | (edges[:, 0] == 0) | (edges[:, 1] == len(level))
    for first, last in edges[wanted]:
        yield float(readings.value[first]), (int(time[first]), int(time[last]))


def flat_lines(levels: Iterable[tuple[float, Span]], least_ms: float) -> list[tuple[Span, float]]:
    """The long ones, in order, from what `level_spans` found in each window."""
    by_value: dict[float, list[Span]] = defaultdict(list)
    for value, span in levels:
        by_value[value].append(span)
    whole = ((span, value) for value, spans in by_value.items() for span in joined_spans(spans))
    return sorted((span, value) for span, value in whole if span[1] - span[0] >= least_ms)


def too_fast(readings: Readings, most_ft_per_hour: float) -> list[Span]:
    allowed = most_ft_per_hour * np.diff(readings.time) / HOUR_MS
    return spans_where(readings.time, abs(np.diff(readings.value)) > allowed + 1e-9)


def spans_of_readings(time: Ints, chosen: Bools) -> list[Span]:
    """From the first to the last of each run of chosen readings."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(zip(time[edges[::2]].tolist(), time[edges[1::2] - 1].tolist(), strict=True))


def daily_differences(readings: Readings, other: Readings, max_gap_ms: float) -> dict[int, float]:
    """The median of each day's readings less another gauge, which ends in a missing reading on each side."""
    after = other.time.searchsorted(readings.time, "right")
    is_known = other.time[after] - other.time[after - 1] <= max_gap_ms
    difference = readings.value - np.interp(readings.time, other.time, other.value)
    is_known &= np.isfinite(difference)
    day, difference = readings.time[is_known] // DAY_MS, difference[is_known]
    days, starts = np.unique(day, return_index=True)
    return {int(one): float(np.median(own)) for one, own in zip(days, np.split(difference, starts[1:]), strict=False)}


def lasting_steps(by_day: dict[int, float], limits: Thresholds) -> Iterator[Step]:
    """Where each of the `step_days` known days that follow lies apart from each of those before."""
    day, level, width = np.array(list(by_day)), np.array(list(by_day.values())), limits.step_days
    if len(day) < 2 * width:
        return
    windows = np.lib.stride_tricks.sliding_window_view(level, width)
    before, after = windows[:-width], windows[width:]
    size: Floats = np.median(after, axis=1) - np.median(before, axis=1)
    apart = np.maximum(after.min(axis=1) - before.max(axis=1), before.min(axis=1) - after.max(axis=1))
    for row in np.flatnonzero((abs(size) > limits.step_ft) & (apart > abs(size) / 2)).tolist():
        yield Step(int(day[row + width]), float(size[row]))
