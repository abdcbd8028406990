"""Decide which of a station's missing days, findings and verdicts the `status` command lists for attention."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import field
from datetime import date, datetime
from typing import TYPE_CHECKING

import numpy as np

from pumpflow.analysis.impact import Impact
from pumpflow.analysis.verdict import FORWARD, KEEP, RELOAD, UNDETERMINED
from pumpflow.plumbing.clock import (
    DAY_MS,
    HOUR_MS,
    Span,
    date_ranges,
    joined_spans,
    span_text,
    to_date,
    to_day,
    to_ms,
)
from pumpflow.plumbing.mentions import as_flags, command_line
from pumpflow.plumbing.wording import count, duration, listed, number
from pumpflow.schemas import flags
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.finding import GAUGE_DRIFT, METER_DEAD, METER_IMPLAUSIBLE, METER_STUCK, AttentionItem, Finding
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station

if TYPE_CHECKING:  # `status` needs no kernels while it finds every station in the cache
    from pumpflow.engine.inputs import StationInputs

RECENT_DAYS = 30

# What these kinds of finding touch is missing, estimated or left out, so only the recent ones are news.
_QUALIFIED = ("gap", "implausible", "long_hold", "no_rating", METER_DEAD, METER_STUCK, METER_IMPLAUSIBLE)
# These kinds describe a series or a rating. They are no news for going on, and their spans do not bound their harm.
_STANDING = ("assumed_datum", "design_speed", "part_running", "unsuitable_series")
_BEYOND_THEIR_SPAN = (*_STANDING, "stale_fill", "step", "stray_time", "unknown_code", GAUGE_DRIFT)
# Counts and medians in a message move with each night's readings, which must not make it another item.
_RUNNING_FIGURES = re.compile(r"\([\d,]+\)|[\d,]+ of [\d,]+|[\d,]+ readings?\b|(?:turns at|about|and) -?[\d,]*\.?\d+\b")


class StationStatus(Result):
    """One row of the `status` report: a station, or another part of the workspace that needs attention."""

    station: str  # the station's name, or `sources`, `loads`, `inbox/failed`, `out/stale` or `config/pumpflow.toml`
    last_reading: datetime | None  # the time of its newest reading, on the workspace's clock, or null
    missing_days: int | None  # the days with no flow, among its last 30 whole days
    approved_through: date | None  # its last approved day
    verdict: str | None  # the verdict of `impact`, or null if the station failed
    attention: list[AttentionItem]  # what needs a person, worst first
    acknowledged: list[AttentionItem] = field(default_factory=list)  # the items that were taken off the list
    _age_ms: int | None = field(default=None, compare=False)
    _recent_cfs: list[float | None] = field(default_factory=list, compare=False)
    _system: str = field(default="us", compare=False)
    _is_station: bool = field(default=True, compare=False)
    _awaited: list[str] = field(default_factory=list, compare=False)

    @property
    def awaited(self) -> list[str]:
        """The role and the name of each series that the station's file names, but that is not stored yet."""
        return self._awaited

    @property
    def is_station(self) -> bool:
        """Whether this row is a configured station, as opposed to another part of the workspace."""
        return self._is_station

    @property
    def age(self) -> str | None:
        """The age of the newest reading, in words. It is left out of the JSON, which must not vary with the clock."""
        return None if self._age_ms is None else duration(self._age_ms)

    @property
    def system(self) -> str:
        """The system of measurement of the station's config file: "us" or "si"."""
        return self._system

    @property
    def recent_cfs(self) -> list[float | None]:
        """The daily flows of the station's last 30 whole days, in cfs."""
        return self._recent_cfs


