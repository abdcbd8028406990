"""Declared units and datums."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_FOOT_M = 0.3048
_GALLON_FT3 = 231 / 1728
_CONVERSIONS = (
    ("ft feet foot", "ft", 1.0),
    ("m meter meters metre metres", "ft", 1 / _FOOT_M),
    ("cm centimeters centimetres", "ft", 0.01 / _FOOT_M),
    ("mm millimeters millimetres", "ft", 0.001 / _FOOT_M),
    ("cfs ft3/s ft3s cuft/s cusec cusecs cubicfeet/s", "cfs", 1.0),
    ("m3/s m3s m3s-1 cms cumec cumecs cubicmeters/s cubicmetres/s", "cfs", _FOOT_M**-3),
    ("m3/h m3/hr", "cfs", _FOOT_M**-3 / 3600),
    ("l/s lps", "cfs", _FOOT_M**-3 / 1000),
    ("gpm gal/min", "cfs", _GALLON_FT3 / 60),
    ("mgd mgal/d", "cfs", _GALLON_FT3 * 1e6 / 86_400),
    ("kcfs", "cfs", 1000.0),
    ("rpm rev/min r/min 1/min", "rpm", 1.0),
)
_KNOWN = {word: (name, factor) for words, name, factor in _CONVERSIONS for word in words.split()}
_DATUM = re.compile(r"(?<![a-z])(ngvd|navd)(?:[-_ ]?(?:of )?(?:19)?(?:29|88))?(?![a-z\d])", re.IGNORECASE)
_DATUMS = {"ngvd": "NGVD29", "navd": "NAVD88"}
_QUANTITIES = {
    **dict.fromkeys(("STG", "STAGE", "WELL", "HW", "TW", "HEADWATER", "TAILWATER", "ELEVATION"), "ft"),
    **dict.fromkeys(("FLOW", "DISCHARGE"), "cfs"),
    **dict.fromkeys(("RPM", "SPEED", "PUMP SPEED"), "rpm"),
}
_PLACEHOLDERS = {"", "-", "--", "n/a", "na", "none", "unit", "units"}


class Unit(NamedTuple):
    name: str | None = None  # "ft", "cfs" or "rpm"; another unit as written; None when undeclared
    factor: float = 1.0  # from the written unit to the named one
    datum: str | None = None
    written: str = ""

    @property
    def is_known(self) -> bool:
        return self.name in ("ft", "cfs", "rpm") or (self.name is None and self.datum is not None)


def datums_named(text: str) -> list[str]:
    return sorted({_DATUMS[word.lower()] for word in _DATUM.findall(text)})


@lru_cache(maxsize=1024)  # each series asks again in every block
def parse_unit(text: str) -> Unit:
    """A unit such as `cfs`, `ft NGVD29` or `(m, NAVD 88)`."""
    datums = datums_named(text)
    if len(datums) > 1:
        return Unit(text, written=text)
    datum = datums[0] if datums else None
    written = re.sub(r"\b(above|in)\b(?=.*\w)", "", _DATUM.sub("", text)).strip(" ,;_-()[]")
    word = re.sub(r"[\s.^]|above$", "", unicodedata.normalize("NFKC", written).lower())
    if word in _PLACEHOLDERS:
        return Unit(datum=datum)
    name, factor = _KNOWN.get(re.sub(r"(/|per)(s|sec|second)$", "/s", word), (written, 1.0))
    return Unit(name, factor, datum, written)


def split_header(header: str) -> tuple[str, Unit]:
    """The name and unit of a column. `HW (m)` is named HW, while `hw_m` keeps its whole name."""
    for pattern in (r"(.+?)\s*[(\[](.+)[)\]]", r"(.+?), *(.+)"):
        if match := re.fullmatch(pattern, header, re.DOTALL):
            if (unit := parse_unit(match[2])).is_known:
                return match[1], unit._replace(datum=unit.datum or parse_unit(match[1]).datum)
            if match[2].lower() in ("in", "inch", "inches", "ac-ft", "af", "psi", "hz", "%", "mph"):
                return match[1], unit
    *before, last = re.split(r"[_\s]+", _DATUM.sub("", header).strip("_ "))
    # A capital M or CM at the end is more likely part of a name, as in S13_M, than a unit.
    suffix = parse_unit(last) if before and (last.islower() or len(last) > 2 or last == "FT") else Unit()
    return header, (suffix if suffix.is_known else Unit())._replace(datum=parse_unit(header).datum)


def unit_of_quantity(quantity: str) -> str | None:
    """The District's unit for one of its parameters, such as STG or FLOW."""
    return _QUANTITIES.get(quantity.upper())
