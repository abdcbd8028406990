"""The commands that lay corrections over the readings."""

import argparse

from pumpflow.arguments import KINDS
from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, answer_in_units
from pumpflow.reports.text.corrections import of_correct, of_corrections
from pumpflow.workspace import Workspace


def correct_arguments(parser: argparse.ArgumentParser) -> None:
    options.allow_negative_numbers(parser)
    add = parser.add_argument
    add("series", metavar="SERIES", nargs="?", help="leave it and KIND out, to make those of a --file")
    add("kind", metavar="KIND", nargs="?", help=", ".join(KINDS))
    add("--from", dest="start", metavar="WHEN", help='the span\'s start, as 2020-04-25 or "2020-04-25 09:00"')
    add("--to", dest="end", metavar="WHEN", help="its end, included; a date means its whole day")
    add("--at", metavar="TIME", help="a span of one instant, or of a date's whole day")
    add("--by", metavar="X", type=float, nargs="+", help="the amount, factor or minutes; for drift, two amounts")
    add("--value", metavar="X", type=float, help="for set: the speed or status that held")
    add("--like", metavar="SERIES|auto", help="for fill: the gauge to follow (default: a straight line)")
    add("--max-hours", metavar="N", type=float, help="for fill: the longest gap (default: 24 for a straight line)")
    add("--file", metavar="FILE", help="for replace, the readings; alone, a CSV or xlsx file of corrections")
    add("--reason", metavar="TEXT", help="why, for the record")
    add("--dry-run", action="store_true", help="show the effect on each station; store nothing")
    reading = parser.add_argument_group("how to read the --file, as for load; a layout can give any other option")
    reading.add_argument("--layout", metavar="NAME")
    reading.add_argument("--column", dest="columns", metavar="FILE_COLUMN=SERIES", action="append")
    reading.add_argument("--datum", metavar="NAME")
    reading.add_argument("--unit", metavar="UNIT", help="also for a stage's offset or drift: ft or m")
    reading.add_argument("--missing", metavar="VALUE", action="append")
    reading.add_argument("--code", dest="codes", metavar="CODE=MEANING", action="append")
    reading.add_argument("--timezone", metavar="ZONE")
    order = reading.add_mutually_exclusive_group()
    order.add_argument("--day-first", action="store_const", const=True)
    order.add_argument("--month-first", dest="day_first", action="store_const", const=False)
    options.add_units(parser)


def correct(workspace: Workspace, args: argparse.Namespace) -> None:
    answer_in_units(args, lambda: workspace.correct(**keywords(args, "units")), of_correct)


def corrections_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("series", metavar="SERIES", nargs="?", help="the series (default: all)")
    options.add_past(parser)


def corrections(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.corrections(**keywords(args)), of_corrections)
