"""Reading the store: `Store` opens the folder `data/`, and a `Snapshot` is its contents at one revision.

Readers take no lock, because no revision or object ever changes.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.files import listing
from pumpflow.schemas.errors import InputError, PumpflowError, StoreError, suggest
from pumpflow.schemas.readings import SeriesInfo
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.store.ledger.events import Load
from pumpflow.store.ledger.index import Index, declared_info
from pumpflow.store.ledger.revisions import FORMAT_VERSION, Ledger, Revision, from_a_later_version, read_revision
from pumpflow.store.migrations import index_of
from pumpflow.store.objects import Objects, checksum, damaged, fault_of, read_file
from pumpflow.store.series.stored import StoredSeries


class LoadSpan(NamedTuple):
    revision: int
    file: str
    first: int
    last: int


class Snapshot:
    """A read-only view of the store at one revision. Its files never change, so it can be sent to another process."""

    def __init__(self, ledger: Ledger, index: Index, number: int, time: str) -> None:
        self.ledger, self.index, self.number, self.time = ledger, index, number, time
        self.objects = index.objects
        self._series: dict[str, StoredSeries] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.ledger, self.index, self.number, self.time)  # without the series that it has read

    def series(self, series_id: str) -> StoredSeries:
        """Return the series that has this id, or an empty one if none is stored."""
        if series_id not in self.index.series:
            return StoredSeries(self.objects, series_id)
        if series_id not in self._series:
            self._series[series_id] = StoredSeries.from_index(self.objects, self.index.series[series_id])
        return self._series[series_id]

    def fingerprint(self, series_id: str) -> str:
        """Return a fingerprint of a series, which changes whenever its readings or metadata change."""
        entry = self.index.series[series_id]
        return entry.line or entry.extents

    def matches(self, name: str) -> list[str]:
        """Return the ids of the series that have this name or id."""
        return [key for key, series in self.index.series.items() if name == key or name in series.names]

    def find(self, name: str) -> StoredSeries:
        """Return the series that has this name or id. Raise InputError if no series or several series match."""
        matches = self.matches(name)
        if len(matches) > 1:
            cure = f", or load the file of {name} under another name and revert its load" if name in matches else ""
            raise InputError(f"{name} matches several stored series: {', '.join(matches)}. Name one by its key{cure}.")
        if not matches:
            known = {alias for key, series in self.index.series.items() for alias in (key, *series.names)}
            raise InputError(f"no stored series is named {name}. Load it, or correct the name. {suggest(name, known)}")
        return self.series(matches[0])

    def standing(self, kind: str, subjects: Collection[str]) -> list[int]:
        """Return the numbers of the unreverted revisions of a kind that concern any of `subjects`, oldest first.

        A subject is the name under which the index lists a revision, such as the station of a reload.
        """
        lists = self.index.standing.get(kind, {})
        return sorted({number for subject in subjects for number in lists.get(subject, ())})

    def loads_of_files(self, checksums: Collection[str]) -> list[tuple[Revision, Load]]:
        """Return each unreverted load of a file with one of these checksums, paired with its revision.

        A load is left out if it stored only some of the file's series, or if a lost revision of format 1 may have
        undone it.
        """
        numbers = self.index.revisions_with("checksum", checksums) - self.index.undone().keys()
        last_unindexed = max(self.index.unindexed(), default=0)
        numbers = {number for number in numbers if number >= last_unindexed}
        loads = self._loads_in(numbers)
        return [(revision, load) for revision, load in loads if load.checksum in checksums and load.is_whole]

    def declared_by_load(self, series_id: str) -> dict[int, SeriesInfo]:
        """Return what each unreverted load of a series declared of it, by the load's id."""
        found: dict[int, SeriesInfo] = {}
        for page in self.index.loads("series", "load", "revision", "declared"):
            rows = page.filter(to_arrow(np.array(page["series"].to_pylist(), object) == series_id)).to_pylist()
            standing = (row for row in rows if row["revision"] not in self.index.undone())
            found |= {row["load"]: declared_info(row["declared"]) for row in standing}
        return found

    def loads_without_unit(self, series_id: str) -> tuple[int, ...]:
        """Return the ids of the unreverted loads that gave no unit of measure for a series."""
        return tuple(self._loads_without_unit.get(series_id, ()))

    @cached_property
    def _loads_without_unit(self) -> dict[str, list[int]]:
        """Find the loads without a unit for all series in one pass, since a run asks about each series."""
        import pyarrow.compute as pc  # slow to import, and only a metric station asks

        found, undone, info = defaultdict(list), self.index.undone(), cache(declared_info)
        for page in self.index.loads(*(names := ("series", "load", "revision")), "declared"):
            bare = [declared for declared in page["declared"].unique().to_pylist() if not info(declared).unit]
            rows = page.filter(pc.is_in(page["declared"], text_column(bare)))
            for series, load, revision in zip(*(rows[name].to_pylist() for name in names), strict=True):
                if revision not in undone:
                    found[series].append(load)
        return found

    def load_spans(self) -> dict[str, list[LoadSpan]]:
        """Return, by series id, the revision, file and time span of each unreverted load."""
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
        """Return the (first, last) times of a series in each load of `ids` that replaced all readings in that span."""
        loads = (load for _, load in self.loads_by_id(ids) if load.replace and not load.keep)
        return [(held.first, held.last) for load in loads for held in load.series if held.id == series_id]

    def revisions(self, numbers: Collection[int]) -> Iterator[Revision]:
        """Yield the numbered revisions in order, skipping any unreadable revision that is recorded as lost."""
        return self.ledger.revisions(sorted(numbers), self.index.given_up())

    def revision(self, number: int) -> Revision | None:
        """Return a revision, or None if it is unreadable and recorded as lost."""
        return next(self.revisions([number]), None)

    def _loads_in(self, numbers: Collection[int]) -> Iterator[tuple[Revision, Load]]:
        return ((revision, load) for revision in self.revisions(numbers) for load in revision.event.loaded())


