"""Weighted means and lines with their standard errors, and the factor that turns those into 95% limits.

Only the ratios of the weights count: the scatter is always estimated from the values.
"""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from pumpflow.schemas.arrays import Floats


def coverage_factor(degrees_of_freedom: float | None) -> float:
    """Return the half-width of a 95% interval, in standard errors.

    That is Student's t, or the normal distribution's 1.96 if `degrees_of_freedom` is None.
    """
    if degrees_of_freedom is None:
        return NormalDist().inv_cdf(0.975)
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(degrees_of_freedom, 0.975))


class Estimate(NamedTuple):
    value: float
    standard_error: float


class FittedLine(NamedTuple):
    middle: float  # the mean of x, at which the level's error is independent of the slope's
    level: Estimate
    slope: Estimate

    @classmethod
    def through(cls, x: Floats, y: Floats, weights: Floats, least_scatter: float = 0.0) -> Self:
        """Fit a line by weighted least squares to at least three points, which must not all have one x."""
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


def weighted_mean(values: Floats, weights: Floats) -> Estimate:
    """Return the weighted mean of at least two values, with its standard error."""
    mean = np.average(values, weights=weights)
    return Estimate(float(mean), float(np.sqrt(np.average((values - mean) ** 2, weights=weights) / (len(values) - 1))))
