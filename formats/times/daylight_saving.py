"""The hour that a local clock repeats each autumn: noticing it, and telling its two passes apart."""

from collections import Counter
from datetime import tzinfo

import numpy as np

from pumpflow.formats.times.zones import Changes, find_zone
from pumpflow.plumbing.clock import HOUR_MS
from pumpflow.schemas.arrays import Bools, Ints

FORWARD, REPEAT, BACK = 1, 0, -1
_EUROPE = {0.0: "Europe/London", 1.0: "Europe/Berlin", 2.0: "Europe/Athens"}
_LONG_RUN = 64


class Steps:
    """How one series' times follow each other in the file."""

    def __init__(self, utc_offset_hours: float) -> None:
        # Every zone of the United States that changes repeats the same hour of the same night.
        self._zones = ["America/New_York", *filter(None, [_EUROPE.get(utc_offset_hours)])]
        self._last: int | None = None
        self._elsewhere: Counter[int] = Counter()
        self._in_hour: Counter[int] = Counter()
        self._first_in_hour: dict[int, tuple[int, int]] = {}  # line and time, by direction

    def follow(self, ms: Ints, lines: Ints) -> None:
        steps = np.diff(ms, prepend=ms[0] if self._last is None else self._last)
        if self._last is None:
            steps = steps[1:]
        self._last = int(ms[-1])
        for direction, chosen in ((FORWARD, steps > 0), (REPEAT, steps == 0), (BACK, steps < 0)):
            total = int(np.count_nonzero(chosen))
            # Steps in a series' own direction prove nothing, and are nearly all of its steps.
            if total and not (direction != REPEAT and total > max(_LONG_RUN, 0.9 * len(steps))):
                rows = np.flatnonzero(chosen) + len(ms) - len(steps)
                rows = rows[self._within_hour(ms[rows] - steps[chosen], ms[rows])]
                if len(rows):
                    self._first_in_hour.setdefault(direction, (int(lines[rows[0]]), int(ms[rows[0]])))
                self._in_hour[direction] += len(rows)
                total -= len(rows)
            self._elsewhere[direction] += total

    @property
    def newest_first(self) -> bool:
        outside, inside = self._elsewhere, self._in_hour
        return (outside[BACK], inside[BACK]) > (outside[FORWARD], inside[FORWARD])

    def suspect(self, repeats_are_normal: bool) -> tuple[int, int] | None:
        """The line and time of a step back or repeat in the autumn hour, if few happen at other times."""
        against = FORWARD if self.newest_first else BACK
        for direction in (against,) if repeats_are_normal else (against, REPEAT):
            disorder = self._elsewhere[against] + (self._elsewhere[REPEAT] if direction == REPEAT else 0)
            if self._in_hour[direction] and disorder * 10 <= self._elsewhere.total():
                return self._first_in_hour[direction]
        return None

    def _within_hour(self, one: Ints, other: Ints) -> Bools:
        early, within = np.minimum(one, other), np.zeros(len(one), bool)
        for name in self._zones:
            repeated = is_repeated(find_zone(name), early)
            within |= repeated & (np.maximum(one, other) <= (early // HOUR_MS + 1) * HOUR_MS)
        return within


def is_repeated(zone: tzinfo, local: Ints) -> Bools:
    before, after = Changes(zone, local).offsets_around(local)
    return before > after


def second_pass(ms: Ints) -> Bools | None:
    """Which of a repeated hour's times, oldest row first, came after the change. None if it is unclear."""
    steps = np.diff(ms)
    backs, repeats = np.flatnonzero(steps < 0), np.flatnonzero(steps == 0)
    if len(backs) > 1:
        return None
    if len(turns := backs if len(backs) else repeats) <= 1:
        return np.arange(len(ms)) > (turns[0] if len(turns) else len(ms))
    if len(ms) % 2 == 0 and np.array_equal(repeats, np.arange(0, len(ms), 2)):  # sorted by the local time
        return np.tile([False, True], len(repeats))
    return None
