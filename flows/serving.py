"""The work of `serve`: the flows as Prefect deployments, run on their schedules until the command is stopped."""

import asyncio
import logging
import platform
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import count
from multiprocessing import active_children
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from pumpflow.commands.record.view import View
from pumpflow.commands.run.run import Deployment, Served
from pumpflow.flows import connection, pipeline, schedules, timeouts
from pumpflow.flows.flow_process import Caller
from pumpflow.plumbing import wording
from pumpflow.plumbing.files import file_stem
from pumpflow.schemas.errors import PumpflowError

_WHY_SKIPPED = "It fell due while `pumpflow serve` was not running."
_PAGE = 200  # the most that a server gives at once


log = logging.getLogger("pumpflow")


def serve(view: View, port: int | None, dask_address: str | None, caller: Caller) -> Served:
    """Serve the flows, and return once Ctrl-C or a service manager stops them."""
    root, timetable = view.root, schedules.read_schedules(view.settings)
    with connection.connected_to_server(caller.abandon, with_ui=True, port=port) as password_file:
        runner = Runner(name=_runner_name(root), limit=1)
        fleet_parameters = {"workspace": str(root), "dask_address": dask_address}
        deployments = [
            _register(runner, pipeline.nightly, fleet_parameters, timetable.get("nightly")),
            _register(runner, pipeline.recompute, fleet_parameters, timetable.get("recompute")),
            _register(runner, pipeline.impact, {"workspace": str(root)}, None),
        ]
        _skip_overdue_runs([deployment.name for deployment in deployments])
        settings = get_current_settings()
        served = Served(root, settings.ui_url, settings.api.url, deployments, password_file)
        _run_until_stopped(runner, lambda: caller.announce(served))
    return served


def _runner_name(root: Path) -> str:
    """Return a deployment name that is unique to this machine and workspace.

    Workspaces with the same folder name can then share a server without taking each other's runs.
    """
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


def _skip_overdue_runs(deployments: Sequence[str]) -> None:
    """Cancel the runs that fell due after `serve` was killed, and so could not pause its schedules.

    The next scheduled run catches up. A run that a user started is kept, but its duplicates are cancelled.
    """
    skipped, kept = [], []
    with get_client(sync_client=True) as client:
        for run in _overdue(client, deployments):
            if "auto-scheduled" in run.tags or (run.deployment_id, run.parameters) in kept:
                skipped.append(run)
            else:
                kept.append((run.deployment_id, run.parameters))
        for run in skipped:
            client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=_WHY_SKIPPED), force=True)
    if skipped:
        log.info(f"Skipped {wording.count(len(skipped), 'run')} that fell due earlier.")


def _overdue(client: SyncPrefectClient, deployments: Sequence[str]) -> Iterator[FlowRun]:
    only = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [client.read_deployment_by_name(name).id for name in deployments]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    for offset in count(0, _PAGE):
        yield from (
            runs := client.read_flow_runs(flow_run_filter=only, sort=FlowRunSort.ID_DESC, limit=_PAGE, offset=offset)
        )
        if len(runs) < _PAGE:
            return


def _run_until_stopped(runner: Runner, announce: Callable[[], None]) -> None:
    """Run Prefect's runner on a thread of its own, so that a signal never lands in the middle of its work."""
    logging.getLogger("prefect.runner").addHandler(_RunnerComplaints(logging.WARNING))
    running = ThreadPoolExecutor(1).submit(lambda: asyncio.run(runner.start()))
    try:
        announce()
        while not running.done():
            wait([running], timeout=0.5)  # on Windows, Ctrl-C does not end an endless wait
        running.result()
        raise PumpflowError("Prefect's runner stopped by itself. Start `pumpflow serve` again.")
    except KeyboardInterrupt:
        log.info("Stopping.")
    finally:
        _stop(runner, running)


def _stop(runner: Runner, running: Future[None]) -> None:
    deadline = time.monotonic() + timeouts.RUNNER_STOP
    with suppress(KeyboardInterrupt):  # a second Ctrl-C ends the wait
        while time.monotonic() < deadline:
            if runner.started and not running.done():
                runner.execute_in_background(runner.astop)
            if wait([running], timeout=0.5).done:
                break
    for process in active_children():
        process.kill()
        process.join()


class _RunnerComplaints(logging.Handler):
    """A logging handler that relays the Prefect runner's warnings, such as a lost server, without tracebacks."""

    def emit(self, record: logging.LogRecord) -> None:
        log.warning(record.getMessage())
