"""How a rating set changes a station's volume: the reload verdict, with its causes, uncertainty and warnings."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.exposure import Exposure, Siphoned
from pumpflow.analysis.totals import group_flows
from pumpflow.analysis.uncertainty import (
    SIPHON_LABEL,
    ErrorTerm,
    Pumped,
    VolumeUncertainty,
    at_gauged_level,
    fit_errors,
    gauged_volume,
    half_width,
    rating_errors,
    repeats_a_fit,
    shared_gauging_error,
    volume_of,
    volume_uncertainty,
)
from pumpflow.analysis.verdict import (
    FORWARD,
    KEEP,
    RELOAD,
    REVERSE,
    UNDETERMINED,
    Comparison,
    Limits,
    Measures,
    WaterYear,
    by_water_year,
    give_verdict,
    measure,
    percent,
    size_of,
    volume_in,
)
from pumpflow.engine.timeline import Period, Plan, Timeline, periods_in
from pumpflow.plumbing.clock import date_ranges, to_date
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import apart_from, count, listed
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Ints
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import ARCHIVE, Station, Uncertainties

_DOUBTFUL_FLAGS = ("capped", "estimated", "implausible", "long_hold", "partial", "provisional")
_FAULT_RATIO = 10  # a baseline this many times the largest proposed flow is no matter of ratings
_MOST_GAUGINGS = 1_000  # no agency would make more to settle one verdict


class Attribution(Result):
    """A change in volume split by cause, in percentage points. The parts sum to `volume_change_pct`."""

    data: float  # the percentage points that come from recomputing with the old set
    outlet: float  # the points that come from the proposed centerlines
    equation: float  # the points that come from all else in the proposed ratings
    siphon: float  # the points that come from the proposed siphons' coefficients

    def parts(self) -> dict[str, float]:
        """Return the points of each cause, without the siphon's if it has none."""
        return {cause: points for cause, points in vars(self).items() if points or cause != "siphon"}


class Uncertainty(Result):
    """The 95% interval of a change in volume, from the scatter of the ratings' fits alone."""

    lower_pct: float  # the low end of the 95% interval of the change
    upper_pct: float  # the high end of that interval


class GaugedChange(Result):
    """The change in volume if the pumps deliver what the gaugings measured, with its 95% interval."""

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
        """Return a sentence on what gaugings would settle a verdict whose 95% interval includes the threshold."""
        if self.more_gaugings:
            assumed = ", unless they share a bias" * (self.gauging_pct is None)
            return f"About {count(self.more_gaugings, 'more gauging')} like those would settle it{assumed}."
        if self.gauged_volume_pct < 99.5:
            return "Gauge the units whose ratings are unchecked."
        why = f"they may share a bias of {self.gauging_pct:g}%" if self.gauging_pct else "the change is so near it"
        return f"No practical number of gaugings would settle it, because {why}."


class _Scope(Result):
    """The station, rating set, baseline and dates of an impact analysis. These keys come first in its JSON."""

    station: str  # the station's name
    proposed: str  # the set reviewed
    baseline: str  # `archive`, or a set
    from_: date | None  # the first day analysed
    to: date | None  # the last day analysed


