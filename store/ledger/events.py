"""The events that a revision can record, with one class for each kind. They are part of the store's format.

To add a kind, subclass `Event` and list it in `EVENTS`. `history`, `verify`, `clean` and `revert` then handle it.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import PureWindowsPath
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from pumpflow.plumbing.clock import Span, to_date, to_iso
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.finding import StoredItem
from pumpflow.schemas.model import Model
from pumpflow.schemas.readings import COUNTS, Includes, SeriesInfo
from pumpflow.store.ledger.entries import (
    AdoptedEntry,
    ApprovalEntry,
    KeptFile,
    LoadEntry,
    LossEntry,
    ReloadEntry,
    SeriesEntry,
)
from pumpflow.store.objects import relative_path
from pumpflow.store.series.parts import Rows


class Coverage(NamedTuple):
    """The time spans, ends included, in which either a loaded file or the stored readings count as complete.

    Within such a span, unapproved readings that only the other side has are dropped.
    """

    reviewed: tuple[Span, ...] = ()  # by the file's approved readings: unapproved stored ones that it lacks go
    answered: tuple[Span, ...] = ()  # by a source's reply: unprotected readings that it lacks go
    shielded: tuple[Span, ...] = ()  # by protected stored readings: the file adds no unapproved ones
    logged: tuple[Span, ...] = ()  # by an operator's log, each up to a missing reading: unapproved ones it lacks go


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


class StoredFlows(Model):
    """A station's computed daily flows for some days, as a reload or an approval stores them."""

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

    def _label(self) -> str:
        days = f"{count(self.days, 'day')} from {to_date(self.first_day)} to {to_date(self.last_day)}"
        return f"{self.station}, set {self.rating_set}, {days}"

    def _entry_keys(self) -> dict[str, Any]:
        keys = self.model_dump(exclude={"request", "flows", "report", "first_day", "last_day", "skipped"})
        return keys | {"from_": to_date(self.first_day), "to": to_date(self.last_day)}


class StationReload(StoredFlows):
    """The flows that one revision published in place of one station's archive."""

    verdict: str
    volume_change_pct: float | None
    station_file: str  # its whole text
    request: str  # a checksum of all that decided it, to recognise the same command run again
    report: str | None = None  # the object that holds its impact report, which formats 1 and 2 did not keep

    def label(self) -> str:
        return f"{self._label()}, verdict {self.verdict}{', forced' * self.forced}"

    def entry(self) -> ReloadEntry:
        return ReloadEntry(**self._entry_keys())


class FileEdit(Model):
    """A change that a command made to a station's file."""

    station: str
    file: str  # its path in the workspace
    before: str  # its whole text
    after: str


class Event(Model):
    """The change that one command made to the store, as its revision records it."""

    kind: ClassVar[str]
    format_version: ClassVar[int]  # the first that has it, so a new one for a new kind. Writing it raises the store's
    why_final: ClassVar[str | None] = None  # what to do instead, if it cannot be reverted
    rests_on_config: ClassVar[bool] = False  # if so, it is refused if the config is edited while it is being made

    @abstractmethod
    def summary(self) -> str:
        """Return the line that `history` shows for the revision."""

    def details(self) -> dict[str, Any]:
        """Return the fields of a `HistoryEntry` that are particular to this kind of revision."""
        return {}

    def objects(self) -> Iterator[str]:
        """Yield the names of the stored files that the event refers to, which `verify` checks and `clean` keeps."""
        return iter(())

    def moved(self, places: Mapping[str, Rows]) -> Self:
        """Return the event as it is stored, given the `places` in a shared file to which its runs of readings moved."""
        return self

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

    def reloaded(self) -> tuple[StationReload, ...]:
        """Return what the event published in place of archives."""
        return ()

    def edited(self) -> tuple[FileEdit, ...]:
        """Return the event's changes to station files, which are written together with its revision."""
        return ()


class Loading(Event):
    kind = "load"
    format_version = 4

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

    def moved(self, places: Mapping[str, Rows]) -> Self:
        def series_moved(loaded: LoadedSeries) -> LoadedSeries:
            return loaded.model_copy(update={"rows": tuple(rows.moved(places) for rows in loaded.rows)})

        loads = (load.model_copy(update={"series": tuple(map(series_moved, load.series))}) for load in self.loads)
        return self.model_copy(update={"loads": tuple(loads)})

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


