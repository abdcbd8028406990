"""Checking every file of the store, and clearing away what is no part of the record."""

import os
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import psutil

from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.folders import UnreadableFolder, files_under, listing
from pumpflow.schemas.names import TEMPORARY_GLOB, local_owner
from pumpflow.store import cache
from pumpflow.store.change import writers_lock
from pumpflow.store.objects import Objects
from pumpflow.store.revisions import reverted
from pumpflow.store.series import StoredSeries
from pumpflow.store.store import Store

_ABANDONED_AFTER_S = 86_400  # for a file of another machine, whose process cannot be asked


@dataclass
class Survey:
    """Every object that some revision needs, and the faults met on the way to them."""

    revisions: int
    objects: dict[str, str] = field(default_factory=dict)  # with what each is first needed for
    faults: dict[Path, str] = field(default_factory=dict)
    lost: list[int] = field(default_factory=list)  # revisions among the faults
    given_up: list[int] = field(default_factory=list)  # lost revisions whose loss is accepted
    returned: dict[int, int] = field(default_factory=dict)  # those that are back, with the revision that gave them up


class Cleaned(NamedTuple):
    files: int  # removed
    bytes: int
    set_aside: int


def _survey(store: Store) -> Survey:
    survey = Survey(store.ledger.latest())
    revisions, survey.lost = store.ledger.readable(survey.revisions)
    survey.faults = {store.ledger.path(number): f"revision {number}" for number in survey.lost}
    survey.given_up = sorted({*range(1, survey.revisions + 1)} - {*survey.lost, *(r.number for r in revisions)})
    undone, losses = reverted(revisions), {each.number: each.loss.revisions for each in revisions if each.loss}
    for revision in revisions:
        number = revision.number
        if number in losses.get(undone.get(number, 0), ()):
            survey.returned[number] = undone[number]
        for series_id, entry in revision.series.items():
            if entry.index not in survey.objects:
                survey.objects[entry.index] = use = f"series {series_id}, revision {number}"
                try:
                    for extent in StoredSeries.from_index(store.objects, entry.index).extents:
                        survey.objects.setdefault(extent.file, use)
                except StoreError:
                    survey.faults[store.objects.path(entry.index)] = use
        for name in revision.objects():
            survey.objects.setdefault(name, f"revision {number}")
    return survey


def verify(store: Store) -> Survey:
    survey = _survey(store)
    for name, use in survey.objects.items():
        try:
            store.objects.read(name)
        except StoreError:
            survey.faults[store.objects.path(name)] = use
    return survey


def _cached(store: Store) -> list[Path]:
    """A cache that cannot be listed holds nothing that a command could use."""
    try:
        return listing(cache.Cache(store.folder).folder)
    except UnreadableFolder:
        return []


def damaged_results(store: Store) -> list[Path]:
    results = (path for path in _cached(store) if path.suffix == cache.SUFFIX)
    return [path for path in results if cache.verified(path) is None and os.path.lexists(path)]


def clean(store: Store, other_folders: Iterable[Path]) -> Cleaned:
    """An object is never deleted, because its revision may only be away. The lock keeps a writer's files safe."""
    cached = listing(cache.Cache(store.folder).folder)
    files = [*cached, *(path for each in other_folders for path in files_under(each))]
    doomed = [path for path in cached if path.suffix == cache.SUFFIX]
    doomed += [path for path in files if path.match(TEMPORARY_GLOB) and _is_abandoned(path)]
    if not store.folder.exists():
        return Cleaned(*_remove(doomed), 0)
    with writers_lock(store):
        store.checked_format()
        survey = _survey(store)
        if survey.faults:
            raise StoreError(
                f"{next(iter(survey.faults))} is damaged or missing, so leftovers cannot be told from the record. "
                "Nothing was removed. Restore the files that `pumpflow verify` lists."
            )
        store.ledger.mark_latest()
        set_aside = _sort_objects(store.objects, survey.objects.keys())
        return Cleaned(*_remove([*doomed, *listing(store.folder / "staging")]), set_aside)


def unclaimed(objects: Objects, claimed: Collection[str]) -> list[Path]:
    return [path for path in files_under(objects.folder) if path.name not in claimed]


def _sort_objects(objects: Objects, claimed: Collection[str]) -> int:
    """Bring back those that a revision claims, set aside the others, and count the latter."""
    for path in listing(objects.unclaimed):
        if path.name in claimed:
            objects.reclaim(path.name)
    moved = 0
    for path in unclaimed(objects, claimed):
        with suppress(OSError):  # on Windows, it is being read
            objects.set_aside(path)
            moved += 1
    return moved


def _is_abandoned(path: Path) -> bool:
    if (owner := local_owner(path.name)) is not None:
        return not psutil.pid_exists(owner)
    try:
        return time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S
    except OSError:
        return False


def _remove(paths: Iterable[Path]) -> tuple[int, int]:
    sizes = []
    for path in paths:
        with suppress(OSError):  # it has just gone, or on Windows is being read
            size = path.stat().st_size
            path.unlink()
            sizes.append(size)
    return len(sizes), sum(sizes)
