"""The errors of a volume, to first order.

Sampling the coefficients would be worse: their errors are so curved that many draws from a poorly determined
fit are not valid ratings at all.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact.exposure import Response
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.schemas.rating import Gauged, Rating

Responses = Mapping[Rating, Response]


class Error(NamedTuple):
    """One standard uncertainty, in cfs-days. It is independent of the others."""

    size: float
    degrees_of_freedom: float | None = None  # None if it was declared, and not estimated


def combined(errors: Iterable[Error]) -> float:
    return math.hypot(*(error.size for error in errors))


def half_width(errors: Iterable[Error]) -> float:
    """Of the 95% interval. Each error takes its own t, since one t for all would widen the declared ones too."""
    return math.hypot(*(error.size * coverage_factor(error.degrees_of_freedom) for error in errors))


def fit_errors(responses: Responses) -> list[Error]:
    """One for each fit that has a covariance."""
    fits: dict[object, list[Rating]] = defaultdict(list)
    for rating in responses:
        if rating.covariance:
            fits[_fit(rating)].append(rating)
    errors = []
    for ratings in fits.values():
        gradient = np.sum([responses[rating].coefficients for rating in ratings], axis=0)
        variance = float(gradient @ np.array(ratings[0].covariance) @ gradient)
        freedom = min(filter(None, (rating.degrees_of_freedom for rating in ratings)), default=None)
        errors.append(Error(math.sqrt(max(variance, 0)), freedom))
    return errors


def volume_of(responses: Responses) -> float:
    return sum(response.volume for response in responses.values())


def at_gauged_level(responses: Responses) -> Responses:
    return {
        rating: response.scaled(rating.gauged.ratio) if rating.gauged else response
        for rating, response in responses.items()
    }


def rating_errors(scaled: Responses, unchecked_pct: float, counts_fit: Callable[[Rating], bool]) -> list[Error]:
    """`scaled` is at the gaugings' level. Ratings with the same `gauged` share its error, as do all that have none.

    Gaugings measure a fit's error along with the curve's bias, so it counts only where it is the larger. It is,
    where the fit has taken up their scatter, or is used far from their heads.
    """
    groups: dict[Gauged | None, dict[Rating, Response]] = defaultdict(dict)
    for rating, response in scaled.items():
        groups[rating.gauged][rating] = response
    errors = []
    for gauged, group in groups.items():
        fits = fit_errors({rating: response for rating, response in group.items() if counts_fit(rating)})
        if gauged:
            level = Error(volume_of(group) * gauged.standard_error / gauged.ratio, gauged.count - 1)
            errors += max([level], fits, key=combined)
        else:
            errors += [Error(volume_of(group) * unchecked_pct / 100), *fits]
    return errors


def gauged_volume(responses: Responses) -> float:
    return sum(response.volume for rating, response in responses.items() if rating.gauged)


def shared_gauging_error(scaled: Responses, gauging_pct: float | None) -> Error:
    return Error(gauged_volume(scaled) * (gauging_pct or 0) / 100)


def repeats_a_fit(ratings: Collection[Rating]) -> bool:
    """Whether what looks like one fit counts as several, because it is written out for different units."""
    fits = {_fit(rating) for rating in ratings}
    return len({fit[:2] for fit in fits}) < len(fits)


def _fit(rating: Rating) -> tuple[object, ...]:
    """One fit may be written twice for the same units, as at a change of design speed. It has one error."""
    return rating.covariance, rating.coefficients, frozenset(rating.units or ())
