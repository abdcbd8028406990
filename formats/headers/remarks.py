"""The zone, datum and status that a table declares for all its rows, and the remarks that were not applied."""

import re

from pumpflow.formats.headers.body import is_comment
from pumpflow.formats.headers.column_units import units_in_prose
from pumpflow.formats.headers.facts import Fact, Facts
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import UTC_MARK, TimeColumns
from pumpflow.formats.headers.units import METRIC, datums_named, names_another_datum, unit_among
from pumpflow.formats.tables.grid import Row, quoted
from pumpflow.formats.times.spellings import spelling
from pumpflow.formats.times.zone_names import known_zone, zones_in_header, zones_in_prose
from pumpflow.formats.times.zones import find_zone
from pumpflow.schemas.codes import Codebook, Mark
from pumpflow.schemas.status import ESTIMATED, PROVISIONAL

ZONE_CURE = "Give the zone of the times with --timezone, like --timezone America/New_York."


def declared_zone(header: Header, time: TimeColumns, notices: list[str]) -> str | None:
    """That of the time columns' names, or else of the titles."""
    text = _over_the_times(header, time)
    named, stated = zones_in_header(text), header.facts.of("zone")
    zones = [known_zone(zone) for zone in named or [fact.text for fact in stated]]
    if _rows_have_zones(header, time):
        regions = [zone for cell in _zone_cells(header, time) if "/" in (zone := known_zone(cell) or "")]
        return next(iter(regions), zones[0] if len(zones) == 1 else None)
    if None in zones or len({find_zone(zone) for zone in zones if zone}) > 1:
        line, text = (header.line, text) if named else (stated[0].row.line, " or ".join(fact.text for fact in stated))
        raise header.grid.error(line, f"it is not clear which time zone {quoted(text)} means", ZONE_CURE, "timezone")
    return zones[0] if zones else _zone_of_dates(header, time, notices)


def declared_datum(header: Header) -> str | None:
    """That of the titles, if they name one."""
    datums = {datum for fact in header.facts.of("datum") for datum in datums_named(fact.text)}
    return datums.pop() if len(datums) == 1 else None


def declared_status(header: Header) -> int:
    """That of a title such as `Status: Provisional`."""
    return _doubt_in(header.facts.text("quality"))


def _doubt_in(text: str) -> int:
    """`Status: Offline` is about the logger as it is now, and so makes no reading missing."""
    return Codebook({}).meaning(Mark(text, False)).status & (ESTIMATED | PROVISIONAL) if len(text) > 1 else 0


def _over_the_times(header: Header, time: TimeColumns) -> str:
    cells = (cell for column in time for cell in (header.names[column], header.units.cell(column)))
    return " ".join(filter(None, cells))


def _zone_cells(header: Header, time: TimeColumns) -> list[str]:
    return [] if time.zone is None else list(dict.fromkeys(header.sample(time.zone)))


def _rows_have_zones(header: Header, time: TimeColumns) -> bool:
    spelt = (spelling(cell) for cell in header.sample(time.date)[:1] if time.clock is None)
    return bool(_zone_cells(header, time)) or any(each and {"zone", "sign"} & each.words.keys() for each in spelt)


def _zone_of_dates(header: Header, time: TimeColumns, notices: list[str]) -> str | None:
    marked = [cell for cell in header.sample(time.date) if re.search(rf"(?i):.*{UTC_MARK}$", cell)]
    if time.clock is None or not marked:
        return None
    notices.append(
        f"{header.grid.place(header.line)}: the date {quoted(marked[0])} is in UTC, so the column "
        f"{quoted(header.names[time.clock])} was taken to be too. If it is not, give its zone with --timezone."
    )
    return "UTC"


