"""Whether dates such as 24/06/13 run more evenly with the year first or last.

Each order is scored by the bits that it takes to describe its distinct dates, so repeated dates and interleaved
series change nothing. A step costs the logarithm of its days, and the usual step is paid for only once.
"""

from datetime import date
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pumpflow.formats.times.time_parts import TimeParts, days_since_1970, full_year
from pumpflow.plumbing.clock import DAY_MS, LEEWAY_MS, to_day
from pumpflow.schemas.arrays import Ints

_IMPOSSIBLE_BITS = 20  # not a veto, or one mistyped date would turn all the others round
_FUTURE_BITS = 6
_DISORDER_BITS = 4
_YEARS_OLDER = 2

# Leads of the year-first order. Steps of a day lead steps of a year by 8.5.
_WINS, _ASKS, _LOSES, _HOPELESS = 14, 4, -8, -30


class YearPlace(Enum):
    FIRST = auto()
    PROBABLY_FIRST = auto()
    EITHER = auto()
    LAST = auto()


class _Run(NamedTuple):
    bits: float
    odd_steps: int
    is_even: bool


class ShortDates:
    """The distinct dates of a table that end in two digits, in the order in which they first appear."""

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
        """Whether the rest of the table need not be seen."""
        return _lead(*self._runs()) < _HOPELESS

    def year_place(self) -> YearPlace:
        first, last = self._runs()
        lead = _lead(first, last)
        if lead > _WINS and first.is_even and not last.is_even and len(self) > 2:
            return YearPlace.FIRST
        if lead > _ASKS:
            return YearPlace.PROBABLY_FIRST
        # A month's name nearly always follows its day, so a tie there raises no doubt.
        if lead <= (_LOSES if self._has_numeric else 1):
            return YearPlace.LAST
        return YearPlace.PROBABLY_FIRST if self._is_newer_with_year_first() else YearPlace.EITHER

    def _is_newer_with_year_first(self) -> bool:
        """A night's file has one date, which runs evenly in any order. But 24/07/01 is hardly from 2001."""
        start, _, end, *_ = np.array(list(self._dates)).T
        return bool(((full_year(start) - full_year(end) > _YEARS_OLDER) & (full_year(start) >= 2000)).all())

    def _runs(self) -> tuple[_Run, _Run]:
        """With the year first, and in the better of the orders with the year last."""
        start, middle, end, could_lead, is_numeric = np.array(list(self._dates)).T
        month, day = np.where(is_numeric == 1, [start, middle], [middle, start])
        return _run(start, middle, end * could_lead), min(_run(end, middle, start), _run(end, month, day))


def _lead(first: _Run, last: _Run) -> float:
    """Chance alone parts two scores of irregular dates by about the root of their number."""
    return float((last.bits - first.bits) / max(min(first.odd_steps, last.odd_steps), 1) ** 0.5)


def _run(short_year: Ints, month: Ints, day: Ints) -> _Run:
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
    return _Run(float(bits), len(odd), bool(real.all()) and not len(odd))
