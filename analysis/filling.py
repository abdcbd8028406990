"""Which gaps of a stage are filled, and from what."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.corrected import markers_of
from pumpflow.engine.edits import are_gaps, is_good
from pumpflow.engine.gauges import convert_datum
from pumpflow.engine.series import NO_READINGS, Readings, Series, joined
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, span_text, time_text, to_datetime
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.result import Result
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


class Gap(Result):
    from_: datetime  # the good reading before it
    to: datetime  # the good reading after it
    like: str | None  # the gauge that its estimates followed, or null for the straight line
    left_because: str | None  # why it was not filled, or null if it was


class BackTest(Result):
    like: str | None  # the gauge that was tried, or null for the straight line alone
    error_ft: float  # the root mean square error of its estimates of the readings that were hidden
    line_error_ft: float  # that of the straight line, on the same readings
    stretches: int  # the number of known stretches that were hidden


TRIES_A_SIDE = 12
_MOST_GAPS = 20


class BackTester:
    def __init__(self, stage: Stage, gaps: Sequence[Rows]) -> None:
        by_length = sorted(gaps, key=lambda gap: np.ptp(stage.times(gap)), reverse=True)
        tested = by_length[:: -(-len(gaps) // _MOST_GAPS) or 1]
        self._stage = stage
        self._line = {rows: self._squares(rows, None) for gap in tested for rows in _stretches_near(stage, gap)}

    @property
    def stretches(self) -> int:
        return len(self._line)

    def test(self, name: str | None, other: Stage | None) -> BackTest | None:
        """On the stretches in which the other stage is measured. None if there are none."""
        tried = [rows for rows in self._line if other is None or other.is_measured(*self._stage.times(rows))]
        if not tried:
            return None
        hidden = sum(last - first - 1 for first, last in tried)
        own, line = sum(self._squares(rows, other) for rows in tried), sum(self._line[rows] for rows in tried)
        return BackTest(name, (own / hidden) ** 0.5, (line / hidden) ** 0.5, len(tried))

    def _squares(self, rows: Rows, other: Stage | None) -> float:
        stage, (first, last) = self._stage, rows
        time, value = stage.estimates(rows, other)
        points = np.r_[stage.time[first], time, stage.time[last]], np.r_[stage.value[first], value, stage.value[last]]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.interp(stage.time[first + 1 : last], *points) - stage.value[first + 1 : last]
            return float(errors @ errors)


def _stretches_near(stage: Stage, gap: Rows) -> Iterator[Rows]:
    """End to end on both sides, each as long as the gap and with a reading to hide. Only measured ones are given."""
    length = int(np.ptp(stage.times(gap)))
    for direction, edge in zip((-1, 1), gap, strict=True):
        for _ in range(TRIES_A_SIDE):
            reached = int(stage.time.searchsorted(stage.time[edge] + direction * length))
            far = max(reached, edge + 2) if direction > 0 else min(reached, edge - 2)
            if not 0 <= far < len(stage.time):
                break
            first, last = sorted((edge, far))
            if np.ptp(times := stage.times((first, last))) >= length / 2 and stage.is_measured(*times):
                yield first, last
            edge = far


LINE_HOURS = 24.0  # the longest gap that is filled by a straight line, unless another is given
_ROUNDING_FT = 1e-6


class Method(NamedTuple):
    like: Sequence[StageSource] = ()  # none, for the straight line
    is_auto: bool = False  # whether they are candidates, each of which must beat the straight line
    max_hours: float | None = None


class Filling(NamedTuple):
    readings: Readings
    gaps: list[Gap]
    back_tests: list[BackTest]  # of the ways that were used
    doubts: list[str]  # about the readings that the estimates were drawn from


class _Way(NamedTuple):
    source: StageSource | None  # None for the straight line
    back_test: BackTest | None

    @property
    def name(self) -> str | None:
        return self.source.series.id if self.source else None


def plan_filling(target: StageSource, spans: Sequence[Span], method: Method) -> Filling:
    """For each gap that overlaps any of the spans."""
    start, stop = min(spans)[0], max(stop for _, stop in spans)
    stage = Stage.read(target, start, stop)
    if not (ends := [stage.times(gap) for span in spans for gap in stage.gaps(*span)]):
        return Filling(NO_READINGS, [], [], [])
    reach = (TRIES_A_SIDE + 1) * max(last - first for first, last in ends) + DAY_MS
    around = min(ends)[0] - reach, max(ends)[1] + reach
    stage = Stage.read(target, *around)
    gaps = sorted({gap for span in spans for gap in stage.gaps(*span)})
    filled, told, tests, doubts = dict[Rows, Readings](), dict[Rows, Gap](), [], list[str]()
    for way in _ways(BackTester(stage, gaps), method, around):
        if not (open_gaps := [gap for gap in gaps if gap not in filled]):
            break
        other = Stage.read(way.source, *around) if way.source else None
        for gap in open_gaps:
            why, (first, last) = _why_not(stage, gap, way.name, other, method), map(to_datetime, stage.times(gap))
            told[gap] = Gap(first, last, None if why else way.name, why)
            if not why:
                filled[gap] = stage.filling(gap, other)
                doubts += _doubts(target.series.id, stage, gap, way.name, other)
        tests += [way.back_test] if way.back_test and not filled.keys().isdisjoint(open_gaps) else []
    readings = joined([NO_READINGS, *(filled[gap] for gap in sorted(filled))])
    return Filling(readings, list(told.values()), tests, doubts)


def _ways(tester: BackTester, method: Method, around: Span) -> Iterator[_Way]:
    """The best first."""
    tested = [_Way(source, tester.test(source.series.id, Stage.read(source, *around))) for source in method.like]
    if not method.is_auto:
        yield from tested
    else:
        # A gauge that is known in few of the stretches may have had only the easy ones.
        tests = {way.back_test: way for way in tested if way.back_test}
        fair = [test for test in tests if 2 * test.stretches >= tester.stretches]
        better = [test for test in fair if test.error_ft < test.line_error_ft - _ROUNDING_FT]
        yield from (tests[test] for test in sorted(better, key=lambda test: test.error_ft))
    if method.is_auto or not method.like:
        yield _Way(None, tester.test(None, None))


def _why_not(stage: Stage, gap: Rows, name: str | None, other: Stage | None, method: Method) -> str | None:
    first, last = stage.times(gap)
    most_hours = method.max_hours or (None if other else LINE_HOURS)
    if most_hours and last - first > most_hours * HOUR_MS:
        if method.max_hours:
            return f"it is longer than {most_hours:g} hours"
        no_gauge = "no gauge that is measured in it beats the straight line"
        return f"it is longer than {most_hours:g} hours, and " + (
            no_gauge if method.is_auto else "needs a gauge to follow, as with --like auto, or a higher --max-hours"
        )
    if not stage.has_one_datum(gap):
        return "its ends are in two datums, and no station gives navd88_minus_ngvd29_ft"
    if not stage.is_plausible(first, last):
        return "a reading at its end is outside stage_range_ft or far outside its series, and must be corrected first"
    if other and not (other.is_measured if method.is_auto else other.is_known)(first, last):
        return f"{name} is not known throughout it"
    return f"{name} is outside stage_range_ft in it" if other and not other.is_plausible(first, last) else None


def _doubts(series: str, stage: Stage, gap: Rows, name: str | None, other: Stage | None) -> Iterator[str]:
    """A sensor often gives a wild value as it fails, where `check` has no later reading to show it a spike."""
    first, last = stage.times(gap)
    its_gap = f"the estimates for {series} {span_text(first, last)}"
    jumps = [(series, stage.jump(first - 1, last + 1)), *([(name, other.jump(first, last))] if other else [])]
    for gauge, (time, size_ft) in ((gauge, jump) for gauge, jump in jumps if jump):
        yield (
            f"{gauge} jumps by {size_ft:.2f} ft at {time_text(time)}, and {its_gap} follow that. "
            "If it is a fault, correct it before you fill."
        )
    if other and not other.is_measured(first, last):
        yield f"{name} is itself estimated there, so {its_gap} may be worse than the back-test says."
