"""A series with its corrections, which are applied as it is read, in the order in which they were made.

This module finds the corrections that affect a time span. `edits` implements each kind of correction.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import groupby
from operator import or_

import numpy as np

from pumpflow.engine.edits import Edit, Editor, Pieces, are_gaps, chained, edits_of, is_good
from pumpflow.engine.markers import DeferredSearch, Markers
from pumpflow.engine.series import NO_READINGS, Basis, Readings, Series
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, FOREVER, Span, joined_spans
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.schemas.correction import ADDITIVE, Correction, GapEnds, RecordedCorrection, SeriesKind
from pumpflow.schemas.errors import InputError

_STATUS_BITS = 8
_ORIGIN_ZERO = -(1 << 45)  # long before any reading


def markers_of(series: Series) -> Markers:
    return series.markers if isinstance(series, CorrectedSeries) else Markers(series)


class CorrectedSeries:
    """A `Series` that applies corrections to a raw series as it is read."""

    def __init__(
        self,
        raw: Series,
        corrections: Sequence[Correction],
        stored: Callable[[str], Readings],
        past_ends: Callable[[Correction, Span], GapEnds] = lambda *_: (np.nan, 0, np.nan, 0),
    ) -> None:
        self.raw, self.corrections, self._stored, self._past_ends = raw, corrections, stored, past_ends
        self.markers = Markers(self, raw)
        # The nearest readings on either side of each span that was read, since they are asked for next.
        self._before: dict[int, Readings | None] = {}
        self._at_or_after: dict[int, Readings | None] = {}
        self.id, self.unit, self.frequency, self.statistic = raw.id, raw.unit, raw.frequency, raw.statistic
        self.datum = raw.datum
        self._edits = edits_by_time(corrections)
        self._reaches: dict[Span, tuple[Basis, list[Edit]]] = {}  # a window's basis is asked for before its readings

    @property
    def is_daily(self) -> bool:
        return self.raw.is_daily

    def statuses(self, start: int, stop: int) -> int:
        added = {edit.correction.statuses for edit in self._edits.overlapping(start, stop)}
        return reduce(or_, added, self.raw.statuses(start, stop))

    def times_including(self, revisions: Sequence[int], start: int, stop: int) -> Ints:
        return self.raw.times_including(revisions, start, stop)

    def rough_count(self, start: int, stop: int) -> int:
        return self.raw.rough_count(start, stop)

    def basis(self, start: int, stop: int) -> Basis:
        (low, high, facts), edits = self._reach(start, stop)
        corrections = {id(edit.correction): edit.correction for edit in edits}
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
        """Return the corrected readings in [start, stop), and each reading's time before correction.

        That time is `ALWAYS` for a reading that a correction added.
        """
        time, value, tags = self._edited(start, stop, is_traced=True).readings.between(start, stop)
        origins = tags.astype(np.int64) >> _STATUS_BITS
        return Readings(time, value, tags.astype(np.uint8)), np.where(origins, origins + _ORIGIN_ZERO, ALWAYS)

    def stale_gaps(self) -> Iterator[Edit]:
        """Yield each gap fill that no longer applies because a reading at an end of the gap has changed.

        A gap that other readings have closed since is left out.
        """
        fills = (edit for correction in self.corrections if correction.gaps for edit in edits_of(correction))
        for _, group in groupby(sorted(fills, key=lambda edit: edit.span), lambda edit: edit.span[0] // BLOCK_MS):
            edits = list(group)
            editor = self._edited(edits[0].span[0], max(edit.span[1] for edit in edits))
            yield from (edit for edit in edits if not (edit.span in editor.filled or self._is_known(editor, edit)))

    def _is_known(self, editor: Editor, edit: Edit) -> bool:
        readings, (start, stop) = editor.readings, edit.span
        before, after = readings.before(start), readings.at_or_after(stop)
        near = chained([before or NO_READINGS, readings.between(start, stop), after or NO_READINGS])
        is_usable = is_good(near, np.isin(near.value, self.markers.among(near.value)))
        has_gap = are_gaps(near, np.flatnonzero(is_usable), edit.correction.max_gap_ms).any()
        return bool(before and after and is_usable.all() and not has_gap)

    def _within(self, start: int, stop: int) -> list[Readings]:
        readings = self._edited(start, stop).readings
        before, after = readings.before(start), readings.at_or_after(stop)
        self._before[start], self._at_or_after[stop] = before and _untagged(before), after and _untagged(after)
        return list(map(_untagged, readings.within(start, stop)))

    def _reach(self, start: int, stop: int) -> tuple[Basis, list[Edit]]:
        """Return the `Basis` of the raw readings needed to correct [start, stop), and the edits that apply to them."""
        if (start, stop) not in self._reaches:
            basis = self._raw_basis(start, stop)
            self._reaches[start, stop] = basis, self._edits.overlapping(basis.low, basis.high + 1)
        return self._reaches[start, stop]

    def _raw_basis(self, start: int, stop: int) -> Basis:
        """Return the `Basis` of a span of raw readings, widened on each side to a reading that no edit displaces."""
        while True:
            basis = self.raw.basis(start, stop)
            left, right = self._edits.reshaped_at(basis.low), self._edits.reshaped_at(basis.high)
            if not (left or right):
                return basis
            start, stop = left[0] if left else start, right[1] if right else stop

    def _edited(self, start: int, stop: int, is_traced: bool = False) -> Editor:
        """Read the raw readings needed for a span, apply the corrections, and return the `Editor` with the result.

        The work is redone if an edit proves to have changed a suspected missing-value marker, such as -9999.
        """
        (low, high, _), edits = self._reach(start, stop)
        raw = self.raw.before(low + 1), *self.raw.read(low + 1, high), self.raw.at_or_after(high)
        search = DeferredSearch(self.markers)
        included = {revisions for edit in edits if (revisions := edit.correction.included_as)}
        origins = {some: self.raw.times_including(some, low, high + 1) - _ORIGIN_ZERO for some in included}

        def are_exempt(revisions: tuple[int, ...], tags: Bytes) -> Bools:
            return np.isin(tags.astype(np.int64) >> _STATUS_BITS, origins[revisions])

        readings = Pieces(_tagged(piece) if is_traced or included else piece for piece in raw if piece)
        editor = Editor(readings, search.among, self._stored, self._past_ends, are_exempt, filled=set())
        with np.errstate(over="ignore"):
            editor.apply(edits)
        return self._edited(start, stop, is_traced) if search.was_wrong() else editor


def _tagged(raw: Readings) -> Readings:
    """Return the readings with each raw time packed into the high bits of the status, so that it survives edits."""
    return raw._replace(status=np.add(raw.status, raw.time - _ORIGIN_ZERO << _STATUS_BITS))


def _untagged(readings: Readings) -> Readings:
    return readings if readings.status.itemsize == 1 else readings._replace(status=readings.status.astype(np.uint8))


class EditsByTime:
    """An index of a series' edits by time, for finding the edits that overlap a span."""

    def __init__(self, corrections: Sequence[Correction]) -> None:
        self._edits = [edit for correction in corrections for edit in edits_of(correction)]
        self._starts, self._stops = _rows([edit.span for edit in self._edits]).T.copy()
        self._reshaped = joined_spans(edit.span for edit in self._edits if not edit.changes_values_only)
        self._corrections, self._spans = corrections, dict[tuple[str, ...], Ints]()
        self._revised: dict[int, bool] = {}

    def overlapping(self, start: int, stop: int) -> list[Edit]:
        """Return the edits that overlap [start, stop), in the order in which they apply.

        A gap fill is left out if a later correction changes a reading at an end of its gap.
        """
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
        """Return the span around `time` in which edits may add, move or remove readings, or None if there is none."""
        place = bisect_right(self._reshaped, (time, FOREVER))
        return self._reshaped[place - 1] if place and time < self._reshaped[place - 1][1] else None

    def spans(self, kinds: tuple[str, ...]) -> Ints:
        """Return an array of (start, stop) rows: the time spans of the corrections of the given kinds."""
        if kinds not in self._spans:
            self._spans[kinds] = _rows([span for one in self._corrections if one.kind in kinds for span in one.spans])
        return self._spans[kinds]


