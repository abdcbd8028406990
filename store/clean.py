"""Clearing away what is no part of the record."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from pumpflow.plumbing.files import TEMPORARY_GLOB, files_under, listing, local_owner
from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.results.upkeep import Cleaned
from pumpflow.store import cache
from pumpflow.store.change import writers_lock
from pumpflow.store.store import Store
from pumpflow.store.survey import survey_of
from pumpflow.store.tidiness import is_known_tidy, note_tidy

_ABANDONED_AFTER_S = 86_400  # for a file of another machine, whose process cannot be asked


def clean(store: Store, other_folders: Iterable[Path]) -> Cleaned:
    """An object is never deleted, because its revision may only be away. The lock keeps a writer's files safe."""
    cached = listing(cache.Cache(store.folder).folder)
    files = [*cached, *(path for folder in other_folders for path in files_under(folder))]
    doomed = [path for path in cached if path.suffix == cache.SUFFIX]
    doomed += [path for path in files if path.match(TEMPORARY_GLOB) and _is_abandoned(path)]
    doomed += [path for path in listing(store.downloads) if _is_abandoned(path)]
    if not store.folder.exists():
        return Cleaned(*_remove(doomed), 0)
    with writers_lock(store):
        store.checked_format()
        latest = store.snapshot().number
        set_aside = 0 if is_known_tidy(store, latest) else _sort_objects(store)
        return Cleaned(*_remove([*doomed, *listing(store.folder / "staging")]), set_aside)


def _sort_objects(store: Store) -> int:
    """Bring back those that a revision claims, set aside the others, and count the latter."""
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
        note_tidy(store, survey.revisions)
    return len(unclaimed) - stuck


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