class Reload(Event):
    kind = "reload"
    format_version = 3
    rests_on_config = True

    reloads: tuple[StationReload, ...]
    reason: str

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_formats(cls, keys: Any) -> Any:
        """Formats 1 and 2 had one station a revision, whose keys were the event's own."""
        return {"reloads": [keys], "reason": keys["reason"]} if "station" in keys else keys

    def summary(self) -> str:
        return f"{listed([reload.label() for reload in self.reloads], 2, '; ')}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"reason": self.reason}

    def objects(self) -> Iterator[str]:
        return (name for reload in self.reloads for name in (reload.flows, reload.report) if name)

    def subjects(self) -> Iterator[tuple[str, str]]:
        return ((Reload.kind, reload.station) for reload in self.reloads)

    def stations(self) -> tuple[str, ...]:
        return tuple(reload.station for reload in self.reloads)

    def reloaded(self) -> tuple[StationReload, ...]:
        return self.reloads


class SetAdopted(Model):
    station: str
    rating_set: str
    verdict: str
    first_day: int | None  # None if it is in use from the start of the record


class Adoption(Reload):
    """An event that puts rating sets in use, and reloads the archives for which the verdict called for that."""

    kind = "adoption"

    adopted: tuple[SetAdopted, ...]
    edits: tuple[FileEdit, ...]

    def entries(self) -> list[AdoptedEntry]:
        days = {reload.station: reload.days for reload in self.reloads}
        return [
            AdoptedEntry(
                one.station,
                one.rating_set,
                one.verdict,
                None if one.first_day is None else to_date(one.first_day),
                days.get(one.station, 0),
            )
            for one in self.adopted
        ]

    def summary(self) -> str:
        return f"{listed([entry.label() for entry in self.entries()], 2, '; ')}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"adopted": self.entries(), "reason": self.reason}

    def stations(self) -> tuple[str, ...]:
        return tuple(one.station for one in self.adopted)

    def edited(self) -> tuple[FileEdit, ...]:
        return self.edits


class Proposal(Event):
    """An event that writes proposed ratings into a station's file, and keeps the files of any studies behind them."""

    kind = "proposal"
    format_version = 3
    rests_on_config = True

    rating_set: str
    edit: FileEdit
    files: dict[str, str]  # the object that holds each, by its whole path

    def summary(self) -> str:
        files = listed([PureWindowsPath(file).name for file in self.files], 3)
        return f"{self.edit.station}, set {self.rating_set}, from {files or 'its meters'}"

    def details(self) -> dict[str, Any]:
        return {"study_files": [KeptFile(file, relative_path(name)) for file, name in self.files.items()]}

    def objects(self) -> Iterator[str]:
        return iter(self.files.values())

    def stations(self) -> tuple[str, ...]:
        return (self.edit.station,)

    def edited(self) -> tuple[FileEdit, ...]:
        return (self.edit,)


class Approval(StoredFlows, Event):
    kind = "approval"
    format_version = 2
    rests_on_config = True

    def summary(self) -> str:
        return f"{self._label()}{', forced' * self.forced}: {self.reason}"

    def details(self) -> dict[str, Any]:
        return {"approval": ApprovalEntry(**self._entry_keys()), "reason": self.reason}

    def objects(self) -> Iterator[str]:
        yield self.flows

    def subjects(self) -> Iterator[tuple[str, str]]:
        yield self.kind, self.station

    def stations(self) -> tuple[str, ...]:
        return (self.station,)


class ConfigChange(Event):
    """An event that records an edit of the config that no command made. Every revision keeps a copy of those files."""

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
    format_version = 3

    reverts: int
    reason: str | None = None
    still_lost: Loss | None = None  # if it reverts a loss of which only some revisions have turned up
    edits: tuple[FileEdit, ...] = ()  # which take back those of the revision that it reverts

    def summary(self) -> str:
        return f"undid revision {self.reverts}" + (f": {self.reason}" if self.reason else "")

    def details(self) -> dict[str, Any]:
        return (self.still_lost.details() if self.still_lost else {}) | {"reverts": self.reverts, "reason": self.reason}

    def subjects(self) -> Iterator[tuple[str, str]]:
        return self.still_lost.subjects() if self.still_lost else iter(())

    def undoes(self) -> tuple[int, ...]:
        return self.reverts, *(self.still_lost.undone if self.still_lost else ())

    def edited(self) -> tuple[FileEdit, ...]:
        return self.edits


EVENTS: dict[str, type[Event]] = {
    event.kind: event
    for event in (
        Loading,
        Correcting,
        Proposal,
        Reload,
        Adoption,
        Approval,
        ConfigChange,
        Acknowledgement,
        Loss,
        Revert,
    )
}
