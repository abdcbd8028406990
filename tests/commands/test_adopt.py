"""Station EX pumps 91 cfs for ten days, of which its archive has eight. Set `new` gives its `a` less 9 cfs."""

import os

import pytest
from adoption_kit import everything, file_of, flows, keys_of, march, proposing
from building import RATING, archive, frame, steady, steady_record, write_station

from pumpflow import PumpflowError
from pumpflow.commands.record import view
from pumpflow.store import file_edits

WHY = {"reason": "New rating"}


def test_a_verdict_of_reload_puts_the_set_in_use_and_reloads_the_archive(tmp_path, cli):
    workspace = proposing(tmp_path)
    assert cli("adopt", "EX", "--reason", "New rating", "--json").json == {
        "revision": 2,
        "dry_run": False,
        "package": os.path.join("out", "reloads", "reload_2.zip"),  # noqa: PTH118
        "stations": [
            {"station": "EX", "rating_set": "new", "verdict": "reload", "in_use_from": None, "reloaded_days": 10}
        ],
    }
    assert flows(workspace) == flows(workspace, "archive") == [111] * 10
    assert (keys_of(workspace)["in_use"], "proposed" in keys_of(workspace)) == ("new", False)
    assert flows(workspace.at(1)) == [91] * 10
    entry = workspace.history("EX")[-1]
    assert (entry.kind, entry.status, entry.reason, entry.reload.days) == ("adoption", "pending", "New rating", 10)
    assert [item.kind for item in workspace.status()[0].attention if "reload" in item.kind] == ["pending_reload"]
    [cause] = workspace.diff("EX", since=1)[0].causes
    assert (cause.kind, cause.detail.partition(";")[0]) == ("adoption", "in_use changed from old to new (New rating)")
    assert workspace.verify().ok


def test_a_dated_set_is_in_use_from_its_date(tmp_path):
    workspace = proposing(tmp_path, since=march(7))
    [done] = workspace.adopt("EX", **WHY).stations
    assert (done.in_use_from, done.reloaded_days) == (march(7), 4)
    assert keys_of(workspace)["in_use"] == [{"set": "old"}, {"set": "new", "from": march(7)}]
    assert flows(workspace) == flows(workspace, "archive") == [91] * 6 + [111] * 4


@pytest.mark.parametrize(("start", "since", "first"), [(None, None, 9), (march(4), None, 4), (march(2), march(5), 5)])
def test_a_verdict_of_keep_leaves_the_past_as_it_was_published(tmp_path, start, since, first):
    workspace = proposing(tmp_path, a=102, since=since)
    done = workspace.adopt("EX", start=start, **WHY)
    assert (done.package, done.stations[0].verdict, done.stations[0].in_use_from) == (None, "keep", march(first))
    assert (flows(workspace), flows(workspace, "archive")) == ([91] * (first - 1) + [93] * (11 - first), [91] * 8)


def test_a_date_does_not_cut_a_reload_short(tmp_path, caplog):
    workspace = proposing(tmp_path)
    assert workspace.adopt("EX", start=march(9), **WHY).stations[0].reloaded_days == 10
    assert "in use wherever it applies, and not only from 2021-03-09" in caplog.text


@pytest.mark.parametrize(("start", "days", "last"), [(None, 7, [111] * 7), (march(9), 0, [91] * 5 + [111] * 2)])
def test_an_undetermined_verdict_needs_force(tmp_path, start, days, last):
    workspace = proposing(tmp_path)
    workspace.correct("TW", "missing", start=march(1), end="2021-03-03 12:00", reason="Stuck")
    with pytest.raises(PumpflowError, match="Undetermined") as caught:
        workspace.adopt("EX", start=start, **WHY)
    assert caught.value.options == ("force",)
    assert workspace.adopt("EX", start=start, force=True, **WHY).stations[0].reloaded_days == days
    assert (flows(workspace)[3:], flows(workspace, "archive")[:3]) == (last, [91] * 3)


