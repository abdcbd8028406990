"""Streaming a Delft-FEWS PI XML file as one long table of events, beside which its series' headers are kept."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from xml.parsers import expat

import pyarrow as pa

from pumpflow.formats.tables import limits
from pumpflow.formats.tables.delimited_text import Opener
from pumpflow.formats.tables.typed_tables import TypedGrid
from pumpflow.plumbing.arrow import text_column
from pumpflow.schemas.errors import InputError

SIGN = re.compile(rb"<(?:\w+:)?TimeSeries\s[^>]*wldelft\.nl/fews")

SeriesHeader = dict[str, list[str]]  # the texts of its elements, and timeStep's attributes, by name

_KEPT = {"type", "locationId", "parameterId", "qualifierId", "ensembleId", "ensembleMemberIndex", "ensembleMemberId"}
_KEPT |= {"units", "missVal"}
# The parser keeps every open element and every name, and all series' headers and flags are held.
_MOST_DEPTH, _MOST_NAMES, _MOST_HEADER_TEXT, _MOST_EVENT_TEXT = 20, 1_000, 1_000, 200


class FewsGrid(TypedGrid):
    """The events of a PI file. The column `series` holds the key of each one's header in `headers`."""

    line_word = "event"

    def __init__(self, name: str, opener: Opener) -> None:
        self._opener = opener
        self.headers: dict[str, SeriesHeader] = {}
        self.zone: dict[str, str] = {}  # the text of the element that states it, by that element's name
        super().__init__(name, ["series", "time", "value", "flag"], 0, self._events)

    def _events(self, _: int) -> Iterator[Sequence[pa.Array]]:
        parser, events = _Parser(self), 0
        with self._opener() as stream:
            chunks = chain(iter(partial(stream.data.read, limits.LINE_BYTES), b""), [b""])
            for rows in filter(None, map(parser.feed, chunks)):
                events += len(rows)
                self._height = round(events / max(stream.fraction_read(), 1e-9))
                yield [text_column(column) for column in zip(*rows, strict=True)]


class _Parser:
    """One pass through a file. It refuses a DTD, so no entity is expanded and nothing is fetched."""

    def __init__(self, grid: FewsGrid) -> None:
        self._grid, self._names = grid, dict[str, str]()
        self._expat = expat.ParserCreate(intern=self._names)
        self._expat.buffer_text = True
        self._expat.StartDoctypeDeclHandler = lambda *_: self._require(False, "has a DTD, which no PI file has")
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._add_text
        self._rows: list[tuple[str, str, str, str]] = []
        self._header: SeriesHeader = {}
        self._text, self._key, self._missing = "", "", float("nan")
        self._series = self._depth = self._bytes_without_tag = 0

    def feed(self, chunk: bytes) -> list[tuple[str, str, str, str]]:
        """Parse the next bytes, or the end of the file if there are none, and return the events in them."""
        self._rows = []
        self._bytes_without_tag += len(chunk)
        try:
            self._expat.Parse(chunk, not chunk)
        except (expat.ExpatError, LookupError, ValueError) as error:  # the last two are for its encoding
            problem = f"the XML is cut off or damaged ({str(error)[:200]})"
            raise InputError(f"{self._grid.name}: {problem}.\nExport it again.") from None
        self._require(self._bytes_without_tag <= limits.LINE_BYTES, "has a tag or a text over the limit of 1 MB")
        self._require(len(self._names) <= _MOST_NAMES, f"has more than the limit of {_MOST_NAMES:,} kinds of tag")
        return self._rows

    def _require(self, holds: bool, fault: str) -> None:
        if not holds:
            place = f"{self._grid.name}, line {self._expat.CurrentLineNumber}"
            raise InputError(f"{place}: the XML {fault}.\nExport it again from Delft-FEWS.")

    def _start(self, tag: str, keys: dict[str, str]) -> None:
        self._text, self._bytes_without_tag, self._depth = "", 0, self._depth + 1
        self._require(self._depth <= _MOST_DEPTH, "is nested too deeply")
        name = tag.rpartition(":")[2]
        if name == "event":
            self._require(bool(self._key), "has an event before its series' header")
            value = keys.get("value", "")
            with suppress(ValueError):  # the reader of numbers refuses it
                value = "" if float(value) == self._missing else value
            row = self._key, f"{keys.get('date', '?')} {keys.get('time', '?')}", value, keys.get("flag", "")
            self._require(sum(map(len, row)) <= _MOST_EVENT_TEXT, "has an event over the limit of 200 characters")
            self._rows.append(row)
        elif name == "series":
            self._header, self._key, self._series = {}, "", self._series + 1
            self._require(self._series <= limits.SERIES, f"has more than the limit of {limits.SERIES:,} series")
        elif name == "timeStep":
            for key in keys.keys() & {"unit", "multiplier", "divider"}:
                self._keep(key, keys[key])

    def _add_text(self, text: str) -> None:
        self._text += text

    def _end(self, tag: str) -> None:
        self._depth -= 1
        name = tag.rpartition(":")[2]
        if name in _KEPT and self._depth == 3:
            self._keep(name, self._text)
        elif name == "header":
            self._key, self._missing = str(self._series), float("nan")
            self._grid.headers[self._key] = self._header
            with suppress(ValueError):
                self._missing = float("".join(self._header.get("missVal", ())))
        elif name in ("timeZone", "daylightSavingObservingTimeZone") and self._depth == 1:
            self._grid.zone[name] = self._text.strip()

    def _keep(self, name: str, text: str) -> None:
        self._header.setdefault(name, []).append(text.strip())
        size = sum(len(each) + 20 for texts in self._header.values() for each in texts)
        self._require(size <= _MOST_HEADER_TEXT, "has a series with over the limit of 1,000 characters in its names")
