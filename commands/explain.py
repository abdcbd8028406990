"""Where one daily value came from."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import groupby

import numpy as np

from pumpflow.analysis.explain import explain_day
from pumpflow.commands.correct.standing import corrections_table
from pumpflow.commands.options import (
    Day,
    PastOptions,
    UnitsOptions,
    raw_option,
    set_option,
    station_argument,
)
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.corrected import corrected_table
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import warn_of_ownerless
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.gauges import STAGES
from pumpflow.plumbing.clock import DAY_MS, to_date, to_day
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas import flags
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, argument, option
from pumpflow.schemas.results.explain import (
    RUNNING,
    ApprovedDay,
    ArchivedDay,
    Ends,
    Explanation,
    Reading,
    ReloadedDay,
    Segment,
    SourceFile,
    UnitDay,
)
from pumpflow.schemas.status import datums_in
from pumpflow.store import stored_flows as reloads
from pumpflow.store.ledger.events import Reload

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
    yield from _source_lines(found, full)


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


def _source_lines(found: Explanation, full: bool) -> Lines:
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


def _explain(view: View, name: str, when: date, rating_set: str | None) -> Explanation:
    flows = StationFlows(view, name)
    station, day = flows.station, to_day(when)
    whole = flows.daily(rating_set or station.in_use)
    if day not in whole.day:
        span = f"runs from {to_date(whole.day[0])} to {to_date(whole.day[-1])}" if len(whole) else "is empty"
        raise InputError(
            f"{when} is outside the period of record of {station.name}, which {span}. Choose a date within it."
        )
    warn_of_ownerless(flows.view, Reload)
    flow, qualifier, coverage, bits = _values_on(whole, day)
    readings = list(_readings(flows, day))
    return Explanation(
        station=station.name,
        date=when,
        rating_set=whole.rating_set,
        revision=view.snapshot.number,
        flow_cfs=flow,
        qualifier=qualifier,
        coverage=coverage,
        flags=flags.flag_names(bits),
        reasons=list(_reasons(qualifier, coverage, bits, station.min_coverage)),
        archive=_archived(flows, day),
        reload=_reloaded(flows, day),
        units=explain_day(flows.inputs, flows.plan(whole.rating_set), day),
        sources=list(_sources(flows, readings)),
        readings=readings,
        corrections=flows.corrections([(day * DAY_MS, (day + 1) * DAY_MS)]),
        raw=view.raw,
        approval=_approved(flows, day),
    )


def _values_on(daily: Daily, day: int) -> tuple[float, str, float, int]:
    one = daily.on(np.array([day]))
    return float(one.flow[0]), str(one.qualifier[0]), float(one.coverage[0]), int(one.flags[0])


def _reasons(qualifier: str, coverage: float, bits: int, min_coverage: float) -> Iterator[str]:
    if coverage < 1:
        causes = "; ".join(flags.CAUSES[cause][1] for cause in flags.cause_names(bits))
        yield f"{qualifier}: only {coverage:.1%} of the day is known ({causes}), and min_coverage is {min_coverage:g}."
    elif qualifier:
        decisive = flags.flag_names(bits & (flags.MAKE_AN_ESTIMATE if qualifier == "E" else flags.PROVISIONAL))
        yield f"{qualifier}: the day is flagged {' and '.join(decisive)}."
    if bits & flags.SILENCE:
        yield "A speed's log is silent for longer than its steady step, or max_speed_gap_hours, allows."
    yield from (f"{name}: {flags.FLAGS[name][1]}." for name in flags.flag_names(bits))


def _readings(flows: StationFlows, day: int) -> Iterator[Reading]:
    for gauge in flows.inputs.gauges:
        first, stop = gauge.reach(day * DAY_MS, (day + 1) * DAY_MS)
        for link in gauge.links:
            low, high = max(first, link.start), min(stop, link.stop)
            if gauge.role not in STAGES and low < high and (held := link.series.before(max(day * DAY_MS, low) + 1)):
                low = min(low, int(held.time[0]))  # at a join, a speed comes from before the entry's start
            for row in corrected_table(flows.record, link.series.id, low, high).to_pylist():
                value, raw_value = _finite(row["value"]), _finite(row["raw_value"])
                marks = next(iter(datums_in(row["status"], link.series.datum)), None), row["code"], row["quality"]
                yield Reading(gauge.role, link.series.id, row["time"], value, *marks, row["load"], raw_value)


def _finite(value: float | None) -> float:
    """Format 1 could hold an infinity."""
    return value if value is not None and math.isfinite(value) else math.nan


def _sources(flows: StationFlows, readings: list[Reading]) -> Iterator[SourceFile]:
    used = {(reading.load, reading.series) for reading in readings}
    for revision, load in flows.view.snapshot.loads_by_id({reading.load for reading in readings if reading.load}):
        series = [loaded.id for loaded in load.series if (load.id, loaded.id) in used]
        yield SourceFile(load.id, revision.number, load.file, load.checksum, revision.user, revision.time, series)


def _archived(flows: StationFlows, day: int) -> ArchivedDay | None:
    try:
        archive = archive_with_reloads(flows.view, flows.station)
    except InputError:  # the flow can be explained before its archive is loaded
        return None
    return ArchivedDay(*_values_on(archive, day)[:2]) if day in archive.day else None


def _approved(flows: StationFlows, day: int) -> ApprovedDay | None:
    frozen = PublishedFlows(flows).frozen
    if not (seal := frozen.seals.get(day)):
        return None
    revision = flows.view.snapshot.ledger.revision(seal.revision)
    who = revision.number, revision.time, revision.user, revision.event.details()["reason"], seal.rating_set
    return ApprovedDay(*who, *_values_on(frozen, day)[:2])


def _reloaded(flows: StationFlows, day: int) -> ReloadedDay | None:
    station = flows.station
    for revision, reload, after, before in reversed(reloads.standing(flows.view.snapshot, station)):
        if day in after.day:
            published, previous = _values_on(after, day)[:2], _values_on(before, day)[:2]
            today = (
                _values_on(flows.daily(reload.rating_set), day)[0] if reload.rating_set in station.sets else math.nan
            )
            who = revision.number, revision.time, revision.user, reload.reason, reload.rating_set
            return ReloadedDay(*who, *published, *previous, today, today - published[0])
    return None


class ExplainOptions(PastOptions, UnitsOptions):
    station: str = station_argument()
    date: Day = argument(..., "the day, as YYYY-MM-DD", "DATE")
    rating_set: str | None = set_option()
    raw: bool = raw_option()
    full: bool = option(False, "list every segment and reading, however many", only=COMMAND_LINE)


def explain(folder: WorkspaceFolder, options: ExplainOptions) -> Explanation:
    return _explain(folder.view(options.raw), options.station, options.date, options.rating_set)


EXPLAIN_OUTPUT = Output[Explanation, ExplainOptions](
    lambda found, options: of_explain(options.output_units.converted(found), options.output_units, options.full),
    json_in_units,
)
