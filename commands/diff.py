"""The `diff` command, which shows how the exported flows changed between two revisions, and why.

This module reads the store at both revisions. `analysis.diff` finds the causes.
"""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.diff import (
    Cause,
    DaysReached,
    Difference,
    ExportDifference,
    ReadingsChange,
    RevisionOutline,
    StationMoment,
    causes_of,
)
from pumpflow.analysis.totals import group_flows
from pumpflow.commands.options import (
    RevisionOrTime,
    Stations,
    UnitsOptions,
    WebPage,
    set_option,
    stations_argument,
    units_option,
)
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_gauges, archive_with_reloads, has_archive
from pumpflow.commands.record.flow_series import SeriesFlows, series_in_group
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import parse_kept_stations, warn_of_ownerless
from pumpflow.commands.record.view import View, for_members, for_stations, revision_at
from pumpflow.commands.text import Lines, Output, json_in_units, table, wrote_report
from pumpflow.engine.gauges import Gauge
from pumpflow.engine.series import changed_times, read_whole
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, ranges_of_dates
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.unit_systems import OutputUnits, UnitsName
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError, combined_error
from pumpflow.schemas.model import COMMAND_LINE, option
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.schemas.station import ARCHIVE, Station
from pumpflow.store.ledger.events import Approval, Event, Loading, Reload
from pumpflow.store.ledger.revisions import IndexedSeries
from pumpflow.store.series.stored import StoredSeries
from pumpflow.store.stored_flows import read_reloads

_MOST_ROWS = 10


class DiffOptions(UnitsOptions):
    stations: Stations = stations_argument("stations or groups")
    since: RevisionOrTime = option(..., "the earlier flows; a date means its end", "REVISION|DATE")
    until: RevisionOrTime | None = option(None, "the later flows (default: now, with today's config)", "REVISION|DATE")
    rating_set: str | None = set_option("the flows in use, as exported; `archive` is the archive, with its reloads")
    report: WebPage | None = option(None, "also write a notice for the data's users", "FILE.html")
    units: UnitsName = units_option()
    full: bool = option(False, "list every day and every cause", only=COMMAND_LINE)


def diff(folder: WorkspaceFolder, options: DiffOptions) -> ResultList[Difference]:
    """Return the changes in flows between two revisions, for the named stations or for all.

    If a station fails, the others are still compared before the error is raised.
    """
    report, after = folder.output(options.report), folder.at(options.until).view()
    before = after.at(revision_at(after.store, options.since))
    warn_of_ownerless(after, Approval)
    comparer = _Comparer(before, after)
    rating_set = None if options.rating_set == ARCHIVE else options.rating_set
    stations = list(dict.fromkeys(options.stations)) or [*after.stations.with_set(rating_set), *comparer.gone]
    compared, errors = for_stations(after, stations, partial(comparer.difference, rating_set=options.rating_set))
    found, failures = ResultList(compared), list(errors.values())
    try:
        if report:
            _write_notice(report, found, before, after, list(errors), options.output_units)
    except PumpflowError as error:
        failures.append(error)
    if failure := combined_error(failures):
        raise failure.with_result(found)
    return found


class _Versions(NamedTuple):
    old: Daily
    new: Daily
    causes: list[Cause]  # of their differences


