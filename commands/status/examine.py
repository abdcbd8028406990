"""Find a station's vitals from its readings and flows."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pumpflow.commands.check import stray_ends
from pumpflow.commands.impact import UsualReviews, usual_reviews
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.reload_status import status_of_reload
from pumpflow.commands.status.findings import about_findings
from pumpflow.commands.status.verdicts import about_verdicts
from pumpflow.commands.status.vitals import StageEnd, Vitals, command, failure, keep_vitals
from pumpflow.engine.gauges import STAGES, Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.clock import BLOCK_MS, DAY_MS, FOREVER, span_ms, to_date
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.daily import Daily, date_ranges
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.result import jsonable
from pumpflow.schemas.source import joined
from pumpflow.store.ledger.events import Reload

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
