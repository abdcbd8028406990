"""Progress reporting for long tasks. Any layer may report, and reports are dropped unless a caller is watching."""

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
    """A thread's progress callback and its stack of nested steps.

    Other threads report nothing, to avoid double counts.
    """

    watcher: Watcher | None = None
    steps: tuple[tuple[float, float], ...] = ()  # from the outermost: the share at which each starts, and its own


_current = _Current()


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` with each progress report that this thread makes within the block, and with None at the end."""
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
    """Map the progress made within the block to the fraction from `low` to `high` of the current step.

    Leaving the outermost block reports that the work has ended.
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
    """Yield the items, reporting progress as an equal step for each item. Steps may be nested."""
    if _current.watcher is None:
        yield from items
        return
    count = len(items)
    with part(0, 1):
        for number, item in enumerate(items):
            with part(number / count, (number + 1) / count, subject(item) if subject else None):
                yield item
