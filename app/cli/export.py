"""`pumpflow export`"""

import argparse
import sys
from pathlib import Path

from pumpflow.cli import options
from pumpflow.cli.output import print_json
from pumpflow.formats.writers.export import FORMATS
from pumpflow.jobs.context import Context
from pumpflow.jobs.export import Choice, export
from pumpflow.jobs.results import Results
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.jsonable import jsonable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the file, or - for standard output")
    parser.add_argument("--format", choices=FORMATS, help="default: by the file's ending, where .csv means dbhydro")
    parser.add_argument("--breakpoints", action="store_true", help="the flow at every breakpoint, not daily means")
    parser.add_argument("--by-unit", action="store_true", help="each unit's flow, not the station's")
    options.add_set(parser, "the station's in_use; `archive` is the archive of record")
    parser.add_argument("--revision", metavar="N", type=int, help="with --set archive: as it was at this revision")
    options.add_dates(parser)


def run(args: argparse.Namespace) -> int:
    piped = args.output == "-"
    if piped and args.json:
        raise InputError("-o - and --json both want standard output. Name a file with -o.")
    choice = Choice(args.rating_set, options.dates(args), args.by_unit, args.breakpoints, args.revision)
    results = Results(Context(args.workspace), args.station)
    summary = export(results, sys.stdout.buffer if piped else Path(args.output), args.format, choice)
    if args.json:
        print_json(jsonable(summary) | {"file": args.output})
    else:
        line = f"{summary.station}, set {summary.rating_set}: {summary.about_days()}."
        print(line if piped else f"Wrote {args.output}. {line}", file=sys.stderr if piped else sys.stdout)
    return 0
