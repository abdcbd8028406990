"""Check every file of the store, and record the loss of revisions that cannot be restored."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumpflow.jobs.context import Context
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.wording import count
from pumpflow.store import loss, upkeep
from pumpflow.store.objects import fault_of
from pumpflow.store.store import Store


@dataclass(frozen=True)
class Fault:
    file: Path
    problem: str  # "missing", "unreadable" or "damaged"
    holds: str


@dataclass(frozen=True)
class Returned:
    revision: int  # given up as lost, but there again
    loss: int  # the revision that gave it up


@dataclass(frozen=True)
class Verification:
    ok: bool
    revisions: int
    files: int
    damaged: list[Fault]
    damaged_cache: list[Path]
    lost: list[int]  # the revisions that are missing or damaged
    accepted: list[int]  # those whose loss this very command recorded
    given_up: list[int]  # all whose loss is recorded, and that are still lost
    returned: list[Returned]

    def to_dict(self) -> dict[str, Any]:
        return dict(jsonable(self))


def verify(context: Context, accept_loss: bool = False, reason: str | None = None) -> Verification:
    if accept_loss != bool(reason and reason.strip()):
        raise InputError("--accept-loss and --reason go together. Give both, and say how the revision was lost.")
    accepted = loss.accept_loss(context.store, reason) if accept_loss and reason else []
    survey = upkeep.verify(context.store)
    if not survey.faults:
        _warn_of_blind_spots(context.store, survey)
    return Verification(
        ok=not survey.faults,
        revisions=survey.revisions,
        files=survey.revisions - len(survey.given_up) + len(survey.objects),
        damaged=[Fault(path, fault_of(path), use) for path, use in survey.faults.items()],
        damaged_cache=upkeep.damaged_results(context.store),
        lost=[n for n in survey.lost if fault_of(context.store.ledger.path(n)) != "unreadable"],
        accepted=accepted,
        given_up=survey.given_up,
        returned=[Returned(*pair) for pair in survey.returned.items()],
    )


def _warn_of_blind_spots(store: Store, survey: upkeep.Survey) -> None:
    """A newest revision that went with its mark leaves only these signs."""
    log = logging.getLogger("pumpflow")
    if survey.revisions and not store.ledger.mark_path(survey.revisions).exists():
        log.warning(f"Revision {survey.revisions} has no mark, so its loss would not show. `pumpflow clean` adds one.")
    if strays := upkeep.unclaimed(store.objects, survey.objects):
        log.warning(
            f"No revision claims {count(len(strays), 'file')} in {store.objects.folder}. A load that is running or was "
            "killed leaves such files, and so does a later revision that is not here."
        )
