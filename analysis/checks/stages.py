"""Suspect stages: those out of range or from two gauges, spikes, flat lines, and datums that were only assumed."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.analysis.checks.gauges import about_alternations, alternating_spans
from pumpflow.analysis.checks.spans import Span, joined_spans
from pumpflow.engine.gauges import STAGES, Gauge, convert_datum
from pumpflow.engine.inputs import StationInputs
from pumpflow.kernels.rating import EXCESS
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.clock import DAY_MS, HOUR_MS
from pumpflow.schemas.results.flows import Finding
from pumpflow.schemas.source import Readings

# A spike stands this far from both neighbours. Tides need more room between sparse readings.
SPIKE_FT, SPARSE_SPIKE_FT, SPARSE_MS = 1.0, 3.0, 2 * HOUR_MS
FLAT_MS = 2 * DAY_MS


def check_stages(inputs: StationInputs) -> Iterator[Finding]:
    for gauge in inputs.gauges:
        if gauge.role in STAGES:
            yield from _check_gauge(inputs, gauge)


def _check_gauge(inputs: StationInputs, gauge: Gauge) -> Iterator[Finding]:
    station, subject = inputs.station, f"{gauge.role} {gauge.name}"
    max_gap_ms = station.max_stage_gap_hours * HOUR_MS
    spikes: set[int] = set()
    flat: dict[float, list[Span]] = defaultdict(list)
    assumed: list[Span] = []
    outside: list[Span] = []
    alternating: list[Alternation] = []
    low, high = station.stage_range_ft
    for start, stop in inputs.windows():
        readings = gauge.around(start, stop).part(slice(1, -1))
        readings.value[gauge.marker_rows(readings)] = np.nan  # they have a finding of their own
        convert_datum(readings, station)
        is_outside = (readings.value < low - EXCESS) | (readings.value > high + EXCESS)
        outside += _runs_of(readings.time, is_outside)
        readings.value[is_outside] = np.nan  # reported once, and too large to calculate with
        alternating += alternations(readings.time, readings.value)
        spikes.update(_spikes(readings, max_gap_ms))
        for value, span in _level_spans(readings, max_gap_ms):
            flat[value].append(span)
        assumed += _runs_of(readings.time, readings.status & status.ANY_DATUM == 0)
    for span in joined_spans(outside):
        message = f"{subject} is implausible: outside stage_range_ft, {low:g} to {high:g}"
        yield Finding.over(station.name, "implausible", message, span)
    yield from about_alternations(station, gauge, alternating)
    for time in _apart_from(alternating_spans(alternating), sorted(spikes)):
        yield Finding.over(station.name, "spike", f"{subject} spikes", (time, time))
    for span in sorted(span for spans in flat.values() for span in joined_spans(spans)):
        if span[1] - span[0] >= FLAT_MS:
            yield Finding.over(station.name, "flat_line", f"{subject} is a flat line", span)
    for span in joined_spans(assumed):
        message = f"{subject} was loaded with no datum, so {station.datum} was assumed. Load it with --datum"
        yield Finding.over(station.name, "assumed_datum", message, span)


def _runs_of(time: Ints, chosen: Bools) -> list[Span]:
    """From the first to the last of each run of chosen readings."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(zip(time[edges[::2]].tolist(), time[edges[1::2] - 1].tolist(), strict=True))


def _apart_from(spans: list[Span], times: list[int]) -> list[int]:
    """The times that are in none of the spans, which are in order and do not overlap."""
    edges = [edge for first, last in spans for edge in (first, last + 1)]
    return [time for time in times if bisect_right(edges, time) % 2 == 0]


def _spikes(readings: Readings, max_gap_ms: float) -> list[int]:
    rise, gap = np.diff(readings.value), np.diff(readings.time)
    steep = (np.abs(rise) > np.where(gap > SPARSE_MS, SPARSE_SPIKE_FT, SPIKE_FT)) & (gap <= max_gap_ms)
    return [int(time) for time in readings.time[1:-1][steep[:-1] & steep[1:] & (rise[:-1] * rise[1:] < 0)]]


def _level_spans(readings: Readings, max_gap_ms: float) -> Iterator[tuple[float, Span]]:
    """The long ones, and those that may go on in the next window."""
    time = readings.time
    level = (np.diff(readings.value) == 0) & (np.diff(time) <= max_gap_ms)
    edges = np.flatnonzero(np.diff(level, prepend=False, append=False)).reshape(-1, 2)
    wanted = (np.diff(time[edges])[:, 0] >= FLAT_MS) | (edges[:, 0] == 0) | (edges[:, 1] == len(level))
    for first, last in edges[wanted]:
        yield float(readings.value[first]), (int(time[first]), int(time[last]))