@pytest.mark.parametrize(("keys", "first"), [({"archive": None}, 1), ({"since": march(9)}, 9)])
def test_with_no_archive_where_it_applies_a_set_needs_no_force(tmp_path, keys, first):
    workspace = proposing(tmp_path, **keys)
    done = workspace.adopt("EX", **WHY)
    assert (done.package, done.stations[0].verdict, done.stations[0].reloaded_days) == (None, "undetermined", 0)
    assert flows(workspace) == [91] * (first - 1) + [111] * (11 - first)


def test_a_day_that_the_new_set_cannot_rate_keeps_its_flow(tmp_path, caplog):
    workspace = proposing(tmp_path, ratings=[RATING, RATING | {"set": "new", "a": 120, "max_rpm": 1100}])
    workspace.load(frame("N1", [("2021-03-09 06:00", 1200)]))
    before = flows(workspace)
    assert (before[8] > 91, flows(workspace, "new")[8]) == (True, None)
    workspace.adopt("EX", **WHY)
    assert flows(workspace) == [111] * 8 + [before[8], 111]
    assert "set new gives no flow on 1 day" in caplog.text


def test_sets_of_different_units_and_dates_pile_up_and_needless_entries_go(tmp_path):
    units = [{"name": name, "speed": "N1"} for name in "12"]
    others = [{"set": "small", "a": 101}, {"set": "two", "a": 130, "units": ["2"]}, {"set": "whole", "a": 150}]
    ratings = [RATING, *(RATING | keys for keys in others)]
    workspace = proposing(tmp_path, archived=182, units=units, proposed="whole", ratings=ratings)
    workspace.adopt("EX", rating_set="small", **WHY)
    workspace.adopt("EX", rating_set="two", **WHY)
    assert flows(workspace) == flows(workspace, "archive") == [91 + 121] * 8 + [92 + 121] * 2
    assert keys_of(workspace)["proposed"] == "whole"
    workspace.adopt("EX", **WHY)
    assert keys_of(workspace)["in_use"] == "whole"


def test_after_a_reload_approving_waits_for_the_adoption_which_follows_the_reloaded_days(tmp_path):
    workspace, days = proposing(tmp_path, a=106), {"start": march(3), "end": march(6)}
    workspace.reload("EX", **days, **WHY)
    with pytest.raises(PumpflowError, match=r"(?s)reloaded 2021-03-03 to 2021-03-06.*pumpflow adopt EX --set new"):
        workspace.approve("EX", start=march(1), end=march(8), force=True, **WHY)
    assert workspace.adopt("EX", **WHY).stations[0].verdict == "keep"
    assert flows(workspace) == [*flows(workspace, "archive"), 97, 97] == [91, 91, 97, 97, 97, 97, 91, 91, 97, 97]
    assert workspace.approve("EX", **days, **WHY).rating_set == "new"
    workspace.correct("HW", "offset", by=1, start=march(1), reason="Resurveyed")
    assert workspace.approve("EX", **days, force=True, **WHY).days == 4  # the set is in use, though its flows moved


def test_a_clash_and_a_doubt_are_told_in_a_dry_run_and_approved_days_stay_everywhere(tmp_path, cli):
    gauged = {"ratio": 0.87, "standard_error": 0.02, "count": 9}  # 111 × 0.87 is 6.1% more than 91
    workspace = proposing(tmp_path, ratings=[RATING, RATING | {"set": "new", "a": 120, "gauged": gauged}])
    workspace.approve("EX", start=march(1), end=march(2), reason="Reviewed")
    before, tried = everything(workspace), cli("adopt", "EX", "--reason", "New", "--dry-run", "--json")
    assert all(words in tried.err for words in ("in doubt", "2 approved days, 2021-03-01 to 2021-03-02"))
    assert (tried.json["revision"], tried.json["package"], everything(workspace)) == (None, None, before)
    assert tried.json["stations"] == cli("adopt", "EX", "--reason", "New", "--json").json["stations"]
    assert flows(workspace) == flows(workspace, "archive") == [91] * 2 + [111] * 8
    workspace.reload("EX", end=march(2), force=True, **WHY)
    workspace.approve("EX", start=march(1), end=march(2), force=True, **WHY)
    assert flows(workspace) == flows(workspace, "archive") == [111] * 10


