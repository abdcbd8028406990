"""The series that stations and groups name, with which a file's series can be matched."""

from collections.abc import Iterator
from typing import NamedTuple

from pumpflow.commands.record.view import View
from pumpflow.plumbing.unit_systems import UnitsName
from pumpflow.schemas.station import ARCHIVE, METER, Station


class WantedSeries(NamedTuple):
    name: str
    owner: str  # the station or group that names it
    role: str  # such as "headwater" or "unit 2 speed"
    unit: str | None  # "ft" for a stage and "cfs" for a flow, whatever its owner's system
    system: UnitsName  # in which its readings are if they have no unit
    is_stored: bool

    @property
    def label(self) -> str:
        return f"{self.owner} {self.role}: {self.name}"


def wanted_series(view: View, first: str | None = None) -> list[WantedSeries]:
    """Return each station's series and then each group's, but with those of the station `first` before all."""
    stored = {name for key, series in view.snapshot.index.series.items() for name in (key, *series.names)}
    wanted = []
    for station in sorted(view.stations.good.values(), key=lambda station: (station.name != first, station.name)):
        units = {name: measure.unit for name, measure in station.measures()}
        roles = dict[str, str]()
        for name, role in [*_roles(station), *((name, "neighbour") for name in units)]:
            roles.setdefault(name, role)
        wanted += [
            WantedSeries(name, station.name, role, units.get(name), station.system, name in stored)
            for name, role in roles.items()
        ]
    for name, groups in view.settings.groups_by_series().items():
        wanted += [WantedSeries(name, group, "flow", "cfs", "us", name in stored) for group in groups]
    return wanted


def _roles(station: Station) -> Iterator[tuple[str, str]]:
    """Yield the name and the role of each series of a station's gauges, meters and archive."""
    for unit in station.units:
        for role, entries in station.gauges_of(unit).items():
            whose = "" if entries in (station.headwater, station.tailwater) else f"unit {unit.name} "
            yield from ((entry.series, whose + entry.role_in(role)) for entry in entries)
    for entries, places in station.meters():
        whose = "" if entries == station.meter else f"unit {' and '.join(station.units[at].name for at in places)} "
        yield from ((entry.series, whose + METER) for entry in entries)
    yield from ((entry.series, ARCHIVE) for entry in station.archive or ())
