"""From each unit's daily totals to mean daily flows, with their coverage and qualifiers."""

import numpy as np

from pumpflow.kernels.layout import Days
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import Daily, UnitDays, qualifiers
from pumpflow.schemas.station import Station


def daily_mean(totals: UnitDays, station: Station, rating_set: str, units: slice = slice(None)) -> Daily:
    chosen = Days(totals.volume[units], totals.known_ms[units], totals.flags[units])
    flow, bits, coverage = mean_of_units(chosen, DAY_MS, station.min_coverage)
    day = totals.first_day + np.arange(len(flow))
    return Daily(station.name, rating_set, day, flow, qualifiers(np.isnan(flow), bits), coverage, bits)


def mean_of_units(totals: Days, length_ms: int, min_coverage: float) -> tuple[Floats, Ints, Floats]:
    """The sum of the units' means, each over its known time, with its flags and coverage. A row is a unit."""
    coverage = totals.known_ms.min(axis=0) / length_ms
    missing = (coverage == 0) | (coverage < min_coverage)
    flow = np.where(missing, np.nan, (totals.volume / np.maximum(totals.known_ms, 1)).sum(axis=0))
    bits = np.bitwise_or.reduce(totals.flags, axis=0) | np.where(~missing & (coverage < 1), flags.PARTIAL, 0)
    return flow, bits, coverage
