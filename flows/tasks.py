"""The steps of a run, as Prefect tasks. Each may be done twice without harm."""

from pathlib import Path
from typing import Any, Generic, TypeVar

import pumpflow.flows.no_usage_reports  # noqa: F401

# isort: split
from prefect import State, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner

from pumpflow.commands.fetch.fetch import Fetch, FetchReport
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox, publish
from pumpflow.commands.run.faults import is_transient
from pumpflow.commands.run.prepare import Prepared, prepare
from pumpflow.flows import timeouts
from pumpflow.schemas.results.run import InboxFile, StationOutcome

T = TypeVar("T")


class Sealed(Generic[T]):
    """A task's argument that Prefect does not search for futures. Dask would turn Prefect's `quote` into a tuple."""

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
def fetch_sources(fetch: Sealed[Fetch]) -> None:
    """Each try goes on from the last. What they got is stored afterwards, as one revision."""
    if errors := fetch.content.download():
        raise max(errors, key=is_transient)


@_step
def store_fetched(fetch: Sealed[Fetch]) -> FetchReport:
    return fetch.content.store()


@_step
def load_inbox(root: Path) -> list[InboxFile]:
    return inbox.take_in(View.of(root))


@_step
def compute_station(view: Sealed[View], name: str) -> Prepared:
    return prepare(view.content, name)


@_step
def write_station(view: Sealed[View], name: str, prepared: Sealed[Prepared]) -> StationOutcome:
    return publish.publish(view.content, name, prepared.content)


def submit_station(runner: TaskRunner[Any], view: View, name: str) -> Any:
    """Under the station's name, as Prefect's UI lists it. Returns its future."""
    return runner.submit(compute_station.with_options(name=f"compute {name}"), {"view": Sealed(view), "name": name})
