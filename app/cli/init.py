"""`pumpflow init`"""

import argparse
from pathlib import Path

from pumpflow.cli.output import print_json
from pumpflow.jobs.scaffold import EXAMPLE_FILE, init


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", nargs="?", help="the folder to make (default: the workspace)")


def run(args: argparse.Namespace) -> int:
    root = Path(args.folder or args.workspace)
    written = init(root)
    if args.json:
        print_json({"workspace": root, "files": written})
    else:
        print(f"Made a workspace in {root}. Next, in that folder:")
        print(f"  1. Describe your station in {EXAMPLE_FILE}, and rename the file.")
        print("  2. pumpflow load FILE...")
        print("  3. pumpflow check")
    return 0
