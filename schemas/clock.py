"""Times are whole milliseconds since 1970 on the workspace's clock, which has no daylight saving."""

import time
from collections.abc import Iterable
from datetime import date, datetime, timedelta

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS

# Far outside any period of record, yet their difference still fits in 64 bits.
ALWAYS = -(1 << 61)
FOREVER = 1 << 61

# The store cuts its files, and the engine its windows, at multiples of this, so a file is decoded once.
BLOCK_MS = 512 * DAY_MS

FIRST_YEAR, LAST_YEAR = 1800, 2199  # of any reading
LEEWAY_MS = 2 * DAY_MS  # how far in the future a reading may lie, for clocks and zones that differ

Moment = int | datetime  # of the record: at a revision, or just before a time, which may have a zone

_EPOCH = datetime(1970, 1, 1)


def to_ms(when: date) -> int:
    """A date means 00:00."""
    moment = when if isinstance(when, datetime) else datetime(when.year, when.month, when.day)
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def span_ms(start: datetime | None, stop: datetime | None) -> tuple[int, int]:
    return to_ms(start) if start else ALWAYS, to_ms(stop) if stop else FOREVER


def to_datetime(ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=int(ms))


def to_iso(ms: int) -> str:
    return to_datetime(ms).isoformat(timespec="milliseconds" if ms % 1000 else "seconds")


def time_text(ms: int) -> str:
    return to_iso(ms).replace("T", " ").removesuffix(":00")


def span_text(first: int, last: int) -> str:
    return f"at {time_text(first)}" if first == last else f"from {time_text(first)} to {time_text(last)}"


def now_ms(utc_offset_hours: float) -> int:
    return round(time.time() * 1000 + utc_offset_hours * HOUR_MS)


def to_day(when: date) -> int:
    """Days since 1970."""
    return to_ms(when) // DAY_MS


def to_date(day: int) -> date:
    return _EPOCH.date() + timedelta(days=int(day))


def to_dates(days: Iterable[int]) -> list[date]:
    return list(map(to_date, days))
