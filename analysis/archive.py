"""The archive: downloaded daily flows, under the reloads that stand."""

from collections.abc import Sequence

import numpy as np

from pumpflow.analysis.verdict import Comparison
from pumpflow.engine.series import Readings
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas import flags, status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import ARCHIVE

# DBHYDRO keeps three decimals.
_SAME_CFS = 0.0005 + 1e-9


def written_days(readings: Readings) -> Ints:
    """A daily value belongs to its date as written."""
    earlier, later = (readings.status & bit != 0 for bit in (status.WRITTEN_DAY_BEFORE, status.WRITTEN_DAY_AFTER))
    return np.asarray(readings.time // DAY_MS - earlier + later)


def restated(readings: Readings, loads: Ints) -> Bools:
    """Values stored off their date before the series was known to be daily, which a later load has given again."""
    days, of_day = np.unique(written_days(readings), return_inverse=True)
    latest = np.zeros(len(days), np.int64)
    np.maximum.at(latest, of_day, loads)
    moved = readings.status & (status.WRITTEN_DAY_BEFORE | status.WRITTEN_DAY_AFTER) != 0
    return np.asarray(moved & (loads < latest[of_day]))


def downloaded(station: str, readings: Readings, codes: Sequence[str | None], markers: Sequence[float]) -> Daily:
    bits = readings.status.astype(np.int64)
    plain = np.select([bits & status.MISSING != 0, bits & status.PROVISIONAL != 0], ["M", "P"], "")
    qualifier = np.array([code or blank for code, blank in zip(codes, plain.tolist(), strict=True)], str)
    used = bits & (flags.ESTIMATED | flags.PROVISIONAL)
    coverage = np.full(len(bits), np.nan)
    return Daily(station, ARCHIVE, written_days(readings), readings.value, qualifier, coverage, used).plausible(markers)


def layered(station: str, layers: Sequence[Daily]) -> Daily:
    """On each day, the last layer that has it."""
    return Daily.none(station, ARCHIVE).under(*layers)


def skipped_by_reload(
    comparison: Comparison, download: Daily, include_flagged: bool, include_estimated: bool
) -> dict[str, Bools]:
    """The days that a reload must leave alone, each under the first reason that applies."""
    proposed = comparison.proposed
    # The District may have marked a day since it was last reloaded.
    estimated = (comparison.baseline.qualifier == "E") | (download.on(proposed.day).qualifier == "E")
    reasons = {
        "missing": np.isnan(proposed.flow),
        "unloaded": comparison.unloaded,
        "not_pumped": comparison.not_pumped,
        "flagged": (proposed.flags & (flags.PROVISIONAL | flags.LONG_HOLD) != 0) & (not include_flagged),
        "estimated": estimated & (not include_estimated),
    }
    taken = np.zeros(len(proposed), bool)
    for name, days in reasons.items():
        reasons[name] = days & ~taken
        taken = taken | days
    return reasons


def confirmation(published: Daily, download: Daily, changed_since: Ints) -> tuple[str, Ints]:
    """Whether the District's archive has taken a reload in, and the days on which it has moved to something else."""
    same = np.abs(download.on(published.day).flow - published.flow) <= _SAME_CFS
    differing = published.day[np.isin(published.day, changed_since) & ~same]
    if not len(published):
        return "superseded", differing
    return "differing" if len(differing) else "confirmed" if same.all() else "pending", differing
