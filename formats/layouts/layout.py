"""What a format makes of a table's head: where the readings are, and what is declared about them."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pumpflow.formats.headers.body import Body
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.written_units import WrittenUnit
from pumpflow.formats.tables.grid import quoted


class LabelError(Exception):
    """A problem, its cure and any options that the cure names, raised where the line is not known."""


class DeclaredSeries(NamedTuple):
    """What a row's labels, or a column's header, say about its series."""

    id: str
    names: tuple[str, ...] = ()
    unit: WrittenUnit = WrittenUnit()
    frequency: str | None = None
    quantity: str = ""  # such as FLOW or STG
    statistic: str | None = None
    site: str = ""  # where it was measured, if its id does not say. One series cannot have two
    is_told: bool = False  # the user gave its id, and so answers for what other files call by it


class MarkColumn(NamedTuple):
    """A column of codes or qualities."""

    column: int
    role: str


class ValueColumn(NamedTuple):
    column: int
    describe: Callable[[Mapping[str, str]], DeclaredSeries | None]  # from a row's labels, by role. None leaves the row
    marks: tuple[MarkColumn, ...] = ()


@dataclass(frozen=True)
class Layout:
    format: str
    header: Header  # with the options that apply
    body: Body
    time: TimeColumns
    values: Sequence[ValueColumn]
    labels: Mapping[str, int] = field(default_factory=dict)  # the columns that describe a series, by role
    wide: bool = False  # an empty cell is no reading, rather than a missing one
    zone: str | None = None  # named in the header
    watched: Sequence[int] = ()  # columns that are not applied, but may show that a series is two
    shares_rows: bool = False  # other columns of its rows are other layouts'
    datum_cure: str | None = None  # if it has one, a stage with no datum is refused
    footer: str | None = None  # how a footer starts, in upper case
    writes_steps: bool = False  # a flow has the same time twice at each step

    @property
    def place(self) -> str:
        """Which table of its file this is."""
        grid = self.body.grid
        if self.shares_rows:
            return f"{grid.name}, column {self.time.date + 1}"
        return grid.place(grid.head[0].line) if self.header.description.sections else grid.name

    @property
    def columns_read(self) -> list[int]:
        values = [column for value in self.values for column in (value.column, *(mark.column for mark in value.marks))]
        return [*self.time, *self.labels.values(), *values]


def restore_dbkey(text: str) -> str:
    """The key as the District writes it, after a spreadsheet has taken it for a number."""
    if number := re.fullmatch(r"'?(\d+)(?:[.,]00?)?", text) or re.fullmatch(r'="(\d+)"', text):
        return number[1].zfill(5)
    if grouped := re.fullmatch(r"(\d\d?)[,.\s'](\d{3})", text):
        return "".join(grouped.groups()).zfill(5)
    if re.fullmatch(r"\d([.,]\d+)?e\+\d+", text, re.IGNORECASE):
        raise LabelError(
            f"a spreadsheet has turned a DBKEY into the number {quoted(text)}",
            "Load the download itself, or type the key again as text.",
        )
    return without_formula_guard(text)


def without_formula_guard(name: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking an exported name for a formula."""
    return name[1:] if re.match(r"'[=+\-@']", name) else name


def series_named(*candidates: str) -> DeclaredSeries:
    """A series whose id is the first of these that is not blank. The others are its aliases."""
    names = tuple(dict.fromkeys(filter(None, candidates)))
    if not names:
        raise LabelError("the row does not name its series", "Fill in the name on every row.")
    return DeclaredSeries(names[0], names[1:])
