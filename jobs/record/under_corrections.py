"""Readings that are loaded under a correction. Their source may have applied it already."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.jobs.record.load_warnings import LoadWarning
from pumpflow.schemas.clock import ALWAYS, FOREVER
from pumpflow.schemas.columns import as_numpy
from pumpflow.schemas.correction import ADJUSTMENTS, MadeCorrection
from pumpflow.schemas.load_options import Corrected
from pumpflow.schemas.wording import listed
from pumpflow.store.series.merge import Merged
from pumpflow.store.snapshot import Snapshot


class _Effect(NamedTuple):
    """What a load does to the values under one correction."""

    revises: bool = False  # whether it changes a value, puts readings in place of others, or ends an exemption
    first_added: int | None = None


def answers_for(standing: Sequence[MadeCorrection], given: bool | Corrected | None) -> dict[int, bool]:
    """Say whether a load's values include each adjustment, by its revision. One with no answer is left out."""
    revisions = [made.revision for made in standing if made.correction.kind in ADJUSTMENTS]
    answers = given.answers() if isinstance(given, Corrected) else dict.fromkeys(revisions, given)
    return {revision: answer for revision in revisions if (answer := answers.get(revision)) is not None}


class UnderCorrections:
    """The effects of one series of a load under those of its corrections that nobody has answered for."""

    def __init__(self, merged: Merged, standing: Sequence[MadeCorrection], answers: dict[int, bool]) -> None:
        self._merged, self._key, extents = merged, merged.loaded.id, merged.before.extents
        self._last = extents[-1].last[0] if extents else ALWAYS
        # A fill gives way to measurements by itself, and `status` finds one whose ends have changed.
        open_to_doubt = (
            made
            for made in (standing if merged.series.extents != extents else ())
            if made.correction.kind != "fill" and not (made.correction.kind in ADJUSTMENTS and made.revision in answers)
        )
        effects = {made: _effect_under(merged, made) for made in open_to_doubt}
        self._effects = {made: effect for made, effect in effects.items() if effect != _Effect()}

    def question(self, file: str) -> str | None:
        """Return the refusal of a series whose new values may or may not include some adjustments."""
        if not (doubtful := [made for made in self._effects if self._is_in_doubt(made)]):
            return None
        revisions = sorted({made.revision for made in doubtful})
        return (
            f"{file}: it changes {self._key} under {_names(doubtful)}, so nothing of that series was stored.\n"
            "If its values include that already, give --corrected yes. If they are raw, give --corrected no. "
            f"A source or an inbox rule takes corrected = {{ yes = {revisions} }}, or the same with no."
        )

    def warnings(self, before: Snapshot) -> Iterator[LoadWarning]:
        if self._effects:
            yield LoadWarning(
                f"{self._key} has new or changed readings under {_names(list(self._effects))}, which applies to them. "
                "If it should not, revert it and make it again over a shorter span.",
                is_unsettled=not self._only_goes_on(before),
            )

    def _is_in_doubt(self, made: MadeCorrection) -> bool:
        """Say whether the load does more under an adjustment than carry the series on, or add under an open end."""
        correction, (revises, first_added) = made.correction, self._effects[made]
        is_open = correction.start == ALWAYS or correction.stop == FOREVER
        fills_in = first_added is not None and first_added <= self._last and not is_open
        return correction.kind in ADJUSTMENTS and (revises or fills_in)

    def _only_goes_on(self, before: Snapshot) -> bool:
        """Say whether an earlier load has carried the series on in the same way.

        A person must see the first such load, in case the gauge has been reset or its source corrected.
        """
        for made, (revises, first_added) in self._effects.items():
            if revises or first_added is None or not made.correction.start <= self._last < first_added:
                return False
        (load,) = self._merged.before.columns(self._last, self._last + 1, ("time", "load"))["load"].to_pylist()
        revisions = {made.revision for made in self._effects}
        is_later = min(before.index.revisions_with("load", [load]), default=FOREVER) > max(revisions)
        return is_later and revisions.isdisjoint(dict(self._merged.before.includes).get(load, ()))


def _effect_under(merged: Merged, made: MadeCorrection) -> _Effect:
    before, revises, first_added = merged.before, False, None
    start, stop = min(made.correction.spans)[0], max(made.correction.spans)[1]
    for piece in (extent for extent in merged.own.extents if extent.overlaps(start, stop)):
        span = max(start, piece.first[0]), min(stop, piece.last[0] + 1)
        old, new = (series.columns(*span, ("time", "value", "load")) for series in (before, merged.series))
        (old_time, old_value, old_load), (time, value, load) = (map(as_numpy, table.columns) for table in (old, new))
        _, was, now = np.intersect1d(old_time, time, assume_unique=True, return_indices=True)
        added = np.setdiff1d(time[~np.isnan(value)], old_time[~np.isnan(old_value)], assume_unique=True).tolist()
        loses_exemption = np.isin(old_load[was], before.loads_including(made.revision)) & (old_load[was] != load[now])
        revises |= bool((abs(old_value[was] - value[now]) > 0).any() or (loses_exemption & ~np.isnan(value[now])).any())
        revises |= bool(added) and len(was) < len(old_time)
        first_added = first_added or next(iter(added), None)
    return _Effect(revises, first_added)


def _names(corrections: Sequence[MadeCorrection]) -> str:
    names = [f"{made.correction.label()} (revision {made.revision})" for made in corrections]
    return f"the correction {listed(names, 3)}"
