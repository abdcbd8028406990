"""Units, vertical datums and statistics (such as the daily mean), as files write them."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.units import UNITS, quantity_of
from pumpflow.schemas.model import datum_name

_KNOWN_UNITS = {
    word: (unit.base, unit.size)
    for name, unit in UNITS.items()
    if unit.base in ("ft", "cfs", "rpm")
    for word in (name, *unit.spellings.split())
}
_DATUM = re.compile(r"(ngvd|navd)(?:[-_ ]?(?:of )?(?:19)?(?:29|88)(?!\d)|(?=ft)|(?![a-z\d]))", re.IGNORECASE)
_OTHER_DATUM = re.compile(
    r"(?:m|ft)?(?:a?msl|asl|ahd|aod|mll?w|mhh?w|igld\d*|cgvd\d*)|sealevel|n[hn]?(?:19|20)\d\d|n60|nap", re.IGNORECASE
)
_SCALE = re.compile(r"[x×*]?(?:1[0,]*0'?s?|10\^?-?[1-9³]|1e\d|0?\.0*1)|k", re.IGNORECASE)
_SURE_SCALE = re.compile(r"[x×*]10+|(?:hundred|thousand|million)(?:th)?s?|tenths", re.IGNORECASE)
_AFTER_A_UNIT = re.compile(r"\b(?:[cm]?m|ft|feet|met(?:er|re)s?|datum|above|in|to)[ +,:=(]+(?=(\w+))", re.IGNORECASE)
_DATUMS = {"ngvd": "NGVD29", "navd": "NAVD88"}
_QUANTITIES = {
    **dict.fromkeys(("STG", "STAGE", "WELL", "HW", "TW", "HEADWATER", "TAILWATER", "ELEVATION"), "ft"),
    **dict.fromkeys(("FLOW", "DISCHARGE"), "cfs"),
    **dict.fromkeys(("RPM", "SPEED", "PUMP SPEED"), "rpm"),
}
_DROPPED_FROM_NAMES = ("ac-ft", "af", "psi", "hz", "%", "mph")

_MEASURED = r"(?i:level|lvl|stage|depth|height|elev(?:ation)?|flow|discharge)"
# As in Level (m) (7007), in the K7_H..m. that R makes of K7_H (m), and in Level/m.
_UNIT_IN_NAME = re.compile(rf"[(\[]([^()\[\]]+)[)\]] *[(\[]|\.\.([^\W\d].*)|{_MEASURED}[./-]([^\W\d].*)")
_BETWEEN_WORDS = re.compile(r"(?:[\s_;()\[\]]|\.\.|(?<=[a-z])\.(?=[A-Z]{3})|\.$|,(?!\d{3}))+")
_MAY_BE_METRIC = re.compile(rf"{_MEASURED}[_ ./-]?([CM]?M|[CM]m)$")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_PLACEHOLDERS = {"", "-", "--", "n/a", "na", "none", "unit", "units"}

_NO_STATISTIC = ("NA", "NAN", "NONE", "NULL", "UNKNOWN")
_STATISTICS = {
    **dict.fromkeys(("MEAN", "AVG", "AVERAGE"), "MEAN"),
    **dict.fromkeys(("MAX", "MAXIMUM"), "MAX"),
    **dict.fromkeys(("MIN", "MINIMUM"), "MIN"),
    **dict.fromkeys(("INST", "INSTANTANEOUS", "SMP"), "INST"),
    **dict.fromkeys(("SUM", "TOTAL", "TOT"), "SUM"),
    "MEDIAN": "MEDIAN",
}


class WrittenUnit(NamedTuple):
    """A unit and datum that a file declares, with the factor that converts its values to ft, cfs or rpm."""

    name: str | None = None  # "ft", "cfs" or "rpm"; another unit as written; None when undeclared
    factor: float = 1.0  # from the written unit to the named one
    datum: str | None = None
    written: str = ""

    @property
    def is_known(self) -> bool:
        return self.name in ("ft", "cfs", "rpm") or (self.name is None and self.datum is not None)

    @property
    def has_quantity(self) -> bool:
        """Whether the text is a recognised unit of measure, including a unit that is never converted."""
        return self.name is not None and quantity_of(self.name) is not None


def datums_named(text: str) -> list[str]:
    """Return which of NGVD29 and NAVD88 a text names."""
    return sorted({_DATUMS[word.lower()] for word in _DATUM.findall(text)})


@lru_cache(maxsize=1024)  # each series asks again in every block
def parse_unit(text: str) -> WrittenUnit:
    """Parse a unit such as `cfs`, `ft NGVD29` or `(m, NAVD 88)`."""
    datums = datums_named(text)
    if len(datums) > 1:
        return WrittenUnit(text, written=text)
    datum = datums[0] if datums else None
    written = _DATUM.sub("", re.sub(r"\b(above|in) +(?=\w)", "", text)).strip(" ,;_-()[]")
    word = re.sub(r"[\s.^]|above$", "", unicodedata.normalize("NFKC", written).lower())
    if word in _PLACEHOLDERS:
        return WrittenUnit(datum=datum)
    name, factor = _KNOWN_UNITS.get(re.sub(r"(/|per)(s|sec|second)$", "/s", word), (written, 1.0))
    return WrittenUnit(name, factor, datum, written)


def unit_among(text: str) -> WrittenUnit:
    """Parse a unit that may have other words after it, as `m+NAP` and `cm H2O` have."""
    whole = parse_unit(text)
    first = parse_unit(re.split(r"[\s+,(]", text.strip("([ "))[0])
    is_rate = re.search(r"/| per ", text)
    return first._replace(datum=whole.datum) if first.is_known and not (whole.has_quantity or is_rate) else whole


def other_datums_named(text: str) -> list[str]:
    """Return the well-known datums, other than NGVD29 and NAVD88, that follow a unit or a word like "above"."""
    words = _AFTER_A_UNIT.findall(re.sub(r"(?i)(?:mean )?sea[ _-]level", "MSL", text))
    return sorted({word.upper() for word in words if _OTHER_DATUM.fullmatch(word) or word in ("NN", "NHN")})


def any_datums_named(text: str) -> list[str]:
    """Return which of NGVD29 and NAVD88 a text names, or else the other well-known datums that it names."""
    return datums_named(text) or other_datums_named(text)


def stated_datum(text: str) -> str | None:
    """Return the one datum that a title's value names, or None, as for the height of a gauge's zero above a datum."""
    if re.search(r"^\W*\d|\d[.,]\d|\b\d+ ?(?:ft|feet|m|met\w+)\b", _DATUM.sub("", text)):
        return None
    if known := any_datums_named(f"datum {text}"):
        return known[0] if len(known) == 1 else None
    with suppress(ValueError):
        return datum_name(text) if re.fullmatch(r"[\w-]+(?: [\w-]+){0,3}", text) else None
    return None


def split_header(header: str) -> tuple[str, WrittenUnit]:
    """Split a column's heading into its name and its unit. `HW (m)` is named HW, while `hw_m` keeps its whole name."""
    header = header.translate(_WIDE_BRACKETS)
    for pattern in (r"(.+?)\s*[(\[](.+)[)\]]", r"(.+?), *(.+)"):
        if match := re.fullmatch(pattern, header, re.DOTALL):
            if (unit := parse_unit(match[2])).is_known and (unit.name or not match[2].startswith("in ")):
                return match[1], unit._replace(datum=unit.datum or parse_unit(match[1]).datum)
            if unit.has_quantity:  # stored series have most of these units as part of their names
                return match[1] if match[2].lower() in _DROPPED_FROM_NAMES else header, unit
    bare = _DATUM.sub("", header).strip("_ .")
    inside = _UNIT_IN_NAME.search(bare)
    words = [*(filter(None, inside.groups()) if inside else ()), *re.split(r"[_\s]+", bare)[1:][-1:]]
    units = (parse_unit(word) for word in words if _could_be_unit(word))
    known = (unit for unit in units if unit.is_known or quantity_of(unit.written) in ("pressure", "volume"))
    return header, next(known, WrittenUnit())._replace(datum=parse_unit(header).datum)


