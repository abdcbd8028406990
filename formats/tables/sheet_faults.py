"""The cells of an xlsx workbook that its reader gives as empty: errors, and formulas with no saved result."""

import posixpath
import re
import zipfile
from typing import IO, NamedTuple
from xml.parsers import expat

# Matches every such cell and few others, so that most sheets need no second parse.
_SIGNS = (
    re.compile(rb"""t=["']e["']"""),
    re.compile(rb"f(?<=[</:]f)(?:(?<=/f)>|(?<=:f)>|(?: [^<>]*)?/>)(?!<(?:\w+:)?v>[^<])"),
)


class Fault(NamedTuple):
    text: str  # such as #REF! or =B2
    is_unsaved: bool


Faults = dict[int, dict[int, Fault]]  # by row from 1, then column from 0


def column_number(letters: str) -> int:
    """A is 1."""
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters)))


def faults_in(archive: zipfile.ZipFile, sheet: str) -> Faults:
    try:
        member = _member_of(archive, sheet)
        with archive.open(member) as data:
            if not _shows_signs(data):
                return {}
        with archive.open(member) as data:
            return _Cells(data).faults
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise zipfile.BadZipFile(f"sheet {sheet}: {error}") from None


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str:
    keys = {sheet["name"]: sheet["id"] for sheet in _elements(archive, "xl/workbook.xml", "sheet")}
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    target = {link["Id"]: link["Target"] for link in links}[keys[sheet]]
    path = target if target.startswith("xl/") else posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def _elements(archive: zipfile.ZipFile, member: str, wanted: str) -> list[dict[str, str]]:
    """The attributes of each element with a name."""
    found = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if _local(tag) == wanted:
            found.append({_local(key): value for key, value in attributes.items()})

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open(member) as data:
        parser.ParseFile(data)
    return found


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _shows_signs(data: IO[bytes]) -> bool:
    overlap = b""
    while piece := data.read(1 << 22):
        if any(sign.search(overlap + piece) for sign in _SIGNS):
            return True
        overlap = piece[-200:]
    return False


class _Cells:
    """A pass through a sheet's XML. A row or cell that does not give its place follows the one before."""

    def __init__(self, data: IO[bytes]) -> None:
        self.faults: Faults = {}
        self._row = self._column = 0
        self._type = self._tag = ""
        self._parts: dict[str, str] = {}  # the cell's formula and value, by tag
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.ParseFile(data)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = _local(tag)
        if self._tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif self._tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")[:3]
            self._column = column_number(letters) or self._column + 1
            self._type, self._parts = attributes.get("t", "n"), {}
        elif self._tag in ("f", "v", "is"):
            self._parts[self._tag] = ""

    def _text(self, text: str) -> None:
        if self._tag in self._parts:
            self._parts[self._tag] += text

    def _end(self, tag: str) -> None:
        self._tag = ""
        if _local(tag) == "c" and (fault := self._fault()):
            self.faults.setdefault(self._row, {})[self._column - 1] = fault

    def _fault(self) -> Fault | None:
        value = self._parts.get("v")
        if self._type == "e":
            return Fault(value or "#VALUE!", is_unsaved=False)
        is_saved = value or "is" in self._parts or (value == "" and self._type == "str")
        return Fault(f"={self._parts['f']}", is_unsaved=True) if "f" in self._parts and not is_saved else None
