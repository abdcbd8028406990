"""The `impact` command: compare a rating set's flows with the archive or another set, at one station or at all.

This module computes the flows and writes the reports. The rules are in `analysis.verdict` and `analysis.impact`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.impact import (
    GroupImpact,
    Impact,
    Review,
    assess,
    cautions_on_uncovered_days,
    group_comparison,
    intermediate_plans,
    share_of_corrections,
)
from pumpflow.analysis.verdict import FORWARD, REVERSE, Comparison, Limits, Measures, largest_first, measure, turned
from pumpflow.commands.options import (
    DateOptions,
    FilePath,
    PastOptions,
    Stations,
    UnitsOptions,
    WebPage,
    WhatIf,
    named_or_all,
    raw_option,
    set_option,
    units_option,
)
from pumpflow.commands.record.archive import archive_with_reloads, has_archive
from pumpflow.commands.record.flow_series import series_in_group
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.overwriting import refuse_overwriting
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.view import View, for_members, for_stations
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.daily import UnitDays, daily_mean
from pumpflow.engine.timeline import Plan, plan_of, spans_rated
from pumpflow.formats.config.what_if import changed_ratings, present_values
from pumpflow.plumbing.clock import ALWAYS, FOREVER, spans_of_days, spans_without, touch_spans
from pumpflow.plumbing.files import file_stem_among, write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.progress import in_steps, part
from pumpflow.plumbing.unit_systems import US, OutputUnits, UnitsName
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError, combined_error
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.station import ARCHIVE, Station, Uncertainties
from pumpflow.store.ledger.events import Reload


class ImpactOptions(PastOptions, UnitsOptions, DateOptions):
    station: Stations = argument((), "one or more stations or groups", "STATION")
    all: bool = option(False, "every station, ranked by the change in volume")
    rating_set: str | None = set_option("the station's proposed, else its in_use")
    against: str = option(ARCHIVE, "the baseline (default: archive)", "archive|SET")
    threshold_pct: float | None = option(
        None, "the change in percent that calls for a reload (default: 5)", "PCT", ge=0, label="Threshold (%)"
    )
    what_if: WhatIf = option((), "change a key of the proposed ratings, for this analysis alone", "KEY=VALUE")
    with_corrections: FilePath | None = option(
        None, "try a file of corrections, by default at the stations that it touches; store nothing", "FIXES.csv"
    )
    include_not_pumped: bool = option(False, "also compare days with flow in the archive while no pump turns")
    report: WebPage | None = option(None, "also write a report", "FILE.html")
    raw: bool = raw_option()
    units: UnitsName = units_option()


class UsualReviews(NamedTuple):
    """A station's archive compared with its proposed rating set, and with its rating set in use."""

    review: Review  # of the proposed set, else the one in use
    drift: Impact  # of the set in use
    has_archive: bool


class Analysed(NamedTuple):
    impact: Impact
    reviews: list[Review]  # a station's own, or those of a group's members


def impact(folder: WorkspaceFolder, options: ImpactOptions, as_list: bool = False) -> Impact | ResultList[Impact]:
    """Return the impact at one station or group or, if `as_list`, at each that the options name."""
    if options.all or not options.with_corrections:
        named_or_all(options.station, options.all)
    folder.dates(options)  # a mistake in the dates is no one station's failure
    report = folder.output(options.report)
    with _trying_corrections(folder.view(options.raw), options) as (view, touched):
        names = list(dict.fromkeys(options.station or (view.stations.names() if options.all else touched)))
        if as_list:
            return _ranked_impacts(view, names, options, report)
        return station_impact(view, names[0], options, report)


@contextmanager
def _trying_corrections(view: View, options: ImpactOptions) -> Iterator[tuple[View, list[str]]]:
    """Yield the view with any corrections that are to be tried out, and the stations that use their series."""
    if not (file := options.with_corrections):
        yield view, []
        return
    if options.raw:
        raise InputError(f"Give {mention(raw=True)} or {mention('with_corrections')}, but not both.")
    from pumpflow.commands.correct.correct import trying_file

    with trying_file(view, file) as (corrected, touched):
        if not (touched or options.station or options.all):
            raise InputError(f"{file} corrects no series that a station uses, so no verdict would change.")
        yield corrected, touched


