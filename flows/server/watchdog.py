"""Notices that a Prefect server is lost.

Prefect itself would retry every call, log line and event in turn, for many minutes and even at exit.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pumpflow.schemas.errors import PumpflowError

OnLoss = Callable[[PumpflowError], None]


@contextmanager
def watching(check: Callable[[], None], every_seconds: float, strikes: int, on_loss: OnLoss) -> Iterator[None]:
    """Call `on_loss`, on another thread, when `check` has raised its error that many times in a row."""
    over = threading.Event()

    def watch() -> None:
        missed = 0
        while missed < strikes and not over.wait(every_seconds):
            try:
                check()
                missed = 0
            except PumpflowError as error:
                missed += 1
                if missed == strikes and not over.is_set():
                    on_loss(error)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
