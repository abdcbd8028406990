"""Station EX pumps 91 cfs under set `old`. With the headwater 1 ft higher the head is 2 ft, and it pumps 96."""

from datetime import date

import pytest
from browser import open_report
from building import RATING, frame, save, steady, steady_record, steady_workspace, write_station

from pumpflow import PumpflowError
from pumpflow.analysis.diff import _KEYS_WITHOUT_EFFECT
from pumpflow.commands.record.flows import NOT_IN_KEY

ACRE_FEET = 86_400 / 43_560
ALL_TEN = "; revised 2021-03-01 to 2021-03-10"


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def causes(workspace, since=1, **keys):
    (found,) = workspace.diff("EX", since=since, **keys)
    return [(cause.revision, cause.kind, cause.detail) for cause in found.causes]


def load(workspace, name, *frames):
    workspace.load(save(workspace.path / name, *frames), keep=True)


def test_new_days_are_told_from_revised_ones_and_each_has_its_cause(workspace, cli):
    load(workspace, "night.csv", steady_record(start="2021-03-11 06:00", end="2021-03-13"))
    load(workspace, "stop.csv", frame("N1", [("2021-03-03 06:00", 0)]))
    load(workspace, "other.csv", steady("ELSEWHERE", 1))
    workspace.correct("TW", "missing", at="2021-03-07 12:00", reason="Stuck")
    (found,) = cli("diff", "--since", 1, "--json").json
    assert found == {
        "station": "EX",
        "days_added": 2,
        "days_changed": 1,
        "days_recovered": 0,
        "days_lost": 1,
        "volume_change_acft": pytest.approx(-91 / 4 * ACRE_FEET),
        "changes": [
            {"date": "2021-03-03", "before_cfs": pytest.approx(91), "after_cfs": pytest.approx(68.25)},
            {"date": "2021-03-07", "before_cfs": pytest.approx(91), "after_cfs": None},
        ],
        "causes": [
            {"revision": 2, "kind": "load", "detail": "night.csv; new 2021-03-11 to 2021-03-12"},
            {"revision": 3, "kind": "load", "detail": "stop.csv; revised 2021-03-03"},
            {
                "revision": 5,
                "kind": "correction",
                "detail": "TW missing at 2021-03-07 12:00 (Stuck); revised 2021-03-07",
            },
        ],
        "requalified": [],
        "since": 1,
        "until": 5,
        "volume_before_acft": pytest.approx(2 * 91 * ACRE_FEET),
        "volume_after_acft": pytest.approx((68.25 + 2 * 91) * ACRE_FEET),
        "volume_added_acft": pytest.approx(2 * 91 * ACRE_FEET),
        "volume_recovered_acft": None,
        "volume_lost_acft": pytest.approx(91 * ACRE_FEET),
        "archive": None,
    }


def test_a_wide_load_is_a_cause_only_where_it_changed_a_reading(workspace):
    load(workspace, "stop.csv", frame("N1", [("2021-03-03 06:00", 0)]))
    load(workspace, "again.csv", steady("HW", 2))
    load(workspace, "resent.csv", steady("HW", 2, end="2021-03-08 06:00"), frame("HW", [("2021-03-08 12:00", 3)]))
    assert causes(workspace) == [
        (2, "load", "stop.csv; revised 2021-03-03"),
        (4, "load", "resent.csv; revised 2021-03-08"),
    ]


def test_a_reading_is_a_cause_on_every_day_that_it_holds_for(tmp_path):
    workspace = write_station(tmp_path)
    workspace.load(steady("HW", 2), steady("TW", 4), frame("N1", [("2021-03-01", 0), ("2021-03-06", 0)]))
    load(workspace, "start.csv", frame("N1", [("2021-03-02 12:00", 1000)]))
    assert causes(workspace) == [(2, "load", "start.csv; revised 2021-03-02 to 2021-03-05")]


def test_what_was_undone_in_between_is_no_cause_and_what_was_undone_since_is(workspace):
    load(workspace, "stop.csv", frame("N1", [("2021-03-03 06:00", 0)]))
    workspace.revert(2)
    load(workspace, "high.csv", frame("HW", [("2021-03-03 12:00", 3)]))
    assert causes(workspace) == [(4, "load", "high.csv; revised 2021-03-03")]
    assert causes(workspace, 2, until=3) == [(3, "revert", "undid revision 2, stop.csv; revised 2021-03-03")]
    workspace.revert(3)
    assert causes(workspace, 4) == [(5, "revert", "brought back revision 2, stop.csv; revised 2021-03-03")]


