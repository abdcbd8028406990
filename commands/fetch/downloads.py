"""Plan the date ranges to request from each source, and keep the responses on disk until they are stored.

A response is about a year of readings. It stays on disk so that a killed fetch can resume.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import zip_longest
from pathlib import Path

from pumpflow.commands.fetch.feeds import Feed
from pumpflow.commands.fetch.holdings import Days, Holding, Holdings, days_text, in_years, joined_days, outside, within
from pumpflow.commands.load.load import SeriesReport
from pumpflow.commands.record.view import View
from pumpflow.engine.series import Series
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_day
from pumpflow.plumbing.files import TEMPORARY_GLOB, listing, replacing
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError, SourceError
from pumpflow.store.objects import checksum_of_values, sync_file

_KEPT_MS = 7 * DAY_MS  # for which a download that was not stored may still be used


@dataclass(frozen=True, eq=False)
class Download:
    """One response from a data source, saved in a file."""

    name: str
    days: Days
    wanted: dict[str, list[Days]]  # the days of it to take, by series
    file: Path
    is_empty: bool
    is_old: bool  # whether an earlier fetch made it


@dataclass
class Delivery:
    """The state of a fetch for one DBKEY or SQL query: the days wanted, the responses so far, and any errors."""

    feed: Feed
    held: dict[str, Holding]  # before this fetch, by series
    wanted: dict[str, list[Days]]
    downloads: list[Download] = field(default_factory=list)
    error: SourceError | None = None  # that stopped the downloads
    refused: dict[Download, InputError] = field(default_factory=dict)  # by the load
    held_back: dict[Download, list[str]] = field(default_factory=dict)  # the series, if a refusal was only of those
    given: dict[Download, list[SeriesReport]] = field(default_factory=dict)

    @classmethod
    def planned(cls, feed: Feed, holdings: Holdings, dates: Dates, today: int) -> "Delivery":
        """Plan the days to download: from the user's start date if given, or else any that are absent or may change."""
        last = min([today, *(to_day(day) for day in (feed.last, dates.last) if day)])
        held = {name: holdings.of(feed.source, name) for name in feed.series}
        if dates.first:
            days = within([(to_day(dates.first), last)], (to_day(feed.earliest or dates.first), last))
            return cls(feed, held, dict.fromkeys(feed.series, days))
        bounds, recheck = (to_day(feed.first), last), feed.source.recheck_days
        return cls(feed, held, {name: holding.unsettled(bounds, recheck) for name, holding in held.items()})

    def requests(self) -> list[Days]:
        """Return the date range of each request: one year, or several years if they were empty last time."""
        held = self.held.values()

        def may_start(day: int) -> bool:
            return all(one.may_start_on(day) for one in held) and not all(one.was_empty_on(day) for one in held)

        return list(in_years(joined_days(days for spans in self.wanted.values() for days in spans), may_start))

    def parts_of(self, download: Download) -> Iterator[dict[str, tuple[int, int]]]:
        """Yield mappings from series to the time span to load from a download, one mapping for each load.

        A series that needs several separate spans gets a load for each, so that no load covers unwanted days.
        """
        for spans in zip_longest(*download.wanted.values()):
            yield {name: self.feed.times_of(days) for name, days in zip(download.wanted, spans, strict=True) if days}

    def failure(self, key: str | None = None) -> str | None:
        """Return the error text if any download failed or was rejected, or None. `key` limits it to one series."""
        refusals = [error for got, error in self.refused.items() if not key or key in self.held_back.get(got, [key])]
        return "\n".join(map(str, filter(None, (*refusals[:1], self.error)))) or None

    def given_of(self, key: str, only_old: bool = False) -> list[SeriesReport]:
        """Return a series' load report from each download. `only_old` keeps just those left by an earlier fetch."""
        files = (held for download, held in self.given.items() if download.is_old or not only_old)
        return [series for held in files for series in held if series.id == key]

    def last_given(self, name: str, key: str) -> int | None:
        """Return the day of the latest reading that the source has ever returned for a series, or None.

        `name` is the series' name at the source, and `key` is its id in the store.
        """
        days = list(map(_last_day, self.given_of(key)))
        noted = note.last_given if (note := self.held[name].note) else None
        return max(days if noted is None else [noted, *days], default=None)

    def suspect_empty_days(self, name: str, last_given: int | None) -> list[Days]:
        """Return the date ranges that came back empty for the first time, although the series has later readings.

        A fault in the service can look like that. Only series in DBHYDRO's catalogue are considered.
        """
        if not self.feed.declared or last_given is None:
            return []
        empty = joined_days(got.days for got in self.downloads if got.is_empty and got.days[1] < last_given)
        before = (*note.empty, *note.settled) if (note := self.held[name].note) else ()
        return [days for span in empty for days in outside(before, span)]

    def note_in(self, holdings: Holdings, name: str, series: Series) -> None:
        """Record in `holdings` which days of a series need not be fetched again, and which came back empty."""
        note, last = self.held[name].note, self.last_given(name, series.id)
        if last is None and self.refused:  # the source may well have the series, so its last days are asked for again
            return
        answered = [got for got in self.downloads if name in got.wanted and got not in self.refused]
        # What a source said before it had the series at all says nothing of that series' past.
        kept = note.settled if note and (note.last_given is None) == (last is None) else ()
        first = series.at_or_after(ALWAYS)
        holes = within(
            self.suspect_empty_days(name, last), (int(first.time[0]) // DAY_MS if first else ALWAYS, FOREVER)
        )
        final = (
            days for got in answered for days in within(got.wanted[name], (ALWAYS, self._final_day(got, series, last)))
        )
        settled = [*kept, *(days for span in final for days in outside(holes, span))]
        empty = [*(note.empty if note else ()), *(got.days for got in answered if got.is_empty)]
        holdings.put(self.feed.source, name, last, settled, [days for span in empty for days in outside(settled, span)])

    def _final_day(self, download: Download, series: Series, last_given: int | None) -> int:
        """Return the last day of a download that need not be fetched again. The source may still add to later days."""
        if last_given is None:  # a query is also asked for series that come from files
            return ALWAYS if self.feed.declared or download.is_old else FOREVER
        if download.is_old:
            last_given = max(map(_last_day, self.given_of(series.id, only_old=True)), default=ALWAYS)
        return last_given - self.feed.source.recheck_days - 1


def _last_day(series: SeriesReport) -> int:
    return to_day(date.fromisoformat(series.last[:10]))


class Downloads:
    """The folder that holds downloaded responses until they are loaded into the store."""

    def __init__(self, view: View, folder: Path) -> None:
        self._view, self._folder = view, folder

    def fill(self, delivery: Delivery) -> None:
        """Download the date ranges that `delivery` still lacks. Stop at the first error, and save it on `delivery`."""
        feed, requests = delivery.feed, delivery.requests()[len(delivery.downloads) :]
        if len(requests) > 1:
            here = sum(self._is_complete(delivery, days) for days in requests)
            resumed = f" {here} of them are here from an earlier try." * bool(here)
            logging.getLogger("pumpflow").info(f"Fetching {feed.name} in {len(requests)} parts.{resumed}")
        delivery.error = None
        for days in in_steps(requests, lambda days: f"{feed.name} {days_text(days)}"):
            name, file = f"{feed.name} {days_text(days)}", self._file(delivery, days)
            try:
                if not (is_old := self._is_complete(delivery, days)):
                    with replacing(file) as temporary:
                        feed.download(*feed.dates_for(days), temporary)
                        sync_file(temporary)  # after a power cut, an empty file would mean a year without readings
            except SourceError as error:
                delivery.error = error.about(name)
                return
            wanted = {series: own for series, spans in delivery.wanted.items() if (own := within(spans, days))}
            delivery.downloads.append(Download(name, days, wanted, file, not file.stat().st_size, is_old))

    def clear(self, deliveries: Iterable[Delivery]) -> None:
        """Delete this fetch's downloaded files and any expired files. Keep recent files left by a killed fetch."""
        done = {download.file for delivery in deliveries for download in delivery.downloads}
        for file in listing(self._folder):
            with suppress(OSError):
                if file in done or file.match(TEMPORARY_GLOB) or _age_ms(file) > _KEPT_MS:
                    file.unlink()

    def _file(self, delivery: Delivery, days: Days) -> Path:
        """Return the path of the file that caches the response for a date range.

        The name hashes the request and the series' stored contents, so a response from before a later load is never
        reused to overwrite that load.
        """
        feed, snapshot = delivery.feed, self._view.snapshot
        stored = [snapshot.fingerprint(key) for name in feed.series for key in snapshot.matches(name)]
        asked = [feed.name, feed.source.identity(), feed.options.given()]
        return self._folder / checksum_of_values(asked=asked, days=days, stored=stored)

    def _is_complete(self, delivery: Delivery, days: Days) -> bool:
        """Return whether a recent download of these days is on disk, and was made after their recheck period ended."""
        if not (file := self._file(delivery, days)).exists() or (age := _age_ms(file)) > _KEPT_MS:
            return False
        return days[1] + delivery.feed.source.recheck_days < (self._view.now_ms - age) // DAY_MS


def _age_ms(file: Path) -> float:
    return 1000 * (time.time() - file.stat().st_mtime)
