"""Planning gaugings: how many more each band of head and speed needs, and which bands matter most to the volume."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, product

import numpy as np

from pumpflow.plumbing.wording import count
from pumpflow.ratings.study.fitting import round_step
from pumpflow.ratings.study.visits import Visits
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.rating import Gauged
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import Gauging, Study

# Acre-feet pumped in each band, given the edges of head and of speed; None if no readings are stored.
VolumesByBand = Callable[[Floats, Floats], Floats | None]
_USUAL_SCATTER_PCT = 5.0  # of one gauging, until there are enough to show it
_LEAST_SCATTER_PCT = 0.5
_NO_SHARE_PCT = 0.05  # of the volume. It prints as 0.0, and is what a spike in a stage leaves


class HeadBand(Result):
    """One band of head and speed, with its count of gaugings and its pumped volume.

    A band includes its lower edges. Only the last band includes its upper edge.
    """

    head_ft: tuple[float, float]  # its edges of head. An open edge is null
    speed_rpm: tuple[float, float]  # its edges of speed, in `speed_unit`
    gaugings: int  # the number of gaugings that it has
    wanted: int  # the number still wanted, each on a visit of its own, which is none where the record shows no pumping
    volume_acft: float  # the volume pumped in it, if readings are stored
    volume_pct: float  # its share of all that was pumped
    rank: int  # 1 for the band whose wanted gaugings would narrow the volume's interval most
    narrowing_pct: float  # by how much its wanted gaugings would narrow the rating's part of that interval
    visits: int  # the number of visits that its gaugings come from

    @property
    def names(self) -> tuple[str, str]:
        return _band_name(self.head_ft), _band_name(self.speed_rpm)


class Needs(Result):
    """The gauging plan: how many more gaugings are wanted, and in which bands of head and speed."""

    per_band: int  # the number of visits with a gauging that each band should have
    wanted: int  # the number still wanted in all
    bands: list[HeadBand]  # the bands of head and speed
    gaugings_outside: int  # the number of gaugings that lie in no band
    volume_outside_pct: float  # the share of the pumped volume that lies in no band

    @property
    def ranked(self) -> list[HeadBand]:
        return sorted(self.bands, key=lambda band: band.rank)

    @property
    def has_volumes(self) -> bool:
        return not math.isnan(self.bands[0].volume_acft)

    @property
    def outside(self) -> str:
        """A phrase for the gaugings and the share of pumped volume that lie outside every band, or an empty string."""
        parts = [count(self.gaugings_outside, "gauging")] if self.gaugings_outside else []
        if self.volume_outside_pct >= 0.05:
            parts.append(f"{self.volume_outside_pct:.1f}% of the pumped volume")
        return " and ".join(parts)


def gauging_needs(
    study: Study,
    gaugings: list[Gauging],
    head_range_ft: tuple[float, float],
    volumes: VolumesByBand,
    gauged: Gauged | None,
    unchecked_pct: float,
) -> Needs:
    """Return the gauging plan: the gaugings that each band of head and speed has and needs, and the band's rank.

    Bands rank by how much their missing gaugings would reduce the uncertainty of the pumped volume. `unchecked_pct` is
    the standard uncertainty, in percent, of a rating that has no gaugings.
    """
    heads = study.head_bands_ft or _round_edges(*head_range_ft, study.foot)
    speeds = study.speed_bands or (-math.inf, math.inf)
    measured = [gauging for gauging in gaugings if gauging.is_measurement]
    # A gauging from before a change of engines stands for the same pump speed on today's engine.
    gauged_speeds = [gauging.rpm * study.latest_design_speed / gauging.design_rpm for gauging in measured]
    places = np.column_stack([[gauging.tsh_ft for gauging in measured], gauged_speeds])
    counts, visits = np.zeros((2, len(heads) - 1, len(speeds) - 1), int)
    visit_of = Visits.of(measured).visit
    for visit in np.unique(visit_of):
        own = np.histogramdd(places[visit_of == visit], (heads, speeds))[0].astype(int)
        counts, visits = counts + own, visits + (own > 0)
    acft, shares_pct = _volumes(volumes, heads, speeds)
    wanted = np.where(shares_pct < _NO_SHARE_PCT, 0, np.maximum(study.gaugings_per_band - visits, 0))
    outside_pct = float(np.maximum(100 - shares_pct.sum(), 0))
    ranked = _rank_bands(visits.ravel(), wanted.ravel(), np.append(shares_pct, outside_pct), gauged, unchecked_pct)
    columns = (column.ravel().tolist() for column in (counts, wanted, acft, shares_pct, *ranked, visits))
    edges = product(pairwise(heads), pairwise(speeds))
    bands = [HeadBand(*band, *row) for band, row in zip(edges, zip(*columns, strict=True), strict=True)]
    return Needs(study.gaugings_per_band, int(wanted.sum()), bands, len(measured) - int(counts.sum()), outside_pct)


def _rank_bands(
    visits: Ints, wanted: Ints, shares_pct: Floats, gauged: Gauged | None, unchecked_pct: float
) -> tuple[Ints, Floats]:
    """Return each band's rank, and the percentage by which its missing gaugings would narrow the volume's interval.

    Each band has an independent error, which is `unchecked_pct` with no gaugings and falls with each visit.
    `shares_pct` has each band's share of the volume, then the share outside all bands. With no stored readings, the
    bands get equal shares.
    """
    shares = np.append(np.ones(len(visits)), 0) if np.isnan(shares_pct).any() else shares_pct
    is_shown = gauged and gauged.count >= 5
    scatter_pct = (
        100 * gauged.standard_error / gauged.ratio * gauged.count**0.5 if gauged and is_shown else _USUAL_SCATTER_PCT
    )
    prior, each = (max(pct, _LEAST_SCATTER_PCT) ** -2 for pct in (unchecked_pct, scatter_pct))

    def variances(more: Ints | int) -> Floats:
        return np.asarray(shares[:-1] ** 2 / (prior + each * (visits + more)))

    gains, next_gains = (variances(0) - variances(more) for more in (wanted, 1))
    total = variances(0).sum() + shares[-1] ** 2 / prior
    order = np.lexsort((-next_gains, wanted == 0, -gains))
    return np.argsort(order) + 1, 100 * (1 - np.sqrt(1 - gains / total))


def _band_name(edges: tuple[float, float]) -> str:
    low, high = edges
    if math.isinf(low):
        return "any" if math.isinf(high) else f"below {high:g}"
    return f"{low:g} and above" if math.isinf(high) else f"{low:g} to {high:g}"


def _volumes(volumes: VolumesByBand, heads: Sequence[float], speeds: Sequence[float]) -> tuple[Floats, Floats]:
    """Return each band's acre-feet and its percentage of the total, which includes pumping outside the bands."""
    (all_heads, head_bands), (all_speeds, speed_bands) = _with_open_ends(heads), _with_open_ends(speeds)
    everything = volumes(all_heads, all_speeds)
    if everything is None:
        everything = np.full((len(all_heads) - 1, len(all_speeds) - 1), np.nan)
    acft = everything[head_bands, speed_bands]
    return acft, 100 * acft / (everything.sum() or np.nan)


def _with_open_ends(edges: Sequence[float]) -> tuple[Floats, slice]:
    """Return band edges extended to ±infinity, and the slice that selects the original bands from the new ones."""
    # The last band holds its upper edge, which may be the very design speed of a constant-speed pump.
    top = np.nextafter(edges[-1], np.inf)
    first = int(math.isfinite(edges[0]))
    return np.unique([-np.inf, *edges[:-1], top, np.inf]), slice(first, first + len(edges) - 1)


def _round_edges(low_ft: float, high_ft: float, foot: float) -> tuple[float, ...]:
    low, high = round(low_ft * foot, 9), round(high_ft * foot, 9)
    step = round_step((high - low) / 4)
    return tuple(round(n * step, 6) / foot for n in range(math.floor(low / step), math.ceil(high / step) + 1))
