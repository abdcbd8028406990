"""The flows that a reload published, kept apart from any downloaded archive."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.daily import Daily
from pumpflow.store.objects import Objects
from pumpflow.store.revisions import Reload, Revision
from pumpflow.store.store import Snapshot, Store


class Published(NamedTuple):
    revision: Revision
    reload: Reload
    flows: Daily
    before: Daily  # the archive on the same days, as it was


def stage_flows(objects: Objects, flows: Daily, before: Daily) -> str:
    columns = {
        "date": pa.array(flows.day.astype(np.int32)).cast(pa.date32()),
        "flow_cfs": flows.flow,
        "qualifier": flows.qualifier,
        "coverage": flows.coverage,
        "flags": flows.flags,
        "before_cfs": before.flow,
        "before_qualifier": before.qualifier,
    }
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink)
    return objects.stage(memoryview(sink.getvalue()), ".parquet")


def published(objects: Objects, revision: Revision) -> Published:
    reload = revision.reload
    assert reload is not None
    table = pq.ParquetFile(pa.BufferReader(objects.read(reload.flows))).read()
    day = as_numpy(table["date"].cast(pa.int32())).astype(np.int64)

    def daily(flow: str, qualifier: str) -> Daily:
        codes = np.array(table[qualifier].to_pylist(), str)
        rest = as_numpy(table["coverage"]), as_numpy(table["flags"])
        return Daily(reload.station, reload.rating_set, day, as_numpy(table[flow]), codes, *rest).plausible()

    return Published(revision, reload, daily("flow_cfs", "qualifier"), daily("before_cfs", "before_qualifier"))


def standing(store: Store, snapshot: Snapshot, station: str) -> list[Published]:
    """A station's reloads that had not been reverted at the snapshot, oldest first."""
    return [published(store.objects, store.ledger.revision(n)) for n in snapshot.revision.reloads.get(station, ())]
