"""pumpflow's own Prefect server, which runs on 127.0.0.1 during one command, and its private folder.

Prefect's temporary server is not used. It gives up starting after 20 seconds, outlives a killed parent, dies of Ctrl-C
before the run can be marked as interrupted, and collides with a second server when both migrate a new database.
"""

import gc
import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection, HTTPException
from importlib import import_module
from pathlib import Path
from typing import IO

import psutil
from filelock import FileLock, Timeout

from pumpflow.flows import timeouts
from pumpflow.flows.flow_process import NEW_PROCESS_GROUP
from pumpflow.plumbing.files import can_write_in
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError, PumpflowError

HOST = "127.0.0.1"


_PASSWORD = re.compile(r"pumpflow:[\w-]{43}", re.ASCII)


_USERS_OWN_VARIABLE = re.compile(r"PREFECT_\w*(DATABASE|PROFILE|AUTH_STRING)\w*|PREFECT_HOME", re.IGNORECASE)


@dataclass(frozen=True)
class OwnHome:
    """The private folder in which pumpflow's own Prefect servers keep their database and their password.

    They never open the user's Prefect database, because a server migrates it, and an older Prefect then cannot read it.
    """

    prefect_home: Path

    @property
    def folder(self) -> Path:
        return self.prefect_home.absolute() / "pumpflow"

    @property
    def password_file(self) -> Path:
        return self.folder / "password.txt"

    def make_private(self) -> None:
        """Make the folder, and close it to other users. On Windows, Python turns this mode into an access list."""
        with suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.folder.chmod(0o700)
            if can_write_in(self.folder):
                return
        raise InputError(f"Cannot write to {self.folder}. Set PREFECT_HOME to a folder of your own.")

    def kept_password(self) -> str:
        """Return the saved password of `serve`, replacing it if its file is absent, damaged or open to other users."""
        with suppress(FileNotFoundError):
            kept = self._read_password()
            if _PASSWORD.fullmatch(kept) and (os.name == "nt" or not self.password_file.stat().st_mode & 0o077):
                return kept
        self.password_file.unlink(missing_ok=True)
        self.password_file.touch(mode=0o600, exist_ok=False)
        self.password_file.write_text(f"{new_password()}\n", "ascii")
        return self._read_password()

    def serving_lock(self, port: int) -> FileLock:
        """Return the lock that `serve` holds while its server listens on that port."""
        return FileLock(self.folder / f"serving-{port}.lock")

    def password_if_serving(self, port: int) -> str | None:
        """Return the saved password if `serve` is listening on `port`, or else None.

        This keeps the password from being sent to another program on that port.
        """
        with suppress(OSError):
            password = self._read_password()
            try:
                with self.serving_lock(port).acquire(timeout=0):
                    return None
            except Timeout:
                return password
        return None

    def _read_password(self) -> str:
        return self.password_file.read_text("ascii", errors="replace").strip()


@dataclass(frozen=True)
class OwnServer:
    """A Prefect server that runs as a child of this process."""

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
            last_words = "".join(f"  {line}\n" for line in lines)
            raise PumpflowError(
                f"The Prefect server stopped, with status {self.process.returncode}.\n{last_words}"
                f"If that happens again, rename {self.folder}. It holds only past runs, automations and a password."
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
    """Run a Prefect server for the length of a block, importing the modules in `meanwhile` while it starts.

    If `usual_port` is given, the server has a UI and a scheduler, and by default takes that port if it is free.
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


def new_password() -> str:
    """Make a password in the form user:password, which Prefect's settings and its UI take as one string."""
    return f"pumpflow:{secrets.token_urlsafe(32)}"


def _port(asked: int | None, usual: int | None) -> int:
    for port in (usual or 0, 0) if asked is None else (asked,):
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(
        f"Cannot listen on port {asked or 'any'} of {HOST}. Choose another with {mention('port')}, "
        "or set PREFECT_API_URL if a Prefect server is there already."
    )


def _environment(home: Path, port: int, with_ui: bool, password: str) -> dict[str, str]:
    """Return the server's environment. The user's variables may tune it, but not set its home, database or password."""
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
    """Start the server in its own process group, so that it outlasts a signal and can mark the run as interrupted."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(port), str(os.getpid())],
        cwd=home,  # Prefect would take a database from a .env, prefect.toml or pyproject.toml in the user's folder
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
        creationflags=NEW_PROCESS_GROUP,
    )


def main(port: int, parent_id: int) -> None:
    """Run the Prefect server, and exit if the parent process dies. This is the server process's entry point."""
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()
    gc.set_threshold(50_000)  # each full collection would walk all of Prefect
    import uvicorn

    uvicorn.run(
        "prefect.server.api.server:create_app",
        factory=True,
        host=HOST,
        port=port,
        log_level="error",
        lifespan="on",
        timeout_graceful_shutdown=3,
    )


def _exit_with_parent(parent_id: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)  # the parent was killed outright; SQLite survives the same


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
