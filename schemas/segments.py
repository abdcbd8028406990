"""Segments, the pieces of time that daily means, explanations and breakpoint flows are all made of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.flags import RATED, UNKNOWN
from pumpflow.schemas.rating import Rating


@dataclass(frozen=True)
class Segments:
    """One unit's consecutive segments under one rating. None crosses a midnight.

    There are millions, so what only some readers need is worked out when it is asked for.
    """

    rating: Rating | None
    time: Ints  # the cuts: one more than there are segments
    flags: Ints
    head: Floats  # at each cut. It means nothing unless a segment beside it is rated
    flow_start: Floats  # 0 where the flags say that it is unknown
    flow_end: Floats
    speed_time: Ints  # the readings that hold in them
    speed_value: Floats  # as read
    design_rpm: float | None = None  # None if the flow does not follow the speed
    terms: tuple[Floats, ...] = ()  # the intercepts, slopes and terms of `kernels/equations.py`

    @classmethod
    def without_flow(cls, time: Ints, flag: int) -> Self:
        flow, blank = np.zeros(len(time) - 1), np.full(len(time), np.nan)
        return cls(None, time, np.full(len(flow), flag), blank, flow, flow, time[:1], blank[:1])

    def is_rated(self) -> Bools:
        return np.asarray(self.flags & RATED != 0)

    def flows(self) -> tuple[Floats, Floats]:
        """At the start and the end of each. They are NaN when unknown."""
        is_known = self.flags & UNKNOWN == 0
        return np.where(is_known, self.flow_start, np.nan), np.where(is_known, self.flow_end, np.nan)

    def volumes(self) -> Floats:
        """In cfs·ms, of the known flows."""
        return (self.flow_start + self.flow_end) / 2 * np.diff(self.time)

    def hold_rows(self) -> Ints:
        """For each speed reading, the first segment that starts no earlier."""
        return self.time[:-1].searchsorted(self.speed_time)

    def speeds(self) -> Floats:
        return np.repeat(self.speed_value, np.diff(self.hold_rows(), append=len(self.flags)))


@dataclass(frozen=True)
class Breakpoints:
    """Flows that are linear from each point to the next. A step is two points at one time.

    With a coverage, each is instead the mean over an interval that starts at its time.
    """

    station: str
    rating_set: str
    unit: str | None
    time: Ints
    flow: Floats
    flags: Ints
    coverage: Floats | None = None

    def in_batches(self, size: int) -> Iterator[Self]:
        for rows in (slice(first, first + size) for first in range(0, len(self.time), size)):
            coverage = None if self.coverage is None else self.coverage[rows]
            yield replace(self, time=self.time[rows], flow=self.flow[rows], flags=self.flags[rows], coverage=coverage)
