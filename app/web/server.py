"""Serves the workbench on 127.0.0.1: its socket, and every address that it answers."""

import inspect
import logging
import os
import socket
import threading
import webbrowser
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import uvicorn
from pydantic import validate_call
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.ui import UiOptions, Workbench
from pumpflow.schemas.errors import InputError
from pumpflow.web.api import Changes, Looks, Questions
from pumpflow.web.calls import Calls, Reply, warnings_diverted
from pumpflow.web.gate import KEY, Gate, keep_credentials, kept_credentials
from pumpflow.web.pages import render
from pumpflow.web.uploads import Uploads

_SCREENS = {
    "/": "fleet",
    "/station/{station:path}": "station",
    "/impact/{station:path}": "impact",
    "/load": "load",
    "/history": "history",
}
_OF_THE_REPORTS = ("report.css", "charts.js", "panels.js")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows' registry may say otherwise


def application(folder: WorkspaceFolder, read_only: bool) -> Starlette:
    uploads, looks = Uploads(folder.resolved), Looks(folder)
    calls = Calls(uploads.shortened)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        uploads.discard_unused()

    routes = [Route(path, partial(_screen, name, folder, read_only)) for path, name in _SCREENS.items()]
    for method, owner in (("GET", Questions(folder, read_only)), ("POST", Changes(folder, uploads, looks))):
        for name, route in inspect.getmembers(owner, inspect.ismethod):
            if not name.startswith("_"):
                routes.append(Route(f"/api/{name}", partial(_call, calls, validate_call(route)), methods=[method]))
    routes += [
        Route("/api/look", partial(_call, calls, lambda **_: {"seen": looks.new()})),
        Route("/api/progress", lambda request: _json(calls.progress(request.query_params.get("wait", "")))),
        Route("/api/upload", partial(_upload, uploads), methods=["POST"]),
        Route("/static/{name}", partial(_static, _static_files())),
    ]
    return Starlette(routes=routes, lifespan=lifespan)


def _screen(name: str, folder: WorkspaceFolder, read_only: bool, request: Request) -> Response:
    """Serve a screen's empty page, which then asks for its contents."""
    known = {"station": request.path_params.get("station"), "key": request.scope.get(KEY), "workspace": folder.resolved}
    return HTMLResponse(render(f"{name}.html", screen=name, read_only=read_only, **known))


async def _call(calls: Calls, route: Callable[..., Reply], request: Request) -> Response:
    arguments: Any = {key: value for key, value in request.query_params.items() if key != "token"}
    if "overlay" in arguments:
        arguments["overlay"] = request.query_params.getlist("overlay")
    if request.method == "POST":
        try:
            arguments = dict(await request.json())
        except (ValueError, TypeError):
            return PlainTextResponse("The request must be a JSON object.", 400)
    reply = await run_in_threadpool(calls.answer, request.headers.get("x-wait", ""), lambda: route(**arguments))
    return _json(reply, 409 if reply.get("stale") else 200)


async def _upload(uploads: Uploads, request: Request) -> Response:
    name, size = request.query_params.get("name", ""), int(request.headers.get("content-length", 0))
    try:
        return _json({"upload": await uploads.receive(name, size, request.stream())})
    except InputError as error:
        return _json({"error": str(error)}, 413)
    except (OSError, ClientDisconnect) as error:
        return _json({"error": f"{name} could not be kept in the workspace: {getattr(error, 'strerror', 'cut off')}."})


def _json(reply: Reply, status: int = 200) -> Response:
    return Response(to_json(reply, inf_nan_mode="null"), status, media_type="application/json")


def _static_files() -> dict[str, Path]:
    own, shared = (Path(str(files(package))) for package in ("pumpflow.web", "pumpflow.reports"))
    spec = find_spec("plotly")
    plotly = Path(str(spec and spec.origin)).parent / "package_data" / "plotly.min.js"
    found = [*(own / "static").iterdir(), *(shared / "templates" / name for name in _OF_THE_REPORTS), plotly]
    return {file.name: file for file in found if file.suffix in _TYPES}


def _static(known: dict[str, Path], request: Request) -> Response:
    if not (file := known.get(request.path_params["name"])):
        return PlainTextResponse("There is no such file.", 404)
    caching = "max-age=31536000, immutable" if "version" in request.query_params else "no-cache"
    return Response(file.read_bytes(), media_type=_TYPES[file.suffix], headers={"Cache-Control": caching})


_HOST = "127.0.0.1"

log = logging.getLogger("pumpflow")


def serve(folder: WorkspaceFolder, options: UiOptions) -> Workbench:
    open_store(folder.root).snapshot(folder.revision)  # a damaged store is told here, and not on every page
    port = options.port
    read_only = options.read_only or folder.revision is not None
    kept = kept_credentials(folder.resolved)
    with _listening(port, kept.port) as listener, warnings_diverted(), suppress(KeyboardInterrupt):
        number = listener.getsockname()[1]
        served = Workbench(folder.resolved, _address(number, kept.token), number, read_only)
        try:
            keep_credentials(folder.resolved, kept._replace(port=kept.port or (number if port is None else 0)))
        except OSError as error:
            log.warning(f"Bookmarks will not last, since {error.filename} cannot be written: {error.strerror}.")
        gate = Gate(application(folder, read_only), kept.token, number, read_only)
        config = uvicorn.Config(gate, log_config=None, access_log=False, ws="none", proxy_headers=False, lifespan="on")
        if options.on_start:
            options.on_start(served)
        if options.browser:  # a text browser would not return
            threading.Thread(target=webbrowser.open, args=[_address(number, gate.ticket())], daemon=True).start()
        uvicorn.Server(config).run([listener])
    return served


def _address(port: int, token: str) -> str:
    return f"http://{_HOST}:{port}/?token={token}"


def _listening(asked: int | None, usual: int) -> socket.socket:
    try:
        return _bound(usual if asked is None else asked)
    except OSError as error:
        if asked is not None:
            raise InputError(f"Port {asked} cannot be used: {os.strerror(error.errno or 0)}. Give another.") from None
    log.warning(f"The usual port, {usual}, is taken, perhaps by this workbench. Bookmarks will not lead to this one.")
    return _bound(0)


def _bound(port: int) -> socket.socket:
    listener = socket.create_server((_HOST, port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # its connections inherit it
    return listener
