"""A station's archived daily flows: building them from downloads, and checking that a reload has reached them."""

from collections.abc import Sequence

import numpy as np

from pumpflow.engine.series import Readings
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas import flags, status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import ARCHIVE

SAME_CFS = 0.0005 + 1e-9  # DBHYDRO keeps three decimals


def downloaded(station: str, readings: Readings, codes: Sequence[str | None], markers: Sequence[float]) -> Daily:
    """Convert downloaded daily values to archived flows. Sentinel values and impossible flows become missing."""
    bits = readings.status.astype(np.int64)
    plain = np.select([bits & status.MISSING != 0, bits & status.PROVISIONAL != 0], ["M", "P"], "")
    qualifier = np.array([code or blank for code, blank in zip(codes, plain.tolist(), strict=True)], str)
    used = bits & (flags.ESTIMATED | flags.PROVISIONAL)
    coverage = np.full(len(bits), np.nan)
    return Daily(station, ARCHIVE, written_days(readings), readings.value, qualifier, coverage, used).plausible(markers)


def written_days(readings: Readings) -> Ints:
    """Return the day of each daily value, which is the date that its file gave, whatever the time zone."""
    earlier, later = (readings.status & bit != 0 for bit in (status.WRITTEN_DAY_BEFORE, status.WRITTEN_DAY_AFTER))
    return np.asarray(readings.time // DAY_MS - earlier + later)


def restated(readings: Readings, loads: Ints) -> Bools:
    """Return a mask of the daily values that a time zone shifted off their date and a later load has superseded."""
    days, of_day = np.unique(written_days(readings), return_inverse=True)
    latest = np.zeros(len(days), np.int64)
    np.maximum.at(latest, of_day, loads)
    moved = days[of_day] != readings.time // DAY_MS
    return np.asarray(moved & (loads < latest[of_day]))


def layered(station: str, layers: Sequence[Daily]) -> Daily:
    """Return an archive in which each day has the flow of the last layer that holds that day."""
    return Daily.none(station, ARCHIVE).under(*layers)


def confirmation(published: Daily, download: Daily, changed_since: Ints) -> tuple[str, Ints]:
    """Compare a reload's published flows with a later download, and return a status and the days that disagree.

    The status is `confirmed`, `pending`, `differing`, or `superseded` if later reloads have replaced every day. A day
    disagrees only if it is in `changed_since`, the days that downloads have changed since the reload.
    """
    same = np.abs(download.on(published.day).flow - published.flow) <= SAME_CFS
    differing = published.day[np.isin(published.day, changed_since) & ~same]
    if not len(published):
        return "superseded", differing
    return "differing" if len(differing) else "confirmed" if same.all() else "pending", differing
