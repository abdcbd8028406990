"""Converting between US units, in which pumpflow computes, and the systems that its users read and write.

`OutputUnits` converts results for display. The functions after it convert config files that say `system = "si"`.
Both take each field's unit from `units.unit_of_field`.
"""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from pumpflow.plumbing.units import FOOT_M, SYSTEMS, UNITS, unit_of_field
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import Rating

UnitsName = Literal["us", "si", "mgd"]
V = TypeVar("V")
M = TypeVar("M", bound=Model)

_US_UNITS = {UNITS[name].suffix: name for name in SYSTEMS["si"]}  # those that results are in, by suffix
# The suffixes of the fields that hold a length, flow, volume or velocity, in any system.
ENDINGS = {*_US_UNITS, *(UNITS[name].suffix for system in SYSTEMS.values() for name in system.values())}
_SUFFIX_BY_LABEL = {UNITS[name].label: suffix for suffix, name in _US_UNITS.items()} | {"acre-ft": "acft"}
_UNIT_IN_TITLE = re.compile(rf"(?<![\w-])(?:{'|'.join(_SUFFIX_BY_LABEL)})(?=\)?$)")
_METADATA = "metadata"  # its keys are the user's own, so they declare no unit

_TO_METRIC = {"ft": "m", "cfs": "m3/s", "in": "mm"}  # the units of config files
_FROM_METRIC = {metric: us for us, metric in _TO_METRIC.items()}
_METRIC_DIGITS = 12  # converting to metres and back leaves a few wrong bits
_FREE_TABLES = {_METADATA, "datum_offsets"}


