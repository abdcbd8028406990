"""The readings that a `replace` takes from a file."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pumpflow.commands.correct.uses import SPEED, STAGE
from pumpflow.commands.load.options import read_options
from pumpflow.commands.record.view import View
from pumpflow.engine.series import Readings, Series
from pumpflow.formats.readings.read import read_readings
from pumpflow.plumbing.clock import ALWAYS, FOREVER, span_text, time_text
from pumpflow.plumbing.units import FOOT_M, is_as_large_as
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import status
from pumpflow.schemas.codes import Codebook
from pumpflow.schemas.correction import span_words
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.fix import Fix
from pumpflow.schemas.readings import ReadNotes, SeriesInfo
from pumpflow.store.series.intake import in_time_order
from pumpflow.store.series.parts import readings_of

# Those of `load` that `correct` takes too.
_OWN_OPTIONS = {"layout", "columns", "datum", "unit", "missing", "codes", "timezone", "day_first"}


def replacement(view: View, fix: Fix, series: Series, nature: str | None, warnings: list[str]) -> Readings:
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


def _read(view: View, fix: Fix, series: Series, notes: ReadNotes) -> dict[SeriesInfo, Readings]:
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


def _its_series(fix: Fix, series: Series, found: dict[SeriesInfo, Readings]) -> tuple[SeriesInfo, Readings]:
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


def _check_unit(fix: Fix, series: Series, nature: str | None, unit: str | None, warnings: list[str]) -> None:
    own = series.unit or ("ft" if nature == STAGE else None)
    if unit and own and unit != own and not is_as_large_as(unit, own):
        raise fix.error(f"{fix.file} is in {unit}, but {series.id} is in {own}", "Name another file.")
    if unit not in (None, "rpm", "on/off") and not own:
        warnings.append(f"{fix.file} is in {unit}. {series.id} has no stated unit, and is taken to be in {unit} too.")


def _one_at_each_time(fix: Fix, readings: Readings) -> Readings:
    is_repeat, value = np.diff(readings.time, prepend=ALWAYS) == 0, np.nan_to_num(readings.value, nan=np.inf)
    if (differs := is_repeat & (value != np.roll(value, 1))).any():
        when = time_text(int(readings.time[differs.argmax()]))
        raise fix.error(f"{fix.file} has two values at {when}", "Remove the wrong one.")
    return readings.part(~is_repeat)


def _datum_of(fix: Fix, series: Series, warnings: list[str]) -> int:
    """That of the readings that are replaced, since the station's may be the other one."""
    bits = (series.statuses(fix.start, fix.stop) or series.statuses(ALWAYS, FOREVER)) & status.ANY_DATUM
    if len(datums := status.datums_in(bits, series.datum)) > 1:
        problem = f"{fix.file} does not give its datum, and {series.id} has readings in both"
        raise fix.error(problem, "Give it with --datum.", "datum")
    for datum in datums:
        warnings.append(f"{fix.file}: it was taken to be in {datum}, as {series.id} is. If it is not, give --datum.")
    return bits
