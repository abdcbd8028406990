"""Arrow columns of text and truths as NumPy arrays, and back.

`pa.array` and `to_numpy` import pandas, which takes longer than reading most files, so these use buffers.
"""

from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from pumpflow.plumbing.arrow import text_column, view
from pumpflow.schemas.arrays import Bools, Bytes

Indices = NDArray[np.int32]


def truths(column: pa.Array) -> Bools:
    return view(column.cast(pa.uint8()), np.bool_)


def with_nulls(texts: pa.Array, null: Bools) -> pa.Array:
    offsets, data = text_bytes(texts)
    buffers = [np.packbits(~null, bitorder="little"), offsets, data]
    return pa.Array.from_buffers(pa.string(), len(texts), [pa.py_buffer(buffer) for buffer in buffers])


def text_bytes(texts: pa.Array) -> tuple[Indices, Bytes]:
    """Where each text starts and the last one ends, and the bytes that those positions are in."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, texts.offset + len(texts) + 1)[texts.offset :]
    return bounds, np.frombuffer(data or b"", np.uint8)


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text, with the empty text for null."""
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # In UTC, since Arrow finds a zone through a library that older Windows lacks.
        utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        column = pc.replace_substring_regex(utc, "$", "Z")
    texts = column.cast(pa.string())
    return texts.fill_null(text_column([""])[0]) if texts.null_count else texts


def is_blank(column: pa.Array) -> Bools:
    if pa.types.is_temporal(column.type) or pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return truths(column.is_null())  # as text they are never empty, and the cast is slow
    offsets, _ = text_bytes(pc.utf8_trim_whitespace(as_text(column)))
    return np.equal(np.diff(offsets), 0)


def cell_text(cell: object) -> str:
    """A typed cell, as a CSV file would hold it."""
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, date | time):
        return cell.isoformat().replace("T", " ", 1)
    if isinstance(cell, timedelta):
        minutes, ms = divmod(round(cell.total_seconds() * 1000), 60_000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{ms / 1000:06.3f}"
    return "" if cell is None else str(cell)


class Labels(NamedTuple):
    """A column with few distinct texts, so that Python can look at each of them once."""

    texts: list[str]  # without surrounding space
    indices: Indices | None  # None when every row has the one text

    def per_row(self, values: Sequence[object], dtype: DTypeLike) -> NDArray[Any]:
        """Spread a value for each text over the rows. One text gives one value, which broadcasts."""
        table = np.array(values, dtype)
        return table if self.indices is None else table.take(self.indices)

    def at(self, row: int) -> str:
        return self.texts[0 if self.indices is None else int(self.indices[row])]

    def first_row(self, label: int) -> int:
        return 0 if self.indices is None else int(np.argmax(self.indices == label))


NO_LABELS = Labels([""], None)


def labels(column: pa.Array) -> Labels:
    texts = as_text(column)
    if _is_constant(texts):
        return Labels([texts[0].as_py().strip()], None)
    encoded = texts.dictionary_encode()
    return Labels([text.strip() for text in encoded.dictionary.to_pylist()], view(encoded.indices, np.int32))


def _is_constant(texts: pa.Array) -> bool:
    """Several times faster than hashing, and true of most label columns in most blocks."""
    offsets, data = text_bytes(texts)
    start, end, length = int(offsets[0]), int(offsets[-1]), int(offsets[1] - offsets[0])
    return (
        end - start == length * len(texts)
        and np.array_equal(data[start : end - length], data[start + length : end])
        and bool((np.diff(offsets) == length).all())
    )
