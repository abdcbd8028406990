"""Which columns give a row's time, and how they are joined."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.headers.header import TIME_ROLES, Header
from pumpflow.formats.tables.columns import as_text, text_bytes
from pumpflow.formats.tables.grid import Block, quoted
from pumpflow.formats.times.spellings import is_time
from pumpflow.schemas.columns import text_column

_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]*( ?[ap]m)?", re.IGNORECASE)
UTC_MARK = r" ?(?:Z|UTC|GMT|\+00(?::?00)?)"
# What a spreadsheet or a database adds to a date.
_MIDNIGHT = rf"(?i),?[ T]+(?:0?0:00(?::00(?:\.0*)?)?|12:00(?::00(?:\.0*)?)?\PL?a\.?m\.?)(?:{UTC_MARK})?\s*$"
# A spreadsheet counts days from one of these dates, so a time of day can come with one.
_FIRST_DAYS = re.compile(r"1899-12-3[01]|1900-01-01|1904-01-0[12]")
_ONE_WHOLE_DAY = r"^(?:1900-01-01|1904-01-02)(?: 00:00:00)?$"


@dataclass(frozen=True)
class TimeColumns:
    date: int  # with the time of day too, unless there is a clock
    clock: int | None = None
    half: int | None = None  # AM or PM
    zone: int | None = None

    def __iter__(self) -> Iterator[int]:
        return (column for column in (self.date, self.clock, self.half, self.zone) if column is not None)

    @property
    def are_several(self) -> bool:
        return len(list(self)) > 1

    def joined(self, block: Block, from_text: bool) -> pa.Array:
        if not self.are_several:
            return block.columns[self.date]
        parts = [pc.utf8_trim_whitespace(as_text(block.columns[column])) for column in self]
        if self.clock is not None:
            parts[0] = _without_midnight(parts[0])
            if not from_text:
                parts[1] = pc.replace_substring_regex(parts[1], _ONE_WHOLE_DAY, "24:00")
        return pc.binary_join_element_wise(*parts, text_column([" "])[0])


def time_columns(header: Header) -> TimeColumns:
    dated = _dated(header)
    timed = [column for column in dated if any(":" in cell for cell in header.sample(column))] or dated
    if len(timed) > 1:
        problem = f"the columns {_both(header, timed)} both hold times"
        raise header.grid.error(header.line, problem, "Keep one, or put each series in a file of its own.")
    zone = next(iter(header.having("zone")), None)
    return TimeColumns(timed[0], _clock(header, timed[0], dated), header.find("half"), zone)


def _named(header: Header) -> list[int]:
    return [column for role in TIME_ROLES for column in header.having(role)]


def _dated(header: Header) -> list[int]:
    named = _named(header)
    dated = [column for column in named if any(map(is_time, header.sample(column)))]
    if not dated:
        dated = [column for column in header.having(None) + header.having("index") if header.mostly(is_time, column)]
    if not (dated := dated or named[:1]):
        problem = f"none of the columns {header.grid.show(header.names)} holds dates"
        raise header.grid.error(header.line, problem, "Add a column named time, like 2020-04-25 09:00.")
    return [column for column in dated if not _only_seems_dated(header, column)] or dated


def _only_seems_dated(header: Header, column: int) -> bool:
    return header.roles[column] != "date" and all(map(_FIRST_DAYS.match, filter(is_time, header.sample(column))))


def _clock(header: Header, date: int, dated: Sequence[int]) -> int | None:
    """The column with the time of day. None that is filled may be left over."""
    named = [column for column in _named(header) if column not in dated and header.roles[column] != "date"]
    filled = [column for column in named if header.sample(column)]
    dates = _without_midnight(text_column(header.sample(date))).to_pylist()
    complete = next((cell for cell in dates if re.search(r"\d:\d", cell)), None)
    if not filled and (not complete or header.roles[date] == "date"):
        filled = [column for column in header.having(None) if header.mostly(_CLOCK.fullmatch, column)]
    if len(giving := [date, *filled] if complete else filled) > 1:
        cells = " and ".join(quoted((column == date and complete) or header.sample(column)[0]) for column in giving[:2])
        problem = f"the columns {_both(header, giving)} both hold a time of day, such as {cells}"
        raise header.grid.error(header.line, problem, "Keep the time of day in one column, and name any other Remarks.")
    return None if complete else next(iter(filled or named), None)


def _without_midnight(dates: pa.Array) -> pa.Array:
    has_clocks = (text_bytes(dates)[1] == ord(":")).any()
    return pc.replace_substring_regex(dates, _MIDNIGHT, "") if has_clocks else dates


def _both(header: Header, columns: Sequence[int]) -> str:
    return " and ".join(quoted(header.names[column]) for column in columns[:2])
