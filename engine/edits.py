"""What each kind of correction does to the readings, and the structure in which they are edited in place."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pumpflow.engine.series import NO_READINGS, Readings, one_reading
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.correction import Correction, GapEnds

# Some rows of a piece: the piece, its times, the first row and the one after the last. The times are a memoryview,
# because NumPy's search would hand the GIL to another thread.
_Rows = tuple[Readings, memoryview, int, int]
_MOST_SLICES = 200


class Pieces:
    """An editable sequence of readings in time order, held as slices of arrays so that an edit copies little.

    No slice is empty. Values are changed in place, so the arrays must not share memory with anything else. Reading
    changes nothing, so threads can read together.
    """

    def __init__(self, pieces: Iterable[Readings]) -> None:
        self._ranges: list[_Rows] = [(piece, piece.time.data, 0, len(piece.time)) for piece in pieces]
        self._firsts = [times[0] for _, times, _, _ in self._ranges]

    def within(self, start: int, stop: int) -> list[Readings]:
        return [piece.part(rows) for piece, rows in self.rows(start, stop)]

    def between(self, start: int, stop: int) -> Readings:
        return chained(self.within(start, stop))

    def before(self, time: int) -> Readings | None:
        """Return a copy of the last reading before a time. A view would keep its whole window in memory."""
        if not (place := bisect_left(self._firsts, time)):
            return None
        piece, times, first, after = self._ranges[place - 1]
        return _copy_of_row(piece, bisect_left(times, time, first, after) - 1)

    def at_or_after(self, time: int) -> Readings | None:
        """Return a copy of the first reading at or after a time."""
        place = max(bisect_left(self._firsts, time) - 1, 0)
        for piece, times, first, after in self._ranges[place : place + 2]:
            if (row := bisect_left(times, time, first, after)) < after:
                return _copy_of_row(piece, row)
        return None

    def at(self, time: int) -> tuple[float, int]:
        """Return the value and the status of the reading at this very time, or NaN and 0 if there is none."""
        for piece, rows in self.rows(time, time + 1):
            return piece.value.item(rows.start), piece.status.item(rows.start)
        return np.nan, 0

    def has_any_from(self, time: int) -> bool:
        if not self._ranges:
            return False
        _, times, _, after = self._ranges[-1]
        return times[after - 1] >= time

    def rows(self, start: int, stop: int) -> list[tuple[Readings, slice]]:
        """Return (readings, row slice) pairs that cover [start, stop), for the caller to change in place."""
        found = []
        places = slice(max(bisect_right(self._firsts, start) - 1, 0), bisect_left(self._firsts, stop))
        for piece, times, first, after in self._ranges[places]:
            first = bisect_left(times, start, first, after)
            if first < (after := bisect_left(times, stop, first, after)):
                found.append((piece, slice(first, after)))
        return found

    def take(self, start: int, stop: int) -> Readings:
        """Remove the readings in [start, stop), and return them."""
        places = slice(self._cut(start), self._cut(stop))
        taken = chained(_readings_of(self._ranges[places]))
        del self._ranges[places], self._firsts[places]
        return taken

    def put(self, start: int, stop: int, piece: Readings = NO_READINGS) -> None:
        """Replace all the readings in [start, stop) with those of `piece`."""
        places, times = slice(self._cut(start), self._cut(stop)), piece.time.data
        if len(times):
            self._ranges[places], self._firsts[places] = [(piece, times, 0, len(times))], [times[0]]
        else:
            del self._ranges[places], self._firsts[places]

    def join_if_many(self) -> None:
        """Copy the slices into one if they are many, so that a long edit is not slowed by all the short ones before."""
        if len(self._ranges) > _MOST_SLICES:
            self.put(ALWAYS, FOREVER, chained(_readings_of(self._ranges)))

    def _cut(self, time: int) -> int:
        """Split the slices of readings at `time`, and return the index of the first slice at or after it."""
        if place := bisect_left(self._firsts, time):
            piece, times, first, after = self._ranges[place - 1]
            if times[after - 1] >= time:
                row = bisect_left(times, time, first, after)
                self._ranges[place - 1 : place] = (piece, times, first, row), (piece, times, row, after)
                self._firsts.insert(place, times[row])
        return place


def chained(pieces: list[Readings]) -> Readings:
    """Concatenate readings. Unlike `joined`, it never copies a single piece, and keeps statuses wider than a byte."""
    if len(pieces) > 1:
        return Readings(*map(np.concatenate, zip(*pieces, strict=True)))
    return pieces[0] if pieces else NO_READINGS


def _readings_of(ranges: list[_Rows]) -> list[Readings]:
    return [
        Readings(time[first:after], value[first:after], bits[first:after])
        for (time, value, bits), _, first, after in ranges
    ]


def _copy_of_row(piece: Readings, row: int) -> Readings:
    time, value, bits = piece
    return Readings(time[row : row + 1].copy(), value[row : row + 1].copy(), bits[row : row + 1].copy())


class Edit(NamedTuple):
    """One step of editing: a whole correction, or one gap of a fill."""

    correction: Correction
    span: Span  # It holds every reading that it can change, add or remove.

    @property
    def changes_values_only(self) -> bool:
        """Whether the edit only changes readings in place, without adding, moving or removing any."""
        kind = self.correction.kind
        return kind in ("offset", "drift", "scale") or (kind == "missing" and not self.correction.is_held)


class Editor(NamedTuple):
    """Applies edits to some readings of one series."""

    readings: Pieces
    markers: Callable[[Floats], list[float]]  # finds the suspected markers among some values
    stored: Callable[[str], Readings]  # what a fill or a replacement adds, by its object's name
    past_ends: Callable[[Correction, Span], GapEnds]  # a gap's ends when it was filled, if the fill does not keep them
    are_exempt: Callable[[tuple[int, ...], Bytes], Bools]  # finds the readings that were loaded with a correction
    filled: set[Span]  # gains the span of each edit of a fill that is not stale

    def apply(self, edits: Iterable[Edit]) -> None:
        with np.errstate(over="ignore"):
            for correction, (start, stop) in edits:
                _RULES[correction.kind](self, correction, start, stop)
                self.readings.join_if_many()

    def are_markers(self, values: Floats) -> Bools | None:
        return np.isin(values, markers) if (markers := self.markers(values)) else None


def edits_of(correction: Correction) -> list[Edit]:
    spans = correction.spans
    if correction.kind == "clock":
        spans = [(min(spans)[0], max(spans)[1])]
    elif correction.kind == "set" or (correction.is_held and correction.kind in ("replace", "missing")):
        spans = [(correction.start, correction.end + 1)]
    return [Edit(correction, span) for span in spans]


def _delete(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Remove the readings in a span. If an earlier, different speed then carries into later days, mark it estimated."""
    readings = editor.readings
    if not correction.is_held:
        return readings.put(start, stop)
    deleted, held, following = readings.take(start, stop), readings.before(start), readings.at_or_after(stop)
    midnight = -(-stop // DAY_MS) * DAY_MS
    # A log still speaks for no time after its end. A status may be tagged above its own byte.
    if len(ends := np.flatnonzero(deleted.status.astype(np.uint8) == status.LOG_END)):
        readings.put(start, stop, deleted.part(ends[:1]))
        following = readings.at_or_after(start)
    if len(deleted.time) and held and following and following.time[0] > midnight and held.value[0] != deleted.value[-1]:
        _hold_as_estimate(readings, deleted.time.item(0))


def _hold_as_estimate(readings: Pieces, time: int) -> None:
    """Mark the speed in effect at `time` as estimated from then on, as a correction removed the readings after it."""
    if (held := readings.before(time)) and not np.isnan(held.value[0]):
        held.status[0] |= status.ESTIMATED
        readings.put(time, time + 1, _moved(held, time))


def _missing(editor: Editor, correction: Correction, *_: int) -> None:
    """Mark the readings in a span as missing. A speed carried into the span from earlier becomes unknown there too."""
    readings, start = editor.readings, correction.start
    inside = readings.rows(start, correction.stop)
    if inside and correction.series_kind == "meter" and start < correction.end:
        # A meter is unknown for just the span, where a speed stays so until its next reading.
        return _put_and_resume(editor, correction, _unknown_at(start))
    for piece, rows in inside:
        piece.value[rows] = np.nan
        piece.status[rows] |= status.MISSING
    if not (correction.is_held and readings.before(start) and readings.has_any_from(start)):
        return
    if not inside:
        _put_and_resume(editor, correction, _unknown_at(start))
    elif not readings.rows(start, start + 1):
        readings.put(start, start + 1, _unknown_at(start))


def _adjust(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Apply an offset, drift or scale to a span's values, except missing-value markers and a stopped pump's speeds."""
    adjust = np.multiply if correction.kind == "scale" else np.add
    for piece, rows in editor.readings.rows(start, stop):
        amount = _drifted(correction, piece.time[rows]) if correction.kind == "drift" else correction.by or 0
        value = piece.value[rows]
        are_markers = editor.are_markers(value)
        changes = True if are_markers is None else ~are_markers
        if correction.series_kind == "speed" and correction.kind != "scale":
            changes = changes & (value > 0)
        if correction.included_as:
            changes = changes & ~editor.are_exempt(correction.included_as, piece.status[rows])
        adjust(value, amount, out=value, where=changes)


def _drifted(correction: Correction, time: Ints) -> Floats:
    by, by_end, start = correction.by or 0, correction.by_end or 0, correction.start
    return by + (by_end - by) * ((time - start) / (correction.end - start))


def _clock(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Shift the times of a span's readings.

    If that overwrites other readings, mark as estimated any that leave the span.
    """
    readings, exempt = editor.readings, NO_READINGS
    if correction.included_as:  # those that were loaded on the right clock stay, and win over any that land on them
        near = readings.take(start, stop)
        is_exempt = editor.are_exempt(correction.included_as, near.status)
        exempt = near.part(is_exempt)
        readings.put(start, stop, near.part(~is_exempt))
    time, value, bits = readings.take(correction.start, correction.stop)
    if len(time := time + correction.shift_ms):
        if readings.rows(time.item(0), time.item(-1) + 1):
            bits[(time < correction.start) | (time >= correction.stop)] |= status.ESTIMATED
        readings.put(time.item(0), time.item(-1) + 1, Readings(time, value, bits))
    if len(exempt.time):
        both = chained([exempt, readings.take(start, stop)])
        readings.put(start, stop, both.part(np.unique(both.time, return_index=True)[1]))


def _set(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    _put_and_resume(editor, correction, one_reading(start, correction.value or 0, status.ESTIMATED))


def _replace(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    added = _copied(editor.stored(correction.readings or ""))
    if not correction.is_held:
        return editor.readings.put(start, stop, added)
    uncovered = editor.readings.between(start, added.time.item(0))
    _put_and_resume(editor, correction, added)
    if len(uncovered.time):
        _hold_as_estimate(editor.readings, uncovered.time.item(0))


def _put_and_resume(editor: Editor, correction: Correction, added: Readings) -> None:
    """Replace the speeds in a correction's span with `added`, and restore the original speed at the span's end."""
    _keep_ended(editor, correction)
    readings, end = editor.readings, correction.end
    last = readings.before(end + 1)
    resumed = _moved(last, end) if last and (readings.has_any_from(end) or _holds_on(last, correction)) else None
    readings.put(correction.start, end + 1, added)
    readings.put(end, end + 1, resumed or _unknown_at(end))


def _keep_ended(editor: Editor, correction: Correction) -> None:
    """Insert a missing reading just after a speed series' last reading, if a correction starts later than that.

    Otherwise the correction's readings would make the last speed carry forward across the time in between.
    """
    readings, start = editor.readings, correction.start
    if not readings.has_any_from(start) and (last := readings.before(start)):
        after = int(last.time[0]) + 1
        if after < start and not (np.isnan(last.value[0]) or _holds_on(last, correction)):
            readings.put(after, after + 1, _unknown_at(after))


def _moved(reading: Readings, time: int) -> Readings:
    return Readings(np.array([time], np.int64), reading.value, reading.status)


def _unknown_at(time: int) -> Readings:
    return one_reading(time, np.nan, status.MISSING)


def _holds_on(last: Readings, correction: Correction) -> bool:
    return correction.holds_last_stop and bool(last.value[0] <= 0)


def _fill(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Insert a fill's estimates where the stage is still unknown, unless a reading at an end of the gap has changed."""
    readings, gap = editor.readings, (start - 1, stop)
    then = correction.ends[bisect_left(correction.gaps, gap)] if correction.ends else editor.past_ends(correction, gap)
    if not all(map(_is_unchanged, gap_ends(readings, gap), then)):
        return
    editor.filled.add((start, stop))
    estimates = editor.stored(correction.readings or "")
    estimates = estimates.between(start, stop) if len(correction.gaps) > 1 else estimates
    inside = readings.between(start, stop)
    if np.isnan(inside.value).all() and (len(inside.time) or stop - start >= correction.max_gap_ms):
        readings.put(start, stop, _copied(estimates))  # as nearly always, none of the gap has been measured since
        return
    near = chained([readings.before(start) or NO_READINGS, inside, readings.at_or_after(stop) or NO_READINGS])
    good = np.flatnonzero(is_good(near, editor.are_markers(near.value)))
    # Stretch n lies between good readings n − 1 and n.
    is_known = np.concatenate([[False], ~are_gaps(near, good, correction.max_gap_ms), [False]])[: len(good) + 1]
    stretch = near.time[good].searchsorted(estimates.time)
    is_used = ~is_known[stretch] & (np.append(near.time[good], stop)[stretch] != estimates.time)
    is_filled = np.bincount(stretch[is_used], minlength=len(is_known)) > 0
    stays = ~is_filled[near.time[good].searchsorted(near.time)]
    stays[good] = True
    filled = chained([near.part(stays).between(start, stop), estimates.part(is_used)])
    readings.put(start, stop, filled.part(filled.time.argsort()))


def gap_ends(readings: Pieces, gap: Span) -> GapEnds:
    """Return the value and the datum bits of the reading at each end of a gap."""
    (left, left_bits), (right, right_bits) = map(readings.at, gap)
    return left, left_bits & status.ANY_DATUM, right, right_bits & status.ANY_DATUM


def _is_unchanged(now: float, then: float) -> bool:
    return math.isclose(now, then, abs_tol=1e-9)


def is_good(readings: Readings, are_markers: Bools | None) -> Bools:
    good = readings.status & status.MISSING == 0
    return np.asarray(good if are_markers is None else good & ~are_markers)


def are_gaps(readings: Readings, good: Ints, max_gap_ms: int) -> Bools:
    """Return a mask of the intervals between consecutive `good` rows that skip a reading or exceed `max_gap_ms`."""
    return np.asarray((np.diff(good) > 1) | (np.diff(readings.time[good]) > max_gap_ms))


def _copied(readings: Readings) -> Readings:
    return Readings(readings.time, readings.value.copy(), readings.status.copy())


_RULES: dict[str, Callable[[Editor, Correction, int, int], None]] = {
    "delete": _delete,
    "missing": _missing,
    "offset": _adjust,
    "drift": _adjust,
    "scale": _adjust,
    "clock": _clock,
    "set": _set,
    "replace": _replace,
    "fill": _fill,
}
