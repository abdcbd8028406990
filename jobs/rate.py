"""Develop a rating from a study file."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pumpflow.analysis.rating_study import RatingAnalysis, develop_rating
from pumpflow.formats import atomic
from pumpflow.formats.config import read_stations
from pumpflow.formats.rating_block import rating_blocks
from pumpflow.formats.study import read_study
from pumpflow.jobs.pumping import pumped_volumes
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import Station


def rate(root: Path, study_file: Path, report: Path | None = None) -> RatingAnalysis:
    """The workspace at `root` only adds comparisons, so its faults are warnings and it need not exist."""
    if report is not None and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: a report is a web page. Give a name that ends in .html.")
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
        from pumpflow.reports.rating import rating_report

        atomic.write_text(report, rating_report(data, result))
    return result


def _station(root: Path, name: str) -> tuple[Station | None, list[str]]:
    stations = read_stations(root)
    if name not in stations.good and name in stations.broken:
        return None, [f"The existing rating is not compared. {stations.broken[name]}"]
    return stations.good.get(name), []
