"""A district of 90 stations: a recompute of them all, a night's `run`, and `status`."""

import json
import sys

import pandas as pd
from stations import Bench, add_archive, new_day
from timing import at_most, command, in_new_process, megabytes, process, race, show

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
