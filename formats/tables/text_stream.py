"""The bytes of a text file, as chunks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from pumpflow.formats.tables import limits

CHUNK_BYTES = 4 << 20

_COMMENTS_THEN_ROWS = re.compile(rb'((?:"?#.*\n?)*+)((?:(?!"?#)(?:.+\n?|\n))*+)')
_DATE = re.compile(rb"\d{8}|\d[-/.]\w+[-/.]\d")
_MARKS = (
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


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Only the last chunk, or one that stops in a line that is too long, lacks a line end."""
    rest, line_end = b"", None
    for piece, is_last in _pieces(stream):
        data = rest + piece
        line_end = line_end or _line_end(data)
        if line_end != b"\n":
            data = data.replace(line_end or b"\n", b"\n")
        if is_last:
            data = data.rstrip(b"\x1a")  # DOS programs end a file with this
        if is_last or len(data) - (end := cut(data, len(data))) > limits.LINE_BYTES:
            end = len(data)
        if end:
            yield _as_utf8(data[:end])
        rest = data[end:]


def sections_of(name: str, stream: IO[bytes]) -> Iterator[bytes]:
    """The text, cut before each comment that follows dated rows."""
    section, has_rows = bytearray(), False
    for data in chunks(stream):
        for comments, rows in _COMMENTS_THEN_ROWS.findall(data):
            if comments and has_rows:
                yield bytes(section)
                section, has_rows = bytearray(), False
            section += comments + rows
            has_rows |= bool(_DATE.search(rows))
        limits.check_unpacked(name, len(section), len(section), limits.SECTION_BYTES)
    yield bytes(section)


def cut(data: bytes, before: int) -> int:
    """The position after the last line end that is outside quotes; failing that, after the last one."""
    last = end = data.rfind(b"\n", 0, before) + 1
    if data.find(b'"', 0, last) < 0:
        return last
    quotes = occurrences(data, b'"', last)
    for _ in range(100):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes -= data.count(b'"', start, end)
        end = start
    return last


def occurrences(data: bytes, byte: bytes, before: int = -1) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8, before) == byte[0]))


def long_line_start(data: bytes) -> int | None:
    for position in range(0, len(data), limits.LINE_BYTES):
        start, end = data.rfind(b"\n", 0, position) + 1, data.find(b"\n", position)
        if (len(data) if end < 0 else end) - start > limits.LINE_BYTES:
            return start
    return None


def _pieces(stream: IO[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each piece, and whether it is the last."""
    piece = stream.read(max(CHUNK_BYTES, 256))
    encoding = _wide_encoding(piece[:256])
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    while piece:
        following = stream.read(CHUNK_BYTES)
        yield decoder.decode(piece, final=not following).encode() if decoder else piece, not following
        piece = following


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > len(start) * 0.4 and 0 not in start[letters::2]:
            return encoding
    return None


def _line_end(data: bytes) -> bytes | None:
    """The line end to turn into LF. CR LF needs no help."""
    start = data[: limits.LINE_BYTES]
    if b"\n" in start:
        return b"\r\r\n" if b"\r\r\n" in start[:65536] else b"\n"
    return b"\r" if b"\r" in start.rstrip(b"\r") else None


def _as_utf8(data: bytes) -> bytes:
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8)
    return data if data.isascii() else data.decode(errors="surrogateescape").translate(_REPAIRS).encode()
