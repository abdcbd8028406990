"""The station's rating in use, beside which a new one is judged."""

from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest

import numpy as np

from pumpflow.plumbing.wording import count
from pumpflow.ratings.flow import rated_flow
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import suggest
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import Gauging, Study

_NOTICEABLE = 0.005  # of a flow


@dataclass(frozen=True)
class ExistingRatings:
    study: Study
    station: Station | None
    today: datetime

    def current(self) -> Rating | None:
        """The one that the new rating would replace: that of the study's start, else today's."""
        return self._shared(None, self.study.start or self.today)

    def design_flow_cfs(self, head_ft: Floats) -> Floats:
        rating = self.current()
        return rated_flow(rating, head_ft) if rating else np.full_like(head_ft, np.nan)

    def gauged_flow_cfs(self, gauging: Gauging, at_own_outlet: bool = True) -> float:
        """The mean of the units that ran, by the ratings of the gauging's date. NaN if one has no single rating."""
        flows = []
        for unit, rpm in zip_longest(gauging.units, gauging.speeds_rpm):
            if not (rating := self._shared(unit, gauging.date) if gauging.date else None):
                return np.nan
            head_ft = gauging.head_ft(rating.outlet_ft) if at_own_outlet else gauging.tsh_ft
            flows.append(rated_flow(rating, np.array([head_ft]), np.array([rpm], float))[0])
        return float(np.mean(flows))

    def warnings(self, gaugings: list[Gauging]) -> list[str]:
        if (station := self.station) is None:
            return []
        names = [unit.name for unit in station.units]
        if unknown := [name for name in self.study.units or () if name not in names]:
            return [f"{station.file} has no unit {unknown[0]}. Correct the study's units. {suggest(unknown[0], names)}"]
        return [
            *self._uncompared(station, gaugings),
            *self._lost_outlet(station),
            *self._other_outlet(station, gaugings),
        ]

    def _uncompared(self, station: Station, gaugings: list[Gauging]) -> list[str]:
        lacking = [
            gauging for gauging in gaugings if gauging.is_measurement and np.isnan(self.gauged_flow_cfs(gauging))
        ]
        things = [count(len(lacking), "gauging")] if lacking else []
        if self.study.curve and self.current() is None:
            things.insert(0, "the curve")
        message = (
            f"{station.file}: set {station.in_use} has no single rating to compare with {' and '.join(things)}. "
            "That takes a date on which one is in force, and the unit's name if the units' ratings differ."
        )
        return [message] if things else []

    def _lost_outlet(self, station: Station) -> list[str]:
        rating = self.current()
        if self.study.centerline_ft is not None or rating is None or rating.outlet_ft is None:
            return []
        return [
            f"The new rating has no centerline, but set {station.in_use} has one at {rating.outlet_ft:g} ft. "
            "Add centerline_ft to the study, unless the outlet is always under water."
        ]

    def _other_outlet(self, station: Station, gaugings: list[Gauging]) -> list[str]:
        """Only gaugings with stages can tell two outlets apart."""
        ratios = [
            (self.gauged_flow_cfs(gauging) / gauging.q_cfs, self.gauged_flow_cfs(gauging, False) / gauging.q_cfs)
            for gauging in gaugings
            if gauging.is_measurement
        ]
        if not (differing := [pair for pair in ratios if abs(pair[0] - pair[1]) > _NOTICEABLE]):
            return []
        own_pct, study_pct = 100 * (np.mean(differing, axis=0) - 1)
        return [
            f"The outlet of set {station.in_use} gives other heads than the study's at "
            f"{count(len(differing), 'gauging')}. There that set's mean error is {own_pct:+z.1f}%, and would be "
            f"{study_pct:+z.1f}% with the study's heads. One of the two outlet levels is wrong."
        ]

    def _shared(self, unit: str | None, when: datetime) -> Rating | None:
        """That unit's rating; without a unit, the one whose equation all the study's units share."""
        if (station := self.station) is None:
            return None
        known = [unit.name for unit in station.units]
        ratings = [
            station.rating_at(station.in_use, name, when) if name in known else None
            for name in ([unit] if unit else self.study.units or known)
        ]
        equations = {rating and (rating.case, rating.coefficients, rating.design_rpm) for rating in ratings}
        return ratings[0] if len(equations) == 1 else None
