"""The units, datum, time zone and status that a table declares in its header, titles and comments.

Whatever could change the meaning of a value is either applied or refused, never ignored.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

from pumpflow.formats.headers.body import is_comment
from pumpflow.formats.headers.header import Fact, Facts, Header, is_a_height
from pumpflow.formats.headers.time_columns import UTC_MARK, TimeColumns
from pumpflow.formats.headers.written_units import (
    WrittenUnit,
    any_datums_named,
    datums_named,
    other_datums_named,
    parse_unit,
    split_header,
    unapplied_words,
    unit_among,
)
from pumpflow.formats.tables.grid import Row, quoted
from pumpflow.formats.times.spellings import match_spelling
from pumpflow.formats.times.zones import find_zone, known_zone, zones_in_header, zones_in_prose
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.model import datum_name
from pumpflow.schemas.reading_options import EVERY_SERIES
from pumpflow.schemas.status import ESTIMATED, PROVISIONAL

_UNIT_CURE = f"Give the unit, like {mention(unit='m')}, or {mention(unit={'SERIES': 'm'})} for one series."
# "In metres" is about the values, but not "5 metres from the intake" or "capacity 900 (gpm)".
_UNIT_IN_PROSE = re.compile(
    r"\bin +([^\s,.;)]+(?: ?/ ?\w+| per \w+)?)|(?:(?<!\d )|(?=\(m\)))[(\[](?!in\)|(?-i:M)\))([^()\[\]]+)[)\]]"
    r"|(?<!\d )(?<!flow )\b(met(?:er|re)s|m[3³]/s|cumecs|[cm]?m(?=[ +]+(?-i:[A-Z]{2})))\b",
    re.IGNORECASE,
)
_SYSTEM = re.compile(r"metric|si", re.IGNORECASE)

ZONE_CURE = f"Give the zone of the times, like {mention(timezone='America/New_York')}."
_STAMP = re.compile(r"\d:\d\d(?::[\d.]+)?(?: ?[AP]M)? ?\(?[A-Z]+(?:[-+][\d:]+)?")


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

    Raise `InputError` if a title states a unit that needs converting, and it is unclear which column the unit is for.
    """
    units = {column: declared_unit(header, column) for column in columns}
    for column in columns:
        if title := header.title_of(column):
            units[column] = _merge_units(header, title[0], column, units[column], _unit_in_title(title[1]))
    for fact in header.facts.of("unit"):
        about = _columns_meant(header, fact) or ({columns[0]: fact.text} if is_one_series else {})
        for column in about.keys() & units.keys():
            units[column] = _merge_units(
                header, fact.row, column, units[column], _stated_unit(header, fact, about[column])
            )
        if not about and (unit_among(fact.text).factor != 1 or _SYSTEM.fullmatch(fact.text)):
            _refuse_unless_settled(header, fact.row, units)
    stated_on = {fact.row.line for fact in header.facts.of("unit")}
    for row in header.titles if not header.source_system.name else ():
        if row.line not in stated_on and any(unit.factor != 1 for unit in _units_in_prose(" ".join(row.filled))):
            _refuse_unless_settled(header, row, units)
    return list(units.values())


def _units_in_prose(text: str) -> list[WrittenUnit]:
    return [parse_unit("".join(words)) for words in _UNIT_IN_PROSE.findall(text[:500])]


def _has_given_unit(header: Header, column: int) -> bool:
    """Return whether the user's `unit` option covers this column."""
    name, series = header.names[column], header.options.columns.get(header.chosen.get(column, ""))
    names = {name, split_header(header.stem(column))[0], series, header.options.series}
    return not header.options.unit.keys().isdisjoint({EVERY_SERIES, *names})


def _check_applied(header: Header, column: int, line: int, text: str, unit: WrittenUnit) -> None:
    if fault := unapplied_words(text, unit, header.names[column]):
        problem, cure = fault
        raise header.grid.error(line, f"{quoted(text)} {problem}", cure)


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


def _stated_unit(header: Header, fact: Fact, text: str) -> WrittenUnit:
    """Parse the unit of measure in a title line. The result is empty if the line names a pump, as `Unit: 3` does.

    `Unit: M` could mean metres or a pump, so it raises `InputError` unless the user gives the unit.
    """
    if _SYSTEM.fullmatch(text) or (text == "M" and not header.source_system.name):
        _refuse_unless_settled(header, fact.row, {column: WrittenUnit() for column in header.with_role(None, "value")})
        return WrittenUnit()
    unit = unit_among(text)
    return unit if unit.has_quantity or unit.datum or header.source_system.name else WrittenUnit()


