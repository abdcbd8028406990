"""A table of cells, whatever kind of file it came from: its first rows as text, and all its rows as Arrow columns.

`pa.array` and `to_numpy` import pandas, which takes longer than reading most files, so columns are handled as buffers.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import product, takewhile
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from pumpflow.formats.tables import limits
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.arrow import text_column, to_arrow, view
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.schemas.errors import InputError

Indices = NDArray[np.int32]
_T = TypeVar("_T")

_DATED_ROWS_IN_HEAD = 50
_TOP_ROWS = 500


def as_bools(column: pa.Array) -> Bools:
    return view(column.cast(pa.uint8()), np.bool_)


def with_nulls(texts: pa.Array, null: Bools) -> pa.Array:
    offsets, data = text_bytes(texts)
    buffers = [np.packbits(~null, bitorder="little"), offsets, data]
    return pa.Array.from_buffers(pa.string(), len(texts), [pa.py_buffer(buffer) for buffer in buffers])


def text_bytes(texts: pa.Array) -> tuple[Indices, Bytes]:
    """Return an Arrow string column's offsets and data as NumPy arrays. There is one more offset than strings."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, texts.offset + len(texts) + 1)[texts.offset :]
    return bounds, np.frombuffer(data or b"", np.uint8)


def as_text(column: pa.Array) -> pa.Array:
    """Convert a column of any type to text, with the empty text for null."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # In UTC, since Arrow finds a zone through a library that older Windows lacks.
        utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        column = pc.replace_substring_regex(utc, "$", "Z")
    texts = column.cast(pa.string())
    return texts.fill_null(text_column([""])[0]) if texts.null_count else texts


def text_at(column: pa.Array, row: int) -> str:
    return str(as_text(column.slice(row, 1))[0].as_py()).strip()


def matching(texts: pa.Array, pattern: str) -> Bools:
    return as_bools(pc.match_substring_regex(texts, pattern))


def is_blank(column: pa.Array) -> Bools:
    if pa.types.is_temporal(column.type) or pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return as_bools(column.is_null())  # as text they are never empty, and the cast is slow
    offsets, data = text_bytes(texts := as_text(column))
    # Trimming is slow, and needless if each text starts with a printable ASCII character.
    if len(data) and (data.view(np.int8).take(offsets[:-1], mode="clip") <= ord(" ")).any():
        offsets, _ = text_bytes(pc.utf8_trim_whitespace(texts))
    return np.equal(np.diff(offsets), 0)


def cell_text(cell: object) -> str:
    """Return a typed cell as the text that a CSV file would hold."""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, date | time):
        return cell.isoformat().replace("T", " ", 1)
    if isinstance(cell, timedelta):
        minutes, ms = divmod(round(cell.total_seconds() * 1000), 60_000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}"
    return "" if cell is None else str(cell)


@dataclass
class Categorical(Generic[_T]):
    """Rows held as their distinct values and an index for each row, so that Python looks at each value only once."""

    values: list[_T]  # in the order in which they first appear
    indices: Indices | None = None  # None when every row has the one value

    def at(self, row: int) -> _T:
        return self.values[0 if self.indices is None else self.indices[row]]

    def first_occurrences(self) -> Iterator[tuple[int, _T]]:
        """Yield each value after the index of its first row."""
        return zip(_first_rows(self.indices), self.values, strict=True)

    def map(self, function: Callable[[_T], object], dtype: DTypeLike = bool) -> NDArray[Any]:
        """Return a function's result for each row. If all are equal, the array has length 1 and broadcasts."""
        return self.per_row(list(map(function, self.values)), dtype)

    def per_row(self, results: Sequence[object], dtype: DTypeLike) -> NDArray[Any]:
        table = np.array(results, dtype)
        return table[:1] if self.indices is None or len(set(results)) == 1 else table.take(self.indices)

    def counts(self, chosen: Bools, rows: slice | Ints = slice(None)) -> list[int]:
        """Count each value among some rows, wherever the mask `chosen` is true of those."""
        if self.indices is None:
            return [int(np.count_nonzero(chosen))]
        return list(np.bincount(self.indices[rows][chosen], minlength=len(self.values)).tolist())


def _first_rows(indices: Indices | None) -> list[int]:
    highest = np.zeros(1, np.int32) if indices is None else np.maximum.accumulate(indices)
    return list(np.searchsorted(highest, np.arange(highest[-1] + 1, dtype=np.int32)).tolist())


def as_categorical(column: pa.Array) -> Categorical[str]:
    """Return a column's texts, without the spaces around them."""
    if _is_constant(texts := as_text(column)):
        return Categorical([texts[0].as_py().strip()])
    encoded = texts.dictionary_encode()
    return Categorical([text.strip() for text in encoded.dictionary.to_pylist()], view(encoded.indices, np.int32))


def _is_constant(texts: pa.Array) -> bool:
    """Return whether all the texts in a column are equal. This is a fast path that avoids hashing them."""
    offsets, data = text_bytes(texts)
    start, end, length = int(offsets[0]), int(offsets[-1]), int(offsets[1] - offsets[0])
    return (
        end - start == length * len(texts)
        and np.array_equal(data[start : end - length], data[start + length : end])
        and bool((np.diff(offsets) == length).all())
    )


