"""As few readings as draw the same line: the first, last, lowest and highest of each column of pixels.

This is M4 aggregation (Jugel and others, 2014).
"""

from typing import NamedTuple

import numpy as np

from pumpflow.engine.series import Readings
from pumpflow.kernels.extremes import find_extremes
from pumpflow.schemas.arrays import Floats, Ints


class Columns(NamedTuple):
    """Equal parts of [start, stop). What lies before it or after it is one more."""

    start: int
    stop: int
    number: int

    @property
    def edges(self) -> Ints:
        return self.start + (self.stop - self.start) * np.arange(self.number + 1) // self.number

    @property
    def width_ms(self) -> int:
        return (self.stop - self.start) // self.number


def outline(readings: Readings, columns: Columns) -> Readings:
    """The outline of several pieces' outlines is that of the whole."""
    edges = np.unique(np.concatenate([[0], readings.time.searchsorted(columns.edges), [len(readings.time)]]))
    lowest, highest = np.empty((2, len(edges) - 1), np.int64)
    find_extremes(np.require(readings.value, requirements=["C", "W"]), edges, lowest, highest)
    return readings.part(np.unique(np.concatenate([edges[:-1], edges[1:] - 1, lowest, highest])))


def broken_at_gaps(time: Ints, value: Floats, max_gap_ms: int, columns: Columns | None) -> tuple[Ints, Floats, Ints]:
    """With NaN in each step that is too long, and the rows before which those were put.

    Of an outline, only a step from one column to another is known to be one between neighbours.
    """
    is_gap = np.diff(time) > max_gap_ms
    if columns:
        is_gap &= np.diff(columns.edges.searchsorted(time, "right")) > 0
    rows = np.flatnonzero(is_gap & ~np.isnan(value[1:] + value[:-1])) + 1
    return np.insert(time, rows, time[rows - 1] + 1), np.insert(value, rows, np.nan), rows
