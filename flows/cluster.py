"""Computing stations on a Dask cluster. Dask would wait for ever for a worker, so that wait has a timeout here."""

import asyncio
import logging
import platform
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pumpflow.flows.no_usage_reports  # noqa: F401

# isort: split
from prefect.context import SettingsContext, get_settings_context

from pumpflow.commands.record.view import View, is_workspace
from pumpflow.commands.run.station_update import Prepared, about_unseen_workspace
from pumpflow.flows import connection, tasks, timeouts
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count
from pumpflow.schemas.errors import InputError, PumpflowError

if TYPE_CHECKING:
    from prefect_dask.task_runners import DaskTaskRunner

_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:]+\]):(?P<port>\d+)")


class Cluster:
    def __init__(self, address: str, runner: "DaskTaskRunner") -> None:
        self.address, self._runner = address, runner
        self._client: Any = runner.client
        self._lost: PumpflowError | None = None

    def wait_for_workers(self) -> int:
        """Wait until the cluster has a worker, and return how many it has."""
        deadline = time.monotonic() + timeouts.DASK_WORKER
        while not self._lost:
            if found := self._count_workers():
                return found
            if time.monotonic() > deadline:
                self._lost = PumpflowError(
                    f"The Dask cluster at {self.address} has had no workers for {timeouts.DASK_WORKER:g} seconds. "
                    f"Start some with `dask worker {self.address}`, or run without {mention('dask')}."
                )
            time.sleep(0.25)
        raise self._lost

    def check_workers(self, root: Path) -> None:
        """Raise an error if a worker has another version of pumpflow, or cannot reach the workspace or Prefect."""
        settings = get_settings_context().serialize()  # as a task gets them, with the server's password
        try:
            answers = self._client.run(_fault_of_worker, root, version("pumpflow"), settings, on_error="return")
        except ImportError as error:
            answers = {"": error}
        for worker, answer in answers.items():
            # A worker that has just died is no fault: Dask gives its stations to the others.
            if answer and not isinstance(answer, OSError):
                cure = "" if isinstance(answer, str) else '. Install pumpflow there, with `pip install ".[dask]"`.'
                raise PumpflowError(f"The Dask worker {worker} cannot take stations. {answer}{cure}")

    def submit(self, view: View, name: str) -> Callable[[], Prepared]:
        return partial(self._result, tasks.submit_station(self._runner, view, name))

    def release_workers(self) -> None:
        """Flush the workers' queued logs and events to Prefect now, before a temporary server stops."""
        with suppress(Exception):
            self._client.run(_send_logs_and_events, on_error="ignore", callback_timeout=30)

    def _count_workers(self) -> int:
        with suppress(OSError, RuntimeError):
            if self._client.status == "running":
                return len(self._client.nthreads(callback_timeout=2 * timeouts.DASK_CONNECT))
        self._lost = PumpflowError(f"The Dask scheduler at {self.address} stopped answering. Start it, and run again.")
        raise self._lost

    def _result(self, future: Any) -> Prepared:
        from distributed import KilledWorker

        while True:
            try:
                future.wrapped_future.result(timeout=1)
            except TimeoutError:
                self.wait_for_workers()
                continue
            except KilledWorker:
                raise PumpflowError("Several Dask workers died while computing it. Give them more memory.") from None
            except Exception:
                self.wait_for_workers()
                raise
            with suppress(TimeoutError):  # its worker has died since
                prepared: Prepared = future.result(timeout=timeouts.DASK_CONNECT)
                return prepared


@contextmanager
def connected_cluster(address: str) -> Iterator[Cluster]:
    if not ((found := _ADDRESS.fullmatch(address)) and int(found["port"]) < 65536):
        raise InputError(f"{address} is not a Dask scheduler's address. Give one like tcp://HOST:8786.")
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            f"{mention('dask')} needs pumpflow's dask extra. "
            'Install it with `pip install ".[dask]"` in a clone of pumpflow.'
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its faults come back as errors too
    with ExitStack() as stack:
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": timeouts.DASK_CONNECT}))
        try:
            cluster = Cluster(address, runner)
        except (OSError, RuntimeError, ValueError, TypeError):
            raise PumpflowError(
                f"Cannot reach a Dask scheduler at {address}. Start one with `dask scheduler`, or correct the address."
            ) from None
        cluster.wait_for_workers()
        yield cluster


@contextmanager
def workers(address: str, root: Path) -> Iterator[Callable[[View, str], Callable[[], Prepared]]]:
    """Connect to a Dask cluster, check its workers, and yield a function that submits a station for computing."""
    with connected_cluster(address) as cluster:
        cluster.check_workers(root)
        logging.getLogger("pumpflow").info(f"Using {count(cluster.wait_for_workers(), 'Dask worker')} at {address}.")
        yield cluster.submit
        cluster.release_workers()


async def _send_logs_and_events() -> None:
    await asyncio.to_thread(connection.send_logs_and_events)


async def _fault_of_worker(root: Path, wanted_version: str, settings: dict[str, Any]) -> str | None:
    """Return why this Dask worker cannot compute stations, or None if it can.

    The check runs on a thread, so that it does not block the event loop that sends the worker's heartbeat.
    """
    return await asyncio.to_thread(_fault_here, root, wanted_version, settings)


def _fault_here(root: Path, wanted_version: str, settings: dict[str, Any]) -> str | None:
    if (found := version("pumpflow")) != wanted_version:
        return f"It has pumpflow {found}, and this machine {wanted_version}. Install the same version on both."
    if not is_workspace(root):
        return about_unseen_workspace(root)
    with SettingsContext(**settings) as context:
        api_url, reason = context.settings.api.url, connection.why_unreachable()
    return reason and (
        f"The machine {platform.node()} cannot reach the Prefect server at {api_url} ({reason}). "
        "Set PREFECT_API_URL to a server that every worker can reach."
    )
