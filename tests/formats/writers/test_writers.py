import csv
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from building import RATING, frame, steady, steady_record, write_station
from wine import IS_WINE

from pumpflow.formats.writers import xlsx

UNITS = [{"name": "1", "speed": "N1"}, {"name": "2", "speed": "N2"}]
FILES = {"dbhydro": "a.csv", "csv": "a.csv", "parquet": "a.parquet", "xlsx": "a.xlsx"}
FIRST_UNIT = [91, 91 * 0.75, 91, None, 91, 91, 91, 91, 91, 91]
QUALIFIERS = ["", "E", "P", "M"] + [""] * 6


def make(root, **keys):
    """Unit 2 gives 80 − 9 / 0.8³ = 62.421875 cfs throughout."""
    workspace = write_station(root, units=UNITS, **keys)
    marked = [("2021-03-02 06:00", 0, "E"), ("2021-03-03 06:00", 1000, "P"), ("2021-03-04 06:00", None)]
    workspace.load(steady_record(), steady("N2", 800), frame("N1", marked))
    return workspace


def read_back(root, file):
    rows = write_station(root / "back")
    rows.load(root / file)
    table = rows.sql("SELECT series, time, value, coalesce(code, '') AS code FROM readings ORDER BY series, time")
    return dict(list(table.groupby("series")))


def test_a_dbhydro_file_has_the_districts_layout(cli, tmp_path):
    make(tmp_path, dbkey="01234", metadata={"county": "BRO", "LAT": 260358})
    assert cli("export", "EX", "-o", "out/ex.csv", "--from", "2021-03-03", "--to", "2021-03-04").status == 0
    lines = (tmp_path / "out/ex.csv").read_bytes().decode().split("\r\n")
    assert lines[0] == '"Time Series Data"'
    assert [len(next(csv.reader([line]))) for line in lines[1:3]] == [19, 20]
    assert lines[2].startswith('"01234","EX","FLOW","cfs","DA","MEAN","0","","","","2021","2021","BRO","260358"')
    assert lines[3] == '"Station","DBKEY","Daily Date","Data Value","Qualifer","Revision Date"'
    assert lines[4].startswith('"EX","01234","03-MAR-2021","153.422","P","')
    assert lines[5].startswith('"EX","01234","04-MAR-2021","","M","')
    assert lines[6:] == [" ", ""]


@pytest.mark.parametrize("by_unit", [False, True])
@pytest.mark.parametrize("format_name", FILES)
def test_daily_exports_read_back_with_the_same_values_and_qualifiers(cli, tmp_path, format_name, by_unit):
    make(tmp_path)
    assert cli("export", "EX", "-o", FILES[format_name], "--format", format_name, *["--by-unit"] * by_unit).status == 0
    found = read_back(tmp_path, FILES[format_name])
    first = pd.Series(FIRST_UNIT, dtype=float)
    expected = {"EX_1": (first, QUALIFIERS), "EX_2": ([62.421875] * 10, [""] * 10)}
    expected = expected if by_unit else {"EX": (first + 62.421875, QUALIFIERS)}
    assert found.keys() == expected.keys()
    tolerance = 5e-4 if format_name == "dbhydro" else 1e-9
    for name, (flows, qualifiers) in expected.items():
        assert list(found[name]["time"]) == list(pd.date_range("2021-03-01", periods=10))
        assert list(found[name]["value"]) == pytest.approx(list(flows), abs=tolerance, nan_ok=True)
        assert list(found[name]["code"]) == qualifiers


@pytest.mark.parametrize("format_name", FILES)
def test_breakpoint_exports_read_back_as_the_flow_from_each_time_on(cli, tmp_path, format_name):
    make(tmp_path).load(frame("N1", [("2021-03-02 18:00:00.250", 800)]))
    words = ["--breakpoints", "--by-unit", "--from", "2021-03-02", "--to", "2021-03-04"]
    assert cli("export", "EX", "-o", FILES[format_name], "--format", format_name, *words).status == 0
    found = read_back(tmp_path, FILES[format_name])["EX_1"].set_index("time")
    expected = {"03-02 00:00": (91, ""), "03-02 06:00": (0, "E"), "03-02 18:00:00.250": (62.422, "")}
    for time, (flow, code) in (expected | {"03-03 06:00": (91, "P"), "03-04 06:00": (float("nan"), "M")}).items():
        assert found.loc[pd.Timestamp(f"2021-{time}"), ["value", "code"]].tolist() == [
            pytest.approx(flow, abs=5e-4, nan_ok=True),
            code,
        ]


