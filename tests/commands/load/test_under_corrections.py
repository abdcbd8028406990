"""Loads under a correction. The headwater reads 2 ft (91 cfs), but is truly 1.5 ft (87.75 cfs)."""

import pandas as pd
import pytest
from building import flows_of, frame, save, steady, steady_record, stored, write_settings, write_station
from sources_kit import Historian

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.plumbing.mentions import mention

TRUE, TWICE = 87.75, 84
LATER = {"start": "2021-03-11 06:00", "end": "2021-03-13"}


@pytest.fixture
def workspace(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady_record())
    workspace.correct("HW", "offset", by=-0.5, start="2021-03-01", reason="Resurvey")
    return workspace


def corrected(workspace, series):
    return workspace.readings(series, corrected=True)["value"].tolist()


def test_changed_values_wait_for_an_answer_while_the_files_other_series_are_stored(workspace, cli):
    save(workspace.path / "b.csv", steady("HW", 1.5), steady("TW", 3))
    asked = cli("load", "b.csv", "--json")
    assert (asked.status, [series["id"] for series in asked.json["files"][0]["series"]]) == (2, ["TW"])
    assert "offset by -0.5 from 2021-03-01 on (revision 2)" in asked.err
    assert [set(stored(workspace, name).values()) for name in ("HW", "TW")] == [{2}, {3}]
    assert (cli("load", "b.csv", "--corrected", "no").status, flows_of(workspace)) == (0, [TWICE] * 10)
    assert (cli("load", "b.csv", "--corrected", "yes").status, flows_of(workspace)) == (0, [TRUE] * 10)
    assert cli("load", "b.csv", "--corrected", "yes", "--json").json["revision"] is None
    assert (workspace.revert(5).revision, flows_of(workspace)) == (6, [TWICE] * 10)
    assert (workspace.revert(6).revision, flows_of(workspace)) == (7, [TRUE] * 10)


def test_yes_exempts_only_that_loads_readings_and_only_from_the_corrections_that_then_stand(workspace):
    workspace.load(steady("HW", 1.5, start="2021-03-05"), corrected="yes")
    workspace.load(steady_record(**LATER))
    assert flows_of(workspace) == [TRUE] * 12
    workspace.correct("HW", "offset", by=1.5, reason="Another")
    assert flows_of(workspace) == [96] * 12
    workspace.revert(2)
    assert corrected(workspace, "HW")[:41] == [3.5] * 16 + [3] * 25


def load_items(workspace):
    return [item.message for row in workspace.status() for item in row.attention if item.kind == "load"]


def test_an_exemption_passes_to_the_same_correction_made_anew(workspace):
    workspace.load(steady("HW", 1.5, end="2021-03-05"), corrected=True)
    workspace.revert(2)
    assert ["still include it" in message for message in load_items(workspace)] == [True]
    workspace.correct("HW", "offset", by=-0.5, start="2021-03-01", end="2021-03-11", reason="A shorter span")
    assert (flows_of(workspace), load_items(workspace)) == ([TRUE] * 10, [])
    workspace.load(steady("HW", 1.5, end="2021-03-05"), corrected=False)
    assert flows_of(workspace)[:4] == [TWICE] * 4


def test_a_file_that_repeats_corrected_values_is_asked_about_its_new_ones(workspace):
    workspace.load(steady("HW", 1.5), corrected=True)
    with pytest.raises(PumpflowError, match=mention(corrected="yes")):
        workspace.load(steady("HW", 1.5, start="2021-03-09", end="2021-03-13"))


def test_corrected_readings_that_were_added_unasked_stay_in_status_until_they_are_loaded_as_such(workspace):
    workspace.load(steady_record(**LATER).replace({"value": {2: 1.5}}))
    assert ["load them again with --corrected yes" in message for message in load_items(workspace)] == [True]
    workspace.load(steady("HW", 1.5, **LATER), corrected=True)
    assert (flows_of(workspace), load_items(workspace)) == ([TRUE] * 12, [])


def test_a_yes_for_values_of_which_many_are_still_raw_stays_in_status(workspace):
    workspace.load(pd.concat([steady("HW", 1.5, end="2021-03-03"), steady("HW", 2, "2021-03-04")]), corrected=True)
    assert ["29 of its values equal the raw ones" in message for message in load_items(workspace)] == [True]


def test_a_corrected_value_that_equals_the_raw_one_is_exempt_too(workspace):
    workspace.load(steady("HW", 2), corrected=True)
    assert flows_of(workspace) == [91] * 10


def test_exempt_readings_do_not_lose_that_by_being_approved(workspace):
    workspace.load(steady("HW", 1.5, quality="P"), corrected=True)
    with pytest.raises(PumpflowError, match=mention(corrected="yes")):
        workspace.load(steady("HW", 1.5, quality="A"))
    assert flows_of(workspace) == [TRUE] * 10


