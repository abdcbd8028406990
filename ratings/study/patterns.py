"""Looking for patterns in a rating's errors at the gaugings: by date, speed, unit and number running, and outliers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc, stdtrit

from pumpflow.plumbing.wording import lines_text, listed
from pumpflow.ratings.statistics import Estimate
from pumpflow.ratings.study.checks import Check, checked
from pumpflow.ratings.study.comparison import (
    RatedGauging,
    compared_gaugings,
    dates_in_years,
    error_pct,
    heads_and_ratios,
    percent_weights,
)
from pumpflow.ratings.study.visits import Scatter, Visits
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.result import Result

# How often sound gaugings trip each check. It is half the usual 5%, because there are several checks.
FALSE_ALARMS = 0.025
_P_LIMIT = f"p of at least {FALSE_ALARMS:g}"
_LEAST_GAUGINGS = 4
_ENOUGH_TO_CHOOSE = 10  # gaugings, for the choice of other causes to add few false alarms
_UNDECIDED = Estimate(np.nan, np.nan), 1.0
_COLLINEAR = 1e-9  # of a regression's largest singular value
_LEAST_SCATTER_PCT = 0.25  # no gauging is better, and without a floor rounding would make patterns in exact figures


class Drift(Result):
    """The trend in time of the new rating's errors at the gaugings, in percent a year."""

    pct_per_year: float  # the slope of the new rating's errors against the date, without the outliers
    standard_error: float  # its standard error


@dataclass(frozen=True)
class Patterns:
    checks: list[Check]
    outliers: list[int]
    drift: Drift | None


def find_patterns(
    gaugings: list[RatedGauging], has_curve: bool, step_on: Callable[[datetime | None], float] | None = None
) -> Patterns:
    """Check the gaugings' errors for outliers, and for patterns by date, speed, unit and the number of units running.

    Outliers are set aside first, or they would hide the rest. A check that the gaugings cannot decide is left out.
    `step_on` gives the factor by which a dated rating's steps leave its drift. The tests take the steps out, since they
    could pass for a pattern, but the errors that are quoted keep them.
    """
    offered = compared_gaugings(gaugings)
    measured = [_with_rated(one, one.rated_cfs / step_on(one.date)) for one in offered] if step_on else offered
    if (visits := Visits.of(measured)).setting_count < _LEAST_GAUGINGS:
        return Patterns([], [], None)
    # Else the few gaugings with several units running would pass for outliers, and their loss for other patterns.
    far = [] if visits.is_sample else _outlying_settings(_as_if_alone(measured, _running_effect(measured)), visits)
    is_far = np.isin(visits.setting, far)
    outliers, sound = list(compress(offered, is_far)), list(compress(measured, ~is_far))
    by_running = _running_effect(sound)
    effect = None if by_running and by_running.rivals else by_running
    sound, quoted = _as_if_alone(sound, effect), _as_if_alone(list(compress(offered, ~is_far)), effect)
    years, speeds = dates_in_years(sound), np.array([10 * gauging.speed_ratio for gauging in sound])
    by_date, by_speed = _slope(sound, years, least_span=1), _slope(sound, speeds, least_span=0.5)
    checks = [
        *([_trend(*by_date, has_curve)] if by_date else []),
        *([_speed_dependence(*by_speed)] if by_speed else []),
        *_unit_difference(sound, quoted),
        *([_units_running(by_running)] if by_running else []),
        *([] if visits.is_sample else [_named_outliers(outliers)]),  # a meter's were screened, and cannot be edited
    ]
    return Patterns(checks, [one.line for one in outliers], by_date and Drift(*by_date[0]))


def _with_rated(gauging: RatedGauging, rated_cfs: float) -> RatedGauging:
    return replace(gauging, rated_cfs=rated_cfs, error_pct=error_pct(rated_cfs, gauging.q_cfs))


def _errors_pct(gaugings: list[RatedGauging]) -> Floats:
    return np.array([gauging.error_pct for gauging in gaugings])


def _slope(gaugings: list[RatedGauging], x: Floats, least_span: float) -> tuple[Estimate, float] | None:
    """Return the slope of the errors against x and its p-value by Student's t, or None if x varies too little."""
    known = np.isfinite(x)
    if known.sum() < _LEAST_GAUGINGS or np.ptp(x[known]) < least_span:
        return None
    slope, p = _regression(list(compress(gaugings, known)), x[known, None] - x[known].mean())
    return (slope, p) if np.isfinite(slope.standard_error) else None


def _significance_check(name: str, found: str, p: float, message: str) -> Check:
    return checked(name, f"{found}, p {'< 0.001' if p < 0.001 else f'= {p:.3f}'}", _P_LIMIT, p >= FALSE_ALARMS, message)


