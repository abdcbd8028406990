"""Plain tables: long, with a row a reading, or wide, with a column a series."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.body import Body, header_key
from pumpflow.formats.headers.column_units import units_of
from pumpflow.formats.headers.finding import is_reading
from pumpflow.formats.headers.header import NO_ROW, Header
from pumpflow.formats.headers.roles import NAME_ROLES, TIME_ROLES, YES_OR_NO_ROLES, has_fractions
from pumpflow.formats.headers.statistics import named_statistic
from pumpflow.formats.headers.time_columns import TimeColumns, time_columns, times_by_series
from pumpflow.formats.headers.units import MeasureUnit, split_header
from pumpflow.formats.layouts.labels import ASKED, describe_row, is_vague, label_columns, pump_columns
from pumpflow.formats.layouts.layout import Declared, Layout, ValueColumn
from pumpflow.formats.layouts.marks import Marks, marks_of
from pumpflow.formats.tables.grid import quoted
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.times.spellings import is_time
from pumpflow.schemas.codes import MEANINGS

_SCALES = {"multiplier": 1, "scale": 1, "scalefactor": 1, "offset": 0}


def layouts(header: Header, notices: list[str]) -> list[Layout]:
    """One; or, where each series has a column of times of its own, one for each."""
    if not header.having(*NAME_ROLES) and (groups := times_by_series(header)):
        return [_of_group(header, TimeColumns(time), columns, notices) for time, columns in groups.items()]
    time = time_columns(header)
    _check_titles(header, time)
    labels = label_columns(header, time)
    others = [column for column in header.having(None) if column not in time and not _is_index(header, column)]
    marks = marks_of(header, others)
    others = [column for column in others if column not in marks.columns]
    is_wide = _is_wide(header, labels, others, marks)
    labels |= (pumps := pump_columns(header, time, others, is_wide))
    others = [column for column in others if column not in pumps.values()]
    if is_wide:
        _note_unread(header, [column for column in header.having("aside", *TIME_ROLES) if column not in time], notices)
        layout = _wide(header, time, labels, list(header.chosen) or others, marks)
    else:
        layout = _long(header, time, labels, others, marks, notices)
    return [_watching_the_rest(layout, others) if header.chosen else layout]


def long_body(header: Header, needed: Sequence[int]) -> Body:
    """A row of a long table may stop before its optional columns."""
    return Body(header.grid, header.names, header.rows, max(needed) + 1)


def declared_frequency(header: Header) -> str | None:
    is_daily = "dailydate" in map(header_key, header.names) or header.facts.text("frequency").lower() in (
        "daily",
        "day",
    )
    return "DA" if is_daily else None


def _is_wide(header: Header, labels: Mapping[str, int], others: Sequence[int], marks: Marks) -> bool:
    if len(header.chosen) > 1 or header.description.by_site:
        return True
    if header.having("value") or header.options.series:
        return False
    if header.options.series_column:
        return len(_numeric(header, others)) > 1 or all(header.sample(c)[0].isdecimal() for c in _asked(header, labels))
    return not (labels.keys() & set(NAME_ROLES) or (len(header.chosen or others) == 1 and marks.shared))


def _asked(header: Header, labels: Mapping[str, int]) -> list[int]:
    return [column for role, column in labels.items() if role.startswith(ASKED) and header.sample(column)]


def _long(
    header: Header, time: TimeColumns, labels: dict[str, int], others: Sequence[int], marks: Marks, notices: list[str]
) -> Layout:
    column = _value_column(header, others)
    rows_name_it = bool(labels.keys() & set(NAME_ROLES) or header.options.series_column)
    (unit,) = units_of(header, [column], is_one_series=not rows_name_it)
    series = _of_column(header, column, unit)
    series = series._replace(id="", names=()) if rows_name_it else _only_series(header, column, series)
    value = ValueColumn(column, partial(describe_row, series), (*marks.shared, *marks.own.get(column, ())))
    unread = [] if header.chosen else [other for other in others if other != column]
    _note_unread(header, unread, notices)
    watched = [] if header.options.series_column else [*unread, *header.having("station", "series")]
    _check_scales(header, watched)
    body = long_body(header, [*time, column, *labels.values()])
    return Layout(header.description.name or "long table", header, body, time, [value], labels, watched=watched)


def _wide(header: Header, time: TimeColumns, labels: dict[str, int], columns: Sequence[int], marks: Marks) -> Layout:
    _check_wide(header, columns, marks)
    is_one_series = (len(columns) == 1 and not header.chosen) or len(header.having(None, "value")) == 1
    values = [
        ValueColumn(
            column, partial(describe_row, _of_column(header, column, unit)), (*marks.shared, *marks.own.get(column, ()))
        )
        for column, unit in zip(columns, units_of(header, columns, is_one_series), strict=True)
    ]
    # A logger may leave out the empty cells of its last columns, which are for events.
    needed = [column + 1 for column, role in enumerate(header.roles) if role != "unused"][-1]
    body = Body(header.grid, header.names, header.rows, needed if needed < len(header.names) else None)
    return Layout(header.description.name or "wide table", header, body, time, values, labels, wide=True)


def _watching_the_rest(layout: Layout, others: Sequence[int]) -> Layout:
    """Of the columns that `--column` leaves, those without fractions may name gauges, or hold qualities."""
    header = layout.header
    left = [column for column in others if column not in header.chosen and not has_fractions(header.sample(column))]
    has_codes = not header.description.name and not MEANINGS.keys().isdisjoint(header.options.codes.values())
    if left and has_codes and not any(value.marks for value in layout.values):
        cure = (
            f"If {quoted(header.names[left[-1]])} or another is one, name it with --quality-column. "
            "If none is, leave out --code, and give any word or number for a missing value with --missing."
        )
        problem = "--code was given, but no column would be read as a code or a quality"
        raise header.grid.error(header.line, problem, cure, "quality_column", "missing")
    return layout if header.options.series_column else replace(layout, watched=[*layout.watched, *left])


def _of_group(header: Header, time: TimeColumns, group: Sequence[int], notices: list[str]) -> Layout:
    others = [column for column in group if header.roles[column] in (None, "value") and not _is_index(header, column)]
    marks = marks_of(header, others, among=group)
    columns = [column for column in others if column not in marks.columns]
    if len(columns) == 1:
        marks = Marks({columns[0]: (*marks.shared, *marks.own.get(columns[0], ()))}, ())
    if header.having("value") and not header.chosen:
        header.find("value")
    labels = {role: column for role in ("unit", "datum") for column in header.having(role) if column in group}
    layout = _wide(header, time, labels, columns, marks)
    return replace(layout, body=replace(layout.body, needed=1), shares_rows=True)


def _of_column(header: Header, column: int, unit: MeasureUnit) -> Declared:
    name, alias = (split_header(text)[0] for text in (header.names[column], header.stem(column)))
    stated = header.under.get("statistics", NO_ROW).cell(column) or header.facts.text("statistic")
    title = header.title_of(column)
    of_each_day = named_statistic(title[1].partition("(")[2]) if title else None
    return Declared(
        name,
        (alias,) if alias != name else (),
        unit,
        "DA" if of_each_day else declared_frequency(header),
        statistic=of_each_day or named_statistic(stated),
        site=header.facts.text("site") if is_vague(name) or header.roles[column] == "value" else "",
    )


def _only_series(header: Header, column: int, series: Declared) -> Declared:
    if header.options.series or column in header.chosen:
        return series._replace(id=header.options.series or series.id, names=(), is_told=True)
    if header.roles[column] != "value":
        return series
    if not (names := list(dict.fromkeys(filter(None, map(header.facts.filled_in, header.description.series))))):
        problem = f"the columns {header.grid.show(header.names)} do not say which series this is"
        if header.description.columns:
            problem = "the lines above the readings do not say which series this is"
        cure = f"Name it with --series NAME{', or say which column does with --series-column' * bool(header.line)}."
        raise header.grid.error(header.line, problem, cure, "series")
    return series._replace(id=names[0], names=tuple(names[1:]), site="")


def _value_column(header: Header, others: Sequence[int]) -> int:
    if header.chosen:
        return next(iter(header.chosen))
    if (column := header.find("value")) is not None:
        return column
    if len(numeric := _numeric(header, others)) != 1:
        raise header.grid.error(
            header.line,
            f"the table holds one value a row, but {'several' if numeric else 'none'} of the columns "
            f"{header.grid.show(header.names)} could hold it",
            "In place of any --series, name each column to load and its series with --column FILE_COLUMN=SERIES. "
            "For a series a column at each site, give --series-column the column of sites.",
            "columns",
        )
    return numeric[0]


def _numeric(header: Header, columns: Sequence[int]) -> Sequence[int]:
    return [column for column in columns if any(map(is_number, header.sample(column)))] or columns


def _is_index(header: Header, column: int) -> bool:
    if header.names[column] or column in header.chosen:
        return False
    sample = [] if header.chosen else header.sample(column)
    if sample and (any(header.names[:column]) or any(re.search(r"[.,]\d*[1-9]", cell) for cell in sample)):
        problem = f"column {column + 1} has no name, but holds {quoted(sample[0])}"
        cure = f"Name each column to load and its series, like --column {column + 1}=S13_H."
        raise header.grid.error(header.line, problem, cure, "columns")
    return True


def _note_unread(header: Header, columns: Sequence[int], notices: list[str]) -> None:
    filled = [quoted(header.names[column]) for column in columns if header.sample(column) or not header.roles[column]]
    if filled and not header.chosen:
        notices.append(f"{header.grid.name}: these columns were not read: {', '.join(filled)}.")


def _check_titles(header: Header, time: TimeColumns) -> None:
    for row in header.titles:
        if row.line > header.options.skip and is_reading(row) and any(is_time(row.cell(column)) for column in time):
            problem = f"the reading {header.grid.show(row.cells)} is above the header"
            cure = f"Move the header to the top. If that is no reading, give --skip {row.line}."
            raise header.grid.error(row.line, problem, cure, "skip")


def _check_scales(header: Header, columns: Sequence[int]) -> None:
    for column in columns:
        neutral = _SCALES.get(header_key(header.names[column]))
        if neutral is not None and not all(
            re.fullmatch(rf"{neutral}([.,]0*)?", cell) for cell in header.sample(column)
        ):
            problem = f"the column {quoted(header.names[column])} may change the values, but would not be applied"
            cure = "If they include it already, choose what to load with --column or --series-column."
            raise header.grid.error(header.line, problem, cure, "columns", "series_column")


def _check_wide(header: Header, columns: Sequence[int], marks: Marks) -> None:
    grid, names = header.grid, [split_header(header.names[column])[0] for column in columns]
    if not columns:
        problem = f"the columns {grid.show(header.names)} hold no values"
        raise grid.error(header.line, problem, "Name the column of values with --column FILE_COLUMN=SERIES.", "columns")
    if header.chosen:
        return
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        cure = f"Name each one's series by its number, like --column {columns[names.index(twice)] + 1}=S13_H."
        raise grid.error(header.line, f"two columns are named {quoted(twice)}", cure, "columns")
    # Valid or Estimated is said of a whole row.
    if unclear := [mark for mark in marks.shared if mark.role not in YES_OR_NO_ROLES]:
        name = header.names[unclear[0].column]
        problem = f"it is not clear which series the column {quoted(name)} belongs to"
        cure = f'Name those that it belongs to with --column, or name it after its series, like "HW {name}".'
        raise grid.error(header.line, problem, cure, "columns")
