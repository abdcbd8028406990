"""A whole rating study: tasks 3 to 5 of the District's rating guidelines (2008)."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Literal

from pumpflow.ratings.study import gaugings
from pumpflow.ratings.study.curve_points import Point, rate_points
from pumpflow.ratings.study.existing_rating import ExistingRatings
from pumpflow.ratings.study.fit_checks import Check, check_fit, check_gaugings
from pumpflow.ratings.study.fitting import Fit, FitRefusedError
from pumpflow.ratings.study.gauging_needs import Needs, Volumes, gauging_needs
from pumpflow.ratings.study.gaugings import Calibration, Errors, GaugingGroup, RatedGauging
from pumpflow.ratings.study.hydraulics import AVERAGE, piping_of
from pumpflow.ratings.study.new_rating import NewRating, RatedFlow, new_rating
from pumpflow.ratings.study.station_curve import StationCurve
from pumpflow.ratings.study.system_curves import OperatingPoint, SystemCurve, operating_points, system_curves
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.result import Result
from pumpflow.schemas.station import Station
from pumpflow.schemas.study import StudyData
from pumpflow.schemas.wording import count

# A pump's pipe runs at 3 to 15 ft/s. Far outside that, gpm were taken for cfs, or feet for inches.
_PLAUSIBLE_FPS = (0.5, 30.0)


@dataclass(frozen=True)
class RatingAnalysis(Result):
    station: str  # the station's name
    design_rpm: float  # the latest design speed
    fitted_to: Literal["curve", "gaugings"]  # what the rating was fitted to
    fitted_file: str  # the file that holds those points
    head_kind: Literal["tdh", "tsh"]  # whether that file gives total dynamic head or static head
    fit: Fit  # the coefficients
    head_range_ft: tuple[float, float]  # the lowest and highest static head fitted
    errors: Errors  # the new rating's errors at the fitted points
    checks: list[Check]  # the checks of the fit
    points: list[Point]  # the points of the fitted file
    rating_table: list[RatedFlow]  # the new rating at round heads
    calibration: Calibration | None  # the calibration of the losses, if there was one
    gaugings: list[RatedGauging]  # every gauging, beside both ratings
    gauging_errors: list[GaugingGroup]  # the errors at the gaugings, by category and design speed
    existing: Rating | None  # the rating that the new one would replace
    existing_errors: Errors  # that rating's errors at the fitted points
    needs: Needs  # the gaugings that are still wanted
    operating_points: list[OperatingPoint]  # the operating point at each of the study's static heads
    system_curves: list[SystemCurve]  # the system curve at each of those heads
    ratings: list[Rating]  # the new ratings, one for each design speed
    warnings: list[str]  # the warnings, which are also printed on standard error
    rating_block: str | None = None  # the new ratings as TOML, unless the fit failed

    @property
    def new(self) -> NewRating:
        return NewRating(self.fit, self.head_range_ft, self.ratings)

    @property
    def level(self) -> float:
        return self.calibration.level if self.calibration else AVERAGE


def develop_rating(data: StudyData, station: Station | None, volumes: Volumes, today: datetime) -> RatingAnalysis:
    study, existing = data.study, ExistingRatings(data.study, station, today)
    curve = data.curve or gaugings.as_curve(data.gaugings_file, data.gaugings, study.latest_rpm)
    fitted_to: Literal["curve", "gaugings"] = "curve" if data.curve else "gaugings"
    source = StationCurve(curve, piping_of(study, data.curve))
    calibration, level, new = _fit(data, source)
    points = rate_points(source, level, new, existing)
    used = [point for point in points if point.used]
    rated = gaugings.rate_gaugings(data.gaugings, new, existing)
    checks = check_fit(new.fit, points, fitted_to) + check_gaugings(rated, calibration, fitted_to)
    operating = operating_points(study, source, level, new)
    most_cfs = max([point.at_design_speed.q_cfs for point in points] + [point.q_cfs for point in operating])
    needs = gauging_needs(study, data.gaugings, new.head_range_ft, volumes)
    return RatingAnalysis(
        station=study.station,
        design_rpm=study.latest_rpm,
        fitted_to=fitted_to,
        fitted_file=curve.file,
        head_kind=curve.head_kind,
        fit=new.fit,
        head_range_ft=new.head_range_ft,
        errors=gaugings.summarise([point.error_pct for point in used]),
        checks=checks,
        points=points,
        rating_table=new.table(),
        calibration=calibration,
        gaugings=rated,
        gauging_errors=gaugings.group_errors(rated),
        existing=existing.current(),
        existing_errors=gaugings.summarise([point.at_design_speed.existing_error_pct for point in used]),
        needs=needs,
        operating_points=operating,
        system_curves=system_curves(study, source.piping, level, 1.08 * most_cfs),
        ratings=new.ratings,
        warnings=[
            *data.warnings,
            *_implausible_velocity(data, used),
            *(check.message for check in checks if check.message),
            *_idle_calibrators(data, calibration),
            *existing.warnings(data.gaugings),
        ],
    )


def _fit(data: StudyData, source: StationCurve) -> tuple[Calibration | None, float, NewRating]:
    calibrators = gaugings.calibrators(data.gaugings)
    try:
        calibration = gaugings.calibrate(source, calibrators) if calibrators and source.is_adjustable else None
        level = calibration.level if calibration else AVERAGE
        fit = source.fit(level)
    except FitRefusedError as refusal:
        hint = "" if data.curve else " Without a curve, only gaugings of the category fit are fitted."
        raise InputError(f"{source.curve.file}: {refusal}{hint}") from None
    credit = f"pumpflow rate {PurePath(data.file).name}"
    return calibration, level, new_rating(data.study, fit, source.tsh_ft(level)[source.curve.used], credit)


def _implausible_velocity(data: StudyData, points: list[Point]) -> list[str]:
    fastest = max(point.velocity_fps for point in points)
    if data.study.pipe is None or _PLAUSIBLE_FPS[0] <= fastest <= _PLAUSIBLE_FPS[1]:
        return []
    return [
        f"The largest flow runs at {fastest:,.2f} ft/s in the pipe, which is not plausible. "
        "Check the units of the flows and of the diameter."
    ]


def _idle_calibrators(data: StudyData, calibration: Calibration | None) -> list[str]:
    idle = [gauging for gauging in gaugings.calibrators(data.gaugings) if data.curve or gauging.category == "calibrate"]
    if calibration or not idle:
        return []
    cure = " To fit the gaugings themselves, remove curve from the study." if data.curve else ""
    return [
        f"{count(len(idle), 'gauging')} marked to fit or calibrate could only validate the rating: "
        f"calibration needs a curve of tdh_ft and a range of roughness or k.{cure}"
    ]
