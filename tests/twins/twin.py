"""The method in plain Python, one rule at a time. It shares no code with pumpflow.

A station is the keys of its file. A series is a sorted list of `Reading`. A correction is a dict.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from datetime import datetime, time, timedelta
from itertools import pairwise, product

from twin_corrections import is_corrected, spans_in, with_corrections
from twin_holds import judged_holds
from twin_ratings import design_speed, follows_speed, is_fixed_capacity, rate, siphon_flow, speed_ratio, static_head
from twin_series import (
    DAY,
    MARKER,
    Reading,
    entries_of,
    entry_at,
    far_limits,
    in_stations_datum,
    is_daily,
    is_fault_status,
    is_missing,
    logged_as,
    under_entry,
)

STAGES = "headwater", "tailwater"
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


def used(reading):
    raised = {"estimated": reading.code == "E", "provisional": "P" in (reading.code, reading.quality)}
    return {flag for flag in raised if raised[flag]}


def join(reference, series):
    return [r for name, start, stop in entries_of(reference) for r in series[name] if start <= r.time < stop]


def speed_readings(reference, series, station, unit, end):
    readings = {reading.time: reading for reading in join(reference, series)}
    for name, start, _ in entries_of(reference):
        if datetime.min < start <= end:
            earlier = [reading for reading in series[name] if reading.time <= start]
            readings[start] = earlier[-1]._replace(time=start) if earlier else Reading(start, None)
    readings = sorted(readings.values())
    if station.get("hold_last_stop") and readings:
        last = readings[-1]
        if not is_missing(last) and not runs(logged_as(unit, last.time), last.value) and last.time < end:
            readings[-1:] = [last._replace(quality="P"), Reading(end, None)]
    return readings


def around(readings, t):
    """Return the readings on either side of the time that starts at t."""
    n = bisect_right(readings, t, key=lambda reading: reading.time)
    return (readings[n - 1], readings[n]) if 0 < n < len(readings) else None


def stage(readings, reference, start, stop, station):
    """Return the stage at both ends of a segment, the flags of its two readings and their values, or None."""
    pair = around(readings, start)
    if not pair or any(map(is_missing, pair)):
        return None
    entries = [entry_at(reference, reading.time) for reading in pair]
    gap = timedelta(hours=under_entry(station, entries[0]).get("max_stage_gap_hours", 24))
    if pair[1].time - pair[0].time > gap:
        return None
    left, right = (in_stations_datum(pair[n], under_entry(station, entries[n])) for n in (0, 1))
    ends = [left + (right - left) * ((t - pair[0].time) / (pair[1].time - pair[0].time)) for t in (start, stop)]
    sparse = {"estimated"} if entries[0].get("max_gap_hours", 0) > 24 else set()
    return ends, used(pair[0]) | used(pair[1]) | sparse, (left, right)


def rating_periods(station, rating_set, unit):
    own = [r for r in station["ratings"] if r["set"] == rating_set and unit["name"] in r.get("units", [unit["name"]])]
    own.sort(key=lambda rating: rating.get("from", datetime.min))
    starts = [rating.get("from", datetime.min) for rating in own] + [datetime.max]
    return [(starts[n], min(rating.get("until", datetime.max), starts[n + 1]), rating) for n, rating in enumerate(own)]


def stages_are_implausible(station, rating, hw, tw):
    low, high = station.get("stage_range_ft", (-1_500, 30_000))
    if any(not low - 1e-6 <= value <= high + 1e-6 for value in (*hw[2], *tw[2]) if value is not None):
        return True
    pairs = [*zip(hw[0], tw[0], strict=True), *product(hw[2], tw[0]), *product(hw[0], tw[2])]
    shutoff = (rating["a"] / -rating["b"]) ** (1 / rating["c"]) if rating["case"] == 8 else math.inf
    return any(abs(static_head(rating, *pair)) > 2 * shutoff + 1e-6 for pair in pairs)


def speed_is_implausible(rating, speed):
    most = rating.get("max_rpm", 2 * (design_speed(rating) or math.inf))
    return speed > most or speed < -0.05 * (design_speed(rating) or rating.get("max_rpm", 1000))


def runs(unit, value):
    return value >= unit["running_at_least"] if "running_at_least" in unit else value > 0


def as_status(unit, readings, logged, station):
    """Return the readings with each status as one unit's on and off. A fault value is taken as a marker is."""
    result = []
    for name, start, stop in entries_of(unit.get("speed") or unit["status"]):
        own, known = ([r for r in rows if start <= r.time < stop] for rows in (readings, logged[name]))
        if "speed" in logged_as(unit, start):
            result += own
            continue
        faults = {
            value
            for value in {r.value for r in own if not is_missing(r)}
            if is_fault_status(value, known, unit, station)
        }
        for r in own:
            result.append(
                r
                if is_missing(r)
                else r._replace(value=int(runs(unit, r.value)), code=MARKER if r.value in faults else r.code)
            )
    return result


