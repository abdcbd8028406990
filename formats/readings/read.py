"""The readers' entry point, which streams the readings of a file or a DataFrame in any format."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from pumpflow.formats.layouts.detect import layouts_in
from pumpflow.formats.layouts.layout import Layout
from pumpflow.formats.readings.dated_rows import DatedRows
from pumpflow.formats.readings.file_series import SeriesCatalog, SeriesOverrides
from pumpflow.formats.readings.periods import PeriodClock
from pumpflow.formats.readings.runs import OperatorLogs
from pumpflow.formats.readings.series_clock import SeriesClock
from pumpflow.formats.readings.table_reader import TableReader
from pumpflow.formats.tables import limits
from pumpflow.formats.tables.file_types import explain_file_errors, grids_in
from pumpflow.formats.tables.grid import Grid, NotATable
from pumpflow.formats.times.date_order import OrderProofs
from pumpflow.plumbing.arrow import as_numpy, to_arrow
from pumpflow.plumbing.clock import ALWAYS, FOREVER, time_text
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.readings import Batch, Origin, ReaderContext, ReadNotes

if TYPE_CHECKING:
    import pandas as pd


_ROWS_A_BATCH = 100_000
_MOST_ROWS_WAITING = 2_000_000

_Piece = tuple[str, pa.Table]  # a series' id, and some of its rows

# Only crowds are followed, so that memory does not grow with the file. The counts can be low, but never high.
_LEAST_IN_A_PIECE = 10
_MOST_FOLLOWED = 100_000


def read_readings(source: "Path | pd.DataFrame", options: ReaderContext, notes: ReadNotes) -> Iterator[Batch]:
    """Yield a file's readings in batches, keeping the file's order within each series, and fill in `notes`.

    `InputError` can be raised at any point, even after the last batch, so store nothing before the end.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "DataFrame"
    name = options.origin.name if options.origin else name
    catalog, overrides, found = SeriesCatalog(name, options, notes), SeriesOverrides(name, options, notes), False
    with explain_file_errors(name):
        layouts = map(overrides.applied_to, _layouts(grids_in(source, options, notes.notices, name), options, notes))
        for series, rows in _gather_batches(_pieces(layouts, catalog, notes)):
            found = True
            yield _trim_to_wanted(Batch(catalog[series], rows), options.origin)
    catalog.finish()
    overrides.finish()
    if found and options.covers and not notes.logged:
        problem = f"{name}: it is no operator's log, since it has no columns such as Start and Stop."
        raise InputError(f"{problem}\nLeave out {mention('covers')}, or name its columns so.")
    if not (found or options.origin):
        notes.notices.append(f"{name}: there are no readings in it.")
    notes.fraction_read = 1.0


def _trim_to_wanted(batch: Batch, origin: Origin | None) -> Batch:
    """Return only the days wanted of a fetched series, since one query covers those that any of its series needs."""
    if origin is None:
        return batch
    start, stop = next(origin.wanted[name] for name in (batch.series.id, *batch.series.names) if name in origin.wanted)
    time = as_numpy(batch.rows["time"])
    return batch._replace(rows=batch.rows.take(to_arrow(np.flatnonzero((start <= time) & (time < stop)))))


def _layouts(grids: Iterable[Grid], options: ReaderContext, notes: ReadNotes) -> Iterator[Layout]:
    """Yield every table's layout. A sheet or member that holds no table is a notice, unless the file has none."""
    others: list[NotATable] = []
    for grid in grids:
        try:
            for layout in layouts_in(grid, options):
                notes.format = notes.format or layout.format
                yield layout
        except NotATable as other:
            others.append(other)
    if others and not notes.format:
        raise others[0]
    notes.notices += [str(other).partition("\n")[0] + " It was not read." for other in others]


