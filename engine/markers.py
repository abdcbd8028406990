"""Markers: the values, such as -9999, that loggers and historians write where they have no reading.

A stored value is a suspected marker, and is not used, if it resembles a common marker and lies far outside its series'
other values.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from pumpflow.engine.series import Basis, Series, in_pieces
from pumpflow.plumbing.clock import ALWAYS, FOREVER, time_text
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import FACTORS
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Bools, Floats, Ints

_NINES = [float(f"{'9' * digits}e{whole - digits}") for digits in range(4, 11) for whole in range(1, digits + 1)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 2**64]
# Many loggers keep 32-bit floats, in which 999.9 is 999.900024 and eight nines are a round number.
_SHORT_NINES = [float(np.float32(size)) for size in _NINES if size == float(f"{size:.7g}")]
_SIZES = np.unique(np.array([7999, *_NINES, *_SHORT_NINES, *_INTEGER_LIMITS], float))
_HUGE = 1e30  # from here on lie the limits of floats, however they were rounded, and netCDF's 9.97e36
_FLOAT32_LIMIT = float(np.finfo(np.float32).max)
_NETCDF_FILL = 9.96921e36
_ROUNDING = 1e-12  # the relative error of a conversion of units


_USUAL = (0.05, 0.95)  # quantiles, so that a few other wild readings cannot hide a marker
_SPREADS, _LEAST_REACH, _MOST_REACH = 10, 1 / 10, 1 / 3  # Far is this many usual ranges, within these shares.
_LEAST_ALONE = 1000  # with nothing to compare them with, 99.99 and 999.9 are believed
_STEPS = 256  # values are counted to 8 bits, so that memory does not follow a series' length
_MOST_DEFERRED = 20_000  # values in one search: more would take longer to copy than to search at once
_LAST_JUDGED: dict[str, tuple[Basis, set[float]]] = {}  # the suspected markers of each series


class Marker(NamedTuple):
    """A suspected missing-value marker in a series, such as -9999, with the times at which it occurs."""

    value: float
    unit: str | None
    time: Ints  # the times of the readings that hold it

    @property
    def problem(self) -> str:
        """The text that describes the suspected marker in a warning, worded to follow the name of the series."""
        return (
            f"has {count(len(self.time), 'reading')} far outside its others, first {self.value:.10g} at "
            f"{time_text(int(self.time[0]))}, which looks like a marker for no reading"
        )

    @property
    def option(self) -> str:
        """The text of the `load` option that would declare this value as missing, in the units of its file."""
        return ", or ".join(
            mention(missing=repr(value).removesuffix(".0")) + (f" if the file is in {unit}" if unit else "")
            for unit, value in as_written(self.value, self.unit).items()
        )


class Markers:
    """Finds a series' suspected missing-value markers, such as -9999.

    The whole series is scanned at most once, and only if a queried value resembles a marker.
    """

    def __init__(self, series: Series, raw: Series | None = None) -> None:
        """Detect markers in the uncorrected series `raw`, if given, so that corrections cannot change the result."""
        self.series, self._raw = series, raw or series
        self.verdicts: dict[float, bool] = {}  # whether each value that was asked about is suspected
        self._lock = Lock()  # each window has a thread
        self._suspected: set[float] | None = None

    @property
    def were_seen(self) -> bool:
        """Whether any value queried so far is a suspected missing-value marker."""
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
    """An optimistic search for missing-value markers, which assumes that small arrays have none.

    `was_wrong` checks all those arrays together afterwards, which is quicker than checking each.
    """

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
        """Check the values whose search was deferred, and return whether any is a suspected missing-value marker.

        If so, later searches of the series are not deferred.
        """
        return bool(self._deferred and self._markers.among(np.frombuffer(b"".join(self._deferred))))


def _judged(series: Series) -> set[float]:
    """Return a series' suspected missing-value markers. They are cached until it changes, as this reads all of it."""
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
    """Return the 5th to 95th percentile range of the values, widened to cover the same range of the nonzero values.

    Nearly all of a standby pump's readings are zero, and would otherwise hide its running speeds.
    """
    choices = [weights for weights in (counts, counts * (levels != 0)) if weights.any()]
    ends = np.array([np.quantile(levels, _USUAL, weights=weights, method="inverted_cdf") for weights in choices])
    return float(ends.min()), float(ends.max())


