"""The store's upkeep: surveying the files that revisions need, accepting a revision's loss, and clearing leftovers."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from pumpflow.plumbing.files import TEMPORARY_GLOB, files_under, listing, local_owner
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import InputError, StoreError
from pumpflow.store import cache
from pumpflow.store.change import changing, writers_lock
from pumpflow.store.ledger.events import Approval, Loss
from pumpflow.store.ledger.index import Index
from pumpflow.store.ledger.revisions import IndexedSeries, IndexRoot, Revision
from pumpflow.store.objects import file_of
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.store import Store

# A lost revision may still turn up, and its loads must not share their ids with later ones.
_LOAD_IDS_SKIPPED = 1_000_000
_ABANDONED_AFTER_S = 86_400  # for a file of another machine, whose process cannot be asked


@dataclass
class Survey:
    """The result of scanning the store: the files that revisions refer to, and any missing or damaged files."""

    store: Store
    revisions: int = 0
    objects: dict[str, str] = field(default_factory=dict)  # each file, with what it is first needed for
    faults: dict[Path, str] = field(default_factory=dict)
    lost: list[int] = field(default_factory=list)  # revisions among the faults
    given_up: list[int] = field(default_factory=list)  # lost revisions whose loss is accepted
    returned: dict[int, int] = field(default_factory=dict)  # lost, found and not yet standing, with what gave each up
    pages: set[str] = field(default_factory=set)  # the files that are the index's
    _seen: set[str] = field(default_factory=set)  # objects, several of which may share a file
    _series: dict[str, IndexedSeries] = field(default_factory=dict)  # each as it was last claimed

    def unclaimed(self) -> list[Path]:
        """Return the paths of the stored files that no revision refers to."""
        return [path for path in files_under(self.store.objects.folder) if path.name not in self.objects]

    def wrongly_aside(self) -> list[Path]:
        """Return the paths of the files that `clean` set aside as orphans, but that a restored revision refers to."""
        return [path for path in listing(self.store.objects.unclaimed) if path.name in self.objects]

    def read_objects(self, names: Iterable[str]) -> None:
        for name in in_steps(list(names)):
            with self._noting_fault(name):
                self.store.objects.check(file_of(name))

    def claim(self, revision: Revision) -> None:
        """Add to the survey every stored file that a revision refers to, directly or through its index."""
        index, use = self.store.snapshot_of(revision).index, f"revision {revision.number}"
        series = {} if isinstance(revision.index, IndexRoot) else index.series
        if isinstance(revision.index, IndexRoot):
            self.pages.update(map(file_of, revision.index.pages))
            self._claim_new((*revision.index.load_pages, *revision.index.standing_pages), f"the index, {use}")
            self._claim_new(revision.index.config_pages, f"the config, {use}")
            for page in self._claim_new(revision.index.series_pages, f"the index, {use}"):
                with self._noting_fault(page):
                    series |= index.series_on(page)
            for page in self._claim_new(revision.index.correction_pages, f"the index, {use}"):
                with self._noting_fault(page):  # a correction outlives the loss of its revision's file
                    self._claim_new(
                        filter(None, (made.correction.readings for made in index.corrections_on(page))), use
                    )
        self._claim_series({key: entry for key, entry in series.items() if entry != self._series.get(key)}, revision)
        self._claim_new(revision.event.objects(), use)

    def _claim_series(self, series: dict[str, IndexedSeries], revision: Revision) -> None:
        """Add the files of these series and of the revision's loads, each with all the series that it holds."""
        self._series |= series
        users, unread = defaultdict[str, set[str]](set), list[str]()
        read = lru_cache(self.store.objects.read)  # series share objects
        for key, entry in series.items():
            users[file_of(entry.extents)].add(key)
            try:
                for extent in StoredSeries.from_index(self.store.objects, entry, read(entry.extents)).extents:
                    users[extent.file].add(key)
            except StoreError:
                unread.append(entry.extents)
        for loaded in (loaded for load in revision.event.loaded() for loaded in load.series):
            for rows in loaded.rows:
                users[rows.file].add(loaded.id)
        for file in (file for file in users if file not in self.objects):
            self.objects[file] = f"series {', '.join(sorted(users[file]))}, revision {revision.number}"
        for name in unread:
            self._note_fault(name)

    def _claim_new(self, names: Iterable[str], use: str) -> list[str]:
        """Record `use` as the purpose of each named object that is new to the survey, and return the new names."""
        new = [name for name in dict.fromkeys(names) if name not in self._seen]
        self._seen.update(new)
        for name in new:
            self.objects.setdefault(file_of(name), use)
        return new

    @contextmanager
    def _noting_fault(self, name: str) -> Iterator[None]:
        try:
            yield
        except StoreError:
            self._note_fault(name)

    def _note_fault(self, name: str) -> None:
        self.faults[self.store.objects.find(name)] = self.objects[file_of(name)]


def survey_of(store: Store) -> Survey:
    """Return a survey of the files that the store needs. It reads every revision, but no file of readings."""
    survey = Survey(store, store.ledger.latest())
    absent = set(range(1, survey.revisions + 1))
    for revision in store.ledger.readable(sorted(absent)):
        absent.remove(revision.number)
        survey.claim(revision)
    index, given_up = store.snapshot_of(store.ledger.newest_readable()).index, {}
    try:
        given_up = index.given_up()
        if back := given_up.keys() - absent:
            undone = index.undone()
            idle = index.unindexed() | {number for number in back if undone.get(number) == given_up[number]}
            survey.returned = {number: given_up[number] for number in sorted(back & idle)}
    except StoreError:
        survey.read_objects(index.root.pages)
    survey.lost, survey.given_up = sorted(absent - given_up.keys()), sorted(absent & given_up.keys())
    survey.faults = {store.ledger.path(number): f"revision {number}" for number in survey.lost} | survey.faults
    return survey


