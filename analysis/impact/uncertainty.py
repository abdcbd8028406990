"""A 95% interval for the change in volume, from the errors of the proposed coefficients alone.

It is first-order. Sampling the coefficients would be worse: their errors are so curved that many
draws from a poorly determined fit are not valid ratings at all.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from statistics import NormalDist

import numpy as np

from pumpflow.analysis.impact.exposure import Exposure
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.impact import Uncertainty


def interval(exposures: Mapping[Rating, Exposure], change_pct: float, baseline_cfs_days: float) -> Uncertainty | None:
    """None unless every rating that was applied has a covariance: an unknown error is not a zero one."""
    gradients: dict[tuple[object, ...], Floats | float] = defaultdict(float)
    for rating, exposure in exposures.items():
        if rating.covariance is None:
            return None
        gradients[_fit(rating)] += exposure.gradient
    if not gradients:
        return None
    variance = sum(np.dot(gradient, np.array(fit[0])) @ gradient for fit, gradient in gradients.items())
    half_width = NormalDist().inv_cdf(0.975) * 100 * math.sqrt(max(variance, 0)) / baseline_cfs_days
    return Uncertainty(change_pct - half_width, change_pct + half_width) if math.isfinite(half_width) else None


def repeats_a_fit(ratings: Collection[Rating]) -> bool:
    """Whether what looks like one fit counts as several, because it is written out for different units."""
    fits = {_fit(rating) for rating in ratings}
    return len({fit[:2] for fit in fits}) < len(fits)


def _fit(rating: Rating) -> tuple[object, ...]:
    """One fit may be written twice for the same units, as at a change of design speed. It has one error."""
    return rating.covariance, rating.coefficients, frozenset(rating.units or ())
