"""The report of a rating study."""

from pathlib import PurePath

from pumpflow.ratings.study.develop import RatingAnalysis
from pumpflow.ratings.study.hydraulics import GRAVITY_FTPS2, VISCOSITY_FT2PS, area_ft2, piping_of
from pumpflow.reports.html import page, rating_charts
from pumpflow.schemas.study import StudyData


def rating_report(data: StudyData, result: RatingAnalysis) -> bytes:
    study = data.study
    units = f", unit{'s' * (len(study.units) > 1)} {', '.join(study.units)}" if study.units else ""
    piping = piping_of(study, data.curve)
    return page.render(
        "rating.html",
        f"Flow rating analysis: {study.station}{units}",
        study=study,
        study_name=PurePath(data.file).name,
        result=result,
        piping=piping,
        area_ft2=area_ft2(study.pipe) if study.pipe else None,
        gravity=GRAVITY_FTPS2,
        viscosity=VISCOSITY_FT2PS,
        figures={
            "rating": rating_charts.rating(result),
            "errors": rating_charts.errors(result),
            "curves": rating_charts.station_curves(result) if data.curve and piping else None,
            "speeds": rating_charts.speeds(result) if study.speed_bands_rpm or _speed_varies(result) else None,
            "system": rating_charts.system(result, piping) if piping and result.system_curves else None,
        },
    )


def _speed_varies(result: RatingAnalysis) -> bool:
    return any(abs(gauging.speed_ratio - 1) > 0.1 for gauging in result.gaugings)
