import shutil
from datetime import datetime
from importlib.resources import files

import pandas as pd
import pytest
from building import write_station
from random_stations import random_station

from pumpflow import Workspace
from pumpflow.engine.timeline import plan_of
from pumpflow.formats.config.config_folder import read_stations

HEADER = "station,datum,in_use,headwater,tailwater,unit,speed,set,case,a,b,c,design_rpm"
ROWS = ["P,NGVD29,old,01234,T,1,N1,old,8,100,-1,2,1000", "P,,,,,2,N2,old,8,100,-1,2,1000"]


@pytest.fixture
def workspace(tmp_path):
    Workspace(tmp_path).init()
    return Workspace(tmp_path)


def sheet(folder, *rows, header=HEADER):
    (folder / "fleet.csv").write_text("\n".join([header, *rows]))
    return "fleet.csv"


def forty():
    """Synthetic, with dated series and speeds, nested keys, and a fifth of them metric."""
    for n in range(40):
        own = {
            "station": f"S{n:02}",
            "datum": "NGVD29",
            "in_use": "old",
            "metadata.county": f"=County {n}",
            "checks.headwater.spike_ft": 1.5,
            "max_speed_gap_hours": 36 if n % 2 else None,
        }
        own |= {"system": "si", "checks.headwater.spike_ft": None, "datum_offsets.N2000": 0.3} if n % 5 == 0 else {}
        own |= {
            "headwater": f'[{{ series = "0{n}" }}, {{ series = "H{n}", from = 1990-06-01 }}]'
            if n % 3 == 0
            else f"0{n}",
            "tailwater": f"T{n}",
        }
        for unit in range(1, 2 + n % 3):
            pump = {
                "unit": str(unit),
                "speed": f"N{n}-{unit}",
                "set": "old",
                "case": 8,
                "a": 100.5 + n + unit // 3,
                "b": -1.25,
                "c": 1.5,
            }
            yield (
                own
                | pump
                | {"design_rpm": "[{ rpm = 1200 }, { rpm = 1800, from = 1995-02-01 }]" if n % 4 == 0 else "1800"}
            )
            gauged = {"gauged.ratio": 0.97, "gauged.standard_error": 0.01, "gauged.count": 9}
            yield own | pump | {"set": "new", "from": datetime(2001, 5, 1), "design_rpm": "1795", **gauged}


@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_forty_stations_go_from_a_sheet_to_files_and_back_unchanged(workspace, cli, ending):
    given, file = pd.DataFrame(forty()), workspace.path / f"in.{ending}"
    as_text = {"engine": "xlsxwriter", "engine_kwargs": {"options": {"strings_to_formulas": False}}}
    given.to_excel(file, index=False, **as_text) if ending == "xlsx" else given.to_csv(file, index=False)
    assert "Wrote 40 station files." in cli("stations", "--import", file).out
    assert len(cli("stations", "--export", f"out.{ending}", "--json").json) == 40
    read = (
        (lambda path: pd.read_excel(path, dtype=str, engine="openpyxl"))
        if ending == "xlsx"
        else (lambda path: pd.read_csv(path, dtype=str))
    )
    back = read(workspace.path / f"out.{ending}").replace(r"^'=", "=", regex=True)
    pd.testing.assert_frame_equal(back, read(file).replace(r"\.0$", "", regex=True), check_like=True)
    assert {entry.status for entry in workspace.stations(import_=workspace.path / f"out.{ending}")} == {"unchanged"}


def meaning(station):
    """What a station does, however its keys are ordered and shared."""
    plans = {name: plan_of(station, name) for name in station.sets}
    periods = {
        name: [
            [(*one[:2], one.rating and one.rating.model_dump(exclude={"units"}), one.in_service) for one in unit]
            for unit in plan
        ]
        for name, plan in plans.items()
    }
    units = [(station.gauges_of(unit), unit.model_dump(exclude={"headwater", "tailwater"})) for unit in station.units]
    blocks = sorted(
        (rating.set, [unit.name for unit in station.units if rating.covers(unit.name)]) for rating in station.ratings
    )
    return station.model_dump(exclude={"units", "ratings", "headwater", "tailwater"}), units, periods, blocks


