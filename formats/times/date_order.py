"""Deciding the order of year, month and day in dates such as 01/02/03, from the whole file or the user's options."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pumpflow.formats.tables.grid import Grid, as_bools, as_text, is_blank, quoted
from pumpflow.formats.times.time_parts import TimeParts, days_since_1970, full_year
from pumpflow.plumbing.clock import DAY_MS, LEEWAY_MS, to_day
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError

_IMPOSSIBLE_BITS = 20  # not a veto, or one mistyped date would turn all the others round
_FUTURE_BITS = 6
_DISORDER_BITS = 4
_YEARS_OLDER = 2

# Thresholds of the lead, in bits, of the year-first order. Steps of a day lead steps of a year by 8.5.
_CERTAIN_LEAD, _LIKELY_LEAD, _LOSING_LEAD, _HOPELESS_LEAD = 14, 4, -8, -30

_ORDERS = {True: "day first", False: "month first"}
_YEAR_ORDERS = {True: "year first", False: "year last"}
_YEAR_FIRST, _MONTH_FIRST, _DAY_FIRST = mention(year_first=True), mention(day_first=False), mention(day_first=True)
_REWRITE = "Write the dates like 2020-04-25."
_ONE_ORDER = "Write all dates in one order, or load the tables as separate files."

OrderProofs = dict[str, str]  # for each order, the date that proved it and its place
ColumnScan = Callable[[], Iterator[tuple[pa.Array, Ints]]]  # the whole column again, with its lines


class _YearPlace(Enum):
    FIRST = auto()
    PROBABLY_FIRST = auto()
    EITHER = auto()
    LAST = auto()


class _OrderScore(NamedTuple):
    bits: float
    odd_steps: int
    is_even: bool


class _ShortDates:
    """A table's distinct dates like 24/06/13, used to decide whether the year comes first or last.

    The order in which the dates are more evenly spaced wins. An order's score is the number of bits needed to encode
    the steps between the dates: each step costs the logarithm of its days, and the median step is counted only once.
    Repeated dates and interleaved series do not affect the score.
    """

    def __init__(self) -> None:
        self._dates: dict[tuple[int, ...], None] = {}
        self._has_numeric = False

    def add(self, parts: TimeParts) -> None:
        rows = parts.short_year
        self._has_numeric |= bool((rows & parts.either_order).any())
        fields = [field[rows] for field in (*parts.written_numbers(), parts.year_could_lead, parts.either_order)]
        keys = np.ravel_multi_index(fields, (100, 100, 100, 2, 2))
        changes = np.flatnonzero(np.diff(keys, prepend=-1))
        firsts = np.sort(changes[np.unique(keys[changes], return_index=True)[1]])
        self._dates |= dict.fromkeys(zip(*(field[firsts].tolist() for field in fields), strict=True))

    def __len__(self) -> int:
        return len(self._dates)

    def rule_out_year_first(self) -> bool:
        """Return whether the dates so far show so clearly that the year is last that the scan can stop."""
        return _year_first_lead(*self._scores()) < _HOPELESS_LEAD

    def year_place(self) -> _YearPlace:
        first, last = self._scores()
        lead = _year_first_lead(first, last)
        if lead > _CERTAIN_LEAD and first.is_even and not last.is_even and len(self) > 2:
            return _YearPlace.FIRST
        if lead > _LIKELY_LEAD:
            return _YearPlace.PROBABLY_FIRST
        # A month's name nearly always follows its day, so a tie there raises no doubt.
        if lead <= (_LOSING_LEAD if self._has_numeric else 1):
            return _YearPlace.LAST
        return _YearPlace.PROBABLY_FIRST if self._is_newer_with_year_first() else _YearPlace.EITHER

    def _is_newer_with_year_first(self) -> bool:
        """Return whether reading the year first makes every date several years more recent than reading it last.

        This decides a file with a single date, whose spacing tells nothing: 24/07/01 is more likely from 2024 than
        2001.
        """
        start, _, end, *_ = np.array(list(self._dates)).T
        return bool(((full_year(start) - full_year(end) > _YEARS_OLDER) & (full_year(start) >= 2000)).all())

    def _scores(self) -> tuple[_OrderScore, _OrderScore]:
        """Return the dates' score with the year first, and the better of their two scores with the year last."""
        start, middle, end, could_lead, is_numeric = np.array(list(self._dates)).T
        month, day = np.where(is_numeric == 1, [start, middle], [middle, start])
        return _score_order(start, middle, end * could_lead), min(
            _score_order(end, middle, start), _score_order(end, month, day)
        )


def _year_first_lead(first: _OrderScore, last: _OrderScore) -> float:
    """Return how strongly two scores favour reading the year first: the bits saved, divided by the expected noise.

    The noise is about the square root of the number of irregular steps between dates.
    """
    return float((last.bits - first.bits) / max(min(first.odd_steps, last.odd_steps), 1) ** 0.5)


