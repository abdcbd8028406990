"""A time zone as a table of its changes, so that whole columns can be converted at once."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from pumpflow.formats.times.spellings import ZONE_HOURS
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, to_datetime, to_ms
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError, did_you_mean

_PROBE_MS = 7 * DAY_MS  # no zone changes twice in a week


def find_zone(name: str) -> tzinfo:
    """A zone by its name in the IANA database, a usual abbreviation, or an offset such as UTC-4."""
    text = name.strip().lower()
    if text in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[text]))
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in available_timezones()}
    if text in known:
        return ZoneInfo(known[text])
    cure = f"Use a name such as America/New_York, or UTC. {did_you_mean(name, known.values())}"
    raise InputError(f'"{name}" is not a time zone.\n{cure.rstrip()}')


class Changes:
    """The periods of constant offset that cover some times."""

    def __init__(self, zone: tzinfo, times: Ints) -> None:
        first, last = to_datetime(times.min() - DAY_MS).year, to_datetime(times.max() + DAY_MS).year
        starts = [start for year in range(first, last + 1) for start in _changes_in(zone, year)]
        offsets = [_offset_at(zone, start) for start in (to_ms(datetime(first, 1, 1)), *starts)]
        self._starts = np.array([ALWAYS, *starts], np.int64)
        self._offsets = np.array(offsets, np.int64)

    def offsets_at(self, utc: Ints) -> Ints:
        return self._offsets[np.searchsorted(self._starts, utc, "right") - 1]

    def offsets_around(self, local: Ints) -> tuple[Ints, Ints]:
        """The offsets of local times if the clock had not yet changed, and if it had.

        They differ only at a change: the first is larger in a repeated hour, and smaller in a skipped one.
        """
        starts, before, after = self._starts[1:], self._offsets[:-1], self._offsets[1:]
        return (
            self._offsets[np.searchsorted(starts + np.maximum(before, after), local, "right")],
            self._offsets[np.searchsorted(starts + np.minimum(before, after), local, "right")],
        )


@cache
def _changes_in(zone: tzinfo, year: int) -> list[int]:
    start, end = to_ms(datetime(year, 1, 1)), to_ms(datetime(year + 1, 1, 1))
    changes = []
    for low in range(start, end, _PROBE_MS):
        high, before = min(low + _PROBE_MS, end), _offset_at(zone, low)
        if _offset_at(zone, high) != before:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_at(zone, middle) == before else (low, middle)
            changes.append(high)
    return changes


def _offset_at(zone: tzinfo, utc: int) -> int:
    offset = to_datetime(utc).replace(tzinfo=UTC).astimezone(zone).utcoffset() or timedelta()
    return offset // timedelta(milliseconds=1)
