"""Finding outlier stages, called far: a band of over 30 ft with no reading separates them from the series' median."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import Link, convert_datum
from pumpflow.engine.markers import extremes_of, marker_like
from pumpflow.engine.series import Readings, in_pieces, key_of
from pumpflow.plumbing.clock import BLOCK_MS, Span
from pumpflow.plumbing.threads import in_threads
from pumpflow.schemas.arrays import Bools, Floats

FAR_FT = 30.0  # No flood, tide or wet well leaves a band of levels this wide without a reading.

# A process reads a block once for all the results that use it. The key is the series and the span of its link.
_LAST_BLOCKS: dict[tuple[str, int, int], dict[str, bytes]] = {}


class _Band(NamedTuple):
    """A range of stages with no gap wider than `FAR_FT`, and the number of readings in it."""

    low_ft: float
    high_ft: float
    readings: float


class FarStages:
    """Finds the outlier stages in one series of a gauge, after corrections and conversion to the station's datum."""

    def __init__(self, link: Link) -> None:
        self._link, self._name = link, (link.series.id, link.start, link.stop)
        self._lock = Lock()  # Each window has a thread.
        self._limits: tuple[float, float] | None = None
        self.blocks: dict[str, bytes] = {}  # The bands of each block, under a checksum of what they come from.

    def recall(self, kept: Mapping[str, bytes]) -> list[Span]:
        """Load each time block's stage ranges from `kept` or the process's cache. Return the spans still to read."""
        known = {**kept, **_LAST_BLOCKS.get(self._name, {}), **self.blocks}
        self.blocks = {key: known[key] for key in self._keys.values() if key in known}
        return [span for span, key in self._keys.items() if key not in known]

    def note(self, readings: Readings, whole: Span) -> None:
        """Cache the stage ranges of each time block inside `whole`, from `readings`, to save reading it again."""
        for (start, stop), key in self._keys.items():
            if whole[0] <= start and stop <= whole[1]:
                self.blocks[key] = _as_bytes(self._bands_of(readings.between(start, stop)))

    def limits_ft(self) -> tuple[float, float]:
        """Return the outlier thresholds in feet: the highest outlier below the median, and the lowest above it.

        A side with no outlier gives an infinity. Unlike the median, these thresholds do not move with each load.
        """
        with self._lock:
            if self._limits is None:
                unread = self.recall({})
                self.blocks |= zip(
                    map(self._keys.__getitem__, unread), in_threads(self._read_block, unread), strict=True
                )
                _LAST_BLOCKS[self._name] = self.blocks
                rows = np.frombuffer(b"".join(self.blocks.values()), "<f8").reshape(-1, len(_Band._fields))
                self._limits = _nearest_far(_merged(map(_Band._make, rows.tolist())))
            return self._limits

    @cached_property
    def _keys(self) -> dict[Span, str]:
        series, start, stop = self._link.series, self._link.start, self._link.stop
        first, last = series.at_or_after(start), series.before(stop)
        blocks = range(first.time[0] // BLOCK_MS, last.time[0] // BLOCK_MS + 1) if first and last else ()
        spans = ((max(block * BLOCK_MS, start), min((block + 1) * BLOCK_MS, stop)) for block in blocks)
        return {span: self._key(span) for span in spans}

    def _key(self, span: Span) -> str:
        return key_of(span, self._link.series.basis(*span).facts, sorted(self._link.offsets_ft.items()))

    def _read_block(self, span: Span) -> bytes:
        pieces = in_pieces(self._link.series, *span)
        return _as_bytes([band for readings in pieces for band in self._bands_of(readings)])

    def _bands_of(self, readings: Readings) -> list[_Band]:
        series, value = self._link.series, readings.value
        low, high = extremes_of(value)
        markers = marker_like(value, series.unit, (low, high))
        if markers or self._link.offsets_ft:
            # Markers have a rule of their own, and are left out so that years of them cannot become the median.
            value = np.where(np.isin(value, markers), np.nan, value)
            convert_datum(readings._replace(value=value), self._link.offsets_ft, series.datum)
            low, high = extremes_of(value)
        if high <= low + FAR_FT:
            return [_Band(low, high, len(value) - int(np.count_nonzero(np.isnan(value))))] * (low <= high)
        levels = np.sort(value[~np.isnan(value)])
        parts = np.split(levels, np.flatnonzero(levels[1:] > levels[:-1] + FAR_FT) + 1)
        return [_Band(part[0], part[-1], len(part)) for part in parts]


def are_far(limits_ft: tuple[float, float], stage_ft: Floats) -> Bools:
    """Return a mask of the stages that are outliers, given the thresholds from `FarStages.limits_ft`."""
    return np.asarray((stage_ft <= limits_ft[0]) | (stage_ft >= limits_ft[1]))


def _as_bytes(bands: list[_Band]) -> bytes:
    return np.array(bands, "<f8").tobytes()


def _merged(bands: Iterable[_Band]) -> list[_Band]:
    merged: list[_Band] = []
    for band in sorted(bands):
        if merged and band.low_ft <= merged[-1].high_ft + FAR_FT:
            last = merged.pop()
            merged.append(_Band(last.low_ft, max(last.high_ft, band.high_ft), last.readings + band.readings))
        else:
            merged.append(band)
    return merged


def _nearest_far(bands: list[_Band]) -> tuple[float, float]:
    counts = np.cumsum([0, *(band.readings for band in bands)])
    median = int(counts.searchsorted(counts[-1] // 2, "right")) - 1
    below, above = bands[:median], bands[median + 1 :]
    return below[-1].high_ft if below else -np.inf, above[0].low_ft if above else np.inf
