"""The points that a rating was fitted to, each beside its rated flow."""

from dataclasses import dataclass, replace

import numpy as np

from pumpflow.ratings.study.existing_rating import ExistingRatings
from pumpflow.ratings.study.hydraulics import AVERAGE, at_design_speed, reynolds_number, velocity_fps
from pumpflow.ratings.study.new_rating import NewRating
from pumpflow.ratings.study.station_curve import PointLosses, StationCurve
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.piping import Pipe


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
