"""A station's flow meters beside its rated flows, in one window of time, and the times at which a meter is at fault.

Each reading of a meter holds until the next, so the meter is late to see a pump start or stop. Those lags cancel in a
volume, and are counted in it. They are never evidence of a fault.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pumpflow.engine.daily import Turning
from pumpflow.engine.gauges import Gauge, doubts, resolve
from pumpflow.engine.series import Source
from pumpflow.engine.timeline import Plan, Timeline
from pumpflow.engine.window import Window
from pumpflow.kernels.layout import Days, LinearFlow
from pumpflow.kernels.subdaily import sum_intervals
from pumpflow.plumbing.clock import DAY_MS, FOREVER, HOUR_MS, Span, spans_where
from pumpflow.ratings.flow import rated_flow
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.finding import METER_DEAD, METER_IDLE_FLOW, METER_IMPLAUSIBLE, METER_STUCK
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments
from pumpflow.schemas.station import METER, SeriesList, Station

_UNUSABLE = flags.UNKNOWN | flags.SIPHON  # A siphon's flow says nothing of the pump's rating.
_STATES = _UNUSABLE | flags.RATED | flags.PART_RUNNING
_NONE, _FLOW, _IMPLAUSIBLE, _MISSING = range(4)  # the kinds of reading
_NOISE, _NO_FLOW, _SURE_FLOW = 0.02, 0.05, 0.15  # of a pump's flow at no head
_LEAST_FALL = 0.3  # of a sound meter's reading, when its pumps stop
_PLAUSIBLE = (-0.5, 2.0)  # times the flow of all its pumps at no head
_MOST_WHEN_DEAD = 0.1  # of the rated volume
_LEAST_STUCK_MS = 6 * HOUR_MS
_MOST_UNSEEN_CHANGE = 0.02  # of the rated flow, while a sound meter keeps one value for hours
_LONG_FLAT_MS, _MOST_UNSEEN_FOR_LONG = 3 * DAY_MS, 0.0005


class Meter(NamedTuple):
    gauge: Gauge
    units: tuple[int, ...]  # the places of the units whose flows it measures together

    @classmethod
    def of(cls, station: Station, entries: SeriesList, units: tuple[int, ...], record: Source) -> "Meter":
        """Look up a meter's series. Raise `InputError` unless they are flows in a known unit."""
        gauge = resolve(station, METER, entries, record)
        if doubt := next(doubts(station, gauge), None):
            raise InputError(doubt)
        return cls(gauge, units)

    def basis(self, start: int, stop: int) -> list[object]:
        """Return the data for a cache key of what the meter shows in a span."""
        declared = [(link.start, link.series.is_daily, link.series.statistic) for link in self.gauge.links]
        return [self.units, declared, self.gauge.basis(start, stop)]


def meters_of(station: Station, record: Source) -> list[Meter]:
    return [Meter.of(station, *named, record) for named in station.meters()]


class Metered(NamedTuple):
    """What one meter shows in each piece of a `MeteredWindow`."""

    volume: Floats  # cfs·ms
    is_known: Bools  # both it and the flows of its units are known
    is_compared: Bools  # it is also sound, and is not reading noise while the pumps stand still
    is_idle: Bools  # its pumps have stood still for longer than it lags, so it shows its zero
    is_settled: Bools  # none of its units starts or stops near enough for the meter to lag
    group_starts: Ints  # the first piece of each hour, as the meter's readings divide the time
    faults: dict[str, Bools]  # by kind


