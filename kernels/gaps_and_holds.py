"""What holds between one reading of a series and the next."""

from pumpflow.kernels.compiling import choose, kernel, loop
from pumpflow.kernels.equations import speed_terms
from pumpflow.kernels.layout import TOO_FAST, Holds, Rule, Speed
from pumpflow.schemas.arrays import Bytes, Ints
from pumpflow.schemas.flags import (
    BELOW_NO_FLOW,
    ESTIMATED,
    IMPLAUSIBLE_SPEED,
    LONG_HOLD,
    NO_RATING,
    NO_SPEED,
    PART_RUNNING,
    PROVISIONAL,
    RATED,
    SILENCE,
    SILENT_HOLD,
    UNEXPLAINED_STAGE,
    UNKNOWN_CODE,
)
from pumpflow.schemas.status import MISSING, UNEXPLAINED

_FAULT_VALUE = 4  # times max_rpm: beyond this a reading is no other shaft's speed either


@kernel
def flag_stage_spans(time: Ints, status: Bytes, max_gap_ms: int, unknown: int, span: Bytes) -> None:
    """A stage is known between two readings that are not missing and not too far apart."""
    for n in range(len(time) - 1):
        both = status[n] | status[n + 1]
        is_gap = (both & MISSING != 0) | (time[n + 1] - time[n] > max_gap_ms)
        is_unexplained = (status[n] & UNEXPLAINED == UNEXPLAINED) | (status[n + 1] & UNEXPLAINED == UNEXPLAINED)
        span[n] = unknown | UNEXPLAINED_STAGE * is_unexplained if is_gap else both & (ESTIMATED | PROVISIONAL)
    span[-1] = unknown


@loop
def classify_holds(speed: Speed, rule: Rule, holds: Holds) -> None:
    """Apply the rules that depend on speed alone, once a reading and not once a segment."""
    time, value, status, hold = speed
    state, intercept, slope = holds
    for k in range(len(time) - 1):
        is_slow = max(value[k], rule.lowest_running_rpm) < rule.no_flow_rpm
        rated = RATED | (PART_RUNNING if value[k] < rule.lowest_running_rpm else 0)
        turning = NO_RATING if not rule.has_rating else BELOW_NO_FLOW if is_slow else rated
        known = (turning if value[k] > 0 else 0) | status[k] & (ESTIMATED | PROVISIONAL)
        known = (NO_SPEED | SILENCE if hold[k] & SILENT_HOLD else known) | hold[k] & LONG_HOLD
        absurd = (value[k] < rule.plausible_rpm[0]) | (value[k] > rule.plausible_rpm[1])
        unknown = NO_SPEED | UNKNOWN_CODE * (status[k] & UNEXPLAINED == UNEXPLAINED)
        state[k] = unknown if status[k] & MISSING else IMPLAUSIBLE_SPEED if absurd else known
    state[len(time) - 1] = NO_SPEED
    speed_terms(value, rule, intercept, slope)


@loop
def time_turning(speed: Speed, rule: Rule, start: int, stop: int) -> tuple[int, int]:
    """Milliseconds that the unit turns, and how many of them are at a speed that suits the rating."""
    time, value, _, _ = speed
    turning = suitable = 0
    for k in range(len(time) - 1):
        turns = (value[k] > 0) & (value[k] <= _FAULT_VALUE * rule.plausible_rpm[1])
        held = choose(turns, max(0, min(time[k + 1], stop) - max(time[k], start)), 0)
        turning += held
        suitable += held if (value[k] >= rule.no_flow_rpm) & (value[k] <= TOO_FAST * rule.design_rpm) else 0
    return turning, suitable
