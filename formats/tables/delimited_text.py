"""Reading CSV and other delimited text: decoding it in chunks of whole lines, and splitting those with pyarrow."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from itertools import islice
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Block, Grid, NotATable, Row, as_bools, quoted, text_bytes
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.arrow import text_column, to_arrow
from pumpflow.plumbing.decoding import as_utf8, find_undecoded
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError

CHUNK_BYTES = 4 << 20
_HEAD_CHUNK_BYTES = 1 << 15
_CELLS_A_BLOCK = 500_000
_THREADS = 2

_SEPARATORS = "\t;|,"  # in order of preference, as a comma also occurs inside numbers and dates
_QUOTED = re.compile(r"\"[^\"]*\"|[\"']")  # the sniffer would take an apostrophe for a quote, and is slow on both
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SPARE_SPACES = re.compile(rb"(?m)^ +| +(?= )| (?=\r?$)")
_SPREADSHEET_PADDING = re.compile(rb"(?m)(?<![,;\t])[,;\t]+(?=\r?$)")
_COMMENT_WITH_STRAY_QUOTE = re.compile(rb'\n#(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+".*')
_COMMENTS_THEN_ROWS = re.compile(rb'((?:"?#.*\n?)*+)((?:(?!"?#)(?:.+\n?|\n))*+)')
_DATE = re.compile(rb"\d{8}|\d[-/.]\w+[-/.]\d")


class Stream(NamedTuple):
    """An open binary file, with a function that tells how much of it has been read."""

    data: IO[bytes]
    fraction_read: Callable[[], float]


Opener = Callable[[], AbstractContextManager[Stream]]


class _Chunk(NamedTuple):
    """Whole lines in UTF-8, each with its LF but for the file's last line or one that is too long."""

    line: int  # of the first
    data: bytes
    ends: int  # how many line ends it holds

    @property
    def height(self) -> int:
        return self.ends + (not self.data.endswith(b"\n"))

    @property
    def ended(self) -> bytes:
        return self.data if self.data.endswith(b"\n") else self.data + b"\n"

    def from_line(self, line: int) -> "_Chunk":
        if (above := line - self.line) <= 0:
            return self
        rest = self.data.split(b"\n", above)[-1] if above <= self.ends else b""
        return _Chunk(line, rest, max(self.ends - above, 0))


