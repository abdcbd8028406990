"""The sheets of an Excel or OpenDocument workbook, as tables.

calamine reads the cells. The XML of an xlsx workbook is read too, for what calamine gets wrong or does not tell:
- Errors, and formulas with no saved result, come as empty cells.
- A time of day within half a millisecond of 24:00, as filling down leaves it, comes as 00:00 of the same day.
- Filling down =A2+1/96 gives 10:14:59.993, so a time is rounded to the second unless its format shows fractions.
"""

import posixpath
import re
import zipfile
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from itertools import chain, islice, repeat
from typing import IO, NamedTuple
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Block, Grid, Row, cell_text
from pumpflow.formats.tables.workbook_sheets import check_fits_in_memory, chosen_sheets, sheet_names
from pumpflow.schemas.errors import InputError

# Matches every such cell and few others, so that most sheets need no second parse.
_FAULT_SIGNS = (
    re.compile(rb"""t=["']e["']"""),
    re.compile(rb"f(?<=[</:]f)(?:(?<=/f)>|(?<=:f)>|(?: [^<>]*)?/>)(?!<(?:\w+:)?v>[^<])"),
    re.compile(rb">0\.99999999"),
)

_ExactCells = Mapping[int, Container[int]]  # those that keep their fractions: by column from 0, their rows from 1

_BUILT_IN_FORMATS = {"22": "m/d/yy h:mm", "47": "mm:ss.0"}
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.')
_FRACTION_FORMAT = re.compile(r"s\]?[.,]0", re.IGNORECASE)
_CLOCK_FORMAT = re.compile(r"h[:.]?m", re.IGNORECASE)
_MOST_DRIFT_US = 100_000  # about what filling down half a million rows can gather

_CELLS_A_BLOCK = 400_000
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_FRACTION_OF_SECOND = re.compile(r":\d\d\.\d")
_SHARED_TEXT_START = re.compile(rb"<(?:\w+:)?si[\s>]")
_LEAST_CELL_BYTES = len('<c t="s"><v>0</v></c>')


@cache
def _column_number(letters: str) -> int:
    """Return the number of a column from its letters, with 1 for A."""
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters)))


@contextmanager
def _open_sheet(archive: zipfile.ZipFile, sheet: str) -> Iterator[IO[bytes]]:
    try:
        with archive.open(_sheet_member(archive, sheet)) as data:
            yield data
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise zipfile.BadZipFile(f"sheet {sheet}: {error}") from None


def _sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    keys = {sheet["name"]: sheet["id"] for sheet in xml_elements(archive, "xl/workbook.xml", "sheets", "sheet")}
    links = xml_elements(archive, "xl/_rels/workbook.xml.rels", "Relationships", "Relationship")
    target = {link["Id"]: link["Target"] for link in links}[keys[sheet]]
    path = target if target.startswith("xl/") else posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
    return _member_named(archive, path)


def _member_named(archive: zipfile.ZipFile, path: str) -> str:
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def xml_elements(archive: zipfile.ZipFile, member: str, within: str, wanted: str) -> list[dict[str, str]]:
    """Return the attributes of each `wanted` element that is inside a `within` element, in a member of a workbook."""
    found = []
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if _local_name(tag) == wanted and within in open_tags[:3]:
            found.append({_local_name(key): value for key, value in attributes.items()})
        open_tags.append(_local_name(tag))

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    with archive.open(member) as data:
        parser.ParseFile(data)
    return found


def _local_name(name: str) -> str:
    return name.rpartition(":")[2]


class _CellWalk(ABC):
    """A walk over the cells of a sheet's XML. A row or cell with no `r` attribute follows the previous one."""

    def __init__(self, data: IO[bytes], parser: expat.XMLParserType | None = None) -> None:
        self._row = self._column = 0
        self._tag = ""
        parser = parser or expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(data)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = _local_name(tag)
        if self._tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif self._tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")[:3]
            self._column = _column_number(letters) or self._column + 1
            self._start_cell(attributes)

    @abstractmethod
    def _start_cell(self, attributes: dict[str, str]) -> None: ...


class _Fault(NamedTuple):
    """The true text of a cell that calamine reads wrongly."""

    text: str  # such as #REF! or =B2
    is_unsaved: bool
    only_if_read_as: str | None = None


_Faults = dict[int, dict[int, _Fault]]  # by row from 1, then column from 0


def _find_faults(archive: zipfile.ZipFile, sheet: str) -> _Faults:
    with _open_sheet(archive, sheet) as data:
        if not _may_have_faults(data):
            return {}
        data.seek(0)
        return _FaultyCells(data).faults


def _may_have_faults(data: IO[bytes]) -> bool:
    overlap = b""
    while piece := data.read(1 << 22):
        if any(sign.search(overlap + piece) for sign in _FAULT_SIGNS):
            return True
        overlap = piece[-200:]
    return False