def _score_order(short_year: Ints, month: Ints, day: Ints) -> _OrderScore:
    days, real = days_since_1970(full_year(short_year), month, day)
    is_monthly = (day == 1).all()  # then a skipped month is as small a fault as a skipped day
    ticks = (full_year(short_year) * 12 + month if is_monthly else days)[real]
    steps = np.diff(np.unique(ticks))
    usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) else 1
    odd = steps[np.abs(steps - usual) > usual / 9]  # months differ in length
    bits = np.log2(usual) + np.log2(odd + 1).sum() + _IMPOSSIBLE_BITS * np.count_nonzero(~real)
    if len(odd) and (np.diff(ticks) > 0).any() and (np.diff(ticks) < 0).any():
        bits += _DISORDER_BITS * len(ticks) ** 0.5
    # A year that could be a day is more likely one than a year to come, or one a century before that.
    this_century = days_since_1970(2000 + short_year, month, day)[0][real & (short_year <= 31)]
    if (this_century > to_day(date.today()) + LEEWAY_MS // DAY_MS).any():
        bits += _FUTURE_BITS
    return _OrderScore(float(bits), len(odd), bool(real.all()) and not len(odd))


class UnsettledOrderError(InputError):
    """A table's dates could be month first or day first, and no row settles which."""


@dataclass
class DateOrder:
    """Decides the order of year, month and day from all of a table's rows, and checks that every row follows it."""

    grid: Grid
    scan: ColumnScan
    day_first: bool | None
    year_first: bool | None  # None until the table has settled it
    has_options: bool
    file_proofs: OrderProofs  # shared by the tables of one file
    notices: list[str]
    _proof: str = ""

    def arrange(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Swap the year, month and day fields of parsed dates in place, to match the table's date order."""
        if self.year_first is None and parts.short_year.any():
            self.year_first = self._is_year_first(parts, texts, lines)
        if self.year_first:
            self._put_year_first(parts, texts, lines)
        if parts.either_order.any() and self._is_day_first(parts, texts, lines):
            swap = parts.either_order
            parts.month[swap], parts.day[swap] = parts.day[swap], parts.month[swap]

    def _all_parts(self) -> Iterator[tuple[TimeParts, pa.Array, Ints]]:
        for column, lines in self.scan():
            yield TimeParts(texts := as_text(column), is_blank(column), lambda _: None), texts, lines

    def _error(self, line: int, problem: str, cure: str) -> InputError:
        return self.grid.error(line, problem, cure if self.has_options else _REWRITE)

    def _any_order_error(self, line: int, problem: str) -> InputError:
        cure = f"Say which with {_YEAR_FIRST}, {_MONTH_FIRST} or {_DAY_FIRST}."
        return self._error(line, problem, cure)

    def _is_year_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> bool:
        place, row = self._year_place(parts), int(parts.short_year.argmax())
        text, line = quoted(texts[row].as_py()), lines[row]
        is_first = place is _YearPlace.FIRST or (place is not _YearPlace.LAST and "year first" in self.file_proofs)
        if place is _YearPlace.PROBABLY_FIRST and not is_first:
            raise self._any_order_error(line, f"dates such as {text} seem to have the year first, but it could be last")
        if (
            place is _YearPlace.EITHER
            and self.has_options
            and self.file_proofs.keys().isdisjoint(_YEAR_ORDERS.values())
        ):
            raise self._any_order_error(line, f"dates such as {text} could have the year first or last")
        if other := self.file_proofs.get(_YEAR_ORDERS[not is_first]):
            problem = f"{text} reads as {_YEAR_ORDERS[is_first]}, but {other} as {_YEAR_ORDERS[not is_first]}"
            raise self._error(line, problem, f"If all have the year first, give {_YEAR_FIRST}. {_ONE_ORDER}")
        self.file_proofs.setdefault(_YEAR_ORDERS[is_first], f"{text} in {self.grid.place(line)}")
        if place is not _YearPlace.LAST:
            self._note_year_place(line, text, is_first)
        return is_first

    def _year_place(self, parts: TimeParts) -> _YearPlace:
        dates = _ShortDates()
        dates.add(parts)
        if not dates.rule_out_year_first():
            for its_parts, _, _ in self._all_parts():
                known = len(dates)
                dates.add(its_parts)
                if len(dates) > known and dates.rule_out_year_first():
                    break
        return dates.year_place()

    def _note_year_place(self, line: int, text: str, is_first: bool) -> None:
        if is_first:
            how, cure = "first, which makes the rows run evenly", f"If it is last, give {_DAY_FIRST} or {_MONTH_FIRST}."
        else:
            how, cure = "last, but it could be first", f"If it is, give {_YEAR_FIRST}. If not, {_DAY_FIRST} says so."
        cure = cure if self.has_options else _REWRITE
        self.notices.append(f"{self.grid.place(line)}: dates such as {text} were read with the year {how}. {cure}")

    def _put_year_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        rows = parts.short_year
        if (others := rows & ~parts.year_could_lead).any():
            row = int(others.argmax())
            problem = f"{quoted(texts[row].as_py())} does not start with a year, though the order is year first"
            raise self._error(lines[row], problem, f"Write all dates in one order, or leave out {_YEAR_FIRST}.")
        year, month, day = parts.written_numbers()
        parts.year[rows], parts.month[rows], parts.day[rows] = full_year(year[rows]), month[rows], day[rows]
        parts.either_order &= ~rows

    def _is_day_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> bool:
        self._learn_order(parts, texts, lines)
        doubtful = parts.either_order & (parts.month != parts.day) & (parts.month <= 12)
        if self.day_first is None and doubtful.any():
            for its_parts, its_texts, its_lines in self._all_parts():
                if self.year_first:
                    its_parts.either_order &= ~its_parts.short_year
                self._learn_order(its_parts, its_texts, its_lines)
                if self.day_first is not None:
                    break
            else:
                raise self._unsettled_error(parts, texts, lines, int(doubtful.argmax()))
        return bool(self.day_first)

    def _unsettled_error(self, parts: TimeParts, texts: pa.Array, lines: Ints, row: int) -> InputError:
        text, (year, month, day) = quoted(texts[row].as_py()), parts.written_numbers()
        problem = "month first or day first, and no row settles it"
        if parts.year_could_lead[row] and days_since_1970(full_year(year), month, day)[1][row]:
            return self._any_order_error(lines[row], f"{text} could be year first, {problem}")
        cure = f"Say which with {_MONTH_FIRST} or {_DAY_FIRST}."
        error = self._error(lines[row], f"{text} could be {problem}", cure)
        return UnsettledOrderError(str(error))

    def _learn_order(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Learn the order of day and month from the first unambiguous date, and raise if another contradicts it."""
        proofs = {
            day_first: parts.either_order & (day > 12) & (day <= 31) & (month <= 12)
            for day_first, day, month in ((True, parts.month, parts.day), (False, parts.day, parts.month))
        }
        for row, day_first in sorted((int(rows.argmax()), order) for order, rows in proofs.items() if rows.any()):
            text = quoted(texts[row].as_py())
            if self.day_first is None:
                self.day_first, self._proof = day_first, f"{text} on {self.grid.line_word} {lines[row]}"
                self._share_order(day_first, text, lines[row])
            elif day_first != self.day_first:
                raise self.grid.error(lines[row], *self._conflict(text, day_first))

    def _share_order(self, day_first: bool, text: str, line: int) -> None:
        if other := self.file_proofs.get(_ORDERS[not day_first]):
            problem = f"{text} is {_ORDERS[day_first]}, but {other} is {_ORDERS[not day_first]}"
            raise self.grid.error(line, problem, _ONE_ORDER)
        self.file_proofs.setdefault(_ORDERS[day_first], f"{text} in {self.grid.place(line)}")

    def _conflict(self, text: str, day_first: bool) -> tuple[str, str]:
        this, other = _ORDERS[day_first], _ORDERS[not day_first]
        if self._proof:
            return f"{text} is {this}, but {self._proof} is {other}", "Write all dates in one order."
        return f"{text} is {this}, not {other} as asked", f"Leave out {mention(day_first=not day_first)}."


class SwappedDates:
    """Refuses a workbook whose dates a spreadsheet has converted in the wrong order.

    Opening a day-first file, a month-first spreadsheet swaps the day and month of each date up to the 12th, and leaves
    the later ones as text. So typed dates that never pass the 12th, beside text that does, cannot be trusted.
    """

    def __init__(self, grid: Grid, format_is_numeric: bool) -> None:
        self._grid, self._format_is_numeric = grid, format_is_numeric
        self._is_cleared = grid.separator is not None  # text has no typed dates
        self._examples: dict[str, tuple[int, str]] = {}  # the line and text of the first of each kind

    def follow(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        if self._is_cleared:
            return
        typed = parts.found & as_bools(pc.match_substring_regex(texts, r"^\d{4}-\d\d-\d\d"))
        self._is_cleared = bool((typed & (parts.day > 12)).any())
        self._keep("typed", typed & (parts.day != parts.month), texts, lines)
        numeric = parts.found & ~typed if self._format_is_numeric else parts.either_order
        self._keep("text", numeric & ((parts.day > 12) | (parts.month > 12)), texts, lines)

    def check(self) -> None:
        if not self._is_cleared and len(self._examples) == 2:
            (line, text), (typed_line, typed) = self._examples["text"], self._examples["typed"]
            raise self._grid.error(
                line,
                f"{quoted(text)} is text, while dates such as {quoted(typed)} on row {typed_line} never pass the "
                "12th, so a spreadsheet has probably swapped their days and months",
                "Load the original file, or import it again with its own order of day and month.",
            )

    def _keep(self, kind: str, rows: Bools, texts: pa.Array, lines: Ints) -> None:
        if rows.any():
            row = int(rows.argmax())
            self._examples.setdefault(kind, (int(lines[row]), texts[row].as_py()))
