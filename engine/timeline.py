"""Which rating is in force for a unit, and when."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from pumpflow.schemas.clock import ALWAYS, FOREVER, to_ms
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station, Unit


class Period(NamedTuple):
    start: int
    stop: int
    rating: Rating | None
    in_service: bool = True


Timeline = tuple[Period, ...]  # one unit's periods, end to end from ALWAYS to FOREVER
Plan = tuple[Timeline, ...]  # a timeline for each unit of a station


def span(start: datetime | None, stop: datetime | None) -> tuple[int, int]:
    return to_ms(start) if start else ALWAYS, to_ms(stop) if stop else FOREVER


def plan_of(station: Station, ratings: Sequence[Rating]) -> Plan:
    return tuple(_timeline(unit, ratings) for unit in station.units)


def rating_at(station: Station, rating_set: str, unit_name: str, time_ms: int) -> Rating | None:
    return _in_force([each for each in station.ratings_of(rating_set) if each.covers(unit_name)], time_ms)


def with_outlets(plan: Plan, outlets: Plan) -> Plan:
    """The ratings of one plan with the centerlines of another, matched by unit and time."""
    return tuple(
        tuple(piece for period in timeline for piece in _coalesced(_moved(period, other)))
        for timeline, other in zip(plan, outlets, strict=True)
    )


def _moved(period: Period, outlets: Timeline) -> Iterator[Period]:
    for other in outlets:
        if (start := max(period.start, other.start)) < (stop := min(period.stop, other.stop)):
            rating = period.rating.with_outlet(other.rating.outlet_ft) if period.rating and other.rating else None
            yield Period(start, stop, rating, period.in_service)


def _timeline(unit: Unit, ratings: Sequence[Rating]) -> Timeline:
    own = [rating for rating in ratings if rating.covers(unit.name)]
    first, last = span(unit.in_service_from, unit.in_service_until)
    dates = {ALWAYS, FOREVER, first, last, *(end for each in own for end in span(each.start, each.until))}
    return _coalesced(
        Period(start, stop, _in_force(own, start), first <= start < last) for start, stop in pairwise(sorted(dates))
    )


def _coalesced(periods: Iterable[Period]) -> Timeline:
    """A needless cut would move the trapezoid rule's result a little."""
    runs = (list(run) for _, run in groupby(periods, key=lambda period: (period.rating, period.in_service)))
    return tuple(run[0]._replace(stop=run[-1].stop) for run in runs)


def _in_force(ratings: Sequence[Rating], time: int) -> Rating | None:
    """The rating that started last, unless it has ended. An earlier one never comes back."""
    started = {start: each for each in ratings if (start := span(each.start, None)[0]) <= time}
    rating = started[max(started)] if started else None
    return rating if rating and time < span(None, rating.until)[1] else None
