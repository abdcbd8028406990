"""The forms of rating equation, by the `case` of a station file, and the affinity laws.

A new form is a subclass of `schemas.rating.Rating`, and a line in `FORMS`. `kernels/` computes the daily flows.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pumpflow.kernels.layout import CASE8_CAP
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import KernelEquation, Rating, VolumeParts


class Case5(Rating):
    """Case 5 rates a pump that runs at one speed: Q = C0 + C1·H + C2·H², in cfs at a static head H in feet."""

    c0: Number
    c1: Number
    c2: Number

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        return {"c0": self.c0 * foot**3, "c1": self.c1 * foot**2, "c2": self.c2 * foot}

    def kernel_equation(self) -> KernelEquation:
        return KernelEquation(a=self.c0, b=1.0, polynomial=(self.c1, self.c2, 0.0))


Coefficients = tuple[float, float, float]  # A, B and C of Case 8


class Case8(Rating):
    """Case 8 follows the affinity laws: Q = A·r + B·H^C·r^(1−2C), and at most 1.5·A·r.

    Q is in cfs, H is the static head in feet, and r is speed / design speed. Imru and Wang (2003), as equation 3 of the
    District's rating guidelines (2008).
    """

    follows_speed = True

    a: Positive
    b: Annotated[Number, Field(lt=0)]
    c: Positive
    design_speed: Positive = Field(alias="design_rpm")

    def kernel_equation(self) -> KernelEquation:
        return KernelEquation(self.a, self.b, speed_power=1 - 2 * self.c, head_power=self.c, cap=CASE8_CAP)

    def gradient(self, parts: VolumeParts) -> Coefficients:
        return parts.intercept / self.a, parts.drop / self.b, parts.by_head_power - 2 * parts.by_speed_power

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        (a, b, _), change = rescaled_case8((self.a, self.b, self.c), foot)
        covariance = self.covariance and tuple(map(tuple, (change @ self.covariance @ change.T).tolist()))
        return {"a": a, "b": b, "covariance": covariance}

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


FORMS: dict[int, type[Rating]] = {
    5: Case5,
    8: Case8,
}
