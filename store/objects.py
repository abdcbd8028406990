"""The store's objects, which are immutable files named for their checksums, and how they are made durable.

Small objects can share a file, as its pieces. A piece's name is `OWN@OFFSET@SIZE@FILE`, where OWN is the name that it
would have alone, so that it is read and checked without the rest of the file.
"""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import accumulate, count
from pathlib import Path

import xxhash

from pumpflow.plumbing.files import may_be_busy, retry_if_busy, temporary_name
from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.result import jsonable

_MOST_HELD_BYTES, _CHUNK_BYTES = 64 << 20, 16 << 20
_MISMATCH = "is damaged: its checksum does not match"
_SHORT_CHECKSUM = 16  # digits


def checksum(data: bytes | memoryview) -> str:
    return xxhash.xxh3_128_hexdigest(data)


def checksum_of_values(**values: object) -> str:
    """Return a checksum of the values as JSON, so that renaming their classes does not change it."""
    return checksum(json.dumps(jsonable(values), sort_keys=True).encode())


def file_of(name: str) -> str:
    """Return the name of the file that holds an object."""
    return name.rpartition("@")[2]


def own_name(name: str) -> str:
    """Return the name that an object would have as a file of its own, which depends on its content alone."""
    return name.partition("@")[0]


def relative_path(name: str) -> str:
    """Return an object's path within the store's folder."""
    return f"objects/{name[:2]}/{name}"


def damaged(path: Path, how: str) -> StoreError:
    return StoreError(f"{path} {how}. Restore it from a backup; `pumpflow verify` lists all that is damaged.")


def read_file(path: Path, offset: int = 0, size: int | None = None) -> bytes:
    """Read a whole file, or up to `size` bytes of it from `offset`, which counts from the end if it is negative."""

    def read() -> bytes:
        if size is None:
            return path.read_bytes()
        with path.open("rb") as file:
            end = file.seek(0, os.SEEK_END)
            file.seek(max(0, end + offset) if offset < 0 else offset)
            return file.read(min(size, end))

    try:
        return retry_if_busy(read)
    except FileNotFoundError:
        raise damaged(path, "is missing") from None
    except PermissionError as error:
        cure = "Check its permissions, and its folder's." + " Another program may be holding it." * may_be_busy(error)
        raise StoreError(f"{path} cannot be read ({error.strerror}). {cure}") from None
    except OSError as error:
        raise damaged(path, f"cannot be read ({error.strerror})") from None


def read_checked(path: Path, expected: str, offset: int = 0, size: int | None = None) -> bytes:
    """Read a file or a range of it, whose checksum must be `expected`, in full or in its short form."""
    data = read_file(path, offset, size)
    if expected not in (found := checksum(data), found[:_SHORT_CHECKSUM]):
        raise damaged(path, _MISMATCH)
    return data


def fault_of(path: Path, read: Callable[[Path], object]) -> str:
    """Retry a failed read, and return the cause: "missing", "damaged", or "unreadable" (forbidden or busy)."""
    try:
        read(path)
    except StoreError as error:
        causes: dict[type, str] = {FileNotFoundError: "missing", PermissionError: "unreadable"}
        return causes.get(type(error.__context__), "damaged")
    return "unreadable"