def _is_far(value: float, own: int, usual: tuple[float, float], levels: Floats, counts: Floats) -> bool:
    """Return whether `value` is an isolated outlier: far outside `usual`, with no more readings near it than at it.

    A flood stage is outside the usual range too, but has many other readings near it.
    """
    if np.isinf(value):  # format 1 could hold one
        return True
    low, high = usual
    reach = min(max(_SPREADS * (high - low), _LEAST_REACH * abs(value)), _MOST_REACH * abs(value))
    return not low - reach <= value <= high + reach and bool(counts[abs(levels - value) <= reach].sum() <= own)


def extremes_of(values: Floats) -> tuple[float, float]:
    """Return the least and the greatest value, ignoring NaN. With no value, they are +inf and -inf."""
    return float(np.fmin.reduce(values, initial=np.inf)), float(np.fmax.reduce(values, initial=-np.inf))


def marker_like(values: Floats, unit: str | None, extremes: tuple[float, float] | None = None) -> list[float]:
    """Return the distinct values that resemble a missing-value marker such as -9999, even after a unit conversion.

    They are only candidates, and may be true readings.
    """
    low, high = _bands(unit)
    least, greatest = extremes or extremes_of(values)
    # Few bands lie within a clean series' range, so this is much quicker than looking up each value.
    reached = range(bisect_left(high, least), bisect_right(low, greatest))
    inside = (values[(values >= low[n]) & (values <= high[n])] for n in reached)
    if not (found := [piece for piece in inside if len(piece)]):
        return []
    near = np.unique(np.concatenate(found))
    return [float(value) for value in near[(abs(near) >= _HUGE) | _is_among(_stored_sizes(unit), near)]]


def as_written(value: float, unit: str | None) -> dict[str | None, float]:
    """Return what a stored missing-data marker may have been in its file, by the unit that the file would have had.

    The key is None if the value was stored without conversion.
    """
    written = {name: value / factor for name, factor in FACTORS.get(unit, {}).items()}
    if abs(value) >= _HUGE:
        found = {name: was for name, was in written.items() if _is_a_limit(was)}
        if not found and not _is_round(value):
            found = {name: was for name, was in written.items() if _is_round(was)}
    else:
        found = {name: was for name, was in written.items() if _is_among(_SIZES, np.array([was]))[0]}
    if not found or _is_among(_SIZES, np.array([value]))[0]:
        return {None: value}
    return {name: float(f"{was:.15g}") for name, was in found.items()}


def _is_a_limit(huge: float) -> bool:
    return abs(abs(huge) / _FLOAT32_LIMIT - 1) < 1e-3 or abs(abs(huge) / _NETCDF_FILL - 1) < 1e-6


def _is_round(huge: float) -> bool:
    return abs(huge / float(f"{huge:.7g}") - 1) < 1e-14


def _is_among(sizes: Floats, values: Floats) -> Bools:
    size = np.minimum(abs(values), _HUGE)
    return np.asarray(sizes.searchsorted(size * (1 - _ROUNDING)) < sizes.searchsorted(size * (1 + _ROUNDING)))


@cache
def _stored_sizes(unit: str | None) -> Floats:
    return np.unique(np.outer([1, *FACTORS.get(unit, {}).values()], _SIZES))


@cache
def _bands(unit: str | None) -> tuple[list[float], list[float]]:
    """Return the low ends and the high ends of narrow ranges that cover all the common missing-value markers.

    Close markers, such as 999.9 and 999.99, share a range.
    """
    sizes = _stored_sizes(unit)
    groups = np.split(sizes, np.flatnonzero(sizes[1:] > sizes[:-1] * 1.001) + 1)
    low = np.array([*(group[0] * (1 - _ROUNDING) for group in groups), _HUGE])
    high = np.array([*(group[-1] * (1 + _ROUNDING) for group in groups), np.inf])
    return sorted(np.append(low, -high).tolist()), sorted(np.append(high, -low).tolist())
