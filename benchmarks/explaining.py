"""`explain --json` on a day of one-second readings, beside the release that PUMPFLOW_RELEASE names."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from stations import Bench, write_one_pump
from timing import PEAK_BYTES, Timing, at_most, process, race, show

_WITH_PEAK = f"""
import runpy, sys
sys.argv.pop(0)
try:
    runpy.run_path(sys.argv[0], run_name="__main__")
except SystemExit as done:
    assert not done.code
{PEAK_BYTES}
print(peak, file=sys.stderr)
"""


def one_second_day(bench: Bench) -> None:
    programs = {"today": Path(sys.executable).with_name("pumpflow"), "release": Path(os.environ["PUMPFLOW_RELEASE"])}
    peaks: dict[str, list[float]] = {name: [] for name in programs}
    with tempfile.TemporaryDirectory() as scratch:
        _readings().to_csv(file := Path(scratch, "day.csv"), index=False)

        def explain(name: str) -> None:
            words = [programs[name].with_name("python"), "-c", _WITH_PEAK, programs[name], "explain", "P", "2020-01-01"]
            run = process(Path(scratch, name), *words, "--json")
            done = run(capture_output=False, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
            peaks[name].append(float(done.stderr.split()[-1]) / 1e6)

        for name, program in programs.items():
            write_one_pump(root := Path(scratch, name))
            process(root, program, "load", file, "--datum", "NGVD29")()
            process(root, program, "explain", "P", "2020-01-01")()  # which fills the caches of bytecode and kernels
        times = race({name: partial(explain, name) for name in programs}, 5)
    memory = {name: Timing.of(own) for name, own in peaks.items()}
    at_most("time against the release", times["today"] / times["release"], 0.25)
    show(times)
    at_most("peak memory against the release", memory["today"] / memory["release"], 0.25)
    show(memory, "MB")


def _readings() -> pd.DataFrame:
    time, rng = pd.date_range("2020-01-01", "2020-01-02", freq="s"), np.random.default_rng(1)
    levels = {"HW": (2, 0.02), "TW": (6, 0.02), "N": (1010, 2)}
    return pd.DataFrame({"time": time} | {name: rng.normal(*own, len(time)).round(3) for name, own in levels.items()})
