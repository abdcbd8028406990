"""Kernels for flows within a day: summing units' piecewise linear flows, and integrating over intervals."""

from pumpflow.kernels.compiling import kernel, step
from pumpflow.kernels.days import latest
from pumpflow.kernels.layout import ONE, ZERO, Days, Index, LinearFlow
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.flags import UNKNOWN


@step
def _along(pieces: LinearFlow, row: Index, t: int) -> float:
    if t == pieces.time[row + ONE]:
        return float(pieces.end[row])
    share = (t - pieces.time[row]) / (pieces.time[row + ONE] - pieces.time[row])
    return float(pieces.start[row] + (pieces.end[row] - pieces.start[row]) * share)


@kernel
def add_pieces(unit: LinearFlow, total: LinearFlow) -> None:
    """Add one unit's piecewise linear flow to `total`, whose breakpoints must include all of the unit's breakpoints."""
    row = ZERO
    for n in range(Index(len(total.flags))):
        row += Index(total.time[n] == unit.time[row + ONE])
        total.start[n] += _along(unit, row, total.time[n])
        total.end[n] += _along(unit, row, total.time[Index(n) + ONE])
        total.flags[n] |= unit.flags[row]


@kernel
def fill_points(pieces: LinearFlow, time: Ints, flow: Floats, flags: Ints) -> int:
    """Write a piecewise linear flow as (time, flow) points, with two points at each jump.

    Return the number of points.
    """
    count, last = ZERO, len(pieces.flags) - 1
    for n in range(last + 1):
        end, following = pieces.end[n], pieces.start[min(n + 1, last)]
        time[count], flow[count], flags[count] = pieces.time[n], pieces.start[n], pieces.flags[n]
        count += ONE
        time[count], flow[count], flags[count] = pieces.time[n + 1], end, pieces.flags[n]
        count += Index((n == last) | ((end != following) & ((end == end) | (following == following))))
    return int(count)


@kernel
def sum_intervals(pieces: LinearFlow, edges: Ints, out: Days) -> None:
    """Integrate a piecewise linear flow over the intervals between some edges, and add the results to `out`.

    The first edge must not be after the flow's start, and the last must be after its end.
    """
    k = latest(edges, pieces.time[0], ZERO)
    edge = edges[k + ONE]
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
            k += ONE
            edge = edges[k + ONE]
        volume += (flow + pieces.end[n]) * (last - t)
        known_ms += is_known * (last - t)
        raised |= bits * (last > t)
    if pieces.time[-1] > edges[k]:
        out.volume[k] += volume / 2
        out.known_ms[k] += known_ms
        out.flags[k] |= raised
