"""A fit as the ratings of a station file, and the flows that a station would get from them."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from pumpflow.ratings.case8 import Case8
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.study.fitting import Fit
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.study import Study

_COEFFICIENT_DIGITS = 8
# The variance of a flow is a small difference of large terms, so a covariance needs more digits.
_COVARIANCE_DIGITS = 12
_TABLE_ROWS = 12


@dataclass(frozen=True)
class RatedFlow:
    """The rating at design speed, with the 95% limits of the fit."""

    tsh_ft: float  # a static head
    q_cfs: float  # the rated flow at design speed
    lower_cfs: float  # its lower 95% limit
    upper_cfs: float  # its upper 95% limit


class DatedFit(NamedTuple):
    start: datetime | None
    fit: Fit


@dataclass(frozen=True)
class NewRating:
    fit: Fit  # the latest
    head_range_ft: tuple[float, float]
    design_head_range_ft: tuple[float, float]
    ratings: list[Rating]  # one for each design speed and step of a drift; none if the fit cannot be a rating

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats | float = 1.0, when: datetime | None = None) -> Floats:
        """Through the engine and the printed digits, so that a pasted block gives these very flows."""
        ratio = speed_ratio * np.ones_like(head_ft)
        if not self.ratings:
            return self.fit.flow_cfs(head_ft, ratio)
        begun = [rating for rating in self.ratings if not (when and rating.start) or rating.start <= when]
        rating = (begun or self.ratings[:1])[-1]
        return rated_flow(rating, head_ft, ratio * (rating.design_rpm or math.nan))

    def finished(self, gauged: Gauged | None, start: datetime | None) -> Self:
        """With what the gaugings say of it, and from the study's own start on."""
        ratings = [rating.model_copy(update={"gauged": gauged}) for rating in self.ratings]
        if start and (begun := [rating for rating in ratings if not rating.start or rating.start <= start]):
            ratings = [begun[-1].model_copy(update={"start": start}), *ratings[len(begun) :]]
        return replace(self, ratings=ratings)

    def flows(self, head_ft: Floats) -> list[RatedFlow]:
        q_cfs, margin_cfs = self.flow_cfs(head_ft), self.fit.margin_cfs(head_ft, np.ones_like(head_ft))
        table = np.column_stack([head_ft, q_cfs, np.maximum(q_cfs - margin_cfs, 0), q_cfs + margin_cfs])
        return [RatedFlow(*row) for row in table.tolist()]

    def table(self, foot: float) -> list[RatedFlow]:
        """At round heads within the range of the fit."""
        return self.flows(round_heads_ft(*self.head_range_ft, foot))


def new_rating(study: Study, fits: list[DatedFit], head_ft: Floats, speed_ratio: Floats, source: str) -> NewRating:
    """For all time. The heads and speeds are those of the points that were fitted."""
    ranges = {
        "head_range_ft": _range_of(head_ft, study.foot),
        "design_head_range_ft": _range_of(head_ft / speed_ratio**2, study.foot),
    }
    keys: dict[str, object] = {
        "set": study.set,
        "units": study.units,
        "case": 8,
        "speed_unit": study.speed_unit,
        "centerline_ft": study.centerline_ft,
        **ranges,
    }
    keys["fitted_to_gaugings"] = not study.curve or study.calibrate != "losses"
    ratings: list[Rating] = [
        Case8.model_validate(keys | _fitted_keys(fit) | _dated(start, rpm) | {"source": study.source or source})
        for start, rpm, fit in (_periods(study, fits) if fits[-1].fit.is_rating else [])
    ]
    return NewRating(fits[-1].fit, ranges["head_range_ft"], ranges["design_head_range_ft"], ratings)


def _range_of(head_ft: Floats, foot: float) -> tuple[float, float]:
    low = math.floor(round(head_ft.min() * foot * 100, 6))
    return low / 100 / foot, max(math.ceil(round(head_ft.max() * foot * 100, 6)), low + 1) / 100 / foot


def _fitted_keys(fit: Fit) -> dict[str, object]:
    """Coefficients that were all held have an unknown error, and not one of zero."""
    coefficients = {key: _rounded(value, _COEFFICIENT_DIGITS) for key, value in zip("abc", fit.estimates, strict=True)}
    covariance = [[_rounded(value, _COVARIANCE_DIGITS) + 0 for value in row] for row in fit.covariance]
    errors = {"covariance": covariance, "degrees_of_freedom": fit.degrees_of_freedom}
    return {**coefficients, **(errors if fit.is_free.any() else {})}


def round_heads_ft(low_ft: float, high_ft: float, foot: float) -> Floats:
    """They are round in the unit of which `foot` make a foot."""
    low, high = round(low_ft * foot, 9), round(high_ft * foot, 9)
    step = round_step((high - low) / _TABLE_ROWS)
    return np.round(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step, 6) / foot


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _periods(study: Study, fits: list[DatedFit]) -> list[tuple[datetime | None, float, Fit]]:
    """The start, design speed and fit of each rating."""
    starts = sorted({speed.start or datetime.min for speed in study.design_rpm} | {start for start, _ in fits if start})
    return [
        (None if start == datetime.min else start, rpm, [fit for since, fit in fits if (since or start) <= start][-1])
        for start in starts
        if (rpm := study.rpm_on(start))
    ]


def _dated(start: datetime | None, rpm: float) -> dict[str, object]:
    return {"design_rpm": rpm} | ({"from": start} if start else {})


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
