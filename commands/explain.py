"""The `explain` command, which shows where one daily value came from: its segments, readings and files."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from pumpflow.analysis.explain import (
    RUNNING,
    SIPHONING,
    Ends,
    Segment,
    UnitDay,
    explain_day,
    hours_text,
    merged_segments,
    reasons_for,
)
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
from pumpflow.commands.text import Lines, Output, json_in_units, table
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.series import Series
from pumpflow.plumbing.arrow import as_numpy
from pumpflow.plumbing.clock import DAY_MS, to_date, to_day
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits
from pumpflow.plumbing.wording import listed, number
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Floats
from pumpflow.schemas.correction import CorrectionEntry
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, PYTHON, argument, option
from pumpflow.schemas.result import Result, json_fields
from pumpflow.schemas.result_columns import Column, ResultColumns
from pumpflow.schemas.status import datums_in
from pumpflow.store.ledger.events import Reload
from pumpflow.store.stored_flows import standing_reloads

_MOST_ROWS = 30
SEGMENT_COLUMNS = [
    "from",
    "to",
    ">speed",
    ">headwater ft",
    ">tailwater ft",
    ">head ft",
    ">flow cfs",
    ">share cfs",
    "state",
]


class ExplainOptions(PastOptions, UnitsOptions):
    station: str = station_argument()
    date: Day = argument(..., "the day, as YYYY-MM-DD", "DATE")
    rating_set: str | None = set_option()
    raw: bool = raw_option()
    full: bool = option(False, "list every segment and reading, however many", only=COMMAND_LINE)
    compact: bool = option(
        False,
        "give the segments and readings as read-only sequences, which take far less memory than lists",
        only=PYTHON,
    )


class Reading(Result):
    role: str  # `headwater`, `tailwater`, `speed`, `status` or `siphon`
    series: str  # the id of its series
    time: datetime  # its time, on the workspace's clock
    value: float  # its value, after any corrections, in the datum that it was loaded in
    datum: str | None  # the datum that it was loaded in
    code: str | None  # its code, as loaded
    quality: str | None  # its quality, as loaded
    load: int | None  # the load that it came from, or null if a correction added it
    raw_value: float  # its value as it was loaded

    def in_units(self, units: OutputUnits) -> Self:
        factor = _factor_of(self.role, units)
        return replace(self, value=factor * self.value, raw_value=factor * self.raw_value)

    @staticmethod
    def columns_in_units(columns: dict[str, Column], units: OutputUnits) -> dict[str, Column]:
        by_role = {role: _factor_of(role, units) for role in set(columns["role"])}
        factors = np.array([by_role[role] for role in columns["role"]])
        return {name: factors * columns[name] for name in ("value", "raw_value")}


def _factor_of(role: str, units: OutputUnits) -> float:
    return units.value("ft", 1.0) if role.endswith("water") else 1.0


class SourceFile(Result):
    load: int  # the id of the load
    revision: int  # the revision that holds the load
    file: str  # the file's whole path
    checksum: str  # the xxh3 checksum of the file's bytes
    user: str  # who loaded it
    time: str  # when it was loaded, in UTC
    series: list[str]  # the series in it that the day uses


class ArchivedDay(Result):
    flow_cfs: float  # the flow in the archive, reloads included
    qualifier: str  # the qualifier of that flow


class ProposedDay(Result):
    rating_set: str  # the station's proposed set
    flow_cfs: float  # the flow that it gives
    qualifier: str  # the qualifier of that flow


class ReloadedDay(Result):
    revision: int  # the revision that holds the reload
    time: str  # when it was made, in UTC
    user: str  # who made it
    reason: str  # the reason that was given
    rating_set: str  # the set that was published
    published_cfs: float  # the flow that it published
    published_qualifier: str  # the qualifier that it published
    previous_cfs: float  # the archive's flow before the reload
    previous_qualifier: str  # the archive's qualifier before the reload
    recomputed_cfs: float  # today's flow, with the set that was published
    difference_cfs: float  # today's flow less the published flow


class ApprovedDay(Result):
    revision: int  # the revision that holds the approval
    time: str  # when it was made, in UTC
    user: str  # who made it
    reason: str  # the reason that was given
    rating_set: str  # the set that was in use
    flow_cfs: float  # the frozen flow, which an export with no set gives
    qualifier: str  # its qualifier


class Explanation(Result):
    """Where one daily value came from. A number that is unknown is NaN as an attribute, and null in the JSON."""

    station: str  # the station's name
    date: date  # the day
    rating_set: str  # the set applied
    revision: int  # the revision that was read
    flow_cfs: float  # the daily mean
    qualifier: str  # `M`, `E`, `P` or blank
    coverage: float  # the least share of the day that is known for any unit
    flags: list[str]  # the day's flags
    reasons: list[str]  # the reasons for the qualifier and for each flag
    archive: ArchivedDay | None  # the archived value, if the archive has the day
    reload: ReloadedDay | None  # the reload, if the day was reloaded
    units: list[UnitDay]  # each unit's day
    sources: list[SourceFile]  # the files that the readings came from
    readings: Sequence[Reading]  # the day's readings, and the nearest on either side
    corrections: list[CorrectionEntry]  # the corrections that overlap these readings
    raw: bool  # whether corrections were ignored
    approval: ApprovedDay | None  # the approval, if the day is approved
    proposed: ProposedDay | None  # the proposed set's value, if the station has such a set and it was not applied

    def headline(self) -> str:
        return _first_line(self, OutputUnits())

    def with_lists(self) -> Self:
        """Return a copy whose segments and readings are lists."""
        units = [replace(unit, segments=list(unit.segments)) for unit in self.units]
        return replace(self, units=units, readings=list(self.readings))


def explain(folder: WorkspaceFolder, options: ExplainOptions) -> Explanation:
    view, when = folder.view(options.raw), options.date
    flows = StationFlows(view, options.station)
    station, day = flows.station, to_day(when)
    whole = flows.daily(options.rating_set or station.in_use)
    if day not in whole.day:
        span = f"runs from {to_date(whole.day[0])} to {to_date(whole.day[-1])}" if len(whole) else "is empty"
        raise InputError(
            f"{when} is outside the period of record of {station.name}, which {span}. Choose a date within it."
        )
    warn_of_ownerless(flows.view, Reload)
    flow, qualifier, coverage, bits = _values_on(whole, day)
    readings = ResultColumns.joined(Reading, list(_readings(flows, day)))
    units = explain_day(flows.inputs, flows.plan(whole.rating_set), day)
    return Explanation(
        station=station.name,
        date=when,
        rating_set=whole.set_on(day),
        revision=view.snapshot.number,
        flow_cfs=flow,
        qualifier=qualifier,
        coverage=coverage,
        flags=flags.flag_names(bits),
        reasons=list(reasons_for(qualifier, coverage, bits, station.min_coverage, units)),
        archive=_archived(flows, day),
        reload=_reloaded(flows, day),
        units=units,
        sources=list(_sources(flows, readings)),
        readings=readings,
        corrections=flows.corrections([(day * DAY_MS, (day + 1) * DAY_MS)]),
        raw=view.raw,
        approval=_approved(flows, day),
        proposed=_proposed(flows, whole.rating_set, day),
    )


def _values_on(daily: Daily, day: int) -> tuple[float, str, float, int]:
    """Return one day's flow, qualifier, coverage and flags."""
    one = daily.on(np.array([day]))
    return float(one.flow[0]), str(one.qualifier[0]), float(one.coverage[0]), int(one.flags[0])


