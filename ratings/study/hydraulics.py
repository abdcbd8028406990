"""A pump in its piping: head losses, the station curve that they leave, system curves and operating points.

Total dynamic head (TDH) is total static head (TSH) plus the losses. Lengths are in feet, and flows in cfs.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from pumpflow.ratings.forms import at_design_speed
from pumpflow.ratings.study.fitting import AnyFit, NewRating, fit_case8
from pumpflow.ratings.study.tabulating import tabulate
from pumpflow.ratings.study.visits import Visits
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import Curve, Fitting, Form, HeldCoefficients, Pipe, Study

# The values that the District's tables imply.
GRAVITY_FTPS2 = 32.2
VISCOSITY_FT2PS = 1.0e-5
LEAST_REYNOLDS = 5e3

# A loss level places the losses within their range, geometrically: 0.5 is the District's "average".
MINIMUM, AVERAGE, MAXIMUM = 0.0, 0.5, 1.0
LEVELS = {"minimum": MINIMUM, "average": AVERAGE, "maximum": MAXIMUM}


def friction_factor(reynolds: Floats, relative_roughness: float) -> Floats:
    """Return the Darcy friction factor of turbulent pipe flow, for Reynolds numbers of 5e3 to 1e8.

    `relative_roughness` is the wall's roughness over the bore, in one unit. Swamee and Jain (1976), as equation 2 of
    the District's rating guidelines (2008).
    """
    return np.asarray(0.25 / np.log10(relative_roughness / 3.7 + 5.74 / reynolds**0.9) ** 2)


def area_ft2(pipe: Pipe) -> float:
    return math.pi * pipe.diameter_ft**2 / 4


def velocity_fps(pipe: Pipe, q_cfs: Floats) -> Floats:
    return q_cfs / area_ft2(pipe)


def reynolds_number(pipe: Pipe, q_cfs: Floats) -> Floats:
    """Return the pipe's Reynolds number at flows in cfs: velocity × bore / kinematic viscosity."""
    return velocity_fps(pipe, q_cfs) * pipe.diameter_ft / VISCOSITY_FT2PS


@dataclass(frozen=True)
class Losses:
    friction_factor: Floats  # NaN where the friction is the maker's
    friction_ft: Floats
    local_ft: Floats

    @property
    def total_ft(self) -> Floats:
        return self.friction_ft + self.local_ft


@dataclass(frozen=True)
class Piping:
    """The pipe and fittings that lose head between the headwater and the tailwater."""

    pipe: Pipe
    total_k: tuple[float, float]  # the fittings' least and greatest loss, in velocity heads
    makers_ft_per_cfs2: float | None  # the maker's friction as a multiple of Q², for flows it did not test
    tabled: tuple[Fitting, ...] = ()  # the fittings whose loss is a table

    def losses(self, q_cfs: Floats, level: float, makers_friction_ft: Floats | None = None) -> Losses:
        """Return the losses in feet: friction by Darcy-Weisbach, f·(L / D)·V² / 2g, and local losses of K·V² / 2g.

        The maker's friction, or a fitting's table, takes the place of its formula.

        Arguments:
            q_cfs: the flows, in cfs.
            level: where the losses lie in their ranges, from 0 for the minimum to 1 for the maximum.
            makers_friction_ft: the friction in feet that the maker measured at these very flows, if any.
        """
        velocity_head_ft = velocity_fps(self.pipe, q_cfs) ** 2 / (2 * GRAVITY_FTPS2)
        local_ft = self.k(level) * velocity_head_ft
        local_ft += sum(one.count * np.interp(q_cfs, one.flows_cfs, one.losses_ft) for one in self.tabled)
        if self.makers_ft_per_cfs2 is not None:
            friction_ft = self.makers_ft_per_cfs2 * q_cfs**2 if makers_friction_ft is None else makers_friction_ft
            return Losses(np.full_like(q_cfs, np.nan), friction_ft, local_ft)
        factor = self._friction_factor(q_cfs, level)
        length_in_diameters = (self.pipe.length_ft or math.nan) / self.pipe.diameter_ft
        return Losses(factor, factor * length_in_diameters * velocity_head_ft, local_ft)

    def k(self, level: float) -> float:
        """Return the fittings' total loss coefficient at a loss level from 0 to 1."""
        return float(self.total_k[0] ** (1 - level) * self.total_k[1] ** level)

    def _friction_factor(self, q_cfs: Floats, level: float) -> Floats:
        # The floor matters only at shutoff, where the factor multiplies a velocity head of zero.
        reynolds = np.maximum(reynolds_number(self.pipe, q_cfs), LEAST_REYNOLDS)
        least, most = (
            friction_factor(reynolds, roughness_ft / self.pipe.diameter_ft)
            for roughness_ft in self.pipe.roughness_ft or ()
        )
        return least ** (1 - level) * most**level


