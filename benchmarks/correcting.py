"""A recompute under a thousand corrections beside one under none, and files of many corrections."""

import logging
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import workload
from stations import Bench, write_one_pump
from timing import at_most, command, race, show
from whole_commands import FORCED

from pumpflow import Workspace

CORRECTIONS = 1000
_ROUNDS = 200  # on a virtual machine, fewer often give only one of the two jobs a quiet moment
_AMOUNTS = {"offset": {"by": 0.1}, "drift": {"by": (0, 0.1)}, "scale": {"by": 1.01}, "clock": {"by": 60}}
_AMOUNTS |= {"set": {"value": 1500}}
_KINDS = ("delete", "offset", "drift", "scale", "clock", "set", "replace", "missing", "fill")
_RESURVEYS = {334: "HW", 667: "TW"}  # two of the offsets
# Each `set` ends where the next begins, and takes up the speed that the one before left.
_FILES: list[dict[str, object]] = [
    {"series": "HW", "kind": "offset", "by": 0.01},
    {"series": "N", "kind": "set", "value": 900},
]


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


def many_rows(bench: Bench) -> None:
    """Time a file of 10,000 corrections beside one of 1,000, each of a day, on 30 years of six-hourly readings."""
    shutil.rmtree(folder := bench.folder / "many-rows", ignore_errors=True)
    write_one_pump(clean := folder / "clean")
    time = pd.date_range("1990-01-01", "2020-01-01", freq="6h")
    Workspace(clean).load(pd.DataFrame({"time": time, "HW": 2.0, "TW": 4.0, "N": 1000.0}), datum="NGVD29")
    command(clean, "recompute")()
    roots = {f"{rows:,} rows": folder / str(rows) for rows in (1000, 10_000)}

    def start_afresh(root: Path, keys: dict[str, object]) -> None:
        shutil.rmtree(root, ignore_errors=True)
        shutil.copytree(clean, root)
        days = pd.date_range("1990-01-02", periods=int(root.name))
        pd.DataFrame({"from": days, "to": days, "reason": "A benchmark"} | keys).to_csv(root / "fix.csv", index=False)

    for keys in _FILES:
        afresh = {name: partial(start_afresh, root, keys) for name, root in roots.items()}
        for words in ("correct --file fix.csv --dry-run", "correct --file fix.csv", "diff --since 1"):
            jobs = {name: command(root, words) for name, root in roots.items()}
            times = race(jobs, 5, afresh if words.startswith("correct") else None)
            at_most(f"{keys['kind']}, {words}", times["10,000 rows"] / times["1,000 rows"], 12)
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
