"""A series with its corrections, which are applied as it is read, in the order in which they were made.

This module finds the corrections that affect a time span. `edits` implements each kind of correction.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import groupby
from operator import itemgetter, or_

import numpy as np

from pumpflow.engine.edits import Edit, Editor, Pieces, are_gaps, chained, edits_of, is_good
from pumpflow.engine.markers import DeferredSearch, Markers
from pumpflow.engine.series import NO_READINGS, Basis, Readings, Series, key_of
from pumpflow.plumbing.clock import ALWAYS, BLOCK_MS, FOREVER, Span
from pumpflow.plumbing.span_index import SpanIndex
from pumpflow.schemas.arrays import Bools, Bytes, Ints
from pumpflow.schemas.correction import ADDITIVE, Correction, GapEnds, RecordedCorrection, SeriesKind
from pumpflow.schemas.errors import InputError

_STATUS_BITS = 8
_ORIGIN_ZERO = -(1 << 45)  # long before any reading
_READINGS_AN_EDIT = 1000  # An edit takes about as long as decoding this many.
_MOST_KEPT = 4_000_000  # readings of a series, beside its newest stretch
_MOST_WIDENING = 4  # An edit at each end of a file's readings brings in the files beside it, which triples them.


def markers_of(series: Series) -> Markers:
    return series.markers if isinstance(series, CorrectedSeries) else Markers(series)


class CorrectedSeries:
    """A `Series` that applies corrections to a raw series as it is read.

    An edited stretch is kept if its edits take longer than its decoding, or if a chain of them ties it to distant
    readings. Past `_MOST_KEPT` readings, the oldest stretches are dropped.
    """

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
        self._bases: dict[Span, Basis] = {}
        self._checksums: dict[Span, str] = {}  # of the corrections between two raw readings
        self._kept: dict[Span, Editor] = {}  # each edited stretch, by the times of its first and last raw readings

    @property
    def is_daily(self) -> bool:
        return self.raw.is_daily

    def statuses(self, start: int, stop: int) -> int:
        return self._edits.statuses(start, stop) | self.raw.statuses(start, stop)

    def times_including(self, revisions: Sequence[int], start: int, stop: int) -> Ints:
        return self.raw.times_including(revisions, start, stop)

    def rough_count(self, start: int, stop: int) -> int:
        return self.raw.rough_count(start, stop)

    def basis(self, start: int, stop: int) -> Basis:
        if (start, stop) not in self._bases:
            low, high, facts = self._widened(self.raw.basis, start, stop)
            if (low, high) not in self._checksums:
                corrections = {id(edit.correction): edit.correction for edit in self._edits.overlapping(low, high + 1)}
                self._checksums[low, high] = key_of(*map(tuple, corrections.values())) if corrections else ""
            checksum = self._checksums[low, high]
            self._bases[start, stop] = Basis(low, high, (*facts, checksum) if checksum else facts)
        return self._bases[start, stop]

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
        low, high, _ = self._widened(self.raw.basis, start, stop)
        editor = self._applied(self._edits.overlapping(low, high + 1), low, high, is_traced=True)
        time, value, tags = editor.readings.between(start, stop)
        origins = tags.astype(np.int64) >> _STATUS_BITS
        return Readings(time, value, tags.astype(np.uint8)), np.where(origins, origins + _ORIGIN_ZERO, ALWAYS)

    def stale_gaps(self) -> Iterator[Edit]:
        """Yield each gap fill that no longer applies because a reading at an end of the gap has changed.

        A gap that other readings have closed since is left out.
        """
        fills = (edit for correction in self.corrections if correction.gaps for edit in edits_of(correction))
        for _, group in groupby(sorted(fills, key=lambda edit: edit.span), lambda edit: edit.span[0] // BLOCK_MS):
            edits = list(group)
            editor, _ = self._edited(edits[0].span[0], max(edit.span[1] for edit in edits))
            yield from (edit for edit in edits if not (edit.span in editor.filled or self._is_known(editor, edit)))

    def _is_known(self, editor: Editor, edit: Edit) -> bool:
        readings, (start, stop) = editor.readings, edit.span
        before, after = readings.before(start), readings.at_or_after(stop)
        near = chained([before or NO_READINGS, readings.between(start, stop), after or NO_READINGS])
        is_usable = is_good(near, np.isin(near.value, self.markers.among(near.value)))
        has_gap = are_gaps(near, np.flatnonzero(is_usable), edit.correction.max_gap_ms).any()
        return bool(before and after and is_usable.all() and not has_gap)

    def _within(self, start: int, stop: int) -> list[Readings]:
        editor, is_kept = self._edited(start, stop)
        before, after = editor.readings.before(start), editor.readings.at_or_after(stop)
        self._before[start], self._at_or_after[stop] = before and _untagged(before), after and _untagged(after)
        pieces = map(_untagged, editor.readings.within(start, stop))
        return list(map(_copy_of, pieces) if is_kept else pieces)

    def _widened(self, basis_of: Callable[[int, int], Basis], start: int, stop: int) -> Basis:
        """Return the `Basis` of a span of raw readings, widened on each side to a reading that no edit displaces."""
        while True:
            basis = basis_of(start, stop)
            left, right = self._edits.reshaped_at(basis.low), self._edits.reshaped_at(basis.high)
            if not (left or right):
                return basis
            start, stop = left[0] if left else start, right[1] if right else stop

    def _edited(self, start: int, stop: int) -> tuple[Editor, bool]:
        """Return an `Editor` that has a span's corrected readings and their neighbours, and whether it is kept."""
        for (low, high), editor in self._kept.items():
            if low < start and stop <= high:
                return editor, True
        low, high, _ = self._widened(self.raw.basis, start, stop)
        editor = self._applied(edits := self._edits.overlapping(low, high + 1), low, high)
        own = self.raw.basis(start, stop)
        size, own_size = self.raw.rough_count(low + 1, high), self.raw.rough_count(own.low + 1, own.high)
        if is_kept := bool(edits) and (len(edits) * _READINGS_AN_EDIT > size or size > _MOST_WIDENING * own_size > 0):
            others = {ends: other for ends, other in self._kept.items() if ends[0] < low or high < ends[1]}
            while sum(self.raw.rough_count(*ends) for ends in others) > _MOST_KEPT:
                del others[next(iter(others))]
            self._kept = others | {(low, high): editor}  # a new dict, since another thread may be searching the old
        return editor, is_kept

    def _applied(self, edits: list[Edit], low: int, high: int, is_traced: bool = False) -> Editor:
        """Read the raw readings from `low` to `high`, apply the edits, and return the `Editor` with the result.

        The work is redone if an edit proves to have changed a suspected missing-value marker, such as -9999.
        """
        raw = self.raw.before(low + 1), *self.raw.read(low + 1, high), self.raw.at_or_after(high)
        search = DeferredSearch(self.markers)
        included = {revisions for edit in edits if (revisions := edit.correction.included_as)}
        origins = {some: self.raw.times_including(some, low, high + 1) - _ORIGIN_ZERO for some in included}

        def are_exempt(revisions: tuple[int, ...], tags: Bytes) -> Bools:
            return np.isin(tags.astype(np.int64) >> _STATUS_BITS, origins[revisions])

        readings = Pieces(_tagged(piece) if is_traced or included else piece for piece in raw if piece)
        editor = Editor(readings, search.among, self._stored, self._past_ends, are_exempt, filled=set())
        editor.apply(edits)
        if search.was_wrong():
            return self._applied(edits, low, high, is_traced)
        return editor._replace(markers=self.markers.among)


