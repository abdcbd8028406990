"""A user's mistake gives one message that names the place and the cure, and exit status 2."""

from datetime import date

import pytest
from building import RATING, steady, steady_record, write_station

from pumpflow.commands import COMMANDS

DAILY_SERIES = """"Time Series Data"
"DBKEY","STATION","TYPE","UNITS","FQ","STAT"
"{key}","{name}","ANY","{unit}","DA","MEAN"
"Station","DBKEY","Daily Date","Data Value","Qualifer","Revision Date"
"{name}","{key}","01-MAR-2021","2.0","","02-MAR-2021"
"{name}","{key}","02-MAR-2021","2.0","","03-MAR-2021"
"""


def refused(done, *words):
    assert done.status == 2
    assert len(done.err.strip().splitlines()) <= 2, done.err
    assert all(word in done.err for word in words), done.err


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady_record())
    return workspace


def download(workspace, **fields):
    (workspace.path / "daily.csv").write_text(DAILY_SERIES.format(**fields))
    workspace.load(workspace.path / "daily.csv")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_hold_day": 3}, ["unknown key max_hold_day", "max_hold_days?"]),
        ({"ratings": [RATING | {"min_coverage": 1}]}, ["ratings[1].min_coverage", "another table"]),
        ({"ratings": [RATING | {"a": 0}]}, ["ratings[1].a", "greater than 0"]),
        ({"ratings": [RATING | {"b": 0}]}, ["ratings[1].b", "less than 0"]),
        ({"ratings": [RATING | {"c": -1}]}, ["ratings[1].c"]),
        ({"ratings": [RATING | {"a": "100"}]}, ["ratings[1].a", "number"]),
        ({"ratings": [RATING | {"design_rpm": None}]}, ["ratings[1]", "needs design_rpm"]),
        ({"ratings": [RATING | {"c0": 5}]}, ["does not take c0"]),
        ({"ratings": [RATING | {"from": "2021-01-01"}]}, ["ratings[1].from", "without quotes"]),
        ({"ratings": [RATING | {"from": date(2021, 1, 2), "until": date(2021, 1, 1)}]}, ["until must be later"]),
        ({"ratings": [RATING | {"units": ["9"]}]}, ["ratings[1].units", "no unit 9"]),
        ({"ratings": [RATING | {"invert_ft": 1}]}, ["diameter_ft"]),
        ({"ratings": [RATING | {"head_range_ft": [5, 1]}]}, ["head_range_ft"]),
        ({"ratings": [RATING | {"covariance": [[1, 9, 0], [9, 1, 0], [0, 0, 1]]}]}, ["covariance"]),
        ({"ratings": [RATING, RATING | {"units": ["1"]}]}, ["ratings[1] and ratings[2]", "same start"]),
        ({"ratings": [RATING | {"centerline_ft": None}], "tailwater": None}, ["centerline_ft", "tailwater"]),
        ({"in_use": "olde"}, ["in_use", "olde", "Known: new, old"]),
        ({"proposed": "next"}, ["proposed", "next"]),
        ({"datum": "NGVD88"}, ["datum", "NGVD29"]),
        ({"datum": None}, ["datum is missing"]),
        ({"headwater": 1952}, ["headwater", "quotes"]),
        ({"headwater": [{"series": "HW"}, {"series": "TW"}]}, ["headwater", "TW needs a from"]),
        ({"units": [{"name": "1"}]}, ["units[1]", "speed", "status"]),
        ({"units": [{"name": "1", "speed": "N1"}] * 2}, ["two units are named 1"]),
        ({"headwater": "HX"}, ["headwater", "no stored series is named HX", "HW"]),
    ],
)
def test_a_bad_station_file(workspace, cli, changes, words):
    write_station(workspace.path, **changes)
    refused(cli("recompute"), "config/stations/EX.toml", *words)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("recompute XE", ["no station XE", "EX"]),
        ("export EX --set newer -o a.csv", ["newer", "new, old"]),
        ("export EX -o a.txt", ["a.txt", "--format"]),
        ("export EX -o config --format csv", ["config is a folder"]),
        ("export EX -o a.csv --from 2030-01-01", ["2021-03-01 to 2021-03-10"]),
        ("export EX -o a.csv --from 2021-03-05 --to 2021-03-01", ["backward"]),
        ("export EX -o a.csv --revision 7", ["no revision 7"]),
        ("impact EX --as-of 2001-01-01", ["Nothing was stored yet", "history"]),
        ("series --as-of yesterday", ["not a date"]),
        ("diff --since 7", ["no revision 7"]),
        ("diff XE --since 1", ["no station XE"]),
        ("approve EX --from 2021-03-01 --reason Why", ["--to", "--water-year"]),
        ("approve EX --water-year 1999 --reason Why", ["2021-03-01 to 2021-03-10"]),
        ("acknowledge 0123abcd --reason Why", ["no item 0123abcd", "status"]),
        ("history XE", ["no station or series XE"]),
        ("history --limit 0", ["1 or more"]),
        ("export EX -o a.csv --set archive --revision 7", ["no revision 7"]),
        ("impact", ["--all"]),
        ("-w nowhere series", ["nowhere is not a workspace", "pumpflow init"]),
        ("init .", ["workspace already"]),
    ],
)
def test_a_bad_command(workspace, cli, command, words):
    refused(cli(*command.split()), *words)


