"""The text of `explain`."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import groupby

from pumpflow.commands.correct.standing import corrections_table
from pumpflow.commands.text import Lines, table
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas.results.explain import RUNNING, ApprovedDay, Ends, Explanation, ReloadedDay, Segment, UnitDay

_MOST_ROWS = 30


def of_explain(found: Explanation, units: OutputUnits, full: bool = False) -> Lines:
    basis = f"set {found.rating_set}{', without corrections' * found.raw}"
    yield f"{found.station} on {found.date}, {basis}: {_flow(found.flow_cfs, units, found.qualifier)}"
    for reason in found.reasons:
        yield f"  {reason}"
    if found.approval:
        yield from _approval(found, found.approval, units)
    if found.reload:
        yield from _reload(found.reload, units)
    elif found.archive:
        yield f"Archive: {_flow(found.archive.flow_cfs, units, found.archive.qualifier)}"
    for unit in found.units:
        yield from _unit(unit, found.date, full, units)
    if found.corrections:
        yield "\nCorrections:"
        yield from corrections_table(found.corrections, "  ")
    yield from _sources(found, full)


def _flow(cfs: float, units: OutputUnits, qualifier: str = "") -> str:
    return "missing" if math.isnan(cfs) else f"{cfs:{units.spec(',.3f')}} {units.label('cfs')} {qualifier}".rstrip()


def _clock(time: datetime, day: date) -> str:
    return "24:00" if time.date() > day else f"{time:%H:%M:%S}".removesuffix(":00")


def _approval(found: Explanation, approved: ApprovedDay, units: OutputUnits) -> Lines:
    flow = _flow(approved.flow_cfs, units, approved.qualifier)
    yield f"Approved: {flow}, from set {approved.rating_set}, which is what an export with no set gives."
    yield f"  In revision {approved.revision}, by {approved.user} at {approved.time}: {approved.reason}"
    if flow != _flow(found.flow_cfs, units, found.qualifier):
        yield f"  What follows explains the first value. To explain this one, give --revision {approved.revision}."


def _reload(reload: ReloadedDay, units: OutputUnits) -> Lines:
    yield f"\nReloaded in revision {reload.revision} by {reload.user} at {reload.time}: {reload.reason}"
    published = _flow(reload.published_cfs, units, reload.published_qualifier)
    yield f"  Published:  {published}, from set {reload.rating_set}"
    yield f"  Before it:  {_flow(reload.previous_cfs, units, reload.previous_qualifier)}"
    differs = f"differs by {reload.difference_cfs:{units.spec('+,.3f')}} {units.label('cfs')}"
    difference = differs if abs(reload.difference_cfs) >= units.value("cfs", 5e-4) else "the same"
    today = f"{_flow(reload.recomputed_cfs, units)}, {difference}"
    yield f"  Recomputed: {'that set gives no flow today' if math.isnan(reload.recomputed_cfs) else today}"


def _unit(unit: UnitDay, day: date, full: bool, units: OutputUnits) -> Lines:
    runs = listed([f"{_clock(start, day)} to {_clock(end, day)}" for start, end in unit.runs])
    known = f" over the {unit.coverage:.1%} of the day that is known" if 0 < unit.coverage < 1 else ""
    ran = f"Ran {unit.run_hours:.2f} h: {runs}." if runs else "No run is recorded."
    yield f"\nUnit {unit.name}: {_flow(unit.mean_cfs, units)}{known}. {ran}"
    for rating in unit.ratings:
        outlet = "" if rating.outlet_ft is None else f", centerline {rating.outlet_ft:g} {units.label('ft')}"
        yield f"  Rating of {rating.label()}. {rating.equation()}{outlet}"
        yield f"  Source: {rating.source or 'not given'}"
    segments = unit.segments
    if not full:
        segments = _merged(
            segments,
            lambda segment: segment.start if segment.state == RUNNING or "implausible" in segment.flags else None,
        )
        if len(segments) > _MOST_ROWS:
            yield f"  {len(unit.segments):,} segments, gathered by hour; --full lists each."
            segments = _merged(segments, lambda segment: segment.start.hour)
    header = ["from", "to", ">speed", ">headwater ft", ">tailwater ft", ">head ft", ">flow cfs", ">share cfs", "state"]
    yield from table(header, (_row(segment, day, units) for segment in segments), "  ", units=units)


def _row(segment: Segment, day: date, units: OutputUnits) -> list[str]:
    ends = (
        _ends(pair, units.spec("z.2f"))
        for pair in (segment.headwater_ft, segment.tailwater_ft, segment.head_ft, segment.flow_cfs)
    )
    times = _clock(segment.start, day), _clock(segment.end, day)
    state = ", ".join([segment.state, *segment.flags])
    return [
        *times,
        number(segment.speed, ".0f" if segment.speed > 100 else ".3g"),
        *ends,
        number(segment.share_cfs, units.spec(".3f")),
        state,
    ]


def _ends(ends: Ends, spec: str) -> str:
    return " > ".join(dict.fromkeys(number(end, spec) for end in ends))


def _sources(found: Explanation, full: bool) -> Lines:
    yield f"\nThe readings, at revision {found.revision}, came from:"
    for source in found.sources:
        yield f"  {source.file}: {', '.join(source.series)}"
        made = f"by {source.user} at {source.time}"
        yield f"    load {source.load}, revision {source.revision}, {made}; xxh3 {source.checksum}"
    if full:
        yield ""
        yield from table(
            list(vars(found.readings[0])), (list(vars(reading).values()) for reading in found.readings), "  "
        )


def _merged(segments: Sequence[Segment], key: Callable[[Segment], Hashable]) -> list[Segment]:
    """Neighbours with the same state and key, as one. The speed is then their mean over time."""
    return [_as_one(list(run)) for _, run in groupby(segments, key=lambda segment: (segment.state, key(segment)))]


def _as_one(run: list[Segment]) -> Segment:
    first, last = run[0], run[-1]
    ends = ("headwater_ft", "tailwater_ft", "head_ft", "flow_cfs")
    whole = replace(first, **{name: (getattr(first, name)[0], getattr(last, name)[1]) for name in ends})  # type: ignore[arg-type]
    speed = sum(segment.speed * ((segment.end - segment.start) / (last.end - first.start)) for segment in run)
    raised = sorted({flag for segment in run for flag in segment.flags})
    return replace(whole, end=last.end, speed=speed, share_cfs=sum(segment.share_cfs for segment in run), flags=raised)
