"""Validate requested corrections and prepare them for storage, each with the earlier corrections applied."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import field, replace
from datetime import date
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.analysis.filling import BackTest, Filling, FillMethod, Gap, plan_filling
from pumpflow.analysis.repeats import CorrectionIndex
from pumpflow.analysis.series_uses import SPEED, STAGE, SeriesUses
from pumpflow.commands.load.reading_options import reader_context
from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.commands.record.view import View
from pumpflow.engine.corrected import GrowingSeries
from pumpflow.engine.edits import Pieces, gap_ends
from pumpflow.engine.markers import Markers, marker_like
from pumpflow.engine.series import Readings, Series, in_pieces, joined, one_reading
from pumpflow.formats.readings.read import read_readings
from pumpflow.plumbing.clock import ALWAYS, FIRST_YEAR, FOREVER, LEEWAY_MS, Span, now_ms, span_text, time_text, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import FOOT_M, UNITS, is_as_large_as
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import status
from pumpflow.schemas.codes import Codebook
from pumpflow.schemas.correction import (
    ADDITIVE,
    FLOW_UNITS,
    Correction,
    CorrectionEntry,
    span_words,
)
from pumpflow.schemas.correction_request import AUTO, CorrectionRequest
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReadNotes, SeriesInfo
from pumpflow.schemas.station import ARCHIVE, METER
from pumpflow.store.series.intake import in_time_order, with_steps_apart
from pumpflow.store.series.parts import readings_of, store_readings

_ONLY_FOR = {
    "set": (SPEED, "For a stage, use fill, or replace."),
    "fill": (STAGE, "Speeds are never filled. Give what the operator's log says with set, or use replace."),
}
_EARLIEST_MS = to_ms(date(FIRST_YEAR, 1, 1))

RowsBySpan = Mapping[tuple[str, int, int], Iterable[CorrectionRequest]]  # a file's rows, by kind, start and stop


class NewCorrection(CorrectionEntry):
    """A newly requested correction, with the number of readings that it covers and any gaps that it tried to fill."""

    repeated: bool = False  # whether it stood already, and so was not stored again
    readings: int = 0  # the readings that were in its span; for `fill` and `replace`, those that it adds
    gaps: list[Gap] = field(default_factory=list)  # every gap that a fill met
    back_tests: list[BackTest] = field(default_factory=list)  # of each way in which a fill filled them
    _changes_no_flow: bool = False  # whether its series serves only as a meter


class SeveralSeriesError(InputError):
    """A replacement's file has several series, and nothing says which to take. Its `result` lists their names."""


class _ReplacementFile(NamedTuple):
    """The series that a `replace` correction takes from its file, whole."""

    info: SeriesInfo
    readings: Readings
    notes: ReadNotes


