"""Writing, reading and comparing the fleet sheet, which holds the station files as a row for each unit and rating.

No number in the sheet is converted, so each is in the units of its station's file.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.config_folder import STATIONS_FOLDER, Stations, stations_in
from pumpflow.formats.config.station_file import station_of
from pumpflow.formats.config.toml_file import toml_text, toml_value
from pumpflow.formats.small_table import SmallTable, read_small_table, whole_name
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.unit_systems import metric_key, named_as_written
from pumpflow.plumbing.wording import lines_text, listed
from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import SPEED_KEYS, Gauged, Siphon
from pumpflow.schemas.station import Station, Unit

Keys = dict[str, Any]


def _model_keys(*models: type[Model]) -> list[str]:
    names = (field.alias or name for model in models for name, field in model.model_fields.items())
    return list(dict.fromkeys(key for name in names for key in (name, metric_key(name), SPEED_KEYS.get(name, name))))


# Each key of these tables is a column, as in checks.spike_ft.
_TABLES = ("metadata", "datum_offsets", "checks", "uncertainty")
_GAUGES = ("headwater", "tailwater")  # the station's if its rows agree, and otherwise each unit's
_NO_GAUGE = "none"
_OWN_METER = "station_meter"  # the column of the station's `meter`, since `meter` is a unit's
_STATION_KEYS = [
    _OWN_METER if key == "meter" else key for key in _model_keys(Station) if key not in ("units", "ratings")
]
_INPUTS = list(dict.fromkeys(role for form in FORMS.values() for role in form.inputs))
_UNIT_KEYS = ["unit", *(key for key in _model_keys(Unit) if key not in ("name", "inputs", *_GAUGES)), *_INPUTS]
# Each key of a rating's tables is a column too. So `siphon` is a unit's series, and `siphon.k` is a rating's.
_INNER_COLUMNS = [f"{model.__name__.lower()}.{key}" for model in (Siphon, Gauged) for key in model.model_fields]
_FIRST_RATING_KEYS = [
    "set",
    "units",
    "from",
    "until",
    "case",
    *(key for form in FORMS.values() for key in form.coefficient_keys()),
]
_RATING_KEYS = list(dict.fromkeys([*_FIRST_RATING_KEYS, *_model_keys(*FORMS.values())]))
_COLUMNS = [*_STATION_KEYS, *_UNIT_KEYS, *_RATING_KEYS, *_INNER_COLUMNS]
_TIME_KEYS = ("from", "until", "in_service_from", "in_service_until", "checks.record_ends")
_FORMULA_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# Each of these is text, or a list.
_SERIES_KEYS = (
    *_GAUGES,
    "archive",
    "meter",
    _OWN_METER,
    "speed",
    "status",
    "siphon",
    *_INPUTS,
    "formerly",
    "units",
    "in_use",
)
_NAME_KEYS = (*_SERIES_KEYS, "station", "dbkey", "unit", "set", "proposed")
_TEXT_KEYS = (
    "station",
    "system",
    "datum",
    "proposed",
    "dbkey",
    "unit",
    "set",
    "source",
    "negative_head",
    "speed_unit",
    "neighbour",
)


class _SheetStation(NamedTuple):
    """One station's keys, as gathered from its rows and not yet validated."""

    keys: Keys
    place: str  # for messages

    @property
    def text(self) -> str:
        return toml_text(self.keys, [*_TABLES, "units", "ratings"])


def sheet_of(stations: Iterable[Station]) -> pa.Table:
    """Return the stations as a table with a row for each unit and rating, and only the columns that they use."""
    rows = [row for station in stations for row in _rows_of(station)]
    names = sorted(
        dict.fromkeys(key for row in rows for key in row),
        key=lambda name: _COLUMNS.index(name if name in _INNER_COLUMNS else name.partition(".")[0]),
    )
    return pa.table({name: _sheet_column([row.get(name) for row in rows]) for name in names})


