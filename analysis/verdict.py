"""Decide whether archived flows should be replaced, by testing the change in volume against a threshold (5%).

Flows of both signs must not cancel, so the days of forward flow and those of reverse flow are tested apart.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import Span, touch_spans, water_year
from pumpflow.plumbing.wording import apart_from
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import ARCHIVE

RELOAD, KEEP, UNDETERMINED = "reload", "keep", "undetermined"
FORWARD, REVERSE = 1, -1  # the directions, as the sign of a day's mean flow


class Measures(Result):
    """How the proposed flows differ from the baseline on some days, and the verdict that follows."""

    days_compared: int  # the days with both a baseline and a proposed flow
    days_skipped: int  # the other days analysed
    pumping_days: int  # the days compared on which either flow is above zero
    baseline_volume_acft: float | None  # the baseline's net volume on the days compared
    proposed_volume_acft: float | None  # the proposed net volume on the days compared
    volume_change_pct: float | None  # the change that the verdict rests on: the forward, or minus the reverse if larger
    mean_diff_pct: float | None  # the mean daily difference, as a share of the baseline's size where that is not zero
    mean_abs_diff_pct: float | None  # the mean size of those daily differences
    volume_skipped_pct: float | None  # the share of the baseline's volume that is on skipped days, if it was pumped
    verdict: str  # `reload`, `keep` or `undetermined`
    reason: str | None  # why the verdict is undetermined
    reverse_days: int  # the days compared on which either flow is below zero
    forward_change_pct: float | None  # the change in the volume of days above zero, as a share of the baseline's Σ|Q|
    reverse_change_pct: float | None  # the same for the days below zero. It is positive if more water flows back

    @property
    def direction(self) -> int:
        """The direction of flow whose change the verdict rests on."""
        return FORWARD if self.volume_change_pct == self.forward_change_pct else REVERSE

    def change_in(self, direction: int) -> float:
        """Return the change in one direction's volume, signed as its effect on the net volume, or NaN if unknown."""
        change_pct = self.forward_change_pct if direction == FORWARD else self.reverse_change_pct
        return math.nan if change_pct is None else direction * change_pct


class WaterYear(Measures):
    water_year: int  # the year in which it ends


class Limits(NamedTuple):
    """The settings that a verdict depends on."""

    threshold_pct: float  # a greater change in volume calls for a reload
    max_volume_skipped_pct: float  # if more of the baseline cannot be compared, there is no verdict
    first_month: int  # of a water year

    def passed_by(self, change_pct: float) -> bool:
        return size_of(change_pct) > self.threshold_pct


def size_of(change_pct: float) -> float:
    # Rounded, so that a change of exactly 5% is never a reload by the last bit of a float.
    return round(abs(change_pct), 6)


@dataclass(frozen=True)
class Comparison:
    """Proposed daily flows and their baseline, on the same days."""

    proposed: Daily
    baseline: Daily
    at_stake: Floats  # the size of each day's baseline flow, as far as it is known
    has_baseline: bool
    in_record: Bools  # the days that the station's readings reach
    stopped_by_correction: Bools  # the days on which a unit turns in the raw readings, and none in the corrected
    includes_not_pumped: bool = False
    is_cut_short: bool = False  # whether days were left out because the proposed set does not apply on them

    @classmethod
    def of(
        cls,
        proposed: Daily,
        baseline: Daily,
        dates: Dates,
        applies: Sequence[Span],
        raw_turning_days: Ints,
        include_not_pumped: bool,
    ) -> Self:
        """Align proposed and baseline flows on the requested dates or, by default, on the period of record.

        Days are left out unless the proposed set `applies` in some part of them.
        """
        asked = proposed.day if dates == ALL_DATES else dates.asked(np.concatenate([proposed.day, baseline.day]))
        day = asked[touch_spans(asked, applies)]
        has_baseline = bool((np.isfinite(baseline.flow) & touch_spans(baseline.day, applies)).any())
        on_days = proposed.on(day, flags.OUTSIDE_RECORD)
        stopped = np.isin(day, raw_turning_days) & ~turned(on_days)
        in_record, is_cut_short = np.isin(day, proposed.day), len(day) < len(asked)
        baseline = baseline.on(day)
        at_stake = np.abs(np.nan_to_num(baseline.flow))  # so that skipped days of both signs do not cancel
        return cls(on_days, baseline, at_stake, has_baseline, in_record, stopped, include_not_pumped, is_cut_short)

    @property
    def _has_archived_flow(self) -> Bools:
        """A mask of the days with a flow in the archive, except where a correction stopped the pumps."""
        has_flow = (np.abs(self.baseline.flow) > 0) & (self.baseline.rating_set == ARCHIVE)
        return np.asarray(has_flow & ~self.stopped_by_correction)

    @property
    def unloaded(self) -> Bools:
        """A mask of the days probably never loaded: only the archive has forward flow, and no speed was read."""
        is_unread = self.proposed.flags & flags.SPEED_READ == 0
        return np.asarray(self._has_archived_flow & (self.baseline.flow > 0) & (self.proposed.flow <= 0) & is_unread)

    @property
    def not_pumped(self) -> Bools:
        """A mask of the days on which the archive has flow while every pump is stopped and no siphon is open."""
        is_still = (self.proposed.flow == 0) & ~turned(self.proposed) & (self.proposed.flags & flags.SIPHON == 0)
        return np.asarray(self._has_archived_flow & is_still & ~self.unloaded & (not self.includes_not_pumped))

    @property
    def compared(self) -> Bools:
        has_both = np.isfinite(self.proposed.flow) & np.isfinite(self.baseline.flow)
        return np.asarray(has_both & ~self.unloaded & ~self.not_pumped)

    def on_known_days(self) -> Self:
        """Return the comparison without the days that have neither readings nor a baseline."""
        return self.where(self.in_record | np.isfinite(self.baseline.flow))

    def where(self, chosen: Bools) -> Self:
        return replace(
            self,
            proposed=self.proposed.where(chosen),
            baseline=self.baseline.where(chosen),
            at_stake=self.at_stake[chosen],
            in_record=self.in_record[chosen],
            stopped_by_correction=self.stopped_by_correction[chosen],
        )


