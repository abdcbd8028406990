"""The sheets of a workbook."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import chain, islice, repeat
from typing import IO

from python_calamine import CalamineSheet, CalamineWorkbook

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.columns import cell_text
from pumpflow.formats.tables.grid import Block, Grid, Row
from pumpflow.formats.tables.sheet_choice import chosen_sheets, sheet_names
from pumpflow.formats.tables.sheet_faults import Faults, faults_in
from pumpflow.formats.tables.sheet_times import exact_by_format, exact_by_value, rounded, showing_a_clock
from pumpflow.formats.tables.sheet_trial import check_fits_in_memory
from pumpflow.formats.tables.sheet_xml import column_number
from pumpflow.schemas.errors import InputError

_CELLS_A_BLOCK = 400_000
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_FRACTION = re.compile(r":\d\d\.\d")
_SHARED_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s>]")
_LEAST_CELL_BYTES = len('<c t="s"><v>0</v></c>')


class SheetGrid(Grid):
    def __init__(self, name: str, sheet: CalamineSheet, xlsx: zipfile.ZipFile | None) -> None:
        super().__init__(name)
        faults: Faults = faults_in(xlsx, sheet.name) if xlsx else {}
        exact = partial(exact_by_format, xlsx, sheet.name) if xlsx else partial(exact_by_value, sheet)
        self._sheet, self._faults, self._xlsx = sheet, faults, xlsx
        self._exact = cache(exact)  # slow to find, and most sheets have no fractions of a second
        # The sheet's rows start at its first filled column, which a formula with no result does not count as.
        faulty = {column for row in faults.values() for column in row}
        filled = range(sheet.start[1], sheet.start[1] + sheet.width) if sheet.start else range(0)
        self._first_column = min(chain(faulty, filled), default=0)
        self._width = max(chain(faulty, filled), default=-1) + 1 - self._first_column
        self._margin = max(filled.start - self._first_column, 0)
        for line, row in faults.items():
            if formulas := {at - self._first_column: cell.text for at, cell in row.items() if cell.is_unsaved}:
                self.unsaved[line] = formulas
        self._keep_head(self._rows())

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        rows = (row for row in self._rows() if row.line >= first_line and any(row.cells))
        while some := list(islice(rows, _CELLS_A_BLOCK // width)):
            self.fraction_read = some[-1].line / (self._sheet.total_height + 1)
            yield Block.from_rows(some, width)

    def lines_showing_a_clock(self, column: int) -> list[int]:
        by_column = showing_a_clock(self._xlsx, self._sheet.name) if self._xlsx else {}
        return [*by_column.get(self._first_column + column, ())]

    def lines_merged_with_above(self) -> set[int]:
        last, ranges = self._sheet.total_height, self._sheet.merged_cell_ranges or ()
        return {row + 1 for (top, _), (bottom, _) in ranges for row in range(top + 1, min(bottom, last) + 1)}

    def _rows(self) -> Iterator[Row]:
        rows = self._sheet.iter_rows() if self._sheet.height else iter(())
        last = max([self._sheet.total_height + 1 if self._sheet.height else 0, *self._faults])
        size, rows_a_count = 0, max(limits.TEXT_CELLS // max(self._width, 1), 1)
        for line, cells in enumerate(islice(chain(rows, repeat([])), last), 1):
            texts = list(map(cell_text, cells))
            joined = "".join(texts)
            size = len(joined) + (size if line % rows_a_count else 0)
            if size > limits.TEXT_BYTES:
                limits.check_text(self.place(line), size)
            if _FRACTION.search(joined):
                self._round_times(line, cells, texts)
            yield Row(line, self._with_faults(line, texts) if self._faults else texts)

    def _round_times(self, line: int, cells: Sequence[object], texts: list[str]) -> None:
        first = self._first_column + self._margin
        for at, cell in enumerate(cells):
            if ":" in texts[at] and (whole := rounded(cell)) != cell and line not in self._exact().get(first + at, ()):
                texts[at] = cell_text(whole)

    def _with_faults(self, line: int, texts: list[str]) -> list[str]:
        cells = [""] * self._margin + texts
        cells += [""] * (self._width - len(cells))
        for column, fault in self._faults.get(line, {}).items():
            if fault.only_if_read_as in (None, cells[column - self._first_column]):
                cells[column - self._first_column] = fault.text
        return cells


def sheet_grids(
    name: str, data: IO[bytes], notices: list[str], xlsx: zipfile.ZipFile | None = None, *, sheet: str | None = None
) -> Iterator[Grid]:
    """Each visible sheet, or only the one whose name or number is `sheet`."""
    if xlsx is None:
        notices.append(
            f"{name}: in this kind of workbook, a cell with an error such as #REF! cannot be told from an empty one. "
            "If it may have any, save it as xlsx or CSV."
        )
    if xlsx is None or _most_shared_text(xlsx) > limits.IN_MEMORY_BYTES // 2:
        check_fits_in_memory(name, data, sheet)
    data.seek(0)
    with CalamineWorkbook.from_filelike(data) as workbook:
        titles, chosen = sheet_names(workbook), chosen_sheets(name, workbook, sheet)
        for title in titles:
            place = f"{name}, sheet {title}" if len(titles) > 1 else name
            if title in chosen:
                yield SheetGrid(place, workbook.get_sheet_by_name(title), xlsx)
            elif sheet is None:
                notices.append(f"{place}: the sheet is hidden, and was not read.")


def _most_shared_text(xlsx: zipfile.ZipFile) -> int:
    """The bytes that a sheet would take if every cell held the longest shared text."""
    longest = 0
    for member in xlsx.infolist():
        if "sharedstrings" in member.filename.lower():
            with xlsx.open(member) as data:
                unended = 0
                while piece := data.read(1 << 22):
                    lengths = list(map(len, _SHARED_TEXT_START.split(piece)))
                    lengths[0] += unended
                    longest, unended = max(longest, *lengths), lengths[-1]
    return longest * max(member.file_size for member in xlsx.infolist()) // _LEAST_CELL_BYTES


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is held as one rectangle, so a stray cell in a far corner could take all the memory."""
    members = archive.infolist()
    unpacked, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    limits.check_unpacked(name, unpacked, packed, limits.IN_MEMORY_BYTES)
    for member in members:
        if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
            with archive.open(member) as sheet:
                letters, row = _far_corner(sheet)
            if column_number(letters.decode()) * row > limits.SHEET_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches to cell {letters.decode()}{row}, which is over the limit of "
                    f"{limits.SHEET_CELLS:,} cells.\nDelete stray cells, or save the sheet as CSV."
                )


def _far_corner(sheet: IO[bytes]) -> tuple[bytes, int]:
    letters, row, overlap = b"", 0, b""
    while piece := sheet.read(1 << 22):
        if cells := _FILLED_CELL.findall(overlap + piece):
            letters = max({letters, *(letters for letters, _ in cells)}, key=lambda letters: (len(letters), letters))
            row = max(row, int(cells[-1][1]))
        overlap = piece[-200:]
    return letters, row
