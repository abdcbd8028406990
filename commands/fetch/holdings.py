"""Work out which days of a series are already stored, and which must still be requested from its source.

Days covered by earlier loads are skipped, and so are days that a file beside the store lists as empty at the source. If
that file is lost or out of date, more days are requested, never fewer.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import TypeAdapter

from pumpflow.commands.record.view import View
from pumpflow.engine.series import Readings, Series
from pumpflow.plumbing.clock import DAY_MS, joined_spans, to_date, to_day
from pumpflow.plumbing.files import write_bytes
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.source_settings import SourceSettings
from pumpflow.schemas.status import APPROVED, PROVISIONAL
from pumpflow.store.ledger.index import FETCHED
from pumpflow.store.objects import checksum_of_values
from pumpflow.store.store import LoadSpan

Days = tuple[int, int]  # the first day and the last, which is included

_MOST_YEARS = 10  # in one request
_SILENCE_MS = 3 * DAY_MS  # between readings, beyond which review may have deleted some


def joined_days(spans: Iterable[Days]) -> list[Days]:
    """Join the spans of days that overlap or follow one another."""
    return joined_spans(spans, 1)


def within(spans: Iterable[Days], bounds: Days) -> list[Days]:
    """Return the parts of the spans that lie within the bounds."""
    cut = ((max(first, bounds[0]), min(last, bounds[1])) for first, last in spans)
    return [(first, last) for first, last in cut if first <= last]


def outside(spans: Iterable[Days], bounds: Days) -> list[Days]:
    """Return the parts of the bounds that no span covers."""
    taken = joined_days(within(spans, bounds))
    firsts, lasts = [bounds[0], *(last + 1 for _, last in taken)], [*(first - 1 for first, _ in taken), bounds[1]]
    return within(zip(firsts, lasts, strict=True), bounds)


def in_years(spans: Iterable[Days], may_start: Callable[[int], bool]) -> Iterator[Days]:
    """Split spans of days into years, extending a piece by a year whenever `may_start` rejects the next start."""
    for first, last in spans:
        while first <= last:
            ends = (years_on(first, years) for years in range(1, _MOST_YEARS))
            stop = next((day for day in ends if day > last or may_start(day)), years_on(first, _MOST_YEARS))
            yield first, min(stop - 1, last)
            first = stop


def years_on(day: int, years: int = 1) -> int:
    """Return the same date `years` years after `day`. February 29 becomes March 1 in a common year."""
    date = to_date(day)
    return to_day(date.replace(year=date.year + years, day=1)) + date.day - 1


def days_text(days: Days) -> str:
    return f"{to_date(days[0])} to {to_date(days[1])}"


class SourceNote(NamedTuple):
    """The fetch history of one series from one source, as saved in `fetched.json`."""

    source: str  # a checksum of its settings
    revision: int  # at which this was noted
    loads: int  # of the series, that stood then. With fewer, one was reverted
    last_given: int | None  # the day of the last reading that it gave, if it has given any
    settled: Sequence[Days]
    empty: Sequence[Days]  # that had nothing, but may yet have


@dataclass(frozen=True)
class Holding:
    """One series' stored readings and fetch history, which decide the days to request next."""

    series: Series
    loaded: Sequence[tuple[int, int]]  # the first and last times that loads span
    note: SourceNote | None

    def unsettled(self, wanted: Days, recheck_days: int) -> list[Days]:
        """Return the date ranges to request: unfetched days, the last few days, and days with provisional readings."""
        times = outside(self.loaded, (wanted[0] * DAY_MS, (wanted[1] + 1) * DAY_MS - 1))
        unloaded = joined_days((first // DAY_MS, last // DAY_MS) for first, last in times)
        spans = [days for gap in unloaded for days in outside(self.note.settled if self.note else (), gap)]
        if self.note and self.note.last_given is None:  # it comes from files, and the source has never had it
            ends = [last for _, last in self.note.settled[-1:]]
        else:
            last = self.series.before((wanted[1] + 1) * DAY_MS)
            ends = [int(last.time[0]) // DAY_MS] if last else []
            ends += [self.note.last_given] if self.note and self.note.last_given else []
            spans += self._provisional(wanted)
        return within(joined_days([*spans, *((end - recheck_days, end) for end in ends)]), wanted)

    def may_start_on(self, day: int) -> bool:
        """Return whether a request may start on a day: not if the day is in a long gap next to a provisional reading.

        If the source has deleted a provisional reading, the stored copy is removed only by a response that has approved
        readings on both sides of it.
        """
        sides = self.series.before(day * DAY_MS), self.series.at_or_after(day * DAY_MS)
        before, after = (int(side.time[0]) if side else day * DAY_MS for side in sides)
        return after - before <= _SILENCE_MS or not any(side and _are_provisional(side).any() for side in sides)

    def was_empty_on(self, day: int) -> bool:
        return bool(self.note and within(self.note.empty, (day, day)))

    def _provisional(self, wanted: Days) -> Iterator[Days]:
        """Yield, for each year, the date range of its provisional readings, widened to the adjacent readings."""
        for start, stop in _year_spans(wanted):
            pieces = self.series.read(start, stop) if self.series.statuses(start, stop) & PROVISIONAL else []
            if times := [int(time) for piece in pieces for time in _ends(piece.time[_are_provisional(piece)])]:
                before, after = self.series.before(times[0]), self.series.at_or_after(times[-1] + 1)
                first = int(before.time[0]) if before else times[0]
                yield first // DAY_MS, int(after.time[0]) // DAY_MS if after else wanted[1]


def _year_spans(days: Days) -> Iterator[tuple[int, int]]:
    first = days[0]
    while first <= days[1]:
        yield first * DAY_MS, years_on(first) * DAY_MS
        first = years_on(first)


def _ends(times: Ints) -> Ints:
    return times[[0, -1]] if len(times) else times


def _are_provisional(readings: Readings) -> Bools:
    return np.asarray(readings.status & (PROVISIONAL | APPROVED) == PROVISIONAL)


class Holdings:
    """Looks up each series' stored time spans and fetch history, and saves that history in `fetched.json`."""

    def __init__(self, view: View) -> None:
        self._view, self._file = view, view.store.folder / "fetched.json"
        self._notes: dict[str, SourceNote] = {}  # by the kind of source and the series' name
        with suppress(OSError, ValueError):
            self._notes = TypeAdapter(dict[str, SourceNote]).validate_json(self._file.read_bytes())

    def of(self, source: SourceSettings, name: str) -> Holding:
        series, note = stored_series(self._view, name), self._notes.get(_key(source, name))
        loads = self._loads.get(series.id, [])
        is_current = note and note.source == _checksum(source) and note.revision <= self._view.snapshot.number
        if note and not (loads and is_current and sum(load.revision <= note.revision for load in loads) == note.loads):
            note = None
        return Holding(series, _spanned(loads), note)

    def was_given_by(self, source: SourceSettings, name: str) -> bool:
        return bool((note := self._notes.get(_key(source, name))) and note.last_given is not None)

    def was_read_otherwise(self, source: SourceSettings, name: str) -> bool:
        """Return whether the settings that decide a source's readings have changed since a series' last fetch."""
        return self.was_given_by(source, name) and self._notes[_key(source, name)].source != _checksum(source)

    def put(
        self,
        source: SourceSettings,
        name: str,
        last_given: int | None,
        settled: Collection[Days],
        empty: Collection[Days],
    ) -> None:
        loads = len(self._loads.get(stored_series(self._view, name).id, []))
        self._notes[_key(source, name)] = SourceNote(
            _checksum(source), self._view.snapshot.number, loads, last_given, joined_days(settled), joined_days(empty)
        )

    def save(self) -> None:
        with suppress(PumpflowError):
            write_bytes(self._file, json.dumps(self._notes).encode())

    @cached_property
    def _loads(self) -> dict[str, list[LoadSpan]]:
        return self._view.snapshot.load_spans()


def _spanned(loads: Sequence[LoadSpan]) -> list[tuple[int, int]]:
    """Return the time spans that loads cover, merging gaps of up to a day between files or within one fetch."""
    by_fetch = defaultdict[int | None, list[tuple[int, int]]](list)
    for load in loads:
        by_fetch[load.revision if re.search(FETCHED, load.file) else None].append((load.first, load.last))
    return [span for spans in by_fetch.values() for span in joined_spans(spans, DAY_MS)]


def stored_series(view: View, name: str) -> Series:
    """Return the stored series with the given name, or an empty series if there is none."""
    matches = view.snapshot.matches(name)
    return view.snapshot.series(matches[0] if len(matches) == 1 else name)


def _key(source: SourceSettings, name: str) -> str:
    return f"{source.kind} {name}"


def _checksum(source: SourceSettings) -> str:
    return checksum_of_values(source=source.identity())[:12]
