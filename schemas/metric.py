"""Files with `system = "si"`. A key's unit is the ending of its name, so one rule converts them all."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.units import FOOT_M

M = TypeVar("M", bound=Model)

# Each of our endings, with the metric one and how many of that make one of ours.
_METRIC = {"ft": ("m", FOOT_M), "ft_per_hour": ("m_per_hour", FOOT_M), "in": ("mm", 25.4), "cfs": ("m3s", FOOT_M**3)}
_OURS = {metric: ours for ours, (metric, _) in _METRIC.items()}
_LENGTHS = {"datum_offsets"}  # whose names have no unit
_FREE_TABLES = {"metadata", "datum_offsets"}  # whose keys are the user's own
_OUR_KEY, _METRIC_KEY = (re.compile(rf"(?!in_use)(\w+?)_({'|'.join(endings)})\b") for endings in (_METRIC, _OURS))


def is_metric(keys: Mapping[str, Any], shown: str) -> bool:
    if (system := keys.get("system", "us")) not in ("us", "si"):
        raise InputError(f'{shown}: system is {system!r}. Write "si" for metres and m³/s, or "us" for feet and cfs.')
    return bool(system == "si")


def metric_key(key: str) -> str:
    found = _OUR_KEY.fullmatch(key)
    return f"{found[1]}_{_METRIC[found[2]][0]}" if found else key


def with_our_keys(keys: Mapping[str, Any], metric: bool, shown: str) -> dict[str, Any]:
    """A copy whose keys are named as the models name them. The numbers stay as written."""

    def ours(key: str) -> str:
        found = _METRIC_KEY.fullmatch(key)
        if metric and metric_key(key) != key:
            raise InputError(
                f'{shown}: {key} is not metric, but system is "si". Convert it, and write {metric_key(key)}.'
            )
        if found and not metric:
            raise InputError(
                f'{shown}: {key} is metric. Put system = "si" at the top, if all lengths and coefficients are.'
            )
        return f"{found[1]}_{_OURS[found[2]]}" if found else key

    def copied(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(copied, value))
        return with_our_keys(value, metric, shown) if isinstance(value, dict) else value

    return {ours(key): value if key in _FREE_TABLES else copied(value) for key, value in keys.items()}


def named_as_written(message: str, metric: bool) -> str:
    """A message about a model, with the keys that its file has. A file's own name is left alone."""
    return re.sub(r"\b\w+\b(?!\.toml|[/\\])", lambda word: metric_key(word[0]), message) if metric else message


def in_feet(model: M) -> M:
    """Of a model whose numbers are metric. A key that was not given keeps our default."""
    return _rescaled(model, -1)


def in_metres(model: M) -> M:
    return _rescaled(model, 1)


def _rescaled(model: M, power: int) -> M:
    def inner(value: Any) -> Any:
        return (
            tuple(map(inner, value))
            if isinstance(value, tuple)
            else _rescaled(value, power)
            if isinstance(value, Model)
            else value
        )

    changes = {}
    for name in model.model_fields_set:
        found, value = _OUR_KEY.fullmatch(name), getattr(model, name)
        factor = _METRIC[found[2]][1] if found else FOOT_M if name in _LENGTHS else None
        changes[name] = _times(value, factor, power) if factor else inner(value)
    if isinstance(model, Rating):
        changes |= model.coefficients_in(FOOT_M**power)
    return model.model_copy(update=changes)


def _times(value: Any, factor: float, power: int) -> Any:
    if isinstance(value, dict):
        return {key: _times(item, factor, power) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_times(item, factor, power) for item in value)
    return None if value is None else value * factor if power > 0 else value / factor
