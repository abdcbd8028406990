"""The volume pumped or siphoned under each rating: its distribution by head, and its sensitivity to the inputs."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from pumpflow.engine.daily import UnitDays
from pumpflow.engine.timeline import Plan, rating_at
from pumpflow.kernels.layout import DaySums, LinearFlow, RatedTerms
from pumpflow.plumbing.arrow import pooled
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.daily import ACRE_FEET_PER_CFS_DAY
from pumpflow.schemas.flags import SIPHON
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

if TYPE_CHECKING:  # at run time it would import Numba
    from pumpflow.engine.window import Window

VERSION = 3  # it is in the cache's keys. Raise it if `of_window` gives anything new, as when a gradient is corrected
HEAD_BINS_PER_FT = 10


class Response(NamedTuple):
    """A rating's pumped volume in cfs-days, and its derivatives by each input and coefficient."""

    volume: float
    headwater: float  # these three are for a foot
    tailwater: float
    outlet: float
    speed: float  # for 1%
    coefficients: Floats  # empty unless the rating has a covariance

    @classmethod
    def of(cls, numbers: Floats) -> Self:
        volume, headwater, tailwater, outlet, speed = numbers[:5].tolist()
        return cls(volume, headwater, tailwater, outlet, speed, numbers[5:])

    def scaled(self, factor: float) -> Self:
        return self.of(factor * np.hstack(self))


class Siphoned(NamedTuple):
    """The volumes that siphons moved, in cfs-days, and the derivatives of their net volume by each input."""

    forward: float = 0.0
    reverse: float = 0.0  # zero or negative
    headwater: float = 0.0  # these three are for a foot
    tailwater: float = 0.0
    outlet: float = 0.0
    speed: float = 0.0

    @classmethod
    def total(cls, parts: Iterable["Siphoned"]) -> Self:
        return cls(*map(sum, zip(*parts, strict=True)))

    @property
    def gross(self) -> float:
        return self.forward - self.reverse


@dataclass
class Exposure:
    """The volume in cfs-days that one rating pumped on some days, by water year and by head, and what it siphoned."""

    volume: float = 0.0
    outside_range: float = 0.0  # the volume at heads outside the rating's range
    by_year: dict[int, Floats] = field(default_factory=dict)  # a `Response` for each water year, as a row of numbers
    by_head: Counter[int] = field(default_factory=Counter)  # by floor(head × HEAD_BINS_PER_FT)
    siphoned: dict[int, Siphoned] = field(default_factory=dict)  # by water year

    @property
    def is_siphoned_only(self) -> bool:
        return bool(self.siphoned and not self.by_year)


def responses(*parts: Mapping[Rating, Exposure], year: int | None = None) -> dict[Rating, Response]:
    """Return each rating's total volume and derivatives in one water year, or in all years if `year` is None."""
    rows: dict[Rating, list[Floats]] = defaultdict(list)
    for rating, exposure in (entry for part in parts for entry in part.items()):
        rows[rating] += [row for own, row in exposure.by_year.items() if year in (own, None)]
    return {rating: Response.of(np.sum(found, axis=0)) for rating, found in rows.items() if found}


def siphon_responses(*parts: Mapping[Rating, Exposure], year: int | None = None) -> dict[Rating, Siphoned]:
    """Return what each rating's siphon moved in one water year, or in all years if `year` is None."""
    rows: dict[Rating, list[Siphoned]] = defaultdict(list)
    for rating, exposure in (entry for part in parts for entry in part.items()):
        rows[rating] += [row for own, row in exposure.siphoned.items() if year in (own, None)]
    return {rating: Siphoned.total(found) for rating, found in rows.items() if found}


def day_weights(totals: UnitDays, days: Ints) -> Floats:
    """Return the weights, by unit and day, that turn a volume into a daily mean: 1 / (ms of known flow).

    A day that is not in `days` has a weight of 0.
    """
    weights = np.zeros(totals.known_ms.shape)
    columns = days - totals.first_day
    weights[:, columns] = 1 / np.maximum(totals.known_ms[:, columns], 1)
    return weights


def of_window(window: "Window", plan: Plan, weights: Floats, years: Ints) -> bytes:
    """Return each rating's volumes and their derivatives in one time window, as JSON for the cache.

    `weights` and `years` give the weight and the water year of each day in the window.
    """
    found = [
        [unit, int(segments.time[0]), *exposure]
        for unit, timeline in enumerate(plan)
        for segments in window.segments(unit, timeline)
        if segments.rating
        and (exposure := _sum_segments(window, unit, segments.rating, segments, weights[unit], years))
    ]
    return json.dumps(found).encode()


def by_rating(plan: Plan, windows: Iterable[bytes]) -> dict[Rating, Exposure]:
    """Parse the cached JSON of several time windows, and return the total `Exposure` of each rating."""
    found: dict[Rating, Exposure] = {}
    rows = (row for part in windows for row in json.loads(part))
    for unit, start, volume, outside_range, by_year, siphoned, bins, volumes in rows:
        if rating := rating_at(plan[unit], start):
            total = found.setdefault(rating, Exposure())
            total.volume += volume
            total.outside_range += outside_range
            for year, *row in by_year:
                total.by_year[year] = np.add(total.by_year.get(year, 0), row)
            for year, *row in siphoned:
                total.siphoned[year] = Siphoned.total([total.siphoned.get(year, Siphoned()), Siphoned(*row)])
            total.by_head.update(dict(zip(bins, volumes, strict=True)))
    return found