def unapplied_words(header: str, unit: WrittenUnit, column: str) -> tuple[str, str] | None:
    """Return an error's text and advice if a column's heading has a datum, multiplier or unit that `unit` lacks."""
    name, *rest = re.split(r"[(\[]|,(?!\d{3})", _DATUM.sub(" ", header.translate(_WIDE_BRACKETS)), maxsplit=1)
    remark = _words(re.sub(r"(?<=0)(?=[a-z]{2})", " ", "".join(rest)))
    suffixes = _words(name)[1:]
    units = [parse_unit(word) for word in (*remark, *filter(_could_be_unit, suffixes)) if word != "in"]
    units = [unit for unit in units if unit.is_known]
    in_metres = mention(unit={column: "m"})
    if not unit.datum and any(map(_OTHER_DATUM.fullmatch, remark + suffixes)):
        cure = f"Give its name with {mention('datum')}, and the unit like {in_metres}."
        return "names a datum other than NGVD29 and NAVD88", cure
    numbers = remark + [word for word in suffixes if "000" in word]  # a smaller one is part of a name: Pump 10
    if (units and any(map(_SCALE.fullmatch, numbers))) or any(map(_SURE_SCALE.fullmatch, remark + suffixes)):
        cure = f"Give the whole unit, like {mention(unit={column: 'kgpm'})}, or multiply it out."
        return "has a multiplier, which is not applied", cure
    if any(written.factor not in (1, unit.factor) for written in units):
        return "has a unit among other words", f"Give its unit, like {in_metres}."
    if not unit.name and _MAY_BE_METRIC.search(name.strip("_ ")):
        return "may end in a unit", f"Give its unit, like {in_metres} or {mention(unit={column: 'ft'})}."
    return None


def _words(text: str) -> list[str]:
    return list(filter(None, _BETWEEN_WORDS.split(re.sub(r"(?i)sea[ _-]level", "sealevel", text))))


def _could_be_unit(word: str) -> bool:
    """Return whether a word in a column's name could be a unit, unlike the `M` of `S13_M` or the `in` of `flow_in`."""
    return (word.islower() and word != "in") or len(word) > 2 or word == "FT"


def unit_of_quantity(quantity: str) -> str | None:
    """Return the unit in which DBHYDRO gives a parameter such as STG or FLOW, or None if the parameter is unknown."""
    return _QUANTITIES.get(quantity.upper())


def named_statistic(text: str) -> str | None:
    """Return DBHYDRO's code for the statistic in a text such as "Daily Max", or None.

    If the text names the mean and another statistic, as "Mean Daily Max" does, the other statistic wins.
    """
    named = [_STATISTICS[word] for word in re.findall("[A-Z]+", text.upper()) if word in _STATISTICS]
    return min(named, key=lambda statistic: statistic == "MEAN", default=None)


def parse_statistic(text: str) -> str | None:
    """Return the statistic that a cell names. An unknown word is kept, since DBHYDRO has others, such as FWM."""
    word = text.strip().upper()
    return named_statistic(text) or (word if word.isalpha() and word not in _NO_STATISTIC else None)
