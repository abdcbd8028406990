"""The series in one file: how the user's options rename and choose them, and whether their declarations agree."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

from pumpflow.formats.headers.written_units import WrittenUnit, parse_unit, unit_of_quantity
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, Period, ValueColumn
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import RowError, quoted
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.plumbing.files import namesakes
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.codes import DISTRICT_CODES, Codebook, Mark
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import EVERY_SERIES
from pumpflow.schemas.readings import FREQUENCIES, FileSeries, ReaderContext, ReadNotes, SeriesInfo
from pumpflow.schemas.status import DATUM_BITS, bits_of

_SERIES_COLUMN_CURE = f"Give {mention('series_column')} for each column that names the series."

_CHOOSING_OPTIONS = "columns", "rename", "leave_out"


class SeriesOverrides:
    """Applies the options that choose, name and give units to a file's series, and keeps only those a fetch wants.

    One instance serves all the tables of a file, since a name in an option need match in only one table.
    """

    def __init__(self, file: str, options: ReaderContext, notes: ReadNotes) -> None:
        self._file, self._options, self._notices = file, options, notes.notices
        self._found, self._stored_from = notes.found, dict[str, str]()  # the file's own id, by the id that is stored
        self._unmatched = {name: set(getattr(options, name)) for name in (*_CHOOSING_OPTIONS, "unit")}
        self._seen: dict[str, None] = {}  # the names of its columns and series
        self._has_rows = False

    def applied_to(self, layout: Layout) -> Layout:
        self._seen |= dict.fromkeys(filter(None, layout.header.names))
        self._has_rows |= bool(layout.body.rows)
        self._unmatched["columns"] -= set(layout.header.chosen.values())
        values = [value._replace(describe=partial(self._describe, layout, value)) for value in layout.values]
        for value in values if layout.wide and not layout.labels else ():
            with suppress(RowError):  # so that every column is known, even if the first of them cannot be read
                value.describe({})
        return replace(layout, values=values)

    def finish(self) -> None:
        """Raise `InputError` if a name in one of those options matched nothing in the file.

        An empty file is exempt, and fetched data may lack some of its source's series.
        """
        if not self._has_rows:
            return
        if origin := self._options.origin:
            self._unmatched["unit"] -= {EVERY_SERIES, *origin.known, *self._seen, *self._options.columns}
            self._unmatched |= {name: set() for name in _CHOOSING_OPTIONS}
        for option, keys in self._unmatched.items():
            if key := min(keys - {EVERY_SERIES}, default=None):
                problem = f"{self._file}: there is no column or series {quoted(key)}."
                raise InputError(f"{problem}\nCorrect {mention(option)}. {suggest(key, self._seen)}")
        if self._unmatched["unit"]:
            unit = self._options.unit[EVERY_SERIES]
            problem = f"{self._file}: every series has a unit of its own, which is not {unit}."
            raise InputError(f"{problem}\n{_overruling_cure('SERIES', unit)}")

    def _note(self, notice: str) -> None:
        if (notice := f"{self._file}: {notice}.") not in self._notices:
            self._notices.append(notice)

    def _describe(self, layout: Layout, value: ValueColumn, labels: Mapping[str, str]) -> DeclaredSeries | None:
        origin = self._options.origin
        if origin and labels.get("series") == "" and not any(labels.values()):  # a row with no tag is no station's
            return None
        if not (own := value.describe(labels)) or not (chosen := self._chosen(layout, value.column, own)):
            return None
        unit = chosen.unit
        self._found.setdefault(chosen.id, FileSeries(chosen.id, chosen.names, unit.name, unit.written, unit.factor))
        if not (series := self._renamed(chosen)):
            return None
        if origin and origin.wanted.keys().isdisjoint((series.id, *series.names)):
            if series.id not in origin.known and (like := namesakes(series.id, origin.wanted)):
                self._note(f"{series.id} was left, since it is not in the case of {like[0]}")
            return None
        if origin and origin.declared:
            series = series._replace(frequency=origin.declared.frequency, statistic=origin.declared.statistic)
        unit = self._unit_of(chosen, (chosen.id, own.id, *own.names, layout.header.names[value.column]))
        self._found[chosen.id] = FileSeries(chosen.id, chosen.names, unit.name, unit.written, unit.factor)
        return series._replace(unit=unit)

    def _renamed(self, series: DeclaredSeries) -> DeclaredSeries | None:
        """Return a series under the name that `rename` gives it, or None if `leave_out` names it."""
        options, own, names = self._options, series.id, (series.id, *series.names)
        self._unmatched["rename"].difference_update(names)
        self._unmatched["leave_out"].difference_update(names)
        if any(name in options.leave_out for name in names):
            self._unmatched["unit"].difference_update(names)
            return None
        if name := next((options.rename[name] for name in names if name in options.rename), None):
            series = series._replace(id=name, names=(), is_named_by_user=True)
        if (other := self._stored_from.setdefault(series.id, own)) != own:
            problem = f"{other} and {own} would merge into the series {series.id}"
            raise RowError(problem, f"Give each a name of its own with {mention('rename')}.")
        return series

    def _chosen(self, layout: Layout, column: int, own: DeclaredSeries) -> DeclaredSeries | None:
        columns = self._options.columns
        self._seen[own.id] = None
        if self._options.series and layout.wide and len(layout.values) == 1:
            name = self._options.series
        elif not columns:
            return own
        elif key := layout.header.chosen.get(column) or next(iter(_matching_keys(columns, (own.id, *own.names))), None):
            self._unmatched["columns"].discard(key)
            name = columns[key]
        else:
            return None
        source = ", ".join(filter(None, (own.id, own.site)))
        return own._replace(id=name, names=(), site=source, is_named_by_user=True)

    def _unit_of(self, series: DeclaredSeries, names: tuple[str, ...]) -> WrittenUnit:
        units, own = self._options.unit, series.unit
        if (key := next(iter(_matching_keys(units, names)), EVERY_SERIES)) not in units:
            return own
        given = parse_unit(units[key])
        given = given._replace(datum=given.datum or own.datum)
        if own.name and own[:2] != given[:2]:
            if key == EVERY_SERIES and own.name == given.name:
                problem = f"the file says that {series.id} is in {own.written}, but the unit given is {given.written}"
                raise RowError(problem, _overruling_cure(series.id, given.written))
            if key == EVERY_SERIES:
                return own
            if own.written:
                self._note(f"{series.id} was taken to be in {given.written}, and not {own.written} as it says")
        self._unmatched["unit"] -= {key, *_matching_keys(units, names)}
        return given


def _overruling_cure(series: str, unit: str) -> str:
    return f"Leave out {mention('unit')}, or overrule the file with {mention(unit={series: unit})}."


def _matching_keys(keys: Mapping[str, str], names: tuple[str, ...]) -> list[str]:
    """Return the keys that are among the names, ignoring case only if none matches exactly."""
    in_any_case = {name.casefold() for name in names if name}
    return [key for key in keys if key and key in names] or [key for key in keys if key.casefold() in in_any_case]


@dataclass
class _Entry:
    info: SeriesInfo
    quantity: str = ""
    units: set[str | None] = field(default_factory=set)  # as written, of rows with values, if not our own
    datums: set[str | None] = field(default_factory=set)  # of rows with values
    site: str = ""
    period: Period | None = None
    marks: Counter[Mark] = field(default_factory=Counter)

    def declare(self, **stated: str | None) -> None:
        """Add fields to the series' metadata, and refuse any that differs from what it has."""
        agreed = {key: _require_agreement(self.info.id, key, getattr(self.info, key), stated[key]) for key in stated}
        self.info = replace(self.info, **cast(Any, agreed))


