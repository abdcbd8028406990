"""`pumpflow load`"""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pumpflow.cli.output import print_json, print_table
from pumpflow.jobs.context import Context, is_workspace
from pumpflow.jobs.load import FileReport, LoadReport, Progress, Request, SeriesReport, load
from pumpflow.schemas.readings import FREQUENCIES, ReadOptions
from pumpflow.schemas.status import DATUM_BITS
from pumpflow.schemas.wording import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a file, a folder or a pattern such as *.csv")
    parser.add_argument("--series", metavar="NAME", help="the name of a file's only series")
    parser.add_argument("--datum", type=str.upper, choices=DATUM_BITS, help="the datum of the stages")
    parser.add_argument(
        "--timezone", metavar="ZONE", help="the zone of times without an offset, such as America/New_York"
    )
    order = parser.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True, help="read 01/02/2020 as 1 February")
    order.add_argument("--month-first", dest="day_first", action="store_const", const=False, help="... as January 2")
    parser.add_argument("--frequency", type=str.lower, choices=FREQUENCIES, help="if the file does not say")
    lacking = parser.add_mutually_exclusive_group()
    lacking.add_argument("--replace", action="store_true", help="replace all stored readings within each series' span")
    lacking.add_argument("--keep", action="store_true", help="change only what the file holds, and remove nothing")
    parser.add_argument("--dry-run", action="store_true", help="show what would change, and store nothing")


def run(args: argparse.Namespace) -> int:
    context = Context(args.workspace, may_be_empty=True)
    if not is_workspace(context.root) and not args.dry_run:
        logging.getLogger("pumpflow").warning(
            f"{context.root.resolve()} has no station files. If you meant another workspace, give -w DIR."
        )
    options = ReadOptions(args.series, args.datum, args.timezone, args.day_first, args.frequency)
    requests = [Request(each, options, args.replace, args.keep) for each in args.files]
    with _progress() as progress:
        report = load(context, requests, args.dry_run, progress)
    if args.json:
        print_json(report)
    else:
        for file in report.files:
            _print_file(file)
        print(_closing(report))
    for error in report.errors():
        print(error, file=sys.stderr)
    return 2 if report.errors() else 0


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal. In a log, a line for each quarter of a file that is read in many pieces."""
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def note(file: str, share: float) -> None:
            if quarters.get(file, 0) < (quarter := int(share * 4)) < 4:
                quarters[file] = quarter
                print(f"Reading {file}: {quarter * 25}%", file=sys.stderr)

        yield note
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), transient=True) as bars:
        bar = bars.add_task("Reading", total=1)
        yield lambda file, share: bars.update(bar, description=escape(file), completed=share)


def _print_file(file: FileReport) -> None:
    if not file.series:
        return
    print(f"{file.file} ({file.format})")
    header = ["series", "first", "last", ">new", ">changed", ">unchanged", ">missing", ""]
    rows = (
        [each.id, *(time[:16].replace("T", " ") for time in (each.first, each.last))]
        + [f"{n:,}" for n in (each.new, each.changed, each.unchanged, each.missing)]
        + ["; ".join(_remarks(each))]
        for each in file.series
    )
    print_table(header, rows, "  ")


def _remarks(series: SeriesReport) -> Iterator[str]:
    if series.removed:
        yield f"{count(series.removed, 'stored reading')} removed"
    if series.over_approved:
        yield f"{series.over_approved:,} approved replaced by unapproved"
    if series.outranked:
        yield f"{series.outranked:,} provisional not taken over approved"
    if series.sentinels:
        yield f"{count(series.sentinels, 'sentinel')} taken as missing"
    yield from (f"{n:,} with code {code}" for code, n in series.other_codes.items())


def _closing(report: LoadReport) -> str:
    failed = f" {count(len(report.errors()), 'file')} could not be loaded." if report.errors() else ""
    if report.revision:
        return f"Stored as revision {report.revision}.{failed}"
    if report.dry_run:
        return f"Dry run: nothing was stored.{failed}"
    known = ": these files are in the record already" if any(file.series for file in report.files) else ""
    return f"Nothing was stored{known}.{failed}"
