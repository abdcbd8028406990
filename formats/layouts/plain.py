"""Plain tables: long, with a row a reading, or wide, with a column a series."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

from pumpflow.formats.headers.body import Body, header_key
from pumpflow.formats.headers.header import TIME_ROLES, Header, is_reading, role_of
from pumpflow.formats.headers.statistics import statistic
from pumpflow.formats.headers.time_columns import TimeColumns, time_columns
from pumpflow.formats.headers.units import METRIC, MeasureUnit, datums_named, parse_unit, split_header
from pumpflow.formats.layouts.layout import BadLabel, Declared, Layout, ValueColumn, dbkey, named
from pumpflow.formats.tables.grid import Grid, NotATable, quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import FREQUENCIES, ReadOptions

NAME_ROLES = ("dbkey", "series", "source", "station")
DECLARING_ROLES = ("unit", "datum", "quantity", "frequency", "statistic")


def detect(grid: Grid, header: Header | None, options: ReadOptions, notices: list[str]) -> Layout:
    """The last format to be tried, so it explains what is wrong with a table that none recognises."""
    header = header or _implied_header(grid, options)
    _check_titles(header, notices)
    time = time_columns(header)
    labels = header.find_all(*NAME_ROLES, *DECLARING_ROLES)
    if "series" in labels and _counts_rows(header, labels["series"]):
        del labels["series"]
    others = [column for column in header.having(None) if column not in time and not _is_index(header, column)]
    if labels.keys() & set(NAME_ROLES):
        values = [_long_column(header, _value_column(header, others), None)]
    elif header.having("value") or options.series or (len(others) == 1 and header.find_all("code", "quality")):
        values = [_single_column(header, others, options)]
    else:
        return _layout("wide table", header, time, _wide_columns(header, others, notices), labels)
    if unread := [header.names[column] for column in others if column != values[0].column]:
        notices.append(f"{grid.name}: these columns were not read: {', '.join(map(quoted, unread))}.")
    return _layout("long table", header, time, values, labels)


def describe_row(unit: MeasureUnit, frequency: str | None, name: str | None, labels: Mapping[str, str]) -> Declared:
    """A series from its row's labels, and from what the header says of the whole column."""
    names = [dbkey(labels.get("dbkey", "")), *(labels.get(role, "") for role in NAME_ROLES[1:])]
    own, written = parse_unit(labels.get("unit", "")), labels.get("datum", "")
    if own.name and unit.name and own[:2] != unit[:2]:
        raise BadLabel(f"the unit is {own.written}, but the header says {unit.written}", "Declare one unit.")
    datums = {unit.datum, own.datum, *datums_named(written)} - {None}
    if len(datums) > 1:
        raise BadLabel("both NAVD88 and NGVD29 are declared for this reading", "Declare one datum.")
    if not datums_named(written) and parse_unit(written).name:
        raise BadLabel(f"the datum {quoted(written)} is unknown", "Use NGVD29 or NAVD88, or leave it blank.")
    stated = labels.get("frequency", "").upper()
    return named(name or "", *names)._replace(
        unit=(own if own.name else unit)._replace(datum=next(iter(datums), None)),
        frequency=FREQUENCIES.get(stated.lower(), stated) or frequency,
        quantity=labels.get("quantity", ""),
        statistic=statistic(labels.get("statistic", "")),
    )


def long_body(header: Header, needed: Sequence[int]) -> Body:
    """A row of a long table may stop before its optional columns."""
    return Body(header.grid, header.names, header.rows, max(needed) + 1)


def declared_frequency(header: Header) -> str | None:
    return "DA" if "dailydate" in map(header_key, header.names) else None


def _layout(name: str, header: Header, time: TimeColumns, values: list[ValueColumn], labels: dict[str, int]) -> Layout:
    wide = name == "wide table"
    if wide:
        body = Body(header.grid, header.names, header.rows)
    else:
        body = long_body(header, [*time, values[0].column, *labels.values()])
    return Layout(name, body, time, values, labels, wide=wide, titles=header.titles)


def _implied_header(grid: Grid, options: ReadOptions) -> Header:
    """Only a time and a value, under a name that the user gave, can do without a header."""
    first = grid.head[0]
    if options.series and len(first.cells) == 2 and is_time(first.cells[0]) and is_value(first.cells[1]):
        return Header(grid, 0, ["time", "value"], ["stamp", "value"], first._replace(cells=[]), [], grid.head)
    reading = next(filter(is_reading, grid.head), None)
    shown = reading or first
    raise (InputError if reading else NotATable)(
        f"{grid.place(shown.line)}: no header with a time column was found at or above "
        f"{grid.show(shown.cells)}.\nStart the table with a row such as series,time,value, "
        "with commas, semicolons or tabs between the columns."
    )


