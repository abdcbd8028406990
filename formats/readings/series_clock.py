"""Converting one series' times from the zone in which they are written to the workspace's fixed UTC offset."""

from dataclasses import dataclass
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.times.time_parts import NO_OFFSET
from pumpflow.formats.times.time_reader import Times
from pumpflow.formats.times.zones import ZONE_CURE, ClockSteps, OffsetTable, find_zone, is_repeated, second_pass
from pumpflow.plumbing.arrow import ParallelArrays, to_arrow
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, LEEWAY_MS, time_text
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.readings import READINGS, ReaderContext, SeriesInfo
from pumpflow.schemas.status import ESTIMATED, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE


@dataclass
class ParsedReadings(ParallelArrays):
    """Parsed readings of one series, whose times are not yet converted to the workspace's time zone."""

    times: Times
    values: Floats
    status: Bytes
    codes: pa.Array
    qualities: pa.Array
    lines: Ints
    present: Bools  # an empty cell of a wide table is no reading, but its time helps to follow the clock

    def to_table(self, ms: Ints, more_status: Bytes | int = 0) -> pa.Table:
        columns = [to_arrow(ms, pa.timestamp("ms")), to_arrow(self.values), to_arrow(self.status | more_status)]
        table = pa.Table.from_arrays([*columns, self.codes, self.qualities], schema=READINGS)
        return table if self.present.all() else table.filter(to_arrow(self.present))