class _Comparer:
    """Compares the flows of stations and groups between two views."""

    def __init__(self, before: View, after: View) -> None:
        self._before, self._after, self._journal = before, after, _StoreJournal(after)
        self.gone = sorted(before.stations.good.keys() - after.stations.owners.keys())

    def difference(self, name: str, rating_set: str | None) -> Difference:
        """Return the differences in a set's flows or in the archive or, with None, in the flows in use.

        A reload leaves the flows in use as they are, so any days that only the archive revised are given beside them.
        """
        own = self._difference(name, rating_set)
        if rating_set:
            return own
        settings = self._after.settings
        members = settings.stations_of(name) if name in settings.groups else [name]
        names = [one for member in members for one in self._names(member)]
        then, now = (view.snapshot.standing(Reload.kind, names) for view in (self._before, self._after))
        archive = self._difference(name, ARCHIVE) if then != now and not self._without_archive(name) else None
        shown = {day.date for day in own.changes}
        is_news = archive and (archive.days_added or any(day.date not in shown for day in archive.changes))
        return ExportDifference(**vars(own), archive=archive if is_news else None)

    def _difference(self, name: str, rating_set: str | None) -> Difference:
        is_group = name in self._after.settings.groups
        old, new, causes = (self._group_versions if is_group else self._versions)(name, rating_set)
        since, until = self._before.snapshot.number, self._after.snapshot.number
        return Difference.of(name, DailyChanges.between(old, new), causes, since, until)

    def _versions(self, name: str, rating_set: str | None) -> _Versions:
        before, after, names = self._before, self._after, self._names(name)
        new = Daily.none(name, "") if name in self.gone else _flows(StationFlows(after, name), rating_set)
        old = _earlier_flows(before, names, rating_set)
        moments = _moment(before, names, rating_set), _moment(after, names, rating_set)
        return _Versions(old, new, causes_of(DailyChanges.between(old, new), *moments, self._journal, rating_set))

    def _group_versions(self, name: str, rating_set: str | None) -> _Versions:
        """Return the flows, then and now, of the stations and series that a group has now."""
        if rating_set == ARCHIVE and (lacking := self._without_archive(name)):
            raise InputError(f"The group {name} has no archive, because {listed(lacking)} has none. Name its stations.")
        members = for_members(self._after, name, lambda member: self._versions(member, rating_set))
        members += [(sign, self._series_versions(flows)) for sign, flows in series_in_group(self._after, name)]
        causes = (replace(one, detail=f"{own.new.station}: {one.detail}") for _, own in members for one in own.causes)
        return _Versions(
            group_flows(name, [(sign, own.old) for sign, own in members]),
            group_flows(name, [(sign, own.new) for sign, own in members]),
            sorted(causes, key=lambda cause: cause.revision or math.inf),
        )

    def _series_versions(self, flows: SeriesFlows) -> _Versions:
        before, after, member = self._before, self._after, flows.member
        try:
            earlier = SeriesFlows(before, member, is_past=True)
        except InputError as error:
            logging.getLogger("pumpflow").warning(f"The {member} gave no flows then. It needed {error}")
            earlier = None
        old, new = earlier.daily if earlier else Daily.none(str(member), ""), flows.daily
        moments = _series_moment(before, earlier), _series_moment(after, flows)
        return _Versions(old, new, causes_of(DailyChanges.between(old, new), *moments, self._journal, None))

    def _without_archive(self, name: str) -> list[str]:
        """Return the members of a group that have no archive. A station has no members."""
        view = self._after
        members = view.settings.stations_of(name) if name in view.settings.groups else ()
        return [member for member in members if not has_archive(view, view.stations.get(member))]

    def _names(self, name: str) -> Sequence[str]:
        if name in self.gone and self._after.stations.broken:
            raise InputError(f"{name} is not compared, because a station file that has a mistake may be its own.")
        return [name] if name in self.gone else self._after.stations.get(name).names


def _flows(flows: StationFlows, rating_set: str | None) -> Daily:
    if rating_set == ARCHIVE:
        return archive_with_reloads(flows.view, flows.station)
    return flows.daily(rating_set) if rating_set else PublishedFlows(flows).daily()


def _earlier_flows(view: View, names: Sequence[str], rating_set: str | None) -> Daily:
    """Return a station's flows in a past view, found by any of its names, or empty flows if it had none."""
    try:
        if name := view.stations.owner_of(names):
            return _flows(StationFlows(view, name, warns=False), rating_set)
    except InputError as error:
        logging.getLogger("pumpflow").warning(f"{names[0]} had no flows then, so all of its days are new. {error}")
    return Daily.none(names[0], "")


