"""The whole impact analysis of a station: measures, causes, certainty and cautions."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from pumpflow.analysis.exposure import Exposure, responses
from pumpflow.analysis.uncertainty import (
    Error,
    Responses,
    at_gauged_level,
    fit_errors,
    gauged_volume,
    half_width,
    rating_errors,
    repeats_a_fit,
    shared_gauging_error,
    volume_of,
    volume_uncertainty,
)
from pumpflow.analysis.verdict import Comparison, Limits, by_water_year, measure, percent
from pumpflow.plumbing.clock import date_ranges, to_date
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.impact import (
    KEEP,
    RELOAD,
    UNDETERMINED,
    Attribution,
    GaugedChange,
    Impact,
    Measures,
    Uncertainty,
)
from pumpflow.schemas.results.uncertainty import VolumeUncertainty
from pumpflow.schemas.station import ARCHIVE, Station, Uncertainties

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


def attribute(scenarios: Mapping[str, Comparison]) -> tuple[Attribution | None, int]:
    """The attribution, and the number of days it rests on: those that every scenario can compare."""
    shared = _shared_days(scenarios)
    baseline = float(scenarios["both"].baseline.flow[shared].sum())
    if baseline <= 0:
        return None, int(shared.sum())
    volume = {
        name: 100 * float(scenario.proposed.flow[shared].sum()) / baseline for name, scenario in scenarios.items()
    }
    # The two interact, so each gets the mean of its effect when swapped first and when swapped last.
    outlet = (volume["outlet"] - volume["recomputed"] + volume["both"] - volume["equation"]) / 2
    equation = (volume["equation"] - volume["recomputed"] + volume["both"] - volume["outlet"]) / 2
    return Attribution(volume["recomputed"] - 100, outlet, equation), int(shared.sum())


def share_of_corrections(scenarios: Mapping[str, Comparison], raw: Daily) -> float:
    """Of the data's points. `raw` is the old set without corrections. A day that it lacks has nothing to explain."""
    recomputed, shared = scenarios["recomputed"], _shared_days(scenarios)
    change = (recomputed.proposed.flow - raw.on(recomputed.proposed.day).flow)[shared]
    return 100 * float(np.nansum(change) / recomputed.baseline.flow[shared].sum())


def _shared_days(scenarios: Mapping[str, Comparison]) -> Bools:
    return np.asarray(np.logical_and.reduce([scenario.compared for scenario in scenarios.values()]))


_DOUBTFUL_FLAGS = ("capped", "estimated", "implausible", "long_hold", "partial", "provisional")
_FAULT_RATIO = 10  # a baseline this many times the largest proposed flow is no matter of ratings


@dataclass(frozen=True)
class Review:
    """An impact, with all that its report shows."""

    impact: Impact
    station: Station
    comparison: Comparison
    old_set: str  # the baseline set, or `in_use` when the baseline is the archive
    proposed_ratings: list[Rating]  # after any what-if
    exposures: Mapping[Rating, Exposure]  # of the proposed ratings, on the days compared
    old_set_is_refused: bool = False  # for its design speed, so that its curves mean nothing

    def budget(self) -> VolumeUncertainty | None:
        """Of the proposed volume on the days compared, if there is any."""
        compared, applied = self.comparison.proposed.where(self.comparison.compared), responses(self.exposures)
        return volume_uncertainty("all", compared, applied, self.station.uncertainty) if applied else None


def assess(
    scenarios: Mapping[str, Comparison],
    exposures: Mapping[Rating, Exposure],
    limits: Limits,
    declared: Uncertainties,
    revision: int,
    what_if: list[str],
) -> Impact:
    """`scenarios["both"]` is the proposed set against the baseline. With that alone, there is no attribution."""
    comparison = scenarios["both"]
    proposed, measures = comparison.proposed, measure(comparison, limits)
    attribution, attributed_days = attribute(scenarios) if len(scenarios) > 1 else (None, 0)
    change, baseline_volume = measures.volume_change_pct, float(comparison.baseline.flow[comparison.compared].sum())
    by_scenario = {name: measure(scenario, limits) for name, scenario in scenarios.items()}
    applied = responses(exposures)
    result = Impact(
        **vars(measures),
        station=proposed.station,
        proposed=proposed.rating_set,
        baseline=comparison.baseline.rating_set,
        from_=to_date(proposed.day[0]) if len(proposed) else None,
        to=to_date(proposed.day[-1]) if len(proposed) else None,
        threshold_pct=limits.threshold_pct,
        revision=revision,
        what_if=what_if,
        water_year_starts=limits.first_month,
        water_years=by_water_year(comparison, limits),
        missing_days=proposed.missing_by_cause(),
        unloaded_days=[to_date(day) for day in proposed.day[comparison.unloaded]],
        not_pumped_days=[to_date(day) for day in proposed.day[comparison.not_pumped]],
        scenarios=by_scenario if comparison.has_baseline and len(scenarios) > 1 else None,
        attribution=attribution,
        uncertainty=None if change is None else fit_interval(applied, change, baseline_volume),
        gauged=gauged_change(applied, measures, baseline_volume, declared, limits),
    )
    cautions = [
        *_about_skipped_days(result, comparison),
        *_about_compared_days(result, comparison, attributed_days),
        *_about_the_threshold(result, limits),
        *_about_the_ratings(exposures),
    ]
    return replace(result, cautions=cautions)


def _share(pct: float) -> str:
    return f"{pct:.2f}%" if pct >= 0.01 else "Less than 0.01%"


