"""One window of a station's inputs, taken through the kernels."""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import STAGES, Gauge, convert_datum
from pumpflow.engine.inputs import Drive, StationInputs
from pumpflow.engine.timeline import Period, Timeline
from pumpflow.kernels import layout
from pumpflow.kernels.days import rate_days
from pumpflow.kernels.gaps_and_holds import flag_stage_spans
from pumpflow.ratings.flow import rule_of
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS
from pumpflow.schemas.columns import pooled
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments
from pumpflow.schemas.source import Readings

# A free outfall is a tailwater that is always known and always below the centerline.
_FREE_OUTFALL = layout.Stage(
    np.array([ALWAYS, FOREVER]), np.full(2, -1e300), np.zeros(2, np.uint8), (-1e300, -1e300), (-np.inf, np.inf)
)
# The kernels find these implausible under any rating, or none. The stage is NaN without being missing.
_MARKED_SPEED, _MARKED_STAGE = -np.inf, np.nan


class Turning(NamedTuple):
    """How long a unit turned under a rating, and how much of that was at a speed that suits it."""

    unit: int
    rating: Rating
    total_ms: int
    suitable_ms: int


class Window:
    """Whole days of a station. The readings are read once, and any number of plans rated on them."""

    def __init__(self, inputs: StationInputs, start: int, stop: int) -> None:
        self.inputs, self.start, self.stop = inputs, start, stop
        self.first_day = start // DAY_MS
        self.turning: list[Turning] = []
        self.stages = {
            gauge: self._stage(gauge, gauge.around(start, stop)) for gauge in inputs.gauges if gauge.role in STAGES
        }
        self._speeds: dict[Drive, layout.Speed] = {}
        self._shown_speeds: dict[Drive, Floats] = {}  # with markers as they are stored
        self._speed_read: dict[Drive, Bools] = {}  # for each day
        for drive in dict.fromkeys(inputs.drives):
            readings = drive.gauge.around(start, stop)
            self._speed_read[drive] = np.diff(readings.time.searchsorted(np.arange(start, stop + 1, DAY_MS))) > 0
            self._speeds[drive] = self._speed(drive, inputs.speed(drive, readings))

    def _speed(self, drive: Drive, readings: Readings) -> layout.Speed:
        value = self._shown_speeds[drive] = drive.of_unit(readings.value)
        if len(markers := drive.gauge.marker_rows(readings)):
            value[markers] = readings.value[markers]
            value = value.copy()
            value[markers] = _MARKED_SPEED
        return layout.Speed(readings.time, value, readings.status)

    def _stage(self, gauge: Gauge, readings: Readings) -> layout.Stage:
        markers = gauge.marker_rows(readings)
        readings.value[markers] = _MARKED_STAGE
        convert_datum(readings, self.inputs.station)
        max_gap_ms = min(round(self.inputs.station.max_stage_gap_hours * HOUR_MS), FOREVER)
        unknown = flags.NO_HEADWATER if gauge.role == "headwater" else flags.NO_TAILWATER
        span = np.empty_like(readings.status)
        flag_stage_spans(readings.time, readings.status, max_gap_ms, unknown, span)
        if gauge.role == "headwater":
            span[markers[:-1][np.diff(markers) == 1]] |= flags.MARKED_HEADWATER
            rows = readings.time.searchsorted(gauge.added_spans)
            for first, last in rows[rows[:, 0] < rows[:, 1]].tolist():
                near = span[max(first - 1, 0) : last]  # a later load may have measured some of it
                near[near & flags.ESTIMATED != 0] |= flags.ADDED_HEADWATER
        least = _MARKED_STAGE if len(markers) else float(np.fmin.reduce(readings.value))
        extremes = least, float(np.fmax.reduce(readings.value))
        return layout.Stage(readings.time, readings.value, span, extremes, self.inputs.station.stage_range_ft)

    def add_days(self, unit: int, timeline: Timeline, days: layout.Days, first_day: int) -> None:
        """Add the window to a unit's daily totals, which start at `first_day`."""
        for period, fixed in self._periods(timeline):
            if fixed:
                _add_fixed(days, first_day, period, fixed)
            else:
                self._rate(unit, period, days, first_day, keep=False)
        read = self._speed_read[self.inputs.drives[unit]]
        days.flags[self.first_day - first_day :][: len(read)] |= read * flags.SPEED_READ

    def segments(self, unit: int, timeline: Timeline) -> Iterator[Segments]:
        """The very segments that `add_days` sums, for each period in turn."""
        count = (self.stop - self.start) // DAY_MS
        days = layout.Days(np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64))
        for period, fixed in self._periods(timeline):
            if fixed:
                yield Segments.without_flow(_cut_at_midnights(period), fixed)
                continue
            n, cuts = self._rate(unit, period, days, self.first_day, keep=True)
            known = cuts.flags[:n] & flags.UNKNOWN == 0
            rated = cuts.flags[:n] & flags.RATED != 0
            drive = self.inputs.drives[unit]
            holds = self._speeds[drive].time.searchsorted(cuts.time[:n], "right") - 1
            speed = self._shown_speeds[drive][holds]
            self._flag_markers(unit, cuts.time, holds, cuts.flags[:n])
            design_rpm = (
                period.rating and period.rating.follows_speed and not drive.is_on_off and period.rating.design_rpm
            )
            yield Segments(
                rating=period.rating,
                time=cuts.time[: n + 1],
                speed=speed,
                ratio=np.where(rated, speed, np.nan) / design_rpm if design_rpm else np.where(rated, 1.0, np.nan),
                head_start=np.where(rated, cuts.head[:n], np.nan),
                head_end=np.where(rated, cuts.head[1 : n + 1], np.nan),
                flow_start=np.where(known, cuts.flow_start[:n], np.nan),
                flow_end=np.where(known, cuts.flow_end[:n], np.nan),
                flags=cuts.flags[:n],
            )

    def _flag_markers(self, unit: int, time: Ints, holds: Ints, bits: Ints) -> None:
        """The kernels do not say why a reading is implausible."""
        rows = np.flatnonzero(bits & flags.IMPLAUSIBLE_SPEED)
        bits[rows[self._speeds[self.inputs.drives[unit]].value[holds[rows]] == _MARKED_SPEED]] |= flags.MARKER
        rows = np.flatnonzero(bits & flags.IMPLAUSIBLE_STAGE)
        for stage in (self.stages[gauge] for gauge in self.inputs.unit_gauges[unit].values() if gauge.role in STAGES):
            after = stage.time.searchsorted(time[rows], "right")
            bits[rows[np.isnan(stage.value[after - 1]) | np.isnan(stage.value[after])]] |= flags.MARKER

    def _periods(self, timeline: Timeline) -> Iterator[tuple[Period, int]]:
        """The periods within the window, cut at the ends of the readings, with the flag of any that needs no rating."""
        inputs = self.inputs
        parts = (
            (self.start, inputs.start, flags.OUTSIDE_RECORD),
            (inputs.start, inputs.stop, 0),
            (inputs.stop, self.stop, flags.OUTSIDE_RECORD),
        )
        for period in timeline:
            for first, last, fixed in parts:
                start, stop = max(period.start, first, self.start), min(period.stop, last, self.stop)
                if start < stop:
                    yield (
                        period._replace(start=start, stop=stop),
                        fixed if period.in_service else flags.OUT_OF_SERVICE,
                    )

    def _rate(
        self, unit: int, period: Period, days: layout.Days, first_day: int, keep: bool
    ) -> tuple[int, layout.SegmentBuffers]:
        gauges, drive = self.inputs.unit_gauges[unit], self.inputs.drives[unit]
        hw, speed = self.stages[gauges["headwater"]], self._speeds[drive]
        tw = self.stages[gauges["tailwater"]] if "tailwater" in gauges else _FREE_OUTFALL
        max_hold_ms = min(round(self.inputs.station.max_hold_days * DAY_MS), FOREVER)
        rule = rule_of(period.rating, drive.is_on_off, max_hold_ms)
        least_rpm, most_rpm = rule.plausible_rpm
        rule = rule._replace(plausible_rpm=(max(least_rpm, -sys.float_info.max), most_rpm))  # above _MARKED_SPEED
        # The kernel checks no bounds, so there is room for a cut at every reading and midnight. Pages that it
        # does not touch cost nothing.
        cuts = _empty_segments(len(hw.time) + len(tw.time) + len(speed.time) + (self.stop - self.start) // DAY_MS + 2)
        size = len(speed.time)
        holds = layout.Holds(np.empty(size, np.int64), np.empty(size), np.empty(size))
        kept, total_ms, suitable_ms = rate_days(
            hw, tw, speed, rule, period.start, period.stop, holds, cuts, keep, first_day, days
        )
        if period.rating and rule.follows_speed:
            self.turning.append(Turning(unit, period.rating, total_ms, suitable_ms))
        return kept, cuts


def _empty_segments(size: int) -> layout.SegmentBuffers:
    whole = ("time", "stage", "state", "flags")
    arrays = {name: pooled(size, np.int64 if name in whole else float) for name in layout.SegmentBuffers._fields}
    return layout.SegmentBuffers(**arrays)


def _cut_at_midnights(period: Period) -> Ints:
    midnights = np.arange((period.start // DAY_MS + 1) * DAY_MS, period.stop, DAY_MS)
    return np.concatenate([[period.start], midnights, [period.stop]])


def _add_fixed(days: layout.Days, first_day: int, period: Period, flag: int) -> None:
    edges = _cut_at_midnights(period)
    rows = edges[:-1] // DAY_MS - first_day
    days.flags[rows] |= flag
    if not flag & flags.UNKNOWN:
        days.known_ms[rows] += np.diff(edges)
