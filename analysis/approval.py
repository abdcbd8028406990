"""The rules for approving daily flows: which requested days are frozen, and which are skipped unless forced."""

from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import DailyChanges
from pumpflow.plumbing.mentions import mention
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import PROVISIONAL

# Why an approval skips a day, in words that follow "3 days".
SKIP_REASONS = {
    "outside_record": "outside the period of record",
    "approved": f"approved before with other values, which are kept (see {mention('force')})",
    "missing": f"with no flow (see {mention('force')})",
    "provisional": f"with provisional readings (see {mention('force')})",
    "unfinished": f"in which the readings end (see {mention('force')})",
}


class DaysToApprove(NamedTuple):
    flows: Daily
    skipped: dict[str, Ints]  # by reason
    forced: dict[str, Ints]  # the doubtful days that are approved all the same, by reason


def days_to_approve(live: Daily, dates: Dates, unfinished_day: int, differing: Ints, force: bool) -> DaysToApprove:
    """Split the requested days into days to approve and days to skip. Raise `InputError` if none can be approved.

    `differing` holds the days that are already approved with values that differ from the `live` flows.
    """
    asked = live.within(dates)
    missing = np.isnan(asked.flow)
    provisional = ~missing & (asked.flags & PROVISIONAL != 0)
    unfinished = ~missing & ~provisional & (asked.day >= unfinished_day)
    doubts = {"missing": missing, "provisional": provisional, "unfinished": unfinished}
    outside = _not_empty(outside_record=np.setdiff1d(dates.asked(live.day), live.day))
    if force:
        return DaysToApprove(asked, outside, _not_empty(**{why: asked.day[days] for why, days in doubts.items()}))
    kept = np.isin(asked.day, differing)
    skipped = _not_empty(approved=asked.day[kept], **{why: asked.day[days & ~kept] for why, days in doubts.items()})
    is_fit = ~(kept | missing | provisional | unfinished)
    if not is_fit.any():
        reasons = " or ".join("approved already, with another value" if why == "approved" else why for why in skipped)
        mend = "Load or mend their readings. " * bool(skipped.keys() & doubts.keys())
        raise InputError(
            f"{live.station} was not approved: each of those days is {reasons}. {mend}"
            f"To approve them as they are now, add {mention(force=True)}."
        )
    return DaysToApprove(asked.where(is_fit), outside | skipped, {})


def reloaded_with_other_sets(live: Daily, reloaded: Daily) -> Ints:
    """Return the days on which a reload published other flows than those in use, because they are of other sets."""
    both = np.intersect1d(live.day, reloaded.day)
    live, reloaded = live.on(both), reloaded.on(both)
    is_other_set = np.array(live.rating_sets(), str) != np.array(reloaded.rating_sets(), str)
    return live.where(is_other_set & DailyChanges.between(live, reloaded).changed).day


def _not_empty(**days: Ints) -> dict[str, Ints]:
    return {why: some for why, some in days.items() if len(some)}
