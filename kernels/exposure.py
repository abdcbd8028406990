"""Kernels that measure what a volume depends on: its derivatives, and the heads that it was pumped against."""

import numpy as np

from pumpflow.kernels.compiling import choose, equation_kernel, kernel, step
from pumpflow.kernels.days import latest, siphon_flow, stage_at
from pumpflow.kernels.equations import Equation, rated_head
from pumpflow.kernels.layout import ONE, ZERO, DaySums, Index, LinearFlow, RatedTerms, Rule, Stage
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.flags import OUTSIDE_RANGE, PART_RUNNING, RATED, SIPHON

_MOST_HEAD_FT = 1e6  # any other is that of a rating which needs no stages, and had none
# A siphon's slope is infinite where the levels meet, so it is taken over about a gauge's error on either side.
_SIPHON_STEP_FT = 0.05


@step
def _day_and_half(s: LinearFlow, n: Index, first_day: int, weights: Floats) -> tuple[Index, float]:
    """Return a segment's day, and the weight of each of its ends: half of its length, times that day's weight."""
    day = Index(s.time[n] - first_day * DAY_MS) // Index(DAY_MS)
    return day, (s.time[n + ONE] - s.time[n]) * weights[day] / 2


@equation_kernel
def sum_gradients(
    equation: Equation,
    s: LinearFlow,
    terms: RatedTerms,
    tw: Stage,
    rule: Rule,
    first_day: int,
    weights: Floats,
    out: DaySums,
) -> None:
    """Accumulate each day's pumped volume, and its derivatives by the water levels, the speed and the coefficients.

    It integrates by the trapezoid rule, and skips days without a weight.
    """
    is_drowned = tw.extremes_ft[0] >= rule.centerline_ft
    may_be_either = not (is_drowned or tw.extremes_ft[1] < rule.centerline_ft)
    j = ZERO
    for n in range(Index(len(s.flags))):
        if not s.flags[n] & RATED:
            continue
        day, half = _day_and_half(s, Index(n), first_day, weights)
        if not half > 0:
            continue
        for end, flow in ((Index(n), s.start[n]), (Index(n) + ONE, s.end[n])):
            head_ft, weight = rated_head(terms.head[end], rule), half
            at = terms.ratio[n], terms.speed_term[n], head_ft, terms.head_term[end]
            by_head, by_speed, by_coefficient = equation.derivatives(*at)
            out.volume[day] += half * flow
            # A unit that runs for part of the time runs for longer as its reading rises, and no faster.
            if s.flags[n] & PART_RUNNING:
                out.by_speed[day] += half * flow
                weight *= flow / equation.flow(*at)[0] if flow else 0.0
            elif rule.follows_speed:
                out.by_speed[day] += half * by_speed
            if may_be_either:
                j = latest(tw.time, s.time[end], j)
                is_drowned = stage_at(tw.time, tw.value, j, s.time[end]) >= rule.centerline_ft
            by_head = choose(head_ft == terms.head[end], weight * by_head, 0.0)
            out.by_tailwater[day] += choose(is_drowned, by_head, 0.0)
            out.by_outlet[day] += choose(is_drowned, 0.0, by_head)
            for row in range(len(out.by_coefficient)):
                out.by_coefficient[row, day] += weight * by_coefficient[row]


@kernel
def sum_siphoning(
    s: LinearFlow, head_ft: Floats, tw: Stage, rule: Rule, first_day: int, weights: Floats, out: Floats
) -> None:
    """Accumulate what a siphon moves each day, in the rows of `out`.

    They are the forward volume, the reverse volume, which is negative, and the derivatives of their sum by the
    tailwater and by the outlet's level.
    """
    j = ZERO
    for n in range(Index(len(s.flags))):
        if not s.flags[n] & SIPHON:
            continue
        day, half = _day_and_half(s, Index(n), first_day, weights)
        j = latest(tw.time, s.time[n], j)
        for end, flow in ((Index(n), s.start[n]), (Index(n) + ONE, s.end[n])):
            tw_ft = stage_at(tw.time, tw.value, j, s.time[end])
            higher = siphon_flow(head_ft[end] + _SIPHON_STEP_FT, tw_ft, rule)
            lower = siphon_flow(head_ft[end] - _SIPHON_STEP_FT, tw_ft, rule)
            out[0 if flow > 0 else 1, day] += half * flow
            out[2 if tw_ft >= rule.centerline_ft else 3, day] += half * (higher - lower) / (2 * _SIPHON_STEP_FT)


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
            head = (head_ft[n] + head_ft[m]) / 2
            previous, current = current, np.floor(choose(abs(head) < _MOST_HEAD_FT, head, 0.0) * bins_per_ft)
            count += Index(current != previous)
            total = own + choose(current == previous, total, 0.0)
            volume[count - ONE], level[count - ONE] = total, current
            outside_range += choose(segments.flags[n] & OUTSIDE_RANGE != 0, own, 0.0)
    return int(count), outside_range
