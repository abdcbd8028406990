"""Fill the gaps in a stage series with estimates, and measure how good the estimates are.

A gap is filled by a straight line, or parallel to another gauge. A back-test hides known stretches nearby, fills them
in the same way, and compares the estimates with the truth.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.corrected import markers_of
from pumpflow.engine.edits import are_gaps, is_good
from pumpflow.engine.gauges import convert_datum
from pumpflow.engine.series import NO_READINGS, Readings, Series, joined
from pumpflow.plumbing.clock import DAY_MS, FOREVER, HOUR_MS, Span, span_text, time_text, to_datetime
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import count
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.result import Result

Rows = tuple[int, int]  # of the good readings at either end of a gap or a stretch

_LEAST_JUMP_FT, _JUMP_STEPS = 1.0, 4  # a jump is over both this size, and so many of the larger usual steps
_TRIES_A_SIDE = 12  # known stretches that a back-test hides on each side of a gap
_MOST_GAPS = 20  # around which it does so
_LINE_HOURS = 24.0  # the longest gap that is filled by a straight line, unless another is given
_ROUNDING_FT = 1e-6


class StageSource(NamedTuple):
    """A stage series, with its plausible range and the longest interval that may be interpolated."""

    series: Series
    offsets_ft: Mapping[int, Mapping[str, float]]  # those that convert its datums, by the time from which they hold
    max_gap_ms: int
    range_ft: tuple[float, float]  # of the stages that can be true
    units: OutputUnits = US  # in which messages give its stages

    def shifts(self, time: Ints, bits: Bytes) -> Floats:
        """Return what must be added to readings with these times and statuses, to convert their datums."""
        shifts = Readings(time, np.zeros(len(time)), bits)
        for start, stop in pairwise([*sorted(self.offsets_ft), FOREVER]):
            convert_datum(shifts.between(start, stop), self.offsets_ft[start], self.series.datum)
        return shifts.value


class FillMethod(NamedTuple):
    """How a user asked for gaps to be filled."""

    like: Sequence[StageSource] = ()  # none, for the straight line
    is_auto: bool = False  # whether they are candidates, each of which must beat the straight line
    max_hours: float | None = None


class Gap(Result):
    """A gap in a stage series, with the way that it was filled or the reason that it was not."""

    from_: datetime  # the good reading before it
    to: datetime  # the good reading after it
    like: str | None  # the gauge that its estimates followed, or null for the straight line
    left_because: str | None  # why it was not filled, or null if it was


class BackTest(Result):
    """The error of a gap-filling method, measured by hiding known readings and estimating them."""

    like: str | None  # the gauge that was tried, or null for the straight line alone
    error_ft: float  # the root mean square error of its estimates of the readings that were hidden
    line_error_ft: float  # that of the straight line, on the same readings
    stretches: int  # the number of known stretches that were hidden


class Filling(NamedTuple):
    """The estimated readings for gaps in a stage, with the outcome for each gap, the back-tests and any warnings."""

    readings: Readings
    gaps: list[Gap]
    back_tests: list[BackTest]  # of the ways that were used
    warnings: list[str]  # about the readings that the estimates were drawn from, and about the back-tests


@dataclass(frozen=True)
class GoodStages:
    """A stage's good readings in one datum, with the gaps between them."""

    time: Ints
    value: Floats
    status: Bytes
    is_gap: Bools  # for each step to the next reading
    source: StageSource

    @classmethod
    def read(cls, source: StageSource, start: int, stop: int) -> Self:
        """Read the good readings in [start, stop), widening the span to include a good reading on each side if any."""
        series, markers, reach = source.series, markers_of(source.series), DAY_MS
        while True:
            readings = joined([NO_READINGS, *series.read(start - reach, stop + reach)])
            good = np.flatnonzero(is_good(readings, np.isin(readings.value, markers.among(readings.value))))
            time = readings.time[good]
            has_left = (time < start).any() or not series.before(start - reach)
            if has_left and ((time >= stop).any() or not series.at_or_after(stop + reach)):
                break
            reach *= 8
        bits, is_gap = readings.status[good], are_gaps(readings, good, source.max_gap_ms)
        return cls(time, readings.value[good] + source.shifts(time, bits), bits, is_gap, source)

    def gaps(self, start: int, stop: int) -> list[Rows]:
        """Return each gap that overlaps [start, stop), as the indices of the readings before and after it."""
        overlaps = (self.time[:-1] + 1 < stop) & (start < self.time[1:])
        return [(row, row + 1) for row in np.flatnonzero(self.is_gap & overlaps).tolist()]

    def times(self, rows: Rows) -> tuple[int, int]:
        return int(self.time[rows[0]]), int(self.time[rows[1]])

    def is_known(self, first: int, last: int) -> bool:
        """Say whether the stage is known at every instant from one time to another."""
        low, high = int(self.time.searchsorted(first, "right")) - 1, int(self.time.searchsorted(last))
        is_inside = low >= 0 and high < len(self.time)
        return is_inside and not self.is_gap[low:high].any() and self.has_one_datum((low, high))

    def is_measured(self, first: int, last: int) -> bool:
        """Return whether the stage is known throughout a time span, with no estimated readings."""
        return self.is_known(first, last) and not (self.status[self._rows_over(first, last)] & status.ESTIMATED).any()

    def is_plausible(self, first: int, last: int) -> bool:
        values = self.value[self._rows_over(first, last)]
        return bool(self.source.range_ft[0] <= values.min() and values.max() <= self.source.range_ft[1])

    def jump(self, first: int, last: int) -> tuple[int, float] | None:
        """Return the end time and size, in feet, of the largest step in a time span, or None if it is not abnormal."""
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
        return bool(self.source.offsets_ft or not (status.NGVD29 in datums and status.NAVD88 in datums))

    def estimates(self, rows: Rows, other: "GoodStages | None") -> tuple[Ints, Floats]:
        """Return estimated times and stages between two readings, parallel to `other` or else on a straight line."""
        ends, (first, last) = list(rows), self.times(rows)
        if other is None:
            step = min(HOUR_MS, self.source.max_gap_ms)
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

    def filling(self, gap: Rows, other: "GoodStages | None") -> Readings:
        """Return the estimates for a gap as readings, in the datum of the reading before it."""
        time, value = self.estimates(gap, other)
        bits = np.full(len(time), self.status[gap[0]] & status.ANY_DATUM | status.ESTIMATED, np.uint8)
        return Readings(time, value - self.source.shifts(time, bits), bits)


