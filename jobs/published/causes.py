"""Which revisions lie behind the days that differ between two moments. One that was undone in between does not."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from itertools import takewhile
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import Changes
from pumpflow.engine.gauges import Gauge, Link
from pumpflow.jobs.published.config_causes import ConfigCauses
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.view import View
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import DAY_MS
from pumpflow.schemas.daily import date_ranges
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.diff import Cause
from pumpflow.schemas.source import changed_times, whole
from pumpflow.schemas.spans import Span, joined_spans
from pumpflow.schemas.wording import listed
from pumpflow.store.ledger.events import Approval, Loading, Loss, Revert
from pumpflow.store.ledger.revisions import Revision


class _Deed(NamedTuple):
    """A file's load or a correction that has come to stand between the two moments, or has ceased to."""

    revision: int  # that did so
    kind: str  # of that revision
    label: str
    spans: Mapping[str, list[Span]]  # by series
    is_load: bool = False  # and so may have changed only a few readings in its span


class Causes:
    def __init__(self, before: View, after: View) -> None:
        self._before, self._after, self._config = before, after, ConfigCauses(before, after)
        self._since, self._until = before.snapshot.number, after.snapshot.number
        self._undone = before.snapshot.index.undone(), after.snapshot.index.undone()

    def of(self, old: StationFlows | None, new: StationFlows | None, changes: Changes) -> list[Cause]:
        if not (changes.revised.any() or changes.added.any()):
            return []
        gauges = [gauge for flows in (old, new) for gauge in _gauges(flows)]
        found = [*self._of_deeds(gauges, changes), *self._of_approvals(changes)]
        found += self._config.of(old.station if old else None, new.station if new else None)
        found += [Cause(n, Loss.kind, f"revision {lost} is lost") for lost, n in self._losses.items()]
        return sorted(found, key=lambda cause: cause.revision or self._until + 1)

    def _of_deeds(self, gauges: list[Gauge], changes: Changes) -> Iterator[Cause]:
        links = [(link, cache(gauge.reach)) for gauge in gauges for link in gauge.links]
        revised_days, added_days = changes.day[changes.revised], changes.day[changes.added]
        changed_by = cache(self._changed_by)
        for deed in self._deeds:
            revised, added = set[int](), set[int]()
            for link, reach in (pair for pair in links if pair[0].series.id in deed.spans):
                spans = _clipped(deed.spans[link.series.id], link)
                added |= _days_within(spans, added_days)
                if deed.is_load and _days_reached(spans, revised_days, reach):
                    spans = changed_by(deed.revision, link.series.id, spans[0])
                revised |= _days_reached(spans, revised_days, reach)
            if revised or added:
                yield _cause(deed.revision, deed.kind, deed.label, revised, added)

    def _of_approvals(self, changes: Changes) -> Iterator[Cause]:
        days_by_approval: dict[int, set[int]] = {}
        for day in changes.day[changes.revised].tolist():
            old, new = (seal.revision if (seal := one.seals.get(day)) else 0 for one in (changes.before, changes.after))
            if old != new:  # the newer of the two is the one that has come or gone
                days_by_approval.setdefault(max(old, new), set()).add(day)
        for number, days in days_by_approval.items():
            revision, kind, prefix = self._doer(number, Approval.kind)
            approval = self._after.snapshot.revision(number)
            yield _cause(revision, kind, prefix + (approval.event.summary() if approval else "lost"), days, set())

    @cached_property
    def _deeds(self) -> list[_Deed]:
        then, now = self._undone
        made = set(range(self._since + 1, self._until + 1)) - now.keys()
        turned = {number for number in then.keys() ^ now.keys() if number <= self._since}
        return [deed for revision in self._after.snapshot.revisions(made | turned) for deed in self._deeds_of(revision)]

    @cached_property
    def _losses(self) -> dict[int, int]:
        """What a lost revision did is unknown, so it may be a cause."""
        return {lost: number for lost, number in self._after.snapshot.index.given_up().items() if lost > self._since}

    def _deeds_of(self, revision: Revision) -> Iterator[_Deed]:
        number, kind, prefix = self._doer(revision.number, revision.event.kind)
        reason = revision.event.reason if isinstance(revision.event, Loading) else None
        for load in revision.event.loaded():
            spans = {series.id: [(series.first, series.last + 1)] for series in load.series}
            label = PureWindowsPath(load.file).name + f" ({reason})" * bool(reason)
            yield _Deed(number, kind, prefix + label, spans, is_load=True)
        for one in revision.event.corrections_made():
            yield _Deed(number, kind, f"{prefix}{one.series} {one.label()} ({one.reason})", {one.series: one.spans})

    def _doer(self, number: int, kind: str) -> tuple[int, str, str]:
        """The revision between the two moments that made, undid or brought back this one; its kind; and a prefix."""
        if number > self._since:
            return number, kind, ""
        (then, now), doer = self._undone, number
        while doer <= self._since:
            doer = now.get(doer) or then.get(doer) or self._until
        return doer, Revert.kind, f"{'undid' if number in now else 'brought back'} revision {number}, "

    def _changed_by(self, number: int, series: str, span: Span) -> list[Span]:
        """Where a revision changed a series' readings, within a span. If a revision is lost, it may be anywhere."""
        store, snapshot = self._after.store, self._after.snapshot
        if len(pair := list(snapshot.revisions([number - 1, number]))) < 2:
            return [span]
        old, new = (whole(store.snapshot_of(revision).series(series), *span) for revision in pair)
        times = changed_times(old, new)
        runs = np.split(times, np.flatnonzero(np.diff(times // DAY_MS) > 1) + 1)
        return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _gauges(flows: StationFlows | None) -> list[Gauge]:
    with suppress(InputError):
        return flows.inputs.gauges if flows else []
    return []


def _clipped(spans: list[Span], link: Link) -> list[Span]:
    within = ((link.nearest(start), link.nearest(stop)) for start, stop in spans)
    return joined_spans(span for span in within if span[0] < span[1])


def _rows(days: Ints, span: Span) -> tuple[int, int]:
    return int(days.searchsorted(span[0] // DAY_MS)), int(days.searchsorted((span[1] - 1) // DAY_MS, "right"))


def _days_within(spans: list[Span], days: Ints) -> set[int]:
    return {day for span in spans for day in days[slice(*_rows(days, span))].tolist()}


def _days_reached(spans: list[Span], days: Ints, reach: Callable[[int, int], Span]) -> set[int]:
    """A day's flow also rests on the nearest reading on either side, however far off that is."""
    reached = _days_within(spans, days)
    for start, stop in spans:
        first, after = _rows(days, (start, stop))
        for outward in (days[:first][::-1], days[after:]):
            for day in takewhile(lambda day: day not in reached, map(int, outward)):
                low, high = reach(day * DAY_MS, (day + 1) * DAY_MS)
                if high <= start or stop <= low:
                    break
                reached.add(day)
    return reached


def _cause(revision: int, kind: str, label: str, revised: set[int], added: set[int]) -> Cause:
    kinds = {"revised": revised, "new": added}
    days = (f"{word} {listed(date_ranges(np.array(sorted(some))), 3)}" for word, some in kinds.items() if some)
    return Cause(revision, kind, f"{label}; {'; '.join(days)}", not revised)
