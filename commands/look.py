"""Optimistic locking for `Workspace.look`: reject a change if someone else has since altered what it depends on."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from pumpflow.commands.history import history_entries
from pumpflow.commands.record.view import View, open_store
from pumpflow.formats.config.config_folder import SETTINGS_FILE, read_config
from pumpflow.schemas.errors import StaleError
from pumpflow.schemas.settings import changed_files
from pumpflow.store.change import guarded
from pumpflow.store.ledger.events import ConfigChange, Event
from pumpflow.store.ledger.revisions import Revision

_CURE = "Nothing was stored. Look again, and then make your change if it is still needed."


class Look:
    """The revision and config that a user last saw, with the revisions that the same user has made since."""

    def __init__(self, root: Path) -> None:
        self._root, self._config = root, read_config(root)
        self._revision, self._own = open_store(root, may_be_empty=True).ledger.latest(), set[int]()

    def unless_changed(self) -> AbstractContextManager[None]:
        """Return a context manager that rejects a change if someone else has altered the data that it depends on."""
        return guarded(self._refuse_if_stale, self._note_own)

    def _note_own(self, revision: Revision) -> None:
        self._own.add(revision.number)
        self._config = {**self._config, **{edit.file: edit.after for edit in revision.event.edited()}}

    def _refuse_if_stale(self, event: Event) -> None:
        view = View.of(self._root, may_be_empty=True)
        known = {*view.stations.owners, *view.snapshot.index.series}
        for name in (name for name in dict.fromkeys(_subjects_of(view, event)) if name in known):
            for later in reversed(history_entries(view, name, since=self._revision)):
                if later.revision not in self._own and later.kind != ConfigChange.kind:  # edits are found below
                    what = f"revision {later.revision}, by {later.user}: {later.summary}"
                    raise StaleError(f"{name} has changed since you looked: {what}\n{_CURE}")
        stations = filter(None, map(view.stations.good.get, event.stations()))
        files = {SETTINGS_FILE, *(station.path for station in stations)}
        for file in files.intersection(changed_files(self._config, read_config(self._root))):
            raise StaleError(f"{file} has been edited since you looked.\n{_CURE}")


def _subjects_of(view: View, event: Event) -> Iterator[str]:
    """Yield the stations and series that a change alters or depends on."""
    yield from (series.id for load in event.loaded() for series in load.series)
    for correction in event.corrections_made():
        yield from (correction.series, *(correction.like or "").split(", "))
    yield from event.stations()
    for undone in filter(None, map(view.snapshot.revision, event.undoes())):
        yield from _subjects_of(view, undone.event)
