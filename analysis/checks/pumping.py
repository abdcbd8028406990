"""Suspect pumping: time that cannot be rated, heads outside a rating, and speeds that do not suit it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.recompute import map_segments
from pumpflow.engine.timeline import Plan
from pumpflow.schemas import flags
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.results.flows import Finding
from pumpflow.schemas.segments import Segments
from pumpflow.schemas.spans import Span, joined_spans, spans_where

# Engines usually run below their design speed, but hardly above it. S-13's change from 1200 to 1800 rpm,
# if missed, gives ratios of at most 0.67 or about 1.25.
USUAL_RATIOS = (0.7, 1.15)
ODD_MONTHS = 3  # so many odd months of pumping in a row are reported, even if the period as a whole is not odd

_PROBLEMS = {
    flags.NO_RATING: ("no_rating", "unit {unit} turns with no rating in force in set {set}"),
    flags.NO_HEADWATER: ("gap", "gap in headwater {headwater} while pumping"),
    flags.NO_TAILWATER: ("gap", "gap in tailwater {tailwater} while pumping"),
    flags.NO_SPEED: ("gap", "gap in the speed of unit {unit}"),
    flags.UNWATCHED_HOLD: ("gap", "gap in headwater {headwater} during a long hold of speed"),
    flags.LONG_HOLD: ("long_hold", "unit {unit} runs for longer than max_hold_days with no speed reading"),
    flags.OUTSIDE_RANGE: ("outside_range", "heads are outside head_range_ft in set {set}"),
    flags.IMPLAUSIBLE_SPEED: (
        "implausible",
        "speed {speed} of unit {unit} is implausible: outside {rating.plausible_rpm[0]:,.0f} to "
        "{rating.plausible_rpm[1]:,.0f} rpm, from max_rpm",
    ),
    flags.IMPLAUSIBLE_HEAD: (
        "implausible",
        "{stages} is implausible: the head is over {rating.most_head_ft:,.1f} ft, twice the shutoff head in set {set}",
    ),
    flags.IMPLAUSIBLE_FLOW: ("implausible", "set {set} gives an implausible flow. Check its coefficients"),
}
_STAGE_OF_GAP = {flags.NO_HEADWATER: "headwater", flags.UNWATCHED_HOLD: "headwater", flags.NO_TAILWATER: "tailwater"}


class _Month(NamedTuple):
    span: Span
    median_rpm: float
    turning_ms: int


class _Digest(NamedTuple):
    unit: int
    rating: Rating | None
    spans: dict[int, list[Span]]
    months: list[_Month]


def check_pumping(inputs: StationInputs, plan: Plan, rating_set: str) -> Iterator[Finding]:
    station = inputs.station
    spans: dict[tuple[str, str, Gauge | None], list[Span]] = defaultdict(list)
    months: dict[tuple[int, Rating], list[_Month]] = defaultdict(list)
    for unit, rating, found, pumped in map_segments(inputs, plan, _digest, inputs.windows()):
        names = {role: gauge.name for role, gauge in inputs.unit_gauges[unit].items()}
        facts = {"unit": station.units[unit].name, "set": rating_set, **names, "rating": rating}
        facts["stages"] = " or ".join(f"{role} {names[role]}" for role in STAGES if role in names)
        for bit, (kind, message) in _PROBLEMS.items():
            if found[bit]:
                spans[kind, message.format(**facts), inputs.unit_gauges[unit].get(_STAGE_OF_GAP.get(bit, ""))] += found[
                    bit
                ]
        if rating and rating.follows_speed and "speed" in names and pumped:
            months[unit, rating] += pumped
    for (kind, message, stage), its_spans in spans.items():
        # A tide can leave the range twice a day, which is one finding and not hundreds.
        for span in joined_spans(its_spans, DAY_MS if kind == "outside_range" else 0):
            yield Finding.over(station.name, kind, message, span, series=stage.series_at(span[0]) if stage else None)
    for (unit, rating), pumped in months.items():
        for run in _odd_runs(pumped, rating.design_rpm or 1):
            message = (
                f"unit {station.units[unit].name} usually turns at {_usual(run):,.0f} rpm, but design_rpm is "
                f"{rating.design_rpm:g} in set {rating_set}. If its engine was changed, add a dated rating"
            )
            yield Finding.over(station.name, "design_speed", message, (run[0].span[0], run[-1].span[1]))


def _digest(unit: int, segments: Segments) -> _Digest:
    # A marker has a finding of its own.
    spans = {bit: spans_where(segments.time, segments.flags & (bit | flags.MARKER) == bit) for bit in _PROBLEMS}
    rows = np.flatnonzero((segments.speed > 0) & (segments.flags & flags.IMPLAUSIBLE_SPEED == 0))
    month = segments.time[rows].astype("datetime64[ms]").astype("datetime64[M]")
    months = []
    for own in np.split(rows, np.flatnonzero(month[1:] != month[:-1]) + 1) if len(rows) else []:
        ms = segments.time[own + 1] - segments.time[own]
        median = np.quantile(segments.speed[own], 0.5, weights=ms, method="inverted_cdf")
        months.append(_Month((int(segments.time[own[0]]), int(segments.time[own[-1] + 1])), median, int(ms.sum())))
    return _Digest(unit, segments.rating, spans, months)


def _usual(months: list[_Month]) -> float:
    speeds, weights = [month.median_rpm for month in months], [month.turning_ms for month in months]
    return float(np.quantile(speeds, 0.5, weights=weights, method="inverted_cdf"))


def _odd_runs(months: list[_Month], design_rpm: float) -> list[list[_Month]]:
    def is_odd(rpm: float) -> bool:
        return not USUAL_RATIOS[0] <= rpm / design_rpm <= USUAL_RATIOS[1]

    runs = [list(run) for odd, run in groupby(months, key=lambda month: is_odd(month.median_rpm)) if odd]
    return runs if is_odd(_usual(months)) else [run for run in runs if len(run) >= ODD_MONTHS]
