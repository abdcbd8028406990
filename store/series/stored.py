"""Reading one stored series, either as it is stored or with unitless values converted from metric units."""

import gzip
import json
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from pumpflow.engine.series import Basis, Readings, joined, one_reading
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, HOUR_MS
from pumpflow.plumbing.units import METRIC_FACTORS
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.codes import Codebook, Mark, quality_numbers
from pumpflow.schemas.readings import Includes, SeriesInfo
from pumpflow.schemas.status import ESTIMATED, MISSING, UNEXPLAINED, WRITTEN_DAY_AFTER
from pumpflow.store.ledger.revisions import IndexedSeries
from pumpflow.store.objects import Objects, checksum
from pumpflow.store.series import parts
from pumpflow.store.series.parts import Edge, Extent, readings_of

_SERIES_AN_OBJECT = 32  # they compress well together, and one is read without the other hundreds
_FEWEST_DAILY = 30  # readings, for a series to be taken as daily when no file has said so
_STRAY_GAP_MS = 548 * DAY_MS  # a year and a half. It is over BLOCK_MS, so no such gap lies within an extent
_FEW_READINGS, _SHORT_MS = 10, 31 * DAY_MS


class _Group(NamedTuple):
    """A run of readings with no gap longer than a year and a half."""

    first: int
    last: int
    size: int

    def is_stray_beside(self, largest: int) -> bool:
        is_slight = self.size <= _FEW_READINGS or self.last - self.first <= _SHORT_MS
        # A standby pump that is logged on change has nothing but slight groups.
        return self.size == 1 or (is_slight and largest > max(_FEW_READINGS, 2 * self.size))


