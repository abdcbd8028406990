"""Undo one revision, and say what else that touches."""

import logging
from pathlib import Path

from pumpflow.jobs.view import View, open_store
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.results.history import Reverted
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Approval
from pumpflow.store.snapshot import Snapshot


def revert(root: Path, number: int, reason: str | None = None) -> Reverted:
    from pumpflow.jobs.published.under_approvals import about_approved_days, about_lifted_approvals
    from pumpflow.jobs.record.under_corrections import about_revert
    from pumpflow.store.undo import undo  # Arrow's compute functions are slow to import

    with changing(open_store(root)) as change:
        before, made = change.before, undo(change, number, reason)
        try:
            view = View.of(root)
            warnings = [*about_revert(before, view.snapshot)]
            warnings += about_lifted_approvals(view.with_record_at(before.number), view)
            warnings += about_approved_days(view, _series_that_differ(before, view))
        except PumpflowError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but what it does to filled gaps and approved days is unknown: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number)


def _series_that_differ(before: Snapshot, after: View) -> set[str]:
    """By id and by name. A station whose approvals differ counts with all of its series."""
    old, new = before.index, after.snapshot.index
    loaded = {name for key, series in old.series.items() ^ new.series.items() for name in (key, *series.names)}
    for station in after.stations.good.values():
        if before.standing(Approval.kind, station.names) != after.snapshot.standing(Approval.kind, station.names):
            loaded |= {*station.series_names()}
    keys = {*old.corrections, *new.corrections}
    return loaded | {key for key in keys if old.corrections.get(key) != new.corrections.get(key)}
