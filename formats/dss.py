"""Opening HEC-DSS files through the Corps of Engineers' `hecdss`, for both reading and export."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pumpflow.schemas.errors import InputError

START = b"ZDSS"
MISSING = -3.4028234663852886e38


def library() -> Any:
    """Import and return `hecdss`, which is optional, or explain why it cannot be used."""
    try:
        import hecdss

        hecdss.HecDss.set_global_debug_level(0)  # or it prints each record on standard output
    except ImportError:
        raise InputError(
            'HEC-DSS files need the Corps\' library. Install it with `pip install ".[dss]"` in a clone.'
        ) from None
    except OSError as error:
        raise InputError(f"The library hecdss cannot run on this system ({error}). Use another format.") from None
    return hecdss


@contextmanager
def opened(path: Path, shown: str) -> Iterator[Any]:
    """Open a DSS file, called `shown` in messages. `path` must be a copy, because opening the file may modify it."""
    hecdss = library()
    try:
        file = hecdss.HecDss(str(path))
    except Exception:  # it has no class of its own
        raise InputError(
            f"{shown}: this is not a whole HEC-DSS file of version 7.\nIf it is of version 6, convert it in HEC-DSSVue."
        ) from None
    with file:
        yield file