@dataclass(frozen=True)
class StoredSeries:
    """A series in the store, made of ranges of rows in Parquet files.

    The ranges are in time order and never overlap.
    """

    objects: Objects = field(compare=False)
    id: str
    names: tuple[str, ...] = ()
    unit: str | None = None
    frequency: str | None = None
    statistic: str | None = None
    site: str | None = None
    codes: tuple[tuple[str, str], ...] = ()
    datum: str | None = None
    includes: Includes = ()
    extents: tuple[Extent, ...] = ()
    meanings: tuple[tuple[str, str], ...] | None = None  # see `interpreted`. With None, readings are as they are stored

    @classmethod
    def from_index(cls, objects: Objects, entry: IndexedSeries, data: bytes | None = None) -> Self:
        """Read a series from its object, whose `data` the caller may have already."""
        data = data or objects.read(entry.extents)
        keys = json.loads(_lines_in(data)[entry.line] if entry.line else gzip.decompress(data))
        extents = tuple(map(Extent.from_json, keys.pop("extents")))
        return cls(objects, **vars(SeriesInfo.from_json(keys)), extents=extents)

    @property
    def info(self) -> SeriesInfo:
        return SeriesInfo.of(self)

    @property
    def corrections(self) -> tuple[()]:
        return ()

    def interpreted(self, meanings: Mapping[str, str]) -> Self:
        """Return a view of the series that applies the current meaning of each reading's code, for computing flows.

        A reading with an unknown code reads as missing. `meanings` override the meanings given when the series was
        loaded.
        """
        return replace(self, meanings=tuple((dict(self.codes) | dict(meanings)).items()))

    @cached_property
    def marks(self) -> list[Mark]:
        """The distinct codes and qualities of the series' values."""
        return sorted({mark for extent in self.extents for mark in parts.marks_in(self.objects, extent)})

    @cached_property
    def codebook(self) -> Codebook:
        """The meanings of the series' codes and qualities.

        A series' only quality number means good. Store formats 1 and 2 did not record that, so it is inferred here.
        """
        return Codebook(dict(self.meanings or ())).with_lone_number(self.marks, dict(self.codes))

    def _late_statuses(self, extent: Extent) -> dict[Mark, int]:
        """Map each code or quality in an extent to the status bits that are added to its rows as they are read."""
        if self.meanings is None or not (marks := parts.marks_in(self.objects, extent)):
            return {}
        book, added = Codebook(dict(self.meanings)), {}
        for mark in marks:
            # The whole series is searched for its numbers only if that is needed.
            meaning = self.codebook.meaning(mark) if book.meaning(mark).unknown else book.meaning(mark)
            # Format 1 applied the District's own codes, but no such word as Bad or Suspect.
            bits = meaning.status if meaning.own else meaning.status & (MISSING | ESTIMATED) * (mark != ("E", True))
            added[mark] = bits if bits & MISSING or not meaning.unknown else UNEXPLAINED
        return {mark: bits for mark, bits in added.items() if bits}

    @property
    def differs_from_stored(self) -> bool:
        """Whether applying the current meanings of the codes may make any reading differ from its stored form."""
        return any(map(self._late_statuses, self.extents))

    def _table_of(self, extent: Extent) -> pa.Table:
        table = parts.read_table(self.objects, extent)
        return parts.with_marks_applied(table, late) if (late := self._late_statuses(extent)) else table

    def _readings_of(self, extent: Extent) -> Readings:
        if self._late_statuses(extent):
            return parts.readings_of(self._table_of(extent))
        return parts.read_readings(self.objects, extent)

    @cached_property
    def _meaning_facts(self) -> tuple[object, ...]:
        """The part of a cache key that covers what the series' codes mean. Computing it opens no file."""
        numbers = quality_numbers({mark for extent in self.extents for mark in extent.marks or ()})
        return self.meanings, sorted(numbers), sorted({extent.file for extent in self.extents if extent.marks is None})

    @cached_property
    def is_daily(self) -> bool:
        """Whether the series holds daily values.

        With no declared frequency, it does if its readings are all at midnight, mostly a day apart, and not all 0.
        """
        if self.frequency:
            return self.frequency == "DA"
        if sum(extent.size for extent in self.extents) < _FEWEST_DAILY or not all(map(_may_be_daily, self.extents)):
            return False
        time, value, status = joined(self.read(ALWAYS, FOREVER))
        is_one_a_day = np.mean(np.diff(time) == DAY_MS) >= 0.5
        return bool(_at_midnight(time, status).all() and is_one_a_day and (abs(value) > 0).any())

    def strays(self) -> list[tuple[int, int]]:
        """Return the first and last time of each lone reading or small group that lies years from the rest."""
        groups: list[_Group] = []
        for extent in self.extents:
            is_near = groups and extent.first[0] - groups[-1].last <= _STRAY_GAP_MS
            first, _, size = groups.pop() if is_near else (extent.first[0], 0, 0)
            groups.append(_Group(first, extent.last[0], size + extent.size))
        largest = max((group.size for group in groups), default=0)
        return [group[:2] for group in groups if len(groups) > 1 and group.is_stray_beside(largest)]

    @cached_property
    def _ends(self) -> tuple[list[int], list[int]]:
        return [extent.first[0] for extent in self.extents], [extent.last[0] for extent in self.extents]

    def _places(self, start: int, stop: int) -> tuple[int, int]:
        """Count the extents that end before `start`, and the extents that begin before `stop`."""
        firsts, lasts = self._ends
        return bisect_left(lasts, start), bisect_left(firsts, stop)

    def _overlapping(self, start: int, stop: int) -> tuple[Extent, ...]:
        return self.extents[slice(*self._places(start, stop))] if start < stop else ()

    def reaches(self, start: int, stop: int) -> bool:
        """Return whether [start, stop) overlaps the span from the series' first reading to its last."""
        return bool(self.extents) and self.extents[0].first[0] < stop and start <= self.extents[-1].last[0]

    def basis(self, start: int, stop: int) -> Basis:
        ended, started = self._places(start, stop)
        left = self.extents[ended - 1].last if ended else (ALWAYS,)
        right = self.extents[started].first if started < len(self.extents) else (FOREVER,)
        rows = [extent[:3] for extent in self.extents[ended:started]]
        return Basis(left[0], right[0], (self.unit, self.datum, left, rows, right, self._meaning_facts))

    def statuses(self, start: int, stop: int) -> int:
        """Return the status bits that any reading in [start, stop) has."""
        return reduce(or_, (extent.any_status for extent in parts.clip(self.objects, self.extents, start, stop)), 0)

    def loads_in(self, start: int, stop: int) -> set[int]:
        """Return the ids of the loads that supplied the readings in [start, stop)."""
        return set(np.unique(as_numpy(self.columns(start, stop, ("time", "load"))["load"])).tolist())

    def loads_including(self, revisions: Sequence[int]) -> list[int]:
        """Return the ids of the loads whose files already had the corrections of any of `revisions` applied."""
        return [load for load, included in self.includes if not set(included).isdisjoint(revisions)]

    def times_including(self, revisions: Sequence[int], start: int, stop: int) -> Ints:
        time, load = map(as_numpy, self.columns(start, stop, ("time", "load")).columns)
        return np.asarray(time[np.isin(load, self.loads_including(revisions))])

    def rough_count(self, start: int, stop: int) -> int:
        return sum(
            extent.size
            * (min(stop, extent.last[0] + 1) - max(start, extent.first[0]))
            // (extent.last[0] + 1 - extent.first[0])
            for extent in self._overlapping(start, stop)
        )

    def read(self, start: int, stop: int) -> list[Readings]:
        whole = ((extent, self._readings_of(extent)) for extent in self._overlapping(start, stop))
        pieces = (piece if extent.lies_in(start, stop) else piece.between(start, stop) for extent, piece in whole)
        return [piece for piece in pieces if len(piece.time)]

    def table(self, start: int, stop: int) -> pa.Table:
        """Return every column of the readings in [start, stop)."""
        tables = map(self._table_of, self._overlapping(start, stop))
        return parts.stacked([parts.table_between(table, start, stop) for table in tables])

    def columns(self, start: int, stop: int, names: Sequence[str]) -> pa.Table:
        """Return the named columns of the readings in [start, stop), as stored. `names` must include "time"."""
        tables = [parts.read_table(self.objects, extent, names) for extent in self._overlapping(start, stop)]
        return parts.table_between(parts.stacked(tables).select(names), start, stop)

    def before(self, time: int) -> Readings | None:
        _, started = self._places(time, time)
        if not started:
            return None
        extent = self.extents[started - 1]
        is_at_hand = extent.last[0] < time and not self._late_statuses(extent)
        return _reading(extent.last) if is_at_hand else self._beside(extent, time, -1)

    def at_or_after(self, time: int) -> Readings | None:
        ended, _ = self._places(time, time)
        if ended == len(self.extents):
            return None
        extent = self.extents[ended]
        is_at_hand = extent.first[0] >= time and not self._late_statuses(extent)
        return _reading(extent.first) if is_at_hand else self._beside(extent, time, 0)

    def _beside(self, extent: Extent, time: int, offset: int) -> Readings:
        readings = self._readings_of(extent)
        row = int(readings.time.searchsorted(time)) + offset
        return one_reading(*(column[row] for column in readings))


