"""The sheets of a workbook."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pumpflow.formats.readers import limits
from pumpflow.formats.readers.columns import cell_text
from pumpflow.formats.readers.grid import Block, Grid, Row
from pumpflow.schemas.errors import InputError

_CELLS_A_BLOCK = 400_000
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


class SheetGrid(Grid):
    def __init__(self, name: str, sheet: CalamineSheet) -> None:
        super().__init__(name)
        self._sheet = sheet
        self._keep_head(self._rows())

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        rows = (row for row in self._rows() if row.line >= first_line and any(row.cells))
        while some := list(islice(rows, _CELLS_A_BLOCK // width)):
            self.fraction_read = some[-1].line / (self._sheet.total_height + 1)
            yield Block.from_rows(some, width)

    def _rows(self) -> Iterator[Row]:
        if self._sheet.height:
            for line, cells in enumerate(self._sheet.iter_rows(), 1):
                yield Row(line, [cell_text(cell) for cell in cells])


def sheet_grids(name: str, data: IO[bytes], notices: list[str]) -> Iterator[Grid]:
    with CalamineWorkbook.from_filelike(data) as workbook:
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        for sheet in sheets:
            place = f"{name}, sheet {sheet.name}" if len(sheets) > 1 else name
            if sheet.visible == SheetVisibleEnum.Visible:
                yield SheetGrid(place, workbook.get_sheet_by_name(sheet.name))
            else:
                notices.append(f"{place}: the sheet is hidden, and was not read.")


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is held as one rectangle, so a stray cell in a far corner could take all the memory."""
    members = archive.infolist()
    unpacked, packed = sum(each.file_size for each in members), sum(each.compress_size for each in members)
    limits.check_unpacked(name, unpacked, packed, limits.IN_MEMORY_BYTES)
    for member in members:
        if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
            with archive.open(member) as sheet:
                letters, row = _far_corner(sheet)
            columns = sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
            if columns * row > limits.SHEET_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches to cell {letters.decode()}{row}, which is over the limit of "
                    f"{limits.SHEET_CELLS:,} cells.\nDelete stray cells, or save the sheet as CSV."
                )


def _far_corner(sheet: IO[bytes]) -> tuple[bytes, int]:
    letters, row, overlap = b"", 0, b""
    while piece := sheet.read(1 << 22):
        if cells := _FILLED_CELL.findall(overlap + piece):
            letters = max({letters, *(each for each, _ in cells)}, key=lambda each: (len(each), each))
            row = max(row, int(cells[-1][1]))
        overlap = piece[-200:]
    return letters, row
