"""Small workspaces for tests."""

import json
from datetime import date
from pathlib import Path

import pandas as pd

from pumpflow import Workspace

CASES = Path(__file__).parent / "fixtures" / "record_cases"

# With HW = 2 and TW = 4 the head is 3 ft, and a unit at 1000 rpm gives 100 − 3² = 91 cfs.
RATING = {"set": "old", "case": 8, "a": 100, "b": -1, "c": 2, "design_rpm": 1000, "centerline_ft": 5}
STATION = {
    "station": "EX",
    "datum": "NGVD29",
    "in_use": "old",
    "headwater": "HW",
    "tailwater": "TW",
    "units": [{"name": "1", "speed": "N1"}],
    "ratings": [RATING, RATING | {"set": "new", "a": 120}],  # the new set gives 111 cfs
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value)


def write_station(root, keys=STATION, file="EX", **changes):
    path = root / "config" / "stations" / f"{file}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{key} = {toml(item)}\n" for key, item in (keys | changes).items() if item is not None))
    return Workspace(root)


def frame(series, rows, **constants):
    """Rows are (time, value), then optionally a code and a quality."""
    padded = [(*row, "", "")[:4] for row in rows]
    table = pd.DataFrame(padded, columns=["time", "value", "code", "quality"])
    table["time"] = pd.to_datetime(table["time"], format="ISO8601")
    return table.assign(series=series, value=table["value"].astype(float), **constants)


def steady(series, value, start="2021-03-01", end="2021-03-11", every="6h", **constants):
    return frame(series, [(time, value) for time in pd.date_range(start, end, freq=every)], **constants)


def steady_record(**span):
    """Ten days of pumping at 91 cfs, unless another span is given."""
    return pd.concat([steady("HW", 2, **span), steady("TW", 4, **span), steady("N1", 1000, **span)])


def many_series(count, day, readings=4):
    """A synthetic day of series G0, G1 and so on. Reading r of series n on day d is n + d/100 + r/10,000."""
    first, step = pd.Timestamp("2021-03-01") + pd.Timedelta(days=day), pd.Timedelta(days=1) / readings
    rows = [(f"G{n}", first + r * step, n + day / 100 + r / 10_000) for n in range(count) for r in range(readings)]
    return pd.DataFrame(rows, columns=["series", "time", "value"])


def archive(flow=91, **constants):
    return steady("Q", flow, end="2021-03-10", every="D", **constants)


def steady_workspace(root):
    """Station EX at revision 1, with ten days at 91 cfs and an archive that agrees."""
    workspace = write_station(root, archive="Q")
    workspace.load(steady_record(), archive())
    return workspace


def save(path, *frames):
    pd.concat(frames).to_csv(path, index=False)
    return path


def stored(workspace, series):
    """{time: value} as text and floats, with None for a missing reading."""
    rows = workspace.sql(f"SELECT time, value FROM readings WHERE series = '{series}' ORDER BY time")
    return {f"{time:%m-%d %H:%M}": None if pd.isna(value) else value for time, value in rows.itertuples(index=False)}


def station_r(root, top=""):
    """The workspace of `fixtures/record_cases`, with nothing loaded, and its readings as a wide table."""
    (root / "config" / "stations").mkdir(parents=True, exist_ok=True)
    (root / "config" / "stations" / "R.toml").write_text(top + (CASES / "R.toml").read_text())
    return Workspace(root), pd.read_csv(CASES / "raw.csv")


def flows_of(workspace, station="EX"):
    return [None if pd.isna(flow) else round(flow, 9) for flow in workspace.daily(station)["flow_cfs"]]


def flow_on(workspace, station, day):
    return workspace.daily(station, start=day, end=day)["flow_cfs"].item()


def write_settings(workspace, text):
    (workspace.path / "config" / "pumpflow.toml").write_text(text)
