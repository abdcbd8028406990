"""The rules for putting a rating set in use: on which days, and how the station's `in_use` then reads."""

from collections.abc import Iterable, Sequence

import numpy as np

from pumpflow.analysis.impact import Review
from pumpflow.analysis.verdict import RELOAD, UNDETERMINED
from pumpflow.plumbing.clock import (
    ALWAYS,
    DAY_MS,
    FOREVER,
    Span,
    joined_spans,
    spans_of_days,
    spans_without,
    to_datetime,
    touch_spans,
)
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.station import DatedSet, Station

MOST_GAPS = 12  # Each needs an entry of `in_use`, and a set with more has a fault that should be mended.


def calls_for_reload(review: Review, has_first_day: bool) -> bool:
    """Return whether adopting a set reloads the archive. An undetermined verdict does, unless a first day is given."""
    verdict = review.impact.verdict
    return verdict == RELOAD or (verdict == UNDETERMINED and review.comparison.has_baseline and not has_first_day)


def spans_after_archive(archive: Daily, first_day: int | None, reloaded: Ints) -> list[Span]:
    """Return when a set is in use if the archive stays: from `first_day`, or else after the archive's last day.

    It is also in use on the days that were `reloaded` with it, since there the archive has its flows already.
    """
    known = archive.day[np.isfinite(archive.flow)]
    if first_day is None and len(known):
        first_day = int(known[-1]) + 1
    spans = [*spans_of_days(reloaded), (ALWAYS if first_day is None else first_day * DAY_MS, FOREVER)]
    if len(reloaded) and reloaded[0] <= known[0]:  # no earlier day was published under another set
        spans.append((ALWAYS, int(reloaded[0]) * DAY_MS))
    return joined_spans(spans)


def days_lost(old: Daily, new: Daily, spans: Sequence[Span]) -> Ints:
    """Return the days within the spans that have a flow under the sets in use, but none under the new set."""
    return new.day[np.isnan(new.flow) & np.isfinite(old.on(new.day).flow) & touch_spans(new.day, spans)]


def where_set_gives_flows(spans: Iterable[Span], applies: Sequence[Span], lost: Ints) -> list[Span]:
    """Return the spans that a set applies in, from its first date on, and without the days that it leaves missing."""
    parts = spans_without(spans, [(ALWAYS, applies[0][0]), *spans_of_days(lost)])
    return [(start, stop) for start, stop in parts if any(low < stop and start < high for low, high in applies)]


def with_set_in_use(station: Station, rating_set: str, spans: Sequence[Span]) -> list[DatedSet]:
    """Return a station's `in_use` with a set added for some spans, and without any entry that is then needless."""
    added = ({"set": rating_set, "from": _time_or_none(start), "until": _time_or_none(stop)} for start, stop in spans)
    entries = [*station.sets_in_use, *map(DatedSet.model_validate, added)]
    station = station.model_copy(update={"sets_in_use": tuple(entries)})
    rated = station.rated_by(entries)
    for entry in reversed(station.sets_in_use):
        others = [other for other in entries if other is not entry]
        if others and station.rated_by(others) == rated:
            entries = others
    return entries


def _time_or_none(ms: int) -> object:
    return to_datetime(ms) if ALWAYS < ms < FOREVER else None
