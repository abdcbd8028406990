"""Reading a column of times as milliseconds, in a usual spelling or in a format that the user gives."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.grid import Grid, as_bools, as_text, matching, quoted, text_at, with_nulls
from pumpflow.formats.times.date_order import ColumnScan, DateOrder, OrderProofs, SwappedDates
from pumpflow.formats.times.spellings import (
    CLOCK_ALONE,
    MONTH_NAME,
    WEEKDAY,
    ZONE,
    ZONE_HOURS,
    Spelling,
    match_spelling,
)
from pumpflow.formats.times.time_parts import NO_CLOCK, NO_OFFSET, Int32s, TimeParts, days_since_1970
from pumpflow.formats.times.zones import OffsetTable, find_zone
from pumpflow.plumbing.arrow import ParallelArrays, view
from pumpflow.plumbing.clock import DAY_MS, FIRST_YEAR, LAST_YEAR, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions

# Only the first of several numbers that touch may be unpadded, or 2024111 would have two readings.
_TWO_DIGITS = {"%m": "month", "%d": "day", "%H": "hour", "%I": "hour", "%M": "minute", "%S": "second"}
_DIRECTIVES = {
    "%Y": r"(?P<year>\d{4})",
    "%y": r"(?P<year>\d\d)",
    "%j": r"(?P<day_of_year>\d{3}|(?<!\d)\d\d?)",
    **{directive: rf"(?P<{part}>\d\d|(?<!\d)\d)" for directive, part in _TWO_DIGITS.items()},
    "%H%M": r"(?P<hour>\d{0,2}?)(?P<minute>\d\d?)",  # loggers write this as one number, so 15 is 00:15
    "%f": r"(?P<fraction>\d{1,9})",
    "%p": r"(?P<half>[ap])\.?m\.?",
    **dict.fromkeys(["%b", "%B"], MONTH_NAME),
    **dict.fromkeys(["%a", "%A"], WEEKDAY),
    **dict.fromkeys(["%z", "%Z"], rf"(?=[-+a-z]){ZONE}"),
    "%%": "%",
}
_TOKEN = re.compile(r"(?<!%[YyjmdS])%H%M(?!%[YyjmdS])|%.?|[A-Za-z]+|\s+|.")
_COMPLETE_DATES = ({"year", "month", "day"}, {"year", "name", "day"}, {"year", "day_of_year"})
_DIRECTIVE_NEEDS = {"%I": ["%p"], "%p": ["%I", "%H"], "%M": ["%H", "%I"], "%S": ["%M"], "%f": ["%S"]}
_LONGEST_TIME = 200

_FIRST_MS, _END_MS = to_ms(date(FIRST_YEAR, 1, 1)), to_ms(date(LAST_YEAR + 1, 1, 1))
_ROW_OR_FORMAT_CURE = f"Correct the row, or {mention('time_format')}."
_TICKS_A_SECOND = {"s": 1, "ms": 1000, "us": 1_000_000, "ns": 1_000_000_000}


class _NumericFormat(NamedTuple):
    """A way to write a time as one number, such as Excel's serial days or Unix seconds."""

    unit_ms: int
    at_1970: int
    step_ms: int  # to which it is rounded
    least: float
    is_utc: bool


_NUMERIC_FORMATS = {
    "excel": _NumericFormat(DAY_MS, 25_569, 1000, 61, False),  # spreadsheets disagree about the days before March 1900
    "unix": _NumericFormat(1000, 0, 1, -np.inf, True),
    "unix_ms": _NumericFormat(1, 0, 1, -np.inf, True),
}


