"""One line of a chart, from any number of readings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from pathlib import PureWindowsPath

import numpy as np

from pumpflow.analysis.checks.stages import daily_differences
from pumpflow.analysis.traces import Columns, broken_at_gaps, outline
from pumpflow.commands.record.corrected import CorrectedRecord, corrected_table
from pumpflow.engine.corrected import markers_of
from pumpflow.engine.gauges import Gauge, Link, convert_datum
from pumpflow.engine.series import NO_READINGS, Readings, Series, in_pieces, joined, read_whole
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, DAY_MS, FOREVER, Span
from pumpflow.plumbing.threads import in_threads
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.results.drawing import Trace
from pumpflow.schemas.station import Station

_ADDED = "a correction"


@dataclass(frozen=True)
class Line:
    name: str
    panel: str
    role: str
    points: Readings
    max_gap_ms: int | None = None  # None if each value holds until the next
    series: str | None = None
    marks: list[tuple[str, str]] | None = None  # each point's codes and source, if none was left out

    def outlined(self, columns: Columns) -> "Line":
        return replace(self, points=outline(self.points, columns), marks=None)

    def held_within(self, start: int, stop: int) -> "Line":
        """Its first value holds only from `start`, and its last until `stop`, if that is not for ever."""
        time, value = np.maximum(self.points.time, start), self.points.value
        if not len(time) or stop == FOREVER or stop <= time[-1]:
            return replace(self, points=points_of(time, value))
        points = points_of(np.append(time, stop), np.append(value, value[-1]))
        return replace(self, points=points, marks=self.marks and [*self.marks, self.marks[-1]])

    def trace(self, columns: Columns, factor: float, sources: dict[str, int]) -> Trace:
        """It adds its files to `sources`."""
        time, value, marks = self.points.time, self.points.value, list(self.marks or ())
        if self.max_gap_ms:
            time, value, rows = broken_at_gaps(time, value, self.max_gap_ms, None if marks else columns)
            for row in rows[::-1] if marks else ():
                marks.insert(row, ("", ""))
        with np.errstate(over="ignore"):
            shown = np.round(value * factor, 4) + 0.0
        return Trace(
            *(self.name, self.panel, self.role, self.series, not self.max_gap_ms),
            time_ms=time.tolist(),
            value=np.where(np.isfinite(shown), shown, None).tolist(),  # type: ignore[call-overload]
            codes=[code for code, _ in marks] if marks else None,
            source=[sources.setdefault(file, len(sources)) if file else None for _, file in marks] if marks else None,
        )


class SeriesReader:
    """Draws the series of one record, over one span."""

    def __init__(self, record: CorrectedRecord, station: Station, columns: Columns, most_marked: int) -> None:
        self.record, self._station, self._columns, self._most_marked = record, station, columns, most_marked
        self._file_of = cache(partial(_file_of, record))

    def read(self, series: Series, line: Line, within: Span = (ALWAYS, FOREVER)) -> Line:
        """With the nearest reading on each side, so that the line runs to the edges."""
        start, stop = max(self._columns.start, within[0]), min(self._columns.stop, within[1])
        if start >= stop:
            return replace(line, series=series.id)
        is_few = series.rough_count(start, stop) <= 4 * self._most_marked
        pieces = [*series.read(start, stop)] if is_few else list(self._outlines(series, line, start, stop))
        before, after = series.before(start), series.at_or_after(stop)
        for reading in filter(None, (before, after)):
            if within[0] <= reading.time[0] < within[1] or (reading is before and not line.max_gap_ms):
                near = joined([reading])
                pieces.insert(
                    0 if reading is before else len(pieces), near if is_few else self._converted(near, series, line)
                )
        points = joined([NO_READINGS, *pieces])
        line = replace(line, points=self._converted(points, series, line) if is_few else points, series=series.id)
        if is_few and 0 < len(points.time) <= self._most_marked:
            return replace(line, marks=self._marks(series, points.time))
        return line.outlined(self._columns)

    def daily(self, series: Series, line: Line) -> Line:
        readings = read_whole(series, self._columns.start - DAY_MS, self._columns.stop + DAY_MS)
        return replace(line, points=steps_of(readings.time // DAY_MS, readings.value, self._columns), series=series.id)

    def differences(self, series: Series, other: Series, max_gap_ms: int) -> Readings:
        """Each day's, as `check` has them."""
        gauge = Gauge("neighbour", (Link(other.id, other, ALWAYS, FOREVER, markers_of(other)),))

        def of_block(span: Span) -> dict[int, float]:
            own, beside = read_whole(series, *span), gauge.around(*span)
            convert_datum(own, self._station, series.datum)
            convert_datum(beside, self._station, other.datum)
            return daily_differences(own, beside, max_gap_ms)

        start, stop = self._columns.start // DAY_MS * DAY_MS, -(-self._columns.stop // DAY_MS) * DAY_MS
        by_day = dict(item for block in in_threads(of_block, _blocks(start, stop)) for item in block.items())
        return steps_of(np.array(list(by_day), np.int64), np.array(list(by_day.values())), self._columns)

    def _outlines(self, series: Series, line: Line, start: int, stop: int) -> Iterator[Readings]:
        def of_block(span: Span) -> list[Readings]:
            return [outline(self._converted(piece, series, line), self._columns) for piece in in_pieces(series, *span)]

        return (piece for pieces in in_threads(of_block, _blocks(start, stop)) for piece in pieces)

    def _converted(self, readings: Readings, series: Series, line: Line) -> Readings:
        if line.panel == "stage":
            convert_datum(readings, self._station, series.datum)
        return readings

    def _marks(self, series: Series, time: Ints) -> list[tuple[str, str]]:
        table = corrected_table(self.record, series.id, int(time[0]), int(time[-1]) + 1)
        rows = zip(*(table[name].to_pylist() for name in ("code", "quality", "load")), strict=True)
        marks = [(" ".join(filter(None, codes)), self._file_of(load)) for *codes, load in rows]
        return [marks[row] for row in as_numpy(table["time"]).searchsorted(time)]


def _blocks(start: int, stop: int) -> list[Span]:
    return list(pairwise([start, *range((start // BLOCK_MS + 1) * BLOCK_MS, stop, BLOCK_MS), stop]))


def _file_of(record: CorrectedRecord, load: int | None) -> str:
    found = [] if load is None else record.snapshot.loads_by_id([load])
    return next((f"{PureWindowsPath(one.file).name}, revision {made.number}" for made, one in found), _ADDED)


def points_of(time: Ints, value: Floats) -> Readings:
    return Readings(np.asarray(time, np.int64), np.asarray(value, float), np.zeros(len(time), np.uint8))


def steps_of(day: Ints, mean: Floats, columns: Columns) -> Readings:
    """Each day's mean holds from its midnight. A day that is absent is unknown."""
    every = np.arange(columns.start // DAY_MS, -(-columns.stop // DAY_MS) + 1)
    every = every[(day[0] <= every) & (every <= day[-1] + 1)] if len(day) else every[:0]
    value = np.append(mean, np.nan)[np.where(np.isin(every, day), day.searchsorted(every), -1)]
    return outline(points_of(every * DAY_MS, value), columns)
