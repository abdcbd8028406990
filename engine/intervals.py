"""Mean flows over intervals that divide a day, by the rules of the daily mean."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.engine.daily_mean import mean_of_units
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.totals import flag_corrected
from pumpflow.engine.window import Window
from pumpflow.kernels.intervals import sum_intervals
from pumpflow.kernels.layout import Days, LinearFlow
from pumpflow.kernels.threads import as_ready
from pumpflow.plumbing.progress import in_steps
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import runs_of
from pumpflow.schemas.spans import Span

Means = tuple[Ints, Floats, Ints, Floats]  # the start, flow, flags and coverage of each interval

_MOST_INTERVALS = 500_000  # in a window, so that memory does not follow their number


def interval_flows(
    inputs: StationInputs, plan: Plan, units: Sequence[int], days: Ints, interval_ms: int
) -> Iterator[Means]:
    """The summed flow of some units on some days, a window at a time."""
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
        for unit in units:
            for found in window.segments(unit, plan[unit]):
                pieces = LinearFlow(found.time, found.flow_start, found.flow_end, found.flags)
                sum_intervals(pieces, span[0], interval_ms, Days(volume[unit], known_ms[unit], flags[unit]))
        flag_corrected(inputs, flags, span[0], interval_ms)
        chosen = Days(volume[list(units)], known_ms[list(units)], flags[list(units)])
        return time, *mean_of_units(chosen, interval_ms, inputs.station.min_coverage)

    results = as_ready(means, spans)
    yield from (next(results) for _ in in_steps(spans))
