"""How a daily flow is made up: each unit's day, segment by segment, and the reasons for its qualifier."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from pumpflow.engine.gauges import STAGES
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan
from pumpflow.engine.window import Window
from pumpflow.plumbing.clock import DAY_MS, HOUR_MS, spans_where
from pumpflow.plumbing.wording import listed
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Bools, Floats
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.result_columns import ResultColumns
from pumpflow.schemas.segments import Segments

RUNNING, SIPHONING = "running", "siphoning"
Ends = tuple[float, float]  # the values at a segment's start and end

_FLOWS = flags.RATED | flags.SIPHON
_READS_STAGES = _FLOWS | flags.IMPLAUSIBLE_STAGES
_SILENT = "speed unknown: its log is silent"
_FALSE_SPEEDS = [state for bits, state in flags.IMPLAUSIBILITIES.items() if bits & flags.IMPLAUSIBLE_SPEED]
_WHY_UNKNOWN = {  # by the name of a cause. Each follows the names of the units
    "outside_record": "had no record for {hours}, before the first reading or after the last",
    "speed_unknown": "may or may not have run for {hours}, as {drive} had no usable reading",
    "long_hold_without_headwater": "had no new reading of {drive} or of headwater {headwater} for {hours}",
    "no_rating": "{ran} for {hours} with no rating in force",
    "headwater_unknown": "{ran} for {hours} while headwater {headwater} had no usable reading",
    "tailwater_unknown": "{ran} for {hours} while tailwater {tailwater} had no usable reading",
    "input_unknown": "had no usable reading of a siphon or other input for {hours}",
    "unknown_code": "had readings with a code or quality of unknown meaning for {hours}",
    "implausible": "had an implausible reading for {hours}",
}
_MOST_CAUSES = 4


class Segment(Result):
    start: datetime  # its start, on the workspace's clock
    end: datetime  # its end
    state: str  # `running`, `stopped`, `siphoning`, or why the flow is zero or unknown
    speed: float  # the speed or status that held during it
    headwater_ft: Ends  # the headwater at its start and end, in the station's datum
    tailwater_ft: Ends  # the tailwater at its start and end
    head_ft: Ends  # the static head at its start and end
    flow_cfs: Ends  # the rated flow at its start and end
    share_cfs: float  # its part of the unit's daily mean
    flags: list[str]  # the flags that it raised


class UnitDay(Result):
    name: str  # the unit's name
    mean_cfs: float  # its mean flow over the time that is known
    coverage: float  # the share of the day that is known
    run_hours: float  # how long it turned
    runs: list[tuple[datetime, datetime]]  # the start and end of each run
    siphoning: list[tuple[datetime, datetime]]  # the start and end of each time that it stood with its siphon open
    ratings: list[Rating]  # the ratings in force that day
    segments: Sequence[Segment]  # every segment of its day
    _why_unknown: tuple[str, ...] = ()


def explain_day(inputs: StationInputs, plan: Plan, day: int) -> list[UnitDay]:
    window = Window(inputs, day * DAY_MS, (day + 1) * DAY_MS)
    return [_unit_day(window, unit, list(window.segments(unit, timeline))) for unit, timeline in enumerate(plan)]


def reasons_for(
    qualifier: str, coverage: float, bits: int, min_coverage: float, units: Sequence[UnitDay]
) -> Iterator[str]:
    """Yield a sentence for a day's qualifier, and one for each of its flags."""
    if coverage < 1:
        what = "the day has no flow" if qualifier == "M" else "the flow is a mean over part of the day"
        known = f"Only {coverage:.1%} of the day is known" if coverage else "None of the day is known"
        least = "all of it" if min_coverage == 1 else f"{100 * min_coverage:g}%" if min_coverage else "some of it"
        yield f"{qualifier}: {what}, because {_causes(units)}. {known}, and the station needs {least} (min_coverage)."
    elif qualifier:
        decisive = flags.flag_names(bits & (flags.MAKE_AN_ESTIMATE if qualifier == "E" else flags.PROVISIONAL))
        yield f"{qualifier}: the day is flagged {' and '.join(decisive)}."
    if bits & flags.SILENCE:
        yield "A speed's log is silent for longer than its steady step, or max_speed_gap_hours, allows."
    yield from (f"{name}: {flags.FLAGS[name][1]}." for name in flags.flag_names(bits))


def _causes(units: Sequence[UnitDay]) -> str:
    """Say why the units' flows are unknown, naming together the units that have the same cause."""
    names = defaultdict(list)
    for unit in units:
        for why in unit._why_unknown:
            names[why].append(unit.name)
    causes = [f"unit{'s' * (len(own) > 1)} {listed(own)} {why}" for why, own in names.items()]
    return listed(causes, _MOST_CAUSES, "; ")


def _why_unknown(window: Window, unit: int, periods: list[Segments]) -> Iterator[str]:
    """Yield each cause of a unit's unknown flow in words, with how long it lasted."""
    lengths = Counter[tuple[str, str]]()
    for period in periods:
        is_unknown = period.flags & flags.UNKNOWN != 0
        for bits in np.unique(period.flags[is_unknown]).tolist():
            ran = "siphoned" if bits & flags.PUMP_STOPPED else "ran"
            for cause in flags.cause_names(bits):
                lengths[cause, ran] += int(np.diff(period.time)[period.flags == bits].sum())
    gauges = {role: gauge.name for role, gauge in window.inputs.unit_gauges[unit].items()}
    names = defaultdict(str, gauges, drive=window.inputs.drives[unit].gauge.name)
    for (cause, ran), ms in lengths.most_common():
        yield _WHY_UNKNOWN[cause].format_map(names | {"ran": ran, "hours": hours_text(ms / HOUR_MS)})


