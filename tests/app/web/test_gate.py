"""Who gets in, and what they may do."""

import os
import re
import socket
import sys
import time

import httpx
import pytest
from impact_kit import old, station
from serving import workbench

from pumpflow.web import screens, transfers
from pumpflow.web.routes import CHANGES, QUESTIONS

pytestmark = pytest.mark.xdist_group("workbench")

FIX = {"series": "P_H", "kind": "offset", "by": [1]}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    workspace = station(tmp_path_factory.mktemp("gate") / "workspace", [old()], proposed=None)
    with workbench(workspace.path, "--no-browser") as address:
        yield workspace, address


def client_of(address):
    return httpx.Client(base_url=address.partition("/?")[0], trust_env=False, timeout=60)


@pytest.fixture
def stranger(served):
    with client_of(served[1]) as client:
        yield client


@pytest.fixture
def user(served):
    with client_of(served[1]) as client:
        client.headers["X-Key"] = re.search(r'data-key="(\w+)', client.get(served[1]).text)[1]
        yield client


@pytest.mark.parametrize(
    "path", ["/", "/?token=", "/?token=é", "/station/P", "/api/status", "/api/progress", "/nowhere", "/static"]
)
def test_without_the_token_only_static_files_are_given(stranger, path):
    assert (stranger.get(path).status_code, stranger.post("/api/correct", json=FIX).status_code) == (401, 401)
    assert (stranger.get("/static/shared.js").status_code, stranger.get("/static/..%2Fgate.py").status_code) == (
        200,
        404,
    )


def test_every_route_and_screen_is_behind_the_gate(served, stranger):
    pages = [f"/{name}" + "/P" * (name in screens.OF_A_STATION) for name in screens.SCREENS[1:]]
    asked = [*pages, "/impact", "/download/x", *(f"/api/{name}" for name in QUESTIONS)]
    posted = [*CHANGES, "confirm", "upload"]
    assert {stranger.get(path).status_code for path in asked} == {401}
    assert {stranger.post(f"/api/{name}", json={}).status_code for name in posted} == {401}
    stranger.get(served[1])  # which gives it the cookie, but not the key
    assert {stranger.get(path, headers={"Host": "example.test"}).status_code for path in asked} == {403}
    assert {stranger.post(f"/api/{name}", json={}).status_code for name in posted} == {403}
    assert {stranger.get(f"/api/{name}").status_code for name in posted if name not in QUESTIONS} == {405}


def test_a_change_is_stored_only_by_confirming_its_preview(served, user):
    tried = user.post("/api/correct", json=FIX | {"dry_run": False, "reason": "Now"}).json()
    assert (bool(tried["preview"]), tried["revision"], served[0].corrections()) == (True, None, [])
    assert user.post("/api/confirm", json={"preview": "other", "reason": "Now"}).json()["stale"]
    assert user.post("/api/confirm", json={"preview": tried["preview"]}).json()["options"] == ["reason"]
    assert served[0].corrections() == []


def test_the_token_sets_a_cookie_that_no_script_or_other_site_can_use(served, stranger):
    reply = stranger.get(served[1])
    assert reply.headers["set-cookie"].endswith("HttpOnly; SameSite=Strict")
    assert "default-src 'none'; script-src 'self';" in reply.headers["content-security-policy"]
    assert stranger.get("/api/series").json()["series"] == ["P_H", "P_N", "P_Q", "P_T"]


def test_the_cookie_alone_allows_no_change_and_gives_away_no_secret(served, stranger, user):
    stranger.get(served[1])
    [cookie], asked = (
        stranger.cookies.values(),
        FIX,
    )
    assert (cookie in served[1], 'data-key=""' in stranger.get("/").text) == (False, True)
    assert stranger.post(f"/api/correct?token={cookie}", json=asked, headers={"X-Key": cookie}).status_code == 403
    assert "Changed" in user.post("/api/correct", json=asked).json()["html"]