@dataclass(frozen=True)
class OutputUnits:
    """The units in which results are shown and written."""

    name: UnitsName = "us"
    decimals: int | None = None  # to which flows and volumes are rounded
    speed: str = "rpm"  # what speeds are in already, since they are never converted
    largest_flow: float = math.inf  # of a pump, in these units, which settles the decimals of `flow_spec`

    def label(self, suffix: str) -> str:
        """Return the label of the output unit that replaces the US unit `cfs`, `acft`, `ft` or `fps`."""
        return UNITS[SYSTEMS[self.name].get(us := _US_UNITS[suffix], us)].label

    def key(self, key: str) -> str:
        """Return a field's name in these units, such as `flow_m3s` for `flow_cfs`."""
        return unit_of_field(key).name_in(SYSTEMS[self.name])

    def value(self, key: str, value: V) -> V:
        """Convert a number or array from US to output units. `key` is its field's name, or a suffix such as `cfs`."""
        name = f"_{key}" if key in _US_UNITS else key
        if value is None or not _has_us_unit(name):
            return value
        factor = unit_of_field(name).factor_to(SYSTEMS[self.name])
        scaled: Any = value if factor == 1 else np.multiply(value, factor)  # type: ignore[call-overload]
        scaled = scaled if self.decimals is None else np.round(scaled, self.decimals) + 0.0
        converted: V = scaled.item() if isinstance(scaled, np.generic) else scaled
        return converted

    def row(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return a flat row with both its keys and its values converted to the output units."""
        return {self.key(key): self.value(key, value) for key, value in row.items()}

    def title(self, title: str) -> str:
        """Replace the unit that ends the title of a column or an axis, as in "flow cfs" or "Flow (cfs)"."""
        title = re.sub(r"\brpm(?=\)?$)", self.speed, title)
        if self.name == "us":
            return title
        return _UNIT_IN_TITLE.sub(lambda label: self.label(_SUFFIX_BY_LABEL[label[0]]), title)

    def factor_of(self, title: str) -> float:
        """Return the factor that converts the numbers of the column or axis with this title."""
        label = _UNIT_IN_TITLE.search(title)
        return self.value(_SUFFIX_BY_LABEL[label[0]], 1.0) if label else 1.0

    def spec(self, spec: str) -> str:
        """Return a flow's format spec, with one more decimal for m³/s, which is much larger than cfs."""
        return re.sub(r"\.(\d)f", lambda found: f".{int(found[1]) + 1}f", spec) if self.name == "si" else spec

    def flow_spec(self, spec: str) -> str:
        """Return a flow's format spec, with the decimals that give a small pump as many digits as one of 10 cfs."""
        more = max(self.name == "si", math.ceil(1 - math.log10(min(self.largest_flow, 10) or 10)))
        return re.sub(r"\.(\d)f", lambda found: f".{int(found[1]) + more}f", spec)

    def amount(self, suffix: str, value: float, spec: str = "g") -> str:
        """Return a value in the US unit `suffix` as text in these units, such as `1.5 m`."""
        return f"{self.value(suffix, value):{spec}} {self.label(suffix)}"

    def converted(self, result: V) -> V:
        """Return a copy of a result with its numbers converted to the output units, and its field names unchanged.

        A class whose field names do not give their units converts those fields in its method `in_units`.
        """
        value: Any = result
        if self.name == "us":
            return result
        if is_dataclass(value) and not isinstance(value, type):
            value = replace(value, **self._fields({field.name: getattr(value, field.name) for field in fields(value)}))
        elif hasattr(value, "_asdict"):
            value = value._replace(**self._fields(value._asdict()))
        elif isinstance(value, list | tuple):
            value = (tuple if isinstance(value, tuple) else list)(map(self.converted, value))
        elif isinstance(value, dict):
            value = self._fields(value)
        elif isinstance(value, Rating):  # In mgd, a table's flows are converted, but no coefficient is.
            value = in_metres(value) if self.name == "si" else value.model_copy(update=self._fields(dict(value)))
        done: V = value.in_units(self) if hasattr(value, "in_units") else value
        return done

    def renamed(self, plain: Any) -> Any:
        """Return a converted result's JSON with its keys renamed for the output units, as `flow_cfs` to `flow_m3s`."""
        if isinstance(plain, dict):
            return {self.key(key): item if key == _METADATA else self.renamed(item) for key, item in plain.items()}
        return list(map(self.renamed, plain)) if isinstance(plain, list) else plain

    def _fields(self, values: dict[Any, Any]) -> dict[Any, Any]:
        def field(key: Any, value: Any) -> Any:
            if not (isinstance(key, str) and _has_us_unit(key)) or callable(value):
                return value if key == _METADATA else self.converted(value)
            return tuple(field(key, item) for item in value) if isinstance(value, tuple) else self.value(key, value)

        return {key: field(key, value) for key, value in values.items()}


US = OutputUnits()


def units_named(name: Any, decimals: int | None = None) -> OutputUnits:
    """Return the output units called `name`, or raise InputError if it is not "us", "si" or "mgd"."""
    if name not in get_args(UnitsName):
        raise InputError(f"units is {name!r}. Give one of: {', '.join(get_args(UnitsName))}.")
    return OutputUnits(name, decimals)


def _has_us_unit(field_name: str) -> bool:
    return any(unit in _US_UNITS.values() for unit, _ in unit_of_field(field_name).powers)


def is_metric(keys: Mapping[str, Any], shown: str) -> bool:
    """Return whether a config file's keys say `system = "si"`. `shown` is the file's name in messages."""
    if (system := keys.get("system", "us")) not in ("us", "si"):
        raise InputError(f'{shown}: system is {system!r}. Write "si" for metres and m³/s, or "us" for feet and cfs.')
    return bool(system == "si")


def metric_key(key: str) -> str:
    """Return how a metric config file spells a key, such as `centerline_m` for `centerline_ft`."""
    return unit_of_field(key).name_in(_TO_METRIC)


def as_metric_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a model that `in_metres` converted, spelled and rounded as a metric file has them."""

    def rounded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: rounded(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return tuple(map(rounded, value))
        return float(f"{value:.{_METRIC_DIGITS}g}") if isinstance(value, float) else value

    return {metric_key(key): rounded(value) for key, value in keys.items()}


def with_our_keys(keys: Mapping[str, Any], metric: bool, shown: str) -> dict[str, Any]:
    """Return a parsed config file with its metric keys renamed to the models' US names, and its numbers unchanged.

    Raise InputError if a key is in the other unit system than the file declares.
    """

    def us_key(key: str) -> str:
        in_us_units = unit_of_field(key).name_in(_FROM_METRIC)
        if metric and metric_key(key) != key:
            raise InputError(
                f'{shown}: {key} is not metric, but system is "si". Convert it, and write {metric_key(key)}.'
            )
        if not metric and in_us_units != key:
            raise InputError(
                f'{shown}: {key} is metric. Put system = "si" at the top, if all lengths and coefficients are.'
            )
        return in_us_units

    def copied(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(copied, value))
        return with_our_keys(value, metric, shown) if isinstance(value, dict) else value

    return {us_key(key): value if key in _FREE_TABLES else copied(value) for key, value in keys.items()}


def named_as_written(message: str, metric: bool) -> str:
    """Return a message with its config keys respelled as metric keys, if `metric`. File names are left alone."""
    return re.sub(r"\b\w+\b(?!\.toml|[/\\])", lambda word: metric_key(word[0]), message) if metric else message


def in_feet(model: M) -> M:
    """Return a model with its numbers converted from metric to US units. Unset fields keep their US defaults."""
    return _rescaled(model, operator.truediv)


def in_metres(model: M) -> M:
    """Convert a model's numbers to metric units. Its fields keep their US names."""
    return _rescaled(model, operator.mul)


def _rescaled(model: M, apply: Callable[[float, float], float]) -> M:
    """Return a model with each set field multiplied or divided, as `apply` does, by its US-to-metric factor."""

    def scaled(value: Any, factor: float) -> Any:
        if isinstance(value, Model):
            return _rescaled(value, apply)
        if isinstance(value, tuple):
            return tuple(scaled(item, factor) for item in value)
        if value is None or factor == 1:
            return value
        if isinstance(value, dict):
            return {key: scaled(item, factor) for key, item in value.items()}
        return apply(value, factor)

    changes = {
        name: scaled(getattr(model, name), unit_of_field(name).factor_to(_TO_METRIC)) for name in model.model_fields_set
    }
    if isinstance(model, Rating):
        changes |= model.coefficients_in(apply(1, FOOT_M))
        changes |= {"siphon": model.siphon.rescaled(apply(1, FOOT_M))} if model.siphon else {}
    return model.model_copy(update=changes)


def common_system(systems: Iterable[UnitsName]) -> UnitsName:
    """Return the system in which to show several stations together, which is metric only if all of them are."""
    return "si" if set(systems) == {"si"} else "us"
