"""The readings that checks look at, without the short runs of missing readings that would hide a fault."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.series import Readings, joined
from pumpflow.engine.window import Window
from pumpflow.schemas.arrays import Bools, Ints


class Bridged(NamedTuple):
    readings: Readings
    rows: Ints  # where each was among all the readings, which shows how many were left out before it


def bridged(readings: Readings, most_ms: float) -> Bridged:
    """Leave out each run of unknown values that lies between two known ones, and lasts for at most `most_ms`."""
    rows, is_unknown = np.arange(len(readings.time)), ~np.isfinite(readings.value)
    if not is_unknown.any():
        return Bridged(readings, rows)
    firsts, afters = np.flatnonzero(np.diff(is_unknown, prepend=False, append=False)).reshape(-1, 2).T
    lasts_ms = readings.time[np.minimum(afters, rows[-1])] - readings.time[firsts]
    is_short = (firsts > 0) & (afters <= rows[-1]) & (lasts_ms <= most_ms)
    is_left_out = np.zeros_like(is_unknown)
    is_left_out[is_unknown] = np.repeat(is_short, afters - firsts)
    return Bridged(readings.part(~is_left_out), rows[~is_left_out])


def known_readings(window: Window, gauge: Gauge, readings: Readings) -> Bridged:
    """Return a window's readings of a gauge, without their two sentinels and their short runs of unknown values.

    If the first or last is unknown, the nearest known reading of the next window is added, so that a finding can cross.
    """
    inputs, readings = window.inputs, readings.part(slice(1, -1))
    most_ms = gauge.max_gap_ms(window.start, window.stop)
    if len(readings.time) and not np.isfinite(readings.value[0]):
        first = int(readings.time[0])
        readings = joined([_known_in(window, gauge, first - most_ms, first).part(slice(-1, None)), readings])
    if len(readings.time) and not np.isfinite(readings.value[-1]) and window.stop < inputs.stop:
        last = int(readings.time[-1])  # the window blanks a speed's last reading, so that one is read again
        after = _known_in(window, gauge, last, last + most_ms + 1).part(slice(1))
        readings = joined([readings.part(slice(-1 if last in after.time else None)), after])
    return bridged(readings, most_ms)


def running_states(window: Window) -> Iterator[tuple[Ints, Bools]]:
    """Yield the times of each pump's readings in a window, and whether each shows it running."""
    for drive in window.speeds:
        readings = known_readings(window, drive.gauge, drive.gauge.around(window.start, window.stop)).readings
        yield readings.time, drive.of_unit(readings) > 0


def as_checked(window: Window, gauge: Gauge, readings: Readings) -> Readings:
    """Return readings that were just read in the station's datum, with NaN for a marker, which has its own finding."""
    readings.value[gauge.marker_rows(readings)] = np.nan
    if gauge.role in (*STAGES, "neighbour"):
        gauge.convert_datum(readings)
    return readings


def _known_in(window: Window, gauge: Gauge, start: int, stop: int) -> Readings:
    readings = as_checked(window, gauge, gauge.around(start, stop)).between(start, stop)
    return readings.part(np.isfinite(readings.value))
