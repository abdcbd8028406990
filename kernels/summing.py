"""The flows of several units as one line."""

from pumpflow.kernels.compiling import kernel, step
from pumpflow.kernels.layout import ONE, ZERO, Index, LinearFlow
from pumpflow.schemas.arrays import Floats, Ints


@step
def _along(pieces: LinearFlow, row: Index, t: int) -> float:
    if t == pieces.time[row + ONE]:
        return float(pieces.end[row])
    share = (t - pieces.time[row]) / (pieces.time[row + ONE] - pieces.time[row])
    return float(pieces.start[row] + (pieces.end[row] - pieces.start[row]) * share)


@kernel
def add_pieces(unit: LinearFlow, total: LinearFlow) -> None:
    """`total` is cut wherever `unit` is. A flow is linear within its piece, so further cuts keep its volume."""
    row = ZERO
    for n in range(Index(len(total.flags))):
        row += Index(total.time[n] == unit.time[row + ONE])
        total.start[n] += _along(unit, row, total.time[n])
        total.end[n] += _along(unit, row, total.time[Index(n) + ONE])
        total.flags[n] |= unit.flags[row]


@kernel
def fill_points(pieces: LinearFlow, time: Ints, flow: Floats, flags: Ints) -> int:
    """Every piece's start, and its end where the next starts elsewhere. Return how many points there are."""
    count, last = ZERO, len(pieces.flags) - 1
    for n in range(last + 1):
        end, following = pieces.end[n], pieces.start[min(n + 1, last)]
        time[count], flow[count], flags[count] = pieces.time[n], pieces.start[n], pieces.flags[n]
        count += ONE
        time[count], flow[count], flags[count] = pieces.time[n + 1], end, pieces.flags[n]
        count += Index((n == last) | ((end != following) & ((end == end) | (following == following))))
    return int(count)
