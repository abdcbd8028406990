"""The daily flows that reloads publish and approvals freeze, as the Parquet objects that the store keeps."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pumpflow.plumbing.arrow import as_numpy
from pumpflow.schemas.daily import Daily
from pumpflow.store.ledger.events import Approval, Reload, StationReload, StoredFlows
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import Objects
from pumpflow.store.store import Snapshot


class StoredReload(NamedTuple):
    revision: Revision
    reload: StationReload
    flows: Daily
    before: Daily  # the archive on the same days, as it was


def stage_reload(objects: Objects, flows: Daily, before: Daily) -> str:
    """Write a reload's daily flows and the archived flows that they replace to a staged file, and return its name."""
    replaced = {"before_cfs": before.flow, "before_qualifier": before.qualifier}
    return _stage_table(objects, pa.table(_columns_of(flows) | replaced))


def read_reloads(objects: Objects, revision: Revision, names: Collection[str] | None = None) -> Iterator[StoredReload]:
    """Read the flows that a revision published, and the archive that they replaced, for some stations or for all."""
    for reload in revision.event.reloaded():
        if names is None or reload.station in names:
            table = _read_table(objects, reload.flows)
            flows, before = _daily_in(table, reload), _daily_in(table, reload, "before_cfs", "before_qualifier")
            yield StoredReload(revision, reload, flows.plausible(), before.plausible())


def standing_reloads(snapshot: Snapshot, names: Collection[str]) -> list[StoredReload]:
    """Return the reloads that are not reverted of a station that has had these names, oldest first."""
    revisions = map(snapshot.ledger.revision, snapshot.standing(Reload.kind, names))
    return [reload for revision in revisions for reload in read_reloads(snapshot.objects, revision, names)]


def stage_approval(objects: Objects, flows: Sequence[Daily]) -> str:
    """Write the approved daily flows of a station and then of each unit to a staged file, and return its name."""
    tables = (pa.table(_columns_of(one) | {"unit": pa.array([one.unit] * len(one), pa.string())}) for one in flows)
    return _stage_table(objects, pa.concat_tables(tables))


def frozen_flows(objects: Objects, approval: Approval) -> list[Daily]:
    """Read the flows that an approval froze: the station's, and then each unit's."""
    table = _read_table(objects, approval.flows)
    parts = (table.slice(start, approval.days) for start in range(0, len(table), approval.days))
    return [_daily_in(part, approval, unit=part["unit"][0].as_py()) for part in parts]


def _columns_of(flows: Daily) -> dict[str, Any]:
    return {
        "date": pa.array(flows.day.astype(np.int32)).cast(pa.date32()),
        "flow_cfs": flows.flow,
        "qualifier": flows.qualifier,
        "coverage": flows.coverage,
        "flags": flows.flags,
        "rating_set": pa.array(flows.rating_sets(), pa.string()),
    }


def _daily_in(
    table: pa.Table, event: StoredFlows, flow: str = "flow_cfs", qualifier: str = "qualifier", unit: str | None = None
) -> Daily:
    day = as_numpy(pa.chunked_array([chunk.view(pa.int32()) for chunk in table["date"].chunks])).astype(np.int64)
    codes, rest = np.array(table[qualifier].to_pylist(), str), (as_numpy(table["coverage"]), as_numpy(table["flags"]))
    # Formats 1 and 2 had one set for all the days.
    names = table["rating_set"].to_pylist() if "rating_set" in table.column_names else []
    sets = [(int(day[n]), name) for n, name in enumerate(names) if not n or name != names[n - 1]]
    return Daily(event.station, event.rating_set, day, as_numpy(table[flow]), codes, *rest, unit, sets=sets)


def _stage_table(objects: Objects, table: pa.Table) -> str:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return objects.stage(memoryview(sink.getvalue()), ".parquet")


def _read_table(objects: Objects, name: str) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(objects.read(name))).read(use_threads=False)