class MeteredWindow:
    """A window cut into pieces of about an hour or less, none of which crosses a midnight, a start or a stop."""

    def __init__(self, window: Window, plan: Plan, meters: Sequence[Meter]) -> None:
        self.turning: list[Turning] = []
        self.segments = [list(window.segments(unit, timeline, self.turning)) for unit, timeline in enumerate(plan)]
        changes = [_changes(unit) for unit in self.segments]
        screens = [_Screen(window, plan, meter, [changes[unit][0] for unit in meter.units]) for meter in meters]
        midnights = np.arange(window.start, window.stop + 1, DAY_MS)
        cuts = _merged([midnights, *(time for time, _ in changes), *(cut for one in screens for cut in one.cuts())])
        self.time = cuts[(cuts >= window.start) & (cuts <= window.stop)]  # one more than there are pieces
        self.ms = np.diff(self.time)
        # These have a row for each unit.
        self.states = np.array([states[_rows_at(time, self.time[:-1])] for time, states in changes])
        self.is_running = self.states & flags.RATED != 0
        self.rated = np.array([self.integrated(map(LinearFlow.of, unit)) for unit in self.segments])  # cfs·ms
        self.metered = [screen.judge(self) for screen in screens]

    def integrated(self, lines: Iterable[LinearFlow]) -> Floats:
        """Return the integral over each piece, in their unit times ms, of lines that follow each other in time."""
        edges, size = np.append(self.time, FOREVER), len(self.ms)
        out = Days(np.zeros(size), *np.zeros((2, size), np.int64))
        for line in lines:
            sum_intervals(line, edges, out)
        return out.volume

    def heads_ft(self, unit: int) -> Floats:
        """Return a unit's mean static head in each piece. It is 0 unless the unit runs."""
        heads = ((one, one.head[:-1], one.head[1:]) for one in self.segments[unit])
        return self.integrated(_while_rated(*head) for head in heads) / self.ms

    def speeds(self, unit: int) -> Floats:
        """Return a unit's mean speed in each piece. It is 0 unless the unit runs and has a speed, not just a status."""
        speeds = ((one, one.speeds() * (not one.is_on_off)) for one in self.segments[unit])
        return self.integrated(_while_rated(one, speed, speed) for one, speed in speeds) / self.ms

    def speed_ratios(self, unit: int) -> Floats:
        """Return a unit's mean speed over its design speed in each piece: 0 unless it runs, and NaN if it has none."""
        ratios = ((one, one.speeds() / (one.design_rpm or np.nan)) for one in self.segments[unit])
        return self.integrated(_while_rated(one, ratio, ratio) for one, ratio in ratios) / self.ms

    def faults(self, meter: int) -> Iterator[tuple[str, Span]]:
        for kind, pieces in self.metered[meter].faults.items():
            yield from ((kind, span) for span in spans_where(self.time, pieces))


def _while_rated(segments: Segments, start: Floats, end: Floats) -> LinearFlow:
    is_rated = segments.is_rated()
    return LinearFlow(segments.time, np.where(is_rated, start, 0), np.where(is_rated, end, 0), segments.flags)


def _changes(periods: Sequence[Segments]) -> tuple[Ints, Ints]:
    """Return the times at which a unit starts, stops or becomes unknown, and its flags from each."""
    found = []
    for period in periods:
        states = period.flags & _STATES
        rows = _run_starts(states)
        found.append((period.time[rows], states[rows]))
    time, states = map(np.concatenate, zip(*found, strict=True))
    return time, states


