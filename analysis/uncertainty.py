"""A volume's 95% interval, and what contributes to it."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.exposure import Response
from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import to_date
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.results.uncertainty import DECLARED_KEYS, Budget, Sensitivity, VolumeUncertainty
from pumpflow.schemas.station import Uncertainties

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


_INPUTS = {name: key for name, key in DECLARED_KEYS.items() if name != "gauging"}


def volume_uncertainty(period: str, daily: Daily, responses: Responses, declared: Uncertainties) -> VolumeUncertainty:
    """`responses` are those of the days that `daily` knows.

    The interval is about the gaugings' level, and not the rated volume: a bias that is known is no uncertainty.
    """
    scaled, rated_acft = at_gauged_level(responses), acre_feet(daily.flow)
    slopes = {name: sum(getattr(response, name) for response in scaled.values()) for name in _INPUTS}
    errors = {
        "rating": rating_errors(scaled, declared.unchecked_pct, counts_fit=lambda rating: True),
        "gauging": [shared_gauging_error(scaled, declared.gauging_pct)],
        **{name: [Error(slopes[name] * (getattr(declared, key) or 0))] for name, key in _INPUTS.items()},
    }
    volume_acft = math.nan if rated_acft is None else rated_acft
    best_acft = volume_acft + (volume_of(scaled) - volume_of(responses)) * ACRE_FEET_PER_CFS_DAY
    margin_acft = half_width(error for term in errors.values() for error in term) * ACRE_FEET_PER_CFS_DAY
    to_pct = 100 / (volume_of(scaled) or math.nan)
    is_gauged = any(rating.gauged for rating in responses)
    matters = {"gauging_pct": is_gauged} | {key: bool(slopes[name]) for name, key in _INPUTS.items()}
    return VolumeUncertainty(
        period=period,
        volume_acft=volume_acft,
        lower_acft=max(best_acft - margin_acft, 0.0) if rated_acft is not None else math.nan,
        upper_acft=best_acft + margin_acft,
        budget=Budget(**{name: to_pct * combined(term) for name, term in errors.items()}),
        gauged_volume_acft=best_acft if is_gauged else None,
        sensitivity=Sensitivity(**{name: to_pct * slope for name, slope in slopes.items()}),
        declared=declared.model_dump(exclude_unset=True),
        undeclared=[key for key, does in matters.items() if does and getattr(declared, key) is None],
        unchecked=[rating.label() for rating in responses if not rating.gauged],
        unchecked_pct=declared.unchecked_pct,
        station=daily.station,
        rating_set=daily.rating_set,
        from_=to_date(daily.day[0]),
        to=to_date(daily.day[-1]),
        days=len(daily),
        missing_days=sum(map(math.isnan, daily.flow.tolist())),
    )
