"""One unit's day, segment by segment."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby

import numpy as np

from pumpflow.engine.gauges import STAGES
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, to_datetime
from pumpflow.schemas import flags
from pumpflow.schemas.results.explain import RUNNING, Segment, UnitDay
from pumpflow.schemas.segments import Segments

_READS_STAGES = flags.RATED | flags.IMPLAUSIBLE_STAGES
_SILENT = "speed unknown: its log is silent"
_FALSE_SPEEDS = [state for bits, state in flags.IMPLAUSIBILITIES.items() if bits & flags.IMPLAUSIBLE_SPEED]


def explain_day(inputs: StationInputs, plan: Plan, day: int) -> list[UnitDay]:
    window = Window(inputs, day * DAY_MS, (day + 1) * DAY_MS)
    return [_unit_day(window, unit, list(window.segments(unit, timeline))) for unit, timeline in enumerate(plan)]


def _unit_day(window: Window, unit: int, periods: list[Segments]) -> UnitDay:
    known_ms = sum(int(np.diff(period.time)[period.flags & flags.UNKNOWN == 0].sum()) for period in periods)
    segments = [segment for period in periods for segment in _segments(window, unit, period, known_ms)]
    turning = (list(run) for turns, run in groupby(segments, key=_is_turning) if turns)
    runs = [(run[0].start, run[-1].end) for run in turning]
    return UnitDay(
        name=window.inputs.station.units[unit].name,
        mean_cfs=float(np.nansum([segment.share_cfs for segment in segments])) if known_ms else np.nan,
        coverage=known_ms / DAY_MS,
        run_hours=sum((end - start for start, end in runs), timedelta()) / timedelta(milliseconds=HOUR_MS),
        runs=runs,
        ratings=list(dict.fromkeys(period.rating for period in periods if period.rating)),
        segments=segments,
    )


def _is_turning(segment: Segment) -> bool:
    return segment.speed > 0 and segment.state not in _FALSE_SPEEDS


def _segments(window: Window, unit: int, found: Segments, known_ms: int) -> Iterator[Segment]:
    stages = {role: np.full(len(found.time), np.nan) for role in STAGES}
    for role, gauge in window.inputs.unit_gauges[unit].items():
        if role in STAGES:
            stages[role] = np.interp(found.time, *window.stages[gauge][:2])
    speeds, flows = np.where(found.flags & flags.SILENCE, np.nan, found.speeds()), found.flows()
    shares = np.where(found.flags & flags.UNKNOWN, np.nan, found.volumes() / max(known_ms, 1))
    for n, bits in enumerate(found.flags.tolist()):
        hw, tw = (tuple(stages[role][n : n + 2]) if bits & _READS_STAGES else (np.nan, np.nan) for role in STAGES)
        start, end = to_datetime(found.time[n]), to_datetime(found.time[n + 1])
        head = (found.head[n], found.head[n + 1]) if bits & flags.RATED else (np.nan, np.nan)
        flow = flows[0][n], flows[1][n]
        yield Segment(start, end, _state(bits), speeds[n], hw, tw, head, flow, shares[n], flags.flag_names(bits))


def _state(bits: int) -> str:
    if bits & flags.IMPLAUSIBLE:
        return flags.IMPLAUSIBILITIES[bits & (flags.IMPLAUSIBLE | flags.MARKER | flags.FAULT_STATUS)]
    if bits & flags.SILENCE:
        return _SILENT
    if bits & flags.UNKNOWN:
        return "; ".join(flags.CAUSES[cause][1] for cause in flags.cause_names(bits))
    states = {flags.RATED: RUNNING, flags.OUT_OF_SERVICE: "out of service", flags.BELOW_NO_FLOW: "too slow"}
    return next((state for bit, state in states.items() if bits & bit), "stopped")
