"""Serial kernels on a pool of threads. Numba's own `prange` aborts under concurrent calls and forks."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pumpflow.schemas.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_MOST_BY_DEFAULT = 8  # each thread holds a window of readings, and more than this gain little


def thread_count() -> int:
    if asked := os.environ.get("PUMPFLOW_THREADS"):
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"PUMPFLOW_THREADS is {asked!r}. Set it to a whole number, 1 or more.")
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def in_threads(work: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    threads = min(thread_count(), len(pieces))
    if threads <= 1:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, pieces))
