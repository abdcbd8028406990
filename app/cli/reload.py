"""`pumpflow reload`"""

import argparse

import numpy as np

from pumpflow.analysis.archive import SKIP_REASONS
from pumpflow.cli import options
from pumpflow.cli.output import print_json
from pumpflow.jobs.context import Context
from pumpflow.jobs.reload import Order, reload
from pumpflow.schemas.clock import to_day
from pumpflow.schemas.daily import date_ranges
from pumpflow.schemas.wording import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", metavar="STATION")
    parser.add_argument("--set", dest="rating_set", metavar="NAME", required=True, help="the rating set to publish")
    parser.add_argument("--reason", metavar="TEXT", required=True, help="why, for the record")
    parser.add_argument("--force", action="store_true", help="reload whatever the verdict")
    parser.add_argument("--include-flagged", action="store_true", help="also days flagged provisional or long_hold")
    parser.add_argument("--include-estimated", action="store_true", help="also days that the archive marks E")
    options.add_dates(parser)


def run(args: argparse.Namespace) -> int:
    choices = args.force, args.include_flagged, args.include_estimated
    done = reload(
        Context(args.workspace), Order(args.station, args.rating_set, args.reason, options.dates(args), *choices)
    )
    if args.json:
        print_json(done)
        return 0
    change = "" if done.volume_change_pct is None else f" (volume {done.volume_change_pct:+z.2f}%)"
    print(
        f"{'Already reloaded' if done.repeated else 'Reloaded'} {done.station} from set {done.rating_set} as revision "
        f"{done.revision}: {count(done.days, 'day')}, {done.from_} to {done.to}. Verdict: {done.verdict}{change}."
    )
    for reason, days in done.skipped.items():
        print(f"Skipped {count(len(days), 'day')} {SKIP_REASONS[reason]}:")
        for dates in date_ranges(np.array([to_day(day) for day in days])):
            print(f"  {dates}")
    print(f"The reload file is {done.file}. To undo: pumpflow revert {done.revision}")
    if done.config_change:
        print("The config was not edited. For new days to use this set too:")
        print("\n".join(f"  {edit}" for edit in done.config_change))
    return 0
