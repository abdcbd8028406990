"""Which rating is in force for a unit, and when."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, joined_spans, span_ms
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import DatedSet, Station, Unit, changing_times, layered_lookup


class Period(NamedTuple):
    """A span in which a unit has one rating, or none, and stays in or out of service."""

    start: int
    stop: int
    rating: Rating | None
    in_service: bool = True


Timeline = tuple[Period, ...]  # one unit's periods, end to end from ALWAYS to FOREVER
Plan = tuple[Timeline, ...]  # a timeline for each unit of a station

_START = attrgetter("start")


def plan_of(station: Station, rating_set: str, ratings: Sequence[Rating] | None = None) -> Plan:
    """Return the ratings in force under a set. For any unit or time that the set does not rate, those in use stand.

    `ratings` takes the place of the set's ratings in the station's file.
    """
    in_use = _own_plan(station, station.in_use, station.ratings)
    if rating_set == station.in_use and ratings is None:
        return in_use
    own = _own_plan(station, rating_set, station.ratings_of(rating_set) if ratings is None else ratings)
    return tuple(_coalesced(_filled_in(*timelines)) for timelines in zip(own, in_use, strict=True))


def spans_rated(station: Station, rating_set: str, ratings: Sequence[Rating]) -> list[Span]:
    """Return the spans in which a set applies, which are those in which its own ratings cover any unit."""
    plan = _own_plan(station, rating_set, ratings)
    return joined_spans((period.start, period.stop) for timeline in plan for period in timeline if period.rating)


def sets_by_day(plan: Plan, order: Sequence[str]) -> tuple[tuple[int, str], ...]:
    """Return each day on which the sets that give the flows change, with their names from then on, as in `old+new`."""
    starts = {period.start for timeline in plan for period in timeline}
    steps = []
    for day in sorted({day for start in starts for day in (start // DAY_MS, -(-start // DAY_MS))}):
        periods = (
            one for timeline in plan for one in periods_in(timeline, max(day * DAY_MS, ALWAYS), (day + 1) * DAY_MS)
        )
        names = {period.rating.set for period in periods if period.rating and period.in_service}
        steps.append((day, "+".join(name for name in order if name in names)))
    return tuple(steps)


def periods_in(timeline: Timeline, start: int, stop: int) -> list[Period]:
    """Return the periods of a timeline that overlap [start, stop), cut to that span."""
    first, last = bisect_right(timeline, start, key=_START) - 1, bisect_left(timeline, stop, key=_START)
    periods = timeline[first:last] if start < stop else ()
    return [Period(max(start, one.start), min(stop, one.stop), one.rating, one.in_service) for one in periods]


def rating_at(timeline: Timeline, time: int) -> Rating | None:
    return timeline[bisect_right(timeline, time, key=_START) - 1].rating


def _own_plan(station: Station, rating_set: str, ratings: Sequence[Rating]) -> Plan:
    return tuple(_timeline(unit, station.entries_of(rating_set), ratings) for unit in station.units)


def _filled_in(own: Timeline, beneath: Timeline) -> Iterator[Period]:
    for period in own:
        yield from [period] if period.rating else periods_in(beneath, period.start, period.stop)


def _timeline(unit: Unit, entries: Sequence[DatedSet], ratings: Sequence[Rating]) -> Timeline:
    first, last = span_ms(unit.in_service_from, unit.in_service_until)
    dates = {ALWAYS, FOREVER, first, last, *changing_times(entries, ratings)}
    rating = layered_lookup(entries, ratings, unit.name)
    return _coalesced(
        Period(start, stop, rating(start), first <= start < last) for start, stop in pairwise(sorted(dates))
    )


def _coalesced(periods: Iterable[Period]) -> Timeline:
    """Merge adjacent periods with the same rating and service state, since an extra split changes the trapezoid sum."""
    runs = (list(run) for _, run in groupby(periods, key=lambda period: (period.rating, period.in_service)))
    return tuple(run[0]._replace(stop=run[-1].stop) for run in runs)