class Remarks:
    """Holds a table's titles and comments against the way that it is being read."""

    def __init__(self, header: Header, time: TimeColumns, zone: str | None, notices: list[str]) -> None:
        self._header, self._grid, self._options, self._notices = header, header.grid, header.options, notices
        self._zone, self._rows_have_zones = zone or header.options.timezone, _rows_have_zones(header, time)
        self._zones_stated = zones_in_header(_over_the_times(header, time)) or [f.text for f in header.facts.of("zone")]
        self._seen = {" ".join(row.filled) for row in header.titles}
        self._datum = declared_datum(header) or self._options.datum

    def check_titles(self) -> None:
        for fact in self._header.facts:
            self._check_fact(fact)
        if self._options.timezone and not self._rows_have_zones:
            self._notices += (
                f"{self._grid.name}: the times were taken to be in {self._zone}, and not {zone} as it says."
                for zone in self._zones_stated[:1]
                if known_zone(zone) and self._is_another_zone(zone)
            )
        about_the_zone = {fact.row.line for fact in self._header.facts.of("zone")}
        for row in self._header.titles if not self._header.description.name else ():
            if row.line not in about_the_zone:
                self._check_prose(row, " ".join(row.filled))

    def check_comment(self, row: Row) -> None:
        """A comment among the readings, where a second download may have been joined on."""
        if (text := " ".join(row.filled)) in self._seen:
            return
        self._seen.add(text)
        if self._datum and set(datums_named(text)) - {self._datum}:
            self._refuse_joined(row, f"names another datum than the {self._datum} of the rows above")
        if any(map(self._changes_the_rows, Facts([row], self._header.description))):
            self._refuse_joined(row, "changes what the rows below it mean")
        if any(unit.factor != 1 for unit in units_in_prose(text)) and not self._options.unit:
            self._refuse_joined(row, "gives a unit for the rows below it")
        self._check_prose(row, text)

    def _changes_the_rows(self, fact: Fact) -> bool:
        above = self._header.facts.text(fact.kind)
        if fact.text == above:
            return False
        match fact.kind:
            case "site" | "gauge":
                return bool(above) and not self._header.having("station", "dbkey", "series")
            case "unit":
                return bool(above) or unit_among(fact.text).factor != 1
            case "zone":
                return not (self._rows_have_zones or self._options.timezone)
            case "quality":
                return _doubt_in(fact.text) != _doubt_in(above)
        return fact.kind not in ("datum", "scale")

    def _refuse_joined(self, row: Row, problem: str) -> None:
        line = f"the {'comment' if is_comment(row) else 'line'} {quoted(' '.join(row.filled))}"
        raise self._grid.error(row.line, f"{line} {problem}", "Load each part as a file of its own.")

    def _check_fact(self, fact: Fact) -> None:
        place, text = self._grid.place(fact.row.line), quoted(" ".join(fact.row.filled))
        if fact.kind in ("datum", "unit") and names_another_datum(fact.text) and not self._options.datum:
            self._notices.append(
                f"{place}: {text} names a datum other than NGVD29 and NAVD88. The values will be taken to be in "
                "their station's datum. If they are in another, give its name with --datum."
            )
        if fact.kind == "scale" and not re.match(r"[-+]?0*[.,]?0*(?![\d.,])|1(?:[.,]0*)?$", fact.text):
            self._notices.append(f"{place}: {text} was not applied. The values were taken to include it already.")

    def _check_prose(self, row: Row, text: str) -> None:
        place, lines = self._grid.place(row.line), self._header.facts.lines
        datums = set(datums_named(text)) - {self._datum}
        if (datums and not self._options.datum) or (
            METRIC.search(text) and not (self._options.unit or row.line in lines)
        ):
            self._notices.append(
                f"{place}: the datum or unit in {quoted(text)} was not applied. "
                "Give a datum with --datum, and a unit with --unit."
            )
        if not (self._options.timezone or self._rows_have_zones) and any(
            map(self._is_another_zone, zones_in_prose(text))
        ):
            self._notices.append(f"{place}: the time zone in {quoted(text)} was not applied. {ZONE_CURE}")

    def _is_another_zone(self, name: str) -> bool:
        hours = self._options.utc_offset_hours
        in_use = self._zone or f"UTC{'-' if hours < 0 else '+'}{int(abs(hours))}:{round(abs(hours) % 1 * 60):02}"
        return (zone := known_zone(name)) is None or find_zone(zone) != find_zone(in_use)
