"""Where one daily value came from."""

import math
from collections.abc import Iterator
from datetime import date

import numpy as np

from pumpflow.analysis.explain import explain_day
from pumpflow.commands.old_text.explain import of_explain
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
from pumpflow.commands.text import Output, json_in_units
from pumpflow.engine.gauges import STAGES
from pumpflow.schemas import flags
from pumpflow.schemas.clock import DAY_MS, to_date, to_day
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import COMMAND_LINE, argument, option
from pumpflow.schemas.results.explain import ApprovedDay, ArchivedDay, Explanation, Reading, ReloadedDay, SourceFile
from pumpflow.schemas.status import datums_in
from pumpflow.store import stored_flows as reloads
from pumpflow.store.ledger.events import Reload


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
