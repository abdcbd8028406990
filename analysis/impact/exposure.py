"""What each rating was asked to do: the heads it pumped against, and how its volume depends on each coefficient."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.recompute import map_segments
from pumpflow.engine.timeline import Plan
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY, UnitDays
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

HEAD_BINS_PER_FT = 10


@dataclass
class Exposure:
    """Volumes are in cfs-days."""

    volume: float = 0.0
    outside_range: float = 0.0
    gradient: Floats | float = 0.0  # of the volume, in the coefficients
    by_head: Counter[int] = field(default_factory=Counter)  # by floor(head × HEAD_BINS_PER_FT)


def exposures(inputs: StationInputs, plan: Plan, totals: UnitDays, days: Ints) -> dict[Rating, Exposure]:
    """For each rating that was applied on the given days."""
    # A unit's daily mean is its volume over its known time, so each segment counts by that time.
    weights = np.zeros(totals.known_ms.shape)
    columns = days - totals.first_day
    weights[:, columns] = 1 / np.maximum(totals.known_ms[:, columns], 1)

    def digest(unit: int, segments: Segments) -> tuple[Rating | None, Exposure | None]:
        weight = weights[unit, segments.time[:-1] // DAY_MS - totals.first_day]
        return segments.rating, _exposure(segments, weight)

    windows = inputs.windows(int(days[0]), int(days[-1]) + 1) if len(days) else []
    found: dict[Rating, Exposure] = {}
    for rating, part in map_segments(inputs, plan, digest, windows):
        if rating and part:
            total = found.setdefault(rating, Exposure())
            total.volume += part.volume
            total.outside_range += part.outside_range
            total.gradient += part.gradient
            total.by_head.update(part.by_head)
    return found


def _exposure(segments: Segments, weight: Floats) -> Exposure | None:
    rated = (segments.flags & flags.RATED != 0) & (weight > 0)
    if not segments.rating or not rated.any():
        return None
    volume = (segments.volume * weight)[rated]
    bins, members = np.unique(np.floor(_mean_head(segments)[rated] * HEAD_BINS_PER_FT), return_inverse=True)
    exposure = Exposure(
        volume=float(volume.sum()),
        outside_range=float(volume[segments.flags[rated] & flags.OUTSIDE_RANGE != 0].sum()),
        by_head=Counter(dict(zip(map(int, bins), np.bincount(members, volume).tolist(), strict=True))),
    )
    if segments.rating.covariance:
        half = (np.diff(segments.time) * weight / 2)[rated]
        for head in (segments.head_start, segments.head_end):
            exposure.gradient += segments.rating.gradient(head[rated], segments.ratio[rated]) @ half
    return exposure


def volumes_by_band(
    inputs: StationInputs, plan: Plan, units: list[int], head_edges: Floats, speed_edges: Floats
) -> Floats:
    """Acre-feet that some units pumped in each band of head and speed."""

    def digest(unit: int, segments: Segments) -> Floats:
        rated = (segments.flags & flags.RATED != 0) & (unit in units)
        design_rpm = segments.rating and segments.rating.design_rpm
        rpm = segments.ratio * design_rpm if design_rpm and inputs.station.units[unit].status else segments.speed
        bands = [head_edges, speed_edges]
        counts, _, _ = np.histogram2d(_mean_head(segments)[rated], rpm[rated], bands, weights=segments.volume[rated])
        return np.asarray(counts)

    nothing = np.zeros((len(head_edges) - 1, len(speed_edges) - 1))
    volumes: Floats = sum(map_segments(inputs, plan, digest, inputs.windows()), nothing)
    return np.asarray(volumes / DAY_MS * ACRE_FEET_PER_CFS_DAY)


def _mean_head(segments: Segments) -> Floats:
    return (segments.head_start + segments.head_end) / 2