class Impact(Measures, _Scope):
    """A rating set compared with a station's archive or with another set, and the reload verdict."""

    threshold_pct: float  # the change that calls for a reload
    revision: int  # the revision that was read
    what_if: list[str]  # the what-if changes, each as KEY=VALUE
    water_years: list[WaterYear]  # the measures for each water year
    missing_days: dict[str, int]  # the days with no proposed flow, by cause. A day can have several causes
    unloaded_days: list[date]  # the days that were probably never loaded
    not_pumped_days: list[date]  # the days left out because the archive has flow while every pump stands still
    scenarios: dict[str, Measures] | None  # `recomputed`, any `siphon`, `outlet`, `equation` and `both`
    attribution: Attribution | None  # the causes of the change
    uncertainty: Uncertainty | None  # the interval, if every rating that was applied has a covariance
    cautions: list[str] = field(default_factory=list)  # reasons to doubt the verdict
    metadata: Mapping[str, str | int | float] = field(default_factory=dict)  # the station's `metadata`
    corrections: list[CorrectionEntry] = field(default_factory=list)  # those that overlap the days analysed
    corrections_pct: float | None = None  # the percentage points of `attribution.data` that corrections explain
    raw: bool = False  # whether corrections were ignored
    water_year_starts: int = 5  # the first month of a water year
    gauged: GaugedChange | None = None  # the change at the gaugings' level, if a rating that was applied has `gauged`
    unchecked: list[str] = field(default_factory=list)  # the proposed ratings that have no `gauged`, and open siphons
    with_corrections: str | None = None  # the file of corrections that was tried out, and not stored
    elsewhere: Measures | None = None  # the flows in use against the archive, on days on which the set does not apply
    _report: Path | None = field(default=None, compare=False)  # the report that was written of it

    @property
    def years_past_threshold(self) -> list[str]:
        """The water years whose own verdict is `reload`, unless that is the verdict on the whole too."""
        return [str(year.water_year) for year in self.water_years if year.verdict == RELOAD != self.verdict]

    def straddles(self, interval: Uncertainty | GaugedChange) -> bool:
        return _straddles(interval.lower_pct, interval.upper_pct, self.threshold_pct)

    def headline(self) -> str:
        return f"{self.station}. {self.sentence()}"

    def sentence(self) -> str:
        """Return the verdict in one sentence, with the change in volume that it rests on."""
        if self.verdict == UNDETERMINED or self.volume_change_pct is None:
            return f"Undetermined: {self.reason}."
        baseline = "the archive" if self.baseline == ARCHIVE else f"set {self.baseline}"
        gives = f"{self.verdict.capitalize()}: set {self.proposed}{' with the what-if' * bool(self.what_if)} gives"
        side = f"{'past' if self.verdict == RELOAD else 'within'} the {self.threshold_pct:g}% threshold"
        if self.reverse_days:
            forward = self._more_or_less(self.change_in(FORWARD)) or "0.00% more"
            reverse = self._more_or_less(-self.change_in(REVERSE)) or "0.00% more"
            return (
                f"{gives} {forward} forward flow and {reverse} reverse flow than {baseline}, as shares of the water "
                f"moved either way, and the larger change is {side}."
            )
        change = self._more_or_less(self.volume_change_pct)
        return f"{gives} {f'{change} water than' if change else 'the same volume as'} {baseline}, which is {side}."

    def _more_or_less(self, change_pct: float) -> str | None:
        size = apart_from(abs(change_pct), self.threshold_pct)
        return f"{size}% {'more' if change_pct > 0 else 'less'}" if float(size) else None

    def about_direction(self) -> str | None:
        """Return text on which change the other figures are about, or None if no day flows in reverse."""
        if not self.reverse_days or self.volume_change_pct is None:
            return None
        days = "forward" if self.direction == FORWARD else "reverse"
        return (
            f"The change in volume, with its causes and intervals, is that of the {days} days. "
            f"It is {self.volume_change_pct:+z.2f}% by its effect on the net volume."
        )

    @property
    def is_in_doubt(self) -> bool:
        """Whether the flow measurements contradict the verdict, or give an interval that includes the threshold."""
        gauged = self.gauged
        return bool(
            gauged and self.verdict != UNDETERMINED and (gauged.verdict != self.verdict or self.straddles(gauged))
        )

    def about_gaugings(self) -> str | None:
        """Return text on whether flow measurements support the verdict, or None if no applied rating has any."""
        if not (gauged := self.gauged):
            return None
        if not self.is_in_doubt:
            return gauged.sentence() + " That bears the verdict out." * (self.verdict != UNDETERMINED)
        if not self.straddles(gauged):
            return f"The gaugings contradict the verdict. {gauged.sentence()} All of that means {gauged.verdict}."
        side = "That too means" if gauged.verdict == self.verdict else "That would mean"
        straddles = f"{side} {gauged.verdict}, but the interval straddles the threshold."
        return f"The verdict is in doubt. {gauged.sentence()} {straddles} {gauged.cure()}"

    def about_elsewhere(self) -> str | None:
        """Return a warning if the archive calls for a reload on the days that this verdict leaves out."""
        if not (self.elsewhere and self.elsewhere.verdict == RELOAD):
            return None
        return (
            f"Where set {self.proposed} does not apply, the flows in use differ from the archive by "
            f"{self.elsewhere.volume_change_pct:+.2f}%, which is past the threshold. Review and reload those days with "
            f"the set in use, named by {mention('rating_set')}."
        )

    def about_unchecked(self) -> str | None:
        """Return text that lists the proposed ratings with no flow measurements to check them, or None if all have."""
        if not self.unchecked:
            return None
        ratings = listed(self.unchecked, 4, "; ")
        if any(label.startswith(SIPHON_LABEL) for label in self.unchecked):
            return f"Gaugings of a pump do not check its siphon. These ratings are unchecked: {ratings}."
        return f"No gaugings show whether the pump follows its curve. These ratings are unchecked: {ratings}."


