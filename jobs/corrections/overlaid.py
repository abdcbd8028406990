"""What a load must say when it changes readings that lie under a correction."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.jobs.record.load_warnings import LoadWarning
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import FOREVER
from pumpflow.schemas.correction import Made
from pumpflow.schemas.source import NO_READINGS, in_pieces, joined
from pumpflow.schemas.status import ANY_DATUM
from pumpflow.schemas.wording import count, listed
from pumpflow.store.series.merge import Merged


def about_corrections(merged: Merged, standing: Sequence[Made]) -> Iterator[LoadWarning]:
    """Readings that only carry a series on under an open end are what that end is for, and need no person."""
    reached = [made for made in standing if made.correction.overlaps(merged.loaded.first, merged.loaded.last + 1)]
    if not reached or merged.series.extents == merged.before.extents:
        return
    changed, last = _changed_times(merged), merged.before.before(FOREVER)
    for is_fill in (False, True):
        under = {made: _under(made, changed) for made in reached if (made.correction.kind == "fill") == is_fill}
        if not (under := {made: times for made, times in under.items() if len(times)}):
            continue
        names = listed([f"{made.correction.label()} (revision {made.revision})" for made in under], 3)
        readings = count(len(np.unique(np.concatenate(list(under.values())))), "reading")
        goes_on = all(made.correction.stop == FOREVER and last and under[made][0] > last.time[0] for made in under)
        undo = f"If they come already corrected, undo it with `pumpflow revert {next(iter(under)).revision}`."
        what_follows = (
            "Where the stage is now known, its estimates give way." if is_fill else f"It applies to them. {undo}"
        )
        text = f"{merged.loaded.id} has {readings} new, changed or removed under the correction {names}. {what_follows}"
        yield LoadWarning(text, needs_a_person=not goes_on)


def _under(made: Made, times: Ints) -> Ints:
    return np.unique(np.concatenate([times[slice(*times.searchsorted(span))] for span in made.correction.spans]))


def _changed_times(merged: Merged) -> Ints:
    """A change of code or quality alone says nothing of whether a value was corrected."""
    span = merged.loaded.first, merged.loaded.last + 1
    old, new = (joined([NO_READINGS, *in_pieces(series, *span)]) for series in (merged.before, merged.series))
    both, in_old, in_new = np.intersect1d(old.time, new.time, assume_unique=True, return_indices=True)
    was, now = old.part(in_old), new.part(in_new)
    is_same = (was.value == now.value) | (np.isnan(was.value) & np.isnan(now.value))
    is_same &= (was.status | now.status) & ANY_DATUM != ANY_DATUM
    return np.setdiff1d(np.union1d(old.time, new.time), both[is_same], assume_unique=True)
