"""The text of `init`, `verify` and `clean`."""

from pathlib import Path

from pumpflow.commands.text import Lines
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.results.upkeep import Cleaned, NewWorkspace, Verification


def of_init(made: NewWorkspace) -> Lines:
    where = "this folder" if made.workspace == Path() else made.workspace
    yield f"Made a workspace in {where}. Next, in it:"
    yield "  1. Describe your station in config/stations/EXAMPLE.toml, and rename the file."
    yield "  2. pumpflow load FILE..."
    yield "  3. pumpflow check"


def of_clean(done: Cleaned) -> Lines:
    removed = f"{count(done.files, 'file')} ({done.bytes / 1e6:,.1f} MB)"
    yield f"Removed {removed} of cache and leftovers. The record is untouched."
    if done.set_aside:
        yield (
            f"Moved {count(done.set_aside, 'file')} that no revision claims to data/unclaimed. "
            "A file comes back if its revision is restored."
        )


def of_verify(found: Verification, root: Path) -> Lines:
    if found.revisions:
        yield from _verification(found)
    else:
        yield f"Nothing is stored in {root / 'data'}, so there is nothing to check."


def _revisions(numbers: list[int]) -> str:
    return f"revision{'s' * (len(numbers) > 1)} {listed([str(number) for number in numbers])}"


def _verification(found: Verification) -> Lines:
    if found.accepted:
        yield f"Recorded the loss of {_revisions(found.accepted)}, as revision {found.revisions}."
    for path in found.damaged_cache:
        yield f"{path} is damaged, but is only a cached result. It will be computed again."
    for returned in found.returned:
        commands = " and then ".join(f"`pumpflow revert {number}`" for number in returned.reverts)
        yield f"Revision {returned.revision} is back. To make it stand again, run {commands}."
    for fault in found.damaged:
        yield f"{fault.file} is {fault.problem} ({fault.holds})."
    yield f"Checked {count(found.files, 'file')} of {count(found.revisions, 'revision')}. {_verdict(found)}."
    if found.lost:
        yield (
            f"If there is no copy of {_revisions(found.lost)}, "
            "`pumpflow verify --accept-loss --reason TEXT` records the loss."
        )


def _verdict(found: Verification) -> str:
    if found.ok:
        return "The record is whole" + f", but for the loss of {_revisions(found.given_up)}" * bool(found.given_up)
    unreadable = sum(damaged.problem == "unreadable" for damaged in found.damaged)
    cures = {
        "must be restored from a backup": len(found.damaged) - unreadable,
        "may not be read: check the permissions": unreadable,
    }
    return ", and ".join(f"{files:,} {cure}" for cure, files in cures.items() if files)
