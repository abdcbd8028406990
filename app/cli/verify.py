"""`pumpflow verify`"""

import argparse

from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.jobs.verify import Verification, verify
from pumpflow.schemas.wording import count, listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--accept-loss", action="store_true", help="go on without the revisions that are lost")
    parser.add_argument("--reason", metavar="TEXT", help="how they were lost, for the history")


def run(args: argparse.Namespace) -> int:
    context = Context(args.workspace)
    found = verify(context, args.accept_loss, args.reason)
    if args.json:
        print_json(found)
    elif found.revisions:
        _print_verification(found)
    else:
        print(f"Nothing is stored in {context.store.folder.resolve()}, so there is nothing to check.")
    return 0 if found.ok else 1


def _revisions(numbers: list[int]) -> str:
    return f"revision{'s' * (len(numbers) > 1)} {listed([str(each) for each in numbers])}"


def _print_verification(found: Verification) -> None:
    if found.accepted:
        print(f"Recorded the loss of {_revisions(found.accepted)}, as revision {found.revisions}.")
    for path in found.damaged_cache:
        print(f"{path} is damaged, but is only a cached result. It will be computed again.")
    for each in found.returned:
        print(f"Revision {each.revision} is back. To make it stand again, run `pumpflow revert {each.loss}`.")
    for fault in found.damaged:
        print(f"{fault.file} is {fault.problem} ({fault.holds}).")
    print(f"Checked {count(found.files, 'file')} of {count(found.revisions, 'revision')}. {_verdict(found)}.")
    if found.lost:
        print(
            f"If there is no copy of {_revisions(found.lost)}, "
            "`pumpflow verify --accept-loss --reason TEXT` records the loss."
        )


def _verdict(found: Verification) -> str:
    if found.ok:
        return "The record is whole" + f", but for the loss of {_revisions(found.given_up)}" * bool(found.given_up)
    unreadable = sum(each.problem == "unreadable" for each in found.damaged)
    cures = {
        "must be restored from a backup": len(found.damaged) - unreadable,
        "may not be read: check the permissions": unreadable,
    }
    return ", and ".join(f"{files:,} {cure}" for cure, files in cures.items() if files)
