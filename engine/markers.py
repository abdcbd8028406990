"""Suspected markers: stored values that look like a marker, and lie far outside their series' other values."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from threading import Lock
from typing import NamedTuple

import numpy as np

from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import ALWAYS, FOREVER, time_text
from pumpflow.schemas.markers import as_written, marker_like
from pumpflow.schemas.source import Basis, Series, in_pieces

_USUAL = (0.05, 0.95)  # quantiles, so that a few other wild readings cannot hide a marker
_SPREADS, _LEAST_REACH, _MOST_REACH = 10, 1 / 10, 1 / 3  # how far is far: in usual ranges, within shares of the value
_LEAST_ALONE = 1000  # with nothing to compare them with, 99.99 and 999.9 are believed
_STEPS = 256  # values are counted to 8 bits, so that memory does not follow a series' length
_MOST_DEFERRED = 20_000  # values in one search: more would take longer to copy than to search at once

_LAST_JUDGED: dict[str, tuple[Basis, set[float]]] = {}  # by series


class Marker(NamedTuple):
    value: float
    unit: str | None
    time: Ints  # of the readings that hold it

    @property
    def problem(self) -> str:
        """What follows the name of its series."""
        return (
            f"has {count(len(self.time), 'reading')} far outside its others, first {self.value:.10g} at "
            f"{time_text(int(self.time[0]))}, which looks like a marker for no reading"
        )

    @property
    def option(self) -> str:
        """That of `load`, which needs the value as the file has it."""
        return ", or ".join(
            f"--missing {repr(value).removesuffix('.0')}" + (f" if the file is in {unit}" if unit else "")
            for unit, value in as_written(self.value, self.unit).items()
        )


class Markers:
    """Those of one series. It is judged at most once, and only if a value that is asked about looks like one."""

    def __init__(self, series: Series, raw: Series | None = None) -> None:
        """The `raw` readings decide what is suspected, so that no correction makes a marker or clears one."""
        self.series, self._raw = series, raw or series
        self.verdicts: dict[float, bool] = {}  # whether it is suspected, for each value that was asked about
        self._lock = Lock()  # each window has a thread
        self._suspected: set[float] | None = None

    @property
    def were_seen(self) -> bool:
        """Among the values that have been asked about."""
        return any(self.verdicts.values())

    def among(self, values: Floats, extremes: tuple[float, float] | None = None) -> list[float]:
        return self.suspected(marker_like(values, self.series.unit, extremes))

    def suspected(self, like_markers: Iterable[float]) -> list[float]:
        return [value for value in like_markers if self._is_suspected(value)]

    def _is_suspected(self, value: float) -> bool:
        with self._lock:
            if value not in self.verdicts:
                if self._suspected is None:
                    self._suspected = _judged(self._raw)
                self.verdicts[value] = value in self._suspected
            return self.verdicts[value]

    def between(self, start: int, stop: int) -> Iterator[Marker]:
        times: dict[float, list[Ints]] = defaultdict(list)
        for readings in in_pieces(self.series, start, stop):
            for value in self.among(readings.value):
                times[value].append(readings.time[readings.value == value])
        return (Marker(value, self.series.unit, np.concatenate(pieces)) for value, pieces in times.items())


class DeferredSearch:
    """Takes short runs of values to hold no marker, and searches them all at once afterwards, which is quicker."""

    def __init__(self, markers: Markers) -> None:
        self._markers = markers
        self._deferred: list[bytes] = []
        self._room = 0 if markers.were_seen else _MOST_DEFERRED

    def among(self, values: Floats) -> list[float]:
        if len(values) > self._room:
            return self._markers.among(values)
        self._room -= len(values)
        self._deferred.append(values.tobytes())
        return []

    def was_wrong(self) -> bool:
        """If so, the series' markers have now been seen, and its next search defers nothing."""
        return bool(self._deferred and self._markers.among(np.frombuffer(b"".join(self._deferred))))


def _judged(series: Series) -> set[float]:
    """Judging reads the whole series, so a process does it once for all the stations and results that use it."""
    basis, last = series.basis(ALWAYS, FOREVER), _LAST_JUDGED.get(series.id)
    if not last or last[0] != basis:
        last = _LAST_JUDGED[series.id] = basis, _suspected_in(series)
    return last[1]


def _suspected_in(series: Series) -> set[float]:
    if not any(marker_like(readings.value, series.unit) for readings in in_pieces(series, ALWAYS, FOREVER)):
        return set()  # a correction made the value that was asked about
    like_markers, others = Counter[float](), Counter[float]()
    for readings in in_pieces(series, ALWAYS, FOREVER):
        values, times = np.unique(readings.value[~np.isnan(readings.value)], return_counts=True)
        is_like = np.isin(values, marker_like(values, series.unit))
        like_markers.update(dict(zip(values[is_like].tolist(), times[is_like].tolist(), strict=True)))
        mantissa, exponent = np.frexp(values[~is_like])
        levels, of_value = np.unique(np.ldexp(np.round(mantissa * _STEPS) / _STEPS, exponent), return_inverse=True)
        others.update(dict(zip(levels.tolist(), np.bincount(of_value, times[~is_like]).tolist(), strict=True)))
    if not any(others):  # a stop says nothing of how fast a pump runs
        written = {value: next(iter(as_written(value, series.unit).values())) for value in like_markers}
        return {value for value in like_markers if not 0 < written[value] < _LEAST_ALONE}
    levels, counts = np.array(list(others)), np.array(list(others.values()), float)
    usual = _usual_range(levels, counts)
    return {value for value, own in like_markers.items() if _is_far(value, own, usual, levels, counts)}


def _usual_range(levels: Floats, counts: Floats) -> tuple[float, float]:
    """It is also taken without the zeros, which are nearly all that a standby pump has."""
    choices = [weights for weights in (counts, counts * (levels != 0)) if weights.any()]
    ends = np.array([np.quantile(levels, _USUAL, weights=weights, method="inverted_cdf") for weights in choices])
    return float(ends.min()), float(ends.max())


def _is_far(value: float, own: int, usual: tuple[float, float], levels: Floats, counts: Floats) -> bool:
    """A flood is outside the usual range too, but has more readings near a value than at it."""
    if np.isinf(value):  # format 1 could hold one
        return True
    low, high = usual
    reach = min(max(_SPREADS * (high - low), _LEAST_REACH * abs(value)), _MOST_REACH * abs(value))
    return not low - reach <= value <= high + reach and bool(counts[abs(levels - value) <= reach].sum() <= own)
