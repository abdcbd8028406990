"""The table of checks on a fit. Apart from the signs and C > 1, the limits are this project's own."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pumpflow.plumbing.wording import lines_text
from pumpflow.ratings.case8 import bare_gradient
from pumpflow.ratings.study.curve_points import Point
from pumpflow.ratings.study.fitting import C_RANGE, Fit
from pumpflow.ratings.study.gaugings.calibration import Calibration
from pumpflow.ratings.study.gaugings.comparing import RatedGauging, summarise
from pumpflow.ratings.study.hydraulics import MAXIMUM, MINIMUM
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.output_units import US, OutputUnits

# Worst and average. Gaugings scatter more than a factory test does.
ERROR_LIMITS_PCT = {"curve": (5.0, 2.0), "gaugings": (10.0, 5.0)}
GAUGING_BIAS_LIMIT_PCT = 5.0
GAUGING_ERROR_LIMIT_PCT = 10.0
SCALE_LIMIT_PCT = 20.0
COOKS_DISTANCE_LIMIT = 1.0
# On a smooth curve an end point nearly always has a large Cook's distance. So a point must also move
# the rating by this much, or lie this many standard errors from the fit of the others.
INFLUENCE_LIMIT_PCT = 1.0
OUTLIER_LIMIT = 4.0


@dataclass(frozen=True)
class Check:
    name: str  # what is checked
    value: str  # what it found
    limit: str  # what it allows
    verdict: Literal["pass", "warn", "fail"]  # the outcome. A fit that fails cannot be a rating
    message: str | None  # what is wrong, unless it passes


def check_fit(fit: Fit, points: list[Point], weights: Floats, fitted_to: str, units: OutputUnits = US) -> list[Check]:
    """`weights` are those of the points that were used, and `units` are the study's."""
    used = [point for point in points if point.used]
    errors = _errors(used, *ERROR_LIMITS_PCT[fitted_to])
    return [
        _convergence(fit),
        _signs(units.converted(fit)),
        _curvature(fit),
        _limits(fit),
        *errors,
        _influence(fit, used, weights),
    ]


def check_gaugings(gaugings: list[RatedGauging], calibration: Calibration | None, fitted_to: str) -> list[Check]:
    already_checked = "fit" if fitted_to == "gaugings" else None
    validating = [
        gauging.error_pct for gauging in gaugings if gauging.is_measurement and gauging.category != already_checked
    ]
    soft = [gauging for gauging in gaugings if gauging.holds is not None]
    return [
        *([_factor(calibration.scale) if calibration.scale else _calibration(calibration)] if calibration else []),
        *(_agreement(validating) if validating else []),
        *([_soft_checks(soft)] if soft else []),
    ]


def check_of(name: str, value: str, limit: str, passed: bool, message: str, fatal: bool = False) -> Check:
    if passed:
        return Check(name, value, limit, "pass", None)
    return Check(name, value, limit, "fail" if fatal else "warn", message)


def _convergence(fit: Fit) -> Check:
    message = (
        f"The fit did not converge: no C from {C_RANGE[0]:g} to {C_RANGE[1]:g} is best, so the points do not "
        "have the shape of a pump curve. Check them, add points over a wider range of heads, or hold C with fix."
    )
    value = "converged" if fit.converged else "no optimum"
    return check_of("Convergence", value, "converged", fit.converged, message, fatal=True)


def _signs(fit: Fit) -> Check:
    value = f"A = {fit.a.estimate:.4g}, B = {fit.b.estimate:.4g}"
    message = (
        f"The fit has {value}, but a pump's flow is above zero and falls as the head rises. "
        "Check the columns, and that the head is tailwater minus headwater."
    )
    return check_of("Signs", value, "A > 0, B < 0", fit.has_pump_signs, message, fatal=True)


def _curvature(fit: Fit) -> Check:
    value = f"C = {fit.c.estimate:.3f}"
    message = f"{value}. A pump curve bends down, so C is normally above 1. Check the points."
    return check_of("Curvature", value, "C > 1", fit.c.estimate > 1, message)


