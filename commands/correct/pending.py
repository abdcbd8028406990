"""From what a user asks for to a correction that can be stored, each on top of those before it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field, replace
from datetime import date
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.analysis.filling import BackTest, Filling, Gap, Method, plan_filling
from pumpflow.analysis.repeats import find_repeated, is_same_request
from pumpflow.analysis.series_uses import SPEED, STAGE, SeriesUses
from pumpflow.commands.load.reading_options import read_options
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.view import View
from pumpflow.engine.edits import Pieces, gap_ends
from pumpflow.engine.markers import Markers
from pumpflow.engine.series import Readings, Series, in_pieces
from pumpflow.formats.readings.read import read_readings
from pumpflow.plumbing.clock import ALWAYS, FIRST_YEAR, FOREVER, LEEWAY_MS, Span, now_ms, span_text, time_text, to_ms
from pumpflow.plumbing.units import FOOT_M, is_as_large_as
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import status
from pumpflow.schemas.codes import Codebook
from pumpflow.schemas.correction import ADDITIVE, Correction, CorrectionEntry, span_words
from pumpflow.schemas.correction_request import AUTO, CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReadNotes, SeriesInfo
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.series.intake import in_time_order
from pumpflow.store.series.parts import readings_of, store_readings

# Those of `load` that `correct` takes too.
_OWN_OPTIONS = {"layout", "columns", "datum", "unit", "missing", "codes", "timezone", "day_first"}


def replacement(
    view: View, fix: CorrectionRequest, series: Series, nature: str | None, warnings: list[str]
) -> Readings:
    """Those in the span, as estimates."""
    notes = ReadNotes()
    info, whole = _its_series(fix, series, _read(view, fix, series, notes))
    warnings += notes.notices
    _check_unit(fix, series, nature, info.unit, warnings)
    if (others := view.snapshot.matches(info.id)) and series.id not in others:
        warnings.append(
            f"{fix.file} holds {info.id}, which is another stored series, and takes the place of {series.id}."
        )
    if unknown := Codebook(dict(info.codes)).unexplained(notes.marks.get(info.id, ())):
        problem = f"{fix.file} has codes of unknown meaning: {listed([mark.text for mark in unknown])}"
        raise fix.error(problem, "Say what each means with --code CODE=MEANING.", "codes")
    time, value, bits = _one_at_each_time(fix, whole.between(fix.start, fix.stop))
    if not len(time):
        cure = f"Its readings are {span_text(int(whole.time[0]), int(whole.time[-1]))}. Correct the span."
        raise fix.error(f"{fix.file} has no readings {span_words(fix.start, fix.stop)}", cure, "start", "end")
    if outside := len(whole.time) - len(whole.between(fix.start, fix.stop).time):
        warnings.append(f"{fix.file}: {count(outside, 'reading')} outside the span, which the correction leaves out.")
    if info.datum != series.datum and (datums := status.datums_in(int(np.bitwise_or.reduce(bits)), info.datum)):
        problem = f"{fix.file} is in {datums[0]}, but {series.id} is not"
        raise fix.error(problem, "Convert the file to the series' datum.", "datum")
    if not info.unit and {measure.system for measure in view.record().measures(series.id)} == {"si"}:
        value = value / FOOT_M
    kept = bits & (status.MISSING | status.PROVISIONAL | status.ANY_DATUM)
    datum = 0 if nature == SPEED or (kept & status.ANY_DATUM).all() else _datum_of(fix, series, warnings)
    return Readings(time, value, np.where(kept & status.ANY_DATUM, kept, kept | datum) | np.uint8(status.ESTIMATED))


def _read(view: View, fix: CorrectionRequest, series: Series, notes: ReadNotes) -> dict[SeriesInfo, Readings]:
    assert fix.file
    options, tables, infos = read_options(view, view.snapshot.series, fix.options), defaultdict(list), {}
    try:
        for info, rows in read_readings(fix.file, options, notes):
            tables[info.id].append(rows)
            infos[info.id] = info
    except InputError as error:
        if "series" in error.options and not (fix.options.series or fix.options.columns):
            named = fix.options.model_copy(update={"series": series.id})  # it has only times and values
            return _read(view, replace(fix, options=named), series, notes)
        is_for_layout = error.options and _OWN_OPTIONS.isdisjoint(error.options)
        message = f"{error}\nFor `correct`, put that option in a layout, and give --layout." if is_for_layout else error
        raise InputError(f"{fix.place}: {message}" if fix.place else str(message)).settled_by(*error.options) from None
    return {infos[key]: readings_of(in_time_order(pa.concat_tables(rows))[0]) for key, rows in tables.items()}


def _its_series(
    fix: CorrectionRequest, series: Series, found: dict[SeriesInfo, Readings]
) -> tuple[SeriesInfo, Readings]:
    """The file's only one, or else the one with its name."""
    named = [info for info in found if not {series.id, fix.series}.isdisjoint((info.id, *info.names))] or list(found)
    if not named:
        raise fix.error(f"{fix.file} has no readings", "Name another file.", "file")
    if len(named) > 1:
        cure = f'Say which takes its place, like --column "{named[0].id}={series.id}".'
        raise fix.error(
            f"{fix.file} has {listed([info.id for info in named])}, and none is {series.id}", cure, "columns"
        )
    return named[0], found[named[0]]


