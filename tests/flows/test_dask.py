"""Runs on a real Dask cluster, on 127.0.0.1."""

import json
from types import SimpleNamespace

import pytest
from four_stations import make_fleet
from processes import api, free_port, is_listening, until
from released_samples import differences_from_release, released_samples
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

# It prints each refusal that it meets. One machine has one file system and one network, so the workers are asked about
# a folder and a port that nobody has.
REFUSED = """
import json, pathlib, sys
from pumpflow.flows import cluster, timeouts
from pumpflow.schemas.errors import PumpflowError
from prefect.settings import temporary_settings
address, root, closed = sys.argv[1:]
def attempt(address, folder, settings={}, **waits):
    vars(timeouts).update({"DASK_CONNECT": 300, "DASK_WORKER": 300} | waits)
    try:
        with temporary_settings(settings), cluster.workers(address, pathlib.Path(folder)):
            print(json.dumps([0, "accepted"]), flush=True)
    except PumpflowError as error:
        print(json.dumps([error.exit_status, str(error)]), flush=True)
attempt(f"tcp://{closed}", root, DASK_CONNECT=0.2)
attempt(address, root, DASK_WORKER=0.2)
attempt(address, root + "-unmounted")
attempt(address, root, {"api.url": f"http://{closed}/api"})
"""


def _dask(machine, *words):
    local = ("--host", "127.0.0.1", "--dashboard-address", f"127.0.0.1:{free_port()}", "--no-dashboard")
    return machine.python("-m", "dask", *words, *local, PREFECT_API_URL="", PREFECT_API_AUTH_STRING="")


@pytest.fixture(scope="module")
def cluster(machine):
    """A scheduler, which is asked for a run before it has workers, and then two workers."""
    port, closed, root = free_port(), f"127.0.0.1:{free_port()}", released_samples(machine.folder / "spread")
    address, scheduler = f"tcp://127.0.0.1:{port}", _dask(machine, "scheduler", "--port", port)
    scheduler.until(lambda: is_listening(port), "the scheduler's start")
    refused = machine.python("-c", REFUSED, address, root, closed)
    refused.until(lambda: refused.out.count("\n") >= 2, "the refusal of an empty cluster")
    (stall := machine.folder / "stall.py").write_text(STALL)
    options = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
    workers = [_dask(machine, "worker", address, *options, *more) for more in ((), ("--preload", stall))]
    for worker in workers:
        worker.until_it_says("Registered to")
    refusals = list(map(json.loads, refused.finished().out.splitlines()))
    assert [status for status, _ in refusals] == [1] * 4, refused.out + refused.err
    yield SimpleNamespace(
        address=address,
        closed=closed,
        root=root,
        scheduler=scheduler,
        workers=workers,
        refusals=[message for _, message in refusals],
    )
    for started in (*workers, scheduler):
        started.kill()


def test_a_run_on_a_cluster_that_loses_a_worker_gives_the_releases_json_exports_and_exit_status(machine, cluster):
    root, doomed = cluster.root, cluster.workers[1]
    run = machine.pumpflow("run", "-w", root, "--dask", cluster.address, "--json")
    run.until(lambda: "Stalled in a station." in doomed.out, "a station's start on the second worker")
    doomed.kill()

    assert run.status == 0, run.err
    assert differences_from_release("run", run.json, root) == []
    assert run.err.splitlines() == [f"Using 2 Dask workers at {cluster.address}.", "Bringing 4 stations up to date."]
    assert [started.notes("refused") for started in (run, cluster.scheduler, *cluster.workers)] == [[]] * 4

    # Only the run was given the server's password, and a task is recorded by the worker that does it.
    flow_runs = api(machine.api_url, "/flow_runs/filter")
    (flow_run,) = (found["id"] for found in flow_runs if found["parameters"].get("workspace") == str(root))
    computed = {"name": {"like_": "compute"}, "state": {"type": {"any_": ["COMPLETED"]}}}
    only = {"flow_runs": {"id": {"any_": [flow_run]}}, "task_runs": computed}
    until(lambda: api(machine.api_url, "/task_runs/count", only) >= 4, "the workers' task runs")


def test_no_scheduler_is_a_clear_error(cluster):
    assert cluster.refusals[0].startswith(f"Cannot reach a Dask scheduler at tcp://{cluster.closed}.")


def test_no_workers_is_a_clear_error(cluster):
    assert cluster.refusals[1].startswith(f"The Dask cluster at {cluster.address} has had no workers")


def test_a_worker_that_cannot_see_the_workspace_or_the_server_is_named(cluster):
    no_folder, no_server = cluster.refusals[2:]
    assert no_folder.startswith("The Dask worker tcp://127.0.0.1:")
    assert f"does not see this run's workspace at {cluster.root}-unmounted" in no_folder
    assert f"cannot reach the Prefect server at http://{cluster.closed}/api" in no_server


def test_a_run_without_the_dask_extra_is_refused_in_one_line_and_leaves_the_inbox_alone(machine, tmp_path):
    without_extra, address = "import sys; sys.modules['prefect_dask'] = None", f"tcp://127.0.0.1:{free_port()}"
    run = machine.pumpflow("run", "-w", make_fleet(tmp_path), "--dask", address, START_UP_CODE=without_extra).finished()
    (line,) = run.err.splitlines()
    assert (run.status, (tmp_path / "inbox/loaded").exists()) == (2, False)
    assert line.startswith("""--dask needs pumpflow's dask extra. Install it with `pip install ".[dask]"`""")
