"""A column's unit and datum, from its name, the row under it and the titles above it."""

import re
from collections.abc import Sequence

from pumpflow.formats.headers.facts import Fact
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.units import MeasureUnit, datums_named, parse_unit, split_header, unapplied, unit_among
from pumpflow.formats.tables.grid import Row, quoted
from pumpflow.schemas.reading_options import EVERY_SERIES

_CURE = "Give the unit with --unit, like --unit m, or --unit SERIES=m for one series."
# "In metres" is about the values, but not "5 metres from the intake" or "capacity 900 (gpm)".
_UNIT_IN_PROSE = re.compile(
    r"\bin +([^\s,.;)]+(?: ?/ ?\w+| per \w+)?)|(?:(?<!\d )|(?=\(m\)))[(\[](?!in\)|(?-i:M)\))([^()\[\]]+)[)\]]"
    r"|(?<!\d )(?<!flow )\b(met(?:er|re)s|m[3³]/s|cumecs|[cm]?m(?=[ +]+(?-i:[A-Z]{2})))\b",
    re.IGNORECASE,
)
_SYSTEM = re.compile(r"metric|si", re.IGNORECASE)


def declared_unit(header: Header, column: int) -> MeasureUnit:
    """From the name and the row of units together."""
    name, cell = header.stem(column), header.units.cell(column)
    above, below = split_header(name)[1], parse_unit(cell)
    if above.written == "in" and any(other.endswith("(out)") for other in header.names):
        return below
    if above.name is None and header.roles[column] == "value" and (words := re.search(r"[(\[](.+)[)\]]", name)):
        above = parse_unit(words[1])
    if not _is_told(header, column):
        if below.is_known or not below.name:  # BP_mm_Hg is not in mm if its row of units says mmHg
            _check_applied(header, column, header.line, name, above if above.name else below)
        _check_applied(header, column, header.units.line, f"({cell.strip('()')})", below)
        other_unit = above.is_known and above.name and below.name and above[:2] != below[:2]
        if other_unit or len({above.datum, below.datum} - {None}) > 1:
            problem = f"the column {quoted(name)} has {quoted(cell)} under it"
            raise header.grid.error(header.units.line, problem, f"Declare one unit and one datum. {_CURE}", "unit")
    return (below if below.name else above)._replace(datum=above.datum or below.datum)


def units_of(header: Header, columns: Sequence[int], is_one_series: bool) -> list[MeasureUnit]:
    """With what the titles say. A unit that needs converting is applied, or the load asks which column it is for."""
    units = {column: declared_unit(header, column) for column in columns}
    for column in columns:
        if title := header.title_of(column):
            units[column] = _with(header, title[0], column, units[column], _unit_in_title(title[1]))
    for fact in header.facts.of("unit"):
        about = _columns_meant(header, fact) or ({columns[0]: fact.text} if is_one_series else {})
        for column in about.keys() & units.keys():
            units[column] = _with(header, fact.row, column, units[column], _stated_unit(header, fact, about[column]))
        if not about and (unit_among(fact.text).factor != 1 or _SYSTEM.fullmatch(fact.text)):
            _refuse_unless_settled(header, fact.row, units)
    stated_on = {fact.row.line for fact in header.facts.of("unit")}
    for row in header.titles if not header.description.name else ():
        if row.line not in stated_on and any(unit.factor != 1 for unit in units_in_prose(" ".join(row.filled))):
            _refuse_unless_settled(header, row, units)
    return list(units.values())


def units_in_prose(text: str) -> list[MeasureUnit]:
    return [parse_unit("".join(words)) for words in _UNIT_IN_PROSE.findall(text[:500])]


def _is_told(header: Header, column: int) -> bool:
    """Whether `--unit` settles this column."""
    name, series = header.names[column], header.options.columns.get(header.chosen.get(column, ""))
    names = {name, split_header(header.stem(column))[0], series, header.options.series}
    return not header.options.unit.keys().isdisjoint({EVERY_SERIES, *names})


def _check_applied(header: Header, column: int, line: int, text: str, unit: MeasureUnit) -> None:
    if fault := unapplied(text, unit):
        problem, cure = fault
        raise header.grid.error(line, f"{quoted(text)} {problem}", cure.format(column=header.names[column]), "unit")


def _unit_in_title(title: str) -> MeasureUnit:
    units, datums = map(parse_unit, re.split(r"[,(]", title)[1:]), datums_named(title)
    unit = next((unit for unit in units if unit.has_quantity), MeasureUnit())
    return unit._replace(datum=datums[0] if len(datums) == 1 else None)


def _columns_meant(header: Header, fact: Fact) -> dict[int, str]:
    """A row with a unit over each column, or a line under one that names a column."""
    if len(fact.row.filled) > 2 and all(parse_unit(cell).has_quantity for cell in fact.row.filled[1:3]):
        return {column: cell for column, cell in enumerate(fact.row.cells) if column and cell}
    named = [column for column, name in enumerate(header.names) if name.casefold() == fact.above.casefold() != ""]
    return dict.fromkeys(named, fact.text)


def _stated_unit(header: Header, fact: Fact, text: str) -> MeasureUnit:
    """`Unit: 3` and `Unit: North pump` are about a pump, and `Unit: M` may be."""
    if _SYSTEM.fullmatch(text) or (text == "M" and not header.description.name):
        _refuse_unless_settled(header, fact.row, {column: MeasureUnit() for column in header.having(None, "value")})
        return MeasureUnit()
    unit = unit_among(text)
    return unit if unit.has_quantity or unit.datum or header.description.name else MeasureUnit()


def _with(header: Header, row: Row, column: int, own: MeasureUnit, stated: MeasureUnit) -> MeasureUnit:
    if own.name == stated.name and own.factor != stated.factor and not _is_told(header, column):
        problem = f"{quoted(' '.join(row.filled))} is not the unit of the column {quoted(header.names[column])}"
        raise header.grid.error(row.line, problem, _CURE, "unit")
    return (own if own.name else stated)._replace(datum=own.datum or stated.datum)


def _refuse_unless_settled(header: Header, row: Row, units: dict[int, MeasureUnit]) -> None:
    if not (header.options.unit or header.having("unit") or all(unit.name for unit in units.values())):
        problem = f"it is not clear which values have the unit in {quoted(' '.join(row.filled))}"
        raise header.grid.error(row.line, problem, _CURE, "unit")