class GroupImpact(Impact):
    """The impact on the sum of a group's flows. It has no intervals, and each member is reloaded on its own verdict."""

    members: list[Impact] = field(default_factory=list)  # the impact at each of its stations


@dataclass(frozen=True)
class Review:
    """The result of an impact analysis, together with the flows and ratings that are needed to write its report."""

    impact: Impact
    station: Station
    scenarios: Mapping[str, Comparison]  # as `assess` takes them
    old_set: str  # the baseline set, or `in_use` when the baseline is the archive
    proposed_ratings: list[Rating]  # after any what-if
    exposures: Mapping[Rating, Exposure]  # of every rating behind the proposed flows, on the days compared
    old_set_is_refused: bool = False  # for its design speed, so that its curves mean nothing

    @property
    def comparison(self) -> Comparison:
        return self.scenarios["both"]

    def budget(self) -> VolumeUncertainty | None:
        """Return the uncertainty of the proposed volume on the days compared, or None if nothing flowed."""
        compared = self.comparison.proposed.where(self.comparison.compared)
        applied = Pumped.of([self.exposures], self.station.uncertainty)
        return volume_uncertainty("all", compared, [applied]) if applied.responses or applied.siphons else None


def intermediate_plans(old: Plan, new: Plan) -> dict[str, Plan]:
    """Return the steps from an old plan to a new one, by which a change in volume is split between its causes.

    Any change of the siphons comes first, as `siphon`. From there, `outlet` has the new outlets, and `equation` has all
    else that is new.
    """
    start = _blended(old, new, lambda own, other: own.model_copy(update={"siphon": other.siphon}))
    has_siphon_step = start != _blended(old, new, lambda own, other: own)
    steps = {"outlet": _blended(start, new, _with_outlet_of), "equation": _blended(new, old, _with_outlet_of)}
    return {"recomputed": old, **({"siphon": start} if has_siphon_step else {}), **steps}


def _with_outlet_of(own: Rating, other: Rating) -> Rating:
    says_nothing = other.outlet_ft is None and "stages" not in other.needs
    return own if says_nothing else own.with_outlet(other.outlet_ft)


def _blended(plan: Plan, others: Plan, blend: Callable[[Rating, Rating], Rating]) -> Plan:
    """Return `plan` with each rating blended with that of `others` for the same unit and time, where both have one."""

    def pieces(period: Period, timeline: Timeline) -> Iterator[Period]:
        def rating_beside(other: Period) -> Rating | None:
            return blend(period.rating, other.rating) if period.rating and other.rating else None

        for rating, run in groupby(periods_in(timeline, period.start, period.stop), rating_beside):
            alike = list(run)
            yield Period(alike[0].start, alike[-1].stop, rating, period.in_service)

    return tuple(
        tuple(piece for period in own for piece in pieces(period, other))
        for own, other in zip(plan, others, strict=True)
    )