def objects_of(store: Store, revisions: Iterable[Revision]) -> list[str]:
    """Return the names of all the objects that these revisions need."""
    survey = Survey(store)
    for revision in revisions:
        survey.claim(revision)
    return list(survey.objects)


def accept_loss(store: Store, reason: str) -> list[int]:
    """Record the unreadable revisions as lost, in a new revision, and return their numbers.

    The new revision has the contents of the newest readable revision, without any lost reload or approval.
    """
    with changing(store, despite_loss=True) as change:
        before, numbers = change.before, range(1, change.number)
        readable = {revision.number for revision in store.ledger.readable(numbers)}
        lost = sorted(set(numbers) - readable - before.index.given_up().keys())
        if not lost:
            raise InputError(
                "No revision is lost, so there is no loss to accept. Any other file that `pumpflow verify` lists "
                "must be restored from a backup."
            )
        for number in lost:
            if store.ledger.is_only_unreadable(number):
                path = store.ledger.path(number)
                raise InputError(f"{path} is not lost, but may not be read. Check its permissions, and its folder's.")
        newest = [number for number in lost if number > before.number]
        # What the index lists is read from its revision, so it goes with it. An earlier loss needs no reading.
        listed = _listed_revisions(before.index)
        # For format 1 this also builds the index, from the revisions that are left.
        change.index = change.index.with_load_ids_skipped(_LOAD_IDS_SKIPPED * bool(newest))
        undone = (*sorted(listed.intersection(lost)), *newest, *_undone_by_lost_reverts(change.index, listed))
        loss = Loss(revisions=tuple(lost), undone=undone, reason=reason)
        revived = before.revisions(listed - _listed_revisions(change.index) - set(lost))
        change.index = change.index.with_events([change.next_revision(loss), *revived])
        change.publish(loss)
    for station, approvals in before.index.standing.get(Approval.kind, {}).items():
        for number in sorted(set(approvals).intersection(lost)):
            logging.getLogger("pumpflow").warning(
                f"Revision {number} approved days of {station}, which are no longer frozen. Approve them again."
            )
    return lost


def _listed_revisions(index: Index) -> set[int]:
    kinds = (subjects for kind, subjects in index.standing.items() if kind != Loss.kind)
    return {number for subjects in kinds for numbers in subjects.values() for number in numbers}


def _undone_by_lost_reverts(index: Index, listed: set[int]) -> list[int]:
    """Return the numbers of the revisions that a lost revert must have undone, in a store of format 1.

    `index` is rebuilt from the surviving revisions, and `listed` has the reloads that the newest of them lists as in
    effect. Where the two differ, a lost revert undid a reload, or undid the revert of a reload.
    """
    undone = index.undone()
    reverts = [number for number in index.undoers_of(listed) if number not in undone]
    return sorted({*(_listed_revisions(index) - listed), *reverts})


def clean_store(store: Store, other_folders: Iterable[Path]) -> tuple[int, int, int]:
    """Delete the cache and abandoned temporary files, and set aside the stored files that no revision refers to.

    Return the number of files deleted, their size in bytes, and the number of files set aside. A stored file is never
    deleted, because its revision may be missing only for a while. The write lock protects a running writer's files.
    """
    cached = listing(cache.Cache(store.folder).folder)
    files = [*cached, *(path for folder in other_folders for path in files_under(folder))]
    doomed = [path for path in cached if path.suffix == cache.SUFFIX]
    doomed += [path for path in files if path.match(TEMPORARY_GLOB) and _is_abandoned(path)]
    doomed += [path for path in listing(store.downloads) if _is_abandoned(path)]
    if not store.folder.exists():
        return (*_remove(doomed), 0)
    with writers_lock(store):
        store.checked_format()
        latest = store.snapshot().number
        set_aside = 0 if store.is_noted_all_claimed(latest) else _set_aside_unclaimed(store)
        return (*_remove([*doomed, *listing(store.folder / "staging")]), set_aside)


def _set_aside_unclaimed(store: Store) -> int:
    """Move the stored files that no revision refers to into the `unclaimed` folder, and return how many were moved.

    Files in that folder that a revision refers to again are moved back.
    """
    survey = survey_of(store)
    if survey.faults:
        raise StoreError(
            f"{next(iter(survey.faults))} is damaged or missing, so leftovers cannot be told from the record. "
            "Nothing was removed. Restore the files that `pumpflow verify` lists."
        )
    store.ledger.mark_latest()
    for path in survey.wrongly_aside():
        store.objects.reclaim(path.name)
    unclaimed = survey.unclaimed()
    for path in unclaimed:
        with suppress(OSError):  # on Windows, it is being read
            store.objects.set_aside(path)
    stuck = sum(path.exists() for path in unclaimed)
    if not stuck:
        store.note_all_claimed(survey.revisions)
    return len(unclaimed) - stuck


def _is_abandoned(path: Path) -> bool:
    if (owner := local_owner(path.name)) is not None:
        import psutil  # slow to import, and only `clean` needs it

        return not psutil.pid_exists(owner)
    try:
        return time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S
    except OSError:
        return False


def _remove(paths: Iterable[Path]) -> tuple[int, int]:
    """Delete files, and return how many were deleted and their total size in bytes."""
    sizes = []
    for path in paths:
        with suppress(OSError):  # it has just gone, or on Windows is being read
            size = path.stat().st_size
            path.unlink()
            sizes.append(size)
    return len(sizes), sum(sizes)
