"""Every station of a workspace, computed on threads or a Dask cluster, and written by this process."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from pumpflow.commands.record.view import View
from pumpflow.commands.run import publish
from pumpflow.commands.run.faults import describe
from pumpflow.commands.run.prepare import Prepared
from pumpflow.flows import cluster, tasks
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.run import StationOutcome

Pending = Callable[[], Prepared]  # waits for a station's result
Submit = Callable[[View, str], Pending]


def workers(root: Path, dask_address: str | None) -> AbstractContextManager[Submit]:
    return cluster.workers(dask_address, root) if dask_address else _threads()


def update_stations(view: View, submit: Submit, forced: Collection[str]) -> list[StationOutcome]:
    """One station's failure, of whatever kind, does not stop the others."""
    started = {name: _start(view, name, submit, name in forced) for name in view.stations.names()}
    steps = in_steps(started.items(), lambda item: item[0])
    return [work if isinstance(work, StationOutcome) else _finish(view, name, work) for name, work in steps]


@contextmanager
def _threads() -> Iterator[Submit]:
    # The kernels use every core already. A second station only fills the gaps.
    with ThreadPoolTaskRunner[Any](max_workers=2) as runner:
        yield lambda view, name: tasks.submit_station(runner, view, name).result


def _start(view: View, name: str, submit: Submit, force: bool) -> StationOutcome | Pending:
    try:
        own = view.of_station(name)
    except InputError as error:
        return StationOutcome(name, "failed", str(error))
    return submit(own.ignoring_cached_results(), name) if force else publish.unchanged(view, name) or submit(own, name)


def _finish(view: View, name: str, pending: Pending) -> StationOutcome:
    try:
        write = tasks.write_station.with_options(name=f"write {name}")
        return write(tasks.Sealed(view), name, tasks.Sealed(pending()))
    except Exception as error:
        return StationOutcome(name, "failed", describe(error))
