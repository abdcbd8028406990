"""Stores that releases wrote must open, whole, in every later one. Never make these fixtures again.

Format 1 holds ten days at HW = 2, TW = 4 and 1000 rpm, with an archive of 91 cfs, and then:
2. the headwater of 5 March from 06:00 to 18:00 again, in NAVD88, with an estimated and a missing reading;
3. a reload of set `new` (111 cfs) up to 6 March;
4. a pump stop on 9 March, which
5. is reverted.
"""

import shutil
from pathlib import Path

import pytest
from building import frame

from pumpflow import Workspace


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
    assert [(each["kind"], each["status"]) for each in history] == [
        *[("load", None), ("load", None), ("reload", "pending"), ("load", "reverted"), ("revert", None)]
    ]
    assert cli("explain", "EX", "2021-03-02", "--json").json["reload"]["reason"] == "Synthetic fixture"
    assert workspace.sql("SELECT value FROM reading_sources WHERE datum = 'NAVD88'")["value"].sum() == 1


def test_a_format_1_store_can_be_changed_and_its_past_replayed(workspace, cli):
    assert (cli("revert", 2).status, cli("revert", 5).status) == (0, 0)
    workspace.load(frame("N1", [("2021-03-10", 0)]))
    assert workspace.daily("EX")["flow_cfs"].tolist() == pytest.approx([91] * 8 + [68.25] * 2)
    assert cli("verify").status == 0
