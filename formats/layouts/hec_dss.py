"""What a HEC-DSS record declares of its values: their period, time zone and vertical datum.

This follows "Time Series Conventions" in the HEC-DSSVue User's Manual, "Vertical Datum for Elevation Data" in the
HEC-DSS Programmers Guide for C, and the comments of heclib's ztsStore.c. None of them says how a regular series passes
a change of clocks, so that is inferred from how `hecdss` writes one.
"""

from dataclasses import replace
from datetime import date

import numpy as np

from pumpflow.formats import dss
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, MarkColumn, Period, ValueColumn
from pumpflow.formats.tables.dss_records import DssGrid
from pumpflow.formats.tables.grid import NotATable, quoted
from pumpflow.formats.times.zones import ZONE_CURE, OffsetTable, find_zone, fixed_zone
from pumpflow.plumbing.clock import DAY_MS, FIRST_YEAR, LAST_YEAR, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError

_STATISTICS = {"PER-AVER": "MEAN", "PER-MAX": "MAX", "PER-MIN": "MIN", "PER-CUM": "SUM"}
_DATUMS = {1: "NAVD88", 2: "NGVD29"}
# HEC-DSS takes its names from Java, where these have daylight saving. In the CWMS database they have none.
_JAVA_ZONES = {"PST": "America/Los_Angeles", "CST": "America/Chicago"}
_YEARS_MS = to_ms(date(FIRST_YEAR, 1, 1)), to_ms(date(LAST_YEAR, 1, 1))


def dss_layout(header: Header) -> Layout | None:
    if not isinstance(grid := header.grid, DssGrid):
        return None
    record, parameter = grid.record, grid.record.path.split("/")[3].upper()
    statistic, length = _STATISTICS.get(record.data_type.upper()), dss.interval_ms(record.path)
    if statistic and not length:
        raise NotATable(f"{grid.name}: its periods are not of one length.\nSave it with an interval such as 1Day.")
    is_of_days = bool(statistic and length and length >= DAY_MS)
    # A location's datum is that of its elevations. A stage there may be one too, or a height above the gauge's zero.
    datum = _DATUMS.get(record.datum) if parameter.startswith("ELEV") else None
    is_unclear = record.datum and not datum and parameter.startswith(("ELEV", "STAGE"))
    unit = parse_unit(record.unit)
    series = DeclaredSeries(
        record.path,
        unit=unit._replace(datum=datum or unit.datum),
        frequency=None if is_of_days else "BK",
        statistic=statistic,
        period=Period("end", length) if statistic else None,
    )
    if is_of_days and not (record.ms % DAY_MS).any():
        if record.zone:
            grid.note(f"its days are those of {record.zone}. Each keeps its date on our clock")
    elif len(record.ms):
        options = header.options.model_copy(update={"timezone": _zone(grid, header.options.timezone)})
        header = replace(header, options=options)
    values = [ValueColumn(1, lambda _: series, (MarkColumn(2, "quality"),))]
    cure = f"Give it with {mention('datum')}." if is_unclear else None
    return Layout("HEC-DSS", header, TimeColumns(0), values, datum_cure=cure)


def _zone(grid: DssGrid, given: str | None) -> str | None:
    """Return the zone of a record's stamps. The user's overrules the record's own, unless that is plainly fixed."""
    own = grid.record.zone
    try:
        meanings = {name: find_zone(name) for name in (own, _JAVA_ZONES.get(own.upper())) if name}
    except InputError:
        meanings = {}
    if meanings and all(zone.utcoffset(None) is not None for zone in meanings.values()):
        return own
    if given and own and find_zone(given) not in meanings.values():
        grid.note(f"the times were taken to be in {given}, and not {own} as it says")
    if given or not own:
        return given and _clock_in(grid, given, is_given=True)
    if len(clocks := {_clock_in(grid, name, is_given=False) for name in meanings}) != 1:
        raise grid.error(0, f"it is not clear which time zone {quoted(own)} means", ZONE_CURE)
    return clocks.pop()


def _clock_in(grid: DssGrid, zone: str, is_given: bool) -> str:
    """Return a zone if the stamps follow its changes of clocks, and else the offset from UTC at which they begin.

    A regular series runs evenly through a change, unless the user names the zone or it leaves out the skipped hour.
    """
    ms, path, has_value = grid.record.ms.clip(*_YEARS_MS), grid.record.path, grid.has_value
    before, after = OffsetTable(find_zone(zone), ms).offsets_around(ms)
    first, skipped = int(before[has_value.argmax()]), before < after
    fixed = fixed_zone(first)
    if ((before == first) & (after == first))[has_value].all():
        return fixed
    if not dss.is_regular(path):
        return zone
    if not has_value[skipped].any():
        beside = ~skipped & (np.roll(skipped, 1) | np.roll(skipped, -1))
        if is_given or (dss.interval_ms(path) or DAY_MS) >= DAY_MS or (skipped.any() and has_value[beside].all()):
            return zone
    grid.note(f"its times run evenly through a change of clocks, so all were taken as {fixed}")
    return fixed
