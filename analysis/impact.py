"""How a rating set changes a station's volume: the reload verdict, with its causes, uncertainty and warnings."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np

from pumpflow.analysis.exposure import Exposure, Siphoned
from pumpflow.analysis.totals import group_flows
from pumpflow.analysis.uncertainty import (
    METERS,
    SIPHON_LABEL,
    Pumped,
    VolumeUncertainty,
    at_gauged_level,
    checks_text,
    half_width,
    repeats_a_fit,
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
    """The 95% interval of a change in volume. It is centred on the change of `gauged`, or else on the rated change."""

    lower_pct: float  # the low end of the 95% interval of the change
    upper_pct: float  # the high end of that interval

    def straddles(self, threshold_pct: float) -> bool:
        return any(self.lower_pct < edge < self.upper_pct for edge in (-threshold_pct, threshold_pct))


class GaugedChange(Result):
    """The change in volume if the pumps deliver what the gaugings or the meters measured."""

    volume_change_pct: float  # the change, with each proposed rating's flows scaled by its `gauged.ratio`
    lower_pct: float  # the same as `uncertainty.lower_pct`
    upper_pct: float  # the same as `uncertainty.upper_pct`
    verdict: str  # the verdict that this change would give
    count: int  # the number of gauging visits behind it, and of the meters' blocks of days
    more_gaugings: int | None  # how many more would clear the interval of the threshold. Null if 1,000 would not
    gauged_volume_pct: float  # the share of the proposed volume that is under ratings with `gauged`
    gauging_pct: float | None  # the bias that the gaugings may share, if the station declares one
    checked_by: list[str]  # `gaugings`, `meters` or both
    meter_pct: float | None  # the bias that is taken for the meters, if they check any rating

    @property
    def checks_all(self) -> bool:
        return self.gauged_volume_pct >= 99.5

    def level(self) -> str:
        checks = checks_text(self.checked_by) if METERS in self.checked_by else count(self.count, "gauging visit")
        part = "" if self.checks_all else f", which check {self.gauged_volume_pct:.0f}% of the volume,"
        return f"At the level of {checks}{part}"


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
    uncertainty: Uncertainty | None  # the 95% interval of the change. Null for a group, or if the set moved no water
    cautions: list[str] = field(default_factory=list)  # reasons to doubt the verdict
    metadata: Mapping[str, str | int | float] = field(default_factory=dict)  # the station's `metadata`
    corrections: list[CorrectionEntry] = field(default_factory=list)  # those that overlap the days analysed
    corrections_pct: float | None = None  # the percentage points of `attribution.data` that corrections explain
    raw: bool = False  # whether corrections were ignored
    water_year_starts: int = 5  # the first month of a water year
    gauged: GaugedChange | None = None  # the change at the measured level, if a rating that was applied has `gauged`
    unchecked: list[str] = field(default_factory=list)  # the set's applied ratings with no `gauged`, and open siphons
    with_corrections: str | None = None  # the file of corrections that was tried out, and not stored
    elsewhere: Measures | None = None  # the flows in use against the archive, on days on which the set does not apply
    unchecked_pct: float | None = None  # the standard uncertainty that is assumed for `unchecked`, if there are any
    doubt: str | None = None  # a sentence on why the interval puts the verdict in doubt, if it does
    _other_baseline: str | None = None  # the set in use, if it is another set and the station has no archive
    _report: Path | None = field(default=None, compare=False)  # the report that was written of it

    @property
    def years_past_threshold(self) -> list[str]:
        """The water years whose own verdict is `reload`, unless that is the verdict on the whole too."""
        return [str(year.water_year) for year in self.water_years if year.verdict == RELOAD != self.verdict]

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
            f"The change in volume, with its causes and interval, is that of the {days} days. "
            f"It is {self.volume_change_pct:+z.2f}% by its effect on the net volume."
        )

    @property
    def is_in_doubt(self) -> bool:
        return self.doubt is not None

    @property
    def is_contradicted(self) -> bool:
        """Whether all of the interval means the other verdict, which only gaugings or meters can bring about."""
        return bool(self.doubt and self.uncertainty and not self.uncertainty.straddles(self.threshold_pct))

    def about_interval(self) -> str | None:
        """Return a sentence with the 95% interval and the change on which it is centred, or None if there is none."""
        if not (interval := self.uncertainty):
            return None
        level, centre = (self.gauged.level(), self.gauged) if self.gauged else ("As rated,", self)
        assumed = (
            "" if self.gauged else f", which assumes an uncertainty of {self.unchecked_pct:g}% for want of gaugings"
        )
        return (
            f"{level} the change is {centre.volume_change_pct:+z.2f}%, "
            f"with a 95% interval of {interval.lower_pct:+z.2f}% to {interval.upper_pct:+z.2f}%{assumed}."
        )

    def summary(self) -> list[str]:
        """Return the verdict with the change, the interval with its centre, and any doubt, in a sentence each."""
        return list(filter(None, [self.sentence(), self.about_interval(), self.doubt]))

    def about_cure(self) -> str | None:
        """Return a sentence on what would settle a verdict whose interval straddles the threshold, or else None."""
        if not self.doubt or self.is_contradicted:
            return None
        gauged = self.gauged
        if gauged and gauged.more_gaugings:
            assumed = ", unless they share a bias" * (gauged.gauging_pct is None)
            return f"About {count(gauged.more_gaugings, 'more gauging visit')} would settle the verdict{assumed}."
        if not (gauged and gauged.checks_all):
            return "To settle the verdict, gauge the units whose ratings are unchecked."
        if METERS in gauged.checked_by:
            return (
                f"A longer record of the meters may narrow the interval, but not their bias, which is taken as "
                f"{gauged.meter_pct:g}%. If they are calibrated, declare their meter_pct in [uncertainty]."
            )
        bias_pct = gauged.gauging_pct
        why = f"they may share a bias of {bias_pct:g}%" if bias_pct else "the change is so near the threshold"
        return f"No practical number of gaugings would settle the verdict, because {why}."

    def about_doubt(self) -> str | None:
        """Return any doubt about the verdict, with the interval and the cure, as a warning that can be read alone."""
        return self.doubt and " ".join(filter(None, [self.doubt, self.about_interval(), self.about_cure()]))

    def other_cautions(self) -> list[str]:
        """Return the cautions without the doubt, for a reader who has seen that beside the verdict."""
        return [caution for caution in self.cautions if caution != self.about_doubt()]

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
    """The impact on the sum of a group's flows. It has no interval, and each member is reloaded on its own verdict."""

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
    """Return the `Impact` of a rating set: the verdict, the causes of the change, its 95% interval and warnings.

    `scenarios["both"]` compares the proposed set with the baseline. The attribution also needs those of
    `intermediate_plans`. `exposures` has those of the days compared, by the direction of the day's proposed flow.
    """
    comparison = scenarios["both"]
    proposed, measures = comparison.proposed, measure(comparison, limits)
    attribution, attributed_days = _attribute_change(scenarios, measures.direction) if len(scenarios) > 1 else (None, 0)
    by_scenario = {name: measure(scenario, limits) for name, scenario in scenarios.items()}
    applied = {way: Pumped.of([exposures.get(way, {})], declared) for way in (FORWARD, REVERSE)}
    gross = float(np.abs(comparison.baseline.flow[comparison.compared]).sum())
    uncertainty, gauged = _interval_and_level(_TrueChange(applied, measures, gross), limits)
    unchecked = Pumped.of([*exposures.values()], declared).unchecked()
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
        uncertainty=uncertainty,
        gauged=gauged,
        unchecked=unchecked,
        unchecked_pct=declared.unchecked_pct if unchecked else None,
    )
    impact = replace(impact, doubt=_doubt(impact, scenarios))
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


