"""What Windows does otherwise. Each test runs everywhere, and meets the real thing only there."""

import errno
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from building import flows_of, steady, steady_workspace, stored, write_station

from pumpflow import PumpflowError
from pumpflow.commands.run.faults import is_transient
from pumpflow.formats.tables.grid import as_text
from pumpflow.kernels import compiling
from pumpflow.plumbing import files as busy_files
from pumpflow.plumbing.files import write_bytes

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="only Windows lets a program hold a file")


@pytest.fixture
def as_on_windows(monkeypatch):
    monkeypatch.setattr(busy_files, "IS_WINDOWS", True)
    monkeypatch.setattr(busy_files, "WAITS_SECONDS", (0,))  # three tries in all


def refusing(monkeypatch, method, target, times):
    """Make a method of Path refuse one file so many times, as Windows refuses a busy one. Return the refusals left."""
    real, left = getattr(Path, method), [None] * times

    def refuse(path, *others):
        if left and Path(target).resolve() in (Path(one).resolve() for one in (path, *others)):
            left.pop()
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *others)

    monkeypatch.setattr(Path, method, refuse)
    return left


@contextmanager
def held(path):
    """As a virus scanner holds it, sharing it with nobody."""
    import _winapi

    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


def an_object(root):
    return next((root / "data/objects").rglob("*.parquet"))


def test_a_file_that_is_busy_for_a_moment_is_still_replaced(tmp_path, as_on_windows, monkeypatch):
    left = refusing(monkeypatch, "replace", tmp_path / "S13.csv", times=2)
    write_bytes(tmp_path / "S13.csv", b"flows")
    assert ((tmp_path / "S13.csv").read_bytes(), left) == (b"flows", [])


def test_a_file_that_stays_busy_is_a_fault_that_a_run_tries_again(tmp_path, as_on_windows, monkeypatch):
    refusing(monkeypatch, "replace", tmp_path / "S13.csv", times=3)
    with pytest.raises(PumpflowError, match="open in Excel") as caught:
        write_bytes(tmp_path / "S13.csv", b"flows")
    assert is_transient(caught.value)


def test_a_busy_revision_is_neither_called_damaged_nor_given_up(tmp_path, as_on_windows, monkeypatch):
    workspace = steady_workspace(tmp_path)
    workspace.load(steady("N1", 0, start="2021-03-05", end="2021-03-05 18:00"))
    for refusals in range(3, 16, 3):  # so it comes free at each stage of the command in turn
        with monkeypatch.context() as patch:
            refusing(patch, "read_bytes", tmp_path / "data/revisions/00000002.json", refusals)
            found = workspace.verify()
        assert ([file.problem for file in found.damaged], found.lost) == (["unreadable"], [])
        with monkeypatch.context() as patch:
            refusing(patch, "read_bytes", tmp_path / "data/revisions/00000002.json", refusals)
            with pytest.raises(PumpflowError, match=r"not lost|No revision is lost"):
                workspace.verify(accept_loss=True, reason="It seems to be gone")
    assert flows_of(workspace)[4] == 0


@windows_only
def test_a_held_object_is_not_damaged_and_is_waited_for(tmp_path):
    workspace = steady_workspace(tmp_path)
    with held(an_object(tmp_path)):
        assert [file.problem for file in workspace.verify().damaged] == ["unreadable"]
    holding = held(an_object(tmp_path))
    holding.__enter__()
    threading.Timer(0.3, holding.__exit__, (None, None, None)).start()
    assert workspace.verify().ok


@windows_only
def test_an_output_that_a_reader_has_open_is_a_transient_fault(tmp_path):
    write_bytes(tmp_path / "S13.csv", b"old")
    with (tmp_path / "S13.csv").open(), pytest.raises(PumpflowError) as caught:
        write_bytes(tmp_path / "S13.csv", b"newer")
    assert is_transient(caught.value)


def test_zoned_times_become_text_without_arrows_database_of_zones():
    times = pa.array([0, None], pa.timestamp("s", tz="A/Zone/That/Arrow/Lacks"))
    assert as_text(times).to_pylist() == ["1970-01-01 00:00:00Z", ""]


def test_a_zoned_frame_and_its_parquet_file_load(tmp_path):
    times = pd.to_datetime(["2021-07-01 12:00", "2021-12-01 12:00"]).tz_localize("America/New_York")
    pd.DataFrame({"time": times, "TW": [3.0, 4.0]}).to_parquet(tmp_path / "zoned.parquet")
    workspace = write_station(tmp_path)
    workspace.load(pd.DataFrame({"time": times, "HW": [1.0, 2.0]}), tmp_path / "zoned.parquet")
    assert stored(workspace, "HW") == {"07-01 11:00": 1, "12-01 12:00": 2}
    assert stored(workspace, "TW") == {"07-01 11:00": 3, "12-01 12:00": 4}


def test_a_kernel_cache_that_cannot_be_written_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compiling._cache_folder.__wrapped__().parent == tmp_path
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        assert compiling._cache_folder.__wrapped__() is None
    assert len(tries) == 1


def test_a_closed_pipe_ends_a_command_quietly(tmp_path):
    steady_workspace(tmp_path)
    command = [sys.executable, "-m", "pumpflow", "-w", tmp_path, "sql", "SELECT * FROM range(50000)"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 1)