class PendingCorrections:
    """Corrections that are validated but not yet stored.

    The view's snapshot must accept new objects, unless the caller only previews gap fills with `plan`.
    """

    def __init__(self, view: View, pending: Sequence[Correction] = ()) -> None:
        self.view, self._all = view, list(pending)
        self.uses = SeriesUses(
            view.stations.good.values(), view.snapshot.index.series, view.settings.groups_by_series()
        )
        self.warnings: list[str] = []
        self.standing = view.record()
        self._assumed_system = cache(self.standing.assumed_system)
        self._by_series: dict[str, list[Correction]] = defaultdict(list)
        for correction in pending:
            self._by_series[correction.series].append(correction)
        # Each of these is brought up to date as a correction is added, so that a row's cost is not that of all before.
        self._grown: dict[str, dict[str | None, GrowingSeries]] = defaultdict(dict)
        self._index = cache(lambda key: CorrectionIndex(self._series(key).corrections))
        self._recorded = cache(lambda key: {id(made.correction): made for made in self.standing.made(key)})
        self._last_file: dict[str, tuple[object, _ReplacementFile]] = {}  # by series. Many rows may name one file

    @property
    def corrections(self) -> tuple[Correction, ...]:
        return tuple(self._all)

    @property
    def record(self) -> CorrectedRecord:
        """The stored series with both the active corrections and the pending corrections applied."""
        return self.standing.with_pending(self.corrections)

    def _series(self, series_id: str, like: str | None = None) -> GrowingSeries:
        """Return a series as corrected so far. If no station uses it, assume the units of the series `like`."""
        if like not in (grown := self._grown[series_id]):
            record = self.standing.with_pending(self._by_series[series_id])
            grown[like] = GrowingSeries(record.corrected(series_id, like))
        return grown[like]

    def add(self, request: CorrectionRequest, following: RowsBySpan | None = None) -> NewCorrection:
        """Validate a request, queue its correction unless it is a duplicate, and return its entry for the report.

        `following` holds the later rows of the same corrections file.
        """
        series, correction = self._requested(request)
        if request.kind == "fill":
            return self._add_fill(request, series, correction)
        warnings = list[str]()
        if request.file:
            correction, readings = self._with_replacement(request, series, correction, warnings)
        if same := self._index(series.id).repeated_by(correction, partial(self._is_among, following or {})):
            return self._repeat_of(same)
        if not request.file:
            readings = self._readings_in(request, series, correction)
        self.warnings += warnings
        self._keep(request, correction, _clock_warnings(correction, series) if request.kind == "clock" else ())
        is_only_meter = correction.series_kind == "meter" and not self.uses.groups_of(series.id)
        return NewCorrection.of(correction, readings=readings, _changes_no_flow=is_only_meter)

    def _keep(self, request: CorrectionRequest, correction: Correction, warnings: Iterable[str]) -> None:
        self.warnings += map(request.with_place, warnings)
        self._index(correction.series).add(correction)
        for series in self._grown[correction.series].values():
            series.add(correction)
        self._by_series[correction.series].append(correction)
        self._all.append(correction)

    def _repeat_of(self, same: Correction, **more: Any) -> NewCorrection:
        """Return the report entry for a duplicate request, which describes the existing correction `same`."""
        return NewCorrection.of(self._recorded(same.series).get(id(same), same), repeated=True, **more)

    def _requested(self, request: CorrectionRequest) -> tuple[Series, Correction]:
        """Validate a request, and return its series, as corrected so far, and its `Correction`.

        Any readings that the correction inserts are attached later.
        """
        request.check()
        series = self._find(request, request.series)
        nature = self.uses.nature(series)
        self._check_suits(request, series, nature)
        correction = request.correction(series.id)
        if nature == METER:
            system = self._assumed_system(series.id) if request.kind in (*ADDITIVE, "set", "replace") else None
            unit = self.standing.amount_unit(series.id)
            correction = correction._replace(series_kind="meter", unit=unit, system=system)
        elif nature == SPEED or request.kind == "set":
            stations = [use.station for use in self.uses.of(series.id)]
            holds = bool(stations) and all(station.hold_last_stop for station in stations)
            correction = correction._replace(series_kind="speed", holds_last_stop=holds)
        elif request.kind in (*ADDITIVE, "fill", "replace"):
            correction = correction._replace(system=self._assumed_system(series.id))
        if request.kind in ADDITIVE or request.unit or (request.kind == "set" and nature == METER):
            correction = self._in_stored_unit(request, correction, nature)
        self._check_times(request, correction)
        return series, correction

    def _is_among(self, requests: RowsBySpan, correction: Correction) -> bool:
        """Return whether any of the requests duplicates the given correction."""
        for request in requests.get((correction.kind, correction.start, correction.stop), ()):
            with suppress(InputError):  # which is raised when its own turn comes
                if self._requested(request)[1].is_same_request(correction):
                    return True
        return False

    def plan(self, request: CorrectionRequest, spans: list[Span]) -> Filling:
        """Return the estimates that a fill request would make for the gaps in these spans, without storing them."""
        within = min(spans)[0], max(stop for _, stop in spans)
        target = self.uses.as_stage_to_fill(self._find(request, request.series), within)
        if request.like == AUTO:
            others = self._usable_beside(target.series.id)
            like = [other for other in others if self.uses.nature(other) in (STAGE, None) and not other.is_daily]
        else:
            like = [self._neighbour(request, request.like, target.series)] if request.like else []
        method = FillMethod(
            [self.uses.as_stage(other, within, target) for other in like], request.like == AUTO, request.max_hours
        )
        return plan_filling(target, spans, method)

    def _usable_beside(self, series_id: str) -> Iterator[Series]:
        for key in (key for key in self.view.snapshot.index.series if key != series_id):
            with suppress(InputError):  # its unit is in doubt
                yield self._series(key, series_id)

    def _find(self, request: CorrectionRequest, name: str) -> Series:
        try:
            return self._series(self.view.snapshot.find(name).id)
        except InputError as error:
            raise InputError(request.with_place(str(error))) from None

    def _neighbour(self, request: CorrectionRequest, name: str, series: Series) -> Series:
        other = self._find(request, name)
        if other.id == series.id or self.uses.nature(other) not in (STAGE, None):
            what = "that very series" if other.id == series.id else "not a stage"
            raise request.error(
                f"{series.id} cannot be filled like {name}, which is {what}", "Name another, or auto.", "like"
            )
        return self._series(other.id, series.id)

    def _in_stored_unit(self, request: CorrectionRequest, correction: Correction, nature: str | None) -> Correction:
        """Return a correction with its amounts converted to feet or cfs, from the requested unit or the stations'."""
        name, unit = correction.series, self.standing.amount_unit(correction.series)
        if request.unit and nature == METER and request.unit not in FLOW_UNITS:
            cure = f"Give one of {', '.join(FLOW_UNITS)}."
            raise request.error(f"{name} is a flow meter, so its amounts are not in {request.unit}", cure, "unit")
        if request.unit and nature != METER and (request.unit in FLOW_UNITS or nature not in (STAGE, None)):
            what = "a flow meter" if request.unit in FLOW_UNITS else "a stage"
            raise request.error(
                f"{name} is not {what}, so its amounts are not in {request.unit}", "Give no unit.", "unit"
            )
        # Where the readings declare no unit, `Correction.system` catches a wrong guess once the file is mended.
        is_unknown = self.view.stations.broken and not (self.uses.of(name) or correction.system)
        is_shared = len({measure.system for measure in self.standing.measures(name)}) > 1
        if not request.unit and nature in (STAGE, METER) and (is_shared or is_unknown):
            why = "a station file has a mistake" if is_unknown else f"stations of both systems use {name}"
            words, units = ("cfs or m3/s",) * 2 if nature == METER else ("feet or metres", "ft or m")
            cure = f"Give {request.called('unit')}, as {units}."
            raise request.error(f"the amount could be in {words}, because {why}", cure)
        given = request.unit or unit
        per_stored = FOOT_M if given == "m" else UNITS[given or "ft"].per_base
        amounts = correction.by, correction.by_end, correction.value
        by, by_end, value = (amount and amount / per_stored for amount in amounts)
        return correction._replace(by=by, by_end=by_end, value=value, unit=unit)

    def _check_suits(self, request: CorrectionRequest, series: Series, nature: str | None) -> None:
        if nature == ARCHIVE:
            cure = "Correct the stages or speeds behind it, and then reload those days."
            raise request.error(
                f"{series.id} is an archive, which holds what was published and is never corrected", cure
            )
        wanted, cure = _ONLY_FOR.get(request.kind, (nature, ""))
        if nature == METER and request.kind == "fill":
            cure = "Leave the gap, which no comparison counts. Or give what it read with set, or use replace."
        if nature not in (wanted, None) and (nature, request.kind) != (METER, "set"):
            raise request.error(f"{request.kind} is for a {wanted}, and {series.id} is not one", cure, "kind")
        periods = [period for use in self.uses.of(series.id) for period in use.speed_periods()]
        if any(use.role == "status" for use in self.uses.of(series.id)):  # it is a speed for only part of the record
            periods = [period for period in periods if period.start < request.stop - 1 and request.start < period.stop]
        if request.value == 1 and any(period.rating and period.rating.least_speed > 1 for period in periods):
            problem = f"{series.id} is a speed and not a status, so 1 would mean that the pump moved no water"
            raise request.error(problem, "Give the speed at which it ran, or 0 for a stop.", "value")

    def _check_times(self, request: CorrectionRequest, correction: Correction) -> None:
        """Raise an error if a correction would put a reading in the future or implausibly far in the past."""
        is_held = correction.is_held and request.kind == "replace"
        if is_held and correction.end == correction.start:
            raise request.error("on a speed, replace needs a span that lasts a while", "Give a later end.", "end")
        if is_held or request.kind in ("set", "clock"):
            start, stop = correction.spans[-1]
            if start < _EARLIEST_MS or stop > now_ms(self.view.settings.utc_offset_hours) + LEEWAY_MS:
                where = f"before {FIRST_YEAR}" if start < _EARLIEST_MS else "in the future"
                raise request.error(f"{request.kind} would put a reading {where}", "Correct its span or its amount.")

    def _readings_in(self, request: CorrectionRequest, series: Series, correction: Correction) -> int:
        """Return the number of readings in a correction's span. Raise an error if the correction would do nothing."""
        found = sum(len(piece.time) for piece in in_pieces(series, request.start, request.stop))
        is_open = request.start == ALWAYS or request.stop == FOREVER
        if not (found or is_open or request.kind == "set" or _hides_a_hold(correction, series)):
            beside = filter(None, (series.before(request.start), series.at_or_after(request.stop)))
            nearest = " and ".join(time_text(int(reading.time[0])) for reading in beside)
            cure = (
                f"The nearest are at {nearest}. Correct the span." if nearest else "Earlier corrections left it none."
            )
            raise request.error(
                f"{series.id} has no readings {span_words(request.start, request.stop)}", cure, "start", "end"
            )
        return found

    def _add_fill(self, request: CorrectionRequest, series: Series, fill: Correction) -> NewCorrection:
        readings, gaps, back_tests, warnings = self.plan(request, [(request.start, request.stop)])
        filled = [gap for gap in gaps if not gap.left_because]
        fill = fill._replace(
            like=", ".join(dict.fromkeys(gap.like for gap in filled if gap.like)) or None,
            gaps=tuple((to_ms(gap.from_), to_ms(gap.to)) for gap in filled),
            max_gap_ms=self.uses.as_stage(series, (request.start, request.stop)).max_gap_ms,
        )
        if filled:
            found = Pieces(in_pieces(series, fill.gaps[0][0], fill.gaps[-1][1] + 1))
            fill = self._holding(fill._replace(ends=tuple(gap_ends(found, gap) for gap in fill.gaps)), readings)
            self._keep(request, fill, warnings)
        elif standing := _fill_that_stands(self._index(series.id).same_requests(fill), gaps):
            return self._repeat_of(standing, gaps=gaps)
        return NewCorrection.of(fill, readings=len(readings.time), gaps=gaps, back_tests=back_tests)

    def _with_replacement(
        self, request: CorrectionRequest, series: Series, correction: Correction, warnings: list[str]
    ) -> tuple[Correction, int]:
        """Read a `replace` correction's file. Return the correction with those readings attached, and their count."""
        source = request.file, request.options
        if series.id not in self._last_file or self._last_file[series.id][0] != source:
            notes = ReadNotes()
            found = _its_series(request, series, _read_file(self.view, request, series, notes))
            self._last_file[series.id] = source, _ReplacementFile(*found, notes)
        file = self._last_file[series.id][1]
        readings = _replacement(self.view, request, series, file, self.uses.nature(series), warnings)
        correction = self._holding(correction._replace(file=str(request.file and request.file.resolve())), readings)
        # No later load could mend one, and an offset would make it look like a measurement.
        held = series.before(request.start), series.before(correction.end + 1)  # a speed may resume with these
        if marker_like(joined([readings, *filter(None, held)]).value, series.unit):
            replaced = self.standing.with_pending((*self._by_series[series.id], correction)).series(series.id)
            if marker := next(Markers(replaced).between(request.start, request.stop), None):
                raise request.error(f"{request.file} {marker.problem}", f"Give {marker.option}.")
        return correction, len(readings.time)

    def _holding(self, correction: Correction, readings: Readings) -> Correction:
        """Store the readings that a correction inserts, and return the correction with a reference to them."""
        name = store_readings(self.view.snapshot.objects, readings)
        return correction._replace(readings=name, statuses=int(np.bitwise_or.reduce(readings.status)))


