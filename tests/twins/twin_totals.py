"""The twin's plain versions of means over intervals, run hours and starts, and the days of a series of flows."""

from collections import Counter, defaultdict
from datetime import timedelta
from itertools import pairwise

import twin
import twin_corrections
import twin_series


def interval_flows(station, series, length, fixes=()):
    """Return {start: (flow or None, qualifier, coverage, flags)}."""
    midnights, everything, units = twin.rated_segments(station, "set", series, fixes)
    starts = [midnights[0] + n * length for n in range((midnights[-1] - midnights[0]) // length)]
    spans, means, coverages = twin_corrections.spans_in(everything, fixes), Counter(), defaultdict(list)
    flags = {t: {"corrected" for a, b in spans if max(a, t) <= min(b, t + length - twin_series.MS)} for t in starts}
    for segments in units.values():
        volume, known = Counter(), defaultdict(timedelta)
        for start, stop, ends, raised, _ in segments:
            for t in starts[(start - starts[0]) // length : (stop - twin_series.MS - starts[0]) // length + 1]:
                first, last = max(start, t), min(stop, t + length)
                flags[t] |= raised
                if ends:
                    middle = ((first - start) + (last - start)) / (stop - start) / 2
                    volume[t] += (ends[0] + (ends[1] - ends[0]) * middle) * (last - first).total_seconds()
                    known[t] += last - first
        for t in starts:
            coverages[t].append(known[t] / length)
            means[t] += volume[t] / known[t].total_seconds() if known[t] else 0
    return {t: twin.published(station, means[t], min(coverages[t]), flags[t]) for t in starts}


def series_day(readings, midnight, max_gap_hours=24):
    """Return the mean flow and the qualifier of one day of a series of breakpoint flows."""
    volume, known, flags = 0, timedelta(0), set()
    for left, right in pairwise(twin_series.with_markers(readings)):
        first, last = max(left.time, midnight), min(right.time, midnight + twin_series.DAY)
        length = right.time - left.time
        is_known = all(map(twin_series.is_good, (left, right))) and length <= max_gap_hours * twin_series.HOUR
        if first < last and is_known:
            middle = ((first - left.time) + (last - left.time)) / length / 2
            volume += (left.value + (right.value - left.value) * middle) * ((last - first) / twin_series.DAY)
            known += last - first
            flags |= twin.used(left) | twin.used(right) | ({"estimated"} if length > twin_series.DAY else set())
    return twin.published({}, volume, known / twin_series.DAY, flags)[:2]


def running(station, series):
    """Return {unit: {date: [hours, starts]}}, for the days on which it is ever known whether the unit ran."""
    found = {}
    for name, segments in twin.rated_segments(station, "set", series)[2].items():
        days, ran = defaultdict(lambda: [0, 0]), None
        for start, stop, _, _, runs in segments:
            if runs is not None:
                days[start.date()][0] += runs * (stop - start) / twin_series.HOUR
                days[start.date()][1] += runs > 0 and ran is False
            ran = runs
        found[name] = days
    return found
