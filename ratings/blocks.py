"""Estimates from a meter's record, with standard errors that are taken from blocks of whole days.

A rating's errors persist for hours or days, so readings are far from independent, and even days are not quite so. Each
estimate solves ΣA·x = Σb, where every day adds a matrix A and a vector b. Its error is found by leaving out one block
of consecutive days at a time: the jackknife for groups of unequal size, of Busing, Meijer and van der Leeden (1999).
"""

import math
from typing import NamedTuple

import numpy as np

from pumpflow.ratings.statistics import coverage_factor
from pumpflow.schemas.arrays import Floats

LEAST_BLOCKS = 3
_BLOCKS_POWER = 0.4  # so that a longer record has both more blocks and longer ones: 4 in a month, and 11 in a year
_MOST_CORRELATION = 0.95  # between one day's error and the next day's
_LEAST_OF_DAYS_ERROR = 0.5  # of the standard error that independent days would give
_MOST_LEVERAGE = 0.9  # A block that holds more of the evidence cannot be checked against the others.


class BlockEstimate(NamedTuple):
    value: float
    standard_error: float = math.nan  # NaN if there are too few blocks
    blocks: int = 0
    evidence: float = 0.0  # With the same scatter, the variance would fall in proportion to this.

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval, or NaN if there is none."""
        return self.standard_error * coverage_factor(self.blocks - 1) if self.blocks else math.nan

    def widened(self, by: float) -> "BlockEstimate":
        """Return the estimate with a standard error that makes its margin larger by an amount."""
        return (
            self._replace(standard_error=self.standard_error + by / coverage_factor(self.blocks - 1))
            if self.blocks and by
            else self
        )


def solved(matrices: Floats, vectors: Floats, parts: int | None = None) -> list[BlockEstimate]:
    """Return the first `parts` of x, or all, given the matrix and the vector of each day, in order of time."""
    inverse = np.linalg.pinv(matrices.sum(axis=0), hermitian=True)
    solution = inverse @ vectors.sum(axis=0)
    misfits = vectors - matrices @ solution
    return [
        BlockEstimate(float(solution[n]), *_error(matrices, misfits, row, n), evidence=float(1 / row[n]))
        for n, row in enumerate(inverse[:parts])
    ]


def ratio_of(measured: Floats, rated: Floats) -> BlockEstimate:
    """Return the ratio of two volumes, given each for each day. The rated volume must be above zero in all."""
    return solved(rated[:, None, None], measured[:, None])[0]


def _error(matrices: Floats, misfits: Floats, row: Floats, part: int) -> tuple[float, int]:
    """Return one part's standard error and number of blocks. `row` is that part's row of the inverse of ΣA."""
    share = np.maximum(matrices @ row @ row / row[part], 0)  # what each day tells of this part. They add up to 1
    days = 1 / float(share @ share)  # the number of equal days that would tell as much
    if round(days) < LEAST_BLOCKS:
        return math.nan, 0
    block = np.minimum(share.cumsum() - share / 2, 1 - 1e-9) * max(round(days**_BLOCKS_POWER), LEAST_BLOCKS) // 1
    firsts = np.unique(block, return_index=True)[1]
    shares, own, own_misfits = (np.add.reduceat(one, firsts) for one in (share, matrices, misfits))
    if len(firsts) < LEAST_BLOCKS or not 0 < shares.min() <= shares.max() < _MOST_LEVERAGE:
        return math.nan, 0
    moves = np.einsum("bk,bk->b", np.linalg.pinv(own.sum(axis=0) - own, hermitian=True)[:, part], own_misfits)
    variance = float(((1 - shares) ** 2 / shares) @ moves**2) / (len(firsts) - 1)
    errors = (misfits @ row)[share > 0]
    # A few blocks can agree by luck, far better than their own days do.
    least = _LEAST_OF_DAYS_ERROR * float(np.linalg.norm(errors))
    return max(math.sqrt(variance * _inflation(errors, len(firsts))), least), len(firsts)


def _inflation(errors: Floats, blocks: int) -> float:
    """Return the factor by which blocks understate a variance, because an error at the end of one lasts into the next.

    The days' errors are taken to be autoregressive, with the correlation that consecutive days show.
    """
    days, squares = len(errors), float(errors @ errors)
    seen = float(errors[1:] @ errors[:-1]) / squares if squares else 0.0
    # A short record shows too little of it. Half of its standard error is added too, since too little costs the most.
    rho = min(max(seen + (1 + 3 * seen) / days + 0.5 / math.sqrt(days), 0), _MOST_CORRELATION)

    def variance_of_mean(n: float) -> float:
        return float(((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2)) / n)

    return (blocks - 1) * variance_of_mean(days) / (variance_of_mean(days / blocks) - variance_of_mean(days))
