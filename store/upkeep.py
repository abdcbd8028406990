"""Checking every file of the store, and removing what is no part of the record."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.names import TEMPORARY_GLOB, local_owner
from pumpflow.store import cache
from pumpflow.store.change import writers_lock
from pumpflow.store.series import StoredSeries
from pumpflow.store.store import Store

_ABANDONED_AFTER_S = 86_400  # for a file of another machine, whose process cannot be asked


@dataclass
class Survey:
    """Every object that some revision needs, and the faults met on the way to them."""

    revisions: int
    objects: dict[str, str] = field(default_factory=dict)  # with what each is first needed for
    faults: dict[Path, str] = field(default_factory=dict)


def _survey(store: Store) -> Survey:
    survey = Survey(store.latest())
    for number in range(1, survey.revisions + 1):
        try:
            revision = store.revision(number)
        except StoreError:
            survey.faults[store.revision_path(number)] = f"revision {number}"
            continue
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


def _results(store: Store) -> list[Path]:
    return list(cache.Cache(store.folder).folder.glob(f"*{cache.SUFFIX}"))


def damaged_results(store: Store) -> list[Path]:
    return [path for path in _results(store) if cache.verified(path) is None and path.exists()]


def clean(store: Store, other_folders: Iterable[Path]) -> tuple[int, int]:
    """Return how many files and bytes were removed. The lock keeps a running writer's files safe."""
    temporaries = [path for each in (store.folder / "cache", *other_folders) for path in each.rglob(TEMPORARY_GLOB)]
    doomed = [*_results(store), *filter(_is_abandoned, temporaries)]
    if not store.folder.exists():
        return _remove(doomed)
    with writers_lock(store):
        survey = _survey(store)
        if survey.faults:
            raise StoreError(
                f"{next(iter(survey.faults))} is damaged or missing, so leftovers cannot be told from the record. "
                "Nothing was removed. Restore the files that `pumpflow verify` lists."
            )
        unneeded = [path for path in store.objects.folder.glob("*/*") if path.name not in survey.objects]
        return _remove([*doomed, *unneeded, *(store.folder / "staging").glob("*")])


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
