"""Read stored series with their active corrections applied, as the flow computation needs them."""

import json
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa

from pumpflow.analysis.repeats import without_repeats
from pumpflow.engine.corrected import CorrectedSeries, as_used_today, refuse_other_system
from pumpflow.engine.edits import Pieces, gap_ends
from pumpflow.engine.series import Series, assumed_metric_unit, unit_of_amounts
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, Span
from pumpflow.schemas import status
from pumpflow.schemas.correction import ADJUSTMENTS, Correction, GapEnds, RecordedCorrection, SeriesKind
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Measure, Station
from pumpflow.store.migrations import index_of
from pumpflow.store.objects import checksum
from pumpflow.store.series.parts import stored_readings
from pumpflow.store.series.stored import MetricSeries, StoredSeries
from pumpflow.store.store import Snapshot


class CorrectedRecord:
    """Reads the series of one revision, applying corrections, configured code meanings and unit conversions."""

    def __init__(
        self,
        snapshot: Snapshot,
        raw: bool = False,
        pending: Sequence[Correction] = (),
        measures: Mapping[str, Sequence[Measure]] | None = None,
        stations: Collection[Station] = (),
        settings: Settings | None = None,
    ) -> None:
        """Apply the stored corrections, unless `raw`, and then the `pending` corrections, which are not yet stored."""
        self.snapshot, self._raw, self._pending = snapshot, raw, pending
        self._measures, self._stations, self._settings = measures or {}, stations, settings or Settings()
        self._made: dict[str, list[RecordedCorrection]] = {}
        self._found_by: dict[tuple[str, str | None], Series | None] = {}  # the series as each fill of format 2 found it
        self._stored = cache(partial(stored_readings, snapshot.objects))

    def with_pending(self, pending: Sequence[Correction]) -> "CorrectedRecord":
        """Return a copy with different pending corrections, which shares this object's cached lookups."""
        other = copy(self)
        other._pending = pending
        return other

    def made(self, series_id: str) -> list[RecordedCorrection]:
        """Return a series' active corrections, without duplicates, adapted to the current station config."""
        if series_id not in self._made:
            stored = [] if self._raw else self.snapshot.index.corrections.get(series_id, [])
            self._made[series_id] = self.as_used(series_id, without_repeats(stored)) if stored else []
        return self._made[series_id]

    def as_used(self, series_id: str, made: Sequence[RecordedCorrection]) -> list[RecordedCorrection]:
        """Return stored corrections with the series' current role and unit.

        Readings that were loaded with a correction already applied are exempt from it.
        """
        kind, unit = self._kind_of(series_id), self.amount_unit(series_id)
        included = {revision for _, revisions in self.snapshot.series(series_id).includes for revision in revisions}
        reverted = self.snapshot.index.reverted_corrections if included else []
        return [as_used_today(one, kind, unit, included, reverted) for one in made]

    def orphaned_adjustments(self, series_id: str) -> list[RecordedCorrection]:
        """Return the reverted adjustments that are still built into loaded values, and have no active equivalent."""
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

    @cached_property
    def _meters(self) -> set[str]:
        return {entry.series for station in self._stations for entries, _ in station.meters() for entry in entries}

    def _kind_of(self, series_id: str) -> SeriesKind:
        if not self._speeds.isdisjoint(names := self._names(series_id)):
            return "speed"
        return "stage" if self._meters.isdisjoint(names) else "meter"

    def amount_unit(self, series_id: str) -> str | None:
        """Return the unit in which the corrections of a meter, or of a stage that a metric station uses, are shown."""
        measures = self.measures(series_id)
        if self._kind_of(series_id) == "meter":
            return "m3/s" if {measure.system for measure in measures} == {"si"} else "cfs"
        return unit_of_amounts([measure for measure in measures if measure.unit == "ft"])

    def corrections(self, series_id: str) -> list[Correction]:
        pending = (correction for correction in self._pending if correction.series == series_id)
        return [*(made.correction for made in self.made(series_id)), *pending]

    def find(self, name: str) -> Series:
        return self.series(self.snapshot.find(name).id)

    def series(self, series_id: str, like: str | None = None) -> Series:
        """Return a corrected series. If no station uses it, assume the units of the series `like`."""
        return self.corrected(series_id, like) if self.corrections(series_id) else self.uncorrected(series_id, like)

    def corrected(self, series_id: str, like: str | None = None) -> CorrectedSeries:
        raw = self.uncorrected(series_id, like)
        refuse_other_system(self.made(series_id), is_metric=isinstance(raw, MetricSeries))
        return CorrectedSeries(raw, self.corrections(series_id), self._stored, self._ends_when_made)

    def _ends_when_made(self, fill: Correction, gap: Span) -> GapEnds:
        """Return the readings at a filled gap's ends as they were when filled, which store format 2 did not save."""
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
        """Return the system ("us" or "si") assumed for a series' readings with no unit, or None if all have a unit."""
        if isinstance(stored := self.uncorrected(series_id), MetricSeries):
            return "si"
        return "us" if not stored.unit or self.snapshot.loads_without_unit(series_id) else None

    def uncorrected(self, series_id: str, like: str | None = None) -> StoredSeries:
        """Return a series in US units, without its corrections."""
        measures = self.measures(series_id) or (self.measures(like) if like else [])
        stored = self.interpreted(series_id)
        unit = assumed_metric_unit(stored, measures, lambda: self._undeclared(stored) != ())
        return MetricSeries.of(stored, unit, self._undeclared(stored)) if unit else stored

    def _undeclared(self, stored: StoredSeries) -> tuple[int, ...] | None:
        """Return the ids of a series' loads that declared no unit, or None if no load declared a unit."""
        return self.snapshot.loads_without_unit(stored.id) if stored.unit else None

    def interpreted(self, series_id: str) -> StoredSeries:
        """Return a series as it is stored, with the meanings that the settings give to its codes."""
        return self.snapshot.series(series_id).interpreted(self._meanings(series_id))

    def _meanings(self, series_id: str) -> dict[str, str]:
        return self._settings.codes_of(reversed(self._names(series_id)))

    def measures(self, series_id: str) -> list[Measure]:
        """Return the units in which each station reads a series, or an empty list if no station is metric."""
        return [measure for name in self._names(series_id) for measure in self._measures.get(name, ())]

    def _names(self, series_id: str) -> tuple[str, ...]:
        entry = self.snapshot.index.series.get(series_id)
        return series_id, *(entry.names if entry else ())

    def fingerprint(self, series_id: str) -> str:
        """Return a checksum that changes whenever a series, its corrections or the meanings of its codes do."""
        raw = self.snapshot.fingerprint(series_id)
        more = [*self.corrections(series_id), *self._meanings(series_id).items()]
        return raw + checksum(json.dumps(more).encode()) if more else raw


def table_as_stored(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """Return a table of corrected readings, in which a metric reading with no declared unit stays as it was written."""
    if not record.corrections(series_id):
        return record.interpreted(series_id).table(start, stop)
    table, series = corrected_table(record, series_id, start, stop), record.uncorrected(series_id)
    if isinstance(series, MetricSeries):
        return table.set_column(1, "value", pa.array(as_numpy(table["value"]) / series.factors(table)))
    return table


def corrected_table(record: CorrectedRecord, series_id: str, start: int, stop: int) -> pa.Table:
    """Return a table of corrected readings in [start, stop), with a `raw_value` column.

    A reading that a correction inserted has a null `load`.
    """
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
