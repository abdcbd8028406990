"""Corrected readings and corrections, as tables."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from pumpflow.jobs.corrected_record import CorrectedRecord
from pumpflow.schemas import status
from pumpflow.schemas.clock import ALWAYS
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.results.corrections import CorrectionEntry

_CORRECTIONS = pa.schema(
    {"revision": pa.int32(), "series": pa.string(), "kind": pa.string()}
    | dict.fromkeys(("from", "to"), pa.timestamp("us"))
    | dict.fromkeys(("by", "by_end", "value"), pa.float64())
    | dict.fromkeys(("like", "file", "reason", "user", "time"), pa.string())
)


def corrections_table(entries: Sequence[CorrectionEntry]) -> pa.Table:
    return pa.Table.from_pylist([vars(entry) | {"from": entry.from_} for entry in entries], _CORRECTIONS)


def corrected_table(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """The stored columns of the readings in [start, stop), and `raw_value`. One that was added has no load."""
    stored = record.snapshot.series(series_id)
    if not record.corrections(series_id):
        table = stored.table(start, stop)
        return table.append_column("raw_value", table["value"])
    (time, value, bits), origins = record.corrected(series_id).traced(start, stop)
    is_added = origins == ALWAYS
    raw = stored.table(int(origins[~is_added].min(initial=stop)), int(origins.max(initial=start)) + 1)
    raw = raw.take(pa.array(as_numpy(raw["time"]).searchsorted(origins), mask=is_added))
    was_missing = raw["status"].fill_null(0).to_numpy() & status.MISSING != 0
    code = np.array(raw["code"].to_pylist(), object)
    code[is_added] = "E"
    code[(bits & status.MISSING != 0) & ~was_missing] = "M"
    return pa.table(
        {
            "time": pa.array(time, pa.timestamp("ms")),
            "value": value,
            "status": bits,
            "code": pa.array(code, pa.string()),
        }
        | {"quality": raw["quality"], "load": raw["load"], "raw_value": raw["value"]}
    )