def _hides_a_hold(correction: Correction, series: Series) -> bool:
    """Return whether a `missing` correction covers time between two speed readings, over which a speed is held."""
    lasts = correction.kind == "missing" and correction.is_held and correction.start < correction.end
    return bool(lasts and series.before(correction.start) and series.at_or_after(correction.stop))


def _fill_that_stands(same: Sequence[Correction], left: Sequence[Gap]) -> Correction | None:
    """Return the latest of the fills that match a request, or None if there is none or it overlaps an open gap."""
    return same[-1] if same and not any(same[-1].overlaps(to_ms(gap.from_), to_ms(gap.to)) for gap in left) else None


def _clock_warnings(clock: Correction, series: Series) -> Iterator[str]:
    """Yield a warning if a clock correction shifts readings onto other readings outside its span."""
    first, last = series.at_or_after(clock.start), series.before(clock.stop)
    if not (first and last):
        return
    start, stop = first.time.item() + clock.shift_ms, last.time.item() + clock.shift_ms + 1
    outside = (max(start, clock.stop), stop) if clock.shift_ms > 0 else (start, min(stop, clock.start))
    if displaced := sum(len(piece.time) for piece in in_pieces(series, *outside)):
        yield (
            f"The readings that move take the place of {count(displaced, 'other reading')} of {series.id}, so those "
            "that land outside the span are estimates."
        )