@pytest.mark.parametrize(
    "headers",
    [{"Host": "example.test"}, {"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_another_host_or_origin_is_refused(served, user, headers):
    replies = user.get("/api/status", headers=headers), user.post("/api/correct", json=FIX, headers=headers)
    assert ([reply.status_code for reply in replies], served[0].corrections()) == ([403, 403], [])


def test_a_change_is_a_post_and_takes_no_path(served, user):
    assert user.get("/api/revert?revision=1").status_code == 405
    asked = FIX | {"file": "elsewhere.csv"}
    assert user.post("/api/correct", json=asked).json()["options"] == ["file"]
    whole_file = {"upload": user.post("/api/upload?name=a.csv", content=b"x").json()["upload"]}
    assert user.post("/api/correct", json=whole_file).json()["options"] == ["series", "kind"]
    assert user.get("/api/impact?station=P&report=page.html").json()["options"] == ["report"]
    assert len(served[0].history()) == 1


def test_an_error_is_the_commands_sentence(served, user, cli):
    printed = cli("-w", served[0].path, "explain", "Q", "2020-01-02").err
    assert user.get("/api/explain?station=Q&day=2020-01-02").json()["error"] == printed.strip()


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("../../up.csv", "up.csv"),
        ("C:\\data\\a b.csv.gz", "a_b.csv.gz"),
        ("..", "upload"),
        ("水位.xlsx", "水位.xlsx"),
        ("con.csv", "con-*.csv"),
    ],
)
def test_an_uploads_name_chooses_no_path(served, user, name, kept):
    key = user.post("/api/upload", params={"name": name}, content=b"x").json()["upload"]
    [file] = (served[0].path / "uploads" / key).iterdir()
    assert file.match(kept)


@pytest.mark.parametrize("declared", [0, 10])
def test_an_upload_over_the_limit_is_refused_and_leaves_nothing(tmp_path, monkeypatch, declared):
    async def chunks():
        yield b"0123456789"

    monkeypatch.setattr(transfers, "MOST_MB", 5e-6)
    with pytest.raises(transfers.InputError, match="Use `pumpflow load`"):
        transfers.Uploads(tmp_path).receive("big.csv", declared, chunks()).send(None)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(os.name == "nt", reason="it needs a shell script, and the modes of files")
def test_the_address_lasts_and_is_private_and_the_browser_gets_one_that_works_once(tmp_path):
    workspace, opened = station(tmp_path / "workspace", [old()], proposed=None), tmp_path / "opened"
    (script := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {opened}.part && mv {opened}.part {opened}\n')
    script.chmod(0o700)
    with workbench(workspace.path, home=tmp_path / "home", BROWSER=str(script)) as first, client_of(first) as client:
        for _ in range(600):
            time.sleep(0 if opened.exists() else 0.05)
        ticket = opened.read_text().strip()
        assert [httpx.get(ticket, trust_env=False).status_code for _ in range(2)] == [200, 401]
        assert "upload" in client.post(f"/api/upload?name=unused.csv&{first.split('?')[1]}", content=b"x").json()
    with (
        workbench(workspace.path, "--no-browser", "--read-only", home=tmp_path / "home") as second,
        client_of(first) as client,
    ):
        assert (second, "Correct" in client.get(f"/station/P?{first.split('?')[1]}").text) == (first, False)
        assert (client.post("/api/correct", json=FIX).status_code, workspace.corrections()) == (403, [])
    assert not (workspace.path / "uploads").exists()
    if sys.platform == "linux":
        assert [file.stat().st_mode & 0o777 for file in (tmp_path / "home").rglob("*.json")] == [0o600]


def test_a_port_that_is_taken_is_refused(served, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = cli("-w", served[0].path, "ui", "--no-browser", "--port", taken.getsockname()[1])
    assert (refused.status, "cannot be used" in refused.err) == (2, True)
