"""Guessing the layout of a maker's or an engineer's table, for its user to confirm or complete.

A study is never read by a guess. The guess only fills in a form, whose answers become the study's explicit layout.
"""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.studies.columns import COLUMNS, SPEED_ENDINGS, Columns, headings_above, layout_names
from pumpflow.formats.tables.file_types import explain_file_errors, grids_in
from pumpflow.formats.tables.grid import Grid, Row
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.units import UNITS
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

_FLOW_WORDS = ("", "q", "flow", "flow rate", "discharge", "capacity")
_MORE_SPELLINGS = {"gpm": ["us gpm"], "m3/h": ["m3h"], "l/s": ["ls"]}


class GuessedColumn(NamedTuple):
    heading: str
    name: str  # as a layout names it, or blank if its heading does not say
    cells: list[str]


class GuessedTable(NamedTuple):
    sheet: str  # blank if the file has only one
    first_line: int
    footer_lines: list[int]  # the remarks under the last row of numbers
    columns: list[GuessedColumn]
    is_whole: bool  # whether the columns hold every row of the file, and not only its first

    @property
    def has_flows(self) -> bool:
        return any(column.name.startswith("q_") for column in self.columns)


def guess_tables(
    path: Path, columns: Columns, system: str, speed_unit: str, first_line: int | None = None
) -> list[GuessedTable]:
    """Return the table of each sheet that has rows of numbers, from `first_line` if it has any there, or else all.

    `columns` are those that the table may have beside flow, head and speed. A head with no unit is in the `system`.
    """
    names = _names_by_heading(columns, system, speed_unit)
    with explain_file_errors(str(path)):
        found = [_table(grid, names, first_line) for grid in grids_in(path, FileOptions(), [], str(path))]
    if not any(found):
        raise InputError(f"{path}: it has no rows of numbers. It needs a row for each point, with its flow.")
    return list(filter(None, found))


def likeliest(tables: Sequence[GuessedTable]) -> GuessedTable | None:
    """Return the only table, or the only one with flows. Of several such, none is likelier than another."""
    likely = [table for table in tables if table.has_flows] or tables
    return likely[0] if len(likely) == 1 else None


def _table(grid: Grid, names: dict[str, tuple[str, str]], first_line: int | None) -> GuessedTable | None:
    places = {row.line: _places_of_values(row) for row in grid.head}
    if not (patterns := Counter(own for own in places.values() if len(own) > 1)):
        return None
    # A title may have numbers too, but seldom in the same columns as the rows have them.
    usual = max(patterns, key=lambda own: (patterns[own], len(own)))
    if not first_line or not any(line >= first_line and own & usual for line, own in places.items()):
        at = list(places.values()).index(usual)
        while at and len(places[grid.head[at - 1].line] & usual) and not _is_title(grid.head, at - 1, usual):
            at -= 1  # a row with a gap or a slip
        first_line = grid.head[at].line
    lines = [line for line, own in places.items() if line >= first_line and own & usual]
    rows = [row for row in grid.head if first_line <= row.line <= lines[-1]]
    headings = headings_above(grid, first_line, max(len(row.cells) for row in rows))
    guessed = _one_of_each([names.get(_key(heading), ("", "")) for heading in headings])
    return GuessedTable(
        sheet=grid.name.partition(", sheet ")[2],
        first_line=first_line,
        footer_lines=[line for line in places if line > lines[-1]] if grid.ends_with_head() else [],
        columns=[
            GuessedColumn(heading, name, [row.cell(at) for row in rows])
            for at, (heading, name) in enumerate(zip(headings, guessed, strict=True))
        ],
        is_whole=grid.ends_with_head(),
    )


def _places_of_values(row: Row) -> frozenset[int]:
    return frozenset(at for at, cell in enumerate(row.cells) if cell and (is_number(cell) or is_time(cell)))


def _is_title(head: Sequence[Row], at: int, usual: frozenset[int]) -> bool:
    """Return whether a row above the numbers is set apart by a blank line, or has mostly words where they stand."""
    words = [place for place in usual - _places_of_values(head[at]) if head[at].cell(place)]
    return head[at].line + 1 < head[at + 1].line or 2 * len(words) > len(usual)


def _key(heading: str) -> str:
    return header_key(unicodedata.normalize("NFKC", heading).replace("%", "pct"))


def _names_by_heading(columns: Columns, system: str, speed_unit: str) -> dict[str, tuple[str, str]]:
    """Return what each whole heading gives, and its name in a layout. Any other word in it may change its meaning."""
    known, names = {**COLUMNS, **columns}, dict[str, tuple[str, str]]()
    for name, column in layout_names(columns).items():
        words, units = [column.read_as, *known[column.read_as]], [""]
        if unit := column.unit:
            units = [unit, *UNITS[unit].spellings.split(), *_MORE_SPELLINGS.get(unit, ())]
            units += [""] * (unit == ("m" if system == "si" else "ft"))
            words = [*_FLOW_WORDS] if name.startswith("q_") else [word.removesuffix("_ft") for word in words]
        elif name == "rpm":
            words, units = ["speed", "pump speed", "engine speed", "n", ""], ["", *SPEED_ENDINGS[speed_unit]]
        subject = name.partition("_")[0] if column.unit else name
        names |= {_key(word + unit): (subject, name) for word, unit in product(words, units)}
    return {key: found for key, found in names.items() if key not in ("", "n")}


def _one_of_each(guesses: list[tuple[str, str]]) -> list[str]:
    """Keep one column of a quantity that is given in several units, and none of several that are in the same unit."""
    names = [name for _, name in guesses]
    chosen = dict(reversed(guesses)) | ({"q": "q_gpm"} if "q_gpm" in names else {})
    return [name if chosen[subject] == name and names.count(name) == 1 else "" for subject, name in guesses]
