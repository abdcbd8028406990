"""After a look at the workspace, someone else corrects P's headwater."""

import pytest
from building import steady, write_settings
from impact_kit import new, old, record, station, write_station

from pumpflow import PumpflowError


@pytest.fixture
def workspace(tmp_path):
    workspace = station(tmp_path, [old(), new(a=120)])
    workspace.first_look = workspace.look()
    workspace.correct("P_H", "offset", by=0.1, reason="Theirs")
    return workspace


@pytest.mark.parametrize(
    "change",
    [
        lambda workspace: workspace.correct("P_H", "offset", by=0.2, reason="Mine"),
        lambda workspace: workspace.load(record(hw=1), corrected=False),
        lambda workspace: workspace.approve("P", water_years=2020, reason="Mine"),
        lambda workspace: workspace.reload("P", "new", reason="Mine"),
        lambda workspace: workspace.revert(1),
    ],
)
def test_a_change_to_what_has_changed_is_refused_until_it_is_seen(workspace, change):
    with (
        pytest.raises(PumpflowError, match=r"has changed since you looked: revision 2"),
        workspace.first_look.unless_changed(),
    ):
        change(workspace)
    assert len(workspace.history()) == 2
    with workspace.look().unless_changed():
        change(workspace)
    assert len(workspace.history()) == 3


def test_ones_own_changes_are_not_stale_and_excuse_no_others(workspace):
    with workspace.first_look.unless_changed():
        workspace.correct("P_T", "missing", at="2020-01-03 00:00", reason="Mine")
        workspace.correct("P_T", "offset", by=0.1, reason="Mine")
        with pytest.raises(PumpflowError, match="P_H has changed"):
            workspace.correct("P_T", "fill", like="P_H", start="2020-01-02", end="2020-01-04", reason="Mine")
    assert len(workspace.corrections("P_T")) == 2


def test_a_rating_that_was_edited_since_is_not_reloaded(workspace):
    look = workspace.look()
    write_station(workspace.path, [old(), new(a=220)])
    with pytest.raises(PumpflowError, match=r"P\.toml has been edited"), look.unless_changed():
        workspace.reload("P", "new", reason="Mine")


def test_a_reload_over_approved_days_and_a_load_in_another_datum_warn(workspace, caplog):
    workspace.approve("P", start="2020-01-01", end="2020-01-02", reason="Done")
    workspace.reload("P", "new", reason="New")
    workspace.load(record(hw=1), datum="NAVD88", corrected=False, dry_run=True)
    assert "the reload differs from 2 approved days, 2020-01-01 to 2020-01-02" in caplog.text
    assert "P_H is in NAVD88 here, but P is in NGVD29, and will have no flows" in caplog.text


def test_the_only_load_of_a_corrected_series_is_undone_and_restored(workspace):
    flows = workspace.daily("P")
    workspace.revert(workspace.revert(1).revision)
    assert workspace.daily("P").equals(flows)


def test_a_load_is_refused_once_the_settings_have_been_edited(workspace):
    look = workspace.look()
    write_settings(workspace, "water_year_starts = 5\n")
    with pytest.raises(PumpflowError, match=r"pumpflow\.toml has been edited"), look.unless_changed():
        workspace.load(steady("OTHER", 1))
