"""Series that can be used in their role, but probably should not be."""

from collections.abc import Iterator

import numpy as np

from pumpflow.engine.gauges import STAGES, UNIT_OF_ROLE, Gauge, Link, daily_fault
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import time_text
from pumpflow.schemas.source import joined
from pumpflow.schemas.station import Station
from pumpflow.schemas.wording import count, listed

_MOST_PUMPS = 10  # a status that is 0 or one higher value, such as 100 or 255, is on/off and not a count
_LEAST_FAULT_VALUE = 255  # a byte with every bit set


def doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    for link in gauge.links:
        found = [
            *_about_declarations(gauge.role, link),
            *(_about_status(station, link) if gauge.role == "status" else ()),
        ]
        yield from (f"{station.file}: {gauge.role} {link.name} {doubt}" for doubt in found)


def _about_declarations(role: str, link: Link) -> Iterator[str]:
    series, wanted = link.series, UNIT_OF_ROLE.get(role)
    if role in STAGES and series.is_daily:
        yield daily_fault(series, "hides tides and drawdown")
    if role == "archive" and series.frequency not in (None, "DA"):
        yield f"has frequency {series.frequency}, but an archive is daily (DA). Check the series."
    if wanted and series.unit not in (None, wanted):
        yield f"is in {series.unit}, but is used as {wanted}. Check that it is the right series."


def _about_status(station: Station, link: Link) -> Iterator[str]:
    if not (pieces := link.series.read(link.start, link.stop)):
        return
    readings = joined(pieces)
    huge = abs(readings.value) >= _LEAST_FAULT_VALUE
    ordinary = abs(readings.value) > 0
    if huge.any() and np.count_nonzero(huge) < np.count_nonzero(ordinary & ~huge):
        ordinary &= ~huge
        yield _about_fault_values(readings.time[huge], readings.value[huge])
    users = (unit for unit in station.units if any(entry.series == link.name for entry in unit.status or ()))
    units = [unit.name for unit in users if unit.running_at_least is None]
    levels = np.unique(readings.value[ordinary]).tolist()
    if units and (len(levels) > 1 or any(level != 1 and level <= _MOST_PUMPS for level in levels)):
        yield (
            f"is not only on and off: besides 0 it holds {listed([f'{level:g}' for level in levels], 5)}, and any "
            f"value above 0 runs unit{'s' * (len(units) > 1)} {', '.join(units)}. If it counts the pumps that run, "
            "give the units running_at_least = 1, 2, 3 and so on. If it is right as it is, add running_at_least = 1."
        )


def _about_fault_values(time: Ints, value: Floats) -> str:
    return (
        f"has {count(len(time), 'reading')} far beyond its others, first {value[0]:g} at "
        f"{time_text(time[0])}. If that is a fault value, load the right one, or M for a missing reading."
    )