def assess(
    scenarios: Mapping[str, Comparison],
    exposures: Mapping[int, Mapping[Rating, Exposure]],
    limits: Limits,
    declared: Uncertainties,
    revision: int,
    what_if: list[str],
) -> Impact:
    """Return the `Impact` of a rating set: the verdict, the causes of the change, 95% intervals and warnings.

    `scenarios["both"]` compares the proposed set with the baseline. The attribution also needs those of
    `intermediate_plans`. `exposures` has those of the days compared, by the direction of the day's proposed flow.
    """
    comparison = scenarios["both"]
    proposed, measures = comparison.proposed, measure(comparison, limits)
    attribution, attributed_days = _attribute_change(scenarios, measures.direction) if len(scenarios) > 1 else (None, 0)
    baseline_volume = float(np.abs(comparison.baseline.flow[comparison.compared]).sum())
    by_scenario = {name: measure(scenario, limits) for name, scenario in scenarios.items()}
    applied = {way: Pumped.of([exposures.get(way, {})], declared) for way in (FORWARD, REVERSE)}
    impact = Impact(
        **vars(measures),
        station=proposed.station,
        proposed=proposed.rating_set,
        baseline=comparison.baseline.rating_set,
        from_=to_date(proposed.day[0]) if len(proposed) else None,
        to=to_date(proposed.day[-1]) if len(proposed) else None,
        threshold_pct=limits.threshold_pct,
        revision=revision,
        what_if=what_if,
        water_year_starts=limits.first_month,
        water_years=by_water_year(comparison, limits),
        missing_days=proposed.missing_by_cause(),
        unloaded_days=[to_date(day) for day in proposed.day[comparison.unloaded]],
        not_pumped_days=[to_date(day) for day in proposed.day[comparison.not_pumped]],
        scenarios=by_scenario if comparison.has_baseline and len(scenarios) > 1 else None,
        attribution=attribution,
        uncertainty=_fit_interval(applied, measures, baseline_volume),
        gauged=_gauged_change(applied, measures, baseline_volume, limits),
    )
    cautions = [
        *_cautions_on_skipped_days(impact, comparison),
        *_cautions_on_compared_days(impact, comparison, attributed_days),
        *_cautions_on_the_threshold(impact, limits),
        *_cautions_on_the_ratings([entry for part in exposures.values() for entry in part.items()]),
    ]
    return replace(impact, cautions=cautions)


def group_comparison(
    name: str, members: Sequence[tuple[int, Comparison]], series: Sequence[tuple[int, Daily]], day: Ints
) -> Comparison:
    """Return the signed sum of several stations' comparisons on some days. A day is skipped if any station skips it.

    The flows of `series` count on both sides, and a day that one of them lacks is skipped too. If one member
    has no baseline on a day, that of the others counts as skipped volume.
    """
    proposed = []
    for sign, own in members:
        # No rating bears on water that was not pumped, so it counts as unchanged.
        flow = np.select([own.not_pumped, own.unloaded], [own.baseline.flow, np.nan], own.proposed.flow)
        proposed.append((sign, replace(own.proposed, flow=flow)))
    baselines = [*((sign, own.baseline) for sign, own in members), *series]
    baseline = group_flows(name, baselines).on(day)
    known = np.nansum([np.abs(own.on(day).flow) for _, own in baselines], axis=0)
    at_stake = np.where(np.isnan(baseline.flow), known, np.abs(baseline.flow))
    in_record = np.logical_and.reduce([np.isin(day, own.proposed.day[own.in_record]) for _, own in members])
    has_baseline, explained = bool(np.isfinite(baseline.flow).any()), np.ones(len(day), bool)
    total = group_flows(name, [*proposed, *series]).on(day)
    return Comparison(total, baseline, at_stake, has_baseline, in_record, explained)


def _attribute_change(scenarios: Mapping[str, Comparison], direction: int) -> tuple[Attribution | None, int]:
    """Return the change in one direction's volume split by cause, and the number of days used.

    Only days that every scenario can compare are used. The split is None if the baseline has no flow on them.
    """
    shared = _shared_days(scenarios)
    baseline = scenarios["both"].baseline.flow[shared]
    if not (gross := float(np.abs(baseline).sum())):
        return None, int(shared.sum())
    volume = {name: 100 * volume_in(direction, one.proposed.flow[shared]) / gross for name, one in scenarios.items()}
    data = volume["recomputed"] - 100 * (volume_in(direction, baseline) / gross)
    start = volume.get("siphon", volume["recomputed"])
    # The two interact, so each gets the mean of its effect when swapped first and when swapped last.
    outlet = (volume["outlet"] - start + volume["both"] - volume["equation"]) / 2
    equation = (volume["equation"] - start + volume["both"] - volume["outlet"]) / 2
    return Attribution(data, outlet, equation, start - volume["recomputed"]), int(shared.sum())


