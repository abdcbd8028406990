"""Going on without revisions of which there is no copy."""

from pumpflow.schemas.errors import InputError
from pumpflow.store.change import changing
from pumpflow.store.objects import fault_of
from pumpflow.store.revisions import Loss, reverted
from pumpflow.store.store import Store

# A lost revision may still turn up, and its loads must not share their ids with later ones.
_LOAD_IDS_SKIPPED = 1_000_000


def accept_loss(store: Store, reason: str) -> list[int]:
    """Publish the record of the newest revision that can be read, less any lost reload. Return what is lost."""
    with changing(store, despite_loss=True) as change:
        readable, lost = store.ledger.readable(change.number - 1)
        if not lost:
            raise InputError(
                "No revision is lost, so there is no loss to accept. Any other file that `pumpflow verify` lists "
                "must be restored from a backup."
            )
        for number in lost:
            if fault_of(path := store.ledger.path(number)) == "unreadable":
                raise InputError(f"{path} is not lost, but may not be read. Check its permissions, and its folder's.")
        before = change.before.revision
        newest = [number for number in lost if number > before.number]
        reloads = {name: tuple(n for n in numbers if n not in lost) for name, numbers in before.reloads.items()}
        lost_reloads = [n for numbers in before.reloads.values() for n in numbers if n in lost]
        by_lost_reverts = set(before.undone) - reverted(readable).keys()
        undoes = tuple(sorted({*newest, *lost_reloads, *by_lost_reverts}))
        change.publish(
            kind="loss",
            loss=Loss(revisions=tuple(lost), undoes=undoes, reason=reason),
            reloads={name: numbers for name, numbers in reloads.items() if numbers},
            last_load=before.last_load + _LOAD_IDS_SKIPPED * bool(newest),
        )
    return lost
