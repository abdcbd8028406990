"""Options that several commands share."""

import argparse
import re
from datetime import date
from typing import Any, get_args

from pumpflow.arguments import UnitsName


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None


def allow_negative_numbers(parser: argparse.ArgumentParser) -> None:
    """Otherwise only the plainest are values, and --missing -3.4e38 is taken for two options."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def add_raw(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--raw", action="store_true", help="ignore every correction")


def add_past(parser: argparse.ArgumentParser, revision: str = "as_of") -> None:
    """`as_of` chooses the workspace, as `Workspace.at` does, and so is no argument of the method."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--revision", dest=revision, metavar="N", type=int, help="use the record and config as they were"
    )
    group.add_argument("--as-of", metavar="DATE[TIME]", type=_time, help="the same, at the end of a date or at a time")


def _time(text: str) -> str:
    if text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a date. Write it as YYYY-MM-DD, or give --revision.")
    return text


def add_set(parser: argparse.ArgumentParser, default: str = "the station's in_use") -> None:
    parser.add_argument("--set", dest="rating_set", metavar="NAME", help=f"the rating set (default: {default})")


def add_units(parser: argparse.ArgumentParser, rounds: bool = False) -> None:
    parser.add_argument(
        "--units", choices=get_args(UnitsName), help="of the results: cfs and ac-ft, m3/s and m3, or mgd and MG"
    )
    if rounds:
        parser.add_argument("--decimals", metavar="N", type=int, help="round flows and volumes")


def add_ends(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="start", metavar="DATE", type=iso_date, help="the first day, as YYYY-MM-DD")
    parser.add_argument("--to", dest="end", metavar="DATE", type=iso_date, help="the last day, included")


def add_dates(parser: argparse.ArgumentParser) -> None:
    add_ends(parser)
    parser.add_argument(
        "--water-year",
        dest="water_years",
        metavar="YEAR",
        type=int,
        action="append",
        help="only this water year (named for its end); can be repeated",
    )


def keywords(args: argparse.Namespace, *not_passed: str) -> dict[str, Any]:
    """A command's arguments, which are named as its method's are. One that was not given keeps the method's default."""
    others = {"command", "workspace", "json", "version", "as_of", *not_passed}
    return {name: value for name, value in vars(args).items() if name not in others and value is not None}