def _is_of_rating(column: str) -> bool:
    return column not in _UNIT_KEYS and column.partition(".")[0] in _RATING_KEYS


def _rows_of(station: Station) -> list[Keys]:
    """Return a station's rows for the fleet sheet, with the keys and values that its TOML file has."""
    keys = toml_file.keys_of(station.text, station.file)
    blocks = [{key: value for key, value in rating.items() if key != "units"} for rating in keys["ratings"]]
    own, rows = _flatten({key: value for key, value in keys.items() if key not in ("units", "ratings")}), []
    speed_unit = own.pop("speed_unit", None)
    own = {_OWN_METER if key == "meter" else key: value for key, value in own.items()}
    for unit in keys["units"]:
        name = str(unit["name"])
        base = own | {"unit": name} | {key: value for key, value in unit.items() if key != "name"}
        if "tailwater" not in base and any("tailwater" in other for other in keys["units"]):
            base["tailwater"] = _NO_GAUGE
        ratings = [
            rating if blocks.count(block) > 1 else block  # only their `units` keep equal ones apart
            for rating, block in zip(keys["ratings"], blocks, strict=True)
            if name in map(str, rating.get("units", [name]))
        ]
        for rating in ratings or [{}]:
            inherited = {"speed_unit": speed_unit} if speed_unit and rating.keys() & set(SPEED_KEYS.values()) else {}
            rows.append(base | inherited | _flatten(rating))
    return [{key: str(value) if _is_text(key, value) else value for key, value in row.items()} for row in rows]


def _is_text(key: str, value: object) -> bool:
    return key in _TEXT_KEYS or (key == "in_use" and not isinstance(value, list))


def _flatten(keys: Mapping[str, Any], prefix: str = "") -> Keys:
    flat: Keys = {}
    for key, value in keys.items():
        flat |= _flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _sheet_column(cells: list[Any]) -> pa.Array:
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds == {date, datetime}:
        return pa.array([datetime.combine(cell, time()) if type(cell) is date else cell for cell in cells])
    if kinds <= {int, float} or kinds in ({date}, {datetime}):
        return pa.array(cells)
    return pa.array([cell if cell is None or isinstance(cell, str) else toml_value(cell) for cell in cells])


def read_sheet(sheet: Path, current: Stations) -> list[Station]:
    """Parse a fleet sheet and return its stations, each with the path and text of its TOML file.

    A station that is already in `current` keeps its file's path. One `InputError` lists all the sheet's faults,
    including any clash with a current station that the sheet does not replace.
    """
    found, faults = _read_station_keys(sheet, current)
    stations, kept = [], {station.path.casefold(): station for station in current.good.values()}
    for own in found:
        try:
            station = station_of(own.keys, own.place)
        except InputError as error:
            faults.append(str(error))
            continue
        old = current.good.get(current.owner_of(station.names) or "")
        path = old.path if old and old.name in station.names else f"{STATIONS_FOLDER}/{file_stem(station.name)}.toml"
        if (other := kept.get(path.casefold())) and other.name not in station.names:
            faults.append(f"{own.place}: its file would be {path}, which is {other.name}'s. Rename one of them.")
        stations.append(station.came_from(path, own.text))
        kept[path.casefold()] = stations[-1]  # as Windows compares them
    faults = faults or list(stations_in({station.path: station.text for station in kept.values()}).broken.values())
    if faults or not stations:
        raise InputError("\n".join([*(faults or [f"{sheet} has no stations in it."]), "Nothing was written."]))
    return stations


