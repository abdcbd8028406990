"""`pumpflow serve`"""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from pumpflow.cli.output import print_json, print_table
from pumpflow.schemas.errors import InputError

if TYPE_CHECKING:
    from pumpflow.flows.serving import Served


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, help="the port of pumpflow's own Prefect server (default: 4200, if free)")
    parser.add_argument("--dask", metavar="ADDRESS", help="spread each run's stations over this Dask cluster")


def run(args: argparse.Namespace) -> int:
    from pumpflow.flows.launch import serve

    if args.port is not None and not 0 < args.port < 65536:
        raise InputError(f"There is no port {args.port}. Give one from 1 to 65535.")

    def announce(served: "Served") -> None:
        print_json(served) if args.json else _print_served(served)
        sys.stdout.flush()

    serve(Path(args.workspace), args.port, args.dask, announce)
    return 0


def _print_served(served: "Served") -> None:
    print(f"Serving {served.workspace}.\n")
    rows = (
        [each.name, f"{each.cron} ({_zone(each.timezone)})" if each.timezone else "none: start it from the UI"]
        for each in served.deployments
    )
    print_table(["deployment", "schedule"], rows)
    print(f"\nPrefect's UI is at {served.ui_url}")
    print("Press Ctrl-C to stop.")


def _zone(name: str) -> str:
    """Etc/GMT+5 is five hours behind UTC, which nobody would guess."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", name)
    return f"UTC{-int(fixed[1]):+d}" if fixed else name