class TimeFormat:
    """A time format that the user gives: strptime's directives, or the name of a count of days or seconds.

    The parsers of Python and Arrow will not do. One is slow, the other rolls 31 February over, and neither takes 24:00.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.numeric = _NUMERIC_FORMATS.get(text.strip().lower())
        self._pattern = None if self.numeric else _compile_format(text)
        self.has_month_number = self._pattern is not None and "month" in self._pattern.groupindex

    def spelling(self, text: str, grid: Grid) -> Spelling | None:
        """Return the positions of a time's parts, or None if it is neither in this format nor a native date value.

        Native dates arrive as ISO text, in any column of a workbook but only in a mixed column of a DataFrame.
        """
        typed = match_spelling(text) if grid.separator is None and re.match(r"\d{4}-\d\d-\d\d", text) else None
        match = self._pattern.fullmatch(_as_bytes(text)) if self._pattern and len(text) <= _LONGEST_TIME else None
        return Spelling.of(match) if match and (grid.header_is_first or not typed) else typed


def _compile_format(text: str) -> re.Pattern[str]:
    plain = re.sub(r"%[-#](?=\w)", "%", unicodedata.normalize("NFKC", text).strip())  # C's ways to ask for no padding
    patterns = "".join(_token_pattern(token, text, plain) for token in _TOKEN.findall(plain))
    try:
        pattern = re.compile(rf"\s*'?{patterns}\s*", re.IGNORECASE | re.ASCII)
    except re.error:
        raise _bad_format(text, "gives one part of the time twice") from None
    if pattern.groupindex.keys() & set().union(*_COMPLETE_DATES) not in _COMPLETE_DATES:
        raise _bad_format(text, "must give a year, and either a month and a day or %j")
    return pattern


def _token_pattern(token: str, text: str, plain: str) -> str:
    if token.startswith("%") and token not in _DIRECTIVES:
        raise _bad_format(text, f"has {quoted(token)}, which is not one of {' '.join(_DIRECTIVES)}")
    if token.isdigit():
        raise _bad_format(text, "has a digit where a directive such as %Y, %S, %f or %z belongs")
    if not any(other in plain for other in _DIRECTIVE_NEEDS.get(token, [token])):
        raise _bad_format(text, f"has {token} without {' or '.join(_DIRECTIVE_NEEDS[token])}")
    if token.lower() in ZONE_HOURS and "%z" not in plain.lower():
        return f"(?P<zone>{token})"  # the Z of %H:%MZ still means UTC
    return r"\s+" if token.isspace() else _DIRECTIVES.get(token) or re.escape(_as_bytes(token))


def _as_bytes(text: str) -> str:
    """Return a text with one character for each of its bytes, since a time's parts are found by byte position."""
    return text.encode(errors="replace").decode("latin-1")


def _bad_format(text: str, problem: str) -> InputError:
    cure = f"Give a format like {mention(time_format='%d/%m/%Y %H:%M')}, or one of {', '.join(_NUMERIC_FORMATS)}."
    return InputError(f"The time format {quoted(text)} {problem}.\n{cure}")


@dataclass
class Times(ParallelArrays):
    """The parsed times of some rows, before conversion to the workspace's time zone."""

    ms: Ints
    date_only: Bools
    day_end: Bools  # written as 24:00 of the day before
    offset_ms: Int32s  # from UTC, or NO_OFFSET