def station_impact(view: View, name: str, options: ImpactOptions, report: Path | None) -> Impact:
    found = analyse(view, name, options)
    if not report:
        return found.impact
    try:
        if isinstance(found.impact, GroupImpact):
            _write_fleet_reports(view.root, report, [found], [], options.output_units)
        else:
            write_station_report(report, found.reviews[0], options.output_units)
    except PumpflowError as error:
        raise error.with_result(found.impact) from None
    return replace(found.impact, _report=report)


def _ranked_impacts(view: View, names: list[str], options: ImpactOptions, report: Path | None) -> ResultList[Impact]:
    """Return the impact analyses of some stations or groups, largest change in volume first.

    If one fails, the others are still analysed before the error is raised.
    """
    with part(0, 0.8 if report else 1):
        found, errors = ranked_analyses(view, names, options)
    impacts, failures = ResultList(one.impact for one in found), list(errors.values())
    if report:
        try:
            with part(0.8, 1):
                _write_fleet_reports(view.root, report, found, about_failures(errors), options.output_units)
            impacts = ResultList(replace(one, _report=report) for one in impacts)
        except PumpflowError as error:
            failures.append(error)
    if failure := combined_error(failures):
        raise failure.with_result(impacts)
    return impacts


def ranked_analyses(
    view: View, names: Sequence[str], options: ImpactOptions
) -> tuple[list[Analysed], dict[str, PumpflowError]]:
    """Analyse the named stations, or all. Return them by largest change in volume, and each failed one's error."""
    found, errors = for_stations(view, names, lambda name: analyse(view, name, options))
    return sorted(found, key=lambda one: largest_first(one.impact.volume_change_pct, one.impact.station)), errors


def about_failures(errors: Mapping[str, PumpflowError]) -> list[str]:
    return [f"{name} was not analysed. {error}" for name, error in errors.items()]


def what_if_values(station: Station) -> dict[int, dict[str, str]]:
    """Return, for each of a station's ratings, the values that a what-if starts from."""
    return present_values(station)


def what_if_refusal(station: Station, rating_set: str, changes: Sequence[str]) -> str | None:
    """Return why some changes give no valid ratings, or None if they do."""
    try:
        changed_ratings(station, rating_set, changes, warns=False)
    except InputError as error:
        return str(error)
    return None


def analyse(view: View, name: str, options: ImpactOptions) -> Analysed:
    if name not in view.settings.groups:
        reviewed = review(StationFlows(view, name), options)
        return Analysed(reviewed.impact, [reviewed])
    members = for_members(view, name, lambda member: StationFlows(view, member))
    if not members:
        raise InputError(f"The group {name} has only series, on which no rating bears. Name a station.")
    series = series_in_group(view, name)
    reviews = [review(flows, options) for _, flows in members]
    # The period is that of the sets under review. Within it, a member counts whether or not its own set applies.
    changing = [one for one in reviews if one.impact.proposed != one.station.in_use] or reviews
    day = np.unique(np.concatenate([one.comparison.proposed.day for one in changing]))
    whole = [(sign, review(flows, options, for_report=False, at_all_times=True).scenarios) for sign, flows in members]
    unchanged = [(sign, own.daily) for sign, own in series]
    # Either every member can be attributed, or the group is not. One whose siphons stay as they are lacks that step.
    steps = max((own for _, own in whole), key=len) if all(len(own) > 1 for _, own in whole) else ["both"]
    scenarios = {
        step: group_comparison(
            name, [(sign, own.get(step) or own["recomputed"]) for sign, own in whole], unchanged, day
        )
        for step in steps
    }
    found = assess(scenarios, {}, _limits(view, options), Uncertainties(), view.snapshot.number, list(options.what_if))
    lacking = [flows.station.name for _, flows in members if not has_archive(view, flows.station)]
    cautions = [f"The group has no archive, because {listed(lacking)} has none."] * bool(lacking and found.reason)
    cautions += (f"No rating bears on {own.member}, so it is the same in both volumes." for _, own in series)
    found = _as_a_trial(replace(found, raw=view.raw, cautions=[*cautions, *found.cautions]), options)
    return Analysed(GroupImpact(**vars(found), members=[one.impact for one in reviews]), reviews)


