"""A sound pump curve that runs down to shutoff, where Case 8 has not the shape to follow it."""

import math
from dataclasses import replace

import numpy as np

from pumpflow.ratings.study.fit_checks import ERROR_LIMITS_PCT, Check
from pumpflow.ratings.study.fitting import FitRefusedError
from pumpflow.ratings.study.hydraulics import at_design_speed
from pumpflow.ratings.study.station_curve import StationCurve

_NEAR_SHUTOFF = 1 / 3  # of the curve's largest flow
_SYMPTOMS = ("Convergence", "Limits that span zero", "Worst error", "Average absolute error", "Influential points")


def blame_the_equation(checks: list[Check], source: StationCurve, level: float) -> list[Check]:
    """If that is why the checks do not pass, they say so, in place of doubting the points."""
    failing = {check.name for check in checks if check.verdict != "pass"}
    if not failing & {"Convergence", "Worst error", "Average absolute error"} or not _runs_to_shutoff(source, level):
        return checks
    heads_ft = _heads_that_fit(source, level)
    cure = (
        f"Add fit_heads_ft = [{heads_ft[0]:g}, {heads_ft[1]:g}], or the heads at which the pump really works."
        if heads_ft
        else "Add fit_heads_ft = [low, high] for the heads at which the pump works, with at least 4 points there."
    )
    message = (
        "Case 8 cannot follow this curve down to shutoff, where the flow falls faster than any power of the head. "
        f"That is a limit of the equation, and no fault of the points. {cure}"
    )
    return [replace(check, message=message) if check.message and check.name in _SYMPTOMS else check for check in checks]


def _runs_to_shutoff(source: StationCurve, level: float) -> bool:
    """A curve with a mistyped point is seldom in order, and is still to be doubted."""
    curve = source.curve
    q_cfs, head_ft = (
        column[curve.used] for column in at_design_speed(curve.q_cfs, source.tsh_ft(level), curve.speed_ratio)
    )
    order = np.argsort(q_cfs)
    return bool(q_cfs.min() < _NEAR_SHUTOFF * q_cfs.max() and (np.diff(head_ft[order]) <= 0).all())


def _heads_that_fit(source: StationCurve, level: float) -> tuple[float, float] | None:
    """The widest range, from the lowest head up, over which the worst error is within its limit."""
    heads_ft = np.sort(source.design_heads_ft()[source.curve.used])
    for top_ft in heads_ft[-2::-1]:
        limits_ft = math.floor(heads_ft[0] * 10) / 10, math.ceil(top_ft * 10) / 10
        try:
            fit = (part := source.within(limits_ft)).fit(level)
        except FitRefusedError:
            break
        curve = part.curve
        misses = np.abs(fit.flow_cfs(part.tsh_ft(level), curve.speed_ratio) - curve.q_cfs)
        if fit.is_rating and (100 * misses <= ERROR_LIMITS_PCT["curve"][0] * curve.q_cfs)[curve.used].all():
            return limits_ft
    return None