def measure(comparison: Comparison, limits: Limits) -> Measures:
    """Measure the change in volume on the days that can be compared, and give its verdict."""
    compared = comparison.compared
    old, new = comparison.baseline.flow[compared], comparison.proposed.flow[compared]
    differences = 100 * (new - old)[old != 0] / np.abs(old[old != 0])
    at_stake = comparison.at_stake * ~comparison.not_pumped  # no rating bears on water that was not pumped
    skipped = percent(at_stake[~compared].sum(), at_stake.sum())
    forward = percent(volume_in(FORWARD, new) - volume_in(FORWARD, old), np.abs(old).sum())
    reverse = percent(volume_in(REVERSE, old) - volume_in(REVERSE, new), np.abs(old).sum())
    change = None if forward is None or reverse is None else max(forward, -reverse, key=size_of)
    reason = _why_undetermined(comparison, change, skipped, limits)
    return Measures(
        days_compared=len(old),
        days_skipped=len(compared) - len(old),
        pumping_days=int(np.count_nonzero((old > 0) | (new > 0))),
        baseline_volume_acft=acre_feet(old),
        proposed_volume_acft=acre_feet(new),
        volume_change_pct=change,
        mean_diff_pct=float(differences.mean()) if len(differences) else None,
        mean_abs_diff_pct=float(np.abs(differences).mean()) if len(differences) else None,
        volume_skipped_pct=skipped,
        verdict=UNDETERMINED if reason or change is None else give_verdict(change, limits),
        reason=reason,
        reverse_days=int(np.count_nonzero((old < 0) | (new < 0))),
        forward_change_pct=forward,
        reverse_change_pct=reverse,
    )


def volume_in(direction: int, flow_cfs: Floats) -> float:
    """Return the volume in cfs-days of the days that flow in one direction. It is negative for `REVERSE`."""
    return float(np.where(direction * flow_cfs > 0, flow_cfs, 0.0).sum())


def by_water_year(comparison: Comparison, limits: Limits) -> list[WaterYear]:
    years = water_year(comparison.proposed.day, limits.first_month)
    return [
        WaterYear(**vars(measure(comparison.where(years == year), limits)), water_year=int(year))
        for year in np.unique(years)
    ]


def give_verdict(change_pct: float, limits: Limits) -> str:
    """Return `reload` if the volume changes by more than the threshold, in either direction, and else `keep`."""
    return RELOAD if limits.passed_by(change_pct) else KEEP


def _why_undetermined(
    comparison: Comparison, change: float | None, skipped: float | None, limits: Limits
) -> str | None:
    if not comparison.in_record.any():
        if comparison.is_cut_short:
            return f"set {comparison.proposed.rating_set} applies on none of those days of the record"
        return "the period of record has no day in the dates asked for"
    if not comparison.has_baseline:
        is_archive = comparison.baseline.rating_set == ARCHIVE
        where = f" where set {comparison.proposed.rating_set} applies" * comparison.is_cut_short
        return ("there is no archive to compare with" if is_archive else "the baseline has no flows") + where
    if comparison.not_pumped.any() and skipped is None:
        return "the archive has flow only on days when every pump stands still"
    if not comparison.compared.any():
        return "no day has both a baseline and a proposed flow"
    if skipped is not None and round(skipped, 6) > limits.max_volume_skipped_pct:
        return (
            f"{apart_from(skipped, limits.max_volume_skipped_pct)}% of the baseline's volume falls on days that "
            f"cannot be compared, and the limit is {limits.max_volume_skipped_pct:g}%"
        )
    return "the baseline has no volume on the days compared" if change is None else None


def turned(daily: Daily) -> Bools:
    """Return, for each day, whether any unit is known to have turned."""
    running = np.where(daily.flags & flags.PUMP_STOPPED, flags.RATED, flags.RUNNING)  # the rest may be a siphon's
    return np.asarray(daily.flags & (running | flags.BELOW_NO_FLOW) != 0)


def largest_first(change_pct: float | None, station: str) -> tuple[float, str]:
    """Return a sort key that puts the largest change in volume first, in either direction, and an unknown one last."""
    return math.inf if change_pct is None else -abs(change_pct), station


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole > 0 else None