def hours_text(hours: float) -> str:
    return f"{hours:.2f} h" if hours >= 0.01 else f"{3600 * hours:.3g} s"


def _unit_day(window: Window, unit: int, periods: list[Segments]) -> UnitDay:
    known_ms = sum(int(np.diff(period.time)[period.flags & flags.UNKNOWN == 0].sum()) for period in periods)
    segments = ResultColumns.joined(Segment, [_segments(window, unit, period, known_ms) for period in periods])
    speed, states, flag_names, share_cfs = (segments.columns[name] for name in ("speed", "state", "flags", "share_cfs"))
    runs = _spans_where(
        segments, np.greater(speed, 0) & np.array([state not in _FALSE_SPEEDS for state in states], bool)
    )
    return UnitDay(
        name=window.inputs.station.units[unit].name,
        mean_cfs=float(np.nansum(share_cfs)) if known_ms else np.nan,
        coverage=known_ms / DAY_MS,
        run_hours=sum((end - start for start, end in runs), timedelta()) / timedelta(milliseconds=HOUR_MS),
        runs=runs,
        siphoning=_spans_where(segments, np.array(["siphon" in names for names in flag_names], bool)),
        ratings=list(dict.fromkeys(period.rating for period in periods if period.rating)),
        segments=segments,
        _why_unknown=tuple(_why_unknown(window, unit, periods)),
    )


def _spans_where(segments: ResultColumns[Segment], chosen: Bools) -> list[tuple[datetime, datetime]]:
    starts, ends = segments.columns["start"], segments.columns["end"]
    return [
        (starts[first].item(), ends[after - 1].item())
        for first, after in spans_where(np.arange(len(chosen) + 1), chosen)
    ]


def _segments(window: Window, unit: int, found: Segments, known_ms: int) -> ResultColumns[Segment]:
    stages = {role: np.full(len(found.time), np.nan) for role in STAGES}
    for role, gauge in window.inputs.unit_gauges[unit].items():
        if role in STAGES:
            stages[role] = np.interp(found.time, *window.stages[gauge][:2])

    def ends(at_cuts: Floats, needed_flags: int) -> Floats:
        is_used = found.flags & needed_flags != 0
        return np.where(is_used[:, None], np.column_stack([at_cuts[:-1], at_cuts[1:]]), np.nan)

    unused = flags.RATED if found.rating and "stages" not in found.rating.needs else 0
    time, all_bits = found.time.astype("datetime64[ms]"), found.flags.tolist()
    states = {bits: _state(bits) for bits in set(all_bits)}
    names = {bits: tuple(flags.flag_names(bits)) for bits in states}
    return ResultColumns(
        Segment,
        start=time[:-1],
        end=time[1:],
        state=[states[bits] for bits in all_bits],
        speed=np.where(found.flags & flags.SILENCE, np.nan, found.speeds()),
        headwater_ft=ends(stages["headwater"], _READS_STAGES & ~unused),
        tailwater_ft=ends(stages["tailwater"], _READS_STAGES & ~unused),
        head_ft=ends(found.head, _FLOWS & ~unused),
        flow_cfs=np.column_stack(found.flows()),
        share_cfs=np.where(found.flags & flags.UNKNOWN, np.nan, found.volumes() / max(known_ms, 1)),
        flags=[names[bits] for bits in all_bits],
    )


def _state(bits: int) -> str:
    if bits & flags.IMPLAUSIBLE:
        return flags.IMPLAUSIBILITIES[bits & (flags.IMPLAUSIBLE | flags.MARKER | flags.FAULT_STATUS)]
    if bits & flags.SILENCE:
        return _SILENT
    if bits & flags.UNKNOWN:
        causes = "; ".join(flags.CAUSES[cause][1] for cause in flags.cause_names(bits))
        return causes.replace("pumping", "siphoning") if bits & flags.PUMP_STOPPED else causes
    if bits & flags.SIPHON:
        return SIPHONING
    states = {flags.RATED: RUNNING, flags.OUT_OF_SERVICE: "out of service", flags.BELOW_NO_FLOW: "too slow"}
    return next((state for bit, state in states.items() if bits & bit), "stopped")


def merged_segments(segments: Sequence[Segment], key: Callable[[Segment], Hashable]) -> list[Segment]:
    """Merge consecutive segments that have the same state and key, giving each its time-weighted mean speed."""
    return [_as_one(list(run)) for _, run in groupby(segments, key=lambda segment: (segment.state, key(segment)))]


def _as_one(run: list[Segment]) -> Segment:
    first, last = run[0], run[-1]
    if first is last:
        return first
    return replace(
        first,
        end=last.end,
        speed=sum(segment.speed * ((segment.end - segment.start) / (last.end - first.start)) for segment in run),
        headwater_ft=(first.headwater_ft[0], last.headwater_ft[1]),
        tailwater_ft=(first.tailwater_ft[0], last.tailwater_ft[1]),
        head_ft=(first.head_ft[0], last.head_ft[1]),
        flow_cfs=(first.flow_cfs[0], last.flow_cfs[1]),
        share_cfs=sum(segment.share_cfs for segment in run),
        flags=sorted({flag for segment in run for flag in segment.flags}),
    )
