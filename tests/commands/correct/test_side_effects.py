"""What a correction does beyond its span, and what later changes do to it. The usual station pumps 91 cfs."""

import gzip

import pandas as pd
import pytest
from building import flows_of, frame, save, steady, steady_workspace, write_station

from pumpflow import PumpflowError, Workspace

WHY = {"reason": "A test"}
LOG = {"start": "2021-03-09 08:00", "end": "2021-03-09 10:00"}


def with_speeds(root, speeds, **station):
    (workspace := write_station(root, **station)).load(steady("HW", 2), steady("TW", 4), frame("N1", speeds))
    return workspace


def qualifiers_of(workspace):
    return "".join(qualifier or " " for qualifier in workspace.daily("EX")["qualifier"])


def with_a_filled_headwater(root):
    """It lacks 4 to 6 March. The fill is the last revision."""
    workspace, hw = write_station(root, navd88_minus_ngvd29_ft=-1.5), steady("HW", 2)
    workspace.load(hw := hw[(hw.time <= "2021-03-04") | (hw.time >= "2021-03-07")], steady("TW", 4), steady("N1", 1000))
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


@pytest.mark.parametrize(("stop", "qualifiers"), [("2021-03-03 06:00", "  EEE "), ("2021-03-05 06:00", "      ")])
def test_a_speed_that_a_deleted_stop_carries_into_later_days_is_an_estimate(tmp_path, stop, qualifiers):
    speeds = [("2021-03-01", 1000), (stop, 0), ("2021-03-06", 1000), ("2021-03-11", 0)]
    (workspace := with_speeds(tmp_path, speeds)).correct("N1", "delete", at=stop, **WHY)
    assert (flows_of(workspace), qualifiers_of(workspace)[:6]) == ([91] * 10, qualifiers)


@pytest.mark.parametrize(
    ("start", "end", "flows"),
    [
        ("2021-03-03", "2021-03-03", [91, 91, None, 91, 45.5, 0, 91]),
        ("2021-03-03 06:00", "2021-03-05 18:00", [91, 91, None, None, None, None, 91]),
    ],
)
def test_a_missing_speed_is_unknown_throughout_the_span_even_where_it_has_no_reading(tmp_path, start, end, flows):
    speeds = [("2021-03-01", 1000), ("2021-03-05 12:00", 0), ("2021-03-07", 1000), ("2021-03-11", 0)]
    (workspace := with_speeds(tmp_path, speeds)).correct("N1", "missing", start=start, end=end, **WHY)
    assert flows_of(workspace)[:7] == flows


def test_a_short_missing_inside_a_long_hold_leaves_the_rest_long(tmp_path):
    workspace = with_speeds(tmp_path, [("2021-03-01", 1000), ("2021-03-11", 1000)])
    workspace.correct("N1", "missing", start="2021-03-05 01:00", end="2021-03-05 02:00", **WHY)
    assert qualifiers_of(workspace) == "EEEEMEEEEE"


def test_a_replaced_speed_resumes_at_the_end_of_the_span(tmp_path):
    speeds = [("2021-03-01", 0), ("2021-03-01 06:00", 1000), ("2021-03-01 12:00", 0), ("2021-03-06", 0)]
    backup = save(tmp_path / "log.csv", frame("LOG", [("2021-03-01 10:00", 1000), ("2021-03-01 11:45", 1000)]))
    workspace = with_speeds(tmp_path, speeds)
    workspace.correct("N1", "replace", file=backup, start="2021-03-01 10:00", end="2021-03-01 13:00", **WHY)
    assert flows_of(workspace)[:5] == pytest.approx([91 * 7 / 24, 0, 0, 0, 0])
    assert qualifiers_of(workspace)[:5] == "E    "
    with pytest.raises(PumpflowError, match="on a speed, replace needs a span that lasts"):
        workspace.correct("N1", "replace", file=backup, at="2021-03-01 10:00", **WHY)


def test_a_speed_that_holds_on_until_a_replacements_first_reading_is_an_estimate(tmp_path):
    speeds = [("2021-03-01", 0), ("2021-03-03", 1000), ("2021-03-07", 0), ("2021-03-11", 0)]
    backup = save(tmp_path / "log.csv", frame("LOG", [("2021-03-05", 1000)]))
    workspace = with_speeds(tmp_path, speeds)
    workspace.correct("N1", "replace", file=backup, start="2021-03-02", end="2021-03-05", **WHY)
    assert (flows_of(workspace)[:7], qualifiers_of(workspace)[:7]) == ([0, 0, 0, 0, 91, 91, 0], "  EEE  ")


@pytest.mark.parametrize("role", ["speed", "status"])
@pytest.mark.parametrize("keys", [{"kind": "offset", "by": 300}, {"kind": "drift", "by": (300, 300)}])
def test_an_offset_leaves_a_stopped_pump_stopped_even_if_it_was_made_before_the_station(tmp_path, role, keys):
    (tmp_path / "config" / "stations").mkdir(parents=True)
    speeds = frame("N1", [("2021-03-01", 700), ("2021-03-02", 0), ("2021-03-03", -0.5), ("2021-03-04", 0)])
    (workspace := Workspace(tmp_path)).load(steady("HW", 2), steady("TW", 4), speeds)
    workspace.correct("N1", start="2021-03-01", end="2021-03-04", **keys, **WHY)
    write_station(tmp_path, units=[{"name": "1", role: "N1"}])
    assert flows_of(workspace)[:3] == [91, 0, 0]


@pytest.mark.parametrize(("minutes", "displaced"), [(60, "1 other reading"), (-120, "2 other"), (600, "3 other")])
def test_a_clock_counts_the_readings_that_it_displaces(tmp_path, caplog, minutes, displaced):
    workspace = with_speeds(tmp_path, [(time, 1000) for time in pd.date_range("2021-03-08", "2021-03-10", freq="h")])
    workspace.correct("N1", "clock", by=30, **LOG, dry_run=True, **WHY)
    assert "take the place" not in caplog.text
    workspace.correct("N1", "clock", by=minutes, **LOG, **WHY)
    assert f"The readings that move take the place of {displaced}" in caplog.text
    assert qualifiers_of(workspace)[7:9] == " E"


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


def test_a_revert_that_is_stored_does_not_fail_because_it_cannot_look_at_them(tmp_path, caplog):
    workspace, hw = with_a_filled_headwater(tmp_path)
    objects = tmp_path / "data" / "objects"
    workspace.load(hw.assign(value=2.5))
    (page,) = (path for path in objects.rglob("*.json.gz") if b'"fill"' in gzip.decompress(path.read_bytes()))
    page.rename(aside := tmp_path / "aside")
    assert workspace.revert(3).revision == 4
    assert f"follows from it could not be finished: {page} is missing" in caplog.text
    aside.rename(page)
    assert flows_of(workspace) == [91] * 10


def test_a_replacement_that_may_be_the_wrong_one_is_warned_of(tmp_path, caplog):
    workspace, file = steady_workspace(tmp_path), tmp_path / "backup.csv"
    file.write_text("time,TW\n2021-03-05 01:00,4\n2021-03-05 02:00,-99.99\n")
    workspace.correct("HW", "replace", file=file, at="2021-03-05", missing=-99.99, **WHY)
    file.write_text("time,SPEED (Hz)\n2021-03-05 01:00,55\n")
    workspace.correct("N1", "replace", file=file, at="2021-03-05", **WHY)
    assert all(words in caplog.text for words in ("TW, which is another stored series", "taken to be in Hz too"))
