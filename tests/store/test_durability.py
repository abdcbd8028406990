import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from building import archive, many_series, save, steady, steady_record, steady_workspace, write_station

from pumpflow import PumpflowError, Workspace
from pumpflow.commands.record.view import View
from pumpflow.plumbing.files import temporary_name
from pumpflow.store.change import changing
from pumpflow.store.ledger.revisions import FORMAT_VERSION

PUMPFLOW = [sys.executable, "-m", "pumpflow"]
RELOAD = ["reload", "EX", "--set", "new", "--reason", "New survey"]


@pytest.fixture
def workspace(tmp_path):
    return steady_workspace(tmp_path / "ws")


def state(root):
    revision = View.of(root).snapshot.number
    flows = [Workspace(root).daily("EX", name).to_csv() for name in (None, "old", "archive")] if revision else None
    return revision, flows, [path.read_bytes() for path in sorted(root.glob("config/stations/*.toml"))]


def contents(path):
    """A package holds the time of its revision, so it is compared by the files in it."""
    if path.suffix != ".zip":
        return path.read_bytes()
    with zipfile.ZipFile(path) as package:
        return {name: package.read(name) for name in package.namelist()}


def leftovers(root):
    """The folder, type and size of each file, since names hold times. What is being staged is never read again."""
    files = (path.relative_to(root) for path in root.rglob("*") if path.is_file())
    kept = sorted(
        (path.parent.parts[:2], path.suffix, (root / path).stat().st_size)
        for path in files
        if "staging" not in path.parts
    )
    return *kept, any(root.glob("data/staging/*"))


def files_of(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.stat().st_size)


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    """Each command's workspace, the folder of what its interruptions left, and its words."""
    folder = tmp_path_factory.mktemp("interrupted")
    fixes = [
        "HW,offset,2021-03-02,2021-03-03,1",
        "TW,missing,2021-03-05 06:00,2021-03-05 12:00,",
        "TW,fill,2021-03-05,2021-03-05,",
    ]
    (folder / "fixes.csv").write_text("\n".join(["series,kind,from,to,by", *fixes, ""]))
    commands = {
        "first load": ["load", save(folder / "all.csv", steady_record(), archive())],
        "load": ["load", save(folder / "more.csv", steady("HW", 3, start="2021-03-05"), steady("N1", 800))],
        "night": ["load", save(folder / "night.csv", many_series(70, 10), steady("HW", 3, start="2021-03-05"))],
        "recompute": ["recompute"],
        "reload": RELOAD,
        "revert": ["revert", "2"],
        "adopt": ["adopt", "--all", "--set", "new", "--reason", "New survey"],
        "revert adoption": ["revert", "3"],
        "approve": ["approve", "EX", "--water-year", "2021", "--reason", "Reviewed"],
        "correct": ["correct", "--file", folder / "fixes.csv", "--reason", "A stuck float"],
    }
    cases = {
        name: (steady_workspace(folder / name / "ws").path, folder / name / "runs", words)
        for name, words in commands.items()
    }
    shutil.rmtree(folder / "first load/ws/data")
    Workspace(folder / "revert/ws").load(steady("HW", 3, start="2021-03-05"))
    for day in range(10):  # so the next night compacts every series
        Workspace(folder / "night/ws").load(many_series(70, day))
    for name in ("adopt", "revert adoption"):  # the edit is then a revision that comes first
        write_station(folder / name / "ws", file="EY", station="EY")
    Workspace(folder / "revert adoption/ws").adopt(all=True, rating_set="new", reason="New survey")
    script, asked = Path(__file__).with_name("interrupted.py"), json.dumps(list(cases.values()), default=str)
    subprocess.run([sys.executable, script], input=asked.encode(), check=True, capture_output=True)
    return cases


@pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")
@pytest.mark.long
@pytest.mark.xdist_group("interrupted")
@pytest.mark.parametrize(
    "command",
    ["first load", "load", "night", "recompute", "reload", "revert", "correct", "approve", "adopt", "revert adoption"],
)
def test_a_kill_or_a_full_disk_leaves_the_old_or_the_new_revision(interrupted, cli, command):
    source, runs, words = interrupted[command]
    finished = runs / "kill" / "0"
    old, new = state(source), state(finished)
    before = [old, (old[0] + 1, *old[1:])] if command == "adopt" else [old]
    written = [contents(path) for path in files_of(finished / "out")]

    def recover(root):
        """Check what was left, run the command again, and return the state that was left."""
        assert Workspace(root).verify().ok
        left = state(root)
        if command != "correct" or left == old:  # made twice, a correction applies twice
            cli(*words, "-w", root)
        Workspace(root).clean()
        assert [contents(path) for path in files_of(root / "out")] == written
        assert len(files_of(root / "data" / "objects")) == len(files_of(finished / "data" / "objects"))
        assert state(root) == new
        return left

    states = {}  # many interruptions leave the same files, and those are checked once
    for mode in ("kill", "full"):
        steps, revisions = range(1, len(list((runs / mode).glob("*.status"))) - 1), set()
        for step in steps:
            root = runs / mode / str(step)
            status, log = int(root.with_suffix(".status").read_text()), root.with_suffix(".log").read_text()
            assert status == -9 if mode == "kill" else status == 0 or (status == 1 and "No space left" in log), log
            assert "Traceback" not in log
            if (left := leftovers(root)) not in states:
                states[left] = recover(root)
            assert states[left] in ([new] if status == 0 else [*before, new])
            revisions.add(states[left][0])
        assert revisions == {one[0] for one in (*before, new)}
        assert len(steps) >= (2 if command == "recompute" else 8)


LOADER = """
import sys, pandas as pd, pumpflow
who = int(sys.argv[2])
for turn in range(8):
    time = pd.Timestamp("2021-03-01") + pd.Timedelta(minutes=4 * turn + who)
    series = ["A", "B", *(f"G{number}" for number in range(38))]
    pumpflow.Workspace(sys.argv[1]).load(pd.DataFrame({"series": series, "time": time, "value": who}))
"""


def test_four_processes_loading_at_once_lose_nothing_and_a_reader_sees_whole_revisions(cli, tmp_path):
    workspace = write_station(tmp_path)
    loaders = [subprocess.Popen([sys.executable, "-c", LOADER, tmp_path, str(who)]) for who in range(4)]
    seen = set()
    while any(loader.poll() is None for loader in loaders):
        counts = [series["readings"] for series in cli("series", "--json").json]
        assert counts in ([], counts[:1] * 40)
        seen.update(counts)
        time.sleep(0.02 if counts else 0.1)  # the loaders need the processor
    assert [loader.returncode for loader in loaders] == [0] * 4
    assert seen - {32}, "the reader never ran during the writes"
    assert (
        workspace.sql("SELECT value FROM readings WHERE series = 'B' ORDER BY time")["value"].tolist()
        == [0, 1, 2, 3] * 8
    )
    assert cli("verify", "--json").json["revisions"] == 32


def test_every_damaged_file_is_named_and_never_feeds_a_flow(workspace, cli):
    cli("-w", workspace.path, *RELOAD)
    good = state(workspace.path)
    shutil.rmtree(workspace.path / "data" / "cache")
    refused = 0
    for path in [*files_of(workspace.path / "data" / "objects"), *files_of(workspace.path / "data" / "revisions")]:
        data = path.read_bytes()
        path.write_bytes(data[:40] + bytes([data[40] ^ 1]) + data[41:])
        done = cli("-w", workspace.path, "verify")
        assert (done.status, path.name in done.out) == (1, True)
        try:
            outcome = state(workspace.path)
        except PumpflowError as error:
            outcome, refused = path.name in str(error), refused + 1
        assert outcome in (good, True)
        path.write_bytes(data)
        shutil.rmtree(workspace.path / "data" / "cache", ignore_errors=True)
    assert refused == 6  # the series' readings, their extents, two pages of the index, the reload, the last revision


