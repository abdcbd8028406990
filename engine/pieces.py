"""Readings that are being edited, held so that an edit's cost does not follow the number of the others."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np

from pumpflow.schemas.source import NO_READINGS, Readings

# Some rows of a piece: the piece, its times, the first row and the one after the last. The times are a memoryview,
# because NumPy's search would hand the GIL to another thread.
_Run = tuple[Readings, memoryview, int, int]


class Pieces:
    """Readings in time order, as runs of the rows of the pieces that it is given. No run is empty.

    Values are changed in place, so no piece may share its memory with another, or with anything else.
    """

    def __init__(self, pieces: Iterable[Readings]) -> None:
        self._runs: list[_Run] = [(piece, piece.time.data, 0, len(piece.time)) for piece in pieces]
        self._firsts = [times[0] for _, times, _, _ in self._runs]

    def within(self, start: int, stop: int) -> list[Readings]:
        return _readings_of(self._runs[self._cut(start) : self._cut(stop)])

    def between(self, start: int, stop: int) -> Readings:
        return chained(self.within(start, stop))

    def before(self, time: int) -> Readings | None:
        if not (place := self._cut(time)):
            return None
        piece, _, _, after = self._runs[place - 1]
        return _copy_of_row(piece, after - 1)

    def at_or_after(self, time: int) -> Readings | None:
        if (place := self._cut(time)) == len(self._runs):
            return None
        piece, _, first, _ = self._runs[place]
        return _copy_of_row(piece, first)

    def has_any_from(self, time: int) -> bool:
        if not self._runs:
            return False
        _, times, _, after = self._runs[-1]
        return times[after - 1] >= time

    def rows(self, start: int, stop: int) -> list[tuple[Readings, slice]]:
        """Where those in [start, stop) are, to be changed in place. No run is cut."""
        found, places = [], slice(max(bisect_right(self._firsts, start) - 1, 0), bisect_left(self._firsts, stop))
        for piece, times, first, after in self._runs[places]:
            first = bisect_left(times, start, first, after)
            if first < (after := bisect_left(times, stop, first, after)):
                found.append((piece, slice(first, after)))
        return found

    def take(self, start: int, stop: int) -> Readings:
        """Those in [start, stop), which it then no longer has."""
        places = slice(self._cut(start), self._cut(stop))
        taken = chained(_readings_of(self._runs[places]))
        del self._runs[places], self._firsts[places]
        return taken

    def put(self, start: int, stop: int, piece: Readings = NO_READINGS) -> None:
        """In place of all that are in [start, stop)."""
        place, after = self._cut(start), self._cut(stop)
        if times := piece.time.data:
            self._runs[place:after], self._firsts[place:after] = [(piece, times, 0, len(times))], [times[0]]
        else:
            del self._runs[place:after], self._firsts[place:after]

    def _cut(self, time: int) -> int:
        """Make a run start at the first reading from this time on. Return its place."""
        if place := bisect_left(self._firsts, time):
            piece, times, first, after = self._runs[place - 1]
            if times[after - 1] >= time:
                row = bisect_left(times, time, first, after)
                self._runs[place - 1 : place] = (piece, times, first, row), (piece, times, row, after)
                self._firsts.insert(place, times[row])
        return place


def chained(pieces: list[Readings]) -> Readings:
    """Unlike `joined`, it keeps a status that is wider than a byte, as `CorrectedSeries.traced` needs."""
    if len(pieces) > 1:
        return Readings(*map(np.concatenate, zip(*pieces, strict=True)))
    return pieces[0] if pieces else NO_READINGS


def _readings_of(runs: list[_Run]) -> list[Readings]:
    return [
        Readings(time[first:after], value[first:after], bits[first:after])
        for (time, value, bits), _, first, after in runs
    ]


def _copy_of_row(piece: Readings, row: int) -> Readings:
    """It keeps no window in memory."""
    time, value, bits = piece
    return Readings(time[row : row + 1].copy(), value[row : row + 1].copy(), bits[row : row + 1].copy())
