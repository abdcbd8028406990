"""Fitting Case 8 by least squares on the flow, with no starting values, and writing a fit as a station's ratings."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar

from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import count
from pumpflow.ratings.flow import rated_flow
from pumpflow.ratings.forms import (
    FORMS,
    Coefficients,
    at_design_speed,
    bare_flow_cfs,
    bare_gradient,
    rescaled_case8,
    signed_power,
)
from pumpflow.ratings.statistics import coverage_factor
from pumpflow.ratings.study.tabulating import TableFit
from pumpflow.ratings.study.visits import Scatter, Visits
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.rating import Gauged, Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import FitRefusedError, HeldCoefficients, Study

# Far wider than any pump's, so a best C at either end means that there is no optimum.
C_RANGE = (0.05, 20.0)
MOST_C = 8.0  # a larger C is a flat line with a cliff, which the last point or two decide
_C_GRID = np.geomspace(*C_RANGE, 121)

_COEFFICIENT_DIGITS = 8
# The variance of a flow is a small difference of large terms, so a covariance needs more digits.
_COVARIANCE_DIGITS = 12
_TABLE_ROWS = 12


class Coefficient(Result):
    """A fitted coefficient, with its standard error and 95% limits."""

    estimate: float  # the fitted value
    lower: float  # its lower 95% limit
    upper: float  # its upper 95% limit
    standard_error: float  # its standard error

    @property
    def spans_zero(self) -> bool:
        return self.lower <= 0 <= self.upper

    @property
    def is_determined(self) -> bool:
        """Whether the estimate is at least two standard errors from zero."""
        return 2 * self.standard_error <= abs(self.estimate)


class Fit(Result):
    """A fit of the Case 8 rating equation: its coefficients, for cfs and feet, and their covariance."""

    title: ClassVar[str] = "Case 8"

    a: Coefficient  # coefficient A of Case 8
    b: Coefficient  # coefficient B
    c: Coefficient  # coefficient C
    covariance: Floats  # their covariance, as three rows of three
    count: int  # the number of points fitted
    residual_cfs: float  # the residual standard deviation
    converged: bool  # whether a best C was found
    degrees_of_freedom: int  # the points or visits less the coefficients fitted. After scaling, less the factors
    fixed: list[str]  # the coefficients that were held

    @property
    def is_free(self) -> Bools:
        return np.array([name not in self.fixed for name in "abc"])

    def in_units(self, units: OutputUnits) -> Self:
        """Convert the coefficients to m³/s and metres if the units are metric. With mgd they stay as they are."""
        estimates, change = rescaled_case8(self.estimates, units.value("ft", 1.0))
        a, b, c = _with_limits(estimates, covariance := change @ self.covariance @ change.T, self.degrees_of_freedom)
        return replace(self, a=a, b=b, c=c, covariance=covariance)

    def scaled(
        self,
        factor: float,
        standard_error: float | None,
        degrees_of_freedom: int,
        gauged: tuple[Floats, Floats, Floats],
    ) -> Self:
        """Return the fit with its flows multiplied by a calibration factor, and its covariance updated to match.

        `gauged` holds the gaugings' heads in feet, speed ratios and weights. An error that raises the curve at the
        gaugings lowers the factor equally, so the factor's standard error replaces the error in the curve's level, and
        only the error in its shape remains. With no standard error, the curve keeps its own errors.
        """
        a, b, c = self.estimates
        if standard_error is None:
            change = np.diag([factor, factor, 1])
            covariance = change @ self.covariance @ change
            a_, b_, _ = _with_limits((factor * a, factor * b, c), covariance, self.degrees_of_freedom)
            return replace(self, a=a_, b=b_, covariance=covariance)
        head_ft, ratio, weights = gauged
        slopes = np.array(bare_gradient(self.estimates, head_ft, ratio)) / self.flow_cfs(head_ft, ratio)
        pull = np.average(slopes, axis=1, weights=weights)
        level = np.array([a, b, 0])
        change = np.diag([factor, factor, 1]) - factor * np.outer(level, pull)
        covariance = change @ self.covariance @ change.T + standard_error**2 * np.outer(level, level)
        a_, b_, _ = _with_limits((factor * a, factor * b, c), covariance, degrees_of_freedom)
        return replace(
            self,
            a=a_,
            b=b_,
            covariance=covariance,
            degrees_of_freedom=degrees_of_freedom,
            fixed=["c"] * ("c" in self.fixed),
        )

    @property
    def estimates(self) -> tuple[float, float, float]:
        return self.a.estimate, self.b.estimate, self.c.estimate

    @property
    def has_pump_signs(self) -> bool:
        return self.a.estimate > 0 > self.b.estimate

    @property
    def has_known_curvature(self) -> bool:
        return "c" in self.fixed or (self.c.estimate <= MOST_C and self.c.is_determined)

    @property
    def is_rating(self) -> bool:
        return self.converged and self.has_pump_signs and self.has_known_curvature and self.a.is_determined

    @property
    def size_cfs(self) -> float:
        """A flow that is in proportion to any calibration factor."""
        return self.a.estimate

    def summary(self) -> str:
        return "Case 8 with A = {:.5g}, B = {:.5g} and C = {:.5g}, in cfs and ft".format(*self.estimates)

    def is_held(self, head_ft: Floats, speed_ratio: Floats) -> Bools:
        """Return a mask that is false throughout, since the equation runs on below the fitted heads."""
        return np.zeros(len(head_ft), bool)

    def rating_keys(self, foot: float, ranges: dict[str, tuple[float, float]]) -> dict[str, object]:
        """Return the rounded coefficients, the ranges of head and any covariance, as the keys of a rating."""
        keys = {key: _rounded(value, _COEFFICIENT_DIGITS) for key, value in zip("abc", self.estimates, strict=True)}
        covariance = [[_rounded(value, _COVARIANCE_DIGITS) + 0 for value in row] for row in self.covariance]
        errors = {"covariance": covariance, "degrees_of_freedom": self.degrees_of_freedom}
        return {"case": 8, **keys, **ranges, **(errors if self.is_free.any() else {})}

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """Return the fitted flow in cfs at static heads in feet, without the floor and cap that a station applies."""
        return bare_flow_cfs(self.estimates, head_ft, speed_ratio)

    def margin_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """Return half the width of the fitted flow's first-order 95% interval, in cfs, at static heads in feet."""
        slopes = np.column_stack(bare_gradient(self.estimates, head_ft, speed_ratio))
        variance = np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes)
        return np.asarray(coverage_factor(self.degrees_of_freedom) * np.sqrt(np.maximum(variance, 0)))


