"""A workspace at one moment: its config as it was read, and its record at one revision."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Self

from pumpflow.formats.config.folder import STATIONS_FOLDER, Stations, read_settings, read_stations
from pumpflow.jobs.corrected_record import CorrectedRecord
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.settings import Settings
from pumpflow.store.cache import Cache, WriteOnlyCache
from pumpflow.store.snapshot import Snapshot
from pumpflow.store.store import Store


@dataclass(frozen=True)
class View:
    """No later edit or load changes what it shows, in this process or in one that it is pickled to."""

    root: Path
    settings: Settings
    stations: Stations
    store: Store
    snapshot: Snapshot
    cache: Cache
    raw: bool = False  # whether corrections are ignored

    @classmethod
    def of(cls, root: Path, may_be_empty: bool = False) -> Self:
        """The workspace as it is now."""
        settings, store = _opened(root, may_be_empty)
        return cls(root, settings, read_stations(root), store, store.snapshot(), Cache(store.folder))

    def at(self, revision: int) -> Self:
        """The same config, with the record as it was at a revision."""
        return replace(self, snapshot=self.store.snapshot(revision))

    def of_station(self, name: str) -> Self:
        """Small enough to send to a worker."""
        return replace(self, stations=self.stations.only(name))

    def ignoring_cached_results(self) -> Self:
        return replace(self, cache=WriteOnlyCache(self.store.folder))

    def ignoring_corrections(self, raw: bool = True) -> Self:
        return replace(self, raw=raw)

    def record(self, pending: Sequence[Correction] = ()) -> CorrectedRecord:
        return CorrectedRecord(self.snapshot, self.raw, pending)

    @property
    def out(self) -> Path:
        return self.root / "out"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def revised(self) -> date:
        """The date of its revision, on the workspace's clock."""
        return (datetime.fromisoformat(self.snapshot.time) + timedelta(hours=self.settings.utc_offset_hours)).date()


def open_store(root: Path, may_be_empty: bool = False) -> Store:
    """For work that needs no station, or must go on when the newest revision is lost."""
    return _opened(root, may_be_empty)[1]


def is_workspace(root: Path) -> bool:
    return (root / STATIONS_FOLDER).is_dir() or (root / "data" / "store.json").exists()


def _opened(root: Path, may_be_empty: bool) -> tuple[Settings, Store]:
    if not (is_workspace(root) or (may_be_empty and root.is_dir())):
        raise InputError(
            f"{root.resolve()} is not a workspace: it has no {STATIONS_FOLDER}. "
            "Name one with -w DIR, or make one with `pumpflow init DIR`."
        )
    settings = read_settings(root)
    return settings, Store(root / "data", settings.utc_offset_hours)
