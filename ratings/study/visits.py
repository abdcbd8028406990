"""Counting gaugings by the visit. Those of one visit share an error, so together they tell of the level only once."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from pumpflow.ratings.blocks import ratio_of
from pumpflow.ratings.statistics import weighted_mean
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.study import Gauging

PAUSE_HOURS = 18  # longer than a night, and shorter than a day
_LONGEST_VISIT = timedelta(days=7)
_SAME_HEAD_FT = 0.3
_SAME_SHARE = 0.02  # of a head or a speed
_NO_FREEDOM = 1e-9


def with_visits(gaugings: Sequence[Gauging]) -> list[Gauging]:
    """Return the gaugings with each measurement's visit numbered from 1, in order of date.

    A visit ends at a pause of `PAUSE_HOURS`. One that goes on is cut into equal parts, one for each whole week. An
    undated gauging is a visit of its own. A meter's gaugings are grouped by blocks of whole days instead.
    """
    if _are_metered(gaugings):
        day = _days(gaugings)
        counts = np.bincount(day).astype(float)
        block = (counts.cumsum() - counts / 2) / counts.sum() * ratio_of(counts, counts).blocks // 1
        return [replace(one, visit=n + 1) for one, n in zip(gaugings, _renumbered(block)[day].tolist(), strict=True)]
    measured = sorted((one.date or datetime.max, row) for row, one in enumerate(gaugings) if one.is_measurement)
    runs: list[list[tuple[datetime, int]]] = []
    for when, row in measured:
        if not runs or when == datetime.max or when - runs[-1][-1][0] >= timedelta(hours=PAUSE_HOURS):
            runs.append([])
        runs[-1].append((when, row))
    numbers: dict[int, int] = {}
    before = 0
    for run in runs:
        start, length = run[0][0], run[-1][0] - run[0][0]
        parts = max(length // _LONGEST_VISIT, 1)
        for when, row in run:
            numbers[row] = before + 1 + min(parts * (when - start) // max(length, _LONGEST_VISIT), parts - 1)
        before += parts
    return [replace(one, visit=numbers.get(row)) for row, one in enumerate(gaugings)]


def mean_ratio(gaugings: Sequence[Gauging], ratios: Floats, weights: Floats) -> tuple[float, float | None, int]:
    """Return the mean of some gaugings' ratios, its standard error, and the number of visits or blocks behind that.

    There is no standard error if they are too few to show it.
    """
    if _are_metered(gaugings):
        found = ratio_of(_sums(day := _days(gaugings), ratios), np.bincount(day).astype(float))
        return found.value, found.standard_error if found.blocks else None, found.blocks
    means, weights = Visits.of(gaugings).means(ratios, weights)
    return (*weighted_mean(means, weights), len(means)) if len(means) > 1 else (float(means[0]), None, 1)


class Visits(NamedTuple):
    """How some gaugings are grouped: into visits, and within a visit into settings of the head, speed and pumps.

    The gaugings of one setting are repeats, which count as their mean. Both kinds of group are numbered from 0.
    """

    visit: Ints
    setting: Ints
    is_sample: bool = False  # whether they are spread evenly over the running, so that each weighs the same

    @classmethod
    def of(cls, gaugings: Sequence[Gauging]) -> Self:
        visits = [-1 - row if one.visit is None else one.visit for row, one in enumerate(gaugings)]
        firsts: dict[object, list[int]] = defaultdict(list)
        settings = []
        for row, (visit, one) in enumerate(zip(visits, gaugings, strict=True)):
            alike = firsts[visit, frozenset(one.units), one.units_running]
            settings.append(next((first for first in alike if _is_repeat(one, gaugings[first])), row))
            alike += [row] * (settings[-1] == row)
        return cls(_renumbered(visits), _renumbered(settings), _are_metered(gaugings))

    @classmethod
    def separate(cls, count: int) -> Self:
        """Return the grouping of points whose errors are all independent."""
        return cls(np.arange(count), np.arange(count))

    def only(self, chosen: Bools) -> Self:
        return type(self)(_renumbered(self.visit[chosen]), _renumbered(self.setting[chosen]), self.is_sample)

    @property
    def visit_count(self) -> int:
        return len(np.unique(self.visit))

    @property
    def setting_count(self) -> int:
        return len(np.unique(self.setting))

    @property
    def visit_of_setting(self) -> Ints:
        return self.visit[np.unique(self.setting, return_index=True)[1]]

    @property
    def shares(self) -> Floats:
        """Each gauging's share of its visit's weight, which its settings divide equally."""
        if self.is_sample:
            return np.full(len(self.visit), self.visit_count / len(self.visit))
        return np.asarray(1 / np.bincount(self.visit_of_setting)[self.visit] / np.bincount(self.setting)[self.setting])

    def means(self, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return each visit's weighted mean of some values, and its weight, which is that of one of its gaugings."""
        return _means(self.visit, values, weights * self.shares)

    def weighted(self, columns: Floats, weights: Floats) -> Floats:
        """Return each setting's mean of some columns, scaled so that plain least squares counts each visit once."""
        means, totals = _means(self.setting, columns, weights * self.shares)
        return np.asarray((means.T * np.sqrt(totals * self.visit_count / totals.sum())).T)


