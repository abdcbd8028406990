"""The events that a revision can record, with one class for each kind. They are part of the store's format.

To add a kind, subclass `Event` and list it in `EVENTS`. `history`, `verify`, `clean` and `revert` then handle it.
"""

from abc import abstractmethod
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any, ClassVar, NamedTuple

from pumpflow.plumbing.clock import Span, to_date, to_iso
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.finding import StoredItem
from pumpflow.schemas.model import Model
from pumpflow.schemas.readings import COUNTS, Includes, SeriesInfo
from pumpflow.store.ledger.entries import ApprovalEntry, LoadEntry, LossEntry, ReloadEntry, SeriesEntry
from pumpflow.store.series.parts import Rows


class Coverage(NamedTuple):
    """The time spans, ends included, in which either a loaded file or the stored readings count as complete.

    Within such a span, unapproved readings that only the other side has are dropped.
    """

    reviewed: tuple[Span, ...] = ()  # by the file's approved readings: unapproved stored ones that it lacks go
    answered: tuple[Span, ...] = ()  # by a source's reply: its own unapproved readings that it lacks go
    shielded: tuple[Span, ...] = ()  # by protected stored readings: the file adds no unapproved ones


class LoadedSeries(Model):
    """A record of one series in a loaded file, with enough detail to replay the load when another load is reverted."""

    id: str
    names: tuple[str, ...]
    unit: str | None
    frequency: str | None
    statistic: str | None = None
    site: str | None = None
    codes: tuple[tuple[str, str], ...] = ()
    datum: str | None = None
    includes: Includes = ()
    datums: tuple[str, ...]
    first: int
    last: int
    rows: tuple[Rows, ...]
    counts: dict[str, int]
    coverage: Coverage = Coverage()
    restated: tuple[int, ...] = ()  # the loads whose equal readings it took over
    unsettled: tuple[str, ...] = ()  # its warnings that stay in `status` until it is reverted or they are acknowledged

    @property
    def size(self) -> int:
        return sum(rows.stop - rows.start for rows in self.rows)

    @property
    def info(self) -> SeriesInfo:
        return SeriesInfo.of(self)

    def entry(self) -> SeriesEntry:
        counts: dict[str, Any] = {name: self.counts.get(name) for name in COUNTS}
        first, last = to_iso(self.first), to_iso(self.last)
        return SeriesEntry(id=self.id, datums=list(self.datums), unit=self.unit, first=first, last=last, **counts)


class Load(Model):
    """A record of loading one file, or one download from a data source."""

    id: int  # each reading's `load`
    file: str
    checksum: str
    replace: bool
    keep: bool = False
    rules: int = 1  # the version of the rules of overriding, by which it is also replayed
    series: tuple[LoadedSeries, ...]
    attention: tuple[str, ...] = ()  # its warnings that need a person, without the file's name
    is_fetched: bool = False  # false for a fetch of formats 1 and 2, which overruled like a file
    is_whole: bool = True  # false if some of its series were held back

    def entry(self) -> LoadEntry:
        series = [loaded.entry() for loaded in self.series]
        return LoadEntry(self.id, self.file, self.checksum, self.replace, self.keep, list(self.attention), series)


class Event(Model):
    """The change that one command made to the store, as its revision records it."""

    kind: ClassVar[str]
    format_version: ClassVar[int]  # the first that has it, so a new one for a new kind. Writing it raises the store's
    why_final: ClassVar[str | None] = None  # what to do instead, if it cannot be reverted

    @abstractmethod
    def summary(self) -> str:
        """Return the line that `history` shows for the revision."""

    def details(self) -> dict[str, Any]:
        """Return the fields of a `HistoryEntry` that are particular to this kind of revision."""
        return {}

    def objects(self) -> Iterator[str]:
        """Yield the names of the stored files that the event refers to, which `verify` checks and `clean` keeps."""
        return iter(())

    def subjects(self) -> Iterator[tuple[str, str]]:
        """Yield the (kind, subject) keys, such as ("reload", "S13"), under which the index lists this revision."""
        return iter(())

    def stations(self) -> tuple[str, ...]:
        """Return the stations that the event is about, by the names that they had then."""
        return ()

    def undoes(self) -> tuple[int, ...]:
        """Return the numbers of the revisions that this event undoes for as long as it is not itself reverted."""
        return ()

    def loaded(self) -> tuple[Load, ...]:
        """Return the event's file loads, which may be replayed when an earlier load is reverted."""
        return ()

    def corrections_made(self) -> tuple[Correction, ...]:
        """Return the corrections that the event made, which the index keeps."""
        return ()


class Loading(Event):
    kind = "load"
    format_version = 3

    loads: tuple[Load, ...]
    reason: str | None = None

    def summary(self) -> str:
        counts = [loaded.counts for load in self.loads for loaded in load.series]
        totals = (f"{sum(one[name] for one in counts):,} {name}" for name in ("new", "changed", "removed"))
        # A Windows path splits at both kinds of slash, and the store may have been written on either system.
        files = listed([PureWindowsPath(load.file).name for load in self.loads], 3)
        return f"{files}: {', '.join(totals)}" + (f": {self.reason}" if self.reason else "")

    def details(self) -> dict[str, Any]:
        return {"loads": [load.entry() for load in self.loads], "reason": self.reason}

    def objects(self) -> Iterator[str]:
        return (rows.file for load in self.loads for loaded in load.series for rows in loaded.rows)

    def subjects(self) -> Iterator[tuple[str, str]]:
        return ((self.kind, loaded.id) for load in self.loads for loaded in load.series if loaded.unsettled)

    def loaded(self) -> tuple[Load, ...]:
        return self.loads


