"""Compare a station's flows at two points in the workspace's history, and find what caused the differences.

A cause is a revision or a config edit. A revision both made and reverted between the two points is ignored.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from pumpflow.analysis.changes import DailyChanges
from pumpflow.engine.daily import acre_feet
from pumpflow.engine.gauges import Gauge, Link
from pumpflow.engine.timeline import plan_of
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, date_ranges, joined_spans, ranges_of_dates, to_dates
from pumpflow.plumbing.unit_systems import as_metric_keys, in_metres
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.model import Model
from pumpflow.schemas.rating import Rating
from pumpflow.schemas.result import Result, jsonable
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.schemas.station import ARCHIVE, Station

# The keys of a station file that cannot change a flow. Its units and ratings are compared one by one.
_KEYS_WITHOUT_EFFECT = {"proposed", "archive", "dbkey", "metadata", "checks", "uncertainty", "meter"}
_RATING_KEYS_WITHOUT_EFFECT = {"set", *Rating.evidence_keys}
_MOST_RANGES = 3  # of days, in the words of one cause
_NAME_KEYS, _ALL_TIME = ("station", "formerly"), [(ALWAYS, FOREVER)]

DaysReached = Callable[[list[Span]], Ints]  # gives the revised days whose flows rest on readings in some spans
_NO_DAYS = np.zeros(0, np.int64)
_Place = tuple[object, ...]  # identifies a unit or rating, so that inserting one does not make the later ones differ


class DayChange(Result):
    date: date  # the day
    before_cfs: float  # its flow then, or null if it had none
    after_cfs: float  # its flow now, or null if it has none


class QualifierChange(Result):
    date: date  # the day
    before: str  # its qualifier then
    after: str  # its qualifier now


class Cause(Result):
    """A revision or an edit of the config that caused some daily flows to differ between two revisions."""

    revision: int | None  # the revision that brought it, or null for an edit of the config that none holds yet
    kind: str  # the kind of that revision, as in `history`, or `config` for a key that was changed by hand
    detail: str  # what it was, and the days that it touched
    _revises: bool = True  # false if it only added days

    @property
    def only_adds_days(self) -> bool:
        return not self._revises


class Tally(NamedTuple):
    """The days that differ in one way, such as `lost`."""

    how: str
    days: int
    gain_acft: float | None


class Difference(Result):
    """The differences in the daily flows of one station or group between two revisions, with their causes."""

    station: str  # the station's name
    days_added: int  # the days that the earlier export did not have
    days_changed: int  # the days that have a flow in both, which differs
    days_recovered: int  # the days that were missing, and now have a flow
    days_lost: int  # the days that had a flow, and now have none
    volume_change_acft: float  # the change in volume on the days that changed
    changes: list[DayChange]  # each day that was changed, recovered or lost
    causes: list[Cause]  # what touched the new and the revised days, oldest first
    requalified: list[QualifierChange]  # the days whose flow is the same, under another qualifier
    since: int  # the earlier revision, or 0 if nothing was stored yet
    until: int  # the later revision
    volume_before_acft: float | None = None  # the known volume, then, of all the days that differ or are new
    volume_after_acft: float | None = None  # the known volume of those days now
    volume_added_acft: float | None = None  # the known volume of the days that were added, or null if there is none
    volume_recovered_acft: float | None = None  # the volume of the days that were recovered, or null if none was
    volume_lost_acft: float | None = None  # the volume that the lost days had, or null if none was lost

    @classmethod
    def of(cls, station: str, changes: DailyChanges, causes: list[Cause], since: int, until: int) -> Self:
        old, new = changes.before.where(changes.in_flow), changes.after.where(changes.in_flow)
        was, now = changes.before.where(changes.requalified), changes.after.where(changes.requalified)
        return cls(
            station=station,
            days_added=int(changes.added.sum()),
            days_changed=int(changes.changed.sum()),
            days_recovered=int(changes.recovered.sum()),
            days_lost=int(changes.lost.sum()),
            volume_change_acft=changes.volume_change_acft,
            changes=list(map(DayChange, to_dates(old.day), old.flow.tolist(), new.flow.tolist())),
            causes=causes,
            requalified=list(map(QualifierChange, to_dates(was.day), was.qualifier.tolist(), now.qualifier.tolist())),
            since=since,
            until=until,
            volume_before_acft=acre_feet(old.flow),
            volume_after_acft=acre_feet(changes.after.flow[changes.in_flow | changes.added]),
            volume_added_acft=acre_feet(changes.after.flow[changes.added]),
            volume_recovered_acft=acre_feet(changes.after.flow[changes.recovered]),
            volume_lost_acft=acre_feet(changes.before.flow[changes.lost]),
        )

    def tallies(self) -> list["Tally"]:
        """Return each way in which some days differ, with the volume that the record gains by it."""
        lost = None if self.volume_lost_acft is None else -self.volume_lost_acft
        tallies = (
            Tally("new", self.days_added, self.volume_added_acft),
            Tally("changed", self.days_changed, self.volume_change_acft),
            Tally("recovered", self.days_recovered, self.volume_recovered_acft),
            Tally("lost", self.days_lost, lost),
            Tally("requalified", len(self.requalified), None),
        )
        return [one for one in tallies if one.days]

    def revised_dates(self) -> list[str]:
        """Return the ranges of the days whose flow or qualifier differs."""
        return ranges_of_dates(sorted([*(day.date for day in self.changes), *(day.date for day in self.requalified)]))

    @property
    def is_revised(self) -> bool:
        return bool(self.changes or self.requalified)

    def headline(self) -> str:
        revised = len(self.changes) + len(self.requalified)
        if not (revised or self.days_added):
            return f"No day differs at {self.station} since revision {self.since}."
        return (
            f"{self.station} has {count(revised, 'revised day')} and {count(self.days_added, 'new day')} "
            f"since revision {self.since}."
        )


class ExportDifference(Difference):
    """The differences in the flows in use, beside any that reloads have made in the archive alone."""

    archive: Difference | None = None  # the archive's differences, if a reload revised days that these do not show


class StationMoment(NamedTuple):
    """The state of one station and of the revision history, at one of the two revisions being compared."""

    names: Sequence[str]  # all that the station has had. A series in a group has none, and no file
    revision: int
    undone: Mapping[int, int]  # each revision that is undone, and the one that undid it
    lost: Mapping[int, int]  # each revision that is lost, and the one that accepted the loss
    has_file: bool
    station: Station | None  # None if it has no file, or its file has a mistake
    gauges: Callable[[], list[Gauge] | None]  # gives None if the station cannot be opened


class ReadingsChange(NamedTuple):
    """A loaded file or a correction, with the time spans that it covers in each series."""

    label: str
    spans: Mapping[str, list[Span]]  # by series
    is_load: bool  # and so may have changed only a few readings in its span


class RevisionOutline(NamedTuple):
    """A revision's number, kind, summary, changed readings and config, which are used to explain changed flows."""

    number: int
    kind: str
    summary: str
    readings_changes: list[ReadingsChange]
    config: ConfigTexts | None  # the very same object for revisions that have the same
    edits_files: bool  # whether the revision itself changed station files
    reason: str  # the reason that was given, or else its summary


