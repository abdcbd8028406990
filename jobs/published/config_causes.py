"""Which keys of a station's file have changed between two moments, of those that can change its flows."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from pumpflow.formats.config.folder import Stations, as_it_was, stations_in
from pumpflow.jobs.station.flows import NOT_IN_KEY
from pumpflow.jobs.view import View
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.results.diff import Cause
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import ConfigChange

_IDLE_KEYS = NOT_IN_KEY["station"] - {"in_use", "min_coverage"} | {"units"}
_IDLE_RATING_KEYS = {"set", "source", "covariance"}


class _Part(NamedTuple):
    """The station's own keys, a unit or a rating."""

    name: str  # as messages have it, such as `ratings[2]`
    keys: Mapping[str, Any]


class ConfigCauses:
    def __init__(self, before: View, after: View) -> None:
        self._before, self._after = before, after

    def of(self, old: Station | None, new: Station | None) -> list[Cause]:
        if not (old and new):
            return [self._cause(new, old, None, None, "the station file was " + ("added" if new else "removed"))]
        was, now = _parts(old, new.in_use), _parts(new, new.in_use)
        return [
            self._cause(new, old, place, key, detail)
            for place in dict.fromkeys([*now, *was])
            for key, detail in _differences(was.get(place), now.get(place))
        ]

    def _cause(self, new: Station | None, old: Station | None, place: object, key: str | None, detail: str) -> Cause:
        """Its revision is the first from which the key has been as it is now."""
        names = [name for station in (new, old) if station for name in station.names]

        def state(station: Station | None) -> object:
            part = _parts(station, new.in_use).get(place) if station and new and place else station
            return part.keys.get(key) if isinstance(part, _Part) and key else part is not None

        revision = None
        for number, stations in reversed(self._configs):
            station = next((stations.good[name] for name in names if name in stations.good), None)
            if state(station) != state(new):
                break
            revision = number
        return Cause(revision, ConfigChange.kind, detail)

    @cached_property
    def _configs(self) -> list[tuple[int, Stations]]:
        """Each that was kept between the two moments, with its first revision."""
        snapshot, configs, last = self._after.snapshot, [], None
        for revision in snapshot.revisions(range(self._before.snapshot.number + 1, snapshot.number + 1)):
            if (texts := self._after.store.snapshot_of(revision).index.config) not in (None, last):
                configs.append((revision.number, stations_in(as_it_was(last := texts or {}))))
        return configs


def _parts(station: Station, rating_set: str) -> dict[object, _Part]:
    """By what tells each from the others, so that an insertion does not make all the later ones differ."""
    parts: dict[object, _Part] = {"station": _Part("", station.model_dump(exclude=_IDLE_KEYS, by_alias=True))}
    for number, unit in enumerate(station.units, 1):
        parts["unit", unit.name] = _Part(f"units[{number}]", unit.model_dump(by_alias=True))
    for number, rating in enumerate(station.ratings, 1):
        if rating.set == rating_set:
            keys = rating.model_dump(exclude=_IDLE_RATING_KEYS, by_alias=True)
            parts["rating", rating.units, rating.start] = _Part(f"ratings[{number}]", keys)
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
