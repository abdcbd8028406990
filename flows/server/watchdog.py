"""Ends the command when its Prefect server is lost.

Prefect would retry every call, log line and event in turn, for many minutes and even at exit, and cannot be
interrupted cleanly. Ending at once is safe: the store and the outputs are written so as to survive a kill.
"""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import psutil

from pumpflow.schemas.errors import PumpflowError


@contextmanager
def watching(check: Callable[[], None], every_seconds: float, strikes: int) -> Iterator[None]:
    """Give up when `check` has raised its error that many times in a row."""
    over = threading.Event()

    def watch() -> None:
        missed = 0
        while not over.wait(every_seconds):
            try:
                check()
                missed = 0
            except PumpflowError as error:
                missed += 1
                if missed >= strikes and not over.is_set():
                    exit_at_once(error)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def exit_at_once(error: PumpflowError) -> NoReturn:
    logging.getLogger("pumpflow").error(f"{error}\nThe record is whole, and the next run does whatever is left.")
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(error.exit_status)