def _read_station_keys(path: Path, current: Stations) -> tuple[list[_SheetStation], list[str]]:
    """Parse a fleet sheet, and return each station's keys and the error messages for bad cells or conflicting rows."""
    known = {key: ("name",) * (key == "unit") for key in _COLUMNS}
    others = read_small_table(path, known, ["station"]).other_columns
    if unknown := [name for name in others if name.partition(".")[0] not in _TABLES]:
        raise InputError(
            "\n".join(
                f"{path}: the column {name} is no key of a station file. {suggest(name, _COLUMNS)} "
                f"To keep a column of your own, name it metadata.{name}."
                for name in unknown
            )
        )
    table = read_small_table(path, known | dict.fromkeys(others, ()), ["station"])
    columns, stations, faults = {}, [], []
    for column in (column for column in (*_COLUMNS, *others) if column in table):
        try:
            columns[column] = _read_column(path, table, column)
        except InputError as error:
            faults.append(str(error))
    if faults:
        return [], faults
    by_station: dict[str | None, dict[int, Keys]] = defaultdict(dict)
    for n, line in enumerate(table.lines):
        row = {name: cells[n] for name, cells in columns.items() if cells[n] is not None}
        old = current.good.get(whole_name(row.get("station", ""), current.good))
        known_names = {*old.names, *old.sets, *(unit.name for unit in old.units)} if old else set()
        row |= {key: _whole_names(row[key], known_names) for key in _NAME_KEYS if key in row}
        by_station[row.get("station")][line] = row
    for name, rows in by_station.items():
        try:
            if name is None:
                raise InputError(f"{path}, {lines_text(list(rows))}: station is blank. Give it on every row.")
            stations.append(_station_from_rows(path, name, rows))
        except InputError as error:
            faults.append(str(error))
    return stations, faults


def _whole_names(value: Any, known: set[str]) -> Any:
    """Return a cell's value with `1` for each name in it that is written `1.0`, even inside a list or a table."""
    if isinstance(value, list):
        return [_whole_names(item, known) for item in value]
    if isinstance(value, dict):
        return value | {key: _whole_names(value[key], known) for key in ("set", "series", "status") if key in value}
    return whole_name(str(value), known) if isinstance(value, str | float) else value


def _read_column(path: Path, table: SmallTable, name: str) -> list[Any]:
    """Return a column's cells as the values of a station file, with None for a blank."""
    texts = [re.sub(r"^'(?=[-=+@'])", "", text) for text in table.texts(name)]
    _refuse_cells(path, table, name, [bool(_FORMULA_ERROR.fullmatch(text)) for text in texts])
    if name in _TIME_KEYS:
        return list(table.times(name))
    if name.startswith("metadata."):
        return [_plain_number(text) if text else None for text in texts]
    if name.rpartition(".")[2] in _TEXT_KEYS:
        return [text or None for text in texts]
    is_toml = np.array(
        [
            text.startswith(("[", "{")) or (name not in _SERIES_KEYS and text.lower() in ("true", "false"))
            for text in texts
        ],
        bool,
    )
    is_form = np.array([name == "case" and text.lower() in FORMS for text in texts], bool)  # such as "table"
    plain: list[Any] = [text or None for text in texts]
    if name == "units":
        plain = [re.split(r"\s*[,;+]\s*", text) if text else None for text in texts]
    elif name not in _SERIES_KEYS:
        plain = [
            text.lower() if named else None if math.isnan(x) else int(x) if x.is_integer() and abs(x) < 1e15 else x
            for x, text, named in zip(table.numbers(name, is_toml | is_form).tolist(), texts, is_form, strict=True)
        ]
        cells = zip(plain, texts, is_toml, strict=True)
        _refuse_cells(path, table, name, [cell is None and text != "" and not toml for cell, text, toml in cells])
    return [
        _parse_cell(f"{path}, line {line}: {name}", text) if toml else cell
        for line, text, toml, cell in zip(table.lines, texts, is_toml, plain, strict=True)
    ]


def _refuse_cells(path: Path, table: SmallTable, name: str, is_bad: Sequence[bool]) -> None:
    """Raise `InputError` if any cell of a column is marked bad, since reading it as blank would drop a key."""
    if rows := np.flatnonzero(is_bad).tolist():
        raise InputError(
            f"{path}, {lines_text([table.lines[row] for row in rows])}: {name} is {table.texts(name)[rows[0]]}. "
            "Correct it, or leave the cell empty."
        )


