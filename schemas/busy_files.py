"""On Windows, a virus scanner, an indexer or another reader can hold a file for a moment."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pumpflow.schemas.names import temporary_name

T = TypeVar("T")

IS_WINDOWS = sys.platform == "win32"
WAITS_SECONDS = (0.02, 0.1, 0.4, 1.0)


def may_be_busy(error: BaseException) -> bool:
    """Windows tells of a busy file as of a forbidden one: with winerror 5 on a replace, and with none on an open."""
    return IS_WINDOWS and isinstance(error, PermissionError)


def patiently(action: Callable[..., T], *paths: Path) -> T:
    for seconds in WAITS_SECONDS:
        try:
            return action(*paths)
        except PermissionError as error:
            if not may_be_busy(error):
                raise
        time.sleep(seconds)
    return action(*paths)


def can_write_in(folder: Path) -> bool:
    """By trying. On Windows `os.access` says that any folder can be written, and `tempfile` then tries for ever."""
    try:
        (probe := folder / temporary_name()).touch(exist_ok=False)
        patiently(probe.unlink)
    except OSError:
        return False
    return True
