"""Taking a column of written times apart into years, months, days and times of day, in bulk.

One row is matched against the known spellings. All rows that differ from it only in their digits and month are then
read by position, as whole columns of bytes. A file has few such shapes, however many rows.
"""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pumpflow.formats.tables.grid import text_bytes
from pumpflow.formats.times.spellings import MONTHS, ZONE_HOURS, Spelling, match_spelling
from pumpflow.plumbing.clock import DAY_MS, FIRST_YEAR, HOUR_MS, LAST_YEAR
from pumpflow.schemas.arrays import Bools, Bytes, Ints

NO_OFFSET = np.iinfo(np.int32).min
NO_CLOCK = -1  # a date alone
BAD_CLOCK = DAY_MS + 1

Int32s = NDArray[np.int32]
_Integers = NDArray[np.signedinteger[Any]]

_MONTH_STARTS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").view("i8")
_MONTH_LENGTHS = np.diff(_MONTH_STARTS).astype(np.int32)


def _month_key(letters: NDArray[Any]) -> NDArray[Any]:
    """Pack the first three letters of a month's name, in either case, into one number."""
    low = (letters & 31).astype(np.uint16)
    return np.asarray(low[0] << 10 | low[1] << 5 | low[2])


_MONTH_BY_KEY = np.zeros(1 << 15, np.int32)
_MONTH_BY_KEY[_month_key(np.array([list(month[:3].encode()) for month in MONTHS]).T)] = range(1, 13)


class TimeParts:
    """The parsed year, month, day and time of day of each row of a column.

    The callback `unreadable` gets the index of each row that cannot be parsed, in order.
    """

    def __init__(
        self,
        texts: pa.Array,
        skip: Bools,
        unreadable: Callable[[int], None],
        spell: Callable[[str], Spelling | None] = match_spelling,
    ) -> None:
        self.year, self.month, self.day, self.clock_ms = np.zeros((4, len(texts)), np.int32)
        self.offset_ms = np.full(len(texts), NO_OFFSET, np.int32)
        self.either_order = np.zeros(len(texts), bool)  # taken as month first, but could be day first
        self.short_year = np.zeros(len(texts), bool)  # taken to end in a year of two digits, after a number first
        self.year_could_lead = np.zeros(len(texts), bool)  # of those, the ones whose first number has two digits
        self.found = np.zeros(len(texts), bool)
        offsets, data = text_bytes(texts)
        if data[offsets[0] : offsets[-1]].max(initial=0) > 127:  # no-break spaces, wide digits
            offsets, data = text_bytes(texts := pc.utf8_normalize(texts, "NFKC"))
        lengths, left, row = np.diff(offsets), ~skip, 0
        while left[row := row + int(left[row:].argmax())]:
            if (spelt := spell(texts[row].as_py())) is None:
                unreadable(row)
                left[row] = False
                continue
            text = data[offsets[row] : offsets[row + 1]].tobytes()
            alike = left & (lengths == len(text))
            if alike.all():
                letters = data[offsets[0] : offsets[-1]].reshape(-1, len(text)).T.copy()
            else:
                letters = data[offsets[:-1][alike] + np.arange(len(text), dtype=np.int32)[:, None]]
            if not (same := _same_shape(letters, text, spelt)).all():
                alike[alike] = same
                letters = letters[:, same]
            self._take(slice(None) if alike.all() else alike, letters, spelt)
            left &= ~alike

    def written_numbers(self) -> tuple[Int32s, Int32s, Int32s]:
        """Return the three numbers of each date that has a two-digit year, from left to right."""
        either = self.either_order
        return np.where(either, self.month, self.day), np.where(either, self.day, self.month), self.year % 100

    def _take(self, rows: slice | Bools, letters: Bytes, spelt: Spelling) -> None:
        def number(part: str) -> Int32s:
            start, end = spelt.spans.get(part, (0, 0))
            total = np.zeros(letters.shape[1], np.int16)
            for digits in letters[start : min(end, start + 4)]:  # a fraction needs no more
                total *= 10
                total += digits - 48
            return total.astype(np.int32)

        words = spelt.words
        self.found[rows] = True
        self.year[rows] = number("year") if len(words["year"]) == 4 else full_year(number("year"))
        first = "former" if "former" in words else "day"
        if len(words["year"]) == 2 and first in words and spelt.spans[first] == min(spelt.spans.values()):
            self.short_year[rows], self.year_could_lead[rows] = True, len(words[first]) == 2
        if "day_of_year" in words:
            self.month[rows], self.day[rows] = _month_and_day(self.year[rows], number("day_of_year"))
        elif "former" in words:
            self.month[rows], self.day[rows] = number("former"), number("latter")
            self.either_order[rows] = True
        else:
            self.month[rows] = _named_month(letters, spelt) if "name" in words else number("month")
            self.day[rows] = number("day")
        self.clock_ms[rows] = _clock_ms(number, words) if "hour" in words or "minute" in words else NO_CLOCK
        if "zone" in words or "sign" in words:
            size = number("zone_hour") * HOUR_MS + number("zone_minute") * 60_000
            named = ZONE_HOURS[words.get("zone", "utc")] * HOUR_MS
            self.offset_ms[rows] = named - size if words.get("sign") == "-" else named + size
            self.clock_ms[rows] = np.where(size > 14 * HOUR_MS, BAD_CLOCK, self.clock_ms[rows])


