"""A series with its corrections, which apply as it is read, in the order in which they were made."""

import threading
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
from pumpflow.schemas.source import NO_READINGS, Basis, Readings, Series
from pumpflow.schemas.spans import Span, joined_spans

_STATUS_BITS = 8
_ORIGIN_ZERO = -(1 << 45)  # long before any reading


class _Latest(threading.local):
    """What a thread read last. The readings on either side of a window are asked for next."""

    low, high, readings = 0, 0, Pieces([])


def markers_of(series: Series) -> Markers:
    return series.markers if isinstance(series, CorrectedSeries) else Markers(series)


class CorrectedSeries:
    def __init__(self, raw: Series, corrections: Sequence[Correction], stored: Callable[[str], Readings]) -> None:
        self.raw, self.corrections, self._stored = raw, corrections, stored
        self.markers, self._latest = Markers(self, raw), _Latest()
        self.id, self.unit, self.frequency, self.statistic = raw.id, raw.unit, raw.frequency, raw.statistic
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
        """Out to readings that no edit moves or removes, as in `_raw_around`."""
        low, high, facts = self.raw.basis(start, stop)
        left, right = self._reshaped_at(low), self._reshaped_at(high)
        while left or right:
            start, stop = left[0] if left else start, right[1] if right else stop
            low, high, facts = self.raw.basis(start, stop)
            left, right = self._reshaped_at(low), self._reshaped_at(high)
        corrections = {id(edit.correction): edit.correction for edit in self._edits_in(low, high + 1)}
        return Basis(low, high, (facts, list(map(tuple, corrections.values()))))

    def read(self, start: int, stop: int) -> list[Readings]:
        return self._around(start, stop).within(start, stop) if start < stop else []

    def before(self, time: int) -> Readings | None:
        return _if_any(self._around(time, time).before(time))

    def at_or_after(self, time: int) -> Readings | None:
        return _if_any(self._around(time, time).at_or_after(time))

    def traced(self, start: int, stop: int) -> tuple[Readings, Ints]:
        """The readings in [start, stop), and the time of the raw one that each was. That of an added one is ALWAYS."""
        low, high, raw = self._raw_around(start, stop)
        # Every edit carries a reading's status along, so its origin rides in the bits above those.
        tagged = [Readings(time, value, np.add(bits, time - _ORIGIN_ZERO << _STATUS_BITS)) for time, value, bits in raw]
        time, value, tags = self._edited(low, high, tagged).between(start, stop)
        origins = tags.astype(np.int64) >> _STATUS_BITS
        return Readings(time, value, tags.astype(np.uint8)), np.where(origins, origins + _ORIGIN_ZERO, ALWAYS)

    def _around(self, start: int, stop: int) -> Pieces:
        """All in [start, stop), and at least the nearest on either side."""
        latest = self._latest
        if not ((latest.low < start or latest.low == ALWAYS) and (stop < latest.high or latest.high == FOREVER)):
            low, high, raw = self._raw_around(start, stop)
            latest.low, latest.high, latest.readings = low, high, self._edited(low, high, raw)
        return latest.readings

    def _raw_around(self, start: int, stop: int) -> tuple[int, int, list[Readings]]:
        """Out to a reading on each side that no edit moves or removes. Nothing beyond those can matter between them."""
        while (left := self.raw.before(start)) and (span := self._reshaped_at(left.time.item())):
            start = span[0]
        while (right := self.raw.at_or_after(stop)) and (span := self._reshaped_at(right.time.item())):
            stop = span[1]
        low, high = int(left.time[0]) if left else ALWAYS, int(right.time[0]) + 1 if right else FOREVER
        return low, high, [piece for piece in (left, *self.raw.read(start, stop), right) if piece]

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


def _if_any(reading: Readings) -> Readings | None:
    return reading if reading is not NO_READINGS else None
