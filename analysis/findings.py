"""What `check` reports, and the spans of time that it is made from."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.clock import to_datetime, to_day
from pumpflow.schemas.daily import Dates

Span = tuple[int, int]


@dataclass(frozen=True)
class Finding:
    station: str
    kind: str
    message: str
    from_: datetime | None = None
    to: datetime | None = None
    severity: str = "warning"  # an "error" stops the station from being computed or reviewed

    @classmethod
    def over(cls, station: str, kind: str, message: str, span: Span, severity: str = "warning") -> Self:
        return cls(station, kind, message, to_datetime(span[0]), to_datetime(span[1]), severity)

    def touches(self, dates: Dates) -> bool:
        if self.severity == "error" or self.from_ is None or self.to is None:
            return True
        return bool(dates.include(np.arange(to_day(self.from_), to_day(self.to) + 1)).any())


def spans_where(time: Ints, chosen: Bools) -> list[Span]:
    """The runs of chosen intervals, where interval n is from time[n] to time[n + 1]."""
    edges = time[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def joined_spans(spans: Iterable[Span], within_ms: int = 0) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start <= joined[-1][1] + within_ms:
            joined[-1] = joined[-1][0], max(joined[-1][1], stop)
        else:
            joined.append((start, stop))
    return joined