def _same_shape(letters: Bytes, text: bytes, spelt: Spelling) -> Bools:
    month = range(*spelt.spans["name"]) if len(spelt.words.get("name", "")) == 3 else range(0)
    same = _named_month(letters, spelt) > 0 if month else np.ones(letters.shape[1], bool)
    for position, char in enumerate(text):
        if position in month:
            same &= (letters[position] | 32) - 97 < 26
        else:
            same &= letters[position] - 48 < 10 if 48 <= char < 58 else letters[position] == char
    return same


def _named_month(letters: Bytes, spelt: Spelling) -> Int32s:
    start = spelt.spans["name"][0]
    return _MONTH_BY_KEY.take(_month_key(letters[start : start + 3]))


def days_since_1970(year: _Integers, month: _Integers, day: _Integers) -> tuple[Ints, Bools]:
    """Return each date as a count of days since 1970, and which of the dates are real."""
    months = (year - FIRST_YEAR) * 12 + month - 1
    real = (months >= 0) & (months < len(_MONTH_LENGTHS)) & (month >= 1) & (month <= 12)
    real &= (day >= 1) & (day <= _MONTH_LENGTHS.take(months, mode="clip"))
    days = _MONTH_STARTS.take(months, mode="clip")
    days += day - 1
    return days, real


def _month_and_day(year: Int32s, day_of_year: Int32s) -> tuple[Ints, Ints]:
    """Convert days of the year to months and days. A day outside its year gets a month outside 1 to 12."""
    january = (year - FIRST_YEAR) * 12
    days = _MONTH_STARTS.take(january, mode="clip") + day_of_year - 1
    months = np.searchsorted(_MONTH_STARTS, days, "right") - 1
    return months - january + 1, days - _MONTH_STARTS[months] + 1


def full_year(two_digits: _Integers) -> _Integers:
    """Return the latest year that ends in the two digits and is not in the future."""
    now = date.today().year
    return now - (now - two_digits) % 100


def _clock_ms(number: Callable[[str], Int32s], words: dict[str, str]) -> Int32s:
    hour, minute, second = number("hour"), number("minute"), number("second")
    bad = (minute > 59) | (second > 59)
    if "half" in words:
        bad |= hour > 12
        hour = hour % 12 + (12 if words["half"] == "p" else 0)
    ms = ((hour * 60 + minute) * 60 + second) * 1000
    if "fraction" in words:
        ms += (number("fraction") * 10 ** max(4 - len(words["fraction"]), 0) + 5) // 10
    ms[bad] = BAD_CLOCK
    return ms
