"""Time and memory as stations and years are added, and the start-up of whole commands."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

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
        times = race({size: partial(workspace.recompute, force=True) for size, workspace in sizes.items()}, 7)
        peaks = {size: in_new_process(workspace.path, RECOMPUTE)[1] for size, workspace in sizes.items()}
        at_most(f"{name}, time", times["large"] / times["small"], 11)
        show(times)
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
    times = race(commands, 9)
    at_most("a cached export against that import", times["export"] / times["import pandas, duckdb"], 1.5)
    at_most("--help against that import", times["--help"] / times["import pandas, duckdb"], 0.5)
    show(times)


def against_a_release(bench: Bench) -> None:
    """Time short commands beside the `pumpflow` that PUMPFLOW_RELEASE names, each on a store of its own making."""
    programs = {"today": Path(sys.executable).with_name("pumpflow"), "release": Path(os.environ["PUMPFLOW_RELEASE"])}
    with tempfile.TemporaryDirectory() as scratch:
        roots = {name: Path(scratch, name) for name in programs}
        for name, root in roots.items():
            root.mkdir()
            process(root, programs[name], "demo", ".")()
        for words in ("--help", "export S13 -o flows.csv", "recompute S13 --force"):
            jobs = {name: process(root, programs[name], *words.split()) for name, root in roots.items()}
            race(jobs, 2)  # which fills the caches of bytecode, kernels and flows
            times = race(jobs, 31)
            at_most(words, times["today"] / times["release"], 1)
            show(times)
