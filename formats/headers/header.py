"""Finding the header among title rows, and the role of each column from its name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pumpflow.formats.headers.body import header_key, is_comment, is_units_row
from pumpflow.formats.headers.statistics import named_statistic
from pumpflow.formats.headers.units import MeasureUnit, parse_unit, split_header, unapplied
from pumpflow.formats.tables.grid import Grid, Row, quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.formats.times.zone_names import IN_HEADER

_SYNONYMS = {
    "stamp": "datetime timestamp dateandtime datetimestamp timedate dt when readingtime observationtime",
    "date": "date day dailydate readingdate observationdate sampledate",
    "clock": "time timeofday clock hour hr hhmm time24 militarytime",
    "half": "ampm amorpm meridiem",
    "zone": "tz tzcd zone timezone utcoffset",
    "dbkey": "dbkey timeseriesid",
    "series": "series seriesid seriesname timeseries name id key tag tagname sensor gauge gage point channel",
    "source": "sourcetimeseries source sourceseries",
    "station": "station stationid stationname site siteid sitename location structure",
    "value": "value values datavalue val reading result measurement observation",
    "code": "code codes qualifier qualifiers qualifer qual flag flags datacode dataflag qualifiercode",
    "quality": "quality qualitycode qualityflag qa qc qaqc approval approvalstatus",
    "datum": "datum verticaldatum",
    "unit": "unit units uom unitofmeasure",
    "quantity": "parameter variable type datatype",
    "frequency": "frequency freq fq",
    "statistic": "stat statistic statistictype",
    "aside": "revisiondate remark remarks note notes comment comments description operator agency",
    "index": "index row rownumber no level0",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
TIME_ROLES = ("stamp", "date", "clock")
_HALF = re.compile(r"[ap]\.?m\.?", re.IGNORECASE)
_TIME_REMARK = re.compile(rf"[(\[].*[)\]]|{IN_HEADER.pattern}|local", re.IGNORECASE)


def role_of(name: str) -> str | None:
    if re.fullmatch(r"#|unnamed: ?\d+", name, re.IGNORECASE):
        return "index"
    if (role := _ROLES.get(header_key(_TIME_REMARK.sub("", name)))) in TIME_ROLES:
        return role
    stem, unit = split_header(name)
    if _ROLES.get(header_key(stem).removesuffix(header_key(unit.written + (unit.datum or "")))) == "value":
        return "value"
    return "value" if role == "value" else _ROLES.get(header_key(name))


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: int
    names: list[str]
    roles: list[str | None]
    units: Row  # the row of units under the names; empty if there is none
    titles: Sequence[Row]
    rows: Sequence[Row]

    def having(self, role: str | None) -> list[int]:
        return [column for column, its_role in enumerate(self.roles) if its_role == role]

    def find(self, role: str) -> int | None:
        """The column with a role. Among several, only one that bears the role's own name is safe to take."""
        columns = self.having(role)
        exact = [column for column in columns if header_key(self.names[column]) == role]
        if len(columns) > 1 and (len(exact) != 1 or role in ("value", "code")):
            both = " and ".join(quoted(self.names[column]) for column in columns[:2])
            raise self.grid.error(self.line, f"the columns {both} mean the same", "Rename or delete one.")
        return next(iter(exact or columns), None)

    def find_all(self, *roles: str) -> dict[str, int]:
        return {role: column for role in roles if (column := self.find(role)) is not None}

    def sample(self, column: int) -> list[str]:
        return [cell for row in self.rows if not is_comment(row) and (cell := row.cell(column))]

    def unit(self, column: int) -> MeasureUnit:
        """From the name and the row of units together."""
        name = self.names[column]
        above, below = split_header(name)[1], parse_unit(self.units.cell(column))
        if above.name is None and self.roles[column] == "value" and (words := re.search(r"[(\[](.+)[)\]]", name)):
            above = parse_unit(words[1])
        self._check_applied(self.line, name, above if above.name else below)
        self._check_applied(self.units.line, f"({self.units.cell(column).strip('()')})", below)
        other_unit = above.name and below.name and above[:2] != below[:2]
        if other_unit or len({above.datum, below.datum} - {None}) > 1:
            problem = f"the column {quoted(name)} has {quoted(self.units.cell(column))} under it"
            raise self.grid.error(self.units.line, problem, "Declare one unit and one datum.")
        return (above if above.name else below)._replace(datum=above.datum or below.datum)

    def _check_applied(self, line: int, text: str, unit: MeasureUnit) -> None:
        if fault := unapplied(text, unit):
            problem, cure = fault
            raise self.grid.error(line, f"{quoted(text)} {problem}", cure)

    def mostly(self, test: Callable[[str], object], column: int) -> bool:
        sample = self.sample(column)
        return len(list(filter(test, sample))) * 2 > len(sample)


