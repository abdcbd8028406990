"""The station's rating in use, beside which a new one is judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import zip_longest
from typing import get_args

import numpy as np

from pumpflow.plumbing.wording import count
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.forms import at_design_speed
from pumpflow.ratings.statistics import mean_of, weights_of
from pumpflow.ratings.study.fitting import NewRating
from pumpflow.ratings.study.hydraulics import AVERAGE, PointLosses, StationCurve, reynolds_number, velocity_fps
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import suggest
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import Category, Curve, Gauging, Pipe, Study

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


@dataclass(frozen=True)
class DesignPoint:
    """A point moved to design speed by the affinity laws, where it is compared with both ratings."""

    q_cfs: float  # the flow at design speed
    tsh_ft: float  # the static head at design speed
    tdh_ft: float  # the total dynamic head at design speed
    rated_cfs: float  # the new rating's flow
    existing_cfs: float  # the existing rating's flow
    existing_error_pct: float  # the error of that flow


@dataclass(frozen=True)
class Point:
    """At the speed of its test. What the study cannot give is NaN."""

    line: int  # its line in the file
    used: bool  # whether it was fitted
    note: str  # its note in the file
    rpm: float  # the speed of its test
    speed_ratio: float  # that speed over the design speed
    q_cfs: float  # the flow given
    tdh_ft: float  # its total dynamic head, at average losses
    tsh_ft: float  # its static head, at average losses
    fitted_tsh_ft: float  # its static head at the calibrated losses
    rated_cfs: float  # the new rating's flow
    error_pct: float  # the error of that flow
    at_design_speed: DesignPoint  # the point moved to design speed by the affinity laws
    losses: dict[str, PointLosses] | None  # its losses at the `minimum`, `average` and `maximum` level
    velocity_fps: float = np.nan  # the velocity in the pipe
    reynolds: float = np.nan  # the Reynolds number in the pipe


def error_pct(rated_cfs: float, given_cfs: float) -> float:
    return 100 * (rated_cfs - given_cfs) / given_cfs if given_cfs else np.nan


def rate_points(source: StationCurve, level: float, new: NewRating, existing: ExistingRatings) -> list[Point]:
    curve, fitted_ft = source.curve, source.tsh_ft(level)
    rated_cfs = new.flow_cfs(fitted_ft, curve.speed_ratio)
    heads_ft = [source.tdh_ft(AVERAGE), source.tsh_ft(AVERAGE), fitted_ft]
    errors_pct = np.array(list(map(error_pct, rated_cfs, curve.q_cfs)))
    numbers = [curve.rpm, curve.speed_ratio, curve.q_cfs, *heads_ft, rated_cfs, errors_pct]
    columns = [curve.lines, curve.used.tolist(), curve.notes, *(column.tolist() for column in numbers)]
    design = _design_points(source, level, rated_cfs, existing)
    points = [Point(*row) for row in zip(*columns, design, source.loss_table(), strict=True)]
    pipe = existing.study.pipe
    return [_in_pipe(point, pipe) for point in points] if pipe else points


def _in_pipe(point: Point, pipe: Pipe) -> Point:
    q_cfs = np.array(point.q_cfs)
    return replace(point, velocity_fps=float(velocity_fps(pipe, q_cfs)), reynolds=float(reynolds_number(pipe, q_cfs)))


def _design_points(
    source: StationCurve, level: float, rated_cfs: Floats, existing: ExistingRatings
) -> list[DesignPoint]:
    curve, ratio = source.curve, source.curve.speed_ratio
    q_cfs, tsh_ft = at_design_speed(curve.q_cfs, source.tsh_ft(level), ratio)
    design_rated_cfs, tdh_ft = at_design_speed(rated_cfs, source.tdh_ft(level), ratio)
    existing_cfs = existing.design_flow_cfs(tsh_ft)
    errors_pct = list(map(error_pct, existing_cfs, q_cfs))
    table = np.column_stack([q_cfs, tsh_ft, tdh_ft, design_rated_cfs, existing_cfs, errors_pct])
    return [DesignPoint(*row) for row in table.tolist()]


@dataclass(frozen=True)
class RatedGauging(Gauging):
    rated_cfs: float  # the new rating's flow
    error_pct: float  # the error of that flow
    existing_cfs: float  # the existing rating's flow
    existing_error_pct: float  # the error of that flow
    holds: bool | None  # for a soft check, whether the new rating is on the right side of it

    @property
    def ran(self) -> str:
        """The units that ran, by name or else by number."""
        return "+".join(self.units) or (f"any {len(self.speeds_rpm)}" if len(self.speeds_rpm) > 1 else "")

    @property
    def use(self) -> str:
        """Its category in words, with the outcome of a soft check."""
        if self.holds is None:
            return self.category
        return f"soft check, {self.bound} bound: {'holds' if self.holds else 'broken'}"


@dataclass(frozen=True)
class Errors:
    """Of the flows that could be compared; NaN if there are none."""

    count: int  # the number of flows compared
    mean_pct: float  # the mean error
    mean_abs_pct: float  # the mean size of the errors
    worst_pct: float  # the largest error, with its sign


@dataclass(frozen=True)
class GaugingGroup:
    category: Category  # the category of the gaugings
    design_rpm: float  # the design speed on their dates
    new: Errors  # the errors of the new rating
    existing: Errors  # those of the existing rating


def as_curve(file: str, gaugings: list[Gauging], design_rpm: float) -> Curve:
    """The gaugings to fit, as points of a curve of static head, with their speeds on one engine's scale."""
    chosen = [gauging for gauging in gaugings if gauging.category == "fit"]
    table = np.array([[gauging.tsh_ft, gauging.q_cfs, gauging.speed_ratio] for gauging in chosen], dtype=float)
    head_ft, q_cfs, speed_ratio = table.reshape(-1, 3).T.copy()
    lines, notes = [gauging.line for gauging in chosen], [gauging.note for gauging in chosen]
    rpm, used = speed_ratio * design_rpm, np.ones(len(chosen), dtype=bool)
    return Curve(file, "tsh", lines, q_cfs, head_ft, rpm, design_rpm, None, used, notes, flow_weights(chosen))


