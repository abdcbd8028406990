"""Develop ratings from study files."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from pumpflow.commands.old_text.rate import of_rate, system_of
from pumpflow.commands.options import (
    FilePath,
    Many,
    Options,
    WebPage,
)
from pumpflow.commands.rate.proposal import clashing, review_of
from pumpflow.commands.rate.pumping import pumped_volumes
from pumpflow.commands.rate.recorded_units import recorded_units
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, plain_json, wrote_report
from pumpflow.formats.config.folder import read_settings, read_stations
from pumpflow.formats.config.rating_block import rating_blocks
from pumpflow.formats.studies.study import read_study
from pumpflow.plumbing import files as atomic
from pumpflow.ratings.study.develop import RatingAnalysis, develop_rating
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError, PumpflowError, combined_error
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.output_units import OutputUnits, UnitsName, units_named
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.settings import Settings
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import StudyData

_warn = logging.getLogger("pumpflow").warning


def _rate_one(
    root: Path, study_file: Path, report: Path | None = None, units: OutputUnits | None = None
) -> RatingAnalysis:
    try:
        return rate_together(root, [study_file], report, units)[0]
    except PumpflowError as error:
        raise error.with_result(error.result and error.result[0]) from None


def rate_together(
    root: Path, study_files: Sequence[Path], report: Path | None, units: OutputUnits | None
) -> list[RatingAnalysis]:
    """The workspace at `root` need not exist, unless a gauging is to be looked up. Its other faults are warnings."""
    flows_of = cache(lambda name: StationFlows(View.of(root), name, warns=False))
    studies = [
        read_study(file, lambda study, when: recorded_units(flows_of(study.station), study, when))
        for file in study_files
    ]
    _refuse_other_stations(studies)
    station, warnings = _station(root, studies[0].study.station)
    results = [_analysis(root, data, station, warnings + clashing(data, studies)) for data in studies]
    for data, result in zip(studies, results, strict=True):
        for warning in result.warnings:
            _warn(f"{data.file}: {warning}" if len(studies) > 1 and not warning.startswith(data.file) else warning)
    if report is not None:
        _write_report(
            report, root if station else None, studies, results, units or OutputUnits(studies[0].study.system)
        )
    if error := combined_error(filter(None, (_failure(result, report) for result in results))):
        raise error.with_result(results)
    return results


def _refuse_other_stations(studies: Sequence[StudyData]) -> None:
    first = studies[0]
    for data in studies[1:]:
        if data.study.station != first.study.station:
            raise InputError(
                f"{data.file} is of station {data.study.station}, but {first.file} is of {first.study.station}. "
                "Rate one station's pumps at a time."
            )


def _analysis(root: Path, data: StudyData, station: Station | None, warnings: list[str]) -> RatingAnalysis:
    def volumes(head_edges_ft: Floats, speed_edges_rpm: Floats) -> Floats | None:
        try:
            return pumped_volumes(root, data.study, head_edges_ft, speed_edges_rpm) if station else None
        except PumpflowError as error:
            warnings.append(f"The pumped volumes are not shown. {error}")
            return None

    settings = read_settings(root) if data.study.calibrate == "drift" else Settings()
    system = (station or data.study).system  # a station file takes a pasted block's numbers to be in its own
    result = develop_rating(data, station, volumes, datetime.now(), settings.water_year_starts)
    return replace(
        result,
        rating_block=rating_blocks(result.ratings, system == "si") or None,
        warnings=result.warnings + warnings,
    )


def _write_report(
    report: Path, root: Path | None, studies: list[StudyData], results: list[RatingAnalysis], units: OutputUnits
) -> None:
    from pumpflow.reports.html.rating import rating_report

    review, why_not = None, None
    try:
        review = review_of(root, studies, results) if root else None
    except PumpflowError as error:
        _warn(why_not := f"The report has no impact analysis. {error}")
    atomic.write_bytes(report, rating_report(studies, results, review, why_not, units))


def _failure(result: RatingAnalysis, report: Path | None) -> InputError | None:
    if not (failed := [check.name.lower() for check in result.checks if check.verdict == "fail"]):
        return None
    return InputError(
        f"{result.fitted_file}: these points give no rating, because the fit fails on {' and '.join(failed)}. "
        f"The warnings say what to change, and {report or '--report'} draws the points."
    )


def _station(root: Path, name: str) -> tuple[Station | None, list[str]]:
    stations = read_stations(root)
    if name not in stations.good and name in stations.broken:
        return None, [f"The existing rating is not compared. {stations.broken[name]}"]
    return stations.good.get(name), []


class RateOptions(Options):
    study: Many[FilePath] = argument(..., "a study file, with a pump type's curve, gaugings and piping", "STUDY.toml")
    report: WebPage | None = option(None, "also write one report on them all", "FILE.html")
    units: UnitsName | None = option(None, "the units: cfs and ft, m3/s and m, or mgd and ft (default: the study's)")

    def units_for(self, found: RatingAnalysis | list[RatingAnalysis]) -> OutputUnits:
        return units_named(self.units or system_of(found))


def rate(folder: WorkspaceFolder, options: RateOptions, as_list: bool) -> RatingAnalysis | ResultList[RatingAnalysis]:
    if folder.revision is not None:
        raise InputError("A study is no part of the record, so it has no past. Call rate on today's workspace.")
    if not options.study:
        raise InputError("The list of studies is empty. Name at least one.")
    page, units = folder.output(options.report), OutputUnits(options.units) if options.units else None
    if as_list:
        return ResultList(rate_together(folder.root, list(options.study), page, units))
    return _rate_one(folder.root, options.study[0], page, units)


def _text(found: RatingAnalysis | list[RatingAnalysis], options: RateOptions) -> Lines:
    units = options.units_for(found)
    return of_rate(units.converted(found), units)


def _json(found: RatingAnalysis | list[RatingAnalysis], options: RateOptions) -> Any:
    units = options.units_for(found)
    return units.renamed(plain_json(units.converted(found)))


RATE_OUTPUT = Output(_text, _json, wrote_report)
