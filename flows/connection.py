"""The connection to a Prefect server, the user's or pumpflow's own: choosing it, checking it and noticing its loss.

Prefect reads its settings as it is imported, so this module imports it only inside functions.
"""

import logging
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from http import HTTPStatus
from pathlib import Path
from urllib.request import getproxies

from packaging.version import Version

from pumpflow.flows import timeouts
from pumpflow.flows.own_server import HOST, OwnHome, api_url, own_server
from pumpflow.plumbing.files import can_write_in
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError, PumpflowError

log = logging.getLogger("pumpflow")

_LOCAL_API_URL = re.compile(rf"http://(?:{re.escape(HOST)}|localhost):(?P<port>\d+)/api/?")


# An older server leaves each served run pending for ever. One before 3.6.14 also loses task runs and events.
OLDEST_VERSION = Version("3.6.22")
_OR_OWN = "Without PREFECT_API_URL in the environment or your Prefect profile, pumpflow starts a server of its own."


OnLoss = Callable[[PumpflowError], None]


@contextmanager
def prefect_imported_quietly() -> Iterator[None]:
    """Import Prefect with its console logging off, unless it is imported already. Logs still go to its server."""
    with ExitStack() as stack:
        if "PREFECT_LOGGING_LEVEL" not in os.environ:
            os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
        if not (os.environ.get("PREFECT_HOME") or _can_write(Path(os.path.expanduser("~/.prefect")))):  # noqa: PTH111
            home = stack.enter_context(tempfile.TemporaryDirectory(prefix="pumpflow-", ignore_cleanup_errors=True))
            stack.enter_context(_environment({"PREFECT_HOME": home}))
            log.warning("Cannot write to ~/.prefect, so no history of runs is kept. To keep one, set PREFECT_HOME.")
        if chosen := os.environ.get("PREFECT_HOME"):
            _can_write(Path(chosen).expanduser())  # Prefect makes the folder, but not its parents
        # A client that is left without an address would start Prefect's temporary server, on the user's database.
        stack.enter_context(_environment({"PREFECT_SERVER_EPHEMERAL_ENABLED": "false"}))
        _import_prefect()
        yield


@contextmanager
def connected_to_server(
    on_loss: OnLoss, with_ui: bool = False, port: int | None = None, meanwhile: Iterable[str] = ()
) -> Iterator[Path | None]:
    """Connect to the Prefect server that PREFECT_API_URL or the profile names, or else start pumpflow's own.

    Yield the path of the UI's password file if a server with a UI was started, and otherwise None.
    """
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    home = OwnHome(settings.home)
    if settings.api.url:
        if port is not None:
            raise InputError(
                f"{mention('port')} is for pumpflow's own server, but PREFECT_API_URL names another. Drop one."
            )
        with (
            _logged_in_if_own(settings.api.url, home),
            _watched(check_named_server, timeouts.BETWEEN_NAMED_SERVER_CHECKS, timeouts.NAMED_SERVER_STRIKES, on_loss),
        ):
            yield None
        return
    what = "a Prefect server" if with_ui else "a temporary Prefect server to record the run"
    log.info(f"Starting {what}. This takes 10 to 30 seconds.")
    with (
        own_server(home, port, settings.server.api.port if with_ui else None, meanwhile) as server,
        _pointing_at(server.api_url, server.password),
        _watched(server.check_alive, timeouts.BETWEEN_OWN_SERVER_CHECKS, strikes=1, on_loss=on_loss),
    ):
        yield home.password_file if with_ui else None


