"""A rating in the terms that the kernels take, and the flow that it gives at any heads and speeds."""

from math import inf

import numpy as np

from pumpflow.kernels.equations import rate_points
from pumpflow.kernels.layout import Rule
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import USUAL_RPM, KernelEquation, Rating

_NO_RATING = Rule(False, *KernelEquation(0.0, 0.0), False, 1.0, 0.0, (-inf, inf), inf, -inf, False, -inf, inf, 0.0, 0.0)


def rule_of(rating: Rating | None, on_off: bool = False) -> Rule:
    """Convert a rating, or None for an unrated period, to the `Rule` that the compiled kernels take.

    `on_off` is true for a unit that logs only whether it runs, and not its speed.
    """
    if rating is None:
        return _NO_RATING if on_off else _NO_RATING._replace(plausible_rpm=(-USUAL_RPM / 20, inf))
    lowest, highest = rating.range_ft or (-inf, inf)
    a, b, speed_power, head_power, (linear, square, cube), cap = rating.kernel_equation()
    # Floats throughout, or Numba would compile again for a whole number.
    return Rule(
        has_rating=True,
        a=float(a),
        b=float(b),
        speed_power=float(speed_power),
        head_power=float(head_power),
        polynomial=(float(linear), float(square), float(cube)),
        cap=float(cap),
        follows_speed=rating.follows_speed and not on_off,
        design_rpm=float(rating.design_speed or 1),
        no_flow_rpm=0.0 if on_off else float(rating.least_speed),
        plausible_rpm=(-inf, inf) if on_off else rating.plausible_speeds,
        most_head_ft=float(rating.most_head_ft),
        centerline_ft=-inf if rating.outlet_ft is None else float(rating.outlet_ft),
        clamp=rating.negative_head == "clamp",
        lowest_head_ft=float(lowest),
        highest_head_ft=float(highest),
        ratio_per_intercept=1 / a if rating.design_head_range_ft and rating.follows_speed else 0.0,
        lowest_running_rpm=0.0,
    )


def rated_flow(rating: Rating, head_ft: Floats, speed: Floats | None = None) -> Floats:
    """Return one unit's flow in cfs at each static head in feet, just as the engine would compute it.

    `speed` is in the unit of the rating's design speed, which is also its default.
    """
    rule = rule_of(rating, on_off=speed is None)
    head, speed = np.broadcast_arrays(head_ft, rule.design_rpm if speed is None else speed)
    intercept, slope, flow = np.empty((3, head.size))
    rate_points(head.astype(np.float64).ravel(), speed.astype(np.float64).ravel(), rule, intercept, slope, flow)
    return flow.reshape(head.shape)
