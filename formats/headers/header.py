"""Finding a table's header among its titles, and the columns that it and the user's options name."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile

from pumpflow.formats.headers.body import header_key, is_comment, is_units_row
from pumpflow.formats.headers.column_roles import (
    MARK_ROLES,
    NAME_ROLES,
    TIME_ROLES,
    hinted_by,
    mostly,
    role_of,
    roles_of,
    run_role_of,
)
from pumpflow.formats.headers.source_systems import SourceSystem
from pumpflow.formats.headers.titles import Fact, Facts
from pumpflow.formats.headers.written_units import named_statistic, parse_unit, split_header
from pumpflow.formats.tables.grid import Grid, Row, quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError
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

    @cached_property
    def keys(self) -> list[str]:
        return list(map(header_key, self.names))

    def error(self, problem: str, cure: str) -> InputError:
        return self.grid.error(self.line, problem, cure)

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
        """Each column's role, such as time or value: from the options, else the maker's rules, else its name."""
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
                raise self.error(problem, f"Give it once in {mention('columns')}.")
        return chosen

    def given_columns(self, option: str) -> list[int]:
        """Return the columns that an option such as `time_column` names, and refuse any that is not there."""
        columns = []
        for key in getattr(self.options, option):
            if (column := self.column_called(key)) is None:
                problem = f"there is no column {quoted(key)}, only {self.grid.show(self.names)}"
                raise self.error(problem, f"Give {mention(option)} a column's name, or its number from 1.")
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
                raise self.error(problem, "Give the column's number in place of its name.")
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
        """Return the column that has a role, or None. Of several, return the one named for it, or else refuse."""
        columns = self.with_role(role)
        exact = [column for column in columns if self.keys[column] == role]
        if len(columns) > 1 and (len(exact) != 1 or role == "value"):
            cures = dict.fromkeys(NAME_ROLES, f"Say which of them name the series with {mention('series_column')}.")
            cures["value"] = f"Name each one's series, like {mention(columns={columns[0] + 1: 'S13_H'})}."
            raise self.error(f"{self.describe_pair(columns)} mean the same", cures.get(role, "Rename or delete one."))
        return next(iter(exact or columns), None)

    def find_all(self, *roles: str) -> dict[str, int]:
        return {role: column for role in roles if (column := self.find(role)) is not None}

    def sample(self, column: int) -> list[str]:
        """Return a column's first cells that are not blank."""
        return [cell for row in self._sample_rows if (cell := row.cell(column))]

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        return mostly(test, self.sample(column))

    @cached_property
    def _sample_rows(self) -> list[Row]:
        rows = (row for row in self.rows if not is_comment(row) or re.fullmatch(r"# ?\d\d?", row.cell(0)))  # pump #1
        return list(rows)[:200]

    def describe_pair(self, columns: Sequence[int]) -> str:
        return "the columns " + " and ".join(quoted(self.names[column]) for column in columns[:2])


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
    if not under and below and is_units_row(below[0]):
        under = {"units": below[0]}
    for row in [] if source_system.under else below[len(under) :][:1]:
        if not row.cell(0) and all(cell.isalpha() and named_statistic(cell) for cell in row.filled):
            under["statistics"] = row
    below = below[len(under) :]
    others = [name for name in names if name and not role_of(name)]
    if not under and at and others and all(parse_unit(name).is_known for name in others):
        under = {"units": Row(rows[at].line, names)}
        names = [name if role_of(name) else rows[at - 1].cell(column) for column, name in enumerate(names)]
        at -= 1
    grid.check_saved([rows[at].line, *(row.line for row in under.values())], range(len(names)))
    return Header(grid, options, source_system, rows[at].line, names, [*grid.skipped, *rows[:at]], below, under)