def share_of_corrections(scenarios: Mapping[str, Comparison], raw: Daily, direction: int) -> float:
    """Return the part of the change in one direction's volume that is due to corrections, in percentage points.

    `raw` holds the old rating set's flows from uncorrected readings. Days that are missing in `raw` are ignored.
    """
    recomputed = scenarios["recomputed"].where(_shared_days(scenarios))
    before = raw.on(recomputed.proposed.day).flow
    change = volume_in(direction, recomputed.proposed.flow[np.isfinite(before)]) - volume_in(direction, before)
    return 100 * change / float(np.abs(recomputed.baseline.flow).sum())


def _shared_days(scenarios: Mapping[str, Comparison]) -> Bools:
    return np.asarray(np.logical_and.reduce([scenario.compared for scenario in scenarios.values()]))


class _Estimate(NamedTuple):
    """The change in one direction's volume, in percent, and the errors of that volume, in cfs-days."""

    change_pct: float
    errors: Sequence[ErrorTerm]


def _larger_change(estimates: Sequence[_Estimate], baseline_cfs_days: float) -> tuple[float, float, float]:
    """Return the change that a verdict would rest on, and the ends of its 95% interval.

    The other direction's interval moves those ends wherever it reaches further from zero, as it would then decide.
    """
    ranked = sorted(estimates, key=lambda one: -size_of(one.change_pct))
    sizes = np.abs([one.change_pct for one in ranked])
    margins = np.array([100 * half_width(one.errors) / baseline_cfs_days for one in ranked])
    least, *others = (sizes - margins).tolist()
    least, most = max([least, *(other for other in others if other > 0)]), float((sizes + margins).max())
    change_pct = ranked[0].change_pct
    return (change_pct, least, most) if change_pct >= 0 else (change_pct, -most, -least)


def _fit_interval(applied: Mapping[int, Pumped], measures: Measures, baseline_cfs_days: float) -> Uncertainty | None:
    """Return the 95% interval of the change in volume due to curve-fit error, or None if a rating has no covariance."""
    ratings = [rating for one in applied.values() for rating in one.responses]
    if measures.volume_change_pct is None or not ratings or not all(rating.covariance for rating in ratings):
        return None
    estimates = [_Estimate(measures.change_in(way), fit_errors(one.responses)) for way, one in applied.items()]
    _, lower_pct, upper_pct = _larger_change(estimates, baseline_cfs_days)
    return Uncertainty(lower_pct, upper_pct) if math.isfinite(upper_pct - lower_pct) else None


def _gauged_change(
    applied: Mapping[int, Pumped], measures: Measures, baseline_cfs_days: float, limits: Limits
) -> GaugedChange | None:
    """Return the change in volume with each rating scaled to match its flow measurements, or None if none has any."""
    summaries = {rating.gauged for one in applied.values() for rating in one.responses}
    count, declared = sum(gauged.count for gauged in summaries if gauged), applied[FORWARD].declared
    if measures.volume_change_pct is None or not count:
        return None
    estimates = []
    for way, one in applied.items():
        scaled = at_gauged_level(one.responses)
        errors = rating_errors(scaled, declared.unchecked_pct, counts_fit=attrgetter("fitted_to_gaugings"))
        errors += [shared_gauging_error(scaled, declared.gauging_pct), *one.siphon_errors()]
        bias_pct = 100 / baseline_cfs_days * (volume_of(scaled) - volume_of(one.responses))
        estimates.append(_Estimate(measures.change_in(way) + bias_pct, errors))
    change_pct, lower_pct, upper_pct = _larger_change(estimates, baseline_cfs_days)
    verdict = UNDETERMINED if measures.verdict == UNDETERMINED else give_verdict(change_pct, limits)
    more = _gaugings_needed(estimates, count, baseline_cfs_days, limits.threshold_pct)
    gross = sum(volume_of(one.responses) + one.siphoned.gross for one in applied.values())
    gauged_pct = percent(sum(gauged_volume(one.responses) for one in applied.values()), gross) or 0.0
    return GaugedChange(change_pct, lower_pct, upper_pct, verdict, count, more, gauged_pct, declared.gauging_pct)


