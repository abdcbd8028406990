"""A volume's 95% interval, and what contributes to it."""

import math

from pumpflow.analysis.uncertainty.errors import (
    Error,
    Responses,
    at_gauged_level,
    by_gaugings,
    combined,
    fit_errors,
    half_width,
    level_error,
    shared_gauging_error,
    volume_of,
)
from pumpflow.schemas.clock import to_date
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily, acre_feet
from pumpflow.schemas.results.uncertainty import Budget, Sensitivity, VolumeUncertainty
from pumpflow.schemas.station import Uncertainties

_INPUTS = {"headwater": "headwater_ft", "tailwater": "tailwater_ft", "outlet": "outlet_ft", "speed": "speed_pct"}


def volume_uncertainty(period: str, daily: Daily, responses: Responses, declared: Uncertainties) -> VolumeUncertainty:
    """`responses` are those of the days that `daily` knows.

    The interval is about the gaugings' level, and not the rated volume: a bias that is known is no uncertainty.
    """
    scaled, rated_acft = at_gauged_level(responses), acre_feet(daily.flow)
    slopes = {name: sum(getattr(response, name) for response in scaled.values()) for name in _INPUTS}
    errors = {
        "rating": _rating_errors(scaled, declared.unchecked_pct),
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


def _rating_errors(scaled: Responses, unchecked_pct: float) -> list[Error]:
    """Gaugings measure a fit's error along with the curve's bias, so it counts only where it is the larger.

    It is, where a rating that was fitted to the gaugings is used far from their heads.
    """
    errors = []
    for gauged, group in by_gaugings(scaled).items():
        level, fits = [level_error(gauged, group, unchecked_pct)], fit_errors(group)
        errors += max(level, fits, key=combined) if gauged else level + fits
    return errors
