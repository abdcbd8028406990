"""The twin's long holds and silences."""

from collections import namedtuple
from datetime import timedelta
from itertools import pairwise

from twin_series import DAY, MS, entries_of, is_missing, logged_as

Hold = namedtuple("Hold", "start stop length state repeats")
NO_TIME, YEAR = timedelta(0), 365 * DAY


def holds_of(readings, unit):
    def state(reading):
        if is_missing(reading):
            return None
        least = logged_as(unit, reading.time).get("running_at_least", 0)
        return "stopped" if reading.value <= 0 else "running" if reading.value >= least else "others run"

    holds = [Hold(a.time, b.time, b.time - a.time, state(a), state(a) == state(b)) for a, b in pairwise(readings)]
    return [hold for hold in holds if hold.state]


def counted(holds):
    return sum((min(hold.length, DAY) for hold in holds), NO_TIME)


def nearest(holds, enough):
    taken, total = [], NO_TIME
    for hold in holds:
        if total < enough:
            taken.append(hold)
            total += min(hold.length, DAY)
    return taken


def samples(hold, holds, states, reference):
    """Return the nearest holds in the given states, before a hold and after it."""
    first, last = next((first, last) for _, first, last in entries_of(reference) if first <= hold.start < last)
    alike = [other for other in holds if other.state in states and first <= other.start < last]
    before = [other for other in alike if hold.start - YEAR < other.stop <= hold.start][::-1]
    after = [other for other in alike if hold.stop <= other.start < hold.stop + YEAR]
    return nearest(before, 20 * DAY), nearest(after, 20 * DAY)


def steady_step(sample):
    repeats = sorted((hold for hold in sample if hold.repeats), key=lambda hold: hold.length)
    whole, below = counted(repeats), NO_TIME
    for median in repeats:
        below += min(median.length, DAY)
        if 2 * below >= whole:
            step = median.length
            on_step = [hold for hold in repeats if abs(hold.length - step) * 100 <= step * 15]
            telling = [hold for hold in sample if hold.repeats or hold.length * 100 > step * 115]
            return step if len(on_step) >= 4 and 2 * counted(on_step) > counted(telling) else None
    return None


def is_inferred_silence(hold, length, holds, station, reference):
    sides = samples(hold, holds, [hold.state], reference)
    if hold.state == "stopped" and not any(sides) and length > station.get("max_hold_days", 7) * DAY:
        steps = [steady_step(side) for side in samples(hold, holds, ["running", "others run"], reference)]
        return all(steps) and length > 3 * max(steps)
    steps = [steady_step(side) for side in sides]
    if not any(steps) or length <= (longest := 3 * max(filter(None, steps))):
        return False
    closest = [other for side in sides for other in nearest(side, 5 * DAY)]
    return counted(other for other in closest if not other.repeats and other.length > longest) < 3 * DAY


def judged_holds(readings, logged, stated, station, unit):
    """Return {time of a corrected reading: (whether its hold is long, whether it is a silence)}.

    `stated` has the first and last instant of each `set` and `replace`.
    """
    holds, judged, spans = holds_of(logged, unit), {}, []
    for first, last in sorted(span for span in stated if span[0] <= span[1]):
        end = last + MS if (last + MS).time() == last.min.time() else last  # A date ends at the next midnight.
        if spans and first <= spans[-1][1] + MS:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([first, end])
    for reading, following in pairwise(readings):
        whole = rest = following.time - reading.time
        is_stated = any(first <= reading.time < end for first, end in spans)
        hold = next((hold for hold in holds if hold.start <= reading.time < hold.stop), None)
        if hold and not is_stated:
            covered = sum((max(min(end, hold.stop) - max(first, hold.start), NO_TIME) for first, end in spans), NO_TIME)
            whole, rest = max(whole, hold.length), max(rest, hold.length - covered)
        limits = station.get("max_hold_days", 7) * DAY, timedelta(hours=station.get("max_speed_gap_hours", 24))
        is_long, is_silence = (whole > limit and rest > min(limit, DAY) for limit in limits)
        if is_silence and "max_speed_gap_hours" not in station:
            is_silence = hold and is_inferred_silence(hold, whole, holds, station, unit.get("speed") or unit["status"])
        judged[reading.time] = is_long, bool(is_silence and not is_stated)
    return judged
