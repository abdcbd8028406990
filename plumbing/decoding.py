"""Turning a file's bytes into text, in the encoding that the user names or that chardet finds."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

# Among all encodings, a degree sign or one accent is too little to choose by. Notepad and Excel save in these.
_CANDIDATES = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SURROGATE = re.compile(rb"\xed[\xa0-\xbf]")
_UTF8_LEADS = b"\xc2\xc3\xe2\xef"  # of accented letters, signs, punctuation and the byte-order mark
_UTF8_CHARACTER = re.compile(b"[%b][\x80-\xbf]" % _UTF8_LEADS)
_NOT_IN_CP1252 = b"\x81"


def encoding_of(data: bytes) -> str:
    # chardet takes 0.08 s to start, and every command reads TOML files, which are nearly always plain UTF-8.
    with suppress(UnicodeDecodeError):
        if b"\0" not in data and not data.decode().startswith("\ufeff"):
            return "utf-8"
    import chardet

    found = chardet.detect(data, max_bytes=len(data), include_encodings=_CANDIDATES, compat_names=False)
    return found["encoding"] or "cp1252"


def as_utf8(stream: IO[bytes], encoding: str | None = None, piece_bytes: int = -1) -> Iterator[bytes]:
    """Yield a stream's text as pieces of UTF-8. Unless it is given, the encoding is found where ASCII ends.

    A byte that does not belong to the encoding becomes a lone surrogate, which `find_undecoded` finds.
    """
    decoder, found = None, None
    while piece := stream.read(piece_bytes):
        if not decoder and (encoding or not piece.isascii() or b"\0" in piece):  # UTF-16 has zeros
            piece += stream.read(1024)  # or the only telling character might be cut in two
            decoder = codecs.getincrementaldecoder(encoding or (found := encoding_of(piece)))("surrogateescape")
        if found == "cp1252" and any(lead in piece for lead in _UTF8_LEADS):
            # Where files were joined or a byte was damaged, the m³/s of UTF-8 would pass as mÂ³/s.
            piece = _UTF8_CHARACTER.sub(_NOT_IN_CP1252, piece)
        yield decoder.decode(piece).encode(errors="surrogatepass") if decoder else piece
    if decoder:
        yield decoder.decode(b"", final=True).encode(errors="surrogatepass")


def find_undecoded(data: bytes) -> int:
    """Return the offset of the first byte that `as_utf8` could not decode, or -1."""
    found = b"\xed" in data and _SURROGATE.search(data)
    return found.start() if found else -1
