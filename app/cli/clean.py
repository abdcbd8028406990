"""`pumpflow clean`"""

import argparse

from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.schemas.wording import count
from pumpflow.store.upkeep import clean


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(args: argparse.Namespace) -> int:
    context = Context(args.workspace)
    done = clean(context.store, [context.out])
    if args.json:
        print_json(done._asdict())
        return 0
    removed = f"{count(done.files, 'file')} ({done.bytes / 1e6:,.1f} MB)"
    print(f"Removed {removed} of cache and leftovers. The record is untouched.")
    if done.set_aside:
        print(
            f"Moved {count(done.set_aside, 'file')} that no revision claims to {context.store.objects.unclaimed}. "
            "If a revision that needs them is restored, they come back."
        )
    return 0