def _gaugings_needed(
    estimates: Sequence[_Estimate], count: int, baseline_cfs_days: float, threshold_pct: float
) -> int | None:
    """Return how many more gaugings would narrow the 95% interval enough to exclude the threshold.

    They are assumed to have the same mean and scatter as the existing gaugings. Return None if over 1,000 are needed.
    """

    def settles(more: int) -> bool:
        narrowed = [
            one._replace(errors=[_with_more_gaugings(error, 1 + more / count) for error in one.errors])
            for one in estimates
        ]
        return not _straddles(*_larger_change(narrowed, baseline_cfs_days)[1:], threshold_pct)

    more = bisect_left(range(_MOST_GAUGINGS + 1), True, key=settles)
    return more if more <= _MOST_GAUGINGS else None


def _straddles(lower_pct: float, upper_pct: float, threshold_pct: float) -> bool:
    return any(lower_pct < edge < upper_pct for edge in (-threshold_pct, threshold_pct))


def _with_more_gaugings(error: ErrorTerm, times: float) -> ErrorTerm:
    if error.degrees_of_freedom is None:
        return error
    return ErrorTerm(error.size / math.sqrt(times), (error.degrees_of_freedom + 1) * times - 1)


def cautions_on_uncovered_days(comparison: Comparison, baseline: Daily) -> Iterator[str]:
    """Warn if part of the baseline lies outside the period of record, since the verdict does not cover that part."""
    beyond = baseline.where(~np.isin(baseline.day, comparison.proposed.day) & np.isfinite(baseline.flow))
    if share := percent(np.abs(beyond.flow).sum(), np.nansum(np.abs(baseline.flow))):
        day = comparison.proposed.day
        span = f"run from {to_date(day[0])} to {to_date(day[-1])}" if len(day) else "cover no day"
        yield (
            f"The verdict does not cover {_percent_text(share).lower()} of the archive's volume, on "
            f"{count(len(beyond), 'day')} outside the readings, which {span}."
        )


def _cautions_on_skipped_days(impact: Impact, comparison: Comparison) -> Iterator[str]:
    if impact.volume_skipped_pct:
        yield (
            f"{_percent_text(impact.volume_skipped_pct)} of the baseline's volume was skipped, "
            f"in {count(impact.days_skipped - len(impact.not_pumped_days), 'day')} that could not be compared."
        )
    if outside := date_ranges(comparison.proposed.day[~comparison.in_record]):
        days = count(int(np.count_nonzero(~comparison.in_record)), "day")
        yield f"Of the days asked for, the readings do not reach {days}: {listed(outside)}."
    baseline = comparison.baseline
    if baseline.rating_set == ARCHIVE and (faulty := baseline.flags & flags.IMPLAUSIBLE_FLOW != 0).any():
        yield (
            f"The archive holds a marker or fault value, which is taken as missing, on "
            f"{count(int(faulty.sum()), 'day')}: {listed(date_ranges(baseline.day[faulty]))}."
        )
    # These days have no baseline volume to count as skipped, however much was pumped on them.
    proposed = comparison.proposed
    unseen = np.isnan(baseline.flow) & (proposed.flow != 0) & (proposed.flags & flags.OUTSIDE_RECORD == 0)
    if impact.days_compared and unseen.any():
        share = percent(np.nansum(np.abs(proposed.flow[unseen])), np.nansum(np.abs(proposed.flow)))
        yield (
            f"The comparison leaves out {count(int(unseen.sum()), 'day')} of known or possible pumping on which the "
            "baseline is missing." + (f" {_percent_text(share)} of the proposed volume falls there." if share else "")
        )
    if impact.unloaded_days:
        yield (
            f"Skipped {count(len(impact.unloaded_days), 'day')} on which the archive has flow but no unit has a speed "
            f"reading, so the data was probably never loaded: "
            f"{listed(date_ranges(comparison.proposed.day[comparison.unloaded]))}."
        )
    if impact.not_pumped_days:
        yield (
            f"Left out {count(len(impact.not_pumped_days), 'day')} on which the archive has flow while every pump "
            f"stands still, as when a station siphons: {listed(date_ranges(proposed.day[comparison.not_pumped]))}."
        )


