"""The arrays and constants that the kernels read and fill.

Every series has a reading at or before the time being rated, and another after it, so no loop needs a bounds check.
Those two readings may be missing-value sentinels at the times `ALWAYS` and `FOREVER`.
"""

from typing import NamedTuple

import numpy as np

from pumpflow.schemas.arrays import Bytes, Floats, Ints

# Indexes are unsigned, because Numba tests every signed index for counting from the end.
Index = np.uint64
ZERO, ONE = Index(0), Index(1)

EXCESS = 1e-6  # a flag needs more than this, so that rounding never decides
TOO_FAST = 1.5  # times the design speed
CASE8_CAP = 1.5  # times the flow at zero head: at negative head and low speed the equation diverges


class Stage(NamedTuple):
    time: Ints
    value: Floats
    span: Bytes  # the flags of the time from each reading to the next
    extremes_ft: tuple[float, float]  # the least and the greatest value
    allowed_ft: tuple[float, float]
    is_far: Bytes  # whether each reading is far outside its series; empty if none is


class Speed(NamedTuple):
    time: Ints
    value: Floats
    status: Bytes
    hold: Bytes  # the flags of the time from each reading to the next


class Rule(NamedTuple):
    """The rating in force and its limits, as the numbers that the kernels take. An absent limit is infinite."""

    has_rating: bool
    a: float  # these six are a `KernelEquation`
    b: float
    speed_power: float
    head_power: float
    polynomial: tuple[float, float, float]
    cap: float
    follows_speed: bool  # never for a status, which means design speed
    design_rpm: float
    no_flow_rpm: float
    plausible_rpm: tuple[float, float]
    most_head_ft: float
    centerline_ft: float
    clamp: bool  # negative head counts as zero
    lowest_head_ft: float
    highest_head_ft: float
    ratio_per_intercept: float  # 1 / a if those two are heads at design speed, to be scaled by r². Otherwise 0
    lowest_running_rpm: float  # a lower speed is this one, for that share of the time. It is 0 if there is none


class Holds(NamedTuple):
    """The flags and the rating's speed terms that apply from each speed reading until the next."""

    state: Ints
    intercept: Floats  # Q = intercept + slope·term, where the term depends on the head alone
    slope: Floats


class SegmentBuffers(NamedTuple):
    """The arrays in which segments are cut and rated. Segment n runs from time[n] to time[n + 1]."""

    time: Ints
    head: Floats
    stage: Ints  # the flags of both stages' spans
    state: Ints  # these three are those of the speed reading that holds
    intercept: Floats
    slope: Floats
    term: Floats  # at each time
    flow_start: Floats  # 0 where the flags say that it is unknown
    flow_end: Floats
    flags: Ints


class LinearFlow(NamedTuple):
    """A piecewise linear flow, with the flow at the start and end of each piece."""

    time: Ints  # one more than there are pieces
    start: Floats
    end: Floats
    flags: Ints


class RatedTerms(NamedTuple):
    """The arrays of `SegmentBuffers` from which the rated flows were computed."""

    time: Ints
    flags: Ints
    head: Floats
    intercept: Floats
    slope: Floats
    term: Floats


class DaySums(NamedTuple):
    """The parts of each day's volume, and its derivatives by the speed and by each level that decides the head."""

    intercept: Floats
    drop: Floats
    by_head_power: Floats
    by_speed_power: Floats
    by_speed: Floats  # of the whole volume, not of one part
    by_tailwater: Floats
    by_outlet: Floats


class Days(NamedTuple):
    """One unit's running totals for each day."""

    volume: Floats  # cfs·ms
    known_ms: Ints
    flags: Ints
