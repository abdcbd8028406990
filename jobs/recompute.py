"""Bring stations' daily flows up to date."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self, TypeVar

import numpy as np

from pumpflow.jobs.context import Context
from pumpflow.jobs.results import Results
from pumpflow.schemas.clock import to_date
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.wording import count

R = TypeVar("R")


@dataclass(frozen=True)
class Summary:
    station: str
    rating_set: str
    from_: date | None
    to: date | None
    days: int
    missing_days: int
    missing_by_cause: dict[str, int]
    reused: bool

    @classmethod
    def of(cls, daily: Daily, reused: bool) -> Self:
        first, last = (to_date(daily.day[0]), to_date(daily.day[-1])) if len(daily) else (None, None)
        missing = int(np.isnan(daily.flow).sum())
        return cls(daily.station, daily.rating_set, first, last, len(daily), missing, daily.missing_by_cause(), reused)

    def about_days(self) -> str:
        span = f", {self.from_} to {self.to}" if self.days else ""
        why = f" ({why_missing(self.missing_by_cause)})" if self.missing_by_cause else ""
        return (
            f"{count(self.days, 'day')}{span}; {f'{self.missing_days:,}' if self.missing_days else 'none'} missing{why}"
        )


def recompute(context: Context, station: str, rating_set: str | None, force: bool, dates: Dates = ALL_DATES) -> Summary:
    results = Results(context, station)
    daily = results.daily(rating_set or results.station.in_use, force)
    return Summary.of(daily.within(dates), reused=not results.computed)


def for_stations(
    context: Context, names: Sequence[str], job: Callable[[str], R]
) -> tuple[list[R], PumpflowError | None]:
    """Do a job for the named stations, or for all. One's failure does not stop the others, and is returned."""
    done, errors = [], []
    for name in names or context.stations.names():
        try:
            done.append(job(name))
        except PumpflowError as error:
            errors.append(error)
    return done, together(errors)


def together(errors: Iterable[PumpflowError]) -> PumpflowError | None:
    """One error with every message, of the gravest kind among them."""
    distinct = {str(error): error for error in errors}
    if not distinct:
        return None
    return type(min(distinct.values(), key=lambda error: error.exit_status))("\n".join(distinct))