def _merge_units(header: Header, row: Row, column: int, own: WrittenUnit, stated: WrittenUnit) -> WrittenUnit:
    if own.name == stated.name and own.factor != stated.factor and not _has_given_unit(header, column):
        problem = f"{quoted(' '.join(row.filled))} is not the unit of the column {quoted(header.names[column])}"
        raise header.grid.error(row.line, problem, _UNIT_CURE)
    return (own if own.name else stated)._replace(datum=own.datum or stated.datum)


def _refuse_unless_settled(header: Header, row: Row, units: dict[int, WrittenUnit]) -> None:
    if not (header.options.unit or header.with_role("unit") or all(unit.name for unit in units.values())):
        problem = f"it is not clear which values have the unit in {quoted(' '.join(row.filled))}"
        raise header.grid.error(row.line, problem, _UNIT_CURE)


def declared_zone(header: Header, time: TimeColumns) -> str | None:
    """Return the time zone stated in the time columns' names, or else in the title lines, or None."""
    text = _time_headings(header, time)
    named, stated = zones_in_header(text), header.facts.of("zone")
    zones = [known_zone(zone) for zone in named or [fact.text for fact in stated]]
    if _rows_have_zones(header, time):
        regions = [zone for cell in _zone_cells(header, time) if "/" in (zone := known_zone(cell) or "")]
        return next(iter(regions), zones[0] if len(zones) == 1 else None)
    if None in zones or len({find_zone(zone) for zone in zones if zone}) > 1:
        line, text = (header.line, text) if named else (stated[0].row.line, " or ".join(fact.text for fact in stated))
        raise header.grid.error(line, f"it is not clear which time zone {quoted(text)} means", ZONE_CURE)
    if not zones:
        _refuse_utc_dates(header, time)
    return zones[0] if zones else None


def declared_datum(header: Header) -> str | None:
    """Return the datum that the titles give the readings, if they give exactly one."""
    datums = {datum for fact in header.facts for datum in _datums_in(fact)}
    return datums.pop() if len(datums) == 1 else None


def unclear_datum_cure(header: Header) -> str | None:
    """Return advice for the error about a stage with no datum, or None if no title line mentions a datum."""
    rows = [fact.row for fact in header.facts.of("datum")]
    rows += [row for row in header.titles if not header.source_system.name and any_datums_named(" ".join(row.filled))]
    if not rows:
        return None
    return (
        f"{quoted(' '.join(rows[0].filled))} may not be the datum of the readings. "
        f"Give theirs with {mention('datum')}. If they are heights above a gauge's zero, give that a name, "
        "and its level in the station's datum_offsets."
    )


def _datums_in(fact: Fact) -> list[str]:
    if fact.kind not in ("datum", "unit") or is_a_height(fact.text):
        return []
    if fact.kind == "unit":
        return [] if datums_named(fact.text) else other_datums_named(fact.text)  # those two go with the unit
    if known := any_datums_named(f"datum {fact.text}"):
        return known
    with suppress(ValueError):
        return [datum_name(fact.text)] if re.fullmatch(r"[^\W\d_][\w-]*(?: [\w-]+){0,3}", fact.text) else []
    return []


def declared_status(header: Header) -> int:
    """Return the status bits that a title such as `Status: Provisional` gives to all of a table's readings."""
    return _status_in(header.facts.text("quality"))


def _status_in(text: str) -> int:
    """Return the ESTIMATED and PROVISIONAL bits for the status word in a title line.

    Other bits are dropped: `Status: Offline` describes the logger now, and must not mark its readings as missing.
    """
    return Codebook({}).meaning(Mark(text, False)).status & (ESTIMATED | PROVISIONAL) if len(text) > 1 else 0


def _time_headings(header: Header, time: TimeColumns) -> str:
    cells = (cell for column in time for cell in (header.names[column], header.units.cell(column)))
    return " ".join(filter(None, cells))


def _zone_cells(header: Header, time: TimeColumns) -> list[str]:
    return [] if time.zone is None else list(dict.fromkeys(header.sample(time.zone)))


def _rows_have_zones(header: Header, time: TimeColumns) -> bool:
    spelt = (match_spelling(cell) for cell in header.sample(time.date)[:1] if time.clock is None)
    return bool(_zone_cells(header, time)) or any(each and {"zone", "sign"} & each.words.keys() for each in spelt)


def _refuse_utc_dates(header: Header, time: TimeColumns) -> None:
    """Refuse dates in UTC beside a column of times of day that has no zone.

    Some programs write any date as its midnight in UTC, whatever the zone of the time of day.
    """
    marked = [cell for cell in header.sample(time.date) if re.search(rf"(?i):.*{UTC_MARK}$", cell)]
    if time.clock is not None and marked:
        problem = (
            f"the date {quoted(marked[0])} is in UTC, but the column {quoted(header.names[time.clock])} may not be"
        )
        raise header.grid.error(header.line, problem, ZONE_CURE)


