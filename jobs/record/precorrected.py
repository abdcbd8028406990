"""Readings that arrive under an offset, a drift, a scale or a clock, which their source may have applied already."""

from collections.abc import Iterator, Sequence

import numpy as np

from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import ALWAYS, FOREVER
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.correction import ADJUSTMENTS, MadeCorrection
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.load_options import Corrected
from pumpflow.schemas.wording import listed
from pumpflow.store.series.merge import Merged
from pumpflow.store.snapshot import Snapshot


def adjustments_of(snapshot: Snapshot, series_id: str) -> list[MadeCorrection]:
    return [made for made in snapshot.index.corrections.get(series_id, ()) if made.correction.kind in ADJUSTMENTS]


def answers_for(standing: Sequence[MadeCorrection], given: bool | Corrected | None) -> dict[int, bool]:
    """Say whether a load's values include each correction, by its revision. One with no answer is left out."""
    answers = given.answers() if isinstance(given, Corrected) else {made.revision: given for made in standing}
    return {made.revision: answer for made in standing if (answer := answers.get(made.revision)) is not None}


def question(file: str, merged: Merged, unanswered: Sequence[MadeCorrection]) -> InputError | None:
    """Return the refusal of a series whose new values may or may not include some corrections."""
    if merged.series.extents == merged.before.extents:
        return None
    if not (doubtful := [made for made in unanswered if any(_doubts(merged, made))]):
        return None
    names = listed([f"{made.correction.label()} (revision {made.revision})" for made in doubtful], 3)
    revisions = sorted({made.revision for made in doubtful})
    return InputError(
        f"{file}: it changes {merged.loaded.id} under the correction {names}, so nothing of that series was stored.\n"
        "If its values include that already, give --corrected yes. If they are raw, give --corrected no. "
        f"A source or an inbox rule takes corrected = {{ yes = {revisions} }} or corrected = {{ no = {revisions} }}."
    ).settled_by("corrected")


def _doubts(merged: Merged, made: MadeCorrection) -> Iterator[bool]:
    """Yield, a piece of the file at a time, whether the load does more under a correction than carry the series on."""
    correction, before = made.correction, merged.before
    is_open = correction.start == ALWAYS or correction.stop == FOREVER
    last = before.extents[-1].last[0] if before.extents else ALWAYS
    exempt = [load for load, revisions in before.includes if made.revision in revisions]
    start, stop = min(correction.spans)[0], max(correction.spans)[1]
    for piece in (extent for extent in merged.own.extents if extent.overlaps(start, stop)):
        span = max(start, piece.first[0]), min(stop, piece.last[0] + 1)
        old, new = (series.columns(*span, ("time", "value", "load")) for series in (before, merged.series))
        (old_time, old_value, old_load), (time, value, load) = (map(as_numpy, table.columns) for table in (old, new))
        _, was, now = np.intersect1d(old_time, time, assume_unique=True, return_indices=True)
        yield bool((abs(old_value[was] - value[now]) > 0).any())
        yield bool((np.isin(old_load[was], exempt) & (old_load[was] != load[now]) & ~np.isnan(value[now])).any())
        added: Ints = np.setdiff1d(time[~np.isnan(value)], old_time[~np.isnan(old_value)], assume_unique=True)
        takes_their_place = len(was) < len(old_time)
        yield bool(len(added) and (takes_their_place or (not is_open and added[0] <= last)))
