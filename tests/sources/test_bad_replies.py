"""A service that misbehaves, and pumpflow's manners towards it."""

import ssl
import threading
from email.utils import formatdate
from itertools import pairwise
from types import SimpleNamespace

import pytest
import trustme
from building import flows_of
from sources_kit import counts, dbhydro, errors, set_sources
from stand_in import Reply, standing_in, zipped

from pumpflow.commands.fetch.fetch import FetchOptions, open_fetch
from pumpflow.commands.record.view import View
from pumpflow.sources import service as transport

PAGE = b"\n<!DOCTYPE html><html><body>Down for maintenance</body></html>"


def hang_up(_):
    raise ConnectionError


# With each, what the error says and how often the request is made.
FAULTS = {
    "web page": (lambda body: Reply(PAGE), "is a web page", 1),
    "cut-off zip": (lambda body: Reply(body[:-30]), "zip that is cut off", 4),
    "one byte": (lambda body: Reply(body[:1]), "zip that is cut off", 4),
    "damaged zip": (lambda body: Reply(body[:99] + b"\0\0\0" + body[102:]), "cut off or damaged", 4),
    "wrong series": (lambda body: Reply(zipped(['"QQ777","S1_T","S1-T",STG,2024-01-01,1, , ,A'])), "of QQ777", 1),
    "a message": (lambda body: Reply(b'{"message": "No"}'), 'starts \'{"message"', 1),
    "short of its length": (lambda body: Reply(body[:50], length=len(body)), "broke off", 4),
    "ends after its headers": (lambda body: Reply(length=False), "broke off", 4),
    "hangs up": (hang_up, "broke off", 4),
    "500": (lambda body: Reply(status=500), "answered 500", 4),
    "404": (lambda body: Reply(status=404), "answered 404", 1),
    "redirect": (lambda body: Reply(status=302, headers=[("Location", "/login")]), "answered 302", 1),
    "too large": (lambda body: Reply(b"PK" + bytes(200_000)), "over the limit of 0.1 MB", 1),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_reply_fails_its_series_alone_and_the_next_fetch_completes_it(
    workspace, service, cli, monkeypatch, fault
):
    reply, words, tries = FAULTS[fault]
    monkeypatch.setattr(transport, "MOST_BYTES", 100_000)
    service.misbehave = lambda request, body: request.subject == "ZZ002" and reply(body)
    done = cli("fetch", "--json")
    assert (done.status, errors(done).keys(), len(service.asked("ZZ002"))) == (1, {"ZZ002"}, tries)
    assert (words in done.err, done.err.startswith("DBHYDRO ZZ002 20")) == (True, True), done.err
    assert [series.id for series in workspace.series()] == ["00904", "ZZ001", "ZZ003"]
    service.misbehave = lambda *_: None
    assert counts(workspace.fetch())["ZZ002"] == (41, 0)
    assert flows_of(workspace, "S99")[:20] == [91] * 20


@pytest.mark.parametrize("body", [PAGE, b'{"results": [{"timeser', b"[]", b'{"results": [3]}', b""])
def test_without_the_catalogue_nothing_is_stored(workspace, service, cli, body):
    service.misbehave = lambda *_: Reply(body)
    done = cli("fetch", "--json")
    assert (done.status, len(errors(done)), done.json["revision"], done.err.count("\n")) == (1, 4, None, 1)


def test_a_service_that_is_down_is_named_once(workspace, service, cli):
    service.shutdown()
    service.server_close()
    done = cli("fetch")
    assert (done.status, done.err.count(f"Cannot reach {service.url}")) == (1, 1)


def test_a_silent_service_is_given_up_after_three_series(workspace, service, cli):
    over = threading.Event()
    service.misbehave = lambda request, _: request.subject != "catalogue" and over.wait(300) and None
    set_sources(workspace, dbhydro(service, timeout_seconds=0.1))
    done = cli("fetch", "--json")
    over.set()
    assert ["did not answer in time" in error for error in errors(done).values()] == [True] * 4
    assert service.asked("00904") == []


@pytest.fixture
def waits(monkeypatch, service):
    """The seconds between one request and the next, on a clock that only sleeping moves."""
    clock, asked_at = SimpleNamespace(now=0), []

    def sleep(seconds):
        clock.now += seconds
        asked_at.append(clock.now)

    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep, time=lambda: 0))
    return lambda: [later - earlier for earlier, later in pairwise(asked_at)]


def test_requests_are_a_second_apart_and_back_off_after_a_fault(workspace, service, waits):
    service.misbehave = lambda request, _: 1 < len(service.requests) < 5 and Reply(status=503)
    assert set_sources(workspace, dbhydro(service, pause_seconds=None)).fetch().errors() == []
    assert waits() == [1, 2, 4, 8, 1, 1, 1]


@pytest.mark.parametrize("retry_after", ["90", formatdate(90, usegmt=True)])
def test_retry_after_is_obeyed(workspace, service, waits, retry_after):
    busy = Reply(status=429, headers=[("Retry-After", retry_after)])
    service.misbehave = lambda request, _: len(service.requests) == 2 and busy
    set_sources(workspace, dbhydro(service, pause_seconds=None)).fetch()
    assert waits() == [1, 90, 1, 1, 1]


def test_a_service_that_asks_for_a_long_wait_is_left_alone(workspace, service, cli):
    busy = Reply(status=429, headers=[("Retry-After", "3600")])
    service.misbehave = lambda request, _: request.subject == "ZZ002" and busy
    done = cli("fetch", "--json")
    assert (len(service.requests), len(errors(done)), "a wait of 60 minutes" in done.err) == (3, 3, True)


def test_a_certificate_is_checked(workspace, service, cli, monkeypatch, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    with standing_in(tls) as secure:
        secure.series = service.series
        set_sources(workspace, dbhydro(secure))
        assert ("is not trusted" in cli("fetch").err, secure.requests) == (True, [])
        authority.cert_pem.write_to_path(tmp_path / "agency.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "agency.pem"))
        assert cli("fetch").status == 0


def test_the_users_proxy_is_used(workspace, service, monkeypatch):
    with standing_in() as proxy:
        proxy.series = service.series
        monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{proxy.server_port}")
        assert counts(workspace.fetch())["ZZ001"] == (41, 0)
    assert (service.requests, proxy.requests[0].target) == ([], f"{service.url}/cont/ts")


def tried_three_times(workspace):
    """As a run's task does."""
    with open_fetch(View.of(workspace.path), FetchOptions()) as fetch:
        for _ in range(3):
            fetch.download()
        return fetch.store()


def test_a_service_that_dies_for_good_loses_nothing_that_it_gave(workspace, service):
    service.misbehave = lambda *_: len(service.requests) > 3 and hang_up(None)
    assert list(counts(tried_three_times(workspace)).values()) == [(41, 0), (41, 0), (0, 0), (0, 0)]
    assert len(service.asked("catalogue")) == 1


def test_a_new_try_of_a_run_does_not_forget_a_long_wait(workspace, service):
    replies = {"ZZ001": Reply(status=503), "ZZ002": Reply(status=429, headers=[("Retry-After", "3600")])}
    service.misbehave = lambda request, _: replies.get(request.subject)
    tried_three_times(workspace)
    assert [request.subject for request in service.requests] == ["catalogue", *["ZZ001"] * 4, "ZZ002"]
