"""Time and memory as stations and years are added, and the start-up of whole commands."""

import sys
from functools import partial

from stations import Bench
from timing import at_most, command, in_new_process, process, race, show

RECOMPUTE = "workspace.recompute(force=True)"


def scale(bench: Bench) -> None:
    pairs = {
        "ten stations against one": (bench.fleet(10, bench.years), bench.fleet(1, bench.years)),
        "100 years against 10": (bench.fleet(1, 100), bench.fleet(1, 10)),
    }
    for name, pair in pairs.items():
        sizes = dict(zip(("large", "small"), pair, strict=True))
        best = race({size: partial(workspace.recompute, force=True) for size, workspace in sizes.items()}, 7)
        peaks = {size: in_new_process(workspace.path, RECOMPUTE)[1] for size, workspace in sizes.items()}
        at_most(f"{name}, time", best["large"] / best["small"], 11)
        show(best)
        at_most(f"{name}, peak memory", peaks["large"] / peaks["small"], 1.5)
        at_most(f"{name}, peak memory of the larger", peaks["large"], 1000, " MB")
        show(peaks, "MB")


def start_up(bench: Bench) -> None:
    workspace = bench.station()
    workspace.recompute()
    commands = {
        "import pandas, duckdb": process(workspace.path, sys.executable, "-c", "import pandas, duckdb"),
        "export": command(workspace.path, "export BENCH -o flows.csv"),
        "--help": command(workspace.path, "--help"),
    }
    best = race(commands, 9)
    at_most("a cached export against that import", best["export"] / best["import pandas, duckdb"], 1.5)
    at_most("--help against that import", best["--help"] / best["import pandas, duckdb"], 0.5)
    show(best)
