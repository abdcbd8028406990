"""Choosing a table's layout: a maker's own, that of pumpflow's exports, or else a plain table's."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.declarations import declared_zone, unclear_datum_cure
from pumpflow.formats.headers.header import Header, find_header, implied_header, is_reading
from pumpflow.formats.headers.source_systems import SourceSystem, identify_system
from pumpflow.formats.headers.time_columns import time_columns
from pumpflow.formats.headers.written_units import parse_unit
from pumpflow.formats.layouts.dbhydro import dbhydro_layout, insights_layout
from pumpflow.formats.layouts.fews import fews_layout
from pumpflow.formats.layouts.hec_dss import dss_layout
from pumpflow.formats.layouts.layout import DeclaredSeries, Layout, MarkColumn, Period, ValueColumn, series_named
from pumpflow.formats.layouts.operator_log import log_layout
from pumpflow.formats.layouts.plain_tables import plain_layouts
from pumpflow.formats.layouts.usgs_api import usgs_api_layout
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.grid import Grid, NotATable, without_formula_guard
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import ReaderContext

_EXPORT_COLUMNS = {"station", "qualifier", "ratingset"}
_EXPORT_LABELS: tuple[str, ...] = ("station", "unit")
_EXPORT_UNITS = {"flowcfs": "cfs", "flowm3s": "m3/s", "flowmgd": "mgd"}


def _own_export_layout(header: Header) -> Layout | None:
    """Return the layout of flows that pumpflow exported as CSV, Parquet or xlsx, or None for another table."""
    at = {key: column for column, key in enumerate(header.keys)}
    if not at.keys() >= _EXPORT_COLUMNS or len(flows := [key for key in header.keys if key in _EXPORT_UNITS]) != 1:
        return None
    series = DeclaredSeries("", unit=parse_unit(_EXPORT_UNITS[flows[0]]))
    if "time" not in at:
        kind, series = "daily", series._replace(frequency="DA")
    elif "coverage" in at:
        kind, series = "interval", series._replace(statistic="MEAN", period=Period("start"))
    else:
        kind, series = "breakpoint", series._replace(frequency="BK")
    describe = partial(_describe_exported, series, header.grid.separator is not None)
    values = [ValueColumn(at[flows[0]], describe, (MarkColumn(at["qualifier"], "code"),))]
    labels, name = {key: at[key] for key in _EXPORT_LABELS if key in at}, f"pumpflow {kind} flows"
    return Layout(name, header, time_columns(header), values, labels, least_cells=None, writes_steps=True)


def _describe_exported(series: DeclaredSeries, is_text: bool, labels: Mapping[str, str]) -> DeclaredSeries:
    parts = [without_formula_guard(label) if is_text else label for label in labels.values()]
    name = "_".join(filter(None, parts)) if labels["station"] else ""
    return series._replace(id=series_named(name).id)


# Each is asked in turn. A table that none of them knows is a plain one, or a described one.
_DETECTORS = dss_layout, fews_layout, usgs_api_layout, insights_layout, _own_export_layout


def layouts_in(grid: Grid, options: ReaderContext) -> Iterator[Layout]:
    """Yield the layout of each table in a file or sheet. Read each table before advancing the iterator."""
    source_system = identify_system(grid)
    options = options.over(FileOptions.model_validate(source_system.options))
    for table in grid.sections() if source_system.sections else [grid]:
        for layout in _layouts_of(table, options, source_system) if _has_rows(table) else ():
            zone = None if options.timezone else declared_zone(layout.header, layout.time) or layout.zone
            yield replace(layout, zone=zone, datum_cure=layout.datum_cure or unclear_datum_cure(layout.header))


def _has_rows(grid: Grid) -> bool:
    if grid.head and not (grid.separator and all(row.cell(0).startswith("#") for row in grid.head)):
        return True
    if grid.header_is_first or grid.ends_with_head():
        return False
    problem = f"the header is not within the limit of {limits.HEAD_ROWS:,} rows and 1 MB from the top"
    raise grid.error(0, problem, f"Pass over the comments and blank lines above it with {mention('skip')}.")


def _layouts_of(grid: Grid, options: ReaderContext, source_system: SourceSystem) -> list[Layout]:
    header = find_header(grid, options, source_system)
    makers = (detect(header) for detect in _DETECTORS if header)
    if layout := dbhydro_layout(grid, header, options) or next(filter(None, makers), None):
        return [layout]
    if header := header or implied_header(grid, options, source_system):
        return [log] if (log := log_layout(header)) else plain_layouts(header)
    reading = next(filter(is_reading, grid.head), None)
    shown = reading or grid.head[0]
    raise (InputError if reading else NotATable)(
        f"{grid.place(shown.line)}: no header with a time column was found at or above {grid.show(shown.cells)}.\n"
        f"Say what the columns hold, by name or number, like {mention(time_column='1', columns={'2': 'S13_H'})}. "
        f"Pass over other lines with {mention('skip')}, "
        f"and give an unusual time's format with {mention('time_format')}."
    )
