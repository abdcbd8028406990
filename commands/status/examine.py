"""Work out one station's health from its readings and flows. `status` does so only if its cache lacks the station."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from pumpflow.analysis.attention import finding_items, missing_day_items, recent_days, verdict_items
from pumpflow.analysis.checks.neighbour import ComparedDay, NeighbourCheck
from pumpflow.analysis.checks.speeds import StuckSpeedCheck
from pumpflow.analysis.checks.station_checks import Check, checks_of_readings, findings_of
from pumpflow.analysis.staleness import record_end
from pumpflow.commands.check import series_findings
from pumpflow.commands.impact import UsualReviews, usual_reviews
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import status_of_reload, unadopted_reload
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.meter_faults import review_meters
from pumpflow.commands.status.status import HEALTH_VERSION, StationHealth, cache_health, failure_item, neighbours_of
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.gauges import STAGES
from pumpflow.engine.window import map_windows
from pumpflow.plumbing.clock import (
    ALWAYS,
    BLOCK_MS,
    DAY_MS,
    date_ranges,
    to_date,
)
from pumpflow.plumbing.mentions import command_line
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.finding import AttentionItem, Finding
from pumpflow.schemas.result import from_json, jsonable
from pumpflow.store.objects import checksum_of_values
from pumpflow.store.stored_flows import standing_reloads

_LEAST_DAYS_SEARCHED = 365  # enough pumping to judge a unit's usual speed by


def examine(published: PublishedFlows, reviews: UsualReviews | None = None) -> StationHealth:
    """Compute, cache and return a station's health. Pass `reviews` to reuse impact analyses that are already done."""
    health, flows, station = StationHealth(), published.flows, published.flows.station

    @contextmanager
    def failing_alone() -> Iterator[None]:
        try:
            yield
        except PumpflowError as error:
            health.items.append(failure_item(station.name, error))

    with failing_alone():
        health.approved_through = to_date(published.frozen.day[-1]) if len(published.frozen) else None
        health.items += _reload_items(flows)
    with failing_alone():
        inputs = flows.inputs
        health.end = record_end(inputs)
        health.last_ms = inputs.stop if health.end else None
        live = flows.daily(station.in_use)
        recent = recent_days(published.over(live), inputs)
        health.missing_days = int(np.isnan(recent.flow).sum())
        health.recent_cfs = jsonable(recent.flow)
        health.items += [*missing_day_items(recent), *_approved_day_items(published)]
        in_readings = _findings_in_readings(flows)  # first, because that search shows which gauges have markers
        in_series = (finding for finding in series_findings(flows.view, inputs) if finding.severity != "error")
        in_meters, moved = review_meters(flows, station.in_use)
        health.items += [*finding_items([*in_readings, *in_series, *in_meters], inputs, live), *moved]
        reviews = reviews or usual_reviews(flows)
        health.verdict = reviews.review.impact.verdict
        unadopted = unadopted_reload(flows.view, station, live)
        reloaded_with = unadopted[0].reload.rating_set if unadopted else None
        health.items += verdict_items(reviews.review.impact, reviews.drift, reviews.has_archive, reloaded_with)
    cache_health(flows.view, station, health)
    return health


def _approved_day_items(published: PublishedFlows) -> Iterator[AttentionItem]:
    if len(days := published.differing_days()):
        name, live = published.frozen.station, published.flows.daily(published.frozen.rating_set).on(days)
        message, command = published.about_differing(days), command_line("explain", name, to_date(days[0]))
        yield AttentionItem.at(name, "approved_differs", message, command, facts=_as_facts(live))


def _reload_items(flows: StationFlows) -> Iterator[AttentionItem]:
    view, name = flows.view, flows.station.name
    for reload in standing_reloads(view.snapshot, flows.station.names):
        revision, (status, differing) = reload.revision, status_of_reload(view, reload)
        problems = {
            "pending": "is not in the downloaded archive yet. Hand over its package, and load a new download",
            "differing": f"differs from a later download of the archive on {listed(date_ranges(differing.day), 3)}",
        }
        if status in problems:
            message = f"{name}: the reload of revision {revision.number} {problems[status]}."
            command, facts = command_line("history", name), _as_facts(differing)
            yield AttentionItem.at(name, f"{status}_reload", message, command, str(revision.number), facts)


def _as_facts(daily: Daily) -> Iterator[str]:
    return map("{} {:.3f}{}".format, daily.day, daily.flow, daily.qualifier)


def _findings_in_readings(flows: StationFlows) -> list[Finding]:
    """Return the findings in a station's readings, checking the last year or two afresh and caching earlier years.

    Unlike `check`, this also looks for stuck speeds, which a long record's many true constant-speed runs resemble.
    """
    inputs, station = flows.inputs, flows.station
    checks, faults = checks_of_readings(flows.view.record(), inputs, station.in_use)
    checks += [StuckSpeedCheck(station, drive) for drive in inputs.speed_drives]
    split_day = (inputs.stop - _LEAST_DAYS_SEARCHED * DAY_MS) // BLOCK_MS * BLOCK_MS // DAY_MS
    if split_day - inputs.first_day < _LEAST_DAYS_SEARCHED:
        found = findings_of(inputs, checks)
    else:
        hours = max(station.checks.stuck_hours, *(station.checks.of(role).flat_hours for role in STAGES))
        overlap = math.ceil(hours / 24) + 1  # all that a test must see, to find something that crosses the split
        comparisons = [check for check in checks if isinstance(check, NeighbourCheck)]
        checks = [check for check in checks if check not in comparisons]
        found, compared = _checked_before(flows, checks, comparisons, split_day)
        found += findings_of(inputs, checks, split_day - overlap)
        for check, days in zip(comparisons, compared, strict=True):
            found += check.findings([*days, *map_windows(inputs, check.look_at, split_day)])
    # An error of the whole record has failed the station already, and one of a part of it is no error.
    return [*faults, *(finding for finding in found if finding.severity != "error")]


class _Checked(NamedTuple):
    findings: list[Finding]
    compared: list[list[list[ComparedDay]]]  # the days of each window, for each stage that has a neighbour


def _checked_before(
    flows: StationFlows, checks: Sequence[Check[Any]], comparisons: Sequence[NeighbourCheck], stop_day: int
) -> _Checked:
    """Check the readings before a day, or use the cache unless the config or those readings have changed."""
    view, inputs, station = flows.view, flows.inputs, flows.station
    windows, slot = inputs.windows(ALWAYS, stop_day), ("findings", station.name)
    neighbours = (flows.record.find(key) for name in neighbours_of(station) for key in view.snapshot.matches(name))
    key = checksum_of_values(
        config=[HEALTH_VERSION, METHOD_VERSION, station.file, station.text],
        readings=ascii([inputs.basis(*window) for window in windows]),
        neighbours=ascii([series.basis(ALWAYS, stop_day * DAY_MS).facts for series in neighbours]),
    )
    if cached := view.cache.get(slot).get(key):
        return from_json(_Checked, cached)
    compared = [map_windows(inputs, check.look_at, stop_day=stop_day) for check in comparisons]
    found = _Checked(findings_of(inputs, checks, stop_day=stop_day), compared)
    view.cache.put(slot, {key: json.dumps(found).encode()})
    return found
