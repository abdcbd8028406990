"""Which keys of a station's file have changed between two moments, of those that can change its flows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from pumpflow.commands.diff.journal import Entry
from pumpflow.commands.record.flows import NOT_IN_KEY
from pumpflow.engine.timeline import plan_of
from pumpflow.formats.config.config_folder import Stations, config_at_revision, stations_in
from pumpflow.plumbing.clock import ALWAYS, FOREVER, Span
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import jsonable
from pumpflow.schemas.station import Station

_NAMES, _ALL_TIME = ("station", "formerly"), [(ALWAYS, FOREVER)]
_Place = tuple[object, ...]  # tells a part from the others, so that an insertion does not make the later ones differ
_IDLE_KEYS = NOT_IN_KEY["station"] - {"in_use", "min_coverage", "name", "formerly"} | {"units"}
_IDLE_RATING_KEYS = {"set", *Rating.evidence_keys}


class Edit(NamedTuple):
    revision: int | None
    detail: str
    spans: list[Span]  # in which it can change a flow
    moves_approvals: bool  # a station's names say which are its own


class _Part(NamedTuple):
    """The station's own keys, a unit or a rating."""

    name: str  # as messages have it, such as `ratings[2]`
    keys: Mapping[str, Any]


def config_edits(names: Sequence[str], before: Stations, after: Stations, entries: Iterable[Entry]) -> list[Edit]:
    """For the station that has had these names. `entries` are the revisions between the two moments."""
    old, new = (stations.good.get(stations.owner_of(names) or "") for stations in (before, after))
    since_when = partial(_since_when, list(entries), {station.path for station in (old, new) if station}, names, new)
    if not (old and new):
        done = "removed" if old else "mended" if before.owner_of(names) else "added"
        return [Edit(since_when(bool), f"the station file was {done}", _ALL_TIME, True)]
    was, now = _parts(old, new.in_use), _parts(new, new.in_use)
    in_force = _spans_in_force(old, new.in_use), _spans_in_force(new, new.in_use)
    edits = []
    for place in dict.fromkeys([*now, *was]):
        spans = [span for own in in_force for span in own.get(place, ())] if place[0] == "rating" else _ALL_TIME
        for key, detail in _differences(was.get(place), now.get(place)):
            revision = since_when(partial(_state, new.in_use, place, key))
            edits.append(Edit(revision, detail, [] if key in _NAMES else spans, key in _NAMES))
    return edits


def _spans_in_force(station: Station, rating_set: str) -> dict[_Place, list[Span]]:
    spans = defaultdict(list)
    for timeline in plan_of(station, station.ratings_of(rating_set)) if rating_set in station.sets else ():
        for period in timeline:
            if period.rating:
                spans[_place_of(period.rating)].append((period.start, period.stop))
    return spans


def _place_of(rating: Rating) -> _Place:
    return "rating", rating.units, rating.start


def _since_when(
    entries: list[Entry],
    files: set[str],
    names: Sequence[str],
    new: Station | None,
    state: Callable[[Station | None], object],
) -> int | None:
    """The first revision from which something has been as it is now, or None if it is so only on disk."""
    revision, judged = None, None
    for entry in reversed(entries):
        if entry.config is None:
            break
        if entry.config is not judged:
            kept = _parsed(tuple((file, entry.config[file]) for file in sorted(files & entry.config.keys())))
            if kept.broken or state(kept.good.get(kept.owner_of(names) or "")) != state(new):
                break
        revision, judged = entry.number, entry.config
    return revision


@lru_cache
def _parsed(files: tuple[tuple[str, str | None], ...]) -> Stations:
    return stations_in(config_at_revision(dict(files)))


def _state(rating_set: str, place: _Place, key: str | None, station: Station | None) -> object:
    """A key's value. With no key, whether the part is there."""
    part = _parts(station, rating_set).get(place) if station else None
    return part.keys.get(key) if part and key else part is not None


def _parts(station: Station, rating_set: str) -> dict[_Place, _Part]:
    parts: dict[_Place, _Part] = {("station",): _Part("", station.model_dump(exclude=_IDLE_KEYS, by_alias=True))}
    for number, unit in enumerate(station.units, 1):
        parts["unit", unit.name] = _Part(f"units[{number}]", unit.model_dump(by_alias=True))
    for number, rating in enumerate(station.ratings, 1):
        if rating.set == rating_set:
            keys = rating.model_dump(exclude=_IDLE_RATING_KEYS, by_alias=True)
            parts[_place_of(rating)] = _Part(f"ratings[{number}]", keys)
    return parts


def _differences(old: _Part | None, new: _Part | None) -> Iterator[tuple[str | None, str]]:
    if old and new:
        for key in dict.fromkeys([*new.keys, *old.keys]):
            if (was := old.keys.get(key)) != (now := new.keys.get(key)):
                yield key, f"{new.name}.{key} changed from {_text(was)} to {_text(now)}".lstrip(".")
    elif part := new or old:
        yield None, f"{part.name} was {'added' if new else 'removed'}: {_text(part.keys)}"


def _text(value: object) -> str:
    plain = jsonable(value)
    if isinstance(plain, dict):
        given = {key: item for key, item in plain.items() if item is not None}
        pairs = ", ".join(f"{key} = {_text(item)}" for key, item in given.items())
        return str(given["series"]) if list(given) == ["series"] else f"{{{pairs}}}"
    if isinstance(plain, list):
        return _text(plain[0]) if len(plain) == 1 else f"[{', '.join(map(_text, plain))}]"
    text = "nothing" if plain is None else str(plain).lower() if isinstance(plain, bool) else str(plain)
    return text.removesuffix(".0") if isinstance(plain, float) else text.removesuffix("T00:00:00")