def test_gaugings_that_contradict_a_reload_need_force(tmp_path):
    gauged = {"ratio": 0.82, "standard_error": 0.002, "count": 9}
    workspace = proposing(tmp_path, ratings=[RATING, RATING | {"set": "new", "a": 120, "gauged": gauged}])
    with pytest.raises(PumpflowError, match="contradict"):
        workspace.adopt("EX", **WHY)
    workspace.adopt("EX", force=True, **WHY)
    assert workspace.history()[-1].reload.forced


@pytest.fixture
def fleet(tmp_path):
    """EX calls for a reload, KEPT does not, and PLAIN has nothing proposed."""
    ratings = [RATING, RATING | {"set": "new", "a": 102}]
    write_station(tmp_path, file="KEPT", station="KEPT", archive="Q", proposed="new", ratings=ratings)
    write_station(tmp_path, file="PLAIN", station="PLAIN", archive="Q", ratings=[RATING])
    return proposing(tmp_path)


def test_a_fleet_is_one_revision_that_one_revert_undoes(fleet):
    files = [file_of(fleet, name).read_bytes() for name in ("EX", "KEPT")]
    done = fleet.adopt(all=True, **WHY)
    assert (done.revision, [(one.station, one.verdict) for one in done.stations]) == (
        2,
        [("EX", "reload"), ("KEPT", "keep")],
    )
    assert (fleet.adopt(all=True, **WHY).revision, fleet.history("KEPT")[-1].reloads) == (None, [])
    adopted = everything(fleet)
    undone = fleet.revert(2)
    assert [file_of(fleet, name).read_bytes() for name in ("EX", "KEPT")] == files
    assert (flows(fleet, "archive"), done.package.exists(), undone.set_aside.exists()) == ([91] * 8, False, True)
    assert fleet.revert(3).package == done.package
    assert adopted.items() <= everything(fleet).items()
    assert [entry.kind for entry in fleet.history()] == ["load", "adoption", "revert", "revert"]


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        (["EX", "PLAIN"], "PLAIN has no proposed set"),
        (["EX", "--set", "newer"], "no rating set newer"),
        (["--all", "--set", "newer"], "No station has a rating set newer"),
        (["EX", "ABSENT"], "no station ABSENT"),
        (["EX", "--all"], "--all"),
        ([], "--all"),
    ],
)
def test_one_refusal_changes_nothing(fleet, cli, words, problem):
    file_of(fleet).write_text(file_of(fleet).read_text() + "# An edit that no revision has yet\n")
    before, refused = everything(fleet), cli("adopt", *words, "--reason", "New")
    assert (refused.status, problem in refused.err, everything(fleet)) == (2, True, before)


def test_a_file_that_cannot_be_written_changes_nothing(fleet, monkeypatch):
    before = everything(fleet)
    file_of(fleet, "KEPT").chmod(0o444)
    with pytest.raises(PumpflowError, match=r"KEPT\.toml is read-only"):
        fleet.adopt(all=True, dry_run=True, **WHY)
    file_of(fleet, "KEPT").chmod(0o644)

    def held_open(source, target, replace=os.replace):
        if str(target).endswith("KEPT.toml"):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(PumpflowError, match=r"Cannot write .*KEPT\.toml"):
        fleet.adopt(all=True, **WHY)
    assert everything(fleet) == before


