"""Results, which may be deleted at any time. A file that is absent or damaged is just a miss."""

import json
from collections.abc import Mapping
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path

from pumpflow.plumbing.files import temporary_name
from pumpflow.store.objects import checksum

Parts = Mapping[str, bytes]  # each under a key that says what it was made from
SUFFIX = ".result"
_LAYOUT = 2  # it is in each file's name, so that no version meets a file that it cannot take apart
_CHECKSUM_BYTES = len(checksum(b""))


class Cache:
    """One file for each slot, such as a station and set: its checksum, a line of keys and sizes, then its parts."""

    def __init__(self, store_folder: Path) -> None:
        self.folder = store_folder / "cache"

    def _path(self, slot: object) -> Path:
        return self.folder / (checksum(ascii((_LAYOUT, slot)).encode()) + SUFFIX)

    def get(self, slot: object) -> Parts:
        if (body := verified(self._path(slot))) is None:
            return {}
        sizes = json.loads(body[: (start := body.index(b"\n") + 1)])
        edges = pairwise(accumulate(sizes.values(), initial=start))
        return {key: body[first:last] for key, (first, last) in zip(sizes, edges, strict=True)}

    def put(self, slot: object, parts: Parts) -> None:
        """In place of all that the slot held."""
        sizes = json.dumps({key: len(part) for key, part in parts.items()})
        body, temporary = b"".join([sizes.encode(), b"\n", *parts.values()]), self.folder / temporary_name()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(checksum(body).encode() + body)
            temporary.replace(self._path(slot))
        except OSError:
            # A read-only workspace, a full disk, or on Windows a reader of the old file: only speed is lost.
            with suppress(OSError):
                temporary.unlink()


class WriteOnlyCache(Cache):
    """Everything is computed afresh, and kept for later commands."""

    def get(self, slot: object) -> Parts:
        return {}


class ReadOnlyCache(Cache):
    """For results that may never come true, or are true no longer."""

    def put(self, slot: object, parts: Parts) -> None:
        return None


class NoCache(WriteOnlyCache, ReadOnlyCache):
    """Nothing is taken from it, or kept."""


def verified(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[_CHECKSUM_BYTES:]
    return body if checksum(body).encode() == data[:_CHECKSUM_BYTES] else None