def _plain_number(text: str) -> Any:
    return _parse_cell("", text) if re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?(e-\d+)?", text) else text


def _parse_cell(place: str, text: str) -> Any:
    return toml_file.keys_of(f"value = {text if text[0] in '[{' else text.lower()}", place)["value"]


def _station_from_rows(path: Path, name: str, rows: Mapping[int, Keys]) -> _SheetStation:
    """Merge one station's rows of the fleet sheet into the keys of a station file.

    A row that names no unit holds a rating for the units in its `units` cell, or else for all units. A cell may be
    blank if another row gives its value.
    """
    keys = _agreed_keys(path, name, rows, [key for key in _STATION_KEYS if key not in _GAUGES])
    by_unit: dict[str | None, dict[int, Keys]] = defaultdict(dict)
    for line, row in rows.items():
        by_unit[row.get("unit")][line] = row
    loose = by_unit.pop(None, {})
    if stray := [line for line, row in loose.items() if row.keys() & set(_UNIT_KEYS)]:
        raise InputError(f"{path}, {lines_text(stray)}: unit is blank, but the row has a unit's keys. Name the unit.")
    keys |= _agreed_keys(path, name, loose, _GAUGES)
    units = [
        {"name": unit} | _agreed_keys(path, f"unit {unit} of {name}", own, [*_UNIT_KEYS[1:], *_GAUGES])
        for unit, own in by_unit.items()
    ]
    place = f"{path}, station {name} ({lines_text(list(rows))})"
    for role in _GAUGES:
        _share_gauge(place, role, keys, units)
    ratings = list(_rating_blocks(rows, [str(unit) for unit in by_unit]))
    ordered = {"meter" if key == _OWN_METER else key: keys[key] for key in _STATION_KEYS if key in keys}
    return _SheetStation(ordered | {"units": units, "ratings": ratings}, place)


def _share_gauge(place: str, role: str, station: Keys, units: list[Keys]) -> None:
    """Move the `headwater` or `tailwater` key from the units to the station, if the units that have it all agree."""
    given = [unit[role] for unit in units if role in unit]
    if role not in station and given and all(gauge == given[0] for gauge in given):
        station[role] = given[0]
    if given and role not in station and (blank := [unit["name"] for unit in units if role not in unit]):
        raise InputError(
            f"{place}: unit {blank[0]} has no {role}, and the other units' differ. "
            f"Name its gauge{f', or write {_NO_GAUGE}' * (role == 'tailwater')}."
        )
    if station.get(role, _NO_GAUGE) != _NO_GAUGE and _NO_GAUGE in given:
        raise InputError(f"{place}: the station has a {role}, so no unit can have none. Give it on each unit's row.")
    for keys in (*units, station):
        if keys.get(role) == _NO_GAUGE or (keys is not station and keys.get(role) == station.get(role)):
            keys.pop(role, None)


def _agreed_keys(path: Path, owner: str, rows: Mapping[int, Keys], names: Iterable[str]) -> Keys:
    """Return the values that the rows give for the named keys. Raise `InputError` if two rows disagree."""
    found: dict[str, tuple[int, Any]] = {}
    for line, row in rows.items():
        for key in (key for key in row if key.partition(".")[0] in names and not _is_of_rating(key)):
            if (first := found.setdefault(key, (line, row[key])))[1] != row[key]:
                raise InputError(
                    f"{path}, line {line}: {key} of {owner} is {toml_value(row[key])}, but line {first[0]} has "
                    f"{toml_value(first[1])}. Give it one value."
                )
    return _unflatten({key: value for key, (_, value) in found.items()})