class SeriesCatalog:
    """Collects what a file declares about each of its series, and refuses declarations that disagree."""

    def __init__(self, name: str, options: ReaderContext, notes: ReadNotes) -> None:
        self._name, self._options, self._notes = name, options, notes
        self._entries: dict[str, _Entry] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, series: str) -> SeriesInfo:
        return self._entries[series].info

    def period_of(self, series: str) -> Period | None:
        return self._entries[series].period

    def set_frequency(self, series: str, frequency: str) -> None:
        """Record the frequency that a series' periods turn out to have."""
        self._entries[series].declare(frequency=frequency)

    def enter(
        self, series: DeclaredSeries, has_values: bool, datum_cure: str | None, datum: str | None
    ) -> tuple[float, int]:
        """Record a series' metadata, and return its conversion factor to ft, cfs or rpm and its datum's status bit.

        `datum` is the datum that the table states for all its stages.
        """
        wanted = self._options.series
        if wanted and self._options.rename.get(wanted, wanted) not in (series.id, *series.names):
            cure = f"Leave out {mention('series')}, or rename it with {mention(columns={series.id: wanted})}."
            raise RowError(f"the file names its own series, {series.id}, which is not {wanted}", cure)
        if series.unit.factor != 1 and self._options.stored(series.id).unit == series.unit.written:
            series = series._replace(unit=series.unit._replace(name=series.unit.written, factor=1.0))  # rain in inches
        entry = self._entries.setdefault(series.id, _Entry(SeriesInfo(series.id)))
        if len(self._entries) > limits.SERIES:
            raise too_many_series()
        entry.quantity = _require_agreement(series.id, "parameter", entry.quantity, series.quantity) or ""
        entry.site = _require_one_site(series, entry.site)
        if series.period and series.frequency == "DA":  # its stamps will show whether they are calendar days
            series = series._replace(period=series.period._replace(length_ms=DAY_MS), frequency=None)
        if not entry.datums:  # until a row has a value
            entry.period = series.period
        elif has_values and entry.period != series.period:
            problem = f"the times of {series.id} mean one thing here and another above, such as a period's end"
            raise RowError(problem, "Load each part as a file of its own.")
        names = tuple(dict.fromkeys((*entry.info.names, *series.names)))
        entry.info = replace(entry.info, names=names, site="" if series.is_named_by_user else entry.site or None)
        entry.declare(unit=series.unit.name, frequency=self._frequency_of(series), statistic=series.statistic)
        datum = self._datum_of(series, entry, datum_cure, datum)
        if has_values:
            self._check_conversion(series, entry)
            entry.datums.add(datum)
        if datum and datum not in DATUM_BITS:
            entry.declare(datum=datum)
        if entry.info.datum and (usual := [name for name in DATUM_BITS if name in entry.datums]):
            entry.declare(datum=usual[0])
        return series.unit.factor, bits_of(datum)

    def count(self, series: str, marks: Counter[Mark], book: Codebook) -> None:
        """Count a series' codes and qualities, and keep with it the meanings that the user or the layout gave them."""
        entry = self._entries[series]
        if own := [pair for mark in marks.keys() - entry.marks.keys() for pair in book.meaning(mark).own]:
            entry.info = replace(entry.info, codes=tuple(sorted({*entry.info.codes, *own})))
        entry.marks.update(marks)

    def finish(self) -> None:
        for series, entry in self._entries.items():
            codes = {text: n for (text, is_code), n in entry.marks.items() if is_code and text not in DISTRICT_CODES}
            self._notes.other_codes |= {series: codes} if codes else {}
            if units := " and ".join(sorted(filter(None, entry.units))):
                self._notes.notices.append(f"{self._name}: {series} was converted from {units} to {entry.info.unit}.")

    def _check_conversion(self, series: DeclaredSeries, entry: _Entry) -> None:
        if series.unit.name is None or series.unit.factor != 1:
            entry.units.add(series.unit.written or None)
        if None in entry.units and len(entry.units) > 1:
            problem = f"some rows of {series.id} are in {min(filter(None, entry.units))} and some have no unit"
            raise RowError(problem, "Fill in the unit on every row.")

    def _frequency_of(self, series: DeclaredSeries) -> str | None:
        """Return a series' frequency: the user's, or else the file's. Archives and periods keep their own."""
        given = self._options.frequency
        if not given or series.period or not self._options.daily_series.isdisjoint((series.id, *series.names)):
            return series.frequency
        if series.frequency not in (None, FREQUENCIES[given]):
            problem = f"the file says that {series.id} has frequency {series.frequency}, but the one given is {given}"
            raise RowError(problem, f"Leave out {mention('frequency')}, or correct the file.")
        return FREQUENCIES[given]

    def _datum_of(
        self, series: DeclaredSeries, entry: _Entry, datum_cure: str | None, stated: str | None
    ) -> str | None:
        names, given = (series.id, *series.names), self._options.datum
        unit = entry.info.unit or unit_of_quantity(entry.quantity)
        if unit in ("cfs", "rpm") or (unit is None and not self._options.daily_series.isdisjoint(names)):
            return None
        is_stage = unit == "ft" or not self._options.stage_series.isdisjoint(names)
        own = series.unit.datum or (stated if is_stage or unit is None else None)
        if own and given and own != given:
            problem = f"the file says that {series.id} is in {own}, but the datum given is {given}"
            raise RowError(problem, f"Leave out {mention('datum')}, or correct the file.")
        datum = own or (given if is_stage or unit is None else None)
        if datum_cure and not datum and (is_stage or not (unit or entry.quantity)):
            raise RowError(f"the file does not say which datum {series.id} is in", datum_cure)
        return datum


def too_many_series() -> RowError:
    cure = f"Split it, pick some with {mention('columns')}, or say what names them with {mention('series_column')}."
    return RowError(f"the file has more than the limit of {limits.SERIES:,} series", cure)


def _require_agreement(series: str, what: str, earlier: str | None, now: str | None) -> str | None:
    if earlier and now and earlier.lower() != now.lower():
        things = "frequencies" if what == "frequency" else f"{what}s"
        raise RowError(f"the series {series} has two {things}, {earlier} and {now}", _SERIES_COLUMN_CURE)
    return earlier or now


def _require_one_site(series: DeclaredSeries, earlier: str) -> str:
    if earlier and series.site and earlier.casefold() != series.site.casefold():
        problem = f"the series {series.id} is from both {quoted(earlier)} and {quoted(series.site)}"
        if series.is_named_by_user and "," not in earlier + series.site:  # each is a name, with no site
            raise RowError(problem, f"Give each a name of its own, like {mention(columns={earlier: series.id})}.")
        cure = f"If they are on different sheets, load each with {mention('sheet')} and {mention('columns')}."
        raise RowError(problem, f"{_SERIES_COLUMN_CURE} {cure}")
    return earlier or series.site
