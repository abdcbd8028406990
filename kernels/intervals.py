"""A flow summed over equal intervals."""

from pumpflow.kernels.compiling import kernel
from pumpflow.kernels.layout import ONE, Days, Index, LinearFlow
from pumpflow.schemas.flags import UNKNOWN


@kernel
def sum_intervals(pieces: LinearFlow, start: int, interval_ms: int, out: Days) -> None:
    """Add each piece to the intervals from `start` on. The flow is cut on its line, so no volume is gained or lost."""
    k = Index((pieces.time[0] - start) // interval_ms)
    edge = start + (pieces.time[0] - start) // interval_ms * interval_ms + interval_ms
    volume, known_ms, raised = 0.0, 0, 0
    for n in range(Index(len(pieces.flags))):
        first, last, bits = pieces.time[n], pieces.time[Index(n) + ONE], pieces.flags[n]
        t, flow, is_known = first, pieces.start[n], bits & UNKNOWN == 0
        while edge <= last:
            at_edge = pieces.start[n] + (pieces.end[n] - pieces.start[n]) * ((edge - first) / (last - first))
            out.volume[k] += (volume + (flow + at_edge) * (edge - t)) / 2
            out.known_ms[k] += known_ms + is_known * (edge - t)
            out.flags[k] |= raised | bits
            t, flow, volume, known_ms, raised = edge, at_edge, 0.0, 0, 0
            k, edge = k + ONE, edge + interval_ms
        volume += (flow + pieces.end[n]) * (last - t)
        known_ms += is_known * (last - t)
        raised |= bits * (last > t)
    if pieces.time[-1] > edge - interval_ms:
        out.volume[k] += volume / 2
        out.known_ms[k] += known_ms
        out.flags[k] |= raised
