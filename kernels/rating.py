"""Step 2 of the daily mean: rate both ends of each segment, in loops that vectorise."""

from pumpflow.kernels.compiling import choose, loop, step
from pumpflow.kernels.equations import cap_of, floored_and_capped, head_terms, part_running_ratio
from pumpflow.kernels.layout import EXCESS, ONE, Index, Rule, SegmentBuffers
from pumpflow.schemas import flags


@step
def _state_flags(state: int, stage: int) -> int:
    """The table of states, read from the bottom up, so that the first rule that applies has the last word."""
    unknown_stage = stage & (flags.NO_HEADWATER | flags.NO_TAILWATER)
    unknown_stage |= choose(stage & flags.UNEXPLAINED_STAGE != 0, flags.UNKNOWN_CODE, 0)
    unwatched = (state & flags.LONG_HOLD != 0) & (stage & (flags.NO_HEADWATER | flags.MARKED_HEADWATER) != 0)
    silence = state & (flags.NO_SPEED | flags.SILENCE)
    stop_is_estimate = (state & (flags.LONG_HOLD | flags.SILENCE) == flags.LONG_HOLD) & (
        stage & flags.ADDED_HEADWATER != 0
    )
    result = choose(
        unknown_stage != 0, unknown_stage, state | stage & ~(flags.MARKED_HEADWATER | flags.ADDED_HEADWATER)
    )
    result = choose(state & flags.RATED != 0, result, state & ~flags.LONG_HOLD | stop_is_estimate * flags.ESTIMATED)
    result = choose(state & flags.NO_RATING != 0, flags.NO_RATING, result)
    return int(choose(unwatched, flags.UNWATCHED_HOLD | silence, result))


@step
def _rating_flags(h0: float, h1: float, q0: float, q1: float, cap: float, ratio: float, rule: Rule) -> int:
    low_head, high_head = choose(h0 < h1, h0, h1), choose(h0 > h1, h0, h1)
    scale = choose(rule.ratio_per_intercept > 0, ratio**2, 1.0)
    outside = (low_head < (rule.lowest_head_ft - EXCESS) * scale) | (
        high_head > (rule.highest_head_ft + EXCESS) * scale
    )
    raised: int = (
        choose(choose(q0 < q1, q0, q1) < -EXCESS, flags.SHUTOFF, 0)
        | choose(choose(q0 > q1, q0, q1) > cap + EXCESS, flags.CAPPED, 0)
        | choose(low_head < -EXCESS, flags.NEGATIVE_HEAD, 0)
        | choose(outside, flags.OUTSIDE_RANGE, 0)
    )
    return raised


@loop
def rate(s: SegmentBuffers, first: Index, last: Index, rule: Rule) -> None:
    """Fill in the flows and flags of the segments between two cuts."""
    # Neighbouring segments share a cut, so the costly H^C is taken once for both.
    head_terms(s.head, rule, s.term, first, last + ONE)
    for n in range(first, last):
        m = Index(n) + ONE
        q0, q1 = s.intercept[n] + s.slope[n] * s.term[n], s.intercept[n] + s.slope[n] * s.term[m]
        cap = cap_of(s.intercept[n], rule)
        is_part = s.state[n] & flags.PART_RUNNING != 0
        ratio = choose(is_part, part_running_ratio(rule), s.intercept[n] * rule.ratio_per_intercept)
        raised = _rating_flags(s.head[n], s.head[m], q0, q1, cap, ratio, rule)
        state = _state_flags(s.state[n], s.stage[n])
        is_rated = state & flags.RATED != 0
        s.flow_start[n] = choose(is_rated, floored_and_capped(q0, cap), 0.0)
        s.flow_end[n] = choose(is_rated, floored_and_capped(q1, cap), 0.0)
        s.flags[n] = state | choose(is_rated, raised, 0)
