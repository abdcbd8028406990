"""The `impact` command: compare a rating set's flows with the archive or another set, at one station or at all.

This module computes the flows and writes the reports. The rules are in `analysis.verdict` and `analysis.impact`.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.impact import Impact, Review, assess, cautions_on_uncovered_days, share_of_corrections
from pumpflow.analysis.verdict import Comparison, Limits, Measures, largest_first, turned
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
from pumpflow.commands.record.overwriting import refuse_overwriting
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.view import View, for_stations
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.daily import UnitDays, daily_mean
from pumpflow.engine.timeline import Plan, plan_of, with_outlets
from pumpflow.formats.config.what_if import changed_ratings
from pumpflow.plumbing.clock import DAY_MS, runs_of
from pumpflow.plumbing.files import file_stem_among, write_bytes
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.plumbing.unit_systems import US, OutputUnits, UnitsName
from pumpflow.plumbing.wording import number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError, combined_error
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.ledger.events import Reload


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


class UsualReviews(NamedTuple):
    """A station's archive compared with its proposed rating set, and with its rating set in use."""

    review: Review  # of the proposed set, else the one in use
    drift: Impact  # of the set in use

    @property
    def has_archive(self) -> bool:
        return bool(self.review.station.archive) or self.review.comparison.has_baseline


def impact(folder: WorkspaceFolder, options: ImpactOptions) -> Impact | ResultList[Impact]:
    one_or_all(options.station, options.all)
    folder.dates(options)  # a mistake in the dates is no one station's failure
    view, report = folder.view(options.raw), folder.output(options.report)
    if options.station is None:
        return _fleet_impacts(view, options, report)
    return station_impact(view, options.station, options, report)


def station_impact(view: View, name: str, options: ImpactOptions, report: Path | None) -> Impact:
    reviewed = review(StationFlows(view, name), options, for_report=bool(report))
    if not report:
        return reviewed.impact
    try:
        write_station_report(report, reviewed, options.output_units)
    except PumpflowError as error:
        raise error.with_result(reviewed.impact) from None
    return replace(reviewed.impact, _report=report)


def _fleet_impacts(view: View, options: ImpactOptions, report: Path | None) -> ResultList[Impact]:
    """Return every station's impact analysis, largest change in volume first.

    If a station fails, the others are still analysed before the error is raised.
    """
    with part(0, 0.8 if report else 1):
        reviews, errors = for_stations(view, (), lambda name: review(StationFlows(view, name), options, bool(report)))
    reviews.sort(key=lambda reviewed: largest_first(reviewed.impact.volume_change_pct, reviewed.impact.station))
    impacts, failures = ResultList(reviewed.impact for reviewed in reviews), list(errors.values())
    if report:
        not_analysed = [f"{name} was not analysed. {error}" for name, error in errors.items()]
        try:
            with part(0.8, 1):
                _write_fleet_reports(view.root, report, reviews, not_analysed, options.output_units)
            impacts = ResultList(replace(one, _report=report) for one in impacts)
        except PumpflowError as error:
            failures.append(error)
    if failure := combined_error(failures):
        raise failure.with_result(impacts)
    return impacts


def usual_reviews(flows: StationFlows, for_report: bool = False) -> UsualReviews:
    reviewed, in_use = review(flows, ImpactOptions(), for_report), flows.station.in_use
    drift = reviewed if reviewed.impact.proposed == in_use else review(flows, ImpactOptions(rating_set=in_use))
    return UsualReviews(reviewed, drift.impact)