class RemarkChecker:
    """Checks that no title or comment contradicts how the table is read, for example by naming another datum."""

    def __init__(self, header: Header, time: TimeColumns, zone: str | None, notices: list[str]) -> None:
        self._header, self._grid, self._options, self._notices = header, header.grid, header.options, notices
        self._zone, self._rows_have_zones = zone or header.options.timezone, _rows_have_zones(header, time)
        self._zones_stated = zones_in_header(_time_headings(header, time)) or [f.text for f in header.facts.of("zone")]
        self._seen = {" ".join(row.filled) for row in header.titles}
        self._has_times_of_day = time.clock is not None or any(
            re.search(r":|\d{10}", cell) for cell in header.sample(time.date)
        )
        self._datum = declared_datum(header) or self._options.datum

    def check_titles(self) -> None:
        for fact in self._header.facts.of("scale"):
            self._check_scale(fact)
        if self._options.timezone and not self._rows_have_zones:
            self._notices += (
                f"{self._grid.name}: the times were taken to be in {self._zone}, and not {zone} as it says."
                for zone in self._zones_stated[:1]
                if known_zone(zone) and self._is_another_zone(zone)
            )
        about_the_zone = {fact.row.line for fact in self._header.facts.of("zone")}
        for row in self._header.titles if not self._header.source_system.name else ():
            if row.line not in about_the_zone:
                self._check_zone_in(row, " ".join(row.filled))

    def check_comment(self, row: Row) -> None:
        """Refuse a comment that changes the meaning of the rows below it, as where two downloads are joined."""
        if (text := " ".join(row.filled)) in self._seen:
            return
        self._seen.add(text)
        facts = Facts([row], self._header.source_system)
        if {*any_datums_named(text), *(datum for fact in facts for datum in _datums_in(fact))} - {self._datum}:
            above = f"another datum than the {self._datum} of" if self._datum else "a datum that was not given for"
            self._refuse_joined(row, f"names {above} the rows above")
        for fact in facts.of("scale"):
            self._check_scale(fact)
        if any(map(self._changes_the_rows, facts)):
            self._refuse_joined(row, "changes what the rows below it mean")
        if any(unit.factor != 1 for unit in _units_in_prose(text)) and not self._options.unit:
            self._refuse_joined(row, "gives a unit for the rows below it")
        self._check_zone_in(row, text)

    def _changes_the_rows(self, fact: Fact) -> bool:
        above = self._header.facts.text(fact.kind)
        if fact.text == above:
            return False
        match fact.kind:
            case "site" | "gauge":
                return bool(above) and not self._header.with_role("station", "dbkey", "series")
            case "unit":
                return bool(above) or unit_among(fact.text).factor != 1
            case "zone":
                return not (self._rows_have_zones or self._options.timezone)
            case "quality":
                return _status_in(fact.text) != _status_in(above)
        return fact.kind not in ("datum", "scale")

    def _refuse_joined(self, row: Row, problem: str) -> None:
        line = f"the {'comment' if is_comment(row) else 'line'} {quoted(' '.join(row.filled))}"
        raise self._grid.error(row.line, f"{line} {problem}", "Load each part as a file of its own.")

    def _check_scale(self, fact: Fact) -> None:
        if self._options.unit or re.match(r"[-+]?0*[.,]?0*(?![\d.,])|1(?:[.,]0*)?$", fact.text):
            return
        problem = f"{quoted(' '.join(fact.row.filled))} may change the readings, but would not be applied"
        cure = (
            f"If they include it already, say so by giving their unit, like {mention(unit='ft')}. "
            "If not, apply it in the file."
        )
        raise self._grid.error(fact.row.line, problem, cure)

    def _check_zone_in(self, row: Row, text: str) -> None:
        """Raise `InputError` if a title or comment names another time zone, and nothing states the times' own zone.

        A zone in a timestamp such as `Exported 10:00 UTC` is ignored.
        """
        is_settled = self._zone or self._rows_have_zones or not self._has_times_of_day
        if not is_settled and any(map(self._is_another_zone, zones_in_prose(_STAMP.sub("", text)))):
            problem = f"it is not clear whether the times are in the zone of {quoted(text)}"
            raise self._grid.error(row.line, problem, ZONE_CURE)

    def _is_another_zone(self, name: str) -> bool:
        hours = self._options.utc_offset_hours
        in_use = self._zone or f"UTC{'-' if hours < 0 else '+'}{int(abs(hours))}:{round(abs(hours) % 1 * 60):02}"
        return (zone := known_zone(name)) is None or find_zone(zone) != find_zone(in_use)