def find_header(grid: Grid) -> Header | None:
    rows = grid.head
    at = 0 if grid.header_is_first else _header_position(rows)
    if at is None:
        return None
    names, below, units = rows[at].cells, rows[at + 1 :], Row(0, [])
    if names[0].startswith("#") and role_of(bare := names[0].lstrip("# ")):
        names = [bare, *names[1:]]
    if below and is_units_row(below[0]) and not any(map(_has_digits_alone, below[0].cells)):
        units, below = below[0], below[1:]
    elif at and _names_only_units(names):
        units = Row(rows[at].line, names)
        names = [name if role_of(name) else rows[at - 1].cell(column) for column, name in enumerate(names)]
        at -= 1
    grid.check_saved([rows[at].line, units.line], range(len(names)))
    roles = [_role_given(name, [row.cell(column) for row in below]) for column, name in enumerate(names)]
    return Header(grid, rows[at].line, names, roles, units, rows[:at], below)


def _role_given(name: str, cells: Sequence[str]) -> str | None:
    """A column named Gauge or Channel that holds measurements is a series, not the names of series."""
    role, filled = role_of(name), list(filter(None, cells))
    if role is None and len(list(filter(_HALF.fullmatch, filled))) * 2 > len(filled):
        return "half"
    if role == "statistic":  # a column named Stat may as well hold a pump's status
        return role if any(map(named_statistic, filled)) else None
    if role not in ("series", "source", "station", "quantity", "frequency") or not all(map(is_value, filled)):
        return role
    return None if any(re.search(r"[.,]\d*[1-9]", cell) for cell in filled) else role


def is_reading(row: Row) -> bool:
    return not is_comment(row) and any(map(is_time, row.cells)) and any(map(is_number, row.cells))


def _has_digits_alone(cell: str) -> bool:
    """A mistyped time or number, which makes its row a bad reading rather than a row of units."""
    return bool(re.match(r"\d", cell)) and not parse_unit(cell).is_known


def _names_only_units(names: Sequence[str]) -> bool:
    others = [name for name in names if name and not role_of(name)]
    return bool(others) and all(parse_unit(name).is_known for name in others)


def _header_position(rows: Sequence[Row]) -> int | None:
    """The row that names a time column; failing that, the one above the first reading."""
    naming_a_time = []
    for at, row in enumerate(rows):
        if len(row.cells) < 2 or any(map(is_time, row.cells)):
            continue
        if columns := [column for column, name in enumerate(row.cells) if role_of(name) in TIME_ROLES]:
            below = [later for later in rows[at + 1 : at + 20] if not is_comment(later)][:2]
            if len(row.filled) > 1 and any(is_time(under.cell(column)) for under in below for column in columns):
                return at + 1 if _is_lower_header(rows[at + 1], columns) else at
            naming_a_time.append(at)
    if naming_a_time := [at for at in naming_a_time if len(rows[at].filled) > 1]:
        return max(naming_a_time, key=lambda at: (len(rows[at].filled), at))
    first = next((at for at, row in enumerate(rows) if is_reading(row)), 0)
    above = [at for at in range(first) if not is_comment(rows[at]) and _could_name(rows[at], rows[first])]
    if len(above) > 1 and is_units_row(rows[above[-1]]):
        above.pop()
    return above[-1] if above and above[-1] >= first - 2 else None


def _is_lower_header(row: Row, time_columns: Sequence[int]) -> bool:
    return not is_units_row(row) and any(role_of(row.cell(column)) in TIME_ROLES for column in time_columns)


def _could_name(row: Row, reading: Row) -> bool:
    over_times = [row.cell(column) for column, cell in enumerate(reading.cells) if is_time(cell)]
    over_values = [row.cell(column) for column, cell in enumerate(reading.cells) if is_value(cell)]
    return any(over_values) and not re.search(r"\d", "".join(over_times))
