"""Calibrating a pump curve's rating to gaugings: by adjusting head losses, or by a constant or drifting factor."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from pumpflow.plumbing.clock import to_datetime, to_ms
from pumpflow.plumbing.wording import count
from pumpflow.ratings.statistics import Estimate, FittedLine
from pumpflow.ratings.study.comparison import (
    YEAR_MS,
    dates_in_years,
    flow_weights,
    gaugings_below,
    heads_and_ratios,
    lines_or_times,
    mean_flows,
    percent_weights,
)
from pumpflow.ratings.study.fitting import AnyFit, DatedFit
from pumpflow.ratings.study.hydraulics import AVERAGE, MAXIMUM, MINIMUM, StationCurve
from pumpflow.ratings.study.visits import Visits, mean_ratio
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.result import Result
from pumpflow.schemas.study import CalibrationMethod, FitRefusedError, Gauging

_DRIFT_STEP = 0.02  # of the flow, so that a dated rating is within about 1% of the drift


class Calibration(Result):
    """How a pump curve's rating was calibrated to the gaugings, and its error before and after."""

    count: int  # the number of gaugings used
    level: float  # the level of the losses: 0 is the minimum, 0.5 the average and 1 the maximum
    rms_before_cfs: float  # the root-mean-square error at average losses, with no factor
    rms_after_cfs: float  # the root-mean-square error after calibration
    method: CalibrationMethod = "losses"  # the study's `calibrate`
    scale: float | None = None  # the factor on the curve's flows. With `drift`, that of the latest rating
    standard_error: float | None = None  # the standard error of that factor, unless one visit gave it
    scale_per_year: float | None = None  # with `drift`, how much the factor changes in a year

    def sentence(self, flow_unit: str) -> str:
        gaugings = count(self.count, "gauging")
        misses = f"{self.rms_before_cfs:#.3g} to {self.rms_after_cfs:#.3g} {flow_unit}"
        if self.method == "losses":
            done = (
                f"The losses were calibrated to {gaugings}. Their level is {self.level:.2f}, where 0 is the minimum, "
                "0.5 the average and 1 the maximum."
            )
        else:
            factor = f"{self.scale:.4f}"
            factor += "" if self.standard_error is None else f", with a standard error of {self.standard_error:.4f}"
            drift = (
                f" that changes by {self.scale_per_year:+.4f} a year. The latest is"
                if self.method == "drift"
                else " of"
            )
            done = f"The curve was scaled to {gaugings}, by a factor{drift} {factor}."
        return f"{done} The root-mean-square error went from {misses}."


class ScaledFits(NamedTuple):
    calibration: Calibration
    fits: list[DatedFit]
    step_on: Callable[
        [datetime | None], float
    ]  # a date's factor over that of the smooth drift, which its step stands for


def calibrating_gaugings(gaugings: list[Gauging]) -> list[Gauging]:
    """Return the gaugings used for calibration, which are those of the categories `fit` and `calibrate`."""
    return [gauging for gauging in gaugings if gauging.category in ("fit", "calibrate")]


def refuse_gaugings_below(fit: AnyFit, gaugings: list[Gauging]) -> None:
    """Refuse to calibrate where a table only holds its first flow, which would raise the rating at every head."""
    if below := gaugings_below(fit, gaugings):
        raise FitRefusedError(
            f"the head on {lines_or_times(below)} is well below the table's, where its first flow is only held, so it "
            "cannot calibrate the table. Add a point of lower head to the curve"
            + ("." if below[0].metered else ", or set the category to validate.")
        )


def calibrate_losses(source: StationCurve, gaugings: list[Gauging]) -> Calibration:
    """Return the calibration whose head losses, from 0 (minimum) to 1 (maximum), fit the gaugings by least squares."""

    def rms_cfs(level: float) -> float:
        return _rms_cfs(mean_flows(gaugings, source.fit(level).flow_cfs), gaugings)

    inside = minimize_scalar(rms_cfs, bounds=(MINIMUM, MAXIMUM), options={"xatol": 1e-4})
    level = min(MINIMUM, MAXIMUM, float(inside.x), key=rms_cfs)
    return Calibration(len(gaugings), level, rms_cfs(AVERAGE), rms_cfs(level))