def _unflatten(flat: Mapping[str, Any]) -> Keys:
    keys: Keys = {}
    for name, value in flat.items():
        *tables, key = name.split(".", 2 if name.startswith("checks.") else 1)
        inner = keys
        for table in tables:
            inner = inner.setdefault(table, {})
        inner[key] = value
    return keys


def _rating_blocks(rows: Mapping[int, Keys], every_unit: list[str]) -> Iterator[Keys]:
    """Yield a station's `[[ratings]]` blocks from its rows of the fleet sheet.

    Rows with equal ratings merge into one block, whose uncertainty their units share, unless their `units` cells
    differ.
    """
    blocks: dict[str, tuple[Keys, list[str]]] = {}
    for row in rows.values():
        if rating := {key: value for key, value in row.items() if _is_of_rating(key)}:
            units = blocks.setdefault(re.sub(" +", " ", repr(rating)), (rating, []))[1]
            named = rating.pop("units", every_unit)
            units += [row["unit"]] if "unit" in row else map(str, named if isinstance(named, list) else [named])
    for rating, units in blocks.values():
        keys = _unflatten(rating) | ({} if set(units) == set(every_unit) else {"units": list(dict.fromkeys(units))})
        yield {key: keys[key] for key in _RATING_KEYS if key in keys}


def likely_slips(station: Station) -> Iterator[str]:
    """Yield a warning for each likely mistake that passes validation in a fleet sheet, like a unit with no rating."""
    for first, second in itertools.combinations(station.units, 2):
        if (drive := first.speed or first.status) and drive == (second.speed or second.status):
            yield f"units {first.name} and {second.name} both run by {drive[0].series}, so its runs count twice."
    for unit in station.units:
        if not any(rating.covers(unit.name) for rating in station.ratings):
            yield f"unit {unit.name} has no rating."
    for one, other in itertools.permutations(station.ratings, 2):
        keys, fuller = (rating.model_dump(exclude_unset=True, exclude={"units"}) for rating in (one, other))
        lacks = [key for key in fuller if key not in keys]
        if lacks and all(fuller.get(key) == keys[key] for key in keys) and one.units != other.units:
            lacking = named_as_written(listed(lacks), station.system == "si")
            yield f"the rating of {one.label()} is that of {other.label()}, but lacks {lacking}. Give it on each row."


def changes_between(before: Station, after: Station) -> Iterator[str]:
    """Yield a line of text for each difference between two versions of a station's rows in the fleet sheet.

    A change that is the same in several rows is given once.
    """
    old, new = _cells_by_row(before), _cells_by_row(after)
    shared, places = [name for name in new if name in old], dict[str, list[str]]()
    for name in shared:
        for key in dict.fromkeys([*new[name], *old[name]]):
            if (was := old[name].get(key, "nothing")) != (now := new[name].get(key, "nothing")):
                places.setdefault(f"{key} changes from {was} to {now}", []).append(name)
    for change, names in places.items():
        yield change if len(names) == len(shared) else f"{change} ({listed(names, 4, '; ')})"
    yield from (f"{name} is added" for name in new if name not in old)
    yield from (f"{name} is removed" for name in old if name not in new)


def _cells_by_row(station: Station) -> dict[str, dict[str, str]]:
    """Return the cells of each of a station's rows as text, under a name for the row such as "unit 1, set 2009"."""
    by_row = {}
    for row in _rows_of(station):
        cells = {key: _comparable_text(key, value) for key, value in row.items()}
        rating = f", set {row['set']}" if "set" in row else ""
        by_row[f"unit {row['unit']}{rating}" + (f" from {cells['from']}" if "from" in cells else "")] = cells
    return by_row


def _comparable_text(key: str, value: Any) -> str:
    """Return a value as text for comparing, with a float rounded to the 16 digits that a workbook keeps."""
    value = _plain_number(value) if key.startswith("metadata.") and isinstance(value, str) else value
    return toml_value(float(f"{value:.16g}") if isinstance(value, float) else value).removesuffix(".0")
