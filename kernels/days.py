"""The fused kernel: cut, rate and integrate one unit, a day at a time."""

from pumpflow.kernels.compiling import kernel, loop
from pumpflow.kernels.cutting import cut
from pumpflow.kernels.gaps_and_holds import classify_holds, time_turning
from pumpflow.kernels.layout import ONE, ZERO, Days, Holds, Index, Rule, SegmentBuffers, Speed, Stage
from pumpflow.kernels.plausibility import needs_screening, screen_flows, screen_stages
from pumpflow.kernels.rating import rate
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import MOST_FLOW_CFS
from pumpflow.schemas.flags import UNKNOWN


@loop
def _integrate(s: SegmentBuffers, first: Index, last: Index) -> tuple[float, int, int]:
    """Volume by the trapezoid rule, known time, and every flag raised."""
    volume = 0.0
    known_ms = raised = 0
    for n in range(first, last):
        ms = s.time[Index(n) + ONE] - s.time[n]
        volume += (s.flow_start[n] + s.flow_end[n]) * ms
        known_ms += 0 if s.flags[n] & UNKNOWN else ms
        raised |= s.flags[n]
    return volume / 2, known_ms, raised


@kernel
def rate_days(
    hw: Stage,
    tw: Stage,
    speed: Speed,
    rule: Rule,
    start: int,
    stop: int,
    holds: Holds,
    segments: SegmentBuffers,
    keep: bool,
    first_day: int,
    days: Days,
) -> tuple[int, int, int]:
    """Add [start, stop) under one rule to `days`. Return the segments kept, and `time_turning`.

    Unless `keep` is set, each day overwrites the segments of the one before, so they stay in the
    processor's cache. A day is always summed alone and in order, so windows and threads cannot change it.
    """
    classify_holds(speed, rule, holds)
    is_suspect = needs_screening(hw, tw, rule)
    cursor, first = (ZERO, ZERO, ZERO), ZERO
    for day in range(start // DAY_MS, (stop - 1) // DAY_MS + 1):
        begin, end = max(start, day * DAY_MS), min(stop, (day + 1) * DAY_MS)
        i, j, _ = cursor
        last, cursor = cut(hw, tw, speed.time, holds, rule.centerline_ft, begin, end, cursor, segments, first)
        if is_suspect:
            screen_stages(hw, tw, rule, i, j, segments, first, last)
        rate(segments, first, last, rule)
        volume, known_ms, raised = _integrate(segments, first, last)
        if not volume <= MOST_FLOW_CFS * DAY_MS:
            screen_flows(segments, first, last)
            volume, known_ms, raised = _integrate(segments, first, last)
        days.volume[day - first_day] += volume
        days.known_ms[day - first_day] += known_ms
        days.flags[day - first_day] |= raised
        first = last if keep else first
    turning, suitable = time_turning(speed, rule, start, stop) if rule.follows_speed else (0, 0)
    return int(first), turning, suitable
