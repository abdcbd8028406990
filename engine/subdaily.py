"""Flows within a day: as breakpoints whose trapezoid integral is the daily mean, or as means over equal intervals."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.engine.daily import flag_corrected, mean_of_units
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Window
from pumpflow.kernels.layout import Days, LinearFlow
from pumpflow.kernels.subdaily import add_pieces, fill_points, sum_intervals
from pumpflow.plumbing.arrow import pooled
from pumpflow.plumbing.clock import DAY_MS, FOREVER, Span, runs_of
from pumpflow.plumbing.progress import in_steps
from pumpflow.plumbing.threads import as_ready
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.segments import Segments

Points = tuple[Ints, Floats, Ints]  # time, flow and flags


Means = tuple[Ints, Floats, Ints, Floats]  # the start, flow, flags and coverage of each interval
_MOST_INTERVALS = 500_000  # A window has no more intervals than this, so that memory stays flat.


def breakpoint_flows(inputs: StationInputs, plan: Plan, units: Sequence[int], days: Ints) -> Iterator[Points]:
    """Yield the summed flow of some units on some days as breakpoints, a window at a time."""
    runs = runs_of(days)
    for run in in_steps(runs):
        closing: Points | None = None
        for span in in_steps(inputs.windows(int(run[0]), int(run[-1]) + 1)):
            window = Window(inputs, *span)
            time, flow, flags = _points(_summed([_joined(list(window.segments(n, plan[n]))) for n in units]))
            if closing and not np.array_equal(closing[1], flow[:1], equal_nan=True):
                yield closing
            yield time[:-1], flow[:-1], flags[:-1]
            closing = time[-1:], flow[-1:], flags[-1:]
        if closing:
            yield closing
            if run is not runs[-1]:  # or a reader would draw a line across the days left out
                yield closing[0], np.full(1, np.nan), np.zeros(1, np.int64)


def _joined(periods: list[Segments]) -> LinearFlow:
    time = np.concatenate([periods[0].time[:1], *(period.time[1:] for period in periods)])
    columns = zip(*((*period.flows(), period.flags) for period in periods), strict=True)
    return LinearFlow(time, *map(np.concatenate, columns))


def _summed(units: list[LinearFlow]) -> LinearFlow:
    time = np.sort(np.concatenate([unit.time for unit in units]), kind="stable")  # which merges sorted runs
    time = time[np.append(True, time[1:] != time[:-1])]
    total = LinearFlow(time, np.zeros(len(time) - 1), np.zeros(len(time) - 1), np.zeros(len(time) - 1, np.int64))
    for unit in units:
        add_pieces(unit, total)
    return total


def _points(pieces: LinearFlow) -> Points:
    time, flow, flags = (pooled(2 * len(pieces.flags), kind) for kind in (np.int64, np.float64, np.int64))
    count = fill_points(pieces, time, flow, flags)
    return time[:count], flow[:count], flags[:count]


def interval_flows(
    inputs: StationInputs, plan: Plan, units: Sequence[int], days: Ints, interval_ms: int
) -> Iterator[Means]:
    """Yield the summed flow of some units over equal intervals, by the rules of the daily mean, a window at a time."""
    longest = max(_MOST_INTERVALS * interval_ms // DAY_MS, 1) * DAY_MS
    spans = [
        (start, min(start + longest, stop))
        for run in runs_of(days)
        for first, stop in inputs.windows(int(run[0]), int(run[-1]) + 1)
        for start in range(first, stop, longest)
    ]

    def means(span: Span) -> Means:
        window, time = Window(inputs, *span), np.arange(*span, interval_ms)
        volume, (known_ms, flags) = np.zeros((len(plan), len(time))), np.zeros((2, len(plan), len(time)), np.int64)
        edges = np.append(time, [time[-1] + interval_ms, FOREVER])
        for unit in units:
            for found in window.segments(unit, plan[unit]):
                sum_intervals(LinearFlow.of(found), edges, Days(volume[unit], known_ms[unit], flags[unit]))
        flag_corrected(inputs, flags, span[0], interval_ms)
        chosen = Days(volume[list(units)], known_ms[list(units)], flags[list(units)])
        return time, *mean_of_units(chosen, interval_ms, inputs.station.min_coverage)

    results = as_ready(means, spans)
    yield from (next(results) for _ in in_steps(spans))