def _replacement(
    view: View,
    request: CorrectionRequest,
    series: Series,
    file: _ReplacementFile,
    nature: str | None,
    warnings: list[str],
) -> Readings:
    """Return the readings in a `replace` correction's file that lie within its span, marked as estimates."""
    info, whole, notes = file
    warnings += notes.notices
    _check_unit(request, series, nature, info.unit, warnings)
    if (nature == METER or (nature != SPEED and series.unit == "cfs")) and not info.unit and view.stations.measures:
        problem = f"{request.file} gives no unit, which could be cfs or m3/s, since a station is metric"
        raise request.error(problem, "Write the unit in its header, like `flow (m3/s)`.")
    if (others := view.snapshot.matches(info.id)) and series.id not in others:
        warnings.append(
            f"{request.file} holds {info.id}, which is another stored series, and takes the place of {series.id}."
        )
    if unknown := Codebook(dict(info.codes)).unexplained(notes.marks.get(info.id, ())):
        problem = f"{request.file} has codes of unknown meaning: {listed([mark.text for mark in unknown])}"
        raise request.error(problem, f"Say what each means with {mention(codes={'CODE': 'MEANING'})}.")
    if notes.logged:
        whole = _log_within(whole, request)
    within = whole.between(request.start, request.stop)
    time, value, bits = _one_at_each_time(request, within)
    if not len(time):
        cure = f"Its readings are {span_text(int(whole.time[0]), int(whole.time[-1]))}. Correct the span."
        raise request.error(
            f"{request.file} has no readings {span_words(request.start, request.stop)}", cure, "start", "end"
        )
    if outside := len(whole.time) - len(within.time):
        warnings.append(
            f"{request.file}: {count(outside, 'reading')} outside the span, which the correction leaves out."
        )
    if info.datum != series.datum and (datums := status.datums_in(int(np.bitwise_or.reduce(bits)), info.datum)):
        problem = f"{request.file} is in {datums[0]}, but {series.id} is not"
        raise request.error(problem, "Convert the file to the series' datum.", "datum")
    measures = view.record().measures(series.id)
    if not info.unit and {measure.system for measure in measures} == {"si"}:
        value = value / FOOT_M if measures[0].unit == "ft" else value * UNITS["m3/s"].size
    kept = bits & (status.MISSING | status.PROVISIONAL | status.ANY_DATUM)
    datum = 0 if nature in (SPEED, METER) or (kept & status.ANY_DATUM).all() else _datum_of(request, series, warnings)
    return Readings(time, value, np.where(kept & status.ANY_DATUM, kept, kept | datum) | np.uint8(status.ESTIMATED))


