"""Build the lines of a station's chart, downsampling the readings without changing how the lines look.

The method is M4 aggregation (Jugel and others, 2014): each column of pixels keeps its first, last, lowest and highest
reading.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import Gauge
from pumpflow.engine.series import Readings
from pumpflow.engine.timeline import periods_in, plan_of
from pumpflow.kernels.extremes import find_extremes
from pumpflow.plumbing.clock import DAY_MS, FOREVER, Span, joined_spans
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station

_MOST_LABELLED_BANDS = 150
_MOST_LABEL_CHARACTERS = 200
_MOST_DAYS_A_COLUMN = 3


class Trace(Result):
    name: str  # what its legend says
    panel: str  # `stage`, `difference`, `flow`, or the name of a speed's panel
    role: str  # such as `headwater`, `outlet`, `speed`, `flow`, `meter`, `archive`, `raw` or `preview`
    series: str | None  # the id of its series, if it is of readings
    holds: bool  # whether each value holds until the next, in place of running straight to it
    time_ms: list[int]  # milliseconds since 1970 on the workspace's clock
    value: list[float | None]  # null where it is unknown
    codes: list[str] | None = None  # each reading's code and quality, if every reading is here
    source: list[int | None] | None = None  # with `codes`, the place of each reading's file in `sources`


class Band(Result):
    kind: str  # `correction` or `approved`
    start_ms: int  # its start
    stop_ms: int  # its end
    label: str  # the correction or approval, in words


class Traces(Result):
    station: str  # the station's name
    revision: int  # the revision that was read
    start_ms: int  # the start of the span
    stop_ms: int  # just after its end
    record_ms: tuple[int, int]  # the start and end of the whole period of record
    panels: dict[str, str]  # each panel's name and title, from the top down
    traces: list[Trace]  # the lines
    bands: list[Band]  # the corrected and the approved spans
    sources: list[str]  # the files that readings came from
    gauges: dict[str, str]  # the station's own series, each with its role
    neighbours: dict[str, str]  # the series that `check` compares each gauge with
    day_ms: list[int]  # the start of each day in the span, or of evenly spaced days if there are over 3 to a pixel
    daily: dict[str, list[float | None]]  # the flow on each of those days, by the name of each line of daily flows
    problems: list[str] = field(default_factory=list)  # why anything is not drawn


class Columns(NamedTuple):
    """A chart's time span, [start, stop), divided into equal bins for downsampling.

    The times before the span form one extra bin, and so do the times after it.
    """

    start: int
    stop: int
    number: int

    @property
    def edges(self) -> Ints:
        return self.start + (self.stop - self.start) * np.arange(self.number + 1) // self.number

    @property
    def days(self) -> Ints:
        """The days that can be pointed at: all of the span's, or evenly spaced ones if each bin has many."""
        every = np.arange(self.start // DAY_MS, -(-self.stop // DAY_MS))
        return every[:: -(-len(every) // (_MOST_DAYS_A_COLUMN * self.number))]


@dataclass(frozen=True)
class Line:
    """A chart line under construction, held as arrays in US units until it is converted to a `Trace` for output."""

    name: str
    panel: str
    role: str
    points: Readings
    max_gap_ms: int | None = None  # None if each value holds until the next
    series: str | None = None
    marks: list[tuple[str, str]] | None = None  # each point's codes and source, if none was left out
    means: tuple[Ints, Floats] | None = None  # the days and their flows, if it is a line of daily flows

    def of_daily_flows(self, day: Ints, mean: Floats, columns: Columns) -> "Line":
        return replace(self, points=steps_of(day, mean, columns), means=(day, mean))

    def outlined(self, columns: Columns) -> "Line":
        return replace(self, points=outline(self.points, columns), marks=None)

    def held_within(self, start: int, stop: int) -> "Line":
        """Return a step line with earlier times moved up to `start`, and its last value extended to a finite `stop`."""
        time, value = np.maximum(self.points.time, start), self.points.value
        if not len(time) or stop == FOREVER or stop <= time[-1]:
            return replace(self, points=points_of(time, value))
        points = points_of(np.append(time, stop), np.append(value, value[-1]))
        return replace(self, points=points, marks=self.marks and [*self.marks, self.marks[-1]])

    def trace(self, columns: Columns, factor: float, sources: dict[str, int]) -> Trace:
        """Convert the line to a `Trace` of plain lists for output, multiplying its values by `factor`.

        `sources` maps the names of source files to the indices that the trace uses. New files are added to it.
        """
        time, value, marks = self.points.time, self.points.value, list(self.marks or ())
        if self.max_gap_ms:
            time, value, rows = broken_at_gaps(time, value, self.max_gap_ms, None if marks else columns)
            for row in rows[::-1] if marks else ():
                marks.insert(row, ("", ""))
        with np.errstate(over="ignore"):
            shown = np.round(value * factor, 4) + 0.0
        return Trace(
            name=self.name,
            panel=self.panel,
            role=self.role,
            series=self.series,
            holds=not self.max_gap_ms,
            time_ms=time.tolist(),
            value=np.where(np.isfinite(shown), shown, None).tolist(),  # type: ignore[call-overload]
            codes=[code for code, _ in marks] if marks else None,
            source=[sources.setdefault(file, len(sources)) if file else None for _, file in marks] if marks else None,
        )


def outline(readings: Readings, columns: Columns) -> Readings:
    """Downsample readings to the first, last, lowest and highest in each of a chart's time bins.

    Downsampling in pieces, and then downsampling the joined pieces, gives the same result as one pass.
    """
    edges = np.unique(np.concatenate([[0], readings.time.searchsorted(columns.edges), [len(readings.time)]]))
    lowest, highest = np.empty((2, len(edges) - 1), np.int64)
    find_extremes(np.require(readings.value, requirements=["C", "W"]), edges, lowest, highest)
    return readings.part(np.unique(np.concatenate([edges[:-1], edges[1:] - 1, lowest, highest])))


def broken_at_gaps(time: Ints, value: Floats, max_gap_ms: int, columns: Columns | None) -> tuple[Ints, Floats, Ints]:
    """Break a line by inserting a NaN in each gap over `max_gap_ms`. Return the times, values and insertion indices.

    Pass `columns` if the line is downsampled: only points in different bins are then known to be consecutive readings.
    """
    is_gap = np.diff(time) > max_gap_ms
    if columns:
        is_gap &= np.diff(columns.edges.searchsorted(time, "right")) > 0
    rows = np.flatnonzero(is_gap & ~np.isnan(value[1:] + value[:-1])) + 1
    return np.insert(time, rows, time[rows - 1] + 1), np.insert(value, rows, np.nan), rows


def points_of(time: Ints, value: Floats) -> Readings:
    return Readings(np.asarray(time, np.int64), np.asarray(value, float), np.zeros(len(time), np.uint8))


def steps_of(day: Ints, mean: Floats, columns: Columns) -> Readings:
    """Return daily means as the points of a step line, one at each midnight, with NaN for an absent day."""
    every = np.arange(columns.start // DAY_MS, -(-columns.stop // DAY_MS) + 1)
    every = every[(day[0] <= every) & (every <= day[-1] + 1)] if len(day) else every[:0]
    return outline(points_of(every * DAY_MS, _means_on(every, day, mean)), columns)


def daily_values(lines: Sequence[Line], days: Ints, units: OutputUnits) -> dict[str, list[float | None]]:
    """Return the flows of each daily line on some days, rounded as `explain` prints them."""
    spec = units.spec(".3f")
    flows = {line.name: units.value("cfs", _means_on(days, *line.means)) for line in lines if line.means}
    return {
        name: [float(f"{flow:{spec}}") if isfinite(flow) else None for flow in own.tolist()]
        for name, own in flows.items()
    }


def _means_on(wanted: Ints, day: Ints, mean: Floats) -> Floats:
    return np.append(mean, np.nan)[np.where(np.isin(wanted, day), day.searchsorted(wanted), -1)]


def summed_meters(meters: Sequence[Gauge], start: int, stop: int) -> Readings:
    """Return the sum of some meters in [start, stop], as held readings. It is unknown wherever one of them is."""
    held = [_held(meter, start, stop) for meter in meters]
    time = np.unique(np.concatenate([one.time for one in held]))
    return points_of(time, np.sum([one.value[one.time.searchsorted(time, "right") - 1] for one in held], axis=0))


def metered_days(meters: Sequence[Gauge], span: Span) -> Floats:
    """Return the mean of some meters' sum on each of a span's whole days, or NaN if any part of the day is unknown."""
    midnights = np.arange(*span, DAY_MS)
    held = (_held(meter, *span) for meter in meters)
    volumes = [np.add.reduceat(value[:-1] * np.diff(time), time.searchsorted(midnights)) for time, value, _ in held]
    return np.asarray(np.sum(volumes, axis=0) / DAY_MS)


def _held(meter: Gauge, start: int, stop: int) -> Readings:
    """Return a meter's readings in a span, and the one that holds at each end and at each midnight."""
    found = meter.around(start, stop)
    found.value[meter.marker_rows(found)] = np.nan
    found.value[-2] = np.nan  # The last reading only ends the hold before it.
    cuts = np.concatenate([[start, stop], np.arange(start // DAY_MS * DAY_MS + DAY_MS, stop, DAY_MS)])
    time = np.union1d(found.between(start, stop).time, cuts)
    return points_of(time, found.value[found.time.searchsorted(time, "right") - 1])


def outlet_lines(station: Station, columns: Columns) -> Iterator[Line]:
    """Yield a line for each distinct history of outlet levels, however many units and rating sets share it."""
    levels = dict[tuple[tuple[int, float | None], ...], str]()
    for rating_set in filter(None, (station.in_use, station.proposed)):
        for timeline in plan_of(station, rating_set):
            periods = periods_in(timeline, columns.start, columns.stop)
            steps = [(period.start, period.rating.outlet_ft if period.rating else None) for period in periods]
            changes = tuple(step for n, step in enumerate(steps) if not n or step[1] != steps[n - 1][1])
            if any(level is not None for _, level in changes):
                levels.setdefault(changes, rating_set)
    for changes, rating_set in levels.items():
        points = points_of(*map(np.array, zip(*changes, (columns.stop, changes[-1][1]), strict=True)))
        role = "outlet" if rating_set == station.in_use else "proposed outlet"
        yield Line(f"Outlet, set {rating_set}", "stage", role, outline(points, columns))


def bands_in_view(bands: list[Band], columns: Columns) -> list[Band]:
    """Return shaded bands of one kind, clipped to the chart's time span. If there are many, merge nearby bands."""
    cut = [
        Band(
            band.kind,
            max(band.start_ms, columns.start),
            min(band.stop_ms, columns.stop),
            band.label[:_MOST_LABEL_CHARACTERS],
        )
        for band in bands
        if band.start_ms < columns.stop and columns.start < band.stop_ms
    ]
    if len(cut) <= _MOST_LABELLED_BANDS:
        return cut
    spans = joined_spans(((band.start_ms, band.stop_ms) for band in cut), (columns.stop - columns.start) // 400)
    return [Band(cut[0].kind, *span, "Zoom in to see each") for span in spans]


def thinned(lines: list[Line], columns: Columns, most_points: int) -> tuple[list[Line], Columns]:
    """Downsample lines, halving the number of time bins until `most_points` is met. Return the lines and the bins."""
    while _point_count(lines) > most_points and columns.number > 1:
        columns = columns._replace(number=columns.number // 2)
        lines = [line.outlined(columns) for line in lines]
    return lines, columns


def _point_count(lines: list[Line]) -> int:
    # A point with its marks takes twice the room, and a stage may get a break after each of its points.
    gaps = (np.count_nonzero(np.diff(line.points.time) > line.max_gap_ms) for line in lines if line.max_gap_ms)
    return sum(len(line.points.time) * (2 if line.marks else 1) for line in lines) + int(sum(gaps)) // 4
