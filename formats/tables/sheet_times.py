"""A cell's time, rounded to the second unless its format shows fractions. Filling down =A2+1/96 gives 10:14:59.993."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Container, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import IO

from python_calamine import CalamineSheet

from pumpflow.formats.tables.sheet_xml import CellWalk, elements, member_named, opened_sheet

ExactCells = Mapping[int, Container[int]]  # those that keep their fractions: by column from 0, their rows from 1

_BUILT_IN = {"22": "m/d/yy h:mm", "47": "mm:ss.0"}
_LITERALS = re.compile(r'"[^"]*"|\\.')
_FRACTION = re.compile(r"s\]?[.,]0", re.IGNORECASE)
_CLOCK = re.compile(r"h[:.]?m", re.IGNORECASE)
_MOST_DRIFT_US = 100_000  # about what filling down half a million rows can gather


def rounded(cell: object) -> object:
    if isinstance(cell, datetime) and cell.microsecond:
        with suppress(OverflowError):
            whole = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
            return whole if whole.time() != time() else whole.date()  # as the reader gives an exact midnight
    if isinstance(cell, time) and cell.microsecond:
        return rounded(datetime.combine(date.min, cell) - datetime.min)  # a duration can be 24:00
    if isinstance(cell, timedelta):
        return timedelta(seconds=(cell + timedelta(seconds=0.5)) // timedelta(seconds=1))
    return cell


def exact_by_format(xlsx: zipfile.ZipFile, sheet: str) -> ExactCells:
    return _formatted(xlsx, sheet, _FRACTION)


def showing_a_clock(xlsx: zipfile.ZipFile, sheet: str) -> Mapping[int, set[int]]:
    return _formatted(xlsx, sheet, _CLOCK)


def _formatted(xlsx: zipfile.ZipFile, sheet: str, pattern: re.Pattern[str]) -> Mapping[int, set[int]]:
    with opened_sheet(xlsx, sheet) as data:
        styles = _styles_like(xlsx, pattern)
        return _StyledCells(data, styles).found if styles else {}


def exact_by_value(sheet: CalamineSheet) -> ExactCells:
    """Where formats cannot be read: the columns with a time that is too far from a whole second to have drifted."""
    columns = {
        column
        for row in sheet.iter_rows()
        for column, cell in enumerate(row, sheet.start[1] if sheet.start else 0)
        if _MOST_DRIFT_US < getattr(cell, "microsecond", getattr(cell, "microseconds", 0)) < 1e6 - _MOST_DRIFT_US
    }
    return dict.fromkeys(columns, range(sheet.total_height + 2))


def _styles_like(xlsx: zipfile.ZipFile, pattern: re.Pattern[str]) -> set[int]:
    try:
        member = member_named(xlsx, "xl/styles.xml")
    except KeyError:
        return set()
    codes = _BUILT_IN | {own["numFmtId"]: own["formatCode"] for own in elements(xlsx, member, "numFmts", "numFmt")}
    shown = {key for key, code in codes.items() if pattern.search(_LITERALS.sub("", code.replace("\\.", ".")))}
    return {at for at, style in enumerate(elements(xlsx, member, "cellXfs", "xf")) if style.get("numFmtId") in shown}


class _StyledCells(CellWalk):
    def __init__(self, data: IO[bytes], styles: set[int]) -> None:
        self.found: dict[int, set[int]] = defaultdict(set)
        self._styles = styles
        super().__init__(data)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        if int(attributes.get("s") or 0) in self._styles:
            self.found[self._column - 1].add(self._row)