def _trend(slope: Estimate, p: float, has_curve: bool) -> Check:
    found = f"{slope.value:+z.2f} ± {slope.standard_error:.2f}% a year"
    cure = 'Add calibrate = "drift" for dated ratings that follow it.' if has_curve else "Rate each period on its own."
    step = "If it changed at one date, give the study a from."
    cause = "as when a pump wears" if slope.value > 0 else "as after an overhaul or a change of meter"
    return _significance_check(
        "trend", found, p, f"The rating's error at the gaugings drifts by {found}, {cause}. {cure} {step}"
    )


def _speed_dependence(slope: Estimate, p: float) -> Check:
    found = f"{slope.value:+z.1f} ± {slope.standard_error:.1f}% for a tenth of design speed"
    message = (
        f"The rating's error at the gaugings changes by {found}, so the affinity laws do not hold here. "
        "Check the tachometer, design_rpm and the outlet's level."
    )
    return _significance_check("speed_dependence", found, p, message)


def _unit_difference(gaugings: list[RatedGauging], quoted: list[RatedGauging]) -> Iterator[Check]:
    """Check whether the units differ, by an analysis of variance of the gaugings of one unit."""
    alone = [gauging for gauging in gaugings if gauging.unit]
    names, groups = np.unique([str(gauging.unit) for gauging in alone], return_inverse=True)
    if len(names) < 2:
        return
    contrast, p = _regression(alone, np.eye(len(names))[groups, 1:])
    if np.isnan(contrast.standard_error):
        return
    weights = percent_weights(alone) * Visits.of(alone).shares
    means = np.bincount(groups, weights * _errors_pct([one for one in quoted if one.unit])) / np.bincount(
        groups, weights
    )
    each = ", ".join(f"{mean:+z.1f}% for unit {name}" for name, mean in zip(names, means, strict=True))
    message = f"The units differ: the rating's mean error is {each}. Give each a study of its own, with units."
    yield _significance_check("unit_difference", f"{np.ptp(means):.1f}% apart", p, message)


class _RunningEffect(NamedTuple):
    slope: Estimate  # of the error, in percent for each further unit that runs
    p: float
    rivals: list[str]  # what else would explain it as well


def _running_effect(gaugings: list[RatedGauging]) -> _RunningEffect | None:
    """Return how the errors go with the number of units running, or None unless two differ from the usual number.

    More units run in a flood, so the number often goes with the head, the speed, the date or the units gauged. Each of
    those that explains errors which the number cannot is regressed out.
    """
    running = np.array([gauging.units_running for gauging in gaugings])
    settings = running[np.unique(Visits.of(gaugings).setting, return_index=True)[1]]
    if len(settings) < _LEAST_GAUGINGS or len(settings) - np.bincount(settings).max() < 2:
        return None
    number, others = running[:, None].astype(float), _other_causes(gaugings)

    def p_of(tested: Floats, *given: Floats) -> float:
        return _regression(gaugings, tested, *given)[1]

    kept = [columns for columns in others.values() if p_of(columns, number) < FALSE_ALARMS]
    rivals = [
        name for name, columns in others.items() if p_of(columns, *kept) < FALSE_ALARMS <= p_of(number, columns, *kept)
    ]
    slope, p = _regression(gaugings, number, *kept)
    if len(settings) < _ENOUGH_TO_CHOOSE:  # a cause that fits a few gaugings by chance would hide their scatter
        p = max(p, p_of(number))
    return _RunningEffect(slope, p, rivals) if np.isfinite(slope.standard_error) else None


def _other_causes(gaugings: list[RatedGauging]) -> dict[str, Floats]:
    """Return the columns of a regression for each other possible cause of error, with any unknown at its mean."""
    head_ft, ratio = heads_and_ratios(gaugings)
    names = sorted({name for gauging in gaugings for name in gauging.units})
    shares = [[(name in one.units) / (len(one.units) or np.nan) for name in names] for one in gaugings]
    causes = {
        "head": (head_ft / ratio**2)[:, None],
        "speed": ratio[:, None],
        "date": dates_in_years(gaugings)[:, None],
        "units gauged": np.array(shares),
    }
    means = {name: np.nansum(x, axis=0) / np.maximum(np.isfinite(x).sum(axis=0), 1) for name, x in causes.items()}
    return {name: np.nan_to_num(x - means[name]) for name, x in causes.items()}


