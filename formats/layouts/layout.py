"""The `Layout` of a table, which says where its readings are, and the names that its rows give to their series."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from pumpflow.formats.headers.body import Body
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.written_units import WrittenUnit
from pumpflow.formats.tables.grid import Grid, RowError, quoted, without_formula_guard


class Period(NamedTuple):
    """Says that each value is of a span of time, as a mean is. `formats.readings.periods` places it there."""

    stamp: Literal["start", "end"]  # which of them the row's time is
    length_ms: int | None = None  # by default a day if the frequency is DA, and else the step between the rows


class DeclaredSeries(NamedTuple):
    """A series' name, unit and other metadata, as stated in a row's cells or in a column's heading."""

    id: str
    names: tuple[str, ...] = ()
    unit: WrittenUnit = WrittenUnit()
    frequency: str | None = None
    quantity: str = ""  # such as FLOW or STG
    statistic: str | None = None
    site: str = ""  # where it was measured, if its id does not say. One series cannot have two
    is_named_by_user: bool = False  # the user named it, so it is not held to one site across files
    period: Period | None = None


class MarkColumn(NamedTuple):
    """The position and role of a column of codes or qualities."""

    column: int
    role: str


class ValueColumn(NamedTuple):
    """A column of values, with a function that gives each row's series, and its columns of codes and qualities."""

    column: int  # in an operator's log with no speeds, that of the starts, each of which means on
    describe: Callable[[Mapping[str, str]], DeclaredSeries | None]  # from a row's labels, by role. None leaves the row
    marks: tuple[MarkColumn, ...] = ()


@dataclass(frozen=True)
class Layout:
    """Which columns of a table hold its times, values and labels, and what the table declares about them."""

    format: str
    header: Header  # with the options that apply
    time: TimeColumns
    values: Sequence[ValueColumn]
    labels: Mapping[str, int] = field(default_factory=dict)  # the columns that describe a series, by role
    wide: bool = False  # an empty cell is no reading, rather than a missing one
    least_cells: int | None = 0  # that a row may have. None is all, and 0 is up to its last time, value or label
    zone: str | None = None  # named in the header
    watched: Sequence[int] = ()  # columns that are not applied, but may show that a series is two
    shares_rows: bool = False  # other columns of its rows are other layouts'
    datum_cure: str | None = None  # if set, a stage with no datum is refused with this cure
    footer: str | None = None  # how a footer starts, in upper case
    writes_steps: bool = False  # a flow has the same time twice at each step
    stop: TimeColumns | None = None  # in an operator's log, whose `time` is each run's start

    @property
    def grid(self) -> Grid:
        return self.header.grid

    @cached_property
    def body(self) -> Body:
        labels = (column for role, column in self.labels.items() if role != "processing")
        least = max(*self.time, self.values[0].column, *labels) + 1 if self.least_cells == 0 else self.least_cells
        return Body(self.grid, self.header.names, self.header.rows, least)

    @property
    def place(self) -> str:
        """The table's location for messages: its file or sheet, with a column or line if several tables share that."""
        if self.shares_rows:
            return f"{self.grid.name}, column {self.time.date + 1}"
        return self.grid.place(self.grid.head[0].line if self.header.source_system.sections else 0)

    @property
    def columns_read(self) -> list[int]:
        values = [column for value in self.values for column in (value.column, *(mark.column for mark in value.marks))]
        return [*self.time, *(self.stop or ()), *self.labels.values(), *values]


def restore_dbkey(text: str) -> str:
    """Return a DBKEY (a DBHYDRO series id) in its five-character form, undoing a spreadsheet's number formatting."""
    if number := re.fullmatch(r"'?(\d+)(?:[.,]00?)?", text) or re.fullmatch(r'="(\d+)"', text):
        return number[1].zfill(5)
    if grouped := re.fullmatch(r"(\d\d?)[,.\s'](\d{3})", text):
        return "".join(grouped.groups()).zfill(5)
    if re.fullmatch(r"\d([.,]\d+)?e\+\d+", text, re.IGNORECASE):
        problem = f"a spreadsheet has turned a DBKEY into the number {quoted(text)}"
        raise RowError(problem, "Load the download itself, or type the key again as text.")
    return without_formula_guard(text)


def series_named(*candidates: str) -> DeclaredSeries:
    """Return a series whose id is the first candidate that is not blank, and whose aliases are the others."""
    names = tuple(dict.fromkeys(filter(None, candidates)))
    if not names:
        raise RowError("the row does not name its series", "Fill in the name on every row.")
    return DeclaredSeries(names[0], names[1:])
