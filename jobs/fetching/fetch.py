"""Get the series that the stations name from their sources, and store them as one revision."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pumpflow.formats.config.folder import SETTINGS_FILE
from pumpflow.jobs.fetching.asked import AskedBefore, Days, stored_series, unsettled_days, within
from pumpflow.jobs.fetching.downloads import Delivery, Download, Downloads
from pumpflow.jobs.fetching.feeds import Feed, Feeds, Unavailable
from pumpflow.jobs.record.load import Fetched, LoadRequest, load
from pumpflow.jobs.record.options import check_rules
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import DAY_MS, to_date, to_day
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.progress import in_steps, part
from pumpflow.schemas.results.fetch import FetchedSeries, FetchReport
from pumpflow.schemas.results.load import LoadReport
from pumpflow.schemas.wording import listed
from pumpflow.store.locks import locked

_SHARE_OF_DOWNLOADING = 0.9


class FetchRequest(NamedTuple):
    stations: Sequence[str] = ()
    dates: Dates = ALL_DATES
    dry_run: bool = False
    unattended: bool = False


def fetch(view: View, request: FetchRequest) -> FetchReport:
    if not view.settings.sources:
        raise InputError(f"{SETTINGS_FILE} has no source to fetch from. Add one under [[sources]].")
    check_rules(view)
    with fetching(view, request) as started:
        with part(0, _SHARE_OF_DOWNLOADING):
            started.download()
        with part(_SHARE_OF_DOWNLOADING, 1):
            report = started.store()
    if errors := report.errors():
        raise PumpflowError("\n".join(errors)).with_result(report)
    return report


@contextmanager
def fetching(view: View, request: FetchRequest) -> Iterator["Fetch"]:
    """One at a time in a workspace. A dry run writes nothing there."""
    if request.dry_run:
        with tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True) as folder:
            yield Fetch(view, request, Path(folder))
        return
    with locked(view.store.folder / "fetch.lock", "Another fetch is at work here. Waiting for it to finish."):
        yield Fetch(replace(view, snapshot=view.store.snapshot()), request, view.store.downloads)


class Fetch:
    def __init__(self, view: View, request: FetchRequest, folder: Path) -> None:
        self._view, self._request = view, request
        self._before, self._downloads = AskedBefore(view), Downloads(view, folder)
        self._feeds = Feeds(view, request.stations, self._before.has_given)
        self._deliveries: list[Delivery] = []
        self._unavailable: list[Unavailable] = []

    def download(self) -> list[PumpflowError]:
        """Return what went wrong. Called again, it asks only for what it still lacks."""
        with ExitStack() as connections:
            feeds = list(self._feeds.opened(connections))
            self._unavailable = [feed for feed in feeds if isinstance(feed, Unavailable)]
            self._deliveries = [self._planned(feed) for feed in feeds if isinstance(feed, Feed)]
            for delivery in in_steps(self._deliveries):
                self._downloads.fill(delivery)
        return [*(feed.error for feed in self._unavailable), *(one.error for one in self._deliveries if one.error)]

    def store(self) -> FetchReport:
        view, dry_run = self._view, self._request.dry_run
        if not dry_run:  # or after a kill, a hole between the stored readings and these would count as asked for
            self._note_asked(view, are_stored=False)
        loaded = self._load()
        after = view.with_record_at(loaded.revision) if loaded.revision else view
        if not dry_run:
            self._note_asked(after, are_stored=True)
            self._downloads.clear()
        series = [row for delivery in self._deliveries for row in self._rows(delivery, after)]
        for source, names, error in self._unavailable:
            series += (FetchedSeries(name, source.kind, error=str(error)) for name in names)
        warnings = [warning for file in loaded.files for warning in file.warnings]
        attention = [warning for file in loaded.files for warning in file.attention]
        return FetchReport(loaded.revision, series, dry_run, warnings + self._warn_of_absent(series, after), attention)

    def _planned(self, feed: Feed) -> Delivery:
        dates, first = self._request.dates, to_day(feed.first)
        last = min([self._view.now_ms // DAY_MS, *(to_day(day) for day in (feed.last, dates.last) if day)])
        # A source that has never given a reading may have been wrongly set up, so it is asked for everything again.
        is_begun = any(self._view.snapshot.matches(name) for name in feed.series)
        asked = {name: self._before.of(feed.source, name, first) if is_begun else None for name in feed.series}

        def days_of(name: str) -> list[Days]:
            if dates.first:
                return within([(to_day(dates.first), last)], (to_day(feed.earliest or dates.first), last))
            return unsettled_days(stored_series(self._view, name), asked[name], (first, last))

        return Delivery(feed, asked, {name: days_of(name) for name in feed.series})

    def _load(self) -> LoadReport:
        files = [(one, got) for one in self._deliveries for got in one.downloads if got.file.stat().st_size]
        requests = [self._load_request(delivery.feed, download) for delivery, download in files]
        loaded, errors = load(self._view, requests, self._request.dry_run)
        for place, (delivery, download) in enumerate(files):
            delivery.given += loaded.files[place].series
            if place in errors and download in delivery.downloads:
                del delivery.downloads[delivery.downloads.index(download) :]
                delivery.error = _for_a_source(errors[place])
        return loaded

    def _load_request(self, feed: Feed, download: Download) -> LoadRequest:
        fetched = Fetched(download.name, feed.series, download.series, feed.declared)
        policy = feed.source.replace, feed.source.keep
        return LoadRequest(download.file, feed.options, *policy, self._request.unattended, fetched)

    def _note_asked(self, view: View, are_stored: bool) -> None:
        for delivery in self._deliveries:
            for name, asked in delivery.asked.items():
                days = [download.days for download in delivery.downloads if are_stored and name in download.series]
                self._before.extend(
                    delivery.feed.source, name, asked, days, view, self._has_given(delivery, name, view)
                )
        self._before.save()

    def _has_given(self, delivery: Delivery, name: str, view: View) -> bool:
        feed, key = delivery.feed, stored_series(view, name).id
        is_known = bool(feed.declared) or self._before.has_given(feed.source, name)
        return is_known or any(series.id == key for series in delivery.given)

    def _rows(self, delivery: Delivery, after: View) -> Iterator[FetchedSeries]:
        """A query that lists no series is asked for all that are left, and has a row only for those that it has."""
        feed, error = delivery.feed, str(delivery.error) if delivery.error else None
        has_any = any(self._has_given(delivery, name, after) for name in feed.series)
        for name, days in delivery.wanted.items():
            if feed.source.series or self._has_given(delivery, name, after) or (error and not has_any):
                key = stored_series(after, name).id
                own = [series for series in delivery.given if series.id == key]
                counts = {what: sum(getattr(series, what) for series in own) for what in ("new", "changed", "removed")}
                first, last = (to_date(days[0][0]), to_date(days[-1][1])) if days else (None, None)
                yield FetchedSeries(
                    key, feed.source.kind, first, last, error=error, description=feed.description, **counts
                )

    def _warn_of_absent(self, series: Sequence[FetchedSeries], after: View) -> list[str]:
        told = {row.id for row in series if row.error or row.new}
        told |= {alias for one in self._deliveries if told & {*one.feed.series} for alias in one.feed.names}
        names = dict.fromkeys([*self._feeds.named, *(row.id for row in series)])
        warnings = [f"{message}\nIts series were not fetched." for message in self._feeds.broken]
        if absent := [name for name in names if name not in told and not after.snapshot.matches(name)]:
            warnings.append(
                f"No source gave readings of {listed(absent)}, and none are stored. Check the names, and the sources "
                "and their dates. To ask for earlier days again, give --from."
            )
        for warning in warnings:
            logging.getLogger("pumpflow").warning(warning)
        return warnings


def _for_a_source(error: InputError) -> InputError:
    keys = " or ".join(error.options)
    return InputError(f"{error}\nFor a source, that is {keys} under [[sources]] in {SETTINGS_FILE}.") if keys else error