def _log_within(log: Readings, request: CorrectionRequest) -> Readings:
    """Return what an operator's log says of a correction's span, from its very start, unless it says nothing of it."""
    row = int(log.time.searchsorted(request.start, "right")) - 1
    if row == len(log.time) - 1 or log.time[0] >= request.stop:
        return log
    # Row -1 is the missing reading that ends a log, and so serves for the time before it too.
    opening = one_reading(request.start, log.value[row], log.status[row])
    return joined([opening, log.between(request.start + 1, request.stop)])


def _read_file(view: View, request: CorrectionRequest, series: Series, notes: ReadNotes) -> dict[SeriesInfo, Readings]:
    assert request.file
    options = reader_context(view).for_file(request.options, lambda key: view.snapshot.series(key).info)
    tables, infos = defaultdict(list), {}
    try:
        for info, rows in read_readings(request.file, options, notes):
            tables[info.id].append(rows)
            infos[info.id] = info
    except InputError as error:
        if "series" in error.options and (named := request.options.naming(series.id)) != request.options:
            return _read_file(view, replace(request, options=named), series, notes)  # it has only times and values
        raise InputError(request.with_place(str(error))).settled_by(*error.options) from None
    stored = view.snapshot.series(series.id).info
    whole = {infos[key]: with_steps_apart(pa.concat_tables(rows), infos[key], stored) for key, rows in tables.items()}
    return {info: readings_of(in_time_order(table)[0]) for info, table in whole.items()}


