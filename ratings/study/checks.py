"""Judging a study: checks on the fit and against the gaugings, and warnings about inputs that look like slips.

Apart from the signs of A and B, and C > 1, the limits are this project's own.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Literal, cast

import numpy as np

from pumpflow.plumbing.unit_systems import US, OutputUnits
from pumpflow.plumbing.wording import count, lines_text
from pumpflow.ratings.forms import at_design_speed, bare_gradient
from pumpflow.ratings.study.calibration import Calibration, calibrating_gaugings
from pumpflow.ratings.study.comparison import (
    Point,
    RatedGauging,
    compared_gaugings,
    dates_in_years,
    gaugings_below,
    lines_or_times,
    summarise_errors,
)
from pumpflow.ratings.study.fitting import C_RANGE, MOST_C, AnyFit, Fit
from pumpflow.ratings.study.hydraulics import MAXIMUM, MINIMUM, StationCurve
from pumpflow.ratings.study.tabulating import SCATTER_PCT, TableFit
from pumpflow.ratings.study.visits import PAUSE_HOURS, Visits
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import FitRefusedError, Gauging, StudyData

# The limits of the worst and of the average error. Gaugings scatter more than a factory test does.
ERROR_LIMITS_PCT = {"curve": (5.0, 2.0), "gaugings": (10.0, 5.0)}
GAUGING_BIAS_LIMIT_PCT = 5.0
GAUGING_ERROR_LIMIT_PCT = 10.0
SCALE_LIMIT_PCT = 20.0
COOKS_DISTANCE_LIMIT = 1.0
# On a smooth curve an end point nearly always has a large Cook's distance. So a point must also move
# the rating by this much, or lie this many standard errors from the fit of the others.
INFLUENCE_LIMIT_PCT = 1.0
OUTLIER_LIMIT = 4.0

_OR_A_TABLE = ' If the points are right, form = "table" follows them.'
_OF_GAUGINGS = " of the gaugings"
_NEAR_SHUTOFF = 1 / 3  # of the curve's largest flow
_SHUTOFF_SYMPTOMS = (
    "Convergence",
    "Curvature",
    "Limits that span zero",
    "Worst error",
    "Average absolute error",
    "Influential points",
)

# A pump's pipe runs at 3 to 15 ft/s. Far outside that, gpm were taken for cfs, or feet for inches.
_PLAUSIBLE_FPS = (0.5, 30.0)
_LONELY_YEARS = 20
_UNEQUAL_UNCERTAINTIES = 20
_UNEQUAL_SPEEDS = 0.15  # of design speed. Closer than that, the flow at the mean speed is within about 0.3% of the mean


class Check(Result):
    """One check of a rating study: what it found, its limit, and its verdict."""

    name: str  # what is checked
    value: str  # what it found
    limit: str  # what it allows
    verdict: Literal["pass", "warn", "fail"]  # the outcome. A fit that fails cannot be a rating
    message: str | None  # what is wrong, unless it passes


def check_fit(
    fit: AnyFit,
    points: list[Point],
    source: StationCurve,
    shape: AnyFit,
    units: OutputUnits = US,
    gaugings: Sequence[Gauging] = (),
) -> list[Check]:
    """Return the checks of a fit against the points of `source`, to which it was fitted.

    `shape` is the fit before any calibration factor, and `units` are the study's units of measure. `gaugings`
    are those that the points stand for, if there is no curve.
    """
    used = [point for point in points if point.used]
    if isinstance(fit, TableFit) or isinstance(shape, TableFit):
        return [_one_flow_for_each_head(cast(TableFit, fit), used)]
    curve, visits = source.curve, source.visits
    advice = "" if visits else _OR_A_TABLE
    # A factor takes the rating away from a curve on purpose, and towards gaugings.
    factor = 1 if visits else fit.size_cfs / shape.size_cfs
    weights = curve.weights[curve.used] * (visits.only(curve.used).shares if visits else 1)
    return [
        _convergence(fit, advice),
        _signs(units.converted(fit)),
        _curvature(fit, advice),
        _confidence_limits(units.converted(fit)),
        *_fit_errors(used, *ERROR_LIMITS_PCT["gaugings" if visits else "curve"], factor, advice, gaugings),
        _influence(shape, used, weights, gaugings),
    ]


def check_gaugings(
    fit: AnyFit, gaugings: list[RatedGauging], calibration: Calibration | None, fitted_to: str
) -> list[Check]:
    """Check the calibration, and the rating's agreement with the gaugings that it was not fitted to."""
    already_checked = "fit" if fitted_to == "gaugings" else None
    validating = [
        gauging.error_pct for gauging in gaugings if gauging.is_measurement and gauging.category != already_checked
    ]
    below = gaugings_below(fit, [gauging for gauging in gaugings if gauging.is_measurement])
    soft = [gauging for gauging in gaugings if gauging.holds is not None]
    return [
        *([_scale_factor(calibration.scale) if calibration.scale else _loss_level(calibration)] if calibration else []),
        *(_agreement(validating) if validating else []),
        *([_soft_checks(soft)] if soft else []),
        *([_below_the_table(below)] if below else []),
    ]


