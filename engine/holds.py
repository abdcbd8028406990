"""Classifying the holds in a pump's speed or status series as ordinary, long or silent.

A hold is the time from one reading to the next, in which the first reading's value is assumed to persist. A silence is
a hold that is taken for a logger outage, because the series is otherwise logged at a regular interval.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pumpflow.engine.gauges import Gauge
from pumpflow.plumbing.clock import DAY_MS, FOREVER, HOUR_MS
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.station import Station

NEARBY_MS = 365 * DAY_MS  # No hold that is further than this from a silence bears on it.
STOPPED, UNKNOWN = 0, -1  # These are states of a reading. Any higher number is a running state.

# A sample has this much time on each side of a hold. Each counts for at most a day, or an outage would decide.
_SAMPLE_MS = 20 * DAY_MS
_HABIT_MS, _NEW_HABIT_MS = 5 * DAY_MS, 3 * DAY_MS  # The nearest holds of each side show a change of habit.
_JITTER_PCT = 15
_FEWEST_STEPS = 4
_MOST_STEPS = 3  # A hold of more steps than this is a silence.


class HoldLimits(NamedTuple):
    """A station's limits on the time between speed readings, in milliseconds.

    An interval over `max_hold_ms` is flagged as long. An interval over `max_gap_ms` is a logger outage. If `max_gap_ms`
    is None, outages are inferred from how regularly the series is logged.
    """

    max_hold_ms: int
    max_gap_ms: int | None

    @classmethod
    def of(cls, station: Station, role: str) -> "HoldLimits":
        hours = station.max_speed_gap_hours if role in ("speed", "status") else None
        max_gap_ms = None if hours is None else round(min(hours * HOUR_MS, FOREVER))
        return cls(round(min(station.max_hold_days * DAY_MS, FOREVER)), max_gap_ms)

    @property
    def shortest_ms(self) -> int:
        """The time between readings, in milliseconds, up to which there is no long hold and no logger outage."""
        return min(self.max_hold_ms, DAY_MS if self.max_gap_ms is None else self.max_gap_ms)


class _Sample(NamedTuple):
    """The intervals between readings on one side of a possible outage, nearest first, all in one pump state.

    `repeats` marks each interval whose closing reading has that same state.
    """

    length: Ints
    repeats: Bools

    def nearest(self, counted_ms: int) -> "_Sample":
        holds = slice(np.minimum(self.length, DAY_MS).cumsum().searchsorted(counted_ms) + 1)
        return _Sample(self.length[holds], self.repeats[holds])

    def step_ms(self) -> int:
        """Return the regular logging interval that the sample shows, in milliseconds, or 0 if it shows none."""
        steps = np.sort(self.length[self.repeats])
        if len(steps) < _FEWEST_STEPS:
            return 0
        counted = np.minimum(steps, DAY_MS).cumsum()
        step = int(steps[counted.searchsorted((counted[-1] + 1) // 2)])
        jitter = step * _JITTER_PCT // 100
        first, after = steps.searchsorted([step - jitter, step + jitter + 1])
        on_step_ms = np.minimum(steps[first:after], DAY_MS).sum()
        # A hold that a start or a stop cut short of a step says nothing either way.
        all_ms = counted[-1] + self.unlogged_ms(step + jitter)
        return step if after - first >= _FEWEST_STEPS and 2 * on_step_ms > all_ms else 0

    def unlogged_ms(self, least_ms: int) -> int:
        """Return the total milliseconds of the intervals that exceed `least_ms` and end in a change of pump state.

        Each interval counts for at most a day.
        """
        return int(np.minimum(self.length[~self.repeats & (self.length > least_ms)], DAY_MS).sum())


class Log:
    """The times and pump states of a speed series as logged, without readings that `set` or `replace` added.

    Hold n is the interval from reading n to the next.
    """

    def __init__(self, gauge: Gauge, time: Ints, state: NDArray[np.int8]) -> None:
        self.time, self._state = time, state[:-1].copy()
        self._state[-1] = UNKNOWN  # Nothing ends the last reading's hold.
        self.length = np.diff(time) * (self._state != UNKNOWN)
        self._repeats = self._state == state[1:]
        self._joins = np.array([*(link.start for link in gauge.links), FOREVER])

    def holds_at(self, time: Ints) -> Ints:
        return self.time.searchsorted(time, "right") - 1

    def are_silences(self, holds: Ints, length: Ints, max_hold_ms: int) -> Bools:
        """Return a mask of the `holds`, intervals of over a day between readings, that are logger outages.

        Each interval is judged by how regularly the series is logged before and after it.
        """
        silent = np.zeros(len(holds), bool)
        for state in set(self._state[holds].tolist()) - {UNKNOWN}:
            own = np.flatnonzero(self._state[holds] == state)
            alike, edges = self._nearest(self._state == state, holds[own])
            # This spares a series that is logged on change from being sampled at each of its stops.
            repeats = np.append(0, self._repeats[alike].cumsum())[edges]
            may_be_steady = (repeats[:, 1::2] - repeats[:, ::2]).max(axis=1) >= _FEWEST_STEPS
            for n, ends in zip(own[may_be_steady], edges[may_be_steady], strict=True):
                silent[n] = _is_silence(int(length[n]), *self._samples(alike, ends))
            is_lone = (edges[:, 1::2] == edges[:, ::2]).all(axis=1) & (length[own] > max_hold_ms)
            for n in own[is_lone] if state == STOPPED else ():
                running, (ends,) = self._nearest(self._state > STOPPED, holds[n : n + 1])
                steps = [sample.step_ms() for sample in self._samples(running, ends)]
                silent[n] = all(steps) and length[n] > _MOST_STEPS * max(steps)
        return silent

    def _nearest(self, chosen: Bools, holds: Ints) -> tuple[Ints, Ints]:
        """Select the neighbouring intervals between readings by which to judge each of `holds`.

        Return the row numbers where `chosen` is true, and four indexes into them for each hold: the start and stop of
        the sample before it, and of the sample after it.
        """
        rows = np.flatnonzero(chosen)
        counted = np.append(0, np.minimum(self.length[rows], DAY_MS).cumsum())
        before, after = rows.searchsorted(holds), rows.searchsorted(holds, "right")
        link = self._joins.searchsorted(self.time[holds], "right")
        earliest = np.maximum(self.time[holds] - NEARBY_MS, self._joins[link - 1])
        latest = np.minimum(self.time[holds + 1] + NEARBY_MS, self._joins[link])
        first = np.maximum(
            counted.searchsorted(counted[before] - _SAMPLE_MS, "right") - 1,
            rows.searchsorted(self.time.searchsorted(earliest, "right") - 1),
        )
        last = np.minimum(
            counted.searchsorted(counted[after] + _SAMPLE_MS), rows.searchsorted(self.time.searchsorted(latest))
        )
        return rows, np.column_stack([first, before, after, last])

    def _samples(self, rows: Ints, ends: Ints) -> list[_Sample]:
        sides = rows[ends[0] : ends[1]][::-1], rows[ends[2] : ends[3]]
        return [_Sample(self.length[side], self._repeats[side]) for side in sides]


def _is_silence(length_ms: int, before: _Sample, after: _Sample) -> bool:
    longest_ms = _MOST_STEPS * max(before.step_ms(), after.step_ms())
    if not 0 < longest_ms < length_ms:
        return False
    return sum(side.nearest(_HABIT_MS).unlogged_ms(longest_ms) for side in (before, after)) < _NEW_HABIT_MS


def needs_judging(gauge: Gauge, time: Ints, value: Floats, window: tuple[int, int], limits: HoldLimits) -> bool:
    """Return whether a window has an interval between speed readings that may be a long hold or a logger outage.

    Readings that corrections added are ignored, since they may have split such an interval.
    """
    logged = None
    if len(gauge.unlogged_spans):
        is_logged, rows = np.ones(len(time), bool), time.searchsorted(gauge.unlogged_spans)
        for first, after in rows[rows[:, 0] < rows[:, 1]].tolist():
            is_logged[first:after] = False
        logged = np.flatnonzero(is_logged)
    times = time if logged is None else time[logged]
    rows = np.flatnonzero(np.diff(times) > limits.shortest_ms)
    rows = rows[(times[rows] < window[1]) & (times[rows + 1] > window[0])]
    holds = (slice(n, n + 1) if logged is None else slice(*logged[n : n + 2]) for n in rows)
    return any(not np.isnan(value[hold]).all() for hold in holds)


def judge_holds(
    gauge: Gauge, time: Ints, log_of: Callable[[bool], Log], window: tuple[int, int], limits: HoldLimits
) -> Bytes:
    """Return, for each corrected speed reading, the flags `LONG_HOLD` and `SILENT_HOLD` of the time until the next.

    `log_of(False)` returns the window's readings as logged, and `log_of(True)` adds a year or more on each side.
    """
    first, last = time.searchsorted(window[0], "right") - 1, time.searchsorted(window[1])
    own_ms = np.diff(time[first : last + 1])
    rows = np.flatnonzero(own_ms > limits.shortest_ms)
    if stated := len(gauge.stated_spans):
        log = log_of(False)
        long = np.flatnonzero(log.length > limits.shortest_ms)
        parts = zip(*(time[first:last].searchsorted(log.time[ends]) for ends in (long, long + 1)), strict=True)
        rows = np.unique(np.concatenate([rows, *(np.arange(*part) for part in parts)]))
    starts, own_ms = time[first + rows], own_ms[rows]
    whole_ms = rest_ms = own_ms
    is_stated = _are_within(gauge.stated_spans, starts)
    if stated:
        holds = log.holds_at(starts)
        logged_ms = log.length[holds] * ~is_stated
        stated_ms = np.diff(_time_within(gauge.stated_spans, log.time[np.stack([holds, holds + 1])]), axis=0)[0]
        whole_ms, rest_ms = np.maximum(own_ms, logged_ms), np.maximum(own_ms, logged_ms - stated_ms)

    def outlasts(limit_ms: int) -> Bools:
        # What a correction leaves of a hold is believed if it is as short as any gap that is.
        return np.asarray((whole_ms > limit_ms) & (rest_ms > min(limit_ms, DAY_MS)))

    is_silent = outlasts(DAY_MS if limits.max_gap_ms is None else limits.max_gap_ms) & ~is_stated
    if limits.max_gap_ms is None and is_silent.any():
        log = log_of(True)
        is_silent[is_silent] = log.are_silences(
            log.holds_at(starts[is_silent]), whole_ms[is_silent], limits.max_hold_ms
        )
    bits = np.zeros(len(time), np.uint8)
    bits[first + rows] = outlasts(limits.max_hold_ms) * flags.LONG_HOLD | is_silent * flags.SILENT_HOLD
    return bits


def _are_within(spans: Ints, time: Ints) -> Bools:
    return np.asarray(spans.ravel().searchsorted(time, "right") % 2 == 1)


def _time_within(spans: Ints, time: Ints) -> Ints:
    """Return, for each time, the total milliseconds of `spans` that lie before it."""
    ended = spans[:, 1].searchsorted(time, "right")
    begun = np.maximum(time - np.append(spans[:, 0], FOREVER)[ended], 0)
    return np.asarray(np.append(0, np.diff(spans).cumsum())[ended] + begun)
