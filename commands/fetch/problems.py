"""Unresolved fetch failures and warnings, kept in a file beside the store because a failed fetch makes no revision."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter

from pumpflow.commands.record.view import View
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.files import write_bytes
from pumpflow.schemas.errors import PumpflowError

FAILED_FETCH, EMPTY_REPLY, SOURCE_CHANGED = "failed_fetch", "empty_reply", "source_changed"
WHOLE_FETCH = ""  # stands for the series of a fetch that failed before it could report on any


class FetchProblem(NamedTuple):
    """A failure or warning from a fetch, which `status` shows until a later fetch resolves it."""

    kind: str
    series: str
    message: str
    since_ms: int  # when it was first met
    first_day: int = ALWAYS  # these bound the days that failed, or that had no readings
    last_day: int = FOREVER


def read_problems(view: View) -> list[FetchProblem]:
    with suppress(OSError, ValueError):
        return TypeAdapter(list[FetchProblem]).validate_json(_file(view).read_bytes())
    return []


def update_problems(view: View, met: Iterable[FetchProblem], settled: Iterable[FetchProblem] = ()) -> None:
    """Add the `met` problems to the saved list of fetch problems, and remove the `settled` problems.

    A recurring problem keeps its original start time, so that it stays acknowledged.
    """
    before, gone = read_problems(view), set(settled)
    began = {_identity(problem): problem.since_ms for problem in before}
    problems = {_identity(problem): problem for problem in before if problem not in gone}
    for problem in met:
        problems[_identity(problem)] = problem._replace(since_ms=began.get(_identity(problem), problem.since_ms))
    if (after := list(problems.values())) != before:
        with suppress(PumpflowError):  # a full disk must not hide the fetch's own report
            write_bytes(_file(view), json.dumps(after).encode())


def _identity(problem: FetchProblem) -> tuple[str, str, int, int]:
    return problem.kind, problem.series, problem.first_day, problem.last_day


def _file(view: View) -> Path:
    return view.store.folder / "fetch_problems.json"
