"""Kernels that measure what a volume depends on: its derivatives, and the heads that it was pumped against."""

import math

import numpy as np

from pumpflow.kernels.compiling import choose, kernel, step
from pumpflow.kernels.days import latest, stage_at
from pumpflow.kernels.equations import cap_of, part_running_ratio
from pumpflow.kernels.layout import ONE, ZERO, DaySums, Index, LinearFlow, RatedTerms, Rule, Stage
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.flags import OUTSIDE_RANGE, PART_RUNNING, RATED

# With a power below 1 the slope is infinite at zero head, so one reading there could outweigh a year.
_LEAST_HEAD_FT = 1e-3


@step
def _term_by_head(head_ft: float, term: float, rule: Rule) -> float:
    """Return dT/dH, the derivative of the rating's head term. For a power law it reuses T, to avoid another power."""
    if rule.clamp and head_ft < 0:
        return 0.0
    if rule.head_power == 1:
        return 1.0
    if rule.head_power:
        return rule.head_power * abs(term) / max(abs(head_ft), _LEAST_HEAD_FT)
    linear, square, cube = rule.polynomial
    return linear + (2 * square + 3 * cube * head_ft) * head_ft


@kernel
def sum_gradients(
    s: RatedTerms, tw: Stage, rule: Rule, first_day: int, weights: Floats, by_powers: bool, out: DaySums
) -> None:
    """Accumulate each day's derivatives of volume by the water levels, the speed and the rating's coefficients.

    It integrates by the trapezoid rule, and skips days without a weight. A flow clamped at 0 adds nothing, and a flow
    clamped at its cap depends only on the equation's intercept.
    """
    is_drowned = tw.extremes_ft[0] >= rule.centerline_ft
    may_be_either = not (is_drowned or tw.extremes_ft[1] < rule.centerline_ft)
    j, cut, term_by_head, log_head, last_intercept, log_ratio = ZERO, Index(len(s.time)), 0.0, 0.0, rule.a, 0.0
    for n in range(Index(len(s.flags))):
        if not s.flags[n] & RATED:
            continue
        day = Index(s.time[n] - first_day * DAY_MS) // Index(DAY_MS)
        half = (s.time[Index(n) + ONE] - s.time[n]) * weights[day] / 2
        if not half > 0:
            continue
        intercept, cap = s.intercept[n], cap_of(s.intercept[n], rule)
        # A unit that runs for part of the time runs for longer as its reading rises, and no faster.
        is_part = s.flags[n] & PART_RUNNING != 0
        speed_power, whole = (1.0, rule.a * part_running_ratio(rule)) if is_part else (rule.speed_power, intercept)
        follows_speed = rule.follows_speed or is_part
        if by_powers and whole != last_intercept:
            last_intercept, log_ratio = whole, math.log(whole / rule.a)
        for end in (Index(n), Index(n) + ONE):
            if end != cut:  # neighbouring segments share one
                cut, term_by_head = end, _term_by_head(s.head[end], s.term[end], rule)
                if by_powers:
                    log_head = math.log(abs(s.head[end])) if s.head[end] else 0.0
                if may_be_either:
                    j = latest(tw.time, s.time[end], j)
                    is_drowned = stage_at(tw.time, tw.value, j, s.time[end]) >= rule.centerline_ft
            drop = s.slope[n] * s.term[end]
            if intercept + drop > cap:
                out.intercept[day] += half * cap
                out.by_speed[day] += half * cap * follows_speed
            elif intercept + drop >= 0:
                by_head = half * s.slope[n] * term_by_head
                out.intercept[day] += half * intercept
                out.drop[day] += half * drop
                out.by_head_power[day] += half * drop * log_head
                out.by_speed_power[day] += half * drop * log_ratio
                out.by_speed[day] += half * (intercept + speed_power * drop) * follows_speed
                out.by_tailwater[day] += choose(is_drowned, by_head, 0.0)
                out.by_outlet[day] += choose(is_drowned, 0.0, by_head)


@kernel
def weigh_segments(
    segments: LinearFlow,
    head_ft: Floats,
    first_day: int,
    weights: Floats,
    bins_per_ft: int,
    volume: Floats,
    level: Floats,
) -> tuple[int, float]:
    """Group consecutive rated segments by bin of head, and write each group's weighted volume and its bin.

    Return the number of groups, and the volume pumped outside the rating's range of heads. Volumes are in cfs·ms. Days
    without a weight are left out.
    """
    count, current, total, outside_range = ZERO, np.nan, 0.0, 0.0
    for n in range(Index(len(segments.flags))):
        m = Index(n) + ONE
        weight = weights[Index(segments.time[n] - first_day * DAY_MS) // Index(DAY_MS)]
        if segments.flags[n] & RATED and weight > 0:
            own = (segments.start[n] + segments.end[n]) * ((segments.time[m] - segments.time[n]) * weight / 2)
            previous, current = current, np.floor((head_ft[n] + head_ft[m]) / 2 * bins_per_ft)
            count += Index(current != previous)
            total = own + choose(current == previous, total, 0.0)
            volume[count - ONE], level[count - ONE] = total, current
            outside_range += choose(segments.flags[n] & OUTSIDE_RANGE != 0, own, 0.0)
    return int(count), outside_range