def _cautions_on_compared_days(impact: Impact, comparison: Comparison, attributed_days: int) -> Iterator[str]:
    bits = comparison.proposed.flags[comparison.compared]
    flagged = {name: int(np.count_nonzero(bits & flags.FLAGS[name][0])) for name in _DOUBTFUL_FLAGS}
    if any(flagged.values()):
        yield f"Some days compared are flagged: {', '.join(f'{n:,} {name}' for name, n in flagged.items() if n)}."
    most_cfs = np.abs(comparison.proposed.flow[comparison.compared]).max(initial=0)
    if most_cfs and (wild := comparison.compared & (np.abs(comparison.baseline.flow) > _FAULT_RATIO * most_cfs)).any():
        yield (
            f"The baseline is over {_FAULT_RATIO} times the largest proposed flow on {count(int(wild.sum()), 'day')}, "
            f"so it may hold a fault value or be in another unit: {listed(date_ranges(comparison.proposed.day[wild]))}."
        )
    if impact.scenarios and impact.attribution is None and impact.volume_change_pct is not None:
        yield "There is no attribution, because the scenarios share no day on which the baseline has flow."
    elif impact.attribution and attributed_days < impact.days_compared:
        yield (
            f"The attribution uses only the {count(attributed_days, 'day')} that all scenarios share, "
            f"of {impact.days_compared:,} compared, so it adds up to the change on those days."
        )


def _cautions_on_the_threshold(impact: Impact, limits: Limits) -> Iterator[str]:
    threshold = f"the {limits.threshold_pct:g}% threshold"
    if (fit := impact.uncertainty) and impact.straddles(fit):
        yield f"The 95% interval, {fit.lower_pct:+.2f}% to {fit.upper_pct:+.2f}%, straddles {threshold}."
    if (years := impact.years_past_threshold) and impact.verdict == KEEP:
        yield f"The whole period of record is within {threshold}, but these water years are past it: {listed(years)}."
    signed, absolute = impact.mean_diff_pct, impact.mean_abs_diff_pct
    if signed is not None and absolute is not None and limits.passed_by(signed) != limits.passed_by(absolute):
        yield (
            f"The mean daily difference is {signed:+.2f}% signed but {absolute:.2f}% absolute, "
            f"on opposite sides of {threshold}: differences cancel."
        )


def _cautions_on_the_ratings(exposures: Sequence[tuple[Rating, Exposure]]) -> Iterator[str]:
    volume = sum(one.volume + Siphoned.total(one.siphoned.values()).gross for _, one in exposures)
    pumped = dict.fromkeys(rating for rating, one in exposures if not one.is_siphoned_only)
    if outside := percent(sum(one.outside_range for _, one in exposures), volume):
        at = "heads or speeds" if any(len(rating.rated_speeds) > 1 for rating in pumped) else "heads"
        yield f"{_percent_text(outside)} of the proposed volume was pumped at {at} outside the rating's range."
    lacking = [rating.label() for rating in pumped if rating.covariance is None]
    if 0 < len(lacking) < len(pumped):
        yield f"There is no interval, because a covariance is lacking for: {'; '.join(lacking)}."
    if not lacking and repeats_a_fit(pumped):
        yield (
            "Ratings of different units have the same coefficients and covariance, but their errors are taken as "
            "independent. If they are one fit, the interval is too narrow: list those units in one rating."
        )


def _percent_text(pct: float) -> str:
    return f"{pct:.2f}%" if pct >= 0.01 else "Less than 0.01%"
