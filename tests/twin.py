"""The method in plain Python, one rule at a time. It shares no code with pumpflow.

A station is the keys of its file. A series is a sorted list of `Reading`. A correction is a dict.
"""

import math
import re
from bisect import bisect_right
from collections import defaultdict, namedtuple
from datetime import datetime, time, timedelta
from itertools import pairwise, product

Reading = namedtuple("Reading", "time value code quality datum", defaults=("", "", ""))
DAY, HOUR, MS = timedelta(days=1), timedelta(hours=1), timedelta(milliseconds=1)
MARKER = "marker"
FREE_OUTFALL = [None, None], set(), [None, None]


def case8(hw, tw, rpm, a, b, c, design_rpm, centerline_ft):
    if math.isnan(rpm):
        return math.nan
    if rpm < design_rpm / 4:
        return 0.0
    if math.isnan(hw) or math.isnan(tw):
        return math.nan
    r, head = rpm / design_rpm, max(centerline_ft, tw) - hw
    return min(max(a * r + b * math.copysign(abs(head) ** c, head) * r ** (1 - 2 * c), 0), 1.5 * a * r)


def is_missing(reading):
    return reading.value is None or reading.code in ("M", "N") or reading.value == -9999


def looks_like_a_marker(value):
    """As written. The twin's series are never converted."""
    text = repr(abs(float(value))).removesuffix(".0")
    limits = (7999, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1, 2**63, 2**64)
    return abs(value) in limits or abs(value) >= 1e30 or bool(re.fullmatch("9{4,10}", text.replace(".", "")))


def is_far(value, values):
    others = sorted(other for other in values if not looks_like_a_marker(other))
    if not any(others):
        return not 0 < value < 1000
    choices = [chosen for chosen in (others, [other for other in others if other]) if chosen]
    ends = [chosen[math.ceil(share * len(chosen)) - 1] for chosen in choices for share in (0.05, 0.95)]
    reach = min(max(10 * (max(ends) - min(ends)), abs(value) / 10), abs(value) / 3)
    near = sum(abs(other - value) <= reach for other in others)
    return not min(ends) - reach <= value <= max(ends) + reach and near <= values.count(value)


def with_markers(readings):
    """A suspected marker gets the code MARKER."""
    values = [reading.value for reading in readings if not is_missing(reading)]
    markers = {value for value in values if looks_like_a_marker(value) and is_far(value, values)}
    return [r._replace(code=MARKER) if r.value in markers and not is_missing(r) else r for r in readings]


def used(reading):
    raised = {"estimated": reading.code == "E", "provisional": "P" in (reading.code, reading.quality)}
    return {flag for flag in raised if raised[flag]}


def entries_of(reference):
    entries = [{"series": reference}] if isinstance(reference, str) else reference
    starts = [entry.get("from", datetime.min) for entry in entries]
    return zip((entry["series"] for entry in entries), starts, [*starts[1:], datetime.max], strict=True)


def join(reference, series):
    return [r for name, start, stop in entries_of(reference) for r in series[name] if start <= r.time < stop]


def speed_readings(reference, series, station, end):
    readings = {reading.time: reading for reading in join(reference, series)}
    for name, start, _ in entries_of(reference):
        if datetime.min < start <= end:
            earlier = [reading for reading in series[name] if reading.time <= start]
            readings[start] = earlier[-1]._replace(time=start) if earlier else Reading(start, None)
    readings = sorted(readings.values())
    if station.get("hold_last_stop") and readings:
        last = readings[-1]
        if not is_missing(last) and last.value <= 0 and last.time < end:
            readings[-1:] = [last._replace(quality="P"), Reading(end, None)]
    return readings


def around(readings, t):
    """The readings on either side of the time that starts at t."""
    n = bisect_right(readings, t, key=lambda reading: reading.time)
    return (readings[n - 1], readings[n]) if 0 < n < len(readings) else None


def stage(readings, start, stop, station):
    """The stage at both ends of a segment, the flags of its two readings and their values; or None."""
    pair = around(readings, start)
    gap = timedelta(hours=station.get("max_stage_gap_hours", 24))
    if not pair or any(map(is_missing, pair)) or pair[1].time - pair[0].time > gap:
        return None
    left, right = (in_stations_datum(reading, station) for reading in pair)
    ends = [left + (right - left) * ((t - pair[0].time) / (pair[1].time - pair[0].time)) for t in (start, stop)]
    return ends, used(pair[0]) | used(pair[1]) | {MARKER} & {pair[0].code, pair[1].code}, (left, right)


