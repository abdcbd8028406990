"""Reading and writing revision files, and finding the newest and the lost revisions in their folder.

A revision file holds what one command did, and the root of the resulting index. It is part of the store's format.
"""

import json
import os
import re
from bisect import bisect_left
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pumpflow.plumbing.files import names_in
from pumpflow.plumbing.mentions import command_line
from pumpflow.schemas.correction import RecordedCorrection
from pumpflow.schemas.errors import InputError, StoreError
from pumpflow.schemas.model import Model
from pumpflow.store.ledger.events import EVENTS, Event, Loading
from pumpflow.store.objects import checksum, damaged, fault_of, read_file, sync_folder

if TYPE_CHECKING:
    from pumpflow.store.migrations import FirstFormatState

FORMAT_VERSION = 4  # the newest that this pumpflow reads
_NUMBERED = re.compile(r"^(?:\.made-(?=\d{8}$)|(?=\d{8}\.json$))(\d{8})", re.MULTILINE)
Standing = dict[str, dict[str, tuple[int, ...]]]  # revisions by kind, and then by subject, such as a station


class IndexedSeries(NamedTuple):
    extents: str  # the object that lists them
    names: tuple[str, ...]
    line: str | None = None  # the checksum of its line in that object. In formats 1 to 3 an object had one series


class IndexRoot(Model):
    """The file names of an index's pages. Every revision repeats this root, so bulky data belongs in the pages."""

    series_pages: tuple[str, ...] = ()
    load_pages: tuple[str, ...] = ()
    correction_pages: tuple[str, ...] = ()
    standing_pages: tuple[str, ...] = ()  # one, once a revision is listed under a subject or undoes another
    config_pages: tuple[str, ...] = ()  # one, with the text of each config file; none if the config was not kept
    last_load: int = 0

    @property
    def pages(self) -> tuple[str, ...]:
        return *self.series_pages, *self.load_pages, *self.correction_pages, *self.standing_pages, *self.config_pages


@dataclass(frozen=True)
class Revision:
    number: int
    time: str  # UTC
    user: str
    version: str  # of pumpflow
    event: Event
    index: "IndexRoot | FirstFormatState"

    @property
    def config_pages(self) -> tuple[str, ...]:
        """The names of the index files that hold the config. Revisions with equal names have the same config."""
        return self.index.config_pages if isinstance(self.index, IndexRoot) else ()

    @property
    def corrections(self) -> list[RecordedCorrection]:
        return [
            RecordedCorrection(self.number, self.user, self.time, correction)
            for correction in self.event.corrections_made()
        ]


def before_any() -> Revision:
    """Return revision 0, which represents the empty store."""
    return Revision(0, "", "", "", Loading(loads=()), IndexRoot())


def from_a_later_version(store_folder: Path, sign: str) -> InputError:
    return InputError(f"{store_folder} was written by a newer pumpflow ({sign}), so upgrade pumpflow to open it.")


def encode(revision: Revision) -> bytes:
    assert isinstance(revision.index, IndexRoot)
    parts = {"kind": revision.event.kind, "event": revision.event.model_dump(), "index": revision.index.model_dump()}
    # json, and not pydantic, because it can write any file name that an operating system can give.
    return _with_checksum(json.dumps(vars(revision) | parts, separators=(",", ":")).encode())


def read_revision(path: Path) -> Revision:
    data = read_file(path)
    body = data[_BODY_STARTS:-1]
    if _with_checksum(body) != data:
        raise damaged(path, "is damaged: its checksum does not match")
    try:
        revision = _decoded(json.loads(body))
    except (KeyError, TypeError, ValueError):  # the checksum holds, so this is how it was written
        raise from_a_later_version(path.parents[1], f"revision {int(path.stem)} is of an unknown kind") from None
    if revision.number != int(path.stem):
        raise damaged(path, f"holds revision {revision.number}")
    return revision


def _with_checksum(body: bytes) -> bytes:
    return b'{"checksum":"%s","revision":%s}' % (checksum(body).encode(), body)


_BODY_STARTS = len(_with_checksum(b"")) - 1


def _decoded(keys: dict[str, Any]) -> Revision:
    if "index" not in keys:
        from pumpflow.store.migrations import first_format_revision  # which is built on this module

        return first_format_revision(keys)
    event = EVENTS[keys.pop("kind")].model_validate(keys.pop("event"))
    index = IndexRoot.model_validate(keys.pop("index"))
    return Revision(**keys, event=event, index=index)


class Ledger:
    """The folder of revision files.

    Each revision is followed by an empty file, its mark, so that the loss of the newest revision can be detected. The
    marks lie beside the revisions and never change, so a backup taken during a write cannot hold a mark without its
    revision. There is no HEAD file, because Windows cannot rename over an open file.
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
        """Write the empty file that proves that the newest revision existed. Stores of format 1 lack such files."""
        if number := self.revision(self.latest()).number:
            with suppress(OSError):  # a read-only store
                self.mark(number)

    def highest_number(self) -> int | None:
        """Return the highest number of any revision file or mark file, or None if the folder has neither.

        The result is 0 if the first revision was begun but not finished.
        """
        found = _NUMBERED.findall("\n".join(names_in(self.folder)))
        return int(max(found)) if found else None

    def some_number(self) -> int | None:
        """Return the number of some revision file or mark file, or None if there is none.

        This avoids listing the folder if revision 1 exists.
        """
        return 1 if os.path.lexists(self.path(1)) else self.highest_number()

    def latest(self) -> int:
        return self.highest_number() or 0

    def revision(self, number: int) -> Revision:
        try:
            return read_revision(self.path(number)) if number else before_any()
        except StoreError as error:
            if self.is_only_unreadable(number):
                raise
            command = command_line("verify", accept_loss=True, reason="TEXT")
            raise StoreError(f"{error}\nIf there is no copy of it, `{command}` records the loss.") from error

    def is_only_unreadable(self, number: int) -> bool:
        """Return whether a revision failed to read only because its file is forbidden or busy, and so is not lost."""
        return fault_of(self.path(number), read_revision) == "unreadable"

    def revisions(self, numbers: Iterable[int], may_be_lost: Container[int] = ()) -> Iterator[Revision]:
        """Yield the numbered revisions.

        An unreadable revision is skipped if it is in `may_be_lost`, and otherwise raises.
        """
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
        """Return the number of the last revision made before `moment`, or 0 if there is none.

        An unreadable revision is given the time of the nearest readable revision before it.
        """

        def is_later(number: int) -> bool:
            time = self.newest_readable(number).time
            return bool(time) and datetime.fromisoformat(time) >= moment

        return bisect_left(range(1, self.latest() + 1), True, key=is_later)
