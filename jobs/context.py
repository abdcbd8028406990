"""A workspace as one command sees it: its config read once, and its record at one revision."""

from datetime import date, datetime, timedelta
from functools import cached_property
from os import PathLike
from pathlib import Path

from pumpflow.formats.config import STATIONS_FOLDER, Stations, read_settings, read_stations
from pumpflow.schemas.errors import InputError
from pumpflow.store.cache import Cache
from pumpflow.store.revisions import Revision
from pumpflow.store.store import Snapshot, Store


def is_workspace(root: Path) -> bool:
    return (root / STATIONS_FOLDER).is_dir() or (root / "data" / "store.json").exists()


class Context:
    def __init__(self, root: str | PathLike[str], may_be_empty: bool = False) -> None:
        self.root = Path(root)
        if not (is_workspace(self.root) or (may_be_empty and self.root.is_dir())):
            raise InputError(
                f"{self.root.resolve()} is not a workspace: it has no {STATIONS_FOLDER}. "
                "Name one with -w DIR, or make one with `pumpflow init DIR`."
            )
        self.out, self.inbox = self.root / "out", self.root / "inbox"
        self.settings = read_settings(self.root)
        self.store = Store(self.root / "data", self.settings.utc_offset_hours)
        self.cache = Cache(self.store.folder)

    @cached_property
    def stations(self) -> Stations:
        return read_stations(self.root)

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.store.snapshot()

    def date_of(self, revision: Revision) -> date:
        """On the workspace's clock."""
        return (datetime.fromisoformat(revision.time) + timedelta(hours=self.settings.utc_offset_hours)).date()
