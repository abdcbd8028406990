"""Written times as milliseconds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables.columns import as_text, truths
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.formats.times.date_order import DateOrder, OrderProofs, Scan
from pumpflow.formats.times.spellings import spelling
from pumpflow.formats.times.swapped_dates import SwappedDates
from pumpflow.formats.times.time_format import Count, TimeFormat, counted
from pumpflow.formats.times.time_parts import NO_CLOCK, NO_OFFSET, Numbers, TimeParts, days_since_1970
from pumpflow.formats.times.zones import Changes, find_zone
from pumpflow.plumbing.arrow import view
from pumpflow.plumbing.clock import DAY_MS, FIRST_YEAR, LAST_YEAR, to_ms
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError

_FIRST_MS, _END_MS = to_ms(date(FIRST_YEAR, 1, 1)), to_ms(date(LAST_YEAR + 1, 1, 1))
_TICKS_A_SECOND = {"s": 1, "ms": 1000, "us": 1_000_000, "ns": 1_000_000_000}


@dataclass
class Times:
    """Times as written, on no particular clock yet."""

    ms: Ints
    date_only: Bools
    day_end: Bools  # written as 24:00 of the day before
    offset_ms: Numbers | None  # from UTC, or NO_OFFSET, if any row states one

    def __getitem__(self, rows: slice | Bools | Ints) -> "Times":
        offsets = None if self.offset_ms is None else self.offset_ms[rows]
        return Times(self.ms[rows], self.date_only[rows], self.day_end[rows], offsets)

    def __add__(self, later: "Times") -> "Times":
        return Times(
            np.concatenate([self.ms, later.ms]),
            np.concatenate([self.date_only, later.date_only]),
            np.concatenate([self.day_end, later.day_end]),
            np.concatenate([self.offsets(), later.offsets()]),
        )

    def offsets(self) -> Numbers:
        return np.full(len(self.ms), NO_OFFSET, np.int32) if self.offset_ms is None else self.offset_ms


class TimeReader:
    """Reads one column of times, a block at a time.

    A `time_format` outranks the orders. Without `has_options`, no message names an option of `load`.
    """

    def __init__(
        self,
        grid: Grid,
        day_first: bool | None,
        scan: Scan,
        *,
        proofs: OrderProofs | None = None,
        year_first: bool = False,
        time_format: str | None = None,
        notices: list[str] | None = None,
        has_options: bool = True,
    ) -> None:
        self._grid, self._has_options = grid, has_options
        self._format = None if time_format is None else TimeFormat(time_format)
        self._order = DateOrder(
            grid,
            scan,
            day_first,
            year_first if year_first or day_first is not None else None,
            has_options,
            {} if proofs is None else proofs,
            [] if notices is None else notices,
        )
        self._swapped = SwappedDates(grid, self._format is not None and self._format.has_month_number)

    def read(
        self, column: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        """The times, and which rows have one. `unreadable` is told of the others, except those to skip."""
        if pa.types.is_temporal(column.type):
            found = truths(column.is_valid())
            for row in np.flatnonzero(~found & ~skip):
                unreadable(int(row))
            return self._typed(column, lines, found), found
        if self._format and self._format.count:
            return self._counted(self._format.count, as_text(column), lines, skip, unreadable)
        return self._spelt(as_text(column), lines, skip, unreadable)

    def finish(self) -> None:
        """Refuse what only the whole column shows."""
        self._swapped.check()

    def not_a_time(self, line: int, text: str) -> InputError:
        if not text:
            return self._grid.error(line, "the row has no time", "Give it one, or delete the row.")
        if self._format:
            problem = f"{quoted(text)} does not match the time format {quoted(self._format.text)}"
            return self._grid.error(line, problem, "Correct the row, or --time-format.", "time_format")
        if re.fullmatch(r"\d{5,}([.,]\d+)?|\d\.\d+e\+\d+", text):
            problem = f"the time {quoted(text)} is a bare number, such as a spreadsheet's serial date"
            cure = "Format the column as dates and times, and save it again."
            other_cure = "Or give --time-format: excel for serial days, unix or unix_ms, or one like %y%m%d%H%M."
        else:
            problem, cure = (
                f"{quoted(text)} is not a date or time",
                "Write it like 2020-04-25 09:00, or delete the row.",
            )
            other_cure = 'If all rows are written so, describe them, like --time-format "%d.%m.%Y %Hh%M".'
        if self._has_options and _could_hold_a_date(text):
            return self._grid.error(line, problem, f"{cure} {other_cure}", "time_format")
        return self._grid.error(line, problem, cure)

    def _spelt(
        self, texts: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        spell = partial(self._format.spelling, grid=self._grid) if self._format else spelling
        parts = TimeParts(texts, skip, unreadable, spell)
        self._swapped.follow(parts, texts, lines)
        if not self._format:
            self._order.arrange(parts, texts, lines)
        return self._assemble(parts, texts, lines), parts.found

    def _counted(
        self, count: Count, texts: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        numbers, rows = counted(texts)
        times, typed = self._spelt(texts, lines, skip | rows, unreadable)
        ms = count.ms(numbers)
        if (bad := rows & ~((ms >= _FIRST_MS) & (ms < _END_MS))).any():
            raise self._impossible(texts, lines, int(bad.argmax()))
        times.ms[rows] = ms[rows]
        times.date_only[rows] = False if count.is_utc else numbers[rows] % 1 == 0
        if count.is_utc:
            times.offset_ms = np.where(rows, np.int32(0), times.offsets())
        return times, rows | typed

    def _assemble(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> Times:
        ms, real = days_since_1970(parts.year, parts.month, parts.day)
        if (bad := parts.found & ~(real & (parts.clock_ms <= DAY_MS))).any():
            raise self._impossible(texts, lines, int(bad.argmax()))
        ms *= DAY_MS
        ms += np.maximum(parts.clock_ms, 0)
        return Times(ms, parts.clock_ms == NO_CLOCK, parts.clock_ms == DAY_MS, parts.offset_ms)

    def _impossible(self, column: pa.Array, lines: Ints, row: int) -> InputError:
        text = as_text(column.slice(row, 1))[0].as_py().strip()
        problem = f"{quoted(text)} is not a real date and time of the years {FIRST_YEAR} to {LAST_YEAR}"
        if self._format and not pa.types.is_temporal(column.type):
            problem += f" in the time format {quoted(self._format.text)}"
            return self._grid.error(lines[row], problem, "Correct the row, or --time-format.", "time_format")
        return self._grid.error(lines[row], problem, "Correct it, or delete the row.")

    def _typed(self, column: pa.Array, lines: Ints, found: Bools) -> Times:
        is_date = pa.types.is_date(column.type)
        stamps = column.cast(pa.timestamp("ms")) if is_date else column
        ticks, rate = np.where(found, view(stamps, np.int64), 0), _TICKS_A_SECOND[stamps.type.unit]
        ms = ticks * 1000 if rate == 1 else (ticks + rate // 2000) // (rate // 1000)
        if (bad := (ms < _FIRST_MS) | (ms >= _END_MS)).any():
            raise self._impossible(column, lines, int(bad.argmax()))
        offsets = None
        if stamps.type.tz:
            offsets = Changes(find_zone(stamps.type.tz), ms).offsets_at(ms).astype(np.int32)
            ms += offsets
        return Times(ms, np.full(len(ms), is_date), np.zeros(len(ms), bool), offsets)


def _could_hold_a_date(text: str) -> bool:
    """A year and a day take three digits, and a time of day alone has neither."""
    return len(re.findall(r"\d", text)) >= 3 and not re.fullmatch(r"\d\d?(:\d\d){1,2}(\.\d+)?( ?[AaPp][Mm])?", text)
