"""A trial reading of a workbook, in a process whose memory is watched.

The reader copies a shared or repeated cell to each place that has it, so a small file can need any amount of
memory. It cannot be stopped on the way, and it aborts its process when there is no more.
"""

import io
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import IO, cast

from python_calamine import CalamineWorkbook

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.sheet_choice import chosen_sheets
from pumpflow.schemas.errors import InputError

_PYTHON_EXITS = (0, 1)  # an error in the trial comes again in the real reading, which explains it


def check_fits_in_memory(name: str, data: IO[bytes], sheet: str | None) -> None:
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as trial:
        try:
            data.seek(0)
            with suppress(OSError), cast(IO[bytes], trial.stdin) as pipe:
                pickle.dump((data.read(), sheet), pipe)
            fits = _ends_within_limit(trial)
        finally:
            trial.kill()
    data.seek(0)
    if not fits:
        raise InputError(
            f"{name}: its cells take more memory than the limit of {limits.IN_MEMORY_BYTES / 1e9:g} GB.\n"
            "Delete stray cells and long texts that repeat, or save the sheet as CSV."
        )


def _ends_within_limit(trial: "subprocess.Popen[bytes]") -> bool:
    import psutil

    # On Windows, the process that was started only launches the one that reads.
    pid = next((int(line) for line in cast(IO[bytes], trial.stdout) if line.strip().isdigit()), trial.pid)
    with suppress(psutil.Error):
        reader = psutil.Process(pid)
        while reader.memory_info().rss <= limits.IN_MEMORY_BYTES:
            with suppress(subprocess.TimeoutExpired):
                return trial.wait(0.01) in _PYTHON_EXITS
        return False
    return trial.wait() in _PYTHON_EXITS


def _read_sheets() -> None:
    content, sheet = pickle.load(sys.stdin.buffer)
    print(f"\n{os.getpid()}", flush=True)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    del content
    for title in chosen_sheets("", workbook, sheet):
        workbook.get_sheet_by_name(title)


if __name__ == "__main__":
    _read_sheets()
