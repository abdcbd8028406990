"""A rating in the terms that the kernels take, and the flow that it gives at any heads and speeds."""

from math import inf

import numpy as np

from pumpflow.kernels.case8 import Case8Equation
from pumpflow.kernels.equations import Equation, rate_points
from pumpflow.kernels.layout import Rule, SiphonEquation
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.rating import USUAL_RPM, Rating, Siphon


def equation_and_rule(rating: Rating | None, on_off: bool = False) -> tuple[Equation, Rule]:
    """Convert a rating, or None for an unrated period, to the equation and the limits that the kernels take.

    `on_off` is true for a unit that logs only whether it runs, and not its speed.
    """
    if rating is None:  # any equation will do, and the usual one is most likely compiled already
        return Case8Equation(0.0, 0.0, 1.0), Rule(plausible_rpm=(-inf if on_off else -USUAL_RPM / 20, inf))
    (lowest, highest), siphon = rating.range_ft or (-inf, inf), rating.siphon or Siphon(k=0)
    reverse_k = siphon.k if siphon.reverse_k is None else siphon.reverse_k
    # Floats throughout, or Numba would compile again for a whole number.
    return rating.kernel_equation(), Rule(
        has_rating=True,
        needs_stages="stages" in rating.needs,
        follows_speed=rating.follows_speed and not on_off,
        design_rpm=float(rating.design_speed or 1),
        no_flow_rpm=0.0 if on_off else float(rating.least_speed),
        plausible_rpm=(-inf, inf) if on_off else rating.plausible_speeds,
        most_head_ft=float(rating.most_head_ft),
        centerline_ft=-inf if rating.outlet_ft is None else float(rating.outlet_ft),
        least_head_ft=0.0 if rating.negative_head == "clamp" else -inf,
        range_ft=(float(lowest), float(highest)),
        scales_range=bool(rating.design_head_range_ft),
        siphon=SiphonEquation(float(siphon.k), float(reverse_k), float(siphon.n)),
    )


def rated_flow(rating: Rating, head_ft: Floats, speed: Floats | None = None) -> Floats:
    """Return one unit's pumped flow in cfs at each static head in feet, just as the engine would compute it.

    `speed` is in the unit of the rating's design speed, which is also its default. Any other input is unknown.
    """
    equation, rule = equation_and_rule(rating, on_off=speed is None)
    head, speed = np.broadcast_arrays(head_ft, rule.design_rpm if speed is None else speed)
    points = head.astype(np.float64).ravel(), speed.astype(np.float64).ravel()
    inputs, flow = np.full((len(rating.inputs), head.size), np.nan), np.empty(head.size)
    rate_points(equation, *points, inputs, rule, np.empty((3, head.size)), flow)
    return flow.reshape(head.shape)
