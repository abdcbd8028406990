"""One feed's part of a fetch: what it is asked for, and what comes of that."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import zip_longest
from pathlib import Path

from pumpflow.commands.fetch.days import Days, in_years, merged, outside, within
from pumpflow.commands.fetch.feeds import Feed
from pumpflow.commands.fetch.holdings import Holding, Holdings
from pumpflow.engine.series import Series
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_day
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError, SourceError
from pumpflow.schemas.results.load import SeriesReport


@dataclass(frozen=True, eq=False)
class Download:
    name: str
    days: Days
    wanted: dict[str, list[Days]]  # of it, by series
    file: Path
    is_empty: bool
    is_old: bool  # whether an earlier fetch made it


@dataclass
class Delivery:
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
        last = min([today, *(to_day(day) for day in (feed.last, dates.last) if day)])
        held = {name: holdings.of(feed.source, name) for name in feed.series}
        if dates.first:
            days = within([(to_day(dates.first), last)], (to_day(feed.earliest or dates.first), last))
            return cls(feed, held, dict.fromkeys(feed.series, days))
        bounds, recheck = (to_day(feed.first), last), feed.source.recheck_days
        return cls(feed, held, {name: holding.unsettled(bounds, recheck) for name, holding in held.items()})

    def requests(self) -> list[Days]:
        """Years that had nothing last time are asked for together."""
        held = self.held.values()

        def may_start(day: int) -> bool:
            return all(one.may_start_on(day) for one in held) and not all(one.was_empty_on(day) for one in held)

        return list(in_years(merged(days for spans in self.wanted.values() for days in spans), may_start))

    def parts_of(self, download: Download) -> Iterator[dict[str, tuple[int, int]]]:
        """The times to take of each series, in as many loads as it takes for none to span days that are not wanted."""
        for spans in zip_longest(*download.wanted.values()):
            yield {name: self.feed.times_of(days) for name, days in zip(download.wanted, spans, strict=True) if days}

    def failure(self, key: str | None = None) -> str | None:
        """Return why some days could not be had. With `key`, it is only the reasons that concern that series."""
        refusals = [error for got, error in self.refused.items() if not key or key in self.held_back.get(got, [key])]
        return "\n".join(map(str, filter(None, (*refusals[:1], self.error)))) or None

    def given_of(self, key: str, only_old: bool = False) -> list[SeriesReport]:
        files = (held for download, held in self.given.items() if download.is_old or not only_old)
        return [series for held in files for series in held if series.id == key]

    def last_given(self, name: str, key: str) -> int | None:
        """The day of the last reading that the source has ever given of a series, which is stored under `key`."""
        days = list(map(_last_day, self.given_of(key)))
        noted = note.last_given if (note := self.held[name].note) else None
        return max(days if noted is None else [noted, *days], default=None)

    def doubtful(self, name: str, last_given: int | None) -> list[Days]:
        """Of a catalogued series: days before its last reading that had nothing, for the first time.

        An error of the service may look like that.
        """
        if not self.feed.declared or last_given is None:
            return []
        empty = merged(got.days for got in self.downloads if got.is_empty and got.days[1] < last_given)
        before = (*note.empty, *note.settled) if (note := self.held[name].note) else ()
        return [days for span in empty for days in outside(before, span)]

    def note_in(self, holdings: Holdings, name: str, series: Series) -> None:
        note, last = self.held[name].note, self.last_given(name, series.id)
        if last is None and self.refused:  # the source may well have the series, so its last days are asked for again
            return
        answered = [got for got in self.downloads if name in got.wanted and got not in self.refused]
        # What a source said before it had the series at all says nothing of that series' past.
        kept = note.settled if note and (note.last_given is None) == (last is None) else ()
        first = series.at_or_after(ALWAYS)
        holes = within(self.doubtful(name, last), (int(first.time[0]) // DAY_MS if first else ALWAYS, FOREVER))
        final = (
            days for got in answered for days in within(got.wanted[name], (ALWAYS, self._final_day(got, series, last)))
        )
        settled = [*kept, *(days for span in final for days in outside(holes, span))]
        empty = [*(note.empty if note else ()), *(got.days for got in answered if got.is_empty)]
        holdings.put(self.feed.source, name, last, settled, [days for span in empty for days in outside(settled, span)])

    def _final_day(self, download: Download, series: Series, last_given: int | None) -> int:
        """Up to which a download can be believed. A source may still add to its last days, and after them."""
        if last_given is None:  # a query is also asked for series that come from files
            return ALWAYS if self.feed.declared or download.is_old else FOREVER
        if download.is_old:
            last_given = max(map(_last_day, self.given_of(series.id, only_old=True)), default=ALWAYS)
        return last_given - self.feed.source.recheck_days - 1


def _last_day(series: SeriesReport) -> int:
    return to_day(date.fromisoformat(series.last[:10]))