class Scatter(NamedTuple):
    """The variance of a least-squares fit's errors, in two parts: between the visits' means, and within a visit.

    A variance that the fit leaves no freedom to show is NaN. With one gauging a visit, this is ordinary least squares.
    """

    between: float
    within: float
    between_freedom: float
    within_freedom: float
    visit: Ints  # of each setting
    shared: Floats  # how each visit's error enters its settings, as a unit vector

    @classmethod
    def about(cls, basis: Floats, residuals: Floats, shared: Floats, visits: Visits, least: float = 0.0) -> Self:
        """Estimate the scatter about a fit, whose arrays have been through `Visits.weighted`.

        `basis` has orthonormal columns that span the fit, `shared` is what a visit's error does to each row, and
        `least` is the smallest standard deviation to believe.
        """
        visit = visits.visit_of_setting
        shared = shared / np.maximum(np.sqrt(np.bincount(visit, shared**2)), np.finfo(float).tiny)[visit]
        blank, sizes = cls(math.nan, math.nan, 0, 0, visit, shared), np.bincount(visit)
        (fit_between, fit_within), (left_between, left_within) = map(blank._parts, (basis, residuals[:, None]))
        taken = fit_between.T @ fit_between
        between_freedom = len(sizes) - np.trace(taken)
        within_freedom = len(visit) - basis.shape[1] - between_freedom
        # Each sum of squares is divided by what it would be on average, if its variance were 1.
        between = within = math.nan
        if (expected := len(sizes) - 2 * np.trace(taken) + np.sum(taken**2)) > _NO_FREEDOM:
            between = max(np.sum(left_between**2) / expected, least**2)
        if within_freedom < 0.5:
            return cls(between, between, between_freedom, between_freedom, visit, shared)
        expected = np.sum(1 - 1 / sizes) - np.sum(fit_within**2)
        within = max(float(sizes[visit] @ left_within[:, 0] ** 2 / expected), least**2)
        if len(sizes) == 1:  # its own error cannot show, so the rating is left unchecked
            return cls(within / len(visit), within, within_freedom, within_freedom, visit, shared)
        between = float(np.maximum(between, within * np.mean(1 / sizes)))
        return cls(between, within, between_freedom, within_freedom, visit, shared)

    def covariance(self, influence: Floats) -> tuple[Floats, float]:
        """Return the covariance of some weighted sums of the rows, one for each column of `influence`.

        Also return its degrees of freedom, by Satterthwaite's rule. The covariance is NaN if it cannot be known.
        """
        parts = zip(self._parts(influence), (self.between, self.within), strict=True)
        least = _NO_FREEDOM * np.sum(influence**2)
        between, within = ((variance if np.sum(part**2) > least else 0) * part.T @ part for part, variance in parts)
        sizes = np.array([np.trace(between), np.trace(within)]) + np.finfo(float).tiny
        freedoms = np.maximum([self.between_freedom, self.within_freedom], 1)
        return between + within, float(1 / np.sum((sizes / sizes.sum()) ** 2 / freedoms))

    def _parts(self, columns: Floats) -> tuple[Floats, Floats]:
        """Split columns into a row for each visit's mean, and a row for each setting's departure from that mean."""
        between = _sums(self.visit, columns * self.shared[:, None])
        within = columns - between[self.visit] * self.shared[:, None]
        return between, within / np.sqrt(np.bincount(self.visit))[self.visit, None]


def _are_metered(gaugings: Sequence[Gauging]) -> bool:
    return any(gauging.metered for gauging in gaugings)


def _days(gaugings: Sequence[Gauging]) -> Ints:
    return _renumbered([gauging.date.toordinal() for gauging in gaugings if gauging.date])


def _is_repeat(one: Gauging, other: Gauging) -> bool:
    is_same_head = math.isclose(one.tsh_ft, other.tsh_ft, rel_tol=_SAME_SHARE, abs_tol=_SAME_HEAD_FT)
    return is_same_head and math.isclose(one.speed_ratio, other.speed_ratio, rel_tol=_SAME_SHARE)


def _renumbered(labels: Sequence[int] | Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _sums(groups: Ints, rows: Floats) -> Floats:
    sums = np.zeros((groups.max() + 1, *rows.shape[1:]))
    np.add.at(sums, groups, rows)
    return sums


def _means(groups: Ints, rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    totals = _sums(groups, weights)
    return (_sums(groups, (rows.T * weights).T).T / totals).T, totals
