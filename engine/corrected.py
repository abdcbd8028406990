"""A series with its corrections, which apply as it is read, in the order in which they were made."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_

import numpy as np

from pumpflow.engine.edits import Edit, Editor, Pieces, edits_of
from pumpflow.engine.markers import Markers
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import ALWAYS, FOREVER
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.source import Basis, Readings, Series, one_reading
from pumpflow.schemas.spans import Span, joined_spans

_STATUS_BITS = 8
_ORIGIN_ZERO = -(1 << 45)  # long before any reading


def markers_of(series: Series) -> Markers:
    return series.markers if isinstance(series, CorrectedSeries) else Markers(series)


class CorrectedSeries:
    def __init__(self, raw: Series, corrections: Sequence[Correction], stored: Callable[[str], Readings]) -> None:
        self.raw, self.corrections, self._stored = raw, corrections, stored
        self.markers = Markers(self, raw)
        # The nearest readings on either side of each span that was read, since they are asked for next.
        self._before: dict[int, Readings | None] = {}
        self._at_or_after: dict[int, Readings | None] = {}
        self.id, self.unit, self.frequency, self.statistic = raw.id, raw.unit, raw.frequency, raw.statistic
        self.datum = raw.datum
        self._edits = [edit for correction in corrections for edit in edits_of(correction)]
        self._starts, self._stops = np.array([edit.span for edit in self._edits], np.int64).reshape(-1, 2).T
        self._reshaped = joined_spans(edit.span for edit in self._edits if not edit.changes_values_only)

    @property
    def is_daily(self) -> bool:
        return self.raw.is_daily

    def statuses(self, start: int, stop: int) -> int:
        adding = (correction for correction in self.corrections if correction.statuses)
        added = (correction.statuses for correction in adding if correction.overlaps(start, stop))
        return reduce(or_, added, self.raw.statuses(start, stop))

    def rough_count(self, start: int, stop: int) -> int:
        return self.raw.rough_count(start, stop)

    def basis(self, start: int, stop: int) -> Basis:
        low, high, facts = self._raw_basis(start, stop)
        corrections = {id(edit.correction): edit.correction for edit in self._edits_in(low, high + 1)}
        return Basis(low, high, (*facts, *map(tuple, corrections.values())))

    def read(self, start: int, stop: int) -> list[Readings]:
        return self._within(start, stop) if start < stop else []

    def before(self, time: int) -> Readings | None:
        if time not in self._before:
            self._within(time, time)
        return self._before[time]

    def at_or_after(self, time: int) -> Readings | None:
        if time not in self._at_or_after:
            self._within(time, time)
        return self._at_or_after[time]

    def traced(self, start: int, stop: int) -> tuple[Readings, Ints]:
        """The readings in [start, stop), and the time of the raw one that each was. That of an added one is ALWAYS."""
        low, high, raw = self._raw_around(start, stop)
        # Every edit carries a reading's status along, so its origin rides in the bits above those.
        tagged = [Readings(time, value, np.add(bits, time - _ORIGIN_ZERO << _STATUS_BITS)) for time, value, bits in raw]
        time, value, tags = self._edited(low, high, tagged).between(start, stop)
        origins = tags.astype(np.int64) >> _STATUS_BITS
        return Readings(time, value, tags.astype(np.uint8)), np.where(origins, origins + _ORIGIN_ZERO, ALWAYS)

    def _within(self, start: int, stop: int) -> list[Readings]:
        readings = self._edited(*self._raw_around(start, stop))
        self._before[start], self._at_or_after[stop] = (
            _alone(readings.before(start)),
            _alone(readings.at_or_after(stop)),
        )
        return readings.within(start, stop)

    def _raw_basis(self, start: int, stop: int) -> Basis:
        """Out to a reading on each side that no edit moves or removes. Nothing beyond those can matter between them."""
        while True:
            basis = self.raw.basis(start, stop)
            left, right = self._reshaped_at(basis.low), self._reshaped_at(basis.high)
            if not (left or right):
                return basis
            start, stop = left[0] if left else start, right[1] if right else stop

    def _raw_around(self, start: int, stop: int) -> tuple[int, int, list[Readings]]:
        low, high, _ = self._raw_basis(start, stop)
        pieces = self.raw.before(low + 1), *self.raw.read(low + 1, high), self.raw.at_or_after(high)
        return low, high + 1, [piece for piece in pieces if piece]

    def _reshaped_at(self, time: int) -> Span | None:
        place = bisect_right(self._reshaped, (time, FOREVER))
        return self._reshaped[place - 1] if place and time < self._reshaped[place - 1][1] else None

    def _edited(self, low: int, high: int, raw: list[Readings]) -> Pieces:
        editor = Editor(Pieces(raw), self.markers.among, self._stored)
        with np.errstate(over="ignore"):
            for edit in self._edits_in(low, high):
                editor.apply(edit)
        return editor.readings

    def _edits_in(self, low: int, high: int) -> list[Edit]:
        return [self._edits[n] for n in ((self._starts < high) & (low < self._stops)).nonzero()[0].tolist()]


def _alone(reading: Readings) -> Readings | None:
    """A copy, which keeps no window in memory."""
    return one_reading(*(column[0] for column in reading)) if len(reading.time) else None