def checked(name: str, value: str, limit: str, passed: bool, message: str, fatal: bool = False) -> Check:
    if passed:
        return Check(name, value, limit, "pass", None)
    return Check(name, value, limit, "fail" if fatal else "warn", message)


def _one_flow_for_each_head(fit: TableFit, points: list[Point]) -> Check:
    """Check that a table's points agree. If they do not, offer to keep the branch of the largest flows."""
    name, limit = "One flow for each head", f"within {SCATTER_PCT:g}%"
    if fit.is_rating:
        return Check(name, f"{lines_text(fit.merged)} merged" if fit.merged else "yes", limit, "pass", None)
    by_flow = sorted(points, key=lambda point: -point.at_design_speed.q_cfs)
    past_crest = (
        sorted(point.line for point in by_flow[n:])
        for n in range(2, len(by_flow))
        if {by_flow[n - 1].line, by_flow[n].line} & set(fit.conflicting)
        and by_flow[n].at_design_speed.tsh_ft <= by_flow[n - 1].at_design_speed.tsh_ft
    )
    message = (
        f"On {lines_text(fit.conflicting)} one head has several flows, or the flow rises with the "
        "head, and a table can hold neither. Check the values there."
    )
    if lines := next(past_crest, None):
        message += (
            " If this is the saddle of an axial pump, or a flat top, the head alone does not tell the flow. Then keep "
            f"the branch of larger flows: add a column use, with no on {lines_text(lines)} and any other of less flow. "
            "Flows at higher heads will be flagged as estimates."
        )
    return Check(name, f"not on {lines_text(fit.conflicting)}", limit, "fail", message)


def _places(points: Sequence[Point], gaugings: Sequence[Gauging]) -> tuple[str, str]:
    """Name some points for a message, and return that with the advice to look at them."""
    lines = [point.line for point in points]
    if metered := [gauging for gauging in gaugings if gauging.metered and gauging.line in lines]:
        return lines_or_times(metered), "Check the meter, the stages and the speed at those times"
    return lines_text(lines), "Check the values there"


def _below_the_table(below: list[Gauging]) -> Check:
    message = (
        f"The head on {lines_or_times(below, _OF_GAUGINGS)} is well below the table's, where its first flow is "
        "only held. Add a point of lower head to the curve."
    )
    return checked("Gaugings below the table", lines_or_times(below), "none", False, message)


def _convergence(fit: Fit, advice: str) -> Check:
    message = (
        f"The fit did not converge: no C from {C_RANGE[0]:g} to {C_RANGE[1]:g} is best, so the points do not "
        "have the shape of a pump curve. Check them, add points over a wider range of heads, or hold C with fix."
    )
    value = "converged" if fit.converged else "no optimum"
    return checked("Convergence", value, "converged", fit.converged, message + advice, fatal=True)


def _signs(fit: Fit) -> Check:
    value = f"A = {fit.a.estimate:.4g}, B = {fit.b.estimate:.4g}"
    message = (
        f"The fit has {value}, but a pump's flow is above zero and falls as the head rises. "
        "Check the columns, and that the head is tailwater minus headwater."
    )
    return checked("Signs", value, "A > 0, B < 0", fit.has_pump_signs, message, fatal=True)


