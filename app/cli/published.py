"""The commands of a steward: approving flows, seeing what has changed, and what needs a person."""

import argparse
from functools import partial
from pathlib import Path

from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, answer_in_units, tell
from pumpflow.reports.text.published import of_approve, of_diff
from pumpflow.reports.text.status import of_acknowledge, of_status
from pumpflow.workspace import Workspace


def approve_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    options.add_dates(parser)
    options.add_units(parser)
    parser.add_argument("--reason", metavar="TEXT", required=True, help="why, for the record")
    parser.add_argument(
        "--force",
        action="store_true",
        help="also the days that are missing, provisional, unfinished, or approved with other values",
    )


def approve(workspace: Workspace, args: argparse.Namespace) -> None:
    answer_in_units(args, lambda: workspace.approve(**keywords(args, "units")), of_approve)


def diff_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="the stations (default: all)")
    parser.add_argument(
        "--since", metavar="REVISION|DATE", required=True, help="the earlier flows; a date means its end"
    )
    parser.add_argument("--until", metavar="REVISION|DATE", help="the later flows (default: now, with today's config)")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a notice for the data's users")
    parser.add_argument("--full", action="store_true", help="list every day and every cause")
    options.add_units(parser)


def diff(workspace: Workspace, args: argparse.Namespace) -> None:
    call = partial(workspace.diff, *args.stations, **keywords(args, "stations", "full"))
    answer_in_units(args, call, partial(of_diff, full=args.full, until_now=args.until is None))
    if args.report:
        tell(f"Wrote {args.report}.")


def status_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_past(parser)


def status(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, workspace.status, of_status)


def acknowledge_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ids", metavar="ID", nargs="+", help="from `pumpflow status`")
    parser.add_argument("--reason", metavar="TEXT", required=True, help="why, for the record")


def acknowledge(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.acknowledge(*args.ids, reason=args.reason), of_acknowledge)
