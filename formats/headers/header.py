"""Finding a table's header among its titles, and the columns that it and the user's options name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import takewhile

from pumpflow.formats.headers.body import header_key, is_comment, is_units_row
from pumpflow.formats.headers.column_roles import MARK_ROLES, NAME_ROLES, TIME_ROLES, hinted_by, role_of, roles_of
from pumpflow.formats.headers.source_systems import SourceSystem
from pumpflow.formats.headers.titles import Fact, Facts
from pumpflow.formats.headers.written_units import named_statistic, parse_unit, split_header
from pumpflow.formats.tables.grid import Grid, Row, quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.readings import ReaderContext

NO_ROW = Row(0, [])


@dataclass(frozen=True)
class Header:
    """A table's column names and roles, with the titles above them and the first rows below."""

    grid: Grid
    options: ReaderContext
    source_system: SourceSystem
    line: int
    names: list[str]
    titles: Sequence[Row]
    rows: Sequence[Row]
    under: Mapping[str, Row] = field(default_factory=dict)  # the rows of units and statistics under the names
    ignores_comments: bool = False  # its maker's comments are known to be no evidence

    @property
    def units(self) -> Row:
        return self.under.get("units", NO_ROW)

    @cached_property
    def facts(self) -> Facts:
        return Facts(list(filter(self.heeds, self.titles)), self.source_system)

    def heeds(self, line: Row) -> bool:
        return not (self.ignores_comments and is_comment(line))

    def hints(self, kind: str) -> list[Fact]:
        """Return each unit, datum or zone that is only mentioned: in prose, or in a column that is not named for it.

        A known system states its units and its zone in known places, and a column's own title is about no other.
        """
        if self.source_system.name and kind != "datum":
            return []
        own = {title[0].line for column in range(len(self.names)) if (title := self.title_of(column))}
        return [hint for hint in self.facts.hints if hint.kind == kind and hint.row.line not in own] + [
            Fact(kind, row.cell(column), row, column=self.names[column] or str(column + 1))
            for column in self.with_role("hint")
            for row in self._sample_rows
            if kind in hinted_by(row.cell(column))
        ]

    @cached_property
    def roles(self) -> list[str | None]:
        """Each column's role, such as time or value.

        The user's options take priority, then the rules for the logger or agency, then the column's name.
        """
        roles = roles_of(self.names, [self.sample(column) for column in range(len(self.names))])
        for pattern, role in self.source_system.roles.items():
            matches = [re.fullmatch(pattern, name, re.IGNORECASE) for name in self.names]
            roles = [role if match else old for match, old in zip(matches, roles, strict=True)]
        for option, replaced in (("time_column", TIME_ROLES), ("series_column", NAME_ROLES)):
            if columns := self.given_columns(option):
                roles = ["unused" if role in replaced else role for role in roles]
                roles = [option if column in columns else role for column, role in enumerate(roles)]
        for column in self.given_columns("quality_column"):
            roles[column] = roles[column] if roles[column] in MARK_ROLES else "quality"
        return [None if column in self.chosen and role != "value" else role for column, role in enumerate(roles)]

    @cached_property
    def chosen(self) -> dict[int, str]:
        """The columns that the user's `columns` option names, each with its key in that option."""
        chosen: dict[int, str] = {}
        for key in self.options.columns:
            if (column := self.column_called(key)) is not None and chosen.setdefault(column, key) != key:
                problem = f"{quoted(chosen[column])} and {quoted(key)} are the same column"
                raise self.grid.error(self.line, problem, f"Give it once in {mention('columns')}.")
        return chosen

    def given_columns(self, option: str) -> list[int]:
        """Return the columns that an option such as `time_column` names, and refuse any that is not there."""
        columns = []
        for key in getattr(self.options, option):
            if (column := self.column_called(key)) is None:
                problem = f"there is no column {quoted(key)}, only {self.grid.show(self.names)}"
                cure = f"Give {mention(option)} a column's name, or its number from 1."
                raise self.grid.error(self.line, problem, cure)
            columns.append(column)
        return columns

    def column_called(self, key: str) -> int | None:
        """Find a column by its name, in any case and with or without its unit, or else by its number from 1."""
        spellings = self.names, [split_header(self.stem(column))[0] for column in range(len(self.names))]
        for names in (*spellings, [name.partition(", ")[0] for name in spellings[1]]):
            if key in names and names.count(key) == 1:
                return names.index(key)
            columns = [column for column, name in enumerate(names) if name.casefold() == key.casefold()]
            if len(columns) > 1:
                problem = f"columns {columns[0] + 1} and {columns[1] + 1} are both named {quoted(key)}"
                raise self.grid.error(self.line, problem, "Give the column's number in place of its name.")
            if columns:
                return columns[0]
        return int(key) - 1 if re.fullmatch(r"[1-9]\d{0,3}", key) and int(key) <= len(self.names) else None

    def stem(self, column: int) -> str:
        """Return a column's name without the boilerplate that the logger or agency adds to every column's name."""
        remark = self.source_system.remark
        return re.sub(remark, "", self.names[column], flags=re.IGNORECASE) if remark else self.names[column]

    def title_of(self, column: int) -> tuple[Row, str] | None:
        """Return the title row that describes a column and its text, such as `Gage height, feet (Maximum)`, or None."""
        pattern = self.source_system.column_title.format(*map(re.escape, self.names[column].split("_")), "", "")
        for row in self.titles if pattern else ():
            if title := re.fullmatch(pattern, ", ".join(row.filled)):  # a spreadsheet splits a comment at its commas
                return row, title[1]
        return None

    def with_role(self, *roles: str | None) -> list[int]:
        return [column for column, its_role in enumerate(self.roles) if its_role in roles]

    def find(self, role: str) -> int | None:
        """Return the index of the column that has a role, or None.

        If several columns have it, raise `InputError`, unless exactly one is named for the role and the role is not
        `value`.
        """
        columns = self.with_role(role)
        exact = [column for column in columns if header_key(self.names[column]) == role]
        if len(columns) > 1 and (len(exact) != 1 or role == "value"):
            problem = f"the columns {self.quote_two(columns)} mean the same"
            if role in NAME_ROLES:
                cure = f"Say which of them name the series with {mention('series_column')}."
                raise self.grid.error(self.line, problem, cure)
            if role == "value":
                cure = f"Name each one's series, like {mention(columns={columns[0] + 1: 'S13_H'})}."
                raise self.grid.error(self.line, problem, cure)
            raise self.grid.error(self.line, problem, "Rename or delete one.")
        return next(iter(exact or columns), None)

    def find_all(self, *roles: str) -> dict[str, int]:
        return {role: column for role in roles if (column := self.find(role)) is not None}

    def sample(self, column: int) -> list[str]:
        """Return a column's first cells that are not blank."""
        return [cell for row in self._sample_rows if (cell := row.cell(column))]

    @cached_property
    def _sample_rows(self) -> list[Row]:
        return [row for row in self.rows if not is_comment(row)][:200]

    def quote_two(self, columns: Sequence[int]) -> str:
        return " and ".join(quoted(self.names[column]) for column in columns[:2])


