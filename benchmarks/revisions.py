"""Each command on a store of 1,000 revisions, against the same readings in 10.

Every revision is a night of all 540 series. There is only one station, so that its work hides nothing.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from stations import Bench
from timing import PEAK_BYTES, at_most, megabytes, show

from pumpflow import Workspace

SERIES, NIGHTS, FEW = 540, 1000, 10
FIRST_DAY = pd.Timestamp("2020-01-01")
STATION = """
station = "S"
datum = "NGVD29"
in_use = "old"
proposed = "new"
headwater = "G0"
tailwater = "G1"
units = [{ name = "1", speed = "N" }]
ratings = [
    { set = "old", case = 8, a = 100, b = -1, c = 2, design_rpm = 1000 },
    { set = "new", case = 8, a = 120, b = -1, c = 2, design_rpm = 1000 },
]
"""
_COMMAND = f"""
import sys
from pumpflow.cli.main import main
status = main(sys.argv[1:])
{PEAK_BYTES}
if sys.platform == "linux":  # `run` works in another process
    import resource
    peak = max(peak, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
print(peak, file=sys.stderr)
sys.exit(status)
"""


def revisions(bench: Bench) -> None:
    stores = {count: _built(bench.folder / f"{count}-revisions", count) for count in (FEW, NIGHTS)}
    for name, command in _COMMANDS.items():
        figures: dict[int, list[tuple[float, float]]] = {count: [] for count in stores}
        for _ in range(3 if name == "run" else 5):  # they take turns, so that a noisy minute is noisy for both
            for count, workspace in stores.items():
                figures[count].append(command(workspace))
        (few_s, few_mb), (many_s, many_mb) = (np.min(figures[count], axis=0) for count in stores)
        at_most(f"{name}, time", many_s / few_s, 1.3)
        at_most(f"{name}, peak memory", many_mb / few_mb, 1.3)
        print(f"    {many_s:.2f} s, {few_s:.2f} s; {many_mb:.0f} MB, {few_mb:.0f} MB")
    at_most("the most that any of 150 loads of one series adds", _most_added_kb(stores[NIGHTS], 150), 20, " KB")
    show({f"{count} revisions": megabytes(store.path / "data" / "revisions") for count, store in stores.items()}, "MB")


def _built(root: Path, count: int) -> Workspace:
    """The first revision holds all the nights that the others do not."""
    (root / "config" / "stations").mkdir(parents=True, exist_ok=True)
    (root / "config" / "stations" / "S.toml").write_text(STATION)
    workspace, made = Workspace(root), len(list(root.glob("data/revisions/*.json")))
    with mock.patch("os.fsync"):  # the building is not timed, and a million files need not each reach the disk
        for revision in range(made, count):
            last = NIGHTS - count + revision
            workspace.load(_nights(last if revision else 0, last + 1), datum="NGVD29")
    return workspace


def _nights(first: int, stop: int) -> pd.DataFrame:
    """Synthetic, four readings a day, and the same however the nights are grouped."""
    step, gauge = np.arange(4 * first, 4 * stop), np.arange(SERIES - 1)
    stages = 2 + 2 * (gauge % 2) + np.sin(0.1 * step[:, None] + gauge + 0.001 * step[:, None] * gauge).round(3) / 2
    table = pd.DataFrame(stages, columns=[f"G{number}" for number in gauge]).assign(N=900 + step % 100)
    return table.assign(time=FIRST_DAY + pd.to_timedelta(6 * step, "h"))


def _run(workspace: Workspace, command: str) -> tuple[float, float, object]:
    """Seconds, peak memory in MB, and the JSON."""
    words = [sys.executable, "-c", _COMMAND, *shlex.split(command), "--json"]
    environment = os.environ | {"PREFECT_HOME": str(workspace.path.with_name("prefect"))}
    start = time.perf_counter()
    done = subprocess.run(words, cwd=workspace.path, env=environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, float(done.stderr.splitlines()[-1]) / 1e6, json.loads(done.stdout)


def _plain(command: str) -> Callable[[Workspace], tuple[float, float]]:
    return lambda workspace: _run(workspace, command)[:2]


def _undone(command: str) -> Callable[[Workspace], tuple[float, float]]:
    """A writer, reverted afterwards so that it has the same work the next time."""

    def timed(workspace: Workspace) -> tuple[float, float]:
        _nights(NIGHTS, NIGHTS + 1).to_csv(workspace.path / "night.csv", index=False)
        seconds, peak, result = _run(workspace, command)
        workspace.revert(result["revision"])
        return seconds, peak

    return timed


def _revert_of_a_new_load(workspace: Workspace) -> tuple[float, float]:
    return _run(workspace, f"revert {workspace.load(_nights(NIGHTS, NIGHTS + 1), datum='NGVD29')['revision']}")[:2]


def _run_with_a_new_night(workspace: Workspace) -> tuple[float, float]:
    shutil.rmtree(workspace.path / "inbox", ignore_errors=True)
    (workspace.path / "inbox").mkdir()
    _nights(NIGHTS, NIGHTS + 1).to_csv(workspace.path / "inbox" / "night.csv", index=False)
    return _undone("run")(workspace)


def _most_added_kb(workspace: Workspace, loads: int) -> float:
    """By the files that are new, since adding up the whole store each time would take an hour."""
    most = 0
    for n in range(loads):
        start = time.time_ns()
        when = FIRST_DAY + pd.Timedelta(days=NIGHTS + 1, minutes=n)
        reading = pd.DataFrame({"time": [when], "G7": [start % 997 / 99]})
        time.sleep(0.02)  # a file's time is coarser than the clock
        workspace.load(reading, datum="NGVD29")
        folders = [workspace.path / "data" / "revisions", *(workspace.path / "data" / "objects").iterdir()]
        files = (file.stat() for folder in folders if folder.stat().st_mtime_ns > start for file in os.scandir(folder))
        most = max(most, sum(file.st_size for file in files if file.st_mtime_ns > start))
    return most / 1e3


_COMMANDS = {
    "series": _plain("series"),
    "check": _plain("check"),
    "recompute": _plain("recompute --force"),
    "export": _plain("export S -o S.csv"),
    "impact": _plain("impact S --against old"),
    "explain": _plain("explain S 2022-09-20"),
    "sql on the loads": _plain("sql 'SELECT count(*) FROM loads'"),
    "sql on the readings": _plain("sql 'SELECT avg(value) FROM readings'"),
    "clean": _plain("clean"),
    "load of a night": _undone("load night.csv --datum NGVD29"),
    "reload": _undone("reload S --set new --reason Benchmark"),
    "revert of the newest load": _revert_of_a_new_load,
    "revert of revision 2": _undone("revert 2"),
    "run": _run_with_a_new_night,
}
