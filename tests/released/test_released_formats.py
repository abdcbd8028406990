"""Stores that releases wrote must open, whole, in every later one. Never make these fixtures again.

Format 1 holds ten days at HW = 2, TW = 4 and 1000 rpm, with an archive of 91 cfs, and then:
2. the headwater of 5 March from 06:00 to 18:00 again, in NAVD88, with an estimated and a missing reading;
3. a reload of set `new` (111 cfs) up to 6 March;
4. a pump stop on 9 March, which
5. is reverted.

Format 2 is that store, and then:
6. a load that is lost, its objects set aside;
7. the acceptance of that loss;
8. two stops of six hours on 10 March, loaded with `keep`, a frequency and a statistic;
9. a forced reload of set `old` on 1 March;
10. a change of the headwater on 3 March, which
11. is reverted.

Format 3 has the same first revision, and then:
2. a pump stop on 5 March, and an estimated headwater on 2 March;
3. an offset of the headwater, which
4. is reverted.

Format 4 is that store, and then:
5. two more days of the three series;
6. a pump stop on 12 March, and an estimated tailwater on 11 March.
"""

import json
import shutil
from pathlib import Path

import pytest
from building import flows_of, frame

from pumpflow import Workspace
from pumpflow.store.ledger.revisions import FORMAT_VERSION


@pytest.fixture
def workspace(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store_format_1", tmp_path, dirs_exist_ok=True)
    return Workspace(tmp_path)


def test_a_format_1_store_gives_its_flows_archive_and_history(workspace, cli):
    assert cli("verify").status == 0
    daily = workspace.daily("EX")
    assert daily["flow_cfs"].tolist() == pytest.approx([91] * 4 + [float("nan")] + [91] * 5, nan_ok=True)
    assert daily.loc[4, ["coverage", "flags"]].tolist() == [0.5, "estimated"]
    assert workspace.daily("EX", "archive")["flow_cfs"].tolist() == pytest.approx([111] * 4 + [91, 111] + [91] * 4)
    history = cli("history", "--json").json
    assert [(entry["kind"], entry["status"]) for entry in history] == [
        *[("load", None), ("load", None), ("reload", "pending"), ("load", "reverted"), ("revert", None)]
    ]
    assert cli("explain", "EX", "2021-03-02", "--json").json["reload"]["reason"] == "Synthetic fixture"
    assert workspace.sql("SELECT value FROM reading_sources WHERE datum = 'NAVD88'")["value"].sum() == 1


def test_a_format_1_store_can_be_changed_and_its_past_replayed(workspace, cli):
    assert (cli("revert", 2).status, cli("revert", 5).status) == (0, 0)
    workspace.load(frame("N1", [("2021-03-10", 0)]))
    assert workspace.daily("EX")["flow_cfs"].tolist() == pytest.approx([91] * 8 + [68.25] * 2)
    assert cli("verify").status == 0


def test_reading_leaves_a_format_1_store_as_it_is_and_the_first_write_raises_its_format(workspace, cli):
    def version():
        return json.loads((workspace.path / "data" / "store.json").read_text())["format_version"]

    assert [cli(*words).status for words in (["verify"], ["history"], ["impact", "EX"], ["check"])] == [0] * 4
    assert version() == 1
    workspace.load(frame("N1", [("2021-03-10", 0)]))
    assert version() == FORMAT_VERSION
    for number in (5, 6):
        (workspace.path / "data" / "revisions" / f"0000000{number}.json").unlink()
    assert workspace.verify().lost == [5, 6]


def test_a_reload_that_was_killed_under_format_1_is_made_again(workspace, cli):
    done = cli(
        "reload", "EX", "--set", "new", "--to", "2021-03-06", "--reason", "Synthetic fixture", "--force", "--json"
    ).json
    assert (done["repeated"], done["revision"]) == (False, 6)
    assert (workspace.path / "out" / "reloads" / "EX_reload_6.csv").read_text().count("111.000") == 5


def test_a_format_2_store_gives_its_flows_and_history_and_can_be_replayed(cli, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store_format_2", tmp_path, dirs_exist_ok=True)
    workspace = Workspace(tmp_path)
    assert (workspace.verify().ok, workspace.verify().given_up) == (True, [6])
    assert flows_of(workspace) == [91] * 4 + [None] + [91] * 4 + [45.5]
    assert [entry["kind"] for entry in cli("history", "--json").json[5:]] == [
        "loss",
        "load",
        "reload",
        "load",
        "revert",
    ]
    assert [series["statistic"] for series in cli("series", "--json").json if series["id"] == "N1"] == ["INST"]
    assert (cli("revert", 5).status, flows_of(workspace)[8:]) == (0, [68.25, 45.5])
    assert workspace.daily("EX", "archive")["flow_cfs"].tolist()[:2] == pytest.approx([91, 111])
    assert (cli("revert", 11).status, workspace.readings("HW", start="2021-03-03")["value"][0]) == (0, 3)


def test_a_format_3_store_keeps_its_format_until_a_series_is_written(cli, tmp_path):
    def version():
        return json.loads((tmp_path / "data" / "store.json").read_text())["format_version"]

    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store_format_3", tmp_path, dirs_exist_ok=True)
    workspace = Workspace(tmp_path)
    assert (workspace.verify().ok, flows_of(workspace)) == (True, [91] * 4 + [0] + [91] * 5)
    assert (cli("revert", 4).status, cli("revert", 5).status, version()) == (0, 0, 3)
    assert (cli("revert", 2).status, version(), flows_of(workspace)) == (0, FORMAT_VERSION, [91] * 10)
    assert (cli("revert", 7).status, flows_of(workspace)[4], workspace.verify().ok) == (0, 0, True)


def test_a_format_4_store_gives_its_flows_and_can_be_replayed(cli, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store_format_4", tmp_path, dirs_exist_ok=True)
    workspace, before = Workspace(tmp_path), [91] * 4 + [0] + [91] * 5
    assert (workspace.verify().ok, flows_of(workspace)) == (True, [*before, 91, 0])
    assert (cli("revert", 6).status, flows_of(workspace)) == (0, [*before, 91, 91])
    assert (cli("revert", 5).status, flows_of(workspace)) == (0, before)


def test_another_reload_with_the_same_reason_is_not_taken_for_that_one(workspace, cli):
    done = cli("reload", "EX", "--set", "new", "--from", "2021-03-07", "--reason", "Synthetic fixture", "--json").json
    assert (done["repeated"], done["days"]) == (False, 4)


def test_clean_marks_the_newest_revision_of_a_format_1_store(workspace, cli):
    assert "Revision 5 has no mark" in cli("verify").err
    assert (cli("clean").status, cli("verify").err) == (0, "")
    (workspace.path / "data" / "revisions" / "00000005.json").unlink()
    assert workspace.verify().lost == [5]