def usual_reviews(flows: StationFlows, for_report: bool = False) -> UsualReviews:
    """Review a station as each night does. The set in use gets an interval only if the reviews are `for_report`."""
    in_use, has_proposal = flows.station.in_use, flows.station.under_review != flows.station.in_use
    reviewed = review(flows, ImpactOptions(), for_report or has_proposal)
    drift = review(flows, ImpactOptions(rating_set=in_use), for_report) if has_proposal else reviewed
    return UsualReviews(reviewed, drift.impact, has_archive(flows.view, flows.station))


def review(flows: StationFlows, options: ImpactOptions, for_report: bool = True, at_all_times: bool = False) -> Review:
    """Compute one station's flows under a rating set and under its baseline, and assess the difference.

    Only the days on which the set applies are compared, unless `at_all_times`. The interval and the cautions on
    the ratings take a second pass over the readings, so they are left out unless the review is `for_report`.
    """
    view, station = flows.view, flows.station
    dates = Dates(options.start, options.end, options.water_years, view.settings.water_year_starts)
    name, is_against_archive = options.rating_set or station.under_review, options.against == ARCHIVE
    old_set = station.in_use if is_against_archive else options.against
    ratings = changed_ratings(station, name, options.what_if)
    plan, label = plan_of(station, name, ratings), f"{name} (what-if)" if options.what_if else name
    # The flows in use answer for the whole record, so a time that they do not rate is a gap in them.
    applies = [(ALWAYS, FOREVER)] if at_all_times or name == station.in_use else spans_rated(station, name, ratings)

    with part(0, 0.25):
        proposed = flows.totals(plan, label)
    with part(0.25, 0.4):
        baseline = archive_with_reloads(view, station) if is_against_archive else flows.daily(old_set)
    with part(0.4, 0.7):
        steps, cautions = _intermediate_scenarios(flows, old_set, plan, label)
    raw_turning_days = _raw_turning_days(flows, plan, label)
    scenarios = {
        scenario: Comparison.of(
            daily_mean(totals, station, name), baseline, dates, applies, raw_turning_days, options.include_not_pumped
        )
        for scenario, totals in (steps | {"both": proposed}).items()
    }
    comparison = scenarios["both"]
    compared = comparison.proposed.where(comparison.compared)
    exposures, by_direction = {}, {}
    if for_report:
        with part(0.7, 1):
            exposures = flows.exposures(plan, label, proposed, compared.day)
            by_direction = {FORWARD: exposures}
            if (is_reverse := compared.flow < 0).any():
                days = {FORWARD: compared.day[~is_reverse], REVERSE: compared.day[is_reverse]}
                by_direction = {way: flows.exposures(plan, label, proposed, days[way], f"sign {way}") for way in days}

    # Where the set leaves the ratings in use, adopting it changes nothing, so their errors do not count.
    own = {way: {one: found[one] for one in ratings if one in found} for way, found in by_direction.items()}
    found = assess(
        scenarios, own, _limits(view, options), station.uncertainty, view.snapshot.number, [*options.what_if]
    )
    cautions += about_ownerless(view, Reload).values() if is_against_archive else ()
    if dates == ALL_DATES:
        cautions += cautions_on_uncovered_days(comparison, baseline.where(touch_spans(baseline.day, applies)))
    if is_against_archive and comparison.is_cut_short:
        others, whole = spans_without([(ALWAYS, FOREVER)], applies), daily_mean(proposed, station, name)
        outside = Comparison.of(whole, baseline, dates, others, raw_turning_days, options.include_not_pumped)
        found = replace(found, elsewhere=measure(outside, _limits(view, options)))
        cautions += filter(None, [found.about_elsewhere()])
    cautions = [*flows.inputs.warnings, *cautions, *found.cautions]
    found = replace(found, cautions=cautions, metadata=station.metadata)
    if is_against_archive and not comparison.has_baseline and (name != station.in_use or options.what_if):
        found = replace(found, _other_baseline=station.in_use)
    found = _with_corrections(found, flows, scenarios)
    if doubt := found.about_doubt():  # that caution must be read first
        found = replace(found, cautions=[doubt, *found.cautions])
    found = _as_a_trial(found, options)
    return Review(found, station, scenarios, old_set, ratings, exposures, old_set_is_refused=not steps)


def _limits(view: View, options: ImpactOptions) -> Limits:
    settings = view.settings
    threshold_pct = settings.threshold_pct if options.threshold_pct is None else options.threshold_pct
    return Limits(float(threshold_pct), settings.max_volume_skipped_pct, settings.water_year_starts)


