"""A whole rating study, from its inputs to its recommendations: tasks 3 to 5 of the District's guidelines (2008)."""

from collections.abc import Callable, Iterator
from dataclasses import field, replace
from datetime import datetime
from pathlib import PurePath
from typing import Literal, NamedTuple, Self

from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count, listed
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.ratings.study.calibration import (
    Calibration,
    calibrate_losses,
    calibrate_scale,
    calibrating_gaugings,
    refuse_gaugings_below,
)
from pumpflow.ratings.study.checks import (
    Check,
    check_fit,
    check_gaugings,
    explain_shutoff,
    input_warnings,
)
from pumpflow.ratings.study.comparison import (
    Errors,
    ExistingRatings,
    GaugingGroup,
    Point,
    RatedGauging,
    compared_gaugings,
    gauged_level,
    gaugings_as_curve,
    group_errors,
    rate_gaugings,
    rate_points,
    summarise_errors,
)
from pumpflow.ratings.study.fitting import AnyFit, DatedFit, NewRating, RatedFlow, new_rating
from pumpflow.ratings.study.gauging_needs import Needs, VolumesByBand, gauging_needs
from pumpflow.ratings.study.hydraulics import (
    AVERAGE,
    OperatingPoint,
    StationCurve,
    SystemCurve,
    operating_points,
    piping_of,
    system_curves,
)
from pumpflow.ratings.study.patterns import Drift, find_patterns
from pumpflow.ratings.study.visits import Visits, with_visits
from pumpflow.schemas.daily import DISTRICTS_FIRST_MONTH
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.station import Station, Uncertainties
from pumpflow.schemas.study import FitRefusedError, Form, StudyData

_MOST_OUTSIDE_PCT = 10  # of the pumped volume, that a gauging plan may leave out


def _recommendations(
    new: NewRating, checks: list[Check], needs: Needs, could_scale: bool, units: OutputUnits
) -> Iterator[str]:
    if not new.ratings:
        yield "Do not use this fit. The warnings say what to change."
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
    yield from _gauging_recommendations(units.converted(needs), units)


