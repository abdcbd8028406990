"""The units, datum, time zone and status that apply to a table's readings.

Each comes from the header, or from a column or title that is named for it. Where there is only a hint of one, and it
could change a value's meaning, the load asks.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta, timezone

from pumpflow.formats.headers.body import is_comment
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import UTC_MARK, TimeColumns
from pumpflow.formats.headers.titles import Fact, Facts
from pumpflow.formats.headers.written_units import (
    WrittenUnit,
    datums_named,
    other_datums_named,
    parse_unit,
    split_header,
    unapplied_words,
    unit_among,
)
from pumpflow.formats.tables.grid import Row, RowError, quoted
from pumpflow.formats.times.spellings import match_spelling
from pumpflow.formats.times.zones import ZONE_CURE, find_zone, known_zone, zones_in_header
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.model import datum_name
from pumpflow.schemas.reading_options import EVERY_SERIES
from pumpflow.schemas.status import DATUM_BITS, ESTIMATED, PROVISIONAL

_UNIT_CURE = f"Give the unit, like {mention(unit='m')}, or {mention(unit={'SERIES': 'm'})} for one series."


def declared_unit(header: Header, column: int) -> WrittenUnit:
    """Return the unit and datum that a column's name and the row of units under it declare together."""
    name, cell = header.stem(column), header.units.cell(column)
    above, below = split_header(name)[1], parse_unit(cell)
    if above.written == "in" and any(other.endswith("(out)") for other in header.names):
        return below
    if above.name is None and header.roles[column] == "value" and (words := re.search(r"[(\[](.+)[)\]]", name)):
        above = parse_unit(words[1])
    if not _has_given_unit(header, column):
        if below.is_known or not below.name:  # BP_mm_Hg is not in mm if its row of units says mmHg
            _check_applied(header, column, header.line, name, above if above.name else below)
        _check_applied(header, column, header.units.line, f"({cell.strip('()')})", below)
        other_unit = above.is_known and above.name and below.name and above[:2] != below[:2]
        if other_unit or len({above.datum, below.datum} - {None}) > 1:
            problem = f"the column {quoted(name)} has {quoted(cell)} under it"
            raise header.grid.error(header.units.line, problem, f"Declare one unit and one datum. {_UNIT_CURE}")
    return (below if below.name else above)._replace(datum=above.datum or below.datum)


def column_units(header: Header, columns: Sequence[int], is_one_series: bool) -> list[WrittenUnit]:
    """Return each column's unit and datum, from the header and the title lines above it.

    Raise `InputError` if a unit that needs converting is mentioned, and may be that of a column that has none.
    """
    units = {column: declared_unit(header, column) for column in columns}
    for column in columns:
        if title := header.title_of(column):
            units[column] = _merge_units(header, title[0], column, units[column], _unit_in_title(title[1]))
    unclear = header.hints("unit")
    for fact in header.facts.of("unit"):
        about = _columns_meant(header, fact) or ({columns[0]: fact.text} if is_one_series else {})
        for column in about.keys() & units.keys():
            units[column] = _merge_units(header, fact.row, column, units[column], unit_among(about[column]))
        if not about and unit_among(fact.text).factor != 1:
            unclear.append(fact)
    if unclear and not (header.options.unit or header.with_role("unit") or all(unit.name for unit in units.values())):
        problem = f"it is not clear which values have the unit in {unclear[0].source}"
        raise header.grid.error(unclear[0].row.line, problem, _UNIT_CURE + _or_name_the_column(unclear[0]))
    return list(units.values())


def row_unit(of_column: WrittenUnit, labels: Mapping[str, str]) -> WrittenUnit:
    """Return the unit and datum that a row's own cells and its column declare together."""
    own, written = parse_unit(labels.get("unit", "")), labels.get("datum", "")
    if own.name and of_column.name and own[:2] != of_column[:2]:
        raise RowError(f"the unit is {own.written}, but the header says {of_column.written}", "Declare one unit.")
    is_other = not datums_named(written) and parse_unit(written).name
    try:
        datums = {of_column.datum, own.datum, *([datum_name(written)] if is_other else datums_named(written))} - {None}
    except ValueError:
        raise RowError(f"the datum {quoted(written)} is unknown", "Give its name, such as NAVD88, or none.") from None
    if len(datums) > 1:
        raise RowError(f"both {' and '.join(sorted(map(str, datums)))} are declared for this row", "Declare one datum.")
    return (own if own.name else of_column)._replace(datum=next(iter(datums), None))


def _or_name_the_column(hint: Fact) -> str:
    return f' If that column gives each row\'s {hint.kind}, you can name it "{hint.kind}".' if hint.column else ""


