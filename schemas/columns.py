"""Numbers between Arrow and NumPy without a copy. Arrow's own conversions import pandas, which is slow."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_NUMPY = {
    pa.timestamp("ms"): np.int64,
    pa.int64(): np.int64,
    pa.int32(): np.int32,
    pa.float64(): np.float64,
    pa.uint8(): np.uint8,
}


def as_numpy(column: pa.ChunkedArray) -> NDArray[Any]:
    """A column that has no nulls. Times become milliseconds."""
    dtype = np.dtype(_NUMPY[column.type])
    chunks = [
        np.frombuffer(chunk.buffers()[1], dtype, len(chunk), chunk.offset * dtype.itemsize)
        for chunk in column.chunks
        if len(chunk)
    ]
    return chunks[0] if len(chunks) == 1 else np.concatenate([np.empty(0, dtype), *chunks])


def as_arrow(values: NDArray[Any]) -> pa.Array:
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])
