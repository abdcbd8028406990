"""Workspaces of the standard synthetic workload, made once a run."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import workload

from pumpflow import Workspace

SERIES = ("HW", "TW", *workload.UNITS)
DAY = pd.Timedelta(days=1)
_ONE_PUMP = """
station = "P"
datum = "NGVD29"
in_use = "a"
headwater = "HW"
tailwater = "TW"
units = [{ name = "1", speed = "N" }]
ratings = [{ set = "a", case = 8, a = 100, b = -1, c = 2, design_rpm = 1000, centerline_ft = 5 }]
"""


@dataclass(frozen=True)
class Bench:
    folder: Path
    years: int

    def station(self, duty: float = 0.25, rough: bool = False) -> Workspace:
        """Loaded from its CSV files, with the peers' Parquet files beside it."""
        root = self.folder / f"station-{duty}-{rough}"
        if not (root / "data").exists():
            workload.write(root, self.years, duty, csv=True, rough=rough)
            Workspace(root).load(root / "csv")
        return Workspace(root)

    def copy(self, name: str) -> Workspace:
        """Of the usual station, to be changed."""
        shutil.rmtree(root := self.folder / name, ignore_errors=True)
        for folder in ("config", "data"):
            shutil.copytree(self.station().path / folder, root / folder)
        return Workspace(root)

    def fleet(self, stations: int, years: int) -> Workspace:
        """Each station has the workload a day later than the last, so that no two share a file."""
        root = self.folder / f"fleet-{stations}-{years}"
        if not root.exists():
            tables = frames(self.folder / "scratch", years)
            for n in range(stations):
                write_config(root, f"B{n}")
                Workspace(root).load(*renamed(tables, f"B{n}", days_later=n))
        return Workspace(root)


def add_archive(workspace: Workspace, names: Sequence[str]) -> None:
    """Each station's own flows, a little off, so that an impact has something to compare."""
    for name in names:
        flows = workspace.daily(name)
        workspace.load(pd.DataFrame({"time": flows["date"], f"{name}_P": (1.02 * flows["flow_cfs"]).round(3)}))
        file = workspace.path / f"config/stations/{name}.toml"
        file.write_text(f'archive = "{name}_P"\n{file.read_text()}')


def new_day(workspace: Workspace, prefixes: Sequence[str]) -> pd.DataFrame:
    """The last day of each station's readings once more, as a long table for the day after."""
    lasts = {series.id: pd.Timestamp(series.last) for series in workspace.series()}
    days = []
    for series in (prefix + name for prefix in prefixes for name in SERIES):
        rows = workspace.readings(series, start=lasts[series] - DAY + pd.Timedelta(seconds=1))
        days.append(pd.DataFrame({"series": series, "time": rows["time"] + DAY, "value": rows["value"]}))
    return pd.concat(days)


def write_config(root: Path, name: str) -> None:
    text = workload.station_toml().replace("BENCH", name)
    for series in SERIES:
        text = text.replace(f'"{series}"', f'"{name}_{series}"')
    (root / "config/stations").mkdir(parents=True, exist_ok=True)
    (root / f"config/stations/{name}.toml").write_text(text)


def write_one_pump(root: Path) -> None:
    """Write the file of a station P, whose one pump has the speed N, and whose stages are HW and TW."""
    (root / "config/stations").mkdir(parents=True)
    (root / "config/stations/P.toml").write_text(_ONE_PUMP)


def frames(scratch: Path, years: int) -> dict[str, pd.DataFrame]:
    workload.write(scratch, years)
    tables = {name: pd.read_parquet(scratch / "parquet" / f"{name}.parquet") for name in SERIES}
    shutil.rmtree(scratch)
    return tables


def renamed(tables: dict[str, pd.DataFrame], station: str, days_later: int = 0) -> list[pd.DataFrame]:
    """A wide table for each series."""
    shift = np.timedelta64(days_later, "D")
    return [
        pd.DataFrame({"time": rows["time"] + shift, f"{station}_{name}": rows["value"]})
        for name, rows in tables.items()
    ]
