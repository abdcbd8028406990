"""What a new rating takes from those that it replaces, of which a pump curve knows nothing."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from pumpflow.ratings.study.comparison import matching_speed
from pumpflow.schemas.rating import Rating, Siphon
from pumpflow.schemas.station import DatedSet, Station
from pumpflow.schemas.study import Study

_DatedSiphons = tuple[tuple[datetime | None, Siphon | None], ...]


class PresentPump(NamedTuple):
    """What a unit's rating in use says of its pump, from which a new study can start."""

    rating: Rating
    since: datetime | None  # when its set last had another curve or outlet for it, which a new rating must not reach
    design_speeds: tuple[tuple[datetime | None, float], ...]  # each with its start, which the first lacks

    @property
    def kind(self) -> object:
        """A value that is equal for units that one study can rate."""
        return _curve_and_outlet(self.rating), self.since, self.design_speeds


def present_pump(station: Station, unit: str) -> PresentPump | None:
    """Return what a unit's latest rating in use knows, or None if it has never had one."""
    times = sorted({datetime.min, *_changes_of(station)}, reverse=True)
    in_use = ((when, station.rating_at(station.in_use, unit, when)) for when in times)
    if not (found := next(((when, rating) for when, rating in in_use if rating), None)):
        return None
    last, rating = found
    earlier = [(when, old) for when in times if when <= last and (old := station.rating_at(rating.set, unit, when))]
    alike = list(takewhile(lambda dated: _curve_and_outlet(dated[1]) == _curve_and_outlet(rating), earlier))[::-1]
    changes = [(next(run)[0], speed) for speed, run in groupby(alike, key=lambda dated: dated[1].design_speed) if speed]
    speeds = tuple((when if n else None, speed) for n, (when, speed) in enumerate(changes))
    return PresentPump(rating, alike[0][0] if alike[0][0] > datetime.min else None, speeds)


def _curve_and_outlet(rating: Rating) -> object:
    return rating.case, rating.coefficients, rating.outlet_ft, rating.speed_unit


def _changes_of(station: Station) -> set[datetime]:
    dated: tuple[Rating | DatedSet, ...] = (*station.ratings, *station.sets_in_use)
    return {when for one in dated for when in (one.start, one.until) if when}


def with_carried_keys(ratings: Sequence[Rating], station: Station, studies: Sequence[Study]) -> list[Rating]:
    """Return one study's ratings, in order of date, with the speed limits and siphons of the ratings in use.

    `studies` are all those of the same set, since one with a later start ends these ratings for its units.
    """
    carried = [
        part
        for rating, following in pairwise([*ratings, None])
        if rating
        for part in _with_siphons(_with_speed_limits(rating, station), following, station, studies)
    ]
    return sorted(carried, key=lambda rating: rating.start or datetime.min)


def _with_speed_limits(rating: Rating, station: Station) -> Rating:
    """Return a new rating with any `no_flow_rpm` and `max_rpm` that all the ratings which it replaces agree on.

    They describe the engine and its sensor. A design speed that differs by over a tenth means another engine.
    """
    when, design = rating.start or datetime.min, rating.design_speed or 0
    old = [station.rating_at(station.in_use, unit.name, when) for unit in station.units if rating.covers(unit.name)]
    if not all(
        one
        and one.speed_unit == rating.speed_unit
        and math.isclose(matching_speed(one, design) or design, design, rel_tol=0.1)
        for one in old
    ):
        return rating
    limits = {key: {getattr(one, key) for one in old} for key in ("no_flow_speed", "max_speed")}
    return rating.model_copy(update={key: values.pop() for key, values in limits.items() if len(values) == 1})


def _with_siphons(
    rating: Rating, following: Rating | None, station: Station, studies: Sequence[Study]
) -> Iterator[Rating]:
    """Yield a new rating with the siphon in use, split by unit and by date wherever that siphon differs."""
    start, alike = rating.start or datetime.min, defaultdict(list)
    for unit in station.units:
        if rating.covers(unit.name):
            ends = [study.start for study in studies if not study.units or unit.name in study.units]
            end = min((end for end in (*ends, following and following.start) if end and end > start), default=None)
            alike[_siphons_in_use(station, unit.name, rating.start, end) if unit.siphon else ()].append(unit.name)
    kinds = [siphons for siphons in alike if siphons]
    if not kinds or (len(kinds) == 1 and len(kinds[0]) == 1):
        yield rating.model_copy(update={"siphon": kinds[0][0][1]}) if kinds else rating
        return
    for siphons, names in alike.items():
        units = tuple(names) if len(alike) > 1 else rating.units
        for since, siphon in siphons or [(rating.start, None)]:
            yield rating.model_copy(update={"units": units, "start": since, "siphon": siphon})


def _siphons_in_use(station: Station, unit: str, start: datetime | None, end: datetime | None) -> _DatedSiphons:
    """Return each siphon that a unit's ratings in use have in a period, with its start.

    The first siphon also stands for any time before it. If the period has none, the unit's latest is taken.
    """
    first = start or datetime.min
    times = sorted({datetime.min, first, *_changes_of(station)})
    found = [
        (when, old.siphon) for when in times if (old := station.rating_at(station.in_use, unit, when)) and old.siphon
    ]
    within = [(when, siphon) for when, siphon in found if first <= when < (end or datetime.max)] or found[-1:]
    changes = [next(run) for _, run in groupby(within, key=lambda pair: pair[1])]
    return tuple((when if n else start, siphon) for n, (when, siphon) in enumerate(changes))
