"""Downloads from the District's DBHYDRO and DBHYDRO Insights.

DBHYDRO gives a row of metadata for each series, then daily values or breakpoints. Insights gives a long table, which as
CSV has no unit and no datum. Its `#` lines are no evidence of either, since a series' description can say NGVD29 while
NAVD88 is served.

Insights has no published description. Its columns, codes and clock are inferred from public clients, such as
openwatersio/stillwell and walkerjeffd/dbhydroInsights.
"""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat, takewhile

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.declarations import declared_unit
from pumpflow.formats.headers.header import Header, is_named_for_time
from pumpflow.formats.headers.source_systems import UNKNOWN_SYSTEM
from pumpflow.formats.headers.time_columns import TimeColumns, time_columns
from pumpflow.formats.headers.written_units import parse_statistic, parse_unit, unit_of_quantity
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, ValueColumn, restore_dbkey, series_named
from pumpflow.formats.layouts.plain_tables import declared_frequency, describe_row, label_columns, named_marks
from pumpflow.formats.tables.grid import Grid, Row, RowError, quoted, without_formula_guard
from pumpflow.formats.tables.numbers import is_number
from pumpflow.formats.tables.typed_tables import JsonGrid
from pumpflow.formats.times.spellings import is_time
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import ReaderContext

_CODES = {"V": "good"}  # verified. Approval is in a reading's quality
_FOOTER = "MEASURING POINT REFERENCE ELEVATION"
_BREAKPOINT_COLUMNS = ("time", "source", "DBKEY", "value", "code", "quality")
_INSIGHTS_KEYS = {"timestamp", "sourcetimeseries", "revisiondate", "qualitycode"}  # others have a time series id too
_METADATA_KEYS = {"dbkey", "station", "units", "fq"}

_Metadata = Mapping[str, Mapping[str, str]]  # by series id, then field

_INSIGHTS_DATUM_CURE = f"Give it with {mention(datum='NAVD88')}, the site's default, or {mention(datum='NGVD29')}."


def dbhydro_layout(grid: Grid, header: Header | None, options: ReaderContext) -> Layout | None:
    """Return the layout of a DBHYDRO download, or None if the table is not one."""
    start = next((at for at, row in enumerate(grid.head[:50]) if _heads_metadata(row)), None)
    if start is None:
        return None
    described = list(takewhile(_is_metadata, grid.head[start + 1 :]))
    metadata = _read_metadata(grid, grid.head[start], described)
    rest = grid.head[start + 1 + len(described) :]
    options, titles = options.over(FileOptions(codes=_CODES)), grid.head[:start]
    if header and rest and header.line == rest[0].line and any(map(is_named_for_time, header.names)):
        header = replace(header, options=options, titles=titles)
        time, frequency = time_columns(header), declared_frequency(header)
    else:
        header = Header(grid, options, UNKNOWN_SYSTEM, 0, list(_BREAKPOINT_COLUMNS), titles, rest)
        time, frequency = TimeColumns(0), None
    value, labels = header.find("value"), header.find_all("dbkey", "station", "source")
    if value is None or not labels:
        problem = f"the columns {header.grid.show(header.names)} lack the DBKEY or the Data Value"
        raise header.error(problem, "Download the file again.")
    is_daily = frequency or (not header.line and any(fields["fq"] == "DA" for fields in metadata.values()))
    values = [ValueColumn(value, partial(_describe_dbhydro, metadata, frequency), named_marks(header))]
    name = "DBHYDRO daily" if is_daily else "DBHYDRO breakpoint"
    return Layout(name, header, time, values, labels, footer=_FOOTER, writes_steps=True)


def _fields(row: Row) -> list[str]:
    """Return a metadata row's fields. Some downloads separate them by spaces, which makes the row one cell."""
    if len(row.filled) == 1 and '"' in row.filled[0]:
        return next(csv.reader([row.filled[0].replace("\n", " ")], delimiter=" ", skipinitialspace=True))
    return row.cells