def _gauging_recommendations(needs: Needs, units: OutputUnits) -> Iterator[str]:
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
    """The result of a rating study: the new rating, how it fits and checks, and the gaugings still wanted."""

    station: str  # the station's name
    design_rpm: float  # the latest design speed, in `speed_unit`
    fitted_to: Literal["curve", "gaugings"]  # what the rating was fitted to
    fitted_file: str  # the file that holds those points
    head_kind: Literal["tdh", "tsh"]  # whether that file gives total dynamic head or static head
    form: Form  # the study's form of rating
    fit: AnyFit  # the coefficients of Case 8, or the table
    head_range_ft: tuple[float, float]  # the lowest and highest static head fitted
    errors: Errors  # the new rating's errors at the fitted points
    checks: list[Check]  # the checks of the fit
    points: list[Point]  # the points of the fitted file
    rating_table: list[RatedFlow]  # the new rating at round heads
    calibration: Calibration | None  # how the curve was brought to the gaugings, if it was
    gaugings: list[RatedGauging]  # every gauging, beside both ratings
    gauging_errors: list[GaugingGroup]  # the errors at the gaugings, by category and design speed
    existing: Rating | None  # the rating that the new one would replace
    existing_errors: Errors  # the existing rating's errors at the fitted points
    needs: Needs  # the gaugings that are still wanted
    operating_points: list[OperatingPoint]  # the operating point at each of the study's static heads
    system_curves: list[SystemCurve]  # the system curve at each of the study's static heads
    ratings: list[Rating]  # the new ratings, one for each design speed, step of a drift and siphon
    warnings: list[str]  # the warnings, which are also printed on standard error
    design_head_range_ft: tuple[float, float]  # the lowest and highest head fitted, moved to design speed
    gauged: Gauged | None  # the gaugings' level against the new rating, if they are of two visits or more
    drift: Drift | None  # how the errors at the gaugings change with the date, if that can be tested
    outliers: list[int]  # the lines of the gaugings that lie far from the others
    recommendations: list[str]  # what the findings call for
    system: str  # the study's system of units, `us` or `si`
    speed_unit: str  # the unit of every speed, even where a key says rpm
    rating_block: str | None = None  # the new ratings as TOML, unless the fit failed
    revision: int | None = None  # the revision that proposed them, if one was made
    replaced: list[str] = field(default_factory=list)  # the set's earlier ratings that this proposal replaced

    @property
    def failed_checks(self) -> list[str]:
        return [check.name.lower() for check in self.checks if check.verdict == "fail"]

    def reworded(self, worded: Callable[[str], str]) -> Self:
        """Return a copy whose warnings, recommendations and notes on points have been through a function."""
        return replace(
            self,
            warnings=list(map(worded, self.warnings)),
            recommendations=list(map(worded, self.recommendations)),
            points=ResultList(
                point if point.used else replace(point, note=worded(point.note)) for point in self.points
            ),
        )

    def headline(self) -> str:
        if self.failed_checks:
            return f"{self.station}: no rating, because the fit fails on {' and '.join(self.failed_checks)}."
        # The repr shows US units beneath, whatever the study's system.
        warned = sum(check.verdict == "warn" for check in self.checks)
        verdict = f"{warned} of {len(self.checks)} checks gave a warning" if warned else "Every check passed"
        return f"{self.station}: {self.fit.summary()}, at {self.design_rpm:g} {self.speed_unit}. {verdict}."

    @property
    def new(self) -> NewRating:
        return NewRating(self.fit, self.head_range_ft, self.design_head_range_ft, self.ratings)

    @property
    def largest_flow_cfs(self) -> float:
        return max(point.q_cfs for point in self.points)

    def about_gaugings(self) -> str:
        """Return a sentence that gives the mean ratio of gauged to rated flow, or says that it is unknown."""
        if not (gauged := self.gauged):
            return "The rating is unchecked by gaugings, so any bias in it is unknown."
        margin = coverage_factor(gauged.count - 1) * gauged.standard_error
        compared = compared_gaugings(self.gaugings)
        visits = f", in {gauged.count} visits," * (gauged.count < len(compared))
        visits = f" of the meter, in {gauged.count} blocks of days," if gauged.metered else visits
        undated = " Each gauging with no date counts as a visit." * any(one.date is None for one in compared)
        return (
            f"The {len(compared)} gaugings{visits} average {gauged.ratio:.3f} ± {gauged.standard_error:.3f} of the "
            f"rated flow, with a 95% interval of {gauged.ratio - margin:.3f} to {gauged.ratio + margin:.3f}.{undated}"
        )

    @property
    def level(self) -> float:
        """The loss level of the rating, from 0 for the minimum losses to 1 for the maximum."""
        return self.calibration.level if self.calibration else AVERAGE


class _CalibratedFit(NamedTuple):
    calibration: Calibration | None
    level: float
    shape: AnyFit  # before any factor
    new: NewRating
    step_on: Callable[[datetime | None], float] | None


