"""Output files that appear whole or not at all."""

import filecmp
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from pumpflow.plumbing.files import retry_if_busy, temporary_name
from pumpflow.schemas.errors import InputError, PumpflowError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` on success. A file with the same bytes is left untouched."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    temporary = path.with_name(temporary_name())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if not (path.is_file() and retry_if_busy(partial(filecmp.cmp, shallow=False), temporary, path)):
            retry_if_busy(temporary.replace, path)
    except PermissionError:
        raise InputError(
            f"Cannot write {path}. If it is open in Excel or another program, close it and try again. "
            "Otherwise check that you may write to that folder."
        ) from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"Cannot write {path}: part of that path is a file. Choose another.") from None
    except OSError as error:
        raise PumpflowError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)