def send_logs_and_events() -> None:
    """Flush Prefect's queued logs and events now. At exit they would wait for a server that has stopped."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=timeouts.SERVER_ANSWER)
    EventsWorker.drain_all(timeout=timeouts.SERVER_ANSWER)


def check_named_server() -> None:
    """Raise an error if the configured Prefect server is unreachable, rejects the login, or is too old or too new."""
    from httpx import HTTPStatusError
    from prefect.settings import get_current_settings

    server = f"Prefect server at {get_current_settings().api.url}"
    try:
        version = _ask_version()
    except Exception as error:  # a bad address, the network, TLS and a refusal each have kinds of their own
        status = error.response.status_code if isinstance(error, HTTPStatusError) else None
        if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise PumpflowError(
                f"The {server} refused the login ({status} {HTTPStatus(status).phrase}).\n"
                "Set PREFECT_API_AUTH_STRING to its user:password, or for Prefect Cloud set PREFECT_API_KEY. "
                f"{_OR_OWN}"
            ) from None
        raise PumpflowError(
            f"Cannot reach the {server} ({_first_line(error)}).\nStart it, or correct its address. {_OR_OWN}"
        ) from None
    if version and (version < OLDEST_VERSION or version.major != OLDEST_VERSION.major):
        cure = "Upgrade the server." if version < OLDEST_VERSION else "Upgrade pumpflow."
        raise PumpflowError(
            f"The {server} has version {version}, and pumpflow needs {OLDEST_VERSION} or a later "
            f"{OLDEST_VERSION.major}.x.\n{cure} {_OR_OWN}"
        )


def why_unreachable() -> str | None:
    """Return the reason why the server does not answer, or None if it does."""
    try:
        _ask_version()
    except Exception as error:
        return _first_line(error)
    return None


@contextmanager
def watching(check: Callable[[], None], every_seconds: float, strikes: int, on_loss: OnLoss) -> Iterator[None]:
    """Run `check` periodically on another thread, and call `on_loss` if it raises `strikes` times in a row.

    Otherwise, once its server is lost, Prefect retries every call, log line and event for many minutes, even at exit.
    """
    over = threading.Event()

    def watch() -> None:
        missed = 0
        while missed < strikes and not over.wait(every_seconds):
            try:
                check()
                missed = 0
            except PumpflowError as error:
                missed += 1
                if missed == strikes and not over.is_set():
                    on_loss(error)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()


@contextmanager
def _watched(check: Callable[[], None], every_seconds: float, strikes: int, on_loss: OnLoss) -> Iterator[None]:
    """Run a server's health check before, during and after a block, and call `on_loss` if the server goes down."""
    check()
    with watching(check, every_seconds, strikes, on_loss):
        try:
            yield
        finally:
            try:
                check()  # a lost server shows itself as any of a dozen errors, or as none
            except PumpflowError as error:
                on_loss(error)
            send_logs_and_events()


def _logged_in_if_own(named_url: str, home: OwnHome) -> AbstractContextManager[None]:
    """Return a context that logs in with the saved password if the URL is that of the user's running `serve`."""
    if (local := _LOCAL_API_URL.fullmatch(named_url)) and (password := home.password_if_serving(int(local["port"]))):
        return _pointing_at(api_url(int(local["port"])), password)
    return nullcontext()


def _import_prefect() -> None:
    import pumpflow.flows.no_usage_reports  # noqa: F401

    try:
        import prefect.context  # noqa: F401
    except ValueError as error:
        raise InputError(
            f"Prefect cannot read its settings. Correct its PREFECT_ variables or profile.\n{error}"
        ) from None


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=folder.is_absolute(), exist_ok=True)
    except OSError:
        return False
    return can_write_in(folder)


@contextmanager
def _pointing_at(url: str, password: str) -> Iterator[None]:
    """Point Prefect at a server through the environment, which its threads and the processes of served runs all see."""
    from prefect.context import refresh_global_settings_context

    direct = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST)))
    # Python would take NO_PROXY alone to overrule a proxy that is set in Windows' or macOS's own settings.
    proxies = {f"{scheme}_proxy": address for scheme, address in getproxies().items()}
    server = {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": password}
    try:
        with _environment(proxies | server | {"NO_PROXY": direct, "no_proxy": direct}):
            refresh_global_settings_context()
            yield
    finally:
        refresh_global_settings_context()


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


def _ask_version() -> Version | None:
    """Return the server's version, or None for Prefect Cloud, which suits every client."""
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    with (
        temporary_settings({"client.max_retries": 0}) as settings,
        get_client({"timeout": timeouts.SERVER_ANSWER}, sync_client=True) as client,
    ):
        if settings.connected_to_cloud:
            client.hello()
            return None
        return Version(client.api_version())


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__
