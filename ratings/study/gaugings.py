"""Gaugings put to their uses: fitting, calibrating the losses, and judging a rating."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.optimize import minimize_scalar

from pumpflow.ratings.study.curve_points import error_pct
from pumpflow.ratings.study.existing_rating import ExistingRatings
from pumpflow.ratings.study.hydraulics import AVERAGE, MAXIMUM, MINIMUM
from pumpflow.ratings.study.new_rating import NewRating
from pumpflow.ratings.study.station_curve import StationCurve
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Category, Curve, Gauging


@dataclass(frozen=True)
class RatedGauging(Gauging):
    rated_cfs: float  # the new rating's flow
    error_pct: float  # the error of that flow
    existing_cfs: float  # the existing rating's flow
    existing_error_pct: float  # the error of that flow
    holds: bool | None  # for a soft check, whether the new rating is on the right side of it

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


@dataclass(frozen=True)
class Calibration:
    count: int  # the number of gaugings used
    level: float  # the level of the losses: 0 is the minimum, 0.5 the average and 1 the maximum
    rms_before_cfs: float  # the root-mean-square error at average losses
    rms_after_cfs: float  # the same at that level


def as_curve(file: str, gaugings: list[Gauging], design_rpm: float) -> Curve:
    """The gaugings to fit, as points of a curve of static head, with their speeds on one engine's scale."""
    chosen = [gauging for gauging in gaugings if gauging.category == "fit"]
    head_ft, q_cfs, speed_ratio = _arrays(chosen)
    lines, notes = [gauging.line for gauging in chosen], [gauging.note for gauging in chosen]
    used = np.ones(len(chosen), dtype=bool)
    return Curve(file, "tsh", lines, q_cfs, head_ft, speed_ratio * design_rpm, design_rpm, None, used, notes)


def calibrators(gaugings: list[Gauging]) -> list[Gauging]:
    """A gauging that is good enough to fit is good enough to calibrate."""
    return [gauging for gauging in gaugings if gauging.category in ("fit", "calibrate")]


def calibrate(source: StationCurve, gaugings: list[Gauging]) -> Calibration:
    """The loss level, within the ranges, whose rating is nearest to the gaugings by least squares."""
    head_ft, q_cfs, speed_ratio = _arrays(gaugings)

    def rms_cfs(level: float) -> float:
        return float(np.sqrt(np.mean((source.fit(level).flow_cfs(head_ft, speed_ratio) - q_cfs) ** 2)))

    inside = minimize_scalar(rms_cfs, bounds=(MINIMUM, MAXIMUM), options={"xatol": 1e-4})
    level = min(MINIMUM, MAXIMUM, float(inside.x), key=rms_cfs)
    return Calibration(len(gaugings), level, rms_cfs(AVERAGE), rms_cfs(level))


def rate_gaugings(gaugings: list[Gauging], new: NewRating, existing: ExistingRatings) -> list[RatedGauging]:
    head_ft, _, speed_ratio = _arrays(gaugings)
    rated_cfs = new.flow_cfs(head_ft, speed_ratio).tolist() if gaugings else []
    return [
        _rated(gauging, q, existing.gauged_flow_cfs(gauging)) for gauging, q in zip(gaugings, rated_cfs, strict=True)
    ]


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


def _arrays(gaugings: list[Gauging]) -> tuple[Floats, Floats, Floats]:
    table = np.array([[gauging.tsh_ft, gauging.q_cfs, gauging.speed_ratio] for gauging in gaugings], dtype=float)
    head_ft, q_cfs, speed_ratio = table.reshape(-1, 3).T.copy()
    return head_ft, q_cfs, speed_ratio
