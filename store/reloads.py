"""The flows that a reload published, kept apart from any downloaded archive."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import Objects
from pumpflow.store.snapshot import Snapshot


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
    reload = revision.event
    assert isinstance(reload, Reload)
    table = pq.ParquetFile(pa.BufferReader(objects.read(reload.flows))).read()
    day = as_numpy(table["date"].cast(pa.int32())).astype(np.int64)

    def daily(flow: str, qualifier: str) -> Daily:
        codes = np.array(table[qualifier].to_pylist(), str)
        rest = as_numpy(table["coverage"]), as_numpy(table["flags"])
        return Daily(reload.station, reload.rating_set, day, as_numpy(table[flow]), codes, *rest).plausible()

    return Published(revision, reload, daily("flow_cfs", "qualifier"), daily("before_cfs", "before_qualifier"))


def standing(snapshot: Snapshot, station: Station) -> list[Published]:
    """A station's reloads that are not reverted, under any name that it has had, oldest first."""
    return [
        published(snapshot.objects, snapshot.ledger.revision(n)) for n in snapshot.standing(Reload.kind, station.names)
    ]