AnyFit = Fit | TableFit  # one for each `form` of a study


def fit_case8(
    head_ft: Floats,
    q_cfs: Floats,
    speed_ratio: Floats,
    weights: Floats | None = None,
    held: HeldCoefficients | None = None,
    visits: Visits | None = None,
) -> Fit:
    """Fit Q = A·r + B·H^C·r^(1−2C) by weighted least squares on Q.

    The limits are the estimate ± t(n − 3) standard errors, which is what the District's reports print. A coefficient
    that is held is not counted among the 3.

    Arguments:
        head_ft: each point's total static head H, in feet. A negative head counts as −|H|^C, as it does in a station.
        q_cfs: each point's flow Q, in cfs.
        speed_ratio: each point's r, its speed over the design speed.
        weights: the weights of the squared errors, of which only the ratios count. By default they are equal.
        held: the coefficients that are given, and not fitted.
        visits: how the points are grouped, if they are gaugings. Each visit then counts once in the level, and in n.
    """
    held, fixed = held or HeldCoefficients(), list(held.model_dump(exclude_none=True)) if held else []
    is_free = np.array([name not in fixed for name in "abc"])
    design_q_cfs, design_head_ft = at_design_speed(q_cfs, head_ft, speed_ratio)
    visits = visits or Visits.separate(len(q_cfs))
    _refuse_degenerate(design_head_ft, design_q_cfs, visits.setting_count, 3 - len(fixed))
    weights = np.ones_like(q_cfs) if weights is None else weights
    shares = weights * visits.shares / np.mean(weights * visits.shares)
    # At design speed, weights of r² put the residuals back at each point's own speed.
    estimates, squares, converged = _least_squares(design_head_ft, design_q_cfs, shares * speed_ratio**2, held)
    freedom, covariance = visits.visit_count, np.zeros((3, 3))
    if is_free.any():
        slopes = np.column_stack(bare_gradient(estimates, head_ft, speed_ratio))[:, is_free]
        fitted_cfs = bare_flow_cfs(estimates, head_ft, speed_ratio)
        slopes, left, shared = (visits.weighted(rows, weights) for rows in (slopes, q_cfs - fitted_cfs, fitted_cfs))
        covariance[np.ix_(is_free, is_free)], freedom = _covariance(slopes, left, shared, visits)
    a, b, c = _with_limits(estimates, covariance, freedom)
    residual_cfs = (squares / (len(q_cfs) - int(is_free.sum()))) ** 0.5
    return Fit(a, b, c, covariance, len(q_cfs), residual_cfs, converged, freedom, fixed)


def _with_limits(estimates: Coefficients, covariance: Floats, degrees_of_freedom: int) -> list[Coefficient]:
    errors, t = np.sqrt(np.abs(np.diag(covariance))).tolist(), coverage_factor(degrees_of_freedom)
    return [Coefficient(x, x - t * e, x + t * e, e) for x, e in zip(estimates, errors, strict=True)]