def test_each_key_that_can_change_a_flow_is_a_cause_with_the_revision_that_first_kept_it(workspace):
    idle = {"archive": "Q", "dbkey": "1", "proposed": "new"}
    write_station(workspace.path, ratings=[RATING | {"set": "new"}, RATING | {"a": 110}], **idle)
    assert causes(workspace) == [(None, "config", "ratings[2].a changed from 100 to 110" + ALL_TEN)]
    load(workspace, "other.csv", steady("HW2", 2))
    write_station(workspace.path, ratings=[RATING | {"a": 110}], headwater="HW2")
    assert causes(workspace) == [
        (2, "config", "ratings[1].a changed from 100 to 110" + ALL_TEN),
        (3, "load", "other.csv; revised 2021-03-01 to 2021-03-10"),
        (None, "config", "headwater changed from HW to HW2" + ALL_TEN),
    ]
    assert causes(workspace, until=2) == [(2, "config", "ratings[2].a changed from 100 to 110" + ALL_TEN)]


def test_approved_days_differ_only_when_their_approval_does(workspace):
    dates = {"start": "2021-03-01", "end": "2021-03-02"}
    workspace.approve("EX", **dates, reason="Reviewed")
    write_station(workspace.path, in_use="new")
    assert workspace.diff(since=2)[0].days_changed == 8
    workspace.approve("EX", **dates, reason="A new rating", force=True)
    (found,) = workspace.diff(since=2)
    assert (found.days_changed, found.volume_change_acft) == (10, pytest.approx(200 * ACRE_FEET))
    assert [(cause.revision, cause.kind) for cause in found.causes] == [(3, "config"), (4, "approval")]
    assert found.causes[0].detail == "in_use changed from old to new" + ALL_TEN


def test_a_new_qualifier_alone_is_listed_apart(workspace):
    load(workspace, "marked.csv", frame("HW", [("2021-03-03 12:00", 2, "E")]))
    (found,) = workspace.diff(since=1)
    assert (found.changes, [day.to_dict() for day in found.requalified]) == (
        [],
        [{"date": "2021-03-03", "before": "", "after": "E"}],
    )
    assert [cause.revision for cause in found.causes] == [2]


def test_stations_that_are_new_renamed_removed_or_broken(workspace):
    write_station(workspace.path, file="GONE", station="GONE")
    load(workspace, "other.csv", steady("ELSEWHERE", 1))
    (workspace.path / "config/stations/GONE.toml").unlink()
    write_station(workspace.path, station="RENAMED", formerly="EX")
    write_station(workspace.path, file="NEW", station="NEW")
    write_station(workspace.path, file="BAD", station="BAD", headwater="ABSENT")
    with pytest.raises(PumpflowError, match="ABSENT") as caught:
        workspace.diff(since=2)
    found = {one.station: (one.days_added, one.days_lost) for one in caught.value.result}
    assert found == {"NEW": (10, 0), "RENAMED": (0, 0), "GONE": (0, 10)}


def test_before_the_first_revision_every_day_is_new(workspace):
    (found,) = workspace.diff(since="2001-01-01")
    assert (found.since, found.days_added, found.changes) == (0, 10, [])


@pytest.mark.xdist_group("browser")
def test_the_notice_shows_the_days_and_their_causes(workspace, cli):
    workspace.correct("HW", "offset", by=1, start="2021-03-03", end="2021-03-04", reason="A <b>survey</b>")
    assert cli("diff", "--since", 1, "--report", "notice.html").status == 0
    seen = open_report(workspace.path / "notice.html")
    assert (seen.errors, seen.requests, seen.plots) == ([], [], 1)
    assert all(text in seen.text for text in ("revised at EX", "A <b>survey</b>", "2021-03-03\t91.000\t96.000\t+5.000"))


def test_an_approval_that_a_former_name_brings_back_has_that_key_as_its_cause(workspace):
    workspace.approve("EX", water_years=2021, reason="Reviewed")
    write_station(workspace.path, station="EY")
    load(workspace, "late.csv", steady("HW", 3))
    write_station(workspace.path, station="EY", formerly="EX")
    (found,) = workspace.diff(since=4)
    assert (found.days_changed, [cause.detail for cause in found.causes]) == (
        10,
        ["no longer reflected: late.csv" + ALL_TEN, "formerly changed from [] to EX" + ALL_TEN],
    )


