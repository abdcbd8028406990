"""Series that can be used in their role, but probably should not be."""

from collections.abc import Iterator

import numpy as np

from pumpflow.engine.gauges import STAGES, UNIT_OF_ROLE, Gauge, Link, daily_fault, speed_units
from pumpflow.engine.markers import Marker
from pumpflow.schemas.source import joined
from pumpflow.schemas.station import Station
from pumpflow.schemas.units import speed_unit_of
from pumpflow.schemas.wording import listed

_MOST_PUMPS = 10  # a status that is 0 or one higher value, such as 100 or 255, is on/off and not a count
_LEAST_FAULT_VALUE = 255  # a byte with every bit set


def doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    for link in gauge.links:
        found = [
            *_about_declarations(station, gauge.role, link),
            *(_about_status(station, link) if gauge.role == "status" else ()),
        ]
        yield from (f"{station.file}: {gauge.role} {link.name} {doubt}" for doubt in found)


def marker_doubts(station: Station, gauge: Gauge) -> Iterator[str]:
    """It reads the whole gauge, so it is for a status or an archive, which have few readings."""
    for link in gauge.links:
        for marker in link.markers.between(link.start, link.stop):
            yield f"{station.file}: {about_marker(gauge.role, link, marker)}"


def about_marker(role: str, link: Link, marker: Marker) -> str:
    may_mean_on = role == "status" and 1 < marker.value < 1e15
    again = f"--code {marker.value:.0f}=on if the pump ran, or else with " * may_mean_on + marker.option
    return f"{role} {link.name} {marker.problem}, and is not used. Load its file again with {again}."


def _about_declarations(station: Station, role: str, link: Link) -> Iterator[str]:
    series, wanted = link.series, UNIT_OF_ROLE.get(role)
    if role in STAGES and series.is_daily:
        yield daily_fault(series, "hides tides and drawdown")
    if role == "archive" and series.frequency not in (None, "DA"):
        yield f"has frequency {series.frequency}, but an archive is daily (DA). Check the series."
    is_told = role == "speed" and speed_unit_of(series.unit) in speed_units(station, link) - {None}
    if wanted and series.unit not in (None, wanted) and not is_told:
        yield f"is in {series.unit}, but is used as {wanted}. Check that it is the right series."


def _about_status(station: Station, link: Link) -> Iterator[str]:
    if not (pieces := link.series.read(link.start, link.stop)):
        return
    readings = joined(pieces)
    readings.value[np.isin(readings.value, link.markers.among(readings.value))] = np.nan
    huge = abs(readings.value) >= _LEAST_FAULT_VALUE
    ordinary = abs(readings.value) > 0
    if huge.any() and np.count_nonzero(huge) < np.count_nonzero(ordinary & ~huge):
        ordinary &= ~huge
        rare = Marker(float(readings.value[huge][0]), link.series.unit, readings.time[huge])
        yield f"{rare.problem}, but is used as it is. If it is one, load its file again with {rare.option}."
    users = (unit for unit in station.units if any(entry.series == link.name for entry in unit.status or ()))
    units = [unit.name for unit in users if unit.running_at_least is None]
    levels = np.unique(readings.value[ordinary]).tolist()
    if units and (len(levels) > 1 or any(level != 1 and level <= _MOST_PUMPS for level in levels)):
        yield (
            f"is not only on and off: besides 0 it holds {listed([f'{level:g}' for level in levels], 5)}, and any "
            f"value above 0 runs unit{'s' * (len(units) > 1)} {', '.join(units)}. If it counts the pumps that run, "
            "give the units running_at_least = 1, 2, 3 and so on. If it is right as it is, add running_at_least = 1."
        )
