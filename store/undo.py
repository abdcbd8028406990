"""Undoing one revision, and that alone."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, Batch, SeriesInfo
from pumpflow.store import parts
from pumpflow.store.change import Change
from pumpflow.store.intake import Intake
from pumpflow.store.merge import merge
from pumpflow.store.overriding import Policy
from pumpflow.store.revisions import Loss, Revision, reverted
from pumpflow.store.series import StoredSeries


def undo(change: Change, number: int) -> Revision:
    """Publish the record as it would be had that revision never been made."""
    revisions = change.store.ledger.revisions(change.before.revision.number)
    readable, undone_before = {each.number for each in revisions}, reverted(revisions)
    _refuse_impossible(change, number, readable, undone_before)
    loss = _remaining_loss(change, number, readable)
    undone = reverted([*revisions, Revision(number=change.number, kind="revert", reverts=number, loss=loss)])
    toggled = [each for each in revisions if (each.number in undone) != (each.number in undone_before)]
    standing = [each for each in revisions if each.number not in undone]
    for series_id in {series.id for each in toggled for load in each.loads for series in load.series}:
        _refuse_incomplete(series_id, revisions, undone)
        change.changed[series_id] = _replayed(change, series_id, standing)
    reloads = {station: set(numbers) for station, numbers in change.before.revision.reloads.items()}
    for each in toggled:
        if each.reload:
            reloads.setdefault(each.reload.station, set()).add(each.number)
    remaining = {station: sorted(left) for station, numbers in reloads.items() if (left := numbers - undone.keys())}
    return change.publish(kind="revert", reverts=number, loss=loss, reloads=remaining, undone=sorted(undone))


def _refuse_impossible(change: Change, number: int, readable: Collection[int], undone: dict[int, int]) -> None:
    if number not in readable and 1 <= number < change.number:
        raise InputError(f"Revision {number} is lost, so it cannot be reverted. See `pumpflow history`.")
    if number in undone:
        raise InputError(
            f"Revision {number} was already reverted, by revision {undone[number]}. To bring it back, revert that one."
        )


def _remaining_loss(change: Change, number: int, readable: set[int]) -> Loss | None:
    """Undoing a loss brings back the revisions that have turned up. The others stay given up."""
    revision = change.store.snapshot(number).revision
    if revision.kind != "loss" or not (loss := revision.loss):
        return None
    if not (back := readable.intersection(loss.revisions)):
        raise InputError(
            f"Revision {number} records the loss of {change.store.ledger.path(loss.revisions[0])}, which is still "
            "lost. Put that file back first."
        )
    absent, undoes = (tuple(n for n in numbers if n not in back) for numbers in (loss.revisions, loss.undoes))
    return Loss(revisions=absent, undoes=undoes, reason=loss.reason) if absent else None


def _refuse_incomplete(series_id: str, revisions: Sequence[Revision], undone: Collection[int]) -> None:
    """Replaying a series that a lost revision had a part in would silently undo that one too."""
    for earlier, later in pairwise([Revision(), *revisions]):
        lost = [number for number in range(earlier.number + 1, later.number) if number not in undone]
        if lost and earlier.series.get(series_id) != later.series.get(series_id):
            raise InputError(
                f"The lost revision {lost[0]} may have changed series {series_id}, so its loads can no longer be "
                "undone one by one. Load the right readings over the wrong ones, with --replace if some must go."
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
