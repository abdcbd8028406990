"""Open a read-only view of a workspace: its parsed config, and its store at one revision."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from pumpflow.commands.record.corrected import CorrectedRecord
from pumpflow.formats.config.config_folder import (
    STATIONS_FOLDER,
    Stations,
    config_at_revision,
    read_config,
    read_settings,
    read_stations,
    settings_in,
    stations_in,
)
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Moment, now_ms, to_date
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError, PumpflowError, combined_error
from pumpflow.schemas.settings import Settings
from pumpflow.store.cache import Cache, NoCache, ReadOnlyCache, WriteOnlyCache
from pumpflow.store.change import Change, changing, rehearsing, wait_for_edits
from pumpflow.store.file_edits import has_unfinished_edits
from pumpflow.store.ledger.revisions import before_any
from pumpflow.store.store import Snapshot, Store

_MOST_READS = 3


@dataclass(frozen=True)
class View:
    """A snapshot of a workspace's config and store. Later edits and loads do not affect it or a pickled copy."""

    root: Path
    settings: Settings
    stations: Stations
    store: Store
    snapshot: Snapshot
    cache: Cache
    raw: bool = False  # whether corrections are ignored
    is_past: bool = False
    pending: Sequence[Correction] = ()  # corrections that are tried out, after those that are stored

    @classmethod
    def of(cls, root: Path, may_be_empty: bool = False) -> Self:
        """Open the workspace in a folder, as it is at present."""
        for _ in range(_MOST_READS):
            settings, store = _opened(root, may_be_empty)
            snapshot, stations = store.snapshot(), read_stations(root)
            # Otherwise a writer came between the two, and the files may be newer than the record.
            if not (has_unfinished_edits(store) or os.path.lexists(store.ledger.path(snapshot.number + 1))):
                break
        return cls(root, settings, stations, store, snapshot, Cache(store.folder))

    def at(self, revision: int) -> Self:
        """Return a view of the store and the config as they were at a revision. At revision 0 both are empty."""
        if revision in self.snapshot.index.given_up():
            raise InputError(f"Revision {revision} is lost. Choose another, from `pumpflow history`.")
        if revision > self.snapshot.number:
            raise InputError(f"The revisions run backward, from {revision} to {self.snapshot.number}. Swap them.")
        snapshot = self.store.snapshot(revision) if revision else self.store.snapshot_of(before_any())
        texts = snapshot.index.config if revision else {}
        # It may use today's results, but must not put its own in their place.
        view = replace(self, snapshot=snapshot, cache=ReadOnlyCache(self.store.folder), is_past=True)
        if texts is None:
            logging.getLogger("pumpflow").warning(
                f"Revision {revision} was made before pumpflow kept the config, so today's config is used."
            )
            return replace(view, settings=read_settings(self.root), stations=read_stations(self.root))
        files = config_at_revision(texts)
        stations = stations_in(files, revision)
        for name, station in self.stations.good.items():
            if name not in stations.owners and (then := stations.owner_of(station.formerly)):
                stations.later_names[name] = then
        return replace(view, settings=settings_in(files), stations=stations)

    def with_record_at(self, revision: int) -> Self:
        """Return a view of the store as it was at a revision, keeping this view's config."""
        return replace(self, snapshot=self.store.snapshot(revision))

    def of_station(self, name: str) -> Self:
        """Return a view of only one station, which is small enough to send to a worker."""
        return replace(self, stations=self.stations.only(name))

    def ignoring_cached_results(self) -> Self:
        return replace(self, cache=(NoCache if self.is_past else WriteOnlyCache)(self.store.folder))

    def ignoring_corrections(self, raw: bool = True) -> Self:
        return replace(self, raw=raw, pending=() if raw else self.pending)

    def record(self, pending: Sequence[Correction] = ()) -> CorrectedRecord:
        stations = self.stations
        return CorrectedRecord(
            self.snapshot, self.raw, (*self.pending, *pending), stations.measures, stations.good.values(), self.settings
        )

    @property
    def out(self) -> Path:
        return self.root / "out"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def revised(self) -> date:
        """The date of the view's revision, on the workspace's clock."""
        return self.date_of(self.snapshot.time) if self.snapshot.time else to_date(self.now_ms // DAY_MS)

    def date_of(self, utc: str) -> date:
        return to_date(self._ms_of(utc) // DAY_MS)

    @property
    def now_ms(self) -> int:
        """The current time in ms, in the workspace's time zone or, for a past view, the time of its revision."""
        return self._ms_of(self.snapshot.time) if self.is_past else now_ms(self.settings.utc_offset_hours)

    def _ms_of(self, utc: str) -> int:
        return round(datetime.fromisoformat(utc).timestamp() * 1000 + self.settings.utc_offset_hours * HOUR_MS)


def revision_at(store: Store, moment: Moment) -> int:
    """Return the revision number for a number or a time. A time gives the latest earlier revision, or 0 if none."""
    if isinstance(moment, int):
        if moment:
            store.refuse_unknown(moment)
        return moment
    clock = timezone(timedelta(hours=store.utc_offset_hours))
    return store.ledger.newest_before(moment.replace(tzinfo=moment.tzinfo or clock))


def existing_revision_at(store: Store, moment: Moment) -> int:
    """Return the revision number for a number or a time. Raise `InputError` if the time precedes every revision."""
    if isinstance(moment, int):
        store.refuse_unknown(moment)
        return moment
    if not (number := revision_at(store, moment)):
        raise InputError("Nothing was stored yet at that time. Choose a later one, from `pumpflow history`.")
    made = store.ledger.revision(number).time[:16].replace("T", " ")
    logging.getLogger("pumpflow").info(f"That is revision {number}, of {made} UTC.")
    return number


def open_store(root: Path, may_be_empty: bool = False) -> Store:
    """Open a workspace's store without reading its stations or its newest revision, which may be lost."""
    return _opened(root, may_be_empty)[1]


@contextmanager
def changing_view(root: Path, dry_run: bool = False) -> Iterator[tuple[Change, View]]:
    """Open a transaction, and yield it with a view of the very record and config that it starts from."""
    store = open_store(root)
    with (rehearsing if dry_run else changing)(store) as change:
        files = config_at_revision(change.config)
        # Only the files themselves can say why one of them cannot be read.
        stations = read_stations(root) if None in change.config.values() else stations_in(files)
        cache = (ReadOnlyCache if dry_run else Cache)(store.folder)
        yield change, View(root, settings_in(files), stations, store, change.before, cache)


def is_workspace(root: Path) -> bool:
    return (root / STATIONS_FOLDER).is_dir() or (root / "data" / "store.json").exists()


def _opened(root: Path, may_be_empty: bool) -> tuple[Settings, Store]:
    if not (is_workspace(root) or (may_be_empty and root.is_dir())):
        raise InputError(
            f"{root.resolve()} is not a workspace: it has no {STATIONS_FOLDER}. "
            f"Name one with {mention('path')}, or make one with `pumpflow init DIR`."
        )
    settings = read_settings(root)
    store = Store(root / "data", settings.utc_offset_hours, partial(read_config, root), _undo_edit)
    wait_for_edits(store)
    return settings, store


def _undo_edit(file: str, text: str, before: str, after: str) -> str:
    from pumpflow.formats.config.station_edits import with_edit_undone  # tomlkit is slow to import

    return with_edit_undone(file, text, before, after)


R = TypeVar("R")


def for_stations(view: View, names: Sequence[str], job: Callable[[str], R]) -> tuple[list[R], dict[str, PumpflowError]]:
    """Do a job for the named stations, or for all. Return the results, and the error of each station that failed."""
    done, errors = [], {}
    for name in in_steps(names or view.stations.names(), str):
        try:
            done.append(job(name))
        except PumpflowError as error:
            errors[name] = error
    return done, errors


def for_all_or_none(view: View, names: Iterable[str], job: Callable[[str], R]) -> list[R]:
    """Prepare a change at each of the named stations. If any is refused, raise one error that gives every refusal."""
    distinct = list(dict.fromkeys(names))
    done, errors = for_stations(view, distinct, job) if distinct else ([], {})
    if error := combined_error(errors.values()):
        raise (
            type(error)(f"{error}\nNothing was stored, at any station. To go on without these, name only the others.")
            if len(distinct) > 1
            else error
        )
    return done


def for_members(view: View, group: str, job: Callable[[str], R]) -> list[tuple[int, R]]:
    """Do a job for each station of a group. Return each result with 1 if its flow is added, or -1 if subtracted."""
    if group in view.stations.owners:
        raise InputError(f"config/pumpflow.toml: the group {group} has the name of a station. Rename the group.")
    members = []
    for station, sign in view.settings.stations_of(group).items():
        try:
            members.append((sign, job(station)))
        except InputError as error:
            raise InputError(f"The group {group} needs {station}. {error}") from None
    return members
