"""`pumpflow revert`"""

import argparse

from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.jobs.history import revert


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("revision", metavar="REVISION", type=int, help="its number in `pumpflow history`")


def run(args: argparse.Namespace) -> int:
    done = revert(Context(args.workspace), args.revision)
    if args.json:
        print_json({"revision": done.number, "reverts": done.reverts})
    else:
        print(f"Undid revision {done.reverts}, as revision {done.number}. Every other revision stands.")
    return 0
