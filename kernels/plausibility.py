"""Taking out the segments whose stages or flows cannot be true. Nearly all days skip these loops."""

from pumpflow.kernels.compiling import loop, step
from pumpflow.kernels.cutting import latest, stage_at
from pumpflow.kernels.equations import static_head
from pumpflow.kernels.layout import EXCESS, ONE, Index, Rule, SegmentBuffers, Stage
from pumpflow.schemas import flags
from pumpflow.schemas.daily import MOST_FLOW_CFS


@step
def _is_outside(stage: Stage, stage_ft: float) -> bool:
    return not stage.allowed_ft[0] - EXCESS <= stage_ft <= stage.allowed_ft[1] + EXCESS


@step
def _is_far(stage: Stage, i: Index) -> bool:
    return len(stage.is_far) > 0 and (stage.is_far[i] | stage.is_far[i + ONE]) != 0


@step
def _is_too_large(hw_ft: float, tw_ft: float, rule: Rule) -> bool:
    return abs(static_head(hw_ft, tw_ft, rule.centerline_ft)) > rule.most_head_ft + EXCESS


@loop
def needs_screening(hw: Stage, tw: Stage, rule: Rule) -> bool:
    """Whether the extremes of a window's stages, even if they met, would be implausible."""
    (low_hw, high_hw), (low_tw, high_tw) = hw.extremes_ft, tw.extremes_ft
    outside = _is_outside(hw, low_hw) or _is_outside(hw, high_hw) or _is_outside(tw, low_tw) or _is_outside(tw, high_tw)
    outside = outside or len(hw.is_far) > 0 or len(tw.is_far) > 0
    return outside or _is_too_large(low_hw, high_tw, rule) or _is_too_large(high_hw, low_tw, rule)


@loop
def _implausible_flag(hw: Stage, tw: Stage, i: Index, j: Index, ends: tuple[int, int], rule: Rule) -> int:
    """Each of the four readings is tried in place of its stage, or a wild one would taint the hours beside it."""
    fault = flags.FAR_HEADWATER if _is_far(hw, i) else flags.FAR_TAILWATER if _is_far(tw, j) else 0
    for side in (Index(0), ONE):
        if _is_outside(hw, hw.value[i + side]) or _is_outside(tw, tw.value[j + side]):
            return flags.IMPLAUSIBLE_STAGE
        for t in ends:
            hw_ft, tw_ft = stage_at(hw.time, hw.value, i, t), stage_at(tw.time, tw.value, j, t)
            if _is_too_large(hw.value[i + side], tw_ft, rule) or _is_too_large(hw_ft, tw.value[j + side], rule):
                fault = flags.IMPLAUSIBLE_HEAD
    return fault


@loop
def screen_stages(
    hw: Stage, tw: Stage, rule: Rule, i: Index, j: Index, s: SegmentBuffers, first: Index, last: Index
) -> None:
    """Before segments are rated. `i` and `j` are readings at or before the first one's start."""
    for n in range(first, last):
        if s.state[n] & flags.RATED and not s.stage[n] & flags.UNKNOWN:
            i, j = latest(hw.time, s.time[n], i), latest(tw.time, s.time[n], j)
            fault = _implausible_flag(hw, tw, i, j, (s.time[n], s.time[Index(n) + ONE]), rule)
            s.state[n] = fault if fault else s.state[n]


@loop
def screen_flows(s: SegmentBuffers, first: Index, last: Index) -> None:
    """After they are rated. Plausible readings give such flows only under absurd coefficients."""
    for n in range(first, last):
        if not (s.flow_start[n] <= MOST_FLOW_CFS and s.flow_end[n] <= MOST_FLOW_CFS):
            s.flow_start[n], s.flow_end[n], s.flags[n] = 0.0, 0.0, flags.IMPLAUSIBLE_FLOW
