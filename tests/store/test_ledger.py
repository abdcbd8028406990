"""The ledger's typed events and its index."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from building import frame, save, steady_workspace, stored

from pumpflow.commands.record.view import open_store
from pumpflow.store import store as store_module
from pumpflow.store.change import changing
from pumpflow.store.ledger import index, revisions
from pumpflow.store.ledger.events import EVENTS, Event
from pumpflow.store.ledger.revisions import FORMAT_VERSION

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "store_format_1"
READERS = [
    ["series"],
    ["history"],
    ["check"],
    ["recompute"],
    ["export", "EX", "--set", "archive", "-o", "-"],
    ["impact", "EX", "--set", "new"],
    ["explain", "EX", "2021-03-02"],
    ["sql", "FROM readings, loads, daily_flows, archive_flows LIMIT 1"],
    ["verify"],
    ["load", "more.csv", "--dry-run", "--datum", "NGVD29"],
]


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path)


def night(number):
    return frame("HW", [(pd.Timestamp("2021-03-12") + pd.Timedelta(days=number), 2 + number / 100)])


def files_of(workspace):
    """The store, but for its cache."""
    paths = (path for path in (workspace.path / "data").rglob("*") if path.is_file() and "cache" not in path.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def format_of(workspace):
    return json.loads((workspace.path / "data" / "store.json").read_text())["format_version"]


class Note(Event):
    """A kind of revision that a later version might add."""

    kind = "note"
    format_version = FORMAT_VERSION + 1

    station: str
    text: str  # the object that holds it

    def summary(self):
        return f"a note on {self.station}"

    def objects(self):
        yield self.text

    def subjects(self):
        yield self.kind, self.station


@pytest.fixture
def noted(workspace, monkeypatch):
    """The workspace, after a later version has added a note as revision 2."""
    monkeypatch.setitem(EVENTS, Note.kind, Note)
    monkeypatch.setattr(store_module, "FORMAT_VERSION", FORMAT_VERSION + 1)
    with changing(open_store(workspace.path)) as change:
        change.publish(Note(station="EX", text=change.objects.stage(b"Surveyed again", ".txt")))
    return workspace


def test_a_new_kind_of_revision_is_shown_kept_verified_and_reverted(noted, cli):
    def standing():
        return open_store(noted.path).snapshot().standing("note", ["EX"])

    assert "note          a note on EX" in cli("history").out
    (noted.path / "data" / "tidy.note").unlink()
    assert (noted.clean().set_aside, standing()) == (0, [2])
    assert (noted.revert(2).revision, standing()) == (3, [])
    assert (noted.revert(3).revision, standing()) == (4, [2])
    (text,) = noted.path.glob("data/objects/*/*.txt")
    text.write_text("Altered")
    assert [damaged.file for damaged in noted.verify().damaged] == [text]


def test_the_format_is_raised_by_the_first_write_that_needs_it_and_never_lowered(workspace, request):
    assert format_of(workspace) == FORMAT_VERSION
    assert format_of(request.getfixturevalue("noted")) == FORMAT_VERSION + 1
    workspace.load(night(1))
    assert format_of(workspace) == FORMAT_VERSION + 1


@pytest.mark.parametrize("marker", ["raised", "as it was"])
def test_a_revision_of_an_unknown_kind_gets_one_sentence_and_nothing_is_changed(noted, cli, monkeypatch, marker):
    monkeypatch.delitem(EVENTS, Note.kind)
    if marker == "raised":
        monkeypatch.setattr(store_module, "FORMAT_VERSION", FORMAT_VERSION)
    save(noted.path / "more.csv", night(1))
    before = files_of(noted)
    for words in [*READERS, ["load", "more.csv"], ["revert", 1], ["clean"], ["verify", "--accept-loss", "--reason=x"]]:
        refused = cli(*words)
        assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1), words
        assert refused.err.endswith("so upgrade pumpflow to open it.\n"), words
    assert files_of(noted).keys() == before.keys()


@pytest.mark.parametrize("version", [1, 2])
def test_reading_never_changes_a_store(workspace, cli, version):
    if version == 1:
        shutil.rmtree(workspace.path / "data")
        shutil.copytree(FORMAT_1, workspace.path, dirs_exist_ok=True)
    save(workspace.path / "more.csv", night(1))
    before = files_of(workspace)
    assert [cli(*words).status for words in READERS] == [0] * len(READERS)
    assert files_of(workspace) == before


def test_no_command_but_verify_and_history_reads_more_revisions_of_a_longer_ledger(workspace, cli, monkeypatch):
    read, really_read = [], revisions.read_revision
    monkeypatch.setattr(revisions, "read_revision", lambda path: read.append(path) or really_read(path))
    workspace.reload("EX", "new", reason="Test", end="2021-03-05")

    def revisions_read(nights):
        first, *_, last = [workspace.load(night(number))["revision"] for number in nights]
        save(workspace.path / "more.csv", night(nights.stop))
        writers = [["load", "more.csv"], ["load", "more.csv"], ["revert", first], ["revert", last], ["clean"]]
        writers += [["reload", "EX", "--set", "old", "--reason", "Test", "--force"], ["revert", last + 4]]
        counts = {}
        for number, words in enumerate([words for words in READERS if words[0] not in ("verify", "history")] + writers):
            read.clear()
            assert cli(*words).status == 0
            counts[number, words[0]] = len(read)
        return counts

    assert revisions_read(range(3)) == revisions_read(range(10, 40))


def test_a_load_of_one_series_among_540_adds_under_20_kb(workspace):
    workspace.load(pd.concat(frame(f"GAUGE_{number}", [("2021-03-01", 1)]) for number in range(540)))
    before = files_of(workspace)
    workspace.load(night(1))
    assert sum(len(data) for path, (data, _) in files_of(workspace).items() if path not in before) < 20_000


def test_loads_are_found_and_reverted_across_the_pages_of_the_index(workspace, monkeypatch):
    monkeypatch.setattr(index, "_LOAD_ROWS_A_PAGE", 2)
    monkeypatch.setattr(index, "_REVISIONS_A_PAGE", 2)
    for value in (3, 4, 5, 6, 7):
        workspace.load(frame("HW", [("2021-04-01", value), (f"2021-04-0{value}", value)]))
    assert len(open_store(workspace.path).snapshot().index.root.load_pages) == 4
    assert workspace.sql("SELECT revision FROM loads")["revision"].tolist() == [1, 1, 2, 3, 4, 5, 6]
    for revision in (6, 3, 5):
        workspace.revert(revision)
    assert list(stored(workspace, "HW").items())[-3:] == [("04-01 00:00", 5), ("04-03 00:00", 3), ("04-05 00:00", 5)]


def test_a_revision_does_not_grow_with_the_revisions_that_stand(noted):
    def size_of_a_load(number):
        return (noted.path / "data" / "revisions" / f"{noted.load(night(number))['revision']:08}.json").stat().st_size

    before = size_of_a_load(1)
    for number in range(20):
        with changing(open_store(noted.path)) as change:
            change.publish(Note(station=f"STATION_{number}", text=change.objects.stage(b"Seen", ".txt")))
    assert size_of_a_load(2) - before < 10  # for the longer numbers


def test_a_window_that_a_series_has_grown_past_becomes_one_file_and_its_loads_can_still_be_reverted(workspace):
    def sizes():
        return [extent.size for extent in open_store(workspace.path).snapshot().series("G").extents]

    days = pd.date_range("2019-01-19", periods=8)  # a window ends with 23 January
    for day in days[:5]:
        workspace.load(frame("G", [(day, day.day)]))
    assert sizes() == [1] * 5
    for day in days[5:]:
        workspace.load(frame("G", [(day, day.day)]))
    assert sizes() == [5, 1, 1, 1]
    workspace.revert(4)
    assert list(stored(workspace, "G").values()) == [19, 20, 22, 23, 24, 25, 26]