def stage_series(objects: Objects, series: Iterable[StoredSeries]) -> dict[str, IndexedSeries]:
    """Write each series' metadata and extents as a line of JSON, all in one staged file. Return the index's entries."""
    in_order = sorted(series, key=lambda one: one.id)
    lines = [json.dumps(vars(one.info) | {"extents": one.extents}, separators=(",", ":")).encode() for one in in_order]
    batches = (lines[start : start + _SERIES_AN_OBJECT] for start in range(0, len(lines), _SERIES_AN_OBJECT))
    names = objects.stage_together([gzip.compress(b"\n".join([*batch, b""]), mtime=0) for batch in batches], ".json.gz")
    return {
        one.id: IndexedSeries(names[place // _SERIES_AN_OBJECT], one.names, checksum(line))
        for place, (one, line) in enumerate(zip(in_order, lines, strict=True))
    }


@lru_cache(maxsize=64)  # an object is still read and checked each time
def _lines_in(data: bytes) -> dict[str, bytes]:
    return {checksum(line): line for line in gzip.decompress(data).splitlines()}


def _at_midnight(time: Ints, status: Bytes) -> Bools:
    """Return a mask of the readings that their file stamped at midnight.

    Midnight in a time zone ahead of the workspace's is stored as a whole hour of the day before, and counts too.
    """
    return np.asarray(time % np.where(status & WRITTEN_DAY_AFTER, HOUR_MS, DAY_MS) == 0)


def _may_be_daily(extent: Extent) -> bool:
    """Return whether an extent's readings are sparse enough to be daily values, without opening its file."""
    return extent.size <= (extent.last[0] - extent.first[0]) // DAY_MS + 2 and extent.first[0] % HOUR_MS == 0


def _reading(edge: Edge) -> Readings:
    time, value, status = edge
    return one_reading(time, np.nan if value is None else value, status)


@dataclass(frozen=True)
class MetricSeries(StoredSeries):
    """A read-only view of a series for a metric station, which takes values loaded without a unit as metres or m³/s."""

    undeclared: tuple[int, ...] | None = None  # the loads that declared no unit. None means all

    @classmethod
    def of(cls, stored: StoredSeries, unit: str, undeclared: tuple[int, ...] | None) -> Self:
        """Return a stored series as a metric station reads it, converted to `unit`, which is ft or cfs."""
        return replace(
            cls(*(getattr(stored, field.name) for field in fields(stored))), unit=unit, undeclared=undeclared
        )

    @property
    def factor(self) -> float:
        return METRIC_FACTORS[str(self.unit)]

    def factors(self, table: pa.Table) -> Floats | float:
        """Return each row's factor from metric to US units.

        It is 1 if the row's load gave a unit, or a correction added it.
        """
        if self.undeclared is None:
            return self.factor
        loads = table["load"].fill_null(-1) if table["load"].null_count else table["load"]
        return np.where(np.isin(as_numpy(loads), self.undeclared), self.factor, 1)

    def table(self, start: int, stop: int) -> pa.Table:
        table = super().table(start, stop)
        value = as_numpy(table["value"]) * self.factors(table)
        return table.set_column(table.schema.get_field_index("value"), table.field("value"), to_arrow(value))

    def read(self, start: int, stop: int) -> list[Readings]:
        readings = readings_of(self.table(start, stop))
        return [Readings._make(map(np.array, readings))] if len(readings.time) else []

    def basis(self, start: int, stop: int) -> Basis:
        basis = super().basis(start, stop)
        return basis._replace(facts=(*basis.facts, "metric"))

    def before(self, time: int) -> Readings | None:
        return self._converted(super().before(time))

    def at_or_after(self, time: int) -> Readings | None:
        return self._converted(super().at_or_after(time))

    def _converted(self, found: Readings | None) -> Readings | None:
        if found is None or self.undeclared is None:
            return found and found._replace(value=found.value * self.factor)
        return self.read(int(found.time[0]), int(found.time[0]) + 1)[0]
