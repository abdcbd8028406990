"""Find slow drifts in the daily difference between two gauges.

A gauge that drifts does not come right by itself. So the record is cut wherever the difference jumps, and each stretch
is fitted with a level, then a ramp, then a level that lasts to its end. A ramp carries on across a jump that does not
reset it. Whatever comes and goes, such as a season or a storm, is left over as scatter, and a ramp must stand well
clear of that.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pumpflow.schemas.arrays import Floats, Ints

_LEAST_DAYS = 20  # of readings since a drift began
_LEAST_RAMP_DAYS = 10  # of readings while it grew
_SCATTERS = 5.0  # A drift is at least this many times the scatter.
_STORM_DAYS = 4  # A running median over this many days on each side takes a storm out.
_JUMP_DAYS, _LASTING_DAYS = 3, 15  # on each side of a jump: those that find it, and those that show that it lasts
_JUMP_SCATTERS = 4.0
_LEAST_DAYS_APART = 10  # on which a gauge that was not reset has been further out than the least size
_YEAR_DAYS = 300  # of readings, which show a pair's seasons
_SEASON_DAYS = 60  # A season takes longer than this to rise.
_NORMAL_MEDIANS, _NORMAL_NINE_TENTHS = (
    1.4826,
    1.645,
)  # These turn quantiles of a normal error's size into its deviation.
_MOST_ROUNDS = 50


class Drift(NamedTuple):
    """A ramp in a daily series. Its times are in days since 1970, and a day's value stands at its noon."""

    rows: slice  # the stretch that it is in, and to whose end it lasts
    start: float
    levels_off: float  # the stretch's last day, if it grew until then
    base_ft: float
    size_ft: float
    is_reset: bool = False

    def at(self, time: Floats) -> Floats:
        """Return how far the gauge had drifted at some times within the stretch."""
        return self.size_ft * np.clip((time - self.start) / (self.levels_off - self.start), 0, 1)


def find_drifts(day: Ints, level: Floats, least_ft: float, new_gauge_days: Iterable[int] = ()) -> list[Drift]:
    """Return the drifts of at least `least_ft` in a daily series. None crosses a day on which a new gauge starts."""
    if len(day) < _LEAST_DAYS:
        return []
    time, jumps = day + np.float64(0.5), dict(_jumps(day, level, 0.75 * least_ft))
    new_gauges = set(day.searchsorted([*new_gauge_days]).tolist())
    level = level - np.cumsum([jumps.get(row, 0) for row in range(len(day))])
    ramps: list[Drift] = []
    wander = np.empty(len(day))
    for first, stop in pairwise(sorted({0, *jumps, *new_gauges, len(day)})):
        rows, ramp = slice(first, stop), None
        wander[rows] = level[rows] - np.median(level[rows])
        if ramps and ramps[-1].rows.stop == first and not ramps[-1].is_reset and first not in new_gauges:
            ramp = _clear_ramp(slice(ramps[-1].rows.start, stop), time, level, least_ft)
        if ramp and ramp.start < time[first]:
            ramps.pop()
        else:
            ramp = _clear_ramp(rows, time, level, least_ft)
        if ramp:
            ramps.append(ramp._replace(is_reset=jumps.get(stop, 0) / ramp.size_ft < -0.5))
    for ramp in ramps:
        wander[ramp.rows] = level[ramp.rows] - ramp.base_ft - ramp.at(time[ramp.rows])

    def is_convincing(ramp: Drift) -> bool:
        """Return whether a ramp is more than a wet spell, a season, or the wander of the rest of the record."""
        others, size_ft = wander[(time < ramp.start) | (time > time[ramp.rows][-1])], abs(ramp.size_ft)
        if len(others) and size_ft < _SCATTERS * _NORMAL_MEDIANS * np.median(abs(others)):
            return False
        apart = (level[ramp.rows] - ramp.base_ft) * np.sign(ramp.size_ft)
        has_lasted = np.count_nonzero(apart > least_ft) >= _LEAST_DAYS_APART
        is_slow = ramp.levels_off - ramp.start > _SEASON_DAYS
        may_be_a_season = len(others) < _YEAR_DAYS and is_slow and size_ft < 2 * least_ft
        return ramp.is_reset or bool(has_lasted and not may_be_a_season)

    return list(filter(is_convincing, ramps))


