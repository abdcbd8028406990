"""The equations of a table rating: curves of flow against head at one or more speeds, or a fixed capacity."""

from typing import NamedTuple, Self

import numpy as np

from pumpflow.kernels.compiling import choose, step
from pumpflow.kernels.equations import Derivatives
from pumpflow.kernels.layout import EXCESS, ONE, ZERO, Index
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints

_BUCKETS_A_HEAD = 16
_BEYOND = flags.OUTSIDE_RANGE | flags.ESTIMATED


class TableEquation(NamedTuple):
    """Straight lines between a table's points, in head along each row and then in speed between the rows.

    Beyond the rows, the nearest is scaled by the affinity laws: Q = s·f(H / s²), where s is speed / the row's speed.
    """

    heads_ft: Floats
    ratios: Floats  # each row's speed / design speed
    flows_cfs: Floats  # by row, then head
    slopes: Floats  # by row, then the head from which each holds
    shutoff_ft: Floats  # the head from which each row gives no flow
    buckets: Ints  # for equal steps of head, the last point at or below each, so that no search is needed
    buckets_per_ft: float

    @classmethod
    def of(cls, heads_ft: Floats, ratios: Floats, flows_cfs: Floats) -> Self:
        if len(ratios) == 1:  # move it to design speed
            heads_ft, ratios, flows_cfs = heads_ft / ratios[0] ** 2, np.ones(1), flows_cfs / ratios[0]
        slopes = np.diff(flows_cfs) / np.diff(heads_ft)
        last_flowing = len(heads_ft) - 1 - (flows_cfs[:, ::-1] > 0).argmax(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            run_out_ft = heads_ft[-1] + flows_cfs[:, -1] / np.abs(slopes[:, -1])
        shutoff_ft = np.where(flows_cfs[:, -1] > 0, run_out_ft, heads_ft.take(last_flowing + 1, mode="clip"))
        edges, step_ft = np.linspace(heads_ft[0], heads_ft[-1], _BUCKETS_A_HEAD * len(heads_ft) + 1, retstep=True)
        buckets = (heads_ft.searchsorted(edges[:-1], "right") - 1).clip(0, len(heads_ft) - 2)
        return cls(heads_ft, ratios, flows_cfs, slopes, shutoff_ft, buckets, float(1 / step_ft))

    def speed_terms(self, ratio: Floats, inputs: Floats, out: Floats) -> None:
        """Write each speed's place among the rows, such as 1.5 between two of them, or 1 / r² if there is one row."""
        for k in range(len(ratio)):
            out[k] = choose(len(self.ratios) == 1, 1 / ratio[k] ** 2, 0.0)
        for row in range(len(self.ratios) - 1):
            for k in range(len(ratio)):
                share = (ratio[k] - self.ratios[row]) / (self.ratios[row + 1] - self.ratios[row])
                out[k] += _within(share, 0.0, 1.0)

    def head_terms(self, head_ft: Floats, out: Floats, first: Index, stop: Index) -> None:
        pass

    def flow(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> tuple[float, int]:
        if len(self.ratios) == 1:  # the usual case needs no division
            flow, _, raised = _on_row(self, ZERO, head_ft * speed_term)
            return ratio * flow, raised
        row, share, scale = _rows_at(self, ratio, speed_term)
        flow, _, raised = _on_row(self, row, head_ft * (1 / scale**2))
        if share > 0:
            upper, _, of_upper = _on_row(self, row + ONE, head_ft)
            flow, raised = flow + share * (upper - flow), (raised | of_upper) & _BEYOND | raised & of_upper
        return scale * flow, raised | choose(abs(scale - 1) > EXCESS, _BEYOND, 0)

    def derivatives(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> Derivatives:
        row, share, scale = _rows_at(self, ratio, speed_term)
        flow, slope, _ = _on_row(self, row, head_ft / scale**2)
        if scale != 1 or row == len(self.ratios) - 1:
            return slope / scale, scale * flow - 2 * head_ft * slope / scale, (0.0,)
        upper, upper_slope, _ = _on_row(self, row + ONE, head_ft)
        by_speed = ratio * (upper - flow) / (self.ratios[row + ONE] - self.ratios[row])
        return slope + share * (upper_slope - slope), by_speed, (0.0,)


@step
def _within(value: float, low: float, high: float) -> float:
    """Return a value held between two limits. NaN gives the lower, so that the result is always safe as an index."""
    value = choose(value > low, value, low)
    return float(choose(value < high, value, high))


@step
def _rows_at(table: TableEquation, ratio: float, place: float) -> tuple[Index, float, float]:
    """Return the row at or below a speed, the share of the way to the next row, and the affinity laws' scale."""
    place = _within(place, 0.0, len(table.ratios) - 1.0)
    row = Index(np.int64(place))
    return row, place - np.int64(row), ratio / _within(ratio, table.ratios[0], table.ratios[len(table.ratios) - 1])


@step
def _on_row(table: TableEquation, row: Index, head_ft: float) -> tuple[float, float, int]:
    """Return the flow that one row gives at a head, its slope there, and its flags."""
    heads, last = table.heads_ft, Index(len(table.heads_ft) - 1)
    bucket = _within((head_ft - heads[0]) * table.buckets_per_ft, 0.0, len(table.buckets) - 1.0)
    point = Index(table.buckets[Index(np.int64(bucket))])
    while head_ft >= heads[point + ONE] and point + ONE < last:
        point += ONE
    slope = table.slopes[row, point]
    flow = table.flows_cfs[row, point] + slope * (head_ft - heads[point])
    if heads[0] <= head_ft <= heads[last] and flow > 0:
        return flow, slope, 0
    if head_ft < heads[0]:
        flow, slope = table.flows_cfs[row, 0], 0.0
    is_beyond = (head_ft < heads[0] - EXCESS) | ((head_ft > heads[last] + EXCESS) & (table.flows_cfs[row, last] > 0))
    raised = choose(is_beyond, _BEYOND, 0) | choose(head_ft > table.shutoff_ft[row] + EXCESS, flags.SHUTOFF, 0)
    return choose(flow > 0, flow, 0.0), choose(flow > 0, slope, 0.0), raised


class FixedEquation(NamedTuple):
    """Q = capacity·r, whatever the head."""

    capacity_cfs: float

    def speed_terms(self, ratio: Floats, inputs: Floats, out: Floats) -> None:
        pass

    def head_terms(self, head_ft: Floats, out: Floats, first: Index, stop: Index) -> None:
        pass

    def flow(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> tuple[float, int]:
        return self.capacity_cfs * ratio, 0

    def derivatives(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> Derivatives:
        return 0.0, self.capacity_cfs * ratio, (0.0,)
