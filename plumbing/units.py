"""Units of measure: the one table of their sizes, the unit of a field, and the parser of a unit's spelling."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

FOOT_M = 0.3048
_GALLON_FT3 = 231 / 1728
_ACRE_FOOT_FT3 = 43_560
_DAY_S = 86_400


class UnitOfMeasure(NamedTuple):
    """A unit of measure, with its size in the base unit and its spellings."""

    base: str  # the unit in which pumpflow stores and computes this quantity
    size: float  # of one, in the base unit
    suffix: str = ""  # how the name of a field or a column spells it
    label: str = ""  # how text shows it
    spellings: str = ""  # its other names in files of readings
    exact_inverse: float | None = None  # where 1 / size would round the last bit of an exported flow another way

    @property
    def per_base(self) -> float:
        """How many of this unit make one base unit, such as 12 for inches in a foot."""
        return self.exact_inverse or 1 / self.size


UNITS = {
    "ft": UnitOfMeasure("ft", 1.0, "ft", "ft", "feet foot"),
    "m": UnitOfMeasure("ft", 1 / FOOT_M, "m", "m", "meter meters metre metres mtr mtrs"),
    "cm": UnitOfMeasure("ft", 0.01 / FOOT_M, spellings="centimeters centimetres"),
    "mm": UnitOfMeasure("ft", 0.001 / FOOT_M, "mm", "mm", "millimeters millimetres"),
    "in": UnitOfMeasure("ft", 1 / 12, "in", "in", "inch inches"),
    "cfs": UnitOfMeasure("cfs", 1.0, "cfs", "cfs", "ft3/s ft3s cuft/s cusec cusecs cubicfeet/s"),
    "m3/s": UnitOfMeasure("cfs", FOOT_M**-3, "m3s", "m³/s", "m3s m3s-1 cms cumec cumecs cubicmeters/s cubicmetres/s"),
    "m3/h": UnitOfMeasure("cfs", FOOT_M**-3 / 3600, "m3h", spellings="m3/hr"),
    "l/s": UnitOfMeasure("cfs", FOOT_M**-3 / 1000, "ls", spellings="lps"),
    "gpm": UnitOfMeasure("cfs", _GALLON_FT3 / 60, spellings="gal/min gallonsperminute"),
    "kgpm": UnitOfMeasure("cfs", 1000 * _GALLON_FT3 / 60),
    "mgd": UnitOfMeasure("cfs", _GALLON_FT3 * 1e6 / _DAY_S, "mgd", "mgd", "mgal/d", _DAY_S / _GALLON_FT3 / 1e6),
    "kcfs": UnitOfMeasure("cfs", 1000.0),
    "ac-ft/day": UnitOfMeasure(
        "cfs",
        _ACRE_FOOT_FT3 / _DAY_S,
        spellings="afd af/d af/day ac-ft/d acre-ft/d acre-ft/day acre-feet/day acre-feetperday",
    ),
    "rpm": UnitOfMeasure("rpm", 1.0, spellings="rev/min r/min 1/min"),
    "ac-ft": UnitOfMeasure("ac-ft", 1.0, "acft", "ac-ft"),
    "m3": UnitOfMeasure("ac-ft", FOOT_M**-3 / _ACRE_FOOT_FT3, "m3", "m³"),
    "MG": UnitOfMeasure("ac-ft", _GALLON_FT3 * 1e6 / _ACRE_FOOT_FT3, "mg", "MG"),
    "ft/s": UnitOfMeasure("ft/s", 1.0, "fps", "ft/s"),
    "m/s": UnitOfMeasure("ft/s", 1 / FOOT_M, "mps", "m/s"),
}
# What each system of units has in place of the US units that it does not share.
SYSTEMS: dict[str, dict[str, str]] = {
    "us": {},
    "si": {"ft": "m", "cfs": "m3/s", "ac-ft": "m3", "ft/s": "m/s"},
    "mgd": {"cfs": "mgd", "ac-ft": "MG"},
}
# By stored unit, the size of each other unit that readings are converted from.
FACTORS: dict[str | None, dict[str, float]] = {
    base: {name: unit.size for name, unit in UNITS.items() if unit.base == base != name} for base in ("ft", "cfs")
}
# By stored unit, the size of the unit that a metric station's undeclared readings are in.
METRIC_FACTORS = {base: UNITS[metric].size for base, metric in SYSTEMS["si"].items()}


class FieldUnit(NamedTuple):
    """The compound unit that a field's name declares, such as cfs¹ × ft⁻¹ for `slope_cfs_per_ft`."""

    pattern: str  # the name, with a `{}` for each unit of the table
    powers: tuple[tuple[str, int], ...]  # those units, by their names in the table

    def name_in(self, replacements: Mapping[str, str]) -> str:
        """Return the field's name with its units swapped by `replacements`, such as `flow_m3s` for `flow_cfs`."""
        return self.pattern.format(*(UNITS[replacements.get(unit, unit)].suffix for unit, _ in self.powers))

    def factor_to(self, replacements: Mapping[str, str]) -> float:
        """Return the factor that converts the field's values when its units are swapped by `replacements`."""
        return math.prod(
            (UNITS[unit].size * UNITS[replacements[unit]].per_base) ** power
            for unit, power in self.powers
            if unit in replacements
        )


_BY_SUFFIX = {unit.suffix: name for name, unit in UNITS.items() if unit.suffix}
_SUFFIXES = "|".join(sorted(_BY_SUFFIX, key=len, reverse=True))


