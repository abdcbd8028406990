"""`pumpflow run`"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pumpflow.cli.output import print_json, print_table

if TYPE_CHECKING:
    from pumpflow.jobs.outcome import RunReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="spread the stations over the Dask cluster at tcp://HOST:PORT"
    )


def run(args: argparse.Namespace) -> int:
    from pumpflow.flows.launch import run_now

    root = Path(args.workspace)
    report = run_now(root, args.dask)
    if args.json:
        print_json(report.to_dict())
    else:
        print_summary(report, root)
    return close(report)


def print_summary(report: "RunReport", root: Path) -> None:
    from pumpflow.jobs.outcome import COLUMNS

    _print_lines(list(report.about_inbox()) if report.files or report.errors else ["Nothing new in the inbox."])
    print()
    header = [f">{title}" if title in ("missing days", "volume", "drift") else title for title in COLUMNS]
    print_table(header, [each.row() for each in report.stations])
    print("(volume: the set reviewed against the archive; drift: the set in use against the archive)")
    _print_lines(report.remarks())
    _print_lines(report.attention(), "Needs a person:")
    print(f"\nDaily flows (.csv) and reports (.html) are in {root / 'out'}.")
    if report.index:
        print(f"Start with {root / report.index}.")


def close(report: "RunReport") -> int:
    """Failures come last, where they are seen. Return the exit status."""
    sys.stdout.flush()
    for failure in report.failures():
        print(f"\n{failure}", file=sys.stderr)
    return 1 if report.failed() else 0


def _print_lines(lines: Sequence[str], title: str | None = None) -> None:
    if lines:
        print("", *([title, *(f"  {line}" for line in lines)] if title else lines), sep="\n")
