"""Suspect speeds: two loggers in one series, a stuck tachometer, and speeds logged as the mean of each interval."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternation_findings, alternations
from pumpflow.analysis.checks.known import known_readings
from pumpflow.analysis.checks.stages import flat_lines, level_spans
from pumpflow.engine.inputs import Drive, StationInputs
from pumpflow.engine.series import Readings
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import FOREVER, HOUR_MS, Span
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import Station

# Below this share of the higher speed a pump is stopped or idling, and above the second it is only hunting.
_MERGED_SPEED_RATIOS = (1 / 3, 0.95)


_LOW = 0.9  # the first reading of a start is low if it is under this share of the second
_LEAST_STARTS, _LEAST_SHARE = 10, 0.5
# A start may fall anywhere in its interval, so the ratios spread widely. An engine that warms up has one idle speed.
_LEAST_SPREAD = 0.2


class AlternatingSpeedCheck(NamedTuple):
    """Finds a speed that alternates between two levels, as it does when two loggers share one series."""

    station: Station
    drive: Drive

    def look_at(self, window: Window) -> list[Alternation]:
        (time, rpm, _), (least, most) = window.speeds_alone(self.drive), _MERGED_SPEED_RATIOS
        found = alternations(time, rpm, least_share=1 - most)
        runs = (run for run in found if least * run.high < run.low < most * run.high)
        return [run for run in runs if _keeps_a_clock(time[slice(*time.searchsorted([run.span[0], run.span[1] + 1]))])]

    def findings(self, windows: Sequence[list[Alternation]]) -> Iterator[Finding]:
        return alternation_findings(self.station, self.drive.gauge, [run for runs in windows for run in runs])


def _keeps_a_clock(time: Ints) -> bool:
    """Return whether readings are frequent or regularly spaced, unlike a two-speed pump's log-on-change readings."""
    steps, cycles = np.diff(time), time[2:] - time[:-2]
    return bool(np.median(steps) <= HOUR_MS / 4 or np.median(abs(cycles / np.median(cycles) - 1)) < 0.02)


class StuckSpeedCheck(NamedTuple):
    """Finds a stuck tachometer, which repeats its last value and so hides the pump's stops.

    A tachometer that stops logging altogether is detected by the flow computation instead.
    """

    station: Station
    drive: Drive

    def look_at(self, window: Window) -> list[tuple[float, Span]]:
        return [
            level for level in level_spans(_known_speeds(window, self.drive), self._least_ms, FOREVER) if level[0] > 0
        ]

    def findings(self, windows: Sequence[list[tuple[float, Span]]]) -> Iterator[Finding]:
        for span, rpm in flat_lines((level for levels in windows for level in levels), self._least_ms):
            message = f"speed {self.drive.gauge.name} stays at exactly {rpm:g} rpm, so it may be stuck"
            yield Finding.over(self.station.name, "stuck_speed", message, span)

    @property
    def _least_ms(self) -> float:
        return self.station.checks.stuck_hours * HOUR_MS


def _known_speeds(window: Window, drive: Drive) -> Readings:
    return known_readings(window, drive.gauge, window.speeds_alone(drive)).readings


class _Starts(NamedTuple):
    first: Floats  # the first reading of each start
    second: Floats


class MeanSpeedCheck(NamedTuple):
    """Finds a speed that was logged as each interval's mean, so that a start shows as one low reading."""

    inputs: StationInputs
    drive: Drive

    def look_at(self, window: Window) -> _Starts:
        time, value, _ = _known_speeds(window, self.drive)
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