def _readings(flows: StationFlows, day: int) -> Iterator[ResultColumns[Reading]]:
    for gauge in flows.inputs.gauges:
        first, stop = gauge.reach(day * DAY_MS, (day + 1) * DAY_MS)
        for link in gauge.links:
            low, high = max(first, link.start), min(stop, link.stop)
            if gauge.role not in STAGES and low < high and (held := link.series.before(max(day * DAY_MS, low) + 1)):
                low = min(low, int(held.time[0]))  # at a join, a speed comes from before the entry's start
            yield _readings_in(corrected_table(flows.record, link.series.id, low, high), link.role, link.series)


def _readings_in(rows: pa.Table, role: str, series: Series) -> ResultColumns[Reading]:
    statuses = rows["status"].to_pylist()
    datums = {bits: next(iter(datums_in(bits, series.datum)), None) for bits in set(statuses)}
    return ResultColumns(
        Reading,
        role=[role] * len(rows),
        series=[series.id] * len(rows),
        time=as_numpy(rows["time"]).astype("datetime64[ms]"),
        value=_finite(rows["value"]),
        datum=[datums[bits] for bits in statuses],
        code=rows["code"].to_pylist(),
        quality=rows["quality"].to_pylist(),
        load=rows["load"].to_pylist(),
        raw_value=_finite(rows["raw_value"]),
    )


def _finite(column: pa.ChunkedArray) -> Floats:
    """Return a column as a float array, with NaN for nulls and for infinities, which a format 1 store can hold."""
    values = np.array(column.to_pylist(), float)
    return np.where(np.isfinite(values), values, np.nan)