@pytest.mark.parametrize("units", ["si", "mgd"])
@pytest.mark.parametrize("file", ["a.csv", "a.parquet", "a.xlsx", "a.xml"])
def test_daily_interval_and_breakpoint_exports_read_back_from_other_units(tmp_path, file, units):
    workspace = make(tmp_path)
    # Unit 1 stops from 06:00 to 12:00 on 2 March.
    expected = [({}, "00:00", 68.25), ({"interval": "8h"}, "08:00", 45.5), ({"breakpoints": True}, "12:00", 91)]
    for at, (step, clock, flow) in enumerate(expected):
        (root := tmp_path / str(at)).mkdir()
        workspace.export("EX", root / file, units=units, by_unit=True, **step)
        found = read_back(root, file)["EX_1_FLOW" if file == "a.xml" else "EX_1"].set_index("time")["value"]
        assert found[pd.Timestamp(f"2021-03-02 {clock}")] == pytest.approx(flow, rel=1e-12)
        assert found.index[0] == pd.Timestamp("2021-03-01")
        assert found["2021-03-04":"2021-03-04"].isna().any()


def test_a_fews_file_has_each_mean_at_the_end_of_its_day_and_qualifiers_as_flags(cli, tmp_path):
    make(tmp_path)
    root = ElementTree.fromstring(cli("export", "EX", "--format", "fews", "--to", "2021-03-04", "-o", "-").out)
    assert (root.tag, root.findtext("{*}timeZone")) == ("{http://www.wldelft.nl/fews/PI}TimeSeries", "-5.0")
    assert [(part.tag.partition("}")[2], part.text or part.attrib) for part in root.find("*/{*}header")][:7] == [
        ("type", "mean"),
        ("locationId", "EX"),
        ("parameterId", "FLOW"),
        ("timeStep", {"unit": "second", "multiplier": "86400"}),
        ("startDate", {"date": "2021-03-02", "time": "00:00:00"}),
        ("endDate", {"date": "2021-03-05", "time": "00:00:00"}),
        ("missVal", "NaN"),
    ]
    events = root.findall("*/{*}event")
    assert [event.get("flag") for event in events] == ["0", "5", "3", "9"]
    assert [float(event.get("value")) for event in events[:3]] == pytest.approx([153.421875, 130.671875, 153.421875])
    assert events[3].attrib == {"date": "2021-03-05", "time": "00:00:00", "value": "NaN", "flag": "9"}


def test_a_name_is_escaped_in_a_fews_file(tmp_path):
    name = "<a>&é]]>"
    workspace = write_station(tmp_path, station=name, in_use=name, ratings=[RATING | {"set": name}])
    workspace.load(steady_record())
    workspace.export(name, tmp_path / "a.xml")
    assert read_back(tmp_path, "a.xml").keys() == {f"{name}_FLOW"}


def test_a_step_in_flow_has_both_its_sides(cli, tmp_path):
    make(tmp_path)
    out = cli("export", "EX", "--breakpoints", "--format", "csv", "-o", "-").out
    at_the_stop = [float(row[2]) for row in csv.reader(out.splitlines()) if row[1].startswith("2021-03-02 06:00")]
    assert at_the_stop == pytest.approx([153.421875, 62.421875])


def test_water_years_run_from_may_to_april(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady_record(start="2020-04-01", end="2022-06-01", every="D"), frequency="breakpoint")
    days = workspace.daily("EX", water_years=[2021, 2023])["date"].dt.strftime("%F").tolist()
    assert (days[0], days[364], days[365], len(days)) == ("2020-05-01", "2021-04-30", "2022-05-01", 365 + 31)