class GrowingSeries(CorrectedSeries):
    """A corrected series that takes further corrections one at a time, without applying the earlier ones again."""

    def __init__(self, series: CorrectedSeries) -> None:
        super().__init__(series.raw, (), series._stored, series._past_ends)
        self._edits = EditsByTime(series.corrections)
        self.corrections = self._edits.corrections

    def add(self, correction: Correction) -> None:
        edits, voided = edits_of(correction), self._edits.add(correction)
        self._before, self._at_or_after, self._checksums = {}, {}, {}
        # A stretch is worked out afresh once the reading at one of its ends is displaced.
        self._kept = {ends: editor for ends, editor in self._kept.items() if self._stay(*ends)}
        self._bases = {span: basis for span, basis in self._bases.items() if self._stay(basis.low, basis.high)}
        for span, (low, high, facts) in self._bases.items():
            if _between([*edits, *voided], low, high):
                self._bases[span] = Basis(low, high, (key_of(facts, tuple(correction)),))
        for ends, editor in self._kept.items():
            editor.apply(_between(edits, *ends))
            for fill in _between(voided, *ends):
                self._edit_again(editor, fill.span)

    def _stay(self, low: int, high: int) -> bool:
        return not (self._edits.reshaped_at(low) or self._edits.reshaped_at(high))

    def _edit_again(self, editor: Editor, gap: Span) -> None:
        """Replace what an `Editor` has in and around a gap, now that its fill is left out."""

        def neighbours(start: int, stop: int) -> Basis:
            before, after = self.raw.before(start), self.raw.at_or_after(stop)
            return Basis(before.time.item() if before else ALWAYS, after.time.item() if after else FOREVER, ())

        low, high, _ = self._widened(neighbours, *gap)
        edits = self._edits.overlapping(low, high + 1)
        fresh = self._applied(edits, low, high)
        editor.readings.put(low, high + 1, _copy_of(fresh.readings.between(low, high + 1)))
        editor.filled.difference_update([gap], (edit.span for edit in edits))
        editor.filled.update(fresh.filled)