def recent_days(daily: Daily, inputs: "StationInputs") -> Daily:
    """Return a station's flows on its last 30 whole days, excluding the partial day on which its readings end."""
    first, stop = -(-inputs.start // DAY_MS), inputs.unfinished_day
    return daily.where((daily.day >= max(first, stop - RECENT_DAYS)) & (daily.day < stop))


def missing_day_items(recent: Daily) -> Iterator[AttentionItem]:
    if len(days := recent.day[np.isnan(recent.flow)]):
        bits = int(np.bitwise_or.reduce(recent.flags[np.isnan(recent.flow)]))
        name, why = recent.station, flags.why_missing(recent.missing_by_cause(), bits)
        message = f"{name}: {count(len(days), 'recent day')} missing ({why}): {listed(date_ranges(days), 3)}."
        command = command_line("explain", name, to_date(days[-1]))
        yield AttentionItem.at(name, "missing_days", message, command, facts=map(str, days))


def finding_items(findings: Iterable[Finding], inputs: "StationInputs", live: Daily) -> Iterator[AttentionItem]:
    """Yield an attention item for each group of similar findings. `live` has the flows of the rating set in use.

    An old finding is reported only if it may point to a wrong flow that no qualifier warns of.
    """
    station, recent_ms = inputs.station, (inputs.unfinished_day - RECENT_DAYS) * DAY_MS
    trusted_days = live.day[(live.flags & (flags.RATED | flags.SIPHON) != 0) & ~np.isin(live.qualifier, ["M", "E"])]
    reach_ms = station.max_stage_gap_hours * HOUR_MS  # a stage is interpolated this far from its reading
    for (kind, subject), alike in _grouped(findings, inputs).items():
        spans = joined_spans((to_ms(one.from_), to_ms(one.to)) for one in alike if one.from_ and one.to)
        least_ms = _least_length_ms(station, alike[-1])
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
            message = f"{station.name}: {_with_times(alike[-1].message, unsettled)}"
            facts = [str(start) for start, _ in unsettled]
            if kind == GAUGE_DRIFT:  # Its start is an estimate, which moves with each night's readings.
                facts = [f"{to_date(end // DAY_MS):%Y-%m}" for _, end in unsettled]
            elif (
                unsettled and kind not in _STANDING and _has_outlasted(unsettled[-1], recent_ms, inputs.unfinished_day)
            ):
                facts.append(f"{to_date(inputs.unfinished_day):%Y-%m}")  # so that it comes back once a month
            command = _next_command(station.name, kind, unsettled)
            yield AttentionItem.at(station.name, kind, message, command, subject, facts)


def _grouped(findings: Iterable[Finding], inputs: "StationInputs") -> dict[tuple[str, str], list[Finding]]:
    """Group findings by kind and by message, ignoring the numbers in a message that change as readings arrive."""
    grouped, with_offsets = defaultdict(list), {link.series.id for link in inputs.links if link.offsets_ft}
    for finding in findings:
        # A station that knows only one datum gives no ground to doubt that its stages are in it.
        if finding.kind != "assumed_datum" or finding.series in with_offsets:
            subject = _RUNNING_FIGURES.sub("", as_flags(finding.message))
            grouped[finding.kind, str(finding.series) if finding.kind == GAUGE_DRIFT else subject].append(finding)
    return grouped


def _least_length_ms(station: Station, finding: Finding) -> float:
    """Return the shortest duration, in ms, for which an old finding is still reported.

    It is 0 except for a speed stuck at the design speed, which a constant-speed pump often logs for days.
    """
    at_design = (f"exactly {rating.design_speed:g} " for rating in station.ratings if rating.design_speed)
    is_usual = finding.kind == "stuck_speed" and any(words in finding.message for words in at_design)
    return 10 * station.checks.stuck_hours * HOUR_MS if is_usual else 0


def _touches(days: Ints, start_ms: float, end_ms: float) -> bool:
    """Say whether a span of time overlaps any of the days, which are in order."""
    return bool(days.searchsorted(start_ms // DAY_MS) < days.searchsorted(end_ms // DAY_MS, "right"))


def _has_outlasted(span: Span, recent_ms: int, last_day: int) -> bool:
    """Return whether a finding's span starts before `recent_ms` and continues to the last whole day of readings."""
    return span[0] < recent_ms and span[1] >= (last_day - 1) * DAY_MS


def _with_times(message: str, spans: Sequence[Span]) -> str:
    """Return a finding's message with its latest time span inserted after the first sentence, before any advice."""
    if not spans:
        return f"{message.rstrip('.')}."
    problem, _, cure = message.rstrip(".").partition(". ")
    times = f" {len(spans):,} times, the last" * (len(spans) > 1)
    return f"{problem},{times} {span_text(*spans[-1])}." + f" {cure}." * bool(cure)


def _next_command(name: str, kind: str, spans: Sequence[Span]) -> str:
    if kind == "stuck_speed":
        return command_line("explain", name, to_date((spans[-1][1] - 1) // DAY_MS))
    return command_line("check", name, start=to_date(spans[0][0] // DAY_MS)) if spans else command_line("check", name)


def verdict_items(
    impact: Impact, drift: Impact, has_archive: bool, reloaded_with: str | None
) -> Iterator[AttentionItem]:
    """Yield attention items from a station's two comparisons with its archive.

    `impact` compares the proposed rating set, and `drift` compares the rating set in use. `reloaded_with` is a set
    that was reloaded but is not in use, which then explains a drift.
    """
    station, threshold = impact.station, f"the {impact.threshold_pct:g}% threshold"
    if has_archive:  # without one there is nothing to determine
        yield from _undetermined_items(impact, drift)
    if impact.verdict == RELOAD and impact.proposed != drift.proposed:
        change = f"set {impact.proposed} changes the archive's volume by {_change_and_cause(impact)}, past {threshold}"
        cure = f"{'That verdict is in doubt. ' * impact.is_in_doubt}Decide whether to adopt it."
        yield _verdict_item("reload", impact, f"{station}: {change}. {cure}", _whole_percent(impact))
    if days := drift.not_pumped_days:
        ranges = listed(date_ranges(np.array([to_day(day) for day in days])), 3)
        message = (
            f"{station}: the archive has flow on {count(len(days), 'day')} on which no pump turned: {ranges}. "
            "If the station siphons, give its unit a siphon, or acknowledge this. "
            "If a speed was stuck at 0, correct it."
        )
        yield _verdict_item("not_pumped", drift, message, *map(str, days))
    drifted = f"{station}: set {drift.proposed}, which is in use, has drifted from the archive"
    years = [str(year.water_year) for year in drift.water_years if year.verdict == RELOAD]
    if reloaded_with and (years or drift.verdict == RELOAD):
        message = f"{station}: the archive was reloaded with set {reloaded_with}, but set {drift.proposed} is in use."
        command = command_line("adopt", station, rating_set=reloaded_with, reason="TEXT")
        yield AttentionItem.at(station, "drift", message, command, drift.proposed, [_whole_percent(drift), *years])
    elif drift.verdict == RELOAD:
        message = f"{drifted} by {_change_and_cause(drift)}, past {threshold}."
        yield _verdict_item("drift", drift, message, _whole_percent(drift), *years)
    elif drift.verdict == KEEP and years:
        # Decades of agreement would hide a gauge that went wrong last spring.
        where = f"in water year {listed(years)}, though not over the whole period of record"
        yield _verdict_item("drift", drift, f"{drifted} past {threshold} {where}.", *years)


def _undetermined_items(impact: Impact, drift: Impact) -> Iterator[AttentionItem]:
    if impact.verdict == UNDETERMINED:
        yield _verdict_item(
            UNDETERMINED, impact, f"{impact.station} is undetermined: {impact.reason}.", _why_undetermined(impact)
        )
    elif drift.verdict == UNDETERMINED:
        message = f"{drift.station}: the drift of set {drift.proposed}, in use, is undetermined: {drift.reason}."
        yield _verdict_item(UNDETERMINED, drift, message, _why_undetermined(drift))


def _verdict_item(kind: str, impact: Impact, message: str, *facts: str) -> AttentionItem:
    command = command_line("impact", impact.station, rating_set=impact.proposed)
    return AttentionItem.at(impact.station, kind, message, command, impact.proposed, facts)


def _why_undetermined(impact: Impact) -> str:
    return f"{impact.volume_skipped_pct:.0f}% skipped" if impact.volume_skipped_pct else str(impact.reason)


def _change_and_cause(impact: Impact) -> str:
    days = "forward" if impact.direction == FORWARD else "reverse"
    return volume_change(impact) + f" on the days of {days} flow" * bool(impact.reverse_days)


def _whole_percent(impact: Impact) -> str:
    """Format the change in volume as a whole percentage, so that small nightly changes do not raise a new alert."""
    return f"{impact.volume_change_pct:.0f}%"


def volume_change(impact: Impact | None) -> str:
    """Format the change in volume as a signed percentage, or as a dash if it is unknown."""
    return number(impact.volume_change_pct if impact else None, "+z.2f", "%")
