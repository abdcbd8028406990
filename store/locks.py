"""Locks on files. The operating system frees one when its holder dies, so it is never stale."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from pumpflow.schemas.errors import InputError, StoreError

_PATIENCE_SECONDS = 1  # a shorter wait is not worth a message


@contextmanager
def locked(path: Path, if_held: str, wait: bool = True) -> Iterator[None]:
    """If another process holds the lock, say `if_held` and wait, or else refuse with it."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=_PATIENCE_SECONDS)
    except Timeout:
        if not wait:
            raise InputError(if_held) from None
        logging.getLogger("pumpflow").info(if_held)
        lock.acquire()
    except OSError as error:
        raise unwritable(path.parent, error) from None
    try:
        yield
    finally:
        lock.release()


def unwritable(folder: Path, error: OSError) -> StoreError:
    return StoreError(
        f"Cannot write to the store in {folder}: {error.strerror or error}. The record is whole. "
        "Free some space or check the permissions, then run the command again."
    )
