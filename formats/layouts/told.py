"""What the user's `--column`, `--series` and `--unit`, or a fetch, make of the series of any layout."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.units import MeasureUnit, parse_unit
from pumpflow.formats.layouts.layout import BadLabel, Declared, Layout, ValueColumn
from pumpflow.formats.tables.grid import quoted
from pumpflow.plumbing.files import namesakes
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.reading_options import EVERY_SERIES
from pumpflow.schemas.readings import ReaderContext


class Told:
    """It serves all the tables of a file, since a name need be in only one of them."""

    def __init__(self, file: str, options: ReaderContext, notices: list[str]) -> None:
        self._file, self._options, self._notices = file, options, notices
        self._unmet = {"columns": set(options.columns), "unit": set(options.unit)}
        self._seen: dict[str, None] = {}  # the names of its columns and series
        self._has_rows = False

    def applied_to(self, layout: Layout) -> Layout:
        options = self._options
        if not (options.columns or options.unit or options.origin or (options.series and layout.wide)):
            return layout
        self._seen |= dict.fromkeys(filter(None, layout.header.names))
        self._has_rows |= bool(layout.body.rows)
        self._unmet["columns"] -= set(layout.header.chosen.values())
        values = [value._replace(describe=partial(self._described, layout, value)) for value in layout.values]
        return replace(layout, values=values)

    def finish(self) -> None:
        """An empty download is no fault of the options, and nor is a fetched year that lacks some series."""
        if not self._has_rows:
            return
        if origin := self._options.origin:
            self._unmet["unit"] -= {EVERY_SERIES, *origin.known, *self._seen, *self._options.columns}
            self._unmet["columns"].clear()
        if keys := self._unmet["columns"]:
            raise self._unknown(min(keys), "--column", "columns")
        if keys := self._unmet["unit"] - {EVERY_SERIES}:
            raise self._unknown(min(keys), "--unit", "unit")
        if self._unmet["unit"]:
            unit = self._options.unit[EVERY_SERIES]
            raise InputError(
                f"{self._file}: every series has a unit of its own, which is not {unit}.\n"
                f"Leave out --unit, or overrule the file with --unit SERIES={unit}."
            ).settled_by("unit")

    def _note(self, notice: str) -> None:
        self._notices += [notice] if notice not in self._notices else []

    def _unknown(self, key: str, flag: str, option: str) -> InputError:
        problem = f"{self._file}: there is no column or series {quoted(key)}."
        return InputError(f"{problem}\nCorrect {flag}. {suggest(key, self._seen)}").settled_by(option)

    def _described(self, layout: Layout, value: ValueColumn, labels: Mapping[str, str]) -> Declared | None:
        origin = self._options.origin
        if origin and labels.get("series") == "" and not any(labels.values()):  # a row with no tag is no station's
            return None
        if (own := value.describe(labels)) is None:
            return None
        self._seen[own.id] = None
        if (series := self._renamed(layout, value.column, own)) is None:
            return None
        if origin and origin.wanted.keys().isdisjoint((series.id, *series.names)):
            if series.id not in origin.known and (like := namesakes(series.id, origin.wanted)):
                self._note(f"{self._file}: {series.id} was left, since it is not in the case of {like[0]}.")
            return None
        if origin and origin.declared:
            series = series._replace(frequency=origin.declared.frequency, statistic=origin.declared.statistic)
        names = (series.id, own.id, *own.names, layout.header.names[value.column])
        return series._replace(unit=self._unit(series, names))

    def _renamed(self, layout: Layout, column: int, own: Declared) -> Declared | None:
        columns = self._options.columns
        if self._options.series and layout.wide and len(layout.values) == 1:
            name = self._options.series
        elif not columns:
            return own
        elif key := layout.header.chosen.get(column) or next(iter(_among(columns, (own.id, *own.names))), None):
            self._unmet["columns"].discard(key)
            name = columns[key]
        else:
            return None
        source = ", ".join(filter(None, (own.id, own.site)))
        return own._replace(id=name, names=(), site=source, is_told=True)

    def _unit(self, series: Declared, names: tuple[str, ...]) -> MeasureUnit:
        units, own = self._options.unit, series.unit
        if (key := next(iter(_among(units, names)), EVERY_SERIES)) not in units:
            return own
        given = parse_unit(units[key])
        given = given._replace(datum=given.datum or own.datum)
        if own.name and own[:2] != given[:2]:
            if key == EVERY_SERIES and own.name == given.name:
                problem = f"the file says that {series.id} is in {own.written}, but the unit given is {given.written}"
                cure = f'Leave out --unit, or overrule the file with --unit "{series.id}={given.written}".'
                raise BadLabel(problem, cure, "unit")
            if key == EVERY_SERIES:
                return own
            if own.written:
                taken = f"{series.id} was taken to be in {given.written}"
                self._note(f"{self._file}: {taken}, and not {own.written} as it says.")
        self._unmet["unit"] -= {key, *_among(units, names)}
        return given


def _among(keys: Mapping[str, str], names: tuple[str, ...]) -> list[str]:
    """The keys that are one of the names, in any case if none is in its own."""
    in_any_case = {name.casefold() for name in names if name}
    return [key for key in keys if key and key in names] or [key for key in keys if key.casefold() in in_any_case]
