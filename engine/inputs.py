"""A station's inputs: its gauges, its period of record, and its readings a window at a time."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from pumpflow.engine.far_stages import FarStages
from pumpflow.engine.gauges import (
    STAGES,
    Gauge,
    Link,
    StatusLimits,
    doubtful_links,
    doubts,
    marker_doubts,
    refuse_shared_stage,
    resolve,
    status_limits,
)
from pumpflow.engine.holds import NEARBY_MS, UNKNOWN, Log
from pumpflow.engine.series import Readings, Source, joined, one_reading
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, DAY_MS, FOREVER, Span, split_span
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.station import Station

_WINDOW_READINGS = 1_500_000  # about 25 MB, however dense the readings
_BLOCKS_KEPT = 5  # Each speed keeps this many blocks, for the windows whose holds are judged.


class Drive(NamedTuple):
    """A gauge whose readings hold until the next: a speed, a status, a count of running pumps, a siphon or the like."""

    gauge: Gauge
    running_at_least: float | None = None

    def is_on_off_at(self, time: int) -> bool:
        return self.gauge.link_at(time).is_on_off

    @property
    def changes(self) -> list[int]:
        """The times at which one series gives way to the next."""
        return [link.start for link in self.gauge.links[1:]]

    def of_unit(self, readings: Readings) -> Floats:
        """Return the values, with each count of running pumps converted to this unit's 0 or 1."""
        if self.running_at_least is None:
            return readings.value
        value = readings.value.copy()
        for rows in (link.rows(readings.time) for link in self.gauge.links if link.is_on_off):
            value[rows] = np.heaviside(value[rows] - self.running_at_least, 1)
        return value

    @property
    def logged(self) -> "Drive":
        return self._replace(gauge=self.gauge.logged)