def flow_weights(gaugings: list[Gauging]) -> Floats:
    """For errors in cfs. They are equal, as in the District's reports, unless the file has `uncertainty_pct`."""
    errors_cfs = (gauging.uncertainty_pct * gauging.q_cfs for gauging in gaugings)
    return np.array([1.0 if np.isnan(error) else error**-2 for error in errors_cfs])


def mean_flows(gaugings: list[Gauging], flow_cfs: Callable[[Floats, Floats], Floats]) -> Floats:
    """At each gauging, over the units that ran. `flow_cfs` takes heads and speed ratios."""
    counts = [len(gauging.speeds_rpm) for gauging in gaugings]
    ratios = np.concatenate([gauging.speed_ratios for gauging in gaugings])
    flows = flow_cfs(np.repeat([gauging.tsh_ft for gauging in gaugings], counts), ratios)
    return np.bincount(np.repeat(np.arange(len(counts)), counts), flows) / counts


def rate_gaugings(
    gaugings: list[Gauging],
    new: NewRating,
    existing: ExistingRatings,
    factor_on: Callable[[datetime | None], float] = lambda when: 1.0,
) -> list[RatedGauging]:
    def rated_cfs(gauging: Gauging) -> float:
        return factor_on(gauging.date) * float(mean_flows([gauging], partial(new.flow_cfs, when=gauging.date))[0])

    return [_rated(gauging, rated_cfs(gauging), existing.gauged_flow_cfs(gauging)) for gauging in gaugings]


def gauged_level(gaugings: list[RatedGauging]) -> Gauged | None:
    """It takes two measurements, since one has no scatter. One at which the rating gives no flow has no ratio."""
    measured = [gauging for gauging in gaugings if gauging.is_measurement and gauging.rated_cfs > 0]
    if len(measured) < 2:
        return None
    ratio, error = mean_of(np.array([one.q_cfs / one.rated_cfs for one in measured]), weights_of(measured))
    return Gauged(ratio=float(f"{ratio:.6g}"), standard_error=float(f"{error:.6g}"), count=len(measured))


def summarise(errors_pct: list[float]) -> Errors:
    known = np.array([error for error in errors_pct if not np.isnan(error)])
    if not len(known):
        return Errors(0, np.nan, np.nan, np.nan)
    worst_pct = known[np.abs(known).argmax()]
    return Errors(len(known), float(known.mean()), float(np.abs(known).mean()), float(worst_pct))


def group_errors(gaugings: list[RatedGauging]) -> list[GaugingGroup]:
    """By category and design speed. A bound is not a value, so soft checks have no errors to average."""
    groups: dict[tuple[Category, float], list[RatedGauging]] = {}
    for gauging in sorted(
        gaugings, key=lambda gauging: (get_args(Category).index(gauging.category), gauging.design_rpm)
    ):
        if gauging.is_measurement:
            groups.setdefault((gauging.category, gauging.design_rpm), []).append(gauging)
    return [
        GaugingGroup(
            *key,
            summarise([gauging.error_pct for gauging in group]),
            summarise([gauging.existing_error_pct for gauging in group]),
        )
        for key, group in groups.items()
    ]


def _rated(gauging: Gauging, rated_cfs: float, existing_cfs: float) -> RatedGauging:
    holds = None
    if gauging.category == "soft check":
        holds = rated_cfs >= gauging.q_cfs if gauging.bound == "lower" else rated_cfs <= gauging.q_cfs
    return RatedGauging(
        **vars(gauging),
        rated_cfs=rated_cfs,
        error_pct=error_pct(rated_cfs, gauging.q_cfs),
        existing_cfs=existing_cfs,
        existing_error_pct=error_pct(existing_cfs, gauging.q_cfs),
        holds=holds,
    )
