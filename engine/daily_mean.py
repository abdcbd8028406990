"""From each unit's daily totals to mean daily flows, with their coverage and qualifiers."""

import numpy as np

from pumpflow.schemas import flags
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import Daily, UnitDays, qualifiers
from pumpflow.schemas.station import Station


def daily_mean(totals: UnitDays, station: Station, rating_set: str, units: slice = slice(None)) -> Daily:
    """The sum of the units' means, each over its known time."""
    known_ms = totals.known_ms[units]
    coverage = known_ms.min(axis=0) / DAY_MS
    missing = (coverage == 0) | (coverage < station.min_coverage)
    flow = np.where(missing, np.nan, (totals.volume[units] / np.maximum(known_ms, 1)).sum(axis=0))
    bits = np.bitwise_or.reduce(totals.flags[units], axis=0)
    bits |= np.where(~missing & (coverage < 1), flags.PARTIAL, 0)
    day = totals.first_day + np.arange(len(flow))
    return Daily(station.name, rating_set, day, flow, qualifiers(missing, bits), coverage, bits)
