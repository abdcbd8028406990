"""Which sheets of a workbook are read, and whether they fit in memory.

calamine copies a shared or repeated cell to each place that has it, so a small file can need any amount of memory. It
cannot be stopped on the way, and it aborts its process when there is no more. So a doubtful workbook is first read in a
trial process, which runs this module. Whatever is imported here counts against that process's memory.
"""

import io
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import IO, cast

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pumpflow.formats.tables import limits
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError

_PYTHON_EXITS = (0, 1)  # an error in the trial comes again in the real reading, which explains it


def sheet_names(workbook: CalamineWorkbook) -> list[str]:
    """Return the names of a workbook's sheets that hold cells, hidden or not."""
    return [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]


def chosen_sheets(name: str, workbook: CalamineWorkbook, sheet: str | None) -> list[str]:
    """Return the sheet with the given name in any case, or with that number from 1, or by default all visible ones."""
    names = sheet_names(workbook)
    if sheet is None:
        visible = {found.name for found in workbook.sheets_metadata if found.visible == SheetVisibleEnum.Visible}
        return [title for title in names if title in visible]
    numbered = {str(number): title for number, title in enumerate(names, 1)}
    known = numbered | {title.strip().casefold(): title for title in names}
    if title := sheet if sheet in names else known.get(sheet.strip().casefold()):
        return [title]
    choices = listed([f'{number} "{title}"' for number, title in numbered.items()], 50)
    raise InputError(
        f'{name}: there is no sheet "{sheet}".\nGive {mention("sheet")} the name or number of one of these: {choices}.'
    )


def check_fits_in_memory(name: str, data: IO[bytes], sheet: str | None) -> None:
    """Read a workbook in a trial process, and refuse it if that takes too much memory."""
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
