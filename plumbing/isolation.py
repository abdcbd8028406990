"""Running a native library in a child process, which a damaged file may crash, hang or fill without harm."""

import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_WAIT_SECONDS, _SLOWEST_BYTES_A_SECOND = 120, 100_000


def run_isolated(
    job: Callable[[Iterator[Any]], Iterable[Any]], inputs: Iterable[Any], size: int = 0, most_memory: float = 1e15
) -> Iterator[Any]:
    """Yield the results of `job(inputs)`. Raise `RuntimeError` if it raises, or `ChildProcessError` if it is killed.

    The time allowed grows with the inputs, and with the `size` in bytes of any file that the job reads.
    """
    import psutil

    with tempfile.TemporaryDirectory() as folder:
        _dump(Path(folder, "job"), [job], inputs)
        size += Path(folder, "job").stat().st_size
        deadline = time.monotonic() + _WAIT_SECONDS + size / _SLOWEST_BYTES_A_SECOND
        command = [sys.executable, "-P", "-m", __name__, folder]
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None and time.monotonic() < deadline:
                    with suppress(psutil.Error):  # on Windows, the child only launches the process that works
                        if any(each.memory_info().rss > most_memory for each in (child, *child.children())):
                            break
                    time.sleep(0.01)
            finally:
                with suppress(psutil.Error):
                    for process in (*child.children(), child):
                        process.kill()
                        process.wait()
        if child.returncode:
            raise RuntimeError if child.returncode == 1 else ChildProcessError
        yield from _load(Path(folder, "results"))


def _dump(path: Path, *parts: Iterable[Any]) -> None:
    with path.open("wb") as file:
        for item in (item for part in parts for item in part):
            pickle.dump(item, file)


def _load(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)


if __name__ == "__main__":
    _given = _load(Path(sys.argv[1], "job"))
    _dump(Path(sys.argv[1], "results"), next(_given)(_given))
