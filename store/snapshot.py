"""The record at one revision."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from pumpflow.plumbing.arrow import to_arrow
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.store.ledger.events import Load
from pumpflow.store.ledger.folder import Ledger
from pumpflow.store.ledger.index import Index
from pumpflow.store.ledger.load_table import info_of
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.series.stored import StoredSeries


class LoadSpan(NamedTuple):
    revision: int
    file: str
    first: int
    last: int


class Snapshot:
    """Nothing that it reads ever changes, so it takes no lock, and can be sent to another process."""

    def __init__(self, ledger: Ledger, index: Index, number: int, time: str) -> None:
        self.ledger, self.index, self.number, self.time = ledger, index, number, time
        self.objects = index.objects
        self._series: dict[str, StoredSeries] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.ledger, self.index, self.number, self.time)  # without the series that it has read

    def series(self, series_id: str) -> StoredSeries:
        """It is empty if none is stored."""
        if series_id not in self.index.series:
            return StoredSeries(self.objects, series_id)
        if series_id not in self._series:
            self._series[series_id] = StoredSeries.from_object(self.objects, self.fingerprint(series_id))
        return self._series[series_id]

    def fingerprint(self, series_id: str) -> str:
        """It changes whenever the series does."""
        return self.index.series[series_id].extents

    def matches(self, name: str) -> list[str]:
        return [key for key, series in self.index.series.items() if name == key or name in series.names]

    def find(self, name: str) -> StoredSeries:
        matches = self.matches(name)
        if len(matches) > 1:
            cure = f", or load the file of {name} under another name and revert its load" if name in matches else ""
            raise InputError(f"{name} matches several stored series: {', '.join(matches)}. Name one by its key{cure}.")
        if not matches:
            known = {alias for key, series in self.index.series.items() for alias in (key, *series.names)}
            raise InputError(f"no stored series is named {name}. Load it, or correct the name. {suggest(name, known)}")
        return self.series(matches[0])

    def standing(self, kind: str, subjects: Collection[str]) -> list[int]:
        """The revisions of a kind that are about any of these subjects and are not reverted, oldest first."""
        lists = self.index.standing.get(kind, {})
        return sorted({number for subject in subjects for number in lists.get(subject, ())})

    def loads_of_files(self, checksums: Collection[str]) -> list[tuple[Revision, Load]]:
        """The whole loads of these very files that stand, and that no lost revision of format 1 can have undone."""
        numbers = self.index.revisions_with("checksum", checksums) - self.index.undone().keys()
        last_unindexed = max(self.index.unindexed(), default=0)
        numbers = {number for number in numbers if number >= last_unindexed}
        loads = self._loads_in(numbers)
        return [(revision, load) for revision, load in loads if load.checksum in checksums and load.is_whole]

    def loads_without_unit(self, series_id: str) -> tuple[int, ...]:
        """The loads of a series that stand, and declared no unit for it."""
        found: list[int] = []
        for page in self.index.loads("series", "load", "revision", "declared"):
            rows = page.filter(to_arrow(np.array(page["series"].to_pylist(), object) == series_id)).to_pylist()
            found += (
                row["load"]
                for row in rows
                if not info_of(row["declared"]).unit and row["revision"] not in self.index.undone()
            )
        return tuple(found)

    def load_spans(self) -> dict[str, list[LoadSpan]]:
        """Of the loads that stand, by series."""
        spans, undone = defaultdict(list), self.index.undone()
        for page in self.index.loads(*(names := ("series", *LoadSpan._fields))):
            for series, revision, *others in zip(*(page[name].to_pylist() for name in names), strict=True):
                if revision not in undone:
                    spans[series].append(LoadSpan(revision, *others))
        return dict(spans)

    def loads_by_id(self, ids: Collection[int]) -> list[tuple[Revision, Load]]:
        numbers = self.index.revisions_with("load", ids)
        return [(revision, load) for revision, load in self._loads_in(numbers) if load.id in ids]

    def replaced_spans(self, series_id: str, ids: Collection[int]) -> list[tuple[int, int]]:
        """Return a series' first and last time in each of these loads that replaced its whole span."""
        loads = (load for _, load in self.loads_by_id(ids) if load.replace and not load.keep)
        return [(held.first, held.last) for load in loads for held in load.series if held.id == series_id]

    def revisions(self, numbers: Collection[int]) -> Iterator[Revision]:
        """In order, but for any whose loss has been accepted."""
        return self.ledger.revisions(sorted(numbers), self.index.given_up())

    def revision(self, number: int) -> Revision | None:
        """None if its loss has been accepted."""
        return next(self.revisions([number]), None)

    def _loads_in(self, numbers: Collection[int]) -> Iterator[tuple[Revision, Load]]:
        return ((revision, load) for revision in self.revisions(numbers) for load in revision.event.loaded())
