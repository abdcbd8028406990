"""Handle new readings that fall within an active correction's span, and that may already be corrected at source."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pumpflow.commands.load.safeguards import LoadWarning
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import ALWAYS, FOREVER
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.correction import ADJUSTMENTS, RecordedCorrection
from pumpflow.schemas.reading_options import CorrectionAnswers
from pumpflow.store.series.merge import Merged
from pumpflow.store.store import Snapshot

_MANY_REPEATED = 24  # raw values, which is more than chance or the start of a drift explains


class _Overlap(NamedTuple):
    """How a load changes, repeats or adds readings within one correction's time span."""

    changes: bool = False  # whether it changes a value, or puts readings in place of others
    meets_exempt: bool = False  # whether it gives again a value that was loaded as corrected
    repeats_raw: int = 0  # how many values it gives again that were loaded as raw
    first_added: int | None = None


def answers_for(
    standing: Sequence[RecordedCorrection], given: bool | CorrectionAnswers | None
) -> dict[RecordedCorrection, bool]:
    """Return whether the loaded values already include each active adjustment, for those that the user specified."""
    adjustments = [made for made in standing if made.correction.kind in ADJUSTMENTS]
    if isinstance(given, CorrectionAnswers):
        answers = given.answers()
        return {made: answers[made.revision] for made in adjustments if made.revision in answers}
    return {} if given is None else dict.fromkeys(adjustments, given)


class UnderCorrections:
    """Finds where a loaded series overlaps active corrections, and builds the resulting errors and warnings."""

    def __init__(
        self, merged: Merged, standing: Sequence[RecordedCorrection], answers: dict[RecordedCorrection, bool]
    ) -> None:
        self._merged, self._key = merged, merged.loaded.id
        # A fill gives way to measurements by itself, and `status` finds one whose ends have changed.
        others = (made for made in standing if made.correction.kind != "fill" and answers.get(made) is not False)
        has_changed = merged.series.extents != merged.before.extents
        overlaps = {made: _overlap_with(merged, made) for made in others} if has_changed else {}
        self._included = {made: overlap for made, overlap in overlaps.items() if made in answers}
        self._unanswered = {
            made: overlap
            for made, overlap in overlaps.items()
            if made not in answers and (overlap.changes or overlap.meets_exempt or overlap.first_added is not None)
        }

    def question(self, file: str) -> str | None:
        """Return an error message if the user must say whether the new values are already corrected, or else None."""
        if not (doubtful := [made for made, overlap in self._unanswered.items() if _is_in_doubt(made, overlap)]):
            return None
        revisions = sorted({made.revision for made in doubtful})
        if self._merged.policy.fetched is None:
            cure = (
                f"load it with {mention(corrected='yes')}, and if they are raw with {mention(corrected='no')}. "
                f"A source or an inbox rule takes corrected = {{ yes = {revisions} }}, or the same with no."
            )
        else:
            cure = f"give {mention(corrected={'yes': revisions})}, and if they are raw the same with no."
        return (
            f"{file}: it changes {self._key} under {_names(doubtful)}, so nothing of that series was stored.\n"
            f"If its values include that already, {cure}"
        )

    def warnings(self, before: Snapshot) -> Iterator[LoadWarning]:
        if unanswered := list(self._unanswered):
            cure = "If it should not, revert it and make it again over a shorter span."
            if any(made.correction.kind in ADJUSTMENTS for made in unanswered):
                cure = f"If they include it already, load them again with {mention(corrected='yes')}. {cure}"
            yield LoadWarning(
                f"{self._key} has new or changed readings under {_names(unanswered)}, which applies to them. {cure}",
                is_unsettled=not self._only_goes_on(before),
            )
        for made, overlap in self._included.items():
            if overlap.changes and overlap.repeats_raw >= _MANY_REPEATED and made.correction.kind != "clock":
                yield LoadWarning(
                    f"{self._key} is now exempt from {_names([made])}, though {overlap.repeats_raw:,} of its values "
                    "equal the raw ones. If only some days come corrected, load the others with "
                    f"{mention(corrected='no')}.",
                    is_unsettled=True,
                )

    def _only_goes_on(self, before: Snapshot) -> bool:
        """Return whether a load only appends readings within corrections' spans, and an earlier load did so too.

        The first such load needs attention, in case the gauge has been reset or its source corrected.
        """
        stored = self._merged.before
        last = stored.extents[-1].last[0] if stored.extents else ALWAYS
        for made, overlap in self._unanswered.items():
            if overlap.changes or not made.correction.start <= last < (overlap.first_added or ALWAYS):
                return False
            if len(stored.times_including(made.correction.included_as, last, last + 1)):
                return False
        loaded_in = before.index.revisions_with("load", stored.loads_in(last, last + 1))
        return min(loaded_in, default=FOREVER) > max(made.revision for made in self._unanswered)


def _is_in_doubt(made: RecordedCorrection, overlap: _Overlap) -> bool:
    """Return whether the user must say if loaded values already include an adjustment that they overlap.

    No answer is needed if the load only adds readings and the adjustment's span is open-ended.
    """
    is_open = made.correction.start == ALWAYS or made.correction.stop == FOREVER
    return made.correction.kind in ADJUSTMENTS and (overlap.changes or overlap.meets_exempt or not is_open)


def _overlap_with(merged: Merged, made: RecordedCorrection) -> _Overlap:
    before, correction, overlap = merged.before, made.correction, _Overlap()
    start, stop = min(correction.spans)[0], max(correction.spans)[1]
    for piece in (extent for extent in merged.own.extents if extent.overlaps(start, stop)):
        span = max(start, piece.first[0]), min(stop, piece.last[0] + 1)
        tables = (series.columns(*span, ("time", "value", "load")) for series in (before, merged.series, merged.own))
        (old_time, old_value, old_load), (time, value, _), given = (list(map(as_numpy, t.columns)) for t in tables)
        _, was, now = np.intersect1d(old_time, time, assume_unique=True, return_indices=True)
        added = np.setdiff1d(time[~np.isnan(value)], old_time[~np.isnan(old_value)], assume_unique=True).tolist()
        _, met, again = np.intersect1d(old_time, given[0], assume_unique=True, return_indices=True)
        repeated = met[old_value[met] == given[1][again]]
        is_exempt = np.isin(old_load[repeated], before.loads_including(correction.included_as))
        overlap = _Overlap(
            overlap.changes
            or bool((abs(old_value[was] - value[now]) > 0).any() or (added and len(was) < len(old_time))),
            overlap.meets_exempt or bool(is_exempt.any()),
            overlap.repeats_raw + int(np.count_nonzero(old_value[repeated[~is_exempt]])),
            overlap.first_added or next(iter(added), None),
        )
    return overlap


def _names(corrections: Sequence[RecordedCorrection]) -> str:
    names = [f"{made.correction.label()} (revision {made.revision})" for made in corrections]
    return f"the correction {listed(names, 3)}"
