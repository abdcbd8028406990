"""Checks on pumping: periods with no computable flow, heads outside a rating's range, and unlikely speeds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise, product
from typing import NamedTuple

import numpy as np

from pumpflow.engine.daily import Turning, refuse_wrong_speeds
from pumpflow.engine.far_stages import FAR_FT
from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS, Span, joined_spans, spans_where
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName, named_as_written
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.errors import WrongSpeedError
from pumpflow.schemas.finding import Finding
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.segments import Segments

# Engines usually run below their design speed, but hardly above it. S-13's change from 1200 to 1800 rpm,
# if missed, gives ratios of at most 0.67 or about 1.25.
USUAL_RATIOS = (0.7, 1.15)
ODD_MONTHS = 3  # so many odd months of pumping in a row are reported, even if the period as a whole is not odd

_FAR = (
    "is implausible: over {far} from the rest of its series. If the gauge was moved, correct it with an "
    "offset, or begin a new entry of a dated list there"
)
_PROBLEMS = {
    flags.NO_RATING: ("no_rating", "unit {unit} {turns} with no rating in force in set {set}"),
    flags.NO_HEADWATER: ("gap", "gap in headwater {headwater} while {pumping}"),
    flags.NO_TAILWATER: ("gap", "gap in tailwater {tailwater} while {pumping}"),
    flags.NO_SPEED: ("gap", "gap in the {role} of unit {unit}"),
    flags.NO_SPEED | flags.SILENCE: (
        "gap",
        "gap in the {role} of unit {unit}: the log of {drive} is silent. Load the readings, or state the {role} "
        "with a `set` correction. If such gaps are true, give the station max_speed_gap_hours",
    ),
    flags.NO_INPUT: ("gap", "gap in {others} of unit {unit}"),
    flags.UNWATCHED_HOLD: ("gap", "gap in headwater {headwater} during a long hold of speed"),
    flags.LONG_HOLD: ("long_hold", "unit {unit} {runs} for longer than max_hold_days with no {role} reading"),
    flags.OUTSIDE_RANGE: ("outside_range", "{outside_range} in set {set}"),
    flags.IMPLAUSIBLE_SPEED: (
        "implausible",
        "speed {drive} of unit {unit} is implausible: {speed_limits}",
    ),
    flags.IMPLAUSIBLE_SPEED | flags.FAULT_STATUS: (
        "implausible",
        "status {drive} of unit {unit} is implausible: it means neither on nor off. If the pump ran, load its file "
        "again with {code_as_on}, or give the unit running_at_least",
    ),
    flags.FAR_HEADWATER: ("implausible", "headwater {headwater} " + _FAR),
    flags.FAR_TAILWATER: ("implausible", "tailwater {tailwater} " + _FAR),
    flags.IMPLAUSIBLE_HEAD: (
        "implausible",
        "{stages} is implausible: the head is over {most_head}, twice the shutoff head in set {set}",
    ),
    flags.IMPLAUSIBLE_FLOW: ("implausible", "set {set} gives an implausible flow. Check its coefficients"),
}
_PUMP_WORDS = {"pumping": "pumping", "runs": "runs", "turns": "turns"}
_SIPHON_WORDS = {"pumping": "siphoning", "runs": "siphons", "turns": "siphons", "role": "siphon"}
_DETAILS = {flags.NO_SPEED: flags.SILENCE, flags.IMPLAUSIBLE_SPEED: flags.FAULT_STATUS}  # Each has its own finding.
_STAGE_OF_GAP = {flags.NO_HEADWATER: "headwater", flags.UNWATCHED_HOLD: "headwater", flags.NO_TAILWATER: "tailwater"}


class _Month(NamedTuple):
    span: Span
    median_rpm: float
    turning_ms: int


class _UnitSummary(NamedTuple):
    """One pump's flagged time spans and monthly median speeds, under one rating in one time window."""

    unit: int
    rating: Rating | None
    is_on_off: bool
    spans: dict[tuple[int, bool], list[Span]]  # by the problem's flags, and whether they are those of the siphon
    months: list[_Month]


class _WindowSummary(NamedTuple):
    turning: list[Turning]
    units: list[_UnitSummary]


class PumpingCheck(NamedTuple):
    """Finds periods in which a rating set gives no flow, or is applied outside its range or at an unlikely speed."""

    inputs: StationInputs
    rating_set: str
    plan: Plan

    def look_at(self, window: Window) -> _WindowSummary:
        seen = _WindowSummary([], [])
        for unit, timeline in enumerate(self.plan):
            seen.units.extend(_summarise(unit, segments) for segments in window.segments(unit, timeline, seen.turning))
        return seen

    def findings(self, windows: Sequence[_WindowSummary]) -> Iterator[Finding]:
        inputs = self.inputs
        try:
            refuse_wrong_speeds(inputs, self.plan, (counted for seen in windows for counted in seen.turning))
        except WrongSpeedError as error:
            yield Finding.over(inputs.station.name, "design_speed", str(error), (inputs.start, inputs.stop), "error")
        yield from _findings(inputs, self.rating_set, (unit for seen in windows for unit in seen.units))


