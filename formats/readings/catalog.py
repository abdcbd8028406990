"""The series of one file: what is declared about each, and that the declarations agree."""

from collections import Counter
from dataclasses import dataclass, field, replace

from pumpflow.formats.headers.units import unit_of_quantity
from pumpflow.formats.layouts.layout import BadLabel, Declared
from pumpflow.formats.readings.codes import DISTRICT_CODES
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import quoted
from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.readings import FREQUENCIES, ReaderContext, ReadNotes, SeriesInfo
from pumpflow.schemas.status import DATUM_BITS, bits_of

_NAME_THEM = "Say which columns name the series with --series-column, once for each."


@dataclass
class _Entry:
    info: SeriesInfo
    quantity: str = ""
    units: set[str | None] = field(default_factory=set)  # as written, of rows with values, if not our own
    datums: Counter[str | None] = field(default_factory=Counter)
    site: str = ""
    sentinels: int = 0
    marks: Counter[Mark] = field(default_factory=Counter)
    marks_of_values: Counter[Mark] = field(default_factory=Counter)  # of the readings that are not missing


class Catalog:
    def __init__(self, name: str, options: ReaderContext, notes: ReadNotes) -> None:
        self._name, self._options, self._notes, self._notices = name, options, notes, notes.notices
        self._entries: dict[str, _Entry] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, series: str) -> SeriesInfo:
        return self._entries[series].info

    def enter(self, series: Declared, has_values: bool, datum_cure: str | None, datum: str | None) -> tuple[float, int]:
        """Note what some rows declare. Return their factor to our units, and their datum's status bit.

        `datum` is the one that their table states for all its stages.
        """
        self._check_name(series)
        series = self._as_stored(series)
        entry = self._entries.setdefault(series.id, _Entry(SeriesInfo(series.id)))
        if len(self._entries) > limits.SERIES:
            raise too_many_series()
        entry.quantity = _agreed(series.id, "parameters", entry.quantity, series.quantity) or ""
        entry.site = _one_site(series, entry.site)
        entry.info = replace(
            entry.info,
            names=tuple(dict.fromkeys((*entry.info.names, *series.names))),
            unit=_agreed(series.id, "units", entry.info.unit, series.unit.name),
            frequency=_agreed(series.id, "frequencies", entry.info.frequency, self._frequency_of(series)),
            statistic=_agreed(series.id, "statistics", entry.info.statistic, series.statistic),
            site="" if series.is_told else entry.site or None,
        )
        datum = self._datum_of(series, entry, datum_cure, datum)
        if has_values:
            self._check_conversion(series, entry)
            entry.datums[datum] += 1
        if datum and datum not in DATUM_BITS:
            entry.info = replace(entry.info, datum=_agreed(series.id, "datums", entry.info.datum, datum))
        if entry.info.datum and (usual := [name for name in DATUM_BITS if name in entry.datums]):
            _agreed(series.id, "datums", entry.info.datum, usual[0])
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
            self._report_marks(series, entry)
            if converted := sorted(filter(None, entry.units)):
                self._notices.append(
                    f"{self._name}: {series} was converted from {' and '.join(converted)} to {entry.info.unit}."
                )

    def _report_marks(self, series: str, entry: _Entry) -> None:
        if entry.sentinels:
            self._notes.sentinels[series] = entry.sentinels
        if codes := {text: n for (text, is_code), n in entry.marks.items() if is_code and text not in DISTRICT_CODES}:
            self._notes.other_codes[series] = codes
        self._notes.marks[series] = entry.marks_of_values

    def _as_stored(self, series: Declared) -> Declared:
        """An earlier release kept inches as written, and its series of rainfall must go on taking them."""
        unit = series.unit
        if unit.factor != 1 and self._options.stored(series.id).unit == unit.written:
            return series._replace(unit=unit._replace(name=unit.written, factor=1.0))
        return series

    def _check_name(self, series: Declared) -> None:
        wanted = self._options.series
        if wanted and wanted not in (series.id, *series.names):
            raise BadLabel(
                f"the file names its own series, {series.id}, which is not {wanted}",
                f'Leave out --series, or rename it with --column "{series.id}={wanted}".',
                "series",
            )

    def _check_conversion(self, series: Declared, entry: _Entry) -> None:
        if series.unit.name is None or series.unit.factor != 1:
            entry.units.add(series.unit.written or None)
        if None in entry.units and len(entry.units) > 1:
            problem = f"some rows of {series.id} are in {min(filter(None, entry.units))} and some have no unit"
            raise BadLabel(problem, "Fill in the unit on every row.")

    def _frequency_of(self, series: Declared) -> str | None:
        """An archive is daily, whatever is said of the series beside it."""
        given = self._options.frequency
        if not given or not self._options.daily_series.isdisjoint((series.id, *series.names)):
            return series.frequency
        if series.frequency not in (None, FREQUENCIES[given]):
            raise BadLabel(
                f"the file says that {series.id} has frequency {series.frequency}, but the one given is {given}",
                "Leave out --frequency, or correct the file.",
                "frequency",
            )
        return FREQUENCIES[given]

    def _datum_of(self, series: Declared, entry: _Entry, datum_cure: str | None, stated: str | None) -> str | None:
        names, given = (series.id, *series.names), self._options.datum
        unit = entry.info.unit or unit_of_quantity(entry.quantity)
        if unit in ("cfs", "rpm") or (unit is None and not self._options.daily_series.isdisjoint(names)):
            return None
        is_stage = unit == "ft" or not self._options.stage_series.isdisjoint(names)
        own = series.unit.datum or (stated if is_stage or unit is None else None)
        if own and given and own != given:
            raise BadLabel(
                f"the file says that {series.id} is in {own}, but the datum given is {given}",
                "Leave out --datum, or correct the file.",
                "datum",
            )
        datum = own or (given if is_stage or unit is None else None)
        if datum_cure and not datum and (is_stage or not (unit or entry.quantity)):
            raise BadLabel(f"the file does not say which datum {series.id} is in", datum_cure, "datum")
        return datum


def too_many_series() -> BadLabel:
    cure = "Split it, or pick some with --column. If they are no series' names, say which are with --series-column."
    return BadLabel(f"the file has more than the limit of {limits.SERIES:,} series", cure, "columns", "series_column")


def _agreed(series: str, things: str, earlier: str | None, now: str | None) -> str | None:
    if earlier and now and earlier.lower() != now.lower():
        raise BadLabel(f"the series {series} has two {things}, {earlier} and {now}", _NAME_THEM, "series_column")
    return earlier or now


def _one_site(series: Declared, earlier: str) -> str:
    if earlier and series.site and earlier.casefold() != series.site.casefold():
        problem = f"the series {series.id} is from both {quoted(earlier)} and {quoted(series.site)}"
        cure = f"{_NAME_THEM} If they are on different sheets, load each with --sheet and --column."
        raise BadLabel(problem, cure, "series_column")
    return earlier or series.site