@pytest.mark.parametrize("name", ["=1+1", "{=A1}", "../../up", "a \"b\" 'c'; DROP", "a/b\\c"])
def test_an_odd_name_stays_text_in_spreadsheets_sql_and_paths(cli, tmp_path, name):
    root = tmp_path / "deep" / ("ws'" if IS_WINE else "[w]s'")  # for a bracket, DuckDB makes a call that Wine lacks
    workspace = write_station(root, station=name, headwater=name, in_use=name, ratings=[RATING | {"set": name}])
    workspace.load(steady_record().replace({"series": {"HW": name}}))
    assert name in set(workspace.sql("SELECT series FROM readings")["series"])
    assert set(workspace.sql("SELECT station FROM daily_flows")["station"]) == {name}
    file = Path(cli("-w", root, "reload", name, "--set", name, "--reason", "First", "--json").json["file"])
    assert file.resolve().parent == root / "out" / "reloads"
    assert {path.name for path in tmp_path.rglob("*") if root not in path.parents} == {"deep", root.name}
    cli("-w", root, "export", name, "-o", "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == (name, "s")
    for format_name in ("csv", "dbhydro"):
        cli("-w", root, "export", name, "-o", "a.csv", "--format", format_name)
        assert not any(
            cell.startswith("=") for row in csv.reader((tmp_path / "a.csv").read_text().splitlines()) for cell in row
        )
        assert read_back(tmp_path, "a.csv").keys() == {name}


def test_a_file_open_in_excel_gets_a_plain_message_and_stays_whole(cli, tmp_path, monkeypatch):
    def held_open(*paths):
        raise PermissionError(13, "The process cannot access the file")  # as Windows does

    make(tmp_path).recompute()
    (tmp_path / "a.xlsx").write_text("before")
    monkeypatch.setattr(Path, "replace", held_open)
    done = cli("export", "EX", "-o", "a.xlsx")
    assert (done.status, "open in Excel" in done.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["before"]


def test_too_many_rows_for_a_sheet_are_refused(cli, tmp_path, monkeypatch):
    make(tmp_path)
    monkeypatch.setattr(xlsx, "MOST_ROWS", 9)
    done = cli("export", "EX", "-o", "a.xlsx")
    assert (done.status, "--from" in done.err, (tmp_path / "a.xlsx").exists()) == (2, True, False)


@pytest.mark.parametrize("stamp", ["2021-03-01", "2021-03-01 24:00", "2021-03-01T00:00Z", "2021-03-01T23:00-08:00"])
@pytest.mark.parametrize("named_before_loading", [True, False])
def test_an_archived_value_belongs_to_its_date_as_written(tmp_path, stamp, named_before_loading):
    (tmp_path / "q.csv").write_text(f"series,time,value\nQ,{stamp},5\n")
    write_station(tmp_path, archive="Q" if named_before_loading else None).load(tmp_path / "q.csv")
    daily = write_station(tmp_path, archive="Q").daily("EX", "archive")
    assert list(daily["date"]) == [pd.Timestamp("2021-03-01")]
    (tmp_path / "q.csv").write_text(f"series,time,value\nQ,{stamp},6\n")
    workspace = write_station(tmp_path, archive="Q")
    workspace.load(tmp_path / "q.csv")
    assert workspace.daily("EX", "archive")[["date", "flow_cfs"]].values.tolist() == [[pd.Timestamp("2021-03-01"), 6]]


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "pyarrow", "pydantic", "rich"}),
        (["export", "EX", "-o", "a.csv"], {"numba", "pandas", "duckdb", "prefect", "scipy", "plotly"}),
        (["export", "EX", "-o", "a.csv", "--format", "csv"], {"numba", "pandas", "duckdb", "prefect"}),
    ],
)
def test_quick_commands_leave_slow_libraries_unimported(tmp_path, words, unwanted):
    make(tmp_path).recompute()
    command = [sys.executable, "-X", "importtime", "-m", "pumpflow", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & unwanted
