"""Transactions on the store, under a write lock. Each commits as a revision by one rename, or leaves no trace."""

import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from pumpflow.plumbing.files import retry_if_busy, temporary_name
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError, StaleError, StoreError
from pumpflow.schemas.settings import ConfigTexts, changed_files
from pumpflow.store.file_edits import editing, has_unfinished_edits, undo_unfinished_edits
from pumpflow.store.ledger.events import ConfigChange, Event
from pumpflow.store.ledger.index import Index, load_rows
from pumpflow.store.ledger.revisions import IndexedSeries, IndexRoot, Revision, encode
from pumpflow.store.objects import Objects, sync_file, sync_folder
from pumpflow.store.series.parts import share_runs
from pumpflow.store.series.stored import StoredSeries, stage_series
from pumpflow.store.store import Snapshot, Store

UNKNOWN_USER = "unknown"
_SHARING_FORMAT = 4  # the first in which objects share files. Every series is written in it
_PATIENCE_SECONDS = 1  # a shorter wait is not worth a message
_Guard = tuple[Callable[[Event], None], Callable[[Revision], None]]
_UNGUARDED: _Guard = (lambda event: None, lambda revision: None)
_guard = ContextVar("guard", default=_UNGUARDED)


class Change:
    """A transaction on the store. Its new files wait in a staging folder until it is published as a revision."""

    def __init__(self, store: Store, staging: Path, despite_loss: bool = False) -> None:
        """Begin the transaction from the newest revision, or with `despite_loss` from the newest readable revision."""
        self.store, self.staging = store, staging
        self.objects = Objects(store.folder, staging)
        latest = store.ledger.latest()  # a lost revision's number is never used again
        previous = store.ledger.newest_readable() if despite_loss else store.ledger.revision(latest)
        self.before = store.snapshot_of(previous, self.objects, despite_loss)
        self.index = self.before.index  # as this change has left it so far
        self.changed: dict[str, StoredSeries] = {}
        # Nothing can be stored before a loss is accepted, so that leaves any edit for the next writer to notice.
        kept = self.index.config
        self.config: ConfigTexts = kept if despite_loss and kept else store.read_config()
        self._edited_by_hand = changed_files(kept, self.config)
        self.number = latest + 1 + bool(self._edited_by_hand)

    def series(self, series_id: str) -> StoredSeries:
        """Return a series, including this transaction's unpublished changes to it."""
        return self.changed.get(series_id) or self.before.series(series_id)

    def preview(self) -> Snapshot:
        """Return a snapshot that includes the unpublished changes to series.

        It is valid only during the transaction.
        """
        return Snapshot(self.store.ledger, self.index.with_series(self._staged_series()), self.number, self.before.time)

    def next_revision(self, event: Event) -> Revision:
        """Return the revision that publishing `event` would create, but with an empty index."""
        return _revision(self.number, _user(), event)

    def publish(self, event: Event) -> Revision:
        """Commit the transaction: make its staged files permanent, then write and return the new revision.

        An edit of the config since the last revision is stored first, as a revision of its own.
        """
        before_storing, once_stored = _guard.get()
        before_storing(event)
        edits = event.edited()
        if (event.rests_on_config or edits) and (edited := changed_files(self.config, self.store.read_config())):
            raise StaleError(
                f"{listed(edited)} changed while this command was at work.\nNothing was stored. Run the command again."
            )
        event = self._share_runs(event)
        revision, series = self.next_revision(event), self._staged_series()
        index = self.index.with_events([revision]).with_loads(list(load_rows(revision))).with_series(series)
        index = index.with_corrections([revision]).with_config(
            {**self.config, **{one.file: one.after for one in edits}}
        )
        files = {*self._files_of_readings(), *(entry.extents for entry in series.values())}
        format_version = max(event.format_version, _SHARING_FORMAT if self.changed else 0)
        with editing(self.store, self.number, edits):
            if self._edited_by_hand:
                self.publish_config()
            revision = self._commit(revision, index, files, format_version)
        once_stored(revision)
        return revision

    def publish_config(self) -> None:
        """Store the config as a revision of its own. It has no user, since the writer may not have made the edit."""
        event = ConfigChange(files=tuple(self._edited_by_hand))
        revision = _revision(self.before.number + 1, UNKNOWN_USER, event)
        self._commit(revision, self.before.index.with_config(self.config), set(), event.format_version)
        logging.getLogger("pumpflow").info(f"The config has changed, and is kept as revision {revision.number}.")

    def _commit(self, revision: Revision, index: Index, objects: set[str], format_version: int) -> Revision:
        store, number, event = self.store, revision.number, revision.event
        root = index.stage(self.objects, may_share=format_version >= _SHARING_FORMAT)
        were_all_claimed = store.is_noted_all_claimed(number - 1)
        revision = replace(revision, index=root)
        store.ledger.mark(number - 1)  # format 1 had no marks, and a killed writer may have left none
        self.objects.promote({*objects, *event.objects(), *root.pages})
        if (store.checked_format() or 0) < format_version:
            self._put(store.marker, store.marker_bytes(format_version))
        self._put(store.ledger.path(number), encode(revision))
        with suppress(OSError):  # the revision stands, and the next writer marks it
            store.ledger.mark(number)
        if were_all_claimed:
            store.note_all_claimed(number)
        return revision

    def _staged_series(self) -> dict[str, IndexedSeries]:
        kept = {key: entry for key, entry in self.before.index.series.items() if key not in self.changed}
        return kept | stage_series(self.objects, (new for new in self.changed.values() if new.extents))

    def _files_of_readings(self) -> Iterator[str]:
        return (extent.file for series in self.changed.values() for extent in series.extents)

    def _share_runs(self, event: Event) -> Event:
        """Move the runs of readings that are only held to one file. Point the series at it, and return the event."""
        places = share_runs(self.objects, [*event.objects(), *self._files_of_readings()])
        self.changed = {
            key: replace(series, extents=tuple(extent.moved(places) for extent in series.extents))
            for key, series in self.changed.items()
        }
        return event.moved(places)

    def _put(self, path: Path, data: bytes) -> None:
        temporary = self.staging / temporary_name()
        temporary.write_bytes(data)
        sync_file(temporary)
        retry_if_busy(temporary.replace, path)
        sync_folder(path.parent)


