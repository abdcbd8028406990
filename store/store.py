"""The store under `data/`, as readers see it. Readers take no lock: no revision or object ever changes."""

import json
from pathlib import Path

from pumpflow.schemas.errors import InputError, StoreError, suggest
from pumpflow.schemas.folders import listing
from pumpflow.store.ledger import Ledger
from pumpflow.store.objects import Objects, damaged, read_file
from pumpflow.store.revisions import Revision
from pumpflow.store.series import StoredSeries

FORMAT_VERSION = 2


class Snapshot:
    """The record at one revision."""

    def __init__(self, objects: Objects, revision: Revision) -> None:
        self.objects, self.revision = objects, revision
        self._series: dict[str, StoredSeries] = {}

    def series(self, series_id: str) -> StoredSeries:
        if series_id not in self._series:
            self._series[series_id] = StoredSeries.from_index(self.objects, self.revision.series[series_id].index)
        return self._series[series_id]

    def matches(self, name: str) -> list[str]:
        return [key for key, each in self.revision.series.items() if name == key or name in each.names]

    def find(self, name: str) -> StoredSeries:
        matches = self.matches(name)
        if len(matches) > 1:
            cure = f", or load the file of {name} under another name and revert its load" if name in matches else ""
            raise InputError(f"{name} matches several stored series: {', '.join(matches)}. Name one by its key{cure}.")
        if not matches:
            known = {each for key, series in self.revision.series.items() for each in (key, *series.names)}
            raise InputError(f"no stored series is named {name}. Load it, or correct the name. {suggest(name, known)}")
        return self.series(matches[0])


class Store:
    def __init__(self, folder: Path, utc_offset_hours: float) -> None:
        self.folder, self.utc_offset_hours = folder, utc_offset_hours
        self.marker = folder / "store.json"
        self.objects = Objects(folder)
        self.ledger = Ledger(folder / "revisions")
        self.checked_format()

    def checked_format(self) -> int | None:
        """The store's format, or None if nothing is stored yet. Refuses a store that cannot be trusted."""
        # A first writer makes mark 0, then objects and the marker, then its revision. So look in the other order.
        is_begun = not {self.marker, self.objects.folder, self.objects.unclaimed}.isdisjoint(listing(self.folder))
        numbers = self.ledger.numbers()
        version = self._read_marker() if any(numbers) or self.marker.exists() else None
        if is_begun and not numbers:
            raise StoreError(
                f"{self.ledger.folder} is missing or empty, but the rest of the store is there. Put that folder back, "
                f"or restore it from a backup. To give up the record and start anew, move {self.folder} aside."
            )
        return version

    def _read_marker(self) -> int:
        try:
            keys = json.loads(read_file(self.marker))
            version = int(keys["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.folder} was written by a newer pumpflow, in format {version}. "
                    f"This one reads up to format {FORMAT_VERSION}. Upgrade pumpflow; the store was not touched."
                )
            offset = float(keys["utc_offset_hours"])
        except (ValueError, KeyError, TypeError):
            raise damaged(self.marker, "is damaged") from None
        if offset != self.utc_offset_hours:
            raise InputError(
                f"config/pumpflow.toml: utc_offset_hours is {self.utc_offset_hours:g}, but the readings in "
                f"{self.folder} are on a clock of {offset:g}. Set it to {offset:g}, or start a new workspace."
            )
        return version

    def marker_bytes(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION, "utc_offset_hours": self.utc_offset_hours}).encode()

    def snapshot(self, number: int | None = None) -> Snapshot:
        latest = self.ledger.latest()
        if number is not None and not 1 <= number <= latest:
            known = f"They run from 1 to {latest}; see `pumpflow history`." if latest else "Nothing is stored yet."
            raise InputError(f"There is no revision {number}. {known}")
        return Snapshot(self.objects, self.ledger.revision(number or latest))
