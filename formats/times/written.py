"""Written times as milliseconds, with the order of day and month settled by the whole file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables.columns import as_text, is_blank, truths
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.formats.times.swapped_dates import SwappedDates
from pumpflow.formats.times.time_parts import NO_CLOCK, NO_OFFSET, Numbers, TimeParts
from pumpflow.formats.times.zones import Changes, find_zone
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.clock import DAY_MS, FIRST_YEAR, LAST_YEAR
from pumpflow.schemas.columns import view
from pumpflow.schemas.errors import InputError

_MONTH_STARTS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view("i8")
_MONTH_LENGTHS = np.diff(_MONTH_STARTS).astype(np.int32)
_TICKS_A_SECOND = {"s": 1, "ms": 1000, "us": 1_000_000, "ns": 1_000_000_000}
_ORDERS = {True: "day first", False: "month first"}

OrderProofs = dict[bool, str]  # by whether the day is first: the date that showed it, and its place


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
    """Reads one column of times, a block at a time. `scan` gives the whole column again, with its lines."""

    def __init__(
        self,
        grid: Grid,
        day_first: bool | None,
        scan: Callable[[], Iterator[tuple[pa.Array, Ints]]],
        order_cure: tuple[str, ...] = ("Say which with --month-first or --day-first.", "day_first"),  # and its option
        proofs: OrderProofs | None = None,
    ) -> None:
        self._grid, self._scan, self._order_cure = grid, scan, order_cure
        self._day_first = day_first
        self._settled_by = ""
        self._file_proofs = {} if proofs is None else proofs  # shared by the tables of one file
        self._swapped = SwappedDates(grid)

    def read(
        self, column: pa.Array, lines: Ints, skip: Bools, unreadable: Callable[[int], None]
    ) -> tuple[Times, Bools]:
        """The times, and which rows have one. `unreadable` is told of the others, except those to skip."""
        if pa.types.is_temporal(column.type):
            found = truths(column.is_valid())
            for row in np.flatnonzero(~found & ~skip):
                unreadable(int(row))
            return self._typed(column, lines, found), found
        texts = as_text(column)
        parts = TimeParts(texts, skip, unreadable)
        self._swapped.follow(parts, texts, lines)
        if parts.either_order.any() and self._is_day_first(parts, texts, lines):
            swap = parts.either_order
            parts.month[swap], parts.day[swap] = parts.day[swap], parts.month[swap]
        return self._assemble(parts, texts, lines), parts.found

    def finish(self) -> None:
        """Refuse what only the whole column shows."""
        self._swapped.check()

    def not_a_time(self, line: int, text: str) -> InputError:
        if not text:
            return self._grid.error(line, "the row has no time", "Give it one, or delete the row.")
        if re.fullmatch(r"\d{5,}([.,]\d+)?", text):
            return self._grid.error(
                line,
                f"the time {quoted(text)} is a bare number, such as a spreadsheet's serial date",
                "Format the column as dates and times, and save it again.",
            )
        return self._grid.error(
            line, f"{quoted(text)} is not a date or time", "Write it like 2020-04-25 09:00, or delete the row."
        )

    def _assemble(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> Times:
        month = (parts.year - FIRST_YEAR) * 12 + parts.month - 1
        real = (month >= 0) & (month < len(_MONTH_LENGTHS)) & (parts.month >= 1) & (parts.month <= 12)
        real &= (parts.day >= 1) & (parts.day <= _MONTH_LENGTHS.take(month, mode="clip"))
        if (bad := parts.found & ~(real & (parts.clock_ms <= DAY_MS))).any():
            raise self._impossible(texts, lines, int(bad.argmax()))
        ms = _MONTH_STARTS.take(month, mode="clip")
        ms += parts.day - 1
        ms *= DAY_MS
        ms += np.maximum(parts.clock_ms, 0)
        return Times(ms, parts.clock_ms == NO_CLOCK, parts.clock_ms == DAY_MS, parts.offset_ms)

    def _impossible(self, column: pa.Array, lines: Ints, row: int) -> InputError:
        text = as_text(column.slice(row, 1))[0].as_py().strip()
        problem = f"{quoted(text)} is not a real date and time of the years {FIRST_YEAR} to {LAST_YEAR}"
        return self._grid.error(lines[row], problem, "Correct it, or delete the row.")

    def _typed(self, column: pa.Array, lines: Ints, found: Bools) -> Times:
        is_date = pa.types.is_date(column.type)
        stamps = column.cast(pa.timestamp("ms")) if is_date else column
        ticks, rate = np.where(found, view(stamps, np.int64), 0), _TICKS_A_SECOND[stamps.type.unit]
        ms = ticks * 1000 if rate == 1 else (ticks + rate // 2000) // (rate // 1000)
        if (bad := (ms < _MONTH_STARTS[0] * DAY_MS) | (ms >= _MONTH_STARTS[-1] * DAY_MS)).any():
            raise self._impossible(column, lines, int(bad.argmax()))
        offsets = None
        if stamps.type.tz:
            offsets = Changes(find_zone(stamps.type.tz), ms).offsets_at(ms).astype(np.int32)
            ms += offsets
        return Times(ms, np.full(len(ms), is_date), np.zeros(len(ms), bool), offsets)

    def _is_day_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> bool:
        self._learn(parts, texts, lines)
        doubtful = parts.either_order & (parts.month != parts.day) & (parts.month <= 12)
        if self._day_first is None and doubtful.any():
            for column, its_lines in self._scan():
                self._learn(TimeParts(as_text(column), is_blank(column), lambda _: None), column, its_lines)
                if self._day_first is not None:
                    break
            else:
                row = int(doubtful.argmax())
                problem = f"{quoted(texts[row].as_py())} could be month first or day first, and no row settles it"
                raise self._grid.error(lines[row], problem, *self._order_cure)
        return bool(self._day_first)

    def _learn(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Take the order from the first row that can only be read one way, and hold the others to it."""
        proofs = {
            day_first: parts.either_order & (day > 12) & (day <= 31) & (month <= 12)
            for day_first, day, month in ((True, parts.month, parts.day), (False, parts.day, parts.month))
        }
        for row, day_first in sorted((int(rows.argmax()), order) for order, rows in proofs.items() if rows.any()):
            text = quoted(texts[row].as_py())
            if self._day_first is None:
                self._day_first, self._settled_by = day_first, f"{text} on {self._grid.line_word} {lines[row]}"
                self._share(day_first, text, lines[row])
            elif day_first != self._day_first:
                raise self._grid.error(lines[row], *self._conflict(text, day_first))

    def _share(self, day_first: bool, text: str, line: int) -> None:
        if other := self._file_proofs.get(not day_first):
            problem = f"{text} is {_ORDERS[day_first]}, but {other} is {_ORDERS[not day_first]}"
            raise self._grid.error(line, problem, "Write all dates in one order, or load the tables as separate files.")
        self._file_proofs.setdefault(day_first, f"{text} in {self._grid.place(line)}")

    def _conflict(self, text: str, day_first: bool) -> tuple[str, str]:
        this, other = _ORDERS[day_first], _ORDERS[not day_first]
        if self._settled_by:
            return f"{text} is {this}, but {self._settled_by} is {other}", "Write all dates in one order."
        return f"{text} is {this}, not {other} as asked", f"Leave out --{other.replace(' ', '-')}."