def piping_of(study: Study, curve: Curve | None) -> Piping | None:
    """Return a study's piping, or None if the study does not give enough to compute losses."""
    if study.pipe is None:
        return None
    tabled = tuple(fitting for fitting in study.fittings if fitting.flows_cfs)
    if curve is not None and curve.friction_ft is not None:
        squares, friction_ft = curve.q_cfs[curve.used] ** 2, curve.friction_ft[curve.used]
        slope = np.linalg.lstsq(squares[:, None], friction_ft)[0][0]
        return Piping(study.pipe, study.total_k, float(slope), tabled)
    return Piping(study.pipe, study.total_k, None, tabled) if study.pipe.length_ft else None


class PointLosses(Result):
    """A row of the head-loss table: one curve point's losses at the minimum, average or maximum estimate."""

    friction_factor: float  # the Darcy friction factor, unless the friction is the maker's
    friction_ft: float  # the loss to friction
    local_ft: float  # the loss in the fittings
    total_ft: float  # their sum
    tdh_ft: float  # the total dynamic head with those losses
    tsh_ft: float  # the static head with those losses


@dataclass(frozen=True)
class StationCurve:
    """A pump curve with its piping, which together give each point's total dynamic head and static head."""

    curve: Curve
    piping: Piping | None  # always there for a curve of TDH
    held: HeldCoefficients
    form: Form
    visits: Visits | None = None  # if the points are gaugings

    def design_heads_ft(self) -> Floats:
        """Return the points' static heads at design speed and average losses."""
        return self.tsh_ft(AVERAGE) / self.curve.speed_ratio**2

    def within(self, heads_ft: tuple[float, float] | None, key: str = "fit_heads_ft") -> Self:
        """Return a copy in which points are marked unused if their static head at design speed is outside a range."""
        if heads_ft is None:
            return self
        # A head and a limit that are equal in metres may differ in their last bit in feet.
        inside = (self.design_heads_ft() >= heads_ft[0] - 1e-9) & (self.design_heads_ft() <= heads_ft[1] + 1e-9)
        notes = [
            "; ".join(filter(None, [f"outside {key}" * is_dropped, note]))
            for is_dropped, note in zip((self.curve.used & ~inside).tolist(), self.curve.notes, strict=True)
        ]
        return replace(self, curve=replace(self.curve, used=self.curve.used & inside, notes=notes))

    def tsh_ft(self, level: float) -> Floats:
        return self.curve.head_ft - (self._loss_ft(level) if self.curve.head_kind == "tdh" else 0)

    def tdh_ft(self, level: float) -> Floats:
        """Return the points' total dynamic heads in feet, at a loss level from 0 (minimum) to 1 (maximum).

        They are NaN if the curve gives static heads and the piping is unknown.
        """
        return self.curve.head_ft + (self._loss_ft(level) if self.curve.head_kind == "tsh" else 0)

    @property
    def is_adjustable(self) -> bool:
        """Whether the static heads differ between minimum and maximum losses, so that they can be calibrated."""
        return not np.allclose(self.tsh_ft(MINIMUM), self.tsh_ft(MAXIMUM))

    def fit(self, level: float) -> AnyFit:
        curve, used = self.curve, self.curve.used
        points = self.tsh_ft(level)[used], curve.q_cfs[used], curve.speed_ratio[used]
        if self.form == "table":
            return tabulate(*points, np.array(curve.lines)[used].tolist())
        return fit_case8(*points, curve.weights[used], self.held, self.visits and self.visits.only(used))

    def loss_table(self) -> list[dict[str, PointLosses] | None]:
        """Return each point's losses at the minimum, average and maximum level."""
        if self.piping is None:
            return [None] * len(self.curve.q_cfs)
        by_level = {name: self._loss_rows(self.piping, level) for name, level in LEVELS.items()}
        return [dict(zip(by_level, rows, strict=True)) for rows in zip(*by_level.values(), strict=True)]

    def _loss_rows(self, piping: Piping, level: float) -> list[PointLosses]:
        losses = self._losses(piping, level)
        parts = [losses.friction_factor, losses.friction_ft, losses.local_ft, losses.total_ft]
        table = np.column_stack([*parts, self.tdh_ft(level), self.tsh_ft(level)])
        return [PointLosses(*row) for row in table.tolist()]

    def _losses(self, piping: Piping, level: float) -> Losses:
        return piping.losses(self.curve.q_cfs, level, self.curve.friction_ft)

    def _loss_ft(self, level: float) -> Floats | float:
        return self._losses(self.piping, level).total_ft if self.piping else np.nan


