"""What the kernels ask of a rating's equation, and the steps that the equations share.

Each form's equation is a named tuple of numbers and arrays, whose methods Numba compiles into the kernels.
"""

import math
from typing import Protocol

from pumpflow.kernels.compiling import choose, compiled_methods, equation_kernel, loop, step
from pumpflow.kernels.layout import EXCESS, ZERO, Index, Rule
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats

Derivatives = tuple[float, float, tuple[float, ...]]  # of a flow: by the head, by ln(speed), and by each coefficient

# With a power below 1 the slope is infinite at zero head, so one reading there could outweigh a year.
LEAST_HEAD_FT = 1e-3


@compiled_methods
class Equation(Protocol):
    """A unit's flow in cfs, from its static head in feet and its speed `ratio`, which is speed / design speed.

    So that costly work is done seldom, there is one term for each speed reading, and one for each head. The methods are
    also called for time that is not rated, with any numbers at all, and must then stay within their arrays.
    """

    def speed_terms(self, ratio: Floats, inputs: Floats, out: Floats) -> None:
        """Write a term for each speed reading. `inputs` has a row for each other series that the form needs."""

    def head_terms(self, head_ft: Floats, out: Floats, first: Index, stop: Index) -> None:
        """Write a term for each head from `first` up to `stop`. It must be 0 at zero head."""

    def flow(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> tuple[float, int]:
        """Return the flow and the flags that it raises."""

    def derivatives(self, ratio: float, speed_term: float, head_ft: float, head_term: float) -> Derivatives: ...


@step
def static_head(hw_ft: float, tw_ft: float, centerline_ft: float) -> float:
    """Return the static head, H = max(centerline, tailwater) − headwater. An unknown tailwater gives NaN."""
    return (centerline_ft if tw_ft < centerline_ft else tw_ft) - hw_ft


@step
def limited(flow: float, cap: float) -> tuple[float, int]:
    """Return a flow held between 0 and `cap`, and the flag of the limit that it passed. NaN stays NaN."""
    raised = choose(flow < -EXCESS, flags.SHUTOFF, 0) | choose(flow > cap + EXCESS, flags.CAPPED, 0)
    flow = 0.0 if flow < 0.0 else flow
    return cap if flow > cap else flow, raised


@step
def rated_head(head_ft: float, rule: Rule) -> float:
    """Return the head that an equation is given, which is 0 in place of a negative one if the rating says so."""
    return rule.least_head_ft if head_ft < rule.least_head_ft else head_ft


@loop
def find_speed_terms(equation: Equation, rpm: Floats, inputs: Floats, rule: Rule, ratio: Floats, term: Floats) -> None:
    for k in range(len(rpm)):
        ratio[k] = choose(rule.follows_speed, max(rpm[k], rule.lowest_running_rpm) / rule.design_rpm, 1.0)
    equation.speed_terms(ratio[: len(rpm)], inputs, term)


@loop
def find_head_terms(equation: Equation, head: Floats, rule: Rule, term: Floats, first: Index, stop: Index) -> None:
    equation.head_terms(head, term, first, stop)
    if rule.least_head_ft == 0:
        for n in range(first, stop):
            term[n] = choose(head[n] < 0, 0.0, term[n])


@equation_kernel
def rate_points(
    equation: Equation, head: Floats, rpm: Floats, inputs: Floats, rule: Rule, scratch: Floats, flow: Floats
) -> None:
    """Write the rated flow at each head and speed to `flow`. `scratch` has three rows of the same length."""
    ratio, speed_term, head_term = scratch[0], scratch[1], scratch[2]
    find_speed_terms(equation, rpm, inputs, rule, ratio, speed_term)
    find_head_terms(equation, head, rule, head_term, ZERO, Index(len(flow)))
    for n in range(len(flow)):
        q, _ = equation.flow(ratio[n], speed_term[n], rated_head(head[n], rule), head_term[n])
        is_unknown = math.isnan(rpm[n]) or (rule.needs_stages and math.isnan(head[n]))
        flow[n] = 0.0 if rpm[n] <= 0 or rpm[n] < rule.no_flow_rpm else math.nan if is_unknown else q
