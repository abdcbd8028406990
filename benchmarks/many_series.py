"""A night's load and a query, as a store's series grow in number."""

import shutil
from functools import partial
from itertools import count as counting
from pathlib import Path

import numpy as np
import pandas as pd
from stations import DAY, Bench, write_config
from timing import at_most, command, race, show

from pumpflow import Workspace

READINGS = 96  # of each series, a day
FIRST_DAY = pd.Timestamp("2020-01-01")


def night(bench: Bench) -> None:
    """Each load adds the next day to every series."""
    roots = {count: _store(bench, count) for count in (500, 2000)}
    days = {count: counting(1) for count in roots}

    def write_next(count: int) -> None:
        _day(count, next(days[count])).to_csv(roots[count] / "night.csv", index=False)

    jobs = {f"{count:,} series": command(root, "load night.csv") for count, root in roots.items()}
    times = race(jobs, 3, before={f"{count:,} series": partial(write_next, count) for count in roots})
    assert {series.readings for series in Workspace(roots[2000]).series()} == {4 * READINGS}
    at_most("a night of 2,000 series against one of 500", times["2,000 series"] / times["500 series"], 4.2)
    show(times)


def sql(bench: Bench) -> None:
    query = "sql \"SELECT count(*) AS n, avg(value) AS mean FROM readings WHERE series = 'G7'\" --json"
    jobs = {f"{count:,} series": command(_store(bench, count), query) for count in (50, 2000)}
    [answer] = {job().stdout for job in jobs.values()}
    assert f'"n": {READINGS}'.encode() in answer
    times = race(jobs, 9)
    at_most("sql on one series of 2,000 against one of 50", times["2,000 series"] / times["50 series"], 1.3)
    show(times)


def _store(bench: Bench, count: int) -> Path:
    shutil.rmtree(root := bench.folder / f"{count}-series", ignore_errors=True)
    write_config(root, "B0")
    Workspace(root).load(_day(count, 0))
    return root


def _day(count: int, day: int) -> pd.DataFrame:
    """Synthetic, in order of time, as a historian writes them."""
    step, gauge = np.repeat(np.arange(READINGS), count), np.tile(np.arange(count), READINGS)
    value = (2 + np.sin((day * READINGS + step) / 8 + gauge)).round(3)
    time = FIRST_DAY + day * DAY + step * (DAY / READINGS)
    return pd.DataFrame({"series": np.char.add("G", gauge.astype(str)), "time": time, "value": value})
