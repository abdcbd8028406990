"""Step 1 of the daily mean: cut a unit's time at every reading, and find the head at each cut."""

from pumpflow.kernels.compiling import loop, step
from pumpflow.kernels.equations import static_head
from pumpflow.kernels.layout import ONE, Holds, Index, SegmentBuffers, Stage
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.flags import BELOW_NO_FLOW, IMPLAUSIBLE_SPEED, LONG_HOLD, NO_RATING, RATED

_NEEDS_STAGES = RATED | LONG_HOLD
_TURNING = RATED | BELOW_NO_FLOW | NO_RATING | IMPLAUSIBLE_SPEED


@step
def latest(time: Ints, t: int, known: Index) -> Index:
    """The last reading at or before t, given one that is. It gallops, because the answer is usually near."""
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
    """Write the cuts of [start, stop] from position n on. Return the last one's position, and the cursor.

    The cursor holds a reading of each series at or before `start`.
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
            out.intercept[n], out.slope[n] = holds.intercept[k], holds.slope[k]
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
