"""The cells of an xlsx workbook that its reader gets wrong.

Errors and formulas with no saved result come as empty. A time of day within half a millisecond of 24:00, as
filling down leaves it, comes as the 00:00 of the same day.
"""

import re
import zipfile
from typing import IO, NamedTuple
from xml.parsers import expat

from pumpflow.formats.tables.sheet_xml import CellWalk, local, opened_sheet

# Matches every such cell and few others, so that most sheets need no second parse.
_SIGNS = (
    re.compile(rb"""t=["']e["']"""),
    re.compile(rb"f(?<=[</:]f)(?:(?<=/f)>|(?<=:f)>|(?: [^<>]*)?/>)(?!<(?:\w+:)?v>[^<])"),
    re.compile(rb">0\.99999999"),
)


class Fault(NamedTuple):
    text: str  # such as #REF! or =B2
    is_unsaved: bool
    only_if_read_as: str | None = None


Faults = dict[int, dict[int, Fault]]  # by row from 1, then column from 0


def faults_in(archive: zipfile.ZipFile, sheet: str) -> Faults:
    with opened_sheet(archive, sheet) as data:
        if not _shows_signs(data):
            return {}
        data.seek(0)
        return _FaultyCells(data).faults


def _shows_signs(data: IO[bytes]) -> bool:
    overlap = b""
    while piece := data.read(1 << 22):
        if any(sign.search(overlap + piece) for sign in _SIGNS):
            return True
        overlap = piece[-200:]
    return False


class _FaultyCells(CellWalk):
    def __init__(self, data: IO[bytes]) -> None:
        self.faults: Faults = {}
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
        if local(tag) == "c" and (fault := self._fault()):
            self.faults.setdefault(self._row, {})[self._column - 1] = fault

    def _fault(self) -> Fault | None:
        value = self._parts.get("v")
        if self._type == "e":
            return Fault(value or "#VALUE!", is_unsaved=False)
        if value and value.startswith("0.99999999") and self._type == "n":
            return Fault("24:00:00", is_unsaved=False, only_if_read_as="00:00:00")
        is_saved = value or "is" in self._parts or (value == "" and self._type == "str")
        return Fault(f"={self._parts['f']}", is_unsaved=True) if "f" in self._parts and not is_saved else None
