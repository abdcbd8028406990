"""Develop a rating from a study file."""

import logging
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pumpflow.formats import atomic
from pumpflow.formats.config.folder import read_stations
from pumpflow.formats.config.rating_block import rating_blocks
from pumpflow.formats.studies.study import read_study
from pumpflow.jobs.pumping import pumped_volumes
from pumpflow.ratings.study.develop import RatingAnalysis, develop_rating
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import Station


def rate(root: Path, study_file: Path, report: Path | None = None) -> RatingAnalysis:
    """The workspace at `root` only adds comparisons, so its faults are warnings and it need not exist."""
    data = read_study(study_file)
    station, warnings = _station(root, data.study.station)

    def volumes(head_edges_ft: Floats, speed_edges_rpm: Floats) -> Floats | None:
        try:
            return pumped_volumes(root, data.study, head_edges_ft, speed_edges_rpm) if station else None
        except PumpflowError as error:
            warnings.append(f"The pumped volumes are not shown. {error}")
            return None

    result = develop_rating(data, station, volumes, datetime.now())
    result = replace(result, rating_block=rating_blocks(result.ratings) or None, warnings=result.warnings + warnings)
    if report is not None:
        from pumpflow.reports.html.rating import rating_report

        atomic.write_bytes(report, rating_report(data, result))
    for warning in result.warnings:
        logging.getLogger("pumpflow").warning(warning)
    if failed := [check.name.lower() for check in result.checks if check.verdict == "fail"]:
        raise InputError(
            f"{result.fitted_file}: these points give no rating, because the fit fails on {' and '.join(failed)}. "
            f"Correct them, or add more; {report or '--report'} draws them."
        ).with_result(result)
    return result


def _station(root: Path, name: str) -> tuple[Station | None, list[str]]:
    stations = read_stations(root)
    if name not in stations.good and name in stations.broken:
        return None, [f"The existing rating is not compared. {stations.broken[name]}"]
    return stations.good.get(name), []
