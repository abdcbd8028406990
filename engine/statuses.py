"""Which values of a status mean on or off, and which are fault values, such as 255 among 0 and 1."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import Link
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.source import in_pieces
from pumpflow.schemas.station import Station

_MOST_PUMPS = 10  # that a status counts, unless its station has more units
_MOST_FAULT_VALUES = 5  # A series with more distinct ones is a measurement, such as a current.


class StatusLimits(NamedTuple):
    """A fault value is at most `lowest`, at least `highest`, or above zero and at most `part_on`."""

    lowest: float = -1.0
    part_on: float = 0.0
    highest: float = np.inf

    def are_faults(self, value: Floats) -> Bools:
        return np.asarray((value <= self.lowest) | (value >= self.highest) | ((value > 0) & (value <= self.part_on)))


def status_limits(station: Station, link: Link, running_at_least: float | None) -> StatusLimits:
    """Infer them from the values that a series was logged with, and refuse a series whose meaning is in doubt."""
    readings = Counter[float]()
    for piece in in_pieces(link.series, link.start, link.stop):
        values, times = np.unique(piece.value[~np.isnan(piece.value)], return_counts=True)
        readings.update(dict(zip(values.tolist(), times.tolist(), strict=True)))
    levels = np.setdiff1d(list(readings), link.markers.among(np.array(list(readings), float)))
    above_zero = levels[levels > 0].tolist()
    if running_at_least is None:
        on = 1.0 if 1 in readings else min(above_zero, default=1.0)
        limits = StatusLimits(part_on=min(on, 1) / 2, highest=2 * on)
        _refuse_unclear(station, link, levels, limits)
        return limits
    most = max(_MOST_PUMPS, len(station.units))
    high = [level for level in above_zero if level > most]
    are_rare = 2 * sum(readings[level] for level in high) < sum(readings[level] for level in above_zero)
    is_count = above_zero[:1] == [1] and running_at_least <= most and (are_rare or len(high) <= _MOST_FAULT_VALUES)
    return StatusLimits(highest=most + 1.0) if is_count else StatusLimits(lowest=-max(running_at_least, 1.0))


def _refuse_unclear(station: Station, link: Link, levels: Floats, limits: StatusLimits) -> None:
    """Leaving out the odd values of these series would not do, since their lowest value need not mean on."""
    users = (unit for unit in station.units if any(entry.series == link.name for entry in unit.status or ()))
    units = [unit.name for unit in users if unit.running_at_least is None]
    odd = levels[limits.are_faults(levels) & (levels > 0)]
    is_measurement = len(odd) > _MOST_FAULT_VALUES or (len(odd) and limits.highest < 2)
    is_count_or_code = 2 in odd and (len(units) > 1 or levels[0] > 0)
    if is_measurement or is_count_or_code:
        raise InputError(
            f"{station.file}: status {link.name} is not only on and off: it holds "
            f"{listed([f'{level:g}' for level in levels], 5)}.\n"
            f"Give unit{'s' * (len(units) > 1)} {', '.join(units)} running_at_least, the least value at which a unit "
            "runs. If the series counts the pumps that run, that is 1, 2, 3 and so on."
        )
