"""What a correction does beyond its span, and what later changes do to it. The usual station pumps 91 cfs."""

import gzip

import pandas as pd
import pytest
from building import flows_of, frame, save, steady, steady_workspace, write_station

from pumpflow import PumpflowError

WHY = {"reason": "A test"}
LOG = {"start": "2021-03-09 08:00", "end": "2021-03-09 10:00"}


def with_speeds(root, speeds, **station):
    (workspace := write_station(root, **station)).load(steady("HW", 2), steady("TW", 4), frame("N1", speeds))
    return workspace


def with_a_filled_headwater(root, *first):
    """It lacks 4 to 6 March. The fill is the last revision."""
    workspace, hw = write_station(root, navd88_minus_ngvd29_ft=-1.5), steady("HW", 2)
    workspace.load(hw := hw[(hw.time <= "2021-03-04") | (hw.time >= "2021-03-07")], steady("TW", 4), steady("N1", 1000))
    for keys in first:
        workspace.correct("HW", **keys, **WHY)
    workspace.correct("HW", "fill", at="2021-03-05", max_hours=72, **WHY)
    return workspace, hw


@pytest.mark.parametrize("kind", ["set", "replace"])
@pytest.mark.parametrize(("last", "holds", "between"), [(1000, True, None), (0, False, None), (0, True, 0)])
def test_a_log_entry_does_not_bring_a_dead_logger_back(tmp_path, kind, last, holds, between):
    workspace = with_speeds(tmp_path, [("2021-03-01", 1000), ("2021-03-03", last)], hold_last_stop=holds)
    backup = {"file": save(tmp_path / "log.csv", frame("LOG", [(LOG["start"], 800), (LOG["end"], 0)]))}
    workspace.correct("N1", kind, **LOG, **({"value": 800} if kind == "set" else backup), **WHY)
    assert flows_of(workspace)[:8] == [91, 91, *[between] * 6]


def test_days_that_change_outside_the_span_are_named(tmp_path, caplog):
    speeds = [("2021-03-01", 1000), ("2021-03-03", 0), ("2021-03-06", 1000), ("2021-03-08", 1000), ("2021-03-11", 0)]
    workspace = with_speeds(tmp_path, speeds)
    workspace.correct("HW", "offset", by=1, at="2021-03-09", **WHY)
    assert "outside the span" not in caplog.text
    workspace.correct("N1", "delete", at="2021-03-03 00:00", **WHY)
    assert "EX also changes outside the span, on 2021-03-04 to 2021-03-05," in caplog.text
    (entry,) = workspace.impact("EX", "new", against="old", start="2021-03-04", end="2021-03-05").corrections
    assert entry.kind == "delete"


def test_so_are_days_that_cease_to_be_estimates(tmp_path, caplog):
    workspace = with_speeds(tmp_path, [("2021-03-01", 1000), ("2021-03-11", 1000)])
    workspace.correct("N1", "set", value=0, start="2021-03-05 01:00", end="2021-03-05 02:00", **WHY)
    assert "on 2021-03-01 to 2021-03-04, 2021-03-06 to 2021-03-10," in caplog.text.replace(" and", ",")


@pytest.mark.parametrize(("speed", "hours", "was"), [(1000, 1, "E"), (0, 24 * 12, "M")])
def test_a_log_entry_that_cuts_a_long_hold_in_two_names_the_days_that_it_clears(tmp_path, caplog, speed, hours, was):
    times = pd.date_range("2021-03-01", "2021-03-13", freq=f"{hours}h")
    stages = (frame(name, [(time, level) for time in times]) for name, level in (("HW", 2), ("TW", 4)))
    (workspace := write_station(tmp_path)).load(*stages, frame("N1", [("2021-03-01", speed), ("2021-03-13", speed)]))
    assert set(workspace.daily("EX")["qualifier"]) == {was}
    workspace.correct("N1", "set", value=speed, start="2021-03-07 08:00", end="2021-03-07 09:00", **WHY)
    assert "EX was missing or an estimate on 2021-03-01 to 2021-03-06, 2021-03-08 to 2021-03-12, and" in caplog.text
    workspace.correct("N1", "set", value=speed, start="2021-03-01", end="2021-03-12", **WHY)
    assert set(workspace.daily("EX")["qualifier"]) == {was}


@pytest.mark.parametrize(("minutes", "displaced"), [(60, "1 other reading"), (-120, "2 other"), (600, "3 other")])
def test_a_clock_counts_the_readings_that_it_displaces(tmp_path, caplog, minutes, displaced):
    workspace = with_speeds(tmp_path, [(time, 1000) for time in pd.date_range("2021-03-08", "2021-03-10", freq="h")])
    workspace.correct("N1", "clock", by=30, **LOG, dry_run=True, **WHY)
    assert "take the place" not in caplog.text
    workspace.correct("N1", "clock", by=minutes, **LOG, **WHY)
    assert f"The readings that move take the place of {displaced}" in caplog.text


def test_a_long_stop_that_only_a_filled_headwater_vouches_for_is_an_estimate(tmp_path):
    workspace = with_speeds(tmp_path, [("2021-03-01", 0), ("2021-03-11", 0)])
    workspace.load(frame("HW", [("2021-03-05 12:00", None)]))
    assert flows_of(workspace)[3:6] == [0, None, 0]
    workspace.correct("HW", "fill", at="2021-03-05", **WHY)
    assert (flows_of(workspace)[3:6], list(workspace.daily("EX")["qualifier"])[3:6]) == ([0] * 3, ["", "E", ""])


