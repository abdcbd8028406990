"""Prevent a user's output path from overwriting a loaded file, the config or the store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from pumpflow.commands.record.view import is_workspace, open_store
from pumpflow.formats.config.config_folder import SETTINGS_FILE, station_files
from pumpflow.formats.input_files import file_checksum
from pumpflow.schemas.errors import InputError
from pumpflow.store.objects import checksum


@contextmanager
def writing(root: Path, path: Path) -> Iterator[None]:
    """Check that an output path is safe to overwrite and, after the block, record that pumpflow wrote the file."""
    refuse_overwriting(root, path)
    yield
    note_written(root, path)


def refuse_overwriting(root: Path, path: Path) -> None:
    """Raise `InputError` if an output path is in the store or the config, or is a user's file that was loaded."""
    refuse_workspace_file(root, path)
    if os.path.isfile(path) and is_workspace(root) and (revision := _loaded_by(root, path)):  # noqa: PTH113, which never raises
        raise InputError(
            f"{path} was loaded in revision {revision}, and may be the only copy of its readings, so it is not "
            "overwritten. Name another file, or move that one away."
        )


def refuse_workspace_file(root: Path, path: Path) -> None:
    """Raise `InputError` if a path is in the store or the config, even through a link or a relative path."""
    # Either the path or a folder of the workspace may lead through a link.
    spellings = [Path(os.path.abspath(path)), Path(os.path.realpath(path))]  # noqa: PTH100
    folders = [folder for spelling in spellings for folder in spelling.parents]
    settings = root / SETTINGS_FILE
    if any(_is_store(folder) or (_is_same(folder, root / "data") and is_workspace(root)) for folder in folders):
        raise InputError(f"{path} is in the store, which holds the record. Name a file outside it.")
    is_new_config = path.suffix.lower() == ".toml" and any(_is_same(folder, settings.parent) for folder in folders)
    if is_new_config or any(_is_same(path, file) for file in (settings, *station_files(root))):
        raise InputError(f"{path} is part of the workspace's config, so it is not overwritten. Name another file.")


def note_written(root: Path, path: Path) -> None:
    """Record that pumpflow wrote a file, so that it may be overwritten even if it is later loaded."""
    with suppress(OSError, InputError):  # a store that is read-only can still be exported from
        note = _note_of(root, path)
        note.parent.mkdir(exist_ok=True)
        note.write_text(file_checksum(path), "ascii")


def _note_of(root: Path, path: Path) -> Path:
    return root / "data" / "written" / f"{checksum(os.fsencode(os.path.normcase(path.resolve())))}.note"


def _loaded_by(root: Path, path: Path) -> int | None:
    """Return a revision that loaded this file, or a file with the same bytes, unless pumpflow itself wrote it."""
    digest = file_checksum(path)
    with suppress(OSError):
        if _note_of(root, path).read_bytes() == digest.encode():
            return None
    index, name = open_store(root).snapshot().index, path.resolve().name.casefold()
    pages = (page.to_pydict() for page in index.loads("revision", "file", "checksum"))
    read = [row for page in pages for row in zip(page["revision"], page["file"], page["checksum"], strict=True)]
    read += [(made.revision, made.correction.file, None) for own in index.corrections.values() for made in own]
    for revision, file, loaded in reversed(read):
        # The name is compared first, because a drive that is away is slow to ask. Such a path splits at either slash.
        has_name = file and PureWindowsPath(file).name.casefold() == name
        if loaded == digest or (has_name and _is_same(path, Path(file))):
            return int(revision)
    return None


def _is_store(folder: Path) -> bool:
    """Tell whether a folder is the store of any workspace."""
    return os.path.isfile(folder / "store.json") and os.path.isdir(folder / "revisions")  # noqa: PTH112, PTH113


def _is_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(path) == os.path.realpath(other)