def sync_file(path: Path) -> None:
    with retry_if_busy(lambda: path.open("r+b")) as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder, and journals its renames anyway
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Objects:
    """The store's folder of immutable files, named by checksum.

    New files wait in a staging folder, where they can be read, until `promote` moves them in.
    """

    def __init__(self, store_folder: Path, staging: Path | None = None) -> None:
        self.folder, self.unclaimed = store_folder / "objects", store_folder / "unclaimed"
        self._staging = staging
        self._staged: dict[str, Path] = {}
        self._held: dict[str, bytes | None] = {}  # None for those that are staged, for want of memory
        self._held_bytes = 0

    def path(self, name: str) -> Path:
        file = file_of(name)
        return self._staged.get(file) or self.folder.joinpath(file[:2], file)

    def find(self, name: str) -> Path:
        """Return a stored file's path, which is in the `unclaimed` folder if `clean` has moved the file there."""
        path = self.path(name)
        return path if os.path.lexists(path) or not os.path.lexists(aside := self.unclaimed / path.name) else aside

    def reclaim(self, name: str) -> None:
        """Move a stored file back from the `unclaimed` folder, if it is there."""
        if (found := self.find(name)) != (path := self.path(name)):
            with suppress(OSError):  # on Windows, it is being read
                path.parent.mkdir(parents=True, exist_ok=True)
                found.rename(path)

    def set_aside(self, path: Path) -> None:
        self.unclaimed.mkdir(exist_ok=True)
        path.replace(self.unclaimed / path.name)

    def read(self, name: str) -> bytes:
        if held := self._held.get(name):
            return held
        return read_checked(self.find(name), name.partition(".")[0], *map(int, name.split("@")[1:3]))

    def check(self, file: str) -> None:
        """Raise `StoreError` unless a whole file has its checksum. It need not fit in memory."""
        path, whole = self.find(file), xxhash.xxh3_128()
        for offset in count(0, _CHUNK_BYTES):
            whole.update(chunk := read_file(path, offset, _CHUNK_BYTES))
            if len(chunk) < _CHUNK_BYTES:
                break
        if whole.hexdigest() != file.partition(".")[0]:
            raise damaged(path, _MISMATCH)

    def stage(self, data: bytes | memoryview, suffix: str) -> str:
        """Write a new object to the staging folder, and return its name."""
        name, path = checksum(data) + suffix, self._new_path()
        path.write_bytes(data)
        self._staged[name] = path
        return name

    def stage_together(self, pieces: Sequence[bytes], suffix: str) -> list[str]:
        """Write new objects to one staged file, one after another, and return their names."""
        if len(pieces) <= 1:
            return [self.stage(data, suffix) for data in pieces]
        file, offsets = self.stage(b"".join(pieces), suffix), accumulate(map(len, pieces[:-1]), initial=0)
        return [f"{checksum(data)}{suffix}@{at}@{len(data)}@{file}" for data, at in zip(pieces, offsets, strict=True)]

    def stage_chunks(self, chunks: Iterable[bytes], suffix: str) -> str:
        """Stage an object that may not fit in memory. Its name also gets the short checksum of the last chunk."""
        path, whole, chunk = self._new_path(), xxhash.xxh3_128(), b""
        with path.open("wb") as file:
            for chunk in chunks:
                file.write(chunk)
                whole.update(chunk)
        name = f"{whole.hexdigest()}.{checksum(chunk)[:_SHORT_CHECKSUM]}{suffix}"
        self._staged[name] = path
        return name

    def hold(self, data: bytes | memoryview, suffix: str) -> str:
        """Keep an object that only this transaction will read, in memory if there is room, and return its name."""
        self._held_bytes += len(data)
        has_room = self._held_bytes <= _MOST_HELD_BYTES
        name = checksum(data) + suffix if has_room else self.stage(data, suffix)
        self._held[name] = bytes(data) if has_room else None
        return name

    def is_held(self, name: str) -> bool:
        return name in self._held

    def _new_path(self) -> Path:
        assert self._staging is not None
        return self._staging / temporary_name()

    def promote(self, names: Iterable[str]) -> None:
        """Flush the named staged files to disk, and move them into the store."""
        folders = set()
        for name in set(map(file_of, names)):
            if staged := self._staged.pop(name, None):
                path = self.path(name)
                # Windows cannot rename over a file that is being read. A damaged one is worth the try.
                if not (path.exists() and retry_if_busy(path.read_bytes) == retry_if_busy(staged.read_bytes)):
                    sync_file(staged)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    retry_if_busy(staged.replace, path)
                folders |= {path.parent, self.folder, self.folder.parent}
        for folder in folders:
            sync_folder(folder)
