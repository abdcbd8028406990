"""Case 5, for a pump that runs at one speed."""

from typing import Any

from pumpflow.schemas.model import Number
from pumpflow.schemas.rating import KernelEquation, Rating


class Case5(Rating):
    """Q = C0 + C1·H + C2·H², in cfs at a static head H in feet, whenever the unit runs."""

    c0: Number
    c1: Number
    c2: Number

    def coefficients_in(self, foot: float) -> dict[str, Any]:
        return {"c0": self.c0 * foot**3, "c1": self.c1 * foot**2, "c2": self.c2 * foot}

    def kernel_equation(self) -> KernelEquation:
        return KernelEquation(a=self.c0, b=1.0, polynomial=(self.c1, self.c2, 0.0))
