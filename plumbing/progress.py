"""Reporting how far long work has come. Any layer may report, and only a caller that is watching is told."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import NamedTuple, Protocol, TypeVar

T = TypeVar("T", covariant=True)


class Progress(NamedTuple):
    share: float  # how much of the work is done, from 0 to 1
    subject: str | None  # what it is busy with, if that has changed


Watcher = Callable[[Progress | None], None]  # None says that the work has ended


class _Counted(Iterable[T], Sized, Protocol[T]): ...


class _Current(threading.local):
    """This thread's watcher and steps. Only the watched thread reports, so work handed to others counts once."""

    watcher: Watcher | None = None
    steps: tuple[tuple[float, float], ...] = ()  # from the outermost: the share at which each starts, and its own


_current = _Current()


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Tell the watcher of the progress of all work that this thread does within the block."""
    _current.watcher = watcher
    try:
        yield
    finally:
        _current.watcher, _current.steps = None, ()
        watcher(None)


def tell_watcher(progress: Progress | None) -> None:
    if _current.watcher is not None:
        _current.watcher(progress)


def report_share(share: float, subject: str | None = None) -> None:
    """Report what share of the current step is done."""
    start, width = _current.steps[-1] if _current.steps else (0, 1)
    tell_watcher(Progress(start + width * share, subject))


@contextmanager
def part(low: float, high: float, subject: str | None = None) -> Iterator[None]:
    """Count the work within the block as the stretch from `low` to `high` of the current step.

    The end of the outermost part is the end of the work.
    """
    if _current.watcher is None:
        yield
        return
    start, width = outer[-1] if (outer := _current.steps) else (0, 1)
    _current.steps = (*outer, step := (start + width * low, width * (high - low)))
    try:
        if outer:
            report_share(0, subject)
        yield
    finally:
        if any(step is current for current in _current.steps):  # an error's traceback can keep a step until much later
            _current.steps = outer
            if not outer:
                tell_watcher(None)


def in_steps(items: _Counted[T], subject: Callable[[T], str] | None = None) -> Iterator[T]:
    """Yield the items, and count each as an equal step. Steps that are taken within a step count towards it."""
    if _current.watcher is None:
        yield from items
        return
    count = len(items)
    with part(0, 1):
        for number, item in enumerate(items):
            with part(number / count, (number + 1) / count, subject(item) if subject else None):
                yield item
