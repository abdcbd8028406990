"""What the engine needs from a source of readings."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from pumpflow.plumbing.arrow import pooled
from pumpflow.plumbing.clock import BLOCK_MS
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.correction import Correction

_PIECE_READINGS = 1_500_000


class Readings(NamedTuple):
    """Readings of one series, in time order, with no time twice."""

    time: Ints
    value: Floats
    status: Bytes

    def part(self, rows: slice | Bools | Ints) -> "Readings":
        return Readings(self.time[rows], self.value[rows], self.status[rows])

    def between(self, start: int, stop: int) -> "Readings":
        return self.part(slice(*self.time.searchsorted([start, stop])))


NO_READINGS = Readings(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.uint8))


def one_reading(time: int, value: float, status: int) -> Readings:
    return Readings(np.array([time], np.int64), np.array([value], np.float64), np.array([status], np.uint8))


def joined(pieces: Sequence[Readings]) -> Readings:
    size = sum(len(piece.time) for piece in pieces)
    whole = Readings(pooled(size, np.int64), pooled(size, np.float64), pooled(size, np.uint8))
    for name in Readings._fields:
        np.concatenate([getattr(piece, name) for piece in pieces], out=getattr(whole, name))
    return whole


class Basis(NamedTuple):
    """What some readings of a series come from. If it is unchanged, so are they."""

    low: int  # the time of a reading before them all, or ALWAYS
    high: int  # of one after them all, or FOREVER
    facts: tuple[object, ...]  # numbers and text, in plain tuples and lists


class Series(Protocol):
    """One series, as it is stored or with its corrections."""

    @property
    def id(self) -> str: ...
    @property
    def unit(self) -> str | None: ...
    @property
    def frequency(self) -> str | None: ...
    @property
    def statistic(self) -> str | None: ...
    @property
    def datum(self) -> str | None:
        """That of its readings, if they are in another than NGVD29 and NAVD88."""

    @property
    def is_daily(self) -> bool: ...
    @property
    def corrections(self) -> Sequence[Correction]:
        """Those that its readings include."""

    def statuses(self, start: int, stop: int) -> int:
        """Every status bit that is set on some reading in [start, stop), or on one that a correction took out."""

    def times_including(self, revisions: Sequence[int], start: int, stop: int) -> Ints:
        """Return the times in [start, stop) of the raw readings that were loaded with those revisions' corrections."""

    def rough_count(self, start: int, stop: int) -> int:
        """About how many readings are in [start, stop), without reading any."""

    def basis(self, start: int, stop: int) -> Basis:
        """Of the readings in [start, stop) and the nearest on either side, without reading any."""

    def read(self, start: int, stop: int) -> list[Readings]:
        """The readings in [start, stop), in pieces that are not empty. A stored series makes them anew each time."""

    def before(self, time: int) -> Readings | None:
        """The last reading before a time, however far away."""

    def at_or_after(self, time: int) -> Readings | None:
        """The first reading at or after a time, however far away."""


def in_pieces(series: Series, start: int, stop: int) -> Iterator[Readings]:
    """The readings in [start, stop), at most a block at a time, so that memory does not follow their number."""
    while (next_one := series.at_or_after(start)) and (first := int(next_one.time[0])) < stop:
        start = min((first // BLOCK_MS + 1) * BLOCK_MS, stop)
        parts = series.rough_count(first, start) // _PIECE_READINGS + 1
        for span in pairwise(first + (start - first) * n // parts for n in range(parts + 1)):
            if pieces := series.read(*span):
                yield joined(pieces)


def read_whole(series: Series, start: int, stop: int) -> Readings:
    return joined([NO_READINGS, *in_pieces(series, start, stop)])


def changed_times(old: Readings, new: Readings) -> Ints:
    """Of the readings that are new, removed, or differ in value or status."""
    both, in_old, in_new = np.intersect1d(old.time, new.time, assume_unique=True, return_indices=True)
    was, now = old.part(in_old), new.part(in_new)
    is_same = (was.value == now.value) | (np.isnan(was.value) & np.isnan(now.value))
    is_same &= was.status == now.status
    return np.setdiff1d(np.union1d(old.time, new.time), both[is_same], assume_unique=True)


class Source(Protocol):
    def find(self, name: str) -> Series:
        """The series with this id or alias. Raises InputError if there is none, or several."""
