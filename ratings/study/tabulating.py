"""Making a table rating of a station curve's points, for a curve that Case 8 cannot follow."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np

from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.forms import at_design_speed
from pumpflow.ratings.table import Table
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import FitRefusedError

SCATTER_PCT = 5.0  # of its flow: the most that a test's scatter can put a point off the table
_SAME_HEAD_FT = 0.001  # the rounding of a block could make closer heads equal
_NEAR_HEAD = 0.005  # of the range of heads
_HELD_SHARE = 0.02  # of the flow


class TableFit(Result):
    """A table of a station curve's points at design speed, straight between them."""

    title: ClassVar[str] = "A table"

    heads_ft: Floats  # the static heads, rising
    flows_cfs: Floats  # the flow at each
    count: int  # the number of points that it was made of
    merged: list[int]  # the lines of the points that were merged with others into their mean
    conflicting: list[int]  # the lines of the points that it misses by over 5%. With any, it is no rating

    @property
    def is_rating(self) -> bool:
        return len(self.heads_ft) > 1 and not self.conflicting

    @property
    def size_cfs(self) -> float:
        """A flow that is in proportion to any calibration factor."""
        return float(self.flows_cfs[0])

    def summary(self) -> str:
        return (
            f"A table from {self.flows_cfs[0]:.5g} cfs at {self.heads_ft[0]:.4g} ft "
            f"to {self.flows_cfs[-1]:.5g} cfs at {self.heads_ft[-1]:.4g} ft"
        )

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """Return the flow in cfs at static heads in feet, as the engine computes it at any speed above zero."""
        design_head_ft = head_ft / speed_ratio**2
        if len(self.heads_ft) == 1:
            return speed_ratio * np.interp(design_head_ft, self.heads_ft, self.flows_cfs)
        keys = {"set": "new", "case": "table", "heads_ft": self.heads_ft.tolist(), "flows_cfs": self.flows_cfs.tolist()}
        return speed_ratio * rated_flow(Table.model_validate(keys), design_head_ft)

    def margin_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """Return NaN: a table passes through its points, so they show no scatter to give it limits."""
        return np.full_like(head_ft, np.nan)

    def is_held(self, head_ft: Floats, speed_ratio: Floats) -> Bools:
        """Return a mask of the heads so far below the table that its first flow, which holds there, is clearly low."""
        if not self.is_rating:
            return np.zeros(len(head_ft), bool)
        cfs_per_ft = (self.flows_cfs[0] - self.flows_cfs[1]) / (self.heads_ft[1] - self.heads_ft[0])
        return np.asarray(cfs_per_ft * (self.heads_ft[0] - head_ft / speed_ratio**2) > _HELD_SHARE * self.flows_cfs[0])

    def scaled(self, factor: float, *_: object) -> Self:
        return replace(self, flows_cfs=factor * self.flows_cfs)

    def rating_keys(self, foot: float, ranges: dict[str, tuple[float, float]]) -> dict[str, object]:
        """Return the table as keys of a rating, rounded in the study's units. Its own heads are its range."""
        return {
            "case": "table",
            "heads_ft": [round(head * foot, 4) / foot + 0 for head in self.heads_ft.tolist()],
            "flows_cfs": [float(f"{flow * foot**3:.6g}") / foot**3 for flow in self.flows_cfs.tolist()],
        }


def tabulate(head_ft: Floats, q_cfs: Floats, speed_ratio: Floats, lines: list[int]) -> TableFit:
    """Return points as a table at design speed, in order of head, in which the flow never rises with the head.

    Neighbours that repeat or contradict each other are merged into their mean, as in isotonic regression. That is right
    for the scatter of a test, but not for a saddle or a mistyped point, which are left as `conflicting`.
    """
    q_cfs, head_ft = at_design_speed(q_cfs, head_ft, speed_ratio)
    if len(q_cfs) < 2 or np.ptp(head_ft) < _SAME_HEAD_FT or not q_cfs.any():
        raise FitRefusedError("a table needs points at two heads or more, and a flow above zero. Add points.")

    def are_one(lower: list[int], upper: list[int]) -> bool:
        rise_ft, fall_cfs = head_ft[upper].mean() - head_ft[lower].mean(), q_cfs[lower].mean() - q_cfs[upper].mean()
        # Two tests of one point would make a short segment of any slope, and the last segment's slope is extended.
        is_repeat = rise_ft < _NEAR_HEAD * np.ptp(head_ft) and 100 * fall_cfs < SCATTER_PCT * q_cfs[upper].mean()
        return bool(fall_cfs < 0 or rise_ft < _SAME_HEAD_FT or is_repeat)

    groups: list[list[int]] = []
    for point in np.lexsort((q_cfs, head_ft)).tolist():
        groups.append([point])
        while len(groups) > 1 and are_one(*groups[-2:]):
            groups[-2:] = [groups[-2] + groups[-1]]
    heads_ft, flows_cfs = (np.array([column[group].mean() for group in groups]) for column in (head_ft, q_cfs))
    is_missed = 100 * np.abs(np.interp(head_ft, heads_ft, flows_cfs) - q_cfs) > SCATTER_PCT * q_cfs
    merged = sorted(point for group in groups if len(group) > 1 for point in group)
    conflicting = [lines[point] for point in merged if is_missed[point] or len(groups) == 1]
    return TableFit(heads_ft, flows_cfs, len(lines), [lines[point] for point in merged], conflicting)