@pytest.mark.parametrize(
    "rows",
    [steady("HW", 2, quality="A"), steady("HW", 2, **LATER), frame("HW", [("2021-03-04 03:00", 2)])],
    ids=["only approves", "carries on", "adds under an open end"],
)
def test_a_load_that_changes_no_value_is_corrected_without_a_question(workspace, rows):
    workspace.load(rows)
    assert set(corrected(workspace, "HW")) == {1.5}


@pytest.mark.parametrize(
    ("kind", "amount", "right"),
    [("drift", (0, 4), [2, 3, 4, 5, 6]), ("scale", 2, [4] * 5), ("offset", 1, [3] * 5)],
)
def test_every_adjustment_asks_and_is_applied_once(tmp_path, kind, amount, right):
    workspace, rows = write_station(tmp_path), steady("HW", 2, end="2021-03-02")
    workspace.load(rows.drop(1))
    workspace.correct("HW", kind, by=amount, start="2021-03-01 00:00", end="2021-03-02 00:00", reason="Visit")
    for file in (rows.assign(value=right), rows.assign(value=right)[1:2]):
        with pytest.raises(PumpflowError, match=mention(corrected="yes")):
            workspace.load(file)
    workspace.load(rows.assign(value=right)[1:4], corrected=True)
    assert corrected(workspace, "HW") == pytest.approx(right)


@pytest.mark.parametrize("minutes", [-60, 20])
def test_readings_whose_clock_is_right_already_are_not_moved(tmp_path, minutes):
    workspace, rows = write_station(tmp_path), steady("HW", 2, end="2021-03-02", every="1h")
    rows["value"] = range(len(rows))
    workspace.load(rows)
    workspace.correct("HW", "clock", by=minutes, start="2021-03-01", end="2021-03-02", reason="Clock")
    right = rows.assign(time=rows["time"] + pd.Timedelta(minutes=minutes))
    with pytest.raises(PumpflowError, match=mention(corrected="yes")):
        workspace.load(right, keep=True)
    workspace.load(right, keep=True, corrected=True)
    found = workspace.readings("HW", corrected=True)
    assert (found["time"].tolist(), found["value"].tolist()) == (right["time"].tolist(), right["value"].tolist())


def test_a_source_answers_for_the_corrections_that_it_lists_and_a_later_one_asks_again(workspace, monkeypatch):
    historian, reviewed = Historian(workspace, monkeypatch), steady_record().replace({"value": {2: 1.5}})
    reviewed["quality"] = "A"
    with pytest.raises(PumpflowError, match=r"corrected = \{ yes = \[2\] \}") as asked:
        historian.fetch(reviewed)
    assert [series.id for series in asked.value.result.series if series.error] == ["HW"]
    historian.configure(corrected={"yes": [2]})
    historian.fetch(reviewed)
    assert set(stored(workspace, "HW").values()) == {1.5}
    assert (flows_of(workspace), historian.fetch(reviewed).revision) == ([TRUE] * 10, None)
    later = workspace.correct("HW", "offset", by=0.5, reason="Another").revision
    reviewed = reviewed.replace({"value": {1.5: 2.5}})
    with pytest.raises(PumpflowError, match=rf"\(revision {later}\)"):
        historian.fetch(reviewed)
    historian.configure(corrected={"yes": [2], "no": [later]})
    historian.fetch(reviewed)
    assert flows_of(workspace) == [96] * 10


def test_a_file_that_the_inbox_took_in_part_is_taken_whole_once_its_rule_answers(workspace):
    def dropped(rule):
        write_settings(workspace, f'[inbox]\nsettle_seconds = 0\nrules = [{{pattern = "*"{rule}}}]')
        save(workspace.path / "inbox" / "b.csv", steady("HW", 1.5), steady("TW", 3))
        return inbox.take_in(View.of(workspace.path))[0].status

    (workspace.path / "inbox").mkdir()
    assert [dropped(""), dropped(""), dropped(", corrected = {yes = [2]}")] == ["failed", "failed", "loaded"]
    assert [entry.kind for entry in workspace.history()].count("load") == 3
    assert (set(stored(workspace, "HW").values()), flows_of(workspace)) == ({1.5}, [TRUE] * 10)


def test_a_rule_cannot_answer_for_corrections_that_it_does_not_list(workspace):
    write_settings(workspace, '[[inbox.rules]]\npattern = "*"\ncorrected = "yes"')
    with pytest.raises(PumpflowError, match="must list the corrections"):
        workspace.status()


def test_a_loads_warning_has_the_id_in_status_that_earlier_releases_gave_it(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady_record())
    workspace.correct("HW", "offset", by=1, start="2021-03-01", reason="A resurvey")
    workspace.load(steady("HW", 2, start="2021-03-12", end="2021-03-13"))
    assert [item.id for row in workspace.status() for item in row.attention if item.kind == "load"] == ["94d805fe"]
