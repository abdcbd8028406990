"""The flows that a reload published, kept apart from any downloaded archive."""

from typing import NamedTuple

import pyarrow as pa

from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import Station
from pumpflow.store.flow_tables import columns_of, daily_in, read_table, stage_table
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import Objects
from pumpflow.store.snapshot import Snapshot


class StoredReload(NamedTuple):
    revision: Revision
    reload: Reload
    flows: Daily
    before: Daily  # the archive on the same days, as it was


def stage_flows(objects: Objects, flows: Daily, before: Daily) -> str:
    replaced = {"before_cfs": before.flow, "before_qualifier": before.qualifier}
    return stage_table(objects, pa.table(columns_of(flows) | replaced))


def published(objects: Objects, revision: Revision) -> StoredReload:
    reload = revision.event
    assert isinstance(reload, Reload)
    table = read_table(objects, reload.flows)
    flows, before = daily_in(table, reload), daily_in(table, reload, "before_cfs", "before_qualifier")
    return StoredReload(revision, reload, flows.plausible(), before.plausible())


def standing(snapshot: Snapshot, station: Station) -> list[StoredReload]:
    """A station's reloads that are not reverted, under any name that it has had, oldest first."""
    return [
        published(snapshot.objects, snapshot.ledger.revision(n)) for n in snapshot.standing(Reload.kind, station.names)
    ]
