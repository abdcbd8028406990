"""The folder of revisions: which there are, which is the newest, and which are lost."""

import re
from contextlib import suppress
from pathlib import Path

from pumpflow.schemas.errors import StoreError
from pumpflow.schemas.folders import listing
from pumpflow.store.objects import fault_of, sync_folder
from pumpflow.store.revisions import Revision, read_revision, reverted

_NUMBERED = re.compile(r"(\d+)\.json|\.made-(\d+)")


class Ledger:
    """Each revision is followed by an empty file, its mark, so that the loss of the newest one shows.

    The marks lie beside the revisions and never change, so a backup taken during a write cannot hold a mark
    without its revision. There is no HEAD file, because Windows cannot rename over an open one.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, number: int) -> Path:
        return self.folder / f"{number:08}.json"

    def mark_path(self, number: int) -> Path:
        return self.folder / f".made-{number:08}"

    def mark(self, number: int) -> None:
        if not (path := self.mark_path(number)).exists():
            self.folder.mkdir(exist_ok=True)
            sync_folder(self.folder.parent)
            path.touch()
            sync_folder(self.folder)

    def mark_latest(self) -> None:
        """For a store of format 1, which has no marks until something is written."""
        if number := self.revision(self.latest()).number:
            with suppress(OSError):  # a read-only store
                self.mark(number)

    def numbers(self) -> set[int]:
        """Of every revision or mark. Mark 0 says that the first revision has been begun."""
        matches = (_NUMBERED.fullmatch(path.name) for path in listing(self.folder))
        return {int(match[1] or match[2]) for match in matches if match}

    def latest(self) -> int:
        return max(self.numbers(), default=0)

    def revision(self, number: int) -> Revision:
        try:
            return read_revision(self.path(number)) if number else Revision()
        except StoreError as error:
            if fault_of(self.path(number)) == "unreadable":
                raise
            raise StoreError(
                f"{error}\nIf there is no copy of it, `pumpflow verify --accept-loss --reason TEXT` records the loss."
            ) from error

    def readable(self, last: int) -> tuple[list[Revision], list[int]]:
        """The revisions that can be read, and the numbers of the others whose loss has not been accepted."""
        found: list[Revision] = []
        for number in range(1, last + 1):
            with suppress(StoreError):
                found.append(read_revision(self.path(number)))
        undone = reverted(found)
        accepted = (each.loss.revisions for each in found if each.loss and each.number not in undone)
        return found, sorted(set(range(1, last + 1)).difference((each.number for each in found), *accepted))

    def revisions(self, last: int) -> list[Revision]:
        """All up to `last`, but for any whose loss has been accepted."""
        found, lost = self.readable(last)
        # Reading a lost one again raises its error, unless that has passed.
        return sorted([*found, *map(self.revision, lost)], key=lambda each: each.number)
