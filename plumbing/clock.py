"""Times, days, water years and spans, and their text.

A time is whole milliseconds since 1970 on the workspace's clock, which has no daylight saving, and a day is whole days
since 1970.
"""

import time
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from pumpflow.schemas.arrays import Bools, Ints, Texts

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS

# Far outside any period of record, yet their difference still fits in 64 bits.
ALWAYS = -(1 << 61)
FOREVER = 1 << 61

# The store cuts its files, and the engine its windows, at multiples of this, so a file is decoded once.
BLOCK_MS = 512 * DAY_MS

FIRST_YEAR, LAST_YEAR = 1800, 2199  # No reading lies outside these.
LEEWAY_MS = 2 * DAY_MS  # how far in the future a reading may lie, for clocks and zones that differ

Period = Literal["day", "month", "water-year", "year", "all"]

Moment = int | datetime  # a state of the record: at a revision, or just before a time, which may have a zone

_EPOCH = datetime(1970, 1, 1)


Span = tuple[int, int]  # [start, stop)


def to_ms(when: date) -> int:
    """Return a time, or the midnight that starts a date, in milliseconds since 1970."""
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
    """Return a date as days since 1970."""
    return to_ms(when) // DAY_MS


def to_date(day: int) -> date:
    return _EPOCH.date() + timedelta(days=int(day))


def to_dates(days: Iterable[int]) -> list[date]:
    return list(map(to_date, days))


def water_year(day: Ints, first_month: int) -> Ints:
    """Return the water year of each day, which is named for the year in which it ends."""
    months = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return 1970 + (months + (13 - first_month) % 12) // 12


def period_names(day: Ints, by: Period, first_month: int) -> Texts:
    if by == "water-year":
        return np.char.add("WY", water_year(day, first_month).astype(str))
    steps = {"day": "D", "month": "M", "year": "Y"}
    return (
        day.astype("datetime64[D]").astype(f"datetime64[{steps[by]}]").astype(str)
        if by in steps
        else np.full(len(day), by)
    )


def runs_of(day: Ints) -> list[Ints]:
    """Split ascending days into runs of consecutive days."""
    return np.split(day, np.flatnonzero(np.diff(day) > 1) + 1) if len(day) else []


def date_ranges(day: Ints) -> list[str]:
    return [f"{to_date(run[0])}" + (f" to {to_date(run[-1])}" if len(run) > 1 else "") for run in runs_of(day)]


def ranges_of_dates(dates: Iterable[date]) -> list[str]:
    return date_ranges(np.array([to_day(day) for day in dates]))


def spans_where(time: Ints, chosen: Bools) -> list[Span]:
    """Return the span of each run of chosen intervals, where interval n is from time[n] to time[n + 1]."""
    edges = time[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def joined_spans(spans: Iterable[Span], within_ms: int = 0) -> list[Span]:
    """Sort spans, and join those that overlap or lie within `within_ms` of each other."""
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + within_ms:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined


def touch_spans(day: Ints, spans: Iterable[Span]) -> Bools:
    """Return a mask of the days that overlap any of the spans."""
    found = np.zeros(len(day), bool)
    for start, stop in spans:
        found |= (start < (day + 1) * DAY_MS) & (day * DAY_MS < stop)
    return found


def spans_of_days(day: Ints) -> list[Span]:
    """Return the span of each run of consecutive days."""
    return [(int(run[0]) * DAY_MS, (int(run[-1]) + 1) * DAY_MS) for run in runs_of(day)]


def spans_without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that lie in none of the holes."""
    edges = [ALWAYS, *(edge for hole in joined_spans(holes) for edge in hole), FOREVER]
    between = list(zip(edges[::2], edges[1::2], strict=True))
    parts = ((max(start, low), min(stop, high)) for start, stop in joined_spans(spans) for low, high in between)
    return [(start, stop) for start, stop in parts if start < stop]


def split_span(start: int, stop: int, step_ms: int) -> list[Span]:
    """Cut [start, stop) at each multiple of a step."""
    return list(pairwise([start, *range((start // step_ms + 1) * step_ms, stop, step_ms), stop]))
