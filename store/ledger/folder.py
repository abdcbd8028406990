"""The folder of revisions: which there are, which is the newest, and which are lost."""

import os
import re
from bisect import bisect_left
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pumpflow.plumbing.files import names_in
from pumpflow.schemas.errors import StoreError
from pumpflow.store.ledger.revisions import Revision, before_any, read_revision
from pumpflow.store.objects import fault_of, sync_folder

_NUMBERED = re.compile(r"^(?:\.made-(?=\d{8}$)|(?=\d{8}\.json$))(\d{8})", re.MULTILINE)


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

    def highest_number(self) -> int | None:
        """Of any revision or mark. Mark 0 says that the first revision has been begun."""
        found = _NUMBERED.findall("\n".join(names_in(self.folder)))
        return int(max(found)) if found else None

    def some_number(self) -> int | None:
        """Tells what the highest does of whether the record is begun, but seldom has to list every revision."""
        return 1 if os.path.lexists(self.path(1)) else self.highest_number()

    def latest(self) -> int:
        return self.highest_number() or 0

    def revision(self, number: int) -> Revision:
        try:
            return read_revision(self.path(number)) if number else before_any()
        except StoreError as error:
            if self.is_only_unreadable(number):
                raise
            raise StoreError(
                f"{error}\nIf there is no copy of it, `pumpflow verify --accept-loss --reason TEXT` records the loss."
            ) from error

    def is_only_unreadable(self, number: int) -> bool:
        """Of a revision that could not be read: whether it is forbidden or was busy, and so is not lost."""
        return fault_of(self.path(number), read_revision) == "unreadable"

    def revisions(self, numbers: Iterable[int], may_be_lost: Container[int] = ()) -> Iterator[Revision]:
        """One at a time. One that cannot be read is an error, unless it may be lost."""
        for number in numbers:
            try:
                yield self.revision(number)
            except StoreError:
                if number not in may_be_lost:
                    raise

    def readable(self, numbers: Collection[int]) -> Iterator[Revision]:
        return self.revisions(numbers, may_be_lost=numbers)

    def newest_readable(self, up_to: int | None = None) -> Revision:
        return next(self.readable(range(self.latest() if up_to is None else up_to, -1, -1)))

    def newest_before(self, moment: datetime) -> int:
        """The last revision made before a moment, or 0. A lost one counts as made with the one before it."""

        def is_later(number: int) -> bool:
            time = self.newest_readable(number).time
            return bool(time) and datetime.fromisoformat(time) >= moment

        return bisect_left(range(1, self.latest() + 1), True, key=is_later)