def test_a_station_file_that_was_broken_is_said_to_be_mended(workspace):
    write_station(workspace.path, datum="NGVD88")
    load(workspace, "other.csv", steady("ELSEWHERE", 1))
    write_station(workspace.path)
    assert causes(workspace, 2) == [(None, "config", "the station file was mended; new 2021-03-01 to 2021-03-10")]


def test_days_that_are_approved_again_have_the_causes_between_their_two_approvals(workspace):
    dates = {"start": "2021-03-03", "end": "2021-03-03"}
    workspace.approve("EX", **dates, reason="Reviewed")
    load(workspace, "late.csv", frame("HW", [("2021-03-03 12:00", 3)]))
    write_station(workspace.path, ratings=[RATING | {"a": 110}])
    workspace.approve("EX", **dates, reason="Again", force=True)
    write_station(workspace.path)
    load(workspace, "later.csv", frame("HW", [("2021-03-03 12:00", 2.5)]))
    found = causes(workspace, 3)
    assert [cause[:2] for cause in found] == [(3, "load"), (4, "config"), (5, "approval")]
    assert (found[0][2], found[1][2]) == (
        "late.csv; revised 2021-03-03",
        "ratings[1].a changed from 100 to 110; revised 2021-03-03",
    )


def test_a_removed_station_loses_its_days_for_that_reason_alone(workspace):
    write_station(workspace.path, file="B", station="B")
    workspace.approve("EX", start="2021-03-03", end="2021-03-03", reason="Reviewed")
    load(workspace, "late.csv", steady("HW", 3))
    (workspace.path / "config/stations/EX.toml").unlink()
    assert causes(workspace, 2) == [(None, "config", "the station file was removed" + ALL_TEN)]


def test_the_notice_does_not_vouch_for_a_station_that_was_not_compared(workspace, cli):
    write_station(workspace.path, file="BAD", station="BAD", datum="NGVD88")
    assert cli("diff", "--since", 1, "--report", "notice.html").status == 2
    page = (workspace.path / "notice.html").read_text(encoding="utf-8")
    assert ("Those of BAD could not be compared" in page, "BAD.toml" in page) == (True, False)


def test_a_new_name_and_a_rating_of_other_dates_are_no_causes(workspace):
    later = [RATING | {"from": date(2021, 3, 9), "a": 110}, RATING | {"from": date(2027, 1, 1), "a": 120}]
    write_station(workspace.path, station="EY", formerly="EX", ratings=[RATING, *later])
    (cause,) = workspace.diff(since=1)[0].causes
    assert (cause.detail[:20], cause.detail.partition(";")[2]) == (
        "ratings[2] was added",
        " revised 2021-03-09 to 2021-03-10",
    )


def test_when_an_older_approval_stands_again_what_came_after_it_is_named(workspace):
    dates = {"start": "2021-03-03", "end": "2021-03-03"}
    workspace.approve("EX", **dates, reason="Reviewed")
    load(workspace, "late.csv", frame("HW", [("2021-03-03 12:00", 3)]))
    workspace.revert(workspace.approve("EX", **dates, reason="Again", force=True).revision)
    late, lifted = causes(workspace, 4)
    assert (late, lifted[:2]) == ((3, "load", "no longer reflected: late.csv; revised 2021-03-03"), (5, "revert"))


def test_a_station_is_not_taken_for_removed_while_a_file_is_broken(workspace):
    write_station(workspace.path, file="EY", station="EY", formerly="EX", datum="NGVD88")
    (workspace.path / "config/stations/EX.toml").unlink()
    with pytest.raises(PumpflowError, match="EX is not compared") as caught:
        workspace.diff(since=1)
    assert caught.value.result == []


def test_the_headline_counts_the_revised_and_the_new_days(workspace):
    assert workspace.diff(since=1)[0].headline() == "No day differs at EX since revision 1."
    load(workspace, "night.csv", steady_record(start="2021-03-11 06:00", end="2021-03-13"))
    load(workspace, "stop.csv", frame("N1", [("2021-03-03 06:00", 0)]))
    assert repr(workspace.diff(since=1)[0]).startswith("EX has 1 revised day and 2 new days since revision 1.\n")


def test_a_key_is_no_cause_only_if_the_cache_too_takes_it_to_have_no_effect():
    changes_the_export_alone = {"sets_in_use", "min_coverage", "name", "formerly"}
    assert NOT_IN_KEY["station"] - changes_the_export_alone - {"ratings"} == _KEYS_WITHOUT_EFFECT