def _between(edits: list[Edit], low: int, high: int) -> list[Edit]:
    return [edit for edit in edits if edit.span[0] <= high and low < edit.span[1]]


def _copy_of(readings: Readings) -> Readings:
    return Readings(readings.time.copy(), readings.value.copy(), readings.status.copy())


def _tagged(raw: Readings) -> Readings:
    """Return the readings with each raw time packed into the high bits of the status, so that it survives edits."""
    return raw._replace(status=np.add(raw.status, raw.time - _ORIGIN_ZERO << _STATUS_BITS))


def _untagged(readings: Readings) -> Readings:
    return readings if readings.status.itemsize == 1 else readings._replace(status=readings.status.astype(np.uint8))


class EditsByTime:
    """An index of a series' edits by time, for finding the edits that overlap a span."""

    def __init__(self, corrections: Sequence[Correction]) -> None:
        self.corrections: list[Correction] = []
        self._edits: list[Edit] = []
        self._by_statuses: dict[int, SpanIndex] = defaultdict(SpanIndex)  # by the bits that an edit's readings have
        self._gaps, self._void = SpanIndex(), set[int]()  # the fills' gaps with their ends, and the fills left out
        self._reshaped: list[Span] = []
        self._spans: dict[tuple[str, ...], Ints] = {}
        for correction in corrections:
            self.add(correction)

    def add(self, correction: Correction) -> list[Edit]:
        """Add a correction after all others. Return the fills that it voids by changing a reading at a gap's end."""
        voided = self._fills_revised_by(correction) - self._void
        self._void |= voided
        for edit in edits_of(correction):
            self._by_statuses[correction.statuses].add(edit.span, len(self._edits))
            if correction.gaps:
                self._gaps.add((edit.span[0] - 1, edit.span[1] + 1), len(self._edits))
            if not edit.changes_values_only:
                self._reshape(*edit.span)
            self._edits.append(edit)
        self.corrections.append(correction)
        self._spans.clear()
        return [self._edits[place] for place in voided]

    def _fills_revised_by(self, correction: Correction) -> set[int]:
        if correction.gaps:
            return set()
        # A gap that lies wholly within the span is corrected with its ends, unless other readings move onto them.
        edges = (correction.start, correction.start + 1), (correction.stop, correction.stop + 1)
        near = (place for span in (*edges, *correction.spans[1:]) for place in self._gaps.overlapping(*span))
        return {place for place in near if _revises_an_end(correction, self._edits[place].span)}

    def _reshape(self, start: int, stop: int) -> None:
        spans = self._reshaped
        met = slice(bisect_left(spans, start, key=itemgetter(1)), bisect_right(spans, stop, key=itemgetter(0)))
        if met.start < met.stop:
            start, stop = min(start, spans[met.start][0]), max(stop, spans[met.stop - 1][1])
        spans[met] = [(start, stop)]

    def overlapping(self, start: int, stop: int) -> list[Edit]:
        """Return the edits that overlap [start, stop), in the order in which they apply, but for voided fills."""
        places = (place for index in self._by_statuses.values() for place in index.overlapping(start, stop))
        return [self._edits[place] for place in sorted(places) if place not in self._void]

    def statuses(self, start: int, stop: int) -> int:
        """Return the OR of the statuses of the readings that the edits which overlap [start, stop) can add."""
        indexes = self._by_statuses.items()
        added = (bits for bits, index in indexes if any(n not in self._void for n in index.overlapping(start, stop)))
        return reduce(or_, added, 0)

    def reshaped_at(self, time: int) -> Span | None:
        """Return the span around `time` in which edits may add, move or remove readings, or None if there is none."""
        place = bisect_right(self._reshaped, (time, FOREVER))
        return self._reshaped[place - 1] if place and time < self._reshaped[place - 1][1] else None

    def spans(self, kinds: tuple[str, ...]) -> Ints:
        """Return an array of (start, stop) rows: the time spans of the corrections of the given kinds."""
        if kinds not in self._spans:
            spans = [span for one in self.corrections if one.kind in kinds for span in one.spans]
            self._spans[kinds] = np.array(spans, np.int64).reshape(-1, 2)
        return self._spans[kinds]


def edits_by_time(corrections: Sequence[Correction]) -> EditsByTime:
    """Return an index of the corrections by time. It is cached, since each `Workspace` call rebuilds its series."""
    return _remembered(tuple(corrections))


_remembered = lru_cache(maxsize=64)(EditsByTime)


def _revises_an_end(correction: Correction, filled: Span) -> bool:
    """Return whether a correction covers the reading at an end of a filled gap, but not the whole gap."""
    first, last = filled[0] - 1, filled[1]
    covers_all = correction.start <= first and last < correction.stop
    return not covers_all and any(correction.overlaps(end, end + 1) for end in (first, last))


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
