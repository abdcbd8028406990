"""The impact report of one station."""

from datetime import date
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact import Review
from pumpflow.analysis.uncertainty import VolumeUncertainty, budget_notes, budget_rows
from pumpflow.analysis.verdict import Comparison, percent
from pumpflow.engine import METHOD_VERSION
from pumpflow.plumbing.clock import date_ranges, runs_of, to_date
from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import count, listed
from pumpflow.reports.html import impact_charts, impact_curves, page
from pumpflow.reports.html.page import is_synthetic
from pumpflow.schemas import flags
from pumpflow.schemas.station import ARCHIVE

DAYS_LISTED = GAPS_LISTED = 10
CORRECTIONS_LISTED = 200
_ROUNDING_CFS = 0.005


class Day(NamedTuple):
    date: date
    baseline_cfs: float
    proposed_cfs: float
    diff_pct: float | None
    flags: list[str]


class ShownBudget(NamedTuple):
    volume: VolumeUncertainty
    rows: list[list[str]]
    notes: list[str]


def budget_of(review: Review, units: OutputUnits) -> ShownBudget | None:
    if not (volume := review.budget()):
        return None
    rows = [
        [page.MISSING if cell == "-" else cell.replace("-", "−") for cell in row]
        for row in budget_rows(units.converted(volume), units)
    ]
    return ShownBudget(volume, rows, list(budget_notes([volume], units)))


def impact_report(review: Review, units: OutputUnits = US) -> bytes:
    impact, comparison = review.impact, review.comparison
    baseline = "Archive" if impact.baseline == ARCHIVE else f"Set {impact.baseline}"
    proposed = f"Set {impact.proposed}{' with the what-if' * bool(impact.what_if)}"
    names = impact_charts.Names(baseline, proposed)
    drawn = comparison.on_known_days()
    return page.render(
        "impact.html",
        f"Impact analysis: {impact.station}",
        units,
        impact=impact,
        review=review,
        names=names,
        budget=budget_of(review, units),
        synthetic=is_synthetic(impact.metadata),
        old_ratings=review.station.ratings_of(review.old_set),
        curves=impact_curves.curves(review, proposed),
        pumped_ratings=len(impact_curves.pumped_ratings(review)),
        days=_days_that_differ_most(comparison),
        dates=listed(date_ranges(drawn.proposed.day if len(drawn.proposed) else comparison.proposed.day)),
        skipped=_longest_gaps(comparison),
        states={name: int(days.sum()) for name, days in impact_charts.day_states(comparison).items()},
        causes={flags.CAUSES[cause][1]: days for cause, days in impact.missing_days.items()},
        flagged=_flagged(comparison),
        corrections_listed=CORRECTIONS_LISTED,
        method_version=METHOD_VERSION,
        figures={
            "hydrograph": impact_charts.hydrograph(drawn, names),
            "cumulative": impact_charts.cumulative_volume(drawn, names),
            "water_years": impact_charts.water_years(impact),
            "attribution": impact_charts.attribution(impact),
            "coverage": impact_charts.coverage(comparison, impact.water_year_starts),
        },
    )


def _days_that_differ_most(comparison: Comparison) -> list[Day]:
    compared = comparison.where(comparison.compared)
    old, new = compared.baseline.flow, compared.proposed.flow
    size = np.abs(new - old)
    return [
        Day(
            to_date(compared.proposed.day[n]),
            old[n],
            new[n],
            percent(new[n] - old[n], old[n]),
            flags.flag_names(compared.proposed.flags[n]),
        )
        for n in np.argsort(-size, kind="stable")[:DAYS_LISTED]
        if size[n] > _ROUNDING_CFS
    ]


def _longest_gaps(comparison: Comparison) -> list[str]:
    """The runs of skipped days, in order of date."""
    runs = runs_of(comparison.proposed.day[~comparison.compared])
    longest = sorted(sorted(runs, key=len, reverse=True)[:GAPS_LISTED], key=lambda run: run[0])
    shorter = [f"and {count(len(runs) - GAPS_LISTED, 'more gap')}"] if len(runs) > GAPS_LISTED else []
    return [date_ranges(run)[0] for run in longest] + shorter


def _flagged(comparison: Comparison) -> list[tuple[str, str, int]]:
    bits = comparison.proposed.flags[comparison.compared]
    counts = [(name, meaning, int(np.count_nonzero(bits & bit))) for name, (bit, meaning) in flags.FLAGS.items()]
    return [row for row in counts if row[2]]
