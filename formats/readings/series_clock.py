"""Converting one series' times from the zone in which they are written to the workspace's fixed UTC offset."""

from dataclasses import dataclass
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.times.time_parts import NO_OFFSET
from pumpflow.formats.times.time_reader import Times
from pumpflow.formats.times.zones import ClockSteps, OffsetTable, find_zone, is_repeated, second_pass
from pumpflow.plumbing.arrow import to_arrow
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, LEEWAY_MS, to_iso
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.readings import READINGS, ReaderContext, SeriesInfo
from pumpflow.schemas.status import ESTIMATED, WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE


@dataclass
class ParsedReadings:
    """Parsed readings of one series, whose times are not yet converted to the workspace's time zone."""

    times: Times
    values: Floats
    status: Bytes
    codes: pa.Array
    qualities: pa.Array
    lines: Ints
    present: Bools  # an empty cell of a wide table is no reading, but its time helps to follow the clock

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Ints) -> "ParsedReadings":
        def pick(texts: pa.Array) -> pa.Array:
            return texts[rows] if isinstance(rows, slice) else texts.take(to_arrow(rows))

        return ParsedReadings(
            *(self.times[rows], self.values[rows], self.status[rows]),
            *(pick(self.codes), pick(self.qualities)),
            *(self.lines[rows], self.present[rows]),
        )

    def __add__(self, later: "ParsedReadings") -> "ParsedReadings":
        return ParsedReadings(
            self.times + later.times,
            np.concatenate([self.values, later.values]),
            np.concatenate([self.status, later.status]),
            pa.concat_arrays([self.codes, later.codes]),
            pa.concat_arrays([self.qualities, later.qualities]),
            np.concatenate([self.lines, later.lines]),
            np.concatenate([self.present, later.present]),
        )

    def to_table(self, ms: Ints, more_status: Bytes | int = 0) -> pa.Table:
        columns = [to_arrow(ms, pa.timestamp("ms")), to_arrow(self.values), to_arrow(self.status | more_status)]
        table = pa.Table.from_arrays([*columns, self.codes, self.qualities], schema=READINGS)
        return table if self.present.all() else table.filter(to_arrow(self.present))