def review(
    flows: StationFlows, options: ImpactOptions, for_report: bool = False, drafted: Sequence[Rating] = ()
) -> Review:
    """Compute one station's flows under a rating set and under its baseline, and assess the difference.

    `drafted` gives the set's ratings if they are not yet in the station file.
    """
    view, station, settings = flows.view, flows.station, flows.view.settings
    dates = Dates(options.start, options.end, options.water_years, settings.water_year_starts)
    name, is_against_archive = options.rating_set or station.proposed or station.in_use, options.against == ARCHIVE
    old_set = station.in_use if is_against_archive else options.against
    ratings = list(drafted) or changed_ratings(station, name, options.what_if)
    plan, label = plan_of(station, ratings), f"{name} (what-if)" if options.what_if or drafted else name

    with part(0, 0.25):
        proposed = flows.totals(plan, label)
    with part(0.25, 0.4):
        baseline = archive_with_reloads(view, station) if is_against_archive else flows.daily(old_set)
    with part(0.4, 0.7):
        steps, cautions = _intermediate_scenarios(flows, old_set, plan, label)
    raw_turning_days = _raw_turning_days(flows, plan, label)
    scenarios = {
        scenario: Comparison.of(
            daily_mean(totals, station, name), baseline, dates, raw_turning_days, options.include_not_pumped
        )
        for scenario, totals in (steps | {"both": proposed}).items()
    }
    comparison, exposures = scenarios["both"], {}
    has_evidence = any(rating.covariance or rating.gauged or rating.range_ft for rating in ratings)
    if for_report or has_evidence:
        with part(0.7, 1):
            exposures = flows.exposures(plan, label, proposed, comparison.proposed.day[comparison.compared])

    threshold_pct = settings.threshold_pct if options.threshold_pct is None else options.threshold_pct
    limits = Limits(float(threshold_pct), settings.max_volume_skipped_pct, settings.water_year_starts)
    found = assess(scenarios, exposures, limits, station.uncertainty, view.snapshot.number, list(options.what_if))
    unchecked = [one.label() for one in ratings if not one.gauged and (one in exposures or not has_evidence)]
    cautions += about_ownerless(view, Reload).values() if is_against_archive else ()
    cautions += cautions_on_uncovered_days(comparison, baseline) if dates == ALL_DATES else ()
    cautions = [*flows.inputs.warnings, *cautions, *found.cautions]
    found = replace(found, cautions=cautions, metadata=station.metadata, unchecked=unchecked)
    found = _with_corrections(found, flows, scenarios)
    if found.is_in_doubt:  # that caution must be read first
        found = replace(found, cautions=[str(found.about_gaugings()), *found.cautions])
    return Review(found, station, comparison, old_set, ratings, exposures, old_set_is_refused=not steps)


def _intermediate_scenarios(
    flows: StationFlows, old_set: str, new: Plan, label: str
) -> tuple[dict[str, UnitDays], list[str]]:
    """Return the flows that split a change between rating sets by cause, keyed by scenario, and a list of warnings.

    If the old set does not suit the recorded speeds, there are no scenarios, and a warning says why.
    """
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


def _raw_turning_days(flows: StationFlows, plan: Plan, label: str) -> Ints:
    """Return the days on which any pump turns in the uncorrected readings.

    The result is empty if no speed or status series has a correction.
    """
    if any(link.series.corrections for drive in flows.inputs.drives for link in drive.gauge.links):
        raw = StationFlows(flows.view.ignoring_corrections(), flows.station.name, warns=False)
        with suppress(InputError):  # readings that cannot be used show no pump turning
            daily = daily_mean(raw.totals(plan, label), flows.station, label)
            return daily.day[turned(daily)]
    return np.zeros(0, np.int64)


def _with_corrections(impact: Impact, flows: StationFlows, scenarios: Mapping[str, Comparison]) -> Impact:
    """Return the impact with the corrections that affect its days, and their share of the change in volume."""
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


def write_station_report(path: Path, review: Review, units: OutputUnits = US) -> None:
    from pumpflow.reports.impact import impact_report

    write_bytes(path, impact_report(review, units))


def write_index(
    path: Path,
    impacts: Sequence[Impact],
    links: Mapping[str, str],
    failures: Sequence[str],
    status: Sequence[StationStatus] = (),
    units: OutputUnits = US,
) -> None:
    """Write the HTML index of all stations' impacts. `links` maps each station to its report's relative URL."""
    from pumpflow.reports.fleet import fleet_index

    write_bytes(path, fleet_index(impacts, links, failures, status, units))


def _write_fleet_reports(
    root: Path, path: Path, reviews: Sequence[Review], failures: Sequence[str], units: OutputUnits
) -> None:
    """Write the index at `path`, and each station's report beside it, with the index's name as a prefix."""
    links, names = {}, [review.impact.station for review in reviews]
    for review in in_steps(reviews, lambda review: review.impact.station):
        report = path.with_stem(f"{path.stem}-{file_stem_among(review.impact.station, names)}")
        refuse_overwriting(root, report)
        write_station_report(report, review, units)
        links[review.impact.station] = quote(report.name)
    write_index(path, [review.impact for review in reviews], links, failures, units=units)


