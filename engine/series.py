"""The engine's interface to a series of readings, with functions to read it in chunks and to infer its unit."""

import marshal
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import xxhash

from pumpflow.plumbing.arrow import pooled
from pumpflow.plumbing.clock import BLOCK_MS
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.station import Measure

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
    """A fingerprint of the stored data behind a span of readings, for cache keys.

    Equal fingerprints mean equal readings.
    """

    low: int  # the time of a reading before them all, or ALWAYS
    high: int  # the time of a reading after them all, or FOREVER
    facts: tuple[object, ...]  # numbers and text, in plain tuples and lists


def key_of(*facts: object) -> str:
    """Return a checksum of some numbers, text and bytes, in plain tuples and lists, to use as a cache key."""
    # Later versions of `marshal` note which objects are shared, so equal facts could give different bytes.
    return xxhash.xxh3_128_hexdigest(marshal.dumps(facts, 2))  # type: ignore[arg-type]


class Series(Protocol):
    """One series of readings, either as it is stored or with its corrections."""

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
        """The datum of the readings, if it is neither NGVD29 nor NAVD88."""

    @property
    def is_daily(self) -> bool: ...
    @property
    def corrections(self) -> Sequence[Correction]:
        """The corrections that have been applied to the readings."""

    def statuses(self, start: int, stop: int) -> int:
        """Return the OR of the statuses of the readings in [start, stop), including any that a correction removed."""

    def times_including(self, revisions: Sequence[int], start: int, stop: int) -> Ints:
        """Return the times in [start, stop) of raw readings whose files already had the corrections of `revisions`."""

    def rough_count(self, start: int, stop: int) -> int:
        """Estimate how many readings are in [start, stop), without reading any."""

    def basis(self, start: int, stop: int) -> Basis:
        """Return a fingerprint of the readings in [start, stop) and the nearest on each side, without reading them."""

    def read(self, start: int, stop: int) -> list[Readings]:
        """Return the readings in [start, stop), in pieces that are not empty. A stored series makes new arrays."""

    def before(self, time: int) -> Readings | None:
        """Return the last reading before a time, however far away."""

    def at_or_after(self, time: int) -> Readings | None:
        """Return the first reading at or after a time, however far away."""


class Source(Protocol):
    """A collection of series that can be looked up by name."""

    def find(self, name: str) -> Series:
        """Return the series with this id or alias. Raise InputError if there is none, or several."""


def in_pieces(series: Series, start: int, stop: int) -> Iterator[Readings]:
    """Yield the readings in [start, stop) in chunks of bounded size, so that memory use stays flat."""
    while (next_one := series.at_or_after(start)) and (first := int(next_one.time[0])) < stop:
        start = min((first // BLOCK_MS + 1) * BLOCK_MS, stop)
        parts = series.rough_count(first, start) // _PIECE_READINGS + 1
        for span in pairwise(first + (start - first) * n // parts for n in range(parts + 1)):
            if pieces := series.read(*span):
                yield joined(pieces)


def read_whole(series: Series, start: int, stop: int) -> Readings:
    return joined([NO_READINGS, *in_pieces(series, start, stop)])


def changed_times(old: Readings, new: Readings) -> Ints:
    """Return the times of the readings that were added or removed, or that differ in value or status."""
    both, in_old, in_new = np.intersect1d(old.time, new.time, assume_unique=True, return_indices=True)
    was, now = old.part(in_old), new.part(in_new)
    is_same = (was.value == now.value) | (np.isnan(was.value) & np.isnan(now.value))
    is_same &= was.status == now.status
    return np.setdiff1d(np.union1d(old.time, new.time), both[is_same], assume_unique=True)


def assumed_metric_unit(series: Series, measures: Sequence[Measure], has_undeclared: Callable[[], bool]) -> str | None:
    """Return "ft" or "cfs" if a series' unitless readings are metric and must be converted to it, or else None.

    Such readings take the unit system of the stations that use them. Raise InputError if both systems use the series.
    """
    by_system = {measure.system: measure for measure in measures}
    if not (metric := by_system.get("si")) or series.unit not in (None, metric.unit) or not has_undeclared():
        return None
    if other := by_system.get("us"):
        raise InputError(
            f"Series {series.id} has readings with no declared unit. It is used by {metric.station}, which is "
            f"metric, and by {other.station}, which is not.\n"
            f"Revert their load, and load them with {mention(unit={series.id: 'UNIT'})}."
        )
    return metric.unit


def unit_of_amounts(measures: Sequence[Measure]) -> str | None:
    """Return "m" or "ft", the unit in which to show a stage's corrections, or None if no metric station uses it."""
    systems = {measure.system for measure in measures}
    return None if "si" not in systems else "ft" if "us" in systems else "m"
