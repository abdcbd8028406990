"""Loading beside a bare copy, a file larger than memory should be, and a year of nightly appends."""

import shutil
from functools import partial
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq
from computing import agree
from stations import SERIES, Bench, frames, renamed, write_config
from timing import at_most, in_new_process, megabytes, race, show

from pumpflow import Workspace

PREAMBLE = """"Time Series Data"
"DBKEY","STATION","TYPE","UNITS","FQ","STAT"
"{key}","{name}","{kind}","{unit}","BK","INST"
"""


def write_breakpoint_files(root: Path) -> Path:
    """The workload's readings in the DBHYDRO breakpoint layout."""
    folder = root / "dbhydro"
    folder.mkdir(exist_ok=True)
    for name in SERIES:
        kind, unit = ("STG", "ft NGVD29") if name.endswith("W") else ("RPM", "rpm")
        rows = duckdb.read_parquet(str(root / "parquet" / f"{name}.parquet")).project(
            f"upper(strftime(time, '%d-%b-%Y %H:%M:%S')), '{name}', 'ZZZ{name}', value, '', 'QA''ed'"
        )
        rows.write_csv(str(root / "rows.csv"), header=False, quoting="all")
        with (folder / f"{name}.csv").open("wb") as file, (root / "rows.csv").open("rb") as body:
            file.write(PREAMBLE.format(key=f"ZZZ{name}", name=name, kind=kind, unit=unit).encode())
            shutil.copyfileobj(body, file)
    return folder


def bare_copy(folder: Path, target: Path, options: pyarrow.csv.ReadOptions) -> None:
    for path in folder.iterdir():
        pq.write_table(pyarrow.csv.read_csv(path, options), target / f"{path.stem}.parquet")


def load_afresh(folder: Path, root: Path) -> None:
    shutil.rmtree(root / "data", ignore_errors=True)
    Workspace(root).load(folder)


def load(bench: Bench) -> None:
    source, root = bench.station(), bench.folder / "loading"
    shutil.copytree(source.path / "config", root / "config", dirs_exist_ok=True)
    layouts = {
        "CSV": (source.path / "csv", pyarrow.csv.ReadOptions(), 2.5),
        "DBHYDRO breakpoints": (
            write_breakpoint_files(source.path),
            pyarrow.csv.ReadOptions(skip_rows=3, autogenerate_column_names=True),
            3,
        ),
    }
    for name, (folder, options, target) in layouts.items():
        jobs = {"pumpflow": partial(load_afresh, folder, root), "pyarrow": partial(bare_copy, folder, root, options)}
        times = race(jobs, 3)
        agree(Workspace(root).daily("BENCH")["flow_cfs"], source.daily("BENCH")["flow_cfs"])
        at_most(f"load of {name} against a bare copy", times["pumpflow"] / times["pyarrow"], target)
        show(times)


def large_file(bench: Bench) -> None:
    """Two series, interleaved, with a reading of each every ten seconds."""
    root, rows = bench.folder / "large", 112_000_000
    write_config(root, "B0")
    duckdb.sql(
        f"""SELECT if(n % 2 = 0, 'HW', 'TW') AS series, TIMESTAMP '2005-01-01' + to_seconds(n // 2 * 10) AS time,
        round(2 + sin(n / 1000), 2) AS value FROM range({rows}) AS numbers(n)"""
    ).write_csv(str(root / "large.csv"))
    size = megabytes(root)
    seconds, peak = in_new_process(root, "workspace.load(workspace.path / 'large.csv')")
    assert Workspace(root).sql("SELECT count(*) AS n FROM readings")["n"][0] == rows
    at_most(f"peak memory to load a {size / 1000:.1f} GB CSV", peak, 1000, " MB")
    show({"load": seconds})
    shutil.rmtree(root)


def nightly(bench: Bench) -> None:
    once, appended = bench.fleet(1, bench.years), Workspace(bench.folder / "nightly")
    shutil.rmtree(appended.path, ignore_errors=True)
    write_config(appended.path, "B0")
    tables = renamed(frames(bench.folder / "scratch", bench.years), "B0")
    nights = pd.date_range(end=tables[0]["time"].max(), periods=366)
    cuts = [[0, *table["time"].searchsorted(nights, "right")] for table in tables]
    for night in range(len(nights)):
        appended.load(*(table[rows[night] : rows[night + 1]] for table, rows in zip(tables, cuts, strict=True)))
    agree(appended.daily("B0")["flow_cfs"], once.daily("B0")["flow_cfs"])
    both = {"appended": appended, "at once": once}
    sizes = {name: megabytes(workspace.path / "data") for name, workspace in both.items()}
    at_most("store size after 365 nightly appends", sizes["appended"] / sizes["at once"], 1.5)
    show(sizes, "MB")
    times = race({name: partial(workspace.recompute, force=True) for name, workspace in both.items()}, 15)
    at_most("recompute after 365 nightly appends", times["appended"] / times["at once"], 1.5)
    show(times)