def find_header(grid: Grid, options: ReaderContext, source_system: SourceSystem) -> Header | None:
    """Find a table's header in its first rows, below any titles, or return None if it has none."""
    rows = grid.head
    if source_system.columns:
        return _system_header(grid, options, source_system)
    at = 0 if grid.header_is_first else _header_position(rows, options)
    if at is None:
        return None
    names, below = rows[at].cells, rows[at + 1 :]
    if names[0].startswith("#") and role_of(bare := names[0].lstrip("# ")):
        names = [bare, *names[1:]]
    under = dict(zip(source_system.under, takewhile(lambda row: not _is_data(row, options), below), strict=False))
    if not under and below and is_units_row(below[0]) and not any(map(_has_digits_alone, below[0].cells)):
        under = {"units": below[0]}
    if not source_system.under and (rest := below[len(under) :]) and _is_statistics_row(rest[0]):
        under["statistics"] = rest[0]
    below = below[len(under) :]
    if not under and at and _names_only_units(names):
        under = {"units": Row(rows[at].line, names)}
        names = [name if role_of(name) else rows[at - 1].cell(column) for column, name in enumerate(names)]
        at -= 1
    grid.check_saved([rows[at].line, *(row.line for row in under.values())], range(len(names)))
    return Header(grid, options, source_system, rows[at].line, names, [*grid.skipped, *rows[:at]], below, under)


def implied_header(
    grid: Grid, options: ReaderContext, source_system: SourceSystem, notices: list[str]
) -> Header | None:
    """Make a header for a table that has none, or return None if the options do not say what its columns are.

    The options must either give columns by number, or name the table's only series.
    """
    at = next((at for at, row in enumerate(grid.head) if _is_data(row, options)), 0)
    first = grid.head[at]
    if any(len(row.filled) == len(first.cells) and not is_comment(row) for row in grid.head[:at]):
        return None  # it may be a reading
    header = partial(
        Header, grid, options, source_system, 0, titles=[*grid.skipped, *grid.head[:at]], rows=grid.head[at:]
    )
    if options.columns or options.time_column:
        return header([str(column + 1) for column in range(len(first.cells))])
    kinds = "".join(map(_cell_shape, first.cells))
    if not (options.series and (shape := re.fullmatch(r"T(C?)[WN](W?)", kinds))):
        return None
    if shape[2]:
        notices.append(
            f"{grid.place(first.line)}: there is no header, so {quoted(first.cells[-2])} was taken as the value and "
            f"{quoted(first.cells[-1])} as its quality. "
            f"To choose another column, give {mention(columns={'NUMBER': 'SERIES'})}."
        )
    return header([*(["date", "time"] if shape[1] else ["time"]), "value", *(["quality"] if shape[2] else [])])


