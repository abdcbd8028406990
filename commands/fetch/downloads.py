"""A feed's readings, a year to a file. They wait on disk until they are stored, so a killed fetch can go on."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pumpflow.commands.fetch.days import Days, days_text, within
from pumpflow.commands.fetch.delivery import Delivery, Download
from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.plumbing.files import TEMPORARY_GLOB, listing, replacing
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import SourceError
from pumpflow.store.objects import checksum_of_values, sync_file

_KEPT_MS = 7 * DAY_MS


class Downloads:
    def __init__(self, view: View, folder: Path) -> None:
        self._view, self._folder = view, folder

    def fill(self, delivery: Delivery) -> None:
        """Go on from what it has, up to the first error."""
        feed, requests = delivery.feed, delivery.requests()[len(delivery.downloads) :]
        if len(requests) > 1:
            here = sum(self._is_here(delivery, days) for days in requests)
            resumed = f" {here} of them are here from an earlier try." * bool(here)
            logging.getLogger("pumpflow").info(f"Fetching {feed.name} in {len(requests)} parts.{resumed}")
        delivery.error = None
        for days in in_steps(requests, lambda days: f"{feed.name} {days_text(days)}"):
            name, file = f"{feed.name} {days_text(days)}", self._file(delivery, days)
            try:
                if not (is_old := self._is_here(delivery, days)):
                    with replacing(file) as temporary:
                        feed.download(*feed.dates_for(days), temporary)
                        sync_file(temporary)  # after a power cut, an empty file would mean a year without readings
            except SourceError as error:
                delivery.error = error.about(name)
                return
            wanted = {series: own for series, spans in delivery.wanted.items() if (own := within(spans, days))}
            delivery.downloads.append(Download(name, days, wanted, file, not file.stat().st_size, is_old))

    def clear(self, deliveries: Iterable[Delivery]) -> None:
        """Those that a killed fetch of other series left are kept for a while."""
        done = {download.file for delivery in deliveries for download in delivery.downloads}
        for file in listing(self._folder):
            with suppress(OSError):
                if file in done or file.match(TEMPORARY_GLOB) or _age_ms(file) > _KEPT_MS:
                    file.unlink()

    def _file(self, delivery: Delivery, days: Days) -> Path:
        """Its name changes with the stored series, so that no old download undoes a later load."""
        feed, snapshot = delivery.feed, self._view.snapshot
        stored = [snapshot.fingerprint(key) for name in feed.series for key in snapshot.matches(name)]
        asked = [feed.name, feed.source.identity(), feed.options.given()]
        return self._folder / checksum_of_values(asked=asked, days=days, stored=stored)

    def _is_here(self, delivery: Delivery, days: Days) -> bool:
        """Only one that was made when its days were well over is whole."""
        if not (file := self._file(delivery, days)).exists() or (age := _age_ms(file)) > _KEPT_MS:
            return False
        return days[1] + delivery.feed.source.recheck_days < (self._view.now_ms - age) // DAY_MS


def _age_ms(file: Path) -> float:
    return 1000 * (time.time() - file.stat().st_mtime)
