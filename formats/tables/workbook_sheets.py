"""Which sheets of a workbook are read, and whether they fit in memory.

calamine copies a shared or repeated cell to each place that has it, so a small file can need any amount of memory. It
cannot be stopped on the way, and it aborts its process when there is no more. So a doubtful workbook is first read in a
trial process, which imports this module. Whatever is imported here counts against that process's memory.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pumpflow.formats.tables import limits
from pumpflow.plumbing.isolation import run_isolated
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.errors import InputError

_FILLED_CELL = re.compile(rb"""r=["']([A-Z]{1,3})(\d{1,9})["'][^<>/]{0,200}>""")
_LEAST_CELL_BYTES = len('<c t="s"><v>0</v></c>')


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


def column_index(letters: bytes) -> int:
    """Return the index of a column from its letters, with 0 for A."""
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters))) - 1


def pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Yield a member of a workbook in pieces, which overlap by more than the longest formula."""
    with archive.open(member) as data:
        piece = b""
        while more := data.read(1 << 22):
            yield (piece := piece[-(1 << 16) :] + more)


def check_size(name: str, data: IO[bytes], archive: zipfile.ZipFile | None, sheet: str | None) -> None:
    """Refuse a workbook that is too large. Only an ordinary xlsx workbook is spared the trial."""
    if archive:
        members = archive.infolist()
        sizes, packed = [member.file_size for member in members], sum(member.compress_size for member in members)
        limits.check_unpacked(name, sum(sizes), packed, limits.IN_MEMORY_BYTES)
        longest = 0
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/.*\.xml", member, re.IGNORECASE):
                _check_far_corner(name, pieces(archive, member))
            for piece in pieces(archive, member) if "sharedstrings" in member.lower() else ():
                longest = max(longest, *map(len, re.split(rb"<(?:\w+:)?si[\s>]", piece)))
        most_text = longest * max(sizes) // _LEAST_CELL_BYTES  # if every cell held the longest shared text
        if "xl/workbook.xml" in archive.namelist() and most_text <= limits.IN_MEMORY_BYTES // 2:
            return
    data.seek(0)
    try:
        with suppress(RuntimeError):  # an error comes again in the real reading, which explains it
            list(run_isolated(partial(_read_sheets, sheet), [data.read()], most_memory=limits.IN_MEMORY_BYTES))
    except ChildProcessError:
        raise InputError(
            f"{name}: its cells take more memory than the limit of {limits.IN_MEMORY_BYTES / 1e9:g} GB.\n"
            "Delete stray cells and long texts that repeat, or save the sheet as CSV."
        ) from None


def _check_far_corner(name: str, sheet: Iterator[bytes]) -> None:
    """Refuse a sheet with too many cells. It is held as one rectangle, so one far cell could fill the memory."""
    letters, row = b"", 0
    for cells in filter(None, map(_FILLED_CELL.findall, sheet)):
        letters, row = max({letters, *dict(cells)}, key=column_index), max(row, int(cells[-1][1]))
    if (column_index(letters) + 1) * row > limits.SHEET_CELLS:
        raise InputError(
            f"{name}: a sheet reaches to cell {letters.decode()}{row}, which is over the limit of "
            f"{limits.SHEET_CELLS:,} cells.\nDelete stray cells, or save the sheet as CSV."
        )


def _read_sheets(sheet: str | None, contents: Iterator[bytes]) -> Iterator[str]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(next(contents)))
    return (
        workbook.get_sheet_by_name(title, load_merged_cells=False).name for title in chosen_sheets("", workbook, sheet)
    )
