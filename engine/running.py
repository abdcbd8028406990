"""How long each unit ran on each day, and how often it started."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pumpflow.engine.timeline import Plan
from pumpflow.plumbing.clock import DAY_MS
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.segments import Segments

if TYPE_CHECKING:  # at run time it would import Numba
    from pumpflow.engine.window import Window

VERSION = 1  # This is in the cache's keys. Raise it if `of_window` gives anything new.

_SPEED_UNKNOWN = flags.NO_SPEED | flags.IMPLAUSIBLE_SPEED | flags.UNWATCHED_HOLD | flags.OUTSIDE_RECORD
_STOPPED, _RUNNING, _UNKNOWN = range(3)


class Running(NamedTuple):
    """How long the units ran and how often they started, with a row for each unit and a column for each day."""

    first_day: int
    run_ms: Ints
    starts: Ints
    known_ms: Ints  # the time in which it is known whether the unit ran


def of_window(window: "Window", plan: Plan) -> bytes:
    """Return a window's run times and starts, as the bytes that the cache keeps and `joined` reads.

    They include the states in which each day begins and ends, from which `joined` counts a start at midnight.
    """
    days, rows = (window.stop - window.start) // DAY_MS, []
    midnights = window.start + DAY_MS * np.arange(days + 1)
    for unit, timeline in enumerate(plan):
        lowest = window.inputs.station.units[unit].lowest_running_speed
        changes = [_changes(found, None if found.is_on_off else lowest) for found in window.segments(unit, timeline)]
        changed, states, shares = map(np.concatenate, zip(*changes, strict=True))
        time = np.union1d(changed, midnights)
        held, edges = changed.searchsorted(time[:-1], "right") - 1, time.searchsorted(midnights)
        state, run_ms = states[held], np.rint(np.diff(time) * shares[held]).astype(np.int64)
        is_start = (state == _RUNNING) & (np.roll(state, 1) == _STOPPED) & (time[:-1] % DAY_MS != 0)
        parts = run_ms, is_start.astype(np.int64), np.diff(time) * (state != _UNKNOWN)
        rows.append([*(np.add.reduceat(part, edges[:-1]) for part in parts), state[edges[:-1]], state[edges[1:] - 1]])
    return np.array(rows, "<i8").tobytes()


def _changes(found: Segments, lowest_running_speed: float | None) -> tuple[Ints, Ints, Floats]:
    """Return the times at which a unit's state may change, the state from each time, and the fraction of time running.

    The state is stopped, running or unknown.
    """
    bits = found.flags
    rows = np.flatnonzero(np.append(True, bits[1:] != bits[:-1]) | bool(lowest_running_speed))
    signs = (flags.PUMP_STOPPED, _SPEED_UNKNOWN, flags.RUNNING)
    state = np.select([bits[rows] & sign != 0 for sign in signs], [_STOPPED, _UNKNOWN, _RUNNING], _STOPPED)
    share = np.minimum(found.speeds() / lowest_running_speed, 1) if lowest_running_speed else 1.0
    return found.time[rows], state, np.where(state == _RUNNING, share, 0)


def joined(first_day: int, units: int, windows: Iterable[bytes]) -> Running:
    """Decode and concatenate the run times and starts of consecutive time windows, counting starts at midnight too."""
    tables = [np.frombuffer(part, "<i8").reshape(units, 5, -1) for part in windows]
    run_ms, starts, known_ms, opening, closing = np.concatenate(
        [np.zeros((units, 5, 0), np.int64), *tables], axis=2
    ).swapaxes(0, 1)
    starts[:, 1:] += (opening[:, 1:] == _RUNNING) & (closing[:, :-1] == _STOPPED)
    return Running(first_day, run_ms, starts, known_ms)
