"""Options that several commands share."""

import argparse
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pumpflow.schemas.daily import Dates


def iso_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date. Write it as YYYY-MM-DD.") from None


def add_set(parser: argparse.ArgumentParser, default: str = "the station's in_use") -> None:
    parser.add_argument("--set", dest="rating_set", metavar="NAME", help=f"the rating set (default: {default})")


def add_dates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--from", dest="first", metavar="DATE", type=iso_date, help="the first day, as YYYY-MM-DD")
    parser.add_argument("--to", dest="last", metavar="DATE", type=iso_date, help="the last day, included")
    parser.add_argument(
        "--water-year",
        dest="water_years",
        metavar="YEAR",
        type=int,
        action="append",
        help="only this water year (May to April, named for its end); can be repeated",
    )


def dates(args: argparse.Namespace) -> "Dates":
    from pumpflow.schemas.daily import Dates

    return Dates(args.first, args.last, tuple(args.water_years or ()))