def _regression(gaugings: list[RatedGauging], tested: Floats, *given: Floats) -> tuple[Estimate, float]:
    """Regress the errors on some columns. Return the last tested column's slope, and the F test of all those tested.

    If they add nothing to the given columns, or leave no scatter to judge by, the slope is NaN and p is 1.
    """
    visits = Visits.of(gaugings)
    columns = np.column_stack([_errors_pct(gaugings), np.ones(len(gaugings)), *given, tested])
    rows = visits.weighted(columns, percent_weights(gaugings))
    errors_pct, whole = rows[:, 0], rows[:, 1:]
    basis, fewer = (orth(part, _COLLINEAR) for part in (whole, whole[:, : whole.shape[1] - tested.shape[1]]))
    if (added := basis.shape[1] - fewer.shape[1]) <= 0 or len(rows) - basis.shape[1] < 2:
        return _UNDECIDED
    residuals_pct = errors_pct - basis @ (basis.T @ errors_pct)
    scatter = Scatter.about(basis, residuals_pct, whole[:, 0], visits, _LEAST_SCATTER_PCT)
    contrasts = np.linalg.svd(basis - fewer @ (fewer.T @ basis), full_matrices=False)[0][:, :added]
    covariance, freedom = scatter.covariance(contrasts)
    if np.isnan(covariance).any():
        return _UNDECIDED
    found, last = contrasts.T @ errors_pct, np.linalg.pinv(whole, _COLLINEAR)[-1]
    p = fdtrc(added, freedom, found @ np.linalg.solve(covariance, found) / added)
    return Estimate(float(last @ errors_pct), float(np.sqrt(scatter.covariance(last[:, None])[0].item()))), float(p)


def _as_if_alone(gaugings: list[RatedGauging], effect: _RunningEffect | None) -> list[RatedGauging]:
    """Return the gaugings with any significant effect of the other running units taken out of their errors."""
    if effect is None or effect.p >= FALSE_ALARMS:
        return gaugings
    errors_pct = [max(one.error_pct - effect.slope.value * (one.units_running - 1), -99) for one in gaugings]
    return [_with_rated(one, one.q_cfs * (1 + error / 100)) for one, error in zip(gaugings, errors_pct, strict=True)]


def _units_running(effect: _RunningEffect) -> Check:
    found = f"{effect.slope.value:+z.1f} ± {effect.slope.standard_error:.1f}% for each further unit running"
    cause = (
        "as when the pumps share a force main. A shared force main is not modelled: each pump is rated as if it ran "
        "alone, so the flow is too high while several run. Check also that each flow is that of all the units gauged."
        if effect.slope.value > 0
        else "the opposite of what a shared force main does. Check how many units each flow is that of."
    )
    doubt = (
        f" These gaugings cannot tell that from an effect of the {listed(effect.rivals, 4, ' or the ')}. "
        "Gauge each unit alone and with others, on one day and at one speed."
    )
    message = f"The rating's error at the gaugings changes by {found}, {cause}" + doubt * bool(effect.rivals)
    return _significance_check("units_running", found, effect.p, message)


def _outlying_settings(gaugings: list[RatedGauging], visits: Visits) -> list[int]:
    """Return the outliers among the visits' settings, up to a fifth of them, by Rosner's generalised ESD test.

    That test finds outliers that hide one another. Gaugings may scatter normally or log-normally, so it is applied to
    the square root of gauged over rated flow, which is skewed little by either.
    """
    repeats = np.bincount(visits.setting)
    roots = np.bincount(visits.setting, np.sqrt([one.q_cfs / one.rated_cfs for one in gaugings])) / repeats
    values = 200 * roots / np.median(roots)  # in percent of the flow
    weights = np.bincount(visits.setting, percent_weights(gaugings)) / repeats
    left, removed, found = list(range(len(values))), [], 0
    for _ in range(max(1, len(values) // 5)):
        n, own = len(left), weights[left] / weights[left].mean()
        misses = np.sqrt(own) * (values[left] - np.average(values[left], weights=own))
        scatter = max(np.sqrt(misses @ misses / (n - 1)), _LEAST_SCATTER_PCT)
        distances = np.abs(misses) / scatter / np.sqrt(np.maximum(1 - own / n, 1e-9))
        t = stdtrit(n - 2, 1 - FALSE_ALARMS / (2 * n))
        removed.append(left.pop(int(distances.argmax())))
        found = len(removed) if distances.max() > t * np.sqrt((n - 1) / (n - 2 + t**2)) else found
    return removed[:found]


def _named_outliers(outliers: list[RatedGauging]) -> Check:
    value = lines_text([gauging.line for gauging in outliers]) if outliers else "none"
    named = [
        f"line {one.line}{f' ({one.date:%Y-%m-%d})' if one.date else ''}, with an error of {one.error_pct:+.1f}%"
        for one in outliers
    ]
    each = listed(named, 10, "; ")
    message = (
        f"Far from the other gaugings: {each}. An outlier still counts in the rating and in gauged. "
        "Check its field notes, and correct it or set its category to unused."
    )
    return checked("outliers", value, "none", not outliers, message)
