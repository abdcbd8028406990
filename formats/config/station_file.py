"""Reading a station file, which may be in metres or Hz, as a `Station` in feet and cfs, and writing its ratings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.toml_file import toml_text
from pumpflow.plumbing.unit_systems import (
    as_metric_keys,
    in_feet,
    in_metres,
    is_metric,
    named_as_written,
    with_our_keys,
)
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import SPEED_KEYS, DatedSpeeds, DesignSpeed, Rating
from pumpflow.schemas.station import Station


def station_in(text: str, shown: str) -> Station:
    return station_of(toml_file.keys_of(text, shown), shown)


def station_of(written: Mapping[str, Any], shown: str) -> Station:
    """Build a `Station` from a station file's keys. `shown` is the file's name in messages.

    A rating whose design speed changes by date becomes one rating for each speed. The extra ratings are appended, so
    that the file's `[[ratings]]` blocks keep their positions.
    """
    metric = is_metric(written, shown)
    keys, later_speeds, renamed = with_our_keys(written, metric, shown), {}, set()
    unit = keys.pop("speed_unit", None)
    blocks = keys["ratings"] if isinstance(keys.get("ratings"), list) else []
    for number, block in enumerate(blocks, 1):
        if isinstance(block, dict):
            place = f"{shown}: ratings[{number}]"
            renamed |= name_speeds(block, unit, place)
            later_speeds[number] = _take_later_speeds(block, place)
    try:
        station = toml_file.validate(Station, keys, shown)
    except InputError as error:
        message = named_as_written(str(error), metric)
        raise InputError(
            re.sub(r"\w+_rpm\b", lambda key: SPEED_KEYS[key[0]] if key[0] in renamed else key[0], message)
        ) from None
    station = in_feet(station) if metric else station
    later = [
        copy
        for n, speeds in later_speeds.items()
        for copy in _ratings_at_later_speeds(station, station.ratings[n - 1], speeds)
    ]
    return station.model_copy(update={"ratings": (*station.ratings, *later)}) if later else station


def name_speeds(block: dict[str, Any], stations_unit: object, place: str) -> set[str]:
    """Rename a rating block's speed keys in place to their `_rpm` forms, and return the new names of those keys.

    Only a speed's ratio to the design speed counts, so a speed in Hz needs no conversion.
    """
    renamed = {ours for ours, written in SPEED_KEYS.items() if written in block}
    for ours in renamed:
        if ours in block:
            raise InputError(f"{place}: {ours} and {SPEED_KEYS[ours]} are the same thing. Give one of them.")
        block[ours] = block.pop(SPEED_KEYS[ours])
    if renamed and not block.setdefault("speed_unit", stations_unit):
        raise InputError(
            f'{place}: {SPEED_KEYS[min(renamed)]} needs its unit. Add speed_unit = "Hz", "percent" or "rpm".'
        )
    if str(block.get("speed_unit", "rpm")).lower() != "rpm" and (
        key := min(SPEED_KEYS.keys() & block.keys() - renamed, default=None)
    ):
        raise InputError(f"{place}: speed_unit is {block['speed_unit']}, so write {SPEED_KEYS[key]} in place of {key}.")
    return renamed


def _take_later_speeds(block: dict[str, Any], place: str) -> list[DesignSpeed]:
    """Replace a rating block's list of dated design speeds with the speed at its start, and return the later speeds."""
    if not isinstance(block.get("design_rpm"), list):
        return []
    dated = toml_file.validate(DatedSpeeds, {key: block[key] for key in ("design_rpm", "from") if key in block}, place)
    start = dated.start or datetime.min
    if not (begun := [speed for speed in dated.design_speeds if (speed.start or datetime.min) <= start]):
        raise InputError(
            f"{place}: the rating starts before its first design speed. Give the rating a from, or that speed none."
        )
    block["design_rpm"] = begun[-1].speed
    return list(dated.design_speeds[len(begun) :])


def _ratings_at_later_speeds(station: Station, rating: Rating, speeds: list[DesignSpeed]) -> Iterator[Rating]:
    """Yield a copy of the rating for each later design speed, starting on that speed's date.

    A copy leaves out any unit for which another rating has taken over by then.
    """
    own = [unit.name for unit in station.units if rating.covers(unit.name)]
    for speed in speeds:
        units = [name for name in own if speed.start and station.rating_at(rating.set, name, speed.start) is rating]
        if units:
            keys = {
                "start": speed.start,
                "design_speed": speed.speed,
                "units": rating.units if units == own else tuple(units),
            }
            yield rating.model_copy(update=keys)


def rating_blocks(ratings: Sequence[Rating], metric: bool = False) -> str:
    """Return ratings as the text of `[[ratings]]` blocks, to paste into a station file."""
    return toml_text({"ratings": [written_keys(rating, metric) for rating in ratings]}, ["ratings"])


def written_keys(rating: Rating, metric: bool) -> dict[str, Any]:
    """Return a rating's keys as a station file writes them, in feet or in metres."""
    keys = (in_metres(rating) if metric else rating).model_dump(by_alias=True, exclude_defaults=True)
    keys = as_metric_keys(keys) if metric else keys
    return {SPEED_KEYS.get(key, key): value for key, value in keys.items()} if rating.speed_unit else keys
