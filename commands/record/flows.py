"""Compute a station's flows, reusing cached results where its readings and config are unchanged.

Each time window is cached under a checksum of its inputs, so a load or a correction causes only the windows that it
affects to be recomputed.
"""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, cached_property, partial
from itertools import chain, starmap
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from pumpflow.commands.record.view import View
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.daily import UnitDays, WindowTotals, daily_mean, joined_totals
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.inputs import StationInputs
from pumpflow.engine.series import key_of
from pumpflow.engine.timeline import Plan, periods_in, plan_of, sets_by_day
from pumpflow.plumbing.clock import DAY_MS, Span, joined_spans, to_date, water_year
from pumpflow.plumbing.span_index import SpanIndex
from pumpflow.plumbing.threads import in_threads
from pumpflow.plumbing.wording import count
from pumpflow.schemas.arrays import Floats, Ints
from pumpflow.schemas.correction import Correction, CorrectionEntry
from pumpflow.schemas.daily import ALL_DATES, Daily, Dates
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.objects import checksum_of_values

# These are imported where they are used, so that a cached export does not wait for them, or for Numba.
if TYPE_CHECKING:
    from pumpflow.analysis.exposure import Exposure
    from pumpflow.analysis.metered import MeterRecord
    from pumpflow.engine.metering import Meter
    from pumpflow.engine.running import Running
    from pumpflow.engine.window import Window

_WINDOWS_KEPT = 2  # A night's readings change no more windows than this, and each of a station's results needs them.


# The keys that cannot change a unit's daily totals, or that do so only through the plan. Every other key of a
# station file is part of a result's cache key, so a new one is safe without being listed anywhere.
NOT_IN_KEY = {
    "station": {
        *("name", "formerly", "sets_in_use", "proposed", "archive", "dbkey", "metadata", "min_coverage", "checks"),
        *("uncertainty", "ratings", "meter"),
    },
    "unit": {"name", "meter"},
    "rating": {"set", "units", "start", "until", *Rating.evidence_keys},
}


class StationFlows:
    """The flows of one station in one view of the workspace, under any rating set."""

    def __init__(self, view: View, station_name: str, pending: Sequence[Correction] = (), warns: bool = True) -> None:
        """Apply the stored corrections, followed by any `pending` corrections that are not yet stored."""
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
        """Return the active corrections to any readings on which the flows in these time spans depend."""
        found = {}
        for gauge in (one for one in self.inputs.gauges if any(link.series.corrections for link in one.links)):
            reached = joined_spans(starmap(gauge.reach, spans))
            for link in gauge.links:
                index = SpanIndex((max(start, link.start), min(stop, link.stop)) for start, stop in reached)
                for place, made in enumerate(self.record.made(link.series.id)):
                    if any(starmap(index.overlaps, made.correction.spans)):
                        found[made.revision, link.series.id, place] = made
        return [CorrectionEntry.of(made) for _, made in sorted(found.items())]

    def plan(self, rating_set: str) -> Plan:
        return plan_of(self.station, rating_set)

    def key(self, plan: Plan) -> str:
        """Return a checksum of every input to the station's flows, given the schedule of ratings in `plan`."""
        return checksum_of_values(
            method=METHOD_VERSION,
            station=_flow_deciding_keys(self.station),
            series={link.name: self.record.fingerprint(link.series.id) for link in self.inputs.links},
            plan=[[period._replace(rating=_flow_deciding_fields(period.rating)) for period in unit] for unit in plan],
        )

    def totals(self, plan: Plan, label: str) -> UnitDays:
        """Return each unit's daily totals under the ratings in `plan`. `label` names their entry in the cache."""
        asked = {span: self._deciding(plan, span) for span in self.inputs.windows()}
        parts, computed = self._reused.results(self._slot(label), asked, lambda window: window.totals(plan).to_bytes())
        self.computed += [label] * computed
        windows = [WindowTotals.from_bytes(part, len(plan), span) for span, part in zip(asked, parts, strict=True)]
        return joined_totals(self.inputs, plan, windows)

    def exposures(
        self, plan: Plan, label: str, totals: UnitDays, days: Ints, purpose: str = "exposures"
    ) -> dict[Rating, "Exposure"]:
        """Return the volume pumped under each rating on the given days, with its breakdown by head and year.

        Results are cached separately for each `purpose`.
        """
        from pumpflow.analysis import exposure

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

    def running(self, rating_set: str) -> "Running":
        from pumpflow.engine import running

        plan = self.plan(rating_set)
        asked = {span: (running.VERSION, self._deciding(plan, span)) for span in self.inputs.windows()}
        parts, _ = self._reused.results(self._slot(rating_set, "running"), asked, partial(running.of_window, plan=plan))
        return running.joined(self.inputs.first_day, len(plan), parts)

    def metered(self, rating_set: str, meters: Sequence["Meter"]) -> "MeterRecord":
        """Return what the meters and a set's ratings gave on each day, and the meters' faults."""
        from pumpflow.analysis import metered
        from pumpflow.engine.metering import MeteredWindow, capacity_cfs

        plan = self.plan(rating_set)
        fixed = metered.VERSION, list(map(capacity_cfs, plan))
        asked = {
            span: (fixed, self._deciding(plan, span), [one.basis(*span) for one in meters])
            for span in self.inputs.windows()
        }
        parts, _ = self._reused.results(
            self._slot(rating_set, "metered"),
            asked,
            lambda window: metered.of_window(MeteredWindow(window, plan, meters), meters),
        )
        return metered.MeterRecord.joined(self.inputs, plan, meters, parts)

    @cached_property
    def _reused(self) -> "_ReusedWindows":
        config = checksum_of_values(method=METHOD_VERSION, station=_flow_deciding_keys(self.station))
        return _ReusedWindows(self.view, self.inputs, config)

    def _slot(self, *labels: str) -> object:
        return self.station.name, self.view.raw, *labels

    def _deciding(self, plan: Plan, span: Span) -> object:
        """Return the rating periods that overlap a time window, in a form that can go into its cache key."""
        return [
            [(start, stop, self._rating_key(rating), in_service) for start, stop, rating, in_service in periods]
            for periods in (periods_in(timeline, *span) for timeline in plan)
        ]

    def daily(self, rating_set: str) -> Daily:
        plan = self.plan(rating_set)
        daily = daily_mean(self.totals(plan, rating_set), self.station, rating_set)
        return replace(daily, sets=sets_by_day(plan, self.station.sets))

    def daily_by_unit(self, rating_set: str) -> list[Daily]:
        plan, station = self.plan(rating_set), self.station
        totals = self.totals(plan, rating_set)
        return [
            replace(
                daily_mean(totals, station, rating_set, slice(n, n + 1)),
                unit=unit.name,
                sets=sets_by_day(plan[n : n + 1], station.sets),
            )
            for n, unit in enumerate(station.units)
        ]


