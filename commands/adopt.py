"""The `adopt` command: put each station's proposed set in use, and reload its archive if the verdict calls for that.

`analysis.adoption` decides on which days the set is in use.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.adoption import days_lost, narrowed, spans_after_archive, with_set_in_use
from pumpflow.analysis.changes import DailyChanges
from pumpflow.analysis.impact import Review
from pumpflow.analysis.reload import SKIP_REASONS, why_force_is_needed
from pumpflow.analysis.verdict import KEEP, RELOAD
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.options import Day, Options, Reason, Stations, named_or_all, reason_option, set_option
from pumpflow.commands.package import package_path, write_package
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_with_reloads
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, changing_view, for_all_or_none
from pumpflow.commands.reload import PlannedReload, plan_reload, stage
from pumpflow.commands.text import Lines, Output, table
from pumpflow.engine.daily import daily_mean
from pumpflow.engine.timeline import plan_of, spans_rated
from pumpflow.formats.config.station_edits import with_sets_in_use
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, date_ranges, to_day
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, WrongSpeedError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.file_edits import refuse_read_only
from pumpflow.store.ledger.entries import AdoptedEntry
from pumpflow.store.ledger.events import Adoption, FileEdit, SetAdopted
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.stored_flows import standing_reloads

_warn = logging.getLogger("pumpflow").warning


class AdoptOptions(Options):
    stations: Stations = argument((), "the stations", "STATION")
    all: bool = option(False, "every station that has a proposed set, or the set that is named")
    rating_set: str | None = set_option("the station's proposed")
    start: Day | None = option(
        None, "the first day in use, unless the verdict is reload (default: after the archive's last)", "DATE"
    )
    reason: Reason = reason_option()
    dry_run: bool = option(False, "show what would be done; store nothing")
    force: bool = option(False, "also where the verdict is undetermined, or the gaugings contradict it")


class Adopted(Result):
    """The rating sets that one command put in use, and the package of the archives that it reloaded."""

    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether it was only a trial
    package: Path | None  # the package to hand over, or null if no archive was reloaded
    stations: list[AdoptedEntry]  # what was done at each station
    _changes_pct: dict[str, float | None] = field(default_factory=dict)  # the change in volume, by station
    _remarks: list[str] = field(default_factory=list)  # on the days that a reload skipped

    def headline(self) -> str:
        if self.revision:
            return f"Stored as revision {self.revision}. To undo: {command_line('revert', self.revision)}"
        if not self.stations:
            return "No station has a proposed set, so there was nothing to adopt."
        return "Dry run: nothing was stored." if self.dry_run else "That is in use already, so nothing was stored."


class _PlannedAdoption(NamedTuple):
    adopted: SetAdopted
    edit: FileEdit
    review: Review
    reload: PlannedReload | None


def adopt(folder: WorkspaceFolder, options: AdoptOptions) -> Adopted:
    """Adopt a set at every station that is asked for, as one revision, or at none if any is refused."""
    named_or_all(options.stations, options.all)
    with changing_view(folder.writable, options.dry_run) as (change, view):
        if unfinished := _without_its_package(view, options):
            assert isinstance(unfinished.event, Adoption)
            return Adopted(unfinished.number, False, write_package(view, unfinished), unfinished.event.entries())
        names = options.stations or _stations_with_a_set(view, options.rating_set)
        plans = for_all_or_none(view, names, lambda name: _plan(StationFlows(view, name), options))
        edits = [plan.edit for plan in plans if plan.edit.after != plan.edit.before]
        refuse_read_only(view.store, edits)
        event = Adoption(
            adopted=tuple(plan.adopted for plan in plans),
            edits=tuple(edits),
            reloads=tuple(stage(change, plan.reload, options.reason) for plan in plans if plan.reload),
            reason=options.reason,
        )
        revision = change.publish(event) if (edits or event.reloads) and not options.dry_run else None
        package = write_package(view, revision) if revision and event.reloads else None
    changes_pct = {plan.adopted.station: plan.review.impact.volume_change_pct for plan in plans}
    remarks = [remark for plan in plans for remark in _about_skipped_days(plan)]
    return Adopted(
        revision.number if revision else None, options.dry_run, package, event.entries(), changes_pct, remarks
    )


def _without_its_package(view: View, options: AdoptOptions) -> Revision | None:
    """Return the newest revision if it is this same adoption, which was cut off before its package was written."""
    revision = view.store.ledger.revision(view.snapshot.number)
    event = revision.event
    if options.dry_run or not (isinstance(event, Adoption) and event.reloads and event.reason == options.reason):
        return None
    texts = {station.path: station.text for station in view.stations.good.values()}
    is_same = texts.items() <= (view.snapshot.index.config or {}).items() and (
        options.all or {*options.stations} == {*event.stations()}
    )
    return revision if is_same and not package_path(view.root, revision.number).exists() else None


def _stations_with_a_set(view: View, rating_set: str | None) -> list[str]:
    """Return the stations that have the named set or else a proposed one, and any whose file cannot be read."""
    good = view.stations.good
    names = [
        name
        for name in view.stations.names()
        if name not in good or (rating_set in good[name].sets if rating_set else good[name].proposed)
    ]
    if rating_set and not names:
        raise InputError(f"No station has a rating set {rating_set}. Correct {mention('rating_set')}.")
    return names


def _plan(flows: StationFlows, options: AdoptOptions) -> _PlannedAdoption:
    station = flows.station
    name = _set_to_adopt(station, options.rating_set)
    reviewed = review(flows, ImpactOptions(rating_set=name), for_report=True)
    verdict, objection = reviewed.impact.verdict, why_force_is_needed(reviewed, allowed=(RELOAD, KEEP))
    if objection and not options.force:
        raise InputError(f"{station.name}: {objection}\nTo adopt set {name} anyway, add {mention(force=True)}.")
    if reviewed.impact.is_in_doubt:
        _warn(f"{station.name}: {reviewed.impact.about_gaugings()}")
    # A forced verdict of undetermined counts as reload, unless a date says that the past is to stay.
    reloads = verdict == RELOAD or (verdict != KEEP and reviewed.comparison.has_baseline and not options.start)
    if reloads and options.start:
        _warn(
            f"{station.name}: the verdict is reload, so set {name} is in use wherever it applies, and not only from "
            f"{options.start}. To limit the set itself, give its ratings a from."
        )
    spans = _spans_in_use(flows, reviewed, options, reloads)
    entries = with_set_in_use(station, name, spans)
    edited = with_sets_in_use(station, entries, None if station.proposed == name else station.proposed)
    approved = _approved_days_changed(flows, edited, name)
    reload = plan_reload(flows, reviewed, bool(objection), approved=approved) if reloads else None
    first_day = None if spans[0][0] == ALWAYS else spans[0][0] // DAY_MS
    return _PlannedAdoption(
        SetAdopted(station=station.name, rating_set=name, verdict=verdict, first_day=first_day),
        FileEdit(station=station.name, file=station.path, before=station.text, after=edited.text),
        reviewed,
        reload if reload and len(reload.chosen.proposed) else None,
    )


def _set_to_adopt(station: Station, named: str | None) -> str:
    if not (name := named or station.proposed):
        raise InputError(
            f"{station.file}: {station.name} has no proposed set. Propose one with "
            f"`{command_line('rate', 'STUDY.toml', propose=True)}`, or name one with {mention('rating_set')}."
        )
    if name not in station.sets:
        station.ratings_of(name)  # which refuses any other name than that of the list in use
        raise InputError(f"{station.name}: {name} is the list of the sets in use. Name one set.")
    return name


def _spans_in_use(flows: StationFlows, reviewed: Review, options: AdoptOptions, reloads: bool) -> list[Span]:
    """Return when the set is to be in use. On a day to which it gives no flow, a flow in use stands."""
    station, name = flows.station, reviewed.impact.proposed
    spans = [(ALWAYS, FOREVER)]
    if not reloads and (options.start or reviewed.comparison.has_baseline):
        archive, first_day = archive_with_reloads(flows.view, station), to_day(options.start) if options.start else None
        spans = spans_after_archive(archive, first_day, _days_reloaded_with(flows, name))
    new = flows.daily(name)
    if len(lost := days_lost(_flows_in_use(flows), new, spans)):
        _warn(
            f"{station.name}: set {name} gives no flow on {count(len(lost), 'day')} that set {station.in_use} does, "
            f"so there that stays in use: {listed(date_ranges(lost), 3)}. See "
            f"`{command_line('explain', station.name, date_ranges(lost[:1])[0], rating_set=name)}`."
        )
    return narrowed(spans, spans_rated(station, name, reviewed.proposed_ratings), lost)


def _days_reloaded_with(flows: StationFlows, rating_set: str) -> Ints:
    """Return the days whose standing reload was made with a set, and those that such a reload skipped."""
    days = np.zeros(0, np.int64)
    for stored in standing_reloads(flows.view.snapshot, flows.station.names):
        if stored.reload.rating_set == rating_set:
            skipped = [day for some in stored.reload.skipped.values() for day in some]
            days = np.union1d(days, [*stored.flows.day, *skipped])
        else:
            days = np.setdiff1d(days, stored.flows.day)
    return days


def _flows_in_use(flows: StationFlows) -> Daily:
    with suppress(WrongSpeedError):  # it may be the very mistake that the new set corrects
        return flows.daily(flows.station.in_use)
    return Daily.none(flows.station.name, flows.station.in_use)


def _approved_days_changed(flows: StationFlows, edited: Station, rating_set: str) -> Ints:
    """Warn of the approved days to which the edited station gives other flows than the present one.

    Return all the approved days whose frozen flows it does not give, since a reload must leave those alone.
    """
    new = daily_mean(flows.totals(plan_of(edited, edited.in_use), edited.in_use), edited, edited.in_use)
    frozen = PublishedFlows(flows).frozen
    differs = DailyChanges.between(frozen, new.on(frozen.day)).in_flow
    is_changed = DailyChanges.between(_flows_in_use(flows).on(frozen.day), new.on(frozen.day)).in_flow
    if len(days := frozen.day[differs & is_changed]):
        _warn(
            f"{edited.name}: set {rating_set} differs on {count(len(days), 'approved day')}, "
            f"{listed(date_ranges(days), 3)}. Exports keep the approved values, and those days are not reloaded. "
            f"To publish the new values, `reload` and then `approve` those days, each with {mention(force=True)}."
        )
    return frozen.day[differs]


def _about_skipped_days(plan: _PlannedAdoption) -> Iterator[str]:
    for reason, days in plan.reload.skipped.items() if plan.reload else ():
        why = SKIP_REASONS[reason].partition(" (")[0]  # the rest names an option of `reload`
        dates = listed(date_ranges(days), 3)
        yield f"{plan.adopted.station}: the archive keeps {count(len(days), 'day')} {why}: {dates}."


def _text(done: Adopted, options: AdoptOptions) -> Lines:
    yield from _table(done.stations, done._changes_pct) if done.stations else ()
    yield from done._remarks
    if done.package:
        yield f"The package to hand over is {done.package}."
    yield done.headline()


def _table(entries: Sequence[AdoptedEntry], changes_pct: dict[str, float | None]) -> Lines:
    rows = (
        [
            one.station,
            one.rating_set,
            number(changes_pct.get(one.station), "+z.2f", "%"),
            one.verdict,
            one.in_use_from or "the start",
            f"{one.reloaded_days:,}",
        ]
        for one in entries
    )
    return table(["station", "set", ">volume", "verdict", "in use from", ">days reloaded"], rows)


ADOPT_OUTPUT = Output(_text)
