"""Unweighted least squares on Q for the Case 8 equation, with no starting values."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from pumpflow.ratings.case8 import bare_flow_cfs, bare_gradient, signed_power
from pumpflow.ratings.study.hydraulics import at_design_speed
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.wording import count

# Far wider than any pump's, so a best C at either end means that there is no optimum.
C_RANGE = (0.05, 20.0)
_C_GRID = np.geomspace(*C_RANGE, 121)


class FitRefusedError(InputError):
    """The points cannot give three coefficients and their limits."""


@dataclass(frozen=True)
class Coefficient:
    estimate: float  # the fitted value
    lower: float  # its lower 95% limit
    upper: float  # its upper 95% limit
    standard_error: float  # its standard error

    @property
    def spans_zero(self) -> bool:
        return self.lower <= 0 <= self.upper


@dataclass(frozen=True)
class Fit:
    a: Coefficient  # coefficient A of Case 8
    b: Coefficient  # coefficient B
    c: Coefficient  # coefficient C
    covariance: Floats  # their covariance, as three rows of three
    count: int  # the number of points fitted
    residual_cfs: float  # the residual standard deviation, with three fewer degrees of freedom than points
    converged: bool  # whether a best C was found

    @property
    def estimates(self) -> tuple[float, float, float]:
        return self.a.estimate, self.b.estimate, self.c.estimate

    @property
    def has_pump_signs(self) -> bool:
        return self.a.estimate > 0 > self.b.estimate

    @property
    def is_rating(self) -> bool:
        return self.converged and self.has_pump_signs

    def flow_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """The bare equation, without the floor and cap that a station applies."""
        return bare_flow_cfs(self.estimates, head_ft, speed_ratio)

    def margin_cfs(self, head_ft: Floats, speed_ratio: Floats) -> Floats:
        """Half the width of the first-order 95% interval of the fitted flow."""
        slopes = np.column_stack(bare_gradient(self.estimates, head_ft, speed_ratio))
        variance = np.einsum("ij,jk,ik->i", slopes, self.covariance, slopes)
        return np.asarray(_student_t(self.count) * np.sqrt(np.maximum(variance, 0)))


def fit_case8(head_ft: Floats, q_cfs: Floats, speed_ratio: Floats) -> Fit:
    """Fit Q = A r + B H^C r^(1 − 2C), where r = N / No and H is the total static head.

    A negative head counts as −|H|^C, as it does in a station. The limits are the estimate
    ± t(n − 3) standard errors, which is what the District's reports print.
    """
    design_q_cfs, design_head_ft = at_design_speed(q_cfs, head_ft, speed_ratio)
    _refuse_degenerate(design_head_ft, design_q_cfs)
    estimates, squares, converged = _least_squares(design_head_ft, q_cfs, speed_ratio)
    variance = squares / (len(q_cfs) - 3)
    covariance = variance * _inverse_of_normal_matrix(np.column_stack(bare_gradient(estimates, head_ft, speed_ratio)))
    errors, t = np.sqrt(np.diag(covariance)).tolist(), _student_t(len(q_cfs))
    a, b, c = (Coefficient(x, x - t * e, x + t * e, e) for x, e in zip(estimates, errors, strict=True))
    return Fit(a, b, c, covariance, len(q_cfs), variance**0.5, converged)


def _least_squares(
    design_head_ft: Floats, q_cfs: Floats, speed_ratio: Floats
) -> tuple[tuple[float, float, float], float, bool]:
    """For any C the equation is linear in A and B. So scan C alone, and then refine the best.

    At design speed that is a straight line, and weights of r² put its residuals back at each point's own speed.
    """
    design_q_cfs, weights = q_cfs / speed_ratio, speed_ratio**2

    def squares(c: Floats | float) -> Floats:
        return _straight_line(signed_power(design_head_ft, np.expand_dims(c, -1)), design_q_cfs, weights)[2]

    best = int(np.argmin(squares(_C_GRID)))
    c, converged = float(_C_GRID[best]), False
    if 0 < best < len(_C_GRID) - 1:
        around = (_C_GRID[best - 1], _C_GRID[best + 1])
        found = minimize_scalar(lambda c: float(squares(c)), bounds=around, options={"xatol": 1e-11})
        c, converged = float(found.x), bool(found.success)
    a, b, least = _straight_line(signed_power(design_head_ft, c), design_q_cfs, weights)
    return (float(a), float(b), c), float(least), converged


def _straight_line(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The intercept, slope and weighted sum of squares of y against each row of x."""
    mean_x, mean_y = x @ weights / weights.sum(), y @ weights / weights.sum()
    dx, dy = x - np.expand_dims(mean_x, -1), y - mean_y
    slope = (dx * dy) @ weights / (dx**2 @ weights)
    return mean_y - slope * mean_x, slope, (dy - np.expand_dims(slope, -1) * dx) ** 2 @ weights


def _inverse_of_normal_matrix(slopes: Floats) -> Floats:
    """(JᵀJ)⁻¹, from the singular values of the scaled J, because B and C are almost collinear."""
    norms = np.maximum(np.linalg.norm(slopes, axis=0), np.finfo(float).tiny)
    _, singular, directions = np.linalg.svd(slopes / norms, full_matrices=False)
    if singular[-1] < 1e-9 * singular[0]:
        raise FitRefusedError(
            "the points cannot tell A, B and C apart. Add points that are spread over a wider range of heads."
        )
    root = directions / singular[:, None] / norms
    return np.asarray(root.T @ root)


def _refuse_degenerate(design_head_ft: Floats, design_q_cfs: Floats) -> None:
    if len(design_q_cfs) < 4:
        raise FitRefusedError(
            f"{count(len(design_q_cfs), 'point')} to fit, but three coefficients and their limits "
            "need at least 4. Add points, or use some that are left out."
        )
    if (heads := len(np.unique(np.round(design_head_ft, 2)))) < 3:
        raise FitRefusedError(
            f"at design speed the points have only {count(heads, 'distinct head')}, "
            "but three coefficients need at least 3. Add points at other heads."
        )
    if np.ptp(design_q_cfs) <= 1e-9 * np.abs(design_q_cfs).max():
        raise FitRefusedError(
            "at design speed every point has the same flow, which says nothing of B and C. Check the flows."
        )


def _student_t(points: int) -> float:
    return float(stdtrit(points - 3, 0.975))