def _flow_deciding_keys(station: Station) -> dict[str, Any]:
    left_out = dict.fromkeys(NOT_IN_KEY["station"], True) | {"units": {"__all__": NOT_IN_KEY["unit"]}}
    return station.model_dump(exclude=left_out, by_alias=True)


def _flow_deciding_fields(rating: Rating | None) -> Any:
    """Return the fields of a rating that affect flow, for a cache key, with the outlet normalised to its level."""
    return rating and rating.with_outlet(rating.outlet_ft).model_dump(exclude=NOT_IN_KEY["rating"], by_alias=True)


class _Computed(NamedTuple):
    result: bytes
    used_logs: bool
    extremes_ft: dict[Gauge, tuple[float, float]]


class _ReusedWindows:
    """Computes one station's results a window at a time, and only for the windows that the cache lacks."""

    def __init__(self, view: View, inputs: StationInputs, config: str) -> None:
        """`config` is a checksum of the station config on which every result depends."""
        self._view, self._inputs, self._config = view, inputs, config
        self._verdicts_key = f"markers {config}"  # This part says which values the others took for markers.
        self._bases: dict[tuple[Span, bool], str] = {}
        self._windows: dict[Span, Window] = {}
        self._known: dict[str, bytes] = {}  # the results of every slot, since two scenarios often share windows

    def results(
        self, slot: object, asked: Mapping[Span, object], compute: Callable[["Window"], bytes]
    ) -> tuple[list[bytes], bool]:
        """Return each time window's result, from the cache if possible, and whether any had to be computed.

        `asked` maps each window to the inputs, other than readings, on which its result depends.
        """
        computed = {} if self._bases else self._find_far_stages(list(asked), compute)
        keys = self._keys(asked)
        if self._known.keys() >= set(keys.values()):
            return [self._known[key] for key in keys.values()], False
        kept = self._view.cache.get(slot)
        if (verdicts := kept.get(self._verdicts_key)) and _restore_verdicts(self._view, self._inputs, verdicts):
            self._known |= kept
            keys = self._keys(asked)
        stale = [span for span, key in keys.items() if key not in self._known]
        rest = [span for span in stale if span not in computed]
        computed |= zip(rest, self._computed(rest, compute), strict=True)
        for span in stale:
            keys[span] = self._key(span, asked[span], computed[span].used_logs)
            self._known[keys[span]] = computed[span].result
        parts = {key: self._known[key] for key in keys.values()}
        parts[self._verdicts_key] = _saved_verdicts(self._view, self._inputs)
        if stale or (kept and parts[self._verdicts_key] != verdicts):
            self._view.cache.put(slot, parts)
        return [parts[key] for key in keys.values()], bool(stale)

    def _find_far_stages(self, spans: list[Span], compute: Callable[["Window"], bytes]) -> dict[Span, _Computed]:
        """Find and cache the limits beyond which a stage is an extreme outlier, since every cache key depends on them.

        For a long record with nothing cached, the windows are first computed assuming no outliers, so that no stage is
        read twice. Return the results of the windows for which that assumption holds.
        """
        inputs, slot = self._inputs, (self._inputs.station.name, self._view.raw, METHOD_VERSION)
        kept, searches = self._view.cache.get(slot), list(chain(*inputs.far_stages.values()))
        ahead = {}
        if sum(len(far.recall(kept)) for far in searches) > _WINDOWS_KEPT * len(searches) and not kept:
            ahead = dict(zip(spans, self._computed(spans, compute, assumes_none_far=True), strict=True))
        for far in searches:
            far.limits_ft()
        if (blocks := {key: bands for far in searches for key, bands in far.blocks.items()}) != kept:
            self._view.cache.put(slot, blocks)
        return {
            span: one for span, one in ahead.items() if not any(starmap(inputs.may_be_far, one.extremes_ft.items()))
        }

    def _keys(self, asked: Mapping[Span, object]) -> dict[Span, str]:
        """Return each time window's cache key.

        A window that had to decide whether a long gap between speed readings is a steady speed or an outage also
        depends on the speeds around it. It is cached under a second key that covers those speeds, which is tried if the
        first misses.
        """
        keys = {span: self._key(span, facts, used_logs=False) for span, facts in asked.items()}
        unknown = [span for span, key in keys.items() if key not in self._known] if self._known else []
        return keys | {span: self._key(span, asked[span], used_logs=True) for span in unknown}

    def _key(self, span: Span, facts: object, used_logs: bool) -> str:
        if (span, used_logs) not in self._bases:
            logs = self._inputs.log_basis(*span) if used_logs else None
            self._bases[span, used_logs] = key_of(self._config, self._inputs.basis(*span), logs)
        return key_of(self._bases[span, used_logs], facts)

    def _computed(
        self, spans: list[Span], compute: Callable[["Window"], bytes], assumes_none_far: bool = False
    ) -> list[_Computed]:
        if not spans:
            return []
        from pumpflow.engine.window import Window

        def result(span: Span) -> _Computed:
            window = self._windows.get(span) or Window(self._inputs, *span, assumes_none_far)
            if len(spans) <= _WINDOWS_KEPT and len(self._windows) < _WINDOWS_KEPT and not assumes_none_far:
                self._windows[span] = window
            extremes_ft = {gauge: stage.extremes_ft for gauge, stage in window.stages.items()}
            return _Computed(compute(window), window.used_logs, extremes_ft)

        return in_threads(result, spans)


