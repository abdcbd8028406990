"""Runs on a server that the user names, and on a real Dask cluster, all on 127.0.0.1."""

import json
import shutil
import signal
import sys

import pytest
from filelock import FileLock
from processes import Machine, api, free_port, is_listening
from small_fleet import add_station, exported, make_workspace, outputs, three_days_of

pytestmark = pytest.mark.xdist_group("dask")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

STATIONS = ["P1", "P2", "P3", "P4"]

# Its worker stops for good in the middle of its first station, and says so.
STALL = """
import sys, time
def stall(event, args):
    if event == "open" and str(args[0]).endswith(".parquet"):
        print("Stalled in a station.", flush=True)
        time.sleep(3600)
sys.addaudithook(stall)
"""


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    """Its PREFECT_API_URL names a running server."""
    with Machine(tmp_path_factory.mktemp("dask")) as machine:
        port = free_port()
        server = machine.python(
            *("-m", "uvicorn", "--factory", "prefect.server.api.server:create_app", "--port", port),
            PREFECT_HOME=str(machine.folder),
            PREFECT__SERVER_EPHEMERAL="1",
            PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
            PREFECT_SERVER_ANALYTICS_ENABLED="false",
            DO_NOT_TRACK="1",
        )
        server.until(lambda: is_listening(port), "the server's start")
        machine.env["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
        yield machine


def _dask(machine, *words):
    local = ("--host", "127.0.0.1", "--dashboard-address", f"127.0.0.1:{free_port()}", "--no-dashboard")
    return machine.python("-m", "dask", *words, *local, PREFECT_API_URL="")


def _scheduler(machine):
    port = free_port()
    scheduler = _dask(machine, "scheduler", "--port", port)
    scheduler.until(lambda: is_listening(port), "the scheduler's start")
    return scheduler, f"tcp://127.0.0.1:{port}"


def _fleet(root):
    make_workspace(root)
    for number, name in enumerate(STATIONS):
        add_station(root, name, archive_cfs=100 + 3 * number)
    return root


def _statuses(run):
    assert run.status == 0, run.err
    return {each["station"]: each["status"] for each in run.json["stations"]}


@pytest.fixture(scope="module")
def single(machine):
    """The fleet, run in a single process."""
    root = _fleet(machine.folder / "single")
    return root, machine.pumpflow("run", "-w", root, "--json").finished()


def test_a_run_uses_the_server_that_it_is_given(machine, single):
    root, run = single
    assert _statuses(run) == dict.fromkeys(STATIONS, "updated")
    assert "Starting" not in run.err
    runs = api(machine.env["PREFECT_API_URL"], "/flow_runs/filter")
    assert (str(root), "COMPLETED") in [(each["parameters"]["workspace"], each["state_type"]) for each in runs]


def test_a_second_run_recomputes_nothing_and_touches_no_output(machine, single):
    root, _ = single

    def results():
        return {path.name: path.stat().st_mtime_ns for path in (root / "data/cache").iterdir()}

    before = outputs(root), results()
    again = machine.pumpflow("run", "-w", root, "--json")
    assert _statuses(again) == dict.fromkeys(STATIONS, "unchanged")
    assert (outputs(root), results()) == before
    assert len(before[0]) == 2 * len(STATIONS) + 1


@posix_only
def test_a_run_waits_for_another_and_sigterm_ends_it_cleanly(machine, tmp_path):
    root = _fleet(tmp_path / "district")
    with FileLock(root / "data/run.lock"):
        run = machine.pumpflow("run", "-w", root)
        run.until_it_says("Waiting")
        run.process.send_signal(signal.SIGTERM)
        assert run.status == 1
    assert run.err == "Another run is at work on this workspace. Waiting for it to finish.\nInterrupted.\n"
    assert not (root / "inbox/loaded").exists()
    runs = api(machine.env["PREFECT_API_URL"], "/flow_runs/filter")
    assert [each["state_type"] for each in runs if each["parameters"]["workspace"] == str(root)] == ["CRASHED"]


def test_the_recompute_flow_computes_afresh_and_retries_only_a_transient_fault(machine, single, tmp_path):
    script = """
import errno, json, sys
from pumpflow.flows import pipeline, tasks
from pumpflow.jobs.nightly.outcome import RunFailed
prepare, tries = tasks.prepare, []
def stumble(view, name):
    tries.append(name)
    if tries.count(name) == 1:
        raise OSError(errno.ESTALE, "Stale file handle") if name == "P2" else ZeroDivisionError("a bug")
    return prepare(view, name)
tasks.prepare = stumble
try:
    pipeline.recompute(sys.argv[1], ["P2", "P3"])
except RunFailed as failed:
    print(json.dumps(failed.result.to_dict() | {"tries": sorted(tries)}))
"""
    report = machine.python("-c", script, shutil.copytree(single[0], tmp_path / "copy")).finished().json
    assert report["tries"] == ["P2", "P2", "P3"]
    assert [each["status"] for each in report["stations"]] == ["unchanged", "updated", "failed", "unchanged"]
    assert report["stations"][1]["flows"]["reused"] is False
    assert report["failures"] == ["Station P3 failed. Unexpected ZeroDivisionError: a bug"]


@pytest.fixture(scope="module")
def cluster(machine):
    scheduler, address = _scheduler(machine)
    (stall := machine.folder / "stall.py").write_text(STALL)
    options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
    workers = [_dask(machine, "worker", address, *options, *more) for more in ((), ("--preload", stall))]
    for worker in workers:
        worker.until_it_says("Registered to")
    yield address, scheduler, *workers
    for each in (*workers, scheduler):
        each.kill()


def test_a_cluster_that_loses_a_worker_gives_the_single_process_result(machine, single, cluster):
    address, scheduler, survivor, doomed = cluster
    root = _fleet(machine.folder / "spread")
    run = machine.pumpflow("run", "-w", root, "--dask", address, "--json")
    run.until(lambda: "Stalled in a station." in doomed.out, "a station's start on the second worker")
    doomed.kill()

    assert _statuses(run) == dict.fromkeys(STATIONS, "updated")
    assert run.err.splitlines() == [f"Using 2 Dask workers at {address}.", "Bringing 4 stations up to date."]
    assert run.json["stations"] == single[1].json["stations"]
    assert [exported(root, name) for name in STATIONS] == [exported(single[0], name) for name in STATIONS]
    assert exported(root, "P4") == three_days_of("100.000")
    assert [each.notes("refused") for each in (run, scheduler, survivor, doomed)] == [[]] * 4


def test_a_worker_that_cannot_see_the_workspace_or_the_server_is_named(machine, single, cluster):
    # One machine has one file system and network, so the worker is asked about a folder and a port that nobody has.
    script = """
import json, pathlib, sys
from pumpflow.flows import cluster
from pumpflow.schemas.errors import PumpflowError
from prefect.settings import temporary_settings
address, root, nowhere = sys.argv[1:]
with cluster.connected_cluster(address) as reached:
    for folder, settings in ((root + "-unmounted", {}), (root, {"api.url": nowhere})):
        try:
            with temporary_settings(settings):
                reached.check_workers(pathlib.Path(folder))
        except PumpflowError as error:
            print(json.dumps(str(error)))
"""
    nowhere = f"http://127.0.0.1:{free_port()}/api"
    asked = machine.python("-c", script, cluster[0], single[0], nowhere).finished()
    no_folder, no_server = map(json.loads, asked.out.splitlines())
    assert no_folder.startswith("The Dask worker tcp://127.0.0.1:")
    assert f"does not see this run's workspace at {single[0]}-unmounted" in no_folder
    assert f"cannot reach the Prefect server at {nowhere}" in no_server


def test_no_scheduler_no_workers_or_no_extra_is_a_clear_error(machine, tmp_path):
    root, closed = _fleet(tmp_path / "district"), f"tcp://127.0.0.1:{free_port()}"
    scheduler, empty = _scheduler(machine)
    without_extra = "import sys; sys.modules['prefect_dask'] = None; from pumpflow.cli.main import main; exit(main())"
    runs = {
        (1, f"Cannot reach a Dask scheduler at {closed}."): machine.pumpflow("run", "-w", root, "--dask", closed),
        (1, f"The Dask cluster at {empty} has had no workers"): machine.pumpflow("run", "-w", root, "--dask", empty),
        (2, '`pip install ".[dask]"`'): machine.python("-c", without_extra, "run", "-w", root, "--dask", empty),
    }
    for (status, message), run in runs.items():
        assert run.status == status
        assert message in run.err
        assert len(run.err.splitlines()) == 1
    scheduler.kill()
    assert not (root / "inbox/loaded").exists()


@posix_only
def test_serve_uses_the_server_that_it_is_given_and_pauses_its_schedules_on_sigterm(machine, tmp_path):
    root, url = make_workspace(tmp_path / "district"), machine.env["PREFECT_API_URL"]
    add_station(root, "P1")
    serve = machine.pumpflow("serve", "-w", root, "--json")
    serve.until(lambda: serve.out.endswith("}\n"), "its announcement")
    serve.process.send_signal(signal.SIGTERM)
    assert serve.status == 0
    assert serve.err == "Stopping.\n"
    assert serve.json["api_url"] == url
    assert serve.json["deployments"][0]["timezone"] == "Etc/GMT+5"
    assert [each["paused"] for each in api(url, "/deployments/filter")] == [True] * 3
