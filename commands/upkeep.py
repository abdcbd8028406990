"""Check every file of the store, and record the loss of revisions that cannot be restored."""

import logging
from dataclasses import replace

from pumpflow.commands.old_text.upkeep import of_clean, of_verify
from pumpflow.commands.options import (
    Options,
)
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.text import Output
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.results.upkeep import Cleaned, DamagedFile, Returned, Verification
from pumpflow.store import loss
from pumpflow.store.ledger.events import Revert
from pumpflow.store.store import Store
from pumpflow.store.survey import Survey, damaged_results, survey_of


def _verify(store: Store, accept_loss: bool = False, reason: str | None = None) -> Verification:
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


class VerifyOptions(Options):
    accept_loss: bool = option(False, "go on without the revisions that are lost")
    reason: str | None = option(None, "how they were lost, for the history", "TEXT")


def verify(folder: WorkspaceFolder, options: VerifyOptions) -> Verification:
    found = _verify(
        open_store(folder.writable if options.accept_loss else folder.root), options.accept_loss, options.reason
    )
    return replace(found, _root=folder.resolved)


VERIFY_OUTPUT = Output[Verification, VerifyOptions](
    lambda found, options: of_verify(found, found._root), exit_status=lambda found: 0 if found.ok else 1
)


class CleanOptions(Options):
    pass


def clean(folder: WorkspaceFolder) -> Cleaned:
    from pumpflow.store.clean import clean

    return clean(open_store(folder.writable), [folder.root / "out"])


CLEAN_OUTPUT = Output[Cleaned, CleanOptions](lambda done, options: of_clean(done))
