"""One change to the record. It becomes a revision by a single rename, or leaves no trace."""

import getpass
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.names import temporary_name
from pumpflow.store.objects import Objects, sync_file, sync_folder
from pumpflow.store.revisions import IndexedSeries, Revision, encode
from pumpflow.store.series import StoredSeries
from pumpflow.store.store import FORMAT_VERSION, Snapshot, Store

log = logging.getLogger("pumpflow")


class Change:
    def __init__(self, store: Store, staging: Path, despite_loss: bool = False) -> None:
        """With `despite_loss`, it starts from the newest revision that can be read."""
        self.store, self.staging = store, staging
        self.objects = Objects(store.folder, staging)
        latest = store.ledger.latest()
        self.number = latest + 1  # a lost revision's number is never used again
        candidates = (
            [Revision(), *store.ledger.readable(latest)[0]] if despite_loss else [store.ledger.revision(latest)]
        )
        self.before = Snapshot(self.objects, candidates[-1])
        self.changed: dict[str, StoredSeries] = {}

    def series(self, series_id: str) -> StoredSeries:
        """A series as this change has left it so far."""
        if series_id in self.changed:
            return self.changed[series_id]
        if series_id in self.before.revision.series:
            return self.before.series(series_id)
        return StoredSeries(self.objects, series_id)

    def publish(self, **what: Any) -> Revision:
        """Write the next revision. `what` holds its fields that say what was done."""
        previous = self.before.revision
        indexes = dict(previous.series)
        for series in self.changed.values():
            indexes.pop(series.id, None)
            if series.extents:
                indexes[series.id] = IndexedSeries(index=series.stage_index(), names=series.names)
        revision = Revision(
            number=self.number,
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            user=_user(),
            version=version("pumpflow"),
            series=dict(sorted(indexes.items())),
            **{"reloads": previous.reloads, "last_load": previous.last_load, "undone": previous.undone, **what},
        )
        files = {extent.file for series in self.changed.values() for extent in series.extents}
        self.store.ledger.mark(self.number - 1)  # format 1 had no marks, and a killed writer may have left none
        self.objects.promote(files.union(revision.objects()))
        if self.store.checked_format() != FORMAT_VERSION:
            self._put(self.store.marker, self.store.marker_bytes())
        self._put(self.store.ledger.path(self.number), encode(revision))
        with suppress(OSError):  # the revision stands, and the next writer marks it
            self.store.ledger.mark(self.number)
        return revision

    def _put(self, path: Path, data: bytes) -> None:
        temporary = self.staging / temporary_name()
        temporary.write_bytes(data)
        sync_file(temporary)
        temporary.replace(path)
        sync_folder(path.parent)


@contextmanager
def writers_lock(store: Store) -> Iterator[None]:
    """The operating system frees it when its holder dies, so it is never stale."""
    store.folder.mkdir(exist_ok=True)
    lock = FileLock(store.folder / "write.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        log.info("Waiting for another command to finish writing to the store.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def changing(store: Store, despite_loss: bool = False) -> Iterator[Change]:
    try:
        with writers_lock(store):
            store.checked_format()
            staging = store.folder / "staging"
            shutil.rmtree(staging, ignore_errors=True)  # under the lock, it can only be a killed run's
            staging.mkdir(exist_ok=True)
            try:
                yield Change(store, staging, despite_loss)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise StoreError(
            f"Cannot write to the store in {store.folder}: {error.strerror or error}. The record is whole. "
            "Free some space or check the permissions, then run the command again."
        ) from None


@contextmanager
def rehearsing(store: Store) -> Iterator[Change]:
    """A change that will not be published, and so needs neither the lock nor a writable store."""
    with tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True) as staging:
        yield Change(store, Path(staging))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container can run under an id that has no name
        return "unknown"
