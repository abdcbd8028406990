"""Daily flows as the Parquet objects that reloads and approvals keep."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.plumbing.arrow import as_numpy
from pumpflow.schemas.daily import Daily
from pumpflow.store.ledger.events import StoredFlows
from pumpflow.store.objects import Objects


def columns_of(flows: Daily) -> dict[str, Any]:
    return {
        "date": pa.array(flows.day.astype(np.int32)).cast(pa.date32()),
        "flow_cfs": flows.flow,
        "qualifier": flows.qualifier,
        "coverage": flows.coverage,
        "flags": flows.flags,
    }


def daily_in(
    table: pa.Table, event: StoredFlows, flow: str = "flow_cfs", qualifier: str = "qualifier", unit: str | None = None
) -> Daily:
    day = as_numpy(pa.chunked_array([chunk.view(pa.int32()) for chunk in table["date"].chunks])).astype(np.int64)
    codes, rest = np.array(table[qualifier].to_pylist(), str), (as_numpy(table["coverage"]), as_numpy(table["flags"]))
    return Daily(event.station, event.rating_set, day, as_numpy(table[flow]), codes, *rest, unit)


def stage_table(objects: Objects, table: pa.Table) -> str:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return objects.stage(memoryview(sink.getvalue()), ".parquet")


def read_table(objects: Objects, name: str) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(objects.read(name))).read(use_threads=False)
