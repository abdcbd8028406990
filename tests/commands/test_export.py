"""Station P moves 96 cfs while it runs."""

from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hecdss import HecDss, IrregularTimeSeries, RegularTimeSeries
from impact_kit import new, old, station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.export import ExportOptions, export
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.formats.writers import csv

MISSING = -3.4028234663852886e38
M3S = 0.028316846592
read_sheet = partial(pd.read_excel, engine="openpyxl")


@pytest.fixture
def workspace(tmp_path):
    """It starts at 06:15 on 2 January, and its speed is missing on the 3rd."""
    HecDss.set_global_debug_level(0)
    workspace = station(tmp_path, [old()], proposed=None, days=4, rpm=[1000, 0, np.nan, 1000])
    workspace.load(pd.DataFrame({"time": ["2020-01-02 06:15"], "P_N": [1000]}))
    return workspace


def test_an_interval_is_the_mean_from_its_time_on(workspace, cli):
    lines = cli("export", "P", "--interval", "1h", "--from", "2020-01-02", "-o", "-").out.splitlines()
    assert lines[0] == "station,time,flow_cfs,qualifier,coverage,flags,rating_set"
    assert lines[6:9] == [f"P,2020-01-02 0{hour}:00:00.000,{cfs},,1,,old" for hour, cfs in ((5, 0), (6, 72), (7, 96))]
    assert lines[25] == "P,2020-01-03 00:00:00.000,,M,0,,old"


def test_only_the_intervals_under_a_correction_are_flagged(workspace):
    workspace.correct("P_N", "set", value=500, start="2020-01-01 02:10", end="2020-01-01 03:20", reason="Log")
    assert np.flatnonzero(workspace.intervals("P", "1h")["flags"].str.contains("corrected")).tolist() == [2, 3]


@pytest.mark.parametrize(
    ("interval", "rows"), [("30s", 2880), ("15 minutes", 96), ("1.5h", 16), ("1D", 1), (timedelta(hours=8), 3)]
)
def test_an_interval_may_be_written_in_several_ways(workspace, interval, rows):
    assert len(workspace.intervals("P", interval, end="2020-01-01")) == rows


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--interval 7min", "does not divide a day"),
        ("--interval 2d", "does not divide a day"),
        ("--interval 0h", "does not divide a day"),
        ("--interval 15m", "not understood"),
        ("--interval 5ms", "not understood"),
        ("--interval 1h --breakpoints", "not both"),
        ("--interval 1h --set archive", "only the station's daily means"),
        ("--interval 1h --format dbhydro", "Give --format csv"),
        ("--units si --format dbhydro", "Give --format csv"),
        ("--interval 45min --format dss", "HEC-DSS has no such interval"),
        ("--decimals -1", "from 0 to 9"),
        ("--all", "Name one station, or give --all"),
    ],
)
def test_what_cannot_be_written_is_refused(workspace, cli, options, words):
    refused = cli("export", "P", "-o", "x.csv", *options.split())
    assert (refused.status, words in refused.err, (workspace.path / "x.csv").exists()) == (2, True, False)


def test_an_unknown_unit_is_refused(workspace):
    with pytest.raises(PumpflowError, match="is 'metric', but must be 'us', 'si' or 'mgd'") as refused:
        workspace.daily("P", units="metric")
    assert refused.value.options == ("units",)


@pytest.mark.parametrize("step", [{}, {"interval": "6h"}, {"breakpoints": True}])
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_other_units_are_named_and_rounded(workspace, ending, step):
    workspace.export("P", file := workspace.path / f"x.{ending}", units="si", decimals=2, **step)
    table = {"csv": pd.read_csv, "xlsx": read_sheet, "parquet": pd.read_parquet}[ending](file)
    assert table["flow_m3s"][0] == 2.72


def test_dbhydro_takes_the_decimals(workspace, cli):
    assert '"71.0"' in cli("export", "P", "--decimals", "1", "-o", "-").out
    assert '"96"' in cli("export", "P", "--decimals", "0", "--breakpoints", "-o", "-").out


