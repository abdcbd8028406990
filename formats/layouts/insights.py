"""Downloads from DBHYDRO Insights: a long table. As CSV it has comment lines, and no unit and no datum."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.column_units import declared_unit
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import time_columns
from pumpflow.formats.headers.units import datums_named, unit_of_quantity
from pumpflow.formats.layouts.dbhydro import CODES
from pumpflow.formats.layouts.labels import describe_row, label_columns
from pumpflow.formats.layouts.layout import Declared, Layout, ValueColumn
from pumpflow.formats.layouts.marks import named_marks
from pumpflow.formats.layouts.plain import long_body
from pumpflow.formats.tables.grid import Grid
from pumpflow.formats.tables.json_grid import JsonGrid
from pumpflow.schemas.reading_options import FileOptions
from pumpflow.schemas.readings import ReaderContext

_CURE = "Give it with --datum NAVD88, which is the site's default, or --datum NGVD29."


def detect(grid: Grid, header: Header | None, options: ReaderContext, notices: list[str]) -> Layout | None:
    if not header or "timeseriesid" not in map(header_key, header.names):
        return None
    if (value := header.find("value")) is None:
        return None
    is_json = isinstance(grid, JsonGrid)
    header = replace(header, options=options.over(FileOptions(codes=CODES, day_first=False if is_json else None)))
    datums = datums_named(" ".join(cell for row in header.titles for cell in row.cells))
    describe = partial(
        _describe, Declared("", unit=declared_unit(header, value)), datums[0] if len(datums) == 1 else None
    )
    time = time_columns(header)
    labels = label_columns(header, time)
    body = long_body(header, [*time, value, *labels.values()])
    values = [ValueColumn(value, describe, named_marks(header))]
    return Layout(f"DBHYDRO Insights{' JSON' * is_json}", header, body, time, values, labels, datum_cure=_CURE)


def _describe(column: Declared, datum: str | None, labels: Mapping[str, str]) -> Declared:
    series = describe_row(column, labels)
    name = series.unit.name or unit_of_quantity(series.quantity)
    return series._replace(unit=series.unit._replace(name=name, datum=series.unit.datum or datum))
