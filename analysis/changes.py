"""Day-by-day comparison of two versions of a series of daily flows."""

from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.daily import acre_feet
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.daily import ROUNDING_CFS, Daily


class DailyChanges(NamedTuple):
    """Two versions of a daily flow series, with a mask of days for each kind of difference. The masks are disjoint."""

    day: Ints  # those of either version
    before: Daily
    after: Daily
    added: Bools  # the earlier version did not have it
    changed: Bools  # it has a flow in both, and they differ
    recovered: Bools  # it was missing, and has a flow
    lost: Bools  # it had a flow, and is missing
    requalified: Bools  # its flow is the same, but not its qualifier

    @classmethod
    def between(cls, before: Daily, after: Daily) -> Self:
        day = np.union1d(before.day, after.day)
        old, new, added = before.on(day), after.on(day), ~np.isin(day, before.day)
        was_known, is_known = ~np.isnan(old.flow), ~np.isnan(new.flow)
        changed = abs(new.flow - old.flow) > ROUNDING_CFS
        requalified = was_known & is_known & ~changed & (old.qualifier != new.qualifier)
        return cls(day, old, new, added, changed, is_known & ~was_known & ~added, was_known & ~is_known, requalified)

    @property
    def in_flow(self) -> Bools:
        """A mask of the days whose flow differs between the two versions, or is missing in just one version."""
        return self.changed | self.recovered | self.lost

    @property
    def revised(self) -> Bools:
        """A mask of the days whose flow or qualifier differs between the two versions, excluding newly added days."""
        return self.in_flow | self.requalified

    @property
    def volume_change_acft(self) -> float:
        """The later volume minus the earlier, in acre-feet, over the days that have a flow in both versions."""
        return acre_feet((self.after.flow - self.before.flow)[self.changed]) or 0.0