class StationInputs:
    """A station's validated gauges, with its period of record and the limits inferred from each whole series."""

    def __init__(self, station: Station, source: Source) -> None:
        self.station = station
        resolved = {key: resolve(station, *key, source) for key in station.gauges()}
        self.gauges = list(resolved.values())
        self.links = [link for gauge in self.gauges for link in gauge.links]
        # Units with the same series share a Gauge, so each is read once.
        self.unit_gauges = [
            {role: resolved[role, entries] for role, entries in station.gauges_of(unit).items()}
            for unit in station.units
        ]
        for unit, gauges in zip(station.units, self.unit_gauges, strict=True):
            refuse_shared_stage(station, unit, gauges)
        self.drives = [
            Drive(gauges.get("speed") or gauges["status"], unit.running_at_least)
            for unit, gauges in zip(station.units, self.unit_gauges, strict=True)
        ]
        # Each unit's other series that hold from one reading to the next, such as its siphon's, by role.
        self.other_drives = [
            {role: Drive(gauge) for role, gauge in gauges.items() if role not in (*STAGES, "speed", "status")}
            for gauges in self.unit_gauges
        ]
        self.all_drives = list(dict.fromkeys(chain(self.drives, *(others.values() for others in self.other_drives))))
        self.status_limits: dict[Drive, list[tuple[Link, StatusLimits]]] = {
            drive: [(link, status_limits(station, link, drive.running_at_least)) for link in links]
            for drive in self.all_drives
            if (links := [link for link in drive.gauge.logged.links if link.is_on_off])
        }
        self.far_stages = {gauge: list(map(FarStages, gauge.links)) for gauge in self.gauges if gauge.role in STAGES}
        self.doubtful = {gauge: doubtful_links(station, gauge) for gauge in self.gauges}
        self._read_block = lru_cache(_BLOCKS_KEPT * len(self.all_drives))(_read_block)
        self.start, self.stop = _period_of_record(self.gauges)
        self.first_day, self.stop_day = self.start // DAY_MS, -(-self.stop // DAY_MS)
        self.unfinished_day = self.stop // DAY_MS  # the first day whose end the readings do not reach
        self._windows: dict[Span, list[Span]] = {}  # each block's windows, which every scenario asks for

    @property
    def speed_drives(self) -> list[Drive]:
        return [
            drive for drive in dict.fromkeys(self.drives) if any(link.role == "speed" for link in drive.gauge.links)
        ]

    @cached_property
    def warnings(self) -> list[str]:
        found = [doubt for gauge in self.gauges for doubt in doubts(self.station, gauge)]
        statuses = (Gauge(gauge.role, tuple(link for link in gauge.links if link.is_on_off)) for gauge in self.gauges)
        return found + [doubt for gauge in statuses for doubt in marker_doubts(self.station, gauge)]

    def windows(self, first_day: int = ALWAYS, stop_day: int = FOREVER) -> list[tuple[int, int]]:
        """Return spans of whole days that cover the period of record, or the part of it that is asked for."""
        start, stop = max(first_day, self.first_day) * DAY_MS, min(stop_day, self.stop_day) * DAY_MS
        if start >= stop:
            return []
        blocks = split_span(start, stop, BLOCK_MS)
        self._windows |= {block: list(self._halved(*block)) for block in blocks if block not in self._windows}
        return [window for block in blocks for window in self._windows[block]]

    def _halved(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        readings = sum(link.series.rough_count(start, stop) for link in self.links)
        middle = (start + stop) // (2 * DAY_MS) * DAY_MS
        if readings <= _WINDOW_READINGS or middle == start:
            yield start, stop
        else:
            yield from self._halved(start, middle)
            yield from self._halved(middle, stop)

    def basis(self, start: int, stop: int) -> list[object]:
        """Return the data for a cache key of a window's flows.

        The caller must also account for the station file, the missing-value markers and `log_basis`.
        """
        return [
            (start, stop, max(start, self.start), min(stop, self.stop)),
            [gauge.basis(start, stop) for gauge in self.gauges],
            [self._implied_basis(drive, stop) for drive in self.all_drives],
            self._verdicts,
        ]

    @cached_property
    def _verdicts(self) -> list[object]:
        """The part of a cache key that depends on whole series: outlier and fault thresholds, and doubtful series."""
        return [
            [far.limits_ft() for of_gauge in self.far_stages.values() for far in of_gauge],
            [tuple(limits) for of_drive in self.status_limits.values() for _, limits in of_drive],
            [[link.start for link in links] for links in self.doubtful.values()],
        ]

    def may_be_far(self, gauge: Gauge, extremes_ft: tuple[float, float]) -> bool:
        """Return whether stages with this (min, max), NaN if unknown, may include an outlier of their series."""
        limits = (far.limits_ft() for far in self.far_stages[gauge])
        lowest, highest = extremes_ft
        return not all(low < lowest and highest < high for low, high in limits if (low, high) != (-np.inf, np.inf))

    def log_basis(self, start: int, stop: int) -> list[object]:
        """Return the data for a cache key of the speed readings within about a year of a window.

        Only a window that called `log`, to judge a long interval between readings, depends on them.
        """
        facts: list[object] = []
        for drive in dict.fromkeys(drive.logged for drive in self.all_drives):
            near = [link.series.basis(link.nearest(start), link.nearest(stop)) for link in drive.gauge.links]
            low, high = min(start, *(basis.low for basis in near)), max(stop, *(basis.high for basis in near))
            low, high = low - NEARBY_MS, high + NEARBY_MS + 1
            facts += drive.gauge.basis(low, high), self._implied_basis(drive, high)
        return facts

    def log(self, drive: Drive, start: int, stop: int, with_nearby: bool) -> Log:
        """Return the times and pump states that a unit's speed or status was logged with in [start, stop).

        `with_nearby` adds a year or more on each side, from which the usual logging interval can be inferred.
        """
        drive = drive.logged
        readings = self._nearby(drive.gauge, start, stop) if with_nearby else drive.gauge.around(start, stop)
        readings = self._with_implied(drive, readings)
        # A count of running pumps may be logged in one way at zero, and in another while only other units run.
        state = (readings.value > 0).astype(np.int8) + (drive.of_unit(readings) > 0)
        state[np.isnan(readings.value)] = UNKNOWN
        return Log(drive.gauge, readings.time, state)

    def _nearby(self, gauge: Gauge, start: int, stop: int) -> Readings:
        # The store has the readings beside a block at hand, and neighbouring windows share their blocks.
        first, last = gauge.reach(start // BLOCK_MS * BLOCK_MS - 1, -(-stop // BLOCK_MS) * BLOCK_MS)
        blocks = range((first - NEARBY_MS) // BLOCK_MS, (last + NEARBY_MS) // BLOCK_MS + 1)
        within = [piece for block in blocks for piece in self._read_block(gauge, block)]
        return gauge.enclosed(within, blocks.start * BLOCK_MS, blocks.stop * BLOCK_MS)

    def speed(self, drive: Drive, readings: Readings) -> Readings:
        """Return a window's speed readings, plus the synthetic readings for changes of series and `hold_last_stop`."""
        readings = self._with_implied(drive, readings)
        # The last reading only ends the hold before it. After it the speed is unknown.
        readings.value[-2], readings.status[-2] = np.nan, status.MISSING
        return readings

    def _with_implied(self, drive: Drive, readings: Readings) -> Readings:
        for implied in chain(*self._implied[drive]):
            row = bisect_left(readings.time.data, implied.time.item())
            if readings.time[row] == implied.time[0]:
                readings.status[row] = implied.status[0]
            else:
                readings = joined([readings.part(slice(row)), implied, readings.part(slice(row, None))])
        return readings

    def _implied_basis(self, drive: Drive, stop: int) -> list[object]:
        joins, held = self._implied[drive]
        readings = joins + (held if held and held[0].time[0] <= stop else [])
        return [column.item() for reading in readings for column in reading]

    @cached_property
    def _implied(self) -> dict[Drive, tuple[list[Readings], list[Readings]]]:
        """The synthetic readings of each speed or status, in two lists: for changes of series, and `hold_last_stop`."""
        return {one: self._implied_by(one) for drive in self.all_drives for one in {drive, drive.logged}}

    def _implied_by(self, drive: Drive) -> tuple[list[Readings], list[Readings]]:
        joins = [join for join in drive.gauge.joins() if join.time[0] <= self.stop]
        return joins, self._held_last_stop(drive, joins) if self.station.hold_last_stop else []

    def _held_last_stop(self, drive: Drive, joins: Sequence[Readings]) -> list[Readings]:
        candidates = [reading for reading in (drive.gauge.before(FOREVER), *joins) if reading]
        last = max(candidates, key=lambda reading: int(reading.time[0]), default=None)
        if last and drive.of_unit(last)[0] <= 0 and last.time[0] < self.stop:
            held = one_reading(last.time[0], last.value[0], last.status[0] | status.PROVISIONAL)
            return [held, one_reading(self.stop, np.nan, status.MISSING)]
        return []


def _period_of_record(gauges: Sequence[Gauge]) -> tuple[int, int]:
    """Return the times of the first and last readings of any of the gauges."""
    firsts = [int(found.time[0]) for gauge in gauges if (found := gauge.at_or_after(ALWAYS))]
    lasts = [int(found.time[0]) for gauge in gauges if (found := gauge.before(FOREVER))]
    return min(firsts, default=0), max(lasts, default=0)


def _read_block(gauge: Gauge, block: int) -> list[Readings]:
    return gauge.read(block * BLOCK_MS, (block + 1) * BLOCK_MS)