def _has_given_unit(header: Header, column: int) -> bool:
    name, series = header.names[column], header.options.columns.get(header.chosen.get(column, ""))
    names = {name, split_header(header.stem(column))[0], series, header.options.series}
    return not header.options.unit.keys().isdisjoint({EVERY_SERIES, *names})


def _check_applied(header: Header, column: int, line: int, text: str, unit: WrittenUnit) -> None:
    if fault := unapplied_words(text, unit, header.names[column]):
        raise header.grid.error(line, f"{quoted(text)} {fault[0]}", fault[1])


def _unit_in_title(title: str) -> WrittenUnit:
    units, datums = map(parse_unit, re.split(r"[,(]", title)[1:]), datums_named(title)
    unit = next((unit for unit in units if unit.has_quantity), WrittenUnit())
    return unit._replace(datum=datums[0] if len(datums) == 1 else None)


def _columns_meant(header: Header, fact: Fact) -> dict[int, str]:
    """Return the columns to which a title line's unit applies, each mapped to the unit's text.

    The title line may hold a unit above each column, or may follow a line that names one column.
    """
    if len(fact.row.filled) > 2 and all(parse_unit(cell).has_quantity for cell in fact.row.filled[1:3]):
        return {column: cell for column, cell in enumerate(fact.row.cells) if column and cell}
    named = [column for column, name in enumerate(header.names) if name.casefold() == fact.above.casefold() != ""]
    return dict.fromkeys(named, fact.text)


def _merge_units(header: Header, row: Row, column: int, own: WrittenUnit, stated: WrittenUnit) -> WrittenUnit:
    if own.name == stated.name and own.factor != stated.factor and not _has_given_unit(header, column):
        problem = f"{quoted(' '.join(row.filled))} is not the unit of the column {quoted(header.names[column])}"
        raise header.grid.error(row.line, problem, _UNIT_CURE)
    return (own if own.name else stated)._replace(datum=own.datum or stated.datum)


def declared_zone(header: Header, time: TimeColumns) -> str | None:
    """Return the time zone that a column of zones, the time columns' names or a title states, or None."""
    stated = _stated_zones(header, time)
    zones = [known_zone(fact.text) for fact in stated]
    if _rows_have_zones(header, time):
        cells = [] if time.zone is None else dict.fromkeys(header.sample(time.zone))
        regions = (zone for cell in cells if "/" in (zone := known_zone(cell) or ""))
        return next(regions, zones[0] if len(zones) == 1 else None)
    if None in zones or len({find_zone(zone) for zone in zones if zone}) > 1:
        problem = f"it is not clear which time zone {quoted(' or '.join(fact.text for fact in stated))} means"
        raise header.grid.error(stated[0].row.line, problem, ZONE_CURE)
    if zones or time.clock is None:
        return next(iter(zones), None)
    # Some programs write any date as its midnight in UTC, whatever the zone of the time of day beside it.
    if in_utc := [cell for cell in header.sample(time.date) if re.search(rf"(?i):.*{UTC_MARK}$", cell)]:
        problem = f"the date {quoted(in_utc[0])} is in UTC, but {quoted(header.names[time.clock])} may not be"
        raise header.error(problem, ZONE_CURE)
    return None


def _stated_zones(header: Header, time: TimeColumns) -> list[Fact]:
    headings = Row(header.line, [cell for column in time for cell in (header.names[column], header.units.cell(column))])
    named = [Fact("zone", zone, headings) for zone in zones_in_header(" ".join(headings.filled))]
    return named or header.facts.of("zone")


def _rows_have_zones(header: Header, time: TimeColumns) -> bool:
    if time.zone is not None and header.sample(time.zone):
        return True
    spelt = (match_spelling(cell) for cell in header.sample(time.date)[:1] if time.clock is None)
    return any(each and {"zone", "sign"} & each.words.keys() for each in spelt)


def declared_datum(header: Header) -> str | None:
    """Return the datum that the titles give the readings, as `Datum: NAP` and `Unit: m+NAP` do, if they give one."""
    datums = {fact.text for fact in header.facts.of("datum")}
    datums.update(datum for fact in header.facts.of("unit") for datum in other_datums_named(fact.text))
    return datums.pop() if len(datums) == 1 else None


def unclear_datum_cure(header: Header) -> str | None:
    """Return advice for the error about a stage with no datum, or None if nothing in the table mentions a datum."""
    if not (mentions := [*header.facts.of("datum"), *header.hints("datum")]):
        return None
    return (
        f"It may or may not be the datum in {mentions[0].source}. Give that of the readings with {mention('datum')}. "
        "If they are heights above a gauge's zero, give that a name, and its level in the station's datum_offsets."
        + _or_name_the_column(mentions[0])
    )


