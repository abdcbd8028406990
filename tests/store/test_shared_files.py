"""The files that a revision's small objects share: how many, how large, and what damage to one costs."""

import gzip
import json
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from building import frame, many_series, steady, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.view import open_store
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.store import objects
from pumpflow.store.series import shared


@pytest.fixture
def workspace(tmp_path):
    return write_station(tmp_path)


def files_of(workspace):
    return {path for path in (workspace.path / "data").rglob("*") if path.is_file()}


def snapshot_of(workspace):
    return open_store(workspace.path).snapshot()


def file_with(workspace, series):
    snapshot = snapshot_of(workspace)
    return snapshot.objects.path(snapshot.series(series).extents[-1].file)


def values_of(workspace, series):
    return workspace.readings(series)["value"].tolist()


def flip_a_bit(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def test_a_night_adds_six_files_even_if_it_compacts_ends_a_block_or_warns(workspace, monkeypatch):
    monkeypatch.setattr(shared, "GROUP_ROWS", 10)  # so a compacted run is a large one
    added, extents = [], []
    for day in range(245, 259):  # a block of time ends with day 256
        night = many_series(70, day)
        before = files_of(workspace)
        workspace.load(night.assign(quality="192" if day > 256 else "7"))
        added.append(len(files_of(workspace) - before))
        extents.append(len(snapshot_of(workspace).series("G69").extents))
    assert extents == [*range(1, 11), 5, 6, 2, 3]
    assert len(snapshot_of(workspace).index.root.series_pages) == 2
    assert snapshot_of(workspace).standing("load", ["G0"])
    assert set(added[1:]) == {6}


def test_twelve_nights_take_under_1500_bytes_a_series_a_night_and_every_revision_is_still_read(workspace):
    random, nights = np.random.default_rng(1), []
    for day in range(12):
        nights.append(many_series(100, day, 96).assign(value=random.normal(3, 0.3, 9600).round(2)))
        workspace.load(nights[-1])
    blocks = sum(-(-path.stat().st_size // 4096) for path in files_of(workspace))
    assert 4096 * blocks < 1500 * 100 * 12
    for revision in range(1, 13):
        expected = pd.concat(nights[:revision]).query("series == 'G57'")["value"].tolist()
        assert values_of(workspace.at(revision), "G57") == expected


def test_a_shared_file_is_plain_parquet_and_the_lists_of_extents_are_plain_gzip(workspace, monkeypatch):
    monkeypatch.setattr(shared, "GROUP_ROWS", 10)
    workspace.load(night := many_series(40, 0))
    found = duckdb.read_parquet(str(file_with(workspace, "G0"))).project("time, value").fetchall()
    assert sorted(found) == sorted(zip(night["time"], night["value"], strict=True))
    snapshot = snapshot_of(workspace)
    lines = gzip.decompress(snapshot.objects.path(snapshot.index.series["G0"].extents).read_bytes()).splitlines()
    assert {json.loads(line)["id"] for line in lines} == set(night["series"])


def test_verify_counts_a_shared_file_once(workspace):
    for day in range(2):
        workspace.load(many_series(70, day))
    found = workspace.verify()
    assert (found.files, found.index_pages) == (2 * 3, 2 * 2 + 1)  # each load's, and the page of config
    assert len([path for path in files_of(workspace) if "objects" in path.parts]) == 2 * 4 + 1


def test_a_large_run_has_a_file_of_its_own(workspace):
    workspace.load(many_series(2, 0), steady("HW", 2, every="30s"))
    assert file_with(workspace, "G0") == file_with(workspace, "G1") != file_with(workspace, "HW")
    assert not shared.is_shared(file_with(workspace, "HW").name)


def test_runs_that_do_not_fit_in_memory_are_shared_all_the_same(workspace, monkeypatch):
    monkeypatch.setattr(objects, "_MOST_HELD_BYTES", 3000)
    workspace.load(many_series(9, 0))
    assert len({file_with(workspace, f"G{number}") for number in range(9)}) == 1
    assert (values_of(workspace, "G8"), workspace.verify().ok) == (pytest.approx([8, 8.0001, 8.0002, 8.0003]), True)


def test_a_row_group_is_decoded_once_for_all_its_series_and_each_reader_gets_arrays_of_its_own(workspace):
    workspace.load(many_series(200, 0))
    snapshot = snapshot_of(workspace)
    shared._kept_group.cache_clear()
    for _ in range(2):
        for number in range(200):
            (readings,) = snapshot.series(f"G{number}").read(ALWAYS, FOREVER)
            assert readings.value[0] == number
            readings.value[:] = -1
    assert shared._kept_group.cache_info().misses == 1


def test_a_series_keeps_its_own_codes_and_its_cache_keys_whatever_shares_its_file(workspace):
    def keys():
        snapshot = snapshot_of(workspace)
        return snapshot.fingerprint("A"), snapshot.series("A").basis(ALWAYS, FOREVER)

    workspace.load(frame("A", [("2021-03-01", 1, "E")]), frame("B", [("2021-03-01", 2, "P")]))
    before = keys()
    assert [mark.text for mark in snapshot_of(workspace).series("A").marks] == ["E"]
    workspace.load(frame("B", [("2021-03-01", 3)]), many_series(70, 0))
    assert keys() == before
    workspace.revert(2)
    assert keys() == before


def test_a_revert_does_not_join_neighbouring_runs(workspace, monkeypatch):
    monkeypatch.setattr(shared, "GROUP_ROWS", 1)
    workspace.load(frame("G", [("2019-01-23", 1), ("2019-01-24", 2)]))  # a block of time ends between them
    workspace.load(frame("G", [("2019-01-25", 3)]))
    workspace.revert(2)
    assert values_of(workspace, "G") == [1, 2]


def test_series_with_the_same_readings_each_keep_them(workspace):
    workspace.load(pd.concat([steady("A", 1), steady("B", 1)]))
    counts = workspace.sql("SELECT series, count(*) FROM readings GROUP BY ALL ORDER BY ALL")
    assert counts.to_numpy().tolist() == [["A", 41], ["B", 41]]


def test_a_damaged_row_group_stops_only_its_series_and_verify_names_all_that_the_file_holds(workspace, monkeypatch):
    monkeypatch.setattr(shared, "GROUP_ROWS", 8)
    workspace.load(many_series(4, 0))
    workspace.load(steady("HW", 2))
    assert values_of(workspace, "G0")[0] == 0  # and is now decoded
    flip_a_bit(path := file_with(workspace, "G0"), 40)
    for ask in (lambda: values_of(workspace, "G1"), lambda: workspace.sql("FROM readings WHERE series = 'G0'")):
        with pytest.raises(PumpflowError, match=path.name):
            ask()
    assert [values_of(workspace, series)[0] for series in ("G2", "G3", "HW")] == [2, 3, 2]
    assert len(workspace.sql("FROM readings WHERE series IN ('G2', 'HW')")) == 4 + 41
    assert (workspace.load(many_series(4, 1)).revision, len(workspace.series())) == (3, 5)
    (found,) = workspace.verify().damaged
    assert (found.file, found.problem, found.holds) == (path, "damaged", "series G0, G1, G2, G3, revision 1")


def test_a_damaged_list_of_extents_stops_only_the_series_in_its_piece(workspace):
    workspace.load(night := many_series(40, 0))
    snapshot = snapshot_of(workspace)
    flip_a_bit(path := snapshot.objects.path(snapshot.index.series["G0"].extents), 40)
    with pytest.raises(PumpflowError, match=path.name):
        values_of(workspace, "G0")
    assert values_of(workspace, "G9")[0] == 9
    (found,) = workspace.verify().damaged
    assert (found.file, found.holds) == (path, f"series {', '.join(sorted(set(night['series'])))}, revision 1")


def test_no_byte_of_a_shared_file_can_change_a_reading_unnoticed(workspace, tmp_path):
    workspace.load(many_series(2, 0))
    path, snapshot = file_with(workspace, "G0"), snapshot_of(workspace)
    data = path.read_bytes()
    spoilt = [data[:at] + bytes([data[at] ^ 0x81]) + data[at + 1 :] for at in range(4, len(data), 7)]
    spoilt += [data[:-at] + b"\xff" + data[len(data) - at + 1 :] for at in range(1, 9)]
    other = write_station(tmp_path / "other")
    other.load(many_series(2, 1))
    for wrong in (*spoilt, data[:5], data[:-1], data + b"\0", b"", file_with(other, "G0").read_bytes()):
        path.write_bytes(wrong)
        shared._kept_footer.cache_clear()
        with pytest.raises(PumpflowError, match="is damaged"):
            snapshot.series("G1").read(ALWAYS, FOREVER)


def test_shared_files_are_set_aside_whole_and_come_back_with_their_revision(workspace, tmp_path):
    workspace.load(many_series(70, 0))
    workspace.load(many_series(70, 1))
    (revision := workspace.path / "data/revisions/00000002.json").rename(tmp_path / "found")
    workspace.verify(accept_loss=True, reason="Disk fault")
    assert workspace.clean().set_aside == 4  # readings, extents, pages of series, and a page of loads
    shutil.move(tmp_path / "found", revision)
    workspace.revert(3)
    assert (len(values_of(Workspace(workspace.path), "G69")), workspace.verify().ok) == (8, True)
    assert not list((workspace.path / "data/unclaimed").iterdir())


def test_verify_reads_a_file_in_chunks_to_its_last_byte(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(objects, "_CHUNK_BYTES", 100)
    workspace.load(many_series(3, 0))
    assert workspace.verify().ok
    [path] = (tmp_path / "data/objects").glob("*/*.*.parquet")
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert not workspace.verify().ok
