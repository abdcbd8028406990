"""The kernel of the daily mean, `rate_days`, followed by its steps in the order that it takes them.

It classifies each speed reading, cuts the day at every reading, screens out implausible stages, rates both ends of each
segment, and integrates the flows. A stopped pump's flow is zero, unless its siphon is open.
"""

from pumpflow.kernels.compiling import choose, equation_kernel, kernel, loop, step
from pumpflow.kernels.equations import Equation, find_head_terms, find_speed_terms, rated_head, static_head
from pumpflow.kernels.layout import (
    EXCESS,
    ONE,
    TOO_FAST,
    ZERO,
    Days,
    Holds,
    Index,
    Inputs,
    Rule,
    SegmentBuffers,
    Speed,
    Stage,
)
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bytes, Floats, Ints
from pumpflow.schemas.daily import MOST_FLOW_CFS
from pumpflow.schemas.status import MISSING, UNEXPLAINED

_OF_SIPHON = flags.SIPHON | flags.LONG_SIPHON_HOLD
_NEEDS_STAGES = flags.RATED | flags.LONG_HOLD | _OF_SIPHON
_TURNING = flags.RATED | flags.BELOW_NO_FLOW | flags.NO_RATING | flags.IMPLAUSIBLE_SPEED
_FAULT_VALUE = 4  # times max_rpm: beyond this a reading is no other shaft's speed either


