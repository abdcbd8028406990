"""The commands that show the record in a browser."""

import argparse

from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, show
from pumpflow.reports.text.drawing import of_plot, of_ui
from pumpflow.workspace import Workspace


def ui_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", metavar="N", type=int, help="the port (default: the one that it had last)")
    parser.add_argument("--no-browser", dest="browser", action="store_false", help="only print the address")
    parser.add_argument("--read-only", action="store_true", help="refuse every change")


def ui(workspace: Workspace, args: argparse.Namespace) -> None:
    workspace.ui(**keywords(args), on_start=lambda served: show(args, served, of_ui))


def plot_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("station", metavar="STATION")
    add("-o", "--output", metavar="FILE.html", required=True, help="the page to write")
    add("--from", dest="start", metavar="WHEN", help='the start, as 2020-04-25 or "2020-04-25 09:00"')
    add("--to", dest="end", metavar="WHEN", help="the end, included; a date means its whole day")
    add("--overlay", metavar="SERIES", action="append", help="another gauge to draw; can be repeated")


def plot(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.plot(**keywords(args)), of_plot)
