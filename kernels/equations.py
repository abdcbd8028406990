"""The equation that all forms of rating share, split so that each costly power is taken as seldom as possible.

    Q = a·r       + b·r^speed_power · T(H)
        intercept   slope             term

The intercept and slope change only at a speed reading, and the term only with the head.
"""

import math

from pumpflow.kernels.compiling import choose, kernel, loop, step
from pumpflow.kernels.layout import ZERO, Index, Rule
from pumpflow.kernels.power import signed_powers
from pumpflow.schemas.arrays import Floats


@step
def static_head(hw_ft: float, tw_ft: float, centerline_ft: float) -> float:
    """Return the static head, H = max(centerline, tailwater) − headwater. An unknown tailwater gives NaN."""
    return (centerline_ft if tw_ft < centerline_ft else tw_ft) - hw_ft


@step
def floored_and_capped(flow: float, cap: float) -> float:
    """Return a flow clamped between 0 and `cap`. NaN stays NaN."""
    flow = 0.0 if flow < 0.0 else flow
    return cap if flow > cap else flow


@loop
def speed_terms(rpm: Floats, rule: Rule, intercept: Floats, slope: Floats) -> None:
    ratio = intercept  # until the last loop
    for k in range(len(rpm)):
        ratio[k] = choose(rule.follows_speed, max(rpm[k], rule.lowest_running_rpm) / rule.design_rpm, 1.0)
    signed_powers(ratio, rule.speed_power, slope, ZERO, Index(len(rpm)))
    for k in range(len(rpm)):
        intercept[k] *= rule.a
        slope[k] *= rule.b
    if rule.lowest_running_rpm:
        for k in range(len(rpm)):
            share = min(rpm[k] / rule.lowest_running_rpm, 1.0)
            intercept[k] *= share
            slope[k] *= share


@step
def part_running_ratio(rule: Rule) -> float:
    """Return running speed / design speed for a unit whose low speed reading means that it ran part of the time."""
    return float(choose(rule.follows_speed, rule.lowest_running_rpm / rule.design_rpm, 1.0))


@loop
def head_terms(head: Floats, rule: Rule, term: Floats, first: Index, stop: Index) -> None:
    if rule.head_power:
        signed_powers(head, rule.head_power, term, first, stop)
    else:
        linear, square, cube = rule.polynomial
        for n in range(first, stop):
            term[n] = linear * head[n] + (square + cube * head[n]) * head[n] ** 2
    if rule.clamp:  # either term is 0 at zero head
        for n in range(first, stop):
            term[n] = choose(head[n] < 0, 0.0, term[n])


@step
def cap_of(intercept: float, rule: Rule) -> float:
    cap: float = choose(rule.cap < math.inf, rule.cap * intercept, math.inf)
    return cap


@kernel
def rate_points(head: Floats, rpm: Floats, rule: Rule, intercept: Floats, slope: Floats, flow: Floats) -> None:
    """Write the rated flow at each head and speed to `flow`, using `intercept` and `slope` as scratch space."""
    term = flow  # until the last loop
    speed_terms(rpm, rule, intercept, slope)
    head_terms(head, rule, term, ZERO, Index(len(flow)))
    for n in range(len(flow)):
        q = floored_and_capped(intercept[n] + slope[n] * term[n], cap_of(intercept[n], rule))
        stopped = (rpm[n] <= 0) | (rpm[n] < rule.no_flow_rpm)
        flow[n] = 0.0 if stopped else math.nan if math.isnan(rpm[n]) else q
