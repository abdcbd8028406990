"""The arrays and constants that the kernels read and fill.

Every series has a reading at or before the time being rated, and another after it, so no loop needs a bounds check.
Those two readings may be missing-value sentinels at the times `ALWAYS` and `FOREVER`.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pumpflow.schemas.arrays import Bytes, Floats, Ints

if TYPE_CHECKING:  # at run time it would import pydantic
    from pumpflow.schemas.segments import Segments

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


class Inputs(NamedTuple):
    """A unit's other series, at the times of its `Speed`. Each array is empty if the unit or its rating has none."""

    values: Floats  # a row for each series that the rating's equation needs
    flags: Ints  # of those series together
    siphon: Ints  # the flags that the siphon's series gives a stopped pump


class SiphonEquation(NamedTuple):
    """Q = k·sign(D)·|D|^n, where D is the drop from the headwater to the outlet."""

    k: float
    reverse_k: float
    n: float


class Rule(NamedTuple):
    """The limits of the rating in force, as the numbers that the kernels take. An absent limit is infinite."""

    has_rating: bool = False
    needs_stages: bool = True
    follows_speed: bool = False  # never for a status, which means design speed
    design_rpm: float = 1.0
    no_flow_rpm: float = 0.0
    plausible_rpm: tuple[float, float] = (-np.inf, np.inf)
    most_head_ft: float = np.inf
    centerline_ft: float = -np.inf
    least_head_ft: float = -np.inf  # 0 if a negative head counts as zero
    range_ft: tuple[float, float] = (-np.inf, np.inf)
    scales_range: bool = False  # its heads are at design speed, to be scaled by r²
    lowest_running_rpm: float = 0.0  # a lower speed is this one, for that share of the time
    siphon: SiphonEquation = SiphonEquation(0.0, 0.0, 1.0)


class Holds(NamedTuple):
    """The flags and the equation's terms that apply from each speed reading until the next."""

    state: Ints
    ratio: Floats  # speed / design speed
    speed_term: Floats


class SegmentBuffers(NamedTuple):
    """The arrays in which segments are cut and rated. Segment n runs from time[n] to time[n + 1]."""

    time: Ints
    head: Floats
    stage: Ints  # the flags of both stages' spans
    state: Ints  # these three are those of the speed reading that holds
    ratio: Floats
    speed_term: Floats
    head_term: Floats  # at each time
    flow_start: Floats  # 0 where the flags say that it is unknown
    flow_end: Floats
    flags: Ints


class LinearFlow(NamedTuple):
    """A piecewise linear flow, with the flow at the start and end of each piece."""

    time: Ints  # one more than there are pieces
    start: Floats
    end: Floats
    flags: Ints

    @classmethod
    def of(cls, segments: "Segments") -> "LinearFlow":
        return cls(segments.time, segments.flow_start, segments.flow_end, segments.flags)


class RatedTerms(NamedTuple):
    """The arrays of `SegmentBuffers` from which the rated flows were computed."""

    head: Floats
    ratio: Floats
    speed_term: Floats
    head_term: Floats


class DaySums(NamedTuple):
    """Each day's volume, and its derivatives by the speed, by each level that decides the head, and by coefficients."""

    volume: Floats
    by_speed: Floats
    by_tailwater: Floats
    by_outlet: Floats
    by_coefficient: Floats  # a row for each, or none


class Days(NamedTuple):
    """One unit's running totals for each day."""

    volume: Floats  # cfs·ms
    known_ms: Ints
    flags: Ints
