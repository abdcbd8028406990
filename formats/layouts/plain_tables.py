"""Plain tables: long, with a row for each reading, or wide, with a column for each series.

Besides times and values, a table may have marks (codes and qualities) and labels (cells that name the series of a row).
"""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from pumpflow.formats.headers import column_roles
from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.column_roles import DECLARING_ROLES, MARK_ROLES, NAME_ROLES, TIME_ROLES, YES_OR_NO_ROLES
from pumpflow.formats.headers.declarations import column_units, row_unit
from pumpflow.formats.headers.header import NO_ROW, Header, is_reading
from pumpflow.formats.headers.time_columns import TimeColumns, time_columns, times_by_series
from pumpflow.formats.headers.written_units import WrittenUnit, named_statistic, parse_statistic, split_header
from pumpflow.formats.layouts.layout import (
    DeclaredSeries,
    Layout,
    MarkColumn,
    Period,
    ValueColumn,
    restore_dbkey,
    series_named,
)
from pumpflow.formats.tables.grid import quoted
from pumpflow.formats.tables.numbers import is_number, is_value
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.codes import MEANINGS, code_key
from pumpflow.schemas.readings import FREQUENCIES

# Besides their roles, labels have these keys, each followed by a column's name.
_GIVEN_PREFIX, _PUMP_PREFIX = "named by ", "at "
_SURELY_A_NAME = "surely a name"  # the same column as the series' id, if its header leaves no doubt

_NAMES_A_SERIES = re.compile(r"(source)?(time)?series(id|name)?|tag(name)?|name")
NAMES_A_PUMP = re.compile(r"(?:pump|unit|engine|motor|bay|well|probe|gate(?=.))(no|nr|num|number|id|name)?|side")
# A pump's or a channel's number, or a sensor's model.
_AT_ANY_SITE = re.compile(
    r"(?<![a-z\d])(?:(?:p|u|m|ai|ch|pump|unit|motor|engine|channel|sensor|well)[ _-]?\d\d?"
    r"|(?:cs|[lps]i?t)-?\d{3})(?!\d)|h2o",
    re.IGNORECASE,
)
_ROW_ID = re.compile(r"\d+|\{?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}?", re.IGNORECASE)  # a number or a GUID

COLUMNS_EXAMPLE = mention(columns={"FILE_COLUMN": "SERIES"})
CHOOSE_COLUMNS = f"choose what to load with {mention('columns')} or {mention('series_column')}"
_SCALES = {"multiplier": "1", "scale": "1", "scalefactor": "1", "offset": "0"}  # with the value that changes nothing


class _MarkColumns(NamedTuple):
    own: Mapping[int, tuple[MarkColumn, ...]]  # by the column that they are named after, or follow
    shared: tuple[MarkColumn, ...]

    def of(self, column: int) -> tuple[MarkColumn, ...]:
        return *self.shared, *self.own.get(column, ())

    @property
    def columns(self) -> set[int]:
        return {mark.column for marks in (*self.own.values(), self.shared) for mark in marks}


def named_marks(header: Header) -> tuple[MarkColumn, ...]:
    return tuple(MarkColumn(column, role) for column, role in enumerate(header.roles) if role in MARK_ROLES)


def find_mark_columns(header: Header, others: Sequence[int], among: Container[int] | None = None) -> _MarkColumns:
    """Find the columns of codes and qualities, and the value column that each describes. `others` have no role yet."""
    series = {split_header(header.names[column])[0]: column for column in (*others, *header.with_role("value"))}
    own: dict[int, tuple[MarkColumn, ...]] = {}
    shared = [mark for mark in named_marks(header) if among is None or mark.column in among]
    for column in (column for column in others if column not in header.chosen):
        owner, role = _owner_and_role(header, column, series)
        if owner is not None and role:
            own[owner] = (*own.get(owner, ()), MarkColumn(column, role))
        elif role and not header.with_role("value"):
            if not column_roles.is_named_for_qualities(header.names[column]):
                problem = f"the column {quoted(header.names[column])} may hold the values' qualities"
                cure = f'If it does, name it with {mention("quality_column")}. If not, head it "remarks".'
                raise header.error(problem, cure)
            shared.append(MarkColumn(column, role))
    keys = [header_key(re.sub(r"\.\d+$", "", header.names[mark.column])) for mark in shared]
    if len(set(keys)) < len(keys) and all(any(column < mark.column for column in series.values()) for mark in shared):
        for mark in shared:  # as in A, Quality, B, Quality
            owner = max(column for column in series.values() if column < mark.column)
            own[owner] = (*own.get(owner, ()), mark)
        shared = []
    return _MarkColumns(own, tuple(shared))


