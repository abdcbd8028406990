"""How well gaps can be filled: known stretches nearby are hidden, filled the same way, and compared with the truth."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.analysis.filling.stage import Rows, Stage
from pumpflow.schemas.results.corrections import BackTest

TRIES_A_SIDE = 12
_MOST_GAPS = 20


class BackTester:
    def __init__(self, stage: Stage, gaps: Sequence[Rows]) -> None:
        by_length = sorted(gaps, key=lambda gap: np.ptp(stage.times(gap)), reverse=True)
        tested = by_length[:: -(-len(gaps) // _MOST_GAPS) or 1]
        self._stage = stage
        self._line = {rows: self._squares(rows, None) for gap in tested for rows in _stretches_near(stage, gap)}

    @property
    def stretches(self) -> int:
        return len(self._line)

    def test(self, name: str | None, other: Stage | None) -> BackTest | None:
        """On the stretches in which the other stage is measured. None if there are none."""
        tried = [rows for rows in self._line if other is None or other.is_measured(*self._stage.times(rows))]
        if not tried:
            return None
        hidden = sum(last - first - 1 for first, last in tried)
        own, line = sum(self._squares(rows, other) for rows in tried), sum(self._line[rows] for rows in tried)
        return BackTest(name, (own / hidden) ** 0.5, (line / hidden) ** 0.5, len(tried))

    def _squares(self, rows: Rows, other: Stage | None) -> float:
        stage, (first, last) = self._stage, rows
        time, value = stage.estimates(rows, other)
        points = np.r_[stage.time[first], time, stage.time[last]], np.r_[stage.value[first], value, stage.value[last]]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.interp(stage.time[first + 1 : last], *points) - stage.value[first + 1 : last]
            return float(errors @ errors)


def _stretches_near(stage: Stage, gap: Rows) -> Iterator[Rows]:
    """End to end on both sides, each as long as the gap and with a reading to hide. Only measured ones are given."""
    length = int(np.ptp(stage.times(gap)))
    for direction, edge in zip((-1, 1), gap, strict=True):
        for _ in range(TRIES_A_SIDE):
            reached = int(stage.time.searchsorted(stage.time[edge] + direction * length))
            far = max(reached, edge + 2) if direction > 0 else min(reached, edge - 2)
            if not 0 <= far < len(stage.time):
                break
            first, last = sorted((edge, far))
            if np.ptp(times := stage.times((first, last))) >= length / 2 and stage.is_measured(*times):
                yield first, last
            edge = far