def test_any_station_goes_to_a_sheet_and_back_with_the_same_meaning(workspace, tmp_path):
    first = tmp_path / "first"
    for seed in range(40):
        write_station(first, random_station(seed)[0] | {"station": f"R{seed}"}, f"R{seed}")
    block = {"set": "old", "case": 8, "a": 100.12345678901234, "b": -1, "c": 2, "design_rpm": 1000, "centerline_ft": 3}
    apart = {
        "station": "APART",
        "tailwater": None,
        "metadata": {"zip": "33401", "width": 26.0, "tiny": 1e-7},
        "units": [{"name": "1", "speed": "N1", "tailwater": "T"}, {"name": "2", "speed": "N2"}],
        "ratings": [block | {"units": [unit]} for unit in "12"],
    }
    write_station(first, {"datum": "NGVD29", "in_use": "old", "headwater": "H"} | apart, "APART")
    Workspace(first).stations(export=tmp_path / "fleet.xlsx")
    assert {entry.status for entry in Workspace(first).stations(import_=tmp_path / "fleet.xlsx")} == {"unchanged"}
    write_station(first, {"datum": "NGVD29", "in_use": "old", "headwater": "H"} | apart | {"metadata": {}}, "APART")
    shutil.copytree(files("pumpflow.config") / "stations", first / "config/stations", dirs_exist_ok=True)
    Workspace(first).stations(export=tmp_path / "fleet.csv")
    workspace.stations(import_=tmp_path / "fleet.csv")
    before, after = (
        {name: meaning(one) for name, one in read_stations(root).good.items()} for root in (first, tmp_path)
    )
    assert (len(before), after) == (45, before)


def test_blank_cells_repeat_the_stations_and_equal_ratings_share_a_block(workspace, cli):
    cli("stations", "--import", sheet(workspace.path, *ROWS, "P,,,,,,,new,8,90,-1,2,1000"))
    station = read_stations(workspace.path).get("P")
    assert [(rating.set, rating.units) for rating in station.ratings] == [("old", None), ("new", None)]
    assert [station.gauges_of(unit)["headwater"][0].series for unit in station.units] == ["01234"] * 2
    assert cli("stations").out.splitlines()[1].split() == [
        "P",
        "us",
        "NGVD29",
        "2",
        "old",
        "-",
        "config/stations/P.toml",
    ]


def test_a_change_is_shown_and_needs_force_and_the_old_file_is_kept(workspace, cli):
    cli("stations", "--import", sheet(workspace.path, *ROWS))
    file = workspace.path / "config/stations/P.toml"
    file.write_text(before := "# A comment\n" + file.read_text())
    assert "P: unchanged" in cli("stations", "--import", "fleet.csv", "--force").out
    sheet(workspace.path, ROWS[0], ROWS[1].replace("100,", "90,"), ROWS[0].replace("P", "R"))
    refused = cli("stations", "--import", "fleet.csv")
    assert (refused.status, "add --force" in refused.err) == (2, True)
    assert "a changes from 100 to 90 (unit 2, set old)" in refused.out
    assert cli("stations", "--import", "fleet.csv", "--dry-run", "--force").status == 0
    assert (file.read_text(), [entry.station for entry in workspace.stations()]) == (before, ["P"])
    assert [entry.written for entry in workspace.stations(import_="fleet.csv", force=True)] == [True, True]
    assert file.with_suffix(".toml.bak").read_text() == before
    workspace.stations(import_=sheet(workspace.path, *ROWS), force=True)
    assert (file.with_suffix(".toml.bak").read_text(), "a = 90" in file.with_suffix(".toml.2.bak").read_text()) == (
        before,
        True,
    )


def test_every_row_is_checked_before_anything_is_written(workspace, cli):
    rows = [
        *ROWS,
        "Q,NGVD29,old,H,T,1,N,old,8,100,1,2,1000",
        "R,NGVD29,old,H,T,1,N,old,8,9,-1,2,9",
        "R,NAVD88,,,,2,N,,,,,,",
        ",,,,,1,,,,,,,",
    ]
    refused = cli("stations", "--import", sheet(workspace.path, *rows))
    for words in (
        "station Q (line 4): ratings[1].b is 1",
        'line 6: datum of R is "NAVD88", but line 5 has',
        "line 7: station is blank",
    ):
        assert words in refused.err
    assert not (workspace.path / "config/stations/P.toml").exists()
    assert (
        "Did you mean design_rpm" in cli("stations", "--import", sheet(workspace.path, *ROWS, header=HEADER + "s")).err
    )


