"""Finding the columns that give a row's time, and joining them into one text."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.column_roles import AM_OR_PM, TIME_ROLES, mostly, role_of
from pumpflow.formats.headers.header import Header
from pumpflow.formats.tables.grid import Block, as_text, quoted, text_bytes
from pumpflow.formats.times.spellings import CLOCK_ALONE, is_time
from pumpflow.plumbing.arrow import text_column
from pumpflow.plumbing.mentions import mention

UTC_MARK = r" ?(?:Z|UTC|GMT|\+00(?::?00)?)"
# What a spreadsheet or a database adds to a date.
_MIDNIGHT = rf"(?i),?[ T]+(?:0?0:00(?::00(?:\.0*)?)?|12:00(?::00(?:\.0*)?)?\PL?a\.?m\.?)(?:{UTC_MARK})?\s*$"
# A spreadsheet counts days from one of these dates, so a time of day can come with one.
_FIRST_DAYS = re.compile(r"1899-12-3[01]|1900-01-01|1904-01-0[12]")
ONE_WHOLE_DAY = r"^(?:1900-01-01|1904-01-02)(?: 00:00:00)?$"
# How a time of day that is a bare number is written out: as a pattern and its replacement.
_AS_HOURS = (r"^(\d\d?)$", r"\1:00")
_AS_HHMM = (r"^(\d\d?)$", r"00\1"), (r"^0*(\d)(\d\d)$", r"\1:\2")
_TIME_COLUMN_CURE = f"Name the column of times, or each that gives a part of them, with {mention('time_column')}."


@dataclass(frozen=True)
class TimeColumns:
    """The positions of the columns that together give a row's time."""

    date: int  # with the time of day too, unless there is a clock
    clock: int | None = None
    half: int | None = None  # AM or PM
    zone: int | None = None
    millis: int | None = None
    more: tuple[int, ...] = ()  # further parts of a time in a format of the user's
    bare_clock: tuple[tuple[str, str], ...] = ()

    def __iter__(self) -> Iterator[int]:
        return (column for column in (*self.written, self.zone, self.millis) if column is not None)

    @property
    def written(self) -> list[int]:
        """The columns whose cells are joined and read as one text."""
        return [column for column in (self.date, self.clock, *self.more, self.half) if column is not None]

    def joined(self, block: Block, from_text: bool) -> pa.Array:
        if len(self.written) == 1:
            return block.columns[self.date]
        parts = [pc.utf8_trim_whitespace(as_text(block.columns[column])) for column in self.written]
        if self.clock is not None:
            parts[0] = _without_midnight(parts[0])
            for pattern, replacement in (*self.bare_clock, *(() if from_text else [(ONE_WHOLE_DAY, "24:00")])):
                parts[1] = pc.replace_substring_regex(parts[1], pattern, replacement)
        return pc.binary_join_element_wise(*parts, text_column([" "])[0])


def time_columns(header: Header) -> TimeColumns:
    if asked := header.given_columns("time_column"):
        date, *others = asked
    else:
        dated = _date_columns(header)
        timed = [column for column in dated if any(":" in cell for cell in header.sample(column))] or dated
        if len(timed) > 1:
            raise header.error(f"{header.describe_pair(timed)} both hold times", _TIME_COLUMN_CURE)
        date, *others = timed[0], *_clock_column(header, timed[0], dated)
        _check_no_half_is_left(header, [date, *others][-1])
    if len(asked) == 1:
        _check_no_clock_is_left(header, date)
    zone, half = next(iter(header.with_role("zone")), None), header.find("half")
    if header.options.time_format:
        return TimeColumns(date, None, half, zone, more=tuple(others))
    time = TimeColumns(date, others[0] if others else None, half, zone, more=tuple(others[1:]))
    return replace(time, millis=_millis_column(header, time), bare_clock=_bare_clock_rewrites(header, time))


def times_by_series(header: Header) -> dict[int, list[int]]:
    """Map each time column to the columns that follow it, if every series has its own time column. Else return {}."""
    starts = _dated(header, range(len(header.names)))
    stops = [*starts[1:], len(header.names)]
    groups = {start: list(range(start + 1, stop)) for start, stop in zip(starts, stops, strict=False)}
    if len(starts) < 2 or not all(groups.values()) or header.options.time_column:
        return {}
    keys = [header_key(re.sub(r"\.\d+$", "", header.names[start])) for start in starts]
    tags = [re.sub(r"(date)?(time(stamp)?|date)$", "", key) for key in keys]
    are_tags = all(tag and header.keys[start + 1].startswith(tag) for start, tag in zip(starts, tags, strict=True))
    return groups if are_tags or len(set(keys)) == 1 else {}


def run_time_columns(header: Header, starts: Sequence[int], stops: Sequence[int]) -> tuple[TimeColumns, TimeColumns]:
    """Return the columns of a run's start and of its stop, from those that are named for each.

    A start that is only a time of day takes the table's column of dates. A stop that is one is left without a date.
    """
    if (
        len(starts) > 1
        and len({header.mostly(at, is_time) for at in starts[:2]}) == 1
        and not header.options.time_format
    ):
        starts, stops = starts[:1], stops[:1]  # the others are no part of these
    if len(starts) == 1 and not header.mostly(starts[0], is_time):
        dates = [at for at, name in enumerate(header.names) if role_of(name) in ("date", "stamp")]
        dates = [*header.given_columns("time_column"), *dates, *_dated(header, header.with_role(None))]
        date = [column for column in dates if column not in (*starts, *stops)][:1]
        starts, stops = [*date, *starts], [*date, *stops] if header.options.time_format and len(stops) == 1 else stops
    elif len(starts) == 1 and not first_with_time_of_day(header, starts[0]):  # as in Start date, Time, Stop date, Time
        starts, stops = ([*end, *_after(header, end[-1], CLOCK_ALONE.fullmatch)] for end in (starts, stops))
    return _end_of_run(header, starts), _end_of_run(header, stops)