def _owner_and_role(header: Header, column: int, series: Mapping[str, int]) -> tuple[int | None, str | None]:
    """Return the value column that a column describes, as `HW code` describes `HW`, and its role. Each may be None."""
    name, sample = header.names[column], header.sample(column)
    by_its_words = "quality" if column_roles.holds_qualities(sample) else None
    for gap in reversed(list(re.finditer(r"[ _.:-]+", name))):
        if (owner := series.get(name[: gap.start()])) is not None:
            (role,) = column_roles.roles_of([re.sub("(?i)^cd$", "code", name[gap.end() :])], [sample])
            return owner, role if role in MARK_ROLES else by_its_words
    return None, by_its_words


def is_vague(name: str) -> bool:
    """Return whether a name is generic, like LEVEL or Stage1, and lacks a site number like the 13 of S13_H."""
    return not re.search(r"\d.*[^\W\d_]|^\d", _AT_ANY_SITE.sub("", name))


def label_columns(header: Header, time: TimeColumns) -> dict[str, int]:
    """Return the columns that say which series a row belongs to, by role."""
    for column in [column for column in header.with_role("series") if _numbers_the_rows(header, time, column)]:
        header.roles[column] = "index"
    labels = header.find_all(*NAME_ROLES, *DECLARING_ROLES, "processing")
    by_site = header.source_system.by_site and "station" in labels
    asked = header.given_columns("series_column") or ([labels.pop("station")] if by_site else [])
    naming = labels.get("series", labels.get("source"))
    if naming is not None and _NAMES_A_SERIES.fullmatch(header.keys[naming]):
        labels[_SURELY_A_NAME] = naming
    return labels | {f"{_GIVEN_PREFIX}{column}": column for column in asked}


def describe_row(header: Header, column: DeclaredSeries, labels: Mapping[str, str]) -> DeclaredSeries:
    """Return the series that a row belongs to, combining the row's label cells with the column's own metadata."""
    stated = labels.get("frequency", "").upper()
    series = _name_series(column, labels)._replace(
        period=column.period,
        unit=row_unit(column.unit, labels),
        frequency=FREQUENCIES.get(stated.lower(), stated) or column.frequency,
        quantity=labels.get("quantity", ""),
        statistic=parse_statistic(labels.get("statistic", "")) or column.statistic,
    )
    return _processed(header, series, code_key(labels.get("processing", "")))


def _name_series(column: DeclaredSeries, labels: Mapping[str, str]) -> DeclaredSeries:
    if asked := [label for role, label in labels.items() if role.startswith(_GIVEN_PREFIX)]:
        return series_named("_".join(filter(None, (*asked, column.id))) if any(asked) else "", column.id)
    filled = {role: label for role, label in labels.items() if label}
    pumps = [f"{role[len(_PUMP_PREFIX) :]} {label}" for role, label in filled.items() if role.startswith(_PUMP_PREFIX)]
    key, names = restore_dbkey(labels.get("dbkey", "")), [labels.get(role, "") for role in NAME_ROLES[1:]]
    if column.id:
        return column._replace(site=", ".join(filter(None, (column.site, key, *names, *pumps))))
    series = series_named(key, *names)
    if key or (labels.get(_SURELY_A_NAME) and not is_vague(series.id)):
        return series
    station = labels.get("station", "")
    if station == series.id:  # a site's name alone does not say which of its gauges this is
        station = labels.get("quantity", "") if is_vague(station) else ""
    return series._replace(site=", ".join(filter(None, (station, *pumps))))


