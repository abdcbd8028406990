"""`--with KEY=VALUE`: changes to a rating set that last for one analysis."""

import logging
import re
from collections.abc import Sequence
from typing import Any

from pumpflow.formats.config import toml_file
from pumpflow.ratings.form import FORMS
from pumpflow.schemas.errors import InputError, suggest
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station

_FIXED = {"set", "units", "case", "source"}


def changed_ratings(station: Station, rating_set: str, changes: Sequence[str]) -> list[Rating]:
    """`KEY@N=VALUE` changes only the file's Nth rating, and `KEY@all=VALUE` every rating of the set."""
    unchanged = station.ratings_of(rating_set)
    if not changes:
        return unchanged
    ratings = {n: rating for n, rating in enumerate(station.ratings, 1) if rating in unchanged}
    keys = station.model_dump(by_alias=True, exclude_none=True, exclude_unset=True)
    outdated: set[int] = set()  # the ratings whose gaugings were set against other flows
    regauged: set[int] = set()
    for change in changes:
        key, which, value = _parts(change)
        for number in _meant(station, ratings, key, which, change):
            block = keys["ratings"][number - 1]
            if key in (*ratings[number].coefficient_keys(), "design_rpm") and block.get(key) != value:
                outdated.add(number)
            block[key] = value
            if key == "gauged":
                regauged.add(number)
            if key == "centerline_ft":
                block.pop("invert_ft", None)
                block.pop("diameter_ft", None)
            elif {"invert_ft", "diameter_ft"} <= block.keys():
                block.pop("centerline_ft", None)
    for number in outdated - regauged:
        keys["ratings"][number - 1].pop("gauged", None)
    place = " ".join([station.file, *(f"--with {change}" for change in changes)])
    changed = toml_file.validate(Station, keys, place)
    for doubt in (doubt for doubt in changed.doubts() if doubt not in station.doubts()):
        logging.getLogger("pumpflow").warning(f"{place}: {doubt}")
    return changed.ratings_of(rating_set)


def _parts(change: str) -> tuple[str, str | None, Any]:
    match = re.fullmatch(r"\s*(\w+)(?:@(\w+))?\s*=\s*(.+)", change)
    if not match:
        raise InputError(f"--with {change}: write it as KEY=VALUE, such as a=200.")
    key, which, text = match.groups()
    keys = {field.alias or name for form in FORMS.values() for name, field in form.model_fields.items()} - _FIXED
    if key not in keys:
        raise InputError(f"--with {change}: {key} is not a key that can be changed. {suggest(key, keys, len(keys))}")
    try:
        return key, which, toml_file.keys_in(f"value = {text}", f"--with {key}")["value"]
    except ValueError:
        return key, which, float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", text) else text


def _meant(station: Station, ratings: dict[int, Rating], key: str, which: str | None, change: str) -> list[int]:
    values = {
        n: rating.outlet_ft if key == "centerline_ft" else rating.model_dump(by_alias=True).get(key)
        for n, rating in ratings.items()
    }
    if which == "all" or (which is None and len(set(map(repr, values.values()))) == 1):
        return list(ratings)
    if which and which.isdecimal() and int(which) in ratings:
        return [int(which)]
    name = f"{station.name}'s set {next(iter(ratings.values())).set}"
    problem = f"{name} has no rating {which}" if which else f"the ratings of {name} differ in {key}"
    value = change.partition("=")[2]
    choices = [
        f"  --with {key}@{n}={value}    {ratings[n].label()}, now {'not set' if now is None else now}"
        for n, now in values.items()
    ]
    raise InputError(
        "\n".join([f"--with {change}: {problem}. Which is meant?", *choices, f"  --with {key}@all={value}"])
    )
