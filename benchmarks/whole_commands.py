"""Whole commands on the standard workload, most of them as processes."""

import shutil
import sys
from functools import partial

import numpy as np
import numpy_peers
import pandas as pd
import polars as pl
from computing import agree
from stations import Bench, add_archive, new_day
from timing import at_least, at_most, command, in_new_process, process, race, show

from pumpflow import Workspace

FORCED = "recompute --force"
PROPOSED = """
[[ratings]]
set = "refitted"
case = 8
a = 205.0
b = -2.6
c = 1.35
design_rpm = 1800
centerline_ft = 0.07
covariance = [[0.47, -0.196, -0.0344], [-0.196, 0.0955, 0.0173], [-0.0344, 0.0173, 0.0032]]
"""


def as_a_process(bench: Bench) -> None:
    root = bench.station().path
    times = race(
        {"pumpflow": command(root, FORCED), "peer": process(root, sys.executable, numpy_peers.__file__, root)}, 9
    )
    agree(Workspace(root).daily("BENCH")["flow_cfs"], np.load(root / "peer.npy"))
    at_least(f"{FORCED} against the tuned NumPy script", times["peer"] / times["pumpflow"], 1.5)
    show(times)


def after_a_new_day(bench: Bench) -> None:
    workspace = bench.copy("new-day")
    jobs = {"forced": partial(workspace.recompute, force=True), "after a new day": workspace.recompute}
    times = race(jobs, 15, before={"after a new day": lambda: workspace.load(new_day(workspace, [""]))})
    reused = workspace.daily("BENCH")
    workspace.recompute(force=True)
    pd.testing.assert_frame_equal(reused, workspace.daily("BENCH"), check_exact=True)
    at_most("a recompute after one new day against a forced one", times["after a new day"] / times["forced"], 0.15)
    show(times)


def breakpoints(bench: Bench) -> None:
    """Polars is given the table in memory. pumpflow computes it too."""
    workspace = bench.station()
    ours, theirs, parquet = (bench.folder / name for name in ("ours.csv", "theirs.csv", "points.parquet"))
    workspace.export("BENCH", parquet, breakpoints=True)
    table = pl.read_parquet(parquet)
    jobs = {
        "pumpflow": partial(workspace.export, "BENCH", ours, format="csv", breakpoints=True),
        "polars": partial(table.write_csv, theirs),
    }
    fresh = {"pumpflow": partial(ours.unlink, missing_ok=True), "polars": partial(theirs.unlink, missing_ok=True)}
    times = race(jobs, before=fresh)
    written = pl.read_csv(ours, columns=["time", "flow_cfs"], schema_overrides=table.schema)
    assert written.equals(table.select("time", "flow_cfs"))
    agree(_daily_means(written), numpy_peers.with_tuned_numpy(workspace.path))
    at_most(f"export of {len(table):,} breakpoints against Polars", times["pumpflow"] / times["polars"], 3)
    show(times)
    _, peak = in_new_process(
        workspace.path, f"workspace.export('BENCH', {str(ours)!r}, format='csv', breakpoints=True)"
    )
    show({"the file": ours.stat().st_size / 1e6, "peak memory": peak}, "MB")
    for file in (ours, theirs, parquet):
        file.unlink()


def _daily_means(points: pl.DataFrame) -> np.ndarray:
    ms, flow = points["time"].dt.epoch("ms").to_numpy(), points["flow_cfs"].to_numpy()
    shares = (flow[1:] + flow[:-1]) / 2 * np.diff(ms) / numpy_peers.DAY_MS
    return np.bincount((ms[:-1] - ms[0]) // numpy_peers.DAY_MS, shares)


def intervals(bench: Bench) -> None:
    """The export finds the daily flows in the cache, and computes every interval."""
    workspace, file = bench.station(), bench.folder / "hourly.csv"
    jobs = {
        "hourly": partial(workspace.export, "BENCH", file, interval="1h"),
        "recompute": partial(workspace.recompute, force=True),
    }
    times = race(jobs, 7, before={"hourly": partial(file.unlink, missing_ok=True)})
    means = pl.read_csv(file)["flow_cfs"].to_numpy().reshape(-1, 24).mean(axis=1)
    agree(means, numpy_peers.with_tuned_numpy(workspace.path))
    at_most("export of hourly flows against a forced recompute", times["hourly"] / times["recompute"], 2)
    show(times)
    file.unlink()


def review(bench: Bench) -> None:
    """`impact` finds in the cache only what a recompute leaves there. A proposed set is a second recompute."""
    workspace = bench.copy("review")
    add_archive(workspace, ["BENCH"])
    file, report = workspace.path / "config/stations/BENCH.toml", "impact BENCH --report report.html"
    jobs = {words: command(workspace.path, words) for words in (FORCED, report, "check")}
    timed = partial(race, jobs, 7, before={FORCED: partial(_empty_cache, workspace)})
    times = timed()
    for words in (report, "check"):
        at_most(f"{words.split()[0]} against {FORCED}", times[words] / times[FORCED], 1.5)
    show(times)
    file.write_text(f'proposed = "refitted"\n{file.read_text()}{PROPOSED}')
    times = timed()
    forced = times[FORCED]
    print(f"  with a proposed set: impact {times[report] / forced:.2f}x, check {times['check'] / forced:.2f}x")
    show(times)
    assert abs(workspace.impact("BENCH", rating_set="new").volume_change_pct - (100 / 1.02 - 100)) < 1e-3


def many_ratings(bench: Bench) -> None:
    """Nothing is cached."""
    workspaces = {f"{count:,} ratings": _dated(bench, count) for count in (100, 1000)}
    jobs = {name: command(one.path, "impact BENCH --report report.html") for name, one in workspaces.items()}
    times = race(jobs, 3, before={name: partial(_empty_cache, one) for name, one in workspaces.items()})
    at_most("impact --report with 1,000 dated ratings against 100", times["1,000 ratings"] / times["100 ratings"], 10)
    show(times)


def _dated(bench: Bench, count: int) -> Workspace:
    """The proposed set has so many ratings in turn, no two alike."""
    workspace = bench.copy(f"{count}-ratings")
    add_archive(workspace, ["BENCH"])
    days, file = workspace.daily("BENCH")["date"], workspace.path / "config/stations/BENCH.toml"
    starts = [pd.Timestamp(days[n * len(days) // count]).date() for n in range(count)]
    ratings = (PROPOSED.replace("205.0", f"{200 + n / count}") + f"from = {start}\n" for n, start in enumerate(starts))
    file.write_text(f'proposed = "refitted"\n{file.read_text()}{"".join(ratings)}')
    return workspace


def _empty_cache(workspace: Workspace) -> None:
    shutil.rmtree(workspace.path / "data/cache", ignore_errors=True)
