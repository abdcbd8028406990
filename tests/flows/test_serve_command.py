"""One day in the life of `pumpflow serve`, on its own real server. The tests read what happened."""

import os
import signal
import sys
from types import SimpleNamespace

import httpx
import pytest
from filelock import FileLock
from processes import api, free_port, is_listening, logged_in, status_without_password, until
from small_fleet import add_station, exported, make_workspace, three_days_of

pytestmark = [
    pytest.mark.xdist_group("own server"),
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
]

# The sixth field is seconds, so that the test need not wait for a whole minute.
SCHEDULES = '[schedules]\nnightly = "* * * * * */5"\ntimezone = "America/New_York"'
QUICK = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS": "10",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}


def _runs(url, deployment, *states):
    only = {"deployments": {"id": {"any_": [deployment["id"]]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
    return api(url, "/flow_runs/filter", only | {"sort": "EXPECTED_START_TIME_ASC"})


def _finished_run(serve, url, deployment):
    run = serve.until(lambda: _runs(url, deployment, "COMPLETED", "FAILED", "CRASHED"), "the end of a run")[0]
    artifacts = api(url, "/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}})
    return run | {"summary": "".join(artifact["data"] for artifact in artifacts)}


def _start_run(url, deployment, **parameters):
    api(url, f"/deployments/{deployment['id']}/create_flow_run", {"parameters": parameters})


@pytest.fixture(scope="module")
def day(used_machine, tmp_path_factory):
    folder = tmp_path_factory.mktemp("serve")
    day = SimpleNamespace(root=make_workspace(folder / "district", SCHEDULES), port=free_port())
    add_station(day.root, "P1")
    with used_machine(folder) as machine:
        day.serve = serve = machine.pumpflow("-w", day.root, "serve", "--port", day.port, **QUICK)
        serve.until_it_says("Press Ctrl-C")
        day.home, bare_url = machine.own_home, f"http://127.0.0.1:{day.port}/api"
        day.password = (day.home / "password.txt").read_text().strip()
        day.without_password = status_without_password(day.port)
        url = logged_in(bare_url, day.password)
        flows = {flow["id"]: flow["name"].removeprefix("pumpflow-") for flow in api(url, "/flows/filter")}
        deployments = {flows[deployment["flow_id"]]: deployment for deployment in api(url, "/deployments/filter")}
        day.deployments = deployments

        serve.until(lambda: _runs(url, deployments["nightly"], "PENDING", "RUNNING", "COMPLETED"), "a scheduled run")
        api(url, f"/deployments/{deployments['nightly']['id']}/pause_deployment")
        day.scheduled = _finished_run(serve, url, deployments["nightly"])
        day.page = httpx.get(f"http://127.0.0.1:{day.port}/", follow_redirects=True, trust_env=False, timeout=60)
        day.second = machine.pumpflow("-w", day.root, "serve").finished()
        day.run = machine.pumpflow("-w", "district", "run", cwd=folder, PREFECT_API_URL=bare_url).finished()

        _start_run(url, deployments["impact"], station="P1", what_if=["a=119"], to_date="2020-06-02")
        day.impact = _finished_run(serve, url, deployments["impact"])
        only = {"filter": {"event": {"name": ["pumpflow.attention"]}}}
        day.events = until(lambda: api(url, "/events/filter", only)["events"], "the event")

        with FileLock(day.root / "data/run.lock"):  # so that Ctrl-C finds a run in progress
            _start_run(url, deployments["recompute"])
            serve.until_it_says("Another run is at work")
            os.killpg(serve.process.pid, signal.SIGINT)  # as a terminal does
            serve.finished()
            day.listening = is_listening(day.port)
            until(lambda: not serve.survivors(), "every process to end")
        yield day


def test_a_scheduled_run_fires_loads_the_inbox_and_writes_the_export(day):
    assert day.scheduled["auto_scheduled"]
    assert day.scheduled["state_type"] == "COMPLETED"
    assert (day.root / "inbox/loaded/P1.csv").exists()
    assert exported(day.root, "P1") == three_days_of("100.000")  # and not 4 June, in which the record ends


def test_the_schedule_and_its_zone_come_from_the_config(day):
    (schedule,) = (entry["schedule"] for entry in day.deployments["nightly"]["schedules"])
    assert (schedule["cron"], schedule["timezone"]) == ("* * * * * */5", "America/New_York")
    assert day.deployments["recompute"]["schedules"] == []


def test_a_scheduled_run_publishes_its_verdict_but_never_reloads(day):
    assert "| P1 | updated | 2020-06-03 | 0 | new | +10.00% | reload | +0.00% |" in day.scheduled["summary"]
    assert "P1: set new changes the archive's volume by +10.00%" in day.events[0]["payload"]["text"]
    assert len(list((day.root / "data/revisions").glob("*.json"))) == 1


def test_the_ui_is_at_the_address_printed(day):
    assert f"Prefect's UI is at http://127.0.0.1:{day.port}\n" in day.serve.out
    assert f"To log in, paste the line that is in {day.home / 'password.txt'}," in day.serve.out
    assert day.page.status_code == 200
    assert "<html" in day.page.text


def test_the_server_needs_a_password_that_only_its_owner_can_read(day):
    assert day.without_password == 401
    assert [path.stat().st_mode & 0o777 for path in (day.home, day.home / "password.txt")] == [0o700, 0o600]
    told = [day.serve.out, day.serve.err, *(command for _, command in day.serve.notes("command"))]
    assert not [text for text in told if day.password.partition(":")[2] in text]


def test_the_database_is_not_the_one_in_the_users_prefect_home(day):
    assert list(day.home.parent.rglob("prefect.db")) == [day.home / "prefect.db"]


def test_the_owners_run_gets_into_the_server_without_being_given_its_password(day):
    assert day.run.status == 0, day.run.err
    assert day.run.own_servers() == []


def test_a_run_names_the_workspace_as_the_user_did(day):
    assert day.run.out.endswith("are in district/out.\nStart with district/out/index.html.\n")


def test_each_flow_has_typed_parameters_for_the_ui(day):
    forms = {name: deployment["parameter_openapi_schema"]["properties"] for name, deployment in day.deployments.items()}
    assert forms.keys() == {"nightly", "recompute", "impact"}
    assert {"type": "array", "items": {"type": "string"}} in forms["recompute"]["stations"]["anyOf"]
    assert {"type": "string", "format": "date"} in forms["impact"]["from_date"]["anyOf"]
    assert forms["impact"]["station"]["description"] == "The station's name."


def test_an_impact_analysis_can_be_started_as_the_ui_does(day):
    assert day.impact["state_type"] == "COMPLETED"
    assert "| 2021 | 2 | 0 | +3.00% | keep |" in day.impact["summary"]
    assert len(list((day.root / "out/impact").glob("P1-*.html"))) == 1


def test_a_workspace_is_served_only_once(day):
    assert day.second.status == 2
    assert "is being served already" in day.second.err


def test_ctrl_c_during_a_run_ends_cleanly_and_leaves_no_process(day):
    assert day.serve.status == 0
    assert "Traceback" not in day.serve.err
    assert not day.listening
    assert day.serve.survivors() == []


def test_neither_serve_nor_its_server_nor_its_runs_contact_an_outside_host(day):
    assert day.serve.own_servers()
    assert any("spawn_main" in command for _, command in day.serve.notes("command"))
    assert day.serve.notes("refused") == []