class SeriesClock:
    """Converts one series' times to the workspace's time zone, a block of rows at a time."""

    def __init__(self, series: SeriesInfo, layout: Layout, options: ReaderContext) -> None:
        self._series, self._layout, self._grid = series, layout, layout.grid
        self._is_archive = not options.daily_series.isdisjoint((series.id, *series.names))
        self._is_fetched = bool(options.origin)
        self._zone_name = options.timezone or layout.zone
        self._zone = find_zone(self._zone_name) if self._zone_name else None
        # A header's EST is often written on a clock that does change, so only a region's zone is trusted.
        self._zone_was_given = bool(options.timezone) or isinstance(self._zone, ZoneInfo)
        self._clock_offset_ms = round(options.utc_offset_hours * HOUR_MS)
        self._latest_ms = options.now_ms + LEEWAY_MS
        self._steps = ClockSteps(options.utc_offset_hours)
        self._has_times_of_day = False
        self._held: ParsedReadings | None = None  # rows in a repeated hour that the next block may continue
        self._seen_once: dict[int, bool] = {}  # by the date of a repeated hour

    def convert(self, rows: ParsedReadings) -> pa.Table:
        times = rows.times
        if self._series.frequency == "DA":
            return self._to_table(rows, (times.ms // DAY_MS - times.day_end) * DAY_MS)
        if self._is_archive:
            return self._to_table(rows, times.ms - times.day_end * DAY_MS)
        # Among times of day, a bare date is how a spreadsheet writes midnight.
        self._has_times_of_day |= not times.date_only.all()
        if not self._has_times_of_day:
            return self._to_table(rows, times.ms)
        if self._layout.time.clock is not None and (blank := times.date_only & rows.present).any():
            problem = "the row has a date, but no time of day"
            raise self._grid.error(rows.lines[blank.argmax()], problem, "Fill it in, with 00:00 for midnight.")
        if (local := times.offset_ms == NO_OFFSET).any():
            self._steps.follow(*(column if local.all() else column[local] for column in (times.ms, rows.lines)))
        return self._to_workspace_clock(self._hold_back_open_hour(self._zone, rows) if self._zone else rows)

    def finish(self) -> pa.Table | None:
        """Return any rows that are held back. Refuse times that seem to follow daylight saving in no given zone."""
        steps_repeat = self._layout.writes_steps and self._series.unit == "cfs"
        if not self._zone_was_given and (suspect := self._steps.suspect_step(steps_repeat)):
            line, ms = suspect
            step = f"the clock of {self._series.id} steps back or repeats at {time_text(ms)}"
            raise self._grid.error(line, f"{step}, the hour when daylight saving ends", ZONE_CURE)
        return self._to_workspace_clock(self._held) if self._held else None

    def _to_table(self, rows: ParsedReadings, ms: Ints, more_status: Bytes | int = 0) -> pa.Table:
        if ms.max(initial=0) > self._latest_ms and (future := (ms > self._latest_ms) & rows.present).any():
            time = time_text(rows.times.ms[row := future.argmax()])
            problem = f"{self._series.id} has a reading at {time}, which is more than two days in the future"
            cure = "Correct its date, or delete the row. If the date is right, set this computer's clock."
            raise self._grid.error(rows.lines[row], problem, cure)
        return rows.to_table(ms, more_status)

    def _hold_back_open_hour(self, zone: tzinfo, rows: ParsedReadings) -> ParsedReadings:
        """Return the rows but for any last ones in autumn's repeated hour, which the next block may continue."""
        if self._held:
            rows, self._held = self._held + rows, None
        if rows.times.offset_ms[-1] != NO_OFFSET or not is_repeated(zone, rows.times.ms[-1:])[0]:
            return rows
        start = _nightly_runs(rows.times.ms, is_repeated(zone, rows.times.ms))[-1][0]
        self._held = rows[start:]
        return rows[:start]

    def _to_workspace_clock(self, rows: ParsedReadings) -> pa.Table:
        times, local = rows.times, rows.times.offset_ms == NO_OFFSET
        if not len(rows) or (self._zone is None and local.all()):
            return self._to_table(rows, times.ms, times.day_end * np.uint8(WRITTEN_DAY_BEFORE))
        implied = self._zone_offsets(self._zone, rows, local) if self._zone else self._clock_offset_ms
        ms = times.ms - np.where(local, implied, times.offset_ms) + self._clock_offset_ms
        days_on = ms // DAY_MS - (times.ms // DAY_MS - times.day_end)
        status = (days_on > 0) * np.uint8(WRITTEN_DAY_BEFORE) | (days_on < 0) * np.uint8(WRITTEN_DAY_AFTER)
        return self._to_table(rows, ms, status)

    def _zone_offsets(self, zone: tzinfo, rows: ParsedReadings, local: Bools) -> Ints:
        ms = rows.times.ms
        before, after = OffsetTable(zone, ms).offsets_around(ms)
        skipped = (before < after) & local
        rows.present = rows.present & ~(skipped & np.isnan(rows.values))  # a table of every hour leaves that one empty
        if (skipped := skipped & rows.present).any():
            time = time_text(ms[row := skipped.argmax()])
            problem = f"{time} does not exist in {self._zone_name}, whose clocks skip that hour"
            cure = f"If the file has no daylight saving, give a fixed zone, like {mention(timezone='EST')}."
            raise self._grid.error(rows.lines[row], problem, f"Correct the time. {cure}")
        for run in _nightly_runs(ms, (before > after) & local):
            is_later, is_guess = self._after_change(ms[run], int(rows.lines[run[0]]))
            before[run[is_later]] = after[run[is_later]]
            rows.status[run] |= np.uint8(ESTIMATED * is_guess)
        return before

    def _after_change(self, ms: Ints, line: int) -> tuple[Bools, bool]:
        """Return which rows of autumn's repeated hour follow the change of clocks, and whether that is a guess."""
        order = -1 if self._steps.newest_first else 1
        later, day = second_pass(ms[::order]), int(ms[0] // DAY_MS)
        twice = f"{time_text(ms[0])} happens twice in {self._zone_name}"
        if later is None or (day in self._seen_once and (self._seen_once[day] or not later.any())):
            problem = f"{twice}, and the order of the rows of {self._series.id} does not show which is meant"
            cure = "Put the rows in the order in which they were measured, or write offsets, like 01:30-04:00."
            raise self._grid.error(line, problem, cure)
        self._seen_once[day] = not later.any()
        if self._seen_once[day]:
            how = "passes through that hour once. It was taken as daylight time, and marked as estimated"
            self._grid.note(f"{twice}, but {self._series.id} {how}", line)
        if has_ties := self._is_fetched and bool((np.diff(ms) == 0).any()):  # a database promises no order among them
            how = "were taken in the order in which they came, and marked as estimated. To settle it"
            self._grid.note(f"{twice}, and the rows of {self._series.id} {how}, have the query select their zone", line)
        return later[::order], self._seen_once[day] or has_ties


def _nightly_runs(ms: Ints, chosen: Bools) -> list[Ints]:
    """Return the indices of the chosen rows, split into runs of consecutive rows from the same night."""
    rows = np.flatnonzero(chosen)
    breaks = (np.diff(rows) > 1) | (np.abs(np.diff(ms[rows])) > DAY_MS)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []
