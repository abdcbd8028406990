"""The flows that an approval froze: the station's, and then each unit's."""

from collections.abc import Sequence

import pyarrow as pa

from pumpflow.schemas.daily import Daily
from pumpflow.store.flow_tables import columns_of, daily_in, read_table, stage_table
from pumpflow.store.ledger.events import Approval
from pumpflow.store.objects import Objects


def stage_flows(objects: Objects, flows: Sequence[Daily]) -> str:
    tables = (pa.table(columns_of(one) | {"unit": pa.array([one.unit] * len(one), pa.string())}) for one in flows)
    return stage_table(objects, pa.concat_tables(tables))


def frozen_flows(objects: Objects, approval: Approval) -> list[Daily]:
    table = read_table(objects, approval.flows)
    parts = (table.slice(start, approval.days) for start in range(0, len(table), approval.days))
    return [daily_in(part, approval, unit=part["unit"][0].as_py()) for part in parts]
