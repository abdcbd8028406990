"""Flows as Arrow tables with the columns of the `csv` format."""

from collections.abc import Iterator

import pyarrow as pa

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.text import flags_text, spelled, spelled_states
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.segments import Breakpoints


def tables_of(export: Export) -> Iterator[pa.Table]:
    if export.breakpoints is None:
        return map(daily_table, export.daily)
    return map(breakpoint_table, export.breakpoints)


def daily_table(daily: Daily) -> pa.Table:
    columns = {
        "date": pa.array(daily.day.astype("datetime64[D]")),
        "flow_cfs": pa.array(daily.flow, from_pandas=True),
        "qualifier": pa.array(daily.qualifier, pa.string()),
        "coverage": pa.array(daily.coverage, from_pandas=True),
    }
    return _table(daily, columns, pa.array(daily.rating_sets(), pa.string()))


def breakpoint_table(points: Breakpoints) -> pa.Table:
    columns = {
        "time": pa.array(points.time, pa.timestamp("ms")),
        "flow_cfs": pa.array(points.flow, from_pandas=True),
        "qualifier": spelled_states(points, lambda qualifier, _: qualifier),
    }
    return _table(points, columns, pa.repeat(points.rating_set, len(points.flow)))


def _table(flows: Daily | Breakpoints, columns: dict[str, pa.Array], rating_sets: pa.Array) -> pa.Table:
    size = len(flows.flow)
    names = {"station": flows.station} if flows.unit is None else {"station": flows.station, "unit": flows.unit}
    return pa.table(
        {key: pa.repeat(name, size) for key, name in names.items()}
        | columns
        | {"flags": spelled(flows.flags, flags_text), "rating_set": rating_sets}
    )
