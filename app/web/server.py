"""Serves the workbench on 127.0.0.1: its socket, and every address that it answers."""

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
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.ui import UiOptions, Workbench
from pumpflow.schemas.errors import InputError, PumpflowError, did_you_mean
from pumpflow.web import routes
from pumpflow.web.calls import Calls, warnings_diverted
from pumpflow.web.gate import KEY, Gate, keep_credentials, kept_credentials
from pumpflow.web.pages import render
from pumpflow.web.routes import CHANGES, QUESTIONS, Previews, Reply, Site
from pumpflow.web.screens import OF_A_GROUP, OF_A_STATION, SCREENS, THAT_ONLY_CHANGE
from pumpflow.web.transfers import Downloads, Uploads

_OF_THE_REPORTS = ("report.css", "charts.js", "panels.js")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows' registry may say otherwise


def application(folder: WorkspaceFolder, read_only: bool) -> Starlette:
    site = Site(folder, read_only, Uploads(folder.resolved), Downloads())
    calls, previews = Calls(site.uploads.shortened), Previews(site)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        site.uploads.discard_unused()
        site.downloads.discard_all()

    def ask(route: routes.Route, wait_id: str, given: dict[str, Any]) -> Reply:
        return calls.answer(wait_id, route.command, partial(route.call, site, **given))

    def preview(route: routes.Route, wait_id: str, given: dict[str, Any]) -> Reply:
        return calls.answer(wait_id, route.command, partial(previews.new, route, given))

    def confirm(wait_id: str, given: dict[str, Any]) -> Reply:
        key = str(given.get("preview"))
        return calls.answer(wait_id, previews.command_of(key), partial(previews.confirm, key, given.get("reason")))

    return Starlette(
        routes=[
            *(Route(_path_of(name), partial(_screen, name, site)) for name in SCREENS),
            Route("/impact", partial(_screen, "impact", site)),  # of the whole fleet
            *(Route(f"/api/{name}", partial(_call, partial(ask, one))) for name, one in QUESTIONS.items()),
            *(
                Route(f"/api/{name}", partial(_call, partial(preview, one)), methods=["POST"])
                for name, one in CHANGES.items()
            ),
            Route("/api/confirm", partial(_call, confirm), methods=["POST"]),
            Route("/api/progress", lambda request: _json(calls.progress(request.query_params.get("wait", "")))),
            Route("/api/upload", partial(_upload, site.uploads), methods=["POST"]),
            Route("/download/{key}", partial(_download, site.downloads)),
            Route("/static/{name}", partial(_static, _static_files())),
        ],
        lifespan=lifespan,
    )


def _path_of(screen: str) -> str:
    return "/" if screen == "fleet" else f"/{screen}" + "/{station:path}" * (screen in OF_A_STATION)


def _screen(name: str, site: Site, request: Request) -> Response:
    """Serve a screen's empty page, which then asks for its contents."""
    asked, station, is_group, suggestion = request.path_params.get("station"), None, False, None
    if asked is not None:
        with suppress(PumpflowError):  # The page's own calls then say what is wrong with the workspace.
            view = site.folder.view()
            station, is_group = view.stations.good.get(asked), asked in view.settings.groups and name in OF_A_GROUP
            if not (station or is_group or view.stations.broken):
                suggestion = did_you_mean(asked, view.stations.good)
    is_missing = suggestion is not None
    of_this = () if is_missing or asked is None else OF_A_GROUP if is_group else OF_A_STATION
    menu = [one for one in SCREENS if one in of_this or one not in OF_A_STATION]
    page = render(
        "no_station.html" if is_missing else f"{name}.html",
        screen="" if is_missing else name,
        menu=[one for one in menu if not (site.read_only and one in THAT_ONLY_CHANGE)],
        of_a_station=OF_A_STATION,
        station=None if is_missing else asked,
        config=station,
        is_group=is_group,
        asked=asked,
        suggestion=suggestion,
        read_only=site.read_only,
        key=request.scope.get(KEY),
        workspace=site.folder.resolved,
    )
    return HTMLResponse(page, 404 if is_missing else 200)


async def _call(answer: Callable[[str, dict[str, Any]], Reply], request: Request) -> Response:
    query = request.query_params
    given: Any = {key: own if len(own := query.getlist(key)) > 1 else own[0] for key in query if key != "token"}
    if request.method == "POST":
        try:
            given = dict(await request.json())
        except (ValueError, TypeError):
            return PlainTextResponse("The request must be a JSON object.", 400)
    return _json(await run_in_threadpool(answer, request.headers.get("x-wait", ""), given))


def _download(downloads: Downloads, request: Request) -> Response:
    if not (file := downloads.take(request.path_params["key"])):
        return PlainTextResponse("That file has been sent already. Ask for it again.", 404)
    after = BackgroundTask(downloads.discard, file)
    return FileResponse(file, media_type="application/octet-stream", filename=file.name, background=after)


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