@lru_cache(maxsize=4096)
def unit_of_field(name: str) -> FieldUnit:
    """Return the unit that a field's name declares, as `NAME_UNIT`, `NAME_UNIT_per_UNIT` or `NAME_per_UNIT`.

    A unit may have a power, as in `area_ft2`. One that is not in the table, such as `hour`, is never converted.
    """
    parts, powers = [], []
    for place, part in enumerate(name.replace("{", "{{").replace("}", "}}").split("_per_")):
        if term := re.fullmatch(rf"({'' if place else '.*_'})({_SUFFIXES})([23]?)", part):
            powers.append((_BY_SUFFIX[term[2]], int(term[3] or 1) * (-1 if place else 1)))
        parts.append(f"{term[1]}{{}}{term[3]}" if term else part)
    return FieldUnit("_per_".join(parts), tuple(powers))


# The words for each quantity, as `_normalised` spells them. Plurals, and quotients such as m/s, follow from these.
_WORDS = {
    "length": "ft feet foot in inch inches yd yard mi mile m meter metre mm millimeter millimetre cm centimeter "
    "centimetre dm km kilometer kilometre",
    "area": "ft2 sqft m2 sqm km2 mi2 sqmi ac acre ha hectare",
    "volume": "ft3 cf cuft cubicfeet cubicfoot acft acrefeet acrefoot acreft acfeet af kaf taf m3 cum cubicmeter "
    "cubicmetre dam3 hm3 l liter litre ml megaliter megalitre gal gallon usgal kgal mgal milliongallon cfsday",
    "flow": "cfs kcfs ft3s cusec cms m3s cumec lps lpm gpm usgpm kgpm gph gpd mgd mld cfm cfd afd",
    "velocity": "fps mps mph kph kmh kt knot",
    "pressure": "pa hpa kpa mpa pascal kilopascal psi psia psig psid bar barg mbar millibar dbar atm torr mmhg inhg "
    "inh2o inwc fth2o mmh2o cmh2o mh2o",
    "temperature": "degc degf degk celsius centigrade fahrenheit kelvin degcelsius degfahrenheit",
    "voltage": "v mv kv volt millivolt kilovolt vdc vac",
    "current": "ma amp ampere milliamp",
    "power": "kw mw watt kilowatt hp bhp horsepower kva",
    "energy": "wh kwh mwh",
    "frequency": "hz hertz rpm rps",
    "percent": "% pct percent percentage %rh",
    "duration": "sec second min minute hr hour day",
    "angle": "deg rad radian",
    "conductance": "us/cm μs/cm ms/cm umho/cm umhos/cm μmho/cm",
    "concentration": "mg/l ug/l μg/l g/l ppm ppb ppt psu",
    "turbidity": "ntu fnu",
}
_QUANTITIES = {word: quantity for quantity, words in _WORDS.items() for word in words.split()}
_QUANTITIES |= dict.fromkeys(("1", "r", "rev", "revolution", "cycle"), "turns")
_PER_TIME = {"length": "velocity", "volume": "flow", "turns": "frequency"}
_RARE_NAMES = {"ft": r"(ft|feet|foot)(s|h2o)?", "cfs": r"(cf|ft3|cuft|cubicf(ee|oo)t)/s(ec|econd)?s?|cfs|ft3s"}
_LETTERS = {"A": "current", "C": "temperature", "F": "temperature", "K": "temperature", "W": "power"}


def quantity_of(unit: str) -> str | None:
    """Return what a unit measures, such as `pressure` for `kPa`, or None if the text may be no unit at all.

    A single letter may be a label, as in `Pump (A)`, so it is not taken for a unit.
    """
    word = _normalised(unit)
    if (quantity := _quantity_of_word(word)) and quantity != "turns":
        return quantity
    amount, _, time = word.partition("/")
    is_rate = time in ("s", "h", "d") or _quantity_of_word(time) == "duration"
    return _PER_TIME.get(_quantity_of_word(amount) or "") if is_rate else None


def quantity_of_declared(unit: str) -> str | None:
    """Return the quantity that a unit measures, or None. The text is known to be a unit, so `A` means amperes."""
    return quantity_of(unit) or _LETTERS.get(unit.strip().upper())


def speed_unit_of(unit: str | None) -> str | None:
    """Return "rpm", "Hz" or "percent" for any spelling of those units, and None for other text."""
    word = _normalised(unit or "")
    return "percent" if _quantity_of_word(word) == "percent" else {"hz": "Hz", "hertz": "Hz", "rpm": "rpm"}.get(word)


def is_as_large_as(unit: str, stored: str) -> bool:
    """Return whether `unit` is another name for the stored unit, ft or cfs, and so needs no conversion."""
    return stored in _RARE_NAMES and bool(re.fullmatch(_RARE_NAMES[stored], _normalised(unit)))


def _normalised(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"°|degrees?", "deg", re.sub(r"per(?!\s?cent)", "/", text) if "amper" not in text else text)
    return re.sub(r"[\s._^*·()\[\]-]", "", re.sub(r"[\s.*·]?(s|min|h|d)\^?-1$", r"/\1", text))


def _quantity_of_word(word: str) -> str | None:
    """Return the quantity that a unit word or its plural measures, or None.

    Short words such as `ms` are not plurals.
    """
    return _QUANTITIES.get(word) or (_QUANTITIES.get(word.removesuffix("s")) if len(word) > 2 else None)