def _numbers_the_rows(header: Header, time: TimeColumns, column: int) -> bool:
    """Return whether a column named ID or Key holds row ids, and not the names of series.

    Distinct values alone do not show it, since the ids of sensors that are all read at one time are distinct too.
    """
    cells = header.sample(column)
    are_ids = len(set(cells)) == len(cells) > 0 and all(map(_ROW_ID.fullmatch, cells))
    if not are_ids or header.keys[column] not in ("id", "key"):
        return False
    if len(cells) == 1:
        return any(not is_vague(header.names[other]) for other in header.with_role(None))
    return bool(header.with_role("station")) or len(set(_sample_times(header, time))) > 1


def _names_a_pump(header: Header, time: TimeColumns, column: int, is_wide: bool) -> bool:
    """Return whether a column says which pump a row is about.

    A column named Pump may as well hold its status or, in a wide table, the number of pumps that run.
    """
    named_so, cells = NAMES_A_PUMP.fullmatch(header.keys[column]), header.sample(column)
    if not named_so or any(is_value(cell) and not (cell.isdecimal() and len(cell) < 3) for cell in cells):
        return False
    if not named_so[1] and ("0" in cells or {"yes", "no"} & {cell.lower() for cell in cells}):
        return False
    times = _sample_times(header, time)
    share_a_time = len(set(times)) < len(set(zip(times, cells, strict=False)))
    take_turns = len(cells) > 3 and all(cell != later for cell, later in pairwise(cells))
    return bool(named_so[1]) or not is_wide or not all(map(is_number, cells)) or share_a_time or take_turns


def _sample_times(header: Header, time: TimeColumns) -> list[tuple[str, ...]]:
    return list(zip(*map(header.sample, time.written), strict=False))


def plain_layouts(header: Header) -> list[Layout]:
    """Return a plain table's layouts: normally one, but one for each series if each series has its own time column."""
    if not header.with_role(*NAME_ROLES) and (groups := times_by_series(header)):
        return [_group_layout(header, TimeColumns(time), columns) for time, columns in groups.items()]
    time = time_columns(header)
    check_titles(header, time)
    labels = label_columns(header, time)
    others = [column for column in header.with_role(None) if column not in time and not _is_index(header, column)]
    marks = find_mark_columns(header, others)
    others = [column for column in others if column not in marks.columns]
    is_wide = _is_wide(header, labels, others, marks)
    if not header.options.series_column and len(others) + len(header.with_role("value")) > 1:
        pumps = [at for at in others if at not in header.chosen and _names_a_pump(header, time, at, is_wide)]
        labels |= {_PUMP_PREFIX + header.names[column]: column for column in pumps}
        others = [column for column in others if column not in pumps]
    if is_wide:
        note_unread(header, [column for column in header.with_role("aside", *TIME_ROLES) if column not in time])
        layout = _wide_layout(header, time, labels, list(header.chosen) or others, marks)
    else:
        layout = _long_layout(header, time, labels, others, marks)
    return [_watch_unread_columns(layout, others) if header.chosen else layout]


def declared_frequency(header: Header) -> str | None:
    is_stated = header.facts.text("frequency").lower() in ("daily", "day")
    return "DA" if is_stated or "dailydate" in header.keys else None


def _is_wide(header: Header, labels: Mapping[str, int], others: Sequence[int], marks: _MarkColumns) -> bool:
    if len(header.chosen) > 1 or header.source_system.by_site:
        return True
    if header.with_role("value") or header.options.series:
        return False
    if header.options.series_column:
        names = (cell for column in header.given_columns("series_column") for cell in header.sample(column)[:1])
        return len(_numeric_columns(header, others)) > 1 or all(map(str.isdecimal, names))
    return not (labels.keys() & set(NAME_ROLES) or (len(header.chosen or others) == 1 and marks.shared))


