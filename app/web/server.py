"""Serves the workbench on 127.0.0.1."""

import logging
import os
import socket
import threading
import webbrowser
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

import uvicorn

from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import open_store
from pumpflow.commands.ui import UiOptions, Workbench
from pumpflow.schemas.errors import InputError
from pumpflow.web.calls import warnings_diverted
from pumpflow.web.credentials import keep, kept_credentials
from pumpflow.web.gate import Gate
from pumpflow.web.routes import application

if TYPE_CHECKING:
    pass

_HOST = "127.0.0.1"

log = logging.getLogger("pumpflow")


def serve(folder: WorkspaceFolder, options: UiOptions) -> Workbench:
    from pumpflow.workspace import Workspace

    open_store(folder.root).snapshot(folder.revision)  # a damaged store is told here, and not on every page
    import_module("pumpflow.commands.plot.traces")  # or the first chart would wait for Numba
    workspace = Workspace()
    workspace._folder, workspace.path = folder, folder.resolved
    port, browser, on_start = options.port, options.browser, options.on_start
    read_only = options.read_only or folder.revision is not None
    kept = kept_credentials(workspace.path)
    with _listening(port, kept.port) as listener, warnings_diverted(), suppress(KeyboardInterrupt):
        number = listener.getsockname()[1]
        served = Workbench(workspace.path, _address(number, kept.token), number, read_only)
        try:
            keep(workspace.path, kept._replace(port=kept.port or (number if port is None else 0)))
        except OSError as error:
            log.warning(f"Bookmarks will not last, since {error.filename} cannot be written: {error.strerror}.")
        gate = Gate(application(workspace, read_only), kept.token, number, read_only)
        config = uvicorn.Config(gate, log_config=None, access_log=False, ws="none", proxy_headers=False, lifespan="on")
        if on_start:
            on_start(served)
        if browser:  # a text browser would not return
            threading.Thread(target=webbrowser.open, args=[_address(number, gate.ticket())], daemon=True).start()
        uvicorn.Server(config).run([listener])
    return served


def _address(port: int, token: str) -> str:
    return f"http://{_HOST}:{port}/?token={token}"


def _listening(asked: int | None, usual: int) -> socket.socket:
    if asked is not None and not 0 <= asked < 65_536:
        raise InputError(f"The port is {asked}. Give one from 1024 to 65535.").settled_by("port")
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
