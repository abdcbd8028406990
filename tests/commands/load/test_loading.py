import random

import pandas as pd
import pytest
from building import frame, save, steady, steady_record, stored, write_station

from pumpflow import PumpflowError
from pumpflow.commands.record.view import View
from pumpflow.plumbing.mentions import mention
from pumpflow.store.series import intake, parts


@pytest.fixture
def workspace(tmp_path):
    return write_station(tmp_path, archive="Q")


def counts(report, *names):
    return [report["files"][0]["series"][0][name] for name in names]


def test_a_load_reports_what_was_new_changed_unchanged_and_missing(workspace):
    workspace.load(frame("HW", [("2021-03-01", 1), ("2021-03-02", 2), ("2021-03-03", None)]))
    again = frame("HW", [("2021-03-01", 1), ("2021-03-02", 2, "E"), ("2021-03-03", None), ("2021-03-04", -999)])
    for dry_run in (True, False):
        report = workspace.load(again, dry_run=dry_run)
        assert counts(report, "new", "changed", "unchanged", "missing", "sentinels") == [1, 1, 2, 2, 1]
        assert counts(report, "first", "last") == ["2021-03-01T00:00:00", "2021-03-04T00:00:00"]
        assert report["revision"] == (None if dry_run else 2)
    assert workspace.load(again)["revision"] is None


def test_a_dry_run_makes_no_store(workspace):
    workspace.load(steady_record(), dry_run=True)
    assert not (workspace.path / "data").exists()


def test_of_two_values_at_one_time_the_later_row_wins_with_a_warning(workspace):
    rows = [("2021-03-02", 5), ("2021-03-01", 1), ("2021-03-02", 6), ("2021-03-01", 1)]
    report = workspace.load(frame("HW", rows))
    assert stored(workspace, "HW") == {"03-01 00:00": 1, "03-02 00:00": 6}
    assert "two values at 1 time, first at 2021-03-02" in report["files"][0]["warnings"][0]


def test_an_archive_with_two_values_on_one_date_fails_its_whole_file(workspace, cli):
    with pytest.raises(PumpflowError, match="Q has two values on 2021-03-01"):
        workspace.load(pd.concat([steady("HW", 2), frame("Q", [("2021-03-01", 1), ("2021-03-01", 2)])]))
    assert cli("series", "--json").json == []


def test_a_provisional_reading_overrides_a_blank_one_but_never_an_approved_one(workspace):
    workspace.load(frame("HW", [("2021-03-01", 1, "", "A"), ("2021-03-02", 1)]))
    report = workspace.load(frame("HW", [("2021-03-01", 2), ("2021-03-02", 2)], quality="P"))
    assert stored(workspace, "HW") == {"03-01 00:00": 1, "03-02 00:00": 2}
    assert counts(report, "outranked", "changed") == [1, 1]


def test_readings_that_a_file_lacks_are_kept_with_a_warning_unless_it_replaces(workspace):
    workspace.load(steady("HW", 1, end="2021-03-04", every="D"))
    sparse = frame("HW", [("2021-03-01", 2), ("2021-03-03", 2)])
    assert mention(replace=True) in workspace.load(sparse)["files"][0]["warnings"][0]
    assert list(stored(workspace, "HW").values()) == [2, 1, 2, 1]
    workspace.load(sparse, replace=True)
    assert stored(workspace, "HW") == {"03-01 00:00": 2, "03-03 00:00": 2, "03-04 00:00": 1}


def test_one_bad_file_does_not_stop_the_others(workspace, cli, tmp_path):
    (tmp_path / "in").mkdir()
    save(tmp_path / "in" / "a.csv", steady("HW", 2))
    (tmp_path / "in" / "b.csv").write_text("series,time,value\nN1,2021-03-01 00:00,5\nN1,2021-03-02 00:00,fast\n")
    save(tmp_path / "in" / "c.csv", steady("TW", 4))
    done = cli("load", "in", "absent.csv")
    assert done.status == 2
    assert all(words in done.err for words in ("b.csv", "line 3", "fast", "absent.csv"))
    assert [series["id"] for series in cli("series", "--json").json] == ["HW", "TW"]
    assert len(cli("history", "--json").json) == 1


def test_patterns_are_expanded_and_odd_names_taken_as_they_are(workspace, cli, tmp_path):
    save(tmp_path / "stage [1].csv", steady("HW", 2))
    save(tmp_path / "x1.csv", steady("TW", 4))
    save(tmp_path / "x2.csv", steady("N1", 0))
    report = cli("load", "x*.csv", "stage [1].csv", "--json").json
    assert [file["file"] for file in report["files"]] == ["x1.csv", "x2.csv", "stage [1].csv"]


def test_series_lists_counts_spans_and_datums(workspace, cli):
    workspace.load(frame("HW", [("2021-03-01", 1), ("2021-03-02 00:00:00.250", None)]), datum="NAVD88")
    [listed] = cli("series", "--json").json
    assert {key: listed[key] for key in ("id", "readings", "missing", "first", "last", "datums")} == {
        "id": "HW",
        "readings": 2,
        "missing": 1,
        "datums": ["NAVD88"],
        "first": "2021-03-01T00:00:00",
        "last": "2021-03-02T00:00:00.250",
    }


def test_one_series_cannot_be_both_a_stage_and_a_flow(workspace):
    workspace.load(steady("HW", 2, unit="ft"))
    with pytest.raises(PumpflowError, match="HW has unit cfs here, but was ft"):
        workspace.load(steady("HW", 2, unit="cfs"))


def test_a_file_too_large_for_memory_is_sorted_on_disk(workspace, monkeypatch, tmp_path):
    monkeypatch.setattr(intake, "MEMORY_BYTES", 1)
    monkeypatch.setattr(parts, "MOST_ROWS", 4096)
    seconds = random.Random(1).choices(range(100_000), k=300_000)
    time = pd.Timestamp("2019-01-12 12:00") + pd.to_timedelta(seconds, "s")
    rows = pd.DataFrame({"series": "HW", "time": time, "value": range(len(time))})
    workspace.load(save(tmp_path / "big.csv", rows))
    expected = rows.drop_duplicates("time", keep="last").sort_values("time")
    found = workspace.sql("SELECT time, value FROM readings ORDER BY time")
    assert found.values.tolist() == expected[["time", "value"]].values.tolist()


def test_nightly_appends_are_compacted(workspace, cli):
    days = pd.date_range("2021-03-01", periods=41)
    for day in days[1:]:
        workspace.load(steady("HW", 2, start=max(days[0], day - pd.Timedelta(days=3)), end=day))
    assert len(View.of(workspace.path).snapshot.series("HW").extents) <= 10
    assert len(stored(workspace, "HW")) == 40 * 4 + 1
    # A reading keeps the load that first brought it.
    assert workspace.sql("SELECT load FROM reading_sources WHERE time = '2021-03-05 06:00'")["load"].tolist() == [5]
    assert cli("verify").status == 0


def test_a_name_that_differs_only_in_case_gets_a_warning(workspace):
    workspace.load(steady("HW", 2))
    [warning] = workspace.load(steady("hw", 2))["files"][0]["warnings"]
    assert '"hw" and "HW" are separate series' in warning


def test_a_dataframe_may_hold_anything_in_a_column_that_is_not_read(workspace):
    workspace.load(frame("HW", [("2021-03-01", 2)]).assign(notes=[["a", "list"]]))
    assert stored(workspace, "HW") == {"03-01 00:00": 2}