def _its_series(
    request: CorrectionRequest, series: Series, found: dict[SeriesInfo, Readings]
) -> tuple[SeriesInfo, Readings]:
    """Return the series in a replacement file that has the corrected series' name, or else the file's only series."""
    names = {series.id, request.series}
    named = [info for info in found if not names.isdisjoint((info.id, *info.names))] or list(found)
    if not named:
        raise request.error(f"{request.file} has no readings", "Name another file.", "file")
    if len(named) > 1:
        cure = f"Say which takes its place, like {mention(columns={named[0].id: series.id})}."
        found_ids = [info.id for info in named]
        error = request.error(f"{request.file} has {listed(found_ids)}, and none is {series.id}", cure)
        raise SeveralSeriesError(str(error)).with_result(found_ids)
    return named[0], found[named[0]]


def _check_unit(
    request: CorrectionRequest, series: Series, nature: str | None, unit: str | None, warnings: list[str]
) -> None:
    own = series.unit or {STAGE: "ft", METER: "cfs"}.get(nature or "")
    if unit and own and unit != own and not is_as_large_as(unit, own):
        raise request.error(f"{request.file} is in {unit}, but {series.id} is in {own}", "Name another file.")
    if unit not in (None, "rpm", "on/off") and not own:
        warnings.append(
            f"{request.file} is in {unit}. {series.id} has no stated unit, and is taken to be in {unit} too."
        )


def _one_at_each_time(request: CorrectionRequest, readings: Readings) -> Readings:
    is_repeat, value = np.diff(readings.time, prepend=ALWAYS) == 0, np.nan_to_num(readings.value, nan=np.inf)
    if (differs := is_repeat & (value != np.roll(value, 1))).any():
        when = time_text(int(readings.time[differs.argmax()]))
        cure = f"Remove the wrong one. If they are a step in a flow, give {mention(frequency='breakpoint')}."
        raise request.error(f"{request.file} has two values at {when}", cure)
    return readings.part(~is_repeat)


def _datum_of(request: CorrectionRequest, series: Series, warnings: list[str]) -> int:
    """Return the datum flags to assume for a replacement file with no datum, taken from the readings it replaces."""
    bits = (series.statuses(request.start, request.stop) or series.statuses(ALWAYS, FOREVER)) & status.ANY_DATUM
    if len(datums := status.datums_in(bits, series.datum)) > 1:
        problem = f"{request.file} does not give its datum, and {series.id} has readings in both"
        raise request.error(problem, f"Give it with {mention('datum')}.")
    for datum in datums:
        warnings.append(
            f"{request.file}: it was taken to be in {datum}, as {series.id} is. If it is not, give {mention('datum')}."
        )
    return bits
