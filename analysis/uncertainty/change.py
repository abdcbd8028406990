"""The two intervals of a change in volume: from the fit's scatter alone, and at the level of the gaugings."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from pumpflow.analysis.impact.measures import Limits, percent
from pumpflow.analysis.uncertainty.errors import (
    Error,
    Responses,
    at_gauged_level,
    fit_errors,
    gauged_volume,
    half_width,
    rating_errors,
    shared_gauging_error,
    volume_of,
)
from pumpflow.schemas.results.impact import KEEP, RELOAD, UNDETERMINED, GaugedChange, Measures, Uncertainty
from pumpflow.schemas.station import Uncertainties

_MOST_GAUGINGS = 1_000  # no agency would make more to settle one verdict


def fit_interval(responses: Responses, change_pct: float, baseline_cfs_days: float) -> Uncertainty | None:
    """None unless every rating that was applied has a covariance: an unknown error is not a zero one."""
    if not responses or not all(rating.covariance for rating in responses):
        return None
    margin_pct = 100 * half_width(fit_errors(responses)) / baseline_cfs_days
    return Uncertainty(change_pct - margin_pct, change_pct + margin_pct) if math.isfinite(margin_pct) else None


def gauged_change(
    responses: Responses, measures: Measures, baseline_cfs_days: float, declared: Uncertainties, limits: Limits
) -> GaugedChange | None:
    """None unless a rating that was applied has been gauged."""
    scaled = at_gauged_level(responses)
    count = sum(gauged.count for gauged in {rating.gauged for rating in responses} if gauged)
    if measures.volume_change_pct is None or not count:
        return None
    errors = rating_errors(scaled, declared.unchecked_pct, counts_fit=attrgetter("fitted_to_gaugings"))
    errors.append(shared_gauging_error(scaled, declared.gauging_pct))
    to_pct = 100 / baseline_cfs_days
    change_pct = measures.volume_change_pct + to_pct * (volume_of(scaled) - volume_of(responses))
    margin_pct = to_pct * half_width(errors)
    verdict = UNDETERMINED if measures.verdict == UNDETERMINED else RELOAD if limits.passed_by(change_pct) else KEEP
    more = _more_gaugings(errors, count, abs(abs(change_pct) - limits.threshold_pct) / to_pct)
    limits_pct, share_pct = (
        (change_pct - margin_pct, change_pct + margin_pct),
        percent(gauged_volume(responses), volume_of(responses)),
    )
    return GaugedChange(change_pct, *limits_pct, verdict, count, more, share_pct or 0.0, declared.gauging_pct)


def _more_gaugings(errors: Sequence[Error], count: int, to_threshold: float) -> int | None:
    """The fewest that would bring the interval clear of the threshold, if they had the same mean and scatter."""

    def settles(more: int) -> bool:
        return half_width(_with_more(error, 1 + more / count) for error in errors) <= to_threshold

    more = bisect_left(range(_MOST_GAUGINGS + 1), True, key=settles)
    return more if more <= _MOST_GAUGINGS else None


def _with_more(error: Error, times: float) -> Error:
    if error.degrees_of_freedom is None:
        return error
    return Error(error.size / math.sqrt(times), (error.degrees_of_freedom + 1) * times - 1)