def _as_a_trial(impact: Impact, options: ImpactOptions) -> Impact:
    """Return an impact that says which corrections were only tried out, if any were."""
    if not (file := options.with_corrections):
        return impact
    caution = f"These flows have the corrections of {file}, which are not stored."
    return replace(impact, with_corrections=str(file), cautions=[caution, *impact.cautions])


def _intermediate_scenarios(
    flows: StationFlows, old_set: str, new: Plan, label: str
) -> tuple[dict[str, UnitDays], list[str]]:
    """Return the flows that split a change between rating sets by cause, keyed by scenario, and a list of warnings.

    If the old set does not suit the recorded speeds, there are no scenarios, and a warning says why.
    """
    plans = intermediate_plans(flows.plan(old_set), new)
    labels = {
        "recomputed": old_set,
        "siphon": f"{old_set} with the siphons of {label}",
        "outlet": f"{old_set} with the outlets of {label}",
        "equation": f"{label} with the outlets of {old_set}",
    }
    try:
        return {name: flows.totals(plans[name], labels[name]) for name in in_steps(plans)}, []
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
    share, cautions = None if impact.attribution is None else 0.0, ["Corrections are ignored."] * view.raw
    is_corrected = any(link.series.corrections for gauge in gauges for link in gauge.links)
    if impact.attribution and impact.baseline == ARCHIVE and is_corrected:  # a set as baseline has them too
        raw = StationFlows(view.ignoring_corrections(), flows.station.name, warns=False)
        try:
            share = share_of_corrections(scenarios, raw.daily(flows.station.in_use), impact.direction)
        except InputError:
            share, cautions = None, ["The corrections' share is unknown, because there are no flows without them."]
    corrections = flows.corrections(spans_of_days(day))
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
    root: Path, path: Path, found: Sequence[Analysed], failures: Sequence[str], units: OutputUnits
) -> None:
    """Write the index at `path`, and each station's report beside it, with the index's name as a prefix."""
    for file, page in fleet_reports(path, found, failures, units):
        refuse_overwriting(root, file)
        write_bytes(file, page)


def fleet_reports(
    path: Path, found: Sequence[Analysed], failures: Sequence[str], units: OutputUnits
) -> Iterator[tuple[Path, bytes]]:
    """Yield the path and the page of each station's report, and then of their index, which is at `path`."""
    from pumpflow.reports.fleet import fleet_index
    from pumpflow.reports.impact import impact_report

    links, reviews = {}, {review.impact.station: review for one in found for review in one.reviews}
    for name in in_steps(list(reviews), str):
        report = path.with_stem(f"{path.stem}-{file_stem_among(name, reviews)}")
        yield report, impact_report(reviews[name], units)
        links[name] = quote(report.name)
    yield path, fleet_index(impacts_among(found), links, failures, units=units)


def impacts_among(found: Sequence[Analysed]) -> list[Impact]:
    """Return the impact at each station or group that was analysed, and at each member of those groups, once."""
    impacts = [*(review.impact for one in found for review in one.reviews), *(one.impact for one in found)]
    return list({impact.station: impact for impact in impacts}.values())


def _columns(two_way: bool) -> list[str]:
    volumes = [">baseline ac-ft", ">proposed ac-ft", *[">forward", ">reverse"] * two_way, ">volume"]
    return [">days", *volumes, ">mean diff", ">mean abs", ">skipped", "verdict"]


def _text(found: Impact | list[Impact], options: ImpactOptions) -> Lines:
    units = options.output_units
    shown = units.converted(found)
    yield from _fleet_text(shown, units) if isinstance(shown, list) else _station_text(shown, units)
    if any(one._report for one in (found if isinstance(found, list) else [found])):
        is_index = isinstance(found, list | GroupImpact)
        yield f"\nWrote {options.report}{', with a report a station beside it' * is_index}."


