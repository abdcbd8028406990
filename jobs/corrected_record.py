"""The record as flows use it: each series with the corrections that stand."""

from collections.abc import Sequence
from functools import cache, partial

from pumpflow.engine.corrected import CorrectedSeries
from pumpflow.schemas.correction import Correction, Made
from pumpflow.schemas.source import Series
from pumpflow.store.corrections import stored_readings
from pumpflow.store.objects import checksum
from pumpflow.store.snapshot import Snapshot


class CorrectedRecord:
    def __init__(self, snapshot: Snapshot, raw: bool = False, pending: Sequence[Correction] = ()) -> None:
        """With `raw`, there are no corrections. Those `pending` are not in the record yet, and come last."""
        self.snapshot, self._raw, self._pending = snapshot, raw, pending
        self._stored = cache(partial(stored_readings, snapshot.objects))

    def made(self, series_id: str) -> list[Made]:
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
        corrections = [tuple(correction) for correction in self.corrections(series_id)]
        return self.snapshot.fingerprint(series_id) + (checksum(ascii(corrections).encode()) if corrections else "")
