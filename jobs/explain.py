"""Where one daily value came from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from pumpflow.analysis.explain import UnitDay, explain_day
from pumpflow.jobs.archive import archive_of_record
from pumpflow.jobs.results import Results
from pumpflow.schemas import flags
from pumpflow.schemas.clock import DAY_MS, to_date, to_datetime, to_day
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.status import datums_in
from pumpflow.store import reloads


@dataclass(frozen=True)
class Reading:
    role: str
    series: str
    time: datetime
    value: float  # in its own datum
    datum: str | None
    code: str | None
    quality: str | None
    load: int


@dataclass(frozen=True)
class Source:
    load: int
    revision: int
    file: str
    checksum: str
    user: str
    time: str
    series: list[str]


@dataclass(frozen=True)
class ReloadedDay:
    revision: int
    time: str
    user: str
    reason: str
    rating_set: str
    published_cfs: float
    published_qualifier: str
    previous_cfs: float
    previous_qualifier: str
    recomputed_cfs: float  # today's, with the set that was reloaded
    difference_cfs: float


@dataclass(frozen=True)
class Explanation:
    station: str
    date: date
    rating_set: str
    revision: int
    flow_cfs: float
    qualifier: str
    coverage: float
    flags: list[str]
    reasons: list[str]
    archive: dict[str, Any] | None
    reload: ReloadedDay | None
    units: list[UnitDay]
    sources: list[Source]
    readings: list[Reading]


def explain(results: Results, when: date, rating_set: str | None = None) -> Explanation:
    station, day = results.station, to_day(when)
    whole = results.daily(rating_set or station.in_use)
    if day not in whole.day:
        span = f"runs from {to_date(whole.day[0])} to {to_date(whole.day[-1])}" if len(whole) else "is empty"
        raise InputError(f"{when} is outside the record of {station.name}, which {span}. Choose a date within it.")
    flow, qualifier, coverage, bits = _on(whole, day)
    readings = list(_readings(results, day))
    return Explanation(
        station=station.name,
        date=when,
        rating_set=whole.rating_set,
        revision=results.context.snapshot.revision.number,
        flow_cfs=flow,
        qualifier=qualifier,
        coverage=coverage,
        flags=flags.flag_names(bits),
        reasons=list(_reasons(qualifier, coverage, bits, station.min_coverage)),
        archive=_archived(results, day),
        reload=_reloaded(results, day),
        units=explain_day(results.record, results.plan(whole.rating_set), day),
        sources=list(_sources(results, readings)),
        readings=readings,
    )


def _on(daily: Daily, day: int) -> tuple[float, str, float, int]:
    one = daily.on(np.array([day]))
    return float(one.flow[0]), str(one.qualifier[0]), float(one.coverage[0]), int(one.flags[0])


def _reasons(qualifier: str, coverage: float, bits: int, min_coverage: float) -> Iterator[str]:
    if coverage < 1:
        causes = "; ".join(flags.CAUSES[cause][1] for cause in flags.cause_names(bits))
        yield f"{qualifier}: only {coverage:.1%} of the day is known ({causes}), and min_coverage is {min_coverage:g}."
    elif qualifier:
        decisive = flags.flag_names(bits & (flags.MAKE_AN_ESTIMATE if qualifier == "E" else flags.PROVISIONAL))
        yield f"{qualifier}: the day is flagged {' and '.join(decisive)}."
    yield from (f"{name}: {flags.FLAGS[name][1]}." for name in flags.flag_names(bits))


def _readings(results: Results, day: int) -> Iterator[Reading]:
    """The day's readings, and the nearest on either side."""
    start, stop = day * DAY_MS, (day + 1) * DAY_MS
    for gauge in results.record.gauges:
        before, after = gauge.before(start + 1), gauge.at_or_after(stop)
        first, last = int(before.time[0]) if before else start, int(after.time[0]) if after else stop
        for link in gauge.links:
            low, high = max(first, link.start), min(last + 1, link.stop)
            if gauge.role in ("speed", "status") and low < high and (held := link.series.before(max(start, low) + 1)):
                low = min(low, int(held.time[0]))  # at a join, a speed comes from before the entry's start
            table = results.context.snapshot.series(link.series.id).table(low, high)
            columns = table["time"].cast("int64"), *(table[name] for name in table.column_names[1:])
            for time, value, status, code, quality, load in zip(*(each.to_pylist() for each in columns), strict=True):
                datum = next(iter(datums_in(status)), None)
                finite = value if math.isfinite(value) else math.nan  # format 1 could hold an infinity
                yield Reading(gauge.role, link.series.id, to_datetime(time), finite, datum, code, quality, load)


def _sources(results: Results, readings: list[Reading]) -> Iterator[Source]:
    used = {(reading.load, reading.series) for reading in readings}
    for revision in results.context.store.ledger.revisions(results.context.snapshot.revision.number):
        for load in revision.loads:
            if series := [each.id for each in load.series if (load.id, each.id) in used]:
                yield Source(load.id, revision.number, load.file, load.checksum, revision.user, revision.time, series)


def _archived(results: Results, day: int) -> dict[str, Any] | None:
    try:
        archive = archive_of_record(results.context.store, results.context.snapshot, results.station)
    except InputError:  # the flow can be explained before its archive is loaded
        return None
    return dict(zip(("flow_cfs", "qualifier"), _on(archive, day), strict=False)) if day in archive.day else None


def _reloaded(results: Results, day: int) -> ReloadedDay | None:
    context, station = results.context, results.station
    for revision, reload, flows, before in reversed(reloads.standing(context.store, context.snapshot, station.name)):
        if day in flows.day:
            published, previous = _on(flows, day)[:2], _on(before, day)[:2]
            today = _on(results.daily(reload.rating_set), day)[0] if reload.rating_set in station.sets else math.nan
            who = revision.number, revision.time, revision.user, reload.reason, reload.rating_set
            return ReloadedDay(*who, *published, *previous, today, today - published[0])
    return None
