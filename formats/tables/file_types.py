"""Opening a file, or an archive of files, as tables. A file's type is told from its first bytes, never its name."""

import csv
import gzip
import io
import lzma
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

import pyarrow as pa
from python_calamine import CalamineError

from pumpflow.formats import dss
from pumpflow.formats.tables import fews_xml, limits
from pumpflow.formats.tables.delimited_text import Opener, Stream, TextGrid
from pumpflow.formats.tables.dss_records import dss_grids
from pumpflow.formats.tables.grid import Grid, NotATable
from pumpflow.formats.tables.typed_tables import JsonGrid, ParquetGrid, frame_grid
from pumpflow.formats.tables.workbooks import sheet_grids
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import ReadingOptions

if TYPE_CHECKING:
    import pandas as pd

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_PARQUET = b"PAR1"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd")
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_DOCUMENTS = (".pdf", ".doc", ".docx", ".htm", ".html", ".xml", ".md", ".png", ".jpg", ".json")
_CLUTTER = re.compile(r"/$|(?:^|/)(?:\._[^/]*|\.DS_Store|Thumbs\.db)$")  # folders, and what a desktop leaves in them
_JSON = re.compile(rb'[\xef\xbb\xbf\xff\xfe\s]*(?:\[\s*)?(?:\{\s*(?:"[^"]*"\s*:|\}\s*$)|\]\s*$)')
# Formats that are not read: a sign in the first bytes of each, and the way round.
_UNREAD_FORMATS = {
    "SHEF": (rb"(?m)^\.[ABE]R? +\w{3,8} +\d{4,8}\b", "Import it with HEC-DSSVue, and load the HEC-DSS file."),
    "WaterML": (
        rb'(?i)xmlns[:\w]*=.http://www\.(?:cuahsi\.org|opengis\.net)/waterml|"org\.cuahsi\.waterml',
        "Ask the service for CSV, which the USGS Water Data API and KiWIS both give.",
    ),
    "Solinst XLE": (rb"<Body_xle>", "Open it in Solinst's Levelogger Software, and export the data as CSV."),
    "CWMS JSON": (
        rb'"value-columns"\s*:|"time-series"\s*:\s*\{\s*"query-info"',
        "Fetch the series with the package cwms-python, and load its DataFrame or save that as CSV.",
    ),
}
_START_BYTES = 4096
_MOST_NESTED_ARCHIVES = 2
_DAMAGE_ERRORS = (
    *(OSError, EOFError, UnicodeError, struct.error, zlib.error, lzma.LZMAError, csv.Error),
    *(zipfile.BadZipFile, NotImplementedError, CalamineError, pa.ArrowException),
)


