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

from pumpflow.formats.layouts.layout import LabelError, Layout, Period
from pumpflow.formats.readings.file_series import SeriesCatalog
from pumpflow.formats.readings.series_clock import ParsedReadings, SeriesClock
from pumpflow.formats.times.time_reader import Times
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import DAY_MS, to_iso
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.readings import LONG_PERIODS, OFFSET_DAYS, READINGS
from pumpflow.schemas.status import WRITTEN_DAY_AFTER, WRITTEN_DAY_BEFORE

_SAMPLE_ROWS = 1_000  # that show the step
_MINUTE_MS = 60_000
_SLACK_MS = _MINUTE_MS  # loggers are often told to close the day at 23:59


class PeriodClock:
    """Does the work of `SeriesClock` for a series of periods, holding back its first rows until they show the step."""

    def __init__(self, series: str, period: Period, layout: Layout, catalog: SeriesCatalog, notices: list[str]) -> None:
        self._info, self._period, self._layout, self._catalog = catalog[series], period, layout, catalog
        self._options, self._notices = layout.header.options, notices
        self._names = series, *self._info.names
        self._held: ParsedReadings | None = None
        self._clock: SeriesClock | None = None
        self._length = period.length_ms or (self._options.period_minutes or 0) * _MINUTE_MS
        self._is_declared = bool(self._length)
        self._are_dates = False

    def convert(self, rows: ParsedReadings) -> pa.Table:
        if self._clock:
            return self._place(self._clock.convert(self._dated(rows)))
        self._held = self._held + rows if self._held else rows
        # Periods of uneven length each need the stamp before, so all of them wait for the table's end.
        if len(self._held) < _SAMPLE_ROWS or not self._is_even(self._held):
            return pa.Table.from_batches([], READINGS)
        rows, self._held = self._held, None
        self._start(rows)
        return self.convert(rows)

    def finish(self) -> pa.Table | None:
        if rows := self._held:
            clock = self._start(rows)
            tables = clock.convert(self._dated(rows)), clock.finish()
            return self._place(pa.concat_tables(filter(None, tables)), self._is_even(rows)) if any(tables) else None
        return self._place(rest) if self._clock and (rest := self._clock.finish()) else None

    def _is_even(self, rows: ParsedReadings) -> bool:
        return self._is_declared or _step_of(rows.times.ms)[1]

    def _start(self, rows: ParsedReadings) -> SeriesClock:
        """Settle the periods' length from the first rows, and return the clock for their stamps."""
        self._length = self._length or _step_of(rows.times.ms)[0] or self._length_of_one(rows)
        self._are_dates = self._length == DAY_MS and bool(_is_midnight(rows.times.ms[:_SAMPLE_ROWS]).all())
        info = replace(self._info, frequency="DA" if self._are_dates else None)
        options = self._options.model_copy(update={"daily_series": frozenset()})
        self._clock = SeriesClock(info, self._layout, options, self._notices)
        return self._clock

    def _length_of_one(self, rows: ParsedReadings) -> int:
        stored = self._options.stored(self._info.id).frequency
        is_archive = not self._options.daily_series.isdisjoint(self._names)
        if is_archive or self._options.frequency == "daily" or stored in ("DA", OFFSET_DAYS):
            return DAY_MS
        if self._period.stamp == "start" or not rows.present.any():
            return 0
        raise self._layout.body.grid.error(
            rows.lines[0],
            f"{self._info.id} is of the period that ends at this time, but one row does not show how long that is",
            f"Give its length, like {mention(period_minutes=15)}, or {mention(period_minutes=1440)} for a day.",
        )

    def _dated(self, rows: ParsedReadings) -> ParsedReadings:
        if not self._are_dates:
            return rows
        if (other := ~_is_midnight(rows.times.ms)).any():
            problem = f"the days of {self._info.id} run from midnight above this row, but not here"
            raise self._layout.body.grid.error(rows.lines[other.argmax()], problem, "Load each part as its own series.")
        days = (rows.times.ms + _SLACK_MS) // DAY_MS - (self._period.stamp == "end")
        return replace(rows, times=Times(days * DAY_MS, np.ones(len(rows), bool), np.zeros(len(rows), bool), None))

    def _place(self, rows: pa.Table, is_even: bool = True) -> pa.Table:
        """Move rows from their stamps, which are on the workspace's clock by now, to their periods."""
        if not len(rows):
            return rows
        stamps, is_end = as_numpy(rows["time"]), self._period.stamp == "end"
        lengths = self._length if is_even else _lengths(stamps, self._length, is_end)
        ms = stamps - lengths * (is_end and not self._are_dates)
        is_stage = self._info.unit == "ft" or not self._options.stage_series.isdisjoint(self._names)
        if self._length == DAY_MS and _is_midnight(ms).all():
            self._declare("DA", ms)
            ms = (ms + _SLACK_MS) // DAY_MS * DAY_MS
        elif self._length >= DAY_MS:
            self._declare(OFFSET_DAYS if self._length == DAY_MS else LONG_PERIODS, ms)
        elif self._info.statistic != "SUM" and is_stage:
            ms = ms + lengths // 2
        status = as_numpy(rows["status"]) & ~np.uint8(WRITTEN_DAY_BEFORE | WRITTEN_DAY_AFTER)
        columns = to_arrow(ms, pa.timestamp("ms")), rows["value"], to_arrow(status), rows["code"], rows["quality"]
        return pa.Table.from_arrays(list(columns), schema=READINGS)

    def _declare(self, frequency: str, starts: Ints) -> None:
        grid = self._layout.body.grid
        if frequency == OFFSET_DAYS and not self._options.daily_series.isdisjoint(self._names):
            hour = to_iso(int(starts[_is_midnight(starts).argmin()]))[11:16]
            problem = f"{self._info.id} cannot be a station's archive: its days run from {hour}, not from midnight"
            cure = f"Name another series as the archive, or give {mention('timezone')} if the file's clock is not ours."
            raise grid.error(0, problem, cure)
        try:
            self._catalog.set_frequency(self._info.id, frequency)
        except LabelError as bad:
            raise grid.error(0, *bad.args) from None


def _is_midnight(ms: Ints) -> Bools:
    return (ms + _SLACK_MS) % DAY_MS <= 2 * _SLACK_MS


def _step_of(ms: Ints) -> tuple[int, bool]:
    """Return the commonest step between the first times, or 0, and whether it is the length of every period.

    It is not if most steps are others, as in a record of events, or if it is a month or the like.
    """
    gaps = np.diff(np.unique(ms[:_SAMPLE_ROWS]))
    if not len(gaps):
        return 0, True
    steps, counts = np.unique(gaps, return_counts=True)
    step = int(steps[counts.argmax()])
    return step, step <= DAY_MS and bool(np.mean(gaps == step) >= 0.5)


def _lengths(stamps: Ints, outermost: int, is_end: bool) -> Ints:
    """Return the time from the stamp before each one, or else to the stamp after it."""
    times, of_row = np.unique(stamps, return_inverse=True)
    return np.insert(np.diff(times), 0 if is_end else len(times) - 1, outermost)[of_row]
