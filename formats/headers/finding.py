"""Finding the header among title rows, or making one for a table that has none."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

from pumpflow.formats.headers.body import is_comment, is_units_row
from pumpflow.formats.headers.description import Description
from pumpflow.formats.headers.facts import Facts
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.roles import TIME_ROLES, role_of
from pumpflow.formats.headers.statistics import named_statistic
from pumpflow.formats.headers.units import parse_unit
from pumpflow.formats.tables.grid import Grid, Row, quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.schemas.readings import ReaderContext


def find_header(grid: Grid, options: ReaderContext, description: Description) -> Header | None:
    rows = grid.head
    if description.columns:
        return _described_header(grid, options, description)
    at = 0 if grid.header_is_first else _header_position(rows, options)
    if at is None:
        return None
    names, below = rows[at].cells, rows[at + 1 :]
    if names[0].startswith("#") and role_of(bare := names[0].lstrip("# ")):
        names = [bare, *names[1:]]
    under = dict(zip(description.under, takewhile(lambda row: not _is_data(row, options), below), strict=False))
    if not under and below and is_units_row(below[0]) and not any(map(_has_digits_alone, below[0].cells)):
        under = {"units": below[0]}
    if not description.under and (rest := below[len(under) :]) and _is_statistics_row(rest[0]):
        under["statistics"] = rest[0]
    below = below[len(under) :]
    if not under and at and _names_only_units(names):
        under = {"units": Row(rows[at].line, names)}
        names = [name if role_of(name) else rows[at - 1].cell(column) for column, name in enumerate(names)]
        at -= 1
    grid.check_saved([rows[at].line, *(row.line for row in under.values())], range(len(names)))
    return Header(grid, options, description, rows[at].line, names, [*grid.skipped, *rows[:at]], below, under)


def implied_header(grid: Grid, options: ReaderContext, description: Description, notices: list[str]) -> Header | None:
    """A table can do without a header if the options number its columns, or name its only series."""
    at = next((at for at, row in enumerate(grid.head) if _is_data(row, options)), 0)
    first = grid.head[at]
    if any(len(row.filled) == len(first.cells) and not is_comment(row) for row in grid.head[:at]):
        return None  # it may be a reading
    header = partial(
        Header, grid, options, description, 0, titles=[*grid.skipped, *grid.head[:at]], rows=grid.head[at:]
    )
    if options.columns or options.time_column:
        return header([str(column + 1) for column in range(len(first.cells))])
    kinds = "".join(map(_kind, first.cells))
    if not (options.series and (shape := re.fullmatch(r"T(C?)[WN](W?)", kinds))):
        return None
    if shape[2]:
        notices.append(
            f"{grid.place(first.line)}: there is no header, so {quoted(first.cells[-2])} was taken as the value and "
            f"{quoted(first.cells[-1])} as its quality. To choose another column, give --column NUMBER=SERIES."
        )
    return header([*(["date", "time"] if shape[1] else ["time"]), "value", *(["quality"] if shape[2] else [])])


def is_reading(row: Row) -> bool:
    return not is_comment(row) and any(map(is_time, row.cells)) and any(map(is_number, row.cells))


def _kind(cell: str) -> str:
    """A time, a clock, a whole number or another number."""
    if is_time(cell):
        return "T"
    return "C" if re.match(r"\d\d?:\d\d", cell) else "W" if cell.isdecimal() else "N" if is_value(cell) else "?"


def _is_data(row: Row, options: ReaderContext) -> bool:
    """Under a format of the user's, a time may be anything with a digit, and so a value any word."""
    if is_comment(row) or len(row.cells) < 2 or any(role_of(cell) in TIME_ROLES for cell in row.cells):
        return False
    if numbered := [row.cell(int(key) - 1) for key in options.time_column if re.fullmatch(r"[1-9]\d{0,3}", key)]:
        return bool(re.search(r"\d", numbered[0])) if options.time_format else is_time(numbered[0])
    return bool(options.time_format or any(map(is_time, row.cells))) and any(map(is_value, row.filled))


def _described_header(grid: Grid, options: ReaderContext, description: Description) -> Header:
    is_dated = [is_time(row.cell(0)) for row in grid.head]
    above = grid.head[: is_dated.index(True)] if any(is_dated) else list(takewhile(is_comment, grid.head))
    above = list(takewhile(lambda row: not re.match(r"\d{8}", row.cell(0)), above))  # a bad reading is no title
    titles = [*grid.skipped, *above]
    names = re.findall(r"\w+", Facts(titles, description).text("columns") or description.columns)
    return Header(grid, options, description, 0, names, titles, grid.head[len(above) :])


def _has_digits_alone(cell: str) -> bool:
    """A mistyped time or number, which makes its row a bad reading rather than a row of units."""
    return bool(re.match(r"\d", cell)) and not parse_unit(cell).is_known


def _is_statistics_row(row: Row) -> bool:
    return not row.cell(0) and all(cell.isalpha() and named_statistic(cell) for cell in row.filled)


def _names_only_units(names: Sequence[str]) -> bool:
    others = [name for name in names if name and not role_of(name)]
    return bool(others) and all(parse_unit(name).is_known for name in others)


def _header_position(rows: Sequence[Row], options: ReaderContext) -> int | None:
    """The row with the columns that the user named; or one that names a time; or the one above the first reading."""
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
