"""Undo one revision, and say what else that touches."""

import logging
from pathlib import Path

from pumpflow.analysis.repeats import is_same, without_repeats
from pumpflow.commands.old_text.history import of_revert
from pumpflow.commands.options import (
    Options,
    reason_option,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.text import Output
from pumpflow.schemas.correction import CorrectionEntry, RecordedCorrection
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.model import argument
from pumpflow.schemas.results.history import Reverted
from pumpflow.store.change import Change, changing
from pumpflow.store.ledger.events import Approval, Correcting, Revert
from pumpflow.store.store import Snapshot


def _revert(root: Path, number: int, reason: str | None = None) -> Reverted:
    """Store nothing if the revert would only bring back corrections that have been made again."""
    from pumpflow.store.revert import undo

    with changing(open_store(root)) as change:
        event = undo(change, number, reason)
        repeated, brings_only_repeats = _repeats(change, number)
        entries = list(map(CorrectionEntry.of, repeated))
        if brings_only_repeats:
            return Reverted(None, number, entries)
        made = change.publish(event)
        try:
            warnings = _side_effects(change.before, View.of(root))
        except PumpflowError as error:  # the revert is stored, so the command must not fail
            warnings = [f"The revert is stored, but what it does to filled gaps and approved days is unknown: {error}"]
    for warning in warnings:
        logging.getLogger("pumpflow").warning(warning)
    return Reverted(made.number, number, entries)


def _repeats(change: Change, number: int) -> tuple[list[RecordedCorrection], bool]:
    """Return the reverted corrections that stand either way, as another revision made them, and whether that is all."""
    revision = change.before.revision(number)
    while revision and isinstance(revision.event, Revert):
        revision = change.before.revision(revision.event.reverts)
    if not (revision and isinstance(revision.event, Correcting)):
        return [], False
    is_brought_back, own = revision.number not in change.index.undone(), revision.event.corrections
    with_it, without_it = (change.index, change.before.index)[:: 1 if is_brought_back else -1]
    repeated, gained = list[RecordedCorrection](), 0
    for key in dict.fromkeys(correction.series for correction in own):
        more, fewer = (without_repeats(index.corrections.get(key, [])) for index in (with_it, without_it))
        gained += len(more) - len(fewer)
        if len(more) - len(fewer) < sum(correction.series == key for correction in own):
            repeated += (made for made in fewer if any(is_same(made.correction, correction) for correction in own))
    return repeated, is_brought_back and bool(repeated) and not gained


def _side_effects(before: Snapshot, view: View) -> list[str]:
    from pumpflow.commands.correct.standing import warnings_of_newly_stale_fills
    from pumpflow.commands.record.approved import about_approved_days, about_lifted_approvals

    earlier, series = view.with_record_at(before.number), _series_that_differ(before, view)
    stale = warnings_of_newly_stale_fills(earlier.record(), view.record(), series)
    return [*stale, *about_lifted_approvals(earlier, view), *about_approved_days(view, series)]


def _series_that_differ(before: Snapshot, after: View) -> set[str]:
    """By id and by name. A station whose approvals differ counts with all of its series."""
    old, new = before.index, after.snapshot.index
    loaded = {name for key, series in old.series.items() ^ new.series.items() for name in (key, *series.names)}
    for station in after.stations.good.values():
        if before.standing(Approval.kind, station.names) != after.snapshot.standing(Approval.kind, station.names):
            loaded |= {*station.series_names()}
    keys = {*old.corrections, *new.corrections}
    return loaded | {key for key in keys if old.corrections.get(key) != new.corrections.get(key)}


class RevertOptions(Options):
    revision: int = argument(..., "the revision's number in `pumpflow history`", "REVISION")
    reason: str | None = reason_option(None)


def revert(folder: WorkspaceFolder, options: RevertOptions) -> Reverted:
    return _revert(folder.writable, options.revision, options.reason)


REVERT_OUTPUT = Output[Reverted, RevertOptions](lambda done, options: of_revert(done))