def _check_unit(
    fix: CorrectionRequest, series: Series, nature: str | None, unit: str | None, warnings: list[str]
) -> None:
    own = series.unit or ("ft" if nature == STAGE else None)
    if unit and own and unit != own and not is_as_large_as(unit, own):
        raise fix.error(f"{fix.file} is in {unit}, but {series.id} is in {own}", "Name another file.")
    if unit not in (None, "rpm", "on/off") and not own:
        warnings.append(f"{fix.file} is in {unit}. {series.id} has no stated unit, and is taken to be in {unit} too.")


def _one_at_each_time(fix: CorrectionRequest, readings: Readings) -> Readings:
    is_repeat, value = np.diff(readings.time, prepend=ALWAYS) == 0, np.nan_to_num(readings.value, nan=np.inf)
    if (differs := is_repeat & (value != np.roll(value, 1))).any():
        when = time_text(int(readings.time[differs.argmax()]))
        raise fix.error(f"{fix.file} has two values at {when}", "Remove the wrong one.")
    return readings.part(~is_repeat)


def _datum_of(fix: CorrectionRequest, series: Series, warnings: list[str]) -> int:
    """That of the readings that are replaced, since the station's may be the other one."""
    bits = (series.statuses(fix.start, fix.stop) or series.statuses(ALWAYS, FOREVER)) & status.ANY_DATUM
    if len(datums := status.datums_in(bits, series.datum)) > 1:
        problem = f"{fix.file} does not give its datum, and {series.id} has readings in both"
        raise fix.error(problem, "Give it with --datum.", "datum")
    for datum in datums:
        warnings.append(f"{fix.file}: it was taken to be in {datum}, as {series.id} is. If it is not, give --datum.")
    return bits


def about_correction(correction: Correction, series: Series) -> Iterator[str]:
    """`series` has the corrections before this one."""
    if correction.kind == "clock" and (displaced := _displaced(correction, series)):
        yield (
            f"The readings that move take the place of {count(displaced, 'other reading')} of {series.id}, so those "
            "that land outside the span are estimates."
        )


def about_back_tests(fill: Correction, tests: Sequence[BackTest]) -> Iterator[str]:
    for test in (test for test in tests if not round(test.error_ft, 2) <= round(test.line_error_ft, 2)):
        yield (
            f"{test.like} fills {fill.series} worse than a straight line does: by {test.error_ft:.2f} ft against "
            f"{test.line_error_ft:.2f} ft, over {count(test.stretches, 'known stretch', 'known stretches')}. "
            "Try --like auto."
        )
    if fill.gaps and not tests:
        yield f"{fill.series} has no known stretch nearby on which to try the fill, so its error is unknown."


def _displaced(clock: Correction, series: Series) -> int:
    """How many readings outside its span lie between the first and the last that it moves."""
    first, last = series.at_or_after(clock.start), series.before(clock.stop)
    if not (first and last):
        return 0
    start, stop = first.time.item() + clock.shift_ms, last.time.item() + clock.shift_ms + 1
    outside = (max(start, clock.stop), stop) if clock.shift_ms > 0 else (start, min(stop, clock.start))
    return sum(len(piece.time) for piece in in_pieces(series, *outside))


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
    is_repeat: bool = False  # if so, `correction` is the one that stands already

    @property
    def is_empty(self) -> bool:
        return self.correction.kind == "fill" and not self.correction.gaps


