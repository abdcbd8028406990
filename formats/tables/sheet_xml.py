"""The XML of an xlsx workbook, for what its reader does not tell."""

import posixpath
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import IO
from xml.parsers import expat


@cache
def column_number(letters: str) -> int:
    """A is 1."""
    return sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(letters)))


@contextmanager
def opened_sheet(archive: zipfile.ZipFile, sheet: str) -> Iterator[IO[bytes]]:
    try:
        with archive.open(_member_of(archive, sheet)) as data:
            yield data
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise zipfile.BadZipFile(f"sheet {sheet}: {error}") from None


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str:
    keys = {sheet["name"]: sheet["id"] for sheet in elements(archive, "xl/workbook.xml", "sheets", "sheet")}
    links = elements(archive, "xl/_rels/workbook.xml.rels", "Relationships", "Relationship")
    target = {link["Id"]: link["Target"] for link in links}[keys[sheet]]
    path = target if target.startswith("xl/") else posixpath.normpath(posixpath.join("xl", target)).lstrip("/")
    return member_named(archive, path)


def member_named(archive: zipfile.ZipFile, path: str) -> str:
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def elements(archive: zipfile.ZipFile, member: str, within: str, wanted: str) -> list[dict[str, str]]:
    """The attributes of each element with a name, inside an element with another."""
    found = []
    open_tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if local(tag) == wanted and within in open_tags[:3]:
            found.append({local(key): value for key, value in attributes.items()})
        open_tags.append(local(tag))

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    with archive.open(member) as data:
        parser.ParseFile(data)
    return found


def local(name: str) -> str:
    return name.rpartition(":")[2]


class CellWalk(ABC):
    """A pass through a sheet's XML. A row or cell that does not give its place follows the one before."""

    def __init__(self, data: IO[bytes], parser: expat.XMLParserType | None = None) -> None:
        self._row = self._column = 0
        self._tag = ""
        parser = parser or expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(data)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = local(tag)
        if self._tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif self._tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")[:3]
            self._column = column_number(letters) or self._column + 1
            self._start_cell(attributes)

    @abstractmethod
    def _start_cell(self, attributes: dict[str, str]) -> None: ...