def declared_status(facts: Facts) -> int:
    """Return the status bits that a title such as `Status: Provisional` gives to all of a table's readings."""
    text = facts.text("quality")
    # "Status: Offline" describes the logger, and must not mark its readings as missing.
    return Codebook({}).meaning(Mark(text, False)).status & (ESTIMATED | PROVISIONAL) if len(text) > 1 else 0


class RemarkChecker:
    """Checks that no title or comment contradicts how the table is read, for example by naming another datum."""

    def __init__(self, header: Header, time: TimeColumns, zone: str | None) -> None:
        self._header, self._grid, self._options = header, header.grid, header.options
        self._time, self._zone = time, zone or header.options.timezone
        self._rows_have_zones = _rows_have_zones(header, time)
        self._datum = declared_datum(header) or self._options.datum
        self._seen = {" ".join(row.filled) for row in header.titles}

    def check_titles(self) -> None:
        self._check_scales(self._header.facts)
        self._check_zones(self._header.hints("zone"))
        options, hints = self._options, self._header.hints
        for fact in (_stated_zones(self._header, self._time) or hints("zone"))[:1]:
            if (
                options.timezone
                and not self._rows_have_zones
                and known_zone(fact.text)
                and self._is_another_zone(fact.text)
            ):
                self._grid.note(f"the times were taken to be in {self._zone}, and not {fact.text} as it says")
        if options.datum in DATUM_BITS and (said := [hint.text for hint in hints("datum")]) and self._datum not in said:
            self._grid.note(f"the stages were taken to be in {self._datum}, and not {said[0]} as it says")

    def check_comment(self, row: Row) -> None:
        """Refuse a comment that changes the meaning of the rows below it, as where two downloads are joined."""
        if (text := " ".join(row.filled)) in self._seen or not self._header.heeds(row):
            return
        self._seen.add(text)
        facts = Facts([row], self._header.source_system)
        self._check_scales(facts)
        hints = [hint for hint in facts.hints if hint.kind in ("datum", None if self._options.unit else "unit")]
        if change := next(filter(None, (self._change_made_by(fact, facts) for fact in (*facts, *hints))), None):
            problem = f"the {'comment' if is_comment(row) else 'line'} {quoted(text)} {change}"
            raise self._grid.error(row.line, problem, "Load each part as a file of its own.")
        self._check_zones([hint for hint in facts.hints if hint.kind == "zone"])

    def _change_made_by(self, fact: Fact, facts: Facts) -> str | None:
        above = self._datum if fact.kind == "datum" else self._header.facts.text(fact.kind)
        if fact.text == above:
            return None
        match fact.kind:
            case "datum":
                other = f"another datum than the {above} of" if above else "a datum that was not given for"
                return f"names {other} the rows above"
            case "site" | "gauge":
                changes = bool(above) and not self._header.with_role("station", "dbkey", "series")
            case "unit":
                changes = bool(above) or unit_among(fact.text).factor != 1
            case "zone":
                changes = not (self._rows_have_zones or self._options.timezone)
            case "quality":
                changes = declared_status(facts) != declared_status(self._header.facts)
            case kind:
                changes = kind != "scale"
        return "changes what the rows below it mean" if changes else None

    def _check_scales(self, facts: Facts) -> None:
        for fact in () if self._options.unit else facts.of("scale"):
            if not re.match(r"[-+]?0*[.,]?0*(?![\d.,])|1(?:[.,]0*)?$", fact.text):
                problem = f"{fact.source} may change the readings, but would not be applied"
                cure = f"If they include it already, say so by giving their unit, like {mention(unit='ft')}."
                raise self._grid.error(fact.row.line, problem, f"{cure} If not, apply it in the file.")

    def _check_zones(self, hints: Sequence[Fact]) -> None:
        """Raise `InputError` if another time zone is mentioned, and nothing states the zone of the times of day."""
        for hint in () if self._zone or self._rows_have_zones else hints:
            dates = " ".join(self._header.sample(self._time.date))
            if self._is_another_zone(hint.text) and (self._time.clock is not None or re.search(r":|\d{10}", dates)):
                problem = f"it is not clear whether the times are in the zone of {hint.source}"
                raise self._grid.error(hint.row.line, problem, ZONE_CURE + _or_name_the_column(hint))

    def _is_another_zone(self, name: str) -> bool:
        in_use = find_zone(self._zone) if self._zone else timezone(timedelta(hours=self._options.utc_offset_hours))
        return (zone := known_zone(name)) is None or find_zone(zone) != in_use
