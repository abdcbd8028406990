"""Segments: the intervals between readings, over which flow is linear. All computed flows are built from them."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.flags import RATED, UNKNOWN
from pumpflow.schemas.rating import Rating


class Segments(NamedTuple):
    """One unit's flow under one rating, as consecutive linear segments, none of which crosses a midnight.

    There can be millions, so derived arrays are computed only on request.
    """

    rating: Rating | None
    time: Ints  # the cuts: one more than there are segments
    flags: Ints
    head: Floats  # the head at each cut, which means nothing unless a segment beside it is rated or siphons
    flow_start: Floats  # 0 where the flags say that it is unknown
    flow_end: Floats
    speed_time: Ints  # the times of the speed readings that hold in the segments
    speed_value: Floats  # their values, as they were read
    design_rpm: float | None = None  # None if the flow does not follow the speed
    terms: tuple[Floats, ...] = ()  # the speed ratios, speed terms and head terms of `kernels/equations.py`
    is_on_off: bool = False  # the speeds are a status

    @classmethod
    def without_flow(cls, time: Ints, flag: int) -> Self:
        flow, blank = np.zeros(len(time) - 1), np.full(len(time), np.nan)
        return cls(None, time, np.full(len(flow), flag), blank, flow, flow, time[:1], blank[:1])

    def is_rated(self) -> Bools:
        return np.asarray(self.flags & RATED != 0)

    def flows(self) -> tuple[Floats, Floats]:
        """Return the flows at the start and at the end of each segment, with NaN where they are unknown."""
        is_known = self.flags & UNKNOWN == 0
        return np.where(is_known, self.flow_start, np.nan), np.where(is_known, self.flow_end, np.nan)

    def volumes(self) -> Floats:
        """Return each segment's volume in cfs·ms, which is 0 where its flow is unknown."""
        return (self.flow_start + self.flow_end) / 2 * np.diff(self.time)

    def hold_rows(self) -> Ints:
        """Return, for each speed reading, the index of the first segment that starts at or after it."""
        return self.time[:-1].searchsorted(self.speed_time)

    def speeds(self) -> Floats:
        return np.repeat(self.speed_value, np.diff(self.hold_rows(), append=len(self.flags)))


class Breakpoints(NamedTuple):
    """Flows within a day, as points joined by straight lines. A step is two points at one time.

    If `coverage` is set, each flow is instead the mean over an interval that starts at its time.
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
            yield self._replace(time=self.time[rows], flow=self.flow[rows], flags=self.flags[rows], coverage=coverage)
