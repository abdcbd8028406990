"""Listing folders. `glob` and `rglob` take a folder that they cannot read for an empty one, so they are not used."""

import os
from collections.abc import Callable, Iterator
from itertools import filterfalse
from pathlib import Path

from pumpflow.schemas.errors import PumpflowError


class UnreadableFolder(PumpflowError):
    def __init__(self, folder: Path, reason: str | None) -> None:
        super().__init__(folder, reason)

    def __str__(self) -> str:
        return (
            f"{self.args[0]} cannot be listed ({self.args[1]}). "
            "Check that it is a folder, that you may read it, and that its drive is connected."
        )


def listing(folder: Path) -> list[Path]:
    """What a folder holds, in order of name."""
    return sorted(folder / name for name in names_in(folder))


def names_in(folder: Path) -> list[str]:
    """Only a folder that does not exist counts as empty."""
    try:
        return os.listdir(folder)  # noqa: PTH208, because a Path for each of thousands of revisions is slow
    except FileNotFoundError as error:
        if any(path.is_symlink() and not path.exists() for path in (folder, *folder.parents)):
            raise UnreadableFolder(folder, "a link leads nowhere") from error
        return []
    except OSError as error:
        raise UnreadableFolder(folder, error.strerror) from error


def files_under(folder: Path, is_skipped: Callable[[Path], bool] = lambda path: False) -> Iterator[Path]:
    """At any depth. Links to folders are not followed."""
    for path in filterfalse(is_skipped, listing(folder)):
        if not path.is_dir():
            yield path
        elif not path.is_symlink():
            yield from files_under(path, is_skipped)


def with_home(path: str | os.PathLike[str]) -> str:
    """With `~` spelt out. pathlib would raise an error for a name such as ~draft.csv."""
    return os.path.expanduser(path)  # noqa: PTH111
