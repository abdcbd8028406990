"""What a fetch may overrule and remove. The pump gives 91 cfs, and 96 with a headwater of 3 ft."""

import pandas as pd
import pytest
from building import flows_of, frame, steady, steady_record, stored, write_station
from sources_kit import Historian

from pumpflow import PumpflowError
from pumpflow.plumbing.mentions import mentioned

RECORD = steady_record(every="1h").assign(quality="P")
STOPPED = RECORD["series"].eq("N1") & RECORD["time"].between("2021-03-05 06:00", "2021-03-05 11:00")


@pytest.fixture
def workspace(tmp_path):
    return write_station(tmp_path)


@pytest.fixture
def historian(workspace, monkeypatch):
    historian = Historian(workspace, monkeypatch)
    historian.fetch(RECORD)
    return historian


@pytest.mark.parametrize("quality", ["A", "P", ""])
@pytest.mark.parametrize(("every", "options"), [("1h", {}), ("6h", {"replace": True}), ("10D", {"replace": True})])
def test_a_fetch_does_not_undo_a_file(workspace, historian, quality, every, options):
    workspace.load(steady("HW", 3, every=every, quality=quality), **options)
    fixed = stored(workspace, "HW")
    assert (historian.fetch(RECORD).revision, stored(workspace, "HW")) == (None, fixed)
    assert set(fixed.values()) == {3}


def test_a_fetch_does_not_bring_back_a_stop_that_a_file_took_out(workspace, historian):
    with_a_stop = pd.concat([RECORD, frame("N1", [("2021-03-05 06:30", 0)], quality="P")])
    historian.fetch(with_a_stop)
    workspace.load(RECORD, replace=True)
    assert (historian.fetch(with_a_stop).revision, flows_of(workspace)) == (None, [91] * 10)


def test_approved_readings_from_a_source_overrule_a_file(workspace, historian):
    workspace.load(steady("HW", 3, every="1h"))
    historian.fetch(RECORD.assign(quality="A"))
    assert flows_of(workspace) == [91] * 10
    (told,) = (item.message for row in workspace.status() for item in row.attention if item.kind == "load")
    assert "HW has values from a file replaced by its source's" in told


def test_a_fetch_that_a_file_held_off_takes_effect_when_the_file_is_reverted(workspace, historian):
    workspace.load(steady("HW", 3, every="1h"))
    workspace.load(steady("HW", 4, every="1h"))
    historian.fetch(pd.concat([steady_record(every="1h", end="2021-03-12")]).replace({"value": {2: 1}}))
    assert flows_of(workspace)[:10] == [99] * 10
    workspace.revert(3)
    assert flows_of(workspace)[:10] == [96] * 10
    workspace.revert(2)
    assert flows_of(workspace) == [84] * 11


def test_a_false_stop_that_its_source_has_deleted_goes(workspace, historian):
    historian.fetch(RECORD.assign(value=RECORD["value"].mask(STOPPED, 0)))
    assert flows_of(workspace)[4] == 91 * 18 / 24
    assert sum(series.removed for series in historian.fetch(RECORD[~STOPPED]).series) == 6
    assert flows_of(workspace) == [91] * 10


@pytest.mark.parametrize(
    "kept",
    [
        RECORD["time"] < "2000",
        RECORD["time"] < "2021-03-04",
        RECORD["time"] > "2021-03-09",
        ~RECORD["time"].between("2021-03-04", "2021-03-06"),
        RECORD["time"].isin(pd.to_datetime(["2021-03-04 00:00", "2021-03-04 12:00"])),
    ],
    ids=["empty", "cut short", "begins late", "with a hole", "two rows"],
)
@pytest.mark.parametrize("quality", ["P", "A"])
def test_an_empty_or_short_reply_removes_nothing(workspace, historian, kept, quality):
    historian.fetch(RECORD[kept].assign(quality=quality))
    assert len(stored(workspace, "N1")) == 241


def test_a_reading_that_only_a_file_gave_stays(workspace, historian):
    workspace.load(frame("N1", [("2021-03-05 06:30", 0)], quality="P"))
    historian.fetch(RECORD)
    assert flows_of(workspace)[4] == pytest.approx(91 * 47 / 48)


def test_a_short_approved_reply_takes_no_runs_out_of_a_log_that_is_kept_on_change(workspace, monkeypatch):
    days = {1: 0, 2: 1000, 4: 0, 6: 1000, 8: 0, 10: 0, 11: 0}
    speeds = frame("N1", [(f"2021-03-{day:02} 06:00", rpm) for day, rpm in days.items()], quality="P")
    historian = Historian(workspace, monkeypatch)
    historian.fetch(speeds)
    historian.fetch(speeds.iloc[[0, -2, -1]].assign(quality="A"))
    assert list(stored(workspace, "N1").values()) == list(days.values())


def test_a_failed_fetch_of_chosen_days_stays_until_those_days_are_fetched(workspace, historian):
    def has_failed():
        return "failed_fetch" in [item.kind for row in workspace.status() for item in row.attention]

    with pytest.raises(PumpflowError):
        historian.fetch(RECORD.assign(value="?!"), start="2021-03-02")
    assert (historian.fetch(RECORD).revision, has_failed()) == (None, True)
    assert (historian.fetch(RECORD, start="2021-03-01").revision, has_failed()) == (None, False)


def test_a_warning_gives_its_cure_as_a_key_of_the_source(historian, caplog):
    report = historian.fetch(pd.concat([RECORD, frame("HW", [("2021-03-05 06:30", -888)], quality="X")]))
    assert 'codes = { X = "missing" } under [[sources]]' in " ".join(report.attention)
    assert report.warnings == caplog.messages
    assert not any(map(mentioned, report.warnings))
    assert "to read its days again" in report.warnings[-1]


def test_a_refusal_gives_its_cure_as_a_key_of_the_source(workspace, historian):
    workspace.correct("HW", "offset", by=1, reason="A resurvey")
    with pytest.raises(PumpflowError, match=r"give corrected = { yes = \[2] } under \[\[sources]], and if") as refusal:
        historian.fetch(RECORD.assign(value=RECORD["value"] + 1))
    assert not mentioned(str(refusal.value))
    assert refusal.value.result.headline().endswith("1 of 3 series failed.")
