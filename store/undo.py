"""Undoing one revision, and that alone."""

from collections.abc import Sequence

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import READINGS, Batch, SeriesInfo
from pumpflow.store import parts
from pumpflow.store.change import Change
from pumpflow.store.intake import Intake
from pumpflow.store.merge import merge
from pumpflow.store.revisions import Revision, reverted
from pumpflow.store.series import StoredSeries


def undo(change: Change, number: int) -> Revision:
    """Publish the record as it would be had that revision never been made."""
    change.store.snapshot(number)
    revisions = change.store.revisions(change.before.revision.number)
    undone_before = reverted(revisions)
    if number in undone_before:
        raise InputError(
            f"Revision {number} was already reverted, by revision {undone_before[number]}. "
            "To bring it back, revert that one."
        )
    undone = reverted([*revisions, Revision(number=len(revisions) + 1, kind="revert", reverts=number)])
    standing = [each for each in revisions if each.number not in undone]
    toggled = [revisions[each - 1] for each in undone.keys() ^ undone_before.keys()]
    for series_id in {series.id for each in toggled for load in each.loads for series in load.series}:
        change.changed[series_id] = _replayed(change, series_id, standing)
    reloads: dict[str, tuple[int, ...]] = {}
    for each in standing:
        if each.reload:
            reloads[each.reload.station] = (*reloads.get(each.reload.station, ()), each.number)
    return change.publish(kind="revert", reverts=number, reloads=reloads)


def _replayed(change: Change, series_id: str, standing: Sequence[Revision]) -> StoredSeries:
    """Load the series afresh, because what a load changes depends on every load before it."""
    series = StoredSeries(change.objects, series_id)
    loads = [(load, each) for r in standing for load in r.loads for each in load.series if each.id == series_id]
    for load, loaded in loads:
        intake = Intake(change.staging, load.file)
        info = SeriesInfo(loaded.id, loaded.names, loaded.unit, loaded.frequency)
        for rows in loaded.rows:
            intake.add(Batch(info, parts.read_table(change.objects, rows, READINGS.names)))
        for incoming in intake:
            series = merge(series, incoming, load.id, load.replace).series
    return series
