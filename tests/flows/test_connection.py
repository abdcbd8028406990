"""Checking and watching a named server, with answers that the installed Prefect cannot give. Its real client asks."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from queue import SimpleQueue

import pytest
from processes import PATIENCE_SECONDS

from pumpflow.flows import connection
from pumpflow.schemas.errors import PumpflowError

pytestmark = pytest.mark.xdist_group("schedules")  # whose tests have Prefect imported too


class _Answering(BaseHTTPRequestHandler):
    def do_GET(self):
        status, body = self.server.answers.get(self.path, (404, "{}"))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def check(monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    import_module("pumpflow.flows.no_usage_reports")
    from prefect.settings import temporary_settings

    with HTTPServer(("127.0.0.1", 0), _Answering) as server:
        url = f"http://127.0.0.1:{server.server_port}/api"

        def check(status, body, is_cloud=False):
            server.answers = {"/api/hello" if is_cloud else "/api/admin/version": (status, body)}
            with temporary_settings({"api.url": url} | ({"cloud.api_url": url} if is_cloud else {})):
                connection.check_named_server()

        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield check
        server.shutdown()


@pytest.mark.parametrize("version", ["3.6.22", "3.10.0"])
def test_a_server_that_is_new_enough_is_taken(check, version):
    check(200, f'"{version}"')


def test_prefect_cloud_is_not_asked_for_a_version(check):
    check(200, '"hello"', is_cloud=True)


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (200, '"3.6.21"', r"has version 3\.6\.21, and pumpflow needs 3\.6\.22 or a later 3\.x\.\nUpgrade the server"),
        (200, '"4.0.0"', r"has version 4\.0\.0.*\nUpgrade pumpflow"),
        (401, "{}", r"refused the login \(401 Unauthorized\)\.\nSet PREFECT_API_AUTH_STRING"),
        (403, "{}", r"refused the login \(403 Forbidden\)\.\nSet PREFECT_API_AUTH_STRING"),
        (404, "{}", r"^Cannot reach .*404 Not Found.*\nStart it, or correct its address"),
        (200, "<html>A web page</html>", r"^Cannot reach .*\nStart it, or correct its address"),
    ],
)
def test_each_fault_has_its_own_cure(check, status, body, message):
    with pytest.raises(PumpflowError, match=message):
        check(status, body)


def test_the_watchdog_bears_with_single_misses_and_then_gives_the_error():
    answers, losses = [False, True, False, True, False, False, False], SimpleQueue()

    def check():
        if not answers.pop(0):
            raise PumpflowError("The server is gone.")

    with connection.watching(check, 0.001, strikes=2, on_loss=lambda error: losses.put((str(error), len(answers)))):
        assert losses.get(timeout=PATIENCE_SECONDS) == ("The server is gone.", 1)
