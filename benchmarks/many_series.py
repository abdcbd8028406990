"""A night's load and a query, as a store's series grow in number, and the room that many nights take."""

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


def files(bench: Bench) -> None:
    """The eleventh night compacts every series."""
    for count in (100, 2000):
        root, added = _store(bench, count), []
        for day in range(1, 12):
            before = set(_files(root))
            Workspace(root).load(_day(count, day))
            added.append(len(set(_files(root)) - before))
        at_most(f"the most files that a night of {count:,} series adds", max(added), 6, " files")


def disk(bench: Bench) -> None:
    """The readings have noise, since a plain sine would compress better than any gauge's."""
    days, noise = [_day(100, day) for day in range(100)], np.random.default_rng(1)
    days = [day.assign(value=(day["value"] + noise.normal(0, 0.02, len(day))).round(2)) for day in days]
    nightly, at_once = (_empty(bench.folder / name) for name in ("100-nights", "100-nights-at-once"))
    for day in days:
        nightly.load(day)
    at_once.load(pd.concat(days))
    for revision, total in enumerate(np.cumsum([day["value"].sum() for day in days]), 1):
        found = nightly.at(revision).sql("SELECT count(*), sum(value) FROM readings").to_numpy()
        assert np.allclose(found, [revision * len(days[0]), total], rtol=1e-12)
    at_most("the store on disk after 100 nights of 100 series", _allocated_mb(nightly.path), 15, " MB")
    print(f"    {len(_files(nightly.path)):,} files; loaded at once, {_allocated_mb(at_once.path):.1f} MB")


def _files(root: Path) -> list[Path]:
    return [path for path in (root / "data").rglob("*") if path.is_file()]


def _allocated_mb(root: Path) -> float:
    """Return the megabytes that a store takes on disk. Where the system does not say, assume blocks of 4 KB."""
    found = (path.stat() for path in (root / "data").rglob("*"))
    return sum(512 * getattr(one, "st_blocks", 8 * -(-one.st_size // 4096)) for one in found) / 1e6


def _empty(root: Path) -> Workspace:
    shutil.rmtree(root, ignore_errors=True)
    write_config(root, "B0")
    return Workspace(root)


def _store(bench: Bench, count: int) -> Path:
    _empty(root := bench.folder / f"{count}-series").load(_day(count, 0))
    return root


def _day(count: int, day: int) -> pd.DataFrame:
    """Synthetic, in order of time, as a historian writes them."""
    step, gauge = np.repeat(np.arange(READINGS), count), np.tile(np.arange(count), READINGS)
    value = (2 + np.sin((day * READINGS + step) / 8 + gauge)).round(3)
    time = FIRST_DAY + day * DAY + step * (DAY / READINGS)
    return pd.DataFrame({"series": np.char.add("G", gauge.astype(str)), "time": time, "value": value})