def _with_archives(found: Sequence[Difference]) -> list[Difference]:
    """Return the differences, each followed by its archive's if it has one, under a name that says so."""
    rows: list[Difference] = []
    for one in found:
        archive = one.archive if isinstance(one, ExportDifference) else None
        rows += [one, replace(archive, station=f"{one.station} (archive)")] if archive else [one]
    return rows


def _write_notice(
    path: Path, found: list[Difference], before: View, after: View, not_compared: list[str], units: OutputUnits
) -> None:
    from pumpflow.reports.notice import Edition, revision_notice

    editions = [
        Edition(view.snapshot.number, view.revised if view.snapshot.number else None) for view in (before, after)
    ]
    metadata = {name: station.metadata for name, station in after.stations.good.items()}
    write_bytes(path, revision_notice(_with_archives(found), editions, metadata, not_compared, units))


def _moment(view: View, names: Sequence[str], rating_set: str | None = None) -> StationMoment:
    name, index = view.stations.owner_of(names), view.snapshot.index

    def gauges() -> list[Gauge] | None:
        if not name or name in view.stations.broken:
            return None
        flows = StationFlows(view, name, warns=False)
        with suppress(InputError):
            return archive_gauges(view, flows.station) if rating_set == ARCHIVE else flows.inputs.gauges
        return []

    station = view.stations.good.get(name or "")
    return StationMoment(names, view.snapshot.number, index.undone(), index.given_up(), bool(name), station, gauges)


def _series_moment(view: View, flows: SeriesFlows | None) -> StationMoment:
    return _moment(view, ())._replace(gauges=lambda: [Gauge("flow", tuple(flows.links if flows else ()))])


