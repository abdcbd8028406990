"""The `fetch` command, which gets the series that the stations name from their sources, and stores them."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import field, replace
from datetime import date
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from pumpflow.commands.fetch.downloads import Delivery, Download, Downloads
from pumpflow.commands.fetch.feeds import Feed, Feeds, Unavailable
from pumpflow.commands.fetch.holdings import Days, Holdings, days_text, stored_series
from pumpflow.commands.fetch.problems import (
    EMPTY_REPLY,
    FAILED_FETCH,
    SOURCE_CHANGED,
    WHOLE_FETCH,
    FetchProblem,
    read_problems,
    update_problems,
)
from pumpflow.commands.load.load import LoadReport, LoadRequest, load_files
from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.options import (
    DayOptions,
    Stations,
    stations_argument,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, table
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.formats.config.toml_file import toml_value
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_date, to_day, to_ms
from pumpflow.plumbing.mentions import command_line, reworded
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError, PumpflowError, SourceError, TransientSourceError
from pumpflow.schemas.model import option
from pumpflow.schemas.readings import Origin
from pumpflow.schemas.result import Result
from pumpflow.schemas.source_settings import SourceSettings
from pumpflow.store.change import locked

_SHARE_OF_DOWNLOADING = 0.9  # of the progress bar
_COUNTED = ("new", "changed", "removed")
_UNDER_SOURCES = "under [[sources]]"
_FETCH_AGAIN = f"After changing a source, run `{command_line('fetch', start='DATE')}` to read its days again."


class FetchOptions(DayOptions):
    stations: Stations = stations_argument("only the series of these stations")
    dry_run: bool = option(False, "download, and show what would change; store nothing")

    @property
    def dates(self) -> Dates:
        return Dates(self.start, self.end)

    @property
    def days(self) -> Days:
        return to_day(self.start) if self.start else ALWAYS, to_day(self.end) if self.end else FOREVER


class FetchedSeries(Result):
    """The result of fetching one series: the dates requested, the counts of readings, and any error."""

    id: str  # its DBKEY, or its name if it has none
    source: str  # the kind of its source: `dbhydro` or `sql`
    from_: date | None = None  # the first day that was asked for, or null. Not every later one need have been
    to: date | None = None  # the last day that was asked for
    new: int = 0  # readings that were not yet stored
    changed: int = 0  # readings that differ from the stored ones, in value, code or quality
    error: str | None = None  # why some days could not be had. The others are stored
    removed: int = 0  # stored readings that the source no longer has, and that were removed
    description: str | None = None  # what DBHYDRO's catalogue says that it is


class FetchReport(Result):
    """What a fetch stored, series by series."""

    revision: int | None  # the new revision, or null if nothing was stored
    series: list[FetchedSeries]  # source by source
    dry_run: bool = False  # whether it was only a trial
    warnings: list[str] = field(default_factory=list)  # every warning
    attention: list[str] = field(default_factory=list)  # the warnings that need a person

    def errors(self) -> list[str]:
        """Return the distinct error messages of the series that failed."""
        return list(dict.fromkeys(series.error for series in self.series if series.error))

    def headline(self) -> str:
        errors = sum(bool(series.error) for series in self.series)
        failed = f" {errors:,} of {count(len(self.series), 'series', 'series')} failed." if errors else ""
        if self.dry_run:
            return f"Dry run: nothing was stored.{failed}"
        if not self.revision:
            return f"Nothing new was fetched.{failed}"
        new, changed, removed = (sum(series[what] for series in self.series) for what in _COUNTED)
        readings = f"{new:,} new and {count(changed, 'changed reading')}" + f", and removed {removed:,}" * bool(removed)
        return f"Fetched {readings}, as revision {self.revision}.{failed}"


def fetch(folder: WorkspaceFolder, options: FetchOptions) -> FetchReport:
    """Download and store what the sources have. If some series fail, store the others and then raise the error."""
    first, view = options.dates.first, View.of(folder.writable)
    if not view.settings.sources:
        raise InputError(f"{SETTINGS_FILE} has no source to fetch from. Add one under [[sources]].")
    if first and to_ms(first) > view.now_ms:
        raise InputError(f"{first} is in the future. Give an earlier first day.").settled_by("start")
    check_rules(view)
    with open_fetch(view, options) as started:
        with part(0, _SHARE_OF_DOWNLOADING):
            started.download()
        with part(_SHARE_OF_DOWNLOADING, 1):
            report = started.store()
    if errors := report.errors():
        raise PumpflowError("\n".join(errors)).with_result(report)
    return report


@contextmanager
def open_fetch(view: View, options: FetchOptions, unattended: bool = False) -> Iterator["Fetch"]:
    """Take the workspace's fetch lock and yield a `Fetch`. A dry run takes no lock and uses a temporary folder."""
    with ExitStack() as stack:
        if options.dry_run:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True)))
        else:
            if_held = "Another fetch is at work here. Waiting for it to finish."
            stack.enter_context(locked(view.store.folder / "fetch.lock", if_held))
            view, folder = replace(view, snapshot=view.store.snapshot()), view.store.downloads
        try:
            yield Fetch(view, options, unattended, folder, stack)
        except Exception as error:
            if not options.dry_run:
                # Only pumpflow's own messages are known to hold no password.
                message = str(error) if isinstance(error, PumpflowError) else f"Unexpected {type(error).__name__}."
                update_problems(view, [FetchProblem(FAILED_FETCH, WHOLE_FETCH, message, view.now_ms, *options.days)])
            raise