def develop_rating(
    data: StudyData,
    station: Station | None,
    volumes: VolumesByBand,
    today: datetime,
    first_month: int = DISTRICTS_FIRST_MONTH,
) -> RatingAnalysis:
    """Fit, calibrate and check a study's rating, and compare it with the station's existing one.

    Arguments:
        data: the study, with its curve and gaugings.
        station: the station's file, if the workspace has one.
        volumes: a function that gives the acre-feet pumped in bands of head and speed, to plan gaugings by.
        today: the date whose rating counts as the existing one, if the study has no start.
        first_month: the month in which a water year starts.
    """
    study, existing = data.study, ExistingRatings(data.study, station, today)
    data = replace(data, gaugings=with_visits(data.gaugings))
    curve = data.curve or gaugings_as_curve(data.gaugings_file, data.gaugings, study.latest_design_speed)
    fitted_to: Literal["curve", "gaugings"] = "curve" if data.curve else "gaugings"
    visits = None if data.curve else Visits.of([gauging for gauging in data.gaugings if gauging.category == "fit"])
    given = StationCurve(curve, piping_of(study, data.curve), study.fix, study.form, visits)
    source = given.within(study.fit_heads_ft, study.as_written("fit_heads_ft"))
    calibration, level, shape, new, step_on = _calibrated_fit(data, source, first_month)
    rated = rate_gaugings(data.gaugings, new, existing)
    gauged, patterns = gauged_level(rated), find_patterns(rated, bool(data.curve), step_on)
    new = new.finished(gauged, study.start)
    points = rate_points(source, level, new, existing)
    if not data.curve and study.calibrate == "drift":
        points = _on_their_dates(points, rated)
    used = [point for point in points if point.used]
    units = study.own_units
    checks = check_fit(new.fit, points, source, shape, units, [] if data.curve else data.gaugings)
    checks = explain_shutoff(checks, source, level, study.foot) if data.curve and study.form == 8 else checks
    checks += check_gaugings(new.fit, rated, calibration, fitted_to) + patterns.checks
    checks = [replace(check, message=check.message and study.as_written(check.message)) for check in checks]
    operating = operating_points(study, given, level, new)
    most_cfs = max([point.at_design_speed.q_cfs for point in points] + [point.q_cfs for point in operating])
    unchecked_pct = (station.uncertainty if station else Uncertainties()).unchecked_pct
    needs = gauging_needs(study, data.gaugings, new.head_range_ft, volumes, gauged, unchecked_pct)
    has_pattern = any(check.verdict != "pass" for check in patterns.checks)
    could_scale = bool(data.curve) and study.calibrate == "losses" and not has_pattern
    return RatingAnalysis(
        station=study.station,
        design_rpm=study.latest_design_speed,
        fitted_to=fitted_to,
        fitted_file=curve.file,
        head_kind=curve.head_kind,
        form=study.form,
        fit=new.fit,
        head_range_ft=new.head_range_ft,
        errors=summarise_errors([point.error_pct for point in used]),
        checks=ResultList(checks),
        points=ResultList(points),
        rating_table=ResultList(new.table(study.foot)),
        calibration=calibration,
        gaugings=ResultList(rated),
        gauging_errors=ResultList(group_errors(rated)),
        existing=existing.current(),
        existing_errors=summarise_errors([point.at_design_speed.existing_error_pct for point in used]),
        needs=needs,
        operating_points=ResultList(operating),
        system_curves=ResultList(system_curves(study, source.piping, level, 1.08 * most_cfs)),
        ratings=new.ratings,
        warnings=[
            *data.warnings,
            *map(study.as_written, input_warnings(data, used, rated, is_calibrated=bool(calibration))),
            *dict.fromkeys(check.message for check in checks if check.message),
            *existing.warnings(data.gaugings),
        ],
        design_head_range_ft=new.design_head_range_ft,
        gauged=gauged,
        drift=patterns.drift,
        system=study.system,
        speed_unit=units.speed,
        outliers=patterns.outliers,
        recommendations=list(map(study.as_written, _recommendations(new, checks, needs, could_scale, units))),
    )


def _calibrated_fit(data: StudyData, source: StationCurve, first_month: int) -> _CalibratedFit:
    study, chosen, used = data.study, calibrating_gaugings(data.gaugings), source.curve.used
    try:
        by_losses = study.calibrate == "losses" and chosen and source.is_adjustable
        calibration = calibrate_losses(source, chosen) if by_losses else None
        level = calibration.level if calibration else AVERAGE
        fit = source.fit(level)
    except FitRefusedError as refusal:
        hints = " Without a curve, only gaugings of the category fit are fitted." * (not data.curve)
        hints += " Only the points within fit_heads_ft count." * bool(study.fit_heads_ft)
        raise InputError(f"{source.curve.file}: {refusal}{study.as_written(hints)}") from None
    try:
        refuse_gaugings_below(fit, chosen if calibration or study.calibrate != "losses" else [])
        scaled = (
            calibrate_scale(fit, chosen, study.calibrate, first_month)
            if study.calibrate != "losses" and fit.is_rating
            else None
        )
    except FitRefusedError as refusal:
        raise InputError(f"{data.gaugings_file}: {refusal}") from None
    basis = source.tsh_ft(level)[used], source.curve.speed_ratio[used], f"pumpflow rate {PurePath(data.file).name}"
    calibration, fits, step_on = scaled or (calibration, [DatedFit(None, fit)], None)
    return _CalibratedFit(calibration, level, fit, new_rating(study, fits, *basis), step_on)


def _on_their_dates(points: list[Point], gaugings: list[RatedGauging]) -> list[Point]:
    """Return points that are gaugings with the flow and error of the rating of their own date, not of the latest."""
    fitted = (gauging for gauging in gaugings if gauging.category == "fit")
    pairs = zip(points, fitted, strict=True)
    return [replace(point, rated_cfs=own.rated_cfs, error_pct=own.error_pct) for point, own in pairs]
