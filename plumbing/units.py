"""What a unit of measure measures, however a file spells it."""

import re
import unicodedata

FOOT_M = 0.3048
GALLON_FT3 = 231 / 1728
# By stored unit, what a file's values are multiplied by in each unit that is converted to it.
FACTORS: dict[str | None, dict[str, float]] = {
    "ft": {"m": 1 / FOOT_M, "cm": 0.01 / FOOT_M, "mm": 0.001 / FOOT_M, "in": 1 / 12},
    "cfs": {
        "m3/s": FOOT_M**-3,
        "m3/h": FOOT_M**-3 / 3600,
        "l/s": FOOT_M**-3 / 1000,
        "gpm": GALLON_FT3 / 60,
        "kgpm": 1000 * GALLON_FT3 / 60,
        "mgd": GALLON_FT3 * 1e6 / 86_400,
        "kcfs": 1000.0,
        "ac-ft/day": 43_560 / 86_400,
    },
}

# In the spelling that `_plain` gives. Plurals, and quotients such as m/s, are worked out from these.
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
    """Such as `pressure` for `kPa`, or None. A letter that may be a label, as in `Pump (A)`, is not known."""
    word = _plain(unit)
    if (quantity := _looked_up(word)) and quantity != "turns":
        return quantity
    amount, _, time = word.partition("/")
    is_rate = time in ("s", "h", "d") or _looked_up(time) == "duration"
    return _PER_TIME.get(_looked_up(amount) or "") if is_rate else None


def quantity_of_declared(unit: str) -> str | None:
    """For text that is surely a unit."""
    return quantity_of(unit) or _LETTERS.get(unit.strip().upper())


def speed_unit_of(unit: str | None) -> str | None:
    """As a rating's `speed_unit` spells it, if it is one."""
    word = _plain(unit or "")
    return "percent" if _looked_up(word) == "percent" else {"hz": "Hz", "hertz": "Hz", "rpm": "rpm"}.get(word)


def is_as_large_as(unit: str, stored: str) -> bool:
    """Whether it is a rare name for ft or cfs, whose values need no conversion."""
    return stored in _RARE_NAMES and bool(re.fullmatch(_RARE_NAMES[stored], _plain(unit)))


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"°|degrees?", "deg", re.sub(r"per(?!\s?cent)", "/", text) if "amper" not in text else text)
    return re.sub(r"[\s._^*·()\[\]-]", "", re.sub(r"[\s.*·]?(s|min|h|d)\^?-1$", r"/\1", text))


def _looked_up(word: str) -> str | None:
    """Short words have no plural: `ms` is not metres."""
    return _QUANTITIES.get(word) or (_QUANTITIES.get(word.removesuffix("s")) if len(word) > 2 else None)