class Fetch:
    """A fetch split into two steps, `download` and `store`, so that downloading can be retried by itself."""

    def __init__(
        self, view: View, options: FetchOptions, unattended: bool, folder: Path, connections: ExitStack
    ) -> None:
        self._view, self._options, self._unattended = view, options, unattended
        self._holdings, self._downloads = Holdings(view), Downloads(view, folder)
        self._feeds = Feeds(view, options.stations, self._holdings.was_given_by, connections)
        self._deliveries: list[Delivery] = []
        self._unavailable: list[Unavailable] = []

    def download(self) -> list[SourceError]:
        """Download the wanted days, and return the errors. A repeated call retries only transient failures."""
        feeds, today = list(self._feeds.opened()), self._view.now_ms // DAY_MS
        earlier = {delivery.feed.series: delivery for delivery in self._deliveries}
        self._unavailable = [feed for feed in feeds if isinstance(feed, Unavailable)]
        self._deliveries = [
            earlier.get(feed.series) or Delivery.planned(feed, self._holdings, self._options.dates, today)
            for feed in feeds
            if isinstance(feed, Feed)
        ]
        for delivery in in_steps(self._deliveries):
            if isinstance(delivery.error, TransientSourceError | None):
                self._downloads.fill(delivery)
        return [*(feed.error for feed in self._unavailable), *(one.error for one in self._deliveries if one.error)]

    def store(self) -> FetchReport:
        """Store the downloads as one revision, record the fetched days and any problems, and return the report."""
        loaded = self._load()
        after = self._view.with_record_at(loaded.revision) if loaded.revision else self._view
        if not self._options.dry_run:
            holdings = Holdings(after)
            for delivery in self._deliveries:
                for name in delivery.feed.series:
                    delivery.note_in(holdings, name, stored_series(after, name))
            holdings.save()
            self._downloads.clear(self._deliveries)
        doubts = list(_doubts(after, self._holdings, self._deliveries))
        report = self._report(after, loaded, doubts)
        if not self._options.dry_run:
            self._note_problems(after, report, doubts)
        return report

    def _report(self, after: View, loaded: LoadReport, doubts: Sequence[FetchProblem]) -> FetchReport:
        series = [row for delivery in self._deliveries for row in _fetched_series(delivery, self._holdings, after)]
        for source, names, error in self._unavailable:
            series += (FetchedSeries(name, source.kind, error=str(error)) for name in names)
        of_load = [warning for file in loaded.files for warning in file.warnings]
        hints = [_FETCH_AGAIN] if any(_UNDER_SOURCES in warning for warning in of_load) else []
        absent = list(_absence_warnings(after, self._feeds, self._deliveries, self._unavailable))
        own = [*hints, *absent, *dict.fromkeys(doubt.message for doubt in doubts)]
        for warning in own:
            logging.getLogger("pumpflow").warning(warning)
        empty = dict.fromkeys(doubt.message for doubt in doubts if doubt.kind == EMPTY_REPLY)
        attention = [*(warning for file in loaded.files for warning in file.attention), *absent, *empty]
        return FetchReport(loaded.revision, series, loaded.dry_run, [*of_load, *own], attention)

    def _note_problems(self, after: View, report: FetchReport, doubts: Sequence[FetchProblem]) -> None:
        """Save this fetch's failures and warnings for `status`, and remove earlier problems that it has resolved."""
        first, last = self._options.days
        asked = {series.id for series in report.series}
        asked.update(name for delivery in self._deliveries for name in delivery.feed.names)
        failed = {series.id: series.error for series in report.series if series.error}

        def is_settled(problem: FetchProblem) -> bool:
            if self._options.stations and problem.series not in asked:
                return False
            if problem.kind == SOURCE_CHANGED:
                return first > ALWAYS and not failed
            has_its_first_day = problem.first_day == ALWAYS or ALWAYS < first <= problem.first_day
            return problem.kind == FAILED_FETCH and has_its_first_day and last >= problem.last_day

        met = [FetchProblem(FAILED_FETCH, name, error, after.now_ms, first, last) for name, error in failed.items()]
        met += [doubt for doubt in doubts if not is_settled(doubt)]
        update_problems(after, met, filter(is_settled, read_problems(after)))

    def _load(self) -> LoadReport:
        files = [(delivery, got) for delivery in self._deliveries for got in delivery.downloads if not got.is_empty]
        parts = [(delivery, got, times) for delivery, got in files for times in delivery.parts_of(got)]
        requests = [self._load_request(delivery.feed, download, times) for delivery, download, times in parts]
        loaded, errors = load_files(self._view, requests, self._options.dry_run)
        for place, (delivery, download, _) in enumerate(parts):
            delivery.given.setdefault(download, []).extend(loaded.files[place].series)
            if held_back := loaded.files[place].held_back:
                delivery.held_back.setdefault(download, []).extend(held_back)
            if place in errors:
                delivery.refused[download] = _source_error(delivery.feed.source, errors[place])
        return loaded

    def _load_request(self, feed: Feed, download: Download, times: dict[str, tuple[int, int]]) -> LoadRequest:
        return LoadRequest(
            download.file,
            feed.options,
            replace=feed.source.replace,
            keep=feed.source.keep,
            unattended=self._unattended,
            origin=Origin(download.name, times, self._feeds.known, feed.declared),
            corrected=feed.source.corrected,
            reword=partial(_as_source_keys, feed.source),
        )


