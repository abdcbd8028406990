"""What is said around the readings, in the header, titles and comments, about their zone and datum."""

import re

from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import UTC_MARK, TimeColumns
from pumpflow.formats.headers.units import METRIC, datums_named
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.tables.grid import Row, quoted
from pumpflow.formats.times.zone_names import zones_in_header, zones_in_prose
from pumpflow.formats.times.zones import find_zone
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import ReadOptions

_ZONE_CURE = "Give the zone of the times with --timezone, like --timezone America/New_York."


def header_zone(header: Header, time: TimeColumns, notices: list[str]) -> str | None:
    """The zone that the time columns declare for all their rows."""
    text = " ".join(
        filter(None, (cell for column in time for cell in (header.names[column], header.units.cell(column))))
    )
    zones = zones_in_header(text)
    if time.zone is not None and header.sample(time.zone):
        return zones[0] if len(zones) == 1 and _is_known(zones[0]) else None
    if not all(map(_is_known, zones)) or len(set(map(find_zone, zones))) > 1:
        raise header.grid.error(
            header.line, f"it is not clear which time zone {quoted(text)} means", _ZONE_CURE, "timezone"
        )
    return zones[0] if zones else _zone_of_dates(header, time, notices)


def _zone_of_dates(header: Header, time: TimeColumns, notices: list[str]) -> str | None:
    marked = [cell for cell in header.sample(time.date) if re.search(rf"(?i):.*{UTC_MARK}$", cell)]
    if time.clock is None or not marked:
        return None
    notices.append(
        f"{header.grid.place(header.line)}: the date {quoted(marked[0])} is in UTC, so the column "
        f"{quoted(header.names[time.clock])} was taken to be too. If it is not, give its zone with --timezone."
    )
    return "UTC"


def _is_known(zone: str) -> bool:
    try:
        find_zone(zone)
    except InputError:
        return False
    return not re.fullmatch(r"(?!UTC)[A-Z]+", zone) or bool(re.fullmatch(r"[ECMP][SD]T", zone))


class Remarks:
    """Holds a table's titles and comments against the way that it is being read."""

    def __init__(self, layout: Layout, options: ReadOptions, notices: list[str]) -> None:
        self._layout, self._grid, self._notices = layout, layout.body.grid, notices
        self._zone = (options.timezone or layout.zone or "").lower()
        self._seen = {" ".join(row.filled) for row in layout.titles}
        self._datums = datums_named("\n".join(self._seen)) or datums_named(options.datum or "")
        for row in layout.titles:
            self._check_zone(row.line, " ".join(row.filled))

    def check_comment(self, row: Row) -> None:
        """A comment among the readings, where a second download may have been joined on."""
        if (text := " ".join(row.filled)) not in self._seen:
            self._seen.add(text)
            self._check_datum(row.line, text)
            self._check_zone(row.line, text)

    def _check_datum(self, line: int, text: str) -> None:
        datums = datums_named(text)
        if datums and self._datums and datums != self._datums:
            above = " or ".join(self._datums)
            problem = f"the comment {quoted(text)} names another datum than the {above} of the rows above"
            raise self._grid.error(line, problem, "Load each download as a file of its own.")
        if (datums and not self._datums) or METRIC.search(text):
            self._notices.append(
                f"{self._grid.place(line)}: the datum or unit in the comment {quoted(text)} was not applied. "
                "Give a datum with --datum, and a unit in the header, like HW (m)."
            )

    def _check_zone(self, line: int, text: str) -> None:
        if any(zone.lower() != self._zone for zone in zones_in_prose(text)):
            self._notices.append(
                f"{self._grid.place(line)}: the time zone in {quoted(text)} was not applied. {_ZONE_CURE}"
            )
