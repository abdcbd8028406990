"""What a load must say when it changes readings that a correction depends on."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.jobs.record.load_warnings import LoadWarning
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import FOREVER
from pumpflow.schemas.correction import Correction, MadeCorrection
from pumpflow.schemas.source import Readings, changed_times, read_whole
from pumpflow.schemas.spans import Span
from pumpflow.schemas.status import ANY_DATUM
from pumpflow.schemas.wording import count, listed
from pumpflow.store.series.merge import Merged
from pumpflow.store.snapshot import Snapshot


def about_load(merged: Merged, before: Snapshot) -> Iterator[LoadWarning]:
    key, span = merged.loaded.id, (merged.loaded.first, merged.loaded.last + 1)
    standing = before.index.corrections.get(key, ())
    reached = [made for made in standing if made.correction.overlaps(span[0] - 1, span[1] + 1)]
    if not reached or merged.series.extents == merged.before.extents:
        return
    old, new = (read_whole(series, *span) for series in (merged.before, merged.series))
    changed = _changed_times(old, new)
    for is_fill in (False, True):
        under = {made: _under(made, changed) for made in reached if (made.correction.kind == "fill") == is_fill}
        if not (under := {made: times for made, times in under.items() if len(times)}):
            continue
        readings = count(len(np.unique(np.concatenate(list(under.values())))), "reading")
        undo = _how_to_undo(list(under), before)
        what_follows = (
            "Where the stage is now known, its estimates give way. Any others were drawn from the old readings. "
            f"To draw them anew, {undo}, and fill again."
            if is_fill
            else f"It applies to them. If they come already corrected, {undo}."
        )
        text = f"{key} has {readings} new, changed or removed under the correction {_names(list(under))}."
        yield LoadWarning(f"{text} {what_follows}", needs_a_person=not _only_goes_on(merged, before, under))


def _only_goes_on(merged: Merged, before: Snapshot, under: dict[MadeCorrection, Ints]) -> bool:
    """That is what an open end is for. A person must see the first such load, in case the gauge has been reset."""
    if not (last := merged.before.before(FOREVER)):
        return False
    time = int(last.time[0])
    if not all(made.correction.stop == FOREVER and made.correction.start <= time < under[made][0] for made in under):
        return False
    loads = merged.before.table(time, time + 1)["load"].to_pylist()
    return min(before.index.revisions_with("load", loads), default=FOREVER) > max(made.revision for made in under)


def _names(corrections: Sequence[MadeCorrection]) -> str:
    return listed([f"{made.correction.label()} (revision {made.revision})" for made in corrections], 3)


def _how_to_undo(corrections: Sequence[MadeCorrection], snapshot: Snapshot) -> str:
    revisions = sorted({made.revision for made in corrections})
    with_them = sum(made.revision in revisions for own in snapshot.index.corrections.values() for made in own)
    others = with_them - len(corrections)
    commands = listed([f"`pumpflow revert {number}`" for number in revisions], 3)
    return f"undo it with {commands}" + f" (which also undoes {count(others, 'other correction')})" * bool(others)


def _depends_on(correction: Correction) -> list[Span]:
    return [(first, last + 1) for first, last in correction.gaps] or correction.spans


def _under(made: MadeCorrection, times: Ints) -> Ints:
    return np.unique(np.concatenate([times[slice(*times.searchsorted(span))] for span in _depends_on(made.correction)]))


def _changed_times(old: Readings, new: Readings) -> Ints:
    """A change of code or quality alone says nothing of whether a value was corrected."""
    return changed_times(old, new, ANY_DATUM)