@pytest.mark.parametrize(
    ("rows", "status", "words"),
    [
        ([], 2, "has no stations in it"),
        ([ROWS[0] + ",#N/A"], 2, "line 2: centerline_ft is #N/A"),
        ([ROWS[0] + ",NaN"], 2, "line 2: centerline_ft is NaN"),
        ([ROWS[0].replace("N1", "#N/A") + ","], 2, "line 2: speed is #N/A"),
        (
            [ROWS[0] + ",3", "P,,,,T2,2,N2,old,8,100,-1,2,1000,3", "P,,,,,3,N3,old,8,100,-1,2,1000,3"],
            2,
            "unit 3 has no tailwater",
        ),
        ([ROWS[0] + ",", "p" + ROWS[0][1:] + ","], 2, "which is P's"),
        ([ROWS[0] + ",3", ROWS[1] + ","], 0, "the rating of unit 2 is that of unit 1, but lacks centerline_ft"),
        ([ROWS[0] + ",", ROWS[1].replace("N2", "N1") + ","], 0, "units 1 and 2 both run by N1"),
        ([ROWS[0] + ",", "P,,,,,2,N2,,,,,,,"], 0, "unit 2 has no rating"),
    ],
)
def test_a_slip_in_a_sheet_is_refused_or_warned_of(workspace, cli, rows, status, words):
    done = cli("stations", "--import", sheet(workspace.path, *rows, header=HEADER + ",centerline_ft"))
    assert (done.status, words in done.err) == (status, True), done.err


def test_a_failed_lookup_in_a_workbook_is_no_blank(workspace, cli):
    given = pd.read_csv(workspace.path / sheet(workspace.path, ROWS[0])).assign(centerline_ft="#N/A")
    given.to_excel(workspace.path / "fleet.xlsx", index=False, engine="openpyxl")
    assert "line 2" in cli("stations", "--import", "fleet.xlsx").err


def imported(workspace, cli, *rows, header=HEADER):
    (workspace.path / "fleet.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    done = cli("stations", "--import", "fleet.csv")
    assert done.status == 0, done.err
    return read_stations(workspace.path).get("P")


@pytest.mark.parametrize("source", ["Maker\xa0 curve", "Maker\u202fcurve\u200b", "Maker  curve"])
def test_an_odd_space_does_not_split_a_shared_rating(workspace, cli, source):
    station = imported(workspace, cli, f"{ROWS[0]},Maker curve", f"{ROWS[1]},{source}", header=f"{HEADER},source")
    assert [(rating.units, rating.source) for rating in station.ratings] == [(None, "Maker curve")]


def test_remarks_are_passed_over_but_a_key_that_is_named_like_them_is_not(workspace, cli):
    header, rows = f"Remarks,{HEADER},metadata.notes", [f"#1 was rebuilt,{ROWS[0]},Kept", f"Ask Pat,{ROWS[1]},"]
    station = imported(workspace, cli, *rows, header=header)
    assert (len(station.units), station.metadata) == (2, {"notes": "Kept"})
    mistyped = sheet(workspace.path, *rows, header=header.replace("metadata", "metdata"))
    assert "metdata.notes is no key" in cli("stations", "--import", mistyped).err


@pytest.mark.parametrize("in_use", ["2009.0", '"[{ set = 2009.0 }]"', '"[{ set = ""2009.0"" }]"'])
def test_a_name_that_a_spreadsheet_wrote_as_a_decimal_is_whole(workspace, cli, in_use):
    rows = [
        f"P,NGVD29,{in_use},15069.0,T,1.0,N1,,,,,,,",
        "P,,,,,2.00,N2,,,,,,,",
        "P,,,,,,,2009.0,8,100,-1,2,1000,1.0+2",
    ]
    station = imported(workspace, cli, *rows, header=f"{HEADER},units")
    assert ([unit.name for unit in station.units], station.headwater[0].series) == (["1", "2"], "15069")
    assert [(rating.set, rating.units) for rating in station.ratings] == [("2009", None)]


def test_a_set_that_is_really_named_like_a_decimal_keeps_its_name(workspace, cli):
    path = workspace.path / imported(workspace, cli, *ROWS).path
    path.write_text(path.read_text().replace('"old"', '"2.0"'))
    assert imported(workspace, cli, *(row.replace("old", "2.0") for row in ROWS)).in_use == "2.0"


def test_a_stations_meter_and_its_units_meters_stay_apart_in_a_sheet(workspace, tmp_path):
    units = [{"name": "1", "speed": "N1", "meter": "00001"}, {"name": "2", "speed": "N2"}]
    write_station(tmp_path, units=units, meter="00002").stations(export=tmp_path / "fleet.csv")
    before = read_stations(tmp_path).good
    (tmp_path / "config/stations/EX.toml").unlink()
    workspace.stations(import_=tmp_path / "fleet.csv")
    assert read_stations(tmp_path).good["EX"].meters() == before["EX"].meters()
    assert len(before["EX"].meters()) == 2
