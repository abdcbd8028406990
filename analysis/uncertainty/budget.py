"""A volume's 95% interval, and what contributes to it."""

import math

from pumpflow.analysis.uncertainty.errors import (
    Error,
    Responses,
    at_gauged_level,
    combined,
    half_width,
    rating_errors,
    shared_gauging_error,
    volume_of,
)
from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import to_date
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, Daily
from pumpflow.schemas.results.uncertainty import DECLARED_KEYS, Budget, Sensitivity, VolumeUncertainty
from pumpflow.schemas.station import Uncertainties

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