class Journal(Protocol):
    """Read access to the revision history, for finding out why flows changed."""

    def outlines(self, numbers: Iterable[int]) -> Iterator[RevisionOutline]:
        """Yield a summary of each of these revisions, in order, skipping any that is recorded as lost."""

    def moment_at(self, revision: int, names: Sequence[str]) -> StationMoment: ...

    def stations_kept(self, config: ConfigTexts, files: Iterable[str]) -> Mapping[str, Station] | None:
        """Parse station files from a saved config, and return the stations keyed by current and former names.

        Return None if any of the files is invalid.
        """

    def reloaded_days(self, revision: int, names: Sequence[str]) -> Iterator[tuple[str, Ints]]:
        """Yield a label and the days of what a revision reloaded at the station that has had these names."""

    def changed_spans(self, revision: int, series: str, span: Span, reached: DaysReached) -> list[Span]:
        """Return the parts of `span` in which a revision changed a series' readings.

        Parts that affect no day of interest, according to `reached`, may be omitted.
        """


def causes_of(
    changes: DailyChanges, before: StationMoment, after: StationMoment, journal: Journal, rating_set: str | None
) -> list[Cause]:
    """Return the causes of the added and revised flows of a set, the archive, or with None the export, oldest first."""
    return _find_causes(changes, _Interval(before, after, journal, rating_set))


