"""Gaugings beside the flows of a rating."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import get_args

import numpy as np

from pumpflow.ratings.study.curve_points import error_pct
from pumpflow.ratings.study.existing_rating import ExistingRatings
from pumpflow.ratings.study.gaugings.statistics import mean_of, weights_of
from pumpflow.ratings.study.new_rating import NewRating
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import Gauged
from pumpflow.schemas.study import Category, Curve, Gauging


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