class Correcting(Event):
    kind = "correction"
    format_version = 3

    corrections: tuple[Correction, ...]
    reason: str | None = None  # the reason for them all

    def summary(self) -> str:
        labels = listed([f"{correction.series} {correction.label()}" for correction in self.corrections], 2)
        return f"{labels}: {self.reason or listed(list(dict.fromkeys(one.reason for one in self.corrections)), 2)}"

    def details(self) -> dict[str, Any]:
        return {"reason": self.reason}

    def objects(self) -> Iterator[str]:
        return (correction.readings for correction in self.corrections if correction.readings)

    def corrections_made(self) -> tuple[Correction, ...]:
        return self.corrections


class StoredFlows(Event):
    """An event that stores a station's computed daily flows for some days: a reload or an approval."""

    station: str
    rating_set: str
    reason: str
    forced: bool
    method_version: int
    first_day: int
    last_day: int
    days: int
    skipped: dict[str, list[int]]  # the days left alone, by reason
    flows: str  # the object that holds them

    def objects(self) -> Iterator[str]:
        yield self.flows

    def subjects(self) -> Iterator[tuple[str, str]]:
        yield self.kind, self.station

    def stations(self) -> tuple[str, ...]:
        return (self.station,)

    def _label(self) -> str:
        days = f"{count(self.days, 'day')} from {to_date(self.first_day)} to {to_date(self.last_day)}"
        return f"{self.station}, set {self.rating_set}, {days}"

    def _entry_keys(self) -> dict[str, Any]:
        keys = self.model_dump(exclude={"request", "flows", "first_day", "last_day", "skipped"})
        return keys | {"from_": to_date(self.first_day), "to": to_date(self.last_day)}


class Reload(StoredFlows):
    kind = "reload"
    format_version = 3

    verdict: str
    volume_change_pct: float | None
    station_file: str  # its whole text
    request: str  # a checksum of all that decided it, to recognise the same command run again

    def summary(self) -> str:
        return f"{self._label()}, verdict {self.verdict}{', forced' * self.forced}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"reload": ReloadEntry(**self._entry_keys()), "reason": self.reason}


class Approval(StoredFlows):
    kind = "approval"
    format_version = 2

    def summary(self) -> str:
        return f"{self._label()}{', forced' * self.forced}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"approval": ApprovalEntry(**self._entry_keys()), "reason": self.reason}


class ConfigChange(Event):
    """An event that records only that the config files changed. Every revision keeps a copy of those files."""

    kind = "config"
    format_version = 2
    why_final = "It only notes what the config files held. Edit them to change them back."

    files: tuple[str, ...]  # those that were changed, added or removed; none if no config was kept before

    def summary(self) -> str:
        return f"{listed(list(self.files), 3)} changed" if self.files else "the config is kept from here on"


class Acknowledgement(Event):
    kind = "acknowledgement"
    format_version = 2

    items: tuple[StoredItem, ...]
    reason: str

    def summary(self) -> str:
        return f"{listed([f'{item.station} {item.kind} ({item.id})' for item in self.items], 3)}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"acknowledged": list(self.items), "reason": self.reason}

    def subjects(self) -> Iterator[tuple[str, str]]:
        return ((self.kind, item.topic) for item in self.items)

    def stations(self) -> tuple[str, ...]:
        return tuple(item.station for item in self.items)


class Loss(Event):
    """An event that records a user's acceptance that some unreadable revisions are lost."""

    kind = "loss"
    format_version = 2

    revisions: tuple[int, ...]
    undone: tuple[int, ...]  # those whose work left the record. An older load's readings live on in later indexes
    reason: str

    def summary(self) -> str:
        return f"gave up revision {listed([str(number) for number in self.revisions])} as lost: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"loss": LossEntry(list(self.revisions), self.reason), "reason": self.reason}

    def subjects(self) -> Iterator[tuple[str, str]]:
        return ((self.kind, str(number)) for number in self.revisions)

    def undoes(self) -> tuple[int, ...]:
        return self.undone


class Revert(Event):
    kind = "revert"
    format_version = 2

    reverts: int
    reason: str | None = None
    still_lost: Loss | None = None  # if it reverts a loss of which only some revisions have turned up

    def summary(self) -> str:
        return f"undid revision {self.reverts}" + (f": {self.reason}" if self.reason else "")

    def details(self) -> dict[str, Any]:
        return (self.still_lost.details() if self.still_lost else {}) | {"reverts": self.reverts, "reason": self.reason}

    def subjects(self) -> Iterator[tuple[str, str]]:
        return self.still_lost.subjects() if self.still_lost else iter(())

    def undoes(self) -> tuple[int, ...]:
        return self.reverts, *(self.still_lost.undone if self.still_lost else ())


EVENTS: dict[str, type[Event]] = {
    event.kind: event for event in (Loading, Correcting, Reload, Approval, ConfigChange, Acknowledgement, Loss, Revert)
}
