"""Going on without revisions of which there is no copy."""

from pumpflow.schemas.errors import InputError
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Loss
from pumpflow.store.objects import fault_of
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
            if fault_of(path := store.ledger.path(number)) == "unreadable":
                raise InputError(f"{path} is not lost, but may not be read. Check its permissions, and its folder's.")
        newest = [number for number in lost if number > before.number]
        # What the index lists is read from its revision, so it goes with it. An earlier loss needs no reading.
        kinds = before.index.standing.keys() - {Loss.kind}
        listed = {number for kind in kinds for number in before.standing(kind, before.index.standing[kind])}
        change.index = change.index.with_load_ids_skipped(_LOAD_IDS_SKIPPED * bool(newest))
        change.publish(Loss(revisions=tuple(lost), undone=(*sorted(listed.intersection(lost)), *newest), reason=reason))
    return lost
