"""A station's record: its gauges, its span, and its readings a window at a time."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from pumpflow.engine.gauges import Gauge, doubts, resolve
from pumpflow.schemas import status
from pumpflow.schemas.clock import ALWAYS, BLOCK_MS, DAY_MS, FOREVER
from pumpflow.schemas.source import Readings, Source, joined, one_reading
from pumpflow.schemas.station import Station

_WINDOW_READINGS = 1_500_000  # about 25 MB, however dense the record


class Record:
    def __init__(self, station: Station, source: Source) -> None:
        self.station = station
        resolved = {key: resolve(station, *key, source) for key in station.gauges()}
        self.gauges = list(resolved.values())
        # Units with the same series share a Gauge, so each is read once.
        self.unit_gauges = [
            {role: resolved[role, entries] for role, entries in station.gauges_of(unit).items()}
            for unit in station.units
        ]
        firsts = [int(found.time[0]) for gauge in self.gauges if (found := gauge.at_or_after(ALWAYS))]
        lasts = [int(found.time[0]) for gauge in self.gauges if (found := gauge.before(FOREVER))]
        self.start, self.stop = min(firsts, default=0), max(lasts, default=0)
        self.first_day, self.stop_day = self.start // DAY_MS, -(-self.stop // DAY_MS)

    def warnings(self) -> list[str]:
        return [doubt for gauge in self.gauges for doubt in doubts(self.station, gauge)]

    def windows(self, first_day: int = ALWAYS, stop_day: int = FOREVER) -> list[tuple[int, int]]:
        """Spans of whole days that cover the record, or the part of it asked for."""
        start, stop = max(first_day, self.first_day) * DAY_MS, min(stop_day, self.stop_day) * DAY_MS
        if start >= stop:
            return []
        blocks = pairwise([start, *range((start // BLOCK_MS + 1) * BLOCK_MS, stop, BLOCK_MS), stop])
        return [window for block in blocks for window in self._halved(*block)]

    def _halved(self, start: int, stop: int) -> Iterator[tuple[int, int]]:
        readings = sum(link.series.rough_count(start, stop) for gauge in self.gauges for link in gauge.links)
        middle = (start + stop) // (2 * DAY_MS) * DAY_MS
        if readings <= _WINDOW_READINGS or middle == start:
            yield start, stop
        else:
            yield from self._halved(start, middle)
            yield from self._halved(middle, stop)

    def speed(self, gauge: Gauge, readings: Readings) -> Readings:
        """A window's speed readings, with those that the rules imply but nobody recorded."""
        for implied in self._implied[gauge]:
            row = readings.time.searchsorted(implied.time[0])
            if readings.time[row] == implied.time[0]:
                readings.status[row] = implied.status[0]
            else:
                readings = joined([readings.part(slice(row)), implied, readings.part(slice(row, None))])
        # The last reading only ends the hold before it. After it the speed is unknown.
        readings.value[-2], readings.status[-2] = np.nan, status.MISSING
        return readings

    @cached_property
    def _implied(self) -> dict[Gauge, list[Readings]]:
        return {each: self._implied_by(each) for each in self.gauges if each.role in ("speed", "status")}

    def _implied_by(self, gauge: Gauge) -> list[Readings]:
        implied = [join for join in gauge.joins() if join.time[0] <= self.stop]
        candidates = [each for each in (gauge.before(FOREVER), *implied) if each]
        last = max(candidates, key=lambda each: int(each.time[0]), default=None)
        if self.station.hold_last_stop and last and last.value[0] <= 0 and last.time[0] < self.stop:
            held = one_reading(last.time[0], last.value[0], last.status[0] | status.PROVISIONAL)
            implied += [held, one_reading(self.stop, np.nan, status.MISSING)]
        return implied
