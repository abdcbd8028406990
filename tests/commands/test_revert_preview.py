"""The dry run of `revert`, and what `history` and `diff` say of a revision. A day at 91 cfs is the unit of volume."""

import json

import pytest
from adoption_kit import ACRE_FEET, everything, file_of, march, proposing
from building import archive, frame, steady, steady_record, steady_workspace, write_station

from pumpflow.commands.history import what_of
from pumpflow.schemas.errors import InputError

DAY = 91 * ACRE_FEET


def tallies(difference):
    return [(how, days, gain and round(gain / ACRE_FEET, 6)) for how, days, gain in difference.tallies()]


def test_undoing_the_first_load_says_that_every_reading_goes_and_stores_nothing(tmp_path, cli):
    workspace = steady_workspace(tmp_path)
    before = everything(workspace)
    found = workspace.revert(1, dry_run=True)
    assert (found.revision, found.dry_run, found.preview.removes_every_reading) == (None, True, True)
    [effect] = found.preview.effects
    assert tallies(effect.flows) == tallies(effect.archive) == [("lost", 10, -910)]
    assert "Every reading in the record would go" in cli("revert", 1, "--dry-run").out
    in_metres = json.loads(cli("revert", 1, "--dry-run", "--json", "--units", "si").out)["preview"]["effects"][0]
    assert in_metres["flows"]["volume_lost_m3"] == pytest.approx(910 * 86_400 * 0.3048**3)
    assert everything(workspace) == before


def test_undoing_a_load_keeps_approved_and_reloaded_days_and_names_the_series_that_go(tmp_path):
    workspace = write_station(tmp_path, archive="Q")
    workspace.load(steady("OTHER", 1))
    workspace.load(steady_record(), archive())
    workspace.approve("EX", start=march(1), end=march(3), reason="Done")
    workspace.reload("EX", "new", start=march(9), end=march(10), reason="Better")
    preview = workspace.revert(2, dry_run=True).preview
    assert list(preview.cautions()) == ["Every reading of HW, N1, Q, TW would go."]
    [effect] = preview.effects
    assert (tallies(effect.flows), tallies(effect.archive)) == ([("lost", 7, -7 * 91)], [("lost", 8, -8 * 91)])
    assert "no stored series is named HW" in effect.problem


def test_the_preview_of_undoing_an_adoption_is_what_then_happens(tmp_path, caplog):
    workspace = proposing(tmp_path, archived=90)
    revision = workspace.adopt("EX", reason="Better").revision
    before, text = everything(workspace), file_of(workspace).read_text()
    caplog.clear()
    preview = workspace.revert(revision, dry_run=True).preview
    assert (everything(workspace), preview.withdraws, caplog.messages) == (before, [revision], [])
    [effect] = preview.effects
    assert tallies(effect.flows) == [("changed", 10, 10 * (91 - 111))]
    assert ("changed", 8, 8 * (90 - 111)) in tallies(effect.archive)
    assert effect.file_changes == ["proposed changes from nothing to new", "in_use changes from new to old"]
    workspace.revert(revision)
    assert workspace.diff(since=revision)[0].changes == effect.flows.changes
    assert file_of(workspace).read_text() != text


def test_undoing_an_approval_lists_its_days_and_only_its_station(tmp_path):
    write_station(tmp_path, file="B", station="B")
    workspace = steady_workspace(tmp_path)
    workspace.approve("EX", start=march(2), end=march(3), reason="Done")
    [effect] = workspace.revert(2, dry_run=True).preview.effects
    assert (effect.station, effect.no_longer_approved, effect.differences) == ("EX", [march(2), march(3)], {})
    workspace.revert(2)
    assert workspace.revert(3, dry_run=True).preview.effects[0].approved == [march(2), march(3)]


def test_a_fill_shows_its_recovered_volume_and_its_undoing_the_lost_one(tmp_path, cli):
    workspace = steady_workspace(tmp_path)
    workspace.load(frame("HW", [("2021-03-04 12:00", None)]))
    workspace.correct("HW", "fill", start=march(4), end=march(4), reason="Gap")
    assert f"EX recovered 1 +{DAY:.2f}" in " ".join(
        cli("diff", "--since", 2, "--report", tmp_path / "n.html").out.split()
    )
    assert f'<td class="number">1</td><td class="number">{DAY:.2f}</td>' in (tmp_path / "n.html").read_text("utf-8")
    assert tallies(workspace.revert(3, dry_run=True).preview.effects[0].flows) == [("lost", 1, -91)]


def test_the_row_of_a_revert_says_what_it_undid_in_metres_even_with_the_station_file_broken(tmp_path):
    rating = {"set": "old", "case": 8, "a": 3, "b": -0.1, "c": 2, "design_rpm": 1000, "centerline_m": 5}
    workspace = write_station(tmp_path, system="si", ratings=[rating])
    workspace.load(steady_record())
    workspace.correct("HW", "offset", by=0.1, reason="Survey")
    workspace.revert(2, reason="Wrong gauge")
    workspace.revert(3)
    correction = "HW offset by 0.1 m throughout: Survey"
    expected = [
        correction,
        f"undid revision 2: Wrong gauge. That took back the correction: {correction}",
        f"undid revision 3. That brought back the correction of revision 2: {correction}",
    ]
    assert list(map(what_of, workspace.history(since=1))) == expected
    file_of(workspace).write_text("station =")
    assert list(map(what_of, workspace.history(since=1))) == expected


@pytest.mark.parametrize("dry_run", [True, False])
def test_a_read_only_station_file_is_refused_in_a_dry_run_too(tmp_path, dry_run):
    workspace = proposing(tmp_path)
    revision = workspace.adopt("EX", reason="Better").revision
    file_of(workspace).chmod(0o444)
    with pytest.raises(InputError, match="is read-only"):
        workspace.revert(revision, dry_run=dry_run)