class _StoreJournal:
    """Reads the revision history for `analysis.diff`, caching each revision so that all stations share one read.

    Only a summary of each revision is cached, because a full revision lists every station's series.
    """

    def __init__(self, view: View) -> None:
        self._view, self._configs = view, dict[tuple[str, ...], ConfigTexts | None]()
        self._view_at, self._outline = cache(view.at), cache(self._read_outline)
        self._reloads = set[int]()  # of the revisions whose outlines have been read
        self._series_index = cache(self._read_series_index)

    def outlines(self, numbers: Iterable[int]) -> Iterator[RevisionOutline]:
        return filter(None, map(self._outline, sorted(numbers)))

    def moment_at(self, revision: int, names: Sequence[str]) -> StationMoment:
        return _moment(self._view_at(revision), names)

    def stations_kept(self, config: ConfigTexts, files: Iterable[str]) -> dict[str, Station] | None:
        kept = parse_kept_stations(tuple((file, config[file]) for file in sorted(files) if file in config))
        return None if kept.broken else {name: kept.good[owner] for name, owner in kept.owners.items()}

    def reloaded_days(self, revision: int, names: Sequence[str]) -> Iterator[tuple[str, Ints]]:
        snapshot = self._view.snapshot
        for made in snapshot.revisions([revision] if revision in self._reloads else []):
            for stored in read_reloads(snapshot.objects, made, names):
                yield f"reloaded with set {stored.reload.rating_set} ({stored.reload.reason})", stored.flows.day

    def changed_spans(self, revision: int, series: str, span: Span, reached: DaysReached) -> list[Span]:
        old, new = self._series_at(revision - 1, series), self._series_at(revision, series)
        if old is None or new is None:  # a revision is lost, so the change may be anywhere
            return [span]
        # A night's file often repeats days, which are then not written again. They need not be read either.
        rewritten = set(old.extents) ^ set(new.extents)
        start = max(span[0], min((extent.first[0] for extent in rewritten), default=FOREVER))
        stop = min(span[1], max((extent.last[0] + 1 for extent in rewritten), default=ALWAYS))
        if start >= stop or not len(reached([(start, stop)])):
            return []
        times = changed_times(read_whole(old, start, stop), read_whole(new, start, stop))
        runs = np.split(times, np.flatnonzero(np.diff(times // DAY_MS) > 1) + 1)
        return [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]

    def _series_at(self, number: int, series_id: str) -> StoredSeries | None:
        """Return a series as it was at a revision, or None if that revision is lost."""
        index, objects = self._series_index(number), self._view.store.objects
        if index is None:
            return None
        if series_id not in index:
            return StoredSeries(objects, series_id)
        return StoredSeries.from_index(objects, index[series_id])

    def _read_outline(self, number: int) -> RevisionOutline | None:
        if not (revision := self._view.snapshot.revision(number)):
            return None
        if (pages := revision.config_pages) not in self._configs:
            self._configs[pages] = self._view.store.snapshot_of(revision).index.config
        event = revision.event
        self._reloads |= {number} if event.reloaded() else set()
        changes, reason = list(_readings_changes(event)), event.details().get("reason") or event.summary()
        config = self._configs[pages]
        return RevisionOutline(number, event.kind, event.summary(), changes, config, bool(event.edited()), reason)

    def _read_series_index(self, number: int) -> Mapping[str, IndexedSeries] | None:
        revision = self._view.snapshot.revision(number)
        return self._view.store.snapshot_of(revision).index.series if revision else None


def _readings_changes(event: Event) -> Iterator[ReadingsChange]:
    reason = f" ({event.reason})" if isinstance(event, Loading) and event.reason else ""
    for load in event.loaded():
        spans = {series.id: [(series.first, series.last + 1)] for series in load.series}
        yield ReadingsChange(PureWindowsPath(load.file).name + reason, spans, is_load=True)
    for one in event.corrections_made():
        yield ReadingsChange(f"{one.series} {one.label()} ({one.reason})", {one.series: one.spans}, is_load=False)


def _text(differences: list[Difference], options: DiffOptions) -> Lines:
    if not differences:
        return
    units = options.output_units
    found = units.converted(_with_archives(differences))
    differing = [one for one in found if one.days_added or one.is_revised]
    between = f"from revision {found[0].since} to {'now' if options.until is None else f'revision {found[0].until}'}"
    if not differing:
        yield f"No day differs at {listed([one.station for one in found], 4)}, {between}."
        return
    of = {None: "", ARCHIVE: " of the archive"}.get(options.rating_set, f" of set {options.rating_set}")
    yield f"Daily flows{of}, {between}:"
    yield from tally_table([(one.station, one) for one in differing], units)
    if same := sum(not any(row.days_added or row.is_revised for row in _with_archives([one])) for one in differences):
        yield f"No day differs at {count(same, 'other station')}."
    for one in (one for one in differing if one.is_revised or options.full):
        yield from _station_text(one, None if options.full else _MOST_ROWS, units)


def tally_table(named: Iterable[tuple[str, Difference]], units: OutputUnits) -> Lines:
    """Return a text table of how many days differ in each way. The differences are in the units already."""
    rows = (
        [name, tally.how, f"{tally.days:,}", number(tally.gain_acft, "+z,.2f")]
        for name, one in named
        for tally in one.tallies()
    )
    return table(["station", "days", ">number", ">volume ac-ft"], rows, "  ", units=units)


def _station_text(one: Difference, most: int | None, units: OutputUnits) -> Lines:
    yield f"\n{one.station}"
    if one.changes:
        rows = ([day.date, number(day.before_cfs, ",.3f"), number(day.after_cfs, ",.3f")] for day in one.changes[:most])
        yield from table(["date", ">before cfs", ">after cfs"], rows, "  ", units=units)
    if most and len(one.changes) > most:
        yield f"  and {len(one.changes) - most:,} more; {mention(full=True)} lists them"
    if one.requalified:
        dates = ranges_of_dates(day.date for day in one.requalified)
        yield f"  Only the qualifier differs on {listed(dates, most or len(dates))}."
    causes = [cause for cause in one.causes if not (most and cause.only_adds_days)]
    if causes:
        yield from table([">revision", "kind", "cause"], ([one.revision, one.kind, one.detail] for one in causes), "  ")
    if others := len(one.causes) - len(causes):
        yield f"  and {others:,} more that only added days; {mention(full=True)} lists them"


DIFF_OUTPUT = Output(_text, json_in_units, wrote_report)
