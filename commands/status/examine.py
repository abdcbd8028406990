"""Find a station's vitals from its readings and flows."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from pumpflow.analysis.attention import about_verdicts, command
from pumpflow.analysis.checks.speeds import StuckSpeedCheck
from pumpflow.analysis.checks.station_checks import Check, findings_of
from pumpflow.commands.check import about_the_series, checks_of_readings, stray_ends
from pumpflow.commands.impact import UsualReviews, usual_reviews
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import status_of_reload
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.status.status import StageEnd, Vitals, config_key, failure, keep_vitals, neighbours_of
from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import joined
from pumpflow.plumbing.clock import (
    ALWAYS,
    BLOCK_MS,
    DAY_MS,
    FOREVER,
    HOUR_MS,
    Span,
    date_ranges,
    joined_spans,
    span_ms,
    span_text,
    to_date,
    to_ms,
)
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.finding import Concern, Finding
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.result import from_json, jsonable
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Reload
from pumpflow.store.objects import checksum_of_values

# The flows that these touch are missing or estimated, so only the recent ones are news.
_QUALIFIED = ("gap", "implausible", "long_hold", "no_rating")
# These describe a series or a rating. They are no news for going on, and their spans do not bound their harm.
_STANDING = ("assumed_datum", "design_speed", "part_running", "unsuitable_series")
_BEYOND_THEIR_SPAN = (*_STANDING, "stale_fill", "step", "stray_time", "unknown_code")
# Counts and medians in a message move with each night's readings, which must not make it another item.
_RUNNING_FIGURES = re.compile(r"\([\d,]+\)|[\d,]+ of [\d,]+|[\d,]+ readings?\b|(?:turns at|about|and) -?[\d,]*\.?\d+\b")
_LEAST_DAYS_SEARCHED = 365  # enough pumping to judge a unit's usual speed by


def about_findings(flows: StationFlows, live: Daily, first_recent_day: int) -> Iterator[Concern]:
    """Yield one item for all the findings that say the same thing. `live` has the flows of the set in use."""
    name, inputs, recent_ms = flows.station.name, flows.inputs, first_recent_day * DAY_MS
    trusted_days = live.day[(live.flags & flags.RATED != 0) & ~np.isin(live.qualifier, ["M", "E"])]
    reach_ms = flows.station.max_stage_gap_hours * HOUR_MS  # a stage is interpolated this far from its reading
    for (kind, subject), found in _grouped(flows).items():
        spans = joined_spans((to_ms(one.from_), to_ms(one.to)) for one in found if one.from_ and one.to)
        least_ms = _least_length_ms(flows.station, found[-1])
        unsettled = [
            (start, end)
            for start, end in spans
            if end >= recent_ms
            or kind in _BEYOND_THEIR_SPAN
            or (
                kind not in _QUALIFIED
                and end - start >= least_ms
                and _touches(trusted_days, start - reach_ms, end + reach_ms)
            )
        ]
        if unsettled or not spans:
            text = f"{name}: {_with_times(found[-1].message, unsettled)}"
            facts = [str(start) for start, _ in unsettled]
            if unsettled and kind not in _STANDING and _has_outlasted(unsettled[-1], recent_ms, inputs.unfinished_day):
                facts.append(f"{to_date(inputs.unfinished_day):%Y-%m}")  # so that it comes back once a month
            yield Concern(name, kind, text, _next_command(name, kind, unsettled), subject, tuple(facts))


def _grouped(flows: StationFlows) -> dict[tuple[str, str], list[Finding]]:
    in_readings = _findings_in_readings(flows)  # first, because the walk shows which gauges have markers
    in_series = (one for one in about_the_series(flows.view, flows.inputs) if one.severity != "error")
    grouped = defaultdict(list)
    for finding in (*in_readings, *in_series):
        # A station that knows only one datum gives no ground to doubt that its stages are in it.
        if finding.kind != "assumed_datum" or flows.station.offsets_ft:
            grouped[finding.kind, _RUNNING_FIGURES.sub("", finding.message)].append(finding)
    return grouped


def _least_length_ms(station: Station, finding: Finding) -> float:
    """Return how long an old finding must last to stay. A pump of one speed often logs its design speed for days."""
    at_design = (f"exactly {rating.design_rpm:g} " for rating in station.ratings if rating.design_rpm)
    is_usual = finding.kind == "stuck_speed" and any(words in finding.message for words in at_design)
    return 10 * station.checks.stuck_hours * HOUR_MS if is_usual else 0


def _touches(days: Ints, start_ms: float, end_ms: float) -> bool:
    return bool(days.searchsorted(start_ms // DAY_MS) < days.searchsorted(end_ms // DAY_MS, "right"))


def _has_outlasted(span: Span, recent_ms: int, last_day: int) -> bool:
    """Return whether a finding began before the recent days, and still goes on."""
    return span[0] < recent_ms and span[1] >= (last_day - 1) * DAY_MS


def _with_times(message: str, spans: Sequence[Span]) -> str:
    """Put the times after the message's first sentence, and before any cure."""
    if not spans:
        return f"{message.rstrip('.')}."
    problem, _, cure = message.rstrip(".").partition(". ")
    times = f" {len(spans):,} times, the last" * (len(spans) > 1)
    return f"{problem},{times} {span_text(*spans[-1])}." + f" {cure}." * bool(cure)


