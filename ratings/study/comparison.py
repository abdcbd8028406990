"""Comparing the new rating, and the station's existing one, with the points of the curve and with the gaugings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import zip_longest
from typing import get_args

import numpy as np

from pumpflow.plumbing.clock import DAY_MS, to_ms
from pumpflow.plumbing.wording import count, lines_text, listed
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.forms import at_design_speed
from pumpflow.ratings.study.fitting import AnyFit, NewRating
from pumpflow.ratings.study.hydraulics import AVERAGE, PointLosses, StationCurve, reynolds_number, velocity_fps
from pumpflow.ratings.study.visits import mean_ratio
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import suggest
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import Category, Curve, Gauging, Study

_NOTICEABLE = 0.005  # the share of a gauged flow by which two outlets must differ to be worth a warning

YEAR_MS = 365.25 * DAY_MS


def matching_speed(rating: Rating, design_speed: float) -> float | None:
    """Return the speed of an existing rating that stands for a study's design speed.

    That is the rating's own design speed, unless it has rows of several speeds that span the study's.
    """
    speeds = rating.rated_speeds
    return design_speed if speeds and speeds[0] <= design_speed <= speeds[-1] else rating.design_speed


def design_flow_cfs(rating: Rating, head_ft: Floats, design_speed: float) -> Floats:
    """Return an existing rating's flows in cfs, to compare with a study's curve at its design speed."""
    speed = matching_speed(rating, design_speed)
    return rated_flow(rating, head_ft, None if speed == rating.design_speed else np.array(speed))


@dataclass(frozen=True)
class ExistingRatings:
    """The ratings that the station uses now, with which a study compares its new rating."""

    study: Study
    station: Station | None
    today: datetime

    def current(self) -> Rating | None:
        """Return the rating in force at the study's start, or today if it has no start.

        Return None unless all the study's units have the same rating then.
        """
        return self._common_rating(None, self.study.start or self.today)

    def design_flow_cfs(self, head_ft: Floats) -> Floats:
        rating = self.current()
        speed = self.study.design_speed_on(self.study.start or self.today) or self.study.latest_design_speed
        return design_flow_cfs(rating, head_ft, speed) if rating else np.full_like(head_ft, np.nan)

    def gauged_flow_cfs(self, gauging: Gauging, at_own_outlet: bool = True) -> float:
        """Return the mean rated flow in cfs of a gauging's units, by the ratings in force on its date.

        Return NaN if any unit has no rating.
        """
        flows = []
        for unit, speed in zip_longest(gauging.units, gauging.speeds_rpm):
            if not (rating := self._common_rating(unit, gauging.date) if gauging.date else None):
                return np.nan
            head_ft = gauging.head_ft(rating.outlet_ft) if at_own_outlet else gauging.tsh_ft
            flows.append(rated_flow(rating, np.array([head_ft]), np.array([speed], float))[0])
        return float(np.mean(flows))

    def warnings(self, gaugings: list[Gauging]) -> list[str]:
        if (station := self.station) is None:
            return []
        names = [unit.name for unit in station.units]
        if unknown := [name for name in self.study.units or () if name not in names]:
            return [f"{station.file} has no unit {unknown[0]}. Correct the study's units. {suggest(unknown[0], names)}"]
        return [
            *self._warn_of_no_rating(station, gaugings),
            *self._warn_of_lost_outlet(station),
            *self._warn_of_other_outlet(station, gaugings),
        ]

    def _warn_of_no_rating(self, station: Station, gaugings: list[Gauging]) -> list[str]:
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

    def _warn_of_lost_outlet(self, station: Station) -> list[str]:
        rating = self.current()
        if self.study.centerline_ft is not None or rating is None or rating.outlet_ft is None:
            return []
        level, key = self.study.own_units.amount("ft", rating.outlet_ft), self.study.as_written("centerline_ft")
        return [
            f"The new rating has no centerline, but set {station.in_use} has one at {level}. "
            f"Add {key} to the study, unless the outlet is always under water."
        ]

    def _warn_of_other_outlet(self, station: Station, gaugings: list[Gauging]) -> list[str]:
        """Return a warning if the existing rating's outlet level and the study's give different rated flows."""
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

    def _common_rating(self, unit: str | None, when: datetime) -> Rating | None:
        """Return a unit's rating, or with no unit named, the rating that all the study's units share."""
        if (station := self.station) is None:
            return None
        known = [unit.name for unit in station.units]
        ratings = [
            station.rating_at(station.in_use, name, when) if name in known else None
            for name in ([unit] if unit else self.study.units or known)
        ]
        equations = {rating and (rating.case, rating.coefficients, rating.design_speed) for rating in ratings}
        return ratings[0] if len(equations) == 1 else None


class DesignPoint(Result):
    """A point of the pump curve, scaled to design speed by the affinity laws, with the new and existing rated flows."""

    q_cfs: float  # the flow at design speed
    tsh_ft: float  # the static head at design speed
    tdh_ft: float  # the total dynamic head at design speed
    rated_cfs: float  # the new rating's flow
    existing_cfs: float  # the existing rating's flow
    existing_error_pct: float  # the existing rating's error


class Point(Result):
    """A point of the pump curve or a fitted gauging, compared with the new rating at the point's own speed.

    Unknown values are NaN.
    """

    line: int  # its line in the file
    used: bool  # whether it was fitted
    note: str  # its note in the file
    rpm: float  # the speed of its test, in `speed_unit`
    speed_ratio: float  # its speed over the design speed
    q_cfs: float  # the flow given
    tdh_ft: float  # its total dynamic head, at average losses
    tsh_ft: float  # its static head, at average losses
    fitted_tsh_ft: float  # its static head at the calibrated losses
    rated_cfs: float  # the new rating's flow
    error_pct: float  # the new rating's error
    at_design_speed: DesignPoint  # the point moved to design speed by the affinity laws
    losses: dict[str, PointLosses] | None  # its losses at the `minimum`, `average` and `maximum` level
    velocity_fps: float  # the velocity in the pipe
    reynolds: float  # the Reynolds number in the pipe


def error_pct(rated_cfs: float, given_cfs: float) -> float:
    """Return a rated flow's error in percent of the given flow. It is positive where the rating is high."""
    return 100 * (rated_cfs - given_cfs) / given_cfs if given_cfs else np.nan


