"""The limit on a series' rows at one time. The store works through a file in spans of time, and cannot cut one."""

from collections import Counter

import numpy as np

from pumpflow.formats.tables import limits
from pumpflow.plumbing.clock import to_iso
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError

# Only crowds are followed, so that memory does not grow with the file. The counts can be low, but never high.
_LEAST_IN_A_PIECE = 10
_MOST_FOLLOWED = 100_000


class CrowdedTimes:
    def __init__(self, table: str) -> None:
        self._table = table
        self._rows: Counter[tuple[str, int]] = Counter()  # by series and time

    def check(self, series: str, ms: Ints) -> None:
        """Count the next piece of a series."""
        if (ms[1:] > ms[:-1]).all():
            return
        times, counts = np.unique(ms, return_counts=True)
        crowded = counts >= _LEAST_IN_A_PIECE
        for time, rows in zip(times[crowded].tolist(), counts[crowded].tolist(), strict=True):
            self._rows[series, time] += rows
            if self._rows[series, time] > limits.ROWS_AT_ONE_TIME:
                raise InputError(
                    f"{self._table}: {series} has more than the limit of {limits.ROWS_AT_ONE_TIME:,} rows at one "
                    f"time, {to_iso(time).replace('T', ' ')}.\nCorrect the times, or remove the repeated rows."
                )
        if len(self._rows) > _MOST_FOLLOWED:
            self._rows = Counter(dict(self._rows.most_common(_MOST_FOLLOWED // 2)))
