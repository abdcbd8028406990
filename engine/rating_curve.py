"""A station's rating in the kernels' terms, and its flow at given heads."""

import math

import numpy as np

from pumpflow.kernels.equations import rate_points
from pumpflow.kernels.layout import Rule
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.clock import FOREVER
from pumpflow.schemas.rating import Rating


def rule_of(rating: Rating | None, on_off: bool = False, max_hold_ms: int = FOREVER) -> Rule:
    if rating is None:
        inf = math.inf
        return Rule(0, 0.0, 0.0, 0.0, 1.0, 0.0, (-inf, inf), inf, -inf, False, -inf, inf, on_off, max_hold_ms)
    lowest, highest = rating.head_range_ft or (-math.inf, math.inf)
    a, b, c = rating.coefficients
    return Rule(
        case=rating.case,
        a=float(a),
        b=float(b),
        c=float(c),
        design_rpm=float(rating.design_rpm or 1),
        no_flow_rpm=0.0 if on_off else float(rating.least_rpm),
        plausible_rpm=(-math.inf, math.inf) if on_off else rating.plausible_rpm,
        most_head_ft=rating.most_head_ft,
        centerline_ft=-math.inf if rating.outlet_ft is None else float(rating.outlet_ft),
        clamp=rating.negative_head == "clamp",
        lowest_head_ft=float(lowest),
        highest_head_ft=float(highest),
        on_off=on_off,
        max_hold_ms=max_hold_ms,
    )


def rated_flow(rating: Rating, head_ft: Floats, rpm: Floats | None = None) -> Floats:
    """One unit's flow in cfs at each static head. Without `rpm`, at design speed."""
    rule = rule_of(rating, on_off=rpm is None)
    head, speed = np.broadcast_arrays(head_ft, rule.design_rpm if rpm is None else rpm)
    flow = np.empty(head.shape)
    rate_points(head.astype(np.float64).ravel(), speed.astype(np.float64).ravel(), rule, flow.reshape(-1))
    return flow