def _curvature(fit: Fit, advice: str) -> Check:
    value = f"C = {fit.c.estimate:.3f}"
    if not fit.has_known_curvature:
        value += f" ± {fit.c.standard_error:.3g}"
        fault = "is within two standard errors of zero" if fit.c.estimate <= MOST_C else "is beyond any pump's"
        message = (
            f"{value} {fault}, so the points do not determine the rating. Hold C at that of a similar pump, as with "
            f"fix = {{ c = 1.5 }}, or add points over a wider range of heads.{advice}"
        )
        return checked("Curvature", value, f"2 standard errors < C < {MOST_C:g}", False, message, fatal=True)
    if fit.c.estimate > MOST_C:
        return checked("Curvature", value, f"C < {MOST_C:g}", False, f"{value} is beyond any pump's. Check fix.")
    message = f"{value}. A pump curve bends down, so C is normally above 1. Check the points."
    return checked("Curvature", value, "C > 1", fit.c.estimate > 1, message)


def _confidence_limits(fit: Fit) -> Check:
    spanning = [name for name, one in zip("ABC", (fit.a, fit.b, fit.c), strict=True) if one.spans_zero]
    names = " and ".join(spanning).replace("A and B and", "A, B and")
    # B is the loss of flow at a head of 1 ft, or 1 m. Far from that it trades off with C, and the flows hardly notice.
    meaning = "so the data do not determine the rating beyond the fitted heads. Gauge the pump, or test it again."
    if not fit.a.is_determined:
        meaning = (
            "so the data do not determine the rating. Add points over a wider range of heads, or hold more with fix."
        )
    elif not fit.is_rating:
        meaning = "so the data do not determine the rating."
    elif names == "B" and "c" not in fit.fixed:
        meaning = "so B means little apart from C. The flows may still be well known: see their own limits."
    message = f"The 95% limits of {names or 'A'} span zero, {meaning}"
    passed = not names and fit.a.is_determined
    return checked("Limits that span zero", names or "none", "none", passed, message, fatal=not fit.a.is_determined)


def _fit_errors(
    points: list[Point],
    worst_limit_pct: float,
    mean_limit_pct: float,
    factor: float,
    advice: str,
    gaugings: Sequence[Gauging],
) -> list[Check]:
    """Check a rating's errors at its points, allowing for the error that a calibration factor gives them all."""
    points = [point for point in points if not math.isnan(point.error_pct)]
    errors_pct, meant_pct = np.array([point.error_pct for point in points]), 100 * (factor - 1)
    misses_pct = np.abs(errors_pct - meant_pct) / factor
    worst_pct, mean_pct = errors_pct[misses_pct.argmax()], np.abs(errors_pct).mean()
    beyond, cure = _places(list(compress(points, misses_pct > worst_limit_pct)), gaugings)
    worst = f"The rating misses by more than {worst_limit_pct:g}% on {beyond}, at worst by {worst_pct:+.1f}%."
    mean = f"The rating misses its points by {mean_pct:.1f}% on average."
    limits = f"within {worst_limit_pct:g}%", f"at most {mean_limit_pct:g}%"
    if factor != 1:
        meant = f"The factor alone would put the rating {meant_pct:+.1f}% from the curve"
        worst = f"{meant}, but it is far from that on {beyond}, with an error at worst of {worst_pct:+.1f}%."
        mean = f"{meant}, but its errors run from {errors_pct.min():+.1f}% to {errors_pct.max():+.1f}%."
        limits = f"{limits[0]} of {meant_pct:+.2f}%", f"{limits[1]} from {meant_pct:+.2f}%"
    worst, mean = f"{worst} {cure}.{advice}", mean + advice
    return [
        checked("Worst error", f"{worst_pct:+.2f}%", limits[0], misses_pct.max() <= worst_limit_pct, worst),
        checked("Average absolute error", f"{mean_pct:.2f}%", limits[1], misses_pct.mean() <= mean_limit_pct, mean),
    ]


