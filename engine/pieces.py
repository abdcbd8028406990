"""Readings that are being edited, held so that an edit's cost does not follow the number of the others."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np

from pumpflow.schemas.source import NO_READINGS, Readings

# Some rows of a piece: the piece, its times, the first row and the one after the last. The times are a memoryview,
# because NumPy's search would hand the GIL to another thread.
_Rows = tuple[Readings, memoryview, int, int]


class Pieces:
    """Readings in time order, as ranges of rows in the pieces that it is given. No range is empty.

    Values are changed in place, so no piece may share its memory with another, or with anything else.
    """

    def __init__(self, pieces: Iterable[Readings]) -> None:
        self._ranges: list[_Rows] = [(piece, piece.time.data, 0, len(piece.time)) for piece in pieces]
        self._firsts = [times[0] for _, times, _, _ in self._ranges]

    def within(self, start: int, stop: int) -> list[Readings]:
        return _readings_of(self._ranges[self._cut(start) : self._cut(stop)])

    def between(self, start: int, stop: int) -> Readings:
        return chained(self.within(start, stop))

    def before(self, time: int) -> Readings | None:
        """The last reading before it. It is a copy, so that keeping it keeps no window in memory."""
        if not (place := self._cut(time)):
            return None
        piece, _, _, after = self._ranges[place - 1]
        return _copy_of_row(piece, after - 1)

    def at_or_after(self, time: int) -> Readings | None:
        """The first reading from it on, likewise as a copy."""
        if (place := self._cut(time)) == len(self._ranges):
            return None
        piece, _, first, _ = self._ranges[place]
        return _copy_of_row(piece, first)

    def at(self, time: int) -> tuple[float, int]:
        """Return the value and the status of the reading at this very time, or NaN and 0 if there is none."""
        for piece, rows in self.rows(time, time + 1):
            return piece.value.item(rows.start), piece.status.item(rows.start)
        return np.nan, 0

    def has_any_from(self, time: int) -> bool:
        if not self._ranges:
            return False
        _, times, _, after = self._ranges[-1]
        return times[after - 1] >= time

    def rows(self, start: int, stop: int) -> list[tuple[Readings, slice]]:
        """Where those in [start, stop) are, to be changed in place. No range is cut."""
        found = []
        places = slice(max(bisect_right(self._firsts, start) - 1, 0), bisect_left(self._firsts, stop))
        for piece, times, first, after in self._ranges[places]:
            first = bisect_left(times, start, first, after)
            if first < (after := bisect_left(times, stop, first, after)):
                found.append((piece, slice(first, after)))
        return found

    def take(self, start: int, stop: int) -> Readings:
        """Those in [start, stop), which it then no longer has."""
        places = slice(self._cut(start), self._cut(stop))
        taken = chained(_readings_of(self._ranges[places]))
        del self._ranges[places], self._firsts[places]
        return taken

    def put(self, start: int, stop: int, piece: Readings = NO_READINGS) -> None:
        """In place of all that are in [start, stop)."""
        places, times = slice(self._cut(start), self._cut(stop)), piece.time.data
        if len(times):
            self._ranges[places], self._firsts[places] = [(piece, times, 0, len(times))], [times[0]]
        else:
            del self._ranges[places], self._firsts[places]

    def _cut(self, time: int) -> int:
        """Make a range start at the first reading from this time on. Return its place."""
        if place := bisect_left(self._firsts, time):
            piece, times, first, after = self._ranges[place - 1]
            if times[after - 1] >= time:
                row = bisect_left(times, time, first, after)
                self._ranges[place - 1 : place] = (piece, times, first, row), (piece, times, row, after)
                self._firsts.insert(place, times[row])
        return place


def chained(pieces: list[Readings]) -> Readings:
    """Unlike `joined`, it does not copy a single piece, and keeps a status that is wider than a byte."""
    if len(pieces) > 1:
        return Readings(*map(np.concatenate, zip(*pieces, strict=True)))
    return pieces[0] if pieces else NO_READINGS


def _readings_of(ranges: list[_Rows]) -> list[Readings]:
    return [
        Readings(time[first:after], value[first:after], bits[first:after])
        for (time, value, bits), _, first, after in ranges
    ]


def _copy_of_row(piece: Readings, row: int) -> Readings:
    time, value, bits = piece
    return Readings(time[row : row + 1].copy(), value[row : row + 1].copy(), bits[row : row + 1].copy())