@dataclass(frozen=True)
class _TrueChange:
    """How far the water that a set's ratings really moved may differ from the baseline, which is taken as written.

    The errors are those of the volume's interval, but the stages, the speeds and the outlet are taken as recorded. A
    baseline rests on the same gauges, so their errors move both volumes alike.
    """

    applied: Mapping[int, Pumped]  # by direction
    measures: Measures
    baseline_cfs_days: float

    def centre_pct(self, direction: int) -> float:
        responses = self.applied[direction].responses
        bias = volume_of(at_gauged_level(responses)) - volume_of(responses)
        return self.measures.change_in(direction) + 100 * bias / self.baseline_cfs_days

    def larger(self, growth: float = 1) -> tuple[float, Uncertainty]:
        """Return the change that a verdict would rest on, and its interval with `growth` times as many gaugings.

        The other direction's interval moves the ends wherever it reaches further from zero, as it would then decide.
        """
        ranked = sorted(self.applied, key=lambda way: -size_of(self.centre_pct(way)))
        centres = [self.centre_pct(way) for way in ranked]
        widths = [half_width(self.applied[way].rating_errors(growth)) for way in ranked]
        sizes, margins = np.abs(centres), 100 * np.array(widths) / self.baseline_cfs_days
        least, *others = (sizes - margins).tolist()
        least, most = max([least, *(other for other in others if other > 0)]), float((sizes + margins).max())
        lower, upper = (least, most) if centres[0] >= 0 else (-most, -least)
        # With flow of one sign, no more than all the water can be lost.
        return centres[0], Uncertainty(lower if self.measures.reverse_days else max(lower, -100.0), upper)


