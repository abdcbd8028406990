"""The sheets of an Excel or OpenDocument workbook, as tables.

calamine reads every cell, errors included. Three things that it does not tell are searched for in an xlsx sheet's XML:
- A formula with no saved result, which it gives as an empty cell.
- A time of day within half a millisecond of 24:00, as filling down leaves it, which it gives as 00:00.
- Hidden rows, and the formats that show a time of day or its fractions of a second.
"""

import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import chain, islice, repeat
from typing import IO, Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, CellError, MergedCellsNotSupported

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Block, Grid, Row, cell_text
from pumpflow.formats.tables.workbook_sheets import check_size, chosen_sheets, column_index, pieces, sheet_names

_CELL, _FORMULA = rb"<(?:\w+:)?c\b([^<>]*)>\s*+", rb"<[\w:]*f\b[^<>]*>([^<]*+)(?:</[\w:]*f>\s*+)?"
_UNSAVED = _CELL + _FORMULA + rb"(<[\w:]*v\s*+/>|<[\w:]*v>%b</[\w:]*v>)?\s*+</[\w:]*c>"
_END_OF_DAY = _CELL + rb"(?:%b)?<[\w:]*v>0\.99999999" % _FORMULA
_BUILT_IN_FORMATS = {"22": "m/d/yy h:mm", "47": "mm:ss.0"}
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\[^.]?')
_FRACTION_OF_SECOND = re.compile(r":\d\d\.\d")
_MOST_PART_BYTES = 30_000_000  # of the list of sheets or of styles, which takes many times that as a tree
_CELLS_A_BLOCK = 400_000

_Place = tuple[int, int]  # a row from 1, and a column from 0


class _SheetXml:
    def __init__(self, xlsx: zipfile.ZipFile, title: str) -> None:
        self._xlsx, self._members = xlsx, {name.lower(): name for name in xlsx.namelist()}
        book, links = self._part("xl/workbook.xml"), self._part("xl/_rels/workbook.xml.rels")
        tags = [tag for tag in book.findall("{*}sheets/*") if tag.get("name") == title]
        ids = [value for tag in tags for key, value in tag.items() if key.endswith("}id")]
        target = next((link.get("Target", "") for link in links if link.get("Id") in ids), "")
        self._member = self._members.get("xl/" + target.lower().lstrip("/").removeprefix("xl/"), "")
        if not self._member:
            raise zipfile.BadZipFile(f"sheet {title} is not there")
        # XlsxWriter, which cannot calculate, saves 0 as each result and asks to have them calculated on opening.
        self._no_result = b"0?" if any(tag.get("fullCalcOnLoad") in ("1", "true") for tag in book) else b""

    def unsaved_formulas(self) -> Iterator[tuple[_Place, str]]:
        for attributes, formula, value in self._find(_UNSAVED % self._no_result, rb"f(?<=[<:]f)[\s/>]"):
            if not (value and re.search(rb"""\st=["']str""", attributes)):  # a result can be the empty text
                yield _place(attributes), f"={formula.decode()}"

    def ends_of_day(self) -> set[_Place]:
        return {_place(attributes) for attributes, _ in self._find(_END_OF_DAY, rb">0\.99999999")}

    def places_with(self, tag: bytes, attribute: bytes) -> set[_Place]:
        return set(map(_place, self._find(rb"<(?:\w+:)?%b\b(?=[^<>]*\s%b)([^<>]*)>" % (tag, attribute), attribute)))

    def cells_formatted_like(self, pattern: str) -> set[_Place]:
        styles = self._part("xl/styles.xml")
        own = {tag.get("numFmtId", ""): tag.get("formatCode", "") for tag in styles.findall("{*}numFmts/*")}
        codes = {key: _FORMAT_LITERALS.sub("", code).lower() for key, code in (_BUILT_IN_FORMATS | own).items()}
        used = [codes.get(tag.get("numFmtId", ""), "") for tag in styles.findall("{*}cellXfs/*")]
        shown = b"|".join(b"%d" % at for at, code in enumerate(used) if re.search(pattern, code))
        return self.places_with(b"c", rb"""s=["'](?:%b)["']""" % shown) if shown else set()

    def _find(self, pattern: bytes, sign: bytes) -> Iterator[Any]:
        """Yield the groups of each match of a pattern. `sign` is a part of it that is much quicker to search for."""
        for piece in pieces(self._xlsx, self._member):
            yield from re.findall(pattern, piece) if re.search(sign, piece) else ()

    def _part(self, path: str) -> ElementTree.Element:
        try:
            content = self._xlsx.open(self._members[path]).read(_MOST_PART_BYTES) if path in self._members else b"<a/>"
            return ElementTree.fromstring(content)
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise zipfile.BadZipFile(f"{path}: {error}") from None


def _place(attributes: bytes) -> _Place:
    if not (found := re.search(rb"""\sr=["']([A-Z]{0,3})(\d{1,7})["']""", attributes)):
        raise zipfile.BadZipFile("its cells are not numbered, as a spreadsheet program numbers them")
    return int(found[2]), column_index(found[1])


