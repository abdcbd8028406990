"""Turning the runs of an operator's log into readings: a speed at each start, and 0 at each stop.

A log speaks for the days that the user gives, or else for the time from its table's first start to its last stop, of
any pump. That span ends in a missing reading, so that the time up to the next log is unknown, and no stop.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import pyarrow as pa

from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.readings.dated_rows import DatedRows
from pumpflow.formats.readings.file_series import SeriesCatalog
from pumpflow.formats.readings.series_clock import ParsedReadings, SeriesClock
from pumpflow.formats.readings.table_reader import TableReader
from pumpflow.formats.tables.grid import Block
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.formats.times.time_reader import Times
from pumpflow.plumbing.arrow import ParallelArrays, as_numpy, to_arrow
from pumpflow.plumbing.clock import DAY_MS, Span, joined_spans, span_text, time_text, to_date, to_ms
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.readings import READINGS, ReadNotes, SeriesInfo
from pumpflow.schemas.status import APPROVED, ESTIMATED, FROM_LOG, LOG_END, MISSING, PROVISIONAL


@dataclass
class _Runs(ParallelArrays):
    """The times of some runs, on the workspace's clock."""

    lines: Ints
    start: Ints
    stop: Ints  # the start again, if it is unknown
    has_stop: Bools
    status: Bytes  # estimated, if either time is in autumn's repeated hour


class OperatorLogs:
    """Gathers the runs in a file's tables, since a pump's log may go on from one sheet to the next."""

    def __init__(self, catalog: SeriesCatalog, notes: ReadNotes, proofs: OrderProofs) -> None:
        self._catalog, self._notes, self._proofs = catalog, notes, proofs
        self._tables: dict[str, list[tuple[Layout, _Runs, ParsedReadings]]] = defaultdict(list)
        self._spans: dict[str, list[Span]] = defaultdict(list)

    def read(self, layout: Layout) -> None:
        rows, pieces = DatedRows(layout, self._proofs), defaultdict(list)
        if not (blocks := list(rows)):
            return self._read_empty(layout)
        runs = reduce(add, (_runs_in(layout, rows, *block) for block in blocks))
        span = _span_of(layout, runs)
        for series, readings in TableReader(layout, self._catalog, self._notes, blocks):
            pieces[series].append(readings)
        for series, parts in pieces.items():
            readings = reduce(add, parts)
            own = runs[runs.lines.searchsorted(readings.lines)]
            self._tables[series].append((layout, own, readings))
            self._spans[series] += zip(own.start.tolist(), own.stop.tolist(), strict=True)
            if layout.header.options.covers or not (is_stop := readings.values == 0).any():
                self._spans[series].append(span)
            else:
                unknown = f"so it is unknown between its rows. If it is stopped there, give {mention('covers')}"
                layout.grid.note(f"{series} has rows for its stops too, {unknown}", own.lines[is_stop.argmax()])

    def _read_empty(self, layout: Layout) -> None:
        """Take a table with no runs as a stop, if the user has named both its series and its days."""
        if layout.header.options.series and (span := _covered(layout)):
            with layout.grid.errors_at_line(0):
                if series := layout.values[0].describe({}):
                    self._catalog.enter(series, False, None, None)
                    self._notes.marks.setdefault(series.id, Counter())
                    self._spans[series.id].append(span)

    def __iter__(self) -> Iterator[tuple[str, pa.Table]]:
        """Yield each series' id and all its readings, and note the spans that they speak for."""
        for series, spans in self._spans.items():
            self._notes.logged[series] = spans = joined_spans(spans)
            if not (tables := self._tables[series]):
                stop = {"time": spans[0], "value": [0, np.nan], "status": [FROM_LOG, LOG_END]}
                yield series, pa.table(dict.fromkeys(READINGS.names, (None, None)) | stop, READINGS)
                continue
            layouts = [layout for layout, runs, _ in tables for _ in runs.lines]
            runs, readings = reduce(add, (table[1] for table in tables)), reduce(add, (table[2] for table in tables))
            order = np.lexsort((runs.has_stop, runs.stop, runs.start))
            _refuse_overlaps(series, runs := runs[order], [layouts[row] for row in order])
            yield series, _as_readings(runs, readings[order], spans)


def _runs_in(layout: Layout, rows: DatedRows, block: Block, starts: Times) -> _Runs:
    stops, has_stop = rows.stops(block, starts)
    if (untimed := has_stop & starts.date_only & stops.date_only).any():
        cure = "Give the time at which it started and stopped, with 00:00 and 24:00 for a whole day."
        raise layout.grid.error(block.lines[untimed.argmax()], "the run has no time of day", cure)
    (start, start_bits), (stop, stop_bits) = (_on_the_clock(layout, times, block.lines) for times in (starts, stops))
    stop = np.where(has_stop, stop, start)
    if (backward := stop < start).any():
        row = backward.argmax()
        problem = f"the stop, {time_text(stops.ms[row])}, is before the start, {time_text(starts.ms[row])}"
        cure = "Correct one of them. If the run passed midnight, write the stop with its date."
        raise layout.grid.error(block.lines[row], problem, cure)
    return _Runs(block.lines, start, stop, has_stop, (start_bits | stop_bits) & np.uint8(ESTIMATED))