def _limits(fit: Fit) -> Check:
    names = " and ".join(
        name for name, coefficient in zip("ABC", (fit.a, fit.b, fit.c), strict=True) if coefficient.spans_zero
    )
    # B is the loss of flow at 1 ft of head. Far from 1 ft it trades off with C, and the flows hardly notice.
    meaning = (
        "so B means little apart from C. The flows may still be well known within the fitted heads: "
        "see their own limits."
        if names == "B"
        else "so the data do not determine the rating. Gauge the pump, or test it again, before relying on it."
    )
    message = f"The 95% limits of {names} span zero, {meaning}"
    return check_of("Limits that span zero", names or "none", "none", not names, message)


def _errors(points: list[Point], worst_limit_pct: float, mean_limit_pct: float) -> list[Check]:
    errors = summarise([point.error_pct for point in points])
    beyond = lines_text([point.line for point in points if abs(point.error_pct) > worst_limit_pct])
    worst = f"The rating misses by more than {worst_limit_pct:g}% on {beyond}, at worst by {errors.worst_pct:+.1f}%."
    mean = f"The rating misses its points by {errors.mean_abs_pct:.1f}% on average."
    return [
        _within("Worst error", errors.worst_pct, worst_limit_pct, f"{worst} Check the values there.", signed=True),
        _within("Average absolute error", errors.mean_abs_pct, mean_limit_pct, mean),
    ]


def _within(name: str, value_pct: float, limit_pct: float, message: str, signed: bool = False) -> Check:
    value, limit = (f"{value_pct:+.2f}%", "within") if signed else (f"{value_pct:.2f}%", "at most")
    return check_of(name, value, f"{limit} {limit_pct:g}%", abs(value_pct) <= limit_pct, message)


def _influence(fit: Fit, points: list[Point], weights: Floats) -> Check:
    found = [point.line for point, leans in zip(points, _influential(fit, points, weights), strict=True) if leans]
    value = lines_text(found) if found else "none"
    message = f"The fit leans heavily on {value}. Check the values there, and compare with a fit without them."
    return check_of("Influential points", value, "none", not found, message)


def _influential(fit: Fit, points: list[Point], weights: Floats) -> Bools:
    """By the diagnostics of linear regression, applied to the equation's gradient."""
    head_ft, ratio, q_cfs = np.array([[point.fitted_tsh_ft, point.speed_ratio, point.q_cfs] for point in points]).T
    free, freedom, roots = int(fit.is_free.sum()), fit.degrees_of_freedom, np.sqrt(weights / weights.mean())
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


def _calibration(calibration: Calibration) -> Check:
    end = {MINIMUM: "minimum", MAXIMUM: "maximum"}.get(calibration.level)
    message = (
        f"Calibration stopped at the {end} losses, so losses within their ranges do not explain the gaugings. "
        "Review the gaugings, the curve and the piping, "
        'or add calibrate = "scale".'
    )
    return check_of("Calibrated loss level", f"{calibration.level:.2f}", "inside 0 to 1", end is None, message)


def _factor(scale: float) -> Check:
    message = (
        f"The gaugings are {scale:.3g} times the curve, which is more than wear or a factory test explains. Check the "
        "unit of the flows, the speeds, the stages, and whether each flow is that of one unit."
    )
    return _within("Scale factor", 100 * (scale - 1), SCALE_LIMIT_PCT, message, signed=True)


def _agreement(errors_pct: list[float]) -> list[Check]:
    errors = summarise(errors_pct)
    side = "above" if errors.mean_pct > 0 else "below"
    bias = f"On average the rating is {abs(errors.mean_pct):.1f}% {side} the gaugings that check it."
    scatter = f"The rating misses the gaugings that check it by {errors.mean_abs_pct:.1f}% on average."
    return [
        _within("Gaugings: mean error", errors.mean_pct, GAUGING_BIAS_LIMIT_PCT, bias, signed=True),
        _within("Gaugings: average absolute error", errors.mean_abs_pct, GAUGING_ERROR_LIMIT_PCT, scatter),
    ]


def _soft_checks(gaugings: list[RatedGauging]) -> Check:
    broken = [gauging.line for gauging in gaugings if not gauging.holds]
    value = f"{len(gaugings) - len(broken)} of {len(gaugings)} hold"
    message = f"The rating is on the wrong side of the soft check on {lines_text(broken)} of the gaugings."
    return check_of("Soft checks", value, "all hold", not broken, message)
