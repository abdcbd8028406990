"""What-if changes to a rating set, written as KEY=VALUE, which last for one analysis."""

import logging
import re
from collections.abc import Collection, Sequence
from copy import deepcopy
from typing import Any

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.station_file import station_of, written_keys
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import metric_key
from pumpflow.ratings.forms import FORMS
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import SPEED_KEYS, Gauged, Rating, Siphon
from pumpflow.schemas.station import Station

_FIXED_KEYS = {"set", "units", "case", "source"}
_TABLES: dict[str, type[Model]] = {"siphon": Siphon, "gauged": Gauged}


def changed_ratings(station: Station, rating_set: str, changes: Sequence[str], warns: bool = True) -> list[Rating]:
    """Return a rating set's ratings after some KEY=VALUE changes.

    `KEY@N=VALUE` changes only the file's Nth rating, and `KEY@all=VALUE` changes every rating of the set. A key
    such as `siphon.k` changes one entry of a table, and keeps the others.
    """
    unchanged = station.ratings_of(rating_set)
    if not changes:
        return unchanged
    keys = toml_file.keys_of(station.text, station.file)
    blocks = {n: block for n, block in enumerate(keys["ratings"], 1) if station.ratings[n - 1] in unchanged}
    outdated: set[int] = set()  # the ratings whose gaugings were set against other flows
    regauged: set[int] = set()
    metric, written = station.system == "si", deepcopy(blocks)
    centerline, *by_invert = (
        metric_key(key) if metric else key for key in ("centerline_ft", "invert_ft", "diameter_ft")
    )
    for change in changes:
        key, which, value = _parse_change(change, metric)
        now = {n: _current_value(key, station.ratings[n - 1], block, metric) for n, block in written.items()}
        for number in _ratings_meant(station, now, key, which, change):
            block = blocks[number]
            deciding = _spellings([*station.ratings[number - 1].coefficient_keys(), "design_rpm"], metric)
            outdated |= {number} if key in deciding and block.get(key) != value else set()
            outer, _, inner = key.partition(".")
            regauged |= {number} if outer == "gauged" else set()
            table = block.get(outer)
            if inner and which == "all" and not table and any(outer in other for other in written.values()):
                continue  # such as a unit that has no siphon
            block[outer] = {**(table if isinstance(table, dict) else {}), inner: value} if inner else value
            for replaced in by_invert if key == centerline else [centerline] * (set(by_invert) <= block.keys()):
                block.pop(replaced, None)
    for number in outdated - regauged:
        blocks[number].pop("gauged", None)
    place = f"{station.file} {mention(what_if=list(changes))}"
    changed = station_of(keys, place)
    for doubt in (doubt for doubt in changed.doubts() if warns and doubt not in station.doubts()):
        logging.getLogger("pumpflow").warning(f"{place}: {doubt}")
    return changed.ratings_of(rating_set)


def present_values(station: Station) -> dict[int, dict[str, str]]:
    """Return the keys that decide each rating's flows, with their values as a what-if would write them.

    The ratings are numbered from 1, in the order of the station's file.
    """
    metric, found = station.system == "si", {}
    for number, block in enumerate(toml_file.keys_of(station.text, station.file)["ratings"], 1):
        rating = station.ratings[number - 1]
        # Any rating that depends on the head can be tried with a centerline.
        by_invert, has_outlet = rating.invert_ft is not None, rating.outlet_ft is not None or "stages" in rating.needs
        outlet = ["invert_ft", "diameter_ft"] if by_invert else ["centerline_ft"] * has_outlet
        spellings = [_spellings([key], metric) for key in (*rating.coefficient_keys(), "design_rpm")]
        values = {key: block[key] for keys in spellings for key in keys & block.keys()}
        values |= {key: block.get(key) for key in (metric_key(key) if metric else key for key in outlet)}
        if rating.siphon:
            siphon = {"n": rating.siphon.n} | block["siphon"]
            values |= {f"siphon.{key}": siphon.get(key) for key in Siphon.model_fields}
        found[number] = {key: "" if value is None else toml_file.toml_value(value) for key, value in values.items()}
    return found


def _spellings(keys: Collection[str], metric: bool) -> set[str]:
    """Return the names under which a station file can write some keys of a rating."""
    speeds = {SPEED_KEYS[key] for key in keys if key in SPEED_KEYS}
    return {metric_key(key) if metric else key for key in keys} | speeds


def _parse_change(change: str, metric: bool) -> tuple[str, str | None, Any]:
    given = mention(what_if=[change])
    match = re.fullmatch(r"\s*(\w+(?:\.\w+)?)(?:@(\w+))?\s*=\s*(.+)", change)
    if not match:
        raise InputError(f"{given}: write it as KEY=VALUE, such as a=200.")
    key, which, text = match.groups()
    keys = {field.alias or name for form in FORMS.values() for name, field in form.model_fields.items()} - _FIXED_KEYS
    keys = _spellings(keys, metric)
    if "." in key:
        keys = {f"{name}.{inner}" for name, table in _TABLES.items() for inner in table.model_fields}
    if key not in keys:
        raise InputError(f"{given}: {key} is not a key that can be changed. {suggest(key, keys, len(keys))}")
    try:
        return key, which, toml_file.keys_in(f"value = {text}", mention(what_if=[key]))["value"]
    except ValueError:
        return key, which, float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text


def _current_value(key: str, rating: Rating, block: dict[str, Any], metric: bool) -> object:
    """Return a rating's current value for a key. A centerline key gives the outlet's level, whichever key set it."""
    if key.startswith("centerline"):
        rating = rating.with_outlet(rating.outlet_ft)
    if "." in key:
        outer, inner = key.split(".")
        return written_keys(rating, metric).get(outer, {}).get(inner)
    return block[key] if isinstance(block.get(key), list) else written_keys(rating, metric).get(key)


def _ratings_meant(station: Station, values: dict[int, object], key: str, which: str | None, change: str) -> list[int]:
    """Return the positions, from 1, of the ratings that a what-if change applies to.

    Raise `InputError`, listing the choices, if the change names an unknown rating, or names none and the ratings differ
    in that key.
    """
    ratings = {n: station.ratings[n - 1] for n in values}
    if which == "all" or (which is None and len(set(map(repr, values.values()))) == 1):
        return list(ratings)
    if which and which.isdecimal() and int(which) in ratings:
        return [int(which)]
    name = f"{station.name}'s set {next(iter(ratings.values())).set}"
    problem = f"{name} has no rating {which}" if which else f"the ratings of {name} differ in {key}"
    value = change.partition("=")[2]

    def choice(which: object) -> str:
        return "  " + mention(what_if=[f"{key}@{which}={value}"])

    choices = [
        f"{choice(n)}    {ratings[n].label()}, now {'not set' if now is None else now}" for n, now in values.items()
    ]
    raise InputError("\n".join([f"{mention(what_if=[change])}: {problem}. Which is meant?", *choices, choice("all")]))
