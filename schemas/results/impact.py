"""The result of `impact`."""

from collections.abc import Mapping
from dataclasses import field
from datetime import date

from pumpflow.plumbing.wording import apart_from, count, listed
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import ARCHIVE

RELOAD, KEEP, UNDETERMINED = "reload", "keep", "undetermined"


class Measures(Result):
    days_compared: int  # the days with both a baseline and a proposed flow
    days_skipped: int  # the other days analysed
    pumping_days: int  # the days compared on which either flow is above zero
    baseline_volume_acft: float | None  # the baseline's volume on the days compared
    proposed_volume_acft: float | None  # the proposed volume on the days compared
    volume_change_pct: float | None  # the change, as a share of the baseline's volume. The verdict rests on it
    mean_diff_pct: float | None  # the mean daily difference, on days with a baseline above zero
    mean_abs_diff_pct: float | None  # the mean size of those daily differences
    volume_skipped_pct: float | None  # the share of the baseline's volume that is on skipped days, if it was pumped
    verdict: str  # `reload`, `keep` or `undetermined`
    reason: str | None  # why the verdict is undetermined


class WaterYear(Measures):
    water_year: int  # the year in which it ends


class Attribution(Result):
    """Percentage points of the baseline's volume. They add up to the change."""

    data: float  # the percentage points that come from recomputing with the old set
    outlet: float  # the points that come from the proposed centerlines
    equation: float  # the points that come from all else in the proposed ratings


class Uncertainty(Result):
    lower_pct: float  # the low end of the 95% interval of the change
    upper_pct: float  # the high end of that interval


class GaugedChange(Result):
    volume_change_pct: float  # the change, with each proposed rating's flows scaled by its `gauged.ratio`
    lower_pct: float  # the low end of its 95% interval
    upper_pct: float  # the high end of that interval
    verdict: str  # the verdict that this change would give
    count: int  # the number of gaugings behind it
    more_gaugings: int | None  # how many more would clear the interval of the threshold. Null if 1,000 would not
    gauged_volume_pct: float  # the share of the proposed volume that is under ratings with `gauged`
    gauging_pct: float | None  # the bias that the gaugings may share, if the station declares one

    def sentence(self) -> str:
        part = f", which check {self.gauged_volume_pct:.0f}% of the volume," * (self.gauged_volume_pct < 99.5)
        return (
            f"At the level of {count(self.count, 'gauging')}{part} the change is {self.volume_change_pct:+z.2f}%, "
            f"with a 95% interval of {self.lower_pct:+z.2f}% to {self.upper_pct:+z.2f}%."
        )

    def cure(self) -> str:
        """For an interval that straddles the threshold."""
        if self.more_gaugings:
            assumed = ", unless they share a bias" * (self.gauging_pct is None)
            return f"About {count(self.more_gaugings, 'more gauging')} like those would settle it{assumed}."
        if self.gauged_volume_pct < 99.5:
            return "Gauge the units whose ratings are unchecked."
        why = f"they may share a bias of {self.gauging_pct:g}%" if self.gauging_pct else "the change is so near it"
        return f"No practical number of gaugings would settle it, because {why}."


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
    not_pumped_days: list[date]  # the days left out because the archive has flow while every pump stands still
    scenarios: dict[str, Measures] | None  # `recomputed`, `outlet`, `equation` and `both`, each against the baseline
    attribution: Attribution | None  # the causes of the change
    uncertainty: Uncertainty | None  # the interval, if every rating that was applied has a covariance
    cautions: list[str] = field(default_factory=list)  # reasons to doubt the verdict
    metadata: Mapping[str, str | int | float] = field(default_factory=dict)  # the station's `metadata`
    corrections: list[CorrectionEntry] = field(default_factory=list)  # those that overlap the days analysed
    corrections_pct: float | None = None  # the percentage points of `attribution.data` that corrections explain
    raw: bool = False  # whether corrections were ignored
    water_year_starts: int = 5  # the first month of a water year
    gauged: GaugedChange | None = None  # the change at the gaugings' level, if a rating that was applied has `gauged`
    unchecked: list[str] = field(default_factory=list)  # the proposed ratings that have no `gauged`

    def straddles(self, interval: Uncertainty | GaugedChange) -> bool:
        return any(interval.lower_pct < edge < interval.upper_pct for edge in (-self.threshold_pct, self.threshold_pct))

    def headline(self) -> str:
        return f"{self.station}. {self.sentence()}"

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

    @property
    def is_in_doubt(self) -> bool:
        """Whether the gaugings give the other verdict, or leave it open."""
        gauged = self.gauged
        return bool(
            gauged and self.verdict != UNDETERMINED and (gauged.verdict != self.verdict or self.straddles(gauged))
        )

    def about_gaugings(self) -> str | None:
        """What the gaugings say of the verdict."""
        if not (gauged := self.gauged):
            return None
        if not self.is_in_doubt:
            return gauged.sentence() + " That bears the verdict out." * (self.verdict != UNDETERMINED)
        if not self.straddles(gauged):
            return f"The gaugings contradict the verdict. {gauged.sentence()} All of that means {gauged.verdict}."
        side = "That too means" if gauged.verdict == self.verdict else "That would mean"
        straddles = f"{side} {gauged.verdict}, but the interval straddles the threshold."
        return f"The verdict is in doubt. {gauged.sentence()} {straddles} {gauged.cure()}"

    def about_unchecked(self) -> str | None:
        if not self.unchecked:
            return None
        ratings = listed(self.unchecked, 4, "; ")
        return f"No gaugings show whether the pump follows its curve. These ratings are unchecked: {ratings}."