class _Rows(NamedTuple):
    """Rows of any widths, held as one column of all their cells. The column begins with a spare empty cell."""

    cells: pa.Array
    starts: Ints
    widths: Ints
    lines: Ints

    def row(self, at: int | np.intp) -> Row:
        return Row(int(self.lines[at]), self.cells.slice(self.starts[at], self.widths[at]).to_pylist())

    def blocks(self, width: int, least: int, open_ended: bool) -> Iterator[Block]:
        """Yield the rows as columns, with empty cells where a row is short."""
        is_ragged = (self.widths > width) | (self.widths < least)
        is_ragged[-1:] |= open_ended & (self.widths[-1:] < width)
        height = max(_CELLS_A_BLOCK // width, 1)
        for first in range(0, len(self.lines), height):
            some = slice(first, first + height)
            starts, widths, lines = self.starts[some], self.widths[some], self.lines[some]
            columns = [self.cells.take(to_arrow(np.where(at < widths, starts + at, 0))) for at in range(width)]
            ragged = dict(map(self.row, first + np.flatnonzero(is_ragged[some])))
            yield Block(columns, lines, ragged, open_ended and lines[-1] == self.lines[-1])


class TextGrid(Grid):
    """The table in a delimited text file, which is read afresh on each pass."""

    line_word = "line"
    separator: str

    def __init__(
        self, name: str, opener: Opener, skip: int = 0, encoding: str | None = None, first_line: int = 1
    ) -> None:
        """Read the table's first rows. `first_line` is the line of the file at which the stream starts."""
        super().__init__(name)
        self._open, self._encoding, self._first_line = opener, encoding, first_line
        self.line_after_head = first_line + skip
        chunks = list(self._start(self.line_after_head))
        start = b"".join(chunk.data for chunk in chunks)
        if _CONTROL.search(start, 0, 1024):
            raise NotATable(f"{name}: this is not a text file, a workbook or Parquet.\nSave the table as CSV or xlsx.")
        self.separator = _sniff_separator(start)
        self._has_spaced_quotes = f'{self.separator} "'.encode() in start[:_HEAD_CHUNK_BYTES]
        if skip:  # these lines may be anything, so their quotes mean nothing
            above = b"".join(chunk.data for chunk in self._start(first_line)).decode(errors="replace").replace('"', "")
            texts = above.split("\n")[: min(skip, limits.HEAD_ROWS)]
            split = ([cell.strip() for cell in text.split(self.separator)] for text in texts)
            self.skipped = [Row(line, cells) for line, cells in enumerate(split, first_line) if any(cells)]
        self._keep_head(row for row in self._rows(chunks) if row.cells[0] != "sep=")

    def blocks(self, first_line: int, width: int, least: int | None = None) -> Iterator[Block]:
        unclosed = None  # the row in whose quotes the chunk before ended
        for chunk, even in self._split_ahead(first_line, width):
            open_ended = not chunk.data.endswith(b"\n")
            if not unclosed and (columns := even.result()):
                yield Block(columns, np.arange(chunk.line, chunk.line + chunk.height), open_ended=open_ended)
                continue
            rows, unclosed = self._split_uneven(chunk, unclosed)
            yield from rows.blocks(width, least or width, open_ended and not unclosed)
            if unclosed and len(unclosed.data) > limits.LINE_BYTES:
                break
        if unclosed:
            raise self._unclosed_quote(unclosed)

    def sections(self) -> Iterator[Grid]:
        line = 1
        for data in self._section_texts():
            opener = partial(_open_bytes, data, self.fraction_read)
            skip = self.skipped[-1].line if self.skipped and line == 1 else 0
            section = TextGrid(self.name, opener, skip, "utf-8", line)
            section.notices = self.notices
            yield section
            line += data.count(b"\n")

    def _section_texts(self) -> Iterator[bytes]:
        """Yield the file's text in sections, cut before each comment that follows dated rows."""
        section, has_rows = bytearray(), False
        for chunk in self._chunks(1):
            for comments, rows in _COMMENTS_THEN_ROWS.findall(chunk.data):
                if comments and has_rows:
                    yield bytes(section)
                    section, has_rows = bytearray(), False
                section += comments + rows
                has_rows |= bool(_DATE.search(rows))
            limits.check_unpacked(self.name, len(section), len(section), limits.SECTION_BYTES)
        yield bytes(section)

    def _chunks(self, first_line: int, size: int | None = None) -> Iterator[_Chunk]:
        """Yield the text from `first_line` onwards, in chunks that are never empty."""
        line = self._first_line
        with self._open() as stream:
            for data in map(_plain, _whole_lines(as_utf8(stream.data, self._encoding, size or CHUNK_BYTES))):
                ends = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # faster than bytes.count
                self.fraction_read = stream.fraction_read()
                if (chunk := _Chunk(line, data, ends).from_line(first_line)).data:
                    yield chunk
                line += ends

    def _start(self, line: int) -> Iterator[_Chunk]:
        """Yield about a megabyte of the text from `line` onwards, in small chunks, as the first is usually enough."""
        size = 0
        for chunk in self._chunks(line, _HEAD_CHUNK_BYTES):
            yield chunk
            if (size := size + len(chunk.data)) >= limits.LINE_BYTES:
                return

    def _rows(self, chunks: Iterable[_Chunk]) -> Iterator[Row]:
        unclosed = None
        for chunk in chunks:
            rows, unclosed = self._split_uneven(self._tidied(self._checked(chunk)), unclosed)
            yield from map(rows.row, range(len(rows.lines)))

    def _tidied(self, chunk: _Chunk) -> _Chunk:
        """Remove the spaces that only align columns, since pyarrow takes them as separators or as part of a cell."""
        if self.separator == " ":
            return chunk._replace(data=_SPARE_SPACES.sub(b"", _SPREADSHEET_PADDING.sub(b"", chunk.data)))
        if self._has_spaced_quotes:
            return chunk._replace(data=re.sub(f'(?m)(?:^|(?<=[{self.separator}])) +"'.encode(), b'"', chunk.data))
        return chunk

    def _split_ahead(self, first_line: int, width: int) -> Iterator[tuple[_Chunk, Future[list[pa.Array] | None]]]:
        """Yield each chunk with its columns, which other threads split while the caller converts earlier ones."""
        pending: deque[tuple[_Chunk, Future[list[pa.Array] | None]]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            for chunk in map(self._tidied, map(self._checked, self._chunks(first_line))):
                pending.append((chunk, pool.submit(self._split_even, chunk, width)))
                if len(pending) > _THREADS:
                    yield pending.popleft()
            yield from pending

    def _split_even(self, chunk: _Chunk, width: int) -> list[pa.Array] | None:
        """Return a chunk's columns, or None unless every line is one row of the given width. This is the fast path."""
        try:
            columns = _read_csv(chunk.ended, width, pyarrow.csv.ParseOptions(delimiter=self.separator))
        except pa.ArrowInvalid:
            return None
        return columns if len(columns[0]) == chunk.height and "\n" not in columns[-1][-1].as_py() else None

    def _split_uneven(self, chunk: _Chunk, unclosed: _Chunk | None) -> tuple[_Rows, _Chunk | None]:
        """Return a chunk's rows, without empty lines, and the text of its last row if that ends inside quotes.

        pyarrow needs rows of one width, so it is given each cell as a row, and a zero byte after each line's cells.
        """
        if unclosed:
            chunk = _Chunk(unclosed.line, unclosed.data + chunk.data, unclosed.ends + chunk.ends)
        data = _COMMENT_WITH_STRAY_QUOTE.sub(lambda found: found[0].replace(b'"', b""), b"\n" + chunk.ended)[1:]
        data = data.replace(b"\r", b"").replace(self.separator.encode(), b"\r").replace(b"\n", b"\r\0\r")
        dialect = pyarrow.csv.ParseOptions(delimiter=self.separator, newlines_in_values=True, ignore_empty_lines=False)
        (cells,) = _read_csv(b"\r" + data, 1, dialect)
        offsets, letters = text_bytes(cells)
        ends = np.flatnonzero(as_bools(pc.equal(cells, text_column(["\0"])[0])))
        starts = np.append(1, ends + 1)  # the last is that of an unclosed row
        lines = chunk.line + np.searchsorted(np.flatnonzero(letters[: offsets[-1]] == 0), offsets[starts])
        if b'"' in data:
            cells = pc.replace_substring(pc.replace_substring(cells, "\r\0\r", "\n"), "\r", self.separator)
        widths = np.append(ends, len(cells)) - starts
        rows = _Rows(cells, starts, widths, lines)
        for row in map(rows.row, np.flatnonzero(np.diff(lines, append=chunk.line + chunk.height) > 1)):
            if any(self._holds_a_row(cell, len(row.cells)) for cell in row.cells):
                raise self._unclosed_quote(chunk.from_line(row.line))
        kept = np.flatnonzero((widths[:-1] > 1) | (offsets[ends] > offsets[starts[:-1]]))
        unclosed = chunk.from_line(int(lines[-1])) if widths[-1] else None
        return _Rows(cells, starts[kept], widths[kept], lines[kept]), unclosed

    def _holds_a_row(self, cell: str, width: int) -> bool:
        """Return whether a cell began with a stray quote. A true one may span lines, but holds no row of the table."""
        rows = [line.split(self.separator) for line in cell.split("\n")[1:]]
        return any(len(row) > 1 and (len(row) >= width or any(map(is_time, row))) for row in rows)

    def _checked(self, chunk: _Chunk) -> _Chunk:
        if (at := _find_long_line(chunk.data)) >= 0:
            problem = f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes"
            cure = "Check that this is a table, with one row a line."
        elif (at := chunk.data.find(b"\0")) >= 0:
            problem, cure = "the text gives way to zero bytes, so the file is damaged", "Download or copy it again."
        elif (at := find_undecoded(chunk.data)) >= 0:
            problem = "the file mixes encodings, or has another than it was read with"
            cure = f"Name its encoding, like {mention(encoding='cp1250')}, or save it as UTF-8."
        else:
            return chunk
        raise self.error(chunk.line + chunk.data.count(b"\n", 0, at), problem, cure)

    def _unclosed_quote(self, chunk: _Chunk) -> InputError:
        text = quoted(chunk.data.partition(b"\n")[0].decode().rstrip())[1:-1]
        problem = f"a quote is not closed, so the row is cut off or damaged: {text}"
        return self.error(chunk.line, problem, "Download the file again, or mend or delete that row.")


def _open_bytes(data: bytes, fraction_read: float) -> AbstractContextManager[Stream]:
    return nullcontext(Stream(io.BytesIO(data), lambda: fraction_read))


def _whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Cut text anew at line ends. Only a line that is too long is cut inside."""
    rest = b""
    for piece in pieces:
        end = (piece.rfind(b"\n") + 1) or (piece.rstrip(b"\r").rfind(b"\r") + 1)
        if end or len(rest) > limits.LINE_BYTES:
            yield rest + memoryview(piece)[:end]
            rest = b""
        rest += piece[end:]
    yield rest.rstrip(b"\x1a")  # DOS programs end a file with this


def _plain(data: bytes) -> bytes:
    """Return text with LF or CR LF at each line end, without the invisible marks that joining or pasting leaves."""
    letters = np.frombuffer(data, np.uint8)
    if b"\r" in data and (data.endswith(b"\r") or ((letters[:-1] == ord("\r")) & (letters[1:] != ord("\n"))).any()):
        # A program that ends its lines for Windows twice writes CR CR LF.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    for mark in ("\ufeff".encode(), "\u200b".encode()):
        if mark[0] in data:  # one byte is found much faster than three
            data = data.replace(mark, b"")
    return data


def _find_long_line(data: bytes) -> int:
    for position in range(0, len(data), limits.LINE_BYTES):
        start, end = data.rfind(b"\n", 0, position) + 1, data.find(b"\n", position)
        if (len(data) if end < 0 else end) - start > limits.LINE_BYTES:
            return start
    return -1


def _read_csv(data: bytes, width: int, dialect: pyarrow.csv.ParseOptions) -> list[pa.Array]:
    names = [str(column) for column in range(width)]
    table = pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
        dialect,
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]


def _sniff_separator(start: bytes) -> str:
    """Return the separator that the standard sniffer finds in the first run of lines that are alike.

    The sniffer cannot tell a space between cells from one inside a time, so it is not offered the space.
    """
    if declared := re.match(rb'"?sep=([\t;|,])', start):
        return declared[1].decode()
    rows = (line for line in io.BytesIO(start) if line.strip() and not line.startswith((b"#", b'"#')))
    lines = [_QUOTED.sub("x", line[:2000].decode(errors="ignore")).rstrip("\r\n") for line in islice(rows, 300)]
    is_dated = [bool(_DATE.search(line.encode())) for line in lines]
    first_row = next((at for at in range(len(lines) - 1) if is_dated[at] and is_dated[at + 1]), 0)
    lines = lines[max(first_row - 2, 0) :][:100]  # with its names and units, but without the titles
    separated = [line for line in lines if set(line) & set(_SEPARATORS)][:40]
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    for height in (8, 4, 3, 2, 1):
        for first in range(len(separated) - height + 1):
            with suppress(csv.Error):
                separator = sniffer.sniff("\n".join(separated[first : first + height]), _SEPARATORS).delimiter
                return " " if _is_space_separated(lines, separator) else separator
    return " " if lines else ","


def _is_space_separated(lines: list[str], separator: str) -> bool:
    """Return whether rows are a time and numbers between spaces, and `separator` is only in titles or decimals."""
    dated = [words for words in map(str.split, lines) if len(words) > 1 and is_time(words[0])]
    frees_a_time = any(is_time(cell) for line in lines if separator in line for cell in line.split(separator))
    return any(re.fullmatch(r"[-+]?\d[\d.,]*", word) for words in dated for word in words[1:]) and not frees_a_time
