"""A station's daily flows: from the cache where its readings and config are unchanged, else computed."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import starmap
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pumpflow.analysis.impact import exposure
from pumpflow.analysis.impact.exposure import Exposure
from pumpflow.commands.record.reuse import ReusedWindows
from pumpflow.commands.record.view import View
from pumpflow.engine import running
from pumpflow.engine.daily_mean import daily_mean
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.timeline import Plan, periods_in, plan_of
from pumpflow.engine.totals import WindowTotals, joined_totals
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.clock import DAY_MS, to_date
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.daily import ALL_DATES, METHOD_VERSION, Daily, Dates, UnitDays, water_year
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.results.corrections import CorrectionEntry
from pumpflow.schemas.spans import Span
from pumpflow.schemas.station import Station
from pumpflow.store.objects import checksum_of_values

if TYPE_CHECKING:  # at run time it would import Numba
    from pumpflow.engine.window import Window

# The keys that cannot change a unit's daily totals, or that do so only through the plan. Every other key of a
# station file is part of a result's cache key, so a new one is safe without being listed anywhere.
NOT_IN_KEY = {
    "station": {
        *("name", "formerly", "in_use", "proposed", "archive", "dbkey", "metadata", "min_coverage", "checks"),
        *("uncertainty", "ratings"),
    },
    "unit": {"name"},
    "rating": {"set", "units", "start", "until", *Rating.evidence_keys},
}


class StationFlows:
    def __init__(self, view: View, station_name: str, pending: Sequence[Correction] = (), warns: bool = True) -> None:
        """`pending` corrections apply after those that stand."""
        self.view, self.record, self._warns = view, view.record(pending), warns
        self.station = view.stations.get(station_name)
        self.computed: list[str] = []  # the labels of the results that the cache did not have whole
        self._rating_key = cache(lambda rating: checksum_of_values(rating=_flow_deciding_fields(rating)))

    @cached_property
    def inputs(self) -> StationInputs:
        inputs = StationInputs(self.station, self.record)
        for warning in (*self.station.warnings(), *inputs.warnings) if self._warns else ():
            logging.getLogger("pumpflow").warning(warning)
        return inputs

    def corrections(self, spans: Sequence[Span]) -> list[CorrectionEntry]:
        """Those that stand, and overlap the readings behind the flows of these spans."""
        found = (
            (link.series.id, place, made)
            for gauge in self.inputs.gauges
            if any(link.series.corrections for link in gauge.links)
            for start, stop in starmap(gauge.reach, spans)
            for link in gauge.links
            for place, made in enumerate(self.record.made(link.series.id))
            if made.correction.overlaps(max(start, link.start), min(stop, link.stop))
        )
        in_order = sorted({(made.revision, series, place): made for series, place, made in found}.items())
        return [CorrectionEntry.of(made) for _, made in in_order]

    def plan(self, rating_set: str) -> Plan:
        return plan_of(self.station, self.station.ratings_of(rating_set))

    def key(self, plan: Plan) -> str:
        """A checksum of everything that can change the result."""
        return checksum_of_values(
            method=METHOD_VERSION,
            station=_flow_deciding_keys(self.station),
            series={link.name: self.record.fingerprint(link.series.id) for link in self.inputs.links},
            plan=[[period._replace(rating=_flow_deciding_fields(period.rating)) for period in unit] for unit in plan],
        )

    def totals(self, plan: Plan, label: str) -> UnitDays:
        """`label` is the result's place in the cache: a set's name, or a scenario's."""
        asked = {span: self._deciding(plan, span) for span in self.inputs.windows()}
        parts, computed = self._reused.results(self._slot(label), asked, lambda window: window.totals(plan).to_bytes())
        self.computed += [label] * computed
        windows = [WindowTotals.from_bytes(part, len(plan), span) for span, part in zip(asked, parts, strict=True)]
        return joined_totals(self.inputs, plan, windows)

    def exposures(
        self, plan: Plan, label: str, totals: UnitDays, days: Ints, purpose: str = "exposures"
    ) -> dict[Rating, Exposure]:
        """For each rating that was applied on the given days. Each purpose has its own place in the cache."""
        weights, first_month = exposure.day_weights(totals, days), self.view.settings.water_year_starts

        def within(start: int, stop: int) -> Floats:
            return weights[:, start // DAY_MS - totals.first_day : stop // DAY_MS - totals.first_day]

        def deciding(span: Span) -> object:
            ratings = (period.rating for timeline in plan for period in periods_in(timeline, *span))
            has_gradient = [bool(rating and rating.covariance) for rating in ratings]
            return exposure.VERSION, self._deciding(plan, span), within(*span).tobytes(), has_gradient, first_month

        def of_window(window: "Window") -> bytes:
            years = water_year(np.arange(window.start // DAY_MS, window.stop // DAY_MS), first_month)
            return exposure.of_window(window, plan, within(window.start, window.stop), years)

        asked = {span: deciding(span) for span in self.inputs.windows() if within(*span).any()}
        parts, _ = self._reused.results(self._slot(label, purpose), asked, of_window)
        return exposure.by_rating(plan, parts)

    def running(self, rating_set: str) -> running.Running:
        plan = self.plan(rating_set)
        asked = {span: (running.VERSION, self._deciding(plan, span)) for span in self.inputs.windows()}
        parts, _ = self._reused.results(self._slot(rating_set, "running"), asked, partial(running.of_window, plan=plan))
        return running.joined(self.inputs.first_day, len(plan), parts)

    @cached_property
    def _reused(self) -> ReusedWindows:
        config = checksum_of_values(method=METHOD_VERSION, station=_flow_deciding_keys(self.station))
        return ReusedWindows(self.view, self.inputs, config)

    def _slot(self, *labels: str) -> object:
        return self.station.name, self.view.raw, *labels

    def _deciding(self, plan: Plan, span: Span) -> object:
        """What a plan has to say in a window."""
        return [
            [(start, stop, self._rating_key(rating), in_service) for start, stop, rating, in_service in periods]
            for periods in (periods_in(timeline, *span) for timeline in plan)
        ]

    def daily(self, rating_set: str) -> Daily:
        return daily_mean(self.totals(self.plan(rating_set), rating_set), self.station, rating_set)

    def daily_by_unit(self, rating_set: str) -> list[Daily]:
        totals = self.totals(self.plan(rating_set), rating_set)
        return [
            replace(daily_mean(totals, self.station, rating_set, slice(n, n + 1)), unit=unit.name)
            for n, unit in enumerate(self.station.units)
        ]


def about_no_days(whole: Daily, dates: Dates) -> str | None:
    """What to say if the dates asked for hold none of these flows."""
    if dates.include(whole.day).any():
        return None
    span = f"They run from {to_date(whole.day[0])} to {to_date(whole.day[-1])}." if len(whole) else "It has none."
    return f"{whole.station} has no {whole.rating_set} flows on the dates asked for. {span}"


def warn_of_no_days(whole: Daily, dates: Dates) -> None:
    if dates != ALL_DATES and (warning := about_no_days(whole, dates)):
        logging.getLogger("pumpflow").warning(warning)


def _flow_deciding_keys(station: Station) -> dict[str, Any]:
    left_out = dict.fromkeys(NOT_IN_KEY["station"], True) | {"units": {"__all__": NOT_IN_KEY["unit"]}}
    return station.model_dump(exclude=left_out, by_alias=True)


def _flow_deciding_fields(rating: Rating | None) -> Any:
    """The outlet counts by its level, however it was given."""
    return rating and rating.with_outlet(rating.outlet_ft).model_dump(exclude=NOT_IN_KEY["rating"], by_alias=True)


class FlowSummary(Result):
    station: str  # the station's name
    rating_set: str  # the rating set, or `archive`
    from_: date | None  # the first day
    to: date | None  # the last day
    days: int  # the number of days, missing ones included
    missing_days: int  # the number of days with no flow
    missing_by_cause: dict[str, int]  # the missing days by cause. A day can have several causes
    reused: bool  # whether nothing had to be computed

    @classmethod
    def of(cls, daily: Daily, reused: bool) -> Self:
        first, last = (to_date(daily.day[0]), to_date(daily.day[-1])) if len(daily) else (None, None)
        missing = int(np.isnan(daily.flow).sum())
        return cls(daily.station, daily.rating_set, first, last, len(daily), missing, daily.missing_by_cause(), reused)

    def describe_days(self) -> str:
        """Say how many days there are, from when to when, and how many are missing and why."""
        span = f", {self.from_} to {self.to}" if self.days else ""
        missing = f"{self.missing_days:,}" if self.missing_days else "none"
        why = f" ({why_missing(self.missing_by_cause)})" if self.missing_by_cause else ""
        return f"{count(self.days, 'day')}{span}; {missing} missing{why}"