class Store:
    """The store in a workspace's folder `data/`. Opening it checks its format version and its UTC offset."""

    def __init__(
        self,
        folder: Path,
        utc_offset_hours: float,
        read_config: Callable[[], ConfigTexts],
        undo_edit: Callable[[str, str, str, str], str],
    ) -> None:
        """Open the store. Each new revision keeps the config that `read_config` gives at that moment.

        `undo_edit(file, text, before, after)` returns a station file's text without one earlier edit.
        """
        self.undo_edit = undo_edit
        self.folder, self.utc_offset_hours, self.read_config = folder, utc_offset_hours, read_config
        self.marker = folder / "store.json"
        self.downloads = folder / "downloads"  # of a fetch, until they are stored
        self._claims_note = folder / "tidy.note"
        self.objects = Objects(folder)
        self.ledger = Ledger(folder / "revisions")
        self.checked_format()

    def checked_format(self) -> int | None:
        """Return the store's format version, or None if nothing is stored yet.

        Raise an error if the store is damaged, too new, or has another UTC offset than the workspace.
        """
        # A first writer makes mark 0, then objects and the marker, then its revision. So look in the other order.
        is_begun = not {self.marker, self.objects.folder, self.objects.unclaimed}.isdisjoint(listing(self.folder))
        number = self.ledger.some_number()
        version = self._read_marker() if number or self.marker.exists() else None
        if is_begun and number is None:
            raise StoreError(
                f"{self.ledger.folder} is missing or empty, but the rest of the store is there. Put that folder back, "
                f"or restore it from a backup. To give up the record and start anew, move {self.folder} aside."
            )
        return version

    def _read_marker(self) -> int:
        try:
            keys = json.loads(read_file(self.marker))
            version = int(keys["format_version"])
            if version > FORMAT_VERSION:
                raise from_a_later_version(self.folder, f"format {version}, where this one reads {FORMAT_VERSION}")
            offset = float(keys["utc_offset_hours"])
        except (ValueError, KeyError, TypeError):
            raise damaged(self.marker, "is damaged") from None
        if offset != self.utc_offset_hours:
            raise InputError(
                f"config/pumpflow.toml: utc_offset_hours is {self.utc_offset_hours:g}, but the readings in "
                f"{self.folder} are on a clock of {offset:g}. Set it to {offset:g}, or start a new workspace."
            )
        return version

    def fault_of(self, path: Path) -> str:
        """Say whether a revision or an object that failed its check is "missing", "damaged" or "unreadable"."""
        is_revision = path.parent == self.ledger.folder
        return fault_of(path, read_revision if is_revision else lambda path: self.objects.read(path.name))

    def marker_bytes(self, version: int) -> bytes:
        return json.dumps({"format_version": version, "utc_offset_hours": self.utc_offset_hours}).encode()

    def snapshot(self, number: int | None = None) -> Snapshot:
        """Return a read-only view of the store at revision `number`, by default the newest."""
        if number is not None:
            self.refuse_unknown(number)
        return self.snapshot_of(self.ledger.revision(number or self.ledger.latest()))

    def refuse_unknown(self, number: int) -> None:
        latest = self.ledger.latest()
        if not 1 <= number <= latest:
            known = f"They run from 1 to {latest}; see `pumpflow history`." if latest else "Nothing is stored yet."
            raise InputError(f"There is no revision {number}. {known}")

    def snapshot_of(self, revision: Revision, objects: Objects | None = None, despite_loss: bool = False) -> Snapshot:
        index = index_of(objects or self.objects, self.ledger, revision, despite_loss)
        return Snapshot(self.ledger, index, revision.number, revision.time)

    def note_all_claimed(self, revision: int) -> None:
        """Record that no stored file is orphaned, so that `clean` can skip reading every revision to find out.

        The note is a checksum of the folders' modification times, so a killed writer, a lost file or a copy makes it
        stale. A stale or missing note only costs time.
        """
        with suppress(OSError, PumpflowError):
            self._claims_note.write_bytes(self._signature(revision))

    def is_noted_all_claimed(self, revision: int) -> bool:
        try:
            if not revision:
                return not listing(self.objects.folder)
            return self._claims_note.read_bytes() == self._signature(revision)
        except (OSError, PumpflowError):
            return False

    def _signature(self, revision: int) -> bytes:
        folders = [self.ledger.folder, *listing(self.objects.folder), *filter(Path.exists, [self.objects.unclaimed])]
        return checksum(ascii([revision, *(folder.stat().st_mtime_ns for folder in folders)]).encode()).encode()
