"""The units that results are given in. A value's unit is the ending of its name, so one rule converts them all."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from pumpflow.plumbing.units import FOOT_M, GALLON_FT3
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import Rating

M = TypeVar("M", bound=Model)

# Each of our endings, with the metric one and how many of that make one of ours.
_METRIC = {"ft": ("m", FOOT_M), "ft_per_hour": ("m_per_hour", FOOT_M), "in": ("mm", 25.4), "cfs": ("m3s", FOOT_M**3)}
_US_ENDINGS = {metric: ours for ours, (metric, _) in _METRIC.items()}
_LENGTHS = {"datum_offsets"}  # whose names have no unit
_FREE_TABLES = {"metadata", "datum_offsets"}  # whose keys are the user's own
_OUR_KEY, _METRIC_KEY = (re.compile(rf"(?!in_use)(\w+?)_({'|'.join(endings)})\b") for endings in (_METRIC, _US_ENDINGS))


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
        return f"{found[1]}_{_US_ENDINGS[found[2]]}" if found else key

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


UnitsName = Literal["us", "si", "mgd"]
V = TypeVar("V")

_ACRE_FOOT_FT3 = 43_560


class OutputUnit(NamedTuple):
    ending: str  # of a key or a column
    label: str
    factor: float = 1.0  # from ours


_OURS = {
    "cfs": OutputUnit("cfs", "cfs"),
    "acft": OutputUnit("acft", "ac-ft"),
    "ft": OutputUnit("ft", "ft"),
    "fps": OutputUnit("fps", "ft/s"),
}
_OTHERS: dict[str, dict[str, OutputUnit]] = {
    "us": {},
    "si": {
        "cfs": OutputUnit("m3s", "m³/s", FOOT_M**3),
        "acft": OutputUnit("m3", "m³", _ACRE_FOOT_FT3 * FOOT_M**3),
        "ft": OutputUnit("m", "m", FOOT_M),
        "fps": OutputUnit("mps", "m/s", FOOT_M),
    },
    "mgd": {
        "cfs": OutputUnit("mgd", "mgd", 86_400 / GALLON_FT3 / 1e6),
        "acft": OutputUnit("mg", "MG", _ACRE_FOOT_FT3 / GALLON_FT3 / 1e6),
    },
}
ENDINGS = {unit.ending for units in (_OURS, *_OTHERS.values()) for unit in units.values()}
_BY_LABEL = {unit.label: ending for ending, unit in _OURS.items()} | {"acre-ft": "acft"}
_UNIT_IN_TITLE = re.compile(rf"(?<![\w-])(?:{'|'.join(_BY_LABEL)})(?=\)?$)")
_USERS_OWN = "metadata"


@dataclass(frozen=True)
class OutputUnits:
    name: UnitsName = "us"
    decimals: int | None = None  # to which flows and volumes are rounded
    speed: str = "rpm"  # what speeds are in already, since they are never converted

    def of(self, key: str) -> OutputUnit | None:
        """For a key such as `flow_cfs`, or just its ending."""
        ending = key.rpartition("_")[2]
        return _OTHERS[self.name].get(ending) or _OURS.get(ending)

    def label(self, ending: str) -> str:
        return (_OURS | _OTHERS[self.name])[ending].label

    def key(self, key: str) -> str:
        unit = self.of(key)
        return f"{key.rpartition('_')[0]}_{unit.ending}" if unit and "_" in key else key

    def value(self, key: str, value: V) -> V:
        """A number or an array of them, in these units."""
        if not (unit := self.of(key)) or value is None:
            return value
        scaled: Any = value if unit.factor == 1 else np.multiply(value, unit.factor)  # type: ignore[call-overload]
        scaled = scaled if self.decimals is None else np.round(scaled, self.decimals) + 0.0
        converted: V = scaled.item() if isinstance(scaled, np.generic) else scaled
        return converted

    def title(self, title: str) -> str:
        """Of a column or an axis, which ends with its unit, as in "flow cfs" or "Flow (cfs)"."""
        title = re.sub(r"\brpm(?=\)?$)", self.speed, title)
        if self.name == "us" or not (found := _UNIT_IN_TITLE.search(title)):
            return title
        return title[: found.start()] + self.label(_BY_LABEL[found[0]]) + title[found.end() :]

    def factor_of(self, title: str) -> float:
        found = _UNIT_IN_TITLE.search(title)
        return self.value(_BY_LABEL[found[0]], 1.0) if found else 1.0

    def spec(self, spec: str) -> str:
        """The format of a flow, with one more decimal where the unit is much larger than ours."""
        return re.sub(r"\.(\d)f", lambda found: f".{int(found[1]) + 1}f", spec) if self.name == "si" else spec

    def converted(self, result: V) -> V:
        """A copy for display, whose numbers are in these units and whose fields keep their names.

        A class with numbers that are not named for their unit converts those in its method `in_units`.
        """
        value: Any = result
        if self.name == "us":
            return result
        if is_dataclass(value) and not isinstance(value, type):
            value = replace(value, **self._parts({field.name: getattr(value, field.name) for field in fields(value)}))
        elif hasattr(value, "_asdict"):
            value = value._replace(**self._parts(value._asdict()))
        elif isinstance(value, list | tuple):
            value = (tuple if isinstance(value, tuple) else list)(map(self.converted, value))
        elif isinstance(value, dict):
            value = self._parts(value)
        elif isinstance(value, Rating) and self.name == "si":
            value = in_metres(value)
        done: V = value.in_units(self) if hasattr(value, "in_units") else value
        return done

    def _parts(self, parts: dict[Any, Any]) -> dict[Any, Any]:
        def part(key: Any, value: Any) -> Any:
            if not (isinstance(key, str) and "_" in key and self.of(key)) or callable(value):
                return value if key == _USERS_OWN else self.converted(value)
            return tuple(self.value(key, end) for end in value) if isinstance(value, tuple) else self.value(key, value)

        return {key: part(key, value) for key, value in parts.items()}

    def renamed(self, plain: Any) -> Any:
        """The JSON of a result that is `converted`, with its keys named for these units."""
        if isinstance(plain, dict):
            return {self.key(key): item if key == _USERS_OWN else self.renamed(item) for key, item in plain.items()}
        return list(map(self.renamed, plain)) if isinstance(plain, list) else plain

    def row(self, row: dict[str, Any]) -> dict[str, Any]:
        return {self.key(key): self.value(key, value) for key, value in row.items()}


US = OutputUnits()


def units_named(name: Any, decimals: int | None = None) -> OutputUnits:
    if name not in get_args(UnitsName):
        raise InputError(f"units is {name!r}. Give one of: {', '.join(get_args(UnitsName))}.")
    return OutputUnits(name, decimals)
