"""Which rating is in force for a unit, and when."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from pumpflow.plumbing.clock import ALWAYS, FOREVER, span_ms
from pumpflow.schemas.rating import Rating, rating_lookup
from pumpflow.schemas.station import Station, Unit


class Period(NamedTuple):
    """A span in which a unit has one rating, or none, and stays in or out of service."""

    start: int
    stop: int
    rating: Rating | None
    in_service: bool = True


Timeline = tuple[Period, ...]  # one unit's periods, end to end from ALWAYS to FOREVER
Plan = tuple[Timeline, ...]  # a timeline for each unit of a station

_START = attrgetter("start")


def plan_of(station: Station, ratings: Sequence[Rating]) -> Plan:
    return tuple(_timeline(unit, ratings) for unit in station.units)


def periods_in(timeline: Timeline, start: int, stop: int) -> list[Period]:
    """Return the periods of a timeline that overlap [start, stop), cut to that span."""
    first, last = bisect_right(timeline, start, key=_START) - 1, bisect_left(timeline, stop, key=_START)
    periods = timeline[first:last] if start < stop else ()
    return [Period(max(start, one.start), min(stop, one.stop), one.rating, one.in_service) for one in periods]


def rating_at(timeline: Timeline, time: int) -> Rating | None:
    return timeline[bisect_right(timeline, time, key=_START) - 1].rating


def with_outlets(plan: Plan, outlets: Plan) -> Plan:
    """Return `plan` with each rating's outlet centerline replaced by that in `outlets` for the same unit and time."""
    return tuple(
        tuple(piece for period in timeline for piece in _coalesced(_with_outlets(period, other)))
        for timeline, other in zip(plan, outlets, strict=True)
    )


def _with_outlets(period: Period, outlets: Timeline) -> Iterator[Period]:
    for other in periods_in(outlets, period.start, period.stop):
        rating = period.rating.with_outlet(other.rating.outlet_ft) if period.rating and other.rating else None
        yield Period(other.start, other.stop, rating, period.in_service)


def _timeline(unit: Unit, ratings: Sequence[Rating]) -> Timeline:
    own = [rating for rating in ratings if rating.covers(unit.name)]
    first, last = span_ms(unit.in_service_from, unit.in_service_until)
    dates = {ALWAYS, FOREVER, first, last, *(end for rating in own for end in span_ms(rating.start, rating.until))}
    rating = rating_lookup(own)
    return _coalesced(
        Period(start, stop, rating(start), first <= start < last) for start, stop in pairwise(sorted(dates))
    )


def _coalesced(periods: Iterable[Period]) -> Timeline:
    """Merge adjacent periods with the same rating and service state, since an extra split changes the trapezoid sum."""
    runs = (list(run) for _, run in groupby(periods, key=lambda period: (period.rating, period.in_service)))
    return tuple(run[0]._replace(stop=run[-1].stop) for run in runs)
