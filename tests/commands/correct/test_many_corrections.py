"""The work of a file of corrections, and of each command after it, grows no faster than its rows.

Work is counted in calls of pumpflow's own functions, in which each turn of a generator is one.
"""

import cProfile
import pstats
from functools import partial

import numpy as np
import pandas as pd
import pytest
from building import write_station

STATION = {
    "station": "EX",
    "datum": "NGVD29",
    "in_use": "a",
    "archive": "Q",
    "headwater": "H",
    "tailwater": "T",
    "max_stage_gap_hours": 7,
    "units": [{"name": "1", "speed": "N"}],
    "ratings": [{"set": "a", "case": 8, "a": 100, "b": -1, "c": 2, "design_rpm": 1000, "centerline_ft": 5}],
}
DAYS = pd.date_range("2020-01-03", periods=84)


def rows(days, series, kind, hours=(0, 24), **keys):
    start, end = (None if hour is None else days + pd.Timedelta(hours=hour) for hour in hours)
    return pd.DataFrame({"series": series, "kind": kind, "from": start, "to": end, "reason": "A test"} | keys)


def halves(days, first, second):
    return pd.concat([first(days[: len(days) // 2]), second(days[: len(days) // 2])])


FILES = {
    "offsets": lambda days: rows(days, "H", "offset", by=0.01).sample(frac=1, random_state=1),
    "open offsets": lambda days: rows(days, "H", "offset", (0, None), by=0.001),
    "one span": lambda days: rows(DAYS[[0] * len(days)], "H", "scale", by=1 + 1e-6 * np.arange(1, len(days) + 1)),
    "clocks": lambda days: rows(days, "H", "clock", by=30),
    "deletions": lambda days: rows(days, "H", "delete"),
    "missing speeds": lambda days: rows(days, "N", "missing"),
    "overlapping sets": lambda days: rows(days, "N", "set", (0, 60), value=900 + np.arange(len(days))),
    "replacements": lambda days: rows(days, "N", "replace", file="backup.csv"),
    "fills": partial(
        halves, first=lambda days: rows(days, "H", "delete", (6, 6)), second=lambda days: rows(days, "H", "fill")
    ),
    "voided fills": lambda days: pd.concat(
        [
            rows(days[::2], "H", "delete", (6, 6)),
            rows(days[::2], "H", "fill"),
            rows(days[::2], "H", "missing", (12, 12)),
        ]
    ),
}


def calls_in(work):
    with cProfile.Profile() as profile:
        work()
    return sum(calls for (file, *_), (_, calls, *_) in pstats.Stats(profile).stats.items() if "pumpflow" in file)


def calls_by_command(folder, corrections):
    workspace, time = write_station(folder, STATION), pd.date_range("2020-01-01", "2020-04-05", freq="6h")
    workspace.load(pd.DataFrame({"time": time, "H": 2.0, "T": 6.0, "N": 1000.0}), datum="NGVD29")
    workspace.load(pd.DataFrame({"time": time[::4], "Q": 90.0}))
    pd.DataFrame({"time": time, "N": 950.0}).to_csv(folder / "backup.csv", index=False)
    corrections.to_csv(file := folder / "corrections.csv", index=False)
    commands = {
        "correct": lambda: workspace.correct(file=file),
        "diff": lambda: workspace.diff("EX", since=2),
        "history": workspace.history,
        "corrections": workspace.corrections,
        "explain": lambda: workspace.explain("EX", "2020-01-05"),
        "impact": lambda: workspace.impact("EX"),
        "again": lambda: workspace.correct(file=file, dry_run=True) if "delete" not in {*corrections["kind"]} else None,
        "revert": lambda: workspace.revert(3),
    }
    return {name: calls_in(command) for name, command in commands.items()}


@pytest.mark.parametrize("name", FILES)
def test_each_further_row_costs_no_more_than_the_earlier_ones(tmp_path, name):
    sizes = 4, 4, 24, 84  # The first run fills the process's caches.
    _, few, more, many = (
        calls_by_command(tmp_path / str(run), FILES[name](DAYS[:size])) for run, size in enumerate(sizes)
    )
    assert many["correct"] > few["correct"] > 0
    for command in few:
        earlier, later = (more[command] - few[command]) / 20, (many[command] - more[command]) / 60
        assert later <= 1.3 * earlier + 5, command
