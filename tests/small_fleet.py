"""Tiny workspaces whose flows can be worked out by hand.

The head is 4 ft and the pump never stops, so with c = 2 the set "old" gives 116 − 16 = 100 cfs, and "new" 110.
"""

import csv
import os
from datetime import datetime, timedelta

START = datetime(2020, 6, 1)
_STATION = """\
station = "{name}"
datum = "NGVD29"
in_use = "old"
headwater = "{name}_H"
tailwater = "{name}_T"
checks = {{flat_hours = 1e6, stuck_hours = 1e6}}  # its readings never change
{more}
[[units]]
name = "1"
speed = "{name}_N"
"""
_RATING = '[[ratings]]\nset = "{}"\ncase = 8\na = {}\nb = -1.0\nc = 2.0\ndesign_rpm = 1000\n'


def make_workspace(root, settings=""):
    for folder in ("config/stations", "inbox"):
        (root / folder).mkdir(parents=True)
    configure(root, settings)
    return root


def configure(root, settings, settle_seconds=0):
    (root / "config/pumpflow.toml").write_text(f"{settings}\n[inbox]\nsettle_seconds = {settle_seconds}\n")


def add_station(root, name, archive_cfs=100, proposed=True, hours=84):
    """Its file, and in the inbox its readings and archive. By default the record ends at noon on 4 June."""
    more = 'proposed = "new"\n' * proposed + f'archive = "{name}_Q"\n' * (archive_cfs is not None)
    text = _STATION.format(name=name, more=more) + _RATING.format("old", 116.0) + _RATING.format("new", 126.0)
    (root / f"config/stations/{name}.toml").write_text(text)
    drop(root, f"{name}.csv", readings(name, hours))
    if archive_cfs is not None:
        drop(root, f"{name}_archive.csv", archive(name, archive_cfs, hours // 24))


def readings(name, hours, tailwater_ft=5):
    times = (START + timedelta(hours=hour) for hour in range(0, hours + 1, 12))
    return f"time,{name}_H,{name}_T,{name}_N\n" + "".join(f"{time},1,{tailwater_ft},1000\n" for time in times)


def archive(name, flow_cfs, days):
    flows = flow_cfs if isinstance(flow_cfs, list) else [flow_cfs] * days
    rows = (f"{name}_Q,{(START + timedelta(days=day)).date()},{flow}\n" for day, flow in enumerate(flows))
    return "series,time,value\n" + "".join(rows)


def drop(root, name, text, written=None):
    path = root / "inbox" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    if written is not None:
        os.utime(path, (written, written))
    return path


def exported(root, name):
    """Flows by date, from a run's DBHYDRO file."""
    with (root / f"out/{name}.csv").open(newline="") as file:
        return {row[2]: row[3] for row in csv.reader(file) if len(row) == 6 and row[0] != "Station"}


def three_days_of(flow):
    return {f"0{day}-JUN-2020": flow for day in (1, 2, 3)}


def outputs(root):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in (root / "out").glob("*.*")}
