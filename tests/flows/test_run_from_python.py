"""`Workspace.run` within a user's program."""

import shutil
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from filelock import FileLock
from four_stations import STATIONS, make_fleet
from processes import status_without_password, until, with_timeouts

PROGRAM = Path(__file__).with_name("calling_program.py")
on_named_server = pytest.mark.xdist_group("named server")


@pytest.fixture(scope="module")
def two_calls(machine, fleet_before_its_run):
    program = machine.python(PROGRAM, shutil.copytree(fleet_before_its_run, machine.folder / "from-python"), 2)
    assert program.status == 0, program.err
    return program.json


@on_named_server
def test_the_result_is_what_the_command_prints(machine, two_calls, fleet_run):
    assert two_calls["outcomes"][0]["json"] == fleet_run.command.json | {
        "workspace": str(machine.folder / "from-python")
    }


@on_named_server
def test_the_result_comes_through_prefect_with_its_classes_and_what_its_json_leaves_out(two_calls):
    first = two_calls["outcomes"][0]
    assert first["classes"] == ["RunReport", "InboxFile", "StationOutcome", "Impact", "StationStatus"]
    assert first["recent_cfs"] == pytest.approx([100] * 3)
    assert first["headline"] == f"4 of 4 stations updated. Needs a person: {len(first['json']['attention'])} items."


@on_named_server
def test_a_second_call_in_one_process_recomputes_nothing_and_touches_no_output(two_calls):
    before, after = (outcome["written"] for outcome in two_calls["outcomes"])
    assert (after, sum(file.startswith("out/") for file in before)) == (before, 2 * len(STATIONS) + 1)
    second = two_calls["outcomes"][1]["json"]
    assert (second["revision"], second["files"]) == (1, [])
    assert [station["status"] for station in second["stations"]] == ["unchanged"] * len(STATIONS)


@on_named_server
@pytest.mark.parametrize("part", ["logging", "environment", "signals", "children"])
def test_the_caller_is_left_as_it_was(two_calls, part):
    assert two_calls["after"][part] == two_calls["before"][part]


@on_named_server
def test_the_runs_messages_go_to_the_callers_log_which_stays_open(two_calls):
    assert two_calls["log"] == ["INFO:pumpflow:Bringing 4 stations up to date."] * 2 + [
        "INFO:root:The program goes on."
    ]


@contextmanager
def _relay_to(port):
    """Gives a port that leads to another for as long as the block lasts, and then cuts every connection."""
    connections = []

    def pass_on(source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as onward:
                connections.extend([self.request, onward])
                threading.Thread(target=pass_on, args=(self.request, onward), daemon=True).start()
                pass_on(onward, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield relay.server_address[1]
        finally:
            relay.shutdown()
    for connection in connections:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)


def _error_in_unharmed_caller(program):
    assert program.status == 0, program.err
    assert len(program.json["before"]["children"]) == 1
    assert program.json["after"] == program.json["before"]
    until(lambda: not program.survivors(), "pumpflow's processes to end")
    (outcome,) = program.json["outcomes"]
    assert outcome["exit_status"] == 1
    assert outcome["error"].endswith("\nThe record is whole, and the next run does whatever is left.")
    return outcome["error"]


@on_named_server
def test_a_lost_named_server_raises_in_the_caller_and_spares_its_children(machine, tmp_path):
    with FileLock(make_fleet(tmp_path) / "data/run.lock"):  # so that the run is in progress
        with _relay_to(urlsplit(machine.env["PREFECT_API_URL"]).port) as port:
            url = f"http://127.0.0.1:{port}/api"
            quick = with_timeouts(BETWEEN_NAMED_SERVER_CHECKS=1, NAMED_SERVER_STRIKES=1)
            program = machine.python(PROGRAM, tmp_path, 1, PREFECT_API_URL=url, **quick)
            program.until_it_says("Another run is at work")
        assert _error_in_unharmed_caller(program).startswith(f"Cannot reach the Prefect server at {url}")


@on_named_server
def test_a_run_whose_process_is_killed_raises_in_the_caller(machine, tmp_path):
    with FileLock(make_fleet(tmp_path) / "data/run.lock"):
        program = machine.python(PROGRAM, tmp_path, 1)
        flow_process = program.until(lambda: program.started("pumpflow.flows.flow_process"), "the run's start")[0]
        psutil.Process(flow_process).kill()
        assert _error_in_unharmed_caller(program).startswith("The process of the run ended with status")


@pytest.mark.xdist_group("own server")
def test_an_own_server_needs_a_password_and_its_loss_raises_in_an_unharmed_caller(used_machine, tmp_path):
    root = make_fleet(tmp_path / "district")
    with used_machine(tmp_path) as machine, FileLock(root / "data/run.lock"):
        program = machine.python(PROGRAM, root, 1)
        program.until_it_says("Another run is at work")
        server = psutil.Process(*program.own_servers())
        assert status_without_password(port=server.cmdline()[-2]) == 401
        server.kill()
        assert _error_in_unharmed_caller(program).startswith("The Prefect server stopped, with status")