class OperatingPoint(Result):
    """The point at which the pump, at design speed, meets the system curve for one static head."""

    static_head_ft: float  # the static head
    q_cfs: float  # the rated flow at design speed
    q_maximum_losses_cfs: float  # the flow at maximum losses, if the rating depends on them
    q_minimum_losses_cfs: float  # the flow at minimum losses, if the rating depends on them
    tdh_ft: float  # the total dynamic head
    velocity_fps: float  # the velocity in the pipe
    extrapolated: bool  # whether the head is outside `head_range_ft`
    curve_q_cfs: float  # where the maker's curve meets the system curve, if it does within its points


class SystemCurve(Result):
    """The total dynamic head that the piping demands at each flow, for one static head."""

    static_head_ft: float  # the static head
    q_cfs: Floats  # a series of flows
    tdh_ft: Floats  # the total dynamic head that each flow needs, at the fitted losses
    tdh_minimum_losses_ft: Floats  # the head that each flow needs at minimum losses
    tdh_maximum_losses_ft: Floats  # the head that each flow needs at maximum losses


def operating_points(study: Study, given: StationCurve, level: float, new: NewRating) -> list[OperatingPoint]:
    """Return the operating point at each of the study's static heads.

    The rating is the pump curve less the losses, so the pump meets a system curve at the rated flow.
    """
    if not study.static_heads_ft:
        return []
    source = given.within(study.fit_heads_ft)
    head_ft = np.array(study.static_heads_ft, dtype=float)
    q_cfs, unknown = new.flow_cfs(head_ft), np.full_like(head_ft, np.nan)
    factor = new.fit.size_cfs / source.fit(level).size_cfs  # of a calibration by scale
    extremes = [
        factor * _fitted_flow_cfs(source, end, head_ft) if source.is_adjustable else unknown
        for end in (MAXIMUM, MINIMUM)
    ]
    tdh_ft = head_ft + source.piping.losses(q_cfs, level).total_ft if source.piping else unknown
    velocity = velocity_fps(study.pipe, q_cfs) if study.pipe else unknown
    outside = (head_ft < new.head_range_ft[0]) | (head_ft > new.head_range_ft[1])
    on_curve = np.array([_flow_by_curve_cfs(given, level, head) for head in head_ft]) if study.curve else unknown
    columns: list[NDArray[Any]] = [head_ft, q_cfs, *extremes, tdh_ft, velocity, outside, on_curve]
    return [OperatingPoint(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _flow_by_curve_cfs(source: StationCurve, level: float, static_head_ft: float) -> float:
    """Return the flow at which the maker's curve meets a system curve, or NaN if they do not meet.

    The curve is straight between its points, as in EPANET. Where it has a saddle, the largest such flow is returned.
    """
    curve, piping = source.curve, source.piping if source.curve.head_kind == "tdh" else None
    points = np.array(at_design_speed(curve.q_cfs, curve.head_ft, curve.speed_ratio))[:, curve.used]
    q_cfs, head_ft = points[:, np.argsort(points[0])]

    def spare_ft(flow_cfs: float) -> float:
        loss_ft = piping.losses(np.array(flow_cfs), level).total_ft if piping else 0
        return float(np.interp(flow_cfs, q_cfs, head_ft) - loss_ft - static_head_ft)

    for low, high in reversed(list(pairwise(q_cfs))):
        if spare_ft(low) * spare_ft(high) <= 0:
            return float(brentq(spare_ft, low, high))
    return np.nan


def system_curves(study: Study, piping: Piping | None, level: float, most_cfs: float) -> list[SystemCurve]:
    if piping is None:
        return []
    q_cfs = np.linspace(0, most_cfs, 25)
    losses_ft = [piping.losses(q_cfs, case).total_ft for case in (level, MINIMUM, MAXIMUM)]
    return [SystemCurve(head, q_cfs, *(head + loss for loss in losses_ft)) for head in study.static_heads_ft]


def _fitted_flow_cfs(source: StationCurve, level: float, head_ft: Floats) -> Floats:
    return np.maximum(source.fit(level).flow_cfs(head_ft, np.ones_like(head_ft)), 0)