class _BackTester:
    """Tests gap-filling methods by hiding and estimating known stretches near the gaps, of similar length."""

    def __init__(self, stage: GoodStages, gaps: Sequence[Rows]) -> None:
        by_length = sorted(gaps, key=lambda gap: np.ptp(stage.times(gap)), reverse=True)
        tested = by_length[:: -(-len(gaps) // _MOST_GAPS) or 1]
        self._stage = stage
        self._line = {rows: self._squares(rows, None) for gap in tested for rows in _stretches_near(stage, gap)}

    @property
    def stretches(self) -> int:
        return len(self._line)

    def test(self, name: str | None, other: GoodStages | None) -> BackTest | None:
        """Return the error of filling from `other`, or by a straight line if it is None, on the hidden stretches.

        Only stretches in which `other` is measured are used. Return None if there is no such stretch.
        """
        tried = [rows for rows in self._line if other is None or other.is_measured(*self._stage.times(rows))]
        if not tried:
            return None
        hidden = sum(last - first - 1 for first, last in tried)
        own, line = sum(self._squares(rows, other) for rows in tried), sum(self._line[rows] for rows in tried)
        return BackTest(name, (own / hidden) ** 0.5, (line / hidden) ** 0.5, len(tried))

    def _squares(self, rows: Rows, other: GoodStages | None) -> float:
        stage, (first, last) = self._stage, rows
        time, value = stage.estimates(rows, other)
        points = np.r_[stage.time[first], time, stage.time[last]], np.r_[stage.value[first], value, stage.value[last]]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.interp(stage.time[first + 1 : last], *points) - stage.value[first + 1 : last]
            return float(errors @ errors)


def _stretches_near(stage: GoodStages, gap: Rows) -> Iterator[Rows]:
    """Yield the measured stretches that lie end to end on both sides of a gap, each about as long as the gap."""
    length = int(np.ptp(stage.times(gap)))
    for direction, edge in zip((-1, 1), gap, strict=True):
        for _ in range(_TRIES_A_SIDE):
            reached = int(stage.time.searchsorted(stage.time[edge] + direction * length))
            far = max(reached, edge + 2) if direction > 0 else min(reached, edge - 2)
            if not 0 <= far < len(stage.time):
                break
            first, last = sorted((edge, far))
            if np.ptp(times := stage.times((first, last))) >= length / 2 and stage.is_measured(*times):
                yield first, last
            edge = far


class _Way(NamedTuple):
    """A gap-filling method (a gauge to follow, or a straight line), with its error on known readings."""

    source: StageSource | None  # None for the straight line
    back_test: BackTest | None

    @property
    def name(self) -> str | None:
        return self.source.series.id if self.source else None


def plan_filling(target: StageSource, spans: Sequence[Span], method: FillMethod) -> Filling:
    """Return estimates for each gap in a stage that overlaps the spans, with a reason for each gap left unfilled."""
    start, stop = min(spans)[0], max(stop for _, stop in spans)
    stage = GoodStages.read(target, start, stop)
    if not (ends := [stage.times(gap) for span in spans for gap in stage.gaps(*span)]):
        return Filling(NO_READINGS, [], [], [])
    reach = (_TRIES_A_SIDE + 1) * max(last - first for first, last in ends) + DAY_MS
    around = min(ends)[0] - reach, max(ends)[1] + reach
    stage = GoodStages.read(target, *around)
    gaps = sorted({gap for span in spans for gap in stage.gaps(*span)})
    filled, outcomes, tests, warnings = dict[Rows, Readings](), dict[Rows, Gap](), [], list[str]()
    for way in _ways(_BackTester(stage, gaps), method, around):
        if not (open_gaps := [gap for gap in gaps if gap not in filled]):
            break
        other = GoodStages.read(way.source, *around) if way.source else None
        for gap in open_gaps:
            why = _why_not(stage, gap, way.name, other, method, target.units)
            first, last = map(to_datetime, stage.times(gap))
            outcomes[gap] = Gap(first, last, None if why else way.name, why)
            if not why:
                filled[gap] = stage.filling(gap, other)
                warnings += _estimate_warnings(target, stage, gap, way.name, other)
        tests += [way.back_test] if way.back_test and not filled.keys().isdisjoint(open_gaps) else []
    warnings += _back_test_warnings(target, tests) if filled else ()
    readings = joined([NO_READINGS, *(filled[gap] for gap in sorted(filled))])
    return Filling(readings, list(outcomes.values()), tests, warnings)


def _ways(tester: _BackTester, method: FillMethod, around: Span) -> Iterator[_Way]:
    """Yield the ways in which gaps may be filled, the best first."""
    tested = [_Way(source, tester.test(source.series.id, GoodStages.read(source, *around))) for source in method.like]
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


def _why_not(
    stage: GoodStages, gap: Rows, name: str | None, other: GoodStages | None, method: FillMethod, units: OutputUnits
) -> str | None:
    """Return the reason that the given method cannot fill a gap, or None if it can."""
    first, last = stage.times(gap)
    most_hours = method.max_hours or (None if other else _LINE_HOURS)
    if most_hours and last - first > most_hours * HOUR_MS:
        if method.max_hours:
            return f"it is longer than {most_hours:g} hours"
        no_gauge = "no gauge that is measured in it beats the straight line"
        needs = f"needs a gauge to follow, as with {mention(like='auto')}, or a higher {mention('max_hours')}"
        return f"it is longer than {most_hours:g} hours, and {no_gauge if method.is_auto else needs}"
    if not stage.has_one_datum(gap):
        return "its ends are in two datums, and no station gives navd88_minus_ngvd29_ft"
    range_key = units.key("stage_range_ft")
    if not stage.is_plausible(first, last):
        return f"a reading at its end is outside {range_key} or far outside its series, and must be corrected first"
    if other and not (other.is_measured if method.is_auto else other.is_known)(first, last):
        return f"{name} is not known throughout it"
    return f"{name} is outside {range_key} in it" if other and not other.is_plausible(first, last) else None


def _estimate_warnings(
    target: StageSource, stage: GoodStages, gap: Rows, name: str | None, other: GoodStages | None
) -> Iterator[str]:
    """Yield warnings if a gap's estimates are based on a sudden jump, or on another gauge's estimates.

    A sensor often gives a wild value as it fails, and the spike check cannot detect it without a later reading.
    """
    series, (first, last) = target.series.id, stage.times(gap)
    its_gap = f"the estimates for {series} {span_text(first, last)}"
    jumps = [(series, stage.jump(first - 1, last + 1)), *([(name, other.jump(first, last))] if other else [])]
    for gauge, (time, size_ft) in ((gauge, jump) for gauge, jump in jumps if jump):
        size = target.units.amount("ft", size_ft, ".2f")
        yield (
            f"{gauge} jumps by {size} at {time_text(time)}, and {its_gap} follow that. "
            "If it is a fault, correct it before you fill."
        )
    if other and not other.is_measured(first, last):
        yield f"{name} is itself estimated there, so {its_gap} may be worse than the back-test says."


def _back_test_warnings(target: StageSource, tests: Sequence[BackTest]) -> Iterator[str]:
    """Yield warnings if filling from another gauge tested worse than a straight line, or if no test was possible."""
    series, units = target.series.id, target.units
    for test in (test for test in tests if not round(test.error_ft, 2) <= round(test.line_error_ft, 2)):
        own, line = (units.amount("ft", error, units.spec(".2f")) for error in (test.error_ft, test.line_error_ft))
        yield (
            f"{test.like} fills {series} worse than a straight line does: by {own} against "
            f"{line}, over {count(test.stretches, 'known stretch', 'known stretches')}. "
            f"Try {mention(like='auto')}."
        )
    if not tests:
        yield f"{series} has no known stretch nearby on which to try the fill, so its error is unknown."