def _sources(flows: StationFlows, readings: ResultColumns[Reading]) -> Iterator[SourceFile]:
    used = set(zip(readings.columns["load"], readings.columns["series"], strict=True))
    for revision, load in flows.view.snapshot.loads_by_id({load for load, _ in used if load}):
        series = [loaded.id for loaded in load.series if (load.id, loaded.id) in used]
        yield SourceFile(load.id, revision.number, load.file, load.checksum, revision.user, revision.time, series)


def _archived(flows: StationFlows, day: int) -> ArchivedDay | None:
    try:
        archive = archive_with_reloads(flows.view, flows.station)
    except InputError:  # the flow can be explained before its archive is loaded
        return None
    return ArchivedDay(*_values_on(archive, day)[:2]) if day in archive.day else None


def _proposed(flows: StationFlows, applied: str, day: int) -> ProposedDay | None:
    if not (name := flows.station.proposed) or name == applied:
        return None
    try:
        return ProposedDay(name, *_values_on(flows.daily(name), day)[:2])
    except InputError:  # `check` reports a set that gives no flows
        return None


def _approved(flows: StationFlows, day: int) -> ApprovedDay | None:
    frozen = PublishedFlows(flows).frozen
    if not (seal := frozen.seals.get(day)):
        return None
    revision = flows.view.snapshot.ledger.revision(seal.revision)
    who = revision.number, revision.time, revision.user, revision.event.details()["reason"], seal.rating_set
    return ApprovedDay(*who, *_values_on(frozen, day)[:2])


def _reloaded(flows: StationFlows, day: int) -> ReloadedDay | None:
    station = flows.station
    for revision, reload, after, before in reversed(standing_reloads(flows.view.snapshot, station.names)):
        if day in after.day:
            published, previous = _values_on(after, day)[:2], _values_on(before, day)[:2]
            # A reload of the flows in use has the name that their list had then.
            rating_set, is_known = after.set_on(day), station.has_set(reload.rating_set)
            live = flows.daily(reload.rating_set if is_known else station.in_use)
            today = _values_on(live, day)[0] if is_known or live.set_on(day) == rating_set else math.nan
            who = revision.number, revision.time, revision.user, reload.reason, rating_set
            return ReloadedDay(*who, *published, *previous, today, today - published[0])
    return None


def _text(whole: Explanation, options: ExplainOptions) -> Lines:
    units = options.output_units
    # Segments and readings may be very many, so only those that are printed are converted.
    found = units.converted(replace(whole, units=[], readings=whole.readings if options.full else []))
    yield _first_line(found, units)
    for reason in found.reasons:
        yield f"  {reason}"
    if found.approval:
        yield from _approval_lines(found, found.approval, units)
    if found.reload:
        yield from _reload_lines(found.reload, units)
    elif found.archive:
        yield f"Archive: {_flow(found.archive.flow_cfs, units, found.archive.qualifier)}"
    for unit in units_in_words(whole, options):
        yield f"\n{unit.summary}"
        yield from (f"  {note}" for note in unit.notes)
        yield from table(SEGMENT_COLUMNS, unit.rows, "  ", units=units)
    if found.proposed:
        flow = _flow(found.proposed.flow_cfs, units, found.proposed.qualifier)
        yield f"\nProposed: {flow}, from set {found.proposed.rating_set}"
    if found.corrections:
        yield "\nCorrections:"
        yield from corrections_table(found.corrections, "  ")
    yield from _source_lines(found, options.full)


def _first_line(found: Explanation, units: OutputUnits) -> str:
    basis = f"set {found.rating_set}{', without corrections' * found.raw}"
    return f"{found.station} on {found.date}, {basis}: {_flow(found.flow_cfs, units, found.qualifier)}"


def _flow(cfs: float, units: OutputUnits, qualifier: str = "") -> str:
    return "missing" if math.isnan(cfs) else f"{cfs:{units.spec('z,.3f')}} {units.label('cfs')} {qualifier}".rstrip()


def _clock(time: datetime, day: date) -> str:
    return "24:00" if time.date() > day else f"{time:%H:%M:%S}".removesuffix(":00")


def _approval_lines(found: Explanation, approved: ApprovedDay, units: OutputUnits) -> Lines:
    flow = _flow(approved.flow_cfs, units, approved.qualifier)
    yield f"Approved: {flow}, from set {approved.rating_set}, which is what an export with no set gives."
    yield f"  In revision {approved.revision}, by {approved.user} at {approved.time}: {approved.reason}"
    if flow != _flow(found.flow_cfs, units, found.qualifier):
        again = mention(revision=approved.revision)
        yield f"  What follows explains the first value. To explain this one, give {again}."


