"""Passing columns between Arrow and NumPy without a copy. Arrow's own conversions import pandas, which is slow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

_NUMPY = {
    pa.timestamp("ms"): np.int64,
    pa.int64(): np.int64,
    pa.int32(): np.int32,
    pa.float64(): np.float64,
    pa.uint8(): np.uint8,
}


@dataclass
class ParallelArrays:
    """A base for dataclasses whose fields are NumPy arrays, Arrow arrays or other such classes, all of one length."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(*(_pick(column, rows) for column in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        return type(self)(*map(_join, vars(self).values(), vars(later).values()))


def _pick(column: Any, rows: slice | NDArray[Any]) -> Any:
    return column.take(to_arrow(rows)) if isinstance(column, pa.Array) and not isinstance(rows, slice) else column[rows]


def _join(first: Any, second: Any) -> Any:
    if isinstance(first, ParallelArrays):
        return first + second
    return (pa.concat_arrays if isinstance(first, pa.Array) else np.concatenate)([first, second])


def view(column: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    """Return a fixed-width Arrow column as a NumPy array over the same memory. Values under nulls are arbitrary."""
    if not len(column):
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype, column.offset + len(column))[column.offset :]


def as_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """Return an Arrow column that has no nulls as a NumPy array. Times become milliseconds."""
    dtype = _NUMPY[column.type]
    chunks = [view(chunk, dtype) for chunk in column.chunks]
    return chunks[0] if len(chunks) == 1 else np.concatenate([np.empty(0, dtype), *chunks])


def to_arrow(values: NDArray[Any], kind: pa.DataType | None = None, known: NDArray[np.bool_] | None = None) -> pa.Array:
    """Return a NumPy array as an Arrow column, with nulls wherever `known` is false."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    kind = kind or pa.from_numpy_dtype(values.dtype)
    validity = None if known is None else to_arrow(known).buffers()[1]
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(data)])


def pooled(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Allocate an uninitialised NumPy array from Arrow's memory pool, which reuses pages and so avoids page faults."""
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(dtype).itemsize), dtype)


def text_column(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)