def _long_layout(
    header: Header, time: TimeColumns, labels: dict[str, int], others: Sequence[int], marks: _MarkColumns
) -> Layout:
    column = _value_column(header, others)
    rows_name_it = bool(labels.keys() & set(NAME_ROLES) or header.options.series_column)
    (unit,) = column_units(header, [column], is_one_series=not rows_name_it)
    series = _column_series(header, column, unit)
    series = series._replace(id="", names=()) if rows_name_it else _only_series(header, column, series)
    value = ValueColumn(column, partial(describe_row, header, series), marks.of(column))
    unread = [] if header.chosen else [other for other in others if other != column]
    note_unread(header, unread)
    watched = [] if header.options.series_column else [*unread, *header.with_role("station", "series")]
    _check_scales(header, watched)
    return Layout(header.source_system.name or "long table", header, time, [value], labels, watched=watched)


def _wide_layout(
    header: Header, time: TimeColumns, labels: dict[str, int], columns: Sequence[int], marks: _MarkColumns
) -> Layout:
    _check_wide(header, columns, marks)
    is_one_series = (len(columns) == 1 and not header.chosen) or len(header.with_role(None, "value")) == 1
    values = [
        ValueColumn(column, partial(describe_row, header, _column_series(header, column, unit)), marks.of(column))
        for column, unit in zip(columns, column_units(header, columns, is_one_series), strict=True)
    ]
    # A logger may leave out the empty cells of its last columns, which are for events.
    needed = [column + 1 for column, role in enumerate(header.roles) if role != "unused"][-1]
    least = needed if needed < len(header.names) else None
    return Layout(header.source_system.name or "wide table", header, time, values, labels, wide=True, least_cells=least)


def _watch_unread_columns(layout: Layout, others: Sequence[int]) -> Layout:
    """Have the columns that the user did not choose checked while reading, as they may hold gauges or qualities."""
    header = layout.header
    left = [at for at in others if at not in header.chosen and not column_roles.has_fractions(header.sample(at))]
    has_codes = not header.source_system.name and not MEANINGS.keys().isdisjoint(header.options.codes.values())
    if left and has_codes and not any(value.marks for value in layout.values):
        problem = f"{mention('codes')} was given, but no column would be read as a code or a quality"
        cure = f"If {quoted(header.names[left[-1]])} or another is one, name it with {mention('quality_column')}."
        raise header.error(problem, f"{cure} If none is, give a marker of missing values with {mention('missing')}.")
    return layout if header.options.series_column else replace(layout, watched=[*layout.watched, *left])


def _group_layout(header: Header, time: TimeColumns, group: Sequence[int]) -> Layout:
    others = [column for column in group if header.roles[column] in (None, "value") and not _is_index(header, column)]
    marks = find_mark_columns(header, others, among=group)
    columns = [column for column in others if column not in marks.columns]
    if len(columns) == 1:
        marks = _MarkColumns({columns[0]: marks.of(columns[0])}, ())
    if header.with_role("value") and not header.chosen:
        header.find("value")
    labels = {role: column for role in ("unit", "datum") for column in header.with_role(role) if column in group}
    return replace(_wide_layout(header, time, labels, columns, marks), least_cells=1, shares_rows=True)


def _column_series(header: Header, column: int, unit: WrittenUnit) -> DeclaredSeries:
    name, alias = (split_header(text)[0] for text in (header.names[column], header.stem(column)))
    stated = header.under.get("statistics", NO_ROW).cell(column)
    statistic, frequency = named_statistic(stated or header.facts.text("statistic")), declared_frequency(header)
    series = DeclaredSeries(
        name,
        (alias,) if alias != name else (),
        unit,
        frequency,
        statistic=statistic,
        site=header.facts.text("site") if is_vague(name) or header.roles[column] == "value" else "",
        period=Period("start") if header.facts.text("frequency") and frequency and statistic else None,
    )
    return _processed(header, series, stated or header.facts.text("processing") or header.names[column])


def _processed(header: Header, series: DeclaredSeries, word: str) -> DeclaredSeries:
    """Return a series with the statistic, frequency and period that its maker's word for its processing implies."""
    for pattern, (statistic, stamp, frequency) in header.source_system.processing.items():
        if re.fullmatch(pattern, word, re.IGNORECASE):
            series = series._replace(statistic=statistic or series.statistic, frequency=frequency or series.frequency)
            return series._replace(period=Period(stamp)) if stamp else series
    return series


