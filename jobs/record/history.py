"""The revisions of the record, the noting of a new config, and the undoing of a revision."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

from pumpflow.jobs.record.reload_status import status_of_reload
from pumpflow.jobs.view import View, open_store
from pumpflow.schemas.clock import to_dates
from pumpflow.schemas.errors import InputError, PumpflowError, suggest
from pumpflow.schemas.results.corrections import CorrectionEntry
from pumpflow.schemas.results.history import HistoryEntry, Reverted
from pumpflow.schemas.settings import changed_files
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import ConfigChange, Event, Loss
from pumpflow.store.ledger.revisions import IndexRoot, Revision, before_any
from pumpflow.store.snapshot import Snapshot
from pumpflow.store.store import Store


def history(view: View, name: str | None = None, since: int = 0, limit: int | None = None) -> list[HistoryEntry]:
    """The newest revisions after `since` that concern a station or series, oldest first."""
    subject = None if name is None else _Subject(view, name)
    found = (pair for pair in _newest_first(view, since) if subject is None or subject.is_in(*pair))
    undone = view.snapshot.index.undone()
    entries = [_entry(view, revision, files, undone.get(revision.number)) for revision, files in islice(found, limit)]
    if subject and not entries and not subject.is_known:
        raise InputError(f"There is no station or series {name}. {suggest(str(name), subject.known)}")
    return entries[::-1]


def note_config(store: Store) -> None:
    """Make a revision if the config has changed since the last one. An empty store waits for its first load."""
    if store.ledger.latest() and store.snapshot().index.config != store.read_config():
        with changing(store) as change:
            if (kept := change.index.config) != (texts := store.read_config()):
                number = change.publish(ConfigChange(files=tuple(changed_files(kept, texts)))).number
                logging.getLogger("pumpflow").info(f"The config has changed, and is kept as revision {number}.")


def revert(root: Path, number: int, reason: str | None = None) -> Reverted:
    from pumpflow.jobs.published.under_approvals import about_approved_days
    from pumpflow.jobs.record.under_corrections import about_revert
    from pumpflow.store.undo import undo  # Arrow's compute functions are slow to import

    with changing(open_store(root)) as change:
        before, made = change.before, undo(change, number, reason)
        try:
            view = View.of(root)
            warnings = [*about_revert(before, view.snapshot)]
            warnings += about_approved_days(view, _series_that_differ(before, view.snapshot))
        except PumpflowError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but whether it changed the ends of a filled gap is unknown: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number)


def _series_that_differ(before: Snapshot, after: Snapshot) -> set[str]:
    """By id and by name."""
    old, new = before.index, after.index
    loaded = {name for key, series in old.series.items() ^ new.series.items() for name in (key, *series.names)}
    keys = {*old.corrections, *new.corrections}
    return loaded | {key for key in keys if old.corrections.get(key) != new.corrections.get(key)}


def _newest_first(view: View, since: int) -> Iterator[tuple[Revision, list[str]]]:
    """Each with the config files that differ from those of the revision before."""
    snapshot = view.snapshot
    revisions = snapshot.ledger.revisions(range(snapshot.number, 0, -1), snapshot.index.given_up())
    for revision, earlier in pairwise(chain(revisions, [before_any()])):
        if revision.number <= since:
            return
        pages = [one.index.config_pages if isinstance(one.index, IndexRoot) else () for one in (earlier, revision)]
        is_same = pages[0] == pages[1]
        old, new = (None if is_same else view.store.snapshot_of(one).index.config for one in (earlier, revision))
        yield revision, changed_files(old, new)


def _entry(view: View, revision: Revision, files: list[str], reverted_by: int | None) -> HistoryEntry:
    event, who = revision.event, (revision.time, revision.user, revision.version)
    status = "reverted" if reverted_by else None
    details: dict[str, Any] = event.details() | {"corrections": list(map(CorrectionEntry.of, revision.corrections))}
    entry = HistoryEntry(
        revision.number, event.kind, *who, event.summary(), status, reverted_by, config_changed=files, **details
    )
    if entry.reload and not status:
        status, differing = status_of_reload(view, revision)
        return replace(entry, status=status, reload=replace(entry.reload, differing_days=to_dates(differing)))
    return entry


class _Subject:
    """A station with its series, or one series. A name may be both, or be in the revisions alone."""

    def __init__(self, view: View, name: str) -> None:
        snapshot, stations = view.snapshot, view.stations
        owner = stations.owners.get(name)
        station = None if owner is None else stations.get(owner)
        names = {name, *(station.series_names() if station else ())}
        self._series = names | {key for one in names for key in snapshot.matches(one)}
        self._stations, self._file = {name, *(station.names if station else ())}, station and station.path
        self._revision = cache(snapshot.revision)
        self.known = {*stations.owners, *snapshot.index.series}
        self.is_known = name in self.known or bool(snapshot.matches(name))

    def is_in(self, revision: Revision, config_files: list[str]) -> bool:
        return self._file in config_files or self._is_in(revision.event)

    def _is_in(self, event: Event) -> bool:
        series = {name for load in event.loaded() for one in load.series for name in (one.id, *one.names)}
        series |= {correction.series for correction in event.corrections_made()}
        if isinstance(event, Loss) or series & self._series or self._stations.intersection(event.stations()):
            return True
        return any(not undone or self._is_in(undone.event) for undone in map(self._revision, event.undoes()))
