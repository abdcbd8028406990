"""Parsing CSV and other delimited text: its encoding, line ends, separator and rows.

pyarrow parses regular text, and Python's csv module parses the few lines around an irregular row.
"""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Block, Grid, NotATable, Row, quoted
from pumpflow.formats.times.spellings import is_time

_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SMALL_BYTES = 32_768
_THREADS = 2

_SEPARATORS = "\t;|,"  # in order of preference, as a comma also occurs inside numbers and dates
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")
_SPARE_SPACES = re.compile(rb"(?m)(?<![^\n]) +| +(?= )| (?=\r?$)")
_PADDING = re.compile(rb"(?m)(?<![,;\t])[,;\t]+(?=\r?$)")

CHUNK_BYTES = 4 << 20

_COMMENTS_THEN_ROWS = re.compile(rb'((?:"?#.*\n?)*+)((?:(?!"?#)(?:.+\n?|\n))*+)')
_DATE = re.compile(rb"\d{8}|\d[-/.]\w+[-/.]\d")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are taken as cp1252. Joined files leave byte-order marks in the middle.
_REPAIRS: dict[int, str | None] = {
    **{0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)},
    0xFEFF: None,
    0x200B: None,
}


class Stream(NamedTuple):
    """An open binary file, with a function that tells how much of it has been read."""

    data: IO[bytes]
    fraction_read: Callable[[], float]


Opener = Callable[[], AbstractContextManager[Stream]]