def _round_to_second(cell: object) -> object:
    if isinstance(cell, datetime) and cell.microsecond:
        with suppress(OverflowError):
            whole = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
            return whole if whole.time() != time() else whole.date()  # as the reader gives an exact midnight
    if isinstance(cell, time) and cell.microsecond:
        return _round_to_second(datetime.combine(date.min, cell) - datetime.min)  # a duration can be 24:00
    if isinstance(cell, timedelta):
        return timedelta(seconds=(cell + timedelta(seconds=0.5)) // timedelta(seconds=1))
    return cell


class SheetGrid(Grid):
    def __init__(self, name: str, workbook: CalamineWorkbook, title: str, archive: zipfile.ZipFile | None) -> None:
        super().__init__(name)
        members = archive.namelist() if archive else []
        self._workbook, self._ods = workbook, archive if "content.xml" in members else None
        self._sheet = sheet = workbook.get_sheet_by_name(title, load_merged_cells=False)  # merges take a second pass
        self._xml = _SheetXml(archive, title) if archive and "xl/workbook.xml" in members else None
        self._ends_of_day = self._xml.ends_of_day() if self._xml else set()
        unsaved = dict(self._xml.unsaved_formulas()) if self._xml else {}
        # calamine's rows span only the filled columns, and a formula with no result fills none.
        filled = range(sheet.start[1], sheet.start[1] + sheet.width) if sheet.start else range(0)
        columns = {*filled, *(column for _, column in unsaved)}
        self._columns = range(min(columns, default=0), max(columns, default=-1) + 1)
        self._margin = max(filled.start - self._columns.start, 0)
        for (line, column), formula in unsaved.items():
            self.unsaved.setdefault(line, {})[column - self._columns.start] = formula
        self._keep_head(self._rows())

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        rows = (row for row in self._rows() if row.line >= first_line and any(row.cells))
        while some := list(islice(rows, _CELLS_A_BLOCK // width)):
            self.fraction_read = some[-1].line / (self._sheet.total_height + 1)
            yield Block.from_rows(some, width)

    def lines_showing_a_clock(self, column: int) -> list[int]:
        cells = self._xml.cells_formatted_like(r"h[:.]?m") if self._xml else ()
        return [line for line, at in cells if at == self._columns.start + column]

    def hidden_lines(self) -> set[int]:
        self._refuse_in_ods(rb':visibility="(?:collapse|filter)', "it has hidden cells")
        return {line for line, _ in self._xml.places_with(b"row", rb"""hidden=["'][1t]""")} if self._xml else set()

    def lines_merged_with_above(self, columns: Collection[int]) -> set[int]:
        self._refuse_in_ods(rb':number-rows-spanned="(?!1")', "it has cells that are merged with the row above")
        lines, first, last = set[int](), self._columns.start, self._sheet.total_height
        with suppress(MergedCellsNotSupported):
            sheet = self._workbook.get_sheet_by_name(self._sheet.name, load_merged_cells=True)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges:
                if any(left <= first + column <= right for column in columns):
                    lines.update(range(top + 2, min(bottom, last) + 2))
        return lines

    def _refuse_in_ods(self, sign: bytes, problem: str) -> None:
        if self._ods and any(re.search(sign, piece) for piece in pieces(self._ods, "content.xml")):
            raise self.error(0, problem, "Undo that, or save it as xlsx.")

    @cached_property
    def _showing_fractions(self) -> set[_Place]:
        return self._xml.cells_formatted_like(r"s\]?[.,]0") if self._xml else set()

    def _rows(self) -> Iterator[Row]:
        height, width = self._sheet.total_height + 1 if self._sheet.height else 0, len(self._columns)
        rows: Iterator[list[Any]] = chain(self._sheet.iter_rows(preserve_errors=True) if height else (), repeat([]))
        size, rows_a_count = 0, max(limits.TEXT_CELLS // max(width, 1), 1)
        for line, cells in enumerate(islice(rows, max([height, *self.unsaved])), 1):
            if self.unsaved:
                padded, formulas = chain([""] * self._margin, cells, repeat("")), self.unsaved.get(line, {})
                cells = [formulas.get(at, cell) for at, cell in enumerate(islice(padded, width))]
            texts = [cell.value if type(cell) is CellError else cell_text(cell) for cell in cells]
            joined = "".join(texts)
            size = len(joined) + (size if line % rows_a_count else 0)
            if size > limits.TEXT_BYTES:
                limits.check_text(self.place(line), size)
            if _FRACTION_OF_SECOND.search(joined) or (self._ends_of_day and "00:00:00" in texts):
                for at, cell in enumerate(cells):
                    texts[at] = self._time_as_shown(cell, (line, self._columns.start + at)) or texts[at]
            yield Row(line, texts)

    def _time_as_shown(self, cell: object, place: _Place) -> str | None:
        """Return a time's text where filling down has left it inexact, as =A2+1/96 gives 10:14:59.993."""
        if cell == time() and place in self._ends_of_day:
            return "24:00:00"
        whole = _round_to_second(cell)
        return cell_text(whole) if whole != cell and place not in self._showing_fractions else None


def sheet_grids(
    name: str, data: IO[bytes], notices: list[str], archive: zipfile.ZipFile | None = None, *, sheet: str | None = None
) -> Iterator[Grid]:
    """Yield each visible sheet of a workbook as a table, or only the one whose name or number is `sheet`."""
    check_size(name, data, archive, sheet)
    data.seek(0)
    with CalamineWorkbook.from_filelike(data) as workbook:
        titles, chosen = sheet_names(workbook), chosen_sheets(name, workbook, sheet)
        for title in titles:
            place = f"{name}, sheet {title}" if len(titles) > 1 else name
            if title in chosen:
                yield SheetGrid(place, workbook, title, archive)
            elif sheet is None:
                notices.append(f"{place}: the sheet is hidden, and was not read.")
