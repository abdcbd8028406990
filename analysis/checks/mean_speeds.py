"""Speeds that were logged as each interval's mean, so that a start shows as one low reading."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.engine.inputs import Drive, StationInputs
from pumpflow.engine.window import Window
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.finding import Finding

_LOW = 0.9  # of the next reading
_LEAST_STARTS, _LEAST_SHARE = 10, 0.5
# A start may fall anywhere in its interval, so the ratios spread widely. An engine that warms up has one idle speed.
_LEAST_SPREAD = 0.2


class _Starts(NamedTuple):
    first: Floats  # the first reading of each start
    second: Floats


class MeanSpeedCheck(NamedTuple):
    inputs: StationInputs
    drive: Drive

    def look_at(self, window: Window) -> _Starts:
        time, value, *_ = window.speeds[self.drive]
        rows = 1 + np.flatnonzero((value[:-3] == 0) & (value[1:-2] > 0))
        rows = rows[
            (value[rows + 1] > 0) & (value[rows + 2] > 0) & (time[rows] >= window.start) & (time[rows] < window.stop)
        ]
        return _Starts(value[rows], value[rows + 1])

    def findings(self, windows: Sequence[_Starts]) -> Iterator[Finding]:
        first, second = (np.concatenate([np.zeros(0), *(seen[n] for seen in windows)]) for n in (0, 1))
        low = (first / second)[first < _LOW * second]
        if (
            len(low) < max(_LEAST_STARTS, _LEAST_SHARE * len(first))
            or np.ptp(np.quantile(low, [0.25, 0.75])) < _LEAST_SPREAD
        ):
            return
        message = (
            f"{len(low):,} of {len(first):,} starts of speed {self.drive.gauge.name} are one low reading, as when a "
            "historian logs each interval's mean. Such readings lose water. If that is so, give the unit "
            f"lowest_running_speed, which may be about {np.quantile(second, 0.05):.3g}."
        )
        yield Finding(self.inputs.station.name, "part_running", message)
