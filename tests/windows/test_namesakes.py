"""Stations whose names differ only in case, which Windows and HEC-DSS ignore."""

import zlib

import pandas as pd
import pytest
from building import RATING, archive, steady_record, write_station
from hecdss import HecDss

from pumpflow.commands.record.view import View
from pumpflow.commands.run import station_update
from pumpflow.commands.run.station_update import prepare

FLOWS = {"S13a": 91, "S13A": 41}
STEMS = {name: f"{name}-{zlib.crc32(name.encode()):08x}" for name in FLOWS}


@pytest.fixture
def workspace(tmp_path):
    write_station(tmp_path, file="one", station="S13a", archive="Q")
    workspace = write_station(tmp_path, file="two", station="S13A", archive="Q", ratings=[RATING | {"a": 50}])
    workspace.load(steady_record(), archive())
    return workspace


def names_in(folder, pattern):
    return {path.stem for path in folder.glob(pattern)}


def test_check_warns_of_both(workspace):
    found = [finding for finding in workspace.check() if "differ only in case" in finding.message]
    assert [(one.station, one.severity, f"{STEMS[one.station]}.csv" in one.message) for one in found] == [
        ("S13A", "warning", True),
        ("S13a", "warning", True),
    ]


def test_an_export_of_all_and_a_fleets_report_give_each_its_own_file(workspace, cli, tmp_path):
    assert cli("export", "--all", "-o", "flows/", "--format", "csv").status == 0
    assert {name: pd.read_csv(tmp_path / f"flows/{STEMS[name]}.csv")["flow_cfs"][0] for name in FLOWS} == FLOWS
    assert cli("impact", "--all", "--report", "fleet.html").status == 0
    assert names_in(tmp_path, "fleet-*.html") == {f"fleet-{stem}" for stem in STEMS.values()}


def test_a_dss_file_gives_each_its_own_record(workspace, cli, tmp_path):
    assert cli("export", "--all", "-o", "flows.dss").status == 0
    with HecDss(str(tmp_path / "flows.dss")) as file:
        assert {name: file.get(f"/PUMPFLOW/{STEMS[name]}/FLOW//1Day/old/").values[0] for name in FLOWS} == FLOWS


def test_a_run_moves_a_stations_files_when_its_namesake_appears(workspace, tmp_path):
    def run():
        view = View.of(tmp_path)
        return {
            (
                station_update.outcome_if_unchanged(view, name)
                or station_update.write_files(view, name, prepare(view.of_station(name), name))
            ).export
            for name in view.stations.names()
        }

    (tmp_path / "config/stations/two.toml").rename(tmp_path / "aside")
    assert run() == {"out/S13a.csv"}
    (tmp_path / "aside").rename(tmp_path / "config/stations/two.toml")
    assert run() == {f"out/{stem}.csv" for stem in STEMS.values()}
