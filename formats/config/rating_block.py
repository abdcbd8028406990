"""Ratings as `[[ratings]]` blocks, to paste into a station file."""

from collections.abc import Sequence
from typing import Any

from pumpflow.formats.config.toml_text import toml_text
from pumpflow.plumbing.unit_systems import in_metres, metric_key
from pumpflow.schemas.rating import SPEED_KEYS, Rating

_DIGITS = 12  # converting to metres and back leaves a few wrong bits


def rating_blocks(ratings: Sequence[Rating], metric: bool = False) -> str:
    return toml_text({"ratings": [written_keys(rating, metric) for rating in ratings]}, ["ratings"])


def written_keys(rating: Rating, metric: bool) -> dict[str, Any]:
    keys = (in_metres(rating) if metric else rating).model_dump(by_alias=True, exclude_defaults=True)
    keys = {metric_key(key): _tidied(value) for key, value in keys.items()} if metric else keys
    return {SPEED_KEYS.get(key, key): value for key, value in keys.items()} if rating.speed_unit else keys


def _tidied(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_tidied, value))
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
