"""The series in one file: how the user's options rename and choose them, and whether their declarations agree."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from pumpflow.formats.headers.written_units import WrittenUnit, parse_unit, unit_of_quantity
from pumpflow.formats.layouts.layout import DeclaredSeries, LabelError, Layout, Period, ValueColumn
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import quoted
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.plumbing.files import namesakes
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.codes import DISTRICT_CODES, Codebook, Mark
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import EVERY_SERIES
from pumpflow.schemas.readings import FREQUENCIES, ReaderContext, ReadNotes, SeriesInfo
from pumpflow.schemas.status import DATUM_BITS, bits_of

_SERIES_COLUMN_CURE = f"Give {mention('series_column')} for each column that names the series."


class SeriesOverrides:
    """Applies the user's `columns`, `series` and `unit` options to a file, and keeps only the series a fetch wants.

    One instance serves all the tables of a file, since a name in an option need match in only one table.
    """

    def __init__(self, file: str, options: ReaderContext, notices: list[str]) -> None:
        self._file, self._options, self._notices = file, options, notices
        self._unmatched = {"columns": set(options.columns), "unit": set(options.unit)}
        self._seen: dict[str, None] = {}  # the names of its columns and series
        self._has_rows = False

    def applied_to(self, layout: Layout) -> Layout:
        options = self._options
        if not (options.columns or options.unit or options.origin or (options.series and layout.wide)):
            return layout
        self._seen |= dict.fromkeys(filter(None, layout.header.names))
        self._has_rows |= bool(layout.body.rows)
        self._unmatched["columns"] -= set(layout.header.chosen.values())
        values = [value._replace(describe=partial(self._describe, layout, value)) for value in layout.values]
        return replace(layout, values=values)

    def finish(self) -> None:
        """Raise `InputError` if a name in the `columns` or `unit` option matched nothing in the file.

        An empty file is exempt, and fetched data may lack some of its source's series.
        """
        if not self._has_rows:
            return
        if origin := self._options.origin:
            self._unmatched["unit"] -= {EVERY_SERIES, *origin.known, *self._seen, *self._options.columns}
            self._unmatched["columns"].clear()
        if keys := self._unmatched["columns"]:
            raise self._unknown_key_error(min(keys), "columns")
        if keys := self._unmatched["unit"] - {EVERY_SERIES}:
            raise self._unknown_key_error(min(keys), "unit")
        if self._unmatched["unit"]:
            unit = self._options.unit[EVERY_SERIES]
            raise InputError(
                f"{self._file}: every series has a unit of its own, which is not {unit}.\n"
                f"Leave out {mention('unit')}, or overrule the file with {mention(unit={'SERIES': unit})}."
            )

    def _note(self, notice: str) -> None:
        self._notices += [notice] if notice not in self._notices else []

    def _unknown_key_error(self, key: str, option: str) -> InputError:
        problem = f"{self._file}: there is no column or series {quoted(key)}."
        return InputError(f"{problem}\nCorrect {mention(option)}. {suggest(key, self._seen)}")

    def _describe(self, layout: Layout, value: ValueColumn, labels: Mapping[str, str]) -> DeclaredSeries | None:
        origin = self._options.origin
        if origin and labels.get("series") == "" and not any(labels.values()):  # a row with no tag is no station's
            return None
        if (own := value.describe(labels)) is None:
            return None
        self._seen[own.id] = None
        if (series := self._rename(layout, value.column, own)) is None:
            return None
        if origin and origin.wanted.keys().isdisjoint((series.id, *series.names)):
            if series.id not in origin.known and (like := namesakes(series.id, origin.wanted)):
                self._note(f"{self._file}: {series.id} was left, since it is not in the case of {like[0]}.")
            return None
        if origin and origin.declared:
            series = series._replace(frequency=origin.declared.frequency, statistic=origin.declared.statistic)
        names = (series.id, own.id, *own.names, layout.header.names[value.column])
        return series._replace(unit=self._unit_of(series, names))

    def _rename(self, layout: Layout, column: int, own: DeclaredSeries) -> DeclaredSeries | None:
        columns = self._options.columns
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
                overruling = mention(unit={series.id: given.written})
                cure = f"Leave out {mention('unit')}, or overrule the file with {overruling}."
                raise LabelError(problem, cure)
            if key == EVERY_SERIES:
                return own
            if own.written:
                taken = f"{series.id} was taken to be in {given.written}"
                self._note(f"{self._file}: {taken}, and not {own.written} as it says.")
        self._unmatched["unit"] -= {key, *_matching_keys(units, names)}
        return given


def _matching_keys(keys: Mapping[str, str], names: tuple[str, ...]) -> list[str]:
    """Return the keys that are among the names, ignoring case only if none matches exactly."""
    in_any_case = {name.casefold() for name in names if name}
    return [key for key in keys if key and key in names] or [key for key in keys if key.casefold() in in_any_case]


@dataclass
class _Entry:
    info: SeriesInfo
    quantity: str = ""
    units: set[str | None] = field(default_factory=set)  # as written, of rows with values, if not our own
    datums: Counter[str | None] = field(default_factory=Counter)
    site: str = ""
    period: Period | None = None
    sentinels: int = 0
    marks: Counter[Mark] = field(default_factory=Counter)
    marks_of_values: Counter[Mark] = field(default_factory=Counter)  # of the readings that are not missing


class SeriesCatalog:
    """Collects what a file declares about each of its series, and refuses declarations that disagree."""

    def __init__(self, name: str, options: ReaderContext, notes: ReadNotes) -> None:
        self._name, self._options, self._notes, self._notices = name, options, notes, notes.notices
        self._entries: dict[str, _Entry] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, series: str) -> SeriesInfo:
        return self._entries[series].info

    def period_of(self, series: str) -> Period | None:
        return self._entries[series].period

    def set_frequency(self, series: str, frequency: str) -> None:
        """Record the frequency that a series' periods turn out to have."""
        entry = self._entries[series]
        _require_agreement(series, "frequencies", entry.info.frequency, frequency)
        entry.info = replace(entry.info, frequency=frequency)

    def enter(
        self, series: DeclaredSeries, has_values: bool, datum_cure: str | None, datum: str | None
    ) -> tuple[float, int]:
        """Record a series' metadata, and return its conversion factor to ft, cfs or rpm and its datum's status bit.

        `datum` is the datum that the table states for all its stages.
        """
        self._check_name(series)
        series = self._keep_stored_unit(series)
        entry = self._entries.setdefault(series.id, _Entry(SeriesInfo(series.id)))
        if len(self._entries) > limits.SERIES:
            raise too_many_series()
        entry.quantity = _require_agreement(series.id, "parameters", entry.quantity, series.quantity) or ""
        entry.site = _require_one_site(series, entry.site)
        if series.period and series.frequency == "DA":  # its stamps will show whether they are calendar days
            series = series._replace(period=series.period._replace(length_ms=DAY_MS), frequency=None)
        if not entry.datums:  # until a row has a value
            entry.period = series.period
        elif has_values and entry.period != series.period:
            problem = (
                f"the times of {series.id} mean one thing here and another above, as instants and periods' ends do"
            )
            raise LabelError(problem, "Load each part as a file of its own.")
        entry.info = replace(
            entry.info,
            names=tuple(dict.fromkeys((*entry.info.names, *series.names))),
            unit=_require_agreement(series.id, "units", entry.info.unit, series.unit.name),
            frequency=_require_agreement(series.id, "frequencies", entry.info.frequency, self._frequency_of(series)),
            statistic=_require_agreement(series.id, "statistics", entry.info.statistic, series.statistic),
            site="" if series.is_named_by_user else entry.site or None,
        )
        datum = self._datum_of(series, entry, datum_cure, datum)
        if has_values:
            self._check_conversion(series, entry)
            entry.datums[datum] += 1
        if datum and datum not in DATUM_BITS:
            entry.info = replace(entry.info, datum=_require_agreement(series.id, "datums", entry.info.datum, datum))
        if entry.info.datum and (usual := [name for name in DATUM_BITS if name in entry.datums]):
            _require_agreement(series.id, "datums", entry.info.datum, usual[0])
        return series.unit.factor, bits_of(datum)

    def count(
        self, series: str, sentinels: int, marks: Counter[Mark], of_values: Counter[Mark], book: Codebook
    ) -> None:
        entry = self._entries[series]
        entry.sentinels += sentinels
        if own := [pair for mark in marks.keys() - entry.marks.keys() for pair in book.meaning(mark).own]:
            entry.info = replace(entry.info, codes=tuple(sorted({*entry.info.codes, *own})))
        entry.marks.update(marks)
        entry.marks_of_values.update(of_values)

    def finish(self) -> None:
        for series, entry in self._entries.items():
            self._notes.marks[series] = entry.marks_of_values
            if entry.sentinels:
                self._notes.sentinels[series] = entry.sentinels
            if codes := {
                text: n for (text, is_code), n in entry.marks.items() if is_code and text not in DISTRICT_CODES
            }:
                self._notes.other_codes[series] = codes
            if converted := sorted(filter(None, entry.units)):
                self._notices.append(
                    f"{self._name}: {series} was converted from {' and '.join(converted)} to {entry.info.unit}."
                )

    def _keep_stored_unit(self, series: DeclaredSeries) -> DeclaredSeries:
        """Return the series with its unit conversion turned off, if it is already stored in the file's unit.

        Rainfall, for example, may be stored in inches.
        """
        unit = series.unit
        if unit.factor != 1 and self._options.stored(series.id).unit == unit.written:
            return series._replace(unit=unit._replace(name=unit.written, factor=1.0))
        return series

    def _check_name(self, series: DeclaredSeries) -> None:
        wanted = self._options.series
        if wanted and wanted not in (series.id, *series.names):
            raise LabelError(
                f"the file names its own series, {series.id}, which is not {wanted}",
                f"Leave out {mention('series')}, or rename it with {mention(columns={series.id: wanted})}.",
            )

    def _check_conversion(self, series: DeclaredSeries, entry: _Entry) -> None:
        if series.unit.name is None or series.unit.factor != 1:
            entry.units.add(series.unit.written or None)
        if None in entry.units and len(entry.units) > 1:
            problem = f"some rows of {series.id} are in {min(filter(None, entry.units))} and some have no unit"
            raise LabelError(problem, "Fill in the unit on every row.")

    def _frequency_of(self, series: DeclaredSeries) -> str | None:
        """Return a series' frequency code, from the user's `frequency` option or else from the file.

        The option is ignored for a series of archived flows, which is always daily, and for one of periods.
        """
        given = self._options.frequency
        if not given or series.period or not self._options.daily_series.isdisjoint((series.id, *series.names)):
            return series.frequency
        if series.frequency not in (None, FREQUENCIES[given]):
            raise LabelError(
                f"the file says that {series.id} has frequency {series.frequency}, but the one given is {given}",
                f"Leave out {mention('frequency')}, or correct the file.",
            )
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
            raise LabelError(
                f"the file says that {series.id} is in {own}, but the datum given is {given}",
                f"Leave out {mention('datum')}, or correct the file.",
            )
        datum = own or (given if is_stage or unit is None else None)
        if datum_cure and not datum and (is_stage or not (unit or entry.quantity)):
            raise LabelError(f"the file does not say which datum {series.id} is in", datum_cure)
        return datum


def too_many_series() -> LabelError:
    cure = (
        f"Split it, or pick some with {mention('columns')}. "
        f"If they are no series' names, say which are with {mention('series_column')}."
    )
    return LabelError(f"the file has more than the limit of {limits.SERIES:,} series", cure)


def _require_agreement(series: str, things: str, earlier: str | None, now: str | None) -> str | None:
    if earlier and now and earlier.lower() != now.lower():
        raise LabelError(f"the series {series} has two {things}, {earlier} and {now}", _SERIES_COLUMN_CURE)
    return earlier or now


def _require_one_site(series: DeclaredSeries, earlier: str) -> str:
    if earlier and series.site and earlier.casefold() != series.site.casefold():
        problem = f"the series {series.id} is from both {quoted(earlier)} and {quoted(series.site)}"
        cure = (
            f"{_SERIES_COLUMN_CURE} "
            f"If they are on different sheets, load each with {mention('sheet')} and {mention('columns')}."
        )
        raise LabelError(problem, cure)
    return earlier or series.site