class NotATable(InputError):
    """A file, sheet or archive member holds no table. If another part of the file does, this becomes a notice."""


class RowError(Exception):
    """A problem and its cure, raised where the row's line is not known. `Grid.errors_at_line` adds the line."""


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
    """Consecutive rows of a table, as Arrow columns of text or of the source's own types."""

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

    def row(self, row: int) -> Row:
        line = int(self.lines[row])
        cells = self.ragged.get(line) or [text_at(column, row) for column in self.columns]
        return Row(line, [cell.strip() for cell in cells])

    def grouped_by(self, columns: Mapping[_T, int]) -> Categorical[dict[_T, str]]:
        """Return the distinct combinations of some columns' texts, each under the keys of those columns."""
        by_key = {key: as_categorical(self.columns[column]) for key, column in columns.items()}
        indices: Indices | None = None
        for cells in by_key.values():
            if indices is None:
                indices = cells.indices
            elif cells.indices is not None:
                pairs = indices.astype(np.int64) * len(cells.values) + cells.indices
                indices = view(to_arrow(pairs).dictionary_encode().indices, np.int32)
        groups = [{key: cells.at(row) for key, cells in by_key.items()} for row in _first_rows(indices)]
        return Categorical(groups, indices)

    def only(self, keep: Bools) -> "Block":
        mask, dropped = to_arrow(keep), set(self.lines[~keep].tolist()) if self.ragged else set()
        ragged = {line: cells for line, cells in self.ragged.items() if line not in dropped}
        columns = [column.filter(mask) for column in self.columns]
        return Block(columns, self.lines[keep], ragged, self.open_ended and bool(keep[-1]))


class Grid(ABC):
    """The cells of one text file, sheet, Parquet file or DataFrame.

    `head` holds the first rows as text, for finding the layout, and `blocks` reads all the rows in bulk.
    """

    separator: str | None = None  # of a text file
    line_word = "row"
    header_is_first = False
    has_options = True  # whether its messages may mention the options of `load`
    fraction_read = 0.0

    def __init__(self, name: str) -> None:
        self.name = name
        self.head: list[Row] = []  # the first rows that are not blank, their cells stripped
        self.skipped: list[Row] = []  # those above them that the user passed over, which may still state a unit
        self.line_after_head = 1
        self.notices: list[str] = []  # for the user. The tables of one file share them
        self.unsaved: dict[int, dict[int, str]] = {}  # formulas with no result, by line, then column

    @abstractmethod
    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        """Yield the rows from `first_line` onwards, in blocks that are never empty. Each call starts afresh.

        A complete line with at least `least` cells may be padded to `width`, and is then not reported as ragged.
        """

    @property
    def top(self) -> list[Row]:
        """The rows above the first reading, which are enough to tell which system wrote the file."""
        rows = [*self.skipped[:_TOP_ROWS], *self.head[:_TOP_ROWS]]
        return list(takewhile(lambda row: row.cell(0).startswith("#") or not any(map(is_time, row.cells)), rows))

    def sections(self) -> Iterator["Grid"]:
        """Yield the file's tables, starting a new table at each run of comments. Only text files are ever split."""
        yield self

    def lines_showing_a_clock(self, column: int) -> list[int]:
        """Return the lines whose cell in a column is formatted with a time of day, if formats can be read."""
        return []

    def hidden_lines(self) -> set[int]:
        return set()

    def lines_merged_with_above(self, columns: Collection[int]) -> set[int]:
        return set()

    def skip(self, lines: int) -> None:
        """Skip the table's first lines, and refill `head` from the rows after them."""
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
        """Refuse a formula with no saved result in any of the given lines and columns."""
        if self.unsaved:
            for line, column in product(filter(self.unsaved.__contains__, map(int, lines)), columns):
                if formula := self.unsaved[line].get(column):
                    cure = "Open the workbook in a spreadsheet program, let it calculate, and save it."
                    raise self.error(line, f"the formula {quoted(formula)} has no saved result", cure)

    def place(self, line: int) -> str:
        return f"{self.name}, {self.line_word} {line}" if line else self.name

    def error(self, line: int, problem: str, cure: str) -> InputError:
        return InputError(f"{self.place(line)}: {problem}.\n{cure}")

    @contextmanager
    def errors_at_line(self, line: int) -> Iterator[None]:
        try:
            yield
        except RowError as bad:
            raise self.error(line, *bad.args) from None

    def note(self, text: str, line: int = 0) -> None:
        self.notices.append(f"{self.place(line)}: {text}.")

    def show(self, cells: Sequence[str]) -> str:
        return quoted((self.separator or ",").join(cells))

    def _keep_head(self, rows: Iterable[Row]) -> None:
        """Append non-blank rows to `head`, until it has enough dated rows to show what the columns hold, or is full."""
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


def without_formula_guard(name: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from taking an exported name for a formula."""
    return name[1:] if re.match(r"'[=+\-@']", name) else name


def quoted(text: str, most: int = 100) -> str:
    """Return a user's text in quotes, shortened and without control characters, for a message."""
    plain = "".join(char if char.isprintable() else " " for char in text[:most])
    return f'"{plain}..."' if len(text) > most else f'"{plain}"'