class TimeReader:
    """Parses one column of times, a block of rows at a time."""

    def __init__(self, grid: Grid, options: FileOptions, scan: ColumnScan, proofs: OrderProofs) -> None:
        self._grid = grid
        self._format = None if options.time_format is None else TimeFormat(options.time_format)
        year_first = options.year_first or (None if options.day_first is None else False)
        self._order = DateOrder(grid, scan, options.day_first, year_first, proofs)
        self._swapped = SwappedDates(grid, self._format is not None and self._format.has_month_number)

    def read(
        self, column: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        """Return a block's times, and a mask of the rows that have a time.

        The callback `unreadable` gets the index of each row that has no time and is not in `skip`.
        """
        if pa.types.is_temporal(column.type):
            found = as_bools(column.is_valid())
            for row in np.flatnonzero(~found & ~skip):
                unreadable(int(row))
            return self._read_typed(column, lines, found), found
        if self._format and self._format.numeric:
            return self._read_numeric(self._format.numeric, as_text(column), lines, skip, unreadable)
        return self._read_spelt(as_text(column), lines, skip, unreadable)

    def finish(self) -> None:
        """Raise `InputError` if the whole column, now read, shows that a spreadsheet swapped its days and months."""
        self._swapped.check()

    def not_a_time(self, line: int, text: str) -> InputError:
        if not text:
            return self._grid.error(line, "the row has no time", "Give it one, or delete the row.")
        if self._format:
            problem = f"{quoted(text)} does not match the time format {quoted(self._format.text)}"
            return self._grid.error(line, problem, _ROW_OR_FORMAT_CURE)
        if re.fullmatch(r"\d{5,}([.,]\d+)?|\d\.\d+e\+\d+", text):
            problem = f"the time {quoted(text)} is a bare number, such as a spreadsheet's serial date"
            cure = "Format the column as dates and times, and save it again."
            other_cure = f"Or give {mention(time_format='excel')}, or the format unix, unix_ms or one like %y%m%d%H%M."
        else:
            problem = f"{quoted(text)} is not a date or time"
            cure = "Write it like 2020-04-25 09:00, or delete the row."
            other_cure = f"If all rows are written so, describe them, like {mention(time_format='%d.%m.%Y %Hh%M')}."
        may_help = self._grid.has_options and len(re.findall(r"\d", text)) >= 3 and not CLOCK_ALONE.fullmatch(text)
        return self._grid.error(line, problem, f"{cure} {other_cure}" if may_help else cure)

    def _read_spelt(
        self, texts: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        spell = partial(self._format.spelling, grid=self._grid) if self._format else match_spelling
        parts = TimeParts(texts, skip, unreadable, spell)
        self._swapped.follow(parts, texts, lines)
        if not self._format:
            self._order.arrange(parts, texts, lines)
        ms, real = days_since_1970(parts.year, parts.month, parts.day)
        if (bad := parts.found & ~(real & (parts.clock_ms <= DAY_MS))).any():
            raise self._impossible_error(texts, lines, int(bad.argmax()))
        ms *= DAY_MS
        ms += np.maximum(parts.clock_ms, 0)
        return Times(ms, parts.clock_ms == NO_CLOCK, parts.clock_ms == DAY_MS, parts.offset_ms), parts.found

    def _read_numeric(
        self, numeric: _NumericFormat, texts: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        plain = pc.replace_substring(pc.utf8_trim_whitespace(texts), ",", ".")
        rows = matching(plain, r"^-?\d+(\.\d*)?([eE][-+]?\d+)?$")
        numbers = view(with_nulls(plain, ~rows).cast(pa.float64()), np.float64)[rows]
        times, typed = self._read_spelt(texts, lines, skip | rows, unreadable)
        with np.errstate(over="ignore"):
            ms = np.floor((numbers - numeric.at_1970) * (numeric.unit_ms / numeric.step_ms) + 0.5) * numeric.step_ms
        if (bad := (numbers < numeric.least) | (ms < _FIRST_MS) | (ms >= _END_MS)).any():
            raise self._impossible_error(texts, lines, np.flatnonzero(rows)[bad.argmax()])
        times.ms[rows], times.date_only[rows] = ms, (numbers % 1 == 0) & (not numeric.is_utc)
        times.offset_ms[rows] = 0 if numeric.is_utc else NO_OFFSET
        return times, rows | typed

    def _impossible_error(self, column: pa.Array, lines: Ints, row: int) -> InputError:
        problem = f"{quoted(text_at(column, row))} is not a real date and time of the years {FIRST_YEAR} to {LAST_YEAR}"
        if self._format and not pa.types.is_temporal(column.type):
            problem += f" in the time format {quoted(self._format.text)}"
            return self._grid.error(lines[row], problem, _ROW_OR_FORMAT_CURE)
        return self._grid.error(lines[row], problem, "Correct it, or delete the row.")

    def _read_typed(self, column: pa.Array, lines: Ints, found: Bools) -> Times:
        is_date = pa.types.is_date(column.type)
        stamps = column.cast(pa.timestamp("ms")) if is_date else column
        ticks, rate = np.where(found, view(stamps, np.int64), 0), _TICKS_A_SECOND[stamps.type.unit]
        ms = ticks * 1000 if rate == 1 else (ticks + rate // 2000) // (rate // 1000)
        if (bad := (ms < _FIRST_MS) | (ms >= _END_MS)).any():
            raise self._impossible_error(column, lines, int(bad.argmax()))
        offsets = np.full(len(ms), NO_OFFSET, np.int32)
        if stamps.type.tz:
            offsets = OffsetTable(find_zone(stamps.type.tz), ms).offsets_at(ms).astype(np.int32)
            ms += offsets
        return Times(ms, np.full(len(ms), is_date), np.zeros(len(ms), bool), offsets)
