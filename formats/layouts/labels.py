"""The columns that say which series a row belongs to, and the series that their cells describe."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.roles import DECLARING_ROLES, NAME_ROLES
from pumpflow.formats.headers.statistics import statistic
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.units import MeasureUnit, datums_named, parse_unit
from pumpflow.formats.layouts.layout import BadLabel, Declared, dbkey, named
from pumpflow.formats.tables.grid import quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.schemas.model import datum_name
from pumpflow.schemas.readings import FREQUENCIES

# Besides their roles, labels have these keys, each followed by a column's name.
ASKED, _PUMP = "named by ", "at "
_SURELY_A_NAME = "surely a name"  # the same column as the series' id, if its header leaves no doubt

_NAMES_A_SERIES = re.compile(r"(source)?(time)?series(id|name)?|tag(name)?|name")
_NAMES_A_PUMP = re.compile(r"(?:pump|unit|engine|motor|bay|well|probe|gate(?=.))(no|nr|num|number|id|name)?|side")
# A pump's or a channel's number, or a sensor's model.
_AT_ANY_SITE = re.compile(
    r"(?<![a-z\d])(?:(?:p|u|m|ai|ch|pump|unit|motor|engine|channel|sensor|well)[ _-]?\d\d?"
    r"|(?:cs|[lps]i?t)-?\d{3})(?!\d)|h2o",
    re.IGNORECASE,
)
_GUID = re.compile(r"\{?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}?", re.IGNORECASE)


def is_vague(name: str) -> bool:
    """Whether any gauge could be called so, as by LEVEL or Stage1. A name like S13_H has its site's number in it."""
    return not re.search(r"\d.*[^\W\d_]|^\d", _AT_ANY_SITE.sub("", name))


def label_columns(header: Header, time: TimeColumns) -> dict[str, int]:
    numbering = [column for column in header.having("series") if _numbers_the_rows(header, time, column)]
    for column in numbering:
        header.roles[column] = "index"
    labels = header.find_all(*NAME_ROLES, *DECLARING_ROLES)
    asked = header.asked_for("series_column") or ([labels.pop("station")] if _is_by_site(header, labels) else [])
    naming = labels.get("series", labels.get("source"))
    if naming is not None and _NAMES_A_SERIES.fullmatch(header_key(header.names[naming])):
        labels[_SURELY_A_NAME] = naming
    return labels | {f"{ASKED}{column}": column for column in asked}


def pump_columns(header: Header, time: TimeColumns, others: Sequence[int], is_wide: bool) -> dict[str, int]:
    """Those that tell a site's pumps or gauges apart, as labels."""
    if header.options.series_column or len(others) + len(header.having("value")) < 2:
        return {}
    return {
        _PUMP + header.names[column]: column
        for column in others
        if column not in header.chosen and _names_a_pump(header, time, column, is_wide)
    }


def describe_row(column: Declared, labels: Mapping[str, str]) -> Declared:
    """A series from its row's labels, and from what the header says of the whole column."""
    stated = labels.get("frequency", "").upper()
    return _named_by(column, labels)._replace(
        unit=_unit(column.unit, labels),
        frequency=FREQUENCIES.get(stated.lower(), stated) or column.frequency,
        quantity=labels.get("quantity", ""),
        statistic=statistic(labels.get("statistic", "")) or column.statistic,
    )


def _named_by(column: Declared, labels: Mapping[str, str]) -> Declared:
    if asked := [label for role, label in labels.items() if role.startswith(ASKED)]:
        return named("_".join(filter(None, (*asked, column.id))) if any(asked) else "", column.id)
    pumps = [
        f"{role.removeprefix(_PUMP)} {label}" for role, label in labels.items() if role.startswith(_PUMP) and label
    ]
    key, names = dbkey(labels.get("dbkey", "")), [labels.get(role, "") for role in NAME_ROLES[1:]]
    if column.id:
        return column._replace(site=", ".join(filter(None, (column.site, key, *names, *pumps))))
    series = named(key, *names)
    if key or (labels.get(_SURELY_A_NAME) and not is_vague(series.id)):
        return series
    station = labels.get("station", "")
    if station == series.id:  # a site's name alone does not say which of its gauges this is
        station = labels.get("quantity", "") if is_vague(station) else ""
    return series._replace(site=", ".join(filter(None, (station, *pumps))))


def _unit(of_column: MeasureUnit, labels: Mapping[str, str]) -> MeasureUnit:
    own, written = parse_unit(labels.get("unit", "")), labels.get("datum", "")
    if own.name and of_column.name and own[:2] != of_column[:2]:
        raise BadLabel(f"the unit is {own.written}, but the header says {of_column.written}", "Declare one unit.")
    is_other = not datums_named(written) and parse_unit(written).name
    try:
        datums = {of_column.datum, own.datum, *([datum_name(written)] if is_other else datums_named(written))} - {None}
    except ValueError:
        raise BadLabel(f"the datum {quoted(written)} is unknown", "Give its name, such as NAVD88, or none.") from None
    if len(datums) > 1:
        raise BadLabel(
            f"both {' and '.join(sorted(map(str, datums)))} are declared for this reading", "Declare one datum."
        )
    return (own if own.name else of_column)._replace(datum=next(iter(datums), None))


def _is_by_site(header: Header, labels: Mapping[str, int]) -> bool:
    return header.description.by_site and "station" in labels


def _numbers_the_rows(header: Header, time: TimeColumns, column: int) -> bool:
    """A database's ID is new on every row. So are the numbers of sensors that are all read at one time."""
    cells = header.sample(column)
    if header_key(header.names[column]) not in ("id", "key") or len(set(cells)) < max(len(cells), 1):
        return False
    if all(map(_GUID.fullmatch, cells)):
        return True
    if not all(re.fullmatch(r"\d{1,18}", cell, re.ASCII) for cell in cells):
        return False
    if len(cells) == 1:
        return any(not is_vague(header.names[other]) for other in header.having(None))
    counts_up = cells[0] in ("0", "1") and all(int(later) - int(cell) == 1 for cell, later in pairwise(cells))
    return counts_up or len(set(_times(header, time))) > 1 or bool(header.having("station"))


def _names_a_pump(header: Header, time: TimeColumns, column: int, is_wide: bool) -> bool:
    """A column named Pump may as well be its status, or in a wide table the number that run."""
    named_so, cells = _NAMES_A_PUMP.fullmatch(header_key(header.names[column])), header.sample(column)
    if not named_so or any(is_value(cell) and not (cell.isdecimal() and len(cell) < 3) for cell in cells):
        return False
    if not named_so[1] and ("0" in cells or {"yes", "no"} & {cell.lower() for cell in cells}):
        return False
    times = _times(header, time)
    share_a_time = len(set(times)) < len(set(zip(times, cells, strict=False)))
    take_turns = len(cells) > 3 and all(cell != later for cell, later in pairwise(cells))
    return bool(named_so[1]) or not is_wide or not all(map(is_number, cells)) or share_a_time or take_turns


def _times(header: Header, time: TimeColumns) -> list[tuple[str, ...]]:
    return list(zip(*map(header.sample, time.written), strict=False))
