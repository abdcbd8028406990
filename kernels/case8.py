"""The equation of Case 8, and the public function `case8_flow`, which applies it to arrays of stages and speeds."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pumpflow.kernels.compiling import choose, kernel
from pumpflow.kernels.equations import LEAST_HEAD_FT, Derivatives, limited, static_head
from pumpflow.kernels.layout import CASE8_CAP, ZERO, Index
from pumpflow.kernels.power import log2, signed_powers
from pumpflow.plumbing.threads import in_threads
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.errors import InputError

_PIECE = 1 << 18  # points for a thread to take at once
_BATCH = 256  # points that stay in the fastest cache from one loop to the next


class Case8Equation(NamedTuple):
    """Q = A·r + B·r^(1−2C)·H^C, held between 0 and 1.5·A·r. A negative head counts as −|H|^C."""

    a: float
    b: float
    c: float

    def speed_terms(self, ratio: Floats, inputs: Floats, out: Floats) -> None:
        signed_powers(ratio, 1 - 2 * self.c, out, ZERO, Index(len(ratio)))
        for k in range(len(ratio)):
            out[k] *= self.b

    def head_terms(self, head_ft: Floats, out: Floats, first: Index, stop: Index) -> None:
        signed_powers(head_ft, self.c, out, first, stop)

    def flow(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> tuple[float, int]:
        at_zero_head = self.a * ratio
        return limited(speed_term * head_term + at_zero_head, CASE8_CAP * at_zero_head)

    def derivatives(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> Derivatives:
        at_zero_head, drop = self.a * ratio, speed_term * head_term
        if at_zero_head + drop > CASE8_CAP * at_zero_head:
            return 0.0, CASE8_CAP * at_zero_head, (CASE8_CAP * ratio, 0.0, 0.0)
        if at_zero_head + drop < 0:
            return 0.0, 0.0, (0.0, 0.0, 0.0)
        slope = 1.0 if self.c == 1 else self.c * abs(head_term) / max(abs(head_ft), LEAST_HEAD_FT)
        by_c = drop * math.log(2) * log2(abs(head_ft) / ratio**2)
        return speed_term * slope, at_zero_head + (1 - 2 * self.c) * drop, (ratio, drop / self.b, by_c)


@kernel
def _case8(
    hw: Floats, tw: Floats, rpm: Floats, rating: tuple[float, float, float, float, float], x: Floats, flow: Floats
) -> None:
    """Write the Case 8 flow at each point to `flow`, using `x` as scratch space for one batch."""
    a, b, c, design_rpm, centerline = rating
    for start in range(0, len(flow), _BATCH):
        batch = slice(start, start + _BATCH)
        hw_ft, tw_ft, speed, q = hw[batch], tw[batch], rpm[batch], flow[batch]
        # H^C·r^(1−2C) is r·(H / r²)^C, which takes one power and not two.
        for n in range(len(q)):
            r = speed[n] * (1 / design_rpm)
            x[n] = static_head(hw_ft[n], tw_ft[n], centerline) / (r * r)
        signed_powers(x, c, q, ZERO, Index(len(q)))
        for n in range(len(q)):
            r = speed[n] * (1 / design_rpm)
            rated, _ = limited(r * (a + b * q[n]), CASE8_CAP * a * r)
            q[n] = choose(speed[n] < design_rpm / 4, 0.0, choose(rated < math.inf, rated, math.nan))


def case8_flow(
    hw_ft: ArrayLike,
    tw_ft: ArrayLike | None,
    rpm: ArrayLike,
    a: float,
    b: float,
    c: float,
    design_rpm: float,
    centerline_ft: float | None = None,
) -> Any:
    """Return the flow of one unit in cfs: Q = A·r + B·H^C·r^(1−2C), with r = rpm / design_rpm.

    H = max(centerline, tailwater) − headwater, in feet; either of the first two may be None. Arrays
    broadcast, and scalars give a scalar. NaN means unknown. Below a quarter of the design speed the
    flow is 0 whatever the stages. Negative head uses sign(H)·|H|^C, and Q is held to [0, 1.5·A·r].

    The equation is that of Imru and Wang (2003), as equation 3 of the District's guidelines (2008).
    """
    if not (0 < a < math.inf and -math.inf < b < 0 < c < math.inf and 0 < design_rpm < math.inf):
        raise InputError(f"Case 8 needs a > 0, b < 0, c > 0 and design_rpm > 0, not {a=}, {b=}, {c=}, {design_rpm=}.")
    if tw_ft is None and centerline_ft is None:
        raise InputError("The head is unknown with neither tw_ft nor centerline_ft. Give one of them.")
    centerline = -math.inf if centerline_ft is None else float(centerline_ft)
    if math.isnan(centerline):
        raise InputError("centerline_ft is NaN. Give an elevation, or None if the outlet is always submerged.")
    rating = (float(a), float(b), float(c), float(design_rpm), centerline)
    given = np.broadcast_arrays(*map(_floats, (hw_ft, -math.inf if tw_ft is None else tw_ft, rpm)))
    flow = np.empty(given[0].shape)
    inputs, output = [array.reshape(-1) for array in given], flow.reshape(-1)

    def rate(start: int) -> None:
        piece = slice(start, start + _PIECE)
        hw, tw, speed = (_one_layout(array[piece]) for array in inputs)
        _case8(hw, tw, speed, rating, np.empty(_BATCH), output[piece])

    in_threads(rate, range(0, flow.size, _PIECE))
    return flow if flow.ndim else float(flow)


def _floats(values: ArrayLike) -> Floats:
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, np.float64)


def _one_layout(values: Floats) -> Floats:
    # Numba compiles again for each mix of strided, writable and read-only arrays.
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
