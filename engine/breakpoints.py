"""Segments as a series of points whose trapezoid integral is the daily mean."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Window
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.daily import runs_of
from pumpflow.schemas.segments import Segments

Points = tuple[Ints, Floats, Ints]  # time, flow and flags


class _Pieces(NamedTuple):
    time: Ints  # one more than there are pieces
    start: Floats
    end: Floats
    flags: Ints


def breakpoint_flows(inputs: StationInputs, plan: Plan, units: Sequence[int], days: Ints) -> Iterator[Points]:
    """The summed flow of some units on some days, a window at a time."""
    runs = runs_of(days)
    for run in runs:
        closing: Points | None = None
        for span in inputs.windows(int(run[0]), int(run[-1]) + 1):
            window = Window(inputs, *span)
            time, flow, flags = _points(_summed([_joined(list(window.segments(n, plan[n]))) for n in units]))
            if closing and _differ(closing[1], flow[:1])[0]:
                yield closing
            yield time[:-1], flow[:-1], flags[:-1]
            closing = time[-1:], flow[-1:], flags[-1:]
        if closing:
            yield closing
            if run is not runs[-1]:  # or a reader would draw a line across the days left out
                yield closing[0], np.full(1, np.nan), np.zeros(1, np.int64)


def _joined(periods: list[Segments]) -> _Pieces:
    time = np.concatenate([periods[0].time[:1], *(period.time[1:] for period in periods)])
    columns = (
        np.concatenate([getattr(period, name) for period in periods]) for name in ("flow_start", "flow_end", "flags")
    )
    return _Pieces(time, *columns)


def _summed(units: list[_Pieces]) -> _Pieces:
    """A unit's flow is linear within its segment, so cutting it at other units' times keeps its volume."""
    time = np.unique(np.concatenate([unit.time for unit in units]))
    start, end, flags = np.zeros(len(time) - 1), np.zeros(len(time) - 1), np.zeros(len(time) - 1, np.int64)
    for unit in units:
        row = unit.time.searchsorted(time[:-1], "right") - 1
        start += _along(unit, row, time[:-1])
        end += _along(unit, row, time[1:])
        flags |= unit.flags[row]
    return _Pieces(time, start, end, flags)


def _along(pieces: _Pieces, row: Ints, time: Ints) -> Floats:
    share = (time - pieces.time[row]) / (pieces.time[row + 1] - pieces.time[row])
    return np.where(share == 1, pieces.end[row], pieces.start[row] + (pieces.end[row] - pieces.start[row]) * share)


def _differ(left: Floats, right: Floats) -> Bools:
    return np.asarray((left != right) & ~(np.isnan(left) & np.isnan(right)))


def _points(pieces: _Pieces) -> Points:
    """Every piece's start, and its end where the next starts elsewhere."""
    ends = np.append(_differ(pieces.end[:-1], pieces.start[1:]), True)
    wanted = np.column_stack([np.ones_like(ends), ends])
    time = np.column_stack([pieces.time[:-1], pieces.time[1:]])[wanted]
    return time, np.column_stack([pieces.start, pieces.end])[wanted], np.repeat(pieces.flags, 1 + ends)
