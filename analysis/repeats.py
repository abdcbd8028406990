"""Detect duplicate corrections, so that a correction that is made twice is applied only once."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from pumpflow.plumbing.span_index import SpanIndex
from pumpflow.schemas.correction import ADJUSTMENTS, KINDS, Correction, RecordedCorrection

_OVERWRITING = {"delete", "missing", "set", "replace"}
_ADDING = {"set", "replace"}
_NEAR = 1e-8  # wider than the tolerance of `math.isclose`, which has the last word


def is_same(one: Correction, other: Correction) -> bool:
    """Return whether two corrections have the same parameters and insert the same readings, if any."""
    return one.is_same_request(other) and (one.readings, one.ends) == (other.readings, other.ends)


class CorrectionIndex:
    """Corrections in order, indexed so that finding a repeat does not take longer as they gather."""

    def __init__(self, corrections: Iterable[Correction] = ()) -> None:
        self._all: list[Correction] = []
        self._by_request: dict[object, list[tuple[float, int]]] = defaultdict(list)  # sorted amounts, with places
        self._by_kind: dict[tuple[str, str], SpanIndex] = defaultdict(SpanIndex)
        for correction in corrections:
            self.add(correction)

    def add(self, correction: Correction) -> None:
        insort(self._by_request[correction[:4]], (_amount(correction), len(self._all)))
        for span in correction.spans:
            self._by_kind[correction.series, correction.kind].add(span, len(self._all))
        self._all.append(correction)

    def places_of(self, request: Correction) -> list[int]:
        """Return the places of the corrections that have this kind, span and amounts, in order."""
        return sorted(place for place in self._near(request) if self._all[place].is_same_request(request))

    def same_requests(self, request: Correction) -> list[Correction]:
        return [self._all[place] for place in self.places_of(request)]

    def repeated_by(self, correction: Correction, comes_again: Callable[[Correction], bool]) -> Correction | None:
        """Return the correction that this one duplicates, or None if there is none or it was overridden.

        An override is ignored if `comes_again` says that it recurs later in the same file, which is then being rerun.
        """
        for place in reversed(self.places_of(correction)):
            if is_same(self._all[place], correction):
                later = (self._all[other] for other in self._may_overrule(correction) if other > place)
                overruling = (one for one in later if _overrules(one, correction))
                return self._all[place] if all(map(comes_again, overruling)) else None
        return None

    def _near(self, request: Correction) -> list[int]:
        amounts, amount = self._by_request.get(request[:4], []), _amount(request)
        low, high = amount - _NEAR * abs(amount), amount + _NEAR * abs(amount)
        return [place for _, place in amounts[bisect_left(amounts, (low,)) : bisect_left(amounts, (high, math.inf))]]

    def _may_overrule(self, correction: Correction) -> Iterator[int]:
        if correction.kind in ADJUSTMENTS:
            (start, stop), by = correction.spans[-1], correction.by or 0
            opposite = 1 / by if correction.kind == "scale" else -by
            by_end = correction.by_end and -correction.by_end
            yield from self._near(correction._replace(start=start, stop=stop, by=opposite, by_end=by_end))
            return
        kinds = KINDS if correction.kind == "fill" else _OVERWRITING if correction.kind in _ADDING else _ADDING
        for index in (self._by_kind[correction.series, kind] for kind in kinds):
            yield from (place for span in correction.spans for place in index.overlapping(*span))


def _amount(correction: Correction) -> float:
    return correction.by or correction.by_end or correction.value or 0


def without_repeats(made: list[RecordedCorrection]) -> list[RecordedCorrection]:
    """Return a series' corrections without duplicates, which a revert or a store of format 2 can introduce."""
    if len({one.correction[:4] for one in made}) == len(made):
        return made
    kept, standing, every = [], CorrectionIndex(), CorrectionIndex(one.correction for one in made)

    def comes_after(place: int, correction: Correction) -> bool:
        return any(n > place and made[n].revision == made[place].revision for n in every.places_of(correction))

    for place, one in enumerate(made):
        if not standing.repeated_by(one.correction, partial(comes_after, place)):
            kept.append(one)
            standing.add(one.correction)
    return kept


def _overrules(later: Correction, earlier: Correction) -> bool:
    """Return whether the later correction overrides the earlier, so that repeating the earlier would have an effect."""
    if earlier.kind == "fill":
        return any(earlier.overlaps(*span) for span in later.spans)
    if {earlier.kind, later.kind} <= _OVERWRITING:
        return bool({earlier.kind, later.kind} & _ADDING) and earlier.overlaps(later.start, later.stop)
    return later.kind == earlier.kind and sorted(later.spans) == sorted(earlier.spans) and _cancels(later, earlier)


def _cancels(later: Correction, earlier: Correction) -> bool:
    if later.kind == "scale":
        return math.isclose((later.by or 0) * (earlier.by or 0), 1)
    amounts = (later.by, earlier.by), (later.by_end, earlier.by_end)
    return all(math.isclose(a or 0, -(b or 0)) for a, b in amounts)
