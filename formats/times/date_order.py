"""The order of year, month and day in dates such as 01/02/03, which the rows or the user's options must settle."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from pumpflow.formats.tables.grid import Grid, as_text, is_blank, matching, quoted
from pumpflow.formats.times.time_parts import Int32s, TimeParts, full_year
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.errors import InputError

_ORDERS = {True: "day first", False: "month first"}
_YEAR_LAST_OPTIONS = f"{mention(day_first=False)} or {mention(day_first=True)}"

OrderProofs = dict[bool, str]  # for day first and for month first, the date that proved it and its place
ColumnScan = Callable[[], Iterator[tuple[pa.Array, Ints]]]  # the whole column again, with its lines


class UnsettledOrderError(InputError):
    """A table's dates can be read in more than one order, and no row settles which."""


@dataclass
class DateOrder:
    """Finds the order of year, month and day in a table's rows, and checks that every row follows it."""

    grid: Grid
    scan: ColumnScan
    day_first: bool | None
    year_first: bool | None  # None until the table has settled it
    proofs: OrderProofs  # shared by the tables of one file

    def arrange(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Swap the year, month and day fields of parsed dates in place, to match the table's date order."""
        if self.year_first:
            self._put_year_first(parts, texts, lines)
        elif self.year_first is None and parts.short_year.any():
            if not self._is_year_last(parts):
                raise self._unsettled_error(parts.short_year, texts, lines, may_be_year=True)
            self.year_first = False
        if parts.either_order.any() and self._is_day_first(parts, texts, lines):
            swap = parts.either_order
            parts.month[swap], parts.day[swap] = parts.day[swap], parts.month[swap]

    def _all_parts(self) -> Iterator[tuple[TimeParts, pa.Array, Ints]]:
        for column, lines in self.scan():
            yield TimeParts(texts := as_text(column), is_blank(column), lambda _: None), texts, lines

    def _is_year_last(self, block: TimeParts) -> bool:
        """Return whether the rows show that dates like 24/06/13 end in their year.

        A date like 24-Jun-13 does in all common spellings, so it is in doubt only if the rows speak against that.
        """
        if _shows_year_last(_short_dates(block)):  # this spares most files a second reading
            return True
        dates = np.empty((3, 0), np.int32)
        for parts, _, _ in self._all_parts():
            if (is_last := _shows_year_last(dates := np.hstack([dates, _short_dates(parts)]))) is not None:
                return is_last
        is_numeric = (block.short_year & block.either_order).any()
        return not is_numeric and (_is_in_order(dates[::-1]) or not _is_in_order(dates))

    def _put_year_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        rows = parts.short_year
        if (others := rows & ~parts.year_could_lead).any():
            row = int(others.argmax())
            problem = f"{quoted(texts[row].as_py())} does not start with a year, though the order is year first"
            cure = f"Write all dates in one order, or leave out {mention(year_first=True)}."
            raise self.grid.error(lines[row], problem, cure)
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
                raise self._unsettled_error(doubtful, texts, lines, may_be_year=False)
        return bool(self.day_first)

    def _learn_order(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Learn the order of day and month from the first day above 12, and raise if another date contradicts it."""
        proving = {
            day_first: parts.either_order & (day > 12) & (day <= 31) & (month <= 12)
            for day_first, day, month in ((True, parts.month, parts.day), (False, parts.day, parts.month))
        }
        for row, day_first in sorted((int(rows.argmax()), order) for order, rows in proving.items() if rows.any()):
            text, this, other = quoted(texts[row].as_py()), _ORDERS[day_first], _ORDERS[not day_first]
            if proof := self.proofs.get(not day_first):
                cure = "Write all dates in one order, or load each order as a file of its own."
                raise self.grid.error(lines[row], f"{text} is {this}, but {proof} is {other}", cure)
            if self.day_first == (not day_first):
                cure = f"Leave out {mention(day_first=not day_first)}."
                raise self.grid.error(lines[row], f"{text} is {this}, not {other} as asked", cure)
            self.day_first = day_first
            self.proofs.setdefault(day_first, f"{text} in {self.grid.place(lines[row])}")

    def _unsettled_error(self, rows: Bools, texts: pa.Array, lines: Ints, may_be_year: bool) -> InputError:
        row, orders, options = int(rows.argmax()), "month first or day first", _YEAR_LAST_OPTIONS
        if may_be_year:
            orders, options = f"year first, {orders}", f"{mention(year_first=True)}, {options}"
        problem = f"{quoted(texts[row].as_py())} could be {orders}, and no row settles it"
        cure = f"Say which with {options}." if self.grid.has_options else "Write the dates like 2020-04-25."
        return UnsettledOrderError(str(self.grid.error(lines[row], problem, cure)))


def _short_dates(parts: TimeParts) -> Int32s:
    """Return the written numbers of the dates like 24/06/13 as three rows, with -1 for a first that is no year."""
    first, middle, last = parts.written_numbers()
    dates = np.stack([np.where(parts.year_could_lead, first, -1), middle, last]).compress(parts.short_year, axis=1)
    return dates.compress(np.diff(dates, prepend=-1).any(axis=0), axis=1)


def _shows_year_last(dates: Int32s) -> bool | None:
    """Return whether short dates show that their year is last, or None if they show nothing either way.

    They do if one cannot start with a year, or if it is the first number that changes alone from row to row.
    """
    first, middle, last = dates
    if ((first < 0) | (middle > 12) | (last > 31) | (last == 0)).any():
        return True
    if (first > 31).any():
        return False
    changes = np.diff(dates) != 0
    first_alone, _, last_alone = changes[:, changes.sum(axis=0) == 1].sum(axis=1)
    return None if first_alone == last_alone else bool(first_alone > last_alone)


def _is_in_order(dates: Int32s) -> bool:
    """Return whether dates, given as rows of years, months and days, run only forwards or only backwards."""
    return not {-1, 1} <= set(np.sign(np.diff([10_000, 100, 1] @ dates)).tolist())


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
        typed = parts.found & matching(texts, r"^\d{4}-\d\d-\d\d")
        self._is_cleared = bool((typed & (parts.day > 12)).any())
        numeric = parts.found & ~typed if self._format_is_numeric else parts.either_order
        kinds = {"typed": typed & (parts.day != parts.month), "text": numeric & ((parts.day > 12) | (parts.month > 12))}
        for kind, rows in kinds.items():
            if rows[row := int(rows.argmax())]:
                self._examples.setdefault(kind, (int(lines[row]), texts[row].as_py()))

    def check(self) -> None:
        if not self._is_cleared and len(self._examples) == 2:
            (line, text), (typed_line, typed) = self._examples["text"], self._examples["typed"]
            raise self._grid.error(
                line,
                f"{quoted(text)} is text, while dates such as {quoted(typed)} on row {typed_line} never pass the "
                "12th, so a spreadsheet has probably swapped their days and months",
                "Load the original file, or import it again with its own order of day and month.",
            )
