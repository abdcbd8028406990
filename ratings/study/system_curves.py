"""System curves, and the points at which the pump operates on them at design speed."""

from dataclasses import dataclass

import numpy as np

from pumpflow.ratings.study.hydraulics import MAXIMUM, MINIMUM, Piping, velocity_fps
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


@dataclass(frozen=True)
class SystemCurve:
    """The TDH that the piping demands for each flow."""

    static_head_ft: float  # the static head
    q_cfs: Floats  # a series of flows
    tdh_ft: Floats  # the total dynamic head that each flow needs, at the fitted losses
    tdh_minimum_losses_ft: Floats  # the same at minimum losses
    tdh_maximum_losses_ft: Floats  # the same at maximum losses


def operating_points(study: Study, source: StationCurve, level: float, new: NewRating) -> list[OperatingPoint]:
    """The rating is the pump curve less the losses, so it meets a system curve at the rated flow."""
    if not study.static_heads_ft:
        return []
    head_ft = np.array(study.static_heads_ft, dtype=float)
    q_cfs, unknown = new.flow_cfs(head_ft), np.full_like(head_ft, np.nan)
    extremes = [_flow_cfs(source, end, head_ft) if source.is_adjustable else unknown for end in (MAXIMUM, MINIMUM)]
    tdh_ft = head_ft + source.piping.losses(q_cfs, level).total_ft if source.piping else unknown
    velocity = velocity_fps(study.pipe, q_cfs) if study.pipe else unknown
    outside = (head_ft < new.head_range_ft[0]) | (head_ft > new.head_range_ft[1])
    columns = [head_ft, q_cfs, *extremes, tdh_ft, velocity]
    return [
        OperatingPoint(*row) for row in zip(*(column.tolist() for column in columns), outside.tolist(), strict=True)
    ]


def system_curves(study: Study, piping: Piping | None, level: float, most_cfs: float) -> list[SystemCurve]:
    if piping is None:
        return []
    q_cfs = np.linspace(0, most_cfs, 25)
    losses_ft = [piping.losses(q_cfs, case).total_ft for case in (level, MINIMUM, MAXIMUM)]
    return [SystemCurve(head, q_cfs, *(head + loss for loss in losses_ft)) for head in study.static_heads_ft]


def _flow_cfs(source: StationCurve, level: float, head_ft: Floats) -> Floats:
    return np.maximum(source.fit(level).flow_cfs(head_ft, np.ones_like(head_ft)), 0)
