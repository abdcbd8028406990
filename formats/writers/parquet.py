"""The `parquet` format, and flows as the Arrow tables from which workbooks and DataFrames are made too.

The columns are those of the `csv` format, typed, with nulls for missing flows.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.formats.writers.export import Export
from pumpflow.formats.writers.text import flags_text, spelled, spelled_states
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.segments import Breakpoints


def write(exports: Sequence[Export], file: BinaryIO) -> None:
    tables = tables_of(exports)
    first = next(tables)
    with pq.ParquetWriter(file, first.schema) as writer:
        for table in filter(len, chain([first], tables)):
            writer.write_table(table)


def tables_of(exports: Iterable[Export]) -> Iterator[pa.Table]:
    """Yield the flows of these exports as tables. There is always at least one table, to give the columns."""
    for export in exports:
        if export.points is None:
            tables = map(daily_table, export.days())
        else:
            like, whole, real = export.daily[0], np.zeros(0, np.int64), np.zeros(0)
            none = Breakpoints(
                like.station, like.rating_set, like.unit, whole, real, whole, real if export.interval_ms else None
            )
            tables = map(_point_table, chain([none], export.batches()))
        yield from (table.rename_columns({"flow_cfs": export.flow_column}) for table in tables)


def daily_table(daily: Daily) -> pa.Table:
    columns = {
        "date": pa.array(daily.day.astype("datetime64[D]")),
        "flow_cfs": pa.array(daily.flow, from_pandas=True),
        "qualifier": pa.array(daily.qualifier, pa.string()),
        "coverage": pa.array(daily.coverage, from_pandas=True),
    }
    return _table(daily, columns, pa.array(daily.rating_sets(), pa.string()))


def _point_table(points: Breakpoints) -> pa.Table:
    columns = {
        "time": pa.array(points.time, pa.timestamp("ms")),
        "flow_cfs": pa.array(points.flow, from_pandas=True),
        "qualifier": spelled_states(points, lambda qualifier, _: qualifier),
    }
    columns |= {} if points.coverage is None else {"coverage": pa.array(points.coverage)}
    return _table(points, columns, pa.repeat(points.rating_set, len(points.flow)))


def _table(flows: Daily | Breakpoints, columns: dict[str, pa.Array], rating_sets: pa.Array) -> pa.Table:
    size = len(flows.flow)
    names = {"station": flows.station} if flows.unit is None else {"station": flows.station, "unit": flows.unit}
    return pa.table(
        {key: pa.repeat(name, size) for key, name in names.items()}
        | columns
        | {"flags": spelled(flows.flags, flags_text), "rating_set": rating_sets}
    )