def implied_header(grid: Grid, options: ReaderContext, source_system: SourceSystem) -> Header | None:
    """Make a header for a table that has none, or return None if the options do not say what its columns are.

    The options must give columns by number, or name the only series of a table that has just times and values.
    """
    at = next((at for at, row in enumerate(grid.head) if _is_data(row, options)), 0)
    cells = grid.head[at].cells
    if any(len(row.filled) == len(cells) and not is_comment(row) for row in grid.head[:at]):
        return None  # it may be a reading
    if options.columns or options.time_column:
        names = [str(column + 1) for column in range(len(cells))]
    elif options.series and is_time(cells[0]) and re.fullmatch(r"(\d\d?:\d\d[^|]*\|)?[^|:]+", "|".join(cells[1:])):
        names = ["time", "value"] if len(cells) == 2 else ["date", "time", "value"]
    else:
        return None
    return Header(grid, options, source_system, 0, names, [*grid.skipped, *grid.head[:at]], grid.head[at:])


def is_named_for_time(name: str) -> bool:
    return role_of(name) in TIME_ROLES


def is_reading(row: Row) -> bool:
    return not is_comment(row) and any(map(is_time, row.cells)) and any(map(is_number, row.cells))


def _is_data(row: Row, options: ReaderContext) -> bool:
    """Return whether a row seems to be a reading. If the user gives a time format, the time may have any spelling."""
    if is_comment(row) or len(row.cells) < 2 or any(map(is_named_for_time, row.cells)):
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


def _header_position(rows: Sequence[Row], options: ReaderContext) -> int | None:
    """Return the index of the header among a table's first rows, or None.

    Of the rows that name a time column, the header is the first with times under it, or else the widest. If no row
    names one, it is the row above the first reading.
    """
    asked = {key.casefold() for key in options.time_column if not key.isdecimal()}
    naming = _rows_naming(rows, lambda name: name.casefold() in asked) or _rows_naming(rows, is_named_for_time)
    runs = _rows_naming(rows, lambda name: run_role_of(name) == "start")
    naming = naming or {at: runs[at] for at in runs if "stop" in map(run_role_of, rows[at].cells)}
    for at, columns in naming.items():
        below = [later for later in rows[at + 1 : at + 20] if not is_comment(later)][:2]
        is_log_of_notes = all(role_of(name) in (*TIME_ROLES, "aside") for name in rows[at].filled)
        if not is_log_of_notes and any(is_time(under.cell(column)) for under in below for column in columns):
            return at + 1 if at + 1 in naming and not is_units_row(rows[at + 1]) else at
    if several := [at for at in naming if len(rows[at].filled) > 1]:
        return max(several, key=lambda at: len(rows[at].filled))
    first = next((at for at, row in enumerate(rows) if is_reading(row) or _is_data(row, options)), 0)
    near = [at for at in range(first) if not is_comment(rows[at])][-2:]
    if above := [at for at in near if _could_name(rows[at], rows[first])]:
        return above[0] if is_units_row(rows[above[-1]]) else above[-1]
    return 0 if (options.skip or asked) and not _is_data(rows[0], options) else None


def _rows_naming(rows: Sequence[Row], is_wanted: Callable[[str], bool]) -> dict[int, list[int]]:
    """Map the index of each row that is not dated, and has a wanted name, to the columns that have one."""
    undated = ((at, row.cells) for at, row in enumerate(rows) if not any(map(is_time, row.cells)))
    return {at: found for at, cells in undated if (found := [n for n, name in enumerate(cells) if is_wanted(name)])}


def _could_name(row: Row, reading: Row) -> bool:
    over_times = [row.cell(column) for column, cell in enumerate(reading.cells) if is_time(cell)]
    over_values = [row.cell(column) for column, cell in enumerate(reading.cells) if is_value(cell)]
    # Digits over a time make a title of it, unless they are in a tag's name, as in S13_H Time.
    return any(over_values) and not any(re.search(r"(?i)\d(?!.*(time|stamp|date)$)", name) for name in over_times)
