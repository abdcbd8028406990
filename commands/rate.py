"""The `rate` command, which fits ratings from study files, using the station's config and readings if they exist.

The hydraulics, the fit and the result, `RatingAnalysis`, are in `ratings/study/`.
"""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import field, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pumpflow.analysis.explain import RUNNING, explain_day
from pumpflow.analysis.exposure import volumes_by_band
from pumpflow.analysis.impact import Review
from pumpflow.analysis.steady_running import meter_gaugings, stand_in
from pumpflow.commands.options import FilePath, Many, Options, WebPage
from pumpflow.commands.propose import (
    Outlook,
    flows_with,
    has_readings,
    outlook_of,
    proposal_lines,
    propose_ratings,
    review_of_proposal,
    set_of,
    with_ratings,
)
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, changing_view
from pumpflow.commands.text import Lines, Output, table, wrote_report
from pumpflow.engine.metering import meters_of
from pumpflow.engine.timeline import plan_of
from pumpflow.engine.window import map_windows
from pumpflow.formats.config.config_folder import read_settings, read_stations
from pumpflow.formats.config.station_file import rating_blocks
from pumpflow.formats.studies.study_file import UploadLookup, read_study
from pumpflow.plumbing.clock import DAY_MS, time_text, to_ms
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName, units_named
from pumpflow.plumbing.wording import count, number
from pumpflow.ratings.study.carrying import with_carried_keys
from pumpflow.ratings.study.develop import RatingAnalysis, develop_rating
from pumpflow.ratings.study.fitting import AnyFit
from pumpflow.ratings.study.tabulating import TableFit
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError, PumpflowError, combined_error
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import ResultList, jsonable_in
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.schemas.study import RecordedUnit, Study, StudyData

_warn = logging.getLogger("pumpflow").warning


class RateOptions(Options):
    study: Many[FilePath] = argument(..., "a study file, with a pump type's curve, gaugings and piping", "STUDY.toml")
    propose: bool = option(False, "write the ratings into the station's file, as its proposed set")
    dry_run: bool = option(False, "with propose, show what would be stored and its verdict; store nothing")
    report: WebPage | None = option(None, "also write one report on them all", "FILE.html")
    units: UnitsName | None = option(None, "the units: cfs and ft, m3/s and m, or mgd and ft (default: the study's)")


class RatingTrial(RatingAnalysis):
    """The result of a rating study in a dry run of its proposal."""

    outlook: Outlook = field(kw_only=True)  # what proposing the ratings of all the studies would do


class Uploaded(NamedTuple):
    """How studies that came through a page find their files, and how their report's messages are worded for it."""

    file_named: UploadLookup
    worded: Callable[[str], str]


def rate(
    folder: WorkspaceFolder, options: RateOptions, as_list: bool, uploaded: Uploaded | None = None
) -> RatingAnalysis | ResultList[RatingAnalysis]:
    """Fit a rating from each study file. Return a list of analyses if `as_list`, or else the single analysis.

    A workspace is needed only for a meter, or to look up a gauging's stages and speed. Its other problems are warnings.
    """
    if folder.revision is not None:
        raise InputError("A study is no part of the record, so it has no past. Call rate on today's workspace.")
    if not options.study:
        raise InputError("The list of studies is empty. Name at least one.")
    if options.dry_run and not options.propose:
        raise InputError(f"Only {mention(propose=True)} stores anything. Add it, or leave out {mention('dry_run')}.")
    root, report = folder.root, folder.output(options.report)
    studies = _read_studies(root, options.study, uploaded.file_named if uploaded else None)
    station, warnings = _existing_station(root, studies[0].study.station)
    results = [_analysis(root, data, studies, station, warnings + _clash_warnings(data, studies)) for data in studies]
    for data, result in zip(studies, results, strict=True):
        for warning in () if uploaded else result.warnings:  # a page shows them in the report
            _warn(f"{data.file}: {warning}" if len(studies) > 1 and not warning.startswith(data.file) else warning)
    if report is not None:
        units, worded = _output_units(results, options), uploaded.worded if uploaded else str
        _write_report(report, root if station else None, studies, results, units, worded)
    error = combined_error(_failure(result, report) for result in results if result.failed_checks)
    if options.propose and not error:
        results = _proposed(root, studies, results, options.dry_run)
    found = ResultList(results) if as_list else results[0]
    if error:
        raise error.with_result(found)
    return found


