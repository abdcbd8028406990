"""The record as flows use it: each series with the corrections that stand."""

import json
from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np
import pyarrow as pa

from pumpflow.engine.corrected import CorrectedSeries
from pumpflow.schemas import status
from pumpflow.schemas.clock import ALWAYS
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.correction import Correction, MadeCorrection
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.source import Series
from pumpflow.schemas.station import Measure
from pumpflow.store.corrections import stored_readings
from pumpflow.store.objects import checksum
from pumpflow.store.series.metric import MetricSeries
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.snapshot import Snapshot


class CorrectedRecord:
    def __init__(
        self,
        snapshot: Snapshot,
        raw: bool = False,
        pending: Sequence[Correction] = (),
        measures: Mapping[str, Sequence[Measure]] | None = None,
        settings: Settings | None = None,
    ) -> None:
        """With `raw`, there are no corrections. Those `pending` are not in the record yet, and come last."""
        self.snapshot, self._raw, self._pending = snapshot, raw, pending
        self._measures, self._settings = measures or {}, settings or Settings()
        self._stored = cache(partial(stored_readings, snapshot.objects))

    def made(self, series_id: str) -> list[MadeCorrection]:
        return [] if self._raw else self.snapshot.index.corrections.get(series_id, [])

    def corrections(self, series_id: str) -> list[Correction]:
        pending = (correction for correction in self._pending if correction.series == series_id)
        return [*(made.correction for made in self.made(series_id)), *pending]

    def find(self, name: str) -> Series:
        return self.series(self.snapshot.find(name).id)

    def series(self, series_id: str, like: str | None = None) -> Series:
        """If no station uses it, it is in the system of the series `like`."""
        return self.corrected(series_id, like) if self.corrections(series_id) else self.uncorrected(series_id, like)

    def corrected(self, series_id: str, like: str | None = None) -> CorrectedSeries:
        raw = self.uncorrected(series_id, like)
        other = "us" if isinstance(raw, MetricSeries) else "si"
        for made in (made for made in self.made(series_id) if made.correction.system == other):
            then, now = ("feet", "metres") if other == "us" else ("metres", "feet")
            raise InputError(
                f"Revision {made.revision} corrected {series_id} while its readings, which have no declared unit, "
                f"were taken as {then}. They are now taken as {now}.\n"
                f"Mend its station's file, or revert {made.revision} and make the correction again."
            )
        return CorrectedSeries(raw, self.corrections(series_id), self._stored)

    def assumed_system(self, series_id: str) -> str | None:
        """That in which its readings with no declared unit are taken, if it has any."""
        if isinstance(stored := self.uncorrected(series_id), MetricSeries):
            return "si"
        return "us" if not stored.unit or self.snapshot.loads_without_unit(series_id) else None

    def uncorrected(self, series_id: str, like: str | None = None) -> StoredSeries:
        measures = self.measures(series_id) or (self.measures(like) if like else [])
        return self._in_our_units(self.snapshot.series(series_id).interpreted(self._meanings(series_id)), measures)

    def _meanings(self, series_id: str) -> dict[str, str]:
        return (
            self._settings.codes_of([*self.snapshot.series(series_id).names, series_id]) if self._settings.codes else {}
        )

    def measures(self, series_id: str) -> list[Measure]:
        """It is empty unless some station of the workspace is metric."""
        names = (series_id, *self.snapshot.series(series_id).names) if self._measures else ()
        return [measure for name in names for measure in self._measures.get(name, ())]

    def _in_our_units(self, stored: StoredSeries, measures: Sequence[Measure]) -> StoredSeries:
        """Readings whose file gave no unit are in the system of the stations that use them."""
        by_system = {measure.system: measure for measure in measures}
        if not (metric := by_system.get("si")) or stored.unit not in (None, metric.unit):
            return stored
        undeclared = self.snapshot.loads_without_unit(stored.id) if stored.unit else None
        if undeclared == ():
            return stored
        if other := by_system.get("us"):
            raise InputError(
                f"Series {stored.id} has readings with no declared unit. It is used by {metric.station}, which is "
                f"metric, and by {other.station}, which is not.\n"
                f'Revert their load, and load them with --unit "{stored.id}=UNIT".'
            )
        return MetricSeries.of(stored, metric.unit, undeclared)

    def fingerprint(self, series_id: str) -> str:
        """It changes whenever the series does, and is the raw one's when no correction stands."""
        raw, more = (
            self.snapshot.fingerprint(series_id),
            [*self.corrections(series_id), *self._meanings(series_id).items()],
        )
        return raw + checksum(json.dumps(more).encode()) if more else raw


def table_as_stored(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """As `corrected_table`, but a metric reading that has no declared unit stays as it was written."""
    if not record.corrections(series_id):
        return record.snapshot.series(series_id).table(start, stop)
    table, series = corrected_table(record, series_id, start, stop), record.uncorrected(series_id)
    if isinstance(series, MetricSeries):
        return table.set_column(1, "value", pa.array(as_numpy(table["value"]) / series.factors(table)))
    return table


def corrected_table(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """The stored columns of the readings in [start, stop), and `raw_value`. One that was added has no load."""
    stored = record.uncorrected(series_id)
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