def _as_source_keys(source: SourceSettings, text: str) -> str:
    """Return a message with its `load` options rewritten as the source's config keys, where such keys exist."""

    def spell(name: str, value: object) -> str | None:
        if name not in type(source).model_fields:
            return None
        if name == "corrected" and isinstance(value, str):  # a source answers for each correction by its revision
            return f"corrected = {{ {value} = [REVISION] }} {_UNDER_SOURCES}"
        return f"{name} {_UNDER_SOURCES}" if value is None else f"{name} = {toml_value(value)} {_UNDER_SOURCES}"

    return reworded(text, spell)


def _source_error(source: SourceSettings, error: InputError) -> InputError:
    """Return the error from loading a download, reworded with advice that applies to a configured source."""
    message = _as_source_keys(source, str(error))
    if not (keys := [option for option in error.options if option in type(source).model_fields]):
        message += "\nCorrect it at the source, or load those days from a file. Until then, each fetch asks."
    elif _UNDER_SOURCES not in message:
        message += f"\nSee {' or '.join(keys)} {_UNDER_SOURCES} in {SETTINGS_FILE}."
    return InputError(message)


def _fetched_series(delivery: Delivery, before: Holdings, after: View) -> Iterator[FetchedSeries]:
    """Yield a report row for each series of one DBKEY or SQL query.

    A query that lists no series gets rows only for the series that it has ever returned.
    """
    feed, error = delivery.feed, delivery.failure()
    keys = {name: stored_series(after, name).id for name in feed.series}
    offered = {key for key in keys.values() if delivery.given_of(key)}.union(*delivery.held_back.values())
    own = [name for name, key in keys.items() if key in offered or before.was_given_by(feed.source, name)]
    for name in feed.series if feed.declared or feed.source.series or (error and not own) else own:
        given, days = delivery.given_of(keys[name]), delivery.wanted[name]
        counts = {what: sum(getattr(series, what) for series in given) for what in _COUNTED}
        first, last = (to_date(days[0][0]), to_date(days[-1][1])) if days else (None, None)
        yield FetchedSeries(
            keys[name],
            feed.source.kind,
            first,
            last,
            error=delivery.failure(keys[name]),
            description=feed.description,
            **counts,
        )