def _reload_lines(reload: ReloadedDay, units: OutputUnits) -> Lines:
    yield f"\nReloaded in revision {reload.revision} by {reload.user} at {reload.time}: {reload.reason}"
    published = _flow(reload.published_cfs, units, reload.published_qualifier)
    yield f"  Published:  {published}, from set {reload.rating_set}"
    yield f"  Before it:  {_flow(reload.previous_cfs, units, reload.previous_qualifier)}"
    differs = f"differs by {reload.difference_cfs:{units.spec('+,.3f')}} {units.label('cfs')}"
    difference = differs if abs(reload.difference_cfs) >= units.value("cfs", 5e-4) else "the same"
    today = f"{_flow(reload.recomputed_cfs, units)}, {difference}"
    yield f"  Recomputed: {'that set gives no flow today' if math.isnan(reload.recomputed_cfs) else today}"


class UnitInWords(NamedTuple):
    """A unit's day, as the command and the workbench show it."""

    summary: str
    notes: list[str]
    rows: list[list[str]]  # under SEGMENT_COLUMNS


def units_in_words(found: Explanation, options: ExplainOptions) -> Iterator[UnitInWords]:
    units = options.output_units
    for whole in found.units:
        unit, segments = units.converted(replace(whole, segments=[])), whole.segments
        notes = list(_rating_lines(unit, units))
        if not options.full:
            segments = merged_segments(segments, _kept_apart_by)
            if len(segments) > _MOST_ROWS:
                notes.append(f"{len(whole.segments):,} segments, gathered by hour; {mention(full=True)} lists each.")
                segments = merged_segments(segments, lambda segment: segment.start.hour)
        rows = [_row(segment, found.date, units) for segment in units.converted(segments)]
        yield UnitInWords(_unit_summary(unit, found, units), notes, rows)


def _unit_summary(unit: UnitDay, found: Explanation, units: OutputUnits) -> str:
    runs, siphoning = (
        listed([f"{_clock(start, found.date)} to {_clock(end, found.date)}" for start, end in spans])
        for spans in (unit.runs, unit.siphoning)
    )
    flow = _flow(unit.mean_cfs, units)
    if unit.coverage < 1 and math.isnan(found.flow_cfs):
        flow = f"its flow is unknown for {hours_text(24 * (1 - unit.coverage))}"
    elif unit.coverage < 1:
        flow += f" over the {unit.coverage:.1%} of the day that is known"
    ran = f"Ran {unit.run_hours:.2f} h: {runs}." if runs else "No run is recorded."
    siphoned = f" Siphoned {siphoning}." if siphoning else ""
    return f"Unit {unit.name}: {flow}. {ran}{siphoned}"


def _rating_lines(unit: UnitDay, units: OutputUnits) -> Lines:
    for rating in unit.ratings:
        form = rating.form_text()
        stop = ";" if ";" in form else ","  # after a table's lists
        outlet = "" if rating.outlet_ft is None else f"{stop} centerline {rating.outlet_ft:g} {units.label('ft')}"
        yield f"Rating of {rating.label()}. {form}{outlet}"
        if rating.siphon:
            yield rating.siphon.text()
        yield f"Source: {rating.source or 'not given'}"


def _kept_apart_by(segment: Segment) -> object:
    """Return what a segment must share with the next to be one row. Each that uses the stages has its own row."""
    if segment.state == RUNNING and math.isnan(segment.head_ft[0]):
        return segment.flow_cfs
    return segment.start if segment.state in (RUNNING, SIPHONING) or "implausible" in segment.flags else None


def _row(segment: Segment, day: date, units: OutputUnits) -> list[str]:
    ends = (
        _ends(pair, units.spec("z.2f"))
        for pair in (segment.headwater_ft, segment.tailwater_ft, segment.head_ft, segment.flow_cfs)
    )
    times = _clock(segment.start, day), _clock(segment.end, day)
    state = ", ".join([segment.state, *(flag for flag in segment.flags if flag != "siphon")])
    return [
        *times,
        number(segment.speed, ".0f" if segment.speed > 100 else ".3g"),
        *ends,
        number(segment.share_cfs, units.spec("z.3f")),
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
        yield from table(list(json_fields(Reading)), (list(vars(reading).values()) for reading in found.readings), "  ")


def _json(found: Explanation, options: ExplainOptions) -> Any:
    """Return the JSON, with a writer in place of each long list, so that the whole text is never in memory."""
    units = options.output_units
    plain = json_in_units(
        replace(found, units=[replace(one, segments=[]) for one in found.units], readings=[]), options
    )

    def written(rows: Sequence[Result]) -> Any:
        return partial(rows.json_text, units) if isinstance(rows, ResultColumns) else json_in_units(rows, options)

    for unit, its_json in zip(found.units, plain["units"], strict=True):
        its_json["segments"] = written(unit.segments)
    return plain | {"readings": written(found.readings)}


EXPLAIN_OUTPUT = Output[Explanation, ExplainOptions](_text, _json)