class _Screen:
    """Tests one meter's readings in a window against what its pumps did."""

    def __init__(self, window: Window, plan: Plan, meter: Meter, changes: list[Ints]) -> None:
        self._units, self._span = list(meter.units), (window.start, window.stop)
        self._time, value, _ = meter.gauge.around(*self._span)
        value[-2] = np.nan  # The last reading only ends the hold before it.
        capacities = [capacity_cfs(plan[unit]) for unit in meter.units]
        lowest, highest = (limit * (sum(capacities) or np.inf) for limit in _PLAUSIBLE)
        self._value = value
        self._smallest_cfs = min(filter(None, capacities), default=0)
        kinds = (value > _NO_FLOW * self._smallest_cfs).astype(np.uint8)
        kinds[(value < lowest) | (value > highest)], kinds[np.isnan(value)] = _IMPLAUSIBLE, _MISSING
        rows = _run_starts(kinds)
        self._kind_changes, self._kinds = self._time[rows], kinds[rows]
        links = (link for link in meter.gauge.links if link.start < window.stop and window.start < link.stop)
        self._holds_means = any(link.series.is_daily or link.series.statistic == "MEAN" for link in links)
        self._changes = _merged(changes)

    @cached_property
    def _interval_ms(self) -> int:
        """The usual time between readings."""
        firsts = np.arange(1, len(self._time) - 2, len(self._time) // 1000 + 1)
        return min(int(np.median(self._time[firsts + 1] - self._time[firsts])), DAY_MS) if len(firsts) else DAY_MS

    def _next_reading(self, time: Ints) -> Ints:
        """Return the first reading's time at or after each time, or when it was due."""
        return np.minimum(self._time[self._time.searchsorted(time)], time + self._interval_ms)

    @cached_property
    def _hours(self) -> Ints:
        hours = self._next_reading(np.arange(*self._span, HOUR_MS))
        return _merged([hours, np.arange(*self._span, DAY_MS)])

    @cached_property
    def _lags(self) -> tuple[Ints, Ints, Ints]:
        """Three times for each start or stop of a pump, which bound how far the meter may lag it.

        They are the earliest time that an averaged reading may show it, the meter's next reading, and one of the
        meter's intervals after that.
        """
        read = self._next_reading(self._changes)
        early = np.maximum(self._time[_rows_at(self._time, self._changes)], self._changes - self._interval_ms)
        return early, read, read + self._interval_ms

    @cached_property
    def _flat_ends(self) -> Ints:
        """The start and the stop, by turns, of each long span in which the meter keeps one value."""
        time = self._time[_run_starts(self._value)]
        rows = np.flatnonzero(np.diff(time) >= _LEAST_STUCK_MS)
        return np.column_stack([time[rows], time[rows + 1]]).ravel()

    def cuts(self) -> list[Ints]:
        return [self._hours, self._kind_changes, self._flat_ends, *self._lags]

    def judge(self, pieces: MeteredWindow) -> Metered:
        start, ms, rated = pieces.time[:-1], pieces.ms, pieces.rated[self._units].sum(axis=0)
        kind_run, change = _rows_at(self._kind_changes, start), _rows_at(self._changes, start)
        kind, volume = self._kinds[kind_run], pieces.integrated([self._held()])
        is_known = (kind != _MISSING) & ~(pieces.states[self._units] & _UNUSABLE).any(axis=0)
        group_starts = start.searchsorted(self._hours[self._hours < self._span[1]])
        if self._holds_means:  # A mean cannot be shared out among the parts of its time.
            is_known = np.repeat(np.logical_and.reduceat(is_known, group_starts), np.diff(group_starts, append=len(ms)))
        is_running = pieces.is_running[self._units].any(axis=0)
        early, read, ended = self._lags
        is_settled = (start >= ended[change]) & (start < np.append(early[1:], FOREVER)[change])
        is_idle = is_known & ~is_running & is_settled
        is_pumping = is_known & (rated > _SURE_FLOW * self._smallest_cfs * ms)
        is_seen_running = is_pumping & (self._holds_means | (start >= read[change]))
        least_ms = HOUR_MS if self._holds_means else max(HOUR_MS, 2 * self._interval_ms)

        def total(run: Ints, amount: Floats | Ints, chosen: Bools) -> Floats:
            """Return for each piece the sum of an amount over the chosen pieces of its run."""
            return np.asarray(np.bincount(run[chosen], amount[chosen], run[-1] + 1)[run], float)

        is_stuck = self._are_stuck(pieces, rated, is_known & (kind == _FLOW))
        is_dead = (kind == _NONE) & (total(kind_run, ms, is_seen_running) >= least_ms)
        if is_dead.any():
            is_dead &= total(kind_run, volume, is_known) < _MOST_WHEN_DEAD * total(kind_run, rated, is_known)
        is_idle &= ~is_stuck & (kind != _IMPLAUSIBLE)
        reads_flow = np.abs(volume) > _NOISE * self._smallest_cfs * ms
        has_idle_flow = total(change, ms, is_idle & reads_flow) >= least_ms
        if has_idle_flow.any():  # A meter that hardly falls when its pumps stop was no better while they ran.
            (idle, idle_ms), (running, running_ms) = (
                (total(kind_run, volume, chosen), total(kind_run, ms, chosen))
                for chosen in (is_idle & has_idle_flow, is_known & is_running)
            )
            has_idle_flow |= (kind == _FLOW) & (idle * running_ms > (1 - _LEAST_FALL) * running * idle_ms)
        faults = {
            METER_DEAD: is_dead,
            METER_STUCK: is_stuck,
            METER_IDLE_FLOW: has_idle_flow & reads_flow & ~is_stuck,
            METER_IMPLAUSIBLE: kind == _IMPLAUSIBLE,
        }
        is_compared = is_known & ~(is_idle | is_dead | is_stuck | has_idle_flow | faults[METER_IMPLAUSIBLE])
        return Metered(volume, is_known, is_compared, is_idle, is_settled, group_starts, faults)

    def _held(self) -> LinearFlow:
        """Return the readings as steps within the window, with 0 for any that is missing."""
        first, last = _rows_at(self._time, self._span[0]), self._time.searchsorted(self._span[1])
        value = np.nan_to_num(self._value[first:last], posinf=0, neginf=0)
        return LinearFlow(self._time[first : last + 1].clip(*self._span), value, value, np.zeros(len(value), np.int64))

    def _are_stuck(self, pieces: MeteredWindow, rated: Floats, is_flow: Bools) -> Bools:
        """Return the pieces of each flat span in which the rated flow was for hours far from what it began as."""
        ends_passed = self._flat_ends.searchsorted(pieces.time[:-1], "right")
        rows = np.flatnonzero((ends_passed & 1 == 1) & is_flow)
        if not len(rows):
            return np.zeros(len(rated), bool)
        firsts = np.union1d(_run_starts(ends_passed[rows]), _run_starts(_rows_at(self._hours, pieces.time[rows])))
        span, ms = ends_passed[rows][firsts], np.add.reduceat(pieces.ms[rows], firsts)
        flow = np.add.reduceat(rated[rows], firsts) / ms
        began = flow[span.searchsorted(span)]
        is_long = np.bincount(span, ms)[span] >= max(_LONG_FLAT_MS, 10 * self._interval_ms)
        most_change = np.where(is_long, _MOST_UNSEEN_FOR_LONG, _MOST_UNSEEN_CHANGE) * began
        unseen_ms = np.bincount(span, ms * (np.abs(flow - began) > most_change))
        stuck = (unseen_ms > 2 * max(HOUR_MS, self._interval_ms)).nonzero()[0]
        return np.isin(ends_passed, stuck)


def capacity_cfs(timeline: Timeline) -> float:
    """Return a unit's largest flow at no head under any of its ratings, or 0 if that is unknown."""
    return max((_flow_at_no_head(period.rating) for period in timeline if period.rating), default=0.0)


@lru_cache
def _flow_at_no_head(rating: Rating) -> float:
    return float(np.nan_to_num(rated_flow(rating, np.zeros(1))[0]))


def _merged(times: Sequence[Ints]) -> Ints:
    time = np.sort(np.concatenate(times), kind="stable")  # which merges sorted runs
    return time[_run_starts(time)]


def _run_starts(values: np.ndarray) -> Ints:
    """Return the first row of each run of equal values."""
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def _rows_at(time: Ints, when: Ints | int) -> Ints:
    """Return the last row of some sorted times that is at or before each of the times `when`."""
    return np.asarray(time.searchsorted(when, "right") - 1)
