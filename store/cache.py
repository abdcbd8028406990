"""The cache of results, which may be deleted at any time. A file that is absent or damaged is just a miss."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import accumulate, pairwise
from pathlib import Path

from pumpflow.plumbing.files import UnreadableFolder, listing, temporary_name
from pumpflow.store.objects import checksum

Parts = Mapping[str, bytes]  # each under a key that says what it was made from
SUFFIX = ".result"
_LAYOUT = 2  # it is in each file's name, so that no version meets a file that it cannot take apart
_CHECKSUM_BYTES = len(checksum(b""))


class Cache:
    """An on-disk cache with one file for each slot, such as a station and its rating set.

    A file holds a checksum, then a JSON line of each entry's key and size, then the entries' bytes.
    """

    def __init__(self, store_folder: Path) -> None:
        self.folder = store_folder / "cache"

    def _path(self, slot: object) -> Path:
        return self.folder / (checksum(ascii((_LAYOUT, slot)).encode()) + SUFFIX)

    def damaged_files(self) -> list[Path]:
        try:
            results = [path for path in listing(self.folder) if path.suffix == SUFFIX]
        except UnreadableFolder:  # it then holds nothing that a command could use
            return []
        return [path for path in results if _intact_body(path) is None and os.path.lexists(path)]

    def get(self, slot: object) -> Parts:
        if (body := _intact_body(self._path(slot))) is None:
            return {}
        sizes = json.loads(body[: (start := body.index(b"\n") + 1)])
        edges = pairwise(accumulate(sizes.values(), initial=start))
        return {key: body[first:last] for key, (first, last) in zip(sizes, edges, strict=True)}

    def put(self, slot: object, parts: Parts) -> None:
        """Replace all the entries cached under `slot` with `parts`. A failure to write is ignored."""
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
    """A cache that is written but never read, so that everything is computed afresh and kept for later commands."""

    def get(self, slot: object) -> Parts:
        return {}


class ReadOnlyCache(Cache):
    """A cache that is read but never written, for previews and past revisions."""

    def put(self, slot: object, parts: Parts) -> None:
        return None


class NoCache(WriteOnlyCache, ReadOnlyCache):
    """A cache that is neither read nor written."""


def _intact_body(path: Path) -> bytes | None:
    """Return what a cached file holds after its checksum, or None if it cannot be read or is damaged."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    body = data[_CHECKSUM_BYTES:]
    return body if checksum(body).encode() == data[:_CHECKSUM_BYTES] else None
