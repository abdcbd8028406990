"""The order of year, month and day in dates that do not show it, settled by the whole file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from pumpflow.formats.tables.columns import as_text, is_blank
from pumpflow.formats.tables.grid import Grid, quoted
from pumpflow.formats.times.short_dates import ShortDates, YearPlace
from pumpflow.formats.times.time_parts import TimeParts, days_since_1970, full_year
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError

_ORDERS = {True: "day first", False: "month first"}
_YEAR_ORDERS = {True: "year first", False: "year last"}
_REWRITE = "Write the dates like 2020-04-25."
_ONE_ORDER = "Write all dates in one order, or load the tables as separate files."

OrderProofs = dict[str, str]  # by order: the date that showed it, and its place
Scan = Callable[[], Iterator[tuple[pa.Array, Ints]]]  # the whole column again, with its lines


class UnsettledOrderError(InputError):
    """The dates could be month first or day first."""


@dataclass
class DateOrder:
    grid: Grid
    scan: Scan
    day_first: bool | None
    year_first: bool | None  # None until the table has settled it
    has_options: bool
    file_proofs: OrderProofs  # shared by the tables of one file
    notices: list[str]
    _settled_by: str = ""

    def arrange(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Put each number of these dates in its right part."""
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

    def _ask(self, line: int, problem: str, cure: str, *options: str) -> InputError:
        return self.grid.error(line, problem, *((cure, *options) if self.has_options else (_REWRITE,)))

    def _ask_any_order(self, line: int, problem: str) -> InputError:
        cure = "Say which with --year-first, --month-first or --day-first."
        return self._ask(line, problem, cure, "year_first", "day_first")

    def _is_year_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> bool:
        place, row = self._year_place(parts), int(parts.short_year.argmax())
        text, line = quoted(texts[row].as_py()), lines[row]
        is_first = place is YearPlace.FIRST or (place is not YearPlace.LAST and "year first" in self.file_proofs)
        if place is YearPlace.PROBABLY_FIRST and not is_first:
            raise self._ask_any_order(line, f"dates such as {text} seem to have the year first, but it could be last")
        if place is YearPlace.EITHER and self.has_options and self.file_proofs.keys().isdisjoint(_YEAR_ORDERS.values()):
            raise self._ask_any_order(line, f"dates such as {text} could have the year first or last")
        if other := self.file_proofs.get(_YEAR_ORDERS[not is_first]):
            problem = f"{text} reads as {_YEAR_ORDERS[is_first]}, but {other} as {_YEAR_ORDERS[not is_first]}"
            raise self._ask(line, problem, f"If all have the year first, give --year-first. {_ONE_ORDER}", "year_first")
        self.file_proofs.setdefault(_YEAR_ORDERS[is_first], f"{text} in {self.grid.place(line)}")
        if place is not YearPlace.LAST:
            self._tell(line, text, is_first)
        return is_first

    def _year_place(self, parts: TimeParts) -> YearPlace:
        dates = ShortDates()
        dates.add(parts)
        if not dates.rule_out_year_first():
            for its_parts, _, _ in self._all_parts():
                known = len(dates)
                dates.add(its_parts)
                if len(dates) > known and dates.rule_out_year_first():
                    break
        return dates.year_place()

    def _tell(self, line: int, text: str, is_first: bool) -> None:
        if is_first:
            how, cure = "first, which makes the rows run evenly", "If it is last, give --day-first or --month-first."
        else:
            how, cure = "last, but it could be first", "If it is, give --year-first. If not, --day-first says so."
        cure = cure if self.has_options else _REWRITE
        self.notices.append(f"{self.grid.place(line)}: dates such as {text} were read with the year {how}. {cure}")

    def _put_year_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        rows = parts.short_year
        if (others := rows & ~parts.year_could_lead).any():
            row = int(others.argmax())
            problem = f"{quoted(texts[row].as_py())} does not start with a year, though the order is year first"
            raise self._ask(lines[row], problem, "Write all dates in one order, or leave out --year-first.")
        year, month, day = parts.written_numbers()
        parts.year[rows], parts.month[rows], parts.day[rows] = full_year(year[rows]), month[rows], day[rows]
        parts.either_order &= ~rows

    def _is_day_first(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> bool:
        self._learn(parts, texts, lines)
        doubtful = parts.either_order & (parts.month != parts.day) & (parts.month <= 12)
        if self.day_first is None and doubtful.any():
            for its_parts, its_texts, its_lines in self._all_parts():
                if self.year_first:
                    its_parts.either_order &= ~its_parts.short_year
                self._learn(its_parts, its_texts, its_lines)
                if self.day_first is not None:
                    break
            else:
                raise self._unsettled(parts, texts, lines, int(doubtful.argmax()))
        return bool(self.day_first)

    def _unsettled(self, parts: TimeParts, texts: pa.Array, lines: Ints, row: int) -> InputError:
        text, (year, month, day) = quoted(texts[row].as_py()), parts.written_numbers()
        problem = "month first or day first, and no row settles it"
        if parts.year_could_lead[row] and days_since_1970(full_year(year), month, day)[1][row]:
            return self._ask_any_order(lines[row], f"{text} could be year first, {problem}")
        cure = "Say which with --month-first or --day-first."
        error = self._ask(lines[row], f"{text} could be {problem}", cure, "day_first")
        return UnsettledOrderError(str(error)).settled_by(*error.options)

    def _learn(self, parts: TimeParts, texts: pa.Array, lines: Ints) -> None:
        """Take the order from the first row that can only be read one way, and hold the others to it."""
        proofs = {
            day_first: parts.either_order & (day > 12) & (day <= 31) & (month <= 12)
            for day_first, day, month in ((True, parts.month, parts.day), (False, parts.day, parts.month))
        }
        for row, day_first in sorted((int(rows.argmax()), order) for order, rows in proofs.items() if rows.any()):
            text = quoted(texts[row].as_py())
            if self.day_first is None:
                self.day_first, self._settled_by = day_first, f"{text} on {self.grid.line_word} {lines[row]}"
                self._share(day_first, text, lines[row])
            elif day_first != self.day_first:
                raise self.grid.error(lines[row], *self._conflict(text, day_first))

    def _share(self, day_first: bool, text: str, line: int) -> None:
        if other := self.file_proofs.get(_ORDERS[not day_first]):
            problem = f"{text} is {_ORDERS[day_first]}, but {other} is {_ORDERS[not day_first]}"
            raise self.grid.error(line, problem, _ONE_ORDER)
        self.file_proofs.setdefault(_ORDERS[day_first], f"{text} in {self.grid.place(line)}")

    def _conflict(self, text: str, day_first: bool) -> tuple[str, str]:
        this, other = _ORDERS[day_first], _ORDERS[not day_first]
        if self._settled_by:
            return f"{text} is {this}, but {self._settled_by} is {other}", "Write all dates in one order."
        return f"{text} is {this}, not {other} as asked", f"Leave out --{other.replace(' ', '-')}."
