"""Going on without revisions of which there is no copy."""

import logging

from pumpflow.schemas.errors import InputError
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Approval, Loss
from pumpflow.store.ledger.index import Index
from pumpflow.store.store import Store

# A lost revision may still turn up, and its loads must not share their ids with later ones.
_LOAD_IDS_SKIPPED = 1_000_000


def accept_loss(store: Store, reason: str) -> list[int]:
    """Publish the record of the newest revision that can be read, less any lost reload. Return what is lost."""
    with changing(store, despite_loss=True) as change:
        before, numbers = change.before, range(1, change.number)
        readable = {revision.number for revision in store.ledger.readable(numbers)}
        lost = sorted(set(numbers) - readable - before.index.given_up().keys())
        if not lost:
            raise InputError(
                "No revision is lost, so there is no loss to accept. Any other file that `pumpflow verify` lists "
                "must be restored from a backup."
            )
        for number in lost:
            if store.ledger.is_only_unreadable(number):
                path = store.ledger.path(number)
                raise InputError(f"{path} is not lost, but may not be read. Check its permissions, and its folder's.")
        newest = [number for number in lost if number > before.number]
        # What the index lists is read from its revision, so it goes with it. An earlier loss needs no reading.
        listed = _listed(before.index)
        # For format 1 this also builds the index, from the revisions that are left.
        change.index = change.index.with_load_ids_skipped(_LOAD_IDS_SKIPPED * bool(newest))
        undone = (*sorted(listed.intersection(lost)), *newest, *_undone_by_lost_reverts(change.index, listed))
        loss = Loss(revisions=tuple(lost), undone=undone, reason=reason)
        revived = before.revisions(listed - _listed(change.index) - set(lost))
        change.index = change.index.with_events([change.next_revision(loss), *revived])
        change.publish(loss)
    for station, approvals in before.index.standing.get(Approval.kind, {}).items():
        for number in sorted(set(approvals).intersection(lost)):
            logging.getLogger("pumpflow").warning(
                f"Revision {number} approved days of {station}, which are no longer frozen. Approve them again."
            )
    return lost


def _listed(index: Index) -> set[int]:
    kinds = (subjects for kind, subjects in index.standing.items() if kind != Loss.kind)
    return {number for subjects in kinds for numbers in subjects.values() for number in numbers}


def _undone_by_lost_reverts(index: Index, listed: set[int]) -> list[int]:
    """The index of format 1 is built from the revisions that are left, but each also `listed` the reloads that stood.

    Where the two differ, a lost revert undid a reload, or the reverts of one.
    """
    undone = index.undone()
    reverts = [number for number in index.undoers_of(listed) if number not in undone]
    return sorted({*(_listed(index) - listed), *reverts})
