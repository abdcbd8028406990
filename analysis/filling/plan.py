"""Which gaps of a stage are filled, and from what."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pumpflow.analysis.filling.back_test import TRIES_A_SIDE, BackTester
from pumpflow.analysis.filling.stage import Rows, Stage, StageSource
from pumpflow.engine.series import NO_READINGS, Readings, joined
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, span_text, time_text, to_datetime
from pumpflow.schemas.results.corrections import BackTest, Gap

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
