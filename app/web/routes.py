"""Every address of the workbench."""

import inspect
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import validate_call
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route

from pumpflow.schemas.errors import InputError
from pumpflow.web.calls import Calls, Reply
from pumpflow.web.changes import Changes
from pumpflow.web.gate import KEY
from pumpflow.web.looks import Looks
from pumpflow.web.pages import render
from pumpflow.web.questions import Questions
from pumpflow.web.uploads import Uploads

if TYPE_CHECKING:
    from pumpflow.workspace import Workspace

_SCREENS = {
    "/": "fleet",
    "/station/{station:path}": "station",
    "/impact/{station:path}": "impact",
    "/load": "load",
    "/history": "history",
}
_OF_THE_REPORTS = ("report.css", "charts.js", "panels.js")
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows' registry may say otherwise


def application(workspace: "Workspace", read_only: bool) -> Starlette:
    uploads, looks = Uploads(workspace.path), Looks(workspace)
    calls = Calls(uploads.shortened)

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        uploads.discard_unused()

    routes = [Route(path, partial(_screen, name, workspace, read_only)) for path, name in _SCREENS.items()]
    for method, owner in (("GET", Questions(workspace, read_only)), ("POST", Changes(workspace, uploads, looks))):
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


def _screen(name: str, workspace: "Workspace", read_only: bool, request: Request) -> Response:
    """An empty page, which then asks for its contents."""
    known = {"station": request.path_params.get("station"), "key": request.scope.get(KEY), "workspace": workspace.path}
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
    own, shared = (Path(str(files(package))) for package in ("pumpflow.web", "pumpflow.reports.html"))
    spec = find_spec("plotly")
    plotly = Path(str(spec and spec.origin)).parent / "package_data" / "plotly.min.js"
    found = [*(own / "static").iterdir(), *(shared / "templates" / name for name in _OF_THE_REPORTS), plotly]
    return {file.name: file for file in found if file.suffix in _TYPES}


def _static(known: dict[str, Path], request: Request) -> Response:
    if not (file := known.get(request.path_params["name"])):
        return PlainTextResponse("There is no such file.", 404)
    caching = "max-age=31536000, immutable" if "version" in request.query_params else "no-cache"
    return Response(file.read_bytes(), media_type=_TYPES[file.suffix], headers={"Cache-Control": caching})
