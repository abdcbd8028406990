"""The results of `recompute`, `export` and `check`."""

from datetime import date
from typing import Self

import numpy as np

from pumpflow.plumbing.clock import to_date
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.result import Result


class FlowSummary(Result):
    station: str  # the station's name
    rating_set: str  # the rating set, or `archive`
    from_: date | None  # the first day
    to: date | None  # the last day
    days: int  # the number of days, missing ones included
    missing_days: int  # the number of days with no flow
    missing_by_cause: dict[str, int]  # the missing days by cause. A day can have several causes
    reused: bool  # whether nothing had to be computed

    @classmethod
    def of(cls, daily: Daily, reused: bool) -> Self:
        first, last = (to_date(daily.day[0]), to_date(daily.day[-1])) if len(daily) else (None, None)
        missing = int(np.isnan(daily.flow).sum())
        return cls(daily.station, daily.rating_set, first, last, len(daily), missing, daily.missing_by_cause(), reused)


class Exported(FlowSummary):
    file: str | None = None  # the file as it was named, or null for an open file
    approved_days: int = 0  # the days that have their frozen value
