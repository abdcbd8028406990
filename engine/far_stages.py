"""Stages that lie far outside their series: a band of over 30 ft with no reading parts them from its median."""

import marshal
from collections.abc import Iterable, Mapping
from threading import Lock
from typing import NamedTuple

import numpy as np
import xxhash

from pumpflow.engine.gauges import Link, convert_datum
from pumpflow.kernels.threads import in_threads
from pumpflow.schemas.clock import BLOCK_MS
from pumpflow.schemas.markers import FAR_FT, extremes_of, marker_like
from pumpflow.schemas.source import Readings, in_pieces
from pumpflow.schemas.spans import Span
from pumpflow.schemas.station import Station

# A process reads a block once for all the results that use it. The key is the series and the span of its link.
_LAST_BLOCKS: dict[tuple[str, int, int], dict[str, bytes]] = {}


class _Band(NamedTuple):
    """Stages of which each is within `FAR_FT` of the next."""

    low_ft: float
    high_ft: float
    readings: float


class FarStages:
    """Finds the far stages of one entry of a dated list, as corrected and in the station's datum."""

    def __init__(self, station: Station, link: Link) -> None:
        self._station, self._link = station, link
        self._lock = Lock()  # Each window has a thread.
        self._limits: tuple[float, float] | None = None
        self.blocks: dict[str, bytes] = {}  # The bands of each block, under a checksum of what they come from.

    def limits_ft(self, kept: Mapping[str, bytes] | None = None) -> tuple[float, float]:
        """Return the highest far stage below the median and the lowest above it, or an infinity for none.

        Unlike the median, these do not move with each load. A block is read only if `kept` lacks it.
        """
        with self._lock:
            if self._limits is None:
                self._limits = _nearest_far(self._bands(kept or {}))
            return self._limits

    def _bands(self, kept: Mapping[str, bytes]) -> list[_Band]:
        link = self._link
        spans = {self._key(span): span for span in self._spans()}
        known = {**kept, **_LAST_BLOCKS.get(name := (link.series.id, link.start, link.stop), {})}
        stale = [key for key in spans if key not in known]
        known |= zip(stale, in_threads(self._read_block, [spans[key] for key in stale]), strict=True)
        self.blocks = _LAST_BLOCKS[name] = {key: known[key] for key in spans}
        return _merged(map(_Band._make, np.frombuffer(b"".join(self.blocks.values()), "<f8").reshape(-1, 3).tolist()))

    def _spans(self) -> list[Span]:
        _, series, start, stop, _ = self._link
        first, last = series.at_or_after(start), series.before(stop)
        blocks = range(first.time[0] // BLOCK_MS, last.time[0] // BLOCK_MS + 1) if first and last else ()
        return [(max(block * BLOCK_MS, start), min((block + 1) * BLOCK_MS, stop)) for block in blocks]

    def _key(self, span: Span) -> str:
        facts = span, self._link.series.basis(*span).facts, sorted(self._station.offsets_ft.items())
        return xxhash.xxh3_128_hexdigest(marshal.dumps(facts, 2))  # type: ignore[arg-type]

    def _read_block(self, span: Span) -> bytes:
        bands = [band for readings in in_pieces(self._link.series, *span) for band in self._bands_of(readings)]
        return np.array(bands, "<f8").tobytes()

    def _bands_of(self, readings: Readings) -> list[_Band]:
        series, value = self._link.series, readings.value
        low, high = extremes_of(value)
        # Markers have a rule of their own, and are left out so that years of them cannot become the median.
        if markers := marker_like(value, series.unit, (low, high)):
            value[np.isin(value, markers)] = np.nan
        if markers or self._station.offsets_ft:
            convert_datum(readings, self._station, series.datum)
            low, high = extremes_of(value)
        if high <= low + FAR_FT:
            return [_Band(low, high, len(value) - np.count_nonzero(np.isnan(value)))] * (low <= high)
        levels = np.sort(value[~np.isnan(value)])
        parts = np.split(levels, np.flatnonzero(levels[1:] > levels[:-1] + FAR_FT) + 1)
        return [_Band(part[0], part[-1], len(part)) for part in parts]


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
