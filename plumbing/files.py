"""Working with files safely, on Windows too.

In order: waiting for a busy file, writing a file whole or not at all, listing a folder without taking an unreadable one
for empty, and making file names that every system accepts.
"""

import filecmp
import os
import platform
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import filterfalse
from pathlib import Path
from typing import TypeVar

from pumpflow.schemas.errors import InputError, PumpflowError

T = TypeVar("T")
IS_WINDOWS = sys.platform == "win32"
WAITS_SECONDS = (0.02, 0.1, 0.4, 1.0)
TEMPORARY_GLOB = ".pumpflow-*.tmp"
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def may_be_busy(error: BaseException) -> bool:
    """Return whether an error is a PermissionError on Windows, where it may just mean that the file is in use."""
    return IS_WINDOWS and isinstance(error, PermissionError)


def retry_if_busy(action: Callable[..., T], *paths: Path) -> T:
    """Return `action(*paths)`. On Windows, retry briefly if a virus scanner or another program has a file open."""
    try:
        return action(*paths)
    except PermissionError as error:
        if not may_be_busy(error):
            raise
    import tenacity  # only after a failure, so that no command waits for it as it starts

    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(may_be_busy),
        wait=tenacity.wait_chain(*map(tenacity.wait_fixed, WAITS_SECONDS)),
        stop=tenacity.stop_after_attempt(len(WAITS_SECONDS) + 1),
        reraise=True,
    )
    return retrying(action, *paths)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` on success. A file with the same bytes is left untouched."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    temporary = path.with_name(temporary_name())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if not (path.is_file() and retry_if_busy(partial(filecmp.cmp, shallow=False), temporary, path)):
            retry_if_busy(temporary.replace, path)
    except PermissionError:
        raise InputError(
            f"Cannot write {path}. If it is open in Excel or another program, close it and try again. "
            "Otherwise check that you may write to that folder."
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"Cannot write {path}: part of that path is a file. Choose another.") from None
    except OSError as error:
        raise PumpflowError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file so that it appears whole or not at all."""
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def can_write_in(folder: Path) -> bool:
    """Find out whether a folder can be written, by trying.

    On Windows `os.access` says that any folder can be written, and `tempfile` then tries for ever.
    """
    try:
        (probe := folder / temporary_name()).touch(exist_ok=False)
        retry_if_busy(probe.unlink)
    except OSError:
        return False
    return True


def temporary_name() -> str:
    """Return a unique name for a temporary file. The name identifies this machine and process."""
    return f".pumpflow-{_host()}-{os.getpid()}-{os.urandom(4).hex()}.tmp"


def local_owner(temporary: str) -> int | None:
    """Return the id of the process that made a temporary file, if it ran on this machine."""
    match = re.fullmatch(rf"\.pumpflow-{_host()}-(\d+)-\w+\.tmp", temporary)
    return int(match[1]) if match else None


def _host() -> str:
    return f"{zlib.crc32(platform.node().encode()):08x}"


class UnreadableFolder(PumpflowError):
    def __init__(self, folder: Path, reason: str | None) -> None:
        super().__init__(folder, reason)

    def __str__(self) -> str:
        return (
            f"{self.args[0]} cannot be listed ({self.args[1]}). "
            "Check that it is a folder, that you may read it, and that its drive is connected."
        )


def listing(folder: Path) -> list[Path]:
    """Return the paths in a folder, in order of name."""
    return sorted(folder / name for name in names_in(folder))


def names_in(folder: Path) -> list[str]:
    """Return the names in a folder. An absent folder counts as empty, but an unreadable one is an error."""
    try:
        return os.listdir(folder)  # noqa: PTH208, because a Path for each of thousands of revisions is slow
    except FileNotFoundError as error:
        if any(path.is_symlink() and not path.exists() for path in (folder, *folder.parents)):
            raise UnreadableFolder(folder, "a link leads nowhere") from error
        return []
    except OSError as error:
        raise UnreadableFolder(folder, error.strerror) from error


def files_under(folder: Path, is_skipped: Callable[[Path], bool] = lambda path: False) -> Iterator[Path]:
    """Yield the files in a folder at any depth, without following links to folders."""
    for path in filterfalse(is_skipped, listing(folder)):
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from files_under(path, is_skipped)


def with_home(path: str | os.PathLike[str]) -> str:
    """Expand a leading `~` in a path. pathlib would raise an error for a name such as ~draft.csv."""
    return os.path.expanduser(path)  # noqa: PTH111


def file_stem(name: str, longest: int = 60) -> str:
    """Return a name unchanged if it is a safe file name everywhere, or else sanitised and with a checksum added."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:longest].strip("_-")
    if plain == name and not _RESERVED_ON_WINDOWS.fullmatch(name):
        return name
    return (plain or "name") + checksum_ending(name)


def checksum_ending(name: str) -> str:
    return f"-{zlib.crc32(name.encode()):08x}"


def namesakes(name: str, others: Iterable[str]) -> list[str]:
    """Return the names in `others` that differ from `name` only in case, which Windows, macOS and HEC-DSS ignore."""
    return [other for other in others if other != name and other.isascii() and other.lower() == name.lower()]


def file_stem_among(name: str, others: Iterable[str]) -> str:
    """Return a name's file stem, with a checksum if another name differs only in case, so that no two are confused."""
    stem = file_stem(name)
    return stem + checksum_ending(name) if stem == name and namesakes(name, others) else stem