@contextmanager
def explain_file_errors(name: str) -> Iterator[None]:
    """Turn whatever opening, unpacking or decoding the named file raises into an `InputError`."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file.\nCheck the path.") from None
    except PermissionError:
        cure = "Close it in other programs, and check its permissions."
        raise InputError(f"{name}: the file cannot be opened.\n{cure}") from None
    except BaseException as error:
        # The workbook reader is in Rust, and its panics have no class that can be imported.
        if not isinstance(error, _DAMAGE_ERRORS) and type(error).__name__ != "PanicException":
            raise
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        problem = f"the file is cut off, damaged or unreadable ({reason})"
        raise InputError(f"{name}: {problem}.\nDownload or save it again.") from None


def grids_in(source: "Path | pd.DataFrame", options: ReadingOptions, notices: list[str], name: str) -> Iterator[Grid]:
    """Yield each table in a file, or that of a DataFrame. A table is readable only until the iterator advances."""
    if isinstance(source, str | os.PathLike):
        grids = _grids(name, partial(_open_file, Path(source)), options, notices, depth=0)
    else:
        grids = iter([frame_grid(name, source)])
    for grid in grids:
        grid.notices = notices
        if options.skip and not isinstance(grid, TextGrid):
            grid.skip(options.skip)
        yield grid


def parts_of(file: Path) -> list[str]:
    """Return the names of a workbook's visible sheets, or of a zip file's members, which `sheet` chooses among."""
    with explain_file_errors(str(file)):
        places = [grid.name for grid in grids_in(file, ReadingOptions(), [], "")]
    parts = (re.fullmatch(r", (?:sheet|member) (.+?)(?:, (?:sheet|member) .+)?", place) for place in places)
    return list(dict.fromkeys(part[1] for part in parts if part))


def _grids(name: str, opener: Opener, options: ReadingOptions, notices: list[str], depth: int) -> Iterator[Grid]:
    with opener() as stream:
        start = stream.data.read(_START_BYTES)
    text = start.replace(b"\0", b"")  # as UTF-16 has them
    if start.startswith(_OTHER_ARCHIVES) or start[257:263] in (b"ustar\0", b"ustar ") or depth > _MOST_NESTED_ARCHIVES:
        raise InputError(f"{name}: only zip and gzip archives are read, two deep.\nUnpack it first.")
    if start.startswith(_GZIP):
        yield from _grids(name, partial(_open_gzip, name, opener), options, notices, depth + 1)
    elif start.startswith((*_ZIP, _PARQUET, _OLD_EXCEL)):
        with opener() as stream:
            data = _read_into_memory(name, stream.data) if depth else stream.data
            if start.startswith(_ZIP):
                yield from _zip_grids(name, data, options, notices, depth)
            elif start.startswith(_PARQUET):
                yield ParquetGrid(name, data)
            else:
                yield from sheet_grids(name, data, notices, sheet=options.sheet)
    elif start.startswith(dss.START):
        with opener() as stream:
            yield from dss_grids(name, stream.data, notices)
    elif fews_xml.SIGN.search(text):
        yield fews_xml.FewsGrid(name, opener)
    elif kind := next((kind for kind, (sign, _) in _UNREAD_FORMATS.items() if re.search(sign, text)), None):
        raise NotATable(f"{name}: this is {kind}, which pumpflow does not read.\n{_UNREAD_FORMATS[kind][1]}")
    elif start.lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"%pdf")):
        raise NotATable(f"{name}: this is a web page or a document, not a table.\nDownload the data again, as CSV.")
    elif _JSON.match(text):
        with opener() as stream:
            yield JsonGrid(name, stream.data)
    else:
        yield TextGrid(name, opener, options.skip, options.encoding)


def _zip_grids(name: str, data: IO[bytes], options: ReadingOptions, notices: list[str], depth: int) -> Iterator[Grid]:
    try:
        archive = zipfile.ZipFile(data)
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None
    members = [member for member in archive.infolist() if not _CLUTTER.search(member.filename)]
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name}: the archive has a password.\nUnpack it first.")
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        yield from sheet_grids(name, data, notices, archive, sheet=options.sheet)
        return
    unpacked, packed = sum(member.file_size for member in members), sum(member.compress_size for member in members)
    limits.check_unpacked(name, unpacked, packed)
    if chosen := [member for member in members if member.filename == options.sheet]:
        members, options = chosen, options.model_copy(update={"sheet": None})
    for member in members:
        place = f"{name}, member {member.filename}"
        if len(members) > 1 and _is_document(archive, member):
            notices.append(f"{place}: not a table, and not read.")
        else:
            yield from _grids(place, partial(_open_member, archive, member), options, notices, depth + 1)


def _is_document(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with archive.open(member) as data:
        return member.filename.lower().endswith(_DOCUMENTS) and not fews_xml.SIGN.search(data.read(_START_BYTES))


def _read_into_memory(name: str, data: IO[bytes]) -> IO[bytes]:
    whole = io.BytesIO()
    while piece := data.read(1 << 22):
        whole.write(piece)
        limits.check_unpacked(name, whole.tell(), whole.tell(), limits.IN_MEMORY_BYTES)
    whole.seek(0)
    return whole


@contextmanager
def _open_file(path: Path) -> Iterator[Stream]:
    if not path.exists():
        raise FileNotFoundError
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or a device, not a file.\nName a file.")
    size = max(path.stat().st_size, 1)
    with path.open("rb") as data:
        yield Stream(data, lambda: data.tell() / size)


@contextmanager
def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[Stream]:
    with archive.open(member) as data:
        yield Stream(data, lambda: data.tell() / max(member.file_size, 1))


@contextmanager
def _open_gzip(name: str, opener: Opener) -> Iterator[Stream]:
    with opener() as packed, _LimitedGzip(name, fileobj=packed.data, mode="rb") as data:
        yield Stream(cast(IO[bytes], data), packed.fraction_read)


class _LimitedGzip(gzip.GzipFile):
    """A gzip stream that checks the size limits as it unpacks, since gzip does not declare its size reliably."""

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        limits.check_unpacked(self.name, self.tell(), cast(IO[bytes], self.fileobj).tell())
        return data