def _percent_check(name: str, value_pct: float, limit_pct: float, message: str, signed: bool = False) -> Check:
    value, limit = (f"{value_pct:+.2f}%", "within") if signed else (f"{value_pct:.2f}%", "at most")
    return checked(name, value, f"{limit} {limit_pct:g}%", abs(value_pct) <= limit_pct, message)


def _influence(fit: Fit, points: list[Point], weights: Floats, gaugings: Sequence[Gauging]) -> Check:
    found = list(compress(points, _influential(fit, points, weights)))
    places, cure = _places(found, gaugings)
    message = f"The fit leans heavily on {places}. {cure}, and compare with a fit without them."
    return checked("Influential points", places if found else "none", "none", not found, message)


def _influential(fit: Fit, points: list[Point], weights: Floats) -> Bools:
    """Return a mask of the points with undue influence on the fit, by Cook's distance and studentised residuals."""
    head_ft, ratio, q_cfs = np.array([[point.fitted_tsh_ft, point.speed_ratio, point.q_cfs] for point in points]).T
    free, roots = int(fit.is_free.sum()), np.sqrt(weights / weights.mean())
    freedom = len(points) - free
    if not free:
        return np.zeros(len(points), bool)
    slopes = np.column_stack(bare_gradient(fit.estimates, head_ft, ratio))[:, fit.is_free] * roots[:, None]
    basis = np.linalg.qr(slopes / np.linalg.norm(slopes, axis=0))[0]
    leverage = np.minimum(np.sum(basis**2, axis=1), 1 - 1e-9)
    residual_cfs = fit.flow_cfs(head_ft, ratio) - q_cfs
    shift_pct = 100 * np.abs(residual_cfs) * leverage / (1 - leverage) / q_cfs.mean()
    # The floor keeps rounding from making outliers of points that lie exactly on a curve.
    scatter_cfs = max(fit.residual_cfs, 1e-4 * q_cfs.mean())
    standardised2 = (roots * residual_cfs / scatter_cfs) ** 2 / (1 - leverage)
    outweighs = standardised2 * leverage / (1 - leverage) / free > COOKS_DISTANCE_LIMIT
    is_outlier = standardised2 * (freedom - 1) > OUTLIER_LIMIT**2 * (freedom - standardised2)
    return np.asarray(outweighs & ((shift_pct > INFLUENCE_LIMIT_PCT) | (is_outlier & (freedom > 1))))


def _loss_level(calibration: Calibration) -> Check:
    end = {MINIMUM: "minimum", MAXIMUM: "maximum"}.get(calibration.level)
    message = (
        f"Calibration stopped at the {end} losses, so losses within their ranges do not explain the gaugings. "
        "Review the gaugings, the curve and the piping, "
        'or add calibrate = "scale".'
    )
    return checked("Calibrated loss level", f"{calibration.level:.2f}", "inside 0 to 1", end is None, message)


def _scale_factor(scale: float) -> Check:
    message = (
        f"The gaugings are {scale:.3g} times the curve, which is more than wear or a factory test explains. Check the "
        "unit of the flows, the speeds, the stages, and whether each flow is that of one unit."
    )
    return _percent_check("Scale factor", 100 * (scale - 1), SCALE_LIMIT_PCT, message, signed=True)


def _agreement(errors_pct: list[float]) -> list[Check]:
    errors = summarise_errors(errors_pct)
    side = "above" if errors.mean_pct > 0 else "below"
    bias = f"On average the rating is {abs(errors.mean_pct):.1f}% {side} the gaugings that check it."
    scatter = f"The rating misses the gaugings that check it by {errors.mean_abs_pct:.1f}% on average."
    return [
        _percent_check("Gaugings: mean error", errors.mean_pct, GAUGING_BIAS_LIMIT_PCT, bias, signed=True),
        _percent_check("Gaugings: average absolute error", errors.mean_abs_pct, GAUGING_ERROR_LIMIT_PCT, scatter),
    ]


def _soft_checks(gaugings: list[RatedGauging]) -> Check:
    broken = [gauging.line for gauging in gaugings if not gauging.holds]
    value = f"{len(gaugings) - len(broken)} of {len(gaugings)} hold"
    message = f"The rating is on the wrong side of the soft check on {lines_text(broken)} of the gaugings."
    return checked("Soft checks", value, "all hold", not broken, message)


