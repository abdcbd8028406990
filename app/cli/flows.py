"""The commands that give flows to other people and programs."""

import argparse
import sys
from functools import partial
from typing import get_args

from pumpflow.arguments import ExportFormat, Period, units_of
from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, tell
from pumpflow.reports.text.flows import of_export
from pumpflow.reports.text.tables import wrote_rows
from pumpflow.reports.text.totals import of_totals
from pumpflow.schemas.errors import InputError
from pumpflow.workspace import Workspace

_SETS = "the station's in_use, with approved days frozen; `archive` is the archive, with its reloads"


def export_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION", nargs="?", help="a station or a group")
    parser.add_argument("--all", action="store_true", help="every station, to one file or to a folder")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the file, or - for standard output")
    parser.add_argument(
        "--format",
        choices=get_args(ExportFormat),
        help="default: by the file's ending, where .csv means dbhydro if it can",
    )
    parser.add_argument("--breakpoints", action="store_true", help="the flow at every breakpoint, not daily means")
    parser.add_argument("--interval", metavar="15min|1h|...", help="means over an interval that divides a day")
    parser.add_argument("--by-unit", action="store_true", help="each unit's flow, not the station's")
    options.add_set(parser, _SETS)
    options.add_units(parser, rounds=True)
    options.add_past(parser, "revision")
    options.add_raw(parser)
    options.add_dates(parser)


def export(workspace: Workspace, args: argparse.Namespace) -> None:
    if args.output != "-":
        answer(args, lambda: workspace.export(**keywords(args)), of_export)
    elif args.json:
        raise InputError("-o - and --json both want standard output. Name a file with -o.")
    else:
        tell("\n".join(of_export(workspace.export(output=sys.stdout.buffer, **keywords(args, "output")))))


def totals_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="stations or groups (default: all stations)")
    parser.add_argument("--by", choices=get_args(Period), help="the periods (default: month)")
    parser.add_argument("--by-unit", action="store_true", help="each unit's totals, not the station's")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the rows to a .csv, .xlsx or .parquet file")
    parser.add_argument("--report", metavar="FILE.html", help="also write one station's annual summary")
    options.add_set(parser, _SETS)
    options.add_units(parser, rounds=True)
    options.add_past(parser)
    options.add_raw(parser)
    options.add_dates(parser)


def totals(workspace: Workspace, args: argparse.Namespace) -> None:
    call = partial(workspace.totals, *args.stations, **keywords(args, "stations"))
    units = units_of(args.units or "us", args.decimals)
    answer(
        args,
        call,
        lambda rows: [wrote_rows(args.output, len(rows))] * bool(rows) if args.output else of_totals(rows, units),
    )
    if args.report:
        tell(f"Wrote {args.report}.")