def rating_periods(station, rating_set, unit):
    own = [r for r in station["ratings"] if r["set"] == rating_set and unit["name"] in r.get("units", [unit["name"]])]
    own.sort(key=lambda rating: rating.get("from", datetime.min))
    starts = [rating.get("from", datetime.min) for rating in own] + [datetime.max]
    return [(starts[n], min(rating.get("until", datetime.max), starts[n + 1]), rating) for n, rating in enumerate(own)]


def static_head(rating, hw, tw):
    outlet = rating["invert_ft"] + rating["diameter_ft"] / 2 if "invert_ft" in rating else rating.get("centerline_ft")
    return max(level for level in (outlet, tw) if level is not None) - hw


def stages_are_implausible(station, rating, hw, tw):
    low, high = station.get("stage_range_ft", (-1_500, 30_000))
    if any(not low - 1e-6 <= value <= high + 1e-6 for value in (*hw[2], *tw[2]) if value is not None):
        return True
    pairs = [*zip(hw[0], tw[0], strict=True), *product(hw[2], tw[0]), *product(hw[0], tw[2])]
    shutoff = (rating["a"] / -rating["b"]) ** (1 / rating["c"]) if rating["case"] == 8 else math.inf
    return any(abs(static_head(rating, *pair)) > 2 * shutoff + 1e-6 for pair in pairs)


def speed_is_implausible(rating, speed):
    most = rating.get("max_rpm", 2 * rating.get("design_rpm", math.inf))
    return speed > most or speed < -most / 10


def as_status(unit, readings):
    """A count of running pumps, as one unit's on and off."""
    least = unit.get("running_at_least")
    return [r._replace(value=int(r.value >= least)) if least and not is_missing(r) else r for r in readings]


def rate(rating, ratio, hw, tw):
    head = static_head(rating, hw, tw)
    h = max(head, 0) if rating.get("negative_head") == "clamp" else head
    if rating["case"] == 8:
        a, b, c = rating["a"], rating["b"], rating["c"]
        q, cap = a * ratio + b * math.copysign(abs(h) ** c, h) * ratio ** (1 - 2 * c), 1.5 * a * ratio
    else:
        q, cap = rating["c0"] + rating["c1"] * h + rating["c2"] * h**2, math.inf
    low, high = rating.get("head_range_ft", (-math.inf, math.inf))
    tested = head
    if "design_head_range_ft" in rating:
        (low, high), tested = rating["design_head_range_ft"], head / ratio**2 if rating["case"] == 8 else head
    outside = max(low - tested, tested - high)
    excess = {"shutoff": -q, "capped": q - cap, "negative_head": -head, "outside_range": outside}
    return min(max(q, 0), cap), {flag for flag, by in excess.items() if by > 1e-6}


def rests_on_added(gauges, t):
    return any(first <= r.time <= last for r in around(gauges["headwater"], t) for first, last in gauges["added"])


def segment(station, unit, gauges, periods, start, stop):
    """The flow at each end, the flags, and the share of the time that the unit runs: the table of states."""
    if not unit.get("in_service_from", datetime.min) <= start < unit.get("in_service_until", datetime.max):
        return (0.0, 0.0), set(), False
    hold = around(gauges["speed"], start)
    if not hold or is_missing(hold[0]) or not gauges["record"][0] <= start < gauges["record"][1]:
        return None, set(), None
    speed, flags = hold[0].value, used(hold[0])
    long_hold = hold[1].time - hold[0].time > timedelta(days=station.get("max_hold_days", 7))
    hw = stage(gauges["headwater"], start, stop, station)
    tw = stage(gauges["tailwater"], start, stop, station) if "tailwater" in gauges else FREE_OUTFALL
    rating = next((rating for begin, end, rating in periods if begin <= start < end), None)
    if hold[0].code == MARKER or (rating and "speed" in unit and speed_is_implausible(rating, speed)):
        return None, {"implausible"}, None
    if long_hold and (not hw or all(reading.code == MARKER for reading in around(gauges["headwater"], start))):
        return None, set(), None
    if long_hold and "estimated" in hw[1] and rests_on_added(gauges, start):
        flags |= {"estimated"}
    if speed <= 0:
        return (0.0, 0.0), flags, False
    share, speed = (
        min(speed / unit.get("lowest_running_speed", speed), 1),
        max(speed, unit.get("lowest_running_speed", 0)),
    )
    if not rating:
        return None, {"no_rating"}, share
    if "speed" in unit and speed < rating.get("no_flow_rpm", rating["design_rpm"] / 4 if rating["case"] == 8 else 0):
        return (0.0, 0.0), flags | {"below_no_flow"}, False
    if not hw or not tw:
        return None, set(), share
    if MARKER in hw[1] | tw[1] or stages_are_implausible(station, rating, hw, tw):
        return None, {"implausible"}, share
    ratio = speed / rating["design_rpm"] if "speed" in unit and rating["case"] == 8 else 1
    (q0, flags0), (q1, flags1) = (rate(rating, ratio, hw[0][n], tw[0][n]) for n in (0, 1))
    flags |= {"part_running"} if share < 1 else set()
    return (
        (share * q0, share * q1),
        flags | hw[1] | tw[1] | flags0 | flags1 | ({"long_hold"} if long_hold else set()),
        share,
    )


