"""The distinct combinations of labels in a block of rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumpflow.formats.tables.columns import Indices, Labels, labels
from pumpflow.formats.tables.grid import Block
from pumpflow.plumbing.arrow import to_arrow, view
from pumpflow.schemas.arrays import Bools


class Kinds:
    """Of the columns that describe a series, each kind is one series, in one unit and one datum."""

    def __init__(self, block: Block, columns: Mapping[str, int]) -> None:
        by_role = {role: labels(block.columns[column]) for role, column in columns.items()}
        self.of_row: Indices | None = None
        for cells in by_role.values():
            if cells.indices is not None:
                self.of_row = cells.indices if self.of_row is None else _pairs(self.of_row, cells)
        # Combinations are numbered in the order in which they first appear.
        highest = np.zeros(1, np.int32) if self.of_row is None else np.maximum.accumulate(self.of_row)
        self.first_rows = np.searchsorted(highest, np.arange(highest[-1] + 1, dtype=np.int32))
        self.labels = [{role: column.at(row) for role, column in by_role.items()} for row in self.first_rows]

    def per_row(self, values: Sequence[float], dtype: type) -> NDArray[Any]:
        """One value for all kinds stays one value, which broadcasts."""
        table: NDArray[Any] = np.array(values, dtype)
        return table[:1] if self.of_row is None or len(set(values)) == 1 else table.take(self.of_row)

    def having(self, rows: Bools) -> list[bool]:
        if self.of_row is None:
            return [bool(rows.any())]
        return list(np.bincount(self.of_row[rows], minlength=len(self.labels)) > 0)


def _pairs(first: Indices, second: Labels) -> Indices:
    pairs = first.astype(np.int64) * len(second.texts) + second.per_row(range(len(second.texts)), np.int64)
    return view(to_arrow(pairs).dictionary_encode().indices, np.int32)
