"""A revision's file: what one command did, and the root of the index after it. This is the store's format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pumpflow.schemas.correction import RecordedCorrection
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.store.ledger.events import EVENTS, Event, Loading
from pumpflow.store.objects import checksum, damaged, read_file

FORMAT_VERSION = 3  # the newest that this pumpflow reads

Standing = dict[str, dict[str, tuple[int, ...]]]  # revisions by kind, and then by subject, such as a station


class IndexedSeries(NamedTuple):
    extents: str  # the object that lists them
    names: tuple[str, ...]


class IndexRoot(Model):
    """Every revision repeats it, so all that can grow is in pages, which revisions share."""

    series_pages: tuple[str, ...] = ()
    load_pages: tuple[str, ...] = ()
    correction_pages: tuple[str, ...] = ()
    standing_pages: tuple[str, ...] = ()  # one, once a revision is listed under a subject or undoes another
    config_pages: tuple[str, ...] = ()  # one, with the text of each config file; none if the config was not kept
    last_load: int = 0

    @property
    def pages(self) -> tuple[str, ...]:
        return *self.series_pages, *self.load_pages, *self.correction_pages, *self.standing_pages, *self.config_pages


class FirstFormatState(NamedTuple):
    """What format 1 repeated in every revision, in place of an index."""

    series: dict[str, IndexedSeries]
    standing: Standing
    last_load: int


@dataclass(frozen=True)
class Revision:
    number: int
    time: str  # UTC
    user: str
    version: str  # of pumpflow
    event: Event
    index: IndexRoot | FirstFormatState

    @property
    def config_pages(self) -> tuple[str, ...]:
        """Two revisions that have the same have the same config."""
        return self.index.config_pages if isinstance(self.index, IndexRoot) else ()

    @property
    def corrections(self) -> list[RecordedCorrection]:
        return [
            RecordedCorrection(self.number, self.user, self.time, correction)
            for correction in self.event.corrections_made()
        ]


def before_any() -> Revision:
    """Revision 0: the empty record."""
    return Revision(0, "", "", "", Loading(loads=()), IndexRoot())


def from_a_later_version(store_folder: Path, sign: str) -> InputError:
    return InputError(f"{store_folder} was written by a newer pumpflow ({sign}), so upgrade pumpflow to open it.")


def encode(revision: Revision) -> bytes:
    assert isinstance(revision.index, IndexRoot)
    parts = {"kind": revision.event.kind, "event": revision.event.model_dump(), "index": revision.index.model_dump()}
    # json, and not pydantic, because it can write any file name that an operating system can give.
    return _sealed(json.dumps(vars(revision) | parts, separators=(",", ":")).encode())


def read_revision(path: Path) -> Revision:
    data = read_file(path)
    body = data[_BODY_STARTS:-1]
    if _sealed(body) != data:
        raise damaged(path, "is damaged: its checksum does not match")
    try:
        revision = _decoded(json.loads(body))
    except (KeyError, TypeError, ValueError):  # the checksum holds, so this is how it was written
        raise from_a_later_version(path.parents[1], f"revision {int(path.stem)} is of an unknown kind") from None
    if revision.number != int(path.stem):
        raise damaged(path, f"holds revision {revision.number}")
    return revision


def _sealed(body: bytes) -> bytes:
    return b'{"checksum":"%s","revision":%s}' % (checksum(body).encode(), body)


_BODY_STARTS = len(_sealed(b"")) - 1


def _decoded(keys: dict[str, Any]) -> Revision:
    if "index" not in keys:
        return _decoded_first_format(keys)
    event = EVENTS[keys.pop("kind")].model_validate(keys.pop("event"))
    index = IndexRoot.model_validate(keys.pop("index"))
    return Revision(**keys, event=event, index=index)


def _decoded_first_format(keys: dict[str, Any]) -> Revision:
    fields = {"load": {"loads": keys["loads"]}, "reload": keys["reload"], "revert": {"reverts": keys["reverts"]}}
    event = EVENTS[keys["kind"]].model_validate(fields[keys["kind"]])
    series = {key: IndexedSeries(entry["index"], tuple(entry["names"])) for key, entry in keys["series"].items()}
    reloads = {station: tuple(numbers) for station, numbers in keys["reloads"].items()}
    state = FirstFormatState(series, {"reload": reloads}, keys["last_load"])
    return Revision(keys["number"], keys["time"], keys["user"], keys["version"], event, state)
