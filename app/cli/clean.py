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
    files, size = clean(context.store, [context.out])
    if args.json:
        print_json({"files": files, "bytes": size})
    else:
        print(f"Removed {count(files, 'file')} ({size / 1e6:,.1f} MB) of cache and leftovers. The record is untouched.")
    return 0
