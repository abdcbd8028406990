"""The `adopt` command: put each station's proposed set in use, and reload its archive if the verdict calls for that.

`analysis.adoption` decides on which days the set is in use.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumpflow.analysis.adoption import (
    MOST_GAPS,
    calls_for_reload,
    days_lost,
    spans_after_archive,
    where_set_gives_flows,
    with_set_in_use,
)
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
from pumpflow.commands.reload import PlannedReload, plan_reload, stage_station
from pumpflow.commands.text import Lines, Output, table
from pumpflow.engine.daily import daily_mean
from pumpflow.engine.timeline import plan_of, spans_rated
from pumpflow.formats.config.station_edits import with_sets_in_use
from pumpflow.formats.config.station_file import station_in
from pumpflow.plumbing.clock import ALWAYS, DAY_MS, FOREVER, Span, date_ranges, runs_of, to_date, to_day
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, WrongSpeedError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result
from pumpflow.schemas.settings import ConfigTexts
from pumpflow.schemas.station import Station
from pumpflow.store.file_edits import refuse_read_only
from pumpflow.store.ledger.entries import AdoptedEntry
from pumpflow.store.ledger.events import Adoption, FileEdit, SetAdopted
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import checksum_of_values
from pumpflow.store.stored_flows import standing_reloads

_warn = logging.getLogger("pumpflow").warning


class AdoptOptions(Options):
    stations: Stations = argument((), "the stations", "STATION")
    all: bool = option(False, "every station that has a proposed set, or the set that is named")
    rating_set: str | None = set_option("the station's proposed")
    start: Day | None = option(
        None,
        "the first day in use, unless the verdict is reload (default: after the archive's last)",
        "DATE",
        label="In use from",
    )
    reason: Reason = reason_option()
    dry_run: bool = option(False, "show what would be done; store nothing")
    force: bool = option(False, "also where the verdict is undetermined, or gaugings or meters contradict it")


class PlannedAdoption(NamedTuple):
    adopted: SetAdopted
    edit: FileEdit
    review: Review
    reload: PlannedReload | None
    spans: list[Span]  # in which the set is in use

    @property
    def stores_nothing(self) -> bool:
        return self.edit.after == self.edit.before and not self.reload


class Adopted(Result):
    """The rating sets that one command put in use, and the package of the archives that it reloaded."""

    revision: int | None  # the new revision, or null if nothing was stored
    dry_run: bool  # whether it was only a trial
    package: Path | None  # the package to hand over, or null if no archive was reloaded
    stations: list[AdoptedEntry]  # what was done at each station
    _plans: list[PlannedAdoption] = field(default_factory=list, compare=False)  # the days and the reviews behind it

    def headline(self) -> str:
        if self.revision:
            return f"Stored as revision {self.revision}. To undo: {command_line('revert', self.revision)}"
        if not self.stations:
            return "No station has a proposed set, so there was nothing to adopt."
        return "Dry run: nothing was stored." if self.dry_run else "That is in use already, so nothing was stored."


def adopt(folder: WorkspaceFolder, options: AdoptOptions) -> Adopted:
    """Adopt a set at every station that is asked for, as one revision, or at none if any is refused."""
    named_or_all(options.stations, options.all)
    with changing_view(folder.writable, options.dry_run) as (change, view):
        if unfinished := _unfinished_adoption(view, options):
            assert isinstance(unfinished.event, Adoption)
            return Adopted(unfinished.number, False, write_package(view, unfinished), unfinished.event.entries())
        names = options.stations or _stations_to_adopt(view, options.rating_set)
        plans = for_all_or_none(view, names, lambda name: _plan(StationFlows(view, name), options))
        edits = [plan.edit for plan in plans if plan.edit.after != plan.edit.before]
        refuse_read_only(view.store, edits)
        request = _request(options, {**change.config, **{edit.file: edit.after for edit in edits}})
        event = Adoption(
            adopted=tuple(plan.adopted for plan in plans),
            edits=tuple(edits),
            reloads=tuple(stage_station(change, plan.reload, options.reason, request) for plan in plans if plan.reload),
            reason=options.reason,
        )
        revision = change.publish(event) if (edits or event.reloads) and not options.dry_run else None
        package = write_package(view, revision) if revision and event.reloads else None
    return Adopted(revision.number if revision else None, options.dry_run, package, event.entries(), plans)


def _request(options: AdoptOptions, config: ConfigTexts) -> str:
    """Return a checksum of the command and of the config that it leaves, by which a repeat of it is recognised."""
    return checksum_of_values(command=options.model_dump(), config=config)


def _unfinished_adoption(view: View, options: AdoptOptions) -> Revision | None:
    """Return the newest revision if this very command made it, but was cut off before it wrote the package."""
    revision, request = view.store.ledger.revision(view.snapshot.number), _request(options, view.store.read_config())
    is_same = any(reload.request == request for reload in revision.event.reloaded())
    return revision if is_same and not package_path(view.root, revision.number).exists() else None


def _stations_to_adopt(view: View, rating_set: str | None) -> list[str]:
    """Return the stations that have the named set or else a proposed one, and any whose file cannot be read."""
    good = view.stations.good
    return [
        name for name in view.stations.with_set(rating_set) if rating_set or name not in good or good[name].proposed
    ]


def _plan(flows: StationFlows, options: AdoptOptions) -> PlannedAdoption:
    station = flows.station
    name = _set_to_adopt(station, options.rating_set)
    reviewed = review(flows, ImpactOptions(rating_set=name))
    verdict, objection = reviewed.impact.verdict, why_force_is_needed(reviewed, allowed=(RELOAD, KEEP))
    if objection and not options.force:
        raise InputError(f"{station.name}: {objection}\nTo adopt set {name} anyway, add {mention(force=True)}.")
    if reviewed.impact.is_in_doubt:
        _warn(f"{station.name}: {reviewed.impact.about_doubt()}")
    if verdict == KEEP and (years := reviewed.impact.years_past_threshold):
        command = command_line("reload", station.name, rating_set=name, water_years=years, reason="TEXT")
        _warn(f"{station.name}: the verdict is keep, but some water years are past the threshold. See `{command}`.")
    reloads = calls_for_reload(reviewed, bool(options.start))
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
    return PlannedAdoption(
        SetAdopted(station=station.name, rating_set=name, verdict=verdict, first_day=first_day),
        FileEdit(station=station.name, file=station.path, before=station.text, after=edited.text),
        reviewed,
        reload if reload and len(reload.chosen.proposed) else None,
        spans,
    )


def _set_to_adopt(station: Station, named: str | None) -> str:
    if not (name := named or station.proposed):
        raise InputError(
            f"{station.file}: {station.name} has no proposed set. Propose one with "
            f"`{command_line('rate', 'STUDY.toml', propose=True)}`, or name one with {mention('rating_set')}. "
            "After a resurvey, with no new rating, use `reload`."
        )
    if name not in station.sets:
        station.ratings_of(name)  # which refuses any other name than that of the list in use
        raise InputError(f"{station.name}: {name} is the list of the sets in use. Name one set.")
    return name


def _spans_in_use(flows: StationFlows, reviewed: Review, options: AdoptOptions, reloads: bool) -> list[Span]:
    """Return when the set is to be in use. On a day to which it gives no flow, a flow in use stands."""
    station, name, old = flows.station, reviewed.impact.proposed, _flows_in_use(flows)
    spans = [(ALWAYS, FOREVER)]
    # If the flows in use are refused, there is no past to keep.
    if not reloads and len(old) and (options.start or reviewed.comparison.has_baseline):
        archive = archive_with_reloads(flows.view, station)
        first_day = to_day(options.start) if options.start else None
        spans = spans_after_archive(archive, first_day, _days_reloaded_with(flows, name, options.force))
    if len(lost := days_lost(old, flows.daily(name), spans)):
        problem = (
            f"{station.name}: set {name} gives no flow on {count(len(lost), 'day')} on which set {station.in_use} "
            f"gives one: {listed(date_ranges(lost), 3)}. "
            f"`{command_line('explain', station.name, to_date(lost[0]), rating_set=name)}` says why."
        )
        if len(runs_of(lost)) > MOST_GAPS:
            raise InputError(f"{problem}\nMend those readings, or the set's no_flow_rpm or max_rpm.")
        _warn(f"{problem} On those days, the present flows stay in use.")
    if not (spans := where_set_gives_flows(spans, spans_rated(station, name, reviewed.proposed_ratings), lost)):
        raise InputError(
            f"{station.name}: set {name} has ended by the day on which it would come into use, and its verdict of "
            f"{reviewed.impact.verdict} leaves the past as it is. To use it all the same, give a {mention('start')} "
            "on which it applies."
        )
    return spans


def _days_reloaded_with(flows: StationFlows, rating_set: str, force: bool) -> Ints:
    """Return the days whose standing reload was made with a set, and those that such a reload skipped.

    Unless forced, refuse if the set has been changed since, so that it no longer gives the flows that were published.
    """
    station, days, outdated = flows.station, np.zeros(0, np.int64), np.zeros(0, np.int64)
    for stored in standing_reloads(flows.view.snapshot, station.names):
        days, outdated = (np.setdiff1d(some, stored.flows.day) for some in (days, outdated))
        if stored.reload.rating_set == rating_set:
            skipped = [day for some in stored.reload.skipped.values() for day in some]
            days = np.union1d(days, [*stored.flows.day, *skipped])
            then = station_in(stored.reload.station_file, f"revision {stored.revision.number}")
            if then.ratings_of(rating_set) != station.ratings_of(rating_set):
                changes = DailyChanges.between(stored.flows, flows.daily(rating_set).on(stored.flows.day))
                outdated = np.union1d(outdated, changes.day[changes.changed])
    if len(outdated) and not force:
        raise InputError(
            f"{station.name}: set {rating_set} has been changed since {listed(date_ranges(outdated), 3)} were "
            f"reloaded with it, so its flows would differ from the archive. Reload those days again, with "
            f"{mention(force=True)}, or revert that reload."
        )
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
    differing, changes = PublishedFlows(flows).approved_otherwise(new), DailyChanges.between(_flows_in_use(flows), new)
    if len(days := np.intersect1d(differing, changes.day[changes.in_flow | changes.added])):
        _warn(
            f"{edited.name}: set {rating_set} differs on {count(len(days), 'approved day')}, "
            f"{listed(date_ranges(days), 3)}. Exports keep the approved values, and adopting never reloads them. "
            f"To publish the new values, reload those days if need be, and approve them with {mention(force=True)}."
        )
    return differing


def _remarks_on(plan: PlannedAdoption) -> Iterator[str]:
    station, rating_set = plan.adopted.station, plan.adopted.rating_set
    if gaps := [np.arange(stop // DAY_MS, start // DAY_MS) for (_, stop), (start, _) in pairwise(plan.spans)]:
        yield f"{station}: set {rating_set} is not in use on {listed(date_ranges(np.concatenate(gaps)), 3)}."
    if plan.reload and len(added := plan.reload.added):
        dates = listed(date_ranges(added), 3)
        yield f"{station}: the archive gains {count(len(added), 'day')} that it lacked: {dates}."
    for reason, days in plan.reload.skipped.items() if plan.reload else ():
        dates = listed(date_ranges(days), 3)
        yield f"{station}: the archive keeps {count(len(days), 'day')} {SKIP_REASONS[reason]}: {dates}."


def _text(done: Adopted, options: AdoptOptions) -> Lines:
    changes_pct = {plan.adopted.station: plan.review.impact.volume_change_pct for plan in done._plans}
    yield from _table(done.stations, changes_pct) if done.stations else ()
    yield from (remark for plan in done._plans for remark in _remarks_on(plan))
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
