"""A series' edits, looked up by time, so that a window pays only for its own."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pumpflow.engine.edits import Edit, edits_of
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import FOREVER
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.spans import Span, joined_spans


class EditsByTime:
    def __init__(self, corrections: Sequence[Correction]) -> None:
        self._edits = [edit for correction in corrections for edit in edits_of(correction)]
        self._starts, self._stops = _rows([edit.span for edit in self._edits]).T.copy()
        self._reshaped = joined_spans(edit.span for edit in self._edits if not edit.changes_values_only)
        self._corrections, self._spans = corrections, dict[tuple[str, ...], Ints]()
        self._revised: dict[int, bool] = {}

    def overlapping(self, start: int, stop: int) -> list[Edit]:
        """Return them in the order in which they apply, without the filled gaps that a later edit makes stale."""
        places = self._places(start, stop)
        return [self._edits[n] for n in places if not (self._edits[n].correction.gaps and self._is_revised_later(n))]

    def _places(self, start: int, stop: int) -> list[int]:
        places: list[int] = ((self._starts < stop) & (start < self._stops)).nonzero()[0].tolist()
        return places

    def _is_revised_later(self, place: int) -> bool:
        if place not in self._revised:
            start, stop = self._edits[place].span
            later = (self._edits[n].correction for n in self._places(start - 1, stop + 1) if n > place)
            self._revised[place] = any(_revises_an_end(one, start - 1, stop) for one in later if not one.gaps)
        return self._revised[place]

    def reshaped_at(self, time: int) -> Span | None:
        """The span around it in which readings may be added, moved or removed."""
        place = bisect_right(self._reshaped, (time, FOREVER))
        return self._reshaped[place - 1] if place and time < self._reshaped[place - 1][1] else None

    def spans(self, kinds: tuple[str, ...]) -> Ints:
        """A row for each span of the corrections of these kinds: its start and its stop."""
        if kinds not in self._spans:
            self._spans[kinds] = _rows([span for one in self._corrections if one.kind in kinds for span in one.spans])
        return self._spans[kinds]


def edits_by_time(corrections: Sequence[Correction]) -> EditsByTime:
    """Each call of `Workspace` makes its series anew, and their corrections seldom change between calls."""
    return _remembered(tuple(corrections))


_remembered = lru_cache(maxsize=64)(EditsByTime)


def _revises_an_end(correction: Correction, first: int, last: int) -> bool:
    """A correction that covers the whole gap revises nothing, because it changes the estimates along with the ends."""
    covers_all = correction.start <= first and last < correction.stop
    return not covers_all and any(correction.overlaps(end, end + 1) for end in (first, last))


def _rows(spans: list[Span]) -> Ints:
    return np.array(spans, np.int64).reshape(-1, 2)
