"""After revision 1, someone else corrects P's headwater."""

import pytest
from impact_kit import new, old, record, station

from pumpflow import PumpflowError


@pytest.fixture
def workspace(tmp_path):
    workspace = station(tmp_path, [old(), new(a=120)])
    workspace.correct("P_H", "offset", by=0.1, reason="Theirs")
    return workspace


@pytest.mark.parametrize(
    "change",
    [
        lambda workspace: workspace.correct("P_H", "offset", by=0.1, reason="Mine"),
        lambda workspace: workspace.load(record(hw=1)),
        lambda workspace: workspace.approve("P", water_years=2020, reason="Mine"),
        lambda workspace: workspace.reload("P", "new", reason="Mine"),
        lambda workspace: workspace.revert(1),
    ],
)
def test_a_change_to_what_has_changed_is_refused_until_it_is_seen(workspace, change):
    with pytest.raises(PumpflowError, match=r"has changed since you looked: revision 2"), workspace.unchanged_since(1):
        change(workspace)
    assert len(workspace.history()) == 2
    with workspace.unchanged_since(2):
        change(workspace)
    assert len(workspace.history()) == 3


def test_another_series_may_be_changed(workspace):
    with workspace.unchanged_since(1):
        assert workspace.correct("P_T", "offset", by=0.1, reason="Mine").revision == 3


def test_the_only_load_of_a_corrected_series_is_undone_and_restored(workspace):
    flows = workspace.daily("P")
    workspace.revert(workspace.revert(1).revision)
    assert workspace.daily("P").equals(flows)