def explain_shutoff(checks: list[Check], source: StationCurve, level: float, foot: float) -> list[Check]:
    """Return the checks, with their failures reworded if the cause is a pump curve that extends to shutoff.

    The Case 8 equation cannot follow any pump near shutoff, and the usual messages would blame the curve's points.
    """
    failing = {check.name for check in checks if check.verdict != "pass"}
    if not failing & {"Convergence", "Curvature", "Worst error", "Average absolute error"} or not _runs_to_shutoff(
        source, level
    ):
        return checks
    heads = _heads_that_fit(source, level, foot)
    cure = (
        f"Add fit_heads_ft = [{heads[0]:g}, {heads[1]:g}], or the heads at which the pump really works."
        if heads
        else "Add fit_heads_ft = [low, high] for the heads at which the pump works, with at least 4 points there."
    )
    message = (
        "Case 8 cannot follow this curve down to shutoff, where the flow falls faster than any power of the head. "
        f"That is a limit of the equation, and no fault of the points. {cure} "
        'Or, to follow the whole curve, add form = "table".'
    )
    return [
        replace(check, message=message) if check.message and check.name in _SHUTOFF_SYMPTOMS else check
        for check in checks
    ]


def _runs_to_shutoff(source: StationCurve, level: float) -> bool:
    """Return whether a pump curve reaches nearly zero flow, and its head never rises as the flow rises."""
    curve = source.curve
    q_cfs, head_ft = (
        column[curve.used] for column in at_design_speed(curve.q_cfs, source.tsh_ft(level), curve.speed_ratio)
    )
    order = np.argsort(q_cfs)
    return bool(q_cfs.min() < _NEAR_SHUTOFF * q_cfs.max() and (np.diff(head_ft[order]) <= 0).all())


def _heads_that_fit(source: StationCurve, level: float, foot: float) -> tuple[float, float] | None:
    """Return the widest range of heads, from the lowest up, that Case 8 fits well enough, in the study's unit."""
    steps = 10 if foot == 1 else 100  # to a tenth of a foot, or to a centimetre
    heads = np.round(np.sort(source.design_heads_ft()[source.curve.used]) * foot * steps, 9)
    for top in heads[-2::-1]:
        limits = math.floor(heads[0]) / steps, math.ceil(top) / steps
        try:
            fit = (part := source.within((limits[0] / foot, limits[1] / foot))).fit(level)
        except FitRefusedError:
            break
        curve = part.curve
        misses = np.abs(fit.flow_cfs(part.tsh_ft(level), curve.speed_ratio) - curve.q_cfs)
        if fit.is_rating and (100 * misses <= ERROR_LIMITS_PCT["curve"][0] * curve.q_cfs)[curve.used].all():
            return limits
    return None


def input_warnings(
    data: StudyData, fitted: list[Point], gaugings: list[RatedGauging], is_calibrated: bool
) -> Iterator[str]:
    """Yield a warning for each input of a study that is allowed, but may not do what its author meant."""
    yield from _piping_warnings(data, fitted)
    measured = [gauging for gauging in gaugings if gauging.is_measurement]
    yield from _gauging_warnings(measured, bool(data.curve))
    yield from _likely_slips(measured, fitted)
    idle = [gauging for gauging in calibrating_gaugings(data.gaugings) if data.curve or gauging.category == "calibrate"]
    if idle and not is_calibrated and data.study.calibrate == "losses":
        cure = ' Add calibrate = "scale", or to fit the gaugings themselves, remove curve.' if data.curve else ""
        yield (
            f"{count(len(idle), 'gauging')} marked to fit or calibrate could only validate the rating: "
            f"calibrating the losses needs a curve of tdh_ft and a range of roughness or k.{cure}"
        )