def _saved_verdicts(view: View, inputs: StationInputs) -> bytes:
    """Return JSON that records, for each series, its checksum and which values were judged to be sentinels."""
    judged = [(link.series.id, sorted(link.markers.verdicts.items())) for link in inputs.links]
    return json.dumps([(series, _fingerprint(view, series), pairs) for series, pairs in judged if pairs]).encode()


def _fingerprint(view: View, series_id: str) -> str:
    return view.ignoring_corrections().record().fingerprint(series_id)


def _restore_verdicts(view: View, inputs: StationInputs, saved: bytes) -> bool:
    """Restore the cached decisions on which values are sentinels, and return whether they are all still valid.

    A load that overturns a decision can change the result of any time window.
    """
    for series_id, fingerprint, pairs in json.loads(saved):
        verdicts = dict(pairs)
        for markers in (link.markers for link in inputs.links if link.series.id == series_id):
            if fingerprint == _fingerprint(view, series_id):
                markers.verdicts |= verdicts
            elif markers.suspected(verdicts) != [value for value in verdicts if verdicts[value]]:
                return False
    return True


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
        """Return text that gives the number of days, their date range, and how many are missing and why."""
        span = f", {self.from_} to {self.to}" if self.days else ""
        missing = f"{self.missing_days:,}" if self.missing_days else "none"
        why = f" ({why_missing(self.missing_by_cause)})" if self.missing_by_cause else ""
        return f"{count(self.days, 'day')}{span}; {missing} missing{why}"


def about_no_days(whole: Daily, dates: Dates) -> str | None:
    """Return a message if there are no flows on the requested dates, or else None."""
    if dates.include(whole.day).any():
        return None
    span = f"They run from {to_date(whole.day[0])} to {to_date(whole.day[-1])}." if len(whole) else "It has none."
    return f"{whole.station} has no {whole.rating_set} flows on the dates asked for. {span}"


def warn_of_no_days(whole: Daily, dates: Dates) -> None:
    if dates != ALL_DATES and (warning := about_no_days(whole, dates)):
        logging.getLogger("pumpflow").warning(warning)
