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
    far_limits,
    in_stations_datum,
    is_good,
    is_missing,
    span_of_stage,
    under_entry_of,
    with_markers,
)


def gaps_of(readings, station):
    """Return the pairs of good readings with a missing one, or too long a time, between them."""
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


def estimates(left, right, other, station, others_station):
    """Estimate a gap in parallel with the other gauge, or without one, hourly on the straight line."""
    length = right.time - left.time
    if other:
        times = [r.time for r in other if left.time < r.time < right.time]
    else:
        hours = (left.time.replace(minute=0, second=0, microsecond=0) + n * HOUR for n in range(1, length // HOUR + 2))
        times = [t for t in hours if t < right.time]
    level = (lambda t: level_at(other, t, others_station)) if other else (lambda t: 0)
    low, high = (in_stations_datum(end, station) - level(end.time) for end in (left, right))
    back = left.value - in_stations_datum(left, station)
    return [
        Reading(t, level(t) + low + (high - low) * ((t - left.time) / length) + back, "E", "", left.datum)
        for t in times or [left.time + length // MS // 2 * MS]
    ]


def planned(fix, series, station):
    """Return a fill with the estimates for each gap that it can fill in the series as they are."""
    start, stop = span_of_stage(station, fix["series"])
    station, others_station = (under_entry_of(station, fix.get(key)) for key in ("series", "like"))
    other, hours = series.get(fix.get("like")), fix.get("max_hours", math.inf if "like" in fix else 24)
    gaps = [(a, b) for a, b in gaps_of(series[fix["series"]], station) if a.time < fix["end"] and fix["start"] < b.time]
    gaps = [(a, b) for a, b in gaps if (b.time - a.time) / HOUR <= hours]
    gaps = [(a, b) for a, b in gaps if other is None or is_known(other, a.time, b.time, others_station)]
    gaps = [(a, b) for a, b in gaps if is_in_range([a, b], a.time, b.time, station)]
    gaps = [(a, b) for a, b in gaps if is_in_range(other or [], a.time, b.time, others_station)]
    low, high = far_limits([r for r in series[fix["series"]] if start <= r.time < stop], station)
    gaps = [gap for gap in gaps if all(low + 1 <= in_stations_datum(end, station) <= high - 1 for end in gap)]
    guesses = [(a.time, b.time, estimates(a, b, other, station, others_station)) for a, b in gaps]
    return fix | {"gaps": guesses, "ends": gaps}


def is_stale(ends, readings, later):
    """A gap's ends must be as the fill found them, and a later correction must cover both of them or neither."""
    found = {(r.time, r.value, r.datum) for r in readings if not is_missing(r)}
    for fix in (fix for fix in later if fix["kind"] != "fill"):
        spans = corrected_spans(fix)
        is_touched = any(first <= end.time <= last for end in ends for first, last in spans)
        if is_touched and not all(spans[0][0] <= end.time <= spans[0][1] for end in ends):
            return True
    return not all((end.time, end.value, end.datum) in found for end in ends)


def as_estimate(reading, time):
    if not is_good(reading):
        return reading._replace(time=time)
    return reading._replace(time=time, code="E", quality="P" if reading.code == "P" else reading.quality)


def held_over(readings, time):
    """Return the speed before a time, as an estimate from that time on."""
    return [as_estimate(r, time) for r in [r for r in readings if r.time < time][-1:] if not is_missing(r)]


def filled(readings, first, last, guesses, station):
    """An estimate stands only where the stage is unknown, and then takes the place of the bad readings around it."""
    good = [datetime.min, *(r.time for r in readings if is_good(r)), datetime.max]
    unknown = [good[:2], *([a.time, b.time] for a, b in gaps_of(readings, station)), good[-2:]]
    taken = [r for r in guesses if any(a < r.time < b for a, b in unknown)]
    covered = [(max(a, first), min(b, last)) for a, b in unknown if any(a < r.time < b for r in taken)]
    return [r for r in readings if not any(a < r.time < b for a, b in covered)] + taken


def with_correction(readings, fix, station, later=()):
    """Apply one correction, whose `start` and `end` are the first and last instant of its span."""
    kind, by, start, end = fix["kind"], fix.get("by"), fix.get("start", datetime.min), fix.get("end", datetime.max)
    inside, outside = (
        [r for r in readings if start <= r.time <= end],
        [r for r in readings if not start <= r.time <= end],
    )
    holds_on = lambda r: station.get("hold_last_stop") and not is_missing(r) and r.value <= 0  # noqa: E731
    if kind in ("set", "replace") and fix["is_speed"] and readings and readings[-1].time + MS < start:
        last = readings[-1]
        outside += [] if is_missing(last) or holds_on(last) else [Reading(last.time + MS, None)]
    last = max((r for r in readings if r.time <= end), default=None)
    resumed = last._replace(time=end) if last and (readings[-1].time >= end or holds_on(last)) else Reading(end, None)
    earlier, following = [r for r in outside if r.time < start], [r for r in outside if r.time > end]
    if kind == "missing":
        inside = [r._replace(value=None, code="M") for r in inside]
        if fix["is_speed"] and earlier and (inside or following):
            inside = [Reading(start, None), *([r for r in inside if r.time > start] if inside else [resumed])]
    elif kind == "delete":
        next_midnight = datetime.combine(end.date(), datetime.min.time()) + DAY
        holds_into_later_days = (
            fix["is_speed"] and inside and earlier and following and following[0].time > next_midnight
        )
        is_other = holds_into_later_days and (is_missing(inside[-1]) or inside[-1].value != earlier[-1].value)
        inside = held_over(earlier, inside[0].time) if is_other else []
    elif kind in ("offset", "scale", "drift"):
        change = {
            "offset": lambda r: r.value + by,
            "scale": lambda r: r.value * by,
            "drift": lambda r: r.value + (by[0] + (by[1] - by[0]) * ((r.time - start) / (end - start))),
        }[kind]
        is_stopped = lambda r: fix["is_speed"] and kind != "scale" and r.value <= 0  # noqa: E731
        inside = [r._replace(value=change(r)) if is_good(r) and not is_stopped(r) else r for r in inside]
    elif kind == "clock":
        inside = [r._replace(time=r.time + timedelta(minutes=by)) for r in inside]
        kept = [r for r in outside if not (inside and inside[0].time <= r.time <= inside[-1].time)]
        inside = [r if kept == outside or start <= r.time <= end else as_estimate(r, r.time) for r in inside]
        outside = kept
    elif kind == "set":
        inside = [Reading(start, fix["value"], "E"), resumed]
    elif kind == "replace":
        added = [r._replace(code="E") for r in fix["readings"] if start <= r.time <= end]
        if fix["is_speed"]:
            lead_in = held_over(earlier, inside[0].time) if inside and inside[0].time < added[0].time else []
            added = [*lead_in, *(r for r in added if r.time < end), resumed]
        inside = added
    elif kind == "fill":
        for gap, ends in zip(fix["gaps"], fix["ends"], strict=True):
            readings = readings if is_stale(ends, readings, later) else sorted(filled(readings, *gap, station))
        return readings
    return sorted(inside + outside)


def lacks_readings(fix, readings):
    """Say whether a correction is refused for covering no reading. A speed can be made missing between two."""
    if fix["kind"] in ("set", "replace", "fill") or not {"start", "end"} <= fix.keys():
        return False
    is_between = readings and readings[0].time < fix["start"] and fix["end"] < readings[-1].time
    hides_a_hold = fix["kind"] == "missing" and fix["is_speed"] and is_between
    return not (hides_a_hold or any(fix["start"] <= r.time <= fix["end"] for r in readings))


def overrules(later, fix):
    """Say whether making a correction again would bring back something that a later one took away."""
    kinds = {later["kind"], fix["kind"]}
    overlaps = any(a <= d and c <= b for a, b in corrected_spans(later) for c, d in corrected_spans(fix))
    if fix["kind"] == "fill" or kinds <= {"delete", "missing", "set", "replace"}:
        return overlaps and bool(kinds & {"fill", "set", "replace"})
    if len(kinds) > 1 or sorted(corrected_spans(later)) != sorted(corrected_spans(fix)):
        return False
    if kinds == {"drift"}:
        return later["by"] == tuple(-by for by in fix["by"])
    return math.isclose(later["by"], 1 / fix["by"] if kinds == {"scale"} else -fix["by"])


def standing_once(fixes):
    standing = []
    for fix in fixes:
        relevant = [one for one in standing if one == fix or (one["series"] == fix["series"] and overrules(one, fix))]
        standing += [] if relevant[-1:] == [fix] else [fix]
    return standing


def with_corrections(series, fixes, station):
    series, fixes = {name: with_markers(readings) for name, readings in series.items()}, standing_once(fixes)
    for place, fix in enumerate(fixes):
        later = [one for one in fixes[place + 1 :] if one["series"] == fix["series"]]
        own = under_entry_of(station, fix["series"])
        series[fix["series"]] = with_correction(series[fix["series"]], fix, own, later)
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