def _fleet_text(impacts: Sequence[Impact], units: OutputUnits) -> Lines:
    if not impacts:
        return
    if what_if := impacts[0].what_if:
        yield f"What-if, for this analysis alone: {', '.join(what_if)}"
    if file := impacts[0].with_corrections:
        yield f"With the corrections of {file}, which are not stored:"
    if impacts[0].baseline != ARCHIVE:
        yield f"The baseline is set {impacts[0].baseline}."
    two_way = any(impact.reverse_days for impact in impacts)
    rows = ([one.station, one.proposed, *_measure_cells(one, two_way), len(one.cautions)] for one in impacts)
    header, *lines = table(["station", "set", *_columns(two_way), ">cautions"], rows, units=units)
    yield header
    for impact, line in zip(impacts, lines, strict=True):
        years = listed([f"WY{year}" for year in impact.years_past_threshold], 3)
        yield f"{line}  past the threshold in {years}" if years else line
    for impact in impacts:
        if impact.reason:
            yield f"{impact.station} is undetermined: {impact.reason}."
        yield from _about_other_baseline(impact)
        for remark in filter(None, (impact.about_doubt(), impact.about_elsewhere())):
            yield f"{impact.station}: {remark}"
    if any(impact.cautions for impact in impacts):
        yield "`pumpflow impact STATION` shows a station's cautions."


def _station_text(impact: Impact, units: OutputUnits) -> Lines:
    verdict, *about_it = impact.summary()
    yield from [f"{impact.station}: {verdict}", *about_it]
    yield from _about_other_baseline(impact)
    if impact.what_if:
        yield f"What-if, for this analysis alone: {', '.join(impact.what_if)}. No file was changed."
    for caution in impact.other_cautions():
        yield f"Caution: {caution}"
    if impact.from_ is None:
        return
    moving = f"{impact.pumping_days:,} of them " + (
        f"flowing forward and {impact.reverse_days:,} in reverse" if impact.reverse_days else "pumping"
    )
    yield (
        f"\n{impact.from_} to {impact.to}, at revision {impact.revision}. Days: {impact.days_compared:,} compared, "
        f"{moving}; {impact.days_skipped:,} skipped."
    )
    if impact.missing_days:
        yield f"Days with no proposed flow: {why_missing(impact.missing_days)}."
    if impact.days_compared:
        yield from _comparison_text(impact, units)
    if isinstance(impact, GroupImpact):
        yield "\nEach of its stations is reloaded on its own verdict:"
        yield from _fleet_text(impact.members, units)


def _about_other_baseline(impact: Impact) -> Lines:
    if in_use := impact._other_baseline:
        yield f"To compare it with the set in use, add {mention(against=in_use)}."


def _comparison_text(impact: Impact, units: OutputUnits) -> Lines:
    yield from filter(None, [impact.about_direction(), impact.about_unchecked(), impact.about_cure()])
    if parts := impact.attribution:
        shares = ", ".join(f"{cause} {points:+z.2f}" for cause, points in parts.parts().items())
        yield f"Attribution, in percentage points: {shares}."
    if impact.corrections:
        share = impact.corrections_pct
        explained = "" if share is None else f" They explain {share:+z.2f} of the data's points."
        yield f"Corrections behind these days: {len(impact.corrections):,}; see `pumpflow corrections`.{explained}"
    yield ""
    two_way = any(measures.reverse_days for measures in (impact, *(impact.scenarios or {}).values()))
    years = {str(year.water_year): year for year in impact.water_years}
    yield from _measures_table("water year", {**years, "all": impact}, two_way, units)
    if impact.scenarios:
        yield ""
        yield from _measures_table("scenario", impact.scenarios, two_way, units)


def _measures_table(title: str, rows: Mapping[str, Measures], two_way: bool, units: OutputUnits) -> Lines:
    cells = ([name, *_measure_cells(measures, two_way)] for name, measures in rows.items())
    return table([title, *_columns(two_way)], cells, units=units)


def _measure_cells(measures: Measures, two_way: bool) -> list[str]:
    changes = [*[measures.forward_change_pct, measures.reverse_change_pct] * two_way, measures.volume_change_pct]
    return [
        f"{measures.days_compared:,}",
        number(measures.baseline_volume_acft, "z,.0f"),
        number(measures.proposed_volume_acft, "z,.0f"),
        *(number(change, "+z.2f", "%") for change in changes),
        number(measures.mean_diff_pct, "+z.2f", "%"),
        number(measures.mean_abs_diff_pct, ".2f", "%"),
        number(measures.volume_skipped_pct, ".2f", "%"),
        measures.verdict,
    ]


IMPACT_OUTPUT = Output(_text, json_in_units)
