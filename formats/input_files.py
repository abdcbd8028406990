"""Finding the files that a user's paths, folders and patterns stand for, and their checksums."""

import glob
import hashlib
import logging
from pathlib import Path

import xxhash

from pumpflow.plumbing.files import files_under, listing, with_home
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError

# Only for choosing files from a folder. A file's format comes from its content.
DATA_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".dss", ".gz", ".zip")


def is_hidden(path: Path) -> bool:
    """Return whether a file is a dot file, or one that Windows or Excel leaves in folders."""
    return path.name.startswith((".", "~$")) or path.name.lower() in ("desktop.ini", "thumbs.db")


def expand(given: Path) -> list[Path]:
    """Return the files that a path, a folder or a pattern stands for, in order of name.

    Patterns are expanded here because Windows shells pass them on as they are.
    """
    given = Path(with_home(given))
    if given.is_dir():
        return _files_in(given)
    if given.exists():
        return [given]
    matches = _matches(given)
    if not (files := [match for match in matches if match.is_file() and not is_hidden(match)]):
        files = [file for match in matches if match.is_dir() for file in _files_in(match)]
    if not files:
        raise InputError(f"{given}: there is no such file or folder. Check the path.")
    return files


def _matches(pattern: Path) -> list[Path]:
    """Return a pattern's matches, and raise for any folder that cannot be read, which `glob` would pass over."""
    searched = _matches(pattern.parent) if set("*?[") & set(str(pattern).removeprefix(pattern.anchor)) else []
    found = sorted(Path(match) for match in glob.glob(str(pattern), recursive=True))  # noqa: PTH207
    for folder in filter(Path.is_dir, [*searched, *(found if pattern.name == "**" else [])]):
        listing(folder)
    return found


def _files_in(folder: Path) -> list[Path]:
    visible = list(files_under(folder, is_hidden))
    files = [path for path in visible if path.suffix.lower() in DATA_ENDINGS and path.is_file()]
    if not files:
        raise InputError(f"{folder}: this folder has no file that ends in {', '.join(DATA_ENDINGS)}. Name the files.")
    if others := [path.name for path in sorted(set(visible) - set(files))]:
        logging.getLogger("pumpflow").info(f"{folder}: passed over {listed(others)}. To load such a file, name it.")
    return files


def file_checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Close it if it is open, and try again.") from None
