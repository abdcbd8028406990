"""The result of `impact`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.results.corrections import CorrectionEntry
from pumpflow.schemas.results.result import Result
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.wording import apart_from

RELOAD, KEEP, UNDETERMINED = "reload", "keep", "undetermined"


@dataclass(frozen=True)
class Measures(Result):
    days_compared: int  # the days with both a baseline and a proposed flow
    days_skipped: int  # the other days analysed
    pumping_days: int  # the days compared on which either flow is above zero
    baseline_volume_acft: float | None  # the baseline's volume on the days compared
    proposed_volume_acft: float | None  # the proposed volume on the days compared
    volume_change_pct: float | None  # the change, as a share of the baseline's volume. The verdict rests on it
    mean_diff_pct: float | None  # the mean daily difference, on days with a baseline above zero
    mean_abs_diff_pct: float | None  # the mean size of those daily differences
    volume_skipped_pct: float | None  # the share of the baseline's volume that is on skipped days
    verdict: str  # `reload`, `keep` or `undetermined`
    reason: str | None  # why the verdict is undetermined


@dataclass(frozen=True)
class WaterYear(Measures):
    water_year: int  # the year in which it ends


@dataclass(frozen=True)
class Attribution(Result):
    """Percentage points of the baseline's volume. They add up to the change."""

    data: float  # the percentage points that come from recomputing with the old set
    outlet: float  # the points that come from the proposed centerlines
    equation: float  # the points that come from all else in the proposed ratings


@dataclass(frozen=True)
class Uncertainty(Result):
    lower_pct: float  # the low end of the 95% interval of the change
    upper_pct: float  # the high end of that interval


@dataclass(frozen=True)
class Impact(Measures):
    station: str  # the station's name
    proposed: str  # the set reviewed
    baseline: str  # `archive`, or a set
    from_: date | None  # the first day analysed
    to: date | None  # the last day analysed
    threshold_pct: float  # the change that calls for a reload
    revision: int  # the revision that was read
    what_if: list[str]  # the changes given with `--with`
    water_years: list[WaterYear]  # the measures for each water year
    missing_days: dict[str, int]  # the days with no proposed flow, by cause. A day can have several causes
    unloaded_days: list[date]  # the days that were probably never loaded
    scenarios: dict[str, Measures] | None  # `recomputed`, `outlet`, `equation` and `both`, each against the baseline
    attribution: Attribution | None  # the causes of the change
    uncertainty: Uncertainty | None  # the interval, if every rating that was applied has a covariance
    cautions: list[str] = field(default_factory=list)  # reasons to doubt the verdict
    metadata: Mapping[str, str | int | float] = field(default_factory=dict)  # the station's `metadata`
    corrections: list[CorrectionEntry] = field(default_factory=list)  # those that overlap the days analysed
    corrections_pct: float | None = None  # the percentage points of `attribution.data` that corrections explain
    raw: bool = False  # whether corrections were ignored

    def to_dict(self) -> dict[str, Any]:
        keys: dict[str, Any] = jsonable(self)
        return {key: keys[key] for key in ("station", "proposed", "baseline", "from", "to")} | keys

    def sentence(self) -> str:
        """The verdict in plain words."""
        if self.verdict == UNDETERMINED or self.volume_change_pct is None:
            return f"Undetermined: {self.reason}."
        baseline = "the archive" if self.baseline == ARCHIVE else f"set {self.baseline}"
        size = apart_from(abs(self.volume_change_pct), self.threshold_pct)
        change = f"{size}% {'more' if self.volume_change_pct > 0 else 'less'} water than"
        return (
            f"{self.verdict.capitalize()}: set {self.proposed}{' with the what-if' * bool(self.what_if)} gives "
            f"{change if float(size) else 'the same volume as'} {baseline}, which is "
            f"{'past' if self.verdict == RELOAD else 'within'} the {self.threshold_pct:g}% threshold."
        )