class PendingCorrections:
    """The view's snapshot must be able to stage objects, unless fills are only planned."""

    def __init__(self, view: View, pending: Sequence[Correction] = ()) -> None:
        self.view, self.uses, self.corrections = view, SeriesUses(view), tuple(pending)
        self.warnings: list[str] = []
        self.standing = view.record()
        self._assumed_system = cache(self.standing.assumed_system)

    @property
    def _record(self) -> CorrectedRecord:
        return self.standing.with_pending(self.corrections)

    def add(self, fix: CorrectionRequest, following: Sequence[CorrectionRequest] = ()) -> Draft:
        """Draft a correction, and keep it unless it stands already. `following` are the later rows of its file."""
        series, correction = self._requested(fix)
        notices = list[str]()
        if fix.kind == "fill":
            draft = self._filled(fix, series, correction)
        else:
            draft = self._replaced(fix, series, correction, notices) if fix.file else Draft(correction, 0)
            if same := find_repeated(draft.correction, series.corrections, partial(self._is_among, following)):
                return Draft(same, 0, is_repeat=True)
            draft = draft if fix.file else Draft(correction, self._readings_in(fix, series, correction))
        if draft.is_empty or draft.is_repeat:
            return draft
        self.warnings += [*notices, *(f"{fix.place}: {doubt}".removeprefix(": ") for doubt in _doubts(draft, series))]
        self.corrections += (draft.correction,)
        return draft

    def _requested(self, fix: CorrectionRequest) -> tuple[Series, Correction]:
        """Return the series as it is so far, and the correction without any readings that it adds."""
        fix.check()
        series = self._find(fix, fix.series)
        nature = self.uses.nature(series)
        self._check_suits(fix, series, nature)
        correction = fix.correction(series.id)
        if nature == SPEED or fix.kind == "set":
            stations = [use.station for use in self.uses.of(series.id)]
            holds = bool(stations) and all(station.hold_last_stop for station in stations)
            correction = correction._replace(is_speed=True, holds_last_stop=holds)
        elif fix.kind in (*ADDITIVE, "fill", "replace"):
            correction = correction._replace(system=self._assumed_system(series.id))
        if fix.kind in ADDITIVE:
            correction = self._in_feet(fix, correction, nature)
        self._check_times(fix, correction)
        return series, correction

    def _is_among(self, fixes: Sequence[CorrectionRequest], correction: Correction) -> bool:
        for fix in (fix for fix in fixes if (fix.kind, fix.start) == (correction.kind, correction.start)):
            with suppress(InputError):  # which is raised when its own turn comes
                if is_same_request(self._requested(fix)[1], correction):
                    return True
        return False

    def plan(self, fix: CorrectionRequest, spans: list[Span]) -> Filling:
        """Of a fill's gaps in these spans."""
        target = self.uses.as_stage_to_fill(self._find(fix, fix.series))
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

    def _find(self, fix: CorrectionRequest, name: str) -> Series:
        try:
            return self._record.find(name)
        except InputError as error:
            raise InputError(f"{fix.place}: {error}" if fix.place else str(error)) from None

    def _neighbour(self, fix: CorrectionRequest, name: str, series: Series) -> Series:
        other = self._find(fix, name)
        if other.id == series.id or self.uses.nature(other) not in (STAGE, None):
            what = "that very series" if other.id == series.id else "not a stage"
            raise fix.error(
                f"{series.id} cannot be filled like {name}, which is {what}", "Name another, or auto.", "like"
            )
        return self._record.series(other.id, series.id)

    def _in_feet(self, fix: CorrectionRequest, correction: Correction, nature: str | None) -> Correction:
        """Convert a stage's amounts from the unit that was given, or else from that of the stations that use it."""
        name, unit = correction.series, self.standing.amount_unit(correction.series)
        if fix.unit and nature not in (STAGE, None):
            raise fix.error(f"{name} is not a stage, so its amounts are not in {fix.unit}", "Give no unit.", "unit")
        # Where the readings declare no unit, `Correction.system` catches a wrong guess once the file is mended.
        is_unknown = self.view.stations.broken and not (self.uses.of(name) or correction.system)
        if not fix.unit and nature == STAGE and (unit == "ft" or is_unknown):
            why = "a station file has a mistake" if is_unknown else f"stations of both systems use {name}"
            cure = f"Give {fix.called('unit')}, as ft or m."
            raise fix.error(f"the amount could be in feet or metres, because {why}", cure, "unit")
        foot = FOOT_M if (fix.unit or unit) == "m" else 1
        by, by_end = (amount and amount / foot for amount in (correction.by, correction.by_end))
        return correction._replace(by=by, by_end=by_end, unit=unit)

    def _check_suits(self, fix: CorrectionRequest, series: Series, nature: str | None) -> None:
        if nature == ARCHIVE:
            cure = "Correct the stages or speeds behind it, and then reload those days."
            raise fix.error(f"{series.id} is an archive, which holds what was published and is never corrected", cure)
        wanted, cure = _ONLY_FOR.get(fix.kind, (nature, ""))
        if nature not in (wanted, None):
            raise fix.error(f"{fix.kind} is for a {wanted}, and {series.id} is not one", cure, "kind")
        periods = (period for use in self.uses.of(series.id) for period in use.speed_periods())
        if fix.value == 1 and any(period.rating and period.rating.least_rpm > 1 for period in periods):
            problem = f"{series.id} is a speed and not a status, so 1 would mean that the pump moved no water"
            raise fix.error(problem, "Give the speed at which it ran, or 0 for a stop.", "value")

    def _check_times(self, fix: CorrectionRequest, correction: Correction) -> None:
        """A reading that is added or moved must be one that could be loaded."""
        is_held = correction.is_speed and fix.kind == "replace"
        if is_held and correction.end == correction.start:
            raise fix.error("on a speed, replace needs a span that lasts a while", "Give a later end.", "end")
        if is_held or fix.kind in ("set", "clock"):
            start, stop = correction.spans[-1]
            if start < _EARLIEST_MS or stop > now_ms(self.view.settings.utc_offset_hours) + LEEWAY_MS:
                where = f"before {FIRST_YEAR}" if start < _EARLIEST_MS else "in the future"
                raise fix.error(f"{fix.kind} would put a reading {where}", "Correct its span or its amount.")

    def _readings_in(self, fix: CorrectionRequest, series: Series, correction: Correction) -> int:
        found = sum(len(piece.time) for piece in in_pieces(series, fix.start, fix.stop))
        is_open = fix.start == ALWAYS or fix.stop == FOREVER
        if not (found or is_open or fix.kind == "set" or _hides_a_hold(correction, series)):
            beside = filter(None, (series.before(fix.start), series.at_or_after(fix.stop)))
            nearest = " and ".join(time_text(int(reading.time[0])) for reading in beside)
            cure = (
                f"The nearest are at {nearest}. Correct the span." if nearest else "Earlier corrections left it none."
            )
            raise fix.error(f"{series.id} has no readings {span_words(fix.start, fix.stop)}", cure, "start", "end")
        return found

    def _filled(self, fix: CorrectionRequest, series: Series, correction: Correction) -> Draft:
        readings, gaps, tests, doubts = self.plan(fix, [(fix.start, fix.stop)])
        filled = [gap for gap in gaps if not gap.left_because]
        correction = correction._replace(
            like=", ".join(dict.fromkeys(gap.like for gap in filled if gap.like)) or None,
            gaps=tuple((to_ms(gap.from_), to_ms(gap.to)) for gap in filled),
            max_gap_ms=self.uses.as_stage(series).max_gap_ms,
        )
        if correction.gaps:
            found = Pieces(in_pieces(series, correction.gaps[0][0], correction.gaps[-1][1] + 1))
            correction = correction._replace(ends=tuple(gap_ends(found, gap) for gap in correction.gaps))
        elif standing := _fill_that_stands(correction, series, gaps):
            return Draft(standing, 0, gaps, is_repeat=True)
        return Draft(
            self._holding(correction, readings) if filled else correction, len(readings.time), gaps, tests, doubts
        )

    def _replaced(self, fix: CorrectionRequest, series: Series, correction: Correction, notices: list[str]) -> Draft:
        readings = replacement(self.view, fix, series, self.uses.nature(series), notices)
        correction = self._holding(correction._replace(file=str(fix.file and fix.file.resolve())), readings)
        # No later load could mend one, and an offset would make it look like a measurement.
        replaced = self.standing.with_pending((*self.corrections, correction)).series(series.id)
        if marker := next(Markers(replaced).between(fix.start, fix.stop), None):
            raise fix.error(f"{fix.file} {marker.problem}", f"Give {marker.option}.", "missing")
        return Draft(correction, len(readings.time))

    def _holding(self, correction: Correction, readings: Readings) -> Correction:
        name = store_readings(self.view.snapshot.objects, readings)
        return correction._replace(readings=name, statuses=int(np.bitwise_or.reduce(readings.status)))


