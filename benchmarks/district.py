"""A district of 90 stations: a recompute of them all, a night's `run`, that run after 100 nights, and `status`."""

import json
import shutil
import sys
from functools import partial
from itertools import count

import pandas as pd
from stations import DAY, Bench, add_archive, new_day
from timing import at_most, command, in_new_process, megabytes, process, race, show

from pumpflow import Workspace

STATIONS = [f"B{number}" for number in range(90)]
# What any user of Prefect pays: its import, its temporary server and one task.
ONE_TASK = """
import pumpflow.flows.no_usage_reports
from prefect import flow, task
flow(lambda: task(lambda: None)())()
"""


def district(bench: Bench) -> None:
    workspace = bench.fleet(len(STATIONS), bench.years)
    seconds, peak = in_new_process(workspace.path, "workspace.recompute(force=True)")
    print(f"  {len(STATIONS)} stations, {sum(series.readings for series in workspace.series()):,} readings")
    show({"recompute in a new process": seconds})
    show({"peak memory": peak, "store": megabytes(workspace.path / "data")}, "MB")

    root = workspace.path
    if not (root / "inbox").exists():
        add_archive(workspace, STATIONS)
        (root / "inbox").mkdir()
        command(root, "run")()

    def fill_inbox() -> None:
        new_day(workspace, [f"{name}_" for name in STATIONS]).to_csv(root / "inbox/night.csv", index=False)

    (root / "one_task.py").write_text(ONE_TASK)
    jobs = {"run": command(root, "run"), "one task": process(root, sys.executable, "one_task.py")}
    days = len(workspace.daily(STATIONS[-1]))
    times = race(jobs, 3, before={"run": fill_inbox})
    exported = pd.read_csv(root / f"out/{STATIONS[-1]}.csv", skiprows=3).dropna(subset="Daily Date")
    assert len(exported) == days + 3
    at_most("run with one new day at each, against a flow of one task", times["run"] / times["one task"], 2.5)
    show(times)


def after_100_nights(bench: Bench) -> None:
    """Two years a station, since a long record would hide what the nights cost. Each round is one more night."""
    source, roots = bench.fleet(len(STATIONS), 2), {nights: bench.folder / f"after-{nights}" for nights in (0, 100)}
    day, days = new_day(source, [f"{name}_" for name in STATIONS]), {nights: count() for nights in roots}

    def next_day(nights: int) -> pd.DataFrame:
        return day.assign(time=day["time"] + next(days[nights]) * DAY)

    def fill_inbox(nights: int) -> None:
        next_day(nights).to_csv(roots[nights] / "inbox/night.csv", index=False)

    for nights, root in roots.items():
        shutil.rmtree(root, ignore_errors=True)
        workspace = Workspace(shutil.copytree(source.path, root))
        if len(workspace.series()) == day["series"].nunique():  # `status` may have given it archives
            add_archive(workspace, STATIONS)
        for _ in range(nights):
            workspace.load(next_day(nights))
        (root / "inbox").mkdir()
        command(root, "run")()
    jobs = {f"after {nights} nights": command(root, "run") for nights, root in roots.items()}
    times = race(jobs, 5, before={f"after {nights} nights": partial(fill_inbox, nights) for nights in roots})
    first, later = (len(pd.read_csv(root / f"out/{STATIONS[-1]}.csv", skiprows=3)) for root in roots.values())
    assert later == first + 100
    at_most("run after 100 nights against the first", times["after 100 nights"] / times["after 0 nights"], 1.2)
    show(times)


def status(bench: Bench) -> None:
    """Two years a station, since a longer record slows only the export. Each has an archive and an approved year."""
    workspace = bench.fleet(len(STATIONS), 2)
    if workspace.history(limit=1)[0].kind != "approval":
        add_archive(workspace, STATIONS)
        for name in STATIONS:
            days = workspace.daily(name)["date"]
            workspace.approve(name, start=days[0], end=days[364], reason="A benchmark")
    jobs = {
        "status": command(workspace.path, "status --json"),
        "export": command(workspace.path, "export B0 -o B0.csv"),
    }
    rows = json.loads(jobs["status"]().stdout)
    assert [(row["verdict"], bool(row["approved_through"])) for row in rows] == [("keep", True)] * len(STATIONS)
    times = race(jobs, 9)
    at_most("status of 90 stations against one export, both cached", times["status"] / times["export"], 3)
    show(times)