def _least_squares(
    head_ft: Floats, q_cfs: Floats, weights: Floats, held: HeldCoefficients
) -> tuple[Coefficients, float, bool]:
    """Return the best coefficients for points at design speed, their sum of squares, and whether C converged.

    For any one C the equation is a straight line, so only C is scanned, and the best of the scan is refined.
    """

    def squares(c: Floats | float) -> Floats:
        return _straight_line(signed_power(head_ft, np.expand_dims(c, -1)), q_cfs, weights, held)[2]

    c, converged = held.c, True
    if c is None:
        best = int(np.argmin(squares(_C_GRID)))
        c, converged = float(_C_GRID[best]), False
        if 0 < best < len(_C_GRID) - 1:
            around = (_C_GRID[best - 1], _C_GRID[best + 1])
            found = minimize_scalar(lambda c: float(squares(c)), bounds=around, options={"xatol": 1e-11})
            c, converged = float(found.x), bool(found.success)
    a, b, least = _straight_line(signed_power(head_ft, c), q_cfs, weights, held)
    return (held.a or float(a), float(b), c), float(least), converged


def _straight_line(x: Floats, y: Floats, weights: Floats, held: HeldCoefficients) -> tuple[Floats, Floats, Floats]:
    """Fit a line to y against each row of x. Return the intercepts, slopes and weighted sums of squared residuals.

    The line passes through the weighted mean, or through the intercept if `held` fixes that.
    """
    mean_x, mean_y = x @ weights / weights.sum(), y @ weights / weights.sum()
    pivot_x, pivot_y = (0 * mean_x, held.a) if held.a else (mean_x, mean_y)
    dx, dy = x - np.expand_dims(pivot_x, -1), y - pivot_y
    slope = np.full_like(mean_x, held.b) if held.b else (dx * dy) @ weights / (dx**2 @ weights)
    return pivot_y - slope * pivot_x, slope, (dy - np.expand_dims(slope, -1) * dx) ** 2 @ weights


def _covariance(slopes: Floats, residuals_cfs: Floats, fitted_cfs: Floats, visits: Visits) -> tuple[Floats, int]:
    """Return the covariance of the free coefficients, and the degrees of freedom of the fit's level.

    It works from the singular values of the scaled Jacobian, because B and C are almost collinear.
    """
    norms = np.maximum(np.linalg.norm(slopes, axis=0), np.finfo(float).tiny)
    basis, singular, directions = np.linalg.svd(slopes / norms, full_matrices=False)
    if singular[-1] < 1e-9 * singular[0]:
        raise FitRefusedError(
            "the points cannot tell A, B and C apart. Add points that are spread over a wider range of heads."
        )
    scatter = Scatter.about(basis, residuals_cfs, fitted_cfs, visits)
    if np.isnan(scatter.between):
        raise FitRefusedError(
            "the fit passes through every visit, so nothing shows its error. Add another visit, or hold more "
            "coefficients with fix."
        )
    root = directions / singular[:, None] / norms
    return root.T @ scatter.covariance(basis)[0] @ root, max(round(scatter.between_freedom), 1)


def _refuse_degenerate(design_head_ft: Floats, design_q_cfs: Floats, points: int, free: int) -> None:
    fewer = " Or hold a coefficient, as with fix = { c = 1.5 }." * (free == 3)
    if points <= free:
        repeats = ", counting a visit's repeats as one" * (points < len(design_q_cfs))
        raise FitRefusedError(
            f"{count(points, 'point')} to fit{repeats}, but {count(free, 'coefficient')} with limits would "
            f"need at least {free + 1}. Add points, or use some that are left out.{fewer}"
        )
    if (heads := len(np.unique(np.round(design_head_ft, 2)))) < free:
        raise FitRefusedError(
            f"at design speed the points have only {count(heads, 'distinct head')}, "
            f"but {free} coefficients need at least {free}. Add points at other heads.{fewer}"
        )
    if free and not design_head_ft.any():
        raise FitRefusedError("every point is at zero head, which says nothing of B and C. Add points at other heads.")
    if free > 1 and np.ptp(design_q_cfs) <= 1e-9 * np.abs(design_q_cfs).max():
        raise FitRefusedError(
            "at design speed every point has the same flow, which says nothing of B and C. Check the flows."
        )


class RatedFlow(Result):
    """A row of the rating table: the flow at one static head and at design speed, with its 95% limits."""

    tsh_ft: float  # a static head
    q_cfs: float  # the rated flow at design speed
    lower_cfs: float  # its lower 95% limit. A table has none
    upper_cfs: float  # its upper 95% limit


class DatedFit(NamedTuple):
    start: datetime | None
    fit: AnyFit


