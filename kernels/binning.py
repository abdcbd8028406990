"""Volumes by the head that they were pumped against."""

import numpy as np

from pumpflow.kernels.compiling import kernel
from pumpflow.kernels.layout import ONE, ZERO, Index, Pieces
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.flags import RATED


@kernel
def weigh_segments(
    segments: Pieces,
    head_ft: Floats,
    first_day: int,
    weights: Floats,
    bins_per_ft: int,
    rows: Ints,
    volume: Floats,
    level: Floats,
) -> int:
    """List the rated segments of the days that have a weight, each with its weighted volume and its bin of head."""
    count = ZERO
    for n in range(Index(len(segments.flags))):
        m = Index(n) + ONE
        weight = weights[Index(segments.time[n] - first_day * DAY_MS) // Index(DAY_MS)]
        rows[count], level[count] = n, np.floor((head_ft[n] + head_ft[m]) / 2 * bins_per_ft)
        volume[count] = (segments.start[n] + segments.end[n]) * ((segments.time[m] - segments.time[n]) * weight / 2)
        count += Index((segments.flags[n] & RATED != 0) & (weight > 0))
    return int(count)