class _FaultyCells(_CellWalk):
    def __init__(self, data: IO[bytes]) -> None:
        self.faults: _Faults = {}
        self._type = ""
        self._parts: dict[str, str] = {}  # the cell's formula and value, by tag
        parser = expat.ParserCreate()
        parser.EndElementHandler, parser.CharacterDataHandler = self._end, self._text
        super().__init__(data, parser)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        self._type, self._parts = attributes.get("t", "n"), {}

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        super()._start(tag, attributes)
        if self._tag in ("f", "v", "is"):
            self._parts[self._tag] = ""

    def _text(self, text: str) -> None:
        if self._tag in self._parts:
            self._parts[self._tag] += text

    def _end(self, tag: str) -> None:
        self._tag = ""
        if _local_name(tag) == "c" and (fault := self._fault()):
            self.faults.setdefault(self._row, {})[self._column - 1] = fault

    def _fault(self) -> _Fault | None:
        value = self._parts.get("v")
        if self._type == "e":
            return _Fault(value or "#VALUE!", is_unsaved=False)
        if value and value.startswith("0.99999999") and self._type == "n":
            return _Fault("24:00:00", is_unsaved=False, only_if_read_as="00:00:00")
        is_saved = value or "is" in self._parts or (value == "" and self._type == "str")
        return _Fault(f"={self._parts['f']}", is_unsaved=True) if "f" in self._parts and not is_saved else None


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


def _exact_by_format(xlsx: zipfile.ZipFile, sheet: str) -> _ExactCells:
    """Return the cells whose number format shows fractions of a second. Their times are not rounded."""
    return _cells_formatted_like(xlsx, sheet, _FRACTION_FORMAT)


def _cells_showing_a_clock(xlsx: zipfile.ZipFile, sheet: str) -> Mapping[int, set[int]]:
    return _cells_formatted_like(xlsx, sheet, _CLOCK_FORMAT)


def _cells_formatted_like(xlsx: zipfile.ZipFile, sheet: str, pattern: re.Pattern[str]) -> Mapping[int, set[int]]:
    with _open_sheet(xlsx, sheet) as data:
        styles = _styles_like(xlsx, pattern)
        return _StyledCells(data, styles).found if styles else {}


def _exact_by_value(sheet: CalamineSheet) -> _ExactCells:
    """Return the cells whose times are not rounded to the second, in a workbook whose formats cannot be read.

    A whole column is exempt if any of its times is too far from a whole second to be a rounding error.
    """
    columns = {
        column
        for row in sheet.iter_rows()
        for column, cell in enumerate(row, sheet.start[1] if sheet.start else 0)
        if _MOST_DRIFT_US < getattr(cell, "microsecond", getattr(cell, "microseconds", 0)) < 1e6 - _MOST_DRIFT_US
    }
    return dict.fromkeys(columns, range(sheet.total_height + 2))


def _styles_like(xlsx: zipfile.ZipFile, pattern: re.Pattern[str]) -> set[int]:
    try:
        member = _member_named(xlsx, "xl/styles.xml")
    except KeyError:
        return set()
    codes = _BUILT_IN_FORMATS | {
        own["numFmtId"]: own["formatCode"] for own in xml_elements(xlsx, member, "numFmts", "numFmt")
    }
    shown = {key for key, code in codes.items() if pattern.search(_FORMAT_LITERALS.sub("", code.replace("\\.", ".")))}
    return {
        at for at, style in enumerate(xml_elements(xlsx, member, "cellXfs", "xf")) if style.get("numFmtId") in shown
    }


class _StyledCells(_CellWalk):
    def __init__(self, data: IO[bytes], styles: set[int]) -> None:
        self.found: dict[int, set[int]] = defaultdict(set)
        self._styles = styles
        super().__init__(data)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        if int(attributes.get("s") or 0) in self._styles:
            self.found[self._column - 1].add(self._row)


class SheetGrid(Grid):
    def __init__(self, name: str, sheet: CalamineSheet, xlsx: zipfile.ZipFile | None) -> None:
        super().__init__(name)
        faults: _Faults = _find_faults(xlsx, sheet.name) if xlsx else {}
        exact = partial(_exact_by_format, xlsx, sheet.name) if xlsx else partial(_exact_by_value, sheet)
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
        by_column = _cells_showing_a_clock(self._xlsx, self._sheet.name) if self._xlsx else {}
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
            if _FRACTION_OF_SECOND.search(joined):
                self._round_times(line, cells, texts)
            yield Row(line, self._with_faults(line, texts) if self._faults else texts)

    def _round_times(self, line: int, cells: Sequence[object], texts: list[str]) -> None:
        first = self._first_column + self._margin
        for at, cell in enumerate(cells):
            if (
                ":" in texts[at]
                and (whole := _round_to_second(cell)) != cell
                and line not in self._exact().get(first + at, ())
            ):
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
    """Yield each visible sheet of a workbook as a table, or only the one whose name or number is `sheet`."""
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
    """Return the bytes that a sheet would take if every cell held the workbook's longest shared text."""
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
    """Refuse a workbook that is too large. A sheet is held as one rectangle, so one far cell could fill the memory."""
    members = archive.infolist()
    unpacked, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    limits.check_unpacked(name, unpacked, packed, limits.IN_MEMORY_BYTES)
    for member in members:
        if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
            with archive.open(member) as sheet:
                letters, row = _far_corner(sheet)
            if _column_number(letters.decode()) * row > limits.SHEET_CELLS:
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