def calibrate_scale(shape: AnyFit, gaugings: list[Gauging], method: CalibrationMethod, first_month: int) -> ScaledFits:
    """Return a fit scaled by the mean ratio of gauged to rated flow, or for `drift`, by that ratio's trend in time.

    A drifting factor changes in steps at the starts of water years, which begin in `first_month`.
    """
    _refuse_unsuitable_gaugings(shape, gaugings, method)
    rated_cfs, weights, visits = mean_flows(gaugings, shape.flow_cfs), percent_weights(gaugings), Visits.of(gaugings)
    ratios, years = np.array([gauging.q_cfs for gauging in gaugings]) / rated_cfs, dates_in_years(gaugings)
    steps: Sequence[tuple[datetime | None, tuple[float, float | None]]]
    if method == "drift":
        line = FittedLine.through(visits.means(years, weights)[0], *visits.means(ratios, weights))
        steps, freedom = _drift_steps(line, years.min(), years.max(), first_month), visits.visit_count - 2
    else:
        scale, error, used = mean_ratio(gaugings, ratios, weights)
        line, steps, freedom = None, [(None, (scale, error))], used - 1
    if min(factor for _, (factor, _) in steps) <= 0:
        raise FitRefusedError("a straight drift through the gaugings falls to no flow at all. Look for an outlier.")
    gauged = (*heads_and_ratios(gaugings), weights * visits.shares)
    fits = [DatedFit(start, shape.scaled(factor, error, freedom, gauged)) for start, (factor, error) in steps]
    if not fits[-1].fit.is_rating:
        raise FitRefusedError("the gaugings scatter too much to give a factor. Look for a slip in one of them.")

    def factor_on(when: datetime | None) -> float:
        return [factor for start, (factor, _) in steps if not (start and when) or start <= when][-1]

    def step_on(when: datetime | None) -> float:
        year = min(max(to_ms(when) / YEAR_MS, years.min()), years.max()) if when else years.max()
        return factor_on(when) / line.at(year).value if line else 1.0

    after_cfs = rated_cfs * [factor_on(gauging.date) for gauging in gaugings]
    misses = _rms_cfs(rated_cfs, gaugings), _rms_cfs(after_cfs, gaugings)
    (scale, error), per_year = steps[-1][1], line.slope.value if line else None
    return ScaledFits(Calibration(len(gaugings), AVERAGE, *misses, method, scale, error, per_year), fits, step_on)


def _refuse_unsuitable_gaugings(shape: AnyFit, gaugings: list[Gauging], method: CalibrationMethod) -> None:
    needs = f'calibrate = "{method}" needs'
    if len(gaugings) < (least := 4 if method == "drift" else 2):
        raise FitRefusedError(
            f"{needs} at least {least} gaugings of the category calibrate or fit, but has "
            f"{count(len(gaugings), 'such gauging')}. Change the categories, or leave them blank."
        )
    for gauging, q_cfs in zip(gaugings, mean_flows(gaugings, shape.flow_cfs), strict=True):
        if q_cfs <= 0:
            raise FitRefusedError(
                f"{lines_or_times([gauging])}: the curve gives no flow at this head and speed, so no factor can reach "
                "the gauging. Check the curve and the piping"
                + ("." if gauging.metered else ", or correct the gauging or set it to unused.")
            )
        if method == "drift" and gauging.date is None:
            raise FitRefusedError(f"line {gauging.line}: {needs} each gauging's date. Fill it in.")
    if method == "drift" and np.ptp(dates_in_years(gaugings)) < 1:
        raise FitRefusedError(f'{needs} gaugings that span at least a year. Use calibrate = "scale".')
    if method == "drift" and (visits := Visits.of(gaugings).visit_count) < least:
        raise FitRefusedError(f'{needs} at least {least} visits, but has {visits}. Use calibrate = "scale".')


def _drift_steps(
    line: FittedLine, first: float, last: float, first_month: int
) -> list[tuple[datetime | None, Estimate]]:
    """Approximate a scale factor's linear trend by steps of whole water years. Return each step's start and factor.

    `first` and `last` are the dates of the first and last gaugings, in years since 1970. Each factor is the trend's
    value at the middle of the step's part of that period, so the trend is never extrapolated.
    """
    years_each = max(1, math.floor(min(_DRIFT_STEP * line.level.value / max(abs(line.slope.value), 1e-9), 1000)))
    began, ended = (to_datetime(round(year * YEAR_MS)) for year in (first, last))
    new_years = (datetime(year, first_month, 1) for year in range(began.year + years_each, ended.year + 1, years_each))
    starts = [start for start in new_years if start < ended]
    edges = np.array([first, *(to_ms(start) / YEAR_MS for start in starts), last])
    return list(zip([None, *starts], map(line.at, (edges[:-1] + edges[1:]) / 2), strict=True))


def _rms_cfs(rated_cfs: Floats, gaugings: list[Gauging]) -> float:
    misses_cfs = rated_cfs - [gauging.q_cfs for gauging in gaugings]
    return float(np.sqrt(np.average(misses_cfs**2, weights=flow_weights(gaugings) * Visits.of(gaugings).shares)))