def _findings(inputs: StationInputs, rating_set: str, summaries: Iterable[_UnitSummary]) -> Iterator[Finding]:
    station = inputs.station
    spans: dict[tuple[str, str, Gauge | None], list[Span]] = defaultdict(list)
    months: dict[tuple[int, Rating], list[_Month]] = defaultdict(list)
    for unit, rating, is_on_off, found, pumped in summaries:
        names = {role: gauge.name for role, gauge in inputs.unit_gauges[unit].items()}
        facts = {
            "unit": station.units[unit].name,
            "set": rating_set,
            **names,
            **_limits_in_words(rating, station.system),
        }
        facts["drive"] = ", ".join(link.name for link in inputs.drives[unit].gauge.links if link.is_on_off == is_on_off)
        facts |= {"role": "status" if is_on_off else "speed", "speed_limits": _speed_limits(rating)}
        facts["code_as_on"] = mention(codes={"VALUE": "on"})
        facts["others"] = " or ".join(f"{role} {names[role]}" for role in inputs.other_drives[unit])
        facts["stages"] = " or ".join(f"{role} {names[role]}" for role in STAGES if role in names)
        for (bit, is_siphon), its_spans in found.items():
            (kind, message), stage = _PROBLEMS[bit], inputs.unit_gauges[unit].get(_STAGE_OF_GAP.get(bit, ""))
            spans[kind, message.format_map(facts | (_SIPHON_WORDS if is_siphon else _PUMP_WORDS)), stage] += its_spans
        if rating and pumped:
            months[unit, rating] += pumped
    for (kind, message, stage), its_spans in spans.items():
        # A tide can leave the range twice a day, which is one finding and not hundreds.
        for span in joined_spans(its_spans, DAY_MS if kind == "outside_range" else 0):
            yield Finding.over(station.name, kind, message, span, series=stage.series_at(span[0]) if stage else None)
    for (unit, rating), pumped in months.items():
        for run in _odd_runs(pumped, rating.rated_speeds):
            message = (
                f"unit {station.units[unit].name} usually turns at {_usual_rpm(run):,.0f} "
                f"{rating.speed_unit or 'rpm'}, but {rating.speed_key('design_rpm')} is {rating.design_speed:g} "
                f"in set {rating_set}. If its engine was changed, add a dated rating"
            )
            yield Finding.over(station.name, "design_speed", message, (run[0].span[0], run[-1].span[1]))


def _limits_in_words(rating: Rating | None, system: UnitsName) -> dict[str, str]:
    """Return the limits on stages and heads that messages give, in the station's units."""
    units = OutputUnits(system)
    words = {"far": units.amount("ft", FAR_FT, ".3g")}
    if rating:
        words["most_head"] = units.amount("ft", rating.most_head_ft, ",.1f")
        words["outside_range"] = named_as_written(rating.outside_range_text, system == "si")
    return words


def _speed_limits(rating: Rating | None) -> str:
    if rating and (rating.design_speed or rating.max_speed):
        (low, high), keys = rating.plausible_speeds, map(rating.speed_key, ("design_rpm", "max_rpm"))
        return f"outside {low:,g} to {high:,g} {rating.speed_unit or 'rpm'}, from {' and '.join(keys)}"
    return "far below zero"


def _summarise(unit: int, segments: Segments) -> _UnitSummary:
    raised = int(np.bitwise_or.reduce(segments.flags))
    spans = {}
    for bit, stopped in product(_PROBLEMS, sorted({0, raised & flags.PUMP_STOPPED})):
        tested = bit | _DETAILS.get(bit, 0) | flags.PUMP_STOPPED | flags.MARKER  # A marker has a finding of its own.
        if raised & bit == bit and (found := spans_where(segments.time, segments.flags & tested == bit | stopped)):
            spans[bit, bool(stopped)] = found
    months = list(_months(segments, raised)) if segments.design_rpm else []
    return _UnitSummary(unit, segments.rating, segments.is_on_off, spans, months)


def _months(segments: Segments, raised: int) -> Iterator[_Month]:
    """Yield each calendar month in which the unit turns, with its median speed."""
    turns = segments.speed_value[:-1] > 0
    if no_true_speed := raised & (flags.IMPLAUSIBLE_SPEED | flags.PART_RUNNING):
        turns &= segments.flags.take(segments.hold_rows()[:-1], mode="clip") & no_true_speed == 0
    rows = np.flatnonzero(turns)
    starts, stops, rpm = segments.speed_time[rows], segments.speed_time[rows + 1], segments.speed_value[rows]
    first, last = segments.time[[0, -1]].astype("datetime64[ms]").astype("datetime64[M]")
    edges = np.arange(first, last + 2).astype("datetime64[ms]").astype(np.int64).clip(*segments.time[[0, -1]])
    for start, stop in pairwise(np.unique(edges).tolist()):
        own = slice(stops.searchsorted(start, "right"), starts.searchsorted(stop))
        begin, end = np.maximum(starts[own], start), np.minimum(stops[own], stop)
        if len(ms := end - begin):
            yield _Month((int(begin[0]), int(end[-1])), _median(rpm[own], ms), int(ms.sum()))


def _median(values: Floats, weights: Ints) -> float:
    """Return the weighted median, which is the lowest value with at least half of the weight at or below it.

    NumPy's weighted quantile takes several times as long.
    """
    order = values.argsort()
    below = weights[order].cumsum()
    return float(values[order[below.searchsorted((below[-1] + 1) // 2)]])


def _usual_rpm(months: list[_Month]) -> float:
    return _median(np.array([month.median_rpm for month in months]), np.array([month.turning_ms for month in months]))


def _odd_runs(months: list[_Month], rated: Sequence[float]) -> list[list[_Month]]:
    """Return the runs of consecutive months whose median speed is implausibly far from those that are rated."""

    def is_odd(rpm: float) -> bool:
        return not (USUAL_RATIOS[0] <= rpm / rated[0] and rpm / rated[-1] <= USUAL_RATIOS[1])

    runs = [list(run) for odd, run in groupby(months, key=lambda month: is_odd(month.median_rpm)) if odd]
    return runs if is_odd(_usual_rpm(months)) else [run for run in runs if len(run) >= ODD_MONTHS]