@dataclass(frozen=True)
class NewRating:
    """A study's new rating: the fit, and the `[[ratings]]` blocks that express it in a station file."""

    fit: AnyFit  # the latest, if a drift gave several
    head_range_ft: tuple[float, float]
    design_head_range_ft: tuple[float, float]
    ratings: list[Rating]  # one for each design speed and step of a drift; none if the fit cannot be a rating

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats | float = 1.0, when: datetime | None = None) -> Floats:
        """Return the flow in cfs at static heads in feet, by the rating in force at `when`, or else the latest.

        It uses the engine and the rounded coefficients, so the flows match those of a block pasted into a station file.
        """
        ratio = speed_ratio * np.ones_like(head_ft)
        if not self.ratings:
            return self.fit.flow_cfs(head_ft, ratio)
        begun = [rating for rating in self.ratings if not (when and rating.start) or rating.start <= when]
        rating = (begun or self.ratings[:1])[-1]
        return rated_flow(rating, head_ft, ratio * (rating.design_speed or math.nan))

    def finished(self, gauged: Gauged | None, start: datetime | None) -> Self:
        """Return a copy in which each rating has the `gauged` key, and no rating applies before `start`."""
        ratings = [rating.model_copy(update={"gauged": gauged}) for rating in self.ratings]
        if start and (begun := [rating for rating in ratings if not rating.start or rating.start <= start]):
            ratings = [begun[-1].model_copy(update={"start": start}), *ratings[len(begun) :]]
        return replace(self, ratings=ratings)

    def flows(self, head_ft: Floats) -> list[RatedFlow]:
        q_cfs, margin_cfs = self.flow_cfs(head_ft), self.fit.margin_cfs(head_ft, np.ones_like(head_ft))
        table = np.column_stack([head_ft, q_cfs, np.maximum(q_cfs - margin_cfs, 0), q_cfs + margin_cfs])
        return [RatedFlow(*row) for row in table.tolist()]

    def table(self, foot: float) -> list[RatedFlow]:
        """Return the rating table, at round heads within the range of the fit."""
        return self.flows(round_heads_ft(*self.head_range_ft, foot))


def new_rating(study: Study, fits: list[DatedFit], head_ft: Floats, speed_ratio: Floats, source: str) -> NewRating:
    """Convert fits to a `NewRating`, with a rating for each period of one fit and one design speed.

    `head_ft` and `speed_ratio` describe the fitted points, and set the ratings' ranges of head.
    """
    ranges = {
        "head_range_ft": _rounded_range(head_ft, study.foot),
        "design_head_range_ft": _rounded_range(head_ft / speed_ratio**2, study.foot),
    }
    keys: dict[str, object] = {
        "set": study.set,
        "units": study.units,
        "speed_unit": study.speed_unit,
        "centerline_ft": study.centerline_ft,
        "source": study.source or source,
    }
    keys["fitted_to_gaugings"] = not study.curve or study.calibrate != "losses"
    ratings: list[Rating] = [
        FORMS[study.form].model_validate(keys | fit.rating_keys(study.foot, ranges) | _dated_keys(start, design_speed))
        for start, design_speed, fit in (_periods(study, fits) if fits[-1].fit.is_rating else [])
    ]
    return NewRating(fits[-1].fit, ranges["head_range_ft"], ranges["design_head_range_ft"], ratings)


def _rounded_range(head_ft: Floats, foot: float) -> tuple[float, float]:
    """Return the range of the heads in feet, widened to whole hundredths of the study's unit of length."""
    low = math.floor(round(head_ft.min() * foot * 100, 6))
    return low / 100 / foot, max(math.ceil(round(head_ft.max() * foot * 100, 6)), low + 1) / 100 / foot


def round_heads_ft(low_ft: float, high_ft: float, foot: float) -> Floats:
    """Return evenly spaced heads within a range, in feet, that are round numbers in the study's unit of length.

    `foot` is the length of a foot in that unit: 1 or 0.3048.
    """
    low, high = round(low_ft * foot, 9), round(high_ft * foot, 9)
    step = round_step((high - low) / _TABLE_ROWS)
    return np.round(np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step, 6) / foot


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _periods(study: Study, fits: list[DatedFit]) -> list[tuple[datetime | None, float, AnyFit]]:
    """Return the start, design speed and fit of each period. A period starts when the design speed or fit changes."""
    starts = sorted(
        {speed.start or datetime.min for speed in study.design_speeds} | {start for start, _ in fits if start}
    )
    return [
        (
            None if start == datetime.min else start,
            design_speed,
            [fit for since, fit in fits if (since or start) <= start][-1],
        )
        for start in starts
        if (design_speed := study.design_speed_on(start))
    ]


def _dated_keys(start: datetime | None, design_speed: float) -> dict[str, object]:
    return {"design_rpm": design_speed} | ({"from": start} if start else {})


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
