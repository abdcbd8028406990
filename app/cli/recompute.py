"""`pumpflow recompute`"""

import argparse

from pumpflow.cli import options
from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.jobs.recompute import for_stations, recompute


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="the stations (default: all)")
    parser.add_argument("--force", action="store_true", help="compute even what is up to date")
    options.add_set(parser)
    options.add_dates(parser)


def run(args: argparse.Namespace) -> int:
    context, dates = Context(args.workspace), options.dates(args)
    done, error = for_stations(
        context, args.stations, lambda name: recompute(context, name, args.rating_set, args.force, dates)
    )
    if args.json:
        print_json(done)
    else:
        for each in done:
            how = "reused, as nothing changed" if each.reused else "computed"
            print(f"{each.station}, set {each.rating_set}: {how}. {each.about_days()}.")
    if error:
        raise error
    return 0
