"""The forms of rating equation, by the `case` of a station file, and the affinity laws.

A new form is a subclass of `schemas.rating.Rating` that is listed in `FORMS`, and its equation in `kernels/`. An
equation is imported only when it is asked for, so that reading a station file does not wait for Numba.
"""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from pumpflow.ratings.table import Table
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import Rating

if TYPE_CHECKING:
    from pumpflow.kernels.equations import Equation


class Case5(Rating):
    """Case 5 rates a pump that runs at one speed: Q = C0 + C1·H + C2·H², in cfs at a static head H in feet."""

    c0: Number
    c1: Number
    c2: Number

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        return {"c0": self.c0 * foot**3, "c1": self.c1 * foot**2, "c2": self.c2 * foot}

    def coefficients_times(self, factor: float) -> dict[str, Any]:
        return {"c0": self.c0 * factor, "c1": self.c1 * factor, "c2": self.c2 * factor}

    @property
    def needs(self) -> tuple[str, ...]:
        return ("stages",)

    def kernel_equation(self) -> "Equation":
        from pumpflow.kernels.case5 import Case5Equation

        return Case5Equation(float(self.c0), float(self.c1), float(self.c2))


Coefficients = tuple[float, float, float]  # A, B and C of Case 8


class Case8(Rating):
    """Case 8 follows the affinity laws: Q = A·r + B·H^C·r^(1−2C), and at most 1.5·A·r.

    Q is in cfs, H is the static head in feet, and r is speed / design speed. Imru and Wang (2003), as equation 3 of the
    District's rating guidelines (2008).
    """

    takes_covariance = True

    a: Positive
    b: Annotated[Number, Field(lt=0)]
    c: Positive
    design_speed: Positive = Field(alias="design_rpm")

    @property
    def needs(self) -> tuple[str, ...]:
        return "stages", "speed"

    def kernel_equation(self) -> "Equation":
        from pumpflow.kernels.case8 import Case8Equation

        return Case8Equation(float(self.a), float(self.b), float(self.c))

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        (a, b, _), change = rescaled_case8((self.a, self.b, self.c), foot)
        covariance = self.covariance and tuple(map(tuple, (change @ self.covariance @ change.T).tolist()))
        return {"a": a, "b": b, "covariance": covariance}

    def coefficients_times(self, factor: float) -> dict[str, Any]:
        each = np.array([factor, factor, 1])
        covariance = None if self.covariance is None else np.outer(each, each) * self.covariance
        return {"a": self.a * factor, "b": self.b * factor, "covariance": covariance}

    def doubts(self) -> list[str]:
        straight = f"c is {self.c:g}. A pump curve bends down, so c is normally above 1."
        return [straight] * (self.c <= 1) + super().doubts()

    @property
    def most_head_ft(self) -> float:
        """The largest plausible static head, in feet: twice the shutoff head, which is (A / −B)^(1/C)."""
        with np.errstate(over="ignore"):
            return 2 * float(np.power(self.a / -self.b, 1 / self.c))


def rescaled_case8(coefficients: Coefficients, foot: float) -> tuple[Coefficients, Floats]:
    """Return Case 8's A, B and C in another unit of length, and the 3 × 3 Jacobian that converts their covariance.

    `foot` is the present unit of length measured in the new unit: 0.3048 from feet to metres. Flow is in that length
    cubed per second.
    """
    a, b, c = coefficients
    of_a, of_b = foot**3, float(np.power(foot, 3 - c))
    return (a * of_a, b * of_b, c), np.array([[of_a, 0, 0], [0, of_b, -b * of_b * np.log(foot)], [0, 0, 1]])


def bare_flow_cfs(coefficients: Coefficients, head_ft: Floats, speed_ratio: Floats) -> Floats:
    """Return the flow of Case 8 in cfs with no floor or cap, and for coefficients of any sign, as a fit needs it.

    `head_ft` is the static head in feet, and `speed_ratio` is speed / design speed.
    """
    a, b, c = coefficients
    return speed_ratio * (a + b * signed_power(head_ft / speed_ratio**2, c))


def bare_gradient(coefficients: Coefficients, head_ft: Floats, speed_ratio: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the derivatives of `bare_flow_cfs` by A, B and C, at each static head in feet and speed ratio."""
    _, b, c = coefficients
    design_head_ft = head_ft / speed_ratio**2
    by_b = speed_ratio * signed_power(design_head_ft, c)
    return speed_ratio, by_b, b * by_b * np.log(np.where(design_head_ft == 0, 1, np.abs(design_head_ft)))


def signed_power(head_ft: Floats, c: Floats | float) -> Floats:
    """Raise heads to the power `c`, counting a negative head as −|H|^C."""
    return np.asarray(np.sign(head_ft) * np.abs(head_ft) ** c)


def at_design_speed(q_cfs: Floats, head_ft: Floats, speed_ratio: Floats) -> tuple[Floats, Floats]:
    """Move flows in cfs and heads in feet to design speed. `speed_ratio` is speed / design speed.

    By the affinity laws, flow goes with the speed, and head with its square.
    """
    return q_cfs / speed_ratio, head_ft / speed_ratio**2


FORMS: dict[int | str, type[Rating]] = {8: Case8, 5: Case5, "table": Table}