def _end_of_run(header: Header, columns: Sequence[int]) -> TimeColumns:
    date, *clock = sorted(columns[:2], key=lambda column: not header.mostly(column, is_time))
    half, zone = _after(header, max(date, *clock, 0), AM_OR_PM.fullmatch), header.with_role("zone")
    if not half:
        _check_no_half_is_left(header, [date, *clock][-1])
    time = TimeColumns(date, None, next(iter(half), None), next(iter(zone), None), more=tuple(clock))
    if header.options.time_format or not clock:
        return time
    return replace(time := replace(time, clock=clock[0], more=()), bare_clock=_bare_clock_rewrites(header, time))


def _after(header: Header, column: int, test: Callable[[str], object]) -> list[int]:
    """Return the next column if most of its cells pass a test, as a list of at most one."""
    return [column + 1] if header.mostly(column + 1, test) else []


def _dated(header: Header, columns: Sequence[int]) -> list[int]:
    return [column for column in columns if header.mostly(column, is_time)]


def _named_like_times(header: Header) -> list[int]:
    return [column for role in TIME_ROLES for column in header.with_role(role)]


def _date_columns(header: Header) -> list[int]:
    named = _named_like_times(header)
    dated = [column for column in named if any(map(is_time, header.sample(column)))]
    dated = dated or _dated(header, header.with_role(None, "index"))
    if not (dated := dated or named[:1]):
        problem = f"none of the columns {header.grid.show(header.names)} holds dates in a usual spelling"
        raise header.error(problem, f"{_TIME_COLUMN_CURE} Give their format with {mention('time_format')}.")
    return [column for column in dated if not _only_seems_dated(header, column)] or dated


def _only_seems_dated(header: Header, column: int) -> bool:
    return header.roles[column] != "date" and all(map(_FIRST_DAYS.match, filter(is_time, header.sample(column))))


def first_with_time_of_day(header: Header, date: int) -> str | None:
    dates = _without_midnight(text_column(header.sample(date))).to_pylist()
    return next((cell for cell in dates if re.search(r"\d:\d", cell)), None)


def _clock_column(header: Header, date: int, dated: Sequence[int]) -> list[int]:
    """Return the column with the time of day, as a list of at most one, and refuse a table that has two."""
    named = [column for column in _named_like_times(header) if column not in dated and header.roles[column] != "date"]
    filled, complete = [column for column in named if header.sample(column)], first_with_time_of_day(header, date)
    if not filled and (not complete or header.roles[date] == "date"):
        filled = [column for column in header.with_role(None) if header.mostly(column, CLOCK_ALONE.fullmatch)]
    if len(giving := [date, *filled] if complete else filled) > 1:
        cells = " and ".join(quoted((column == date and complete) or header.sample(column)[0]) for column in giving[:2])
        problem = f"{header.describe_pair(giving)} both hold a time of day, such as {cells}"
        raise header.error(problem, _TIME_COLUMN_CURE)
    return [] if complete else (filled or named)[:1]


def _check_no_clock_is_left(header: Header, date: int) -> None:
    """Refuse a choice of time column that would put every reading of a day at its midnight."""
    dates = header.sample(date)
    clocks = [column for column in header.with_role(None, "unused") if header.mostly(column, CLOCK_ALONE.fullmatch)]
    if clocks and mostly(is_time, dates) and not first_with_time_of_day(header, date) and len(set(dates)) < len(dates):
        problem = f"the time of day in the column {quoted(header.names[clocks[0]])} would be lost"
        raise header.error(problem, f"Give {mention('time_column')} for that column too.")


def _check_no_half_is_left(header: Header, clock: int) -> None:
    """Refuse a 12-hour clock beside a column of AM and PM whose name does not say that it is part of the time."""
    halves = [column for column in header.with_role("hint") if header.mostly(column, AM_OR_PM.fullmatch)]
    hours = re.findall(r"(?<![\d:])(\d\d?):\d\d", " ".join(header.sample(clock))) if halves else []
    if hours and all(1 <= int(hour) <= 12 for hour in hours):
        problem = f"it is not clear whether the AM or PM in the column {quoted(header.names[halves[0]])} is the time's"
        raise header.error(problem, _TIME_COLUMN_CURE)


def _millis_column(header: Header, time: TimeColumns) -> int | None:
    after = max(time.written) + 1
    is_named = "".join(header.names[after : after + 1]).lower() in ("ms", "millis", "millitm", "milliseconds")
    return after if is_named and all(re.fullmatch(r"\d{1,3}", cell) for cell in header.sample(after)) else None


def _bare_clock_rewrites(header: Header, time: TimeColumns) -> tuple[tuple[str, str], ...]:
    """Return the substitutions that turn a clock like 1430 into H:MM, or none if 15 could be 00:15 or 15:00."""
    cells = [] if time.clock is None or time.half is not None else header.sample(time.clock)
    if time.clock is None or not cells or not all(re.fullmatch(r"\d{1,4}", cell, re.ASCII) for cell in cells):
        return ()
    if any(len(cell) > 2 or int(cell) > 24 for cell in cells) or not any(map(int, cells)):
        return _AS_HHMM
    return (_AS_HOURS,) if header.keys[time.clock] in ("hour", "hr") else ()


def _without_midnight(dates: pa.Array) -> pa.Array:
    has_clocks = (text_bytes(dates)[1] == ord(":")).any()
    return pc.replace_substring_regex(dates, _MIDNIGHT, "") if has_clocks else dates
