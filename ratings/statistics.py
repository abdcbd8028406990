"""How many standard errors make half of a 95% interval."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from pumpflow.plumbing.clock import DAY_MS, to_ms
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.study import Gauging


def coverage_factor(degrees_of_freedom: float | None) -> float:
    """Student's t, or the normal 1.96 for an error whose size is taken as known."""
    if degrees_of_freedom is None:
        return NormalDist().inv_cdf(0.975)
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(degrees_of_freedom, 0.975))


YEAR_MS = 365.25 * DAY_MS


class Estimate(NamedTuple):
    value: float
    standard_error: float


class Line(NamedTuple):
    middle: float  # the mean of x, at which the level's error is independent of the slope's
    level: Estimate
    slope: Estimate

    @classmethod
    def through(cls, x: Floats, y: Floats, weights: Floats, least_scatter: float = 0.0) -> Self:
        """It takes three points, and more than one x."""
        weights = weights / weights.mean()
        middle, level = np.average(x, weights=weights), np.average(y, weights=weights)
        spread = weights @ (x - middle) ** 2
        slope = weights @ ((x - middle) * (y - level)) / spread
        scatter = max(np.sqrt(weights @ (y - level - slope * (x - middle)) ** 2 / (len(y) - 2)), least_scatter)
        errors = float(scatter / np.sqrt(len(y))), float(scatter / np.sqrt(spread))
        return cls(float(middle), Estimate(float(level), errors[0]), Estimate(float(slope), errors[1]))

    def at(self, x: float) -> Estimate:
        error = np.hypot(self.level.standard_error, self.slope.standard_error * (x - self.middle))
        return Estimate(self.level.value + self.slope.value * (x - self.middle), float(error))


def mean_of(values: Floats, weights: Floats) -> Estimate:
    """It takes two values."""
    mean = np.average(values, weights=weights)
    return Estimate(float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights) / (len(values) - 1))))


def weights_of(gaugings: Sequence[Gauging]) -> Floats:
    """For errors in percent. They are equal unless the file has `uncertainty_pct`."""
    return np.array([1.0 if np.isnan(one.uncertainty_pct) else one.uncertainty_pct**-2 for one in gaugings])


def years_of(gaugings: Sequence[Gauging]) -> Floats:
    """Since 1970. NaN for a gauging with no date."""
    return np.array([to_ms(gauging.date) / YEAR_MS if gauging.date else np.nan for gauging in gaugings])