class _Touch(NamedTuple):
    """One cause of changed flows, with days that it revised or added. Entries for the same cause are merged later."""

    revision: int | None
    kind: str
    label: str
    revised: Ints
    added: Ints


def _find_causes(changes: DailyChanges, whole: "_Interval") -> list[Cause]:
    """Return the causes of the added and revised daily flows, oldest first.

    An approved day's flow dates from its approval, so the search for that day starts or ends at the approval.
    """
    revised: dict[tuple[int, int], list[int]] = defaultdict(list)  # by the day's approval then and now, or 0
    for day in changes.day[changes.revised].tolist():
        old, new = (seal.revision if (seal := one.seals.get(day)) else 0 for one in (changes.before, changes.after))
        revised[old, new].append(day)
    since, until, added = whole.before.revision, whole.after.revision, changes.day[changes.added]
    found = whole.touches(np.array(revised.pop((0, 0), []), np.int64), added)
    for (old, new), days in revised.items():
        found += whole.approval_touches(max(old, new), np.array(days))  # the newer is the one that has come or gone
        if not new or (old or since) < new:
            found += whole.between(old, new).touches(np.array(days), added[:0])
        else:  # an older approval stands again
            later = whole.between(new, old or since).touches(np.array(days), added[:0])
            found += [one._replace(label=f"no longer reflected: {one.label}") for one in later]
    return sorted(_merge_touches(found), key=lambda cause: cause.revision or until + 1)


def _merge_touches(touches: list[_Touch]) -> Iterator[Cause]:
    by_cause: dict[tuple[int | None, str, str], list[_Touch]] = defaultdict(list)
    for touch in touches:
        by_cause[touch[:3]].append(touch)
    for (revision, kind, label), own in by_cause.items():
        days = {"revised": _union([one.revised for one in own]), "new": _union([one.added for one in own])}
        texts = (f"{word} {_dates_text(some)}" for word, some in days.items() if len(some))
        yield Cause(revision, kind, "; ".join([label, *texts]), bool(len(days["revised"])))


def _dates_text(days: Ints) -> str:
    """Return the first few ranges of some days, and how many more there are, without wording those."""
    starts = np.flatnonzero(np.diff(days) > 1) + 1
    shown = date_ranges(days[: starts[_MOST_RANGES - 1]] if len(starts) >= _MOST_RANGES else days)
    return listed(shown + [""] * (len(starts) + 1 - len(shown)), _MOST_RANGES)


def _union(days: list[Ints]) -> Ints:
    """Return the days that are in any of some ascending arrays, in order."""
    some = [one for one in days if len(one)] or [_NO_DAYS]
    if len(some) == 1:
        return some[0]
    merged = np.sort(np.concatenate(some), kind="stable")  # which merges sorted runs, far faster than `np.unique`
    return np.asarray(merged[np.append(True, merged[1:] != merged[:-1])])


