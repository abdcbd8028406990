"""A revision: what one command did, and the state of the record after it. This is the store's format."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from pydantic import Field

from pumpflow.schemas.model import Model
from pumpflow.store.objects import checksum, damaged, read_file
from pumpflow.store.parts import Rows


class LoadedSeries(Model):
    """What one file held for one series: enough to load it again when another load is reverted."""

    id: str
    names: tuple[str, ...]
    unit: str | None
    frequency: str | None
    statistic: str | None = None
    datums: tuple[str, ...]
    first: int
    last: int
    rows: tuple[Rows, ...]
    counts: dict[str, int]

    @property
    def size(self) -> int:
        return sum(each.stop - each.start for each in self.rows)


class Load(Model):
    id: int  # each reading's `load`
    file: str
    checksum: str
    replace: bool
    keep: bool = False
    rules: int = 1  # the version of the rules of overriding, by which it is also replayed
    series: tuple[LoadedSeries, ...]
    attention: tuple[str, ...] = ()  # its warnings that need a person, without the file's name


class Reload(Model):
    station: str
    rating_set: str
    reason: str
    verdict: str
    volume_change_pct: float | None
    forced: bool
    method_version: int
    station_file: str  # its whole text
    request: str  # a checksum of all that decided it, to recognise the same command run again
    first_day: int
    last_day: int
    days: int
    skipped: dict[str, list[int]]  # the days left alone, by reason
    flows: str  # the object that holds them


class Loss(Model):
    """Revisions that could not be read, and that a person chose to go on without."""

    revisions: tuple[int, ...]
    undoes: tuple[int, ...]  # those whose work left the record. An older load's readings live on in later indexes
    reason: str


class IndexedSeries(Model):
    index: str
    names: tuple[str, ...]


class Revision(Model):
    number: int = 0
    kind: Literal["load", "reload", "revert", "loss"] = "load"
    time: str = ""  # UTC
    user: str = ""
    version: str = ""  # of pumpflow
    loads: tuple[Load, ...] = ()
    reload: Reload | None = None
    reverts: int | None = None
    loss: Loss | None = None
    series: dict[str, IndexedSeries] = Field(default_factory=dict)
    reloads: dict[str, tuple[int, ...]] = Field(default_factory=dict)  # those that stand, by station
    last_load: int = 0
    undone: tuple[int, ...] = ()  # those that do not stand, kept in case the revision that undid one is lost

    def undoes(self) -> tuple[int, ...]:
        return (*(self.loss.undoes if self.loss else ()), *([self.reverts] if self.reverts else ()))

    def objects(self) -> Iterator[str]:
        """The objects that this revision names itself. Its indexes name more."""
        yield from (each.index for each in self.series.values())
        yield from (rows.file for load in self.loads for each in load.series for rows in each.rows)
        if self.reload:
            yield self.reload.flows


def reverted(revisions: Sequence[Revision]) -> dict[int, int]:
    """The revisions that no longer stand, each with the one that undid it. A revert can be undone too."""
    undone: dict[int, int] = {}
    for revision in reversed(revisions):
        if revision.number not in undone:
            undone |= dict.fromkeys(revision.undoes(), revision.number)
    return undone


def _sealed(body: bytes) -> bytes:
    return b'{"checksum":"%s","revision":%s}' % (checksum(body).encode(), body)


_BODY_STARTS = len(_sealed(b"")) - 1


def encode(revision: Revision) -> bytes:
    # json, and not pydantic, because it can write any file name that an operating system can give.
    return _sealed(json.dumps(revision.model_dump(), separators=(",", ":")).encode())


def read_revision(path: Path) -> Revision:
    data = read_file(path)
    body = data[_BODY_STARTS:-1]
    if _sealed(body) != data:
        raise damaged(path, "is damaged: its checksum does not match")
    revision = Revision.model_validate(json.loads(body))
    if revision.number != int(path.stem):
        raise damaged(path, f"holds revision {revision.number}")
    return revision
