"""A table of cells, whatever file it came from: a head to look at, and blocks to convert in bulk."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.columns import as_text, is_blank
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError

_DATED_ROWS_IN_HEAD = 50
_TOP_ROWS = 500


class NotATable(InputError):
    """No table was found. A workbook or an archive may hold such a part beside its readings."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass
class Block:
    """Consecutive rows, as columns of text or of the source's own types."""

    columns: list[pa.Array]
    lines: Ints
    ragged: dict[int, list[str]] = field(default_factory=dict)  # by line: rows of another width, whole
    open_ended: bool = False  # the file stops in the last row, with no line end

    @classmethod
    def from_rows(cls, rows: Sequence[Row], width: int) -> "Block":
        columns = [text_column([row.cell(column) for row in rows]) for column in range(width)]
        ragged = {row.line: row.cells for row in rows if len(row.cells) != width}
        return cls(columns, np.array([row.line for row in rows], np.int64), ragged)

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int, row: int) -> str:
        return str(as_text(self.columns[column].slice(row, 1))[0].as_py()).strip()

    def row(self, row: int) -> Row:
        line = int(self.lines[row])
        cells = self.ragged.get(line) or [self.text(column, row) for column in range(len(self.columns))]
        return Row(line, [cell.strip() for cell in cells])

    def only(self, keep: Bools) -> "Block":
        mask, dropped = to_arrow(keep), set(self.lines[~keep].tolist()) if self.ragged else set()
        ragged = {line: cells for line, cells in self.ragged.items() if line not in dropped}
        columns = [column.filter(mask) for column in self.columns]
        return Block(columns, self.lines[keep], ragged, self.open_ended and bool(keep[-1]))


class Grid(ABC):
    """One text file, sheet, Parquet file or DataFrame."""

    separator: str | None = None  # of a text file
    line_word = "row"
    header_is_first = False
    fraction_read = 0.0

    def __init__(self, name: str) -> None:
        self.name = name
        self.head: list[Row] = []  # the first rows that are not blank, their cells stripped
        self.skipped: list[Row] = []  # those above them that the user passed over, which may still state a unit
        self.line_after_head = 1
        self.unsaved: dict[int, dict[int, str]] = {}  # formulas with no result, by line, then column

    @abstractmethod
    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        """The rows from a line of the head onwards. Each call starts afresh, and no block is empty.

        A whole row of at `least` so many cells may be filled out to the width, and not reported as ragged.
        """

    @property
    def top(self) -> list[Row]:
        """Enough of the first rows to tell which system wrote them."""
        rows = [*self.skipped[:_TOP_ROWS], *self.head[:_TOP_ROWS]]
        return list(takewhile(lambda row: row.cell(0).startswith("#") or not any(map(is_time, row.cells)), rows))

    def sections(self) -> Iterator["Grid"]:
        """The tables in it, if each run of comments starts another. Only text is ever split."""
        yield self

    def lines_showing_a_clock(self, column: int) -> list[int]:
        """Those whose cell is formatted with a time of day, where formats can be read."""
        return []

    def lines_merged_with_above(self) -> set[int]:
        return set()

    def skip(self, lines: int) -> None:
        """Pass over the first lines."""
        width, names = max((len(row.cells) for row in self.head), default=1), self.head[: self.header_is_first]
        self.skipped = [] if self.header_is_first else [row for row in self.head if row.line <= lines]
        self.head, self.line_after_head = names, lines + 1
        self._keep_head(block.row(row) for block in self.blocks(lines + 1, width) for row in range(len(block)))

    def ends_with_head(self) -> bool:
        width = max((len(row.cells) for row in self.head), default=1)
        return not any(
            not is_blank(column).all() for block in self.blocks(self.line_after_head, width) for column in block.columns
        )

    def check_saved(self, lines: Sequence[int] | Ints, columns: Iterable[int]) -> None:
        """Refuse a formula with no saved result in any of these cells."""
        if self.unsaved:
            for line, column in product(filter(self.unsaved.__contains__, map(int, lines)), columns):
                if formula := self.unsaved[line].get(column):
                    cure = "Open the workbook in a spreadsheet program, let it calculate, and save it."
                    raise self.error(line, f"the formula {quoted(formula)} has no saved result", cure)

    def place(self, line: int) -> str:
        return f"{self.name}, {self.line_word} {line}" if line else self.name

    def error(self, line: int, problem: str, cure: str, *options: str) -> InputError:
        """`options` are those of `load` that the cure names."""
        return InputError(f"{self.place(line)}: {problem}.\n{cure}").settled_by(*options)

    def show(self, cells: Sequence[str]) -> str:
        return quoted((self.separator or ",").join(cells))

    def _keep_head(self, rows: Iterable[Row]) -> None:
        """Keep enough rows to get past any preamble and see what the columns hold."""
        dated = 0
        for line, cells in rows:
            limits.check_columns(self.place(line), len(cells))
            row = Row(line, [cell.strip() for cell in cells])
            if filled := row.filled:
                self.head.append(row)
                self.line_after_head = line + 1 + ("".join(cells).count("\n") if self.separator else 0)
                dated += any(map(is_time, filled))
            if dated >= _DATED_ROWS_IN_HEAD or len(self.head) >= limits.HEAD_ROWS:
                return


def quoted(text: str, most: int = 100) -> str:
    """A user's text, fit for a message."""
    plain = "".join(char if char.isprintable() else " " for char in text[:most])
    return f'"{plain}..."' if len(text) > most else f'"{plain}"'
