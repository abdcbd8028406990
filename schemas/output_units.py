"""The units that results are given in. A value's unit is the ending of its name, so one rule converts them all."""

import re
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar, get_args

import numpy as np

from pumpflow.schemas.errors import InputError
from pumpflow.schemas.metric import in_metres
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.units import FOOT_M, GALLON_FT3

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
