"""How the second release's store was made, and the questions whose answers lie beside it.

`fixtures/release_2` was written once, by running this file with that release (834dd56) installed. The store keeps the
path of each file that it loads, so it was made in a folder whose name says nothing:

    python second_release.py /tmp/synthetic
"""

import gzip
import json
import os
import shlex
import shutil
import sqlite3
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd

from pumpflow import Workspace
from pumpflow.cli.main import main

FIXTURE = Path(__file__).parents[1] / "fixtures" / "release_2"
SOUND_STATIONS = ("US", "METRIC", "SCADA")

SETTINGS = """\
# Synthetic, as is everything in this workspace.
[inbox]
settle_seconds = 0

[[inbox.rules]]
pattern = "logger_*.csv"
layout = "logger"
datum = "N2000"

[layouts.logger]
skip = 1
columns = { Sump = "METRIC_H", Outlet = "METRIC_T", Drive = "METRIC_N" }
unit = { METRIC_H = "m" }

[[sources]]
kind = "sql"
from = 2021-03-01
url_env = "SCADA_DB"
series = ["SCADA_H", "SCADA_T"]
datum = "NGVD29"
query = "SELECT tag AS series, ts AS time, val AS value FROM history WHERE ts >= :start AND ts < :end"
"""
RATING = "case = 8, a = 100, b = -1, c = 2, design_rpm = 1000, centerline_ft = 5"
STATIONS = {
    "US": f"""\
datum = "NGVD29"
navd88_minus_ngvd29_ft = -1.5
archive = "US_Q"
units = [{{ name = "1", speed = "US_N" }}]
ratings = [{{ set = "old", {RATING} }}, {{ set = "new", {RATING.replace("100,", "120,")} }}]
""",
    "METRIC": """\
system = "si"
datum = "N2000"
units = [{ name = "1", speed = "METRIC_N" }]
ratings = [{ set = "old", case = 8, a = 10, b = -0.1, c = 2, design_rpm = 1000, centerline_m = 5 }]
""",
    "SCADA": f"""\
datum = "NGVD29"
units = [
    {{ name = "1", speed = "SCADA_N1" }},
    {{ name = "2", speed = "SCADA_N2" }},
    {{ name = "3", speed = "SCADA_N3" }},
]
ratings = [{{ set = "old", {RATING} }}]
""",
    "WRONG": f"""\
datum = "NGVD29"
units = [{{ name = "1", speed = "WRONG_N" }}]
ratings = [{{ set = "old", {RATING} }}]
""",
}

# Each makes one revision, but `run` makes three. ITEM is the id of the missing day of US in `status`.
SESSION = [
    "load files/provisional.csv files/archive.csv --datum NGVD29",
    "load files/approved.csv --datum NGVD29 --reason 'Reviewed download'",
    "load files/march.csv --datum NGVD29",
    "load files/two_stops.csv --keep",
    "load files/one_day.csv --replace",
    "load files/navd88.csv --datum NAVD88",
    "load files/no_datum.csv",
    "load files/quality_5.csv",
    "load files/quality_192.csv",
    "load files/explained.csv --code 3=good --code 8=missing --code 9=estimated",
    "run",
    "correct US_N delete --at '2021-03-09 06:00' --reason 'A stop that never happened'",
    "correct US_H missing --from '2021-03-10 06:00' --to '2021-03-10 08:00' --reason 'Stuck float'",
    "correct US_H offset --by 1 --from '2021-03-11 06:00' --to '2021-03-11 11:00' --reason Resurvey",
    "correct US_H drift --by 0 1 --from '2021-03-12 06:00' --to '2021-03-12 08:00' --reason 'Read low'",
    "correct US_N scale --by 2 --from '2021-03-13 06:00' --to '2021-03-13 11:00' --reason Tachometer",
    "correct US_N clock --by 30 --from '2021-03-14 06:00' --to '2021-03-14 11:00' --reason 'Slow clock'",
    "correct US_N set --value 0 --from '2021-03-15 06:00' --to '2021-03-15 18:00' --reason 'From the log'",
    "correct US_H replace --file files/backup.csv --datum NGVD29 --from '2021-03-16 06:00' --to '2021-03-16 11:00' "
    "--reason 'Backup logger'",
    "correct --file files/fills.csv",
    "correct METRIC_H offset --by 0.5 --from '2021-03-02 06:00' --to '2021-03-02 11:00' --reason Resurvey",
    "reload US --set new --from 2021-03-01 --to 2021-03-02 --reason 'New rating'",
    "approve US --from 2021-03-01 --to 2021-03-02 --reason Reviewed",
    "acknowledge ITEM --reason 'The float was stuck'",
    "load files/mistake.csv",
    "revert 27 --reason 'The wrong file'",
    "correct US_N set --value 0 --from '2021-03-19 06:00' --to '2021-03-19 18:00' --reason 'The wrong pump'",
    "revert 29",
    "revert 4",
    "revert 31",
    "load files/wrong.csv --datum NGVD29",
    "correct WRONG_H offset --by -0.5 --from 2021-03-03 --reason Resurvey",
    "correct WRONG_H offset --by -0.5 --from 2021-03-03 --reason Resurvey",
]


