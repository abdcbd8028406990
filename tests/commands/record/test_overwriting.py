"""No output takes the place of the record, the config or a file that was loaded."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from building import RATING, archive, save, steady, steady_record, write_station
from hecdss import HecDss

from pumpflow.commands.record.view import View
from pumpflow.commands.run import station_update
from pumpflow.commands.run.station_update import prepare

TABLES = [
    ["export", "EX", "--format", "csv", "-o"],
    ["export", "--all", "--format", "csv", "-o"],
    ["totals", "-o"],
    ["sql", "SELECT 1", "-o"],
    ["stations", "--export"],
    ["check", "--suggest"],
]
PAGES = [
    ["impact", "EX", "--report"],
    ["impact", "--all", "--report"],
    ["totals", "EX", "--report"],
    ["diff", "--since", 1, "--report"],
    ["plot", "EX", "-o"],
    ["rate", "study.toml", "--report"],
]


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path, archive="Q", dbkey="Q")
    workspace.load(save(tmp_path / "mine.csv", steady_record(), archive()))
    return workspace


def refusal(cli, words, path):
    """Return what the command says, having checked that it failed and left the file alone."""
    before = Path(path).exists() and Path(path).read_bytes()
    done = cli(*words, path)
    assert (done.status, Path(path).exists() and Path(path).read_bytes()) == (2, before), words
    return done.err


def test_no_command_writes_in_the_store_or_over_a_loaded_file(workspace, cli, tmp_path):
    workspace.load(save(tmp_path / "mine.html", steady("HW", 3)))
    for commands, ending in ((TABLES, "csv"), (PAGES, "html")):
        for words in commands:
            assert "was loaded in revision" in refusal(cli, words, f"mine.{ending}")
            assert "is in the store" in refusal(cli, words, f"data/revisions/new.{ending}")


@pytest.mark.parametrize("name", ["csv", "dss"])
def test_the_store_and_the_config_are_safe(workspace, cli, tmp_path, name):
    words = ["export", "EX", "--format", name, "-o"]
    for path in (next(Path("data/objects").rglob("*.parquet")), "config/../data/store.json"):
        assert "is in the store" in refusal(cli, words, path)
    for path in ("config/stations/EX.toml", "config/stations/NEW.toml", "config/pumpflow.toml"):
        assert "config, so it is not overwritten" in refusal(cli, words, path)
    shutil.copytree("data", "other/data")
    assert "is in the store" in refusal(cli, words, "other/data/revisions/00000001.json")
    assert cli(*words, "data/../config/flows.txt").status == 0


def test_a_link_does_not_hide_a_file(workspace, cli, tmp_path):
    Path("config/stations/EX.toml").rename("shared.toml")
    Path("hard.csv").hardlink_to("mine.csv")
    try:
        Path("config/stations/EX.toml").symlink_to(tmp_path / "shared.toml")
    except OSError:
        pytest.skip("this account may not make symbolic links")
    Path("soft.csv").symlink_to("mine.csv")
    Path("kept").symlink_to("data/objects", target_is_directory=True)
    for path, words in {"shared.toml": "config", "hard.csv": "loaded", "soft.csv": "loaded", "kept/a": "store"}.items():
        assert words in refusal(cli, TABLES[0], path)


def test_a_loaded_file_stays_safe_when_it_grows_moves_or_its_load_is_reverted(workspace, cli, tmp_path):
    workspace.revert(workspace.load(save(tmp_path / "logger.csv", steady("HW", 3)))["revision"])
    save(tmp_path / "logger.csv", steady("HW", 3, end="2021-03-12"))
    assert "revision 2" in refusal(cli, TABLES[0], "config/../logger.csv")
    Path("flows").mkdir()
    Path("mine.csv").rename("flows/EX.csv")
    done = cli("export", "--all", "-o", "flows")
    assert (done.status, "was loaded in revision 1" in done.err) == (2, True)


def test_the_file_of_a_replacement_is_safe(workspace, cli, tmp_path):
    backup = save(tmp_path / "backup.csv", steady("HW", 3))
    workspace.correct("HW", "replace", file=backup, start="2021-03-02", end="2021-03-03", reason="Backup gauge")
    assert "revision 2" in refusal(cli, TABLES[0], backup)


@pytest.mark.parametrize("file", ["EX.csv", "EX.xlsx"])
def test_an_export_that_was_loaded_is_written_again_unless_someone_edited_it(workspace, cli, tmp_path, file):
    for rating_set in ("old", "new", "old"):
        assert cli("export", "EX", "--set", rating_set, "-o", file).status == 0
        assert [cli(*words).status for words in (["load", file], ["clean"])] == [0, 0]
    save(tmp_path / file, archive(50))
    workspace.load(tmp_path / file)
    assert "was loaded" in refusal(cli, ["export", "EX", "-o"], file)


def test_a_file_that_was_never_loaded_is_overwritten(workspace, cli):
    Path("old.csv").write_text("last month's")
    assert (cli(*TABLES[0], "old.csv").status, len(pd.read_csv("old.csv"))) == (0, 10)


def dss_flows(path):
    """Return the first flow of each record, in order of size."""
    with HecDss(str(path)) as file:
        return sorted(round(file.get(str(name)).values[0]) for name in file.get_catalog())


@pytest.mark.parametrize("names", [("S/1", "S_1"), ("s1", "S1"), ("S" * 200 + "1", "S" * 200 + "2")])
@pytest.mark.parametrize("together", [True, False])
def test_stations_that_dss_would_confuse_have_a_record_each(workspace, cli, tmp_path, names, together):
    write_station(tmp_path, station=names[0])
    write_station(tmp_path, file="other", station=names[1], in_use="old", ratings=[RATING | {"a": 50}])
    for name in ["--all"] if together else names:
        assert cli("export", name, "-o", "flows.dss").status == 0
    assert dss_flows(tmp_path / "flows.dss") == [41, 91]


def test_units_groups_and_sets_that_dss_would_confuse_have_a_record_each(workspace, cli, tmp_path):
    ratings = [RATING | {"a": 50}, RATING | {"set": "OLD", "a": 60}]
    write_station(tmp_path, file="other", station="EX_1", ratings=ratings)
    write_station(tmp_path, file="third", station="ex_1", ratings=[RATING | {"a": 70}])
    (tmp_path / "config/pumpflow.toml").write_text('groups."EX/1".add = ["EX", "ex_1"]')
    for words in (["EX", "--by-unit"], ["EX_1"], ["EX_1", "--set", "OLD"], ["ex_1"], ["EX/1"]):
        assert cli("export", *words, "-o", "flows.dss").status == 0
    assert dss_flows(tmp_path / "flows.dss") == [41, 51, 61, 91, 152]
    write_station(tmp_path, units=[{"name": "a", "speed": "N1"}, {"name": "A", "speed": "N1"}])
    assert "cannot tell unit a from unit A" in refusal(cli, ["export", "EX", "--by-unit", "-o"], "flows.dss")


def test_flows_are_added_to_a_dss_file_that_was_loaded(workspace, cli, tmp_path):
    cli("export", "EX", "-o", "model.dss")
    assert [
        cli(*words).status for words in (["load", "model.dss"], ["export", "EX", "--set", "new", "-o", "model.dss"])
    ] == [0, 0]
    assert dss_flows(tmp_path / "model.dss") == [91, 111]


def test_a_runs_file_that_was_loaded_is_written_again(workspace, cli, tmp_path):
    def run():
        view = View.of(tmp_path)
        station_update.write_files(view, "EX", prepare(view, "EX"))
        workspace.load(tmp_path / "out/EX.csv")

    run()
    write_station(tmp_path, in_use="new")
    run()
    assert (tmp_path / "out/EX.csv").read_text().count('"111.000"') == 10
    assert cli("export", "EX", "--set", "old", "-o", "out/EX.csv").status == 0
