"""The result of `uncertainty`."""

import math
from datetime import date

from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.schemas.result import Result

# The key of a station's `[uncertainty]` behind each term of a budget, but the rating's.
DECLARED_KEYS = {
    "gauging": "gauging_pct",
    "headwater": "headwater_ft",
    "tailwater": "tailwater_ft",
    "outlet": "outlet_ft",
    "speed": "speed_pct",
}


class Budget(Result):
    """Each is one standard uncertainty, in percent of the volume."""

    rating: float  # from the gaugings' scatter, or else `unchecked_pct` and the fit's scatter
    gauging: float  # from `gauging_pct`
    headwater: float  # from `headwater_ft`
    tailwater: float  # from `tailwater_ft`
    outlet: float  # from `outlet_ft`
    speed: float  # from `speed_pct`

    def largest_first(self) -> list[tuple[str, float, float]]:
        """Each term, its size, and its percentage of the variance."""
        variance = sum(size**2 for size in vars(self).values()) or math.nan
        terms = sorted(vars(self).items(), key=lambda term: -term[1])
        return [(name, size, 100 * size**2 / variance) for name, size in terms]


class Sensitivity(Result):
    headwater: float  # the percentage by which the volume changes, to first order, for a foot (or metre) more
    tailwater: float  # the percentage by which the volume changes, to first order, for a foot (or metre) more
    outlet: float  # the percentage by which the volume changes, to first order, for a foot (or metre) more
    speed: float  # the same for 1% more speed

    def in_units(self, units: OutputUnits) -> "Sensitivity":
        foot = units.value("ft", 1.0)
        return Sensitivity(self.headwater / foot, self.tailwater / foot, self.outlet / foot, self.speed)


class VolumeUncertainty(Result):
    period: str  # such as `WY1996`, or `all`
    volume_acft: float  # the rated volume of the days that are known
    lower_acft: float  # the low end of the 95% interval of the true volume on those days
    upper_acft: float  # the high end of that interval
    budget: Budget  # one standard uncertainty from each source, in percent. They are null if nothing was pumped
    gauged_volume_acft: float | None  # the volume at the gaugings' level, which is then the middle of the interval
    sensitivity: Sensitivity  # how the volume responds to each input
    declared: dict[str, float]  # the keys of the station's `[uncertainty]`
    undeclared: list[str]  # the keys that matter here, but that it lacks. The interval leaves them out
    unchecked: list[str]  # the ratings that were applied and have no `gauged`
    unchecked_pct: float  # the standard uncertainty that is assumed for them
    station: str  # the station's name
    rating_set: str  # the set that gave the flows
    from_: date  # the period's first day within the dates asked for
    to: date  # its last such day
    days: int  # the number of those days
    missing_days: int  # how many of them have no flow, and so are not in the volume
