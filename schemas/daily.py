"""Mean daily flows, and the days that a user asks for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np

from pumpflow.plumbing.clock import FIRST_YEAR, LAST_YEAR, to_day, water_year
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints, Texts
from pumpflow.schemas.errors import InputError

DISTRICTS_FIRST_MONTH = 5  # The District's water year starts in May.

ACRE_FEET_PER_CFS_DAY = 86_400 / 43_560
ROUNDING_CFS = 1e-6  # two flows that differ by no more are the same
MOST_FLOW_CFS = 1e9  # a hundred times the Amazon's. Below it, no sum of flows can overflow


@dataclass(frozen=True)
class Dates:
    """The days that a user asked for. Both ends are included."""

    first: date | None = None
    last: date | None = None
    water_years: tuple[int, ...] = ()
    first_month: int = field(default=DISTRICTS_FIRST_MONTH, compare=False)  # the month in which a water year starts

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise InputError(f"The dates run backward, from {self.first} to {self.last}. Swap them.").settled_by(
                "start", "end"
            )

    @property
    def is_closed(self) -> bool:
        return bool(self.water_years or (self.first and self.last))

    def include(self, day: Ints) -> Bools:
        chosen = (
            np.isin(water_year(day, self.first_month), self.water_years)
            if self.water_years
            else np.ones(len(day), bool)
        )
        if self.first:
            chosen &= day >= to_day(self.first)
        if self.last:
            chosen &= day <= to_day(self.last)
        return chosen

    def asked(self, known: Ints) -> Ints:
        """Return every day in the requested range, with data or not.

        An open end stops at the first or last `known` day.
        """
        if self.is_closed:
            first, last = to_day(date(FIRST_YEAR, 1, 1)), to_day(date(LAST_YEAR, 12, 31))
        elif len(known):
            first = to_day(max(self.first, date(FIRST_YEAR, 1, 1))) if self.first else known.min()
            last = to_day(min(self.last, date(LAST_YEAR, 12, 31))) if self.last else known.max()
        else:
            return known
        day = np.arange(first, last + 1)
        return day[self.include(day)]


ALL_DATES = Dates()
_COLUMNS = ("day", "flow", "qualifier", "coverage", "flags")


class Seal(NamedTuple):
    """The revision, date and rating set of the approval that froze a day's flow."""

    revision: int
    date: date  # on the workspace's clock
    rating_set: str


@dataclass(frozen=True)
class Daily:
    """Mean daily flows of a station, one of its units, or its archive."""

    station: str
    rating_set: str
    day: Ints  # since 1970, ascending
    flow: Floats  # cfs; NaN when missing
    qualifier: Texts
    coverage: Floats  # NaN in an archive, which does not say
    flags: Ints
    unit: str | None = None
    seals: Mapping[int, Seal] = field(default_factory=dict)  # the approval of each day that has one
    sets: Sequence[tuple[int, str]] = ()  # each day on which the sets that gave the flows change, with their names

    @classmethod
    def none(cls, station: str, rating_set: str, unit: str | None = None) -> Self:
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        return cls(station, rating_set, whole, real, np.zeros(0, str), real, whole, unit)

    def __len__(self) -> int:
        return len(self.day)

    def where(self, chosen: Bools | Ints) -> Self:
        return replace(self, **{name: getattr(self, name)[chosen] for name in _COLUMNS})

    def under(self, *layers: "Daily") -> Self:
        """Return these flows overlaid with `layers`. For each day, the last layer that has the day wins."""
        stack: list[Daily] = [*reversed(layers), self]
        columns: dict[str, Any] = {name: np.concatenate([getattr(one, name) for one in stack]) for name in _COLUMNS}
        seals = {day: seal for layer in reversed(stack) for day, seal in layer.seals.items()}
        return replace(self, **columns, seals=seals).where(np.unique(columns["day"], return_index=True)[1])

    def rating_sets(self) -> list[str]:
        """Return each day's rating set. An approved day keeps the set that was in use when it was approved."""
        names = [self.rating_set, *(name or self.rating_set for _, name in self.sets)]
        steps = np.searchsorted([first for first, _ in self.sets], self.day, "right").tolist()
        days = zip(self.day.tolist(), steps, strict=True)
        return [self.seals[day].rating_set if day in self.seals else names[step] for day, step in days]

    def set_on(self, day: int) -> str:
        return self.on(np.array([day])).rating_sets()[0]

    def by_set(self) -> list[Self]:
        """Split the flows by the rating set that gave each day, and name each part for its set."""
        names = np.array(self.rating_sets(), str)
        return [replace(self.where(names == name), rating_set=name) for name in dict.fromkeys(names.tolist())]

    def within(self, dates: Dates) -> Self:
        return self.where(dates.include(self.day))

    def on(self, day: Ints, why_absent: int = 0) -> Self:
        """Return these flows on the given days. A day that is absent here is missing, with the flags `why_absent`."""
        if np.array_equal(day, self.day):
            return self
        row = np.where(np.isin(day, self.day), self.day.searchsorted(day), len(self))
        absent: dict[str, Any] = {"flow": np.nan, "qualifier": "M", "coverage": np.nan, "flags": why_absent}
        columns: dict[str, Any] = {name: np.append(getattr(self, name), blank)[row] for name, blank in absent.items()}
        return replace(self, day=day, **columns)

    def plausible(self, markers: Sequence[float] = ()) -> Self:
        """Return the flows with each value that is in `markers`, or is too large for any river, set to missing."""
        absurd = (np.abs(self.flow) > MOST_FLOW_CFS) | np.isin(self.flow, markers)
        flow, qualifier = np.where(absurd, np.nan, self.flow), np.where(absurd, "M", self.qualifier)
        return replace(self, flow=flow, qualifier=qualifier, flags=self.flags | absurd * flags.IMPLAUSIBLE_FLOW)

    def missing_by_cause(self) -> dict[str, int]:
        """Count the missing days by cause. A day can have several causes."""
        counts = Counter(name for bits in self.flags[np.isnan(self.flow)].tolist() for name in flags.cause_names(bits))
        return {name: counts[name] for name in flags.CAUSES if counts[name]}