@dataclass
class _Interval:
    """The history of one station between two revisions, which is searched for the causes of changed flows."""

    before: StationMoment
    after: StationMoment
    journal: Journal
    rating_set: str | None  # the set or the archive whose flows are compared, or None for those in use

    def between(self, since: int, until: int) -> "_Interval":
        """Return a copy of this interval that runs between two other revisions. Pass 0 to keep either end."""
        before = self.journal.moment_at(since, self.after.names) if since else self.before
        after = self.journal.moment_at(until, self.after.names) if until else self.after
        return replace(self, before=before, after=after)

    def touches(self, revised: Ints, added: Ints) -> list[_Touch]:
        """Return the loads, corrections, config edits and lost revisions that affect any of the given days."""
        if not (len(revised) or len(added)):
            return []
        found: list[_Touch] = []
        if (gauges := self.after.gauges()) is not None:
            found += self._readings_touches([*(self.before.gauges() or ()), *gauges], revised, added)
        for edit in self._config_edits():
            if any(map(len, days := (_days_within(edit.spans, revised), _days_within(edit.spans, added)))):
                found.append(self._edit_touch(edit, *days))
        for made in self.journal.outlines(self._toggled) if self.rating_set == ARCHIVE else ():
            for label, reloaded in self.journal.reloaded_days(made.number, self.after.names):
                if any(map(len, days := (np.intersect1d(revised, reloaded), np.intersect1d(added, reloaded)))):
                    found.append(self._touch(made, label, *days))
        return found + [  # what a lost revision did is unknown
            _Touch(accepted_by, "loss", f"revision {lost} is lost", revised, _NO_DAYS)
            for lost, accepted_by in self.after.lost.items()
            if lost > self.before.revision
        ]

    def _edit_touch(self, edit: "_ConfigEdit", revised: Ints, added: Ints) -> _Touch:
        """Return a changed key as a cause, with the command that changed it if that was not done by hand."""
        made = next(self.journal.outlines([edit.revision] if edit.revision else []), None)
        if made and made.edits_files:
            return _Touch(edit.revision, made.kind, f"{edit.detail} ({made.reason})", revised, added)
        return _Touch(edit.revision, "config", edit.detail, revised, added)

    def approval_touches(self, approval: int, days: Ints) -> list[_Touch]:
        """Return the revision or the config edits that caused these days to gain or lose an approval."""
        if approval not in self._toggled:  # then a change of name has taken it from the station, or given it back
            edits = (edit for edit in self._config_edits() if edit.moves_approvals)
            return [_Touch(edit.revision, "config", edit.detail, days, _NO_DAYS) for edit in edits]
        return [self._touch(made, made.summary, days, _NO_DAYS) for made in self.journal.outlines([approval])]

    def _readings_touches(self, gauges: list[Gauge], revised_days: Ints, added_days: Ints) -> Iterator[_Touch]:
        links = [(link, partial(_days_reached, revised_days, cache(one.reach))) for one in gauges for link in one.links]
        revisions = self.journal.outlines(self._toggled)
        for made, change in ((one, own) for one in revisions for own in one.readings_changes):
            revised, added = list[Ints](), list[Ints]()
            for link, reached in (pair for pair in links if pair[0].series.id in change.spans):
                spans = _spans_in_link(change.spans[link.series.id], link)
                added.append(_days_within(spans, added_days))
                if change.is_load and len(reached(spans)):
                    responsible = self._responsible_for(made.number)
                    spans = self.journal.changed_spans(responsible, link.series.id, spans[0], reached)
                revised.append(reached(spans))
            if any(map(len, days := (_union(revised), _union(added)))):
                yield self._touch(made, change.label, *days)

    @cached_property
    def _toggled(self) -> set[int]:
        """The numbers of the revisions that are in effect at one end of the interval but not at the other."""
        then, now, since = self.before.undone, self.after.undone, self.before.revision
        made = set(range(since + 1, self.after.revision + 1)) - now.keys()
        return made | {number for number in then.keys() ^ now.keys() if number <= since}

    def _responsible_for(self, number: int) -> int:
        """Return the number of the revision in this interval that made, reverted or restored the given revision."""
        while number <= self.before.revision:
            number = self.after.undone.get(number) or self.before.undone[number]
        return number

    def _touch(self, made: RevisionOutline, label: str, revised: Ints, added: Ints) -> _Touch:
        number, kind = self._responsible_for(made.number), made.kind
        if number != made.number:
            kind = "loss" if number in self.after.lost.values() else "revert"
            label = f"{'undid' if made.number in self.after.undone else 'brought back'} revision {made.number}, {label}"
        return _Touch(number, kind, label, revised, added)

    def _config_edits(self) -> list["_ConfigEdit"]:
        """Return the differences in the station's file that can change its flows."""
        old, new = self.before.station, self.after.station
        if not self.after.names:
            return []
        if not (old and new):
            done = "removed" if old else "mended" if self.before.has_file else "added"
            return [_ConfigEdit(self._unchanged_since(bool), f"the station file was {done}", _ALL_TIME, True)]
        # A set that has only come into use is a change of `in_use`, and not one of each key of its ratings.
        sets = {*(entry.set for entry in new.sets_in_use), self.rating_set}
        parts_of = _archive_parts if self.rating_set == ARCHIVE else partial(_file_parts, rating_sets=sets)
        was, now = parts_of(old), parts_of(new)
        in_force = [_spans_in_force(station, name) for station in (old, new) for name in (station.in_use, *sets)]
        edits = []
        for place in dict.fromkeys([*now, *was]):
            spans = [span for own in in_force for span in own.get(place, ())] if place[0] == "rating" else _ALL_TIME
            for key, detail in _describe_differences(was.get(place), now.get(place)):
                revision = self._unchanged_since(partial(_value_in_file, parts_of, place, key))
                edits.append(_ConfigEdit(revision, detail, [] if key in _NAME_KEYS else spans, key in _NAME_KEYS))
        return edits

    def _unchanged_since(self, value_of: Callable[[Station | None], object]) -> int | None:
        """Return the revision in which a station config value last changed, or None if no revision records it."""
        files = {station.path for station in (self.before.station, self.after.station) if station}
        revision, judged, wanted = None, None, value_of(self.after.station)
        for made in reversed(list(self.journal.outlines(range(self.before.revision + 1, self.after.revision + 1)))):
            if made.config is None:
                break
            if made.config is not judged:
                kept = self.journal.stations_kept(made.config, files)
                if kept is None or value_of(next(filter(None, map(kept.get, self.after.names)), None)) != wanted:
                    break
            revision, judged = made.number, made.config
        return revision


