"""The store under `data/`, as readers see it. Readers take no lock: no revision or object ever changes."""

import json
from collections.abc import Callable
from pathlib import Path

from pumpflow.plumbing.files import listing
from pumpflow.schemas.errors import InputError, StoreError
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.store.ledger.first_format import index_of
from pumpflow.store.ledger.folder import Ledger
from pumpflow.store.ledger.revisions import FORMAT_VERSION, Revision, from_a_later_version, read_revision
from pumpflow.store.objects import Objects, damaged, fault_of, read_file
from pumpflow.store.snapshot import Snapshot


class Store:
    def __init__(self, folder: Path, utc_offset_hours: float, read_config: Callable[[], ConfigTexts]) -> None:
        """Each new revision keeps what `read_config` then gives."""
        self.folder, self.utc_offset_hours, self.read_config = folder, utc_offset_hours, read_config
        self.marker = folder / "store.json"
        self.downloads = folder / "downloads"  # of a fetch, until they are stored
        self.objects = Objects(folder)
        self.ledger = Ledger(folder / "revisions")
        self.checked_format()

    def checked_format(self) -> int | None:
        """The store's format, or None if nothing is stored yet. Refuses a store that cannot be trusted."""
        # A first writer makes mark 0, then objects and the marker, then its revision. So look in the other order.
        is_begun = not {self.marker, self.objects.folder, self.objects.unclaimed}.isdisjoint(listing(self.folder))
        number = self.ledger.some_number()
        version = self._read_marker() if number or self.marker.exists() else None
        if is_begun and number is None:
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
                raise from_a_later_version(self.folder, f"format {version}, where this one reads {FORMAT_VERSION}")
            offset = float(keys["utc_offset_hours"])
        except (ValueError, KeyError, TypeError):
            raise damaged(self.marker, "is damaged") from None
        if offset != self.utc_offset_hours:
            raise InputError(
                f"config/pumpflow.toml: utc_offset_hours is {self.utc_offset_hours:g}, but the readings in "
                f"{self.folder} are on a clock of {offset:g}. Set it to {offset:g}, or start a new workspace."
            )
        return version

    def fault_of(self, path: Path) -> str:
        """Of a revision or an object that failed its check."""
        is_revision = path.parent == self.ledger.folder
        return fault_of(path, read_revision if is_revision else lambda path: self.objects.read(path.name))

    def marker_bytes(self, version: int) -> bytes:
        return json.dumps({"format_version": version, "utc_offset_hours": self.utc_offset_hours}).encode()

    def snapshot(self, number: int | None = None) -> Snapshot:
        if number is not None:
            self.refuse_unknown(number)
        return self.snapshot_of(self.ledger.revision(number or self.ledger.latest()))

    def refuse_unknown(self, number: int) -> None:
        latest = self.ledger.latest()
        if not 1 <= number <= latest:
            known = f"They run from 1 to {latest}; see `pumpflow history`." if latest else "Nothing is stored yet."
            raise InputError(f"There is no revision {number}. {known}")

    def snapshot_of(self, revision: Revision, objects: Objects | None = None, despite_loss: bool = False) -> Snapshot:
        index = index_of(objects or self.objects, self.ledger, revision, despite_loss)
        return Snapshot(self.ledger, index, revision.number, revision.time)
