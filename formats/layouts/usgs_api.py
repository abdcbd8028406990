"""The `daily` and `continuous` collections of the USGS Water Data API, as CSV or GeoJSON.

The columns follow api.waterdata.usgs.gov/ogcapi/v0/collections/daily/schema. That lists no qualifiers, so their
meanings are inferred from their names.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.source_systems import USGS_STATISTICS, SourceSystem
from pumpflow.formats.headers.time_columns import TimeColumns
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, MarkColumn, ValueColumn, series_named
from pumpflow.formats.tables.grid import quoted
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.reading_options import FileOptions

_LABELS = ("timeseriesid", "monitoringlocationid", "parametercode", "statisticid", "unitofmeasure")
_MARKS = {"qualifier": "code", "approvalstatus": "quality"}
# Gage height, 00065, is above the gauge's own zero, which the file does not give.
_DATUM_OF_PARAMETER = {
    **dict.fromkeys(("30211", "62610", "62612", "62614", "62616", "62619", "63158", "63159", "72020"), "NGVD29"),
    **dict.fromkeys(("62611", "62613", "62615", "62617", "62620", "63160", "63161"), "NAVD88"),
}
# Most faults come with no value. One that the USGS publishes all the same is its best estimate.
_QUALIFIERS = {
    "missing": "DRY TEST UNAVAIL",
    "estimated": "BACKWATER BLWMIN DEBRIS EQUIP FLOOD FORCEINTERPOLATION GREATERTHAN ICE LESSTHAN MAINT RATINGDEV",
    "good": "DISCONTINUED OTHERAGENCY REGULATED REVISED SEASONAL TIDE URBAN ZEROFLOW",
}
_CODES = {word: meaning for meaning, words in _QUALIFIERS.items() for word in words.split()}
_SYSTEM = SourceSystem("USGS Water Data API", zero_flow="ZEROFLOW")
_ZONED = re.compile(r":[\d.]+ ?(?:Z|UTC|[-+]\d)")
_AFTER_MIDNIGHT = re.compile(r":0?[1-9]|[1-9]0?:")


def usgs_api_layout(header: Header) -> Layout | None:
    """Return the layout of a reply of the API, or None for another table, its field measurements included."""
    at, options = {key: column for column, key in enumerate(header.keys)}, header.options
    labels = {name: at[name] for name in _LABELS if name in at}
    is_named = "monitoringlocationid" in at or {"timeseriesid", "statisticid"} <= at.keys()
    if not (is_named and len(labels) > 1 and {"time", "value"} <= at.keys()) or "timeofday" in at:
        return None
    header = replace(header, options=options.over(FileOptions(codes=_CODES)), source_system=_SYSTEM)
    clocks = [cell for cell in header.sample(at["time"]) if _ZONED.search(cell) or _AFTER_MIDNIGHT.search(cell)]
    if clocks and not (options.timezone or _ZONED.search(clocks[0])):
        problem = f"the time {quoted(clocks[0])} has lost the zone that the USGS gave it"
        raise header.error(problem, f"Give {mention(timezone='UTC')}, or the zone that it was changed to.")
    marks = tuple(MarkColumn(at[name], role) for name, role in _MARKS.items() if name in at)
    value = ValueColumn(at["value"], partial(_describe, not clocks), marks)
    return Layout(_SYSTEM.name, header, TimeColumns(at["time"]), [value], labels)


def _describe(has_dates: bool, labels: Mapping[str, str]) -> DeclaredSeries:
    key, site, *codes, unit = (labels.get(name, "") for name in _LABELS)
    parameter, statistic = (code and code.removesuffix(".0").zfill(5) for code in codes)  # spreadsheets drop zeros
    in_full = site and "_".join(filter(None, (site, parameter, statistic)))
    return series_named(key, in_full, site)._replace(
        unit=parse_unit(unit)._replace(datum=_DATUM_OF_PARAMETER.get(parameter)),
        frequency="DA" if has_dates and USGS_STATISTICS.get(statistic) != "INST" else "BK",
        quantity=parameter,
        statistic=USGS_STATISTICS.get(statistic, statistic or None),
    )
