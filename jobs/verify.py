"""Check every file of the store, and record the loss of revisions that cannot be restored."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pumpflow.jobs.context import Context
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.jsonable import jsonable
from pumpflow.store import loss, upkeep


@dataclass(frozen=True)
class Fault:
    file: Path
    problem: str  # "missing" or "damaged"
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
    lost: list[int]  # the revisions among `damaged`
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
    return Verification(
        ok=not survey.faults,
        revisions=survey.revisions,
        files=survey.revisions - len(survey.given_up) + len(survey.objects),
        damaged=[Fault(path, _problem(path), use) for path, use in survey.faults.items()],
        damaged_cache=upkeep.damaged_results(context.store),
        lost=survey.lost,
        accepted=accepted,
        given_up=survey.given_up,
        returned=[Returned(*pair) for pair in survey.returned.items()],
    )


def _problem(path: Path) -> str:
    return "damaged" if os.path.lexists(path) else "missing"