def _spans_in_link(spans: list[Span], link: Link) -> list[Span]:
    within = ((link.nearest(start), link.nearest(stop)) for start, stop in spans)
    return joined_spans(span for span in within if span[0] < span[1])


def _days_within(spans: list[Span], days: Ints) -> Ints:
    return _days_in_rows(days, (_rows_within(days, span) for span in spans))


def _days_reached(days: Ints, reach: Callable[[int, int], Span], spans: list[Span]) -> Ints:
    """Return the days whose flows depend on readings in the spans.

    A day's flow also depends on the nearest reading before the day and the nearest after it.
    """

    def count_reaching(outward: Ints, start: int, stop: int) -> int:
        def falls_short(day: int) -> bool:
            low, high = reach(int(day) * DAY_MS, (int(day) + 1) * DAY_MS)
            return high <= start or stop <= low

        # Each answer costs a read, and the nearest day nearly always settles it.
        return 0 if not len(outward) or falls_short(outward[0]) else bisect_left(outward, True, 1, key=falls_short)

    def rows_reached(span: Span) -> tuple[int, int]:
        first, after = _rows_within(days, span)
        return first - count_reaching(days[:first][::-1], *span), after + count_reaching(days[after:], *span)

    return _days_in_rows(days, map(rows_reached, spans))


def _days_in_rows(days: Ints, rows: Iterable[tuple[int, int]]) -> Ints:
    return _union([days[first:after] for first, after in joined_spans(rows)])