def _heads_metadata(row: Row) -> bool:
    fields = _fields(row)
    return set(map(header_key, fields)) >= _METADATA_KEYS and not any(map(is_named_for_time, fields))


def _is_metadata(row: Row) -> bool:
    """Return whether a row describes a series: it has no time, and has words where a reading has its value and code."""
    fields = _fields(row)
    if any(is_named_for_time(cell) or is_time(cell) for cell in fields[:3]) or "dbkey" in map(header_key, fields):
        return False
    return len(fields) > 4 and len(fields[4]) > 1 and not is_number(fields[3])


def _read_metadata(grid: Grid, names: Row, rows: Sequence[Row]) -> _Metadata:
    keys = [header_key(name) for name in _fields(names)]
    metadata: dict[str, Mapping[str, str]] = {}
    if not rows:
        raise grid.error(names.line, "no series is described under this header", "Download the file again.")
    for row in rows:
        fields = dict(zip(keys, chain(_fields(row), repeat("")), strict=False))
        fields["station"] = without_formula_guard(fields["station"])
        with grid.errors_at_line(row.line):
            series = series_named(restore_dbkey(fields["dbkey"]), fields["station"]).id
        twice = [(each["units"], each.get("stat", "")) for each in (metadata.get(series, fields), fields)]
        if len({(parse_unit(unit)[:3], statistic) for unit, statistic in twice}) > 1:
            ways = " and as ".join(quoted(" ".join(filter(None, way))) for way in twice)
            cure = "Give each its own DBKEY, or load each download as a file of its own."
            raise grid.error(row.line, f"the series {series} is described twice, as {ways}", cure)
        metadata[series] = fields
    return metadata


def _describe_dbhydro(metadata: _Metadata, frequency: str | None, labels: Mapping[str, str]) -> DeclaredSeries:
    key = restore_dbkey(labels.get("dbkey", ""))
    names = [without_formula_guard(labels.get(role, "")) for role in ("station", "source")]
    by_station = {fields["station"]: its_key for its_key, fields in metadata.items()}
    if not key and not any(names) and len(metadata) == 1:
        key = next(iter(metadata))
    elif not key and len(by_station) == len(metadata):
        key = by_station.get(names[0] or names[1], "")
    if (fields := metadata.get(key := series_named(key, *names).id)) is None:
        problem = f"the series {key} is not in the metadata at the top, so its unit and datum are unknown"
        raise RowError(problem, "Load each download as a file of its own.")
    return series_named(key, fields["station"], *names)._replace(
        unit=parse_unit(fields["units"]),
        frequency="BK" if fields["fq"] == "BK" else frequency or fields["fq"] or None,
        quantity=fields.get("type", ""),
        statistic=parse_statistic(fields.get("stat", "")),
    )


def insights_layout(header: Header) -> Layout | None:
    """Return the layout of a DBHYDRO Insights download, or None if the table is not one."""
    if "timeseriesid" not in header.keys or _INSIGHTS_KEYS.isdisjoint(header.keys) or not header.with_role("value"):
        return None
    is_json = isinstance(header.grid, JsonGrid)
    options = header.options.over(FileOptions(codes=_CODES, day_first=False if is_json else None))
    header, value = replace(header, options=options, ignores_comments=True), header.find_all("value")["value"]
    describe = partial(_describe_insights, header, DeclaredSeries("", unit=declared_unit(header, value)))
    time, values = time_columns(header), [ValueColumn(value, describe, named_marks(header))]
    zone = None if options.utc_offset_hours == -5 else "EST"  # converting EST to itself would add a tenth to the time
    name = "DBHYDRO Insights JSON" if is_json else "DBHYDRO Insights"
    return Layout(name, header, time, values, label_columns(header, time), zone=zone, datum_cure=_INSIGHTS_DATUM_CURE)


def _describe_insights(header: Header, column: DeclaredSeries, labels: Mapping[str, str]) -> DeclaredSeries:
    series = describe_row(header, column, labels)
    return series._replace(unit=series.unit._replace(name=series.unit.name or unit_of_quantity(series.quantity)))
