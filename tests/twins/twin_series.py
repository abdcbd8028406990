"""The twin's readings, and which of them are of use."""

import math
import re
from collections import namedtuple
from datetime import datetime, timedelta
from itertools import pairwise

Reading = namedtuple("Reading", "time value code quality datum", defaults=("", "", ""))
DAY, HOUR, MS = timedelta(days=1), timedelta(hours=1), timedelta(milliseconds=1)
MARKER = "marker"


def is_missing(reading):
    return reading.value is None or reading.code in ("M", "N") or reading.value == -9999


def is_good(reading):
    return not is_missing(reading) and reading.code != MARKER


def looks_like_a_marker(value):
    """Say whether a value is a row of nines, an integer type's limit or huge, with no conversion of units."""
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


def with_unknown_codes(readings):
    """A reading whose code or quality has no meaning is as good as missing. A series' only quality number is good."""
    qualities = {r.quality for r in readings if not is_missing(r)}
    known = {
        "",
        "A",
        "E",
        "M",
        "N",
        "P",
        "V",
        "192",
        *(filter(str.isdecimal, qualities) if len(qualities) == 1 else ()),
    }
    return [r if {r.code, r.quality} <= known | {MARKER} else r._replace(value=None) for r in readings]


def with_markers(readings):
    """Give each suspected marker the code MARKER."""
    readings = with_unknown_codes(readings)
    values = [reading.value for reading in readings if not is_missing(reading)]
    markers = {value for value in values if looks_like_a_marker(value) and is_far(value, values)}
    return [r._replace(code=MARKER) if r.value in markers and not is_missing(r) else r for r in readings]


def far_limits(readings, station):
    """Return the highest far stage below the median, and the lowest above it."""
    known = [r for r in readings if not is_missing(r) and not looks_like_a_marker(r.value)]
    levels = sorted(in_stations_datum(reading, station) for reading in known)
    below, above = levels[: len(levels) // 2 + 1][::-1], levels[len(levels) // 2 :]
    low = next((lower for upper, lower in pairwise(below) if upper > lower + 30), -math.inf)
    return low, next((upper for lower, upper in pairwise(above) if upper > lower + 30), math.inf)


def is_fault_status(value, logged, unit, station):
    """Say whether a status is a fault value, given the readings `logged` within the dates of its entry."""
    above_zero, least = [r.value for r in logged if is_good(r) and r.value > 0], unit.get("running_at_least")
    if not least:
        on = 1 if 1 in above_zero else min(above_zero, default=1)
        return not (max(-on / 20, -1) < value <= 0 or min(on, 1) / 2 < value < 2 * on)
    most = max(10, len(station["units"]))
    high = [other for other in above_zero if other > most]
    if min(above_zero, default=0) == 1 and least <= most and (len(set(high)) <= 5 or len(high) < len(above_zero) / 2):
        return not -1 < value < most + 1
    return value <= -max(least, 1)


def is_daily(readings):
    steps = [b.time - a.time for a, b in pairwise(readings)]
    at_midnight = all(reading.time.time() == datetime.min.time() for reading in readings)
    has_values = any(reading.value for reading in readings if not is_missing(reading))
    return len(readings) >= 30 and at_midnight and steps.count(DAY) >= len(steps) / 2 and has_values


def listed(reference):
    return [{"series": reference}] if isinstance(reference, str) else reference


def entries_of(reference):
    entries = listed(reference)
    starts = [entry.get("from", datetime.min) for entry in entries]
    names = (entry.get("series") or entry["status"] for entry in entries)
    return zip(names, starts, [*starts[1:], datetime.max], strict=True)


def entry_at(reference, t):
    """Return the entry of a dated list that is in force at a time, or {} before the first."""
    return next((entry for entry in listed(reference)[::-1] if entry.get("from", datetime.min) <= t), {})


def logged_as(unit, t):
    """Return a unit with either the keys of a status or those of a speed, by which of them is logged at a time."""
    if "status" in unit or "status" in entry_at(unit["speed"], t):
        own = {key: item for key, item in unit.items() if key not in ("speed", "lowest_running_speed")}
        return own | {"status": unit.get("status") or unit["speed"]}
    return {key: item for key, item in unit.items() if key != "running_at_least"}


def under_entry(station, entry):
    """Return a station with the limit and the offsets of one entry of a stage in place of its own."""
    limit = {"max_stage_gap_hours": entry["max_gap_hours"]} if "max_gap_hours" in entry else {}
    return station | limit | {"datum_offsets": station.get("datum_offsets", {}) | entry.get("datum_offsets", {})}


def stage_lists(station):
    owners = station, *station["units"]
    return [listed(owner[role]) for owner in owners for role in ("headwater", "tailwater") if role in owner]


def under_entry_of(station, name):
    """Return a station as the first entry that has a series as a stage changes it."""
    return under_entry(station, next((one for own in stage_lists(station) for one in own if one["series"] == name), {}))


def span_of_stage(station, name):
    return next(span for own in stage_lists(station) for series, *span in entries_of(own) if series == name)


def in_stations_datum(reading, station):
    if reading.datum in ("", station["datum"]):
        return reading.value
    if reading.datum in station.get("datum_offsets", {}):
        return reading.value + station["datum_offsets"][reading.datum]
    return reading.value + station["navd88_minus_ngvd29_ft"] * (1 if station["datum"] == "NAVD88" else -1)
