"""Detect duplicate corrections, so that a correction that is made twice is applied only once."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from pumpflow.schemas.correction import Correction, RecordedCorrection

_OVERWRITING = {"delete", "missing", "set", "replace"}
_ADDING = {"set", "replace"}


def is_same(one: Correction, other: Correction) -> bool:
    """Return whether two corrections have the same parameters and insert the same readings, if any."""
    return one.is_same_request(other) and (one.readings, one.ends) == (other.readings, other.ends)


def find_repeated(
    correction: Correction, standing: Sequence[Correction], comes_again: Callable[[Correction], bool]
) -> Correction | None:
    """Return the active correction that `correction` duplicates, or None if there is none or it was overridden.

    An override is ignored if `comes_again` says that it recurs later in the same file, which is then being rerun.
    """
    for place in reversed(range(len(standing))):
        if standing[place].start == correction.start and is_same(standing[place], correction):
            overruling = (later for later in standing[place + 1 :] if _overrules(later, correction))
            return standing[place] if all(map(comes_again, overruling)) else None
    return None


def without_repeats(made: list[RecordedCorrection]) -> list[RecordedCorrection]:
    """Return a series' corrections without duplicates, which a revert or a store of format 2 can introduce."""
    if len({one.correction[:4] for one in made}) == len(made):
        return made

    def comes_after(place: int, correction: Correction) -> bool:
        rest = (one.correction for one in made[place + 1 :] if one.revision == made[place].revision)
        return any(correction.is_same_request(later) for later in rest)

    kept, standing, seen = [], list[Correction](), set[object]()
    for place, one in enumerate(made):
        if one.correction[:4] not in seen or not find_repeated(one.correction, standing, partial(comes_after, place)):
            kept.append(one)
            standing.append(one.correction)
            seen.add(one.correction[:4])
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
