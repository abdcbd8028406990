"""The equation of Case 5, which rates a pump that runs at one speed."""

import math
from typing import NamedTuple

from pumpflow.kernels.equations import Derivatives, limited
from pumpflow.kernels.layout import Index
from pumpflow.schemas.arrays import Floats


class Case5Equation(NamedTuple):
    """Q = C0 + C1·H + C2·H², and at least 0."""

    c0: float
    c1: float
    c2: float

    def speed_terms(self, ratio: Floats, inputs: Floats, out: Floats) -> None:
        pass

    def head_terms(self, head_ft: Floats, out: Floats, first: Index, stop: Index) -> None:
        for n in range(first, stop):
            out[n] = self.c1 * head_ft[n] + self.c2 * head_ft[n] ** 2

    def flow(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> tuple[float, int]:
        return limited(self.c0 + head_term, math.inf)

    def derivatives(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> Derivatives:
        if self.c0 + head_term < 0:
            return 0.0, 0.0, (0.0, 0.0, 0.0)
        return self.c1 + 2 * self.c2 * head_ft, 0.0, (1.0, head_ft, head_ft**2)
