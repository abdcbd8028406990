"""Downloads from DBHYDRO Insights: comment lines, then a long table with no unit and no datum."""

from collections.abc import Mapping
from functools import partial

from pumpflow.formats.headers.body import header_key
from pumpflow.formats.headers.header import Header
from pumpflow.formats.headers.time_columns import time_columns
from pumpflow.formats.headers.units import METRIC, MeasureUnit, datums_named, unit_of_quantity
from pumpflow.formats.layouts.layout import Declared, Layout, ValueColumn
from pumpflow.formats.layouts.plain import DECLARING_ROLES, NAME_ROLES, describe_row, long_body
from pumpflow.formats.tables.grid import Grid
from pumpflow.schemas.readings import ReadOptions


def detect(grid: Grid, header: Header | None, options: ReadOptions, notices: list[str]) -> Layout | None:
    if not header or "timeseriesid" not in map(header_key, header.names):
        return None
    if (value := header.find("value")) is None:
        return None
    comments = " ".join(cell for row in header.titles for cell in row.cells)
    if metric := METRIC.search(comments):
        notices.append(f'{grid.name}: the comments mention "{metric[0]}", but values were taken as ft and cfs.')
    datums = datums_named(comments)
    describe = partial(_describe, header.unit(value), datums[0] if len(datums) == 1 else None)
    time, labels = time_columns(header), header.find_all(*NAME_ROLES, *DECLARING_ROLES)
    return Layout(
        "DBHYDRO Insights",
        long_body(header, [*time, value, *labels.values()]),
        time,
        [ValueColumn(value, describe, header.find("code"), header.find("quality"))],
        labels,
        titles=header.titles,
        stages_need_datum=True,
    )


def _describe(unit: MeasureUnit, datum: str | None, labels: Mapping[str, str]) -> Declared:
    series = describe_row(unit, None, None, labels)
    name = series.unit.name or unit_of_quantity(series.quantity)
    return series._replace(unit=series.unit._replace(name=name, datum=series.unit.datum or datum))
