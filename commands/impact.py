"""The impact analysis of one station, or of all."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.impact import Review, about_uncovered_days, assess, share_of_corrections
from pumpflow.analysis.verdict import Comparison, Limits, largest_first, turned
from pumpflow.commands.old_text.impact import of_fleet, of_impact
from pumpflow.commands.options import (
    DateOptions,
    PastOptions,
    UnitsOptions,
    WebPage,
    WhatIf,
    one_or_all,
    raw_option,
    set_option,
    units_option,
)
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.impact_report import write_fleet_reports, write_station_report
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output, json_in_units
from pumpflow.engine.daily import UnitDays, daily_mean
from pumpflow.engine.timeline import Plan, plan_of, with_outlets
from pumpflow.formats.config.what_if import changed_ratings
from pumpflow.plumbing.clock import DAY_MS, runs_of
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.plumbing.unit_systems import US, OutputUnits, UnitsName
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError, combined_error
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.impact import Impact
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.ledger.events import Reload


@dataclass(frozen=True)
class Question:
    rating_set: str | None = None  # by default the station's `proposed`, else its `in_use`
    against: str = ARCHIVE
    dates: Dates = ALL_DATES
    threshold_pct: float | None = None
    what_if: Sequence[str] = ()
    include_not_pumped: bool = False
    drafted: Sequence[Rating] = ()  # the set's ratings, if they are not yet in the station file

    def __post_init__(self) -> None:
        if self.threshold_pct is not None and not (
            isinstance(self.threshold_pct, Real) and 0 <= self.threshold_pct < math.inf
        ):
            raise InputError(f"The threshold is {self.threshold_pct!r}. Give a percentage of 0 or more, such as 5.")


class UsualReviews(NamedTuple):
    """The two analyses that a run makes of a station."""

    review: Review  # of the proposed set, else the one in use
    drift: Impact  # of the set in use

    @property
    def has_archive(self) -> bool:
        return bool(self.review.station.archive) or self.review.comparison.has_baseline


def usual_reviews(flows: StationFlows, for_report: bool = False) -> UsualReviews:
    reviewed, in_use = review(flows, Question(), for_report), flows.station.in_use
    return UsualReviews(
        reviewed, (reviewed if reviewed.impact.proposed == in_use else review(flows, Question(in_use))).impact
    )


def station_impact(view: View, name: str, question: Question, report: Path | None, units: OutputUnits = US) -> Impact:
    reviewed = review(StationFlows(view, name), question, for_report=bool(report))
    try:
        if report:
            write_station_report(report, reviewed, units)
    except PumpflowError as error:
        raise error.with_result(reviewed.impact) from None
    return reviewed.impact


def fleet_impacts(view: View, question: Question, report: Path | None, units: OutputUnits = US) -> list[Impact]:
    """Ranked. The errors of stations that have none are raised last."""
    with part(0, 0.8 if report else 1):
        reviews, errors = for_stations(view, (), lambda name: review(StationFlows(view, name), question, bool(report)))
    reviews.sort(key=lambda reviewed: largest_first(reviewed.impact.volume_change_pct, reviewed.impact.station))
    impacts, failures = [reviewed.impact for reviewed in reviews], list(errors.values())
    try:
        if report:
            with part(0.8, 1):
                write_fleet_reports(
                    view.root, report, reviews, [f"{name} was not analysed. {errors[name]}" for name in errors], units
                )
    except PumpflowError as error:
        failures.append(error)
    if failure := combined_error(failures):
        raise failure.with_result(impacts)
    return impacts


def review(flows: StationFlows, question: Question, for_report: bool = False) -> Review:
    view, station = flows.view, flows.station
    name = question.rating_set or station.proposed or station.in_use
    old_set = station.in_use if question.against == ARCHIVE else question.against
    ratings = list(question.drafted) or changed_ratings(station, name, question.what_if)
    new, label = plan_of(station, ratings), f"{name} (what-if)" if question.what_if or question.drafted else name
    with part(0, 0.25):
        proposed = flows.totals(new, label)
    with part(0.25, 0.4):
        baseline = archive_with_reloads(view, station) if question.against == ARCHIVE else flows.daily(old_set)
    with part(0.4, 0.7):
        steps, cautions = _steps_between(flows, old_set, new, label)
    asked = question.dates, _raw_turning_days(flows, new, label), question.include_not_pumped
    scenarios = {
        scenario: Comparison.of(daily_mean(totals, station, name), baseline, *asked)
        for scenario, totals in (steps | {"both": proposed}).items()
    }
    comparison, exposed = scenarios["both"], {}
    has_evidence = any(rating.covariance or rating.gauged or rating.range_ft for rating in ratings)
    if for_report or has_evidence:
        with part(0.7, 1):
            exposed = flows.exposures(new, label, proposed, comparison.proposed.day[comparison.compared])
    limits, revision = _limits(view, question), view.snapshot.number
    impact = assess(scenarios, exposed, limits, station.uncertainty, revision, list(question.what_if))
    unchecked = [one.label() for one in ratings if not one.gauged and (one in exposed or not has_evidence)]
    cautions += about_ownerless(view, Reload).values() if question.against == ARCHIVE else ()
    cautions += about_uncovered_days(comparison, baseline) if question.dates == ALL_DATES else ()
    cautions = [*flows.inputs.warnings, *cautions, *impact.cautions]
    impact = replace(impact, cautions=cautions, metadata=station.metadata, unchecked=unchecked)
    impact = _with_corrections(impact, flows, scenarios)
    if impact.is_in_doubt:  # it must be read first
        impact = replace(impact, cautions=[str(impact.about_gaugings()), *impact.cautions])
    return Review(impact, station, comparison, old_set, ratings, exposed, old_set_is_refused=not steps)


def _raw_turning_days(flows: StationFlows, plan: Plan, label: str) -> Ints:
    """Return the days on which a unit turns in the raw readings, if a correction can have stopped it."""
    if any(link.series.corrections for drive in flows.inputs.drives for link in drive.gauge.links):
        raw = StationFlows(flows.view.ignoring_corrections(), flows.station.name, warns=False)
        with suppress(InputError):  # readings that cannot be used show no pump turning
            daily = daily_mean(raw.totals(plan, label), flows.station, label)
            return daily.day[turned(daily)]
    return np.zeros(0, np.int64)


def _with_corrections(impact: Impact, flows: StationFlows, scenarios: Mapping[str, Comparison]) -> Impact:
    view, gauges, day = flows.view, flows.inputs.gauges, scenarios["both"].proposed.day
    spans = [(int(run[0]) * DAY_MS, (int(run[-1]) + 1) * DAY_MS) for run in runs_of(day)]
    share, cautions = None if impact.attribution is None else 0.0, ["Corrections are ignored."] * view.raw
    is_corrected = any(link.series.corrections for gauge in gauges for link in gauge.links)
    if impact.attribution and impact.baseline == ARCHIVE and is_corrected:  # a set as baseline has them too
        raw = StationFlows(view.ignoring_corrections(), flows.station.name, warns=False)
        try:
            share = share_of_corrections(scenarios, raw.daily(flows.station.in_use))
        except InputError:
            share, cautions = None, ["The corrections' share is unknown, because there are no flows without them."]
    corrections = flows.corrections(spans)
    cautions += impact.cautions
    return replace(impact, corrections=corrections, corrections_pct=share, raw=view.raw, cautions=cautions)


def _steps_between(flows: StationFlows, old_set: str, new: Plan, label: str) -> tuple[dict[str, UnitDays], list[str]]:
    """The scenarios on the way from the old set to the new, or else a caution that says why there are none."""
    old = flows.plan(old_set)
    scenarios = {
        "recomputed": (old, old_set),
        "outlet": (with_outlets(old, new), f"{old_set} with the outlets of {label}"),
        "equation": (with_outlets(new, old), f"{label} with the outlets of {old_set}"),
    }
    try:
        return {name: flows.totals(*scenarios[name]) for name in in_steps(scenarios)}, []
    except WrongSpeedError as error:  # it may be the very mistake that the new set corrects
        return {}, [f"There is no attribution, because set {old_set} cannot be computed. {error.problem}"]


def _limits(view: View, question: Question) -> Limits:
    threshold = view.settings.threshold_pct if question.threshold_pct is None else question.threshold_pct
    return Limits(float(threshold), view.settings.max_volume_skipped_pct, view.settings.water_year_starts)


class ImpactOptions(PastOptions, UnitsOptions, DateOptions):
    station: str | None = argument(None, "the station", "STATION")
    all: bool = option(False, "every station, ranked by the change in volume")
    rating_set: str | None = set_option("the station's proposed, else its in_use")
    against: str = option(ARCHIVE, "the baseline (default: archive)", "archive|SET")
    threshold_pct: float | None = option(
        None, "the change in percent that calls for a reload (default: 5)", "PCT", ge=0
    )
    what_if: WhatIf = option((), "change a key of the proposed ratings, for this analysis alone", "KEY=VALUE")
    include_not_pumped: bool = option(False, "also compare days with flow in the archive while no pump turns")
    report: WebPage | None = option(None, "also write a report", "FILE.html")
    raw: bool = raw_option()
    units: UnitsName = units_option()


def impact(folder: WorkspaceFolder, options: ImpactOptions) -> Impact | ResultList[Impact]:
    one_or_all(options.station, options.all)
    question = Question(
        options.rating_set,
        options.against,
        folder.dates(options),
        options.threshold_pct,
        options.what_if,
        options.include_not_pumped,
    )
    view, page = folder.view(options.raw), folder.output(options.report)
    if options.station is None:
        return ResultList(fleet_impacts(view, question, page, options.output_units))
    return station_impact(view, options.station, question, page, options.output_units)


def _text(found: Impact | list[Impact], options: ImpactOptions) -> Lines:
    shown = (units := options.output_units).converted(found)
    yield from of_fleet(shown, units) if isinstance(shown, list) else of_impact(shown, units)
    if options.report:
        yield f"\nWrote {options.report}{', with a report a station beside it' * options.all}."


IMPACT_OUTPUT = Output(_text, json_in_units)
