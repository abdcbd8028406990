"""The results of `init`, `verify` and `clean`."""

from dataclasses import field
from pathlib import Path

from pumpflow.schemas.result import Result


class NewWorkspace(Result):
    workspace: Path  # the workspace's folder
    files: list[Path]  # the files that were written


class DamagedFile(Result):
    file: Path  # its path
    problem: str  # `missing`, `damaged`, or `unreadable` because it is forbidden or was busy
    holds: str  # what it is needed for


class Returned(Result):
    revision: int  # a revision that was given up as lost, and is back
    loss: int  # the revision that gave it up
    reverts: list[int]  # the revisions to revert, in turn, for it to stand again


class Verification(Result):
    ok: bool  # whether the record is whole
    revisions: int  # the number of revisions checked
    files: int  # the number of files checked, apart from the pages of the index
    index_pages: int  # the number of pages checked of the index, through which commands read the revisions
    damaged: list[DamagedFile]  # the files to restore
    damaged_cache: list[Path]  # cached results that will be computed again
    lost: list[int]  # the revisions that are missing or damaged
    accepted: list[int]  # the lost revisions that this command gave up
    given_up: list[int]  # every revision that has been given up and is still lost
    returned: list[Returned]  # the revisions that can stand again
    _root: Path = field(default=Path(), compare=False)


class Cleaned(Result):
    files: int  # the number of files removed
    bytes: int  # their total size
    set_aside: int  # the number of files moved to `data/unclaimed`