def _hides_a_hold(correction: Correction, series: Series) -> bool:
    """Return whether it makes a speed missing for a while between two readings, as in a log that is kept on change."""
    lasts = correction.kind == "missing" and correction.is_speed and correction.start < correction.end
    return bool(lasts and series.before(correction.start) and series.at_or_after(correction.stop))


def _fill_that_stands(fill: Correction, series: Series, left: Sequence[Gap]) -> Correction | None:
    """Return the latest fill of the same span, unless one of its gaps is open again."""
    same = next((one for one in reversed(series.corrections) if is_same_request(one, fill)), None)
    return same if same and not any(same.overlaps(to_ms(gap.from_), to_ms(gap.to)) for gap in left) else None


def _doubts(draft: Draft, series: Series) -> Iterator[str]:
    yield from about_correction(draft.correction, series)
    yield from draft.doubts
    yield from about_back_tests(draft.correction, draft.back_tests)


class NewCorrection(CorrectionEntry):
    repeated: bool = False  # whether it stood already, and so was not stored again
    readings: int = 0  # the readings that were in its span; for `fill` and `replace`, those that it adds
    gaps: list[Gap] = field(default_factory=list)  # every gap that a fill met
    back_tests: list[BackTest] = field(default_factory=list)  # of each way in which a fill filled them