def _on_the_clock(layout: Layout, times: Times, lines: Ints) -> tuple[Ints, Bytes]:
    clock = SeriesClock(SeriesInfo("the log"), layout, layout.header.options)
    size, no_marks = len(lines), pa.nulls(len(lines), pa.string())
    rows = ParsedReadings(times, np.zeros(size), np.zeros(size, np.uint8), no_marks, no_marks, lines, lines > -1)
    table = pa.concat_tables(filter(None, (clock.convert(rows), clock.finish())))
    return as_numpy(table["time"]), as_numpy(table["status"])


def _covered(layout: Layout) -> Span | None:
    """Return the time of the days that the user gave for a log, if any."""
    if not (covers := layout.header.options.covers):
        return None
    if to_ms(covers[1]) > layout.header.options.now_ms:
        raise layout.grid.error(0, f"a log cannot speak for {covers[1]} yet", f"Correct {mention('covers')}.")
    return to_ms(covers[0]), to_ms(covers[1]) + DAY_MS


def _span_of(layout: Layout, runs: _Runs) -> Span:
    """Return the time that a table speaks for, and refuse a run that lies wholly outside the days given for it."""
    first, end = _covered(layout) or (int(runs.start.min()), int(runs.stop.max()))
    if (outside := (runs.stop < first) | (runs.start > end)).any():
        run = span_text(runs.start[row := outside.argmax()], runs.stop[row])
        days = f"{to_date(first // DAY_MS)} to {to_date(end // DAY_MS - 1)}"
        problem = f"the run {run} is outside the days that the log covers, {days}"
        raise layout.grid.error(runs.lines[row], problem, f"Correct its date, or {mention('covers')}.")
    return first, end


def _refuse_overlaps(series: str, runs: _Runs, layouts: list[Layout]) -> None:
    overlaps = (runs.start[1:] < runs.stop[:-1]) | ((runs.start[1:] == runs.start[:-1]) & ~runs.has_stop[:-1])
    for row in np.flatnonzero(overlaps)[:1] + 1:
        own, other = (span_text(runs.start[at], runs.stop[at]) for at in (row, row - 1))
        problem = (
            f"the run of {series} {own} overlaps its run {other} ({layouts[row - 1].grid.place(runs.lines[row - 1])})"
        )
        cure = f"Correct one of them. If they are two pumps' runs, give {mention('series_column')} the column of pumps."
        raise layouts[row].grid.error(runs.lines[row], problem, cure)


def _as_readings(runs: _Runs, speeds: ParsedReadings, spans: list[Span]) -> pa.Table:
    """Return the readings of runs that are in order. A run with no stop is missing until the next start."""
    firsts, ends = np.array(spans, np.int64).T
    stopped = speeds.status & np.uint8(PROVISIONAL | APPROVED)
    lasts = (runs.stop > runs.start) | ~runs.has_stop
    is_unknown = ~runs.has_stop | (speeds.status & MISSING != 0)
    running = speeds.status | runs.status | is_unknown * np.uint8(MISSING | ESTIMATED)
    opening = stopped[runs.start.searchsorted(firsts).clip(max=len(runs) - 1)]
    # Of two readings at one time, the one from the earlier line here stands.
    kinds: list[tuple[Ints, Floats, Bytes]] = [
        (runs.start[lasts], speeds.values[lasts], running[lasts]),
        (ends, np.zeros(len(ends)), np.full(len(ends), LOG_END, np.uint8)),
        (runs.stop, np.zeros(len(runs)), stopped),
        (firsts, np.zeros(len(firsts)), opening),
    ]
    times, values, bits = zip(*kinds, strict=True)
    time, rows = np.unique(np.concatenate(times), return_index=True)
    status = np.concatenate(bits)[rows] | np.uint8(FROM_LOG)
    value = np.where(status & MISSING, np.nan, np.concatenate(values)[rows])
    of_run = to_arrow(np.append(np.flatnonzero(lasts), 0)[rows.clip(max=lasts.sum())], known=rows < lasts.sum())
    columns = [to_arrow(time, pa.timestamp("ms")), to_arrow(value), to_arrow(status)]
    return pa.Table.from_arrays([*columns, speeds.codes.take(of_run), speeds.qualities.take(of_run)], schema=READINGS)