def _doubts(after: View, before: Holdings, deliveries: Sequence[Delivery]) -> Iterator[FetchProblem]:
    """Yield a problem for each series whose source settings have changed, and each unexpectedly empty response."""
    feeds = (delivery.feed for delivery in deliveries)
    names = [name for feed in feeds for name in feed.series if before.was_read_otherwise(feed.source, name)]
    message = (
        f"The source of {listed(names)} has new settings, but stored readings stay as they were read. To read them "
        f"again, run `{command_line('fetch', start='DATE')}`. If their times would move, first revert the earlier "
        "fetches."
    )
    yield from (FetchProblem(SOURCE_CHANGED, name, message, after.now_ms) for name in names)
    for delivery in deliveries:
        name = delivery.feed.series[0]
        if empty := delivery.suspect_empty_days(name, delivery.last_given(name, name)):
            message = (
                f"{delivery.feed.name} had no readings for {listed(list(map(days_text, empty)))}, though the catalogue "
                f"spans those days. If that is wrong, run `{command_line('fetch', start=to_date(empty[0][0]))}`."
            )
            yield from (FetchProblem(EMPTY_REPLY, name, message, after.now_ms, *days) for days in empty)


def _absence_warnings(
    after: View, feeds: Feeds, deliveries: Sequence[Delivery], unavailable: Sequence[Unavailable]
) -> Iterator[str]:
    """Yield warnings about series not fetched because their station file is invalid or no source has them."""
    yield from (f"{message}\nIts series were not fetched." for message in feeds.broken)
    told = {name for failed in unavailable for name in failed.series}
    for delivery in deliveries:
        given = {series.id for held in delivery.given.values() for series in held}
        told.update(delivery.feed.names if delivery.failure() or (delivery.feed.declared and given) else given)
    names = dict.fromkeys([*feeds.named, *(name for delivery in deliveries for name in delivery.feed.series)])
    if absent := [name for name in names if name not in told and not after.snapshot.matches(name)]:
        yield (
            f"No source gave readings of {listed(absent)}, and none are stored. Check the names, in which case and "
            "leading zeros count, and the sources with their dates."
        )


def _fetch_text(report: FetchReport, options: FetchOptions) -> Lines:
    if report.series:
        header = ["series", "source", "asked from", "to", ">new", ">changed", ">removed", ""]
        yield from table(header, map(_series_cells, report.series))
    yield report.headline()


def _series_cells(series: FetchedSeries) -> list[object]:
    counts = (f"{number:,}" for number in (series.new, series.changed, series.removed))
    remark = "; ".join(filter(None, (series.description, series.error and "failed")))
    return [series.id, series.source, series.from_, series.to, *counts, remark]


FETCH_OUTPUT = Output[FetchReport, FetchOptions](_fetch_text)
