"""`pumpflow demo`"""

import argparse
import logging
from pathlib import Path

from pumpflow.cli.output import print_json
from pumpflow.cli.run import close, print_summary

_TO_TRY = {
    "impact S13": "what the new rating changes, and why",
    "check": "gaps and suspect readings",
    "export S13 -o S13.xlsx": "the daily flows as a workbook",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", default="pumpflow-demo", help="the folder to make (default: pumpflow-demo)"
    )


def run(args: argparse.Namespace) -> int:
    from pumpflow.flows.launch import run_now
    from pumpflow.jobs.scaffold import make_demo

    root = Path(args.folder)
    make_demo(root)
    logging.getLogger("pumpflow").info(f"The demo's workspace is {root}.")
    report = run_now(root)
    if args.json:
        print_json(report.to_dict() | {"synthetic": True})
    else:
        print_summary(report, root)
        print("\nThe readings and archives are synthetic, so these verdicts say nothing about the real stations.")
        _print_next_steps(root)
    return close(report)


def _print_next_steps(root: Path) -> None:
    folder = f'"{root}"' if " " in str(root) else root
    print("\nTry next:")
    for words, purpose in _TO_TRY.items():
        print(f"  pumpflow -w {folder} {words:<{max(map(len, _TO_TRY))}}  # {purpose}")
    print("For your own station, start with `pumpflow init DIR`.")
