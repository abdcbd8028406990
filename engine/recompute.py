"""A station's whole period of record to daily totals, or to segments."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Turning, Window
from pumpflow.kernels.gaps_and_holds import TOO_FAST
from pumpflow.kernels.layout import Days
from pumpflow.kernels.threads import in_threads
from pumpflow.schemas.clock import DAY_MS, HOUR_MS
from pumpflow.schemas.daily import UnitDays
from pumpflow.schemas.errors import WrongSpeedError
from pumpflow.schemas.flags import CORRECTED
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

R = TypeVar("R")


def recompute(inputs: StationInputs, plan: Plan) -> UnitDays:
    shape = (len(plan), inputs.stop_day - inputs.first_day)
    totals = UnitDays(inputs.first_day, np.zeros(shape), np.zeros(shape, np.int64), np.zeros(shape, np.int64))

    def add(span: tuple[int, int]) -> list[Turning]:
        # Windows hold whole days, so no two threads write to the same one.
        window = Window(inputs, *span)
        for unit, timeline in enumerate(plan):
            days = Days(totals.volume[unit], totals.known_ms[unit], totals.flags[unit])
            window.add_days(unit, timeline, days, inputs.first_day)
        return window.turning

    _refuse_wrong_speeds(inputs, (counted for found in in_threads(add, inputs.windows()) for counted in found))
    _flag_corrected_days(inputs, totals)
    return totals


def _flag_corrected_days(inputs: StationInputs, totals: UnitDays) -> None:
    for gauge in inputs.gauges:
        bits = np.zeros(totals.flags.shape[1], np.int64)
        days = (gauge.corrected_spans() + np.array([0, DAY_MS - 1])) // DAY_MS - inputs.first_day
        for first, after in days.clip(0).tolist():
            bits[first:after] = CORRECTED
        totals.flags[[gauge in gauges.values() for gauges in inputs.unit_gauges]] |= bits


def map_segments(
    inputs: StationInputs, plan: Plan, digest: Callable[[int, Segments], R], windows: Sequence[tuple[int, int]]
) -> list[R]:
    """`digest(unit, segments)` over the windows, in order of window and then unit. Only the digests are kept."""

    def visit(span: tuple[int, int]) -> list[R]:
        window = Window(inputs, *span)
        return [
            digest(unit, segments) for unit, timeline in enumerate(plan) for segments in window.segments(unit, timeline)
        ]

    return [digested for found in in_threads(visit, windows) for digested in found]


def _refuse_wrong_speeds(inputs: StationInputs, turning: Iterable[Turning]) -> None:
    total: Counter[tuple[int, Rating]] = Counter()
    suitable: Counter[tuple[int, Rating]] = Counter()
    for counted in turning:
        total[counted.unit, counted.rating] += counted.total_ms
        suitable[counted.unit, counted.rating] += counted.suitable_ms
    for (unit, rating), ms in total.items():
        if ms > DAY_MS and not suitable[unit, rating]:
            raise WrongSpeedError(
                f"{inputs.station.file}: unit {inputs.station.units[unit].name} turns for {ms / HOUR_MS:,.0f} hours "
                f"under set {rating.set}, but speed {inputs.unit_gauges[unit]['speed'].name} is never between "
                f"{rating.least_rpm:g} and {TOO_FAST * (rating.design_rpm or 0):g} rpm.",
                f"Give design_rpm (now {rating.design_rpm:g}) as the series measures it, at the pump or the engine. "
                "If the series is on/off, name it as status and not as speed.",
            )
