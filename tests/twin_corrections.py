"""The twin's corrections."""

import math
from datetime import datetime, timedelta
from itertools import pairwise

from twin_series import (
    DAY,
    HOUR,
    MS,
    Reading,
    entries_of,
    in_stations_datum,
    is_good,
    is_missing,
    with_markers,
)


def gaps_of(readings, station):
    """The pairs of good readings with a missing one, or too long a time, between them."""
    good, most = [r for r in readings if is_good(r)], timedelta(hours=station.get("max_stage_gap_hours", 24))
    bad = [r.time for r in readings if not is_good(r)]
    return [(a, b) for a, b in pairwise(good) if b.time - a.time > most or any(a.time < t < b.time for t in bad)]


def level_at(readings, t, station):
    left, right = [r for r in readings if r.time <= t][-1], next(r for r in readings if r.time >= t)
    low, high = (in_stations_datum(r, station) for r in (left, right))
    return low + (high - low) * ((t - left.time) / (right.time - left.time)) if left != right else low


def is_known(readings, first, last, station):
    good = [r.time for r in readings if is_good(r)]
    is_inside = good and good[0] <= first and last <= good[-1]
    return is_inside and not any(a.time < last and first < b.time for a, b in gaps_of(readings, station))


def is_in_range(readings, first, last, station):
    low, high = station.get("stage_range_ft", (-1_500, 30_000))
    near = [r for r in readings if first <= r.time <= last]
    near += [r for r in readings if r.time <= first][-1:] + [r for r in readings if r.time >= last][:1]
    return all(low <= in_stations_datum(r, station) <= high for r in near)


def estimates(left, right, other, station):
    """Between two good readings: parallel to the other gauge, or without one hourly on the straight line."""
    length = right.time - left.time
    if other:
        times = [r.time for r in other if left.time < r.time < right.time]
    else:
        hours = (left.time.replace(minute=0, second=0, microsecond=0) + n * HOUR for n in range(1, length // HOUR + 2))
        times = [t for t in hours if t < right.time]
    level = (lambda t: level_at(other, t, station)) if other else (lambda t: 0)
    low, high = (in_stations_datum(end, station) - level(end.time) for end in (left, right))
    back = left.value - in_stations_datum(left, station)
    return [
        Reading(t, level(t) + low + (high - low) * ((t - left.time) / length) + back, "E", "", left.datum)
        for t in times or [left.time + length // MS // 2 * MS]
    ]


def planned(fix, series, station):
    """A fill, with the estimates for each gap that it can fill as the series now are."""
    other, hours = series.get(fix.get("like")), fix.get("max_hours", math.inf if "like" in fix else 24)
    gaps = [(a, b) for a, b in gaps_of(series[fix["series"]], station) if a.time < fix["end"] and fix["start"] < b.time]
    gaps = [(a, b) for a, b in gaps if (b.time - a.time) / HOUR <= hours]
    gaps = [(a, b) for a, b in gaps if other is None or is_known(other, a.time, b.time, station)]
    gaps = [(a, b) for a, b in gaps if all(is_in_range(own, a.time, b.time, station) for own in ([a, b], other or []))]
    return fix | {"gaps": [(a.time, b.time, estimates(a, b, other, station)) for a, b in gaps]}


def filled(readings, first, last, guesses, station):
    """An estimate stands only where the stage is unknown, and then takes the place of the bad readings around it."""
    good = [datetime.min, *(r.time for r in readings if is_good(r)), datetime.max]
    unknown = [good[:2], *([a.time, b.time] for a, b in gaps_of(readings, station)), good[-2:]]
    taken = [r for r in guesses if any(a < r.time < b for a, b in unknown)]
    covered = [(max(a, first), min(b, last)) for a, b in unknown if any(a < r.time < b for r in taken)]
    return [r for r in readings if not any(a < r.time < b for a, b in covered)] + taken


def with_correction(readings, fix, station):
    """`start` and `end` are the first and last instant of its span."""
    kind, by, start, end = fix["kind"], fix.get("by"), fix.get("start", datetime.min), fix.get("end", datetime.max)
    inside, outside = (
        [r for r in readings if start <= r.time <= end],
        [r for r in readings if not start <= r.time <= end],
    )
    holds_on = lambda r: station.get("hold_last_stop") and not is_missing(r) and r.value <= 0  # noqa: E731
    if kind in ("set", "replace") and fix["is_speed"] and readings and readings[-1].time + MS < start:
        last = readings[-1]
        outside += [] if is_missing(last) or holds_on(last) else [Reading(last.time + MS, None)]
    if kind == "missing":
        inside = [r._replace(value=None, code="M") for r in inside]
    elif kind in ("offset", "scale", "drift"):
        change = {
            "offset": lambda r: r.value + by,
            "scale": lambda r: r.value * by,
            "drift": lambda r: r.value + (by[0] + (by[1] - by[0]) * ((r.time - start) / (end - start))),
        }[kind]
        inside = [r._replace(value=change(r)) if is_good(r) else r for r in inside]
    elif kind == "clock":
        inside = [r._replace(time=r.time + timedelta(minutes=by)) for r in inside]
        outside = [r for r in outside if not (inside and inside[0].time <= r.time <= inside[-1].time)]
    elif kind == "set":
        last = max((r for r in readings if r.time <= end), default=None)
        is_held = last and (readings[-1].time >= end or holds_on(last))
        inside = [Reading(start, fix["value"], "E"), last._replace(time=end) if is_held else Reading(end, None)]
    elif kind == "fill":
        for gap in fix["gaps"]:
            readings = sorted(filled(readings, *gap, station))
        return readings
    else:
        inside = [r._replace(code="E") for r in fix["readings"] if start <= r.time <= end] if kind == "replace" else []
    return sorted(inside + outside)


def with_corrections(series, fixes, station):
    series = {name: with_markers(readings) for name, readings in series.items()}
    for fix in fixes:
        series[fix["series"]] = with_correction(series[fix["series"]], fix, station)
    return series


def corrected_spans(fix):
    start, end = fix.get("start", datetime.min), fix.get("end", datetime.max)
    if fix["kind"] == "fill":
        return [(first + MS, last - MS) for first, last, _ in fix["gaps"]]
    shifts = [timedelta(0), timedelta(minutes=fix["by"])] if fix["kind"] == "clock" else [timedelta(0)]
    return [(start + shift, end + shift) for shift in shifts]


def spans_in(references, fixes):
    return [
        (max(first, start), min(last, stop - MS))
        for reference in references
        for name, start, stop in entries_of(reference)
        for fix in fixes
        for first, last in corrected_spans(fix) * (fix["series"] == name)
    ]


def is_corrected(midnight, references, fixes):
    return any(max(first, midnight) <= min(last, midnight + DAY - MS) for first, last in spans_in(references, fixes))
