"""What revisions did, in brief. A revision lists the whole fleet's series, so each is read once and then let go."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import PureWindowsPath
from typing import NamedTuple

from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import Span
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.store.ledger.events import Event, Loading
from pumpflow.store.ledger.revisions import IndexedSeries
from pumpflow.store.series.stored import StoredSeries


class Alteration(NamedTuple):
    """A file's load, or a correction."""

    label: str
    spans: Mapping[str, list[Span]]  # by series
    is_load: bool  # and so may have changed only a few readings in its span


class Entry(NamedTuple):
    number: int
    kind: str
    summary: str
    alterations: list[Alteration]
    config: ConfigTexts | None  # the very same object for revisions that have the same


class Journal:
    def __init__(self, view: View) -> None:
        self._view, self._configs = view, dict[tuple[str, ...], ConfigTexts | None]()
        self._entry, self._series_index = cache(self._read_entry), cache(self._read_series_index)

    def entries(self, numbers: Iterable[int]) -> Iterator[Entry]:
        """In order, but for any whose loss has been accepted."""
        return filter(None, map(self._entry, sorted(numbers)))

    def series(self, number: int, series_id: str) -> StoredSeries | None:
        """As it was at a revision, unless that is lost."""
        index, objects = self._series_index(number), self._view.store.objects
        if index is None:
            return None
        if series_id not in index:
            return StoredSeries(objects, series_id)
        return StoredSeries.from_object(objects, index[series_id].extents)

    def _read_entry(self, number: int) -> Entry | None:
        if not (revision := self._view.snapshot.revision(number)):
            return None
        if (pages := revision.config_pages) not in self._configs:
            self._configs[pages] = self._view.store.snapshot_of(revision).index.config
        event = revision.event
        return Entry(number, event.kind, event.summary(), list(_alterations(event)), self._configs[pages])

    def _read_series_index(self, number: int) -> Mapping[str, IndexedSeries] | None:
        revision = self._view.snapshot.revision(number)
        return self._view.store.snapshot_of(revision).index.series if revision else None


def _alterations(event: Event) -> Iterator[Alteration]:
    reason = f" ({event.reason})" if isinstance(event, Loading) and event.reason else ""
    for load in event.loaded():
        spans = {series.id: [(series.first, series.last + 1)] for series in load.series}
        yield Alteration(PureWindowsPath(load.file).name + reason, spans, is_load=True)
    for one in event.corrections_made():
        yield Alteration(f"{one.series} {one.label()} ({one.reason})", {one.series: one.spans}, is_load=False)
