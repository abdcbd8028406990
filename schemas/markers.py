"""The values that loggers and historians write where they have no reading."""

from bisect import bisect_left, bisect_right
from functools import cache

import numpy as np

from pumpflow.plumbing.units import FACTORS
from pumpflow.schemas.arrays import Bools, Floats

FAR_FT = 30.0  # No flood, tide or wet well leaves a band of levels this wide without a reading.

_NINES = [float(f"{'9' * digits}e{whole - digits}") for digits in range(4, 11) for whole in range(1, digits + 1)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 2**64]
# Many loggers keep 32-bit floats, in which 999.9 is 999.900024 and eight nines are a round number.
_SHORT_NINES = [float(np.float32(size)) for size in _NINES if size == float(f"{size:.7g}")]
_SIZES = np.unique(np.array([7999, *_NINES, *_SHORT_NINES, *_INTEGER_LIMITS], float))
_HUGE = 1e30  # from here on lie the limits of floats, however they were rounded, and netCDF's 9.97e36
_FLOAT32_LIMIT = float(np.finfo(np.float32).max)
_NETCDF_FILL = 9.96921e36
_ROUNDING = 1e-12  # of a conversion


def extremes_of(values: Floats) -> tuple[float, float]:
    """The least and the greatest that are not NaN. With none, they are infinite, and the wrong way round."""
    return float(np.fmin.reduce(values, initial=np.inf)), float(np.fmax.reduce(values, initial=-np.inf))


def marker_like(values: Floats, unit: str | None, extremes: tuple[float, float] | None = None) -> list[float]:
    """The distinct values that look like a marker, as written or after a conversion. They may yet be true."""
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
    """The marker that a stored value was, by the unit that its file may have had. None means no conversion."""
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
    """The ends of narrow ranges that hold every marker, in order. One holds 999.9, 999.99 and so on."""
    sizes = _stored_sizes(unit)
    groups = np.split(sizes, np.flatnonzero(sizes[1:] > sizes[:-1] * 1.001) + 1)
    low = np.array([*(group[0] * (1 - _ROUNDING) for group in groups), _HUGE])
    high = np.array([*(group[-1] * (1 + _ROUNDING) for group in groups), np.inf])
    return sorted(np.append(low, -high).tolist()), sorted(np.append(high, -low).tolist())