def _proposed(
    root: Path, studies: Sequence[StudyData], results: list[RatingAnalysis], dry_run: bool
) -> list[RatingAnalysis]:
    set_of(studies)
    ratings = [rating for result in results for rating in result.ratings]
    with changing_view(root, dry_run) as (change, view):
        station = view.stations.get(studies[0].study.station)
        revision, replaced = propose_ratings(change, view, station, ratings, studies, dry_run=dry_run)
        results = [replace(result, revision=revision, replaced=replaced) for result in results]
        if not dry_run:
            return results
        outlook = outlook_of(view, station, ratings)
    return [RatingTrial(**vars(result), outlook=outlook) for result in results]


def _read_studies(root: Path, files: Sequence[Path], uploads: UploadLookup | None) -> list[StudyData]:
    flows_of = cache(lambda name: _without_siphons(View.of(root), name))
    first, *others = (
        read_study(file, lambda study, when: _recorded_units(flows_of(study.station), study, when), uploads)
        for file in files
    )
    for data in others:
        if data.study.station != first.study.station:
            raise InputError(
                f"{data.file} is of station {data.study.station}, but {first.file} is of {first.study.station}. "
                "Rate one station's pumps at a time."
            )
    return [_with_meter_gaugings(root, data) if data.study.is_metered else data for data in (first, *others)]


def _with_meter_gaugings(root: Path, data: StudyData) -> StudyData:
    try:
        flows = StationFlows(View.of(root), data.study.station, warns=False)
        gaugings, warnings = meter_gaugings(data.study, flows.inputs, meters_of(flows.station, flows.record))
    except PumpflowError as error:
        raise InputError(f'{data.file}: gaugings = "meter": {error}') from None
    return replace(data, gaugings=gaugings, warnings=data.warnings + warnings)


def _without_siphons(view: View, name: str) -> StationFlows:
    """Return a station's flows as if it had no siphons, whose state says nothing of whether a pump ran."""
    station = view.stations.get(name)
    units = tuple(unit.model_copy(update={"siphon": None}) for unit in station.units)
    return flows_with(view, station.model_copy(update={"units": units}))