def rate_points(source: StationCurve, level: float, new: NewRating, existing: ExistingRatings) -> list[Point]:
    """Compare each point of the station curve, at a loss level, with the new and the existing rating."""
    curve, fitted_ft = source.curve, source.tsh_ft(level)
    rated_cfs = new.flow_cfs(fitted_ft, curve.speed_ratio)
    heads_ft = [source.tdh_ft(AVERAGE), source.tsh_ft(AVERAGE), fitted_ft]
    errors_pct = np.array(list(map(error_pct, rated_cfs, curve.q_cfs)))
    numbers = [curve.speed, curve.speed_ratio, curve.q_cfs, *heads_ft, rated_cfs, errors_pct]
    columns = [curve.lines, curve.used.tolist(), curve.notes, *(column.tolist() for column in numbers)]
    design = _design_points(source, level, rated_cfs, existing)
    pipe, unknown = existing.study.pipe, np.full_like(curve.q_cfs, np.nan)
    in_pipe = [(of(pipe, curve.q_cfs) if pipe else unknown).tolist() for of in (velocity_fps, reynolds_number)]
    return [Point(*row) for row in zip(*columns, design, source.loss_table(), *in_pipe, strict=True)]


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


class RatedGauging(Gauging):
    """A gauging, with the flows and errors of the new and the existing rating."""

    rated_cfs: float  # the new rating's flow
    error_pct: float  # the new rating's error
    existing_cfs: float  # the existing rating's flow
    existing_error_pct: float  # the existing rating's error
    holds: bool | None  # for a soft check, whether the new rating is on the right side of it

    @property
    def units_label(self) -> str:
        """A label for the units that ran during the gauging, such as "1+2", or "any 2" if they are not named."""
        return "+".join(self.units) or (f"any {len(self.speeds_rpm)}" if len(self.speeds_rpm) > 1 else "")

    @property
    def use(self) -> str:
        """The gauging's category as text. For a gauging that only bounds the flow, it says whether the bound holds."""
        if self.holds is None:
            return self.category
        return f"soft check, {self.bound} bound: {'holds' if self.holds else 'broken'}"


class Errors(Result):
    """A summary of a rating's errors, in percent. The figures are NaN if no flow could be compared."""

    count: int  # the number of flows compared
    mean_pct: float  # the mean error
    mean_abs_pct: float  # the mean size of the errors
    worst_pct: float  # the largest error, with its sign


class GaugingGroup(Result):
    """The errors of the new and the existing rating at the gaugings of one category and design speed."""

    category: Category  # the category of the gaugings
    design_rpm: float  # the design speed on their dates
    new: Errors  # the errors of the new rating
    existing: Errors  # the errors of the existing rating


def gaugings_as_curve(file: str, gaugings: list[Gauging], design_speed: float) -> Curve:
    """Return the gaugings of the category `fit` as a curve of flow against static head, to be fitted.

    Each gauging keeps its speed ratio, and its speed is restated relative to `design_speed`.
    """
    chosen = [gauging for gauging in gaugings if gauging.category == "fit"]
    table = np.array([[gauging.tsh_ft, gauging.q_cfs, gauging.speed_ratio] for gauging in chosen], dtype=float)
    head_ft, q_cfs, speed_ratio = table.reshape(-1, 3).T.copy()
    lines, notes = [gauging.line for gauging in chosen], [gauging.note for gauging in chosen]
    speed, used = speed_ratio * design_speed, np.ones(len(chosen), dtype=bool)
    return Curve(file, "tsh", lines, q_cfs, head_ft, speed, design_speed, None, used, notes, flow_weights(chosen))


def flow_weights(gaugings: list[Gauging]) -> Floats:
    """Return each gauging's least-squares weight for an error in cfs: the inverse square of its uncertainty.

    Without `uncertainty_pct` the weights are equal, as in the District's reports.
    """
    errors_cfs = (gauging.uncertainty_pct * gauging.q_cfs for gauging in gaugings)
    return np.array([1.0 if np.isnan(error) else error**-2 for error in errors_cfs])


