"""Which revisions lie behind the days that differ between two moments. One that was undone in between does not."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import Changes
from pumpflow.commands.diff.config_edits import Edit, config_edits
from pumpflow.commands.diff.journal import Entry, Journal
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.engine.gauges import Gauge, Link
from pumpflow.engine.series import changed_times, read_whole
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, date_ranges, joined_spans
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.results.diff import Cause
from pumpflow.store.ledger.events import ConfigChange, Loss, Revert

_DaysReached = Callable[[list[Span]], set[int]]


class _Touch(NamedTuple):
    """A cause, with some of its days."""

    revision: int | None
    kind: str
    label: str
    revised: set[int]
    added: set[int]


class Causes:
    """An approved day was computed at its approval, so its causes are looked for from there, or up to there."""

    def __init__(self, before: View, after: View) -> None:
        journal, at = Journal(after), cache(after.at)
        self._since, self._until = before.snapshot.number, after.snapshot.number
        self._interval = cache(
            lambda old, new: _Interval(at(old) if old else before, at(new) if new else after, journal)
        )

    def of(self, names: Sequence[str], changes: Changes) -> list[Cause]:
        """For the station that has had these names."""
        revised: dict[tuple[int, int], list[int]] = defaultdict(list)  # by its approvals then and now, or 0
        for day in changes.day[changes.revised].tolist():
            old, new = (seal.revision if (seal := one.seals.get(day)) else 0 for one in (changes.before, changes.after))
            revised[old, new].append(day)
        whole, added = self._interval(0, 0), changes.day[changes.added]
        found = whole.touches(names, np.array(revised.pop((0, 0), []), np.int64), added)
        for (old, new), days in revised.items():
            found += whole.of_approval(names, max(old, new), set(days))  # the newer is the one that has come or gone
            if not new or (old or self._since) < new:
                found += self._interval(old, new).touches(names, np.array(days), added[:0])
            else:  # an older approval stands again
                later = self._interval(new, old or self._since).touches(names, np.array(days), added[:0])
                found += [touch._replace(label=f"no longer reflected: {touch.label}") for touch in later]
        return sorted(_merged(found), key=lambda cause: cause.revision or self._until + 1)


class _Interval:
    def __init__(self, before: View, after: View, journal: Journal) -> None:
        self._before, self._after, self._journal = before, after, journal
        self._since, self._until = before.snapshot.number, after.snapshot.number
        self._undone = before.snapshot.index.undone(), after.snapshot.index.undone()

    def touches(self, names: Sequence[str], revised: Ints, added: Ints) -> list[_Touch]:
        if not (len(revised) or len(added)):
            return []
        touched = (
            (edit, _days_within(edit.spans, revised), _days_within(edit.spans, added)) for edit in self._edits(names)
        )
        found = [_Touch(edit.revision, ConfigChange.kind, edit.detail, *days) for edit, *days in touched if any(days)]
        if new := _flows_of(self._after, names):
            gauges = [gauge for flows in (_flows_of(self._before, names), new) for gauge in _gauges(flows)]
            found = [*self._of_alterations(gauges, revised, added), *found]
        losses = self._after.snapshot.index.given_up().items()  # what a lost revision did is unknown
        return found + [
            _Touch(n, Loss.kind, f"revision {lost} is lost", set(revised.tolist()), set())
            for lost, n in losses
            if lost > self._since
        ]

    def of_approval(self, names: Sequence[str], number: int, days: set[int]) -> list[_Touch]:
        if number not in self._turned:  # then a change of name has taken it from the station, or given it back
            edits = (edit for edit in self._edits(names) if edit.moves_approvals)
            return [_Touch(edit.revision, ConfigChange.kind, edit.detail, days, set()) for edit in edits]
        return [self._touch(entry, entry.summary, days, set()) for entry in self._journal.entries([number])]

    def _edits(self, names: Sequence[str]) -> list[Edit]:
        entries = self._journal.entries(range(self._since + 1, self._until + 1))
        return config_edits(names, self._before.stations, self._after.stations, entries)

    def _of_alterations(self, gauges: list[Gauge], revised_days: Ints, added_days: Ints) -> Iterator[_Touch]:
        links = [(link, partial(_days_reached, revised_days, cache(one.reach))) for one in gauges for link in one.links]
        entries = self._journal.entries(self._turned)
        for entry, alteration in ((made, one) for made in entries for one in made.alterations):
            revised, added = set[int](), set[int]()
            for link, reached in (pair for pair in links if pair[0].series.id in alteration.spans):
                spans = _clipped(alteration.spans[link.series.id], link)
                added |= _days_within(spans, added_days)
                if alteration.is_load and reached(spans):
                    spans = self._changed_by(self._responsible_for(entry.number), link.series.id, spans[0], reached)
                revised |= reached(spans)
            if revised or added:
                yield self._touch(entry, alteration.label, revised, added)

    @cached_property
    def _turned(self) -> set[int]:
        """The revisions that stand at only one of the two moments."""
        then, now = self._undone
        made = set(range(self._since + 1, self._until + 1)) - now.keys()
        return made | {number for number in then.keys() ^ now.keys() if number <= self._since}

    def _responsible_for(self, number: int) -> int:
        """The revision between the two moments that made, undid or brought back this one."""
        then, now = self._undone
        while number <= self._since:
            number = now.get(number) or then[number]
        return number

    def _touch(self, entry: Entry, label: str, revised: set[int], added: set[int]) -> _Touch:
        number, kind = self._responsible_for(entry.number), entry.kind
        if number != entry.number:
            kind = Loss.kind if number in self._after.snapshot.index.given_up().values() else Revert.kind
            label = f"{'undid' if entry.number in self._undone[1] else 'brought back'} revision {entry.number}, {label}"
        return _Touch(number, kind, label, revised, added)

    def _changed_by(self, number: int, series: str, span: Span, reached: _DaysReached) -> list[Span]:
        """Where a revision changed a series' readings, within a span. If a revision is lost, it may be anywhere."""
        old, new = self._journal.series(number - 1, series), self._journal.series(number, series)
        if old is None or new is None:
            return [span]
        # A night's file often repeats days, which are then not written again. They need not be read either.
        rewritten = set(old.extents) ^ set(new.extents)
        start = max(span[0], min((extent.first[0] for extent in rewritten), default=FOREVER))
        stop = min(span[1], max((extent.last[0] + 1 for extent in rewritten), default=ALWAYS))
        if start >= stop or not reached([(start, stop)]):
            return []
        times = changed_times(read_whole(old, start, stop), read_whole(new, start, stop))
        runs = np.split(times, np.flatnonzero(np.diff(times // DAY_MS) > 1) + 1)
        return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _merged(touches: list[_Touch]) -> Iterator[Cause]:
    days: dict[tuple[int | None, str, str], dict[str, set[int]]] = defaultdict(lambda: {"revised": set(), "new": set()})
    for revision, kind, label, revised, added in touches:
        days[revision, kind, label]["revised"] |= revised
        days[revision, kind, label]["new"] |= added
    for (revision, kind, label), own in days.items():
        texts = (f"{word} {listed(date_ranges(np.array(sorted(some))), 3)}" for word, some in own.items() if some)
        yield Cause(revision, kind, "; ".join([label, *texts]), bool(own["revised"]))


def _flows_of(view: View, names: Sequence[str]) -> StationFlows | None:
    name = view.stations.owner_of(names)
    return StationFlows(view, name, warns=False) if name and name not in view.stations.broken else None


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


def _days_reached(days: Ints, reach: Callable[[int, int], Span], spans: list[Span]) -> set[int]:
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