def test_after_a_kill_the_next_command_takes_back_its_edits_and_keeps_those_by_hand(fleet, monkeypatch):
    old = file_of(fleet, "KEPT").read_bytes()
    keys = keys_of(fleet)
    with monkeypatch.context() as patch:
        patch.setattr(file_edits, "undo_unfinished_edits", lambda store: None)
        patch.setattr("pumpflow.store.change.Change._commit", lambda *arguments: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            fleet.adopt(all=True, **WHY)
    file_of(fleet).write_text(file_of(fleet).read_text() + "# Mine\n")
    assert len(fleet.history()) == 1
    assert (keys_of(fleet), "# Mine" in file_of(fleet).read_text(), file_of(fleet, "KEPT").read_bytes()) == (
        keys,
        True,
        old,
    )


def test_a_reader_never_sees_the_files_of_one_revision_with_the_record_of_another(fleet, monkeypatch):
    def adopting_first(root, read=view.read_stations):
        monkeypatch.undo()
        fleet.adopt("EX", **WHY)
        return read(root)

    monkeypatch.setattr(view, "read_stations", adopting_first)
    seen = view.View.of(fleet.path)
    assert (seen.snapshot.number, seen.stations.get("EX").in_use) == (2, "new")


def test_a_look_is_not_stale_for_its_own_adoption(fleet):
    with fleet.look().unless_changed():
        fleet.adopt("EX", **WHY)
        assert fleet.approve("EX", start=march(1), end=march(2), **WHY).rating_set == "new"


def test_only_the_very_same_command_is_taken_for_one_that_was_cut_off(fleet):
    fleet.adopt("EX", **WHY).package.unlink()
    assert fleet.adopt("EX", **WHY).revision == 2
    (fleet.path / "out/reloads/reload_2.zip").unlink()
    assert (fleet.adopt("EX", rating_set="old", **WHY).revision, flows(fleet)) == (3, [91] * 10)


def test_reload_of_all_is_not_taken_for_a_repeat_if_another_station_has_changed(fleet):
    fleet.reload(all=True, **WHY)[0].package.unlink()
    write_station(fleet.path, file="PLAIN", station="PLAIN", archive="Q", ratings=[RATING | {"a": 80}])
    assert [(one.station, one.repeated) for one in fleet.reload(all=True, **WHY)] == [("PLAIN", False)]


def test_a_set_that_has_changed_since_its_reload_must_be_reloaded_again(tmp_path):
    workspace = proposing(tmp_path)
    workspace.reload("EX", **WHY)
    write_station(tmp_path, archive="Q", proposed="new", ratings=[RATING, RATING | {"set": "new", "a": 124}])
    with pytest.raises(PumpflowError, match="set new has been changed since 2021-03-01 to 2021-03-10"):
        workspace.adopt("EX", **WHY)
    workspace.reload("EX", force=True, **WHY)
    workspace.adopt("EX", **WHY)
    assert flows(workspace) == flows(workspace, "archive") == [115] * 10


def test_a_set_with_a_wrong_design_speed_is_replaced_whatever_the_verdict(tmp_path):
    workspace = proposing(tmp_path, ratings=[RATING | {"design_rpm": 200}, RATING | {"set": "new", "a": 101}])
    assert (workspace.adopt("EX", **WHY).stations[0].verdict, flows(workspace)) == ("keep", [92] * 10)


def test_a_set_that_ends_gives_way_again_and_one_that_would_never_be_used_is_refused(tmp_path):
    workspace = proposing(tmp_path, ratings=[RATING, RATING | {"set": "new", "a": 101, "until": march(5)}])
    with pytest.raises(PumpflowError, match="set new has ended"):
        workspace.adopt("EX", **WHY)
    workspace.adopt("EX", start=march(3), **WHY)
    assert flows(workspace) == [91, 91, 92, 92] + [91] * 6


def test_a_set_that_would_leave_many_gaps_is_refused(tmp_path):
    workspace = proposing(tmp_path, ratings=[RATING, RATING | {"set": "new", "a": 120, "max_rpm": 1100}])
    workspace.load(steady_record(end="2021-05-01"))
    workspace.load(steady("N1", 1200, start="2021-03-12 06:00", end="2021-04-30", every="3D"), keep=True)
    with pytest.raises(PumpflowError, match=r"(?s)no flow on 17 days.*max_rpm"):
        workspace.adopt("EX", force=True, **WHY)


def test_a_revert_that_parts_the_flows_from_the_archive_says_so(tmp_path, caplog):
    workspace = proposing(tmp_path)
    workspace.revert(workspace.adopt("EX", **WHY).revision)
    assert "no longer do" not in caplog.text
    reloaded = workspace.reload("EX", **WHY)
    workspace.adopt("EX", **WHY)
    workspace.revert(reloaded.revision)
    assert "agreed with the archive on 2021-03-01 to 2021-03-08, and no longer do" in caplog.text


def test_a_dated_proposal_does_not_hide_a_resurvey_of_other_days(tmp_path, cli):
    workspace = proposing(tmp_path, a=101, since=march(7))
    workspace.correct("HW", "offset", by=-1, start="2021-02-01", end=march(7), reason="Resurveyed")
    assert workspace.impact("EX").elsewhere.volume_change_pct == pytest.approx(-700 / 91)
    words = "EX: Where set new does not apply, the flows in use differ from the archive by -7.69%"
    assert (words in cli("impact", "--all").out, words in cli("reload", "--all", "--reason", "Why").err) == (True, True)


def test_reload_of_all_makes_no_first_publication(tmp_path):
    assert proposing(tmp_path, since=march(9)).reload(all=True, **WHY) == []


def test_a_revert_keeps_other_edits_and_refuses_one_in_the_same_place(tmp_path):
    workspace = proposing(tmp_path)
    workspace.adopt("EX", **WHY)
    adopted = file_of(workspace).read_text() + "min_coverage = 0.5  # mine\n"
    file_of(workspace).write_text(adopted.replace('in_use = "new"', 'in_use = "old"'))
    before = everything(workspace)
    with pytest.raises(PumpflowError, match=r"EX\.toml: in_use has been changed since"):
        workspace.revert(2)
    assert everything(workspace) == before
    file_of(workspace).write_text(adopted)
    assert workspace.revert(2).revision == 4
    assert [keys_of(workspace)[key] for key in ("in_use", "proposed", "min_coverage")] == ["old", "new", 0.5]
    assert "# mine" in file_of(workspace).read_text()


def test_an_edit_by_hand_is_a_revision_that_is_credited_to_nobody(tmp_path, monkeypatch):
    workspace = write_station(tmp_path)
    for name in ("USER", "LOGNAME", "USERNAME"):
        monkeypatch.setenv(name, "someone-else")
    workspace.load(steady_record(), archive())
    write_station(tmp_path, ratings=[RATING | {"a": 110}])
    assert workspace.load(steady_record()).revision is None
    assert workspace.load(steady("OTHER", 1), reason="Nightly").revision == 3
    first, edit, load = workspace.history()
    assert (edit.kind, edit.user, edit.reason, edit.config_changed) == (
        "config",
        "unknown",
        None,
        ["config/stations/EX.toml"],
    )
    assert (load.config_changed, load.user) == ([], first.user)
    assert load.user not in ("someone-else", "unknown")
    assert (flows(workspace.at(1))[0], flows(workspace.at(2))[0]) == (91, 101)


def test_it_says_where_a_partial_reload_leaves_the_set_out_of_use(tmp_path, cli):
    workspace = proposing(tmp_path)
    workspace.reload("EX", end=march(7), **WHY)
    [item] = [item for item in workspace.status()[0].attention if item.kind == "drift"]
    assert item.command == "pumpflow adopt EX --set new --reason TEXT"
    assert "EX: set new is not in use on 2021-03-08." in cli(*item.command.split()[1:]).out
    assert flows(workspace) == [111] * 7 + [91, 111, 111]


def test_reload_of_all_spares_approved_days(tmp_path):
    workspace = proposing(tmp_path)
    workspace.approve("EX", start=march(1), end=march(2), reason="Reviewed")
    assert workspace.reload(all=True, **WHY)[0].skipped == {"approved": [march(1), march(2)]}
    workspace.adopt(all=True, **WHY)
    assert flows(workspace) == flows(workspace, "archive") == [91] * 2 + [111] * 8