def _only_series(header: Header, column: int, series: DeclaredSeries) -> DeclaredSeries:
    if header.options.series or column in header.chosen:
        return series._replace(id=header.options.series or series.id, names=(), is_named_by_user=True)
    if header.roles[column] != "value":
        return series
    if not (names := list(dict.fromkeys(filter(None, map(header.facts.filled_in, header.source_system.series))))):
        problem = f"the columns {header.grid.show(header.names)} do not say which series this is"
        if header.source_system.columns:
            problem = "the lines above the readings do not say which series this is"
        or_column = f", or say which column does with {mention('series_column')}" if header.line else ""
        raise header.error(problem, f"Name it with {mention(series='NAME')}{or_column}.")
    return series._replace(id=names[0], names=tuple(names[1:]), site="")


def _value_column(header: Header, others: Sequence[int]) -> int:
    if header.chosen:
        return next(iter(header.chosen))
    if (column := header.find("value")) is not None:
        return column
    if len(numeric := _numeric_columns(header, others)) != 1:
        start = f"In place of {mention('series')}, name" if header.options.series else "Name"
        raise header.error(
            f"the table holds one value a row, but {'several' if numeric else 'none'} of the columns "
            f"{header.grid.show(header.names)} could hold it",
            f"{start} each column to load and its series with {COLUMNS_EXAMPLE}. "
            f"For a series a column at each site, give {mention('series_column')} the column of sites.",
        )
    return numeric[0]


def _numeric_columns(header: Header, columns: Sequence[int]) -> Sequence[int]:
    return [column for column in columns if any(map(is_number, header.sample(column)))] or columns


def _is_index(header: Header, column: int) -> bool:
    if header.names[column] or column in header.chosen:
        return False
    sample = [] if header.chosen else header.sample(column)
    if sample and (any(header.names[:column]) or any(re.search(r"[.,]\d*[1-9]", cell) for cell in sample)):
        problem = f"column {column + 1} has no name, but holds {quoted(sample[0])}"
        cure = f"Name each column to load and its series, like {mention(columns={column + 1: 'S13_H'})}."
        raise header.error(problem, cure)
    return True


def note_unread(header: Header, columns: Sequence[int]) -> None:
    filled = [quoted(header.names[column]) for column in columns if header.sample(column) or not header.roles[column]]
    if filled and not header.chosen:
        header.grid.note(f"these columns were not read: {', '.join(filled)}")


def check_titles(header: Header, time: TimeColumns) -> None:
    for row in header.titles:
        if row.line > header.options.skip and is_reading(row) and any(is_time(row.cell(column)) for column in time):
            problem = f"the reading {header.grid.show(row.cells)} is above the header"
            cure = f"Move the header to the top. If that is no reading, give {mention(skip=row.line)}."
            raise header.grid.error(row.line, problem, cure)


def _check_scales(header: Header, columns: Sequence[int]) -> None:
    for column in columns:
        neutral = _SCALES.get(header.keys[column])
        if neutral and not all(re.fullmatch(rf"{neutral}([.,]0*)?", cell) for cell in header.sample(column)):
            problem = f"the column {quoted(header.names[column])} may change the values, but would not be applied"
            raise header.error(problem, f"If they include it already, {CHOOSE_COLUMNS}.")


def _check_wide(header: Header, columns: Sequence[int], marks: _MarkColumns) -> None:
    names = [split_header(header.names[column])[0] for column in columns]
    if not columns:
        problem = f"the columns {header.grid.show(header.names)} hold no values"
        raise header.error(problem, f"Name the column of values with {COLUMNS_EXAMPLE}.")
    if header.chosen:
        return
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        example = mention(columns={columns[names.index(twice)] + 1: "S13_H"})
        raise header.error(f"two columns are named {quoted(twice)}", f"Name each by its number, like {example}.")
    # Valid or Estimated is said of a whole row.
    if unclear := [mark for mark in marks.shared if mark.role not in YES_OR_NO_ROLES]:
        name = header.names[unclear[0].column]
        cure = f'Name its series with {mention("columns")}, or name the column after one, like "HW {name}".'
        raise header.error(f"it is not clear which series the column {quoted(name)} belongs to", cure)
