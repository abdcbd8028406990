"""System curves, and the points at which the pump operates on them at design speed."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from pumpflow.ratings.study.hydraulics import MAXIMUM, MINIMUM, Piping, at_design_speed, velocity_fps
from pumpflow.ratings.study.new_rating import NewRating
from pumpflow.ratings.study.station_curve import StationCurve
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Study


@dataclass(frozen=True)
class OperatingPoint:
    static_head_ft: float  # the static head
    q_cfs: float  # the rated flow at design speed
    q_maximum_losses_cfs: float  # the flow at maximum losses, if the rating depends on them
    q_minimum_losses_cfs: float  # the same at minimum losses
    tdh_ft: float  # the total dynamic head
    velocity_fps: float  # the velocity in the pipe
    extrapolated: bool  # whether the head is outside `head_range_ft`
    curve_q_cfs: float  # where the maker's curve meets the system curve, if it does within its points


@dataclass(frozen=True)
class SystemCurve:
    """The TDH that the piping demands for each flow."""

    static_head_ft: float  # the static head
    q_cfs: Floats  # a series of flows
    tdh_ft: Floats  # the total dynamic head that each flow needs, at the fitted losses
    tdh_minimum_losses_ft: Floats  # the same at minimum losses
    tdh_maximum_losses_ft: Floats  # the same at maximum losses


def operating_points(study: Study, given: StationCurve, level: float, new: NewRating) -> list[OperatingPoint]:
    """The rating is the pump curve less the losses, so it meets a system curve at the rated flow."""
    if not study.static_heads_ft:
        return []
    source = given.within(study.fit_heads_ft)
    head_ft = np.array(study.static_heads_ft, dtype=float)
    q_cfs, unknown = new.flow_cfs(head_ft), np.full_like(head_ft, np.nan)
    factor = new.fit.a.estimate / source.fit(level).a.estimate  # of a calibration by scale
    extremes = [
        factor * _flow_cfs(source, end, head_ft) if source.is_adjustable else unknown for end in (MAXIMUM, MINIMUM)
    ]
    tdh_ft = head_ft + source.piping.losses(q_cfs, level).total_ft if source.piping else unknown
    velocity = velocity_fps(study.pipe, q_cfs) if study.pipe else unknown
    outside = (head_ft < new.head_range_ft[0]) | (head_ft > new.head_range_ft[1])
    on_curve = np.array([_curve_flow_cfs(given, level, head) for head in head_ft]) if study.curve else unknown
    columns: list[NDArray[Any]] = [head_ft, q_cfs, *extremes, tdh_ft, velocity, outside, on_curve]
    return [OperatingPoint(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _curve_flow_cfs(source: StationCurve, level: float, static_head_ft: float) -> float:
    """The curve is straight between its points, as in EPANET. Where it has a saddle, this is the largest such flow."""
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


def _flow_cfs(source: StationCurve, level: float, head_ft: Floats) -> Floats:
    return np.maximum(source.fit(level).flow_cfs(head_ft, np.ones_like(head_ft)), 0)
