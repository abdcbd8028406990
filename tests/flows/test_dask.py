"""Runs on a real Dask cluster, on 127.0.0.1."""

import json

import pytest
from four_stations import STATIONS, make_fleet, statuses
from processes import api, free_port, is_listening, until, with_timeouts
from small_fleet import exported, three_days_of
from wine import not_under_wine

pytestmark = [
    pytest.mark.xdist_group("named server"),
    not_under_wine("Dask waits for a tick of Windows' coarse clock, and Wine's is fine"),
]

# Its worker stops for good in the middle of its first station, and says so.
STALL = """
import sys, time
def stall(event, args):
    if event == "open" and str(args[0]).endswith(".parquet"):
        print("Stalled in a station.", flush=True)
        time.sleep(3600)
sys.addaudithook(stall)
"""


def _dask(machine, *words):
    local = ("--host", "127.0.0.1", "--dashboard-address", f"127.0.0.1:{free_port()}", "--no-dashboard")
    return machine.python("-m", "dask", *words, *local, PREFECT_API_URL="", PREFECT_API_AUTH_STRING="")


def _scheduler(machine):
    port = free_port()
    scheduler = _dask(machine, "scheduler", "--port", port)
    scheduler.until(lambda: is_listening(port), "the scheduler's start")
    return scheduler, f"tcp://127.0.0.1:{port}"


@pytest.fixture(scope="module")
def cluster(machine):
    scheduler, address = _scheduler(machine)
    (stall := machine.folder / "stall.py").write_text(STALL)
    options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
    workers = [_dask(machine, "worker", address, *options, *more) for more in ((), ("--preload", stall))]
    for worker in workers:
        worker.until_it_says("Registered to")
    yield address, scheduler, *workers
    for started in (*workers, scheduler):
        started.kill()


def test_a_cluster_that_loses_a_worker_gives_the_single_process_result(machine, fleet_run, cluster):
    address, scheduler, survivor, doomed = cluster
    root = make_fleet(machine.folder / "spread")
    run = machine.pumpflow("run", "-w", root, "--dask", address, "--json")
    run.until(lambda: "Stalled in a station." in doomed.out, "a station's start on the second worker")
    doomed.kill()

    assert statuses(run) == dict.fromkeys(STATIONS, "updated")
    assert run.err.splitlines() == [f"Using 2 Dask workers at {address}.", "Bringing 4 stations up to date."]
    assert run.json["stations"] == fleet_run.command.json["stations"]
    assert [exported(root, name) for name in STATIONS] == [exported(fleet_run.root, name) for name in STATIONS]
    assert exported(root, "P4") == three_days_of("100.000")
    assert [started.notes("refused") for started in (run, scheduler, survivor, doomed)] == [[]] * 4

    # Only the run was given the server's password, and a task is recorded by the worker that does it.
    flow_runs = api(machine.api_url, "/flow_runs/filter")
    (flow_run,) = (found["id"] for found in flow_runs if found["parameters"].get("workspace") == str(root))
    computed = {"name": {"like_": "compute"}, "state": {"type": {"any_": ["COMPLETED"]}}}
    only = {"flow_runs": {"id": {"any_": [flow_run]}}, "task_runs": computed}
    until(lambda: api(machine.api_url, "/task_runs/count", only) >= len(STATIONS), "the workers' task runs")


def test_a_worker_that_cannot_see_the_workspace_or_the_server_is_named(machine, fleet_run, cluster):
    # One machine has one file system and network, so the worker is asked about a folder and a port that nobody has.
    script = """
import json, pathlib, sys
from pumpflow.flows import cluster
from pumpflow.schemas.errors import PumpflowError
from prefect.settings import temporary_settings
address, root, nowhere = sys.argv[1:]
with cluster.connected_cluster(address) as connected:
    for folder, settings in ((root + "-unmounted", {}), (root, {"api.url": nowhere})):
        try:
            with temporary_settings(settings):
                connected.check_workers(pathlib.Path(folder))
        except PumpflowError as error:
            print(json.dumps(str(error)))
"""
    nowhere = f"http://127.0.0.1:{free_port()}/api"
    asked = machine.python("-c", script, cluster[0], fleet_run.root, nowhere).finished()
    no_folder, no_server = map(json.loads, asked.out.splitlines())
    assert no_folder.startswith("The Dask worker tcp://127.0.0.1:")
    assert f"does not see this run's workspace at {fleet_run.root}-unmounted" in no_folder
    assert f"cannot reach the Prefect server at {nowhere}" in no_server


@pytest.fixture
def refusal(machine, tmp_path):
    """The exit status and the only line of a run on a cluster, which must have left the inbox alone."""

    def run(address, **env):
        command = machine.pumpflow("run", "-w", make_fleet(tmp_path), "--dask", address, **env).finished()
        assert not (tmp_path / "inbox/loaded").exists()
        (line,) = command.err.splitlines()
        return command.status, line

    return run


def test_no_scheduler_is_a_clear_error(refusal):
    closed = f"tcp://127.0.0.1:{free_port()}"
    status, line = refusal(closed, **with_timeouts(DASK_CONNECT=0.2))
    assert status == 1
    assert f"Cannot reach a Dask scheduler at {closed}." in line


def test_no_workers_is_a_clear_error(machine, refusal):
    scheduler, empty = _scheduler(machine)
    status, line = refusal(empty, **with_timeouts(DASK_WORKER=0.2))
    scheduler.kill()
    assert status == 1
    assert f"The Dask cluster at {empty} has had no workers" in line


def test_no_dask_extra_is_a_clear_error(refusal):
    without_extra = "import sys; sys.modules['prefect_dask'] = None"
    status, line = refusal(f"tcp://127.0.0.1:{free_port()}", START_UP_CODE=without_extra)
    assert status == 2
    assert '`pip install ".[dask]"`' in line