def _recorded_units(flows: StationFlows, study: Study, when: datetime) -> Iterator[RecordedUnit]:
    """Yield each unit's corrected stages and speed at a time, for a gauging that gives only its time.

    The stages are in the station's datum. An engine that idles moves no water, so it does not count as running.
    """
    inputs, station = flows.inputs, flows.station
    if inputs.start == inputs.stop:
        raise InputError("The station has no span of readings.")
    if not inputs.start <= to_ms(when) < inputs.stop:
        raise InputError(f"The readings run from {time_text(inputs.start)} to {time_text(inputs.stop)}.")
    plan = plan_of(station, ARCHIVE, [stand_in(station, unit, study, when).with_outlet(0) for unit in station.units])
    for drive, day in zip(inputs.drives, explain_day(inputs, plan, to_ms(when) // DAY_MS), strict=True):
        now = next(segment for segment in day.segments if segment.start <= when < segment.end)
        share = (when - now.start) / (now.end - now.start)
        hw_ft, tw_ft = (float(start + share * (end - start)) for start, end in (now.headwater_ft, now.tailwater_ft))
        is_idle = now.share_cfs == 0
        runs = False if is_idle else True if 0 < now.speed < math.inf else None
        speed = None if drive.is_on_off_at(to_ms(when)) else float(now.speed)
        yield RecordedUnit(day.name, runs, speed, hw_ft, tw_ft, None if now.state == RUNNING else now.state)


def _existing_station(root: Path, name: str) -> tuple[Station | None, list[str]]:
    """Return the named station, or None if it is absent or its file is invalid, and a list of warnings.

    The list holds one warning if the file is invalid, and is otherwise empty.
    """
    stations = read_stations(root)
    if name not in stations.good and name in stations.broken:
        return None, [f"The existing rating is not compared. {stations.broken[name]}"]
    return stations.good.get(name), []


def _clash_warnings(data: StudyData, studies: Sequence[StudyData]) -> list[str]:
    """Return a warning for each earlier study that rates the same units, in the same set, from the same date."""
    own, earlier = data.study, studies[: next(n for n, other in enumerate(studies) if other is data)]
    return [
        f"{other.file} rates the same units in the same set and from the same date, so only one of the two can be "
        "used. Give each study its own units, set or from."
        for other in earlier
        if (own.set, own.start) == (other.study.set, other.study.start)
        and (not own.units or not other.study.units or set(own.units) & set(other.study.units))
    ]


def _analysis(
    root: Path, data: StudyData, studies: Sequence[StudyData], station: Station | None, warnings: list[str]
) -> RatingAnalysis:
    def volumes(head_edges_ft: Floats, speed_edges: Floats) -> Floats | None:
        try:
            return _pumped_volumes(root, data.study, head_edges_ft, speed_edges) if station else None
        except PumpflowError as error:
            warnings.append(f"The pumped volumes are not shown. {error}")
            return None

    settings = read_settings(root) if data.study.calibrate == "drift" else Settings()
    system = (station or data.study).system  # a station file takes a pasted block's numbers to be in its own
    result = develop_rating(data, station, volumes, datetime.now(), settings.water_year_starts)
    others = [other.study for other in studies if other.study.set == data.study.set]
    ratings = with_carried_keys(result.ratings, station, others) if station else result.ratings
    block = rating_blocks(ratings, system == "si") or None
    return replace(result, ratings=ratings, rating_block=block, warnings=result.warnings + warnings)


def _pumped_volumes(root: Path, study: Study, head_edges_ft: Floats, speed_edges: Floats) -> Floats | None:
    """Return the acre-feet pumped in each band of head and speed, or None if the station has no readings."""
    view = View.of(root)
    if not has_readings(view, view.stations.get(study.station)):
        return None
    flows = StationFlows(view, study.station)
    station = flows.station
    flows.daily(station.in_use)  # refuses a speed series that does not suit the rating
    ratings = station.ratings_of(station.in_use)
    if study.centerline_ft is not None:
        ratings = [rating.with_outlet(study.centerline_ft) for rating in ratings]
    units = [n for n, unit in enumerate(station.units) if study.units is None or unit.name in study.units]
    plan, edges = plan_of(station, station.in_use, ratings), (head_edges_ft, speed_edges)
    nothing = np.zeros((len(head_edges_ft) - 1, len(speed_edges) - 1))
    return sum(map_windows(flows.inputs, lambda window: volumes_by_band(window, plan, units, *edges)), nothing)


def _write_report(
    report: Path,
    root: Path | None,
    studies: list[StudyData],
    results: list[RatingAnalysis],
    units: OutputUnits,
    worded: Callable[[str], str],
) -> None:
    from pumpflow.reports.rating import rating_report

    review, why_not = None, None
    try:
        review = _impact_of_new_ratings(root, studies, results) if root else None
    except PumpflowError as error:
        _warn(why_not := worded(f"The report has no impact analysis. {error}"))
    write_bytes(report, rating_report(studies, [result.reworded(worded) for result in results], review, why_not, units))


def _impact_of_new_ratings(
    root: Path, studies: Sequence[StudyData], results: Sequence[RatingAnalysis]
) -> Review | None:
    """Return the impact of the newly fitted ratings against the archive or, without one, the rating set in use.

    Return None if the station has no readings, or if a study gave no rating.
    """
    view = View.of(root)
    station = view.stations.get(studies[0].study.station)
    if not has_readings(view, station) or not all(result.ratings for result in results):
        return None
    name, new = set_of(studies), [rating for result in results for rating in result.ratings]
    if any(entry.set == name for entry in station.sets_in_use):  # the flows in use must stay, to be compared with
        name = f"{name} (new)"
        new = [rating.model_copy(update={"set": name}) for rating in new]
    return review_of_proposal(flows_with(view, with_ratings(station, name, new)))


def _failure(result: RatingAnalysis, report: Path | None) -> InputError:
    return InputError(
        f"{result.fitted_file}: these points give no rating, because the fit fails on "
        f"{' and '.join(result.failed_checks)}. The warnings say what to change, and {report or mention('report')} "
        "draws the points."
    )


def _output_units(found: RatingAnalysis | list[RatingAnalysis], options: RateOptions) -> OutputUnits:
    """Return the requested units of measurement, defaulting to the first study's."""
    return units_named(options.units or (found[0] if isinstance(found, list) else found).system)


def _json(found: RatingAnalysis | list[RatingAnalysis], options: RateOptions) -> Any:
    return jsonable_in(found, _output_units(found, options))


def _text(found: RatingAnalysis | list[RatingAnalysis], options: RateOptions) -> Lines:
    units = _output_units(found, options)
    results = units.converted(found if isinstance(found, list) else [found])
    for n, result in enumerate(results):
        yield from [""] * bool(n)
        yield from _study_text(result, units)
    first = results[0]
    if options.propose and all(result.rating_block for result in results):
        yield ""
        outlook = first.outlook if isinstance(first, RatingTrial) else None
        yield from proposal_lines(first.station, first.ratings[0].set, first.revision, first.replaced, outlook)
    elif blocks := [result.rating_block for result in results if result.rating_block]:
        yield f"\n# To have these ratings written into the station's file, add {mention(propose=True)}."
        yield f"# Paste into the station file of {first.station}:"
        yield from "\n".join(blocks).rstrip().split("\n")


def _study_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    units = replace(units, speed=result.speed_unit, largest_flow=result.largest_flow_cfs)  # converted already
    yield from _fit_text(result, units)
    yield from _section(
        "Checks",
        ["check", "value", "limit", "verdict"],
        [[c.name, c.value, c.limit, c.verdict] for c in result.checks],
        units,
    )
    if result.fitted_to == "curve":
        yield from _points_text(result, units)
    if not any(gauging.metered for gauging in result.gaugings):  # which are too many to read
        yield from _gaugings_text(result, units)
    yield from _gauging_errors_text(result, units)
    if result.operating_points:
        yield from _operating_points_text(result, units)
    yield from _needs_text(result, units)
    yield "\nRecommendations"
    yield from (f"  {sentence}" for sentence in result.recommendations)


def _section(title: str, header: list[str], rows: list[list[str]], units: OutputUnits) -> Lines:
    """Yield a table under its title, without the columns that have nothing in them."""
    kept = [i for i in range(len(header)) if any(row[i] not in ("", "-") for row in rows)]
    if kept:
        yield f"\n{title}"
        yield from table([header[i] for i in kept], [[row[i] for i in kept] for row in rows], indent="  ", units=units)


def _fit_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    fit, (low, high) = result.fit, result.head_range_ft
    fitted = count(fit.count, "point") + " of the curve" if result.fitted_to == "curve" else count(fit.count, "gauging")
    left_out = f" ({len(result.points) - fit.count} left out)" if len(result.points) > fit.count else ""
    yield f"{result.station}: {fit.title} at {result.design_rpm:g} {units.speed}, fitted to {fitted}{left_out}"
    losses = "calibrated" if result.calibration and result.calibration.method == "losses" else "average"
    origin = f"total dynamic head less {losses} losses" if result.head_kind == "tdh" else "as given"
    yield f"Static heads of {low:g} to {high:g} {units.label('ft')}: {origin}"
    if result.design_head_range_ft != result.head_range_ft:
        low, high = result.design_head_range_ft
        yield f"At design speed those are {low:g} to {high:g} {units.label('ft')}"
    yield from [result.calibration.sentence(units.label("cfs"))] if result.calibration else []
    yield from [result.about_gaugings()] if result.ratings else []
    yield from _form_text(fit, units)


def _form_text(fit: AnyFit, units: OutputUnits) -> Lines:
    if isinstance(fit, TableFit):
        rows = [
            [number(head, units.spec(",.2f")), number(flow, units.flow_spec(",.2f"))]
            for head, flow in zip(fit.heads_ft.tolist(), fit.flows_cfs.tolist(), strict=True)
        ]
        return _section("The table at design speed", [">TSH ft", ">flow cfs"], rows, units)
    rows = [
        [
            name,
            *(number(value, "#.5g") for value in (coefficient.estimate, coefficient.lower, coefficient.upper)),
            "held" * (name.lower() in fit.fixed),
        ]
        for name, coefficient in zip("ABC", (fit.a, fit.b, fit.c), strict=True)
    ]
    return _section("Coefficients", ["", ">estimate", ">lower 95%", ">upper 95%", ""], rows, units)


def _points_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [">line", ">rpm", ">TDH ft", ">TSH ft", ">given cfs", ">rated cfs", ">error %", ">existing error %", ""]
    rows = [
        [
            str(point.line),
            number(point.rpm, "g"),
            *(number(head, units.spec(",.2f")) for head in (point.tdh_ft, point.fitted_tsh_ft)),
            *(number(flow, units.flow_spec(",.2f")) for flow in (point.q_cfs, point.rated_cfs)),
            *(number(error, "+z.2f") for error in (point.error_pct, point.at_design_speed.existing_error_pct)),
            "" if point.used else "left out",
        ]
        for point in result.points
    ]
    yield from _section(f"Points of {result.fitted_file}", header, rows, units)


def _gaugings_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [">line", "date", "unit", ">rpm", ">design", ">TSH ft", ">gauged cfs", ">rated cfs", ">error %"]
    rows = [
        [
            str(gauging.line),
            f"{gauging.date:%Y-%m-%d}" if gauging.date else "-",
            gauging.units_label or "-",
            *(number(speed, "g") for speed in (gauging.rpm, gauging.design_rpm)),
            number(gauging.tsh_ft),
            *(number(q_cfs, units.flow_spec(units.spec(",.1f"))) for q_cfs in (gauging.q_cfs, gauging.rated_cfs)),
            *(number(error, "+z.1f") for error in (gauging.error_pct, gauging.existing_error_pct)),
            gauging.use + ", outlier" * (gauging.line in result.outliers),
        ]
        for gauging in result.gaugings
    ]
    shared = any(len(gauging.speeds_rpm) > 1 for gauging in result.gaugings)
    yield from _section(
        "Gaugings" + ", as the mean flow of the units that ran" * shared,
        [*header, ">existing error %", "category"],
        rows,
        units,
    )


def _gauging_errors_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    rows = [
        [
            group.category,
            number(group.design_rpm, "g"),
            name,
            str(errors.count),
            number(errors.mean_pct, "+z.1f"),
            number(errors.mean_abs_pct, ".1f"),
            number(errors.worst_pct, "+z.1f"),
        ]
        for group in result.gauging_errors
        for name, errors in (("new", group.new), ("existing", group.existing))
        if errors.count
    ]
    header = ["category", ">design rpm", "rating", ">gaugings", ">mean %", ">mean absolute %", ">worst %"]
    yield from _section("Errors against the gaugings", header, rows, units)


def _operating_points_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    header = [
        ">static head ft",
        ">flow cfs",
        ">by the curve",
        ">at max losses",
        ">at min losses",
        ">TDH ft",
        ">velocity ft/s",
        "",
    ]
    rows = [
        [
            number(point.static_head_ft),
            *(
                number(q, units.flow_spec(",.2f") if point.q_cfs < 30 else ",.1f")
                for q in (point.q_cfs, point.curve_q_cfs, point.q_maximum_losses_cfs, point.q_minimum_losses_cfs)
            ),
            *map(number, (point.tdh_ft, point.velocity_fps)),
            "extrapolated" if point.extrapolated else "",
        ]
        for point in result.operating_points
    ]
    yield from _section("Operating points at design speed", header, rows, units)


def _needs_text(result: RatingAnalysis, units: OutputUnits) -> Lines:
    needs = result.needs
    rows = [
        [
            str(band.rank),
            *band.names,
            str(band.gaugings),
            str(band.visits),
            str(band.wanted),
            number(band.volume_pct, ".1f"),
            number(band.narrowing_pct if needs.has_volumes else None, ".1f"),
        ]
        for band in needs.ranked
    ]
    title = f"Gauging needs: {needs.wanted} more, for {needs.per_band} visits a band"
    yield from _section(
        title,
        [">rank", "TSH ft", "rpm", ">gauged", ">visits", ">wanted", ">pumped volume %", ">narrows by %"],
        rows,
        units,
    )
    if needs.outside:
        yield f"  Outside these bands: {needs.outside}."


RATE_OUTPUT = Output(_text, _json, wrote_report)