class SeriesClock:
    """Converts one series' times to the workspace's time zone, a block of rows at a time."""

    def __init__(self, series: SeriesInfo, layout: Layout, options: ReaderContext, notices: list[str]) -> None:
        self._series, self._layout, self._grid, self._notices = series, layout, layout.body.grid, notices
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
        self._check_clock_column(rows)
        if times.offset_ms is None:
            self._steps.follow(times.ms, rows.lines)
        elif (local := times.offset_ms == NO_OFFSET).any():
            self._steps.follow(times.ms[local], rows.lines[local])
        return self._to_workspace_clock(self._hold_back_open_hour(self._zone, rows) if self._zone else rows)

    def finish(self) -> pa.Table | None:
        """Return any rows that are still buffered, or None.

        Raise `InputError` if the times seem to follow daylight saving but no time zone was given.
        """
        steps_repeat = self._layout.writes_steps and self._series.unit == "cfs"
        if not self._zone_was_given and (suspect := self._steps.suspect_step(steps_repeat)):
            line, ms = suspect
            problem = (
                f"the clock of {self._series.id} steps back or repeats at {_time_text(ms)}, "
                "the hour when daylight saving ends"
            )
            cure = (
                f"Give the zone, like {mention(timezone='America/New_York')}, "
                f"or {mention(timezone='EST')} if it never changes."
            )
            raise self._grid.error(line, problem, cure)
        return self._to_workspace_clock(self._held) if self._held else None

    def _to_table(self, rows: ParsedReadings, ms: Ints, more_status: Bytes | int = 0) -> pa.Table:
        if ms.max(initial=0) > self._latest_ms and (future := (ms > self._latest_ms) & rows.present).any():
            raise self._grid.error(
                rows.lines[future.argmax()],
                f"{self._series.id} has a reading at {_time_text(rows.times.ms[future.argmax()])}, "
                "which is more than two days in the future",
                "Correct its date, or delete the row. If the date is right, set this computer's clock.",
            )
        return rows.to_table(ms, more_status)

    def _check_clock_column(self, rows: ParsedReadings) -> None:
        if self._layout.time.clock is not None and (blank := rows.times.date_only & rows.present).any():
            problem = "the row has a date, but no time of day"
            raise self._grid.error(rows.lines[blank.argmax()], problem, "Fill it in, with 00:00 for midnight.")

    def _hold_back_open_hour(self, zone: tzinfo, rows: ParsedReadings) -> ParsedReadings:
        """Return the rows that are ready to convert, buffering any last rows in the hour that daylight saving repeats.

        The next block may continue that hour.
        """
        if self._held:
            rows, self._held = self._held + rows, None
        if rows.times.offsets()[-1] != NO_OFFSET or not is_repeated(zone, rows.times.ms[-1:])[0]:
            return rows
        start = _nightly_runs(rows.times.ms, is_repeated(zone, rows.times.ms))[-1][0]
        self._held = rows[start:]
        return rows[:start]

    def _to_workspace_clock(self, rows: ParsedReadings) -> pa.Table:
        times = rows.times
        if not len(rows) or (times.offset_ms is None and self._zone is None):
            return self._to_table(rows, times.ms, times.day_end * np.uint8(WRITTEN_DAY_BEFORE))
        local = times.offsets() == NO_OFFSET
        implied = self._zone_offsets(self._zone, rows, local) if self._zone else self._clock_offset_ms
        ms = times.ms - np.where(local, implied, times.offsets()) + self._clock_offset_ms
        days_on = ms // DAY_MS - (times.ms // DAY_MS - times.day_end)
        status = (days_on > 0) * np.uint8(WRITTEN_DAY_BEFORE) | (days_on < 0) * np.uint8(WRITTEN_DAY_AFTER)
        return self._to_table(rows, ms, status)

    def _zone_offsets(self, zone: tzinfo, rows: ParsedReadings, local: Bools) -> Ints:
        ms = rows.times.ms
        before, after = OffsetTable(zone, ms).offsets_around(ms)
        skipped = (before < after) & local
        rows.present = rows.present & ~(skipped & np.isnan(rows.values))  # a table of every hour leaves that one empty
        if (skipped := skipped & rows.present).any():
            raise self._grid.error(
                rows.lines[skipped.argmax()],
                f"{_time_text(ms[skipped.argmax()])} does not exist in {self._zone_name}, whose clocks skip that hour",
                "Correct the time. "
                f"If the file has no daylight saving, give a fixed zone, like {mention(timezone='EST')}.",
            )
        for run in _nightly_runs(ms, (before > after) & local):
            is_later, is_guess = self._after_change(ms[run], int(rows.lines[run[0]]))
            before[run[is_later]] = after[run[is_later]]
            rows.status[run] |= np.uint8(ESTIMATED * is_guess)
        return before

    def _after_change(self, ms: Ints, line: int) -> tuple[Bools, bool]:
        """Return a mask of the rows in autumn's repeated hour that follow the clock change, and whether it is guessed.

        An order that cannot be guessed raises `InputError`.
        """
        order = -1 if self._steps.newest_first else 1
        later, day = second_pass(ms[::order]), int(ms[0] // DAY_MS)
        twice = f"{_time_text(ms[0])} happens twice in {self._zone_name}"
        if later is None or (day in self._seen_once and (self._seen_once[day] or not later.any())):
            raise self._grid.error(
                line,
                f"{twice}, and the order of the rows of {self._series.id} does not show which is meant",
                "Put the rows in the order in which they were measured, or write offsets, like 01:30-04:00.",
            )
        self._seen_once[day] = not later.any()
        has_ties = self._is_fetched and bool((np.diff(ms) == 0).any())  # a database promises no order among them
        if self._seen_once[day]:
            how = "passes through that hour once. It was taken as daylight time, and marked as estimated."
            self._notices.append(f"{self._grid.place(line)}: {twice}, but {self._series.id} {how}")
        if has_ties:
            self._notices.append(
                f"{self._grid.place(line)}: {twice}, and the rows of {self._series.id} were taken in the order in "
                "which they came, and marked as estimated. To settle it, have the query select their zone."
            )
        return later[::order], self._seen_once[day] or has_ties


def _nightly_runs(ms: Ints, chosen: Bools) -> list[Ints]:
    """Return the indices of the chosen rows, split into runs of consecutive rows from the same night."""
    rows = np.flatnonzero(chosen)
    breaks = (np.diff(rows) > 1) | (np.abs(np.diff(ms[rows])) > DAY_MS)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def _time_text(ms: int) -> str:
    return to_iso(ms).replace("T", " ")
