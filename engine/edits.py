"""What each kind of correction does to a run of readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.source import NO_READINGS, Readings, one_reading
from pumpflow.schemas.spans import Span


class Pieces:
    """Readings in time order. An edit changes or replaces a few pieces, so its cost does not follow the rest.

    Values are changed in place, so no piece may share its memory with another, or with anything else.
    """

    def __init__(self, pieces: Iterable[Readings]) -> None:
        self.pieces = list(pieces)
        self._firsts = [piece.time.item(0) for piece in self.pieces]

    def within(self, start: int, stop: int) -> list[Readings]:
        return self.pieces[self._cut(start) : self._cut(stop)]

    def between(self, start: int, stop: int) -> Readings:
        pieces = self.within(start, stop)
        return pieces[0] if len(pieces) == 1 else _chained(pieces)

    def before(self, time: int) -> Readings:
        """The last reading before it, if there is one."""
        place = self._cut(time)
        return self.pieces[place - 1].part(slice(-1, None)) if place else NO_READINGS

    def at_or_after(self, time: int) -> Readings:
        place = self._cut(time)
        return self.pieces[place].part(slice(1)) if place < len(self.pieces) else NO_READINGS

    def has_any_from(self, time: int) -> bool:
        return bool(self.pieces) and self.pieces[-1].time.item(-1) >= time

    def put(self, start: int, stop: int, *pieces: Readings) -> None:
        """In place of all that are in [start, stop)."""
        places, kept = slice(self._cut(start), self._cut(stop)), [piece for piece in pieces if len(piece.time)]
        self.pieces[places] = kept
        self._firsts[places] = [piece.time.item(0) for piece in kept]

    def parts(self, start: int, stop: int) -> Iterator[Readings]:
        """Those in [start, stop), to be changed in place. No piece is cut."""
        places = slice(max(bisect_right(self._firsts, start) - 1, 0), bisect_left(self._firsts, stop))
        for time, value, bits in self.pieces[places]:
            first = bisect_left(time.data, start)
            if first < (last := bisect_left(time.data, stop, first)):
                yield Readings(time[first:last], value[first:last], bits[first:last])

    def _cut(self, time: int) -> int:
        """Make a piece start at the first reading from this time on. Return its place."""
        place = bisect_left(self._firsts, time)
        if place and self.pieces[place - 1].time.item(-1) >= time:
            times, values, bits = self.pieces[place - 1]
            row = bisect_left(times.data, time)  # NumPy's search would hand the GIL to another thread
            self.pieces[place - 1] = Readings(times[:row], values[:row], bits[:row])
            self.pieces.insert(place, Readings(times[row:], values[row:], bits[row:]))
            self._firsts.insert(place, times.item(row))
        return place


class Edit(NamedTuple):
    """A correction, or one gap of a fill."""

    correction: Correction
    span: Span  # that holds every reading that it can change, add or remove

    @property
    def changes_values_only(self) -> bool:
        """Such an edit needs no reading but the one that it changes."""
        return self.correction.kind in ("missing", "offset", "drift", "scale")


class Editor(NamedTuple):
    """Applies edits to some readings of one series."""

    readings: Pieces
    markers: Callable[[Floats], list[float]]  # the suspected ones among some values
    stored: Callable[[str], Readings]  # what a fill or a replacement adds, by its object's name

    def apply(self, edit: Edit) -> None:
        _RULES[edit.correction.kind](self, edit.correction, *edit.span)

    def are_markers(self, values: Floats) -> Bools | None:
        return np.isin(values, markers) if (markers := self.markers(values)) else None


def edits_of(correction: Correction) -> list[Edit]:
    spans = correction.spans
    if correction.kind == "clock":
        spans = [(min(spans)[0], max(spans)[1])]
    elif correction.kind == "set":
        spans = [(correction.start, correction.end + 1)]
    return [Edit(correction, span) for span in spans]


def _delete(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    editor.readings.put(start, stop)


def _missing(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    for _, value, bits in editor.readings.parts(start, stop):
        value.fill(np.nan)
        bits |= status.MISSING


def _adjust(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """A marker is no measurement, and with an offset added it would no longer be known for one."""
    by, by_end = correction.by or 0, correction.by_end or 0
    adjust = np.multiply if correction.kind == "scale" else np.add
    for time, value, _ in editor.readings.parts(start, stop):
        amount = by + (by_end - by) * ((time - start) / (correction.end - start)) if correction.kind == "drift" else by
        are_markers = editor.are_markers(value)
        adjust(value, amount, out=value, where=True if are_markers is None else ~are_markers)


def _clock(editor: Editor, correction: Correction, *_: int) -> None:
    moved = editor.readings.between(correction.start, correction.stop)
    if len(time := moved.time + correction.shift_ms):
        editor.readings.put(correction.start, correction.stop)
        editor.readings.put(int(time[0]), int(time[-1]) + 1, moved._replace(time=time))


def _set(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    _keep_ended(editor, correction)
    last, end = editor.readings.before(stop), correction.end
    goes_on = len(last.time) and (editor.readings.has_any_from(end) or _holds_on(last, correction))
    resumed = _copied(last)._replace(time=np.array([end])) if goes_on else one_reading(end, np.nan, status.MISSING)
    editor.readings.put(start, stop, one_reading(start, correction.value or 0, status.ESTIMATED), resumed)


def _replace(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    _keep_ended(editor, correction)
    editor.readings.put(start, stop, _copied(editor.stored(correction.readings or "")))


def _keep_ended(editor: Editor, correction: Correction) -> None:
    """A speed is unknown after its last reading, which must not start to hold because others are added later."""
    readings, start = editor.readings, correction.start
    if correction.is_speed and not readings.has_any_from(start) and len((last := readings.before(start)).time):
        after = int(last.time[0]) + 1
        if after < start and not (np.isnan(last.value[0]) or _holds_on(last, correction)):
            readings.put(after, after + 1, one_reading(after, np.nan, status.MISSING))


def _holds_on(last: Readings, correction: Correction) -> bool:
    return correction.holds_last_stop and bool(last.value[0] <= 0)


def _fill(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """Measured beats estimated, so an estimate is used only where the stage is still unknown."""
    readings, estimates = editor.readings, editor.stored(correction.readings or "")
    estimates = estimates.between(start, stop) if len(correction.gaps) > 1 else estimates
    inside = readings.between(start, stop)
    if np.isnan(inside.value).all() and (len(inside.time) or stop - start >= correction.max_gap_ms):
        readings.put(start, stop, _copied(estimates))  # as nearly always, none of the gap has been measured since
        return
    near = _chained([readings.before(start), inside, readings.at_or_after(stop)])
    good = np.flatnonzero(is_good(near, editor.are_markers(near.value)))
    # Stretch n lies between good readings n − 1 and n.
    is_known = np.concatenate([[False], ~are_gaps(near, good, correction.max_gap_ms), [False]])[: len(good) + 1]
    stretch = near.time[good].searchsorted(estimates.time)
    is_used = ~is_known[stretch] & (np.append(near.time[good], stop)[stretch] != estimates.time)
    is_filled = np.bincount(stretch[is_used], minlength=len(is_known)) > 0
    stays = ~is_filled[near.time[good].searchsorted(near.time)]
    stays[good] = True
    filled = _chained([near.part(stays).between(start, stop), estimates.part(is_used)])
    readings.put(start, stop, filled.part(filled.time.argsort()))


def is_good(readings: Readings, are_markers: Bools | None) -> Bools:
    good = readings.status & status.MISSING == 0
    return np.asarray(good if are_markers is None else good & ~are_markers)


def are_gaps(readings: Readings, good: Ints, max_gap_ms: int) -> Bools:
    """For each step from one of the `good` rows to the next."""
    return np.asarray((np.diff(good) > 1) | (np.diff(readings.time[good]) > max_gap_ms))


def _copied(readings: Readings) -> Readings:
    return Readings(readings.time, readings.value.copy(), readings.status.copy())


def _chained(pieces: list[Readings]) -> Readings:
    """Unlike `joined`, it keeps a status that is wider than a byte, as `traced` needs."""
    return Readings(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else NO_READINGS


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
