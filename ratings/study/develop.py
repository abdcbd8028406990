"""A whole rating study: tasks 3 to 5 of the District's rating guidelines (2008)."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import PurePath
from typing import Literal, NamedTuple

from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.ratings.study.calibration import Calibration, Scaled, calibrate_losses, calibrate_scale, calibrators
from pumpflow.ratings.study.checks import (
    Check,
    Drift,
    blame_the_equation,
    check_fit,
    check_gaugings,
    find_patterns,
    suspicions,
)
from pumpflow.ratings.study.comparison import (
    Errors,
    ExistingRatings,
    GaugingGroup,
    Point,
    RatedGauging,
    as_curve,
    gauged_level,
    group_errors,
    rate_gaugings,
    rate_points,
    summarise,
)
from pumpflow.ratings.study.fitting import DatedFit, Fit, FitRefusedError, NewRating, RatedFlow, new_rating
from pumpflow.ratings.study.gauging_needs import Needs, Volumes, gauging_needs
from pumpflow.ratings.study.hydraulics import (
    AVERAGE,
    OperatingPoint,
    StationCurve,
    SystemCurve,
    operating_points,
    piping_of,
    system_curves,
)
from pumpflow.schemas.daily import DISTRICTS_FIRST_MONTH
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station, Uncertainties
from pumpflow.schemas.study import StudyData

_MOST_OUTSIDE_PCT = 10


def recommend(
    new: NewRating, checks: list[Check], needs: Needs, could_scale: bool, units: OutputUnits
) -> Iterator[str]:
    if not new.ratings:
        yield "Do not use this fit. Correct the points, or add more."
        return
    if doubts := [check.name.replace("_", " ").lower() for check in checks if check.verdict != "pass"]:
        yield f"Before the rating is adopted, settle the warnings of these checks: {listed(doubts, len(doubts), '; ')}."
    if not (gauged := new.ratings[-1].gauged):
        yield "Gauge the pump. Until then the rating is unchecked, and any bias in it is unknown."
    elif abs(gauged.ratio - 1) > coverage_factor(gauged.count - 1) * gauged.standard_error > 0:
        side = "above" if gauged.ratio > 1 else "below"
        cure = 'Bring it to them with calibrate = "scale".' if could_scale else "Find the cause before relying on it."
        yield f"The gaugings lie {100 * abs(gauged.ratio - 1):.1f}% {side} the rating, beyond chance. {cure}"
    elif not doubts:
        yield "The rating passes every check, and agrees with the gaugings within their scatter."
    yield from _on_gauging(units.converted(needs), units)


def _on_gauging(needs: Needs, units: OutputUnits) -> Iterator[str]:
    band = needs.ranked[0]
    if needs.volume_outside_pct > _MOST_OUTSIDE_PCT:
        yield (
            f"Widen head_bands_ft or speed_bands_rpm. The gauging plan leaves out {needs.volume_outside_pct:.0f}% of "
            "the water."
        )
    if band.wanted and band.volume_pct > 0:
        head, speed = band.names
        yield (
            f"Make {count(band.wanted, 'more gauging')} first in the band of {head} {units.label('ft')}"
            f"{f' and {speed} {units.speed}' * (speed != 'any')}, which carries {band.volume_pct:.0f}% of the water."
        )
    elif needs.wanted:
        yield f"Make {count(needs.wanted, 'more gauging')}, in the bands that lack them."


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
    ratings: list[Rating]  # the new ratings, one for each design speed and each step of a drift
    warnings: list[str]  # the warnings, which are also printed on standard error
    design_head_range_ft: tuple[float, float]  # the lowest and highest head fitted, moved to design speed
    gauged: Gauged | None  # the gaugings' level against the new rating, if there are two or more
    drift: Drift | None  # how the errors at the gaugings change with the date, if that can be tested
    outliers: list[int]  # the lines of the gaugings that lie far from the others
    recommendations: list[str]  # what the findings call for
    system: str  # the study's, `us` or `si`, which is that of its block
    speed_unit: str  # that of every speed, though their keys say rpm
    rating_block: str | None = None  # the new ratings as TOML, unless the fit failed

    @property
    def new(self) -> NewRating:
        return NewRating(self.fit, self.head_range_ft, self.design_head_range_ft, self.ratings)

    def about_gaugings(self) -> str:
        if not (gauged := self.gauged):
            return "The rating is unchecked by gaugings, so any bias in it is unknown."
        margin = coverage_factor(gauged.count - 1) * gauged.standard_error
        return (
            f"The {count(gauged.count, 'gauging')} average {gauged.ratio:.3f} ± {gauged.standard_error:.3f} of "
            f"the rated flow, with a 95% interval of {gauged.ratio - margin:.3f} to {gauged.ratio + margin:.3f}."
        )

    @property
    def level(self) -> float:
        return self.calibration.level if self.calibration else AVERAGE


class _Fitted(NamedTuple):
    calibration: Calibration | None
    level: float
    shape: NewRating  # before any factor, as the checks of the fit must see it
    new: NewRating
    scaled: Scaled | None


def develop_rating(
    data: StudyData,
    station: Station | None,
    volumes: Volumes,
    today: datetime,
    first_month: int = DISTRICTS_FIRST_MONTH,
) -> RatingAnalysis:
    study, existing = data.study, ExistingRatings(data.study, station, today)
    curve = data.curve or as_curve(data.gaugings_file, data.gaugings, study.latest_rpm)
    fitted_to: Literal["curve", "gaugings"] = "curve" if data.curve else "gaugings"
    given = StationCurve(curve, piping_of(study, data.curve), study.fix)
    source = given.within(study.fit_heads_ft)
    calibration, level, shape, new, scaled = _fit(data, source, first_month)
    rated = rate_gaugings(data.gaugings, new, existing)
    unstepped = rate_gaugings(data.gaugings, shape, existing, scaled.factor_on) if scaled else rated
    gauged, patterns = gauged_level(rated), find_patterns(unstepped, bool(data.curve))
    new = new.finished(gauged, study.start)
    points = rate_points(source, level, new, existing)
    used = [point for point in points if point.used]
    units = OutputUnits(study.system, speed=study.speed_unit or "rpm")
    checks = check_fit(
        shape.fit, rate_points(source, level, shape, existing), curve.weights[source.curve.used], fitted_to, units
    )
    checks = blame_the_equation(checks, source, level) if data.curve else checks
    checks += check_gaugings(rated, calibration, fitted_to) + patterns.checks
    operating = operating_points(study, given, level, new)
    most_cfs = max([point.at_design_speed.q_cfs for point in points] + [point.q_cfs for point in operating])
    unchecked_pct = (station.uncertainty if station else Uncertainties()).unchecked_pct
    needs = gauging_needs(study, data.gaugings, new.head_range_ft, volumes, gauged, unchecked_pct)
    has_pattern = any(check.verdict != "pass" for check in patterns.checks)
    could_scale = bool(data.curve) and study.calibrate == "losses" and not has_pattern
    return RatingAnalysis(
        station=study.station,
        design_rpm=study.latest_rpm,
        fitted_to=fitted_to,
        fitted_file=curve.file,
        head_kind=curve.head_kind,
        fit=new.fit,
        head_range_ft=new.head_range_ft,
        errors=summarise([point.error_pct for point in used]),
        checks=checks,
        points=points,
        rating_table=new.table(study.foot),
        calibration=calibration,
        gaugings=rated,
        gauging_errors=group_errors(rated),
        existing=existing.current(),
        existing_errors=summarise([point.at_design_speed.existing_error_pct for point in used]),
        needs=needs,
        operating_points=operating,
        system_curves=system_curves(study, source.piping, level, 1.08 * most_cfs),
        ratings=new.ratings,
        warnings=[
            *data.warnings,
            *suspicions(data, used, rated, is_calibrated=bool(calibration)),
            *dict.fromkeys(check.message for check in checks if check.message),
            *existing.warnings(data.gaugings),
        ],
        design_head_range_ft=new.design_head_range_ft,
        gauged=gauged,
        drift=patterns.drift,
        system=study.system,
        speed_unit=units.speed,
        outliers=patterns.outliers,
        recommendations=list(recommend(new, checks, needs, could_scale, units)),
    )


def _fit(data: StudyData, source: StationCurve, first_month: int) -> _Fitted:
    study, chosen, used = data.study, calibrators(data.gaugings), source.curve.used
    try:
        by_losses = study.calibrate == "losses" and chosen and source.is_adjustable
        calibration = calibrate_losses(source, chosen) if by_losses else None
        level = calibration.level if calibration else AVERAGE
        fit = source.fit(level)
    except FitRefusedError as refusal:
        hints = " Without a curve, only gaugings of the category fit are fitted." * (not data.curve)
        hints += " Only the points within fit_heads_ft count." * bool(study.fit_heads_ft)
        raise InputError(f"{source.curve.file}: {refusal}{hints}") from None
    try:
        scaled = (
            calibrate_scale(fit, chosen, study.calibrate, first_month)
            if study.calibrate != "losses" and fit.is_rating
            else None
        )
    except FitRefusedError as refusal:
        raise InputError(f"{data.gaugings_file}: {refusal}") from None
    basis = source.tsh_ft(level)[used], source.curve.speed_ratio[used], f"pumpflow rate {PurePath(data.file).name}"
    shape = new_rating(study, [DatedFit(None, fit)], *basis)
    if scaled:
        return _Fitted(scaled.calibration, level, shape, new_rating(study, scaled.fits, *basis), scaled)
    return _Fitted(calibration, level, shape, shape, None)