def _rows_within(days: Ints, span: Span) -> tuple[int, int]:
    return int(days.searchsorted(span[0] // DAY_MS)), int(days.searchsorted((span[1] - 1) // DAY_MS, "right"))


class _ConfigEdit(NamedTuple):
    revision: int | None
    detail: str
    spans: list[Span]  # in which it can change a flow
    moves_approvals: bool  # a station's names say which are its own


class _FilePart(NamedTuple):
    """One section of a station's config file: the top-level keys, a unit or a rating."""

    name: str  # as messages have it, such as `ratings[2]`
    keys: Mapping[str, Any]


def _file_parts(station: Station, rating_sets: Container[str | None]) -> dict[_Place, _FilePart]:
    """Split a station's config into sections: the top-level keys, each unit, and each rating of some rating sets."""
    is_metric = station.system == "si"
    # The range is marked as given, since a default is not converted.
    written = in_metres(station.model_copy(update={"stage_range_ft": station.stage_range_ft})) if is_metric else station

    def keys_of(model: Model, *left_out: str) -> Mapping[str, Any]:
        keys = model.model_dump(exclude=set(left_out), by_alias=True)
        return as_metric_keys(keys) if is_metric else keys

    own = keys_of(written, *_KEYS_WITHOUT_EFFECT, "units", "ratings")
    parts: dict[_Place, _FilePart] = {("station",): _FilePart("", own)}
    for number, unit in enumerate(written.units, 1):
        parts["unit", unit.name] = _FilePart(f"units[{number}]", keys_of(unit, "meter"))
    for number, rating in enumerate(written.ratings, 1):
        if rating.set in rating_sets:
            keys = {
                rating.speed_key(key): value for key, value in keys_of(rating, *_RATING_KEYS_WITHOUT_EFFECT).items()
            }
            parts[_place_of(rating)] = _FilePart(f"ratings[{number}]", keys)
    return parts


def file_changes(old: Station | None, new: Station | None) -> Iterator[str]:
    """Describe how a station's file changed: its rating sets, the one proposed, and each key that bears on a flow."""
    if not (old and new):
        return
    kept = {*old.sets} & {*new.sets}
    yield from (f"set {name} is removed" for name in old.sets if name not in kept)
    yield from (f"set {name} is added" for name in new.sets if name not in kept)
    if old.proposed != new.proposed:
        yield f"proposed changes from {_value_text(old.proposed)} to {_value_text(new.proposed)}"
    was, now = _file_parts(old, kept), _file_parts(new, kept)
    for place in dict.fromkeys([*now, *was]):
        yield from (text for _, text in _describe_differences(was.get(place), now.get(place), ("changes", "is")))


def _archive_parts(station: Station) -> dict[_Place, _FilePart]:
    """Return the keys of a station's config that say what its archive is."""
    keys = station.model_dump(include={"name", "formerly", "system", "archive"}, by_alias=True)
    return {("station",): _FilePart("", keys)}


def _place_of(rating: Rating) -> _Place:
    return "rating", rating.set, rating.units, rating.start


def _spans_in_force(station: Station, rating_set: str | None) -> dict[_Place, list[Span]]:
    spans = defaultdict(list)
    for timeline in plan_of(station, rating_set) if rating_set and station.has_set(rating_set) else ():
        for period in timeline:
            if period.rating:
                spans[_place_of(period.rating)].append((period.start, period.stop))
    return spans


def _value_in_file(
    parts_of: Callable[[Station], Mapping[_Place, _FilePart]], place: _Place, key: str | None, station: Station | None
) -> object:
    """Return a key's value in one section of a station's config or, if `key` is None, whether the section exists."""
    part = parts_of(station).get(place) if station else None
    return part.keys.get(key) if part and key else part is not None


def _describe_differences(
    old: _FilePart | None, new: _FilePart | None, verbs: tuple[str, str] = ("changed", "was")
) -> Iterator[tuple[str | None, str]]:
    if old and new:
        for key in dict.fromkeys([*new.keys, *old.keys]):
            if (was := old.keys.get(key)) != (now := new.keys.get(key)):
                yield key, f"{new.name}.{key} {verbs[0]} from {_value_text(was)} to {_value_text(now)}".lstrip(".")
    elif part := new or old:
        yield None, f"{part.name} {verbs[1]} {'added' if new else 'removed'}: {_value_text(part.keys)}"


def _value_text(value: object) -> str:
    plain = jsonable(value)
    if isinstance(plain, dict):
        given = {key: item for key, item in plain.items() if item not in (None, [], {})}
        pairs = ", ".join(f"{key} = {_value_text(item)}" for key, item in given.items())
        return str(*given.values()) if list(given) in (["series"], ["set"]) else f"{{{pairs}}}"
    if isinstance(plain, list):
        return _value_text(plain[0]) if len(plain) == 1 else f"[{', '.join(map(_value_text, plain))}]"
    text = "nothing" if plain is None else str(plain).lower() if isinstance(plain, bool) else str(plain)
    return text.removesuffix(".0") if isinstance(plain, float) else text.removesuffix("T00:00:00")