def is_reading(row: Row) -> bool:
    return not is_comment(row) and any(map(is_time, row.cells)) and any(map(is_number, row.cells))


def _cell_shape(cell: str) -> str:
    """Classify a cell: T for a date or timestamp, C for a time of day, W for a whole number, N for another value.

    Any other cell gives a question mark.
    """
    if is_time(cell):
        return "T"
    return "C" if re.match(r"\d\d?:\d\d", cell) else "W" if cell.isdecimal() else "N" if is_value(cell) else "?"


def _is_data(row: Row, options: ReaderContext) -> bool:
    """Return whether a row seems to be a reading. If the user gives a time format, the time may have any spelling."""
    if is_comment(row) or len(row.cells) < 2 or any(role_of(cell) in TIME_ROLES for cell in row.cells):
        return False
    if numbered := [row.cell(int(key) - 1) for key in options.time_column if re.fullmatch(r"[1-9]\d{0,3}", key)]:
        return bool(re.search(r"\d", numbered[0])) if options.time_format else is_time(numbered[0])
    return bool(options.time_format or any(map(is_time, row.cells))) and any(map(is_value, row.filled))


def _system_header(grid: Grid, options: ReaderContext, source_system: SourceSystem) -> Header:
    """Make the header of a source system whose files have no row of column names."""
    is_dated = [is_time(row.cell(0)) for row in grid.head]
    above = grid.head[: is_dated.index(True)] if any(is_dated) else list(takewhile(is_comment, grid.head))
    above = list(takewhile(lambda row: not re.match(r"\d{8}", row.cell(0)), above))  # a bad reading is no title
    titles = [*grid.skipped, *above]
    names = re.findall(r"\w+", Facts(titles, source_system).text("columns") or source_system.columns)
    return Header(grid, options, source_system, 0, names, titles, grid.head[len(above) :])


def _has_digits_alone(cell: str) -> bool:
    """Return whether a cell is a mistyped time or number, which makes its row a bad reading, not a row of units."""
    return bool(re.match(r"\d", cell)) and not parse_unit(cell).is_known


def _is_statistics_row(row: Row) -> bool:
    return not row.cell(0) and all(cell.isalpha() and named_statistic(cell) for cell in row.filled)


def _names_only_units(names: Sequence[str]) -> bool:
    others = [name for name in names if name and not role_of(name)]
    return bool(others) and all(parse_unit(name).is_known for name in others)


def _header_position(rows: Sequence[Row], options: ReaderContext) -> int | None:
    """Return the index of the header among a table's first rows, or None.

    The header is the row that holds the time columns that the user named, or else a row with a name such as Date, or
    else the row above the first reading.
    """
    asked = {key.casefold() for key in options.time_column if not key.isdecimal()}
    named = [at for at, row in enumerate(rows) if asked and asked <= {cell.casefold() for cell in row.cells}]
    first = next((at for at, row in enumerate(rows) if is_reading(row) or _is_data(row, options)), 0)
    if named:
        return max((at for at in named if at < first), default=named[0])
    if (at := _row_naming_a_time(rows)) is not None:
        return at
    above = [at for at in range(first) if not is_comment(rows[at]) and _could_name(rows[at], rows[first])]
    if len(above) > 1 and is_units_row(rows[above[-1]]):
        above.pop()
    if above and above[-1] >= first - 2:
        return above[-1]
    return 0 if (options.skip or asked) and not _is_data(rows[0], options) else None


def _row_naming_a_time(rows: Sequence[Row]) -> int | None:
    naming_a_time = []
    for at, row in enumerate(rows):
        if len(row.cells) < 2 or any(map(is_time, row.cells)):
            continue
        if columns := [column for column, name in enumerate(row.cells) if role_of(name) in TIME_ROLES]:
            below = [later for later in rows[at + 1 : at + 20] if not is_comment(later)][:2]
            may_hold_values = any(role_of(name) not in (*TIME_ROLES, "aside") for name in row.filled)  # no log of notes
            if may_hold_values and any(is_time(under.cell(column)) for under in below for column in columns):
                return at + 1 if _is_lower_header(rows[at + 1], columns) else at
            naming_a_time.append(at)
    filled = [at for at in naming_a_time if len(rows[at].filled) > 1]
    return max(filled, key=lambda at: (len(rows[at].filled), at), default=None)


def _is_lower_header(row: Row, time_columns: Sequence[int]) -> bool:
    return not is_units_row(row) and any(role_of(row.cell(column)) in TIME_ROLES for column in time_columns)


def _could_name(row: Row, reading: Row) -> bool:
    over_times = [row.cell(column) for column, cell in enumerate(reading.cells) if is_time(cell)]
    over_values = [row.cell(column) for column, cell in enumerate(reading.cells) if is_value(cell)]
    # Digits over a time make a title of it, unless they are in a tag's name, as in S13_H Time.
    return any(over_values) and not any(re.search(r"(?i)\d(?!.*(time|stamp|date)$)", name) for name in over_times)
