"""One run, and one `serve`, at a time on a workspace. The operating system frees a lock when its holder dies."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pumpflow.schemas.errors import InputError, PumpflowError


@contextmanager
def only_run(root: Path) -> Iterator[None]:
    lock = FileLock(root / "data" / "run.lock")
    if not _took(lock):
        logging.getLogger("pumpflow").info("Another run is at work on this workspace. Waiting for it to finish.")
        lock.acquire(poll_interval=0.5)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def only_serve(root: Path) -> Iterator[None]:
    lock = FileLock(root / "data" / "serve.lock")
    if not _took(lock):
        raise InputError(f"{root} is being served already. Stop the other `pumpflow serve` first.")
    try:
        yield
    finally:
        lock.release()


def _took(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return False
    except OSError as error:
        raise PumpflowError(
            f"Cannot write {lock.lock_file}: {error.strerror}. A run must be able to write to its workspace."
        ) from None
    return True
