"""The steps of a run, as Prefect tasks. Each may be done twice without harm."""

from pathlib import Path
from typing import Any

from prefect import State, Task, task
from prefect.cache_policies import NO_CACHE

from pumpflow.jobs import inbox, publish
from pumpflow.jobs.context import Context
from pumpflow.jobs.faults import is_passing
from pumpflow.jobs.outcome import Outcome
from pumpflow.jobs.prepare import Order, Prepared, prepare


def _may_pass(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_passing(state.data)


_step = task(
    cache_policy=NO_CACHE, persist_result=False, retries=2, retry_delay_seconds=[2, 20], retry_condition_fn=_may_pass
)


@_step
def load_inbox(root: Path) -> list[inbox.InboxFile]:
    return inbox.take_in(Context(root))


@_step
def compute_station(order: Order) -> Prepared:
    return prepare(order)


@_step
def write_station(context: Context, name: str, prepared: Prepared) -> Outcome:
    return publish.publish(context, name, prepared)


def compute(order: Order) -> "Task[[Order], Prepared]":
    """The task under its station's name, as Prefect's UI lists it."""
    return compute_station.with_options(name=f"compute {order.station.name}")