def test_broken_toml_is_named_by_line_and_stops_only_its_own_station(workspace, cli, tmp_path):
    (tmp_path / "config/stations/AA.toml").write_text('station = "AA"\ndatum = NGVD29\n')
    done = cli("recompute")
    refused(done, "AA.toml", "line 2")
    assert "EX, set old: computed" in done.out


def test_two_files_for_one_station(workspace, cli, tmp_path):
    write_station(tmp_path, file="EX - Copy")
    refused(cli("recompute"), "EX - Copy.toml", "EX.toml")


def test_bad_settings(workspace, cli, tmp_path):
    (tmp_path / "config/pumpflow.toml").write_text("treshold_pct = 4")
    refused(cli("recompute"), "config/pumpflow.toml", "threshold_pct?")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_station_file_saved_by_notepad_is_no_mistake(workspace, cli, tmp_path, encoding):
    path = tmp_path / "config/stations/EX.toml"
    path.write_text("# 90° elbow\n" + path.read_text(), encoding, newline="\r\n")
    assert cli("recompute").status == 0


def test_a_flat_curve_is_a_warning(workspace, cli, tmp_path):
    write_station(tmp_path, ratings=[RATING | {"c": 1}])
    done = cli("recompute")
    assert (done.status, "ratings[1].c is 1" in done.err) == (0, True)


def test_a_datum_mismatch(workspace, cli):
    workspace.load(steady("HW", 0.5), datum="NAVD88")
    refused(cli("recompute"), "headwater HW is in NAVD88", "navd88_minus_ngvd29_ft")


def test_a_name_that_matches_several_series(workspace, cli):
    download(workspace, key="AA001", name="S_H", unit="ft")
    download(workspace, key="AA002", name="S_H", unit="ft")
    write_station(workspace.path, headwater="S_H")
    refused(cli("recompute"), "AA001, AA002")


def test_a_daily_series_as_speed_is_refused_and_as_headwater_is_reported(workspace, cli):
    download(workspace, key="AA001", name="S_N", unit="rpm")
    download(workspace, key="AA002", name="S_H", unit="ft NGVD29")
    write_station(workspace.path, units=[{"name": "1", "speed": "S_N"}])
    refused(cli("recompute"), "speed S_N is a daily (DA) series")
    write_station(workspace.path, headwater="S_H")
    done = cli("recompute")
    assert (done.status, "headwater S_H is a daily (DA) series" in done.err) == (0, True)


def test_a_flow_as_headwater(workspace, cli):
    workspace.load(steady("Q", 2, unit="cfs"))
    write_station(workspace.path, headwater="Q")
    refused(cli("recompute"), "headwater Q is in cfs")


@pytest.mark.parametrize(
    "query",
    ["COPY readings TO 'a.csv'", "SELECT 1; SELECT 2", "SELECT nothing", "SELEC", "", "SELECT DATE '12345-01-01'"],
)
def test_sql_takes_one_select(workspace, cli, tmp_path, query):
    done = cli("sql", query)
    assert (done.status, done.out, (tmp_path / "a.csv").exists()) == (2, "", False)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    done = cli(command, "--help")
    assert (done.status, "--workspace" in done.out, "--json" in done.out) == (0, True, True)


def test_the_workspace_comes_from_the_option_then_the_environment(cli, tmp_path, monkeypatch):
    write_station(tmp_path / "one").load(steady("ONE", 1))
    write_station(tmp_path / "two").load(steady("TWO", 1))
    monkeypatch.setenv("PUMPFLOW_WORKSPACE", "one")
    commands = ["series"], ["series", "-w", "two"], ["-w", "two", "series"]
    assert [cli(*words, "--json").json[0]["id"] for words in commands] == ["ONE", "TWO", "TWO"]


def test_the_station_file_of_init_works_once_its_comments_are_removed(cli, tmp_path):
    assert cli("init", "new").status == 0
    refused(cli("-w", "new", "recompute"), "no station yet")
    path = tmp_path / "new/config/stations/EXAMPLE.toml"
    path.write_text("\n".join(line.removeprefix("# ") for line in path.read_text().splitlines()))
    names = {"HW": "EXAMPLE_H", "TW": "EXAMPLE_T", "N1": "EXAMPLE_N1"}
    steady_record().replace({"series": names}).to_csv(tmp_path / "a.csv")
    cli("-w", "new", "load", "a.csv")
    assert "10 days, 2021-03-01 to 2021-03-10; none missing" in cli("-w", "new", "recompute").out
