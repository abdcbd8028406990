"""Undoing one revision, and that alone."""

from pumpflow.plumbing.files import listing
from pumpflow.schemas.errors import InputError
from pumpflow.store.change import Change
from pumpflow.store.ledger import load_table
from pumpflow.store.ledger.events import Loss, Revert
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.replay import replayed_series
from pumpflow.store.survey import objects_of


def undo(change: Change, number: int, reason: str | None = None) -> Revert:
    """Undo a revision within a change, and return the event to publish. Every other revision keeps its effect."""
    undone_before = change.index.undone()
    revisions = _revertible(change, number, undone_before)
    event = revisions[0].event if revisions else None
    still_lost = _bring_back(change, number, event) if isinstance(event, Loss) else None
    revert = Revert(reverts=number, reason=reason, still_lost=still_lost)
    change.index = change.index.with_events([change.next_revision(revert)])
    undone = change.index.undone()
    revived = _readable(change, undone_before.keys() - undone.keys())
    change.index = change.index.with_events(revived)
    change.changed = replayed_series(change, undone.keys() ^ undone_before.keys())
    return revert


def _revertible(change: Change, number: int, undone: dict[int, int]) -> list[Revision]:
    change.store.refuse_unknown(number)
    revisions = _readable(change, {number})
    if revisions and (cure := revisions[0].event.why_final):
        raise InputError(f"Revision {number} cannot be reverted. {cure}")
    if number in undone:
        raise InputError(
            f"Revision {number} was already reverted, by revision {undone[number]}. To bring it back, revert that one."
        )
    return revisions


def _readable(change: Change, numbers: set[int]) -> list[Revision]:
    """A lost revision of corrections is left out, since the index holds all that it did."""
    revisions, index = list(change.before.revisions(numbers)), change.index
    lost = numbers - {revision.number for revision in revisions}
    for page in index.root.correction_pages if lost else ():
        lost -= {made.revision for made in index.corrections_on(page)}
    if lost:
        raise InputError(
            f"Revision {min(lost)} is lost, so it cannot be reverted or brought back. See `pumpflow history`."
        )
    return revisions


def _bring_back(change: Change, number: int, loss: Loss) -> Loss | None:
    """Enter the lost revisions that have turned up in the index. Return the loss of the others."""
    back = {revision.number: revision for revision in change.store.ledger.readable(loss.revisions)}
    if not back:
        raise InputError(
            f"Revision {number} records the loss of {change.store.ledger.path(loss.revisions[0])}, which is still "
            "lost. Put that file back first."
        )
    rows = [row for revision in back.values() for row in load_table.rows_of(revision)]
    indexed = change.index.revisions_with("load", {row.load for row in rows})
    rows = [row for row in rows if row.revision not in indexed]
    revisions = list(back.values())
    change.index = change.index.with_events(revisions).with_loads(rows).with_corrections(revisions)
    if listing(change.objects.unclaimed):
        for name in objects_of(change.store, back.values()):
            change.objects.reclaim(name)
    absent, undone = (tuple(n for n in numbers if n not in back) for numbers in (loss.revisions, loss.undone))
    return Loss(revisions=absent, undone=undone, reason=loss.reason) if absent else None