def test_every_station_goes_to_one_file_or_a_folder_whatever_another_does(workspace, cli, tmp_path):
    station(tmp_path, [old(a=14)], name="R/1", prefix="R", proposed=None, days=2)
    (tmp_path / "config/stations/Broken.toml").write_text("station =")
    done = cli("export", "--all", "-o", "all.xlsx", "--json")
    assert (done.status, [one["station"] for one in done.json], "Broken.toml" in done.err) == (2, ["P", "R/1"], True)
    assert read_sheet(tmp_path / "all.xlsx").groupby("station")["flow_cfs"].max().to_dict() == {"P": 96, "R/1": 10}
    cli("export", "--all", "-o", "all.csv")
    other = Workspace(tmp_path / "other")
    other.init()
    other.load(tmp_path / "all.csv")
    assert other.readings("R/1")["value"].tolist() == [10, 10]
    files = [one["file"] for one in cli("export", "--all", "-o", "each", "--json").json]
    assert (tmp_path / files[1]).read_bytes() == cli("export", "R/1", "-o", "-").out.encode()


def record(path, pathname, *span):
    with HecDss(str(path)) as file:
        return file.get(pathname, *span)


def test_a_daily_mean_is_stamped_at_its_end_in_dss(workspace, cli):
    assert cli("export", "P", "-o", "f.dss", "--json").json["days"] == 4
    series = record(workspace.path / "f.dss", "/PUMPFLOW/P/FLOW//1Day/old/")
    assert (series.data_type, series.units, series.times) == (
        "PER-AVER",
        "CFS",
        [datetime(2020, 1, day) for day in (2, 3, 4, 5)],
    )
    assert series.values.tolist() == [96, 71, MISSING, 96]


def test_intervals_and_breakpoints_join_what_a_dss_file_already_holds(workspace):
    file = workspace.path / "f.dss"
    workspace.export("P", file, interval="1h", start="2020-01-02", units="si")
    workspace.export("P", file, breakpoints=True, by_unit=True, end="2020-01-03")
    hourly, points = record(file, "/PUMPFLOW/P/FLOW//1Hour/old/"), record(file, "/PUMPFLOW/P_1/FLOW//IR-Month/old/")
    assert (hourly.units, hourly.times[0], hourly.times[6]) == ("CMS", datetime(2020, 1, 2, 1), datetime(2020, 1, 2, 7))
    assert hourly.values[[5, 6, 24]] == pytest.approx([0, 72 * M3S, MISSING])
    flows = dict(zip(points.times, points.values, strict=True))
    assert (points.data_type, flows[datetime(2020, 1, 2, 6, 14, 59)], flows[datetime(2020, 1, 2, 6, 15)]) == (
        "INST-VAL",
        0,
        96,
    )
    assert flows[datetime(2020, 1, 3)] == MISSING


@pytest.mark.parametrize(("breakpoints", "part"), [(False, "1Day"), (True, "IR-Month")])
def test_an_export_of_some_dates_keeps_the_rest_of_a_dss_record(workspace, breakpoints, part):
    workspace.export("P", workspace.path / "f.dss", breakpoints=breakpoints)
    workspace.load(pd.DataFrame({"time": ["2020-01-02 06:15"], "P_N": [0]}))
    workspace.export("P", workspace.path / "f.dss", breakpoints=breakpoints, start="2020-01-02", end="2020-01-03")
    workspace.export("P", workspace.path / "whole.dss", breakpoints=breakpoints)
    mended, whole = (record(workspace.path / name, f"/PUMPFLOW/P/FLOW//{part}/old/") for name in ("f.dss", "whole.dss"))
    flows = dict(zip(mended.times, mended.values, strict=True))
    assert [flows[time] for time in whole.times] == whole.values.tolist()
    assert datetime(2020, 1, 2, 6, 15) not in flows
    with pytest.raises(PumpflowError, match="in CFS, and these flows are in CMS"):
        workspace.export("P", workspace.path / "f.dss", breakpoints=breakpoints, units="si")


def test_a_file_that_is_not_dss_is_left_alone(workspace, cli):
    (workspace.path / "f.dss").write_text("Notes")
    assert "is not a HEC-DSS file" in cli("export", "P", "-o", "f.dss").err
    (workspace.path / "cut.dss").write_bytes(b"ZDSS" + bytes(100))
    assert (cli("load", "cut.dss").status, (workspace.path / "f.dss").read_text()) == (2, "Notes")


