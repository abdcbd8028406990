"""Compare a stage with its neighbour, to find where it steps or drifts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.drifts import Drift, find_drifts
from pumpflow.analysis.checks.known import as_checked, bridged, running_states
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import Readings
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS, time_text, to_date, to_datetime
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.finding import GAUGE_DRIFT, Finding
from pumpflow.schemas.station import EARTHLY_STAGES_FT, Thresholds

_REWEIGHTINGS, _LEAST_MISFIT_FT = 10, 0.01  # of the fit of the drawdown
_LAG_DAYS = 1  # by which a neighbour that is still read may be behind the gauge


class ComparedDay(NamedTuple):
    """One day of a stage beside its neighbour."""

    day: int
    median_ft: float  # of the stage less its neighbour
    mean_ft: float
    running: float  # the mean number of pumps that ran
    running_squared: float  # the mean of its square, since losses grow as the square of the flow
    is_flat: bool
    neighbour_is_flat: bool


class _Compared(NamedTuple):
    """A stage and its neighbour, at those of the stage's readings at which both are known."""

    time: Ints
    own: Floats
    other: Floats
    pumping: Floats  # two columns: the number of pumps running, and its square


class NeighbourCheck:
    """Finds steps and drifts. A drift can last for years, so `findings` needs the days of the whole record."""

    def __init__(self, inputs: StationInputs, gauge: Gauge, neighbour: Gauge) -> None:
        self._inputs, self._gauge, self._neighbour = inputs, gauge, neighbour
        self._limits = inputs.station.checks.of(gauge.role)

    def look_at(self, window: Window) -> list[ComparedDay]:
        time, own, other, pumping = self._compared(window)
        if not len(time):
            return []
        _, starts, counts = np.unique(time // DAY_MS, return_index=True, return_counts=True)
        means = np.add.reduceat(np.column_stack([own - other, pumping]), starts) / counts[:, None]
        flat = (np.maximum.reduceat(stage, starts) == np.minimum.reduceat(stage, starts) for stage in (own, other))
        medians = _daily_medians(time, own - other)
        return list(map(ComparedDay, medians, medians.values(), *means.T.tolist(), *(one.tolist() for one in flat)))

    def findings(self, windows: Sequence[list[ComparedDay]]) -> Iterator[Finding]:
        if not (days := [day for seen in windows for day in seen]):
            return
        day, median, mean, running, squared, is_flat, neighbour_is_flat = map(np.array, zip(*days, strict=True))
        pumping, is_used = np.column_stack([running, squared]), ~_is_stuck(is_flat, neighbour_is_flat)
        drawdown = _drawdown(day[is_used], mean[is_used], pumping[is_used])
        new_gauge_days = [link.start // DAY_MS for link in self._gauge.links[1:]]
        level, noon = (mean - pumping @ drawdown)[is_used], day * DAY_MS + DAY_MS // 2
        for drift in find_drifts(day[is_used], level, self._limits.step_ft, new_gauge_days):
            end, is_end_seen = self._end_of(drift, day[is_used], level, drawdown)
            yield self._drift_finding(drift, end, is_end_seen, day[is_used])
            median -= drift.at(day + 0.5) * (noon <= end)  # so that its reset is no step
        for first_day, size_ft in lasting_steps(day, median, self._limits):
            noons = first_day * DAY_MS - DAY_MS // 2, first_day * DAY_MS + DAY_MS // 2
            problem = f"steps by {self._amount(size_ft)} against {self._limits.neighbour}, and stays"
            yield self._finding("step", problem, *noons, size_ft, self._gauge.series_at(noons[0]))

    def _amount(self, size_ft: float) -> str:
        units = OutputUnits(self._inputs.station.system)
        return units.amount("ft", size_ft, units.spec("+.2f"))

    def _own(self, window: Window) -> Readings:
        low, high = self._inputs.station.stage_range_ft
        own = window.stage_readings[self._gauge].between(window.start, window.stop)
        return own.part((low <= own.value) & (own.value <= high))

    def _compared(self, window: Window) -> _Compared:
        own, max_gap_ms = self._own(window), self._gauge.max_gap_ms(window.start, window.stop)
        other = as_checked(window, self._neighbour, self._neighbour.around(window.start, window.stop))
        beside = _interpolated(bridged(other, max_gap_ms).readings, own.time, max_gap_ms)
        is_known = (EARTHLY_STAGES_FT[0] <= beside) & (beside <= EARTHLY_STAGES_FT[1])
        time, running = own.time[is_known], np.zeros(np.count_nonzero(is_known))
        for times, is_on in running_states(window):
            running += np.append(False, is_on)[times.searchsorted(time, "right")]
        return _Compared(time, own.value[is_known], beside[is_known], np.column_stack([running, running**2]))

    def _end_of(self, drift: Drift, day: Ints, level: Floats, drawdown: Floats) -> tuple[int, bool]:
        """Return the time of the last reading known to have drifted, and whether the drift is seen to end there.

        It is not if the gauge's next reading has no neighbour to be compared with.
        """
        row, link = drift.rows.stop, self._gauge.link_at(int(drift.levels_off * DAY_MS))
        is_last = row == len(day) or link.stop // DAY_MS <= day[row]
        near = day[row - 2 : row + 2]
        window = Window(self._inputs, int(near[0]) * DAY_MS, (int(near[-1]) + 1) * DAY_MS)
        time, own, other, pumping = self._compared(window)
        is_near = np.isin(time // DAY_MS, near) & (time < link.stop)
        time, reading = time[is_near], (own - other - pumping @ drawdown)[is_near]
        before = np.median(level[row - 3 : row])
        # A reset in the last hours of a record makes no jump in the daily differences.
        after = before - drift.size_ft if is_last else np.median(level[row : row + 3])
        last = int(np.cumsum(abs(reading - before) - abs(reading - after)).argmin())
        if last + 1 < len(time):
            return int(time[last]), not len(self._own(window).between(int(time[last]) + 1, int(time[last + 1])).time)
        newest = self._gauge.before(link.stop)
        assert newest
        is_up_to_date = newest.time[0] // DAY_MS - time[last] // DAY_MS <= _LAG_DAYS
        return (int(newest.time[0]), True) if is_up_to_date else (int(time[last]), False)

    def _drift_finding(self, drift: Drift, end: int, is_end_seen: bool, day: Ints) -> Finding:
        link = self._gauge.link_at(int(drift.levels_off * DAY_MS))
        has_levelled = drift.levels_off < int(day[drift.rows.stop - 1])
        levels_off = int(drift.levels_off) * DAY_MS if has_levelled else None
        size_ft = drift.size_ft
        if not has_levelled:
            size_ft *= (end / DAY_MS - drift.start) / (drift.levels_off - drift.start)
        is_going_on = drift.rows.stop == len(day) and is_end_seen and not has_levelled
        problem = f"drifts by {self._amount(size_ft)}"
        problem += f"{' so far' * is_going_on} against {self._limits.neighbour}"
        problem += f", levels off on {to_date(levels_off // DAY_MS)}" if levels_off else ""
        problem += ", and is then reset" if drift.is_reset else ", and stays" * has_levelled
        if not is_end_seen:
            problem += f". The two cannot be compared just after {time_text(end)}, so the drift's end is unknown"
        start = max(round(drift.start - 0.5) * DAY_MS, link.start)
        if drift.rows.start and drift.start == day[drift.rows.start] + 0.5:
            start += DAY_MS  # The first day of a stretch may hold the end of the drift before.
        found = self._finding(GAUGE_DRIFT, problem, start, end, size_ft, link.series.id)
        levelled = to_datetime(levels_off) if levels_off else None
        return replace(
            found, _neighbour=self._neighbour.series_at(start), _levels_off=levelled, _is_open=not is_end_seen
        )

    def _finding(self, kind: str, problem: str, start: int, end: int, size_ft: float, series: str) -> Finding:
        message = f"{self._gauge.role} {self._gauge.name} {problem}"
        found = Finding.over(self._inputs.station.name, kind, message, (start, end), series=series)
        return replace(found, size_ft=round(size_ft, 3))


def daily_differences(readings: Readings, other: Readings, max_gap_ms: float) -> dict[int, float]:
    """Return the median difference between two gauges (`readings` minus `other`) for each day.

    `other` must begin and end with a missing reading.
    """
    difference = readings.value - _interpolated(other, readings.time, max_gap_ms)
    is_known = np.isfinite(difference)
    return _daily_medians(readings.time[is_known], difference[is_known])


def lasting_steps(day: Ints, level: Floats, limits: Thresholds) -> Iterator[tuple[int, float]]:
    """Yield the first day and the size of each lasting step in a daily series.

    A step is lasting if the `step_days` values after it are all well above, or all well below, as many before it.
    """
    if len(day) < 2 * (width := limits.step_days):
        return
    windows = np.lib.stride_tricks.sliding_window_view(level, width)
    before, after = windows[:-width], windows[width:]
    size: Floats = np.median(after, axis=1) - np.median(before, axis=1)
    apart = np.maximum(after.min(axis=1) - before.max(axis=1), before.min(axis=1) - after.max(axis=1))
    for row in np.flatnonzero((abs(size) > limits.step_ft) & (apart > abs(size) / 2)).tolist():
        yield int(day[row + width]), float(size[row])


def _interpolated(readings: Readings, time: Ints, max_gap_ms: float) -> Floats:
    after = readings.time.searchsorted(time, "right")
    is_known = (readings.time[after] - readings.time[after - 1] <= max_gap_ms) | (readings.time[after - 1] == time)
    return np.where(is_known, np.interp(time, readings.time, readings.value), np.nan)


def _daily_medians(time: Ints, value: Floats) -> dict[int, float]:
    days, starts = np.unique(time // DAY_MS, return_index=True)
    return {int(day): float(np.median(own)) for day, own in zip(days, np.split(value, starts[1:]), strict=False)}


def _is_stuck(is_flat: Bools, neighbour_is_flat: Bools) -> Bools:
    """Return a mask of the days on which a gauge that usually moves stood still, while the other moved."""
    alone = is_flat & ~neighbour_is_flat, neighbour_is_flat & ~is_flat
    return np.asarray((alone[0] & (is_flat.mean() < 0.5)) | (alone[1] & (neighbour_is_flat.mean() < 0.5)))


def _drawdown(day: Ints, mean_ft: Floats, pumping: Floats) -> Floats:
    """Return how far each column of `pumping` parts the two gauges.

    It is fitted to the changes from one day to the next, which a drift hardly touches, by least absolute deviations.
    """
    is_next = np.diff(day) == 1
    cause, change = np.diff(pumping, axis=0)[is_next], np.diff(mean_ft)[is_next]
    weight, found = np.ones(len(change)), np.zeros(pumping.shape[1])
    for _ in range(_REWEIGHTINGS if len(change) else 0):
        found = np.linalg.lstsq(cause * weight[:, None], change * weight, rcond=1e-6)[0]
        weight = np.maximum(abs(change - cause @ found), _LEAST_MISFIT_FT) ** -0.5
    return found
