"""Suspect stages, found a window at a time, and datums that were only assumed."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks import stage_tests
from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.analysis.checks.gauges import about_alternations, alternating_spans
from pumpflow.analysis.checks.stage_tests import Pumps, spans_of_readings
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import Readings
from pumpflow.engine.window import Window
from pumpflow.kernels.layout import EXCESS
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span, joined_spans
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.finding import Finding


class _Seen(NamedTuple):
    """In one window."""

    spans: dict[str, list[Span]]  # by the kind of finding
    spikes: list[int]
    levels: list[tuple[float, Span]]
    alternating: list[Alternation]
    differences: dict[int, float]


class StageCheck:
    """Of one gauge. `neighbour` is the one that its station's `[checks]` compare it with."""

    def __init__(self, inputs: StationInputs, gauge: Gauge, neighbour: Gauge | None) -> None:
        self._station, self._gauge, self._neighbour = inputs.station, gauge, neighbour
        self._limits = inputs.station.checks.of(gauge.role)
        self._max_gap_ms = inputs.station.max_stage_gap_hours * HOUR_MS

    def findings(self, windows: Sequence[_Seen]) -> Iterator[Finding]:
        alternating = [run for seen in windows for run in seen.alternating]
        spikes = sorted({time for seen in windows for time in seen.spikes})
        differences = dict(day for seen in windows for day in seen.differences.items())
        levels = (level for seen in windows for level in seen.levels)
        station, limits = self._station, self._limits

        def over(kind: str, problem: str, within_ms: int = 0) -> Iterator[Finding]:
            spans = (span for seen in windows for span in seen.spans.get(kind, ()))
            return (self._finding(kind, problem, span) for span in joined_spans(spans, within_ms))

        yield from over("implausible", f"is implausible: outside stage_range_ft, {_ends(station.stage_range_ft)}")
        yield from about_alternations(station, self._gauge, alternating)
        for time in _apart_from(alternating_spans(alternating), spikes):
            yield self._finding("spike", "spikes", (time, time))
        for span, _ in stage_tests.flat_lines(levels, limits.flat_hours * HOUR_MS):
            yield self._finding("flat_line", "is a flat line", span)
        if limits.range_ft:
            yield from over("range", f"is outside range_ft, {_ends(limits.range_ft)}", DAY_MS)
        if limits.rate_ft_per_hour:
            yield from over("rate_of_change", f"changes by over {limits.rate_ft_per_hour:g} ft an hour")
        for day, size_ft in stage_tests.lasting_steps(differences, limits):
            noons = day * DAY_MS - DAY_MS // 2, day * DAY_MS + DAY_MS // 2
            problem = f"steps by {size_ft:+.2f} ft against {limits.neighbour}, and stays"
            yield replace(self._finding("step", problem, noons), _size_ft=size_ft)
        assumed = f"was loaded with no datum, so {station.datum} was assumed. Load it with --datum"
        yield from over("assumed_datum", assumed)

    def look_at(self, window: Window) -> _Seen:
        readings, limits = window.stage_readings[self._gauge].part(slice(1, -1)), self._limits
        is_absurd = _outside(readings, self._station.stage_range_ft)
        spans = {"implausible": spans_of_readings(readings.time, is_absurd)}
        readings = _without(readings, np.flatnonzero(is_absurd))  # reported once, and too large to calculate with
        alternating = list(alternations(readings.time, readings.value))
        pumps = Pumps(-1 if self._gauge.role == "headwater" else 1, cache(partial(_switches, window)))
        spikes = list(stage_tests.spikes(readings, limits, self._max_gap_ms, pumps))
        levels = list(stage_tests.level_spans(readings, limits.flat_hours * HOUR_MS, self._max_gap_ms))
        is_assumed = readings.status & status.ANY_DATUM == 0
        spans["assumed_datum"] = spans_of_readings(readings.time, is_assumed)
        if limits.range_ft:
            spans["range"] = spans_of_readings(readings.time, _outside(readings, limits.range_ft))
        readings = _without(readings, readings.time.searchsorted(spikes))
        if limits.rate_ft_per_hour:
            spans["rate_of_change"] = stage_tests.too_fast(readings, limits.rate_ft_per_hour)
        differences = {}
        if self._neighbour:
            own, other = readings.between(window.start, window.stop), self._converted(self._neighbour, window)
            differences = stage_tests.daily_differences(own, other, self._max_gap_ms)
        return _Seen(spans, spikes, levels, alternating, differences)

    def _converted(self, gauge: Gauge, window: Window) -> Readings:
        readings = gauge.around(window.start, window.stop)
        readings.value[gauge.marker_rows(readings)] = np.nan  # they have a finding of their own
        gauge.convert_datum(readings, self._station)
        return readings

    def _finding(self, kind: str, problem: str, span: Span) -> Finding:
        gauge = self._gauge
        message = f"{gauge.role} {gauge.name} {problem}"
        return Finding.over(self._station.name, kind, message, span, series=gauge.series_at(span[0]))


def _switches(window: Window) -> Ints:
    times = []
    for drive in window.speeds:
        time, value, _ = drive.gauge.around(window.start, window.stop)
        times.append(time[1:][np.diff(drive.of_unit(value) > 0)])
    return np.sort(np.concatenate(times))


def _without(readings: Readings, rows: Ints) -> Readings:
    if len(rows):
        readings = readings._replace(value=readings.value.copy())
        readings.value[rows] = np.nan
    return readings


def _outside(readings: Readings, ends: tuple[float, float]) -> Bools:
    return np.asarray((readings.value < ends[0] - EXCESS) | (readings.value > ends[1] + EXCESS))


def _ends(ends: tuple[float, float]) -> str:
    return f"{ends[0]:g} to {ends[1]:g}"


def _apart_from(spans: list[Span], times: list[int]) -> list[int]:
    """The times that are in none of the spans, which are in order and do not overlap."""
    edges = [edge for first, last in spans for edge in (first, last + 1)]
    return [time for time in times if bisect_right(edges, time) % 2 == 0]
