"""What each kind of correction does to the readings."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pumpflow.engine.pieces import Pieces, chained
from pumpflow.schemas import status
from pumpflow.schemas.arrays import Bools, Floats, Ints
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.source import NO_READINGS, Readings, one_reading
from pumpflow.schemas.spans import Span

_UNKNOWN = one_reading(0, np.nan, status.MISSING)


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

    def apply(self, edits: Iterable[Edit]) -> None:
        for correction, (start, stop) in edits:
            _RULES[correction.kind](self, correction, start, stop)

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
    for piece, rows in editor.readings.rows(start, stop):
        piece.value[rows] = np.nan
        piece.status[rows] |= status.MISSING


def _adjust(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    """A marker is no measurement, and with an offset added it would no longer be known for one."""
    adjust = np.multiply if correction.kind == "scale" else np.add
    for piece, rows in editor.readings.rows(start, stop):
        amount = _drifted(correction, piece.time[rows]) if correction.kind == "drift" else correction.by or 0
        value = piece.value[rows]
        are_markers = editor.are_markers(value)
        adjust(value, amount, out=value, where=True if are_markers is None else ~are_markers)


def _drifted(correction: Correction, time: Ints) -> Floats:
    by, by_end, start = correction.by or 0, correction.by_end or 0, correction.start
    return by + (by_end - by) * ((time - start) / (correction.end - start))


def _clock(editor: Editor, correction: Correction, *_: int) -> None:
    time, value, bits = editor.readings.take(correction.start, correction.stop)
    if len(time := time + correction.shift_ms):
        editor.readings.put(time.item(0), time.item(-1) + 1, Readings(time, value, bits))


def _set(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    _keep_ended(editor, correction)
    last, end = editor.readings.before(stop), correction.end
    resumed = last if last and (editor.readings.has_any_from(end) or _holds_on(last, correction)) else _UNKNOWN
    held_and_resumed = Readings(
        np.array([start, end], np.int64),
        np.array([correction.value or 0, resumed.value[0]], np.float64),
        np.array([status.ESTIMATED, resumed.status[0]], resumed.status.dtype),  # `traced` makes it wider than a byte
    )
    editor.readings.put(start, stop, held_and_resumed)


def _replace(editor: Editor, correction: Correction, start: int, stop: int) -> None:
    _keep_ended(editor, correction)
    editor.readings.put(start, stop, _copied(editor.stored(correction.readings or "")))


def _keep_ended(editor: Editor, correction: Correction) -> None:
    """A speed is unknown after its last reading, which must not start to hold because others are added later."""
    readings, start = editor.readings, correction.start
    if correction.is_speed and not readings.has_any_from(start) and (last := readings.before(start)):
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