def _jumps(day: Ints, level: Floats, least_ft: float) -> Iterator[tuple[int, float]]:
    """Yield the first row after each sudden and lasting change of level, with the size of the change."""
    means = sliding_window_view(np.pad(level, _JUMP_DAYS, "edge"), _JUMP_DAYS).mean(axis=1)
    change = (means[_JUMP_DAYS:] - means[:-_JUMP_DAYS])[:-1]
    is_peak = sliding_window_view(np.pad(abs(change), _JUMP_DAYS), 2 * _JUMP_DAYS + 1).argmax(axis=1) == _JUMP_DAYS
    for row in (1 + np.flatnonzero((is_peak & (abs(change) > least_ft))[1:])).tolist():
        sides = slice(max(row - _LASTING_DAYS, 0), row), slice(row, row + _LASTING_DAYS)
        slope = np.median(np.concatenate([_slopes(day[side], level[side]) for side in sides]))
        before, after = (level[side] - slope * (day[side] - day[row]) for side in sides)
        size = float(np.median(after) - np.median(before))
        scatter = np.quantile(abs(np.concatenate([before - np.median(before), after - np.median(after)])), 0.8)
        if abs(size) > max(least_ft, _JUMP_SCATTERS * scatter) and 0.6 < change[row] / size < 1.6:
            yield row, size


def _slopes(day: Ints, level: Floats) -> Floats:
    first, second = np.triu_indices(len(day), 1)
    return np.asarray((level[second] - level[first]) / (day[second] - day[first]))


def _clear_ramp(rows: slice, time: Floats, level: Floats, least_ft: float) -> Drift | None:
    """Fit a ramp to a stretch, and return it if it is long enough, large enough, and clear of the scatter about it."""
    time, level = time[rows], level[rows]
    if len(time) < _LEAST_DAYS:
        return None
    smooth = _running_median(level)

    def fitted(first: int, last: int) -> Drift:
        shape = Drift(rows, float(time[first]), float(time[last]), 0.0, 1.0)
        size_ft, base_ft = np.polyfit(shape.at(time), smooth, 1).tolist()
        return shape._replace(base_ft=base_ft, size_ft=size_ft)

    def scatter(ramp: Drift) -> float:
        misfit = abs(level - ramp.base_ft - ramp.at(time))
        return float(max(np.quantile(part, 0.9) for part in (misfit, misfit[time >= ramp.start]))) / _NORMAL_NINE_TENTHS

    end = len(time) - 1
    first, last = _best_start(time, smooth, end), end
    growing = fitted(first, last)
    for _ in range(_MOST_ROUNDS):
        last = end - _best_start(-time[::-1], smooth[::-1], end - first)
        if first == (first := _best_start(time, smooth, last)):
            break
    ramp = fitted(first, last)
    # The simpler shape is taken unless it is plainly worse.
    apart = abs(growing.base_ft + growing.at(time) - ramp.base_ft - ramp.at(time)).max()
    if apart < max(least_ft / 2, 3 * scatter(ramp)) and last - first >= _LEAST_RAMP_DAYS:
        ramp = growing
    is_slow = last - first >= _LEAST_RAMP_DAYS and np.count_nonzero(time >= ramp.start) >= _LEAST_DAYS
    return ramp if is_slow and abs(ramp.size_ft) > max(least_ft, _SCATTERS * scatter(ramp)) else None


def _best_start(time: Floats, level: Floats, last: int) -> int:
    """Return the row at which a ramp that levels off at row `last` must start, to fit with the least squares."""
    x, y = np.minimum(time - time[last], 0), level - level.mean()
    # With a start at row n, the regressor is x[n] before that row, and x from it on.
    count, start = np.arange(last), x[:last]
    sum_x, sum_xx, sum_xy, sum_y = (np.cumsum(values[::-1])[::-1][:last] for values in (x, x * x, x * y, y))
    variance = sum_xx + count * start**2 - (sum_x + count * start) ** 2 / len(x)
    return int(np.argmax((sum_xy - start * sum_y) ** 2 / variance))


def _running_median(level: Floats) -> Floats:
    """Smooth a stretch. Its end days are taken from those next to them, since a jump may have come within either."""
    inner = np.pad(level[1:-1], _STORM_DAYS + 1, "edge")
    return np.asarray(np.median(sliding_window_view(inner, 2 * _STORM_DAYS + 1), axis=1))
