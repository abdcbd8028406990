"""Placing a period's mean, total, maximum or minimum in its period, wherever the file stamps it.

A layout asks for this with `DeclaredSeries(period=Period("end"))` or `Period("start", length_ms)`, and passes on the
file's stamps as they are. The series' statistic is declared apart, and its frequency follows from the period:

| The period | Its value is stored | Frequency |
| --- | --- | --- |
| Under a day | At its start, since a speed holds until the next reading. A stage is interpolated, so at its middle | |
| A day from midnight, as written or on the workspace's clock | On that date, which no zone moves | DA |
| A day from another hour | At its start | 24H, which is no archive |
| Longer | At its start | LONG, likewise |
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pumpflow.formats.layouts.layout import Layout, Period
from pumpflow.formats.readings.file_series import SeriesCatalog
from pumpflow.formats.readings.series_clock import ParsedReadings, SeriesClock
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, to_iso
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.readings import LONG_PERIODS, OFFSET_DAYS, READINGS
from pumpflow.schemas.status import WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE

_SAMPLE_ROWS = 1_000  # that show the step
_DAYS = "DA", OFFSET_DAYS
_MINUTE_MS = 60_000
_SLACK_MS = _MINUTE_MS  # loggers are often told to close the day at 23:59


class PeriodClock:
    """Does the work of `SeriesClock` for a series of periods, holding back its first rows until they show the step."""

    def __init__(self, series: str, period: Period, layout: Layout, catalog: SeriesCatalog) -> None:
        self._info, self._period, self._layout, self._catalog = catalog[series], period, layout, catalog
        self._options, names = layout.header.options, {series, *self._info.names}
        self._is_archive = bool(self._options.daily_series & names)
        self._is_stage = self._info.unit == "ft" or bool(self._options.stage_series & names)
        self._held: ParsedReadings | None = None
        self._clock: SeriesClock | None = None
        self._length = period.length_ms or (self._options.period_minutes or 0) * _MINUTE_MS
        self._is_stated = bool(self._length)
        self._is_even = True  # else each period runs from one stamp to the next
        self._are_dates = False
        self._latest, self._latest_gap = ALWAYS, 0  # of the stamps so far

    def convert(self, rows: ParsedReadings) -> pa.Table:
        if self._clock:
            return self._place(self._clock.convert(self._dated(rows)))
        self._held = self._held + rows if self._held else rows
        return self._start(self._held) if len(self._held) >= _SAMPLE_ROWS else pa.Table.from_batches([], READINGS)

    def finish(self) -> pa.Table | None:
        tables = [self._start(self._held)] if self._held else []
        tables += [self._place(rest)] if self._clock and (rest := self._clock.finish()) else []
        return pa.concat_tables(tables) if tables else None

    def _start(self, rows: ParsedReadings) -> pa.Table:
        """Settle the periods' length from the first rows, and convert those."""
        stamps = rows.times.ms[:_SAMPLE_ROWS]
        if not self._length and len(gaps := np.diff(np.unique(stamps))):
            steps, counts = np.unique(gaps, return_counts=True)
            self._length = int(steps[counts.argmax()])
            self._is_even = self._length <= DAY_MS and 2 * counts.max() >= len(gaps)  # unlike months, or events
        is_daily = self._options.frequency == "daily" or self._options.stored(self._info.id).frequency in _DAYS
        if is_daily and self._length % DAY_MS == 0:  # a few rows may have a gap between them
            self._length, self._is_even = DAY_MS, True
        self._length = self._length or self._period_of_single_row(rows)
        self._are_dates = self._length == DAY_MS and bool(_is_midnight(stamps).all())
        info = replace(self._info, frequency="DA" if self._are_dates else None)
        options = self._options.model_copy(update={"daily_series": frozenset()})
        self._clock, self._held = SeriesClock(info, self._layout, options), None
        return self.convert(rows)

    def _period_of_single_row(self, rows: ParsedReadings) -> int:
        if self._is_archive:
            return DAY_MS
        if self._period.stamp == "start" or not rows.present.any():
            return 0
        problem = f"{self._info.id} is of the period that ends at this time, but one row does not show how long that is"
        cure = f"Give its length, like {mention(period_minutes=15)}, or {mention(period_minutes=1440)} for a day."
        raise self._layout.grid.error(rows.lines[0], problem, cure)

    def _dated(self, rows: ParsedReadings) -> ParsedReadings:
        if not self._are_dates:
            return rows
        if (other := ~_is_midnight(rows.times.ms)).any():
            problem = f"the days of {self._info.id} run from midnight above this row, but not here"
            raise self._layout.grid.error(rows.lines[other.argmax()], problem, "Load each part as its own series.")
        days = (rows.times.ms + _SLACK_MS) // DAY_MS - (self._period.stamp == "end")
        return replace(rows, times=replace(rows.times, ms=days * DAY_MS, day_end=np.zeros(len(rows), bool)))

    def _place(self, rows: pa.Table) -> pa.Table:
        """Move rows from their stamps, which are on the workspace's clock by now, to their periods."""
        if not len(rows):
            return rows
        stamps, is_end = as_numpy(rows["time"]), self._period.stamp == "end"
        lengths = self._lengths(stamps) if is_end and not self._is_stated else self._length * self._is_even
        ms = stamps - lengths * (is_end and not self._are_dates)
        if self._length == DAY_MS and _is_midnight(ms).all():
            self._declare("DA", ms)
            ms = (ms + _SLACK_MS) // DAY_MS * DAY_MS
        elif self._length >= DAY_MS:
            self._declare(OFFSET_DAYS if self._length == DAY_MS else LONG_PERIODS, ms)
        elif self._info.statistic != "SUM" and self._is_stage:
            ms = ms + lengths // 2
        status = as_numpy(rows["status"]) & ~np.uint8(WRITTEN_DAY_BEFORE | WRITTEN_DAY_AFTER)
        columns = [to_arrow(ms, pa.timestamp("ms")), rows["value"], to_arrow(status), rows["code"], rows["quality"]]
        return pa.Table.from_arrays(columns, schema=READINGS)

    def _lengths(self, stamps: Ints) -> Ints:
        """Return the length of the period that ends at each stamp, which runs from the stamp before but for an outage.

        A logger's step can change, so a gap is an outage only if it is longer than the step and does not repeat.
        """
        times, of_row = np.unique(stamps, return_inverse=True)
        before = self._latest if ALWAYS < self._latest < times[0] else times[0] - self._length
        gaps, self._latest = np.diff(times, prepend=before), int(times[-1])
        repeats = np.diff(gaps, prepend=self._latest_gap, append=0) == 0
        is_new_step = ((gaps < self._length) | repeats[:-1] | repeats[1:]) & (self._length < DAY_MS)
        self._latest_gap = int(gaps[-1])
        return np.asarray(np.where(is_new_step | (not self._is_even), gaps, self._length)[of_row])

    def _declare(self, frequency: str, starts: Ints) -> None:
        grid = self._layout.grid
        if frequency == OFFSET_DAYS and self._is_archive:
            hour = to_iso(int(starts[_is_midnight(starts).argmin()]))[11:16]
            problem = f"{self._info.id} cannot be a station's archive: its days run from {hour}, not from midnight"
            cure = f"Name another series as the archive, or give {mention('timezone')} if the file's clock is not ours."
            raise grid.error(0, problem, cure)
        with grid.errors_at_line(0):
            self._catalog.set_frequency(self._info.id, frequency)


def _is_midnight(ms: Ints) -> Bools:
    return (ms + _SLACK_MS) % DAY_MS <= 2 * _SLACK_MS
