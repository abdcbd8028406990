"""What the lines above a header state: a unit, datum, zone, site or marker of missing values."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.description import Description
from pumpflow.formats.headers.units import any_datums_named
from pumpflow.formats.tables.grid import Row
from pumpflow.formats.times.zone_names import zones_in_prose

_KEYS = {
    "unit": "unit units valueunit valueunits tsunitsymbol engunits unitofmeasure uom einheit unité unidad",
    "datum": "datum verticaldatum",
    "zone": "tz timezone utcoffset gmtoffset timeoffset",
    "site": "location locationname site sitename station stationname",
    "gauge": "sensor sensorname tag tagname series gauge gage",
    "quality": "status datastatus quality dataquality approval",
    "missing": "missing missingvalue missingvalues nodata nodatavalue fillvalue",
    "scale": "multiplier scalefactor offset",
}
# "Missing: 3" counts gaps, and local standard time is the workspace's.
# Datum is also the German and Dutch for date, and a position has a datum of its own.
_SAYS_NOTHING = {
    "missing": r"(?!9{3}|7999|32767|65535)\d+(\.\d+)?%?|.* .*",
    "zone": r"local( standard)?( time)?|LST",
    "datum": r"(\w+,? )?\d+[-./ ]+\w+[-./ ]+\d+.*|(WGS|NAD|ETRS|GDA)\W?\d+|n/?a|none|unknown|-+",
}
_BESIDE_PROSE = ("gauge", "quality")  # their lines can go on to name a datum, a zone or a unit
_FACT_OF_KEY = {key: fact for fact, keys in _KEYS.items() for key in keys.split()}
# "Gage zero is 3.1 ft above NAVD88" names a datum that the readings are not in.
_HEIGHT_OF_SOMETHING = re.compile(
    r"\d\W*(?:ft|feet|m|met\w+)?\W*(?:above|below|in)?\W*(?:ngvd|navd)"
    r"|(?<![\w-])-?[\d.,]+ ?(?:ft|feet|m|met(?:er|re)s?)\W+(?:above|mean|sea|(?-i:[A-Z]{2}))",
    re.IGNORECASE,
)
_ABOUT_THE_TIMES = re.compile(r"\b(?:times|timestamps)\b[^\d]*$", re.IGNORECASE)


class Fact(NamedTuple):
    kind: str
    text: str
    row: Row
    above: str = ""  # the line before it, which may name the column that it is about


class Facts:
    def __init__(self, titles: Sequence[Row], description: Description) -> None:
        described = list(_described(titles, description))
        lines = {fact.row.line for fact in described}
        self._all = described + [fact for fact in _stated(titles) if fact.row.line not in lines or fact.kind == "site"]

    def __iter__(self) -> Iterator[Fact]:
        return iter(self._all)

    def of(self, kind: str) -> list[Fact]:
        return [fact for fact in self._all if fact.kind == kind]

    @property
    def lines(self) -> set[int]:
        """Those that say nothing but their facts."""
        return {fact.row.line for fact in self._all if fact.kind not in _BESIDE_PROSE}

    def text(self, kind: str) -> str:
        return next((fact.text for fact in self.of(kind)), "")

    def filled_in(self, template: str) -> str:
        """`{a}_{b}`, without the parts that are not stated. It is empty if the first is not."""
        parts = [self.text(kind) for kind in re.findall(r"\{(\w+)\}", template)]
        return "_".join(filter(None, parts)) if parts[0] else ""


def _described(titles: Sequence[Row], description: Description) -> Iterator[Fact]:
    for row in titles if description.facts else ():
        text = ",".join(row.cells).rstrip(",")
        for kind, pattern in description.facts.items():
            if (found := re.search(pattern, text[:2000], re.IGNORECASE)) and found[1].strip():
                yield Fact(kind, found[1].strip(), row)


def _stated(titles: Sequence[Row]) -> Iterator[Fact]:
    texts = [" ".join(row.filled).lstrip("# ")[:500] for row in titles]
    for row, above, text, below in zip(titles, ["", *texts], texts, [*texts[1:], ""], strict=False):
        key, value = _key_and_value(row, text)
        if kind := _FACT_OF_KEY.get(header_key(key)):
            value = value or ("" if ":" in below or not text.endswith(":") else below)
            if header_key(key) == "timeoffset" and not re.search(r"\d:\d\d", value):  # as likely a clock's error
                kind = "scale"
            if value and not (kind in _SAYS_NOTHING and re.fullmatch(_SAYS_NOTHING[kind], value, re.IGNORECASE)):
                yield Fact(kind, value, row, above)
            if kind not in _BESIDE_PROSE:
                continue
        if len(datums := any_datums_named(text)) == 1 and not is_a_height(text):
            yield Fact("datum", datums[0], row)
        if len(zones := zones_in_prose(text)) == 1 and _is_about_the_times(text):
            yield Fact("zone", zones[0], row)


def is_a_height(text: str) -> bool:
    """Return whether a datum in the text is that of some one level, such as a gauge's zero."""
    return bool(_HEIGHT_OF_SOMETHING.search(text))


def _key_and_value(row: Row, text: str) -> tuple[str, str]:
    if len(row.filled) > 1 and not re.search(r"[:=].", row.filled[0]):
        return row.filled[0], " ".join(row.filled[1:])
    key, *value = re.split(r"[:=;\t]", text, maxsplit=1)
    return key, "".join(value).strip()


def _is_about_the_times(text: str) -> bool:
    return bool(_ABOUT_THE_TIMES.search(re.sub(r"[-+][\d:]+", "", text)))
