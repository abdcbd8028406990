"""The commands that make a workspace, and run it."""

import argparse
from functools import partial
from pathlib import Path

from pumpflow.cli.options import keywords
from pumpflow.cli.output import answer, show
from pumpflow.reports.text.run import of_demo, of_run, of_serve
from pumpflow.reports.text.upkeep import of_init
from pumpflow.workspace import Workspace


def init_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", nargs="?", help="the folder to make (default: the workspace)")


def init(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, (Workspace(args.folder) if args.folder else workspace).init, of_init)


def demo_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", default="pumpflow-demo", help="the folder to make (default: pumpflow-demo)"
    )


def demo(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, Workspace(args.folder).demo, partial(of_demo, root=Path(args.folder)))


def run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="spread the stations over the Dask cluster at tcp://HOST:PORT"
    )


def run(workspace: Workspace, args: argparse.Namespace) -> None:
    answer(args, lambda: workspace.run(**keywords(args)), partial(of_run, root=Path(args.workspace)))


def serve_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="the port of pumpflow's own Prefect server (default: 4200, if free)")
    parser.add_argument("--dask", metavar="ADDRESS", help="spread each run's stations over this Dask cluster")


def serve(workspace: Workspace, args: argparse.Namespace) -> None:
    workspace.serve(**keywords(args), on_start=lambda served: show(args, served, of_serve))
