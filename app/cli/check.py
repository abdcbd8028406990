"""`pumpflow check`"""

import argparse
import sys
from collections import defaultdict

from pumpflow.analysis.findings import Finding
from pumpflow.cli import options
from pumpflow.cli.output import print_json
from pumpflow.jobs.check import check
from pumpflow.jobs.context import Context
from pumpflow.jobs.recompute import for_stations
from pumpflow.schemas.wording import count

_MOST_DATES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="the stations (default: all)")
    options.add_set(parser, "the station's in_use and proposed")
    options.add_dates(parser)
    parser.add_argument("--full", action="store_true", help="list every date of each finding")


def run(args: argparse.Namespace) -> int:
    context, dates = Context(args.workspace), options.dates(args)
    checked, error = for_stations(
        context, args.stations, lambda name: (name, check(context, name, args.rating_set, dates))
    )
    findings = [each for _, found in checked for each in found]
    if args.json:
        print_json(findings)
    else:
        for name, found in checked:
            _print_station(name, found, args.full)
    errors = [each.message for each in findings if each.severity == "error"]
    for message in errors:
        print(message, file=sys.stderr)
    if error:
        raise error
    return 2 if errors else 0


def _print_station(name: str, findings: list[Finding], full: bool) -> None:
    warnings = [each for each in findings if each.severity != "error"]
    counts = {"error": len(findings) - len(warnings), "warning": len(warnings)}
    print(f"{name}: {', '.join(count(n, kind) for kind, n in counts.items() if n) or 'nothing to report'}")
    by_message = defaultdict(list)
    for each in warnings:
        by_message[each.message].append(each)
    for message, found in by_message.items():
        print(f"  {message.rstrip('.')}{':' if found[0].from_ else '.'}")
        shown = found if full else found[:_MOST_DATES]
        for each in (each for each in shown if each.from_):
            print("    " + " to ".join(dict.fromkeys(f"{time:%Y-%m-%d %H:%M}" for time in (each.from_, each.to))))
        if len(shown) < len(found):
            print(f"    and {len(found) - len(shown):,} more; --full lists them")
