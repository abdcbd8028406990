"""Step 2 of the daily mean: rate both ends of each segment. These loops vectorise, so they hold no branch
that LLVM cannot turn into a selection."""

import math

from pumpflow.kernels.case8 import CAP, limited
from pumpflow.kernels.compiling import kernel, loop, step
from pumpflow.kernels.cutting import ONE, Index
from pumpflow.kernels.layout import Rule, Segments
from pumpflow.kernels.power import signed_power
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats

EXCESS = 1e-6  # a flag needs more than this, so that rounding never decides


@step
def _head_term(head: float, rule: Rule) -> float:
    h = rule.head_floor_ft if head < rule.head_floor_ft else head
    return signed_power(h, rule.c) if rule.case == 8 else rule.a + rule.b * h + rule.c * h * h


@step
def _equation(term: float, ratio: float, scale: float, rule: Rule) -> float:
    """Case 8: Q = A·r + B·H^C·r^(1−2C). Case 5: Q = C0 + C1·H + C2·H²."""
    return rule.a * ratio + rule.b * scale * term if rule.case == 8 else term


@step
def _cap(ratio: float, rule: Rule) -> float:
    return CAP * rule.a * ratio if rule.case == 8 else math.inf


@step
def _state_flags(state: int, stage: int) -> int:
    """The table of states, read from the bottom up, so that the first rule that applies has the last word."""
    unknown_stage = stage & (flags.NO_HEADWATER | flags.NO_TAILWATER)
    result = unknown_stage if unknown_stage else state | stage
    result = result if state & flags.RATED else state & ~flags.LONG_HOLD
    result = flags.NO_RATING if state & flags.NO_RATING else result
    unwatched = (state & flags.LONG_HOLD != 0) & (stage & flags.NO_HEADWATER != 0)
    return flags.UNWATCHED_HOLD if unwatched else result


@step
def _rating_flags(h0: float, h1: float, q0: float, q1: float, cap: float, rule: Rule) -> int:
    low_head, high_head = (h0 if h0 < h1 else h1), (h0 if h0 > h1 else h1)
    outside = (low_head < rule.lowest_head_ft - EXCESS) | (high_head > rule.highest_head_ft + EXCESS)
    return (
        (flags.SHUTOFF if (q0 if q0 < q1 else q1) < -EXCESS else 0)
        | (flags.CAPPED if (q0 if q0 > q1 else q1) > cap + EXCESS else 0)
        | (flags.NEGATIVE_HEAD if low_head < -EXCESS else 0)
        | (flags.OUTSIDE_RANGE if outside else 0)
    )


@loop
def rate(s: Segments, first: Index, last: Index, rule: Rule) -> None:
    """Fill in the flows and flags of the segments between two cuts."""
    # Neighbouring segments share a cut, so the costly H^C is taken once for both.
    for n in range(first, last + ONE):
        s.term[n] = _head_term(s.head[n], rule)
    for n in range(first, last):
        m = Index(n) + ONE
        q0 = _equation(s.term[n], s.ratio[n], s.scale[n], rule)
        q1 = _equation(s.term[m], s.ratio[n], s.scale[n], rule)
        cap = _cap(s.ratio[n], rule)
        state = _state_flags(s.state[n], s.stage[n])
        of_rating = _rating_flags(s.head[n], s.head[m], q0, q1, cap, rule)
        is_rated = state & flags.RATED != 0
        s.flow_start[n] = limited(q0, cap) if is_rated else 0.0
        s.flow_end[n] = limited(q1, cap) if is_rated else 0.0
        s.flags[n] = state | of_rating if is_rated else state


@kernel
def rate_points(head: Floats, rpm: Floats, rule: Rule, flow: Floats) -> None:
    """The same equations at single points."""
    for n in range(len(flow)):
        ratio = rpm[n] / rule.design_rpm
        q = _equation(_head_term(head[n], rule), ratio, signed_power(ratio, 1 - 2 * rule.c), rule)
        stopped = (rpm[n] <= 0) | (rpm[n] < rule.no_flow_rpm)
        flow[n] = 0.0 if stopped else math.nan if math.isnan(rpm[n]) else limited(q, _cap(ratio, rule))
