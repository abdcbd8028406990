"""Detect stale stage gauges, whose last reading is well behind other stations' readings or the current time."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.series import joined
from pumpflow.plumbing.clock import BLOCK_MS, DAY_MS, FOREVER, HOUR_MS, LEEWAY_MS, Span, span_ms, time_text
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.wording import duration
from pumpflow.schemas.finding import AttentionItem
from pumpflow.schemas.settings import USUAL_STALE_HOURS

if TYPE_CHECKING:  # `status` needs no kernels while it finds every station in the cache
    from pumpflow.engine.inputs import StationInputs

_STRAY_END_MS, _MOST_STRAY_ENDS = 2 * DAY_MS, 3


class StageEnd(NamedTuple):
    gauge: str
    series: str  # the series that is in force, if the gauge has a dated list
    last_ms: int  # its last reading that is not missing or a marker
    needed_until_ms: int  # when its last unit goes out of service, or the station's record is said to end
    sparse_gap_ms: int = 0  # its own limit on gaps, if it is read less than daily


class RecordEnd(NamedTuple):
    """The time of a station's last reading and of each stage's last reading, ignoring dates that look mistyped."""

    last_ms: int
    stages: list[StageEnd]


def stale_items(ends: Mapping[str, RecordEnd], stale_after_hours: float | None, now_ms: int) -> Iterator[AttentionItem]:
    """Yield an attention item for each station with a stage that ends too long before any station's newest reading.

    The current time is used too, but only if `stale_after_hours` is set, so that historical data raises no alerts.
    """
    limit_ms = (stale_after_hours or USUAL_STALE_HOURS) * HOUR_MS
    not_future = ((end.last_ms, name) for name, end in ends.items() if end.last_ms <= now_ms + LEEWAY_MS)
    newest_ms, newest_station = max(not_future, default=(now_ms, "none"))
    yardstick = f"the fleet's newest reading, which is at {newest_station}"
    if stale_after_hours and now_ms - newest_ms > limit_ms:
        newest_ms, yardstick = now_ms, "the clock"
    for name, (_, stages) in ends.items():
        if silent := [
            stage
            for stage in stages
            if min(newest_ms, stage.needed_until_ms) - stage.last_ms > max(limit_ms, stage.sparse_gap_ms)
        ]:
            by_time = {end.last_ms: [one.gauge for one in silent if one.last_ms == end.last_ms] for end in silent}
            ended = " and ".join(f"{' and '.join(who)} fell silent at {time_text(ms)}" for ms, who in by_time.items())
            message = f"{name}: {ended}, {duration(newest_ms - min(by_time))} behind {yardstick}."
            facts = (f"{stage.gauge} {stage.last_ms}" for stage in silent)
            first = min(silent, key=lambda stage: stage.last_ms).series
            yield AttentionItem.at(name, "stale", message, command_line("history", first, limit=3), "", facts)


def record_end(inputs: "StationInputs") -> RecordEnd | None:
    """Return the last reading time of a station and of each of its stages, or None if it has no readings."""
    if not any(gauge.before(FOREVER) for gauge in inputs.gauges):
        return None
    believed_until = min((first for first, _ in stray_ends(inputs)), default=FOREVER)
    last_ms = max(int(last.time[0]) for gauge in inputs.gauges if (last := gauge.before(believed_until)))
    expected_until = span_ms(None, inputs.station.checks.record_ends)[1]
    if last_ms > expected_until:  # the record has gone on after all
        expected_until = FOREVER
    stages, units = [], list(zip(inputs.station.units, inputs.unit_gauges, strict=True))
    for gauge in (gauge for gauge in inputs.gauges if gauge.role in STAGES):
        in_service_until = max(span_ms(None, unit.in_service_until)[1] for unit, own in units if gauge in own.values())
        link, needed_until = gauge.link_at(inputs.stop), min(in_service_until, expected_until)
        last_known = _last_known(gauge, believed_until) or inputs.start
        stages.append(
            StageEnd(f"{gauge.role} {link.name}", link.name, last_known, needed_until, link.max_gap_ms * link.is_sparse)
        )
    return RecordEnd(last_ms, stages)


def stray_ends(inputs: "StationInputs") -> list[Span]:
    """Return the time spans, newest first, of isolated readings that come long after the rest of a station's record.

    Readings are isolated if the gap before them is over two days, and over ten times as long as their own span.
    """
    strays, last = list[Span](), inputs.stop
    while len(strays) <= _MOST_STRAY_ENDS:
        firsts = (gauge.at_or_after(last - _STRAY_END_MS) for gauge in inputs.gauges)
        first = min((int(reading.time[0]) for reading in firsts if reading), default=last)
        earlier = [int(reading.time[0]) for gauge in inputs.gauges if (reading := gauge.before(first))]
        if not earlier or first - max(earlier) <= max(_STRAY_END_MS, 10 * (last - first)):
            return strays if first < last or earlier else []
        strays.append((first, last))
        last = max(earlier)
    return []  # all its readings lie far apart


def _last_known(gauge: Gauge, until: int) -> int | None:
    """Return the time of a gauge's last reading before `until` that is not missing or a sentinel value, or None."""
    readings = gauge.before(until)  # which is usually known, and is had without opening a file
    while readings:
        is_known = ~np.isnan(readings.value)
        is_known[gauge.marker_rows(readings)] = False
        if is_known.any():
            return int(readings.time[is_known][-1])
        earlier = gauge.before(int(readings.time[0]))
        readings = earlier and joined(gauge.read(int(earlier.time[0]) - BLOCK_MS, int(readings.time[0])))
    return None
