"""Computing one time window of a station's record: screening its readings, then running the kernels on them."""

import sys
from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import TypeVar

import numpy as np

from pumpflow.engine.daily import Turning, WindowTotals
from pumpflow.engine.far_stages import are_far
from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.holds import HoldLimits, judge_holds, needs_judging
from pumpflow.engine.inputs import Drive, StationInputs
from pumpflow.engine.markers import extremes_of
from pumpflow.engine.series import Readings
from pumpflow.engine.timeline import Period, Plan, Timeline, periods_in
from pumpflow.kernels import layout
from pumpflow.kernels.days import flag_stage_spans, rate_days
from pumpflow.kernels.equations import Equation
from pumpflow.plumbing.arrow import pooled
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER
from pumpflow.plumbing.threads import in_threads
from pumpflow.ratings.flow import equation_and_rule
from pumpflow.schemas import flags, status
from pumpflow.schemas.arrays import Bytes, Floats, Ints
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

_NONE_FAR = np.zeros(0, np.uint8)
_NO_INPUTS = layout.Inputs(np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros(0, np.int64))
# A free outfall is a tailwater that is always known and always below the centerline.
_FREE_OUTFALL = layout.Stage(
    np.array([ALWAYS, FOREVER]),
    np.full(2, -1e300),
    np.zeros(2, np.uint8),
    (-1e300, -1e300),
    (-np.inf, np.inf),
    _NONE_FAR,
)
# The kernels find these implausible under any rating, or none. The stage is NaN without being missing.
_MARKED_SPEED, _MARKED_STAGE = -np.inf, np.nan
_WHOLE = ("time", "stage", "state", "flags")  # the buffers that hold whole numbers

R = TypeVar("R")
_Buffers = TypeVar("_Buffers", layout.Holds, layout.SegmentBuffers)
_Scratch = tuple[layout.Holds, layout.SegmentBuffers]


