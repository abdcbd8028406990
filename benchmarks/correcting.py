"""A recompute under a thousand corrections, beside one under none."""

import logging
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import workload
from stations import Bench
from timing import at_most, command, race, show
from whole_commands import FORCED

from pumpflow import Workspace

CORRECTIONS = 1000
_ROUNDS = 200  # on a virtual machine, fewer often give only one of the two jobs a quiet moment
_AMOUNTS = {"offset": {"by": 0.1}, "drift": {"by": (0, 0.1)}, "scale": {"by": 1.01}, "clock": {"by": 60}}
_AMOUNTS |= {"set": {"value": 1500}}
_KINDS = ("delete", "offset", "drift", "scale", "clock", "set", "replace", "missing", "fill")
_RESURVEYS = {334: "HW", 667: "TW"}  # two of the offsets


def corrections(bench: Bench) -> None:
    clean, root = bench.station(), bench.folder / "corrected"
    if not root.exists():
        # With no station yet, no effect is computed, which would take two recomputes for each correction.
        shutil.copytree(clean.path / "data", root / "data")
        _correct(Workspace(root), clean.daily("BENCH")["date"][5:-5].tolist())
        shutil.copytree(clean.path / "config", root / "config")
    corrected = Workspace(root)
    assert len(corrected.corrections()) == CORRECTIONS
    flows, raw = corrected.daily("BENCH"), clean.daily("BENCH")
    pd.testing.assert_frame_equal(corrected.daily("BENCH", raw=True), raw)
    jobs = {"none": partial(clean.recompute, force=True), "all": partial(corrected.recompute, force=True)}
    times = race(jobs, _ROUNDS)
    at_most(f"{CORRECTIONS:,} corrections against none", times["all"] / times["none"], 1.3)
    print(f"    they change {(flows['flow_cfs'] != raw['flow_cfs']).sum():,} of {len(raw):,} days")
    show(times)
    times = race({"none": command(clean.path, FORCED), "all": command(root, FORCED)}, 15)
    at_most("the same, each as a process", times["all"] / times["none"], 1.3)
    show(times)


def _correct(workspace: Workspace, days: list[pd.Timestamp]) -> None:
    """Each is a revision of its own. The kinds take turns, and each fill follows a `missing`.

    They span two days, but for two resurveys, which are open at the end.
    """
    logging.disable(logging.WARNING)
    rng = np.random.default_rng(1)
    for number in range(CORRECTIONS):
        if (kind := _KINDS[number % len(_KINDS)]) != "fill":
            series = rng.choice(workload.UNITS if kind in ("set", "scale") else ("HW", "TW"))
            start = days[number * len(days) // CORRECTIONS]
        keys = _AMOUNTS.get(kind, {}) | ({"max_hours": 72} if kind == "fill" else {})
        span = {"start": start, "end": start + pd.Timedelta(days=2)}
        if number in _RESURVEYS:
            series, span = _RESURVEYS[number], {"start": start}
        elif kind == "replace":
            keys = {"file": _backup(workspace, str(series), span)}
        elif kind == "scale":  # a pump that stands still has no reading
            span["start"] = min(start, workspace.readings(str(series), end=span["end"])["time"].iloc[-1])
        workspace.correct(str(series), kind, **span, **keys, reason="A benchmark")
    logging.disable(logging.NOTSET)


def _backup(workspace: Workspace, series: str, span: dict[str, pd.Timestamp]) -> Path:
    workspace.readings(series, **span)[["time", "value"]].to_csv(path := workspace.path / "backup.csv", index=False)
    return path
