"""Parquet files and DataFrames, whose columns have names and types."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.columns import as_text, cell_text
from pumpflow.formats.tables.grid import Block, Grid, Row
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_CELLS_A_BLOCK = 1_000_000
_HEAD_ROWS = 50

Pieces = Callable[[int], Iterable[Sequence[pa.Array]]]  # the columns, so many rows at a time


class TypedGrid(Grid):
    """The names are row 0, and the data starts at row 1."""

    header_is_first = True

    def __init__(self, name: str, names: Sequence[str], height: int, pieces: Pieces) -> None:
        super().__init__(name)
        limits.check_columns(name, len(names))
        self._names, self._height, self._pieces = names, height, pieces
        if names:
            first = next(iter(pieces(_HEAD_ROWS)), [])
            texts = [_sample(column) for column in self._plain(first)]
            rows = (Row(line, list(cells)) for line, cells in enumerate(zip(*texts, strict=True), 1))
            self.head = [Row(0, [re.sub(r"^__index_level_\d+__$", "", name.strip()) for name in names])]
            self._keep_head(rows)

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        line = 1
        for columns in self._pieces(_CELLS_A_BLOCK // width):
            block = Block(self._plain(columns), np.arange(line, line + len(columns[0])))
            if line < first_line and len(block):
                block = block.only(block.lines >= first_line)
            line += len(columns[0])
            self.fraction_read = (line - 1) / max(self._height, 1)
            if len(block):
                yield block

    def _plain(self, columns: Sequence[pa.Array]) -> list[pa.Array]:
        """Each column as text, doubles, dates or timestamps."""
        plain = []
        for name, column in zip(self._names, columns, strict=False):
            try:
                plain.append(_plain(column))
            except pa.ArrowException:
                problem = f"column {name} holds {column.type}, not times, numbers or text"
                raise self.error(0, problem, "Drop that column.") from None
        return plain


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type) or column.type == pa.float64():
        return column
    if pa.types.is_duration(column.type):
        return text_column([cell_text(cell) for cell in column.to_pylist()])
    if pa.types.is_floating(column.type):
        # By way of text, so that a single-precision 1.23 does not become 1.2300000190734863.
        return column.cast(pa.string()).cast(pa.float64())
    return as_text(column)


def _sample(column: pa.Array) -> list[str]:
    return ["" if text == "nan" else text for text in as_text(column).to_pylist()]


def parquet_grid(name: str, data: IO[bytes]) -> Grid:
    from pumpflow.formats.tables.parquet_file import ParquetFile  # Arrow's reader is slow to import

    file = ParquetFile(name, data)
    return TypedGrid(name, file.names, file.height, file.pieces)


def frame_grid(name: str, frame: "pd.DataFrame") -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A {type(frame).__name__} cannot be loaded.\nGive a file's path or a DataFrame.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{name}: the columns have several levels.\nGive each column one name.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name, level.to_series()) for level in levels if _matters(level)] + list(frame.items())

    def pieces(rows: int) -> Iterator[Sequence[pa.Array]]:
        for start in range(0, len(frame), rows):
            yield [_from_pandas(column.iloc[start : start + rows]) for _, column in named]

    return TypedGrid(name, [cell_text(label) for label, _ in named], len(frame), pieces)


def _matters(level: "pd.Index[Any]") -> bool:
    return level.name is not None or level.dtype.kind == "M" or any(is_time(str(label)) for label in level[:5])


def _from_pandas(column: "pd.Series[Any]") -> pa.Array:
    import pandas as pd

    mixed = column.dtype == object and pd.api.types.infer_dtype(column) != "string"
    if mixed or isinstance(column.dtype, pd.PeriodDtype):
        # Arrow would force one type on the cells, taking a naive time beside an aware one as UTC.
        cells = zip(column, column.isna(), strict=True)
        return text_column(["" if absent else cell_text(cell) for cell, absent in cells])
    array = pa.array(column, from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