def answers(workspace):
    """Return what a workspace with this store says of it, as plain JSON values."""
    history = [entry.to_dict() for entry in workspace.history()]
    return {
        "history": history,
        "series": [series.to_dict() for series in workspace.series()],
        "corrections": [entry.to_dict() for entry in workspace.corrections()],
        "approved": _records(workspace.sql("FROM approved_flows ORDER BY station, date")),
        "archive": _records(workspace.daily("US", "archive")),
        "flows": {station: _records(workspace.daily(station, by_unit=True)) for station in STATIONS},
    }


def past_answers(workspace, revision):
    """Return the daily flows at a revision, of each sound station whose readings were stored by then."""
    loaded_at = {"US": 1, "SCADA": 12, "METRIC": 13}
    past = workspace.at(revision)
    return {
        station: _records(past.daily(station)[["date", "flow_cfs", "qualifier", "flags"]])
        for station in SOUND_STATIONS
        if revision >= loaded_at[station]
    }


def released():
    return json.loads(gzip.decompress((FIXTURE / "answers.json.gz").read_bytes()))


def _records(frame):
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))


def _hourly(series, value, first, last, quality="", changes=()):
    """Return hourly rows between two times of March 2021. Each change is (first, last, value, quality)."""
    times = pd.date_range(f"2021-03-{first}", f"2021-03-{last}", freq="h")
    rows = pd.DataFrame({"series": series, "time": times, "value": float(value), "quality": quality})
    for start, end, *reading in changes:
        rows.loc[rows["time"].between(f"2021-03-{start}", f"2021-03-{end}"), ["value", "quality"]] = reading
    return rows


