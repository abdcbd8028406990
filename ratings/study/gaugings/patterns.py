"""Checks for a pattern in the gaugings' errors: by date, by speed, by unit, or in a few of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from pumpflow.plumbing.wording import lines_text
from pumpflow.ratings.study.fit_checks import Check, check_of
from pumpflow.ratings.study.gaugings.comparing import RatedGauging
from pumpflow.ratings.study.gaugings.statistics import Estimate, Line, weights_of, years_of
from pumpflow.schemas.arrays import Floats

# How often sound gaugings trip each check. It is half the usual 5%, because there are four checks.
FALSE_ALARMS = 0.025
_LIMIT = f"p of at least {FALSE_ALARMS:g}"
_LEAST_GAUGINGS = 4
_LEAST_SCATTER_PCT = 0.25  # no gauging is better, and without a floor rounding would make patterns in exact figures


@dataclass(frozen=True)
class Drift:
    pct_per_year: float  # the slope of the new rating's errors against the date, without the outliers
    standard_error: float  # its standard error


@dataclass(frozen=True)
class Patterns:
    checks: list[Check]
    outliers: list[int]
    drift: Drift | None


def find_patterns(gaugings: list[RatedGauging], has_curve: bool) -> Patterns:
    """A check is left out if the gaugings cannot show its pattern. Outliers go first, or they would hide the rest."""
    measured = [gauging for gauging in gaugings if gauging.is_measurement and gauging.rated_cfs > 0]
    if len(measured) < _LEAST_GAUGINGS:
        return Patterns([], [], None)
    outliers = _outliers(measured)
    sound = [gauging for gauging in measured if gauging not in outliers]
    years, speeds = years_of(sound), np.array([10 * gauging.speed_ratio for gauging in sound])
    by_date, by_speed = _slope(sound, years, least_span=1), _slope(sound, speeds, least_span=0.5)
    checks = [
        *([_trend(*by_date, has_curve)] if by_date else []),
        *([_speed_dependence(*by_speed)] if by_speed else []),
        *_unit_difference(sound),
        _named_outliers(outliers),
    ]
    return Patterns(checks, [gauging.line for gauging in outliers], by_date and Drift(*by_date[0]))


def _errors_pct(gaugings: list[RatedGauging]) -> Floats:
    return np.array([gauging.error_pct for gauging in gaugings])


def _slope(gaugings: list[RatedGauging], x: Floats, least_span: float) -> tuple[Estimate, float] | None:
    """Of the errors against x, and its p by Student's t."""
    known = np.isfinite(x)
    if known.sum() < _LEAST_GAUGINGS or np.ptp(x[known]) < least_span:
        return None
    slope = Line.through(x[known], _errors_pct(gaugings)[known], weights_of(gaugings)[known], _LEAST_SCATTER_PCT).slope
    return slope, float(2 * stdtr(known.sum() - 2, -abs(slope.value / slope.standard_error)))


def _tested(name: str, found: str, p: float, message: str) -> Check:
    return check_of(name, f"{found}, p {'< 0.001' if p < 0.001 else f'= {p:.3f}'}", _LIMIT, p >= FALSE_ALARMS, message)


def _trend(slope: Estimate, p: float, has_curve: bool) -> Check:
    found = f"{slope.value:+z.2f} ± {slope.standard_error:.2f}% a year"
    cure = 'Add calibrate = "drift" for dated ratings that follow it.' if has_curve else "Rate each period on its own."
    step = "If it changed at one date, give the study a from."
    cause = "as when a pump wears" if slope.value > 0 else "as after an overhaul or a change of meter"
    return _tested("trend", found, p, f"The rating's error at the gaugings drifts by {found}, {cause}. {cure} {step}")


def _speed_dependence(slope: Estimate, p: float) -> Check:
    found = f"{slope.value:+z.1f} ± {slope.standard_error:.1f}% for a tenth of design speed"
    message = (
        f"The rating's error at the gaugings changes by {found}, so the affinity laws do not hold here. "
        "Check the tachometer, design_rpm and the outlet's level."
    )
    return _tested("speed_dependence", found, p, message)


def _unit_difference(gaugings: list[RatedGauging]) -> Iterator[Check]:
    """By an analysis of variance, of the gaugings in which one unit ran alone."""
    alone = [gauging for gauging in gaugings if gauging.unit]
    names, groups = np.unique([str(gauging.unit) for gauging in alone], return_inverse=True)
    if len(names) < 2 or (freedom := len(alone) - len(names)) < 2:
        return
    errors_pct, weights = _errors_pct(alone), weights_of(alone) / weights_of(alone).mean()
    means = np.bincount(groups, weights * errors_pct) / np.bincount(groups, weights)
    between = weights @ (means[groups] - np.average(errors_pct, weights=weights)) ** 2 / (len(names) - 1)
    within = max(weights @ (errors_pct - means[groups]) ** 2 / freedom, _LEAST_SCATTER_PCT**2)
    each = ", ".join(f"{mean:+z.1f}% for unit {name}" for name, mean in zip(names, means, strict=True))
    message = f"The units differ: the rating's mean error is {each}. Give each a study of its own, with units."
    p = float(fdtrc(len(names) - 1, freedom, between / within))
    yield _tested("unit_difference", f"{np.ptp(means):.1f}% apart", p, message)


def _outliers(gaugings: list[RatedGauging]) -> list[RatedGauging]:
    """Rosner's generalised ESD test, which finds outliers that hide one another. Up to a fifth can be named.

    Gaugings may scatter normally or log-normally. The square root of their ratio is skewed little by either.
    """
    roots = np.sqrt([gauging.q_cfs / gauging.rated_cfs for gauging in gaugings])
    values = 200 * roots / np.median(roots)  # in percent of the flow
    weights, left, removed, found = weights_of(gaugings), list(range(len(gaugings))), [], 0
    for _ in range(max(1, len(gaugings) // 5)):
        n, own = len(left), weights[left] / weights[left].mean()
        misses = np.sqrt(own) * (values[left] - np.average(values[left], weights=own))
        scatter = max(np.sqrt(misses @ misses / (n - 1)), _LEAST_SCATTER_PCT)
        distances = np.abs(misses) / scatter / np.sqrt(np.maximum(1 - own / n, 1e-9))
        t = stdtrit(n - 2, 1 - FALSE_ALARMS / (2 * n))
        removed.append(left.pop(int(distances.argmax())))
        found = len(removed) if distances.max() > t * np.sqrt((n - 1) / (n - 2 + t**2)) else found
    return [gaugings[row] for row in sorted(removed[:found])]


def _named_outliers(outliers: list[RatedGauging]) -> Check:
    value = lines_text([gauging.line for gauging in outliers]) if outliers else "none"
    each = "; ".join(
        f"line {one.line}{f' ({one.date:%Y-%m-%d})' if one.date else ''}, with an error of {one.error_pct:+.1f}%"
        for one in outliers
    )
    message = (
        f"Far from the other gaugings: {each}. An outlier still counts in the rating and in gauged. "
        "Check its field notes, and correct it or set its category to unused."
    )
    return check_of("outliers", value, "none", not outliers, message)
