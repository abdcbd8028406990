"""A fit as the ratings of a station file, and the flows that a station would get from them."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pumpflow.ratings.case8 import Case8
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.study.fitting import Fit
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import Rating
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


@dataclass(frozen=True)
class NewRating:
    fit: Fit
    head_range_ft: tuple[float, float]
    ratings: list[Rating]  # one for each design speed; none if the fit cannot be a rating

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats | float = 1.0) -> Floats:
        """Through the engine and the printed digits, so that a pasted block gives these very flows."""
        ratio = speed_ratio * np.ones_like(head_ft)
        if not self.ratings:
            return self.fit.flow_cfs(head_ft, ratio)
        rating = self.ratings[-1]
        return rated_flow(rating, head_ft, ratio * (rating.design_rpm or math.nan))

    def flows(self, head_ft: Floats) -> list[RatedFlow]:
        q_cfs, margin_cfs = self.flow_cfs(head_ft), self.fit.margin_cfs(head_ft, np.ones_like(head_ft))
        table = np.column_stack([head_ft, q_cfs, np.maximum(q_cfs - margin_cfs, 0), q_cfs + margin_cfs])
        return [RatedFlow(*row) for row in table.tolist()]

    def table(self) -> list[RatedFlow]:
        """At round heads within the range of the fit."""
        low, high = self.head_range_ft
        step = round_step((high - low) / _TABLE_ROWS)
        return self.flows(np.round(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step, 6))


def new_rating(study: Study, fit: Fit, fitted_heads_ft: Floats, source: str) -> NewRating:
    low = math.floor(round(fitted_heads_ft.min() * 100, 6))
    high = max(math.ceil(round(fitted_heads_ft.max() * 100, 6)), low + 1)
    head_range_ft = (low / 100, high / 100)
    keys = {
        "set": study.set,
        "units": study.units,
        "case": 8,
        **{key: _rounded(value, _COEFFICIENT_DIGITS) for key, value in zip("abc", fit.estimates, strict=True)},
        "centerline_ft": study.centerline_ft,
        "head_range_ft": head_range_ft,
        "covariance": [[_rounded(value, _COVARIANCE_DIGITS) for value in row] for row in fit.covariance],
        "source": study.source or source,
    }
    periods = _periods(study) if fit.is_rating else []
    ratings: list[Rating] = [Case8.model_validate(keys | _dated(start, rpm)) for start, rpm in periods]
    return NewRating(fit, head_range_ft, ratings)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _periods(study: Study) -> list[tuple[datetime | None, float]]:
    """The start and design speed of each rating, from the study's own start on."""
    periods = [(speed.start, speed.rpm) for speed in study.design_rpm]
    if study.start is None or (first_rpm := study.rpm_on(study.start)) is None:
        return periods
    return [(study.start, first_rpm), *((start, rpm) for start, rpm in periods if start and start > study.start)]


def _dated(start: datetime | None, rpm: float) -> dict[str, object]:
    return {"design_rpm": rpm} | ({"from": start} if start else {})


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
