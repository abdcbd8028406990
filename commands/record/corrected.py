"""The record as flows use it: each series with the corrections that stand."""

import json
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa

from pumpflow.analysis.repeats import without_repeats
from pumpflow.engine.corrected import CorrectedSeries
from pumpflow.engine.edits import Pieces, gap_ends
from pumpflow.engine.series import Series
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, Span
from pumpflow.schemas import status
from pumpflow.schemas.correction import ADDITIVE, ADJUSTMENTS, Correction, GapEnds, RecordedCorrection
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Measure, Station
from pumpflow.store.migrations import index_of
from pumpflow.store.objects import checksum
from pumpflow.store.series.parts import stored_readings
from pumpflow.store.series.stored import MetricSeries, StoredSeries
from pumpflow.store.store import Snapshot


class CorrectedRecord:
    def __init__(
        self,
        snapshot: Snapshot,
        raw: bool = False,
        pending: Sequence[Correction] = (),
        measures: Mapping[str, Sequence[Measure]] | None = None,
        stations: Collection[Station] = (),
        settings: Settings | None = None,
    ) -> None:
        """With `raw`, there are no corrections. Those `pending` are not in the record yet, and come last."""
        self.snapshot, self._raw, self._pending = snapshot, raw, pending
        self._measures, self._stations, self._settings = measures or {}, stations, settings or Settings()
        self._made: dict[str, list[RecordedCorrection]] = {}
        self._found_by: dict[tuple[str, str | None], Series | None] = {}  # the series as each fill of format 2 found it
        self._stored = cache(partial(stored_readings, snapshot.objects))

    def with_pending(self, pending: Sequence[Correction]) -> "CorrectedRecord":
        """Return the same record under other pending corrections. The two share what they have looked up."""
        other = copy(self)
        other._pending = pending
        return other

    def made(self, series_id: str) -> list[RecordedCorrection]:
        """Return the corrections of a series that stand, each once, as today's stations take them."""
        if series_id not in self._made:
            stored = [] if self._raw else self.snapshot.index.corrections.get(series_id, [])
            self._made[series_id] = self.as_used(series_id, without_repeats(stored)) if stored else []
        return self._made[series_id]

    def as_used(self, series_id: str, made: Sequence[RecordedCorrection]) -> list[RecordedCorrection]:
        """Give corrections what the station files and the loads say of their series, which may have changed."""
        is_speed, unit = not self._speeds.isdisjoint(self._names(series_id)), self.amount_unit(series_id)
        included = {revision for _, revisions in self.snapshot.series(series_id).includes for revision in revisions}
        reverted = self.snapshot.index.reverted_corrections if included else []

        def used(one: RecordedCorrection) -> RecordedCorrection:
            old = one.correction
            unit_shown = unit if old.kind in ADDITIVE else None
            alike = (other.revision for other in (one, *reverted) if other.correction.adjusts_like(old))
            included_as = tuple(sorted(included.intersection(alike))) if included else ()
            if (old.is_speed or is_speed, unit_shown, included_as) == (old.is_speed, old.unit, old.included_as):
                return one
            new = old._replace(is_speed=old.is_speed or is_speed, unit=unit_shown, included_as=included_as)
            return one._replace(correction=new)

        return list(map(used, made))

    def orphaned_adjustments(self, series_id: str) -> list[RecordedCorrection]:
        """Return the reverted adjustments that some readings still include, and for which none alike stands."""
        stored, taken_over = self.snapshot.series(series_id), [made.correction for made in self.made(series_id)]
        reverted = (made for made in self.snapshot.index.reverted_corrections if made.correction.series == series_id)
        orphans = (made for made in reverted if not any(map(made.correction.adjusts_like, taken_over)))
        return [
            made
            for made in orphans
            if made.correction.kind in ADJUSTMENTS
            and stored.loads_including([made.revision])
            and len(stored.times_including([made.revision], made.correction.start, made.correction.stop))
        ]

    @cached_property
    def _speeds(self) -> set[str]:
        return {name for station in self._stations for name in station.drive_names()}

    def amount_unit(self, series_id: str) -> str | None:
        """Return the unit in which a stage's amounts are shown, or None if no metric station uses it."""
        systems = {measure.system for measure in self.measures(series_id)}
        return None if "si" not in systems else "ft" if "us" in systems else "m"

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
        return CorrectedSeries(raw, self.corrections(series_id), self._stored, self._ends_when_made)

    def _ends_when_made(self, fill: Correction, gap: Span) -> GapEnds:
        """Format 2 did not keep a gap's ends, so they are read from the record as it was, unless that is lost."""
        if (key := (fill.series, fill.readings)) not in self._found_by:
            self._found_by[key] = self._series_before(fill)
        series = self._found_by[key]
        return gap_ends(Pieces(series.read(gap[0], gap[1] + 1) if series else ()), gap)

    def _series_before(self, fill: Correction) -> Series | None:
        standing, ledger = self.snapshot.index.corrections[fill.series], self.snapshot.ledger
        made = next(made for made in standing if made.correction.readings == fill.readings)
        if not (revision := self.snapshot.revision(made.revision)):
            return None
        then = Snapshot(ledger, index_of(self.snapshot.objects, ledger, revision), revision.number, revision.time)
        standing = then.index.corrections[fill.series]
        earlier = [one.correction for one in standing[: standing.index(made)]]
        return CorrectedRecord(then, True, earlier, self._measures, settings=self._settings).series(fill.series)

    def assumed_system(self, series_id: str) -> str | None:
        """That in which its readings with no declared unit are taken, if it has any."""
        if isinstance(stored := self.uncorrected(series_id), MetricSeries):
            return "si"
        return "us" if not stored.unit or self.snapshot.loads_without_unit(series_id) else None

    def uncorrected(self, series_id: str, like: str | None = None) -> StoredSeries:
        measures = self.measures(series_id) or (self.measures(like) if like else [])
        return self._in_our_units(self.interpreted(series_id), measures)

    def interpreted(self, series_id: str) -> StoredSeries:
        return self.snapshot.series(series_id).interpreted(self._meanings(series_id))

    def _meanings(self, series_id: str) -> dict[str, str]:
        return self._settings.codes_of(reversed(self._names(series_id)))

    def measures(self, series_id: str) -> list[Measure]:
        """It is empty unless some station of the workspace is metric."""
        return [measure for name in self._names(series_id) for measure in self._measures.get(name, ())]

    def _names(self, series_id: str) -> tuple[str, ...]:
        entry = self.snapshot.index.series.get(series_id)
        return series_id, *(entry.names if entry else ())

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
        raw = self.snapshot.fingerprint(series_id)
        more = [*self.corrections(series_id), *self._meanings(series_id).items()]
        return raw + checksum(json.dumps(more).encode()) if more else raw


def table_as_stored(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """As `corrected_table`, but a metric reading that has no declared unit stays as it was written."""
    if not record.corrections(series_id):
        return record.interpreted(series_id).table(start, stop)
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
    gained = bits & ~raw["status"].fill_null(0).to_numpy()
    code = np.array(raw["code"].to_pylist(), object)
    code[is_added | (gained & status.ESTIMATED != 0)] = "E"
    code[gained & status.MISSING != 0] = "M"
    return pa.table(
        {
            "time": pa.array(time, pa.timestamp("ms")),
            "value": value,
            "status": bits,
            "code": pa.array(code, pa.string()),
        }
        | {"quality": raw["quality"], "load": raw["load"], "raw_value": raw["value"]}
    )
