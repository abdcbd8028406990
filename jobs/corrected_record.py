"""The record as flows use it: each series with the corrections that stand."""

import json
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import pyarrow as pa

from pumpflow.engine.corrected import CorrectedSeries
from pumpflow.schemas import status
from pumpflow.schemas.clock import ALWAYS
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.correction import Correction, MadeCorrection
from pumpflow.schemas.source import Series
from pumpflow.store.corrections import stored_readings
from pumpflow.store.objects import checksum
from pumpflow.store.snapshot import Snapshot


class CorrectedRecord:
    def __init__(self, snapshot: Snapshot, raw: bool = False, pending: Sequence[Correction] = ()) -> None:
        """With `raw`, there are no corrections. Those `pending` are not in the record yet, and come last."""
        self.snapshot, self._raw, self._pending = snapshot, raw, pending
        self._stored = cache(partial(stored_readings, snapshot.objects))

    def made(self, series_id: str) -> list[MadeCorrection]:
        return [] if self._raw else self.snapshot.index.corrections.get(series_id, [])

    def corrections(self, series_id: str) -> list[Correction]:
        pending = (correction for correction in self._pending if correction.series == series_id)
        return [*(made.correction for made in self.made(series_id)), *pending]

    def find(self, name: str) -> Series:
        return self.series(self.snapshot.find(name).id)

    def series(self, series_id: str) -> Series:
        return self.corrected(series_id) if self.corrections(series_id) else self.snapshot.series(series_id)

    def corrected(self, series_id: str) -> CorrectedSeries:
        return CorrectedSeries(self.snapshot.series(series_id), self.corrections(series_id), self._stored)

    def fingerprint(self, series_id: str) -> str:
        """It changes whenever the series does, and is the raw one's when no correction stands."""
        raw, corrections = self.snapshot.fingerprint(series_id), self.corrections(series_id)
        return raw + checksum(json.dumps(corrections).encode()) if corrections else raw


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
