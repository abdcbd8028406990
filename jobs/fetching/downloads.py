"""A feed's readings, a year to a file. They wait on disk until they are stored, so a killed fetch can go on."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pumpflow.formats.atomic import replacing
from pumpflow.jobs.fetching.asked import OVERLAP_DAYS, Asked, Days, in_years, merged, within
from pumpflow.jobs.fetching.feeds import Feed
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import DAY_MS, to_date
from pumpflow.schemas.errors import PumpflowError, SourceError
from pumpflow.schemas.folders import listing
from pumpflow.schemas.names import TEMPORARY_GLOB
from pumpflow.schemas.progress import in_steps
from pumpflow.schemas.results.load import SeriesReport
from pumpflow.store.objects import checksum_of_values, sync_file

_KEPT_SECONDS = 7 * 86_400


class Download(NamedTuple):
    name: str
    days: Days
    series: frozenset[str]  # those that are wanted of it
    file: Path  # empty if the source had nothing


@dataclass
class Delivery:
    """One feed's part of a fetch. It stops at its first error, or it would leave a hole in the record."""

    feed: Feed
    asked: dict[str, Asked | None]  # before this fetch, by series
    wanted: dict[str, list[Days]]
    downloads: list[Download] = field(default_factory=list)
    error: PumpflowError | None = None
    given: list[SeriesReport] = field(default_factory=list)  # once they are loaded


class Downloads:
    def __init__(self, view: View, folder: Path) -> None:
        self._view, self._folder = view, folder
        self._used: set[Path] = set()

    def fill(self, delivery: Delivery) -> None:
        wanted = merged(days for spans in delivery.wanted.values() for days in spans)
        planned = [self._planned(delivery, year) for year in in_years(wanted)]
        if len(planned) > 1:
            here = sum(self._is_here(download) for download in planned)
            resumed = f" {here} of them are here from an earlier try." * bool(here)
            logging.getLogger("pumpflow").info(f"Fetching {delivery.feed.name} in {len(planned)} parts.{resumed}")
        for download in in_steps(planned, lambda download: download.name):
            try:
                if not self._is_here(download):
                    with replacing(download.file) as temporary:
                        delivery.feed.download(to_date(download.days[0]), to_date(download.days[1]), temporary)
                        sync_file(temporary)  # after a power cut, an empty file would mean a year without readings
            except SourceError as error:
                delivery.error = error.about(download.name)
                return
            self._used.add(download.file)
            delivery.downloads.append(download)

    def clear(self) -> None:
        """Those that a killed fetch of other series left are kept for a while."""
        for file in listing(self._folder):
            with suppress(OSError):
                if file in self._used or file.match(TEMPORARY_GLOB) or not _is_recent(file):
                    file.unlink()

    def _planned(self, delivery: Delivery, days: Days) -> Download:
        """Its file's name changes with the stored series, so that no old download undoes a later load."""
        feed, snapshot = delivery.feed, self._view.snapshot
        series = [name for name, spans in delivery.wanted.items() if within(spans, days)]
        stored = [snapshot.fingerprint(key) for name in series for key in snapshot.matches(name)]
        key = checksum_of_values(
            feed=[feed.name, feed.source.identity(), feed.options.given()], days=days, stored=stored
        )
        name = f"{feed.name} {to_date(days[0])} to {to_date(days[1])}"
        return Download(name, days, frozenset(series), self._folder / key)

    def _is_here(self, download: Download) -> bool:
        is_over = download.days[1] < self._view.now_ms // DAY_MS - OVERLAP_DAYS
        return download.file in self._used or (is_over and _is_recent(download.file))


def _is_recent(file: Path) -> bool:
    return file.exists() and time.time() - file.stat().st_mtime < _KEPT_SECONDS
