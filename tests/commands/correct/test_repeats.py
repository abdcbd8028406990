"""The same correction stands once. The usual station pumps 100 − (5 − headwater)² cfs, which is 91 cfs at 2 ft."""

import pytest
from building import flows_of, frame, save, steady_workspace

from pumpflow.commands.record.view import open_store
from pumpflow.store.change import changing
from pumpflow.store.ledger.events import Correcting

WHY = {"reason": "A test"}
DAY = {"start": "2021-03-05", "end": "2021-03-05"}


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def apply_file(workspace, *rows):
    (file := workspace.path / "fixes.csv").write_text("\n".join(["series,kind,from,to,by,value,file", *rows]))
    return workspace.correct(file=file, **WHY)


@pytest.mark.parametrize(
    "words",
    [
        "HW offset --by 1",
        "HW drift --by 0 1 --at 2021-03-05",
        "HW scale --by 1.5",
        "HW clock --by 60 --at 2021-03-05T06:00",
        "HW delete --at 2021-03-05T06:00",
        "HW missing --at 2021-03-05",
        "HW replace --file backup.csv --at 2021-03-05",
        "TW fill --at 2021-03-08",
        "N1 set --value 0 --at 2021-03-05",
    ],
)
def test_a_rerun_stores_nothing_and_says_so(workspace, cli, words):
    workspace.load(frame("TW", [("2021-03-08 06:00", None)]))
    save(workspace.path / "backup.csv", frame("B", [("2021-03-05 06:00", 3)]))
    assert cli("correct", *words.split(), "--reason", "First", "--json").json["revision"] == 3
    again = cli("correct", *words.split(), "--reason", "In other words")
    assert (again.status, "it stands already, in revision 3, and applies once" in again.out) == (0, True)
    done = cli("correct", *words.split(), "--reason", "Again", "--json").json
    (entry,) = done["corrections"]
    assert (done["revision"], entry["repeated"], entry["revision"], entry["reason"]) == (None, True, 3, "First")
    assert len(workspace.history()) == 3


def test_another_amount_span_or_replacement_is_no_repeat(workspace):
    for keys in ({"by": (0, 0.4), **DAY}, {"by": (0, -0.1), **DAY}, {"by": (0, 0.4), "at": "2021-03-06"}):
        assert workspace.correct("HW", "drift", **keys, **WHY).revision
    for value in (3, 3.5):
        backup = save(workspace.path / "backup.csv", frame("B", [("2021-03-05 06:00", value)]))
        assert workspace.correct("TW", "replace", file=backup, **DAY, **WHY).revision


def test_a_row_that_a_file_has_twice_or_that_stands_is_left_out(workspace):
    done = apply_file(workspace, "HW,offset,,,1,,", "HW,offset,,,1,,")
    assert ([(one.revision, one.repeated) for one in done.corrections]) == [(2, False), (2, True)]
    assert flows_of(workspace) == [96] * 10
    done = apply_file(workspace, "HW,offset,,,1,,", "HW,offset,,,0.5,,")
    assert ([(one.revision, one.repeated) for one in done.corrections]) == [(2, True), (3, False)]
    assert flows_of(workspace) == [100 - 1.5**2] * 10


@pytest.mark.parametrize(
    ("series", "kind", "first", "second", "flow"),
    [
        ("N1", "set", {"value": 0}, {"value": 1000}, 0),
        ("HW", "offset", {"by": 1}, {"by": -1}, 96),
        ("HW", "scale", {"by": 2}, {"by": 0.5}, 99),
    ],
)
def test_a_correction_that_was_overruled_can_be_made_again(workspace, series, kind, first, second, flow):
    span = {"start": "2021-03-04", "end": "2021-03-06"}
    revisions = [
        workspace.correct(series, kind, **span, **keys, **WHY).revision for keys in (first, second, first, first)
    ]
    assert (revisions, flows_of(workspace)[4]) == ([2, 3, 4, None], flow)


def test_a_file_whose_rows_overrule_each_other_can_be_rerun(workspace):
    save(
        workspace.path / "backup.csv", frame("B", [("2021-03-05", 2), ("2021-03-05 06:00", 4), ("2021-03-05 18:00", 2)])
    )
    rows = [f"N1,set,2021-03-08,2021-03-08,,{value}," for value in (0, 1000, 0)]
    rows += ["HW,replace,2021-03-05,2021-03-05,,,backup.csv", "HW,delete,2021-03-05 06:00,2021-03-05 06:00,,,"]
    rows += ["HW,offset,,,1,,", "TW,missing,2021-03-02 06:00,2021-03-02 06:00,,,", "TW,fill,2021-03-02,2021-03-02,,,"]
    assert not any(one.repeated for one in apply_file(workspace, *rows).corrections)
    assert all(one.repeated for one in apply_file(workspace, *rows).corrections)
    assert (flows_of(workspace), len(workspace.history())) == ([96] * 7 + [0, 96, 96], 2)


def test_the_undo_of_an_undo_stores_nothing_if_the_correction_was_made_again(workspace, cli):
    workspace.correct("HW", "offset", by=1, **WHY)
    workspace.revert(2)
    workspace.correct("HW", "offset", by=1, **WHY)
    done = cli("revert", "3")
    assert (done.status, "stands once, because revision 4 made it too" in done.out) == (0, True)
    done = cli("revert", "3", "--json").json
    assert (done["revision"], [entry["revision"] for entry in done["repeated"]]) == (None, [4])
    assert flows_of(workspace) == [96] * 10
    workspace.revert(4)
    assert flows_of(workspace) == [91] * 10


def test_the_undo_of_an_undo_brings_back_the_rest_of_a_file(workspace):
    apply_file(workspace, "HW,offset,,,1,,", "N1,set,2021-03-01,2021-03-01,,0,")
    workspace.revert(2)
    workspace.correct("HW", "offset", by=1, **WHY)
    done = workspace.revert(3)
    assert (done.revision, [entry.kind for entry in done.repeated]) == (5, ["offset"])
    assert (flows_of(workspace), len(workspace.corrections())) == ([0] + [96] * 9, 2)


def test_a_correction_that_an_earlier_release_stored_twice_applies_once(workspace):
    workspace.correct("HW", "offset", by=1, **WHY)
    with changing(open_store(workspace.path)) as change:
        change.publish(Correcting(corrections=change.before.revision(2).event.corrections))
    assert (flows_of(workspace), [entry.revision for entry in workspace.corrections()]) == ([96] * 10, [2])
    assert [entry.revision for entry in workspace.revert(2).repeated] == [3]
    assert flows_of(workspace) == [96] * 10