class Window:
    """A station's readings for a run of whole days, read once so that flows can be computed under many ratings."""

    def __init__(self, inputs: StationInputs, start: int, stop: int, assumes_none_far: bool = False) -> None:
        """Read the stages and speeds of [start, stop).

        `assumes_none_far` skips the test for outlier stages, which needs the whole series to be read first. The caller
        must then run that test afterwards, and discard the flows if it finds an outlier.
        """
        self.inputs, self.start, self.stop = inputs, start, stop
        self._assumes_none_far = assumes_none_far
        # These end up in the station's datum, with NaN for a marker.
        self.stage_readings = {gauge: gauge.around(start, stop) for gauge in inputs.gauges if gauge.role in STAGES}
        self.stages = {gauge: self._stage(gauge, readings) for gauge, readings in self.stage_readings.items()}
        self.speeds: dict[Drive, layout.Speed] = {}
        self._shown_speeds: dict[Drive, Floats] = {}  # with markers as they are stored
        self._speed_read: dict[Drive, Ints] = {}  # the flag SPEED_READ of each day
        self._marked: dict[Drive, Ints] = {}  # the rows of the suspected markers
        self.used_logs = False  # whether its flows depend on `StationInputs.log_basis`
        for drive in inputs.all_drives:
            readings = drive.gauge.around(start, stop)
            rows = readings.time.searchsorted(np.arange(start, stop + 1, DAY_MS))
            self._speed_read[drive] = (rows[1:] > rows[:-1]) * flags.SPEED_READ
            self.speeds[drive] = self._speed(drive, inputs.speed(drive, readings))

    def _speed(self, drive: Drive, readings: Readings) -> layout.Speed:
        value = self._shown_speeds[drive] = drive.of_unit(readings)
        faults = self._marked[drive] = drive.gauge.marker_rows(readings)
        for link, limits in self.inputs.status_limits.get(drive, ()):
            rows = link.rows(readings.time)
            faults = np.append(faults, rows.start + np.flatnonzero(limits.are_faults(readings.value[rows])))
        if len(faults):
            value[faults] = readings.value[faults]
            value = value.copy()
            value[faults] = _MARKED_SPEED
        for link in self.inputs.doubtful[drive.gauge]:
            rows = link.rows(readings.time)
            readings.status[rows][value[rows] > 0] |= status.ESTIMATED  # A stop is a stop in any unit.
        return layout.Speed(readings.time, value, readings.status, self._holds(drive, readings))

    def _holds(self, drive: Drive, readings: Readings) -> Bytes:
        span, limits = (self.start, self.stop), HoldLimits.of(self.inputs.station, drive.gauge.role)
        if not needs_judging(drive.gauge, readings.time, readings.value, span, limits):
            return np.zeros_like(readings.status)
        self.used_logs = True
        holds = judge_holds(drive.gauge, readings.time, partial(self.inputs.log, drive, *span), span, limits)
        holds[readings.status & status.FROM_LOG == status.FROM_LOG] = 0
        return holds

    def _stage(self, gauge: Gauge, readings: Readings) -> layout.Stage:
        station, extremes = self.inputs.station, extremes_of(readings.value)
        markers = gauge.marker_rows(readings, extremes)
        for far in self.inputs.far_stages[gauge] if self._assumes_none_far else ():
            far.note(readings, self._span_of_readings)
        gauge.convert_datum(readings)
        for link in self.inputs.doubtful[gauge]:
            readings.status[link.rows(readings.time)] |= status.ESTIMATED
        if len(markers):
            readings.value[markers], extremes = _MARKED_STAGE, (_MARKED_STAGE, _MARKED_STAGE)
        elif gauge.has_offsets:
            extremes = extremes_of(readings.value)
        unknown = flags.NO_HEADWATER if gauge.role == "headwater" else flags.NO_TAILWATER
        span = np.full_like(readings.status, unknown)
        for link in gauge.links:  # Each has its own limit, for the gaps that begin at its readings.
            rows = link.rows(readings.time)
            time, _, bits = readings.part(slice(rows.start, rows.stop + 1))
            always = flags.ESTIMATED * link.is_sparse
            flag_stage_spans(time, bits, link.max_gap_ms, unknown, always, span[rows])
        is_far = self._far_stages(gauge, readings, extremes)
        if gauge.role == "headwater":
            _flag_unmeasured(gauge, readings.time, np.union1d(markers, np.flatnonzero(is_far)), span)
        return layout.Stage(readings.time, readings.value, span, extremes, station.stage_range_ft, is_far)

    @property
    def _span_of_readings(self) -> tuple[int, int]:
        """The time span for which the window holds all readings. It is unbounded at an end of the period of record."""
        return (
            ALWAYS if self.start <= self.inputs.start else self.start,
            FOREVER if self.stop >= self.inputs.stop else self.stop,
        )

    def _far_stages(self, gauge: Gauge, readings: Readings, extremes: tuple[float, float]) -> Bytes:
        if self._assumes_none_far or not self.inputs.may_be_far(gauge, extremes):
            return _NONE_FAR
        is_far = np.zeros_like(readings.status)
        for link, far in zip(gauge.links, self.inputs.far_stages[gauge], strict=True):
            rows = link.rows(readings.time)
            is_far[rows] = are_far(far.limits_ft(), readings.value[rows])
        return is_far

    def totals(self, plan: Plan) -> WindowTotals:
        totals, scratch = WindowTotals.empty(len(plan), (self.start, self.stop)), self._scratch(self.start, self.stop)
        for unit, timeline in enumerate(plan):
            totals.days(unit).flags[:] = self._speed_read[self.inputs.drives[unit]]
            for period, fixed in self._periods(unit, timeline):
                if fixed:
                    _add_fixed(totals.days(unit), self.start // DAY_MS, period, fixed)
                else:
                    self._rate(unit, period, scratch, totals, keep=False)
        return totals

    def segments(self, unit: int, timeline: Timeline, turning: list[Turning] | None = None) -> Iterator[Segments]:
        """Yield a unit's segments of flow, for each period of its timeline. Append its running times to `turning`."""
        drive = self.inputs.drives[unit]
        totals = WindowTotals.empty(len(self.inputs.drives), (self.start, self.stop))
        totals = totals if turning is None else totals._replace(turning=turning)
        for period, fixed in self._periods(unit, timeline):
            if fixed:
                yield Segments.without_flow(_cut_at_midnights(period), fixed)
                continue
            _, cuts = scratch = self._scratch(period.start, period.stop)
            n = self._rate(unit, period, scratch, totals, keep=True)
            time, bits, rating = cuts.time[: n + 1], cuts.flags[:n], period.rating
            self._flag_markers(unit, time, bits, is_on_off := drive.is_on_off_at(period.start))
            rows = _rows_for(self.speeds[drive].time, period.start, period.stop)
            speeds = self.speeds[drive].time[rows], self._shown_speeds[drive][rows]
            design_rpm = rating.design_speed if rating and rating.follows_speed and not is_on_off else None
            flows = cuts.flow_start[:n], cuts.flow_end[:n]
            terms = cuts.ratio[:n], cuts.speed_term[:n], cuts.head_term[: n + 1]
            yield Segments(rating, time, bits, cuts.head[: n + 1], *flows, *speeds, design_rpm, terms, is_on_off)

    def tailwater(self, unit: int) -> layout.Stage:
        gauges = self.inputs.unit_gauges[unit]
        return self.stages[gauges["tailwater"]] if "tailwater" in gauges else _FREE_OUTFALL

    def rule(self, unit: int, rating: Rating | None, time: int) -> tuple[Equation, layout.Rule]:
        """Return the equation and the limits of a unit's rating, for the kind of series that it has at a time."""
        is_on_off = self.inputs.drives[unit].is_on_off_at(time)
        return _rule(rating, is_on_off, None if is_on_off else self.inputs.station.units[unit].lowest_running_speed)

    def speeds_alone(self, drive: Drive) -> Readings:
        """Return a unit's speeds, with NaN in place of any status among them."""
        time, value, bits, _ = self.speeds[drive]
        for link in (link for link in drive.gauge.links if link.is_on_off):
            value = np.where((link.start <= time) & (time < link.stop), np.nan, value)
        return Readings(time, value, bits)

    def _flag_markers(self, unit: int, time: Ints, bits: Ints, is_on_off: bool) -> None:
        """Flag the implausible segments that are caused by a missing-value marker or by a fault value in a status."""
        if not np.bitwise_or.reduce(bits) & flags.IMPLAUSIBLE:
            return
        rows, drive = np.flatnonzero(bits & flags.IMPLAUSIBLE_SPEED), self.inputs.drives[unit]
        holds = self.speeds[drive].time.searchsorted(time[rows], "right") - 1
        bits[rows] |= np.where(np.isin(holds, self._marked[drive]), flags.MARKER, is_on_off * flags.FAULT_STATUS)
        rows = np.flatnonzero(bits & flags.IMPLAUSIBLE_STAGE)
        for stage in (self.stages[gauge] for gauge in self.inputs.unit_gauges[unit].values() if gauge.role in STAGES):
            after = stage.time.searchsorted(time[rows], "right")
            bits[rows[np.isnan(stage.value[after - 1]) | np.isnan(stage.value[after])]] |= flags.MARKER

    def _periods(self, unit: int, timeline: Timeline) -> Iterator[tuple[Period, int]]:
        """Yield (period, flag) for each period of a timeline in the window, split where the record or a speed ends.

        The flag is `OUTSIDE_RECORD`, `OUT_OF_SERVICE`, or 0 if the period's flow must be computed.
        """
        start, stop = max(self.start, self.inputs.start), min(self.stop, self.inputs.stop)
        changes = [time for time in self.inputs.drives[unit].changes if start < time < stop]
        within = ((first, last, 0) for first, last in pairwise([start, *changes, stop]))
        parts = (self.start, start, flags.OUTSIDE_RECORD), *within, (stop, self.stop, flags.OUTSIDE_RECORD)
        for first, last, fixed in parts:
            for period in periods_in(timeline, max(first, self.start), min(last, self.stop)):
                yield period, fixed if period.in_service else flags.OUT_OF_SERVICE

    def _scratch(self, start: int, stop: int) -> _Scratch:
        """Allocate the kernel's buffers, with room for a segment at every reading and midnight.

        The kernel checks no bounds, and memory pages that it does not touch cost nothing.
        """
        drives = zip(self.inputs.drives, self.inputs.other_drives, strict=True)
        holds = max(
            sum(_count(self.speeds[one].time, start, stop) for one in (own, *others.values())) for own, others in drives
        )
        readings = holds + sum(_count(stage.time, start, stop) for stage in self.stages.values())
        return _empty(layout.Holds, holds), _empty(layout.SegmentBuffers, readings + (stop - start) // DAY_MS + 4)

    def _rate(self, unit: int, period: Period, scratch: _Scratch, totals: WindowTotals, keep: bool) -> int:
        """Add a unit's flow over one period to `totals`, and return the number of segments kept in `scratch`."""
        equation, rule = self.rule(unit, period.rating, period.start)
        stages = self.stages[self.inputs.unit_gauges[unit]["headwater"]], self.tailwater(unit)
        series, days = (*stages, *self._held(unit, period)), totals.days(unit)
        kept, turning_ms, suitable_ms = rate_days(
            equation, *series, rule, period.start, period.stop, *scratch, keep, self.start // DAY_MS, days
        )
        if turning_ms:
            totals.turning.append(Turning(unit, period.start, turning_ms, suitable_ms))
        return kept

    def _held(self, unit: int, period: Period) -> tuple[layout.Speed, layout.Inputs]:
        """Return a unit's speed and its other inputs in a period, all at each time when any of them has a reading."""

        def within(drive: Drive) -> layout.Speed:
            rows = _rows_for(self.speeds[drive].time, period.start, period.stop)
            return layout.Speed._make(column[rows] for column in self.speeds[drive])

        speed, others = within(self.inputs.drives[unit]), self.inputs.other_drives[unit]
        if period.rating and period.rating.estimate:  # A stop is a stop under any rating.
            speed = speed._replace(status=speed.status | (speed.value > 0) * np.uint8(status.ESTIMATED))
        needed = [others[role] for role in (period.rating.inputs if period.rating else ())]
        if not (siphon := others.get("siphon")) and not needed:
            return speed, _NO_INPUTS
        time = reduce(np.union1d, (within(drive).time for drive in filter(None, (*needed, siphon))), speed.time)
        time = time[_rows_for(time, period.start, period.stop)]
        held, inputs = [_held_at(self.speeds[drive], time) for drive in needed], _NO_INPUTS
        if held:
            bits = np.bitwise_or.reduce(list(map(_input_flags, held)))
            inputs = inputs._replace(values=np.array([one.value for one in held]), flags=bits)
        if siphon:
            opening = _siphon_flags(_held_at(self.speeds[siphon], time), siphon.gauge.links[0].start)
            inputs = inputs._replace(siphon=opening)
        return _held_at(speed, time), inputs


def map_windows(
    inputs: StationInputs, digest: Callable[[Window], R], first_day: int = ALWAYS, stop_day: int = FOREVER
) -> list[R]:
    """Call `digest` on each time window of the record, on threads, and return the results in time order."""
    return in_threads(lambda span: digest(Window(inputs, *span)), inputs.windows(first_day, stop_day))


@lru_cache
def _rule(rating: Rating | None, is_on_off: bool, lowest_running_speed: float | None) -> tuple[Equation, layout.Rule]:
    equation, rule = equation_and_rule(rating, is_on_off)
    plausible_rpm = max(rule.plausible_rpm[0], -sys.float_info.max), rule.plausible_rpm[1]  # above _MARKED_SPEED
    return equation, rule._replace(plausible_rpm=plausible_rpm, lowest_running_rpm=float(lowest_running_speed or 0))


def _held_at(series: layout.Speed, time: Ints) -> layout.Speed:
    """Return the readings that hold at some times."""
    rows = series.time.searchsorted(time, "right") - 1
    return layout.Speed(time, series.value[rows], series.status[rows], series.hold[rows])


def _input_flags(held: layout.Speed) -> Ints:
    """Return the flags that each reading of an input gives to a flow."""
    is_known = np.isfinite(held.value) & (held.hold & flags.SILENT_HOLD == 0)
    own = held.status & (flags.ESTIMATED | flags.PROVISIONAL) | held.hold & flags.LONG_HOLD
    return np.where(is_known, own.astype(np.int64), flags.NO_INPUT)


def _siphon_flags(held: layout.Speed, closed_until: int) -> Ints:
    """Return the flags that each reading of a siphon's series gives to a stopped pump."""
    bits = _input_flags(held)
    is_unknown, is_long = bits & flags.NO_INPUT != 0, bits & flags.LONG_HOLD != 0
    bits = bits & ~flags.LONG_HOLD | is_long * flags.LONG_SIPHON_HOLD | is_unknown * flags.PUMP_STOPPED
    bits |= ((held.value > 0) & ~is_unknown) * (flags.SIPHON | flags.PUMP_STOPPED)
    return np.where(held.time < closed_until, 0, bits)


def _flag_unmeasured(headwater: Gauge, time: Ints, wild: Ints, span: Bytes) -> None:
    """Flag the intervals in which the headwater is an outlier or a marker, or was added by a correction.

    Such a headwater does not show that the station's logger was working.
    """
    if len(wild):
        span[wild[:-1][np.diff(wild) == 1]] |= flags.MARKED_HEADWATER
    if len(headwater.added_spans):
        rows = time.searchsorted(headwater.added_spans)
        for first, last in rows[rows[:, 0] < rows[:, 1]].tolist():
            near = span[max(first - 1, 0) : last]  # a later load may have measured some of it
            near[near & flags.ESTIMATED != 0] |= flags.ADDED_HEADWATER


def _rows_for(time: Ints, start: int, stop: int) -> slice:
    """Return the rows from the last reading at or before `start` to the first reading after `stop`."""
    return slice(bisect_right(time.data, start) - 1, bisect_right(time.data, stop) + 1)


def _count(time: Ints, start: int, stop: int) -> int:
    return len(time[_rows_for(time, start, stop)])


def _empty(buffers: type[_Buffers], size: int) -> _Buffers:
    rows = pooled(len(buffers._fields) * size, np.int64).reshape(-1, size)
    return buffers._make(
        row if name in _WHOLE else row.view(np.float64) for name, row in zip(buffers._fields, rows, strict=True)
    )


def _cut_at_midnights(period: Period) -> Ints:
    midnights = np.arange((period.start // DAY_MS + 1) * DAY_MS, period.stop, DAY_MS)
    return np.concatenate([[period.start], midnights, [period.stop]])


def _add_fixed(days: layout.Days, first_day: int, period: Period, flag: int) -> None:
    edges = _cut_at_midnights(period)
    rows = edges[:-1] // DAY_MS - first_day
    days.flags[rows] |= flag
    if not flag & flags.UNKNOWN:
        days.known_ms[rows] += np.diff(edges)
