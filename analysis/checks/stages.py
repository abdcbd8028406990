"""Suspect stages: spikes, flat lines, values out of range, and assumed datums."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternating_spans, alternation_findings, alternations
from pumpflow.analysis.checks.known import Bridged, bridged, known_readings, running_states
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import Readings
from pumpflow.engine.window import Window
from pumpflow.kernels.layout import EXCESS
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, joined_spans, spans_where
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import Thresholds

_SPARSE_MS, _SPARSE_TIMES = 2 * HOUR_MS, 3  # readings this far apart may differ by so many times more
_NEARBY = 24  # readings on either side, which show how the stage usually moves
_USUAL_STEPS = 2.5  # the turn of a tide, however slowly it is read, is less than this many of its usual steps
_MOST_DRAWDOWN_FT = 10.0


class Pumps(NamedTuple):
    """The direction in which a station's pumps move a stage, and the times at which they start or stop."""

    push: int  # −1 if they draw it down, and 1 if they raise it
    switches: Callable[[], Ints]  # the times at which one starts or stops, in order


class _WindowSummary(NamedTuple):
    """What the tests of a stage found in one window of time."""

    spans: dict[str, list[Span]]  # by the kind of finding
    spikes: list[int]
    levels: list[tuple[float, Span]]
    alternating: list[Alternation]


class StageCheck:
    """Runs the checks on one stage gauge that need no other."""

    def __init__(self, inputs: StationInputs, gauge: Gauge) -> None:
        self._station, self._gauge = inputs.station, gauge
        self._limits = inputs.station.checks.of(gauge.role)

    def findings(self, windows: Sequence[_WindowSummary]) -> Iterator[Finding]:
        alternating = [run for seen in windows for run in seen.alternating]
        spikes = sorted({time for seen in windows for time in seen.spikes})
        levels = (level for seen in windows for level in seen.levels)
        station, limits, units = self._station, self._limits, OutputUnits(self._station.system)

        def over(kind: str, problem: str, within_ms: int = 0) -> Iterator[Finding]:
            spans = (span for seen in windows for span in seen.spans.get(kind, ()))
            return (self._finding(kind, problem, span) for span in joined_spans(spans, within_ms))

        yield from over(
            "implausible", f"is implausible: outside {_range_text('stage_range_ft', station.stage_range_ft, units)}"
        )
        yield from alternation_findings(station, self._gauge, alternating)
        for time in _apart_from(alternating_spans(alternating), spikes):
            yield self._finding("spike", "spikes", (time, time))
        for span, _ in flat_lines(levels, limits.flat_hours * HOUR_MS):
            yield self._finding("flat_line", "is a flat line", span)
        if limits.range_ft:
            yield from over("range", f"is outside {_range_text('range_ft', limits.range_ft, units)}", DAY_MS)
        if limits.rate_ft_per_hour:
            yield from over("rate_of_change", f"changes by over {units.amount('ft', limits.rate_ft_per_hour)} an hour")
        assumed = f"was loaded with no datum, so {station.datum} was assumed. Load it with {mention('datum')}"
        for start, end in joined_spans(span for seen in windows for span in seen.spans["assumed_datum"]):
            for link in (link for link in self._gauge.links if link.start <= end and start < link.stop):
                span, message = (max(start, link.start), min(end, link.stop)), f"{link.role} {link.name} {assumed}"
                yield Finding.over(station.name, "assumed_datum", message, span, series=link.series.id)

    def look_at(self, window: Window) -> _WindowSummary:
        readings, rows = known_readings(window, self._gauge, window.stage_readings[self._gauge])
        limits, max_gap_ms = self._limits, self._gauge.max_gap_ms(window.start, window.stop)
        is_absurd = _outside(readings, self._station.stage_range_ft)
        spans = {"implausible": spans_of_readings(readings.time, is_absurd)}
        # They are reported once, and are too large to calculate with.
        readings, kept = bridged(_without(readings, np.flatnonzero(is_absurd)), max_gap_ms)
        alternating = list(alternations(readings.time, readings.value))
        pumps = Pumps(-1 if self._gauge.role == "headwater" else 1, cache(partial(_switches, window)))
        spikes = list(spike_times(Bridged(readings, rows[kept]), limits, max_gap_ms, pumps))
        levels = list(level_spans(readings, limits.flat_hours * HOUR_MS, max_gap_ms))
        is_assumed = readings.status & status.ANY_DATUM == 0
        spans["assumed_datum"] = spans_of_readings(readings.time, is_assumed)
        if limits.range_ft:
            spans["range"] = spans_of_readings(readings.time, _outside(readings, limits.range_ft))
        if limits.rate_ft_per_hour:
            readings = bridged(_without(readings, readings.time.searchsorted(spikes)), max_gap_ms).readings
            spans["rate_of_change"] = too_fast(readings, limits.rate_ft_per_hour)
        return _WindowSummary(spans, spikes, levels, alternating)

    def _finding(self, kind: str, problem: str, span: Span) -> Finding:
        gauge = self._gauge
        message = f"{gauge.role} {gauge.name} {problem}"
        return Finding.over(self._station.name, kind, message, span, series=gauge.series_at(span[0]))