def far_stages(reference, series, station):
    far = set()
    for name, start, stop in entries_of(reference):
        own = [r for r in series[name] if start <= r.time < stop and not is_missing(r)]
        settings = under_entry(station, entry_at(reference, start))
        low, high = far_limits(own, settings)
        far |= {r for r in own if not low < in_stations_datum(r, settings) < high}
    return far


def rests_on_added(gauges, t):
    return any(first <= r.time <= last for r in around(gauges["headwater"], t) for first, last in gauges["added"])


def held(gauges, role, hw, start):
    """Return the value of a speed or a siphon, or None if it is unknown, its flags, and whether its hold is long."""
    hold = around(gauges[role], start)
    if not hold or is_missing(hold[0]):
        return None, set(), False
    if hold[0].code == MARKER:
        return None, {"implausible"}, False
    is_long, is_silence = gauges["holds"][role][hold[0].time]
    if is_silence or (is_long and not hw):
        return None, set(), is_long
    is_estimate = is_long and "estimated" in hw[1] and rests_on_added(gauges, start)
    return hold[0].value, used(hold[0]) | ({"estimated"} if is_estimate else set()), is_long


def are_wild(gauges, role, start):
    return [r.code == MARKER or r in gauges["far"][role] for r in around(gauges.get(role, []), start) or ()]


def is_unwatched(gauges, start, flags):
    """Say whether a long hold lies between two wild headwaters, unless its flow is already put down to them."""
    return all(are_wild(gauges, "headwater", start)) and "implausible" not in flags


def lack_of_stages(station, gauges, rating, hw, tw, start):
    """Return None if the stages can be used, and otherwise the flags of the unknown flow."""
    if not hw or not tw:
        return set()
    is_wild = any(are_wild(gauges, "headwater", start) + are_wild(gauges, "tailwater", start))
    return {"implausible"} if is_wild or stages_are_implausible(station, rating, hw, tw) else None


def while_stopped(station, unit, gauges, rating, hw, tw, start, flags):
    """Return the flow at each end and the flags of a segment in which the pump moves no water."""
    if "siphon" not in unit or not entry_at(unit["siphon"], start):
        return (0.0, 0.0), flags
    is_open, own_flags, is_long = held(gauges, "siphon", hw, start)
    if is_open is None:
        return None, set()
    if is_open and rating and (lack := lack_of_stages(station, gauges, rating, hw, tw, start)) is not None:
        return None, lack
    if is_long and is_unwatched(gauges, start, ()):
        return None, set()
    if not is_open:
        return (0.0, 0.0), flags | own_flags
    if not rating:
        return None, {"no_rating"}
    ends = tuple(siphon_flow(rating, hw[0][n], tw[0][n]) for n in (0, 1))
    return ends, flags | own_flags | hw[1] | tw[1] | {"siphon"} | ({"long_hold"} if is_long else set())


def segment(station, unit, gauges, periods, start, stop):
    """Return a segment's flow at each end, its flags and the share of it that the unit runs, by the table of states."""
    if not unit.get("in_service_from", datetime.min) <= start < unit.get("in_service_until", datetime.max):
        return (0.0, 0.0), set(), False
    hold = around(gauges["speed"], start)
    if not hold or is_missing(hold[0]) or not gauges["record"][0] <= start < gauges["record"][1]:
        return None, set(), None
    unit, names = logged_as(unit, start), references(station, unit)
    hw, tw = (
        stage(gauges[role], names[role], start, stop, station) if role in names else FREE_OUTFALL for role in STAGES
    )
    rating = next((rating for begin, end, rating in periods if begin <= start < end), None)
    if "speed" in unit and speed_is_implausible(rating or {}, hold[0].value):
        return None, {"implausible"}, None
    speed, flags, is_long = held(gauges, "speed", hw, start)
    if speed is None:
        return None, flags, None
    ends, flags, share = at_speed(station, unit, gauges, rating, hw, tw, start, speed, flags, is_long)
    return (None, set(), None) if is_long and is_unwatched(gauges, start, flags) else (ends, flags, share)


