"""Check every file of the store, and record the loss of revisions that cannot be restored."""

import logging

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.upkeep import DamagedFile, Returned, Verification
from pumpflow.schemas.wording import count
from pumpflow.store import loss
from pumpflow.store.ledger.events import Revert
from pumpflow.store.store import Store
from pumpflow.store.survey import Survey, damaged_results, survey_of


def verify(store: Store, accept_loss: bool = False, reason: str | None = None) -> Verification:
    if accept_loss != bool(reason and reason.strip()):
        raise InputError(
            "--accept-loss and --reason go together. Give both, and say how the revision was lost."
        ).settled_by("accept_loss", "reason")
    accepted = loss.accept_loss(store, reason) if accept_loss and reason else []
    survey = survey_of(store)
    survey.read_objects(survey.objects)
    if not survey.faults:
        _warn_of_blind_spots(store, survey)
    if aside := survey.wrongly_aside():
        logging.getLogger("pumpflow").warning(
            f"The record needs {count(len(aside), 'file')} in {store.objects.unclaimed}, so do not delete that folder. "
            "`pumpflow clean` moves them back."
        )
    return Verification(
        ok=not survey.faults,
        revisions=survey.revisions,
        files=survey.revisions - len(survey.given_up) + len(survey.objects) - len(survey.pages),
        index_pages=len(survey.pages),
        damaged=[DamagedFile(path, store.fault_of(path), use) for path, use in survey.faults.items()],
        damaged_cache=damaged_results(store),
        lost=[n for n in survey.lost if not store.ledger.is_only_unreadable(n)],
        accepted=accepted,
        given_up=survey.given_up,
        returned=[_returned(store, *pair) for pair in survey.returned.items()],
    )


def _returned(store: Store, number: int, given_up_by: int) -> Returned:
    """A revert that brought back only part of a loss gave up the rest. Undoing it restores the whole loss."""
    events = (revision.event for revision in store.ledger.readable([given_up_by]))
    losses = [event.reverts for event in events if isinstance(event, Revert)]
    return Returned(number, given_up_by, [given_up_by, *losses])


def _warn_of_blind_spots(store: Store, survey: Survey) -> None:
    """A newest revision that went with its mark leaves only these signs."""
    log = logging.getLogger("pumpflow")
    if survey.revisions and not store.ledger.mark_path(survey.revisions).exists():
        log.warning(f"Revision {survey.revisions} has no mark, so its loss would not show. `pumpflow clean` adds one.")
    if strays := survey.unclaimed():
        log.warning(
            f"No revision claims {count(len(strays), 'file')} in {store.objects.folder}. A load that is running or was "
            "killed leaves such files, and so does a later revision that is not here."
        )
