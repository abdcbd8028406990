"""The store's objects, which are immutable files named for their checksums, and how they are made durable."""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import xxhash

from pumpflow.plumbing.files import may_be_busy, retry_if_busy, temporary_name
from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.result import jsonable


def checksum(data: bytes | memoryview) -> str:
    return xxhash.xxh3_128_hexdigest(data)


def checksum_of_values(**values: object) -> str:
    """Return a checksum of the values as JSON, so that renaming their classes does not change it."""
    return checksum(json.dumps(jsonable(values), sort_keys=True).encode())


def relative_path(name: str) -> str:
    """Return an object's path within the store's folder."""
    return f"objects/{name[:2]}/{name}"


def damaged(path: Path, how: str) -> StoreError:
    return StoreError(f"{path} {how}. Restore it from a backup; `pumpflow verify` lists all that is damaged.")


def read_file(path: Path) -> bytes:
    try:
        return retry_if_busy(path.read_bytes)
    except FileNotFoundError:
        raise damaged(path, "is missing") from None
    except PermissionError as error:
        cure = "Check its permissions, and its folder's." + " Another program may be holding it." * may_be_busy(error)
        raise StoreError(f"{path} cannot be read ({error.strerror}). {cure}") from None
    except OSError as error:
        raise damaged(path, f"cannot be read ({error.strerror})") from None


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

    def path(self, name: str) -> Path:
        return self._staged.get(name) or self.folder.joinpath(name[:2], name)

    def find(self, name: str) -> Path:
        """Return a stored file's path, which is in the `unclaimed` folder if `clean` has moved the file there."""
        path = self.path(name)
        return path if os.path.lexists(path) or not os.path.lexists(aside := self.unclaimed / name) else aside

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
        data = read_file(path := self.find(name))
        if checksum(data) != name.partition(".")[0]:
            raise damaged(path, "is damaged: its checksum does not match")
        return data

    def stage(self, data: bytes | memoryview, suffix: str) -> str:
        """Write a new object to the staging folder, and return its name."""
        assert self._staging is not None
        name, path = checksum(data) + suffix, self._staging / temporary_name()
        path.write_bytes(data)
        self._staged[name] = path
        return name

    def promote(self, names: Iterable[str]) -> None:
        """Flush the named staged files to disk, and move them into the store."""
        folders = set()
        for name in names:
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
