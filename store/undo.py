"""Undoing one revision, and that alone."""

from collections.abc import Sequence

import numpy as np

from pumpflow.schemas.clock import ALWAYS, FOREVER
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, Batch, SeriesInfo
from pumpflow.store import parts
from pumpflow.store.change import Change
from pumpflow.store.intake import Intake
from pumpflow.store.merge import merge
from pumpflow.store.overriding import Policy
from pumpflow.store.revisions import Revision, reverted
from pumpflow.store.series import StoredSeries


def undo(change: Change, number: int) -> Revision:
    """Publish the record as it would be had that revision never been made."""
    revisions = change.store.ledger.revisions(change.before.revision.number)
    undone_before = reverted(revisions)
    _refuse_impossible(change, number, revisions, undone_before)
    undone = reverted([*revisions, Revision(number=change.number, kind="revert", reverts=number)])
    toggled = [each for each in revisions if (each.number in undone) != (each.number in undone_before)]
    has_gaps = len(revisions) < change.before.revision.number
    for series_id in {series.id for each in toggled for load in each.loads for series in load.series}:
        if has_gaps:
            _refuse_incomplete(change, series_id, [each for each in revisions if each.number not in undone_before])
        change.changed[series_id] = _replayed(change, series_id, [r for r in revisions if r.number not in undone])
    reloads = {station: set(numbers) for station, numbers in change.before.revision.reloads.items()}
    for each in toggled:
        if each.reload:
            reloads.setdefault(each.reload.station, set()).add(each.number)
    standing = {station: sorted(numbers - undone.keys()) for station, numbers in reloads.items()}
    return change.publish(kind="revert", reverts=number, reloads={key: each for key, each in standing.items() if each})


def _refuse_impossible(change: Change, number: int, revisions: Sequence[Revision], undone: dict[int, int]) -> None:
    readable = {each.number for each in revisions}
    if number not in readable and 1 <= number < change.number:
        raise InputError(f"Revision {number} is lost, so it cannot be reverted. See `pumpflow history`.")
    loss = change.store.snapshot(number).revision.loss
    if number in undone:
        raise InputError(
            f"Revision {number} was already reverted, by revision {undone[number]}. To bring it back, revert that one."
        )
    if loss and (absent := [each for each in loss.revisions if each not in readable]):
        raise InputError(
            f"Revision {number} records the loss of {change.store.ledger.path(absent[0])}, which is still lost. "
            "Put that file back first."
        )


def _refuse_incomplete(change: Change, series_id: str, standing: Sequence[Revision]) -> None:
    """Replaying a series that a lost revision had a part in would silently undo that one too."""
    now, replayed = (
        each.table(ALWAYS, FOREVER) for each in (change.series(series_id), _replayed(change, series_id, standing))
    )
    if not all(np.array_equal(as_numpy(now[name]), as_numpy(replayed[name])) for name in ("time", "load")):
        raise InputError(
            f"A lost revision changed series {series_id}, so its loads can no longer be undone one by one. "
            "Load the right readings over the wrong ones, with --replace if some must go."
        )


def _replayed(change: Change, series_id: str, standing: Sequence[Revision]) -> StoredSeries:
    """Load the series afresh, because what a load changes depends on every load before it."""
    series = StoredSeries(change.objects, series_id)
    loads = [(load, each) for r in standing for load in r.loads for each in load.series if each.id == series_id]
    for load, loaded in loads:
        intake = Intake(change.staging, load.file)
        info = SeriesInfo(loaded.id, loaded.names, loaded.unit, loaded.frequency, loaded.statistic)
        for rows in loaded.rows:
            intake.add(Batch(info, parts.read_table(change.objects, rows, READINGS.names)))
        for incoming in intake:
            series = merge(series, incoming, load.id, Policy(load.replace, load.keep, load.rules)).series
    return series
