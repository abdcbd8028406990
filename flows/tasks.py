"""The steps of a run as idempotent Prefect tasks, and the loop that updates every station."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, TypeVar

import pumpflow.flows.no_usage_reports  # noqa: F401

# isort: split
from prefect import State, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from pumpflow.commands.fetch.fetch import Fetch, FetchReport
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox, station_update
from pumpflow.commands.run.faults import describe, is_transient
from pumpflow.commands.run.inbox import InboxFile
from pumpflow.commands.run.station_update import Prepared, StationOutcome, prepare
from pumpflow.flows import timeouts
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import InputError

T = TypeVar("T")


Pending = Callable[[], Prepared]  # waits for a station's result
Submit = Callable[[View, str], Pending]  # starts to compute a station


class OpaqueArgument(Generic[T]):
    """A wrapper that stops Prefect from searching a task's argument for futures.

    Prefect's own `quote` does not serve, because Dask turns it into a tuple.
    """

    def __init__(self, content: T) -> None:
        self.content = content


def _failed_transiently(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


_step = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(timeouts.RETRY_DELAYS),
    retry_delay_seconds=timeouts.RETRY_DELAYS,
    retry_condition_fn=_failed_transiently,
)


@_step
def fetch_sources(fetch: OpaqueArgument[Fetch]) -> None:
    """Download new readings from the sources. A retry resumes the download, and `store_fetched` stores the result."""
    if errors := fetch.content.download():
        raise max(errors, key=is_transient)


@_step
def store_fetched(fetch: OpaqueArgument[Fetch]) -> FetchReport:
    return fetch.content.store()


@_step
def load_inbox(root: Path) -> list[InboxFile]:
    return inbox.take_in(View.of(root))


@_step
def compute_station(view: OpaqueArgument[View], name: str) -> Prepared:
    return prepare(view.content, name)


@_step
def write_station(view: OpaqueArgument[View], name: str, prepared: OpaqueArgument[Prepared]) -> StationOutcome:
    return station_update.write_files(view.content, name, prepared.content)


def submit_station(runner: TaskRunner[Any], view: View, name: str) -> Any:
    """Submit the task that computes a station, named for the station in Prefect's UI, and return its future."""
    return runner.submit(
        compute_station.with_options(name=f"compute {name}"), {"view": OpaqueArgument(view), "name": name}
    )


@contextmanager
def local_workers() -> Iterator[Submit]:
    """Yield a function that submits a station for computing on a thread of this process."""
    # The kernels use every core already. A second station only fills the gaps.
    with ThreadPoolTaskRunner[Any](max_workers=2) as runner:
        yield lambda view, name: submit_station(runner, view, name).result


def update_stations(view: View, submit: Submit, forced: Collection[str]) -> list[StationOutcome]:
    """Compute each station through `submit`, write its files from this process, and return the outcomes.

    One station's failure does not stop the others.
    """
    started = {name: _start(view, name, submit, name in forced) for name in view.stations.names()}
    steps = in_steps(started.items(), lambda item: item[0])
    return [work if isinstance(work, StationOutcome) else _finish(view, name, work) for name, work in steps]


def _start(view: View, name: str, submit: Submit, force: bool) -> StationOutcome | Pending:
    try:
        own = view.of_station(name)
    except InputError as error:
        return StationOutcome(name, "failed", str(error))
    return (
        submit(own.ignoring_cached_results(), name)
        if force
        else station_update.outcome_if_unchanged(view, name) or submit(own, name)
    )


def _finish(view: View, name: str, pending: Pending) -> StationOutcome:
    try:
        write = write_station.with_options(name=f"write {name}")
        return write(OpaqueArgument(view), name, OpaqueArgument(pending()))
    except Exception as error:
        return StationOutcome(name, "failed", describe(error))
