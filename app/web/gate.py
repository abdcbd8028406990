"""Lets in only the user who started the workbench, by a lasting token, and only from its own pages."""

import hashlib
import hmac
import json
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pumpflow.plumbing.files import temporary_name

_HEADERS = {
    # Plotly writes styles as it draws. No script runs but those in /static/.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
KEY = "pumpflow.key"  # in the scope of a request that came with the token, for its page to keep
_OPEN_IT = "Open the whole address that `pumpflow ui` printed, with its token."
_COOKIE_SECONDS = 400 * 86_400  # the longest that a browser allows


class Gate:
    def __init__(self, app: ASGIApp, token: str, port: int, read_only: bool) -> None:
        self._app, self._token, self._read_only = app, token, read_only
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        # A browser sends a cookie to every port of this machine, so a change also needs the key, which it does not.
        self._cookie = f"pumpflow-{port}"
        self._pass, self._key = (hmac.new(token.encode(), use, "sha256").hexdigest() for use in (b"cookie", b"key"))
        self._tickets: list[str] = []

    def ticket(self) -> str:
        """Return a token that works once, for a browser's command line, which other users can read."""
        self._tickets.append(secrets.token_urlsafe(32))
        return self._tickets[-1]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        refusal = self._refusal_of_its_origin(request)
        has_token = not refusal and self._has_token(request)
        scope[KEY] = self._key if has_token else None

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
                if has_token:
                    cookie = f"{self._cookie}={self._pass}; Max-Age={_COOKIE_SECONDS}; Path=/"
                    headers.append("Set-Cookie", f"{cookie}; HttpOnly; SameSite=Strict")
            await send(message)

        await (refusal or self._refusal_of_its_user(request, has_token) or self._app)(scope, receive, send_guarded)

    def _has_token(self, request: HTTPConnection) -> bool:
        given = request.query_params.get("token", "")
        is_ticket = any(_is_same(given, ticket) for ticket in self._tickets)
        if is_ticket:
            self._tickets.remove(given)
        return is_ticket or _is_same(given, self._token)

    def _refusal_of_its_origin(self, request: HTTPConnection) -> Response | None:
        """Refuse a request under another site's name, which may resolve to this machine, or from its page."""
        headers = request.headers
        if (host := headers.get("host")) not in self._hosts:
            return PlainTextResponse("The workbench answers only to 127.0.0.1 and localhost.", 403)
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        is_link = headers.get("sec-fetch-mode") == "navigate" and request.scope["method"] == "GET"
        if headers.get("origin", f"http://{host}") != f"http://{host}" or (is_foreign and not is_link):
            return PlainTextResponse("The workbench takes no request from another site's page.", 403)
        return None

    def _refusal_of_its_user(self, request: HTTPConnection, has_token: bool) -> Response | None:
        is_reading = request.scope["method"] in ("GET", "HEAD")
        if is_reading and request.scope["path"].startswith("/static/"):
            return None
        if not (has_token or _is_same(request.cookies.get(self._cookie, ""), self._pass)):
            return PlainTextResponse(_OPEN_IT, 401)
        if self._read_only and not is_reading:
            return PlainTextResponse("This workbench is read-only. To make changes, start it without --read-only.", 403)
        if not (is_reading or has_token or _is_same(request.headers.get("x-key", ""), self._key)):
            return PlainTextResponse(_OPEN_IT, 403)
        return None


def _is_same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Credentials(NamedTuple):
    """The token and the port of a user's workbench, which are kept so that bookmarks last."""

    token: str
    port: int = 0


def _file_of(workspace: Path) -> Path:
    """Return where the credentials are kept: in the user's own folder, since others may read the workspace."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(workspace))).hexdigest()[:32]
    return platformdirs.user_state_path("pumpflow", appauthor=False) / "ui" / f"{name}.json"


def kept_credentials(workspace: Path) -> Credentials:
    """Return the kept token and port, or a new token if there is none or others could have read it."""
    file = _file_of(workspace)
    with suppress(OSError, ValueError, TypeError):
        kept = Credentials(**json.loads(file.read_text("utf-8")))
        is_private = os.name == "nt" or not file.stat().st_mode & 0o077
        if is_private and isinstance(kept.token, str) and len(kept.token) >= 32 and kept.port in range(65_536):
            return kept
    return Credentials(secrets.token_urlsafe(32))


def keep_credentials(workspace: Path, credentials: Credentials) -> None:
    file = _file_of(workspace)
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    (temporary := file.with_name(temporary_name())).touch(mode=0o600, exist_ok=False)
    temporary.write_text(json.dumps(credentials._asdict()), "utf-8")
    temporary.replace(file)