def spike_times(known: Bridged, limits: Thresholds, max_gap_ms: float, pumps: Pumps) -> Iterator[int]:
    """Yield the times of spikes: readings further from both adjacent readings than a tide or a pump explains."""
    readings = known.readings
    time, rise = readings.time, np.diff(readings.value)
    rows = np.flatnonzero((rise > limits.spike_ft) | (rise < -limits.spike_ft))
    gap = time[rows + 1] - time[rows]
    steep = rows[
        (abs(rise[rows]) > np.where(gap > _SPARSE_MS, _SPARSE_TIMES, 1) * limits.spike_ft) & (gap <= max_gap_ms)
    ]
    for row in steep[1:][(np.diff(steep) == 1) & (rise[steep[:-1]] * rise[steep[1:]] < 0)].tolist():
        first = max(row - 1 - _NEARBY, 0)
        steps = abs(np.concatenate([rise[first : row - 1], rise[row + 1 : row + 1 + _NEARBY]]))
        usual = float(np.median(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else 0
        a_reading = abs(rise[row - 1 : row + 1]) / np.diff(known.rows[row - 1 : row + 2])  # a tide goes on while unread
        if a_reading.min() > _USUAL_STEPS * usual and not _is_pumped(readings, row, limits, pumps):
            yield int(readings.time[row])


def _is_pumped(readings: Readings, row: int, limits: Thresholds, pumps: Pumps) -> bool:
    """Return whether a pump's start or stop explains an apparent spike, as when a wet well peaks at a pump start."""
    time, value, _ = readings
    first, last = pumps.switches().searchsorted([time[row - 1], time[row + 1] + 1])
    others = np.concatenate([value[max(row - _NEARBY, 0) : row], value[row + 1 : row + 1 + _NEARBY]])
    is_usual = np.nanmin(others) - limits.spike_ft <= value[row] <= np.nanmax(others) + limits.spike_ft
    return bool(first < last and (is_usual or 0 < pumps.push * (value[row] - value[row - 1]) <= _MOST_DRAWDOWN_FT))


def level_spans(readings: Readings, least_ms: float, max_gap_ms: float) -> Iterator[tuple[float, Span]]:
    """Yield the value and time span of each run of identical readings that lasts at least `least_ms`.

    A shorter run at either end of the readings is yielded too, since it may continue in the adjacent window.
    """
    time = readings.time
    level = (readings.value[1:] == readings.value[:-1]) & (np.diff(time) <= max_gap_ms)
    edges = np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2)
    wanted = (np.diff(time[edges])[:, 0] >= least_ms) | (edges[:, 0] == 0) | (edges[:, 1] == len(level))
    for first, last in edges[wanted]:
        yield float(readings.value[first]), (int(time[first]), int(time[last]))


def flat_lines(levels: Iterable[tuple[float, Span]], least_ms: float) -> list[tuple[Span, float]]:
    """Merge runs of identical readings across windows, and return each (span, value) lasting at least `least_ms`."""
    by_value: dict[float, list[Span]] = defaultdict(list)
    for value, span in levels:
        by_value[value].append(span)
    whole = ((span, value) for value, spans in by_value.items() for span in joined_spans(spans))
    return sorted((span, value) for span, value in whole if span[1] - span[0] >= least_ms)


def too_fast(readings: Readings, most_ft_per_hour: float) -> list[Span]:
    """Return the spans in which a stage changes faster than the limit."""
    allowed = most_ft_per_hour * np.diff(readings.time) / HOUR_MS
    return spans_where(readings.time, abs(np.diff(readings.value)) > allowed + 1e-9)


def spans_of_readings(time: Ints, chosen: Bools) -> list[Span]:
    """Return the first and last time of each run of consecutive readings that the mask `chosen` selects."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(zip(time[edges[::2]].tolist(), time[edges[1::2] - 1].tolist(), strict=True))


def _switches(window: Window) -> Ints:
    """Return the times at which any of the station's pumps starts or stops, in order."""
    return np.sort(np.concatenate([time[1:][is_on[1:] != is_on[:-1]] for time, is_on in running_states(window)]))


def _without(readings: Readings, rows: Ints) -> Readings:
    """Return the readings with the values at the given indices set to NaN. The input is not modified."""
    if len(rows):
        readings = readings._replace(value=readings.value.copy())
        readings.value[rows] = np.nan
    return readings


def _outside(readings: Readings, ends: tuple[float, float]) -> Bools:
    return np.asarray((readings.value < ends[0] - EXCESS) | (readings.value > ends[1] + EXCESS))


def _range_text(key: str, ends_ft: tuple[float, float], units: OutputUnits) -> str:
    return f"{units.key(key)}, {units.value('ft', ends_ft[0]):g} to {units.value('ft', ends_ft[1]):g}"


def _apart_from(spans: list[Span], times: list[int]) -> list[int]:
    """Return the times that are in none of the spans. The spans must be in order, and not overlap."""
    edges = [edge for first, last in spans for edge in (first, last + 1)]
    return [time for time in times if bisect_right(edges, time) % 2 == 0]
