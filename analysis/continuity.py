"""Detect new readings that do not continue a stored series, as they come from another gauge or use another datum."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.checks.alternation import Alternation, alternations
from pumpflow.engine.series import Readings, Series, in_pieces, read_whole
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, Span
from pumpflow.plumbing.units import FACTORS
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools
from pumpflow.schemas.station import Station

JOIN_MS = 3 * DAY_MS  # how much of each side of a join is compared
_NEAR_READINGS = 24  # on each side of a join, whose steps show what is usual there
_TIDAL_DAY_MS = 24.84 * HOUR_MS
_LEEWAY = 1.5  # times the 90th percentile of those steps
_ONLY_A_QUANTITY = re.compile(
    r"(water|ga[u]?ge|pump|river)?(level|lvl|stage|depth|height|head|elev(ation)?|pressure|wl|speed|rpm|flow|discharge)"
    r"(ft|feet|m|cm|cfs|rpm)?(avg|smp)?",
    re.IGNORECASE,
)


class DatumStep(NamedTuple):
    """A step between stored and new water levels whose size matches the offset between two datums."""

    time: int
    size: float
    other_datum: str


def second_gauge(stored: Series, new: Series, merged: Series, span: Span) -> Alternation | None:
    """Return the first run in which new and stored readings alternate between two levels, or None if there is none.

    Such a run suggests a second gauge. `span` covers the new readings, and `merged` holds the new and the stored.
    """
    before, after = stored.before(span[0]), stored.at_or_after(span[1])
    reach = int(before.time[0]) if before else span[0], int(after.time[0]) + 1 if after else span[1]
    for time, value, _ in in_pieces(merged, *reach):
        new_times = [piece.time for piece in new.read(int(time[0]), int(time[-1]) + 1)]
        is_new = np.isin(time, np.concatenate([time[:0], *new_times]))
        for run in alternations(time, value, fewest_jumps=3):  # of which those from 0 are a pump's starts and stops
            rows = slice(*time.searchsorted([run.span[0], run.span[1] + 1]))
            is_high = value[rows] > (run.low + run.high) / 2
            if run.low and _differ_mostly(is_high[is_new[rows]], is_high[~is_new[rows]]):
                return run
    return None


def _differ_mostly(left: Bools, right: Bools) -> bool:
    return bool(len(left) and len(right) and abs(left.mean() - right.mean()) > 0.5)


def is_only_a_quantity(name: str) -> bool:
    """Return whether a series' name is a generic quantity, such as LEVEL, that identifies no particular gauge."""
    return bool(_ONLY_A_QUANTITY.fullmatch(re.sub(r"[\W_]", "", name)))


def datum_step(
    stored: Series, datum: str, head: Readings, tail: Readings, stations: Collection[Station]
) -> DatumStep | None:
    """Return a step between a file's levels and the stored levels that matches a known datum offset, or None.

    Both ends of the file are tested. `head` and `tail` are the file's readings within `JOIN_MS` of those ends.
    """
    for time, step, usual in _steps_at_joins(stored, with_values(head), with_values(tail)):
        for other, shift in _datum_shifts(stations, datum, has_unit=bool(stored.unit)):
            if abs(step - shift) <= max(abs(shift) / 4, usual) and abs(step) > usual:
                return DatumStep(time, step, other)
    return None


def with_values(readings: Readings) -> Readings:
    """Return the readings that are not missing."""
    return readings.part(readings.status & status.MISSING == 0)


def _steps_at_joins(stored: Series, head: Readings, tail: Readings) -> Iterator[tuple[int, float, float]]:
    """Yield (time, step, tolerance) at each end of a file, where the step is the new level minus the stored level."""
    for new, onward in ((head, 1), (tail.part(slice(None, None, -1)), -1)):
        if not len(new.time):
            continue
        time = int(new.time[0])
        nearest = stored.before(time) if onward > 0 else stored.at_or_after(time + 1)
        ends = time, int(nearest.time[0]) if nearest else time
        old = with_values(read_whole(stored, min(ends) - JOIN_MS, max(ends) + JOIN_MS))
        _, in_old, in_new = np.intersect1d(old.time, new.time, return_indices=True)
        outer = old.part(old.time * onward < time * onward).part(slice(None, None, -onward))
        if len(in_old):
            yield time, float(np.median(new.value[in_new] - old.value[in_old])), 0.0
        elif len(outer.time):
            yield time, *_step_between(outer, new)


def _step_between(old: Readings, new: Readings) -> tuple[float, float]:
    """Return the step from the stored readings to the new readings, and the size of step that would be normal there.

    Both sets of readings are ordered outward from the point where they meet.
    """
    near = [side.part(slice(_NEAR_READINGS)) for side in (old, new)]
    steps, intervals = (abs(np.concatenate([np.diff(side[column]) for side in near])) for column in (1, 0))
    if len(steps) and abs(new.time[0] - old.time[0]) <= 1.5 * np.median(intervals):
        return float(new.value[0] - old.value[0]), _LEEWAY * float(np.quantile(steps, 0.9))
    old_level, new_level = (side.value[abs(side.time - side.time[0]) < _TIDAL_DAY_MS].mean() for side in (old, new))
    return float(new_level - old_level), 0.0  # across a gap, only mean levels tell a step from a tide


def _datum_shifts(stations: Collection[Station], datum: str, has_unit: bool) -> Iterator[tuple[str, float]]:
    """Yield each other datum that the stations define, with the amount to add to a stored level to convert to it."""
    for station in stations:
        offsets = {station.datum: 0.0, **station.offsets_ft}
        feet_a_unit = FACTORS["ft"]["m"] if station.system == "si" and not has_unit else 1
        others = offsets.keys() - {datum} if datum in offsets else ()
        yield from ((other, (offsets[datum] - offsets[other]) / feet_a_unit) for other in sorted(others))
