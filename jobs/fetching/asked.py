"""Which days to ask a source for. What was asked before is noted beside the store, and may be lost without harm."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from pumpflow.formats.atomic import write_bytes
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import ALWAYS, DAY_MS, to_date, to_day
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.source import Series
from pumpflow.schemas.source_settings import SourceSettings
from pumpflow.schemas.status import APPROVED, PROVISIONAL
from pumpflow.store.objects import checksum_of_values

Days = tuple[int, int]  # the first and the last

OVERLAP_DAYS = 3  # within which late readings are still expected


class Asked(NamedTuple):
    """Days that a source has been asked for, without a hole, for one series."""

    first: int
    last: int
    has_given: bool  # whether the source has the series at all
    first_reading: int | None  # its time. If that reading is gone, a fetch was reverted


class AskedBefore:
    def __init__(self, view: View) -> None:
        self._view, self._file = view, view.store.folder / "fetched.json"
        self._notes: dict[str, Asked] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            self._notes = {key: Asked(*note) for key, note in json.loads(self._file.read_bytes()).items()}

    def has_given(self, source: SourceSettings, name: str) -> bool:
        return bool((note := self._notes.get(_key(source, name))) and note.has_given)

    def of(self, source: SourceSettings, name: str, first_day: int) -> Asked | None:
        """With no note, the span of the stored readings counts as asked for, wherever they came from."""
        series, note = stored_series(self._view, name), self._notes.get(_key(source, name))
        first, last = _first_time(series), series.before(self._view.now_ms)
        if not note or (note.first_reading is not None and (first is None or first > note.first_reading)):
            if first is None or last is None:
                return None
            note = Asked(first // DAY_MS, int(last.time[0]) // DAY_MS, True, first)
        return note if note.last >= first_day else None

    def extend(
        self, source: SourceSettings, name: str, asked: Asked | None, days: Iterable[Days], after: View, has_given: bool
    ) -> None:
        """Days that do not join those asked before are not noted, so the hole between is asked for later."""
        spans = merged([*days, *([asked[:2]] if asked else [])])
        if span := next((span for span in spans if not asked or span[0] <= asked.first <= span[1]), None):
            self._notes[_key(source, name)] = Asked(*span, has_given, _first_time(stored_series(after, name)))

    def save(self) -> None:
        with suppress(PumpflowError):  # more is asked for next time
            write_bytes(self._file, json.dumps(self._notes).encode())


def stored_series(view: View, name: str) -> Series:
    """It is empty if none is stored."""
    matches = view.snapshot.matches(name)
    return view.snapshot.series(matches[0] if len(matches) == 1 else name)


def unsettled_days(series: Series, asked: Asked | None, wanted: Days) -> list[Days]:
    """Those never asked for, those with provisional readings, and the last few."""
    if asked is None:
        return within([wanted], wanted)
    last = series.before((asked.last + 1) * DAY_MS) if asked.has_given else None
    tail = (int(last.time[0]) // DAY_MS if last else asked.last) - OVERLAP_DAYS
    head = [(wanted[0], asked.first)] if wanted[0] < asked.first else []
    provisional = _provisional_years(series, wanted) if asked.has_given else ()
    return within(merged([*head, *provisional, (tail, max(tail, wanted[1]))]), wanted)


def _provisional_years(series: Series, wanted: Days) -> Iterator[Days]:
    """Each from the reading before, since one that review deleted gives way only between approved ones."""
    day = wanted[0]
    while day <= wanted[1]:
        if (time := _first_provisional(series, day * DAY_MS, _year_on(day) * DAY_MS)) is not None:
            before = series.before(time)
            day = max(int(before.time[0]) if before else time, time - OVERLAP_DAYS * DAY_MS) // DAY_MS
            yield day, _year_on(day) - 1
        day = _year_on(day)


def _first_provisional(series: Series, start: int, stop: int) -> int | None:
    for piece in series.read(start, stop) if series.statuses(start, stop) & PROVISIONAL else ():
        if len(times := piece.time[piece.status & (PROVISIONAL | APPROVED) == PROVISIONAL]):
            return int(times[0])
    return None


def in_years(spans: Iterable[Days]) -> Iterator[Days]:
    for first, last in spans:
        while first <= last:
            yield first, min(_year_on(first) - 1, last)
            first = _year_on(first)


def merged(spans: Iterable[Days]) -> list[Days]:
    joined: list[Days] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


def within(spans: Iterable[Days], bounds: Days) -> list[Days]:
    cut = ((max(first, bounds[0]), min(last, bounds[1])) for first, last in spans)
    return [(first, last) for first, last in cut if first <= last]


def _year_on(day: int) -> int:
    date = to_date(day)
    return to_day(date.replace(year=date.year + 1, day=1)) + date.day - 1


def _first_time(series: Series) -> int | None:
    return int(first.time[0]) if (first := series.at_or_after(ALWAYS)) else None


def _key(source: SourceSettings, name: str) -> str:
    return f"{name} {checksum_of_values(source=source.identity())[:12]}"
