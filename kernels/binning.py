"""Volumes by the head that they were pumped against."""

import numpy as np

from pumpflow.kernels.compiling import choose, kernel
from pumpflow.kernels.layout import ONE, ZERO, Index, LinearFlow
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.flags import OUTSIDE_RANGE, RATED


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
    """List the weighted volume of each run of rated segments in one bin of head, and that bin.

    Return how many runs there are, and the volume outside the rating's range. Days without a weight are left out.
    """
    count, current, total, outside_range = ZERO, np.nan, 0.0, 0.0
    for n in range(Index(len(segments.flags))):
        m = Index(n) + ONE
        weight = weights[Index(segments.time[n] - first_day * DAY_MS) // Index(DAY_MS)]
        if segments.flags[n] & RATED and weight > 0:
            own = (segments.start[n] + segments.end[n]) * ((segments.time[m] - segments.time[n]) * weight / 2)
            previous, current = current, np.floor((head_ft[n] + head_ft[m]) / 2 * bins_per_ft)
            count += Index(current != previous)
            total = own + choose(current == previous, total, 0.0)
            volume[count - ONE], level[count - ONE] = total, current
            outside_range += choose(segments.flags[n] & OUTSIDE_RANGE != 0, own, 0.0)
    return int(count), outside_range
