"""A Prefect server on 127.0.0.1, for as long as one command lasts.

Prefect's own temporary server gives up after 20 seconds, outlives a killed parent, dies of Ctrl-C before the run
can be marked as interrupted, and collides with another in the migrations of a new database.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from importlib import import_module
from pathlib import Path
from typing import IO

from filelock import FileLock

from pumpflow.flows import timeouts
from pumpflow.flows.server.own_home import OwnHome, new_password
from pumpflow.flows.server.process import HOST
from pumpflow.flows.server.signals import NEW_PROCESS_GROUP
from pumpflow.schemas.errors import InputError, PumpflowError

_USERS_OWN_VARIABLE = re.compile(r"PREFECT_\w*(DATABASE|PROFILE|AUTH_STRING)\w*|PREFECT_HOME", re.IGNORECASE)


@dataclass(frozen=True)
class OwnServer:
    process: "subprocess.Popen[bytes]"
    port: int
    output: IO[bytes]
    folder: Path
    password: str = field(repr=False)

    @property
    def api_url(self) -> str:
        return api_url(self.port)

    def check_alive(self) -> None:
        if self.process.poll() is not None:
            self.output.seek(0)
            lines = self.output.read().decode(errors="replace").strip().splitlines()[-4:]
            raise PumpflowError(
                "\n".join(
                    [
                        f"The Prefect server stopped, with status {self.process.returncode}.",
                        *(f"  {line}" for line in lines),
                    ]
                )
                + f"\nIf that happens again, rename {self.folder}. It holds only past runs, automations and a password."
            )

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + timeouts.SERVER_START
        while not self._answers():
            self.check_alive()
            if time.monotonic() > deadline:
                raise PumpflowError(
                    f"The Prefect server did not start in {timeouts.SERVER_START:g} seconds. Try again."
                )
            time.sleep(0.1)

    def stop(self) -> None:
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            self.process.wait(timeouts.SERVER_STOP)
        self.process.kill()
        self.process.wait()

    def _answers(self) -> bool:
        connection = HTTPConnection(HOST, self.port, timeout=5)
        try:
            connection.request("GET", "/api/health")
            return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False
        finally:
            connection.close()


@contextmanager
def own_server(
    home: OwnHome, port: int | None, usual_port: int | None, meanwhile: Iterable[str]
) -> Iterator[OwnServer]:
    """With a `usual_port` it is a whole server, with UI and scheduler, on that port if it is free.

    The modules in `meanwhile` are imported while it starts.
    """
    home.make_private()
    with_ui = usual_port is not None
    # Only one server at a time may create or migrate the database, or choose a port or the password.
    with tempfile.TemporaryFile() as output, FileLock(home.folder / "start.lock") as starting:
        port = _port(port, usual_port)
        password = home.kept_password() if with_ui else new_password()
        process = _start(port, home.folder, _environment(home.folder, port, with_ui, password), output)
        server = OwnServer(process, port, output, home.folder, password)
        try:
            for module in meanwhile:
                import_module(module)
            server.wait_until_ready()
            with home.serving_lock(port) if with_ui else nullcontext():
                starting.release()
                yield server
        finally:
            server.stop()


def api_url(port: int) -> str:
    return f"http://{HOST}:{port}/api"


def _port(asked: int | None, usual: int | None) -> int:
    for port in (usual or 0, 0) if asked is None else (asked,):
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(
        f"Cannot listen on port {asked or 'any'} of {HOST}. Choose another with --port, "
        "or set PREFECT_API_URL if a Prefect server is there already."
    )


def _environment(home: Path, port: int, with_ui: bool, password: str) -> dict[str, str]:
    """The user's variables can tune the server, but cannot give it another home, database or password."""
    defaults = _default_settings(home, port, with_ui)
    inherited = {
        name: value
        for name, value in os.environ.items()
        if (value or name not in defaults) and not _USERS_OWN_VARIABLE.fullmatch(name)
    }
    return defaults | inherited | {"PREFECT_HOME": str(home), "PREFECT_SERVER_API_AUTH_STRING": password}


def _default_settings(home: Path, port: int, with_ui: bool) -> dict[str, str]:
    if not with_ui:
        return {
            "PREFECT__SERVER_EPHEMERAL": "1",
            # A run needs no blocks. Prefect must not note them as registered, or a later server would have none.
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
        }
    return {
        "PREFECT_API_URL": api_url(port),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),  # by default it is copied into the install
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        # By default any page in the operator's browser could start runs.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port},http://localhost:{port}",
    }


def _start(port: int, home: Path, environment: dict[str, str], output: IO[bytes]) -> "subprocess.Popen[bytes]":
    """In a process group of its own, so that it outlasts a signal to the run, and can mark that as interrupted."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "pumpflow.flows.server.process", str(port), str(os.getpid())],
        cwd=home,  # Prefect would take a database from a .env, prefect.toml or pyproject.toml in the user's folder
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
        creationflags=NEW_PROCESS_GROUP,
    )