def test_a_dss_file_is_loaded_with_each_mean_at_its_start(workspace, tmp_path):
    days, hours = [datetime(2021, 1, day) for day in (2, 3, 4)], [datetime(2021, 1, 1, hour) for hour in (1, 2, 3)]
    given = {
        "/A/X/FLOW//1Day/OBS/": (RegularTimeSeries, [1, MISSING, 3], days, "CMS", "PER-AVER"),
        "/A/X/SPEED//1Hour/OBS/": (RegularTimeSeries, [5, -901, 7], hours, "RPM", "PER-AVER"),
        "/A/X/STAGE//IR-Month/OBS/": (IrregularTimeSeries, [1, 2, 3], hours, "FEET", "INST-VAL"),
    }
    with HecDss(str(tmp_path / "in.dss")) as file:
        for path, (kind, values, times, units, data_type) in given.items():
            file.put(kind.create(values, times, units=units, data_type=data_type, path=path))
    before = (tmp_path / "in.dss").read_bytes()
    workspace.load(tmp_path / "in.dss")
    flow, speed, stage = (workspace.readings(path) for path in given)
    assert (flow["time"].dt.day.tolist(), flow["value"].tolist()) == (
        [1, 2, 3],
        pytest.approx([1 / M3S, np.nan, 3 / M3S], nan_ok=True),
    )
    assert (speed["time"].dt.hour.tolist(), speed["value"].isna().tolist()) == ([0, 1, 2], [False, True, False])
    assert (stage["time"].tolist(), (tmp_path / "in.dss").read_bytes()) == (hours, before)
    assert [(one.unit, one.frequency) for one in workspace.series() if one.id in given] == [
        ("cfs", "DA"),
        ("rpm", "BK"),
        ("ft", "BK"),
    ]


def test_a_new_option_reaches_the_writer_that_declares_it(workspace, monkeypatch):
    class WithTitle(ExportOptions):
        title: str = ""

    monkeypatch.setattr(csv, "write", lambda exports, file, *, title="": file.write(title.encode()))
    folder = WorkspaceFolder(workspace.path, workspace.path)
    for name in ("csv", "parquet"):
        export(folder, WithTitle(station="P", output=workspace.path / name, format=name, title="Flows"))
    assert (workspace.path / "csv").read_text() == "Flows"
    assert len(pd.read_parquet(workspace.path / "parquet")) == 4


@pytest.fixture
def two_units(tmp_path):
    """Each unit lifts 2 ft at design speed, so it moves a + 4b: 96 cfs by the old set, and 48 by the new."""
    return station(tmp_path, [old(), new(a=52)], days=3, units="12")


def flows(table):
    return table["flow_cfs"].tolist()


def test_what_if_changes_keys_of_the_set_in_use_or_of_the_one_named(two_units):
    assert flows(two_units.daily("P", what_if={"a": 120})) == pytest.approx([2 * (120 - 4)] * 3)
    assert flows(two_units.daily("P", "new", what_if="b=-3")) == pytest.approx([2 * (52 - 12)] * 3)
    assert flows(two_units.daily("P", by_unit=True, what_if={"a": 90, "b": -2})) == pytest.approx([90 - 8] * 6)
    (two_units.path / "config/pumpflow.toml").write_text('[groups.G]\nadd = ["P"]')
    assert flows(two_units.daily("G", what_if={"a": 120})) == pytest.approx([232] * 3)


def test_what_if_is_live_on_approved_days_and_leaves_no_trace(two_units):
    def files():
        return {path: path.read_bytes() for path in two_units.path.rglob("*") if path.is_file()}

    two_units.approve("P", start="2020-01-01", end="2020-01-02", reason="Reviewed")
    before = files()
    assert flows(two_units.daily("P", what_if={"a": 120})) == pytest.approx([232] * 3)
    assert files() == before
    assert flows(two_units.daily("P")) == pytest.approx([192] * 3)


@pytest.mark.parametrize(
    ("rating_set", "what_if", "words"),
    [("archive", {"a": 1}, "The archive has no ratings"), (None, {"aa": 1}, "aa is not a key that can be changed")],
)
def test_what_if_refuses_the_archive_and_an_unknown_key(two_units, rating_set, what_if, words):
    with pytest.raises(PumpflowError, match=words):
        two_units.daily("P", rating_set, what_if=what_if)