def test_a_reading_in_the_wrong_datum_can_be_deleted(tmp_path):
    (workspace := steady_workspace(tmp_path)).load(frame("HW", [("2021-03-05 01:00", 0.5)]), datum="NAVD88")
    workspace.correct("HW", "delete", at="2021-03-05 01:00", **WHY)
    assert flows_of(workspace) == [91] * 10


@pytest.mark.parametrize(("value", "datum"), [(2.5, None), (2, "NAVD88")])
def test_a_load_that_changes_the_ends_of_a_filled_gap_needs_a_person(tmp_path, value, datum):
    workspace, hw = with_a_filled_headwater(tmp_path)
    (text,) = workspace.load(hw.assign(value=value), datum=datum)["files"][0]["attention"]
    assert all(words in text for words in ("HW has 2 readings", "`pumpflow revert 2`, and fill again"))


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"kind": "delete", "at": "2021-03-04 00:00"}, True),
        ({"kind": "offset", "by": 1, "start": "2021-03-07 00:00"}, True),
        ({"kind": "offset", "by": 1, "end": "2021-03-05"}, True),
        ({"kind": "offset", "by": 1, "start": "2021-03-04 00:00", "end": "2021-03-07 00:00"}, False),
        ({"kind": "offset", "by": 1, "end": "2021-03-03"}, False),
        ({"kind": "delete", "at": "2021-03-05 12:00"}, False),
    ],
)
def test_a_correction_that_changes_only_one_of_them_says_so(tmp_path, caplog, keys, warns):
    workspace, _ = with_a_filled_headwater(tmp_path)
    workspace.correct("HW", **keys, **WHY)
    assert ("HW changes at one end of a gap of the fill from 2021-03-05 to 2021-03-05," in caplog.text) == warns


def test_a_revert_that_changes_them_says_so(tmp_path, caplog):
    far, under = {"kind": "offset", "by": 1, "end": "2021-03-02"}, {"kind": "offset", "by": 1}
    workspace, _ = with_a_filled_headwater(tmp_path, far, under)
    workspace.revert(2)
    assert "ends of the gaps" not in caplog.text
    workspace.revert(3)
    assert "ends of the gaps of fill from 2021-03-05 to 2021-03-05 (revision 4)" in caplog.text


def test_a_revert_that_is_stored_does_not_fail_because_it_cannot_look_at_them(tmp_path, caplog):
    workspace, hw = with_a_filled_headwater(tmp_path)
    objects = tmp_path / "data" / "objects"
    workspace.load(hw.assign(value=2.5))
    (page,) = (path for path in objects.rglob("*.json.gz") if b'"fill"' in gzip.decompress(path.read_bytes()))
    page.rename(aside := tmp_path / "aside")
    assert workspace.revert(3).revision == 4
    assert f"filled gaps and approved days is unknown: {page} is missing" in caplog.text
    aside.rename(page)
    assert flows_of(workspace) == [91] * 10


def test_the_advice_to_revert_says_what_else_would_go(tmp_path):
    workspace = steady_workspace(tmp_path)
    (file := tmp_path / "fixes.csv").write_text("series,kind,from,to,by\nHW,offset,,,1\nTW,offset,,,1\n")
    workspace.correct(file=file, **WHY)
    workspace.correct("HW", "scale", by=1.1, **WHY)
    (text,) = workspace.load(frame("HW", [("2021-03-05", 3)]))["files"][0]["attention"]
    assert "`pumpflow revert 3` (which also undoes 1 other correction)" in text
    assert "`pumpflow revert 2`" in text


def test_a_replacement_that_may_be_the_wrong_one_is_warned_of(tmp_path, caplog):
    workspace, file = steady_workspace(tmp_path), tmp_path / "backup.csv"
    file.write_text("time,TW\n2021-03-05 01:00,4\n2021-03-05 02:00,-99.99\n")
    workspace.correct("HW", "replace", file=file, at="2021-03-05", missing=-99.99, **WHY)
    file.write_text("time,SPEED (Hz)\n2021-03-05 01:00,55\n")
    workspace.correct("N1", "replace", file=file, at="2021-03-05", **WHY)
    assert all(words in caplog.text for words in ("TW, which is another stored series", "taken to be in Hz too"))


def test_an_option_that_only_load_takes_is_sent_to_a_layout(tmp_path):
    workspace, file = steady_workspace(tmp_path), tmp_path / "backup.csv"
    file.write_text("from,to,HW\n2021-03-05 01:00,2021-03-05 02:00,4\n")
    with pytest.raises(PumpflowError, match=r"--time-column.*\nFor `correct`, put that option in a layout"):
        workspace.correct("HW", "replace", file=file, at="2021-03-05", **WHY)


def test_another_drift_over_the_same_span_is_no_repeat(tmp_path, caplog):
    workspace = steady_workspace(tmp_path)
    for by_end in (0.4, -0.1):
        workspace.correct("HW", "drift", by=(0, by_end), at="2021-03-05", **WHY)
    assert ("twice" in caplog.text, len(workspace.corrections())) == (False, 2)