def _next_command(name: str, kind: str, spans: Sequence[Span]) -> str:
    if kind == "stuck_speed":
        return command("explain", name, to_date((spans[-1][1] - 1) // DAY_MS))
    return command("check", name, *(("--from", to_date(spans[0][0] // DAY_MS)) if spans else ()))


def _findings_in_readings(flows: StationFlows) -> list[Finding]:
    """Search the last year or two, and take the findings of the earlier years from the cache.

    Only here is a speed called stuck, because a long record has many true runs at one speed.
    """
    inputs, station = flows.inputs, flows.station
    checks, faults = checks_of_readings(flows.view, inputs, station.in_use)
    checks += [StuckSpeedCheck(station, drive) for drive in inputs.speed_drives]
    split_day = (inputs.stop - _LEAST_DAYS_SEARCHED * DAY_MS) // BLOCK_MS * BLOCK_MS // DAY_MS
    if split_day - inputs.first_day < _LEAST_DAYS_SEARCHED:
        found = findings_of(inputs, checks)
    else:
        limits = [station.checks.of(role) for role in STAGES]
        hours = max(station.checks.stuck_hours, *(max(one.flat_hours, 48 * one.step_days) for one in limits))
        overlap = math.ceil(hours / 24) + 1  # all that a test must see, to find something that crosses the split
        found = [*_findings_before(flows, checks, split_day), *findings_of(inputs, checks, split_day - overlap)]
    # An error of the whole record has failed the station already, and one of a part of it is no error.
    return [*faults, *(finding for finding in found if finding.severity != "error")]


def _findings_before(flows: StationFlows, checks: Sequence[Check[Any]], stop_day: int) -> list[Finding]:
    view, inputs, station = flows.view, flows.inputs, flows.station
    windows, slot = inputs.windows(ALWAYS, stop_day), ("findings", station.name)
    neighbours = (flows.record.find(key) for name in neighbours_of(station) for key in view.snapshot.matches(name))
    key = checksum_of_values(
        config=config_key(station),
        readings=ascii([inputs.basis(*window) for window in windows]),
        neighbours=ascii([series.basis(ALWAYS, stop_day * DAY_MS).facts for series in neighbours]),
    )
    if kept := view.cache.get(slot).get(key):
        return from_json(list[Finding], kept)
    found = findings_of(inputs, checks, stop_day=stop_day)
    view.cache.put(slot, {key: json.dumps(found).encode()})
    return found


RECENT_DAYS = 30


def examine(published: PublishedFlows, reviews: UsualReviews | None = None) -> Vitals:
    """A step that fails does not stop the others. A run has made the `reviews` already."""
    vitals, flows, station = Vitals(), published.flows, published.flows.station

    @contextmanager
    def step() -> Iterator[list[Concern]]:
        try:
            yield vitals.concerns
        except PumpflowError as error:
            vitals.concerns += [failure(station.name, error)]

    with step() as concerns:
        vitals.approved_through = to_date(published.frozen.day[-1]) if len(published.frozen) else None
        concerns += _about_reloads(flows)
    with step() as concerns:
        inputs = flows.inputs
        if any(gauge.before(FOREVER) for gauge in inputs.gauges):
            believed_until = min((first for first, _ in stray_ends(inputs)), default=FOREVER)
            ends = (gauge.before(believed_until) for gauge in inputs.gauges)
            vitals.last_ms, vitals.last_believed_ms = inputs.stop, max(int(end.time[0]) for end in ends if end)
            vitals.stages = list(_stage_ends(inputs, believed_until, vitals.last_believed_ms))
        live = flows.daily(station.in_use)
        recent = _recent_days(published.over(live), inputs)
        vitals.missing_days = int(np.isnan(recent.flow).sum())
        vitals.recent_cfs = jsonable(recent.flow)
        concerns += [*_about_missing_days(recent), *_about_approved_days(published)]
        concerns += about_findings(flows, live, inputs.unfinished_day - RECENT_DAYS)
        reviews = reviews or usual_reviews(flows)
        vitals.verdict = reviews.review.impact.verdict
        concerns += about_verdicts(reviews.review.impact, reviews.drift, reviews.has_archive)
    keep_vitals(flows.view, station, vitals)
    return vitals


def _stage_ends(inputs: StationInputs, until: int, last_ms: int) -> Iterator[StageEnd]:
    record_end = span_ms(None, inputs.station.checks.record_ends)[1]
    if last_ms > record_end:  # the record has gone on after all
        record_end = FOREVER
    for gauge in (gauge for gauge in inputs.gauges if gauge.role in STAGES):
        units = (
            unit for unit, own in zip(inputs.station.units, inputs.unit_gauges, strict=True) if gauge in own.values()
        )
        needed_until = min(record_end, max(span_ms(None, unit.in_service_until)[1] for unit in units))
        series = next(link.name for link in gauge.links if inputs.stop < link.stop)
        yield StageEnd(f"{gauge.role} {series}", series, _last_known(gauge, until) or inputs.start, needed_until)


def _last_known(gauge: Gauge, until: int) -> int | None:
    """A logger that sends only missing readings or markers is as good as silent."""
    readings = gauge.before(until)  # which is usually known, and is had without opening a file
    while readings:
        is_known = ~np.isnan(readings.value)
        is_known[gauge.marker_rows(readings)] = False
        if is_known.any():
            return int(readings.time[is_known][-1])
        earlier = gauge.before(int(readings.time[0]))
        readings = earlier and joined(gauge.read(int(earlier.time[0]) - BLOCK_MS, int(readings.time[0])))
    return None


def _recent_days(daily: Daily, inputs: StationInputs) -> Daily:
    """Whole days only, or the one in which the readings end would always be missing."""
    first, stop = -(-inputs.start // DAY_MS), inputs.unfinished_day
    return daily.where((daily.day >= max(first, stop - RECENT_DAYS)) & (daily.day < stop))


def _about_missing_days(recent: Daily) -> Iterator[Concern]:
    if len(days := recent.day[np.isnan(recent.flow)]):
        name, why = recent.station, why_missing(recent.missing_by_cause())
        message = f"{name}: {count(len(days), 'recent day')} missing ({why}): {listed(date_ranges(days), 3)}."
        yield Concern(
            name, "missing_days", message, command("explain", name, to_date(days[-1])), "", tuple(map(str, days))
        )


def _about_approved_days(published: PublishedFlows) -> Iterator[Concern]:
    if len(days := published.differing_days()):
        name = published.frozen.station
        live = published.flows.daily(published.frozen.rating_set).on(days)
        facts = _values_of(live)
        yield Concern(
            name,
            "approved_differs",
            published.about_differing(days),
            command("explain", name, to_date(days[0])),
            "",
            facts,
        )


def _about_reloads(flows: StationFlows) -> Iterator[Concern]:
    view, name = flows.view, flows.station.name
    for revision in view.snapshot.revisions(view.snapshot.standing(Reload.kind, flows.station.names)):
        status, differing = status_of_reload(view, revision)
        problems = {
            "pending": "is not in the downloaded archive yet. Send its file to the archive, and load a new download",
            "differing": f"differs from a later download of the archive on {listed(date_ranges(differing.day), 3)}",
        }
        if status in problems:
            message = f"{name}: the reload of revision {revision.number} {problems[status]}."
            yield Concern(
                name, f"{status}_reload", message, command("history", name), str(revision.number), _values_of(differing)
            )


def _values_of(daily: Daily) -> tuple[str, ...]:
    return tuple(map("{} {:.3f}{}".format, daily.day, daily.flow, daily.qualifier))
