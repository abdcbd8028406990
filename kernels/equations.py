"""The rating equations, split so that each costly power is taken as seldom as possible.

    Case 8:  Q = A·r + B·r^(1−2C) · H^C
    Case 5:  Q = C0  + 1          · (C1·H + C2·H²)
                 intercept, slope   term

The intercept and slope change only at a speed reading, and the term only with the head.
"""

import math

from pumpflow.kernels.case8 import CAP, limited
from pumpflow.kernels.compiling import choose, kernel, step
from pumpflow.kernels.layout import Rule
from pumpflow.kernels.power import signed_power
from pumpflow.schemas.arrays import Floats


@step
def speed_terms(rpm: float, rule: Rule) -> tuple[float, float]:
    r = choose(rule.on_off | (rule.case != 8), 1.0, rpm / rule.design_rpm)
    return rule.a * r, choose(rule.case == 8, rule.b * signed_power(r, 1 - 2 * rule.c), 1.0)


@step
def head_term(head: float, rule: Rule) -> float:
    h = rule.head_floor_ft if head < rule.head_floor_ft else head
    return signed_power(h, rule.c) if rule.case == 8 else rule.b * h + rule.c * h * h


@step
def cap_of(intercept: float, rule: Rule) -> float:
    cap: float = CAP * intercept + choose(rule.case == 8, 0.0, math.inf)
    return cap


@kernel
def rate_points(head: Floats, rpm: Floats, rule: Rule, flow: Floats) -> None:
    for n in range(len(flow)):
        intercept, slope = speed_terms(rpm[n], rule)
        q = limited(intercept + slope * head_term(head[n], rule), cap_of(intercept, rule))
        stopped = (rpm[n] <= 0) | (rpm[n] < rule.no_flow_rpm)
        flow[n] = 0.0 if stopped else math.nan if math.isnan(rpm[n]) else q
