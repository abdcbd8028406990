"""Get the series that the stations name from their sources, and store them as one revision."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pumpflow.commands.fetch.days import Days
from pumpflow.commands.fetch.delivery import Delivery, Download
from pumpflow.commands.fetch.downloads import Downloads
from pumpflow.commands.fetch.feeds import Feed, Feeds, Unavailable
from pumpflow.commands.fetch.holdings import Holdings, stored_series
from pumpflow.commands.fetch.outcome import doubts_of, report_of, with_cure_for
from pumpflow.commands.fetch.problems import (
    FAILED_FETCH,
    SOURCE_CHANGED,
    WHOLE_FETCH,
    FetchProblem,
    read_problems,
    update_problems,
)
from pumpflow.commands.load.load import LoadRequest, load_files
from pumpflow.commands.load.options import check_rules
from pumpflow.commands.old_text.fetch import of_fetch
from pumpflow.commands.options import (
    DayOptions,
    Stations,
    stations_argument,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output
from pumpflow.formats.config.config_folder import SETTINGS_FILE
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, to_day, to_ms
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError, SourceError, TransientSourceError
from pumpflow.schemas.model import option
from pumpflow.schemas.readings import Origin
from pumpflow.schemas.results.fetch import FetchReport
from pumpflow.schemas.results.load import LoadReport
from pumpflow.store.change import locked

_SHARE_OF_DOWNLOADING = 0.9


class FetchRequest(NamedTuple):
    stations: Sequence[str] = ()
    dates: Dates = ALL_DATES
    dry_run: bool = False
    unattended: bool = False

    @property
    def days(self) -> Days:
        first, last = self.dates.first, self.dates.last
        return to_day(first) if first else ALWAYS, to_day(last) if last else FOREVER


def _fetch(view: View, request: FetchRequest) -> FetchReport:
    if not view.settings.sources:
        raise InputError(f"{SETTINGS_FILE} has no source to fetch from. Add one under [[sources]].")
    if request.dates.first and to_ms(request.dates.first) > view.now_ms:
        raise InputError(f"{request.dates.first} is in the future. Give an earlier first day.").settled_by("start")
    check_rules(view)
    with begun(view, request) as started:
        with part(0, _SHARE_OF_DOWNLOADING):
            started.download()
        with part(_SHARE_OF_DOWNLOADING, 1):
            report = started.store()
    if errors := report.errors():
        raise PumpflowError("\n".join(errors)).with_result(report)
    return report


@contextmanager
def begun(view: View, request: FetchRequest) -> Iterator["Fetch"]:
    """One at a time in a workspace. A dry run writes nothing there."""
    with ExitStack() as stack:
        if request.dry_run:
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True)))
        else:
            if_held = "Another fetch is at work here. Waiting for it to finish."
            stack.enter_context(locked(view.store.folder / "fetch.lock", if_held))
            view, folder = replace(view, snapshot=view.store.snapshot()), view.store.downloads
        try:
            yield Fetch(view, request, folder, stack)
        except Exception as error:
            if not request.dry_run:
                # Only pumpflow's own messages are known to hold no password.
                message = str(error) if isinstance(error, PumpflowError) else f"Unexpected {type(error).__name__}."
                update_problems(view, [FetchProblem(FAILED_FETCH, WHOLE_FETCH, message, view.now_ms, *request.days)])
            raise


class Fetch:
    def __init__(self, view: View, request: FetchRequest, folder: Path, connections: ExitStack) -> None:
        self._view, self._request = view, request
        self._holdings, self._downloads = Holdings(view), Downloads(view, folder)
        self._feeds = Feeds(view, request.stations, self._holdings.was_given_by, connections)
        self._deliveries: list[Delivery] = []
        self._unavailable: list[Unavailable] = []

    def download(self) -> list[SourceError]:
        """Return what went wrong. Called again, it keeps all that it has, and tries only the faults that may pass."""
        feeds, today = list(self._feeds.opened()), self._view.now_ms // DAY_MS
        earlier = {delivery.feed.series: delivery for delivery in self._deliveries}
        self._unavailable = [feed for feed in feeds if isinstance(feed, Unavailable)]
        self._deliveries = [
            earlier.get(feed.series) or Delivery.planned(feed, self._holdings, self._request.dates, today)
            for feed in feeds
            if isinstance(feed, Feed)
        ]
        for delivery in in_steps(self._deliveries):
            if isinstance(delivery.error, TransientSourceError | None):
                self._downloads.fill(delivery)
        return [*(feed.error for feed in self._unavailable), *(one.error for one in self._deliveries if one.error)]

    def store(self) -> FetchReport:
        loaded = self._load()
        after = self._view.with_record_at(loaded.revision) if loaded.revision else self._view
        if not self._request.dry_run:
            holdings = Holdings(after)
            for delivery in self._deliveries:
                for name in delivery.feed.series:
                    delivery.note_in(holdings, name, stored_series(after, name))
            holdings.save()
            self._downloads.clear(self._deliveries)
        doubts = list(doubts_of(after, self._holdings, self._deliveries))
        report = report_of(after, self._feeds, self._holdings, self._deliveries, self._unavailable, loaded, doubts)
        if not self._request.dry_run:
            self._note_problems(after, report, doubts)
        return report

    def _note_problems(self, after: View, report: FetchReport, doubts: Sequence[FetchProblem]) -> None:
        """A failure is settled by a fetch of its series on all the days that it named, unless that fails anew."""
        first, last = self._request.days
        asked = {series.id for series in report.series}
        asked.update(name for delivery in self._deliveries for name in delivery.feed.names)
        failed = {series.id: series.error for series in report.series if series.error}

        def is_settled(problem: FetchProblem) -> bool:
            if self._request.stations and problem.series not in asked:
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
        loaded, errors = load_files(self._view, requests, self._request.dry_run)
        for place, (delivery, download, _) in enumerate(parts):
            delivery.given.setdefault(download, []).extend(loaded.files[place].series)
            if held_back := loaded.files[place].held_back:
                delivery.held_back.setdefault(download, []).extend(held_back)
            if place in errors:
                delivery.refused[download] = with_cure_for(delivery.feed.source, errors[place])
        return loaded

    def _load_request(self, feed: Feed, download: Download, times: dict[str, tuple[int, int]]) -> LoadRequest:
        origin = Origin(download.name, times, self._feeds.known, feed.declared)
        policy = feed.source.replace, feed.source.keep
        return LoadRequest(
            download.file, feed.options, *policy, self._request.unattended, origin, feed.source.corrected
        )


class FetchOptions(DayOptions):
    stations: Stations = stations_argument("only the series of these stations")
    dry_run: bool = option(False, "download, and show what would change; store nothing")


def fetch(folder: WorkspaceFolder, options: FetchOptions) -> FetchReport:
    request = FetchRequest(options.stations, Dates(options.start, options.end), options.dry_run)
    return _fetch(View.of(folder.writable), request)


FETCH_OUTPUT = Output[FetchReport, FetchOptions](lambda report, options: of_fetch(report))
