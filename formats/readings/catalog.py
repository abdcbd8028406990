"""The series of one file: what is declared about each, and that the declarations agree."""

from collections import Counter
from dataclasses import dataclass, field, replace

from pumpflow.formats.headers.units import unit_of_quantity
from pumpflow.formats.layouts.layout import BadLabel, Declared
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import FREQUENCIES, ReadOptions, SeriesInfo
from pumpflow.schemas.status import DATUM_BITS


@dataclass
class _Entry:
    info: SeriesInfo
    quantity: str = ""
    units: set[str | None] = field(default_factory=set)  # as written, of rows with values, if not our own
    datums: Counter[str | None] = field(default_factory=Counter)


class Catalog:
    def __init__(self, name: str, options: ReadOptions, notices: list[str]) -> None:
        self._name, self._options, self._notices = name, options, notices
        self._entries: dict[str, _Entry] = {}
        self._datum = options.datum.upper() if options.datum else None
        if self._datum and self._datum not in DATUM_BITS:
            raise InputError(f'"{options.datum}" is not a datum.\nUse {" or ".join(DATUM_BITS)}.')
        if options.frequency and options.frequency not in FREQUENCIES:
            raise InputError(f'"{options.frequency}" is not a frequency.\nUse {" or ".join(FREQUENCIES)}.')

    def __getitem__(self, series: str) -> SeriesInfo:
        return self._entries[series].info

    def enter(self, series: Declared, has_values: bool, stages_need_datum: bool) -> int:
        """Note what some rows declare, and return their datum's status bit."""
        self._check_name(series)
        entry = self._entries.setdefault(series.id, _Entry(SeriesInfo(series.id)))
        entry.quantity = _agreed(series.id, "parameters", entry.quantity, series.quantity) or ""
        entry.info = replace(
            entry.info,
            names=tuple(dict.fromkeys((*entry.info.names, *series.names))),
            unit=_agreed(series.id, "units", entry.info.unit, series.unit.name),
            frequency=_agreed(series.id, "frequencies", entry.info.frequency, self._frequency_of(series)),
            statistic=_agreed(series.id, "statistics", entry.info.statistic, series.statistic),
        )
        datum = self._datum_of(series, entry, stages_need_datum)
        if has_values:
            self._check_conversion(series, entry)
            entry.datums[datum] += 1
        return DATUM_BITS[datum] if datum else 0

    def finish(self) -> None:
        for series, entry in self._entries.items():
            if converted := sorted(filter(None, entry.units)):
                self._notices.append(
                    f"{self._name}: {series} was converted from {' and '.join(converted)} to {entry.info.unit}."
                )
            if None in entry.datums and len(entry.datums) > 1:
                self._notices.append(
                    f"{self._name}: some rows of {series} have no datum, and will be taken to be in their "
                    "station's. Give theirs with --datum."
                )

    def _check_name(self, series: Declared) -> None:
        wanted = self._options.series
        if wanted and wanted not in (series.id, *series.names):
            raise BadLabel(
                f"the file names its own series, {series.id}, which is not {wanted}", "Leave out --series.", "series"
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

    def _datum_of(self, series: Declared, entry: _Entry, stages_need_datum: bool) -> str | None:
        names, own = (series.id, *series.names), series.unit.datum
        unit = entry.info.unit or unit_of_quantity(entry.quantity)
        if unit in ("cfs", "rpm") or (unit is None and not self._options.daily_series.isdisjoint(names)):
            return None
        if own and self._datum and own != self._datum:
            raise BadLabel(
                f"the file says that {series.id} is in {own}, but the datum given is {self._datum}",
                "Leave out --datum, or correct the file.",
                "datum",
            )
        is_stage = unit == "ft" or not self._options.stage_series.isdisjoint(names)
        datum = own or (self._datum if is_stage or unit is None else None)
        if stages_need_datum and is_stage and not datum:
            raise BadLabel(
                f"the file does not say which datum the stage {series.id} is in",
                "Give it with --datum NAVD88, which is the site's default, or --datum NGVD29.",
                "datum",
            )
        return datum


def _agreed(series: str, things: str, earlier: str | None, now: str | None) -> str | None:
    if earlier and now and earlier.lower() != now.lower():
        raise BadLabel(
            f"the series {series} has two {things}, {earlier} and {now}",
            "Give each series a name of its own, in a column named series.",
        )
    return earlier or now
