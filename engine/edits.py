"""What each kind of correction does to the readings."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pumpflow.engine.pieces import Pieces, chained
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Bytes, Floats, Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.correction import Correction, GapEnds
from pumpflow.schemas.source import NO_READINGS, Readings, one_reading
from pumpflow.schemas.spans import Span


class Edit(NamedTuple):
    """A correction, or one gap of a fill."""

    correction: Correction
    span: Span  # that holds every reading that it can change, add or remove

    @property
    def changes_values_only(self) -> bool:
        """Such an edit needs no reading but the one that it changes."""
        kind = self.correction.kind
        return kind in ("offset", "drift", "scale") or (kind == "missing" and not self.correction.is_speed)


class Editor(NamedTuple):
    """Applies edits to some readings of one series."""

    readings: Pieces
    markers: Callable[[Floats], list[float]]  # the suspected ones among some values
    stored: Callable[[str], Readings]  # what a fill or a replacement adds, by its object's name
    past_ends: Callable[[Correction, Span], GapEnds]  # a gap's ends when it was filled, if the fill does not keep them
    are_exempt: Callable[[tuple[int, ...], Bytes], Bools]  # by their statuses, the readings that include some revisions
    filled: set[Span]  # gains the span of each edit of a fill that is not stale

    def apply(self, edits: Iterable[Edit]) -> None:
        for correction, (start, stop) in edits:
            _RULES[correction.kind](self, correction, start, stop)

    def are_markers(self, values: Floats) -> Bools | None:
        return np.isin(values, markers) if (markers := self.markers(values)) else None


def edits_of(correction: Correction) -> list[Edit]:
    spans = correction.spans
    if correction.kind == "clock":
        spans = [(min(spans)[0], max(spans)[1])]
    elif correction.kind == "set" or (correction.is_speed and correction.kind in ("replace", "missing")):
        spans = [(correction.start, correction.end + 1)]
    return [Edit(correction, span) for span in spans]


def _delete(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Leave the readings out. If that makes another speed hold into later days, the hold is an estimate."""
    readings = editor.readings
    if not correction.is_speed:
        return readings.put(start, stop)
    deleted, held, following = readings.take(start, stop), readings.before(start), readings.at_or_after(stop)
    midnight = -(-stop // DAY_MS) * DAY_MS
    if len(deleted.time) and held and following and following.time[0] > midnight and held.value[0] != deleted.value[-1]:
        _hold_as_estimate(readings, deleted.time.item(0))


def _hold_as_estimate(readings: Pieces, time: int) -> None:
    """From this time on, the speed before it holds only because a correction took out the readings that ended it."""
    if (held := readings.before(time)) and not np.isnan(held.value[0]):
        held.status[0] |= status.ESTIMATED
        readings.put(time, time + 1, _moved(held, time))


def _missing(editor: Editor, correction: Correction, *_: int) -> None:
    """Make the readings missing. A speed that holds into the span from an earlier reading is unknown there too."""
    readings, start = editor.readings, correction.start
    inside = readings.rows(start, correction.stop)
    for piece, rows in inside:
        piece.value[rows] = np.nan
        piece.status[rows] |= status.MISSING
    if not (correction.is_speed and readings.before(start) and readings.has_any_from(start)):
        return
    if not inside:
        _put_and_resume(editor, correction, _unknown_at(start))
    elif not readings.rows(start, start + 1):
        readings.put(start, start + 1, _unknown_at(start))


def _adjust(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Change each measured value. A marker must stay known for one, and a stopped pump must stay stopped."""
    adjust = np.multiply if correction.kind == "scale" else np.add
    for piece, rows in editor.readings.rows(start, stop):
        amount = _drifted(correction, piece.time[rows]) if correction.kind == "drift" else correction.by or 0
        value = piece.value[rows]
        are_markers = editor.are_markers(value)
        changes = True if are_markers is None else ~are_markers
        if correction.is_speed and correction.kind != "scale":
            changes = changes & (value > 0)
        if correction.included_as:
            changes = changes & ~editor.are_exempt(correction.included_as, piece.status[rows])
        adjust(value, amount, out=value, where=changes)


def _drifted(correction: Correction, time: Ints) -> Floats:
    by, by_end, start = correction.by or 0, correction.by_end or 0, correction.start
    return by + (by_end - by) * ((time - start) / (correction.end - start))


def _clock(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Move the readings. If they displace others, those that land outside the span are estimates."""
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
    if not correction.is_speed:
        return editor.readings.put(start, stop, added)
    uncovered = editor.readings.between(start, added.time.item(0))
    _put_and_resume(editor, correction, added)
    if len(uncovered.time):
        _hold_as_estimate(editor.readings, uncovered.time.item(0))


def _put_and_resume(editor: Editor, correction: Correction, added: Readings) -> None:
    """Put speeds in place of the span's own. At its end, the series resumes the value that it would have had."""
    _keep_ended(editor, correction)
    readings, end = editor.readings, correction.end
    last = readings.before(end + 1)
    resumed = _moved(last, end) if last and (readings.has_any_from(end) or _holds_on(last, correction)) else None
    readings.put(correction.start, end + 1, added)
    readings.put(end, end + 1, resumed or _unknown_at(end))


def _keep_ended(editor: Editor, correction: Correction) -> None:
    """A speed is unknown after its last reading, which must not start to hold because others are added later."""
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
    """Use a gap's estimates where the stage is still unknown, unless a reading at an end of the gap was revised."""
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
    (left, left_bits), (right, right_bits) = map(readings.at, gap)
    return left, left_bits & status.ANY_DATUM, right, right_bits & status.ANY_DATUM


def _is_unchanged(now: float, then: float) -> bool:
    return math.isclose(now, then, abs_tol=1e-9)


def is_good(readings: Readings, are_markers: Bools | None) -> Bools:
    good = readings.status & status.MISSING == 0
    return np.asarray(good if are_markers is None else good & ~are_markers)


def are_gaps(readings: Readings, good: Ints, max_gap_ms: int) -> Bools:
    """For each step from one of the `good` rows to the next."""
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
