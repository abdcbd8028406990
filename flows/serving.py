"""The flows as deployments, run on their schedules until the command is stopped."""

import asyncio
import logging
import platform
import signal
import sys
import zlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from importlib.metadata import version
from multiprocessing import active_children, resource_tracker
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from pumpflow.flows import pipeline, schedules
from pumpflow.flows.server import session
from pumpflow.jobs.view import View
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.names import file_stem
from pumpflow.schemas.results.run import Deployment, Served

log = logging.getLogger("pumpflow")

_STOP_SECONDS = 30


def serve(view: View, port: int | None, dask_address: str | None, on_start: Callable[[Served], None] | None) -> Served:
    """Returns when it is stopped by Ctrl-C or a service manager."""
    root, timetable = view.root, schedules.read(view.settings)
    with session.connected(with_ui=True, port=port):
        runner = Runner(name=_name(root), limit=1)
        fleet_parameters = {"workspace": str(root), "dask_address": dask_address}
        deployments = [
            _register(runner, pipeline.nightly, fleet_parameters, timetable.get("nightly")),
            _register(runner, pipeline.recompute, fleet_parameters, timetable.get("recompute")),
            _register(runner, pipeline.impact, {"workspace": str(root)}, None),
        ]
        settings = get_current_settings()
        served = Served(root, settings.ui_url, settings.api.url, deployments)
        if on_start:
            on_start(served)
        _run_until_stopped(runner)
    return served


def _name(root: Path) -> str:
    """Workspaces of the same name may share a server, and must not take each other's runs."""
    return f"{file_stem(root.name)}-{zlib.crc32(ascii((platform.node(), str(root))).encode()):08x}"


def _register(
    runner: Runner, flow: Flow[..., Any], parameters: dict[str, Any], schedule: schedules.Schedule | None
) -> Deployment:
    runner.add_flow(
        flow,
        schedules=[Cron(schedule.cron, timezone=schedule.timezone)] if schedule else [],
        parameters=parameters,
        description=(flow.description or "").partition("\n")[0],
        tags=["pumpflow"],
        version=version("pumpflow"),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    cron, timezone = (schedule.cron, schedule.timezone) if schedule else (None, None)
    return Deployment(f"{flow.name}/{runner.name}", cron, timezone)


def _run_until_stopped(runner: Runner) -> None:
    """The runner has a thread of its own, so that a signal never lands in the middle of its work."""
    logging.getLogger("prefect.runner").addHandler(_Faults(logging.WARNING))
    block_ctrl_c = _ctrl_c_blocker()
    running = ThreadPoolExecutor(1, initializer=block_ctrl_c).submit(lambda: asyncio.run(runner.start()))
    try:
        while not running.done():
            wait([running], timeout=0.5)  # on Windows, Ctrl-C does not end an endless wait
        running.result()
        raise PumpflowError("Prefect's runner stopped by itself. Start `pumpflow serve` again.")
    except KeyboardInterrupt:
        log.info("Stopping.")
    finally:
        _stop(runner, running)


def _ctrl_c_blocker() -> Callable[[], object] | None:
    """A thread's processes inherit its signal mask. Runs are then stopped by the runner, which records it."""
    if sys.platform == "win32":
        return None
    resource_tracker.ensure_running()  # started later, it would clear the mask
    return lambda: signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _stop(runner: Runner, running: Future[None]) -> None:
    with suppress(KeyboardInterrupt):  # a second Ctrl-C ends the wait
        for _ in range(2 * _STOP_SECONDS):
            if runner.started and not running.done():
                runner.execute_in_background(runner.astop)
            if wait([running], timeout=0.5).done:
                break
    for process in active_children():
        process.kill()
        process.join()


class _Faults(logging.Handler):
    """The runner's complaints, such as a lost server, without their tracebacks."""

    def emit(self, record: logging.LogRecord) -> None:
        log.warning(record.getMessage())