class TextGrid(Grid):
    """The table in a delimited text file, which is read afresh on each pass."""

    line_word = "line"
    separator: str

    def __init__(self, name: str, opener: Opener, skip: int = 0, first_line: int = 1) -> None:
        """Read the table's first rows. `first_line` is the line of the file at which the stream starts."""
        super().__init__(name)
        self._open, self._first_line, self.separator = opener, first_line, ","
        skipped, start = self._read_start(skip)
        if _CONTROL.search(start, 0, 1024):
            raise NotATable(f"{name}: this is not a text file, a workbook or Parquet.\nSave the table as CSV or xlsx.")
        self.line_after_head = first_line + skip
        self._check_bytes(start, self.line_after_head)
        self.separator = _detect_separator(start)
        # pyarrow takes a quote after a space as part of the text.
        self._padded_quotes = f'{self.separator} "'.encode() in start[:_SMALL_BYTES]
        lines = enumerate(skipped.decode().replace('"', "").split("\n")[: limits.HEAD_ROWS], first_line)
        rows = (Row(line, [cell.strip() for cell in text.split(self.separator)]) for line, text in lines)
        self.skipped = [row for row in rows if row.filled]
        head = self._rows(_strip_padding(start, self.separator), self.line_after_head, strict=False)
        self._keep_head(row for row in head if row.cells[:1] != ["sep="])

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        line = first_line
        for data, columns in self._split_ahead(first_line, width, least):
            line = yield from self._blocks_of(data, columns, line, width)

    def sections(self) -> Iterator[Grid]:
        line = 1
        with self._open() as stream:
            for data in _split_sections(self.name, stream.data):
                opener = partial(_open_bytes, data, stream.fraction_read)
                skip = self.skipped[-1].line if self.skipped and line == 1 else 0
                yield TextGrid(self.name, opener, skip, line)
                line += data.count(b"\n")

    def _read_start(self, skip: int) -> tuple[bytes, bytes]:
        """Return the start of the `skip` lines that are skipped, and about a megabyte of the text after them."""
        skipped = start = b""
        with self._open() as stream:
            for data in _line_chunks(stream.data):
                rest, skip = _skip_lines(data, skip)
                skipped += data[: len(data) - len(rest)] if len(skipped) < limits.LINE_BYTES else b""
                start += rest
                if len(start) >= limits.LINE_BYTES:
                    break
        return skipped, start

    def _split_ahead(
        self, first_line: int, width: int, least: int | None
    ) -> Iterator[tuple[bytes, list[pa.Array] | None]]:
        """Yield each chunk with its columns, which other threads split while the caller converts earlier ones."""
        pending: deque[tuple[bytes, Future[list[pa.Array] | None]]] = deque()
        to_skip = first_line - self._first_line
        with self._open() as stream, ThreadPoolExecutor(_THREADS) as pool:
            for data in _line_chunks(stream.data):
                if to_skip:
                    data, to_skip = _skip_lines(data, to_skip)
                if data := _strip_padding(data, self.separator):
                    pending.append((data, pool.submit(self._split_padded, data, width, least)))
                self.fraction_read = stream.fraction_read()
                if len(pending) > _THREADS:
                    data, columns = pending.popleft()
                    yield data, columns.result()
            for data, columns in pending:
                yield data, columns.result()

    def _split_padded(self, data: bytes, width: int, least: int | None) -> list[pa.Array] | None:
        """Split a chunk into columns, padding its rows if the program that wrote them left out empty last cells."""
        columns = self._split(data, width)
        if columns is None and least and (filled := _pad_short_rows(data, self.separator, width, least)):
            return self._split(filled, width)
        return columns

    def _split(self, data: bytes, width: int) -> list[pa.Array] | None:
        """Split a chunk into columns with pyarrow, or return None unless every line is one row of the right width."""
        if self._padded_quotes or b"\0" in data or _long_line_start(data) is not None:
            return None
        has_quotes = b'"' in data
        if has_quotes and _count_byte(data, b'"') % 2:
            return None
        if width > 16 and _count_byte(data, b"\n") * width > 2 * len(data):  # blank lines would swell
            return None
        names = [str(column) for column in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes and table.num_rows != _count_byte(data, b"\n") + (not data.endswith(b"\n")):
            return None
        return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]

    def _blocks_of(
        self, data: bytes, columns: list[pa.Array] | None, line: int, width: int
    ) -> Generator[Block, None, int]:
        """Yield a chunk's rows as blocks, and return the number of the line after it."""
        open_ended = not data.endswith((b"\n", b"\r"))
        if columns is not None:
            yield Block(columns, np.arange(line, line + len(columns[0])), open_ended=open_ended)
            return line + len(columns[0])
        self._check_bytes(data, line)
        if len(data) > _SMALL_BYTES and (middle := _last_row_end(data, len(data) * 3 // 4)):
            for part in (data[:middle], data[middle:]):
                line = yield from self._blocks_of(part, self._split(part, width), line, width)
            return line
        if rows := [row for row in self._rows(data, line, strict=True) if "".join(row.cells).strip()]:
            block = Block.from_rows(rows, width)
            block.open_ended = open_ended and bool(data[data.rfind(b"\n") + 1 :].strip())
            yield block
        return line + data.count(b"\n")

    def _rows(self, data: bytes, first_line: int, *, strict: bool) -> Iterator[Row]:
        taken: list[str] = []
        space_after_quote = re.compile(rf'" +(?={re.escape(self.separator)}|\r?$)')

        def lines() -> Iterator[str]:
            for raw in io.BytesIO(data):
                taken.append(text := raw.decode().rstrip("\r\n"))
                if len(taken) == 1 and text.startswith("#") and text.count('"') % 2:
                    text = text.replace('"', "")
                yield space_after_quote.sub('"', text) + "\n"

        line = first_line
        try:
            for cells in csv.reader(lines(), delimiter=self.separator, skipinitialspace=True, strict=strict):
                # A quoted cell may span lines, but one that holds a whole row began with a stray quote.
                if any(self._holds_a_row(cell, len(cells)) for cell in cells if "\n" in cell):
                    raise csv.Error
                yield Row(line, cells)
                line += len(taken)
                taken.clear()
        except csv.Error as error:
            raise self._split_error(line, taken[0], str(error)) from None

    def _holds_a_row(self, cell: str, width: int) -> bool:
        rows = [line.split(self.separator) for line in cell.split("\n")[1:]]
        return any(len(row) > 1 and (len(row) >= width or any(map(is_time, row))) for row in rows)

    def _split_error(self, line: int, text: str, reason: str) -> Exception:
        if "new-line" in reason:
            return self.error(line, f"{quoted(text)} has a stray line break", "Save the file again as CSV.")
        if "limit" in reason and '"' not in text:
            problem = f"a cell of {quoted(text)} is over the limit of {csv.field_size_limit():,} characters"
            return self.error(line, problem, "Shorten it.")
        return self.error(
            line,
            f"a quote is not closed, so the row is cut off or damaged: {quoted(text)[1:-1]}",
            "Download the file again, or mend or delete that row.",
        )

    def _check_bytes(self, data: bytes, line: int) -> None:
        if (start := _long_line_start(data)) is not None:
            raise self.error(
                line + data.count(b"\n", 0, start),
                f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes",
                "Check that this is a table, with one row a line.",
            )
        if (start := data.find(b"\0")) >= 0:
            raise self.error(
                line + data.count(b"\n", 0, start),
                "the text gives way to zero bytes, so the file is damaged",
                "Download or copy it again.",
            )


def _pad_short_rows(data: bytes, separator: str, width: int, least: int) -> bytes | None:
    """Return the data with separators appended to each complete line that has from `least` to `width` - 1 cells.

    Return None if no line needs padding, or if padding would more than double the data.
    """
    letters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    cells = np.diff(np.searchsorted(np.flatnonzero(letters == ord(separator)), ends), prepend=0) + 1
    short = (cells >= least) & (cells < width)
    if not 0 < (width - cells[short]).sum() <= len(data):
        return None
    ends = ends[short] - (letters[ends[short] - 1] == ord("\r"))
    return np.insert(letters, np.repeat(ends, width - cells[short]), ord(separator)).tobytes()


def _skip_lines(data: bytes, lines: int) -> tuple[bytes, int]:
    """Drop lines from the start of the data. Return the remaining data, and the number of lines still to drop."""
    start = 0
    while lines and start < len(data):
        start = data.find(b"\n", start) + 1 or len(data)
        lines -= 1
    return data[start:], lines


@contextmanager
def _open_bytes(data: bytes, fraction_read: Callable[[], float]) -> Iterator[Stream]:
    yield Stream(io.BytesIO(data), fraction_read)


def _detect_separator(start: bytes) -> str:
    """Return the separator that splits the most cells into numbers and times."""
    if declared := re.match(rb'"?sep=([\t;|,])', start):
        return declared[1].decode()
    rows = (line for line in io.BytesIO(start) if line.strip() and not line.startswith(b"#"))
    lines = [line[:2000].decode(errors="ignore") for line in islice(rows, 100)]

    def score(separator: str) -> tuple[int, int]:
        split = [re.findall(rf'(?:"[^"]*"|[^"{separator}])+', line) for line in lines if separator in line]
        cells = [cell.strip().strip('"') for row in split for cell in row]
        data = sum(bool(_NUMBER.fullmatch(cell)) or is_time(cell) for cell in cells)
        return data, 0 if data else len(cells) + (separator == ",")

    best = max(_SEPARATORS, key=score)
    return " " if _is_space_separated(lines, best) else best


def _strip_padding(data: bytes, separator: str) -> bytes:
    """In space-separated text, collapse each run of spaces and remove the padding that a spreadsheet adds."""
    return _SPARE_SPACES.sub(b"", _PADDING.sub(b"", data)) if separator == " " else data


def _is_space_separated(lines: list[str], separator: str) -> bool:
    """Return whether the rows are a time and then a number, with only spaces between."""
    dated = [words for words in map(str.split, lines) if len(words) > 1 and is_time(words[0])]
    frees_a_time = any(
        is_time(cell.strip('" ')) for line in lines if separator in line for cell in line.split(separator)
    )
    return any(_NUMBER.fullmatch(word) for words in dated for word in words[1:]) and not frees_a_time


def _line_chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield a file's text as chunks of whole lines in UTF-8.

    Only the last chunk, or one that stops in a line that is too long, lacks a line end.
    """
    rest, line_end = b"", None
    for piece, is_last in _decoded_pieces(stream):
        data = rest + piece
        line_end = line_end or _detect_line_end(data)
        if line_end != b"\n":
            data = data.replace(line_end or b"\n", b"\n")
        if is_last:
            data = data.rstrip(b"\x1a")  # DOS programs end a file with this
        if is_last or len(data) - (end := _last_row_end(data, len(data))) > limits.LINE_BYTES:
            end = len(data)
        if end:
            yield _as_utf8(data[:end])
        rest = data[end:]


def _split_sections(name: str, stream: IO[bytes]) -> Iterator[bytes]:
    """Yield a file's text in sections, cut before each comment that follows dated rows."""
    section, has_rows = bytearray(), False
    for data in _line_chunks(stream):
        for comments, rows in _COMMENTS_THEN_ROWS.findall(data):
            if comments and has_rows:
                yield bytes(section)
                section, has_rows = bytearray(), False
            section += comments + rows
            has_rows |= bool(_DATE.search(rows))
        limits.check_unpacked(name, len(section), len(section), limits.SECTION_BYTES)
    yield bytes(section)


def _last_row_end(data: bytes, before: int) -> int:
    """Return the offset just after the last line end outside quotes, or failing that, after the very last line end."""
    last = end = data.rfind(b"\n", 0, before) + 1
    if data.find(b'"', 0, last) < 0:
        return last
    quotes = _count_byte(data, b'"', last)
    for _ in range(100):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes -= data.count(b'"', start, end)
        end = start
    return last


def _count_byte(data: bytes, byte: bytes, before: int = -1) -> int:
    """Count the occurrences of one byte, several times faster than `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8, before) == byte[0]))


def _long_line_start(data: bytes) -> int | None:
    for position in range(0, len(data), limits.LINE_BYTES):
        start, end = data.rfind(b"\n", 0, position) + 1, data.find(b"\n", position)
        if (len(data) if end < 0 else end) - start > limits.LINE_BYTES:
            return start
    return None


def _decoded_pieces(stream: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield each piece of a stream, with UTF-16 and UTF-32 turned into UTF-8, and whether it is the last piece."""
    piece = stream.read(max(CHUNK_BYTES, 256))
    encoding = _detect_wide_encoding(piece[:256])
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while piece:
        following = stream.read(CHUNK_BYTES)
        yield decoder.decode(piece, final=not following).encode() if decoder else piece, not following
        piece = following


def _detect_wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) * 0.4 and 0 not in start[letters::2]:
            return encoding
    return None


def _detect_line_end(data: bytes) -> bytes | None:
    """Return the data's line end (LF, CR or CR CR LF), or None if it cannot be told. CR LF counts as LF."""
    start = data[: limits.LINE_BYTES]
    if b"\n" in start:
        return b"\r\r\n" if b"\r\r\n" in start[:65536] else b"\n"
    return b"\r" if b"\r" in start.rstrip(b"\r") else None


def _as_utf8(data: bytes) -> bytes:
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if data.isascii() else data.decode(errors="surrogateescape").translate(_REPAIRS).encode()
