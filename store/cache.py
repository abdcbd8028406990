"""Results, which may be deleted at any time. A file that is absent, stale or damaged is just a miss."""

import io
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumpflow.schemas.names import temporary_name
from pumpflow.store.objects import checksum

Arrays = Mapping[str, NDArray[Any]]
SUFFIX = ".result"
_CHECKSUM_BYTES = len(checksum(b""))


class Cache:
    """One file for each slot, such as a station and set. It holds its checksum, then NumPy arrays and their key."""

    def __init__(self, store_folder: Path) -> None:
        self.folder = store_folder / "cache"

    def _path(self, slot: object) -> Path:
        return self.folder / (checksum(ascii(slot).encode()) + SUFFIX)

    def get(self, slot: object, key: str) -> Arrays | None:
        if (body := verified(self._path(slot))) is None:
            return None
        with np.load(io.BytesIO(body), allow_pickle=False) as arrays:
            return dict(arrays) if arrays["key"] == key else None

    def put(self, slot: object, key: str, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, key=key, **arrays)
        temporary = self.folder / temporary_name()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(checksum(buffer.getbuffer()).encode() + buffer.getbuffer())
            temporary.replace(self._path(slot))
        except OSError:
            # A read-only workspace, a full disk, or on Windows a reader of the old file: only speed is lost.
            with suppress(OSError):
                temporary.unlink()


class WriteOnlyCache(Cache):
    """Everything is computed afresh, and kept for later commands."""

    def get(self, slot: object, key: str) -> None:
        return None


class ReadOnlyCache(Cache):
    """For results that may never come true."""

    def put(self, slot: object, key: str, arrays: Arrays) -> None:
        return None


def verified(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[_CHECKSUM_BYTES:]
    return body if checksum(body).encode() == data[:_CHECKSUM_BYTES] else None
