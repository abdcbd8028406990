"""What a command needs around a flow: a Prefect server and a quiet terminal.

Prefect reads its settings as it is imported, so here it is imported late.
"""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from urllib.request import getproxies

from pumpflow.flows import timeouts
from pumpflow.flows.server import watchdog
from pumpflow.flows.server.own_server import own_server
from pumpflow.flows.server.process import HOST
from pumpflow.schemas.busy_files import can_write_in
from pumpflow.schemas.errors import InputError, PumpflowError

log = logging.getLogger("pumpflow")


@contextmanager
def prefect_imported_quietly() -> Iterator[None]:
    """It keeps its logs off the terminal, unless it was imported before. They still reach its server."""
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
        _import_prefect()
        yield


@contextmanager
def connected_to_server(
    on_loss: watchdog.OnLoss, with_ui: bool = False, port: int | None = None, meanwhile: Iterable[str] = ()
) -> Iterator[None]:
    """Use the server that PREFECT_API_URL or the profile names. Without one, start our own."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if settings.api.url:
        if port is not None:
            raise InputError("--port is for pumpflow's own server, but PREFECT_API_URL names another. Drop one.")
        check = partial(_check_server, settings.api.url)
        with _watched(check, timeouts.BETWEEN_NAMED_SERVER_CHECKS, timeouts.NAMED_SERVER_STRIKES, on_loss):
            yield
        return
    if not _can_write(settings.home):
        raise InputError(f"Cannot write to {settings.home}. Set PREFECT_HOME to a folder that you may write to.")
    what = "a Prefect server" if with_ui else "a temporary Prefect server to record the run"
    log.info(f"Starting {what}. This takes 10 to 30 seconds.")
    with (
        own_server(settings.home, port, settings.server.api.port if with_ui else None, meanwhile) as server,
        _pointing_at(server.api_url),
        _watched(server.check_alive, timeouts.BETWEEN_OWN_SERVER_CHECKS, strikes=1, on_loss=on_loss),
    ):
        yield


def why_server_is_unreachable() -> str | None:
    """Why the server in the current settings does not answer, if it does not."""
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        with (
            temporary_settings({"client.max_retries": 0}),
            get_client({"timeout": timeouts.SERVER_ANSWER}, sync_client=True) as client,
        ):
            client.hello()
    except Exception as error:  # a bad address, the network, TLS and a refusal each have kinds of their own
        return str(error).partition("\n")[0] or type(error).__name__
    return None


def send_logs_and_events() -> None:
    """Logs and events go out in the background. Left until exit, they would wait for a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=timeouts.SERVER_ANSWER)
    EventsWorker.drain_all(timeout=timeouts.SERVER_ANSWER)


@contextmanager
def _watched(check: Callable[[], None], every_seconds: float, strikes: int, on_loss: watchdog.OnLoss) -> Iterator[None]:
    check()
    with watchdog.watching(check, every_seconds, strikes, on_loss):
        try:
            yield
        finally:
            try:
                check()  # a lost server shows itself as any of a dozen errors, or as none
            except PumpflowError as error:
                on_loss(error)
            send_logs_and_events()


def _check_server(api_url: str) -> None:
    if reason := why_server_is_unreachable():
        raise PumpflowError(
            f"Cannot reach the Prefect server at {api_url} ({reason}).\nStart it, or correct PREFECT_API_URL "
            "in the environment or your Prefect profile. Without that setting, pumpflow starts its own."
        ) from None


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
def _pointing_at(api_url: str) -> Iterator[None]:
    """Through the environment, which Prefect's threads and the processes of scheduled runs all see."""
    from prefect.context import refresh_global_settings_context

    direct = ",".join(filter(None, (os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), HOST)))
    # Python would take NO_PROXY alone to overrule a proxy that is set in Windows' or macOS's own settings.
    proxies = {f"{scheme}_proxy": address for scheme, address in getproxies().items()}
    try:
        with _environment(proxies | {"PREFECT_API_URL": api_url, "NO_PROXY": direct, "no_proxy": direct}):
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
