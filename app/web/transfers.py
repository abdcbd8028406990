"""The files that pages upload and download. Each goes by a random id, so no name in a request chooses a path."""

import re
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import pyarrow as pa

from pumpflow.commands.text import save_rows
from pumpflow.plumbing.files import file_stem
from pumpflow.schemas.errors import InputError

MOST_MB = 500


class Uploads:
    """Files that were dropped on a page. One that is stored stays in the workspace, since the history names it."""

    def __init__(self, workspace: Path) -> None:
        self._folder = workspace / "uploads"
        self._files: dict[str, Path] = {}
        self._kept: set[Path] = set()

    async def receive(self, name: str, declared_bytes: int, chunks: AsyncIterator[bytes]) -> str:
        """Save an upload in a new folder of its own, under the plain letters of its name, and return its id."""
        _refuse_if_large(name, declared_bytes)
        key = secrets.token_hex(8)
        file = self._files[key] = self._folder / key / _plain(name)
        try:
            file.parent.mkdir(parents=True)
            with file.open("xb") as target:
                async for chunk in chunks:
                    _refuse_if_large(name, target.tell() + len(chunk))
                    target.write(chunk)
        except BaseException:
            self._discard(key)
            raise
        return key

    def path(self, key: str) -> Path:
        if key not in self._files:
            raise InputError("That file was given to a workbench that has since stopped. Choose it again.").settled_by(
                "lost_upload"
            )
        return self._files[key]

    def named(self, name: str, keys: Iterable[str]) -> Path | None:
        """Return the one of some uploads that was sent under a path's last part, whatever its case."""
        return next((file for file in map(self.path, keys) if file.name.lower() == _plain(name).lower()), None)

    def keep(self, files: Iterable[Path]) -> None:
        self._kept.update(files)

    def shortened(self, text: str) -> str:
        """Return the text with each upload under its name alone, as its user knows it."""
        return re.sub(rf"{re.escape(str(self._folder))}[/\\][0-9a-f]{{16}}[/\\]", "", text)

    def discard_unused(self) -> None:
        for key in [key for key, file in self._files.items() if file not in self._kept]:
            self._discard(key)

    def _discard(self, key: str) -> None:
        shutil.rmtree(self._files.pop(key).parent, ignore_errors=True)
        with suppress(OSError):  # it holds others
            self._folder.rmdir()


class Downloads:
    """Files that were made for a page to save. Each is deleted once it has been sent."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True)
        self._files: dict[str, Path] = {}

    def make(self, name: str, write: Callable[[Path], object]) -> dict[str, str]:
        """Have a file written under the plain letters of a name, and return the reply by which a page fetches it."""
        key = secrets.token_hex(16)
        file = Path(self._folder.name, key, _plain(name.replace("/", "_").replace("\\", "_"), longest=150))
        file.parent.mkdir(parents=True)
        try:
            write(file)
        except BaseException:
            self.discard(file)
            raise
        self._files[key] = file
        return {"download": key}

    def table(self, name: str, rows: Sequence[Mapping[str, Any]] | pa.Table) -> dict[str, str]:
        """Have a table, or some rows of plain values, written in the format of the name's ending."""
        return self.make(name, partial(save_rows, rows))

    def take(self, key: str) -> Path | None:
        return self._files.pop(key, None)

    def discard(self, file: Path) -> None:
        shutil.rmtree(file.parent, ignore_errors=True)

    def discard_all(self) -> None:
        self._folder.cleanup()


def download_name(*words: object, ending: str) -> str:
    """Join some words into a file's name. A dot in a word is replaced, so that it cannot pass for an ending."""
    return re.sub(r"[^\w-]", "_", "_".join(map(str, words))) + ending


def _plain(name: str, longest: int = 60) -> str:
    stem, *endings = re.sub(r"[^\w.-]+", "_", PureWindowsPath(name).name).strip(".").split(".")
    stem = file_stem(stem or "upload", longest) if stem.isascii() else stem.encode()[:longest].decode(errors="ignore")
    return ".".join([stem, *(ending[:10] for ending in endings[-3:] if ending)])


def _refuse_if_large(name: str, size: int) -> None:
    if size > MOST_MB * 1_000_000:
        raise InputError(f"{name} is over {MOST_MB} MB, the most that the workbench takes. Use `pumpflow load`.")
