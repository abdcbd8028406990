"""`run`, `demo` and `serve` on a server that the user names."""

import json
import re
import shutil
import signal
import sys
from datetime import date, timedelta

import answers
import pytest
from comparing import differences
from filelock import FileLock
from four_stations import STATIONS, make_fleet, statuses
from processes import api, with_timeouts
from released_samples import differences_from_release, released_samples

pytestmark = pytest.mark.xdist_group("named server")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def test_a_run_uses_the_server_that_it_is_given(machine, fleet_run):
    root, run = fleet_run
    assert statuses(run) == dict.fromkeys(STATIONS, "updated")
    assert "Starting" not in run.err
    runs = api(machine.api_url, "/flow_runs/filter")
    assert (str(root), "COMPLETED") in [
        (flow_run["parameters"]["workspace"], flow_run["state_type"]) for flow_run in runs
    ]


def test_a_wrong_password_is_refused_before_anything_is_done(machine, tmp_path):
    url = machine.env["PREFECT_API_URL"]
    serve = machine.pumpflow("serve", "-w", make_fleet(tmp_path), PREFECT_API_AUTH_STRING="operator:mistyped")
    assert (serve.status, (tmp_path / "inbox/loaded").exists()) == (1, False)
    assert serve.err.startswith(f"The Prefect server at {url} refused the login (401 Unauthorized).\nSet PREFECT_API")


@posix_only
def test_a_run_waits_for_another_and_sigterm_ends_it_cleanly(machine, tmp_path):
    root = make_fleet(tmp_path / "district")
    with FileLock(root / "data/run.lock"):
        run = machine.pumpflow("run", "-w", root)
        run.until_it_says("Waiting")
        run.process.send_signal(signal.SIGTERM)
        assert run.status == 1
    assert run.err == "Another run is at work on this workspace. Waiting for it to finish.\nInterrupted.\n"
    assert not (root / "inbox/loaded").exists()
    runs = api(machine.api_url, "/flow_runs/filter")
    assert [flow_run["state_type"] for flow_run in runs if flow_run["parameters"]["workspace"] == str(root)] == [
        "CRASHED"
    ]


def test_the_recompute_flow_computes_afresh_and_retries_only_a_transient_fault(machine, fleet_run, tmp_path):
    script = """
import errno, json, sys
from pumpflow.flows import pipeline, tasks
from pumpflow.commands.run.run import RunFailed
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
    classes = [type(part).__name__ for part in (failed.result, *failed.result.stations)]
    print(json.dumps(failed.result.to_dict() | {"tries": sorted(tries), "classes": classes}))
"""
    root = shutil.copytree(fleet_run.root, tmp_path / "copy")
    report = machine.python("-c", script, root, **with_timeouts(RETRY_DELAYS=[0.01, 0.01])).finished().json
    assert report["classes"] == ["RunReport", *["StationOutcome"] * 4]
    assert report["tries"] == ["P2", "P2", "P3"]
    assert [station["status"] for station in report["stations"]] == ["unchanged", "updated", "failed", "unchanged"]
    assert report["stations"][1]["flows"]["reused"] is False
    assert report["failures"] == ["Station P3 failed. Unexpected ZeroDivisionError: a bug"]


def test_demo_gives_the_releases_json_exports_and_exit_status(machine, tmp_path):
    # A demo keeps the files that it finds in an earlier demo's folder, so these are the release's samples.
    (released_samples(tmp_path) / "SYNTHETIC.md").touch()
    demo = machine.pumpflow("demo", tmp_path, "--json")
    assert demo.status == 0, demo.err
    assert differences_from_release("demo", demo.json, tmp_path) == []


def _serving(machine):
    serve = machine.pumpflow("serve", "-w", machine.folder / "run", "--json")
    serve.until(lambda: serve.out.endswith("}\n"), "its announcement")
    return serve


@pytest.fixture(scope="module")
def stopped_serve(machine):
    """`serve --json` on the release's samples, stopped by SIGTERM."""
    released_samples(machine.folder / "run")
    serve = _serving(machine)
    serve.process.send_signal(signal.SIGTERM)
    return serve.finished()


@posix_only
def test_serve_uses_the_server_that_it_is_given_and_pauses_its_schedules_on_sigterm(machine, stopped_serve):
    url = machine.api_url
    assert stopped_serve.status == 0
    assert stopped_serve.err == "Stopping.\n"
    assert stopped_serve.json["api_url"] == machine.env["PREFECT_API_URL"]
    assert stopped_serve.json["deployments"][0]["timezone"] == "Etc/GMT+5"
    assert [deployment["paused"] for deployment in api(url, "/deployments/filter")] == [True] * 3


@posix_only
def test_serve_gives_the_releases_json(machine, stopped_serve):
    def portable(served):
        """Without the port, and the checksum of the machine and folder that ends a deployment's name."""
        return json.loads(re.sub(r'(?<=127\.0\.0\.1:)\d+|(?<=/run-)[0-9a-f]{8}(?=")', "", json.dumps(served)))

    today = answers.portable(stopped_serve.json, machine.folder / "run")
    assert list(differences(portable(answers.released()["serve"]), portable(today))) == []


@posix_only
def test_runs_that_piled_up_behind_a_killed_serve_do_not_fire(machine, stopped_serve):
    url = machine.api_url
    ids = {deployment["entrypoint"].rpartition(".")[2]: deployment for deployment in api(url, "/deployments/filter")}

    def queue(flow, days_ago, **keys):
        state = {
            "type": "SCHEDULED",
            "state_details": {"scheduled_time": f"{date.today() - timedelta(days_ago)}T00:00Z"},
        }
        run = {"flow_id": ids[flow]["flow_id"], "deployment_id": ids[flow]["id"], "state": state}
        return api(url, "/flow_runs/", run | keys)["id"]

    runs = [queue("nightly", days, tags=["auto-scheduled"]) for days in (4, 3, 2, -2)]
    runs += [queue("impact", 2, parameters={"station": name}) for name in ("S13", "S13", "G337")]
    with FileLock(machine.folder / "run/data/run.lock"):
        serve = _serving(machine)
        names = [api(url, "/flow_runs/filter", {"flow_runs": {"id": {"any_": [run]}}})[0]["state_name"] for run in runs]
        serve.kill()
    skipped = [name == "Skipped" for name in names]
    assert (skipped[:4], sum(skipped[4:6]), skipped[6]) == ([True, True, True, False], 1, False)
    assert "Skipped 4 runs that fell due earlier." in serve.err
