"""The impact analysis of one station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pumpflow.analysis.impact import Comparison, Limits, largest_first
from pumpflow.analysis.review import Impact, Review, about_uncovered_days, assess
from pumpflow.engine.timeline import plan_of, with_outlets
from pumpflow.formats.what_if import changed_ratings
from pumpflow.jobs.archive import archive_of_record
from pumpflow.jobs.context import Context
from pumpflow.jobs.results import Results
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import ARCHIVE


@dataclass(frozen=True)
class Question:
    rating_set: str | None = None  # by default the station's `proposed`, else its `in_use`
    against: str = ARCHIVE
    dates: Dates = ALL_DATES
    threshold_pct: float | None = None
    what_if: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.threshold_pct is not None and not 0 <= self.threshold_pct < math.inf:
            raise InputError(f"The threshold is {self.threshold_pct}. Give a percentage of 0 or more, such as 5.")


def review(results: Results, question: Question, for_report: bool = False) -> Review:
    context, station = results.context, results.station
    name = question.rating_set or station.proposed or station.in_use
    old_set = station.in_use if question.against == ARCHIVE else question.against
    ratings = changed_ratings(station, name, question.what_if)
    old, new = results.plan(old_set), plan_of(station, ratings)
    label = f"{name} (what-if)" if question.what_if else name
    totals = {"recomputed": results.totals(old, old_set), "both": results.totals(new, label)}
    totals["outlet"] = results.totals(with_outlets(old, new), f"{old_set} with the outlets of {label}")
    totals["equation"] = results.totals(with_outlets(new, old), f"{label} with the outlets of {old_set}")
    if question.against == ARCHIVE:
        baseline = archive_of_record(context.store, context.snapshot, station)
    else:
        baseline = results.daily(old_set)
    scenarios = {
        scenario: Comparison.of(results.mean(totals[scenario], name), baseline, question.dates)
        for scenario in ("recomputed", "outlet", "equation", "both")
    }
    comparison, exposed = scenarios["both"], {}
    if for_report or any(rating.covariance or rating.head_range_ft for rating in ratings):
        from pumpflow.analysis.exposure import exposures  # Numba takes a second to import

        exposed = exposures(results.record, new, totals["both"], comparison.proposed.day[comparison.compared])
    impact = assess(
        scenarios, exposed, limits(results, question), context.snapshot.revision.number, list(question.what_if)
    )
    uncovered = about_uncovered_days(comparison, baseline) if question.dates == ALL_DATES else ()
    impact = replace(
        impact, cautions=[*results.record.warnings, *uncovered, *impact.cautions], metadata=station.metadata
    )
    return Review(impact, station, comparison, old_set, ratings, exposed)


def review_fleet(
    context: Context, question: Question, for_report: bool = False
) -> tuple[list[Review], dict[str, PumpflowError]]:
    """Every station's review, ranked, and the errors of those that have none."""
    reviews, errors = [], {}
    for name in context.stations.names():
        try:
            reviews.append(review(Results(context, name), question, for_report))
        except PumpflowError as error:
            errors[name] = error
    return sorted(reviews, key=lambda each: rank(each.impact)), errors


def limits(results: Results, question: Question) -> Limits:
    settings = results.context.settings
    threshold = settings.threshold_pct if question.threshold_pct is None else question.threshold_pct
    return Limits(float(threshold), settings.max_volume_skipped_pct)


def rank(impact: Impact) -> tuple[float, str]:
    return largest_first(impact.volume_change_pct, impact.station)
