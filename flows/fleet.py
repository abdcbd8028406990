"""Every station of a workspace, computed on threads or a Dask cluster, and written by this process."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, cast

from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from pumpflow.flows import cluster, tasks
from pumpflow.jobs import publish
from pumpflow.jobs.context import Context
from pumpflow.jobs.faults import describe
from pumpflow.jobs.outcome import Outcome
from pumpflow.jobs.prepare import Order, Prepared
from pumpflow.schemas.errors import InputError

Pending = Callable[[], Prepared]  # waits for a station's result
Submit = Callable[[Order], Pending]


def workers(context: Context, dask_address: str | None) -> AbstractContextManager[Submit]:
    return cluster.workers(dask_address, context.root) if dask_address else _threads()


def update_stations(context: Context, submit: Submit, forced: Collection[str]) -> list[Outcome]:
    """One station's failure, of whatever kind, does not stop the others."""
    started = {name: _start(context, name, submit, name in forced) for name in context.stations.names()}
    return [each if isinstance(each, Outcome) else _finish(context, name, each) for name, each in started.items()]


@contextmanager
def _threads() -> Iterator[Submit]:
    # The kernels use every core already. A second station only fills the gaps.
    with ThreadPoolTaskRunner[Any](max_workers=2) as runner:
        yield lambda order: runner.submit(tasks.compute(order), {"order": order}).result


def _start(context: Context, name: str, submit: Submit, force: bool) -> Outcome | Pending:
    try:
        order = Order.of(context, name, force)
    except InputError as error:
        return Outcome(name, "failed", str(error))
    return (None if force else publish.unchanged(context, name)) or submit(order)


def _finish(context: Context, name: str, pending: Pending) -> Outcome:
    try:
        # quote keeps Prefect from searching every array for futures.
        prepared = cast(Prepared, quote(pending()))
        return tasks.write_station.with_options(name=f"write {name}")(context, name, prepared)
    except Exception as error:
        return Outcome(name, "failed", describe(error))
