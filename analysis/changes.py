"""How one version of some daily flows differs from another."""

from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.daily import acre_feet
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.daily import ROUNDING_CFS, Daily


class DailyChanges(NamedTuple):
    """Two versions of some daily flows, and which days differ. A day differs in one way at most."""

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
        """Mark the days whose flow was changed, recovered or lost."""
        return self.changed | self.recovered | self.lost

    @property
    def revised(self) -> Bools:
        """Mark the days of the earlier version that have another flow or qualifier in the later."""
        return self.in_flow | self.requalified

    @property
    def volume_change_acft(self) -> float:
        """Return the change in volume on the days that have a flow in both versions."""
        return acre_feet((self.after.flow - self.before.flow)[self.changed]) or 0.0