def references(station, unit):
    roles = {role: unit.get(role) or station.get(role) for role in ("headwater", "tailwater")}
    return {role: name for role, name in (roles | {"speed": unit.get("speed") or unit["status"]}).items() if name}


def is_good(reading):
    return not is_missing(reading) and reading.code != MARKER


def gaps_of(readings, station):
    """The pairs of good readings with a missing one, or too long a time, between them."""
    good, most = [r for r in readings if is_good(r)], timedelta(hours=station.get("max_stage_gap_hours", 24))
    bad = [r.time for r in readings if not is_good(r)]
    return [(a, b) for a, b in pairwise(good) if b.time - a.time > most or any(a.time < t < b.time for t in bad)]


def in_stations_datum(reading, station):
    if reading.datum in ("", station["datum"]):
        return reading.value
    return reading.value + station["navd88_minus_ngvd29_ft"] * (1 if station["datum"] == "NAVD88" else -1)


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


def rated_segments(station, rating_set, series, fixes=()):
    """The midnights, the series, and for each unit a list of (start, stop, *segment)."""
    series = with_corrections(series, fixes, station)
    everything = [name for unit in station["units"] for name in references(station, unit).values()]
    times = [reading.time for name in everything for reading in join(name, series)]
    first, last = min(times), max(times)
    midnights = [datetime.combine(first.date(), time())]
    while midnights[-1] < last:
        midnights.append(midnights[-1] + DAY)
    units = {}
    for unit in station["units"]:
        names = references(station, unit)
        gauges = {role: join(name, series) for role, name in names.items()}
        own = {name: as_status(unit, series[name]) for name, _, _ in entries_of(names["speed"])}
        gauges["speed"] = speed_readings(names["speed"], own, station, last)
        periods = rating_periods(station, rating_set, unit)
        cuts = {*midnights, first, last, *(reading.time for readings in gauges.values() for reading in readings)}
        cuts |= {end for period in periods for end in period[:2]}
        cuts |= {unit[key] for key in ("in_service_from", "in_service_until") if key in unit}
        gauges["added"] = spans_in([names["headwater"]], [fix for fix in fixes if fix["kind"] in ("fill", "replace")])
        spans = pairwise(sorted(t for t in cuts if midnights[0] <= t <= midnights[-1]))
        gauges["record"] = first, last
        units[unit["name"]] = [(*span, *segment(station, unit, gauges, periods, *span)) for span in spans]
    return midnights, everything, units


def daily_flows(station, rating_set, series, fixes=()):
    """{date: (flow or None, qualifier, coverage, flags)}"""
    midnights, everything, units = rated_segments(station, rating_set, series, fixes)
    means, coverages = defaultdict(float), defaultdict(list)
    flags = {
        midnight.date(): {"corrected"} if is_corrected(midnight, everything, fixes) else set() for midnight in midnights
    }
    for segments in units.values():
        volume, known = defaultdict(float), defaultdict(timedelta)
        for start, stop, ends, raised, _ in segments:
            flags[start.date()] |= raised
            if ends:
                volume[start.date()] += sum(ends) / 2 * (stop - start).total_seconds()
                known[start.date()] += stop - start
        for day in (midnight.date() for midnight in midnights[:-1]):
            coverages[day].append(known[day] / DAY)
            means[day] += volume[day] / known[day].total_seconds() if known[day] else 0
    return {day: published(station, means[day], min(coverages[day]), flags[day]) for day in coverages}


def published(station, flow, coverage, flags):
    if coverage == 0 or coverage < station.get("min_coverage", 1):
        return None, "M", coverage, flags
    flags = flags | ({"partial"} if coverage < 1 else set())
    estimate = flags & {"estimated", "partial", "capped", "long_hold"}
    return flow, "E" if estimate else "P" if "provisional" in flags else "", coverage, flags
