"""The rules for replacing archived flows with recomputed flows: which days are skipped, and when force is needed."""

from collections.abc import Collection, Sequence

import numpy as np

from pumpflow.analysis.impact import Review
from pumpflow.analysis.verdict import RELOAD, Comparison
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.daily import Daily

# Why a reload skips a day, in words that follow "3 days".
SKIP_REASONS = {
    "missing": "that cannot be recomputed",
    "unloaded": "with flow in the archive but no speed reading",
    "not_pumped": "with flow in the archive while every pump stands still",
    "approved": "approved with other values",
    "flagged": "flagged provisional or long_hold",
    "estimated": "that the archive marks as estimated",
}


def skipped_days(
    comparison: Comparison,
    download: Daily,
    include_flagged: bool,
    include_estimated: bool,
    approved: Sequence[int] | Ints,
) -> dict[str, Bools]:
    """Return a mask of the days that a reload skips, for each reason. A day counts only under its first reason."""
    proposed = comparison.proposed
    # The District may have marked a day since it was last reloaded.
    estimated = (comparison.baseline.qualifier == "E") | (download.on(proposed.day).qualifier == "E")
    reasons = {
        "missing": np.isnan(proposed.flow),
        "unloaded": comparison.unloaded,
        "not_pumped": comparison.not_pumped,
        "approved": np.isin(proposed.day, approved),
        "flagged": (proposed.flags & (flags.PROVISIONAL | flags.LONG_HOLD) != 0) & (not include_flagged),
        "estimated": estimated & (not include_estimated),
    }
    taken = np.zeros(len(proposed), bool)
    for name, days in reasons.items():
        reasons[name] = days & ~taken
        taken = taken | days
    return reasons


def why_force_is_needed(review: Review, allowed: Collection[str] = (RELOAD,)) -> str | None:
    """Return the reason that acting on a review requires force, or None if it does not.

    Force is required for a verdict that is not `allowed`, or a reload that gaugings or meters contradict, unless the
    station has no archive where the set applies.
    """
    impact = review.impact
    if not review.comparison.has_baseline:
        return None
    if impact.verdict not in allowed:
        return impact.sentence()
    return impact.about_doubt() if impact.is_contradicted and impact.verdict == RELOAD else None
