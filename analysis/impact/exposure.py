"""What each rating was asked to do: the heads it pumped against, and how its volume depends on each coefficient."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pumpflow.engine.timeline import Plan, rating_at
from pumpflow.kernels.layout import LinearFlow
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.columns import pooled
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, UnitDays
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

if TYPE_CHECKING:  # at run time it would import Numba
    from pumpflow.engine.window import Window

VERSION = 1  # it is in the cache's keys. Raise it if `of_window` gives anything new, as when a gradient is corrected
HEAD_BINS_PER_FT = 10
_BATCH = 1 << 14  # segments whose arrays stay in the processor's cache through a gradient's many steps


@dataclass
class Exposure:
    """Volumes are in cfs-days."""

    volume: float = 0.0
    outside_range: float = 0.0
    gradient: Floats | float = 0.0  # of the volume, in the coefficients
    by_head: Counter[int] = field(default_factory=Counter)  # by floor(head × HEAD_BINS_PER_FT)


def day_weights(totals: UnitDays, days: Ints) -> Floats:
    """A unit's daily mean is its volume over its known time, so each segment counts by that time. Other days are 0."""
    weights = np.zeros(totals.known_ms.shape)
    columns = days - totals.first_day
    weights[:, columns] = 1 / np.maximum(totals.known_ms[:, columns], 1)
    return weights


def of_window(window: "Window", plan: Plan, weights: Floats) -> bytes:
    """As JSON, for `by_rating`. `weights` are those of the window's days."""
    found = [
        [unit, int(segments.time[0]), *exposure]
        for unit, timeline in enumerate(plan)
        for segments in window.segments(unit, timeline)
        if segments.rating and (exposure := _exposure(segments.rating, segments, window.start // DAY_MS, weights[unit]))
    ]
    return json.dumps(found).encode()


def by_rating(plan: Plan, windows: Iterable[bytes]) -> dict[Rating, Exposure]:
    found: dict[Rating, Exposure] = {}
    rows = (row for part in windows for row in json.loads(part))
    for unit, start, volume, outside_range, gradient, bins, volumes in rows:
        if rating := rating_at(plan[unit], start):
            total = found.setdefault(rating, Exposure())
            total.volume += volume
            total.outside_range += outside_range
            total.gradient += np.array(gradient)
            total.by_head.update(dict(zip(bins, volumes, strict=True)))
    return found


def _exposure(rating: Rating, segments: Segments, first_day: int, weights: Floats) -> list[object]:
    """Empty if the rating was not applied."""
    from pumpflow.kernels.binning import weigh_segments

    pieces = LinearFlow(segments.time, segments.flow_start, segments.flow_end, segments.flags)
    volume, level = pooled(2 * len(segments.flags), np.float64).reshape(2, -1)
    runs, outside_range = weigh_segments(pieces, segments.head, first_day, weights, HEAD_BINS_PER_FT, volume, level)
    if not runs:
        return []
    gradient = _gradient(rating, segments, first_day, weights).tolist() if rating.covariance else 0
    return [float(volume[:runs].sum()), outside_range, gradient, *_by_head(level[:runs], volume[:runs])]


def _gradient(rating: Rating, segments: Segments, first_day: int, weights: Floats) -> Floats:
    rated, ratios, parts = np.flatnonzero(segments.is_rated()), segments.speed_ratios(), []
    rated = rated[weights[segments.time[rated] // DAY_MS - first_day] > 0]
    for rows in (rated[first : first + _BATCH] for first in range(0, len(rated), _BATCH)):
        start, ratio = segments.time[rows], ratios[rows]
        half = (segments.time[rows + 1] - start) * weights[start // DAY_MS - first_day] / 2
        parts += [np.einsum("ij,j", rating.gradient(segments.head[end], ratio), half) for end in (rows, rows + 1)]
    return np.asarray(sum(parts))


def _by_head(level: Floats, volume: Floats) -> tuple[list[int], list[float]]:
    """The bins that have any, and their volumes."""
    if (lowest := level.min()) > level.max() - len(level):
        members = (level - lowest).astype(np.intp)
        bins = lowest + np.arange(members.max() + 1)
    else:  # the heads are too scattered to have a place for every bin between them
        bins, members = np.unique(level, return_inverse=True)
    volumes = np.bincount(members, volume)
    return list(map(int, bins[volumes != 0])), volumes[volumes != 0].tolist()


def volumes_by_band(window: "Window", plan: Plan, units: list[int], head_edges: Floats, speed_edges: Floats) -> Floats:
    """Acre-feet that some units pumped in each band of head and speed."""
    volumes = np.zeros((len(head_edges) - 1, len(speed_edges) - 1))
    for unit in units:
        for segments in window.segments(unit, plan[unit]):
            rows, design_rpm = np.flatnonzero(segments.is_rated()), segments.rating and segments.rating.design_rpm
            is_at_design = design_rpm and window.inputs.station.units[unit].status
            rpm = np.full(len(rows), design_rpm) if is_at_design else segments.speeds()[rows]
            head_ft = (segments.head[rows] + segments.head[rows + 1]) / 2
            volumes += np.histogram2d(head_ft, rpm, [head_edges, speed_edges], weights=segments.volumes()[rows])[0]
    return np.asarray(volumes / DAY_MS * ACRE_FEET_PER_CFS_DAY)