def at_speed(station, unit, gauges, rating, hw, tw, start, speed, flags, is_long):
    """Return what `segment` does, once the speed is known."""
    if speed <= 0:
        return *while_stopped(station, unit, gauges, rating, hw, tw, start, flags), False
    share = min(speed / unit.get("lowest_running_speed", speed), 1)
    speed = max(speed, unit.get("lowest_running_speed", 0)) if "speed" in unit else None
    if not rating:
        return None, {"no_rating"}, share
    if speed and speed < rating.get("no_flow_rpm", design_speed(rating) / 4 if follows_speed(rating) else 0):
        return *while_stopped(station, unit, gauges, rating, hw, tw, start, flags | {"below_no_flow"}), False
    flags |= ({"part_running"} if share < 1 else set()) | ({"long_hold"} if is_long else set())
    if is_fixed_capacity(rating):
        return (share * speed_ratio(rating, speed) * rating["flows_cfs"],) * 2, flags, share
    if (lack := lack_of_stages(station, gauges, rating, hw, tw, start)) is not None:
        return None, lack, share
    (q0, flags0), (q1, flags1) = (rate(rating, speed, hw[0][n], tw[0][n]) for n in (0, 1))
    return (share * q0, share * q1), flags | hw[1] | tw[1] | flags0 | flags1, share


def references(station, unit):
    roles = {role: unit.get(role) or station.get(role) for role in STAGES}
    roles |= {"speed": unit.get("speed") or unit["status"], "siphon": unit.get("siphon")}
    return {role: name for role, name in roles.items() if name}


def rated_segments(station, rating_set, series, fixes=()):
    """Return the midnights, the series in use, and for each unit a list of (start, stop, *segment)."""
    daily = {name for name, readings in series.items() if is_daily(readings)}
    of_the_log = [fix for fix in fixes if fix["kind"] in ("delete", "missing", "clock")]
    of_the_log = [fix | {"is_speed": False} if fix["kind"] == "missing" else fix for fix in of_the_log]
    logged = with_corrections(series, of_the_log, station)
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
        stages = series | {
            name: [r._replace(code=r.code if is_missing(r) or r.code == MARKER else "E") for r in series[name]]
            for name in daily
        }
        gauges = {role: join(name, stages) for role, name in names.items()}
        holds = {}
        for role, keys in {"speed": unit, "siphon": {"status": unit.get("siphon")}}.items():
            if role in names:
                corrected, log = (speed_readings(names[role], rows, station, keys, last) for rows in (series, logged))
                gauges[role] = as_status(keys, corrected, logged, station)
                stated = spans_in([names[role]], [fix for fix in fixes if fix["kind"] in ("set", "replace", "missing")])
                limits = {key: station[key] for key in station if role == "speed" or key != "max_speed_gap_hours"}
                holds[role] = judged_holds(gauges[role], log, stated, limits, keys)
        periods = rating_periods(station, rating_set, unit)
        cuts = {*midnights, first, last, *(reading.time for readings in gauges.values() for reading in readings)}
        cuts |= {end for period in periods for end in period[:2]}
        cuts |= {unit[key] for key in ("in_service_from", "in_service_until") if key in unit}
        cuts |= {start for _, start, _ in entries_of(unit.get("siphon", "none"))}
        gauges["added"] = spans_in([names["headwater"]], [fix for fix in fixes if fix["kind"] in ("fill", "replace")])
        spans = pairwise(sorted(t for t in cuts if midnights[0] <= t <= midnights[-1]))
        gauges["far"] = {role: far_stages(names[role], stages, station) for role in STAGES if role in names}
        gauges |= {"holds": holds, "record": (first, last)}
        units[unit["name"]] = [(*span, *segment(station, unit, gauges, periods, *span)) for span in spans]
    return midnights, everything, units


def daily_flows(station, rating_set, series, fixes=()):
    """Return {date: (flow or None, qualifier, coverage, flags)}."""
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
