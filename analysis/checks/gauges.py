"""Suspect readings of a series in any role: markers, two gauges in one series, and a stuck speed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.analysis.checks.stage_tests import flat_lines, level_spans
from pumpflow.engine.gauges import Gauge, about_marker
from pumpflow.engine.inputs import Drive
from pumpflow.engine.series import Readings
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS, FOREVER, HOUR_MS, Span, joined_spans
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.station import Station

# Below this share of the higher speed a pump is stopped or idling, and above the second it is only hunting.
_MERGED_SPEED_RATIOS = (1 / 3, 0.95)


def check_markers(station: Station, gauge: Gauge) -> Iterator[Finding]:
    for link in gauge.links:
        for marker in link.markers.between(link.start, link.stop):
            message = about_marker(gauge.role, link, marker)
            for run in np.split(marker.time, np.flatnonzero(np.diff(marker.time) > DAY_MS) + 1):
                yield Finding.over(station.name, "implausible", message, (run[0], run[-1]))


class SpeedCheck(NamedTuple):
    station: Station
    drive: Drive

    def look_at(self, window: Window) -> list[Alternation]:
        (time, rpm, *_), (least, most) = window.speeds[self.drive], _MERGED_SPEED_RATIOS
        found = alternations(time, rpm, least_share=1 - most)
        runs = (run for run in found if least * run.high < run.low < most * run.high)
        return [run for run in runs if _keeps_a_clock(time[slice(*time.searchsorted([run.span[0], run.span[1] + 1]))])]

    def findings(self, windows: Sequence[list[Alternation]]) -> Iterator[Finding]:
        return about_alternations(self.station, self.drive.gauge, [run for runs in windows for run in runs])


class StuckSpeedCheck(NamedTuple):
    """A tachometer that repeats its last value hides every stop. One that falls silent is judged by the engine."""

    station: Station
    drive: Drive

    def look_at(self, window: Window) -> list[tuple[float, Span]]:
        readings = Readings(*window.speeds[self.drive][:3]).part(slice(1, -1))
        return [level for level in level_spans(readings, self._least_ms, FOREVER) if level[0] > 0]

    def findings(self, windows: Sequence[list[tuple[float, Span]]]) -> Iterator[Finding]:
        for span, rpm in flat_lines((level for levels in windows for level in levels), self._least_ms):
            message = f"speed {self.drive.gauge.name} stays at exactly {rpm:g} rpm, so it may be stuck"
            yield Finding.over(self.station.name, "stuck_speed", message, span)

    @property
    def _least_ms(self) -> float:
        return self.station.checks.stuck_hours * HOUR_MS


def _keeps_a_clock(time: Ints) -> bool:
    """Two loggers do. A pump with two speeds, logged on change, does not, and stays a while at each."""
    steps, cycles = np.diff(time), time[2:] - time[:-2]
    return bool(np.median(steps) <= HOUR_MS / 4 or np.median(abs(cycles / np.median(cycles) - 1)) < 0.02)


def alternating_spans(found: list[Alternation]) -> list[Span]:
    """Two gauges' levels can meet at each tide, which is one finding and not hundreds."""
    return joined_spans((run.span for run in found), DAY_MS)


def about_alternations(station: Station, gauge: Gauge, found: list[Alternation]) -> Iterator[Finding]:
    for span in alternating_spans(found):
        message = (
            f"{gauge.role} {gauge.name} alternates between two levels, at first {found[0].levels}, as two gauges in "
            "one series do. If so, revert their loads, and name each file's column with --column FILE_COLUMN=SERIES"
        )
        yield Finding.over(station.name, "alternating", message, span)
