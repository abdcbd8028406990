"""Revisions of format 1 that are lost before the store's first write has indexed them.

tests/released/test_released_formats.py describes revisions 1 to 5. The release wrote four more, in
`fixtures/format_1_reverts`: 6 reverts the reload, 7 reverts 5, 8 reverts 6, and 9 reverts 7.
"""

import shutil
from pathlib import Path

import pytest
from building import flows_of

from pumpflow import Workspace
from pumpflow.commands.record.view import open_store

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELOADED, AS_DOWNLOADED = [111] * 4 + [91, 111] + [91] * 4, [91] * 10


def without(root, lost, of=5):
    """The store's first revisions, with the loss of one accepted as the next."""
    shutil.copytree(FIXTURES / "store_format_1", root, dirs_exist_ok=True)
    for number in range(6, of + 1):
        shutil.copy(FIXTURES / "format_1_reverts" / f"{number:08}.json", root / "data" / "revisions")
    (root / "data" / "revisions" / f"{lost:08}.json").rename(root / "found")
    assert Workspace(root).verify(accept_loss=True, reason="Test").ok
    return Workspace(root)


def put_back(workspace, lost):
    (workspace.path / "found").rename(workspace.path / "data" / "revisions" / f"{lost:08}.json")


def archived(workspace):
    return workspace.daily("EX", "archive")["flow_cfs"].round(9).tolist()


def test_a_lost_load_stops_only_the_reverts_that_it_could_spoil(tmp_path, cli):
    workspace = without(tmp_path, lost=2)  # the headwater of 5 March
    refused = cli("revert", 1)
    assert (refused.status, "lost revision 2 may have changed series HW" in refused.err) == (2, True)
    workspace.revert(5)  # which brings back a stop of the pump
    assert flows_of(workspace) == [91] * 4 + [None] + [91] * 3 + [68.25, 91]


def test_a_load_that_comes_back_is_like_any_other(tmp_path):
    workspace = without(tmp_path, lost=2)
    put_back(workspace, 2)
    assert [returned.reverts for returned in workspace.verify().returned] == [[6]]
    workspace.revert(6)
    assert sorted(workspace.sql("FROM loads")["revision"]) == [1, 1, 2, 4]
    undone = workspace.revert(2).revision
    assert flows_of(workspace) == [91] * 10
    workspace.revert(undone)
    assert flows_of(workspace) == [91] * 4 + [None] + [91] * 5


@pytest.mark.parametrize(("lost", "of", "flows"), [(6, 7, AS_DOWNLOADED), (8, 9, RELOADED), (6, 9, RELOADED)])
def test_a_lost_revert_leaves_the_archive_as_it_was(tmp_path, lost, of, flows):
    workspace = without(tmp_path, lost, of)
    assert archived(workspace) == flows
    put_back(workspace, lost)
    workspace.revert(of + 1)
    assert archived(workspace) == flows


def test_a_file_whose_load_a_lost_revert_may_have_undone_is_no_duplicate(tmp_path):
    workspace = without(tmp_path, lost=5, of=6)
    checksum = workspace.history()[3].loads[0].checksum
    assert open_store(tmp_path).snapshot().loads_of_files([checksum]) == []