@equation_kernel
def rate_days(
    equation: Equation,
    hw: Stage,
    tw: Stage,
    speed: Speed,
    inputs: Inputs,
    rule: Rule,
    start: int,
    stop: int,
    holds: Holds,
    segments: SegmentBuffers,
    keep: bool,
    first_day: int,
    days: Days,
) -> tuple[int, int, int]:
    """Add one unit's volume, known time and flags over [start, stop), under one rating, to the daily totals `days`.

    Return the number of segments kept, and the two results of `time_turning`. Unless `keep` is set, each day overwrites
    the segments of the day before, so they stay in the processor's cache. A day is always summed alone and in order, so
    its total does not depend on how the work is split into windows or threads.
    """
    classify_holds(speed, inputs, rule, holds.state)
    find_speed_terms(equation, speed.value, inputs.values, rule, holds.ratio, holds.speed_term)
    is_suspect = needs_screening(hw, tw, rule)
    cursor, first = (ZERO, ZERO, ZERO), ZERO
    for day in range(start // DAY_MS, (stop - 1) // DAY_MS + 1):
        begin, end = max(start, day * DAY_MS), min(stop, (day + 1) * DAY_MS)
        i, j, k = cursor
        last, cursor = cut(hw, tw, speed.time, holds, rule.centerline_ft, begin, end, cursor, segments, first)
        if is_suspect:
            screen_stages(hw, tw, rule, i, j, segments, first, last)
        rate(equation, segments, first, last, rule)
        if rule.lowest_running_rpm:
            scale_part_running(speed, rule, k, segments, first, last)
        if len(inputs.siphon):
            rate_siphon(tw, rule, j, segments, first, last)
        volume, known_ms, raised = _integrate(segments, first, last)
        if not abs(volume) <= MOST_FLOW_CFS * DAY_MS:
            screen_flows(segments, first, last)
            volume, known_ms, raised = _integrate(segments, first, last)
        days.volume[day - first_day] += volume
        days.known_ms[day - first_day] += known_ms
        days.flags[day - first_day] |= raised
        first = last if keep else first
    turning, suitable = time_turning(speed, rule, start, stop) if rule.follows_speed else (0, 0)
    return int(first), turning, suitable


@kernel
def flag_stage_spans(time: Ints, status: Bytes, max_gap_ms: int, unknown: int, always: int, span: Bytes) -> None:
    """Write to `span` the flags of each interval between consecutive stage readings.

    An interval is unknown if either reading is missing, or if it is longer than `max_gap_ms`. A known one has the flags
    `always`, and those of its readings.
    """
    for n in range(len(time) - 1):
        both = status[n] | status[n + 1]
        is_gap = (both & MISSING != 0) | (time[n + 1] - time[n] > max_gap_ms)
        is_unexplained = (status[n] & UNEXPLAINED == UNEXPLAINED) | (status[n + 1] & UNEXPLAINED == UNEXPLAINED)
        span[n] = (
            unknown | flags.UNEXPLAINED_STAGE * is_unexplained
            if is_gap
            else both & (flags.ESTIMATED | flags.PROVISIONAL) | always
        )


@loop
def classify_holds(speed: Speed, inputs: Inputs, rule: Rule, state: Ints) -> None:
    """Write to `state` the flags that hold from each speed reading to the next, whatever the stages are."""
    time, value, status, hold = speed
    for k in range(len(time) - 1):
        is_slow = max(value[k], rule.lowest_running_rpm) < rule.no_flow_rpm
        rated = flags.RATED | (flags.PART_RUNNING if value[k] < rule.lowest_running_rpm else 0)
        turning = flags.NO_RATING if not rule.has_rating else flags.BELOW_NO_FLOW if is_slow else rated
        known = (turning if value[k] > 0 else 0) | status[k] & (flags.ESTIMATED | flags.PROVISIONAL)
        known = (flags.NO_SPEED | flags.SILENCE if hold[k] & flags.SILENT_HOLD else known) | hold[k] & flags.LONG_HOLD
        absurd = (value[k] < rule.plausible_rpm[0]) | (value[k] > rule.plausible_rpm[1])
        unknown = flags.NO_SPEED | flags.UNKNOWN_CODE * (status[k] & UNEXPLAINED == UNEXPLAINED)
        state[k] = unknown if status[k] & MISSING else flags.IMPLAUSIBLE_SPEED if absurd else known
    state[len(time) - 1] = flags.NO_SPEED
    for k in range(len(inputs.flags)):
        if state[k] & flags.RATED:
            state[k] = flags.NO_INPUT if inputs.flags[k] & flags.NO_INPUT else state[k] | inputs.flags[k]
    for k in range(len(inputs.siphon)):
        if not state[k] & (flags.RATED | flags.UNKNOWN):
            state[k] = inputs.siphon[k] | (
                state[k] & flags.LONG_HOLD if inputs.siphon[k] & flags.NO_INPUT else state[k]
            )


@loop
def time_turning(speed: Speed, rule: Rule, start: int, stop: int) -> tuple[int, int]:
    """Return how many milliseconds the unit turns, and how many of them are at a speed that suits the rating."""
    time, value, _, _ = speed
    turning = suitable = 0
    for k in range(len(time) - 1):
        turns = (value[k] > 0) & (value[k] <= _FAULT_VALUE * rule.plausible_rpm[1])
        held = choose(turns, max(0, min(time[k + 1], stop) - max(time[k], start)), 0)
        turning += held
        suitable += held if (value[k] >= rule.no_flow_rpm) & (value[k] <= TOO_FAST * rule.design_rpm) else 0
    return turning, suitable


@step
def latest(time: Ints, t: int, known: Index) -> Index:
    """Return the row of the last reading at or before `t`, by exponential search forward from the row `known`."""
    stride, last = ONE, Index(len(time) - 1)
    while time[min(known + stride, last)] <= t:
        known += stride
        stride += stride
    while stride > ONE:
        stride >>= ONE
        known += stride if time[min(known + stride, last)] <= t else Index(0)
    return known


@step
def stage_at(time: Ints, value: Floats, i: Index, t: int) -> float:
    # At a reading the stage is that reading, even if the next one is missing. Half of all cuts are at
    # one, in no order, so this is arithmetic on the index and not a branch.
    rise = value[i + Index(t != time[i])] - value[i]
    stage: float = value[i] + rise * ((t - time[i]) / (time[i + ONE] - time[i]))
    return stage


@loop
def cut(
    hw: Stage,
    tw: Stage,
    speed_time: Ints,
    holds: Holds,
    centerline_ft: float,
    start: int,
    stop: int,
    cursor: tuple[Index, Index, Index],
    out: SegmentBuffers,
    n: Index,
) -> tuple[Index, tuple[Index, Index, Index]]:
    """Split [start, stop] into segments at the readings, writing each boundary's time and head to `out` from `n` on.

    Return the index of the last boundary, and the cursor, which holds a row of each series at or before `stop`.
    """
    i, j, k = cursor
    t = start
    k = latest(speed_time, t, k)
    while True:
        # A stopped pump moves no water, so its time is cut only where its flags change.
        while t < stop and not holds.state[k] & _NEEDS_STAGES:
            # The head is left alone: at midnight it is the one that ends the day before.
            out.time[n], out.stage[n], out.state[n] = t, 0, holds.state[k]
            n += ONE
            state = holds.state[k]
            while speed_time[k + ONE] < stop and holds.state[k + ONE] == state and not state & _TURNING:
                k += ONE
            t = min(speed_time[k + ONE], stop)
            k += Index(t == speed_time[k + ONE])
        if t == stop:  # nor is a head needed to end the day, so the stages are not searched
            out.time[n] = t
            return n, (i, j, k)
        i, j = latest(hw.time, t, i), latest(tw.time, t, j)
        while True:
            hw_ft, tw_ft = stage_at(hw.time, hw.value, i, t), stage_at(tw.time, tw.value, j, t)
            out.time[n], out.head[n] = t, static_head(hw_ft, tw_ft, centerline_ft)
            out.stage[n], out.state[n] = hw.span[i] | tw.span[j], holds.state[k]
            out.ratio[n], out.speed_term[n] = holds.ratio[k], holds.speed_term[k]
            if t == stop:
                return n, (i, j, k)
            n += ONE
            if not holds.state[k] & _NEEDS_STAGES:
                break
            # Which series comes next is as good as random, so the merge counts and does not branch.
            next_hw, next_tw, next_speed = hw.time[i + ONE], tw.time[j + ONE], speed_time[k + ONE]
            t = min(min(next_hw, next_tw), min(next_speed, stop))
            i += Index(t == next_hw)
            j += Index(t == next_tw)
            k += Index(t == next_speed)
        t = min(speed_time[k + ONE], stop)
        k += Index(t == speed_time[k + ONE])


@loop
def needs_screening(hw: Stage, tw: Stage, rule: Rule) -> bool:
    """Return whether the extremes of a window's stages would be implausible, if they occurred together."""
    (low_hw, high_hw), (low_tw, high_tw) = hw.extremes_ft, tw.extremes_ft
    outside = _is_outside(hw, low_hw) or _is_outside(hw, high_hw) or _is_outside(tw, low_tw) or _is_outside(tw, high_tw)
    outside = outside or len(hw.is_far) > 0 or len(tw.is_far) > 0
    return outside or _is_too_large(low_hw, high_tw, rule) or _is_too_large(high_hw, low_tw, rule)


@loop
def screen_stages(
    hw: Stage, tw: Stage, rule: Rule, i: Index, j: Index, s: SegmentBuffers, first: Index, last: Index
) -> None:
    """Flag the segments whose stages cannot be true, before they are rated. Nearly all days skip this.

    `i` and `j` are rows of the headwater and tailwater at or before the start of the first segment.
    """
    uses_stages = flags.SIPHON * rule.has_rating | flags.RATED * rule.needs_stages
    for n in range(first, last):
        if s.state[n] & uses_stages and not s.stage[n] & flags.UNKNOWN:
            i, j = latest(hw.time, s.time[n], i), latest(tw.time, s.time[n], j)
            fault = _implausible_flag(hw, tw, i, j, (s.time[n], s.time[Index(n) + ONE]), rule)
            s.state[n] = fault | s.state[n] & flags.PUMP_STOPPED if fault else s.state[n]


@loop
def _implausible_flag(hw: Stage, tw: Stage, i: Index, j: Index, ends: tuple[int, int], rule: Rule) -> int:
    """Return the flag that says why a segment's stages are implausible, or 0 if they are plausible.

    The headwater and tailwater readings on both sides of the segment are tested, and not just the interpolated stages.
    Otherwise a wild reading would distort the hours beside it without being flagged.
    """
    fault = flags.FAR_HEADWATER if _is_far(hw, i) else flags.FAR_TAILWATER if _is_far(tw, j) else 0
    for side in (Index(0), ONE):
        if _is_outside(hw, hw.value[i + side]) or _is_outside(tw, tw.value[j + side]):
            return flags.IMPLAUSIBLE_STAGE
        for t in ends:
            hw_ft, tw_ft = stage_at(hw.time, hw.value, i, t), stage_at(tw.time, tw.value, j, t)
            if _is_too_large(hw.value[i + side], tw_ft, rule) or _is_too_large(hw_ft, tw.value[j + side], rule):
                fault = flags.IMPLAUSIBLE_HEAD
    return fault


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
def rate(equation: Equation, s: SegmentBuffers, first: Index, last: Index, rule: Rule) -> None:
    """Compute the pumped flows and the flags of the segments from `first` up to `last`, in loops that can vectorise."""
    # Neighbouring segments share a cut, so a costly term of the head is taken once for both.
    find_head_terms(equation, s.head, rule, s.head_term, first, last + ONE)
    if_used = choose(rule.needs_stages, -1, 0)
    for n in range(first, last):
        m, ratio = Index(n) + ONE, s.ratio[n]
        q0, raised0 = equation.flow(ratio, s.speed_term[n], rated_head(s.head[n], rule), s.head_term[n])
        q1, raised1 = equation.flow(ratio, s.speed_term[n], rated_head(s.head[m], rule), s.head_term[m])
        raised = raised0 | raised1 | _head_flags(s.head[n], s.head[m], ratio, rule) & if_used
        state = _state_flags(s.state[n], s.stage[n], s.stage[n] & if_used)
        is_rated = state & flags.RATED != 0
        s.flow_start[n], s.flow_end[n] = choose(is_rated, q0, 0.0), choose(is_rated, q1, 0.0)
        s.flags[n] = state | choose(is_rated, raised, 0)


@step
def _state_flags(state: int, stage: int, used_stage: int) -> int:
    """Combine the flags of a segment's speed and stages into the segment's flags. Later rules override earlier rules.

    `used_stage` is 0 for a rating that needs no stages, although a long hold still needs the headwater.
    """
    silence = state & (flags.NO_SPEED | flags.SILENCE)
    stop_is_estimate = (state & (flags.LONG_HOLD | flags.SILENCE) == flags.LONG_HOLD) & (
        stage & flags.ADDED_HEADWATER != 0
    )
    stopped = state & ~flags.LONG_HOLD | stop_is_estimate * flags.ESTIMATED
    result = choose(state & flags.RATED != 0, _with_stages(state, used_stage), stopped)
    result = choose(state & flags.NO_RATING != 0, flags.NO_RATING, result)
    return int(choose((state & flags.LONG_HOLD != 0) & _lacks_headwater(stage), flags.UNWATCHED_HOLD | silence, result))


@step
def _with_stages(state: int, stage: int) -> int:
    """Return the flags of a flow that uses the stages: why they are unknown, or else its own flags with theirs."""
    unknown = stage & (flags.NO_HEADWATER | flags.NO_TAILWATER)
    unknown |= choose(stage & flags.UNEXPLAINED_STAGE != 0, flags.UNKNOWN_CODE, 0)
    return int(choose(unknown != 0, unknown, state | stage & ~(flags.MARKED_HEADWATER | flags.ADDED_HEADWATER)))


@step
def _lacks_headwater(stage: int) -> bool:
    """Return whether the headwater fails to show that the station's logger was alive."""
    return stage & (flags.NO_HEADWATER | flags.MARKED_HEADWATER) != 0


@step
def _head_flags(h0: float, h1: float, ratio: float, rule: Rule) -> int:
    low, high = choose(h0 < h1, h0, h1), choose(h0 > h1, h0, h1)
    scale = choose(rule.scales_range, ratio**2, 1.0)
    outside = (low < (rule.range_ft[0] - EXCESS) * scale) | (high > (rule.range_ft[1] + EXCESS) * scale)
    return int(choose(low < -EXCESS, flags.NEGATIVE_HEAD, 0) | choose(outside, flags.OUTSIDE_RANGE, 0))


@loop
def scale_part_running(speed: Speed, rule: Rule, k: Index, s: SegmentBuffers, first: Index, last: Index) -> None:
    """Scale each flow by the share of the time that the unit ran, where a low speed is the mean of its interval."""
    for n in range(first, last):
        if s.flags[n] & flags.PART_RUNNING:
            k = latest(speed.time, s.time[n], k)
            s.flow_start[n] *= speed.value[k] / rule.lowest_running_rpm
            s.flow_end[n] *= speed.value[k] / rule.lowest_running_rpm


@loop
def rate_siphon(tw: Stage, rule: Rule, j: Index, s: SegmentBuffers, first: Index, last: Index) -> None:
    """Give flows and flags to the segments in which the pump is stopped, and its siphon is open or long unread."""
    for n in range(first, last):
        state, m = s.flags[n], Index(n) + ONE
        if not state & _OF_SIPHON:
            continue
        is_long, state = state & flags.LONG_SIPHON_HOLD != 0, state & ~flags.LONG_SIPHON_HOLD
        if is_long and _lacks_headwater(s.stage[n]):
            state = flags.NO_INPUT | flags.PUMP_STOPPED
        elif state & flags.SIPHON:
            state = _with_stages(state | flags.LONG_HOLD * is_long, s.stage[n]) if rule.has_rating else flags.NO_RATING
            state |= flags.PUMP_STOPPED
        elif s.stage[n] & flags.ADDED_HEADWATER and not state & flags.UNKNOWN:
            state |= flags.ESTIMATED
        s.flags[n] = state
        if state & flags.SIPHON:
            j = latest(tw.time, s.time[n], j)
            s.flow_start[n] = siphon_flow(s.head[n], stage_at(tw.time, tw.value, j, s.time[n]), rule)
            s.flow_end[n] = siphon_flow(s.head[m], stage_at(tw.time, tw.value, j, s.time[m]), rule)


@step
def siphon_flow(head_ft: float, tw_ft: float, rule: Rule) -> float:
    """Return the flow through an open siphon. Water flows back to the intake only from a submerged outlet."""
    k, reverse_k, n = rule.siphon
    if head_ft <= 0:
        return float(k * abs(head_ft) ** n)
    return float(0.0 - reverse_k * head_ft**n) if tw_ft >= rule.centerline_ft else 0.0


@loop
def _integrate(s: SegmentBuffers, first: Index, last: Index) -> tuple[float, int, int]:
    """Return the segments' trapezoid-rule volume in cfs·ms, their milliseconds of known flow, and all their flags."""
    volume = 0.0
    known_ms = raised = 0
    for n in range(first, last):
        ms = s.time[Index(n) + ONE] - s.time[n]
        volume += (s.flow_start[n] + s.flow_end[n]) * ms
        known_ms += 0 if s.flags[n] & flags.UNKNOWN else ms
        raised |= s.flags[n]
    return volume / 2, known_ms, raised


@loop
def screen_flows(s: SegmentBuffers, first: Index, last: Index) -> None:
    """Zero and flag the segments whose flow is impossibly large. Only absurd rating coefficients cause that."""
    for n in range(first, last):
        if not (abs(s.flow_start[n]) <= MOST_FLOW_CFS and abs(s.flow_end[n]) <= MOST_FLOW_CFS):
            s.flow_start[n], s.flow_end[n] = 0.0, 0.0
            s.flags[n] = flags.IMPLAUSIBLE_FLOW | s.flags[n] & flags.PUMP_STOPPED
