"""The store that release 834dd56 wrote opens whole. `fixtures/release_2/README.md` says what is in it."""

import shutil

import pytest
import second_release
from building import flows_of, frame, stored
from comparing import differences
from second_release import FIXTURE, SOUND_STATIONS

from pumpflow import Workspace

RELEASED = second_release.released()
CFS_PER_CMS = 1 / 0.3048**3

# Q = 100 − (5 − HW)². Readings are hourly, so by the trapezoid rule each one within a day counts for 1/24 of it.
US = {
    **dict.fromkeys(range(1, 21), 91),
    5: 91 * 23 / 24,  # stopped for an hour
    6: 91 * 23 / 24,
    7: 91 * 18 / 24,
    8: (91 * 18 + 84 * 6) / 24,  # six headwaters of −0.5 ft NAVD88, which is 1 ft
    10: None,
    11: (91 * 18 + 96 * 6) / 24,  # six of 3 ft
    12: (91 * 22 + 93.75 + 96) / 24,  # one of 2.5 ft and one of 3
    14: 91 * 18.5 / 24,  # stopped from 06:30 to 12:00
    15: 91 * 12 / 24,
    16: (91 * 18 + 96 * 6) / 24,
}
BY_HAND = {
    "US": list(US.values()),
    "METRIC": [flow * CFS_PER_CMS for flow in (9.1, (9.1 * 18 + 9.375 * 6) / 24, 9.1, 9.1)],
    "SCADA": [273, None, 273, 273],
}


@pytest.fixture
def workspace(tmp_path):
    return Workspace(shutil.copytree(FIXTURE / "workspace", tmp_path, dirs_exist_ok=True))


def _assert_flows_are_as_released(workspace):
    for station, flows in BY_HAND.items():
        assert flows_of(workspace, station) == pytest.approx(flows), station


def _sound_part(answers):
    """Leave out the results that have been corrected since: those of WRONG, and an amount in metres listed in feet."""

    def sound(corrections):
        kept = [entry for entry in corrections if not entry["series"].startswith("WRONG")]
        return [entry | {"by": None, "summary": None} if entry["series"] == "METRIC_H" else entry for entry in kept]

    def of_revision(entry):
        is_corrected = sound(entry["corrections"]) != entry["corrections"]
        return entry | {
            "corrections": sound(entry["corrections"]),
            "summary": None if is_corrected else entry["summary"],
        }

    return {
        "history": list(map(of_revision, answers["history"])),
        "corrections": sound(answers["corrections"]),
        "flows": [answers["flows"][station] for station in SOUND_STATIONS],
        **{key: answers[key] for key in ("series", "approved", "archive")},
    }


def test_it_verifies_and_gives_the_flows_that_were_worked_out_by_hand(workspace):
    assert workspace.verify().ok
    _assert_flows_are_as_released(workspace)
    days = workspace.daily("US")
    assert days["date"][days["qualifier"] == "E"].dt.day.tolist() == [15, 16, 17, 18]
    assert days["date"][days["flags"].str.contains("approved")].dt.day.tolist() == [1, 2]
    assert workspace.daily("US", "archive")["flow_cfs"].tolist() == pytest.approx([111, 111, 91, 91])


def test_it_gives_the_releases_flows_history_corrections_and_approvals(workspace):
    assert list(differences(_sound_part(RELEASED), _sound_part(second_release.answers(workspace)))) == []


def test_its_acknowledged_item_stays_off_the_list(workspace):
    (status,) = (status for status in workspace.status() if status.station == "US")
    assert [item.kind for item in status.acknowledged] == ["missing_days"]


def test_each_past_revision_gives_the_flows_that_it_gave(workspace):
    today = [second_release.past_answers(workspace, revision) for revision in range(1, 36)]
    assert list(differences(RELEASED["past"], today)) == []


def test_reading_leaves_the_record_as_it_is(workspace):
    def files(root):
        found = (root / "data").rglob("*.*")
        return {path.name: path.read_bytes() for path in found if path.parent.name != "cache"}

    second_release.answers(workspace)
    assert files(workspace.path) == files(FIXTURE / "workspace")


@pytest.mark.parametrize(
    ("revision", "series", "time", "without_it"),
    [
        (2, "US_N", "03-02 06:30", 0),  # the false stop that the approved file removed
        (4, "US_N", "03-05 06:00", 1000),
        (5, "US_N", "03-07 01:00", 1000),
        (6, "US_H", "03-08 06:00", 2),
    ],
)
def test_a_reverted_load_gives_back_what_it_overrode(workspace, revision, series, time, without_it):
    assert stored(workspace, series).get(time) != without_it
    workspace.revert(revision)
    assert stored(workspace, series)[time] == without_it


def test_each_load_can_be_reverted_and_brought_back(workspace):
    def readings():
        return workspace.sql("FROM reading_sources ORDER BY series, time")

    before = readings()
    for revision in (*range(1, 11), 12, 13, 33):
        undone = workspace.revert(revision)
        assert not readings().equals(before), revision
        workspace.revert(undone.revision)
        assert readings().equals(before), revision
    _assert_flows_are_as_released(workspace)
    assert workspace.verify().ok


def test_it_takes_new_loads_corrections_approvals_and_reloads(workspace):
    workspace.load(frame("US_N", [("2021-03-19 06:00", 0)]))
    workspace.correct("US_N", "set", value=0, start="2021-03-20 06:00", end="2021-03-20 12:00", reason="Log")
    workspace.approve("US", start="2021-03-19", end="2021-03-20", reason="Reviewed")
    workspace.reload("US", "new", start="2021-03-04", end="2021-03-04", reason="New rating")
    assert flows_of(workspace, "US") == pytest.approx(list((US | {19: 91 * 23 / 24, 20: 91 * 18 / 24}).values()))
    assert workspace.daily("US", "archive")["flow_cfs"].tolist() == pytest.approx([111, 111, 91, 111])
    assert (workspace.history()[-1].revision, workspace.verify().ok) == (39, True)


def test_a_series_keeps_the_meanings_of_its_codes_for_later_files(workspace):
    workspace.load(
        frame("SCADA_N1", [("2021-03-01 06:00", 0, "", "5")]),
        frame("SCADA_N3", [("2021-03-01 06:00", 0, "", "3"), ("2021-03-04 06:00", 0, "", "8")]),
    )
    assert flows_of(workspace, "SCADA") == pytest.approx([273 - 2 * 91 / 24, None, 273, None])


def test_its_source_is_fetched_again_without_a_change(workspace, monkeypatch):
    monkeypatch.setenv("SCADA_DB", f"sqlite:///{workspace.path / 'files/scada.sqlite'}")
    assert workspace.fetch("SCADA", start="2021-03-01", end="2021-03-05").revision is None
    assert len(workspace.history()) == 35


def test_the_releases_wrong_results_are_corrected(workspace):
    """It gave 0 for a stop of quality 24, and 84 under an offset that it had stored twice."""
    assert flows_of(workspace, "WRONG") == [91, None, 87.75, 87.75]
    assert workspace.recompute("WRONG")[0]["missing_by_cause"] == {"unknown_code": 1}
    assert [entry.by for entry in workspace.corrections("METRIC_H")] == [0.5]