def edits_by_time(corrections: Sequence[Correction]) -> EditsByTime:
    """Return an index of the corrections by time. It is cached, since each `Workspace` call rebuilds its series."""
    return _remembered(tuple(corrections))


_remembered = lru_cache(maxsize=64)(EditsByTime)


def _revises_an_end(correction: Correction, first: int, last: int) -> bool:
    """Return whether a correction covers the reading at an end of a filled gap, but not the whole gap."""
    covers_all = correction.start <= first and last < correction.stop
    return not covers_all and any(correction.overlaps(end, end + 1) for end in (first, last))


def _rows(spans: list[Span]) -> Ints:
    return np.array(spans, np.int64).reshape(-1, 2)


def as_used_today(
    made: RecordedCorrection,
    series_kind: SeriesKind,
    amount_unit: str | None,
    included: set[int],
    reverted: Sequence[RecordedCorrection],
) -> RecordedCorrection:
    """Return a recorded correction, updated from the current station files and loads.

    It gets its series' current role and unit, and the revisions that exempt readings from it. `included` has the
    revisions whose corrections were already applied in some loaded file. That file's readings are exempt if this
    correction's revision is in `included`, or if a `reverted` correction with the same adjustment is.
    """
    old = made.correction
    alike = (other.revision for other in (made, *reverted) if other.correction.adjusts_like(old))
    included_as = tuple(sorted(included.intersection(alike))) if included else ()
    unit = amount_unit if series_kind == "meter" or old.kind in ADDITIVE else None
    if series_kind == "stage" and old.is_held:  # It stays so, though no station uses it that way now.
        series_kind, unit = old.series_kind, old.unit
    if (series_kind, unit, included_as) == (old.series_kind, old.unit, old.included_as):
        return made
    return made._replace(correction=old._replace(series_kind=series_kind, unit=unit, included_as=included_as))


def refuse_other_system(corrections: Iterable[RecordedCorrection], is_metric: bool) -> None:
    """Raise InputError if a correction was made when unitless readings were taken as feet, and they are now metres.

    The same holds for a change from metres to feet.
    """
    other, then, now = ("us", "feet", "metres") if is_metric else ("si", "metres", "feet")
    for made in corrections:
        if made.correction.system == other:
            raise InputError(
                f"Revision {made.revision} corrected {made.correction.series} while its readings, which have no "
                f"declared unit, were taken as {then}. They are now taken as {now}.\n"
                f"Mend its station's file, or revert {made.revision} and make the correction again."
            )
