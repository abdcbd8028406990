"""The results of `init`, `verify` and `clean`."""

from dataclasses import dataclass
from pathlib import Path

from pumpflow.schemas.results.result import Result


@dataclass(frozen=True)
class NewWorkspace(Result):
    workspace: Path  # its folder
    files: list[Path]  # those written


@dataclass(frozen=True)
class DamagedFile(Result):
    file: Path  # its path
    problem: str  # `missing`, `damaged`, or `unreadable` for want of permission
    holds: str  # what it is needed for


@dataclass(frozen=True)
class Returned(Result):
    revision: int  # given up as lost, but there again
    loss: int  # the revision that gave it up


@dataclass(frozen=True)
class Verification(Result):
    ok: bool  # whether the record is whole
    revisions: int  # how many were checked
    files: int  # how many were checked, of revisions, readings and flows
    index_pages: int  # how many of the index's files were checked
    damaged: list[DamagedFile]  # the files to restore
    damaged_cache: list[Path]  # cached results that will be computed again
    lost: list[int]  # the revisions that are missing or damaged
    accepted: list[int]  # those whose loss this very command recorded
    given_up: list[int]  # all whose loss is recorded, and that are still lost
    returned: list[Returned]  # those that can stand again


@dataclass(frozen=True)
class Cleaned(Result):
    files: int  # how many were removed
    bytes: int  # their size
    set_aside: int  # how many objects were moved to `data/unclaimed`
