"""What the lines above a header, and the comments among the rows, say of the readings.

A line such as `Datum: NAVD88` states a fact, since its key says what follows. Prose only hints at a unit, datum or
zone. A hint is never applied, but can make the load ask.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.source_systems import SourceSystem
from pumpflow.formats.headers.written_units import any_datums_named, parse_unit, stated_datum, unit_among
from pumpflow.formats.tables.grid import Row, quoted
from pumpflow.formats.times.zones import zones_in_prose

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
_KIND_OF_KEY = {key: kind for kind, keys in _KEYS.items() for key in keys.split()}
# "Missing: 3" counts gaps, and local standard time is the workspace's.
# Datum is also the German and Dutch for date, and a position has a datum of its own.
_SAYS_NOTHING = {
    "missing": r"(?!9{3}|7999|32767|65535)\d+(\.\d+)?%?|.* .*",
    "zone": r"local( standard)?( time)?|LST",
    "datum": r"(\w+,? )?\d+[-./ ]+\w+[-./ ]+\d+.*|(WGS|NAD|ETRS|GDA)\W?\d+|n/?a|none|unknown|-+",
}
# "In metres" is about the values, but not "5 metres from the intake" or "capacity 900 (gpm)".
_UNIT_IN_PROSE = re.compile(
    r"\bin +([^\s,.;)]+(?: ?/ ?\w+| per \w+)?)|(?:(?<!\d )|(?=\(m\)))[(\[](?!in\)|(?-i:M)\))([^()\[\]]+)[)\]]"
    r"|(?<!\d )(?<!flow )\b(met(?:er|re)s|m[3³]/s|cumecs|[cm]?m(?=[ +]+(?-i:[A-Z]{2})))\b",
    re.IGNORECASE,
)
# The zone of "Exported 10:00 UTC" is not that of the rows.
_STAMP = re.compile(r"\d:\d\d(?::[\d.]+)?(?: ?[AP]M)? ?\(?[A-Z]+(?:[-+][\d:]+)?")


class Fact(NamedTuple):
    """One thing that a line states or hints at, such as a unit, datum, zone, site or marker of missing values."""

    kind: str
    text: str
    row: Row
    above: str = ""  # the line before it, which may name the column that it is about
    column: str = ""  # the name or number of the column that hints at it, if no line does

    @property
    def source(self) -> str:
        """The line or the column that says it, for a message."""
        if self.column:
            return f"the column {quoted(self.column)}, which holds {quoted(self.text)}"
        return quoted(" ".join(self.row.filled))


class Facts:
    """Everything that some titles or comments state, and in `hints` what they only mention."""

    def __init__(self, titles: Sequence[Row], source_system: SourceSystem) -> None:
        self._all = list(_system_facts(titles, source_system))
        self.hints: list[Fact] = []
        described = {fact.row.line for fact in self._all}
        texts = [" ".join(row.filled).lstrip("# ")[:500] for row in titles]
        for row, above, text, below in zip(titles, ["", *texts], texts, [*texts[1:], ""], strict=False):
            kind, value = _kind_and_value(row, text, below)
            if kind and (row.line not in described or kind == "site"):
                self._add(Fact(kind, value, row, above), is_described=bool(source_system.name))
            self.hints += (hint for hint in _hints_in(row, text) if hint.kind != kind)

    def _add(self, fact: Fact, is_described: bool) -> None:
        if fact.kind == "datum":
            datum = stated_datum(fact.text)
            (self._all if datum else self.hints).append(fact._replace(text=datum or fact.text))
        elif fact.kind != "unit" or is_described:
            self._all.append(fact)
        elif re.fullmatch(r"M|(?i:metric|si)", fact.text):  # "Unit: M" may be a pump, as "Unit: 3" is
            self.hints.append(fact)
        elif (unit := unit_among(fact.text)).has_quantity or unit.datum:
            self._all.append(fact)

    def __iter__(self) -> Iterator[Fact]:
        return iter(self._all)

    def of(self, kind: str) -> list[Fact]:
        return [fact for fact in self._all if fact.kind == kind]

    def text(self, kind: str) -> str:
        return next((fact.text for fact in self.of(kind)), "")

    def filled_in(self, template: str) -> str:
        """Fill a template such as `{a}_{b}` with values from the title lines, leaving out any that is not stated.

        Return an empty string if the first field is not stated.
        """
        parts = [self.text(kind) for kind in re.findall(r"\{(\w+)\}", template)]
        return "_".join(filter(None, parts)) if parts[0] else ""


def _system_facts(titles: Sequence[Row], source_system: SourceSystem) -> Iterator[Fact]:
    for row in titles if source_system.facts else ():
        text = ",".join(row.cells).rstrip(",")
        for kind, pattern in source_system.facts.items():
            if (found := re.search(pattern, text[:2000], re.IGNORECASE)) and found[1].strip():
                yield Fact(kind, found[1].strip(), row)


def _kind_and_value(row: Row, text: str, below: str) -> tuple[str | None, str]:
    """Return the kind of fact that a line's key names, and its value, which is in the next cells or the next line."""
    key, *rest = re.split(r"[:=;\t]", text, maxsplit=1)
    if len(row.filled) > 1 and not re.search(r"[:=].", row.filled[0]):
        key, *rest = row.filled
    value = " ".join(rest).strip() or (below if text.endswith(":") and ":" not in below else "")
    kind = _KIND_OF_KEY.get(header_key(key))
    if not kind or re.fullmatch(f"|{_SAYS_NOTHING.get(kind, '')}", value, re.IGNORECASE):
        return None, ""
    is_a_clocks_error = header_key(key) == "timeoffset" and not re.search(r"\d:\d\d", value)
    return "scale" if is_a_clocks_error else kind, value


def _hints_in(row: Row, text: str) -> Iterator[Fact]:
    units = (parse_unit("".join(words)) for words in _UNIT_IN_PROSE.findall(text))
    yield from (Fact("unit", unit.written, row) for unit in units if unit.factor != 1)
    yield from (Fact("datum", datum, row) for datum in any_datums_named(text))
    yield from (Fact("zone", zone, row) for zone in zones_in_prose(_STAMP.sub("", text)))
