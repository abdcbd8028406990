"""From what a user asks for to a correction that can be stored, each on top of those before it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.filling.plan import Filling, Method, plan_filling
from pumpflow.engine.markers import Markers
from pumpflow.jobs.corrected_record import CorrectedRecord
from pumpflow.jobs.corrections.doubts import about_back_tests, about_correction
from pumpflow.jobs.corrections.replacing import replacement
from pumpflow.jobs.corrections.uses import SPEED, STAGE, Uses
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import ALWAYS, FIRST_YEAR, FOREVER, LEEWAY_MS, now_ms, time_text, to_ms
from pumpflow.schemas.correction import Correction, span_words
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.fix import AUTO, Fix
from pumpflow.schemas.results.corrections import BackTest, Gap
from pumpflow.schemas.source import Readings, Series, in_pieces
from pumpflow.schemas.spans import Span
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.units import FOOT_M
from pumpflow.store.corrections import store_readings

_ONLY_FOR = {
    "set": (SPEED, "For a stage, use fill, or replace."),
    "fill": (STAGE, "Speeds are never filled. Give what the operator's log says with set, or use replace."),
}
_EARLIEST_MS = to_ms(date(FIRST_YEAR, 1, 1))


class Draft(NamedTuple):
    correction: Correction
    readings: int  # in its span, or that it adds
    gaps: Sequence[Gap] = ()
    back_tests: Sequence[BackTest] = ()
    doubts: Sequence[str] = ()

    @property
    def is_empty(self) -> bool:
        return self.correction.kind == "fill" and not self.correction.gaps


class Drafts:
    """The view's snapshot must be able to stage objects, unless fills are only planned."""

    def __init__(self, view: View, pending: Sequence[Correction] = ()) -> None:
        self.view, self.uses, self.corrections = view, Uses(view), tuple(pending)
        self.warnings: list[str] = []
        self._assumed_system = cache(view.record().assumed_system)

    @property
    def _record(self) -> CorrectedRecord:
        return self.view.record(self.corrections)

    def add(self, fix: Fix) -> Draft:
        fix.check()
        series = self._find(fix, fix.series)
        nature = self.uses.nature(series)
        self._check_suits(fix, series, nature)
        correction = self._in_feet(fix.correction(series.id))
        if fix.kind in ("offset", "drift", "fill", "replace") and nature != SPEED:
            correction = correction._replace(system=self._assumed_system(series.id))
        self._check_times(fix, correction)
        if fix.kind == "set" or (fix.kind == "replace" and nature == SPEED):
            stations = [use.station for use in self.uses.of(series.id)]
            holds = bool(stations) and all(station.hold_last_stop for station in stations)
            correction = correction._replace(is_speed=True, holds_last_stop=holds)
        if fix.kind == "fill":
            draft = self._filled(fix, series, correction)
        elif fix.kind == "replace":
            draft = self._replaced(fix, series, correction)
        else:
            draft = Draft(correction, self._readings_in(fix, series))
        self.warnings += (f"{fix.place}: {doubt}".removeprefix(": ") for doubt in _doubts(draft, series, nature))
        self.corrections += () if draft.is_empty else (draft.correction,)
        return draft

    def plan(self, fix: Fix, spans: list[Span]) -> Filling:
        """Of a fill's gaps in these spans."""
        target = self.uses.as_stage(self._find(fix, fix.series))
        if fix.like == AUTO:
            others = self._usable_beside(target.series.id)
            like = [other for other in others if self.uses.nature(other) in (STAGE, None) and not other.is_daily]
        else:
            like = [self._neighbour(fix, fix.like, target.series)] if fix.like else []
        method = Method([self.uses.as_stage(other, target) for other in like], fix.like == AUTO, fix.max_hours)
        return plan_filling(target, spans, method)

    def _usable_beside(self, series_id: str) -> Iterator[Series]:
        for key in (key for key in self.view.snapshot.index.series if key != series_id):
            with suppress(InputError):  # its unit is in doubt
                yield self._record.series(key, series_id)

    def _find(self, fix: Fix, name: str) -> Series:
        try:
            return self._record.find(name)
        except InputError as error:
            raise InputError(f"{fix.place}: {error}" if fix.place else str(error)) from None

    def _neighbour(self, fix: Fix, name: str, series: Series) -> Series:
        other = self._find(fix, name)
        if other.id == series.id or self.uses.nature(other) not in (STAGE, None):
            what = "that very series" if other.id == series.id else "not a stage"
            raise fix.error(
                f"{series.id} cannot be filled like {name}, which is {what}", "Name another, or auto.", "like"
            )
        return self._record.series(other.id, series.id)

    def _in_feet(self, correction: Correction) -> Correction:
        """A stage's amounts are in the system of the stations that use it."""
        systems = {measure.system for measure in self._record.measures(correction.series)}
        if "si" not in systems or correction.kind not in ("offset", "drift"):
            return correction
        if "us" in systems:
            self.warnings.append(f"Stations of both systems use {correction.series}, so the amount is taken in feet.")
            return correction
        by, by_end = (None if amount is None else amount / FOOT_M for amount in (correction.by, correction.by_end))
        self.warnings.append(
            f"{correction.series} is a metric station's, so {correction.by:g} m is stored as {by:.6g} ft."
        )
        return correction._replace(by=by, by_end=by_end)

    def _check_suits(self, fix: Fix, series: Series, nature: str | None) -> None:
        if nature == ARCHIVE:
            cure = "Correct the stages or speeds behind it, and then reload those days."
            raise fix.error(f"{series.id} is an archive, which holds what was published and is never corrected", cure)
        wanted, cure = _ONLY_FOR.get(fix.kind, (nature, ""))
        if nature not in (wanted, None):
            raise fix.error(f"{fix.kind} is for a {wanted}, and {series.id} is not one", cure, "kind")

    def _check_times(self, fix: Fix, correction: Correction) -> None:
        """A reading that is added or moved must be one that could be loaded."""
        if fix.kind in ("set", "clock"):
            start, stop = correction.spans[-1]
            if start < _EARLIEST_MS or stop > now_ms(self.view.settings.utc_offset_hours) + LEEWAY_MS:
                where = f"before {FIRST_YEAR}" if start < _EARLIEST_MS else "in the future"
                raise fix.error(f"{fix.kind} would put a reading {where}", "Correct its span or its amount.")

    def _readings_in(self, fix: Fix, series: Series) -> int:
        found = sum(len(piece.time) for piece in in_pieces(series, fix.start, fix.stop))
        if not (found or fix.kind == "set" or fix.start == ALWAYS or fix.stop == FOREVER):
            beside = filter(None, (series.before(fix.start), series.at_or_after(fix.stop)))
            nearest = " and ".join(time_text(int(reading.time[0])) for reading in beside)
            cure = (
                f"The nearest are at {nearest}. Correct the span." if nearest else "Earlier corrections left it none."
            )
            raise fix.error(f"{series.id} has no readings {span_words(fix.start, fix.stop)}", cure, "start", "end")
        return found

    def _filled(self, fix: Fix, series: Series, correction: Correction) -> Draft:
        readings, gaps, tests, doubts = self.plan(fix, [(fix.start, fix.stop)])
        filled = [gap for gap in gaps if not gap.left_because]
        correction = correction._replace(
            like=", ".join(dict.fromkeys(gap.like for gap in filled if gap.like)) or None,
            gaps=tuple((to_ms(gap.from_), to_ms(gap.to)) for gap in filled),
            max_gap_ms=self.uses.as_stage(series).max_gap_ms,
        )
        return Draft(
            self._holding(correction, readings) if filled else correction, len(readings.time), gaps, tests, doubts
        )

    def _replaced(self, fix: Fix, series: Series, correction: Correction) -> Draft:
        readings = replacement(self.view, fix, series, self.uses.nature(series), self.warnings)
        correction = self._holding(correction._replace(file=str(fix.file and fix.file.resolve())), readings)
        # No later load could mend one, and an offset would make it look like a measurement.
        replaced = self.view.record((*self.corrections, correction)).series(series.id)
        if marker := next(Markers(replaced).between(fix.start, fix.stop), None):
            raise fix.error(f"{fix.file} {marker.problem}", f"Give {marker.option}.", "missing")
        return Draft(correction, len(readings.time))

    def _holding(self, correction: Correction, readings: Readings) -> Correction:
        name = store_readings(self.view.snapshot.objects, readings)
        return correction._replace(readings=name, statuses=int(np.bitwise_or.reduce(readings.status)))


def _doubts(draft: Draft, series: Series, nature: str | None) -> Iterator[str]:
    yield from about_correction(draft.correction, series, nature == SPEED)
    yield from draft.doubts
    yield from about_back_tests(draft.correction, draft.back_tests)