_COLUMNS = [">days", ">baseline ac-ft", ">proposed ac-ft", ">volume", ">mean diff", ">mean abs", ">skipped", "verdict"]


def _text(found: Impact | list[Impact], options: ImpactOptions) -> Lines:
    units = options.output_units
    shown = units.converted(found)
    yield from _fleet_text(shown, units) if isinstance(shown, list) else _station_text(shown, units)
    if any(one._report for one in (found if isinstance(found, list) else [found])):
        yield f"\nWrote {options.report}{', with a report a station beside it' * options.all}."


def _fleet_text(impacts: Sequence[Impact], units: OutputUnits) -> Lines:
    if not impacts:
        return
    if what_if := impacts[0].what_if:
        yield f"What-if, for this analysis alone: {', '.join(what_if)}"
    if impacts[0].baseline != ARCHIVE:
        yield f"The baseline is set {impacts[0].baseline}."
    rows = ([impact.station, impact.proposed, *_measure_cells(impact), len(impact.cautions)] for impact in impacts)
    yield from table(["station", "set", *_COLUMNS, ">cautions"], rows, units=units)
    for impact in impacts:
        if impact.reason:
            yield f"{impact.station} is undetermined: {impact.reason}."
        if impact.is_in_doubt:
            yield f"{impact.station}: {impact.about_gaugings()}"
    if any(impact.cautions for impact in impacts):
        yield "`pumpflow impact STATION` shows a station's cautions."


def _station_text(impact: Impact, units: OutputUnits) -> Lines:
    yield f"{impact.station}: {impact.sentence()}"
    if impact.what_if:
        yield f"What-if, for this analysis alone: {', '.join(impact.what_if)}. No file was changed."
    for caution in impact.cautions:
        yield f"Caution: {caution}"
    if impact.from_ is None:
        return
    yield (
        f"\n{impact.from_} to {impact.to}, at revision {impact.revision}. Days: {impact.days_compared:,} compared, "
        f"{impact.pumping_days:,} of them pumping; {impact.days_skipped:,} skipped."
    )
    if impact.missing_days:
        yield f"Days with no proposed flow: {why_missing(impact.missing_days)}."
    if impact.days_compared:
        yield from _comparison_text(impact, units)


def _comparison_text(impact: Impact, units: OutputUnits) -> Lines:
    if interval := impact.uncertainty:
        span = f"{interval.lower_pct:+.2f}% to {interval.upper_pct:+.2f}%"
        yield f"95% interval of the change: {span}. It covers the coefficients only."
    yield from filter(None, [impact.about_unchecked(), not impact.is_in_doubt and impact.about_gaugings()])
    if parts := impact.attribution:
        shares = ", ".join(f"{cause} {points:+z.2f}" for cause, points in vars(parts).items())
        yield f"Attribution, in percentage points: {shares}."
    if impact.corrections:
        share = impact.corrections_pct
        explained = "" if share is None else f" They explain {share:+z.2f} of the data's points."
        yield f"Corrections behind these days: {len(impact.corrections):,}; see `pumpflow corrections`.{explained}"
    yield ""
    years = [[year.water_year, *_measure_cells(year)] for year in impact.water_years]
    yield from table(["water year", *_COLUMNS], [*years, ["all", *_measure_cells(impact)]], units=units)
    if impact.scenarios:
        yield ""
        yield from table(
            ["scenario", *_COLUMNS],
            ([name, *_measure_cells(measures)] for name, measures in impact.scenarios.items()),
            units=units,
        )


def _measure_cells(measures: Measures) -> list[str]:
    return [
        f"{measures.days_compared:,}",
        number(measures.baseline_volume_acft, ",.0f"),
        number(measures.proposed_volume_acft, ",.0f"),
        number(measures.volume_change_pct, "+z.2f", "%"),
        number(measures.mean_diff_pct, "+z.2f", "%"),
        number(measures.mean_abs_diff_pct, ".2f", "%"),
        number(measures.volume_skipped_pct, ".2f", "%"),
        measures.verdict,
    ]


IMPACT_OUTPUT = Output(_text, json_in_units)