def _readings():
    def station(name, first, last, quality="", speeds=()):
        stages = [_hourly(f"{name}_H", 2, first, last, quality), _hourly(f"{name}_T", 4, first, last, quality)]
        return [*stages, _hourly(f"{name}_N", 1000, first, last, quality, speeds)]

    def at(series, value, *times):
        return [_hourly(series, value, time, time) for time in times]

    gaps = [("17 06:00", "17 08:00", None, "M"), ("18 06:00", "18 08:00", None, "M")]
    speeds = [("09 06:00", "09 06:00", 0, ""), ("13 06:00", "13 11:00", 500, ""), ("14 06:00", "14 11:00", 0, "")]
    codes = [("02 06:00", "02 06:00", 0, "8"), ("03 06:00", "03 06:00", 1000, "9")]
    return {
        "provisional": [*station("US", "01", "04", "P"), _hourly("US_N", 0, "02 06:30", "02 06:30", "P")],
        "archive": [_hourly("US_Q", 91, "01", "04").iloc[::24]],
        "approved": station("US", "01", "03", "A"),
        "march": [
            _hourly("US_H", 2, "04", "21", changes=gaps),
            _hourly("US_T", 4, "04", "20"),
            _hourly("US_N", 1000, "04", "21", changes=speeds),
        ],
        "two_stops": at("US_N", 0, "05 06:00", "06 06:00"),
        "one_day": at("US_N", 1000, "07 00:00", "07 12:00") + at("US_N", 0, "07 06:00"),
        "navd88": [_hourly("US_H", -0.5, "08 06:00", "08 11:00")],
        "no_datum": [_hourly("US_T", 4, "20 01:00", "21")],
        "quality_5": [_hourly("SCADA_N1", 1000, "01", "05", "5")],
        "quality_192": [_hourly("SCADA_N2", 1000, "01", "05", "192")],
        "explained": [_hourly("SCADA_N3", 1000, "01", "05", "3", codes)],
        "backup": [_hourly("US_H", 3, "16 06:00", "16 11:00")],
        "mistake": [_hourly("US_N", 0, "19 00:00", "19 11:00")],
        "wrong": station("WRONG", "01", "05", "192", [("02 00:00", "02 23:00", 0, "24")]),
    }


def _write_station(name):
    series = f'station = "{name}"\nin_use = "old"\nheadwater = "{name}_H"\ntailwater = "{name}_T"\n'
    checks = "checks = { flat_hours = 1e6, stuck_hours = 1e6 }\n"
    Path(f"config/stations/{name}.toml").write_text(f"# Synthetic.\n{series}{STATIONS[name]}{checks}")


def _write_inputs():
    for folder in ("config/stations", "files", "inbox"):
        Path(folder).mkdir(parents=True)
    for name in SOUND_STATIONS:
        _write_station(name)
    for name, rows in _readings().items():
        pd.concat(rows).sort_values(["series", "time"]).to_csv(f"files/{name}.csv", index=False)
    Path("files/fills.csv").write_text(
        "series,kind,from,to,like,reason\n"
        "US_H,fill,2021-03-17,2021-03-17,,Outage\nUS_H,fill,2021-03-18,2021-03-18,US_T,Outage\n"
    )
    hours = pd.date_range("2021-03-01", "2021-03-05", freq="h")
    Path("inbox/logger_march.csv").write_text(
        "A synthetic logger\ntime,Sump,Outlet,Drive\n" + "".join(f"{hour},2.0,4.0,1000\n" for hour in hours)
    )
    stages = pd.concat([_hourly("SCADA_H", 2, "01", "05"), _hourly("SCADA_T", 4, "01", "05")])
    with closing(sqlite3.connect("files/scada.sqlite")) as database:
        table = stages.drop(columns="quality").set_axis(["tag", "ts", "val"], axis="columns")
        table.to_sql("history", database, index=False)


def _make():
    _write_inputs()
    for command in SESSION:
        if command == "run":
            Path("config/pumpflow.toml").write_text(SETTINGS)
        elif "ITEM" in command:
            (status,) = (status for status in Workspace(".").status() if status.station == "US")
            (item,) = (item for item in status.attention if item.kind == "missing_days")
            command = command.replace("ITEM", item.id)
        elif "wrong.csv" in command:
            _write_station("WRONG")
        assert main(shlex.split(command)) == 0, command


if __name__ == "__main__":
    root = Path(sys.argv[1])
    root.mkdir()
    with tempfile.TemporaryDirectory() as home, chdir(root):
        os.environ.update(LOGNAME="steward", PREFECT_HOME=home, SCADA_DB="sqlite:///files/scada.sqlite")
        _make()
        found = answers(made := Workspace("."))
        found["past"] = [past_answers(made, entry["revision"]) for entry in found["history"]]
    shutil.copytree(root, FIXTURE / "workspace", ignore=shutil.ignore_patterns("out", "cache", "*.lock", "tidy.note"))
    (FIXTURE / "answers.json.gz").write_bytes(gzip.compress(json.dumps(found, allow_nan=False).encode(), mtime=0))
