"""A stage's good readings, in one datum: where it has gaps, and what it was between its readings."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.corrected import markers_of
from pumpflow.engine.edits import are_gaps, is_good
from pumpflow.engine.gauges import convert_datum
from pumpflow.engine.series import NO_READINGS, Readings, Series, joined
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.station import Station

Rows = tuple[int, int]  # of the good readings at either end of a gap or a stretch

_LEAST_JUMP_FT, _JUMP_STEPS = 1.0, 4  # a jump is over both this size, and so many of the larger usual steps


class StageSource(NamedTuple):
    series: Series
    station: Station | None  # whose offset converts its datums
    max_gap_ms: int
    range_ft: tuple[float, float]  # of the stages that can be true


@dataclass(frozen=True)
class Stage:
    time: Ints
    value: Floats
    shift: Floats  # what was added to each value to convert its datum
    status: Bytes
    is_gap: Bools  # for each step to the next reading
    max_gap_ms: int
    range_ft: tuple[float, float]

    @classmethod
    def read(cls, source: StageSource, start: int, stop: int) -> Self:
        """Over a span, and out to a good reading on each side, if there is one."""
        series, markers, reach = source.series, markers_of(source.series), DAY_MS
        while True:
            readings = joined([NO_READINGS, *series.read(start - reach, stop + reach)])
            good = np.flatnonzero(is_good(readings, np.isin(readings.value, markers.among(readings.value))))
            time = readings.time[good]
            has_left = (time < start).any() or not series.before(start - reach)
            if has_left and ((time >= stop).any() or not series.at_or_after(stop + reach)):
                break
            reach *= 8
        as_stored = readings.value[good]
        if source.station:
            convert_datum(readings, source.station, series.datum)
        value, is_gap = readings.value[good], are_gaps(readings, good, source.max_gap_ms)
        has_offset = source.station and source.station.offsets_ft
        shift = value - as_stored if has_offset else np.full(len(good), np.nan)
        return cls(time, value, shift, readings.status[good], is_gap, source.max_gap_ms, source.range_ft)

    def gaps(self, start: int, stop: int) -> list[Rows]:
        """Those that overlap [start, stop)."""
        overlaps = (self.time[:-1] + 1 < stop) & (start < self.time[1:])
        return [(row, row + 1) for row in np.flatnonzero(self.is_gap & overlaps).tolist()]

    def times(self, rows: Rows) -> tuple[int, int]:
        return int(self.time[rows[0]]), int(self.time[rows[1]])

    def is_known(self, first: int, last: int) -> bool:
        """At every instant from one time to another."""
        low, high = int(self.time.searchsorted(first, "right")) - 1, int(self.time.searchsorted(last))
        is_inside = low >= 0 and high < len(self.time)
        return is_inside and not self.is_gap[low:high].any() and self.has_one_datum((low, high))

    def is_measured(self, first: int, last: int) -> bool:
        """Known, and not from estimates."""
        return self.is_known(first, last) and not (self.status[self._rows_over(first, last)] & status.ESTIMATED).any()

    def is_plausible(self, first: int, last: int) -> bool:
        values = self.value[self._rows_over(first, last)]
        return bool(self.range_ft[0] <= values.min() and values.max() <= self.range_ft[1])

    def jump(self, first: int, last: int) -> tuple[int, float] | None:
        """The end and the size of its largest step between these times, if that is far beyond its usual ones."""
        rows = self._rows_over(first, last)
        steps = np.where(self.is_gap[rows.start : rows.stop - 1], 0, abs(np.diff(self.value[rows])))
        if steps.max(initial=0) <= self._jump_ft:
            return None
        return int(self.time[rows][steps.argmax() + 1]), float(steps.max())

    @cached_property
    def _jump_ft(self) -> float:
        steps = abs(np.diff(self.value))[~self.is_gap]
        return max(_LEAST_JUMP_FT, _JUMP_STEPS * float(np.quantile(steps, 0.9)) if len(steps) else 0)

    def _rows_over(self, first: int, last: int) -> slice:
        return slice(max(int(self.time.searchsorted(first, "right")) - 1, 0), int(self.time.searchsorted(last)) + 1)

    def has_one_datum(self, rows: Rows) -> bool:
        datums = self.status[rows[0] : rows[1] + 1] & status.ANY_DATUM
        return bool(np.isfinite(self.shift[rows[0]]) or not (status.NGVD29 in datums and status.NAVD88 in datums))

    def estimates(self, rows: Rows, other: "Stage | None") -> tuple[Ints, Floats]:
        """Between two readings: on the straight line, or parallel to another stage, which must be known there."""
        ends, (first, last) = list(rows), self.times(rows)
        if other is None:
            step = min(HOUR_MS, self.max_gap_ms)
            time = np.arange((first // step + 1) * step, last, step)
        else:
            time = other.time[other.time.searchsorted(first, "right") : other.time.searchsorted(last)]
        # However short the gap, something must show that it was estimated.
        time = time if len(time) else np.array([(first + last) // 2])
        level, at_ends = (other.at(time), other.at(self.time[ends])) if other else (0, 0)
        return time, level + np.interp(time, self.time[ends], self.value[ends] - at_ends)

    def at(self, time: Ints) -> Floats:
        rows = self._rows_over(time[0], time[-1])
        return np.interp(time, self.time[rows], self.value[rows])

    def filling(self, gap: Rows, other: "Stage | None") -> Readings:
        """In the datum of the reading before the gap."""
        time, value = self.estimates(gap, other)
        bits = self.status[gap[0]] & status.ANY_DATUM | status.ESTIMATED
        return Readings(time, value - np.nan_to_num(self.shift[gap[0]]), np.full(len(time), bits, np.uint8))
