"""Writing station files together with a revision, so that the files and the record are both old or both new.

The writer first saves a journal with the files' old bytes. It then replaces the files, commits its revision, and
deletes the journal. Whoever finds a journal whose revision was never made puts the old files back.
"""

import json
import logging
import os
import shutil
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pumpflow.plumbing.decoding import encoding_of
from pumpflow.plumbing.files import replacing, retry_if_busy
from pumpflow.schemas.errors import InputError, PumpflowError, StoreError
from pumpflow.store.ledger.events import FileEdit
from pumpflow.store.objects import read_file, sync_file, sync_folder
from pumpflow.store.store import Store


@contextmanager
def editing(store: Store, revision: int, edits: Sequence[FileEdit]) -> Iterator[None]:
    """Make the edits, and take them back unless the block commits the revision. The caller holds the write lock."""
    if not edits:
        yield
        return
    refuse_read_only(store, edits)
    old = {edit.file: read_file(_path(store, edit.file)) for edit in edits}
    new = {edit.file: _encoded_like(old[edit.file], edit.after) for edit in edits}
    files = {file: [old[file].hex(), new[file].hex()] for file in old}
    try:
        _write(_journal(store), json.dumps({"revision": revision, "files": files}).encode())
        for file, data in new.items():
            _write(_path(store, file), data)
        yield
    finally:
        with suppress(OSError, PumpflowError):  # as on a full disk. The journal then stays, for the next command
            undo_unfinished_edits(store)


def refuse_read_only(store: Store, edits: Sequence[FileEdit]) -> None:
    """Raise `InputError` if a file to be edited is read-only. Renaming another over it would succeed all the same."""
    for edit in edits:
        path = _path(store, edit.file)
        if not (os.access(path, os.W_OK) and path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)):
            raise InputError(f"{edit.file} is read-only, so nothing was changed. Make it writable, and try again.")


def has_unfinished_edits(store: Store) -> bool:
    return bool(_unfinished(store))


def undo_unfinished_edits(store: Store) -> None:
    """Take back the edits of a revision that was begun but not made. Any edit by hand since then stays."""
    for file, both in _unfinished(store).items():
        if (path := _path(store, file)).is_file():
            old, new = map(bytes.fromhex, both)
            if (now := read_file(path)) != old:
                _write(path, old if now == new else _without_edit(store, file, now, old, new))
    if (journal := _journal(store)).exists():
        retry_if_busy(journal.unlink)
        sync_folder(journal.parent)


def _without_edit(store: Store, file: str, now: bytes, old: bytes, new: bytes) -> bytes:
    """Return a file's bytes without a killed command's edit, unless the user has since set the same keys."""
    text, before, after = (data.decode(encoding_of(data), "replace") for data in (now, old, new))
    try:
        text = store.undo_edit(file, text, before, after)
    except InputError as error:
        logging.getLogger("pumpflow").warning(
            f"A command was cut off after editing {file}, and stored nothing. Check that file's in_use and proposed, "
            f"because its edit cannot be taken back: {error}"
        )
        return now
    return _encoded_like(now, text)


def _encoded_like(old: bytes, text: str) -> bytes:
    """Encode a file's new text as its old bytes were, or as UTF-8 if that encoding lacks one of its characters."""
    try:
        return text.encode(encoding_of(old))
    except UnicodeEncodeError:
        return text.encode()


def _unfinished(store: Store) -> dict[str, list[str]]:
    """Return the old and the new bytes of each file in the journal, in hexadecimal, unless its revision was made."""
    try:
        keys = json.loads(retry_if_busy(_journal(store).read_bytes))
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except ValueError:
        raise StoreError(
            f"{_journal(store)} is damaged. Check the station files against `history`, and delete it."
        ) from None
    return dict(keys["files"]) if store.ledger.latest() < keys["revision"] else {}


def _journal(store: Store) -> Path:
    return store.folder / "editing.json"


def _path(store: Store, file: str) -> Path:
    """Return the path of a file of the workspace. If it is a link, that stays, and its target is edited."""
    path = store.folder.parent / file
    return path.resolve() if path.is_symlink() else path


def _write(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)
        sync_file(temporary)
        if path.exists():
            shutil.copymode(path, temporary)
    sync_folder(path.parent)