def about_uncovered_days(comparison: Comparison, baseline: Daily) -> Iterator[str]:
    """With no dates asked for, the verdict is about the period of record, however little of the archive that is."""
    beyond = baseline.where(~np.isin(baseline.day, comparison.proposed.day) & np.isfinite(baseline.flow))
    if share := percent(np.abs(beyond.flow).sum(), np.nansum(np.abs(baseline.flow))):
        day = comparison.proposed.day
        span = f"run from {to_date(day[0])} to {to_date(day[-1])}" if len(day) else "cover no day"
        yield (
            f"The verdict does not cover {_share(share).lower()} of the archive's volume, on "
            f"{count(len(beyond), 'day')} outside the readings, which {span}."
        )


def _about_skipped_days(result: Impact, comparison: Comparison) -> Iterator[str]:
    if result.volume_skipped_pct:
        yield (
            f"{_share(result.volume_skipped_pct)} of the baseline's volume was skipped, "
            f"in {count(result.days_skipped - len(result.not_pumped_days), 'day')} that could not be compared."
        )
    if outside := date_ranges(comparison.proposed.day[~comparison.in_record]):
        days = count(int(np.count_nonzero(~comparison.in_record)), "day")
        yield f"Of the days asked for, the readings do not reach {days}: {listed(outside)}."
    baseline = comparison.baseline
    if baseline.rating_set == ARCHIVE and (faulty := baseline.flags & flags.IMPLAUSIBLE_FLOW != 0).any():
        yield (
            f"The archive holds a marker or fault value, which is taken as missing, on "
            f"{count(int(faulty.sum()), 'day')}: {listed(date_ranges(baseline.day[faulty]))}."
        )
    # These days have no baseline volume to count as skipped, however much was pumped on them.
    proposed = comparison.proposed
    unseen = np.isnan(baseline.flow) & (proposed.flow != 0) & (proposed.flags & flags.OUTSIDE_RECORD == 0)
    if result.days_compared and unseen.any():
        share = percent(np.nansum(proposed.flow[unseen]), np.nansum(proposed.flow))
        yield (
            f"The comparison leaves out {count(int(unseen.sum()), 'day')} of known or possible pumping on which the "
            "baseline is missing." + (f" {_share(share)} of the proposed volume falls there." if share else "")
        )
    if result.unloaded_days:
        yield (
            f"Skipped {count(len(result.unloaded_days), 'day')} on which the archive has flow but no unit has a speed "
            f"reading, so the data was probably never loaded: "
            f"{listed(date_ranges(comparison.proposed.day[comparison.unloaded]))}."
        )
    if result.not_pumped_days:
        yield (
            f"Left out {count(len(result.not_pumped_days), 'day')} on which the archive has flow while every pump "
            f"stands still, as when a station siphons: {listed(date_ranges(proposed.day[comparison.not_pumped]))}."
        )


def _about_compared_days(result: Impact, comparison: Comparison, attributed_days: int) -> Iterator[str]:
    bits = comparison.proposed.flags[comparison.compared]
    flagged = {name: int(np.count_nonzero(bits & flags.FLAGS[name][0])) for name in _DOUBTFUL_FLAGS}
    if any(flagged.values()):
        yield f"Some days compared are flagged: {', '.join(f'{n:,} {name}' for name, n in flagged.items() if n)}."
    most_cfs = comparison.proposed.flow[comparison.compared].max(initial=0)
    if most_cfs and (wild := comparison.compared & (np.abs(comparison.baseline.flow) > _FAULT_RATIO * most_cfs)).any():
        yield (
            f"The baseline is over {_FAULT_RATIO} times the largest proposed flow on {count(int(wild.sum()), 'day')}, "
            f"so it may hold a fault value or be in another unit: {listed(date_ranges(comparison.proposed.day[wild]))}."
        )
    if result.scenarios and result.attribution is None and result.volume_change_pct is not None:
        yield "There is no attribution, because the scenarios share no day on which the baseline has flow."
    elif result.attribution and attributed_days < result.days_compared:
        yield (
            f"The attribution uses only the {count(attributed_days, 'day')} that all scenarios share, "
            f"of {result.days_compared:,} compared, so it adds up to the change on those days."
        )


def _about_the_threshold(result: Impact, limits: Limits) -> Iterator[str]:
    threshold = f"the {limits.threshold_pct:g}% threshold"
    if (fit := result.uncertainty) and result.straddles(fit):
        yield f"The 95% interval, {fit.lower_pct:+.2f}% to {fit.upper_pct:+.2f}%, straddles {threshold}."
    years = [str(year.water_year) for year in result.water_years if year.verdict == RELOAD]
    if years and result.verdict == KEEP:
        yield f"The whole period of record is within {threshold}, but these water years are past it: {listed(years)}."
    signed, absolute = result.mean_diff_pct, result.mean_abs_diff_pct
    if signed is not None and absolute is not None and limits.passed_by(signed) != limits.passed_by(absolute):
        yield (
            f"The mean daily difference is {signed:+.2f}% signed but {absolute:.2f}% absolute, "
            f"on opposite sides of {threshold}: differences cancel."
        )


def _about_the_ratings(exposures: Mapping[Rating, Exposure]) -> Iterator[str]:
    volume = sum(exposure.volume for exposure in exposures.values())
    if outside := percent(sum(exposure.outside_range for exposure in exposures.values()), volume):
        yield f"{_share(outside)} of the proposed volume was pumped at heads outside the rating's range."
    lacking = [rating.label() for rating in exposures if rating.covariance is None]
    if 0 < len(lacking) < len(exposures):
        yield f"There is no interval, because a covariance is lacking for: {'; '.join(lacking)}."
    if not lacking and repeats_a_fit(exposures):
        yield (
            "Ratings of different units have the same coefficients and covariance, but their errors are taken as "
            "independent. If they are one fit, the interval is too narrow: list those units in one rating."
        )
