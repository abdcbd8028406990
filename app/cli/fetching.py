"""The commands that ask a source."""

import argparse

from pumpflow.cli import options
from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer
from pumpflow.reports.text.fetch import of_fetch, of_find
from pumpflow.workspace import Workspace


def fetch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stations", metavar="STATION", nargs="*", help="only the series of these (default: all)")
    options.add_ends(parser)
    parser.add_argument("--dry-run", action="store_true", help="download, and show what would change; store nothing")


def fetch(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.fetch(*args.stations, **keywords(args, "stations")), of_fetch)


def find_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", nargs="+", help="words of a DBKEY, a name or a description")


def find(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.find(" ".join(args.text)), of_find)
