"""A thread pool for running serial kernels in parallel.

Numba's own `prange` aborts under concurrent calls and forks.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import cache
from typing import TypeVar

from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_NAME = "pumpflow-kernels"
_MOST_BY_DEFAULT = 8  # each thread holds a window of readings, and more than this gain little


def thread_count() -> int:
    if asked := os.environ.get("PUMPFLOW_THREADS"):
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"PUMPFLOW_THREADS is {asked!r}. Set it to a whole number, 1 or more.")
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def in_threads(work: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    if len(pieces) <= 1:
        return list(map(work, pieces))
    with closing(as_ready(work, pieces, len(pieces))) as results:
        return [next(results) for _ in in_steps(pieces)]


def as_ready(work: Callable[[T], R], pieces: Iterable[T], ahead: int | None = None) -> Generator[R, None, None]:
    """Yield `work(piece)` for each piece, in order, computed on a thread pool.

    At most `ahead` pieces, by default one for each thread, are computed in advance.
    """
    if (threads := thread_count()) == 1 or threading.current_thread().name.startswith(_NAME):
        yield from map(work, pieces)
        return
    tasks: deque[Future[R]] = deque()
    try:
        for piece in pieces:
            tasks.append(_pool(threads, os.getpid()).submit(work, piece))
            if len(tasks) > (ahead or threads):
                yield _oldest(tasks)
        while tasks:
            yield _oldest(tasks)
    finally:
        wait([task for task in tasks if not task.cancel()])  # after an error, none may go on writing


def _oldest(tasks: deque[Future[R]]) -> R:
    tasks[0].result()  # The task stays in the queue if the wait is interrupted
    return tasks.popleft().result()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool. It is cached, because a new thread must page in all its memory again."""
    return ThreadPoolExecutor(threads, _NAME)