def _check_titles(header: Header, notices: list[str]) -> None:
    for row in header.titles:
        text = " ".join(row.filled)
        if is_reading(row) and any(is_time(row.cell(column)) for column in time_columns(header)):
            problem = f"the reading {header.grid.show(row.cells)} is above the header"
            raise header.grid.error(row.line, problem, "Move the header to the top.")
        if datums_named(text) or METRIC.search(text):
            notices.append(
                f"{header.grid.place(row.line)}: the datum or unit in the title {quoted(text)} was not applied. "
                "Give a datum with --datum, and a unit in the header, like HW (m)."
            )


def _counts_rows(header: Header, column: int) -> bool:
    sample = header.sample(column)
    runs = ([str(start + row) for row in range(len(sample))] for start in (0, 1))
    return header_key(header.names[column]) == "id" and len(sample) > 1 and sample in runs


def _is_index(header: Header, column: int) -> bool:
    if header.names[column]:
        return False
    sample = header.sample(column)
    if sample and (any(header.names[:column]) or any(re.search(r"[.,]\d*[1-9]", cell) for cell in sample)):
        problem = f"column {column + 1} has no name, but holds {quoted(sample[0])}"
        raise header.grid.error(header.line, problem, "Name it or delete it.")
    return True


def _value_column(header: Header, others: Sequence[int]) -> int:
    if (column := header.find("value")) is not None:
        return column
    numeric = [column for column in others if any(map(is_number, header.sample(column)))] or others
    if len(numeric) != 1:
        raise header.grid.error(
            header.line,
            f"the table holds one value a row, but {'several' if numeric else 'none'} of the columns "
            f"{header.grid.show(header.names)} could hold it",
            "Name that column value. For a column a series, leave out --series and any column of series names.",
            "series",
        )
    return numeric[0]


def _long_column(header: Header, column: int, name: str | None) -> ValueColumn:
    describe = partial(describe_row, header.unit(column), declared_frequency(header), name)
    return ValueColumn(column, describe, header.find("code"), header.find("quality"))


def _single_column(header: Header, others: Sequence[int], options: ReadOptions) -> ValueColumn:
    column = _value_column(header, others)
    if header.roles[column] == "value" and not options.series:
        raise header.grid.error(
            header.line,
            f"the columns {header.grid.show(header.names)} do not say which series this is",
            "Name it with --series NAME, or add a column named series.",
            "series",
        )
    return _long_column(header, column, options.series or split_header(header.names[column])[0])


def _wide_columns(header: Header, others: Sequence[int], notices: list[str]) -> list[ValueColumn]:
    grid, frequency = header.grid, declared_frequency(header)
    _check_wide_roles(header, notices)
    columns: dict[str, int] = {}
    for column in others:
        name = split_header(header.names[column])[0]
        if columns.setdefault(name, column) != column:
            raise grid.error(header.line, f"two columns are named {quoted(name)}", "Give each its own name.")
    marks = {key: columns.pop(name) for name in list(columns) if (key := _marks_of(name, columns))}
    if not columns:
        problem = f"the columns {grid.show(header.names)} hold no values"
        raise grid.error(header.line, problem, "Add a column a series, or the columns series and value.")
    return [
        ValueColumn(
            column,
            partial(describe_row, header.unit(column), frequency, name),
            marks.get((name, "code")),
            marks.get((name, "quality")),
        )
        for name, column in columns.items()
    ]


def _marks_of(name: str, series: Mapping[str, int]) -> tuple[str, str] | None:
    """`HW code` holds the codes of HW."""
    match = re.fullmatch(r"(.+?)[ _.-]+([a-z]+)", name, re.IGNORECASE)
    role = role_of(match[2]) if match and match[1] in series else None
    return (match[1], role) if match and role in ("code", "quality") else None


def _check_wide_roles(header: Header, notices: list[str]) -> None:
    time = time_columns(header)
    for column, (name, role) in enumerate(zip(header.names, header.roles, strict=True)):
        sample = header.sample(column)
        if role in ("code", "quality"):
            problem = f"it is not clear which series the column {quoted(name)} belongs to"
            raise header.grid.error(header.line, problem, f'Name it after its series, like "HW {role}".')
        if column not in time and sample and role in ("aside", *TIME_ROLES):
            notices.append(f"{header.grid.name}: the column {quoted(name)} was not read.")