def _pieces(layouts: Iterable[Layout], catalog: SeriesCatalog, notes: ReadNotes) -> Iterator[_Piece]:
    """Yield the readings of each table, and refuse a series that two give for the same dates, as two gauges would."""
    spans: dict[str, dict[str, tuple[int, int]]] = {}  # by series, then table
    proofs: OrderProofs = {}
    logs = OperatorLogs(catalog, notes, proofs)
    for layout in layouts:
        if layout.stop:
            logs.read(layout)
            continue
        for series, rows in _table_pieces(layout, catalog, notes, proofs):
            notes.fraction_read = max(notes.fraction_read, min(layout.grid.fraction_read, 1.0))
            if len(ms := as_numpy(rows["time"])):
                first, last = spans.setdefault(series, {}).get(layout.place, (FOREVER, ALWAYS))
                spans[series][layout.place] = int(ms.min(initial=first)), int(ms.max(initial=last))
            yield series, rows  # even if all are held back, so that the series keep the file's order
    for series, rows in logs:
        spans.setdefault(series, {})["its operator's log"] = notes.logged[series][0][0], notes.logged[series][-1][1]
        yield series, rows
    for series, tables in spans.items():
        for one, other in pairwise(sorted(tables, key=tables.__getitem__)):
            if tables[other][0] < tables[one][1] or tables[other] == tables[one]:
                raise InputError(
                    f"{other}: the series {series} is also in {one}, for the same dates.\n"
                    f"Delete one; or if they are two gauges, load each sheet or member alone with {mention('sheet')}, "
                    "and give each series a name of its own."
                )


def _table_pieces(layout: Layout, catalog: SeriesCatalog, notes: ReadNotes, proofs: OrderProofs) -> Iterator[_Piece]:
    clocks: dict[str, SeriesClock | PeriodClock] = {}
    # A clock holds back the rows of a repeated hour, and puts all of a daily series' day at one time.
    written, placed = _CrowdedTimes(layout.grid), _CrowdedTimes(layout.grid)
    for series, readings in TableReader(layout, catalog, notes, DatedRows(layout, proofs)):
        if series not in clocks and (period := catalog.period_of(series)):
            clocks[series] = PeriodClock(series, period, layout, catalog)
        elif series not in clocks:
            clocks[series] = SeriesClock(catalog[series], layout, layout.header.options)
        written.check(series, readings.times.ms)
        rows = clocks[series].convert(readings)
        placed.check(series, as_numpy(rows["time"]))
        yield series, rows
    yield from ((series, rest) for series, clock in clocks.items() if (rest := clock.finish()) is not None)


def _gather_batches(pieces: Iterable[_Piece]) -> Iterator[_Piece]:
    """Merge small pieces of each series into larger batches, holding only a bounded number of rows in memory."""
    waiting: dict[str, list[pa.Table]] = {}
    rows = 0
    for series, table in pieces:
        waiting.setdefault(series, []).append(table)
        rows += len(table) + 100  # even a piece of one row has its weight
        if rows >= min(_ROWS_A_BATCH * len(waiting), _MOST_ROWS_WAITING):
            yield from _flush(waiting)
            rows = 0
    yield from _flush(waiting)


def _flush(waiting: dict[str, list[pa.Table]]) -> Iterator[_Piece]:
    for series in list(waiting):
        if rows := pa.concat_tables(waiting.pop(series)).combine_chunks():
            yield series, rows


class _CrowdedTimes:
    """Checks that no series has too many rows with the same timestamp, since the store cannot split such rows up."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._rows: Counter[tuple[str, int]] = Counter()  # by series and time

    def check(self, series: str, ms: Ints) -> None:
        if (ms[1:] > ms[:-1]).all():
            return
        times, counts = np.unique(ms, return_counts=True)
        crowded = counts >= _LEAST_IN_A_PIECE
        for time, rows in zip(times[crowded].tolist(), counts[crowded].tolist(), strict=True):
            self._rows[series, time] += rows
            if self._rows[series, time] > limits.ROWS_AT_ONE_TIME:
                problem = f"{series} has more than the limit of {limits.ROWS_AT_ONE_TIME:,} rows at one time"
                raise self._grid.error(0, f"{problem}, {time_text(time)}", "Correct them, or remove the repeats.")
        if len(self._rows) > _MOST_FOLLOWED:
            self._rows = Counter(dict(self._rows.most_common(_MOST_FOLLOWED // 2)))
