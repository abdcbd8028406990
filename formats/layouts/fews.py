"""Delft-FEWS PI XML time series.

This follows Deltares' pages "Delft-Fews Published Interface timeseries Format (PI) Import" and "Data quality flags", at
publicwiki.deltares.nl. Its schema stamps a total at the end of its period. That a mean is too is inferred.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, MarkColumn, Period, ValueColumn
from pumpflow.formats.tables.fews_xml import FewsGrid, SeriesHeader
from pumpflow.formats.tables.grid import RowError, quoted
from pumpflow.formats.times.zones import fixed_zone
from pumpflow.plumbing.clock import HOUR_MS
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.reading_options import FileOptions

# Original, corrected and filled in, when reliable, then when doubtful, then when unreliable; missing; deleted.
_FLAGS = ["good", "good", "estimated", *["estimated"] * 3, *["missing"] * 5]
_OPTIONS = FileOptions(codes={str(flag): meaning for flag, meaning in enumerate(_FLAGS)}, decimal=".")
_STATISTICS = {"instantaneous": "INST", "mean": "MEAN", "accumulative": "SUM"}
_STEP_SECONDS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800}
_REGIONS = {"WET": "Europe/Lisbon", "CET": "Europe/Brussels", "EET": "Europe/Athens", "AET": "Australia/Sydney"}
_ABOVE_A_DATUM = re.compile(r"([cm]?m)[ +]*(NAP|TAW|AOD|AHD|MSL)")


def fews_layout(header: Header) -> Layout | None:
    if not isinstance(grid := header.grid, FewsGrid):
        return None
    if not (zone := _zone_of(grid.zone)) and not header.options.timezone:
        stated = quoted("".join(grid.zone.values()))
        problem = f"it is not clear which time zone {stated} means" if grid.zone else "the file has no timeZone"
        raise grid.error(0, problem, f"Give the zone of the times, like {mention(timezone='UTC')}.")
    header = replace(header, options=header.options.over(_OPTIONS), names=["series", f"time {zone}", "value", "flag"])
    value = ValueColumn(2, partial(_describe, grid, {}), (MarkColumn(3, "code"),))
    return Layout("Delft-FEWS PI XML", header, TimeColumns(1), [value], {"header": 0})


def _zone_of(stated: Mapping[str, str]) -> str:
    if region := stated.get("daylightSavingObservingTimeZone"):
        return region if "/" in region else _REGIONS.get(region, "")
    with suppress(KeyError, ValueError, OverflowError):
        return fixed_zone(float(stated["timeZone"] or 0) * HOUR_MS)
    return ""


def _describe(grid: FewsGrid, header_of_id: dict[str, str], labels: Mapping[str, str]) -> DeclaredSeries:
    header = defaultdict(list, grid.headers[labels["header"]])
    location, parameter, kind, units = ("".join(header[key]) for key in ("locationId", "parameterId", "type", "units"))
    if not (location and parameter and kind in _STATISTICS):
        problem = f"the series' header lacks a locationId, a parameterId or a type among {', '.join(_STATISTICS)}"
        raise RowError(problem, "Export it again, in PI version 1.2 or later.")
    member = (text for key in ("ensembleId", "ensembleMemberIndex", "ensembleMemberId") for text in header[key])
    name = "_".join([location, parameter, *sorted(header["qualifierId"]), *member])
    if header_of_id.setdefault(name, labels["header"]) != labels["header"]:
        problem = f"a second series is named {name}, perhaps of another time step, module or forecast"
        cure = f"Export each to a file of its own, and name it with {mention(columns={name: 'NAME'})}."
        raise RowError(problem, cure)
    level = _ABOVE_A_DATUM.fullmatch(units)
    unit = parse_unit(level[1])._replace(datum=level[2]) if level else parse_unit(units)
    series = DeclaredSeries(name, unit=unit, statistic=_STATISTICS[kind])
    if kind == "instantaneous":
        return series._replace(frequency="BK")
    return series._replace(period=Period("end", _step_ms(header)))


def _step_ms(header: SeriesHeader) -> int | None:
    """Return a series' time step, or None if it has none of a fixed length."""
    unit, multiplier, divider = (header.get(key, ["1"])[0] for key in ("unit", "multiplier", "divider"))
    if unit not in _STEP_SECONDS:
        return None
    if not all(re.fullmatch(r"[1-9][0-9]{0,7}", number) for number in (multiplier, divider)):
        raise RowError("the series' timeStep is not a positive whole number of its unit", "Correct it.")
    return 1000 * _STEP_SECONDS[unit] * int(multiplier) // int(divider)