def _sum_segments(
    window: "Window", unit: int, rating: Rating, segments: Segments, weights: Floats, years: Ints
) -> list[object]:
    """Return a unit's total volume and its breakdown by year and head, as a flat list that is empty if none flowed."""
    from pumpflow.kernels.exposure import weigh_segments

    first_day = window.start // DAY_MS
    pieces = LinearFlow.of(segments)
    volume, level = pooled(2 * len(segments.flags), np.float64).reshape(2, -1)
    runs, outside_range = weigh_segments(pieces, segments.head, first_day, weights, HEAD_BINS_PER_FT, volume, level)
    siphoned = _siphoned_by_year(window, unit, segments, weights, years)
    if not runs:
        return [0.0, 0.0, [], siphoned, [], []] if siphoned else []
    by_year = _responses_by_year(window, unit, rating, segments, weights, years)
    return [
        float(volume[:runs].sum()),
        outside_range,
        by_year,
        siphoned,
        *_volumes_by_head(level[:runs], volume[:runs]),
    ]


def _responses_by_year(
    window: "Window", unit: int, rating: Rating, segments: Segments, weights: Floats, years: Ints
) -> list[list[float]]:
    """Return a row for each water year with any pumping: the year, the volume, and the volume's derivatives."""
    from pumpflow.kernels.exposure import sum_gradients

    first_day, (equation, rule) = window.start // DAY_MS, window.rule(unit, rating, int(segments.time[0]))
    sums = np.zeros((4 + len(rating.covariance or ()), len(weights)))
    terms, out = RatedTerms(segments.head, *segments.terms), DaySums._make([*sums[:4], sums[4:]])
    sum_gradients(equation, LinearFlow.of(segments), terms, window.tailwater(unit), rule, first_day, weights, out)
    return [
        [year, volume, -tailwater - outlet, tailwater, outlet, speed / 100, *coefficients]
        for year, (volume, speed, tailwater, outlet, *coefficients) in _by_year(sums, years)
    ]


def _siphoned_by_year(
    window: "Window", unit: int, segments: Segments, weights: Floats, years: Ints
) -> list[list[float]]:
    """Return a row for each water year in which the unit's siphon was open: the year, and the fields of `Siphoned`."""
    from pumpflow.kernels.exposure import sum_siphoning

    if not (segments.rating and segments.rating.siphon and np.bitwise_or.reduce(segments.flags) & SIPHON):
        return []
    sums, (_, rule) = np.zeros((4, len(weights))), window.rule(unit, segments.rating, int(segments.time[0]))
    sum_siphoning(
        LinearFlow.of(segments), segments.head, window.tailwater(unit), rule, window.start // DAY_MS, weights, sums
    )
    return [
        [year, forward, reverse, -tailwater - outlet, tailwater, outlet]
        for year, (forward, reverse, tailwater, outlet) in _by_year(sums, years)
    ]


def _by_year(daily_sums: Floats, years: Ints) -> list[tuple[int, list[float]]]:
    """Return each water year in which any sum is not zero, with the total of each row of sums in that year."""
    found = np.unique(years[daily_sums.any(axis=0)]).tolist()
    return [(year, daily_sums[:, years == year].sum(axis=1).tolist()) for year in found]


def _volumes_by_head(level: Floats, volume: Floats) -> tuple[list[int], list[float]]:
    """Return the bins of static head in which anything was pumped, and their volumes."""
    if (lowest := level.min()) > level.max() - len(level):
        members = (level - lowest).astype(np.intp)
        bins = lowest + np.arange(members.max() + 1)
    else:  # the heads are too scattered to have a place for every bin between them
        bins, members = np.unique(level, return_inverse=True)
    volumes = np.bincount(members, volume)
    return list(map(int, bins[volumes != 0])), volumes[volumes != 0].tolist()


def volumes_by_band(window: "Window", plan: Plan, units: list[int], head_edges: Floats, speed_edges: Floats) -> Floats:
    """Return the acre-feet that some units pumped in each band of head and speed."""
    volumes = np.zeros((len(head_edges) - 1, len(speed_edges) - 1))
    for unit in units:
        for segments in window.segments(unit, plan[unit]):
            rows, design_rpm = np.flatnonzero(segments.is_rated()), segments.rating and segments.rating.design_speed
            is_at_design = design_rpm and segments.is_on_off
            rpm = np.full(len(rows), design_rpm) if is_at_design else segments.speeds()[rows]
            head_ft = (segments.head[rows] + segments.head[rows + 1]) / 2
            volumes += np.histogram2d(head_ft, rpm, [head_edges, speed_edges], weights=segments.volumes()[rows])[0]
    return np.asarray(volumes / DAY_MS * ACRE_FEET_PER_CFS_DAY)