def test_sql_does_not_read_a_damaged_file_either(workspace):
    refused = 0
    for path in sorted((workspace.path / "data").rglob("*.parquet")):
        data, table = path.read_bytes(), "readings" if "value" in pq.read_schema(path).names else "loads"
        path.write_bytes(data.replace(b"parquet-cpp", b"parquet-xyz"))
        with pytest.raises(PumpflowError, match=path.name):
            workspace.sql(f"SELECT * FROM {table}")
        path.write_bytes(data)
        refused += 1
    assert refused == 2  # the series' readings, and the index's page of loads


def test_a_missing_revision_is_named_and_stops_clean(workspace, cli):
    workspace.load(steady("HW", 3))
    (workspace.path / "data/revisions/00000001.json").unlink()
    before = files_of(workspace.path / "data")
    assert "00000001.json is missing" in cli("-w", workspace.path, "verify").out
    assert cli("-w", workspace.path, "clean").status == 1
    assert files_of(workspace.path / "data") == before


def test_a_damaged_cache_is_computed_again(workspace, cli):
    good = workspace.daily("EX")
    paths = files_of(workspace.path / "data" / "cache")
    for path in paths:
        path.write_bytes(path.read_bytes()[:-1] + b"\x01")
    told = cli("-w", workspace.path, "verify").out
    assert [path for path in paths if path.name not in told] == []
    assert workspace.recompute()[0]["reused"] is False
    pd.testing.assert_frame_equal(workspace.daily("EX"), good)


def test_flows_come_out_even_if_the_cache_cannot_be_written(workspace):
    (workspace.path / "data" / "cache").touch()
    assert workspace.daily("EX")["flow_cfs"].tolist() == pytest.approx([91] * 10)


def test_clean_removes_the_cache_and_dead_runs_files_but_not_a_live_ones(workspace, cli):
    workspace.recompute()
    record = [path for path in files_of(workspace.path / "data") if "cache" not in path.parts]
    code = "from pumpflow.plumbing.files import temporary_name; print(temporary_name())"
    dead = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
    live = workspace.path / "data" / "cache" / temporary_name()
    for path in (live, live.with_name(dead)):
        path.write_text("half")
    sizes = [*(result.stat().st_size for result in live.parent.glob("*.result")), len("half")]
    assert cli("-w", workspace.path, "clean", "--json").json == {
        "files": len(sizes),
        "bytes": sum(sizes),
        "set_aside": 0,
    }
    assert files_of(workspace.path / "data") == sorted([*record, live])


def test_clean_waits_for_a_running_writer(workspace):
    with changing(View.of(workspace.path).store) as change:
        name = change.objects.stage(b"readings", ".parquet")
        cleaner = subprocess.Popen([*PUMPFLOW, "-w", workspace.path, "clean"], stderr=subprocess.PIPE, text=True)
        assert "Waiting" in cleaner.stderr.readline()
        assert change.objects.read(name) == b"readings"
    cleaner.communicate()
    assert cleaner.returncode == 0


@pytest.mark.parametrize("words", [["series"], ["verify"], ["clean"], ["load", "any.csv"]])
def test_a_store_from_a_newer_version_is_refused(workspace, cli, words):
    (workspace.path / "data" / "store.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    done = cli("-w", workspace.path, *words)
    assert (done.status, "newer pumpflow" in done.err) == (2, True)


def test_the_clock_cannot_change_under_a_store(workspace):
    (workspace.path / "config" / "pumpflow.toml").write_text("utc_offset_hours = -6")
    with pytest.raises(PumpflowError, match=r"utc_offset_hours is -6, but .* -5"):
        workspace.daily("EX")


def test_recompute_does_only_the_stations_whose_readings_or_config_changed(workspace, cli):
    def reused():
        return [summary["reused"] for summary in workspace.recompute()]

    write_station(workspace.path, file="OTHER", station="OTHER", units=[{"name": "1", "speed": "N2"}])
    workspace.load(steady("N2", 0))
    assert reused() == [False, False]
    workspace.load(steady("N2", 900), steady("HW", 2), archive(80))
    assert reused() == [True, False]
    write_station(workspace.path, archive="Q", max_hold_days=1)
    assert reused() == [False, True]
    assert cli("-w", workspace.path, "recompute").out.count("reused") == 2
    assert cli("-w", workspace.path, "recompute", "--force").out.count("computed") == 2