def _piping_warnings(data: StudyData, points: list[Point]) -> Iterator[str]:
    fastest, flows = max(point.velocity_fps for point in points), [point.q_cfs for point in points]
    units = data.study.own_units
    if data.study.pipe and not _PLAUSIBLE_FPS[0] <= fastest <= _PLAUSIBLE_FPS[1]:
        yield (
            f"The largest flow runs at {units.amount('fps', fastest, ',.2f')} in the pipe, which is not plausible. "
            "Check the units of the flows and of the diameter."
        )
    for fitting in data.study.fittings:
        if fitting.flows_cfs and not fitting.flows_cfs[0] <= min(flows) <= max(flows) <= fitting.flows_cfs[-1]:
            first, least, most = (units.value("cfs", q_cfs) for q_cfs in (fitting.flows_cfs[0], min(flows), max(flows)))
            yield (
                f"The table of {fitting.name} runs from {first:g} to {units.amount('cfs', fitting.flows_cfs[-1])}, but "
                f"the points from {least:.4g} to {most:.4g}. Beyond its ends its loss is held. Extend it."
            )
        if (
            data.study.pipe
            and fitting.diameter_in
            and not 1 / 3 < fitting.diameter_in / 12 / data.study.pipe.diameter_ft < 4
        ):
            unit = "millimetres" if units.name == "si" else "inches"
            yield f"The diameter_in of {fitting.name} is far from the pipe's. Check that it is in {unit}."


def _gauging_warnings(measured: list[RatedGauging], has_curve: bool) -> Iterator[str]:
    if dry := [gauging for gauging in measured if gauging.rated_cfs <= 0]:
        yield f"The rating gives no flow on {lines_or_times(dry, _OF_GAUGINGS)}, so gauged leaves that out."
    if len(compared := compared_gaugings(measured)) == 1:
        yield "One gauging has no scatter to judge it by, so the rating gets no gauged, and stays unchecked."
    elif (visits := Visits.of(compared)).visit_count == 1 and visits.is_sample:
        yield (
            "The meter's gaugings are of too few days to show how its errors vary, so the rating gets no gauged, and "
            "stays unchecked. That takes three days of steady running."
        )
    elif visits.visit_count == 1:
        yield (
            f"The {len(compared)} gaugings are of one visit, with no pause of {PAUSE_HOURS} hours, and share its "
            "error. So the rating gets no gauged, and stays unchecked, and its limits leave that error out."
        )
    unequal = [one.line for one in measured if one.category == "fit" and np.ptp(one.speed_ratios) > _UNEQUAL_SPEEDS]
    if unequal and not has_curve:
        yield (
            f"On {lines_text(unequal)} of the gaugings the units ran at very different speeds, and the fit takes "
            "their mean. Set the category to validate there, which rates each unit at its own."
        )


def _likely_slips(measured: list[RatedGauging], fitted: list[Point]) -> Iterator[str]:
    if not measured:
        return
    rows = [(gauging.date, gauging.units_label, gauging.tsh_ft, gauging.rpm, gauging.q_cfs) for gauging in measured]
    seen = Counter(rows)
    if same := [gauging.line for gauging, row in zip(measured, rows, strict=True) if gauging.date and seen[row] > 1]:
        yield f"Gaugings are repeated on {lines_text(same)}, and count as one. Check for a row that was copied."
    if max(gauging.tsh_ft for gauging in measured) < min(0, *(point.fitted_tsh_ft for point in fitted)):
        yield "Every gauging has a negative head, below all of the curve's. Check that the stages are not swapped."
    best = min(measured, key=lambda gauging: gauging.uncertainty_pct)
    if best.uncertainty_pct * _UNEQUAL_UNCERTAINTIES < max(gauging.uncertainty_pct for gauging in measured):
        yield (
            f"The uncertainty_pct of {best.uncertainty_pct:g} on line {best.line} outweighs other gaugings hundreds of "
            "times. Check that all are percentages."
        )
    years = dates_in_years(measured)
    known = np.sort(years[np.isfinite(years)])
    gaps = np.diff(known, prepend=-np.inf, append=np.inf)
    nearest = dict(zip(known.tolist(), np.minimum(gaps[:-1], gaps[1:]).tolist(), strict=True))
    for gauging, year in zip(measured, years.tolist(), strict=True):
        if len(known) > 3 and not gauging.metered and (gap := nearest.get(year, 0)) > _LONELY_YEARS:
            yield f"The gauging on line {gauging.line} is {gap:.0f} years from any other. Check its date."
