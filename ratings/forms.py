"""Case 5, for a pump that runs at one speed."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from pumpflow.kernels.layout import CASE8_CAP
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.model import Number, Positive
from pumpflow.schemas.rating import KernelEquation, Rating, VolumeParts


class Case5(Rating):
    """Q = C0 + C1·H + C2·H², in cfs at a static head H in feet, whenever the unit runs."""

    c0: Number
    c1: Number
    c2: Number

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        return {"c0": self.c0 * foot**3, "c1": self.c1 * foot**2, "c2": self.c2 * foot}

    def kernel_equation(self) -> KernelEquation:
        return KernelEquation(a=self.c0, b=1.0, polynomial=(self.c1, self.c2, 0.0))


Coefficients = tuple[float, float, float]  # A, B and C


class Case8(Rating):
    """Q = A·r + B·H^C·r^(1−2C), in cfs at a static head H in feet and r = speed / design speed. At most 1.5·A·r.

    Imru and Wang (2003), as equation 3 of the District's rating guidelines (2008).
    """

    follows_speed = True

    a: Positive
    b: Annotated[Number, Field(lt=0)]
    c: Positive
    design_rpm: Positive

    def kernel_equation(self) -> KernelEquation:
        return KernelEquation(self.a, self.b, speed_power=1 - 2 * self.c, head_power=self.c, cap=CASE8_CAP)

    def gradient(self, parts: VolumeParts) -> Coefficients:
        return parts.intercept / self.a, parts.drop / self.b, parts.by_head_power - 2 * parts.by_speed_power

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        (a, b, _), change = rescaled((self.a, self.b, self.c), foot)
        covariance = self.covariance and tuple(map(tuple, (change @ self.covariance @ change.T).tolist()))
        return {"a": a, "b": b, "covariance": covariance}

    def doubts(self) -> list[str]:
        straight = f"c is {self.c:g}. A pump curve bends down, so c is normally above 1."
        return [straight] * (self.c <= 1) + super().doubts()

    @property
    def most_head_ft(self) -> float:
        """Twice the shutoff head, (A / −B)^(1/C)."""
        with np.errstate(over="ignore"):
            return 2 * float(np.power(self.a / -self.b, 1 / self.c))


def rescaled(coefficients: Coefficients, foot: float) -> tuple[Coefficients, Floats]:
    """In a system in which the present unit of length measures `foot`, with their derivatives by the present ones."""
    a, b, c = coefficients
    of_a, of_b = foot**3, float(np.power(foot, 3 - c))
    return (a * of_a, b * of_b, c), np.array([[of_a, 0, 0], [0, of_b, -b * of_b * np.log(foot)], [0, 0, 1]])


def bare_flow_cfs(coefficients: Coefficients, head_ft: Floats, speed_ratio: Floats) -> Floats:
    """With no floor or cap, and for any coefficients, as a fit needs it."""
    a, b, c = coefficients
    return speed_ratio * (a + b * signed_power(head_ft / speed_ratio**2, c))


def bare_gradient(coefficients: Coefficients, head_ft: Floats, speed_ratio: Floats) -> tuple[Floats, Floats, Floats]:
    """The derivatives of `bare_flow_cfs` by A, B and C."""
    _, b, c = coefficients
    design_head_ft = head_ft / speed_ratio**2
    by_b = speed_ratio * signed_power(design_head_ft, c)
    return speed_ratio, by_b, b * by_b * np.log(np.where(design_head_ft == 0, 1, np.abs(design_head_ft)))


def signed_power(head_ft: Floats, c: Floats | float) -> Floats:
    """A negative head counts as −|H|^C."""
    return np.asarray(np.sign(head_ft) * np.abs(head_ft) ** c)


FORMS: dict[int, type[Rating]] = {
    5: Case5,
    8: Case8,
}


def at_design_speed(q_cfs: Floats, head_ft: Floats, speed_ratio: Floats) -> tuple[Floats, Floats]:
    """The affinity laws: flow goes with the speed, and head with its square. The ratio is N / No."""
    return q_cfs / speed_ratio, head_ft / speed_ratio**2
