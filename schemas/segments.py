"""Segments, the pieces of time that daily means, explanations and breakpoint flows are all made of."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.flags import UNKNOWN
from pumpflow.schemas.rating import Rating


@dataclass(frozen=True)
class Segments:
    """One unit's consecutive segments under one rating. None crosses a midnight."""

    rating: Rating | None
    time: Ints  # the cuts: one more than there are segments
    speed: Floats  # as read
    ratio: Floats  # to the design speed; this and the heads are NaN unless the segment is rated
    head_start: Floats
    head_end: Floats
    flow_start: Floats  # NaN when unknown
    flow_end: Floats
    flags: Ints

    @classmethod
    def without_flow(cls, time: Ints, flag: int) -> Self:
        blank = np.full(len(time) - 1, np.nan)
        flow = blank if flag & UNKNOWN else np.zeros(len(blank))
        return cls(None, time, blank, blank, blank, blank, flow, flow, np.full(len(blank), flag))

    @property
    def volume(self) -> Floats:
        """In cfs·ms."""
        return (self.flow_start + self.flow_end) / 2 * np.diff(self.time)


@dataclass(frozen=True)
class Breakpoints:
    """Flows that are linear from each point to the next. A step is two points at one time."""

    station: str
    rating_set: str
    unit: str | None
    time: Ints
    flow: Floats
    flags: Ints

    @classmethod
    def none(cls, station: str, rating_set: str, unit: str | None) -> Self:
        return cls(station, rating_set, unit, np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
