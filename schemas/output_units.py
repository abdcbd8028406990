"""The units that results are given in. A value's unit is the ending of its name, so one rule converts them all."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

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


@dataclass(frozen=True)
class OutputUnits:
    name: UnitsName = "us"
    decimals: int | None = None  # to which flows and volumes are rounded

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

    def row(self, row: dict[str, Any]) -> dict[str, Any]:
        return {self.key(key): self.value(key, value) for key, value in row.items()}


US = OutputUnits()
