"""The inbox folder: which files have arrived, and where they go afterwards. Nothing here deletes or overwrites."""

import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

from pumpflow.formats.input_files import is_hidden
from pumpflow.plumbing.files import files_under, listing, retry_if_busy, write_bytes

LOADED, FAILED = "loaded", "failed"
NOTE_ENDING = ".error.txt"
# What browsers and file transfer programs call a file until it is whole.
_PARTIAL_ENDINGS = (".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp")
_SHARING_VIOLATION = 32

Stamp = tuple[int, int]  # the time of the last write in nanoseconds, and the size


@dataclass(frozen=True, order=True)
class Arrival:
    """A file in the inbox, as it was first seen. Arrivals sort oldest first."""

    written_ns: int
    name: str  # its path within the inbox
    size: int
    inbox: Path

    @property
    def path(self) -> Path:
        return self.inbox / self.name

    def matches(self, pattern: str) -> bool:
        """Return whether a glob pattern matches the file's name or its path in the inbox, ignoring case."""
        pattern = pattern.replace("\\", "/").lower()
        return any(fnmatchcase(name.lower(), pattern) for name in (self.name, self.path.name))

    def has_changed(self) -> bool:
        return _stamp(self.path) != (self.written_ns, self.size)

    def is_arriving(self) -> bool:
        return self.path.suffix.lower() in _PARTIAL_ENDINGS or self.has_changed() or _is_held(self.path)

    def put_away(self, folder: str, note: str | None = None) -> Path:
        """Move the file to a sub-folder of the inbox, under a name that is free, and return its new path.

        Any `note` is written beside it first, so that a failed file never appears without its explanation.
        """
        target = next(name for name in _names(self.inbox / folder / self.name) if _is_free(name))
        target.parent.mkdir(parents=True, exist_ok=True)
        if note is not None:
            write_bytes(_note_of(target), note.encode(errors="backslashreplace") + b"\n")
        return retry_if_busy(self.path.rename, target)


def arrivals(inbox: Path, settle_seconds: float) -> list[Arrival]:
    """List the inbox's files, oldest first, then wait `settle_seconds` so that a file still being copied can change."""
    tops = [path for path in listing(inbox) if not is_hidden(path) and path.name.lower() not in (LOADED, FAILED)]
    found = [
        Arrival(stamp[0], path.relative_to(inbox).as_posix(), stamp[1], inbox)
        for top in tops
        for path in _files(top)
        if (stamp := _stamp(path))
    ]
    if found:
        time.sleep(settle_seconds)
    return sorted(found)


def set_aside(inbox: Path) -> list[Path]:
    """List the files that are waiting in the inbox's `failed` folder."""
    return list(_files(inbox / FAILED))


def _files(path: Path) -> Iterator[Path]:
    # Moving files out of a linked folder would rob someone else's.
    found = files_under(path, is_hidden) if path.is_dir() and not path.is_symlink() else [path]
    return (path for path in found if path.is_file() and not path.name.endswith(NOTE_ENDING))


def _stamp(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_mtime_ns, status.st_size


def _is_held(path: Path) -> bool:
    """Return whether another program has the file open on Windows, by trying to rename it.

    The file's size cannot show this, because Windows gives a file its full size as soon as a copy starts.
    """
    if sys.platform == "win32":
        try:
            path.rename(path)
        except OSError as error:
            return error.winerror == _SHARING_VIOLATION
    return False


def _names(wanted: Path) -> Iterator[Path]:
    yield wanted
    stem, dot, endings = wanted.name.partition(".")
    yield from (wanted.with_name(f"{stem}-{number}{dot}{endings}") for number in count(2))


def _note_of(path: Path) -> Path:
    return path.with_name(path.name + NOTE_ENDING)


def _is_free(path: Path) -> bool:
    return not (path.exists() or path.is_symlink() or _note_of(path).exists())
