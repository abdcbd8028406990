"""A note that every object is claimed by a revision, which spares `clean` from reading them all to find out.

It holds when the store's folders last changed, so a killed writer, a lost file or a copy makes it stale. A stale
or missing note only costs time.
"""

from contextlib import suppress
from pathlib import Path

from pumpflow.plumbing.files import listing
from pumpflow.schemas.errors import PumpflowError
from pumpflow.store.objects import checksum
from pumpflow.store.store import Store


def is_known_tidy(store: Store, revision: int) -> bool:
    try:
        if not revision:
            return not listing(store.objects.folder)
        return _note(store).read_bytes() == _signature(store, revision)
    except (OSError, PumpflowError):
        return False


def note_tidy(store: Store, revision: int) -> None:
    with suppress(OSError, PumpflowError):
        _note(store).write_bytes(_signature(store, revision))


def _note(store: Store) -> Path:
    return store.folder / "tidy.note"


def _signature(store: Store, revision: int) -> bytes:
    folders = [store.ledger.folder, *listing(store.objects.folder), *filter(Path.exists, [store.objects.unclaimed])]
    return checksum(ascii([revision, *(folder.stat().st_mtime_ns for folder in folders)]).encode()).encode()
