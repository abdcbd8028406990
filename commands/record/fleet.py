"""One job for many stations."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from pumpflow.commands.record.view import View
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import PumpflowError

R = TypeVar("R")


def for_stations(view: View, names: Sequence[str], job: Callable[[str], R]) -> tuple[list[R], dict[str, PumpflowError]]:
    """For the named stations, or for all. One's failure does not stop the others, and is returned under its name."""
    done, errors = [], {}
    for name in in_steps(names or view.stations.names(), str):
        try:
            done.append(job(name))
        except PumpflowError as error:
            errors[name] = error
    return done, errors