def heads_and_ratios(gaugings: Sequence[Gauging]) -> tuple[Floats, Floats]:
    """Return the gaugings' static heads in feet, and their speeds over design speed."""
    return np.array([one.tsh_ft for one in gaugings]), np.array([one.speed_ratio for one in gaugings])


def lines_or_times(gaugings: Sequence[Gauging], of_file: str = "") -> str:
    """Name some gaugings by their lines, followed by `of_file`, or by their times if a meter gave them."""
    if not any(gauging.metered for gauging in gaugings):
        return lines_text([gauging.line for gauging in gaugings]) + of_file
    times = list(dict.fromkeys(f"{gauging.date:%Y-%m-%d %H:%M}" for gauging in gaugings))
    return f"the meter's gauging{'s' * (len(gaugings) > 1)} of {listed(times, 4)}"


def gaugings_below(fit: AnyFit, gaugings: Sequence[Gauging]) -> list[Gauging]:
    """Return the gaugings at heads so low that the fit only holds its first flow there."""
    is_held = fit.is_held(*heads_and_ratios(gaugings))
    return [gauging for gauging, held in zip(gaugings, is_held, strict=True) if held]


def mean_flows(gaugings: list[Gauging], flow_cfs: Callable[[Floats, Floats], Floats]) -> Floats:
    """Return the mean rated flow of the units that ran at each gauging. `flow_cfs` takes heads and speed ratios."""
    counts = [len(gauging.speeds_rpm) for gauging in gaugings]
    ratios = np.concatenate([gauging.speed_ratios for gauging in gaugings])
    flows = flow_cfs(np.repeat([gauging.tsh_ft for gauging in gaugings], counts), ratios)
    return np.bincount(np.repeat(np.arange(len(counts)), counts), flows) / counts


def rate_gaugings(gaugings: list[Gauging], new: NewRating, existing: ExistingRatings) -> list[RatedGauging]:
    """Return the gaugings with the flows and errors of the new and the existing rating."""

    def rated_cfs(gauging: Gauging) -> float:
        return float(mean_flows([gauging], partial(new.flow_cfs, when=gauging.date))[0])

    return [_rated_gauging(gauging, rated_cfs(gauging), existing.gauged_flow_cfs(gauging)) for gauging in gaugings]


def compared_gaugings(gaugings: list[RatedGauging]) -> list[RatedGauging]:
    """Return the measurements that have a ratio of gauged to rated flow."""
    return [gauging for gauging in gaugings if gauging.is_measurement and gauging.rated_cfs > 0]


def gauged_level(gaugings: list[RatedGauging]) -> Gauged | None:
    """Return the weighted mean of the visits' ratios of gauged to rated flow, or None with fewer than two visits."""
    if not (measured := compared_gaugings(gaugings)):
        return None
    ratios = np.array([one.q_cfs / one.rated_cfs for one in measured])
    ratio, error, visits = mean_ratio(measured, ratios, percent_weights(measured))
    if error is None:
        return None
    ratio, error = (float(f"{number:.6g}") for number in (ratio, error))
    return Gauged(ratio=ratio, standard_error=error, count=visits, metered=measured[0].metered)


def summarise_errors(errors_pct: list[float]) -> Errors:
    known = np.array([error for error in errors_pct if not np.isnan(error)])
    if not len(known):
        return Errors(0, np.nan, np.nan, np.nan)
    worst_pct = known[np.abs(known).argmax()]
    return Errors(len(known), float(known.mean()), float(np.abs(known).mean()), float(worst_pct))


def group_errors(gaugings: list[RatedGauging]) -> list[GaugingGroup]:
    """Summarise the errors by category and design speed, leaving out the gaugings that only bound the flow."""
    groups: dict[tuple[Category, float], list[RatedGauging]] = {}
    for gauging in sorted(
        gaugings, key=lambda gauging: (get_args(Category).index(gauging.category), gauging.design_rpm)
    ):
        if gauging.is_measurement:
            groups.setdefault((gauging.category, gauging.design_rpm), []).append(gauging)
    return [
        GaugingGroup(
            *key,
            summarise_errors([gauging.error_pct for gauging in group]),
            summarise_errors([gauging.existing_error_pct for gauging in group]),
        )
        for key, group in groups.items()
    ]


def _rated_gauging(gauging: Gauging, rated_cfs: float, existing_cfs: float) -> RatedGauging:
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


def percent_weights(gaugings: Sequence[Gauging]) -> Floats:
    """Return each gauging's weight for an error in percent: 1 / `uncertainty_pct`², or 1 if that is not given."""
    return np.array([1.0 if np.isnan(one.uncertainty_pct) else one.uncertainty_pct**-2 for one in gaugings])


def dates_in_years(gaugings: Sequence[Gauging]) -> Floats:
    """Return each gauging's date in years since 1970, or NaN if it has none."""
    return np.array([to_ms(gauging.date) / YEAR_MS if gauging.date else np.nan for gauging in gaugings])
