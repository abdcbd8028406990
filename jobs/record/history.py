"""The revisions of the record, and the undoing of one."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from pumpflow.analysis.archive import confirmation, layered
from pumpflow.jobs.station.archive import latest_download
from pumpflow.jobs.view import View
from pumpflow.schemas.clock import to_date
from pumpflow.schemas.errors import InputError, StoreError
from pumpflow.schemas.results.corrections import CorrectionEntry
from pumpflow.schemas.results.history import HistoryEntry, ReloadEntry, Reverted
from pumpflow.store import reloads
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.store import Store


def history(view: View) -> list[HistoryEntry]:
    undone, entries = view.snapshot.index.undone(), []
    for revision in view.snapshot.revisions(range(1, view.snapshot.number + 1)):
        event, reverted_by = revision.event, undone.get(revision.number)
        who = revision.time, revision.user, revision.version
        status = "reverted" if reverted_by else None
        details: dict[str, Any] = event.details() | {"corrections": list(map(CorrectionEntry.of, revision.corrections))}
        entry = HistoryEntry(revision.number, event.kind, *who, event.summary(), status, reverted_by, **details)
        entries.append(_confirmed(view, revision, entry, entry.reload) if entry.reload and not status else entry)
    return entries


def revert(store: Store, number: int, reason: str | None = None) -> Reverted:
    from pumpflow.jobs.record.under_corrections import about_revert
    from pumpflow.store.undo import undo  # Arrow's compute functions are slow to import

    with changing(store) as change:
        before, made = change.before, undo(change, number, reason)
        try:
            warnings = list(about_revert(before, store.snapshot()))
        except StoreError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but whether it changed the ends of a filled gap is unknown: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number)


def _confirmed(view: View, revision: Revision, entry: HistoryEntry, reload: ReloadEntry) -> HistoryEntry:
    """With whether the downloads of the archive have taken the reload in."""
    snapshot, owners = view.snapshot, view.stations.owners
    owner = owners.get(reload.station, reload.station)
    flows = reloads.published(snapshot.objects, revision).flows
    numbers = snapshot.standing(Reload.kind, [owner, *(name for name in owners if owners[name] == owner)])
    for later in snapshot.revisions([number for number in numbers if number > revision.number]):
        flows = flows.where(~np.isin(flows.day, reloads.published(snapshot.objects, later).flows.day))
    try:
        station = view.stations.get(owner)
        download, since = (latest_download(snapshot, station, load) for load in (0, revision.index.last_load))
    except InputError:  # the history must stay readable after a station is retired
        download = since = layered(owner, [])
    status, differing = confirmation(flows, download, since.day)
    return replace(entry, status=status, reload=replace(reload, differing_days=[to_date(day) for day in differing]))