def _interval_and_level(change: _TrueChange, limits: Limits) -> tuple[Uncertainty | None, GaugedChange | None]:
    """Return the 95% interval of a change in volume and, if gaugings or meters check any rating, the change by them."""
    applied, measures = change.applied.values(), change.measures
    if measures.volume_change_pct is None or not any(one.responses or one.siphons for one in applied):
        return None, None
    centre_pct, interval = change.larger()
    if not math.isfinite(interval.upper_pct - interval.lower_pct):
        return None, None
    if not (levels := {rating.gauged for one in applied for rating in one.responses if rating.gauged}):
        return interval, None
    checked = [entry for one in applied for entry in one.checked_volumes().items()]
    checked_by, declared = sorted({name for name, _ in checked}), change.applied[FORWARD].declared
    gross = sum(volume_of(one.responses) + one.siphoned.gross for one in applied)
    gaugings = sum(level.count for level in levels if not level.metered)
    return interval, GaugedChange(
        volume_change_pct=centre_pct,
        lower_pct=interval.lower_pct,
        upper_pct=interval.upper_pct,
        verdict=UNDETERMINED if measures.verdict == UNDETERMINED else give_verdict(centre_pct, limits),
        count=sum(level.count for level in levels),
        more_gaugings=_gaugings_needed(change, gaugings, limits.threshold_pct),
        gauged_volume_pct=percent(sum(volume for _, volume in checked), gross) or 0.0,
        gauging_pct=declared.gauging_pct,
        checked_by=checked_by,
        meter_pct=declared.meter_pct if METERS in checked_by else None,
    )


def _gaugings_needed(change: _TrueChange, gaugings: int, threshold_pct: float) -> int | None:
    """Return how many more gaugings would narrow the 95% interval enough to exclude the threshold.

    They are assumed to have the same mean and scatter as the existing gaugings. Return None if over 1,000 are needed.
    """

    def settles(more: int) -> bool:
        return not change.larger(1 + more / max(gaugings, 1))[1].straddles(threshold_pct)

    more = 0 if settles(0) else bisect_left(range(_MOST_GAUGINGS + 1), True, key=settles)
    return more if more <= _MOST_GAUGINGS else None


def _doubt(impact: Impact, scenarios: Mapping[str, Comparison]) -> str | None:
    """Return a sentence on why the interval puts the verdict in doubt, or None if it does not."""
    gauged, old, new = impact.gauged, scenarios.get("recomputed"), scenarios["both"]
    if not impact.uncertainty or impact.verdict == UNDETERMINED:
        return None
    if not gauged and old and np.array_equal(old.proposed.flow, new.proposed.flow, equal_nan=True):
        return None  # the ratings have no part in the change, so a bias that is only assumed says nothing about it
    checks = checks_text(gauged.checked_by) if gauged else ""
    other = gauged.verdict if gauged and gauged.verdict != impact.verdict else None
    if impact.uncertainty.straddles(impact.threshold_pct):
        leaning = f"{checks} point to {other}, and " if other else ""
        return f"The verdict is in doubt, because {leaning}the interval straddles the threshold."
    return (
        f"{checks.capitalize()} contradict the verdict, because all of the interval means {other}." if other else None
    )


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
    if repeats_a_fit(pumped):
        yield (
            "Ratings of different units have the same coefficients and covariance, but their errors are taken as "
            "independent. If they are one fit, the interval is too narrow: list those units in one rating."
        )


def _percent_text(pct: float) -> str:
    return f"{pct:.2f}%" if pct >= 0.01 else "Less than 0.01%"