@contextmanager
def guarded(before_storing: Callable[[Event], None], once_stored: Callable[[Revision], None]) -> Iterator[None]:
    """Install two hooks that every write to the store within the block calls, under the write lock.

    `before_storing` gets the event, and may raise to reject it. `once_stored` gets the new revision.
    """
    token = _guard.set((before_storing, once_stored))
    try:
        yield
    finally:
        _guard.reset(token)


def writers_lock(store: Store) -> AbstractContextManager[None]:
    return locked(store.folder / "write.lock", "Waiting for another command to finish writing to the store.")


@contextmanager
def changing(store: Store, despite_loss: bool = False) -> Iterator[Change]:
    """Take the write lock and yield a transaction. Whatever is unpublished at the end of the block is discarded."""
    try:
        with writers_lock(store):
            store.checked_format()
            undo_unfinished_edits(store)
            staging = store.folder / "staging"
            shutil.rmtree(staging, ignore_errors=True)  # under the lock, it can only be a killed run's
            staging.mkdir(exist_ok=True)
            try:
                yield Change(store, staging, despite_loss)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise _unwritable(store.folder, error) from None


@contextmanager
def rehearsing(store: Store) -> Iterator[Change]:
    """Yield a dry-run transaction, which is never published and so needs neither the lock nor a writable store."""
    with tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True) as staging:
        yield Change(store, Path(staging))


@contextmanager
def locked(path: Path, if_held: str, wait: bool = True) -> Iterator[None]:
    """Hold a lock file for the length of a block.

    If another process holds it, log the message `if_held` and wait, or raise that message if `wait` is false. The
    operating system frees a lock when its holder dies, so a lock is never stale.
    """
    from filelock import FileLock, Timeout  # slow to import, and readers take no lock

    lock = FileLock(path)
    try:
        lock.acquire(timeout=_PATIENCE_SECONDS)
    except Timeout:
        if not wait:
            raise InputError(if_held) from None
        logging.getLogger("pumpflow").info(if_held)
        lock.acquire()
    except OSError as error:
        raise _unwritable(path.parent, error) from None
    try:
        yield
    finally:
        lock.release()


def _unwritable(folder: Path, error: OSError) -> StoreError:
    return StoreError(
        f"Cannot write to the store in {folder}: {error.strerror or error}. The record is whole. "
        "Free some space or check the permissions, then run the command again."
    )


def _revision(number: int, user: str, event: Event) -> Revision:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return Revision(number, now, user, version("pumpflow"), event, IndexRoot())


def _user() -> str:
    """Return the name of the operating system's account. Variables such as USER are not asked: anyone can set them."""
    try:
        if sys.platform == "win32":
            return os.getlogin()
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name
    except (KeyError, OSError):  # a container can run under an id that has no name
        return UNKNOWN_USER


def wait_for_edits(store: Store) -> None:
    """If a writer is between its station files and its revision, wait for it, or undo its edits if it was killed."""
    if has_unfinished_edits(store):
        with writers_lock(store):
            undo_unfinished_edits(store)


def note_config(store: Store) -> None:
    """Record a new revision if the config files have changed since the last revision. Do nothing in an empty store."""
    if store.ledger.latest() and store.snapshot().index.config != store.read_config():
        with changing(store) as change:
            if change.index.config != change.config:
                change.publish_config()
