"""Two nights of `pumpflow run` on a workspace that starts empty, and is fed by a stand-in for DBHYDRO."""

import socket
from pathlib import Path
from types import SimpleNamespace

import pytest
from building import write_station
from processes import api, with_timeouts
from small_fleet import exported
from sources_kit import days_ago, dbhydro, set_sources
from stand_in import S99, Reply, every, s99, standing_in

pytestmark = pytest.mark.xdist_group("named server")


@pytest.fixture(scope="module")
def nights(machine):
    root, quickly = machine.folder / "fed", with_timeouts(RETRY_DELAYS=[0.01, 0.01])
    with standing_in() as service:
        workspace = set_sources(write_station(root, **S99, proposed="new"), dbhydro(service))
        service.series = s99(days_ago(30), days_ago(2))
        service.series["ZZ002"].readings |= every(12, days_ago(10), days_ago(2), 6, "P")  # so the head is 4 ft
        # Down for longer than one request's tries last.
        service.misbehave = lambda request, _: (
            request.subject == "ZZ003" and len(service.asked("ZZ003")) <= 4 and Reply(status=503)
        )
        first = machine.pumpflow("run", "-w", root, "--json", **quickly).finished()
        seen = SimpleNamespace(first=first, first_flows=exported(root, "S99"), first_asked=service.requests[:])

        service.series = s99(days_ago(30), days_ago(1))
        service.requests.clear()
        service.misbehave = lambda request, _: request.subject == "00904" and Reply(b"<html>Log in</html>")
        query = "SELECT 'GATE' AS series, :start AS time, 1 AS value WHERE :end IS NULL"
        set_sources(
            workspace,
            dbhydro(service),
            {"kind": "sql", "from": days_ago(9), "url_env": "DB", "query": query, "series": "GATE"},
        )
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            url = f"postgresql://scada:hunter2@127.0.0.1:{closed.getsockname()[1]}/hunter2"
            seen.second = machine.pumpflow(
                "run", "-w", root, DB=url, PREFECT_LOGGING_LEVEL="DEBUG", **quickly
            ).finished()
        seen.service, seen.workspace = service, workspace
        return seen


def on(day):
    return f"{day:%d-%b-%Y}".upper()


def test_one_run_fetches_computes_and_reviews(nights):
    report = nights.first.json
    assert (nights.first.status, report["revision"], report["fetch"]["revision"]) == (0, 1, 1), nights.first.err
    assert (nights.first_flows[on(days_ago(20))], nights.first_flows[on(days_ago(5))]) == ("91.000", "84.000")
    assert (report["stations"][0]["verdict"], report["stations"][0]["report"]) == ("reload", "out/S99.html")
    assert nights.first.notes("refused") == []


def test_the_task_is_tried_again_and_asks_only_for_what_it_lacks(nights, machine):
    subjects = [request.subject for request in nights.first_asked if request.subject != "catalogue"]
    assert subjects == ["ZZ001", "ZZ002", *["ZZ003"] * 4, "00904", "ZZ003"]
    only = {"task_runs": {"name": {"like_": "fetch_sources"}}}
    assert 2 in [task["run_count"] for task in api(machine.api_url, "/task_runs/filter", only)]


def test_the_next_run_asks_only_for_what_may_have_changed_and_takes_the_approved_readings(nights):
    starts = {request.subject: request.first for request in nights.service.requests[1:]}
    assert starts == dict.fromkeys(("ZZ001", "ZZ003", "00904"), str(days_ago(5))) | {"ZZ002": str(days_ago(11))}
    flows = exported(nights.workspace.path, "S99")
    assert (set(flows.values()), list(flows)[-1]) == ({"91.000"}, on(days_ago(2)))


def test_a_series_that_fails_fails_the_run_but_not_the_rest_of_it(nights):
    assert nights.second.status == 1
    assert "Fetched 6 new and 17 changed readings, as revision 3. 2 of 5 series failed." in nights.second.out
    assert "DBHYDRO 00904" in nights.second.err
    assert "DBHYDRO 00904" in (nights.workspace.path / "out/index.html").read_text(encoding="utf-8")
    assert len(nights.service.asked("00904")) == 1


def test_a_databases_password_reaches_neither_prefect_nor_the_workspace(nights, machine):
    assert "The database in DB failed" in nights.second.err
    files = [*machine.folder.glob("prefect.db*"), *filter(Path.is_file, nights.workspace.path.rglob("*"))]
    written = b"".join(path.read_bytes() for path in files) + (nights.second.out + nights.second.err).encode()
    assert (written.count(b"The database in DB failed") > 3, b"hunter2" in written) == (True, False)
