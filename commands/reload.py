"""The `reload` command: publish a rating set's flows in place of the archive's, at one station or at several.

`analysis.reload` decides which days are skipped, and when a reload must be forced.
"""

import gzip
import logging
from collections.abc import Sequence
from dataclasses import astuple, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import field_validator

from pumpflow.analysis.adoption import with_set_in_use
from pumpflow.analysis.impact import Review
from pumpflow.analysis.reload import SKIP_REASONS, skipped_days, why_force_is_needed
from pumpflow.analysis.verdict import KEEP, RELOAD, Comparison
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.options import DateOptions, Reason, Stations, named_or_all, reason_option, set_option
from pumpflow.commands.package import dbhydro_path, package_path, write_package
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import archive_fingerprints, has_archive, latest_download
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View, changing_view, for_all_or_none
from pumpflow.commands.text import Lines, Output, list_of_dates
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.daily import acre_feet
from pumpflow.engine.timeline import sets_by_day, spans_rated
from pumpflow.formats.config.station_edits import in_use_value
from pumpflow.formats.config.toml_file import toml_value
from pumpflow.plumbing.clock import FOREVER, date_ranges, to_date, to_dates
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import argument, option
from pumpflow.schemas.result import Result, ResultList
from pumpflow.schemas.station import Station
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Reload, StationReload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import checksum_of_values
from pumpflow.store.stored_flows import stage_reload

_warn = logging.getLogger("pumpflow").warning


class ReloadOptions(DateOptions):
    station: Stations = argument((), "one or more stations", "STATION")
    all: bool = option(False, "every station whose verdict is reload; with force, every one that has an archive")
    rating_set: str | None = set_option("the station's proposed, else its in_use")
    reason: Reason = reason_option()
    dry_run: bool = option(False, "show what would be done; store nothing")
    force: bool = option(False, "reload whatever the verdict")
    include_flagged: bool = option(False, "also days flagged provisional or long_hold")
    include_estimated: bool = option(False, "also days that the archive marks E")
    include_not_pumped: bool = option(False, "also days with flow in the archive while no pump turns")

    @field_validator("water_years")
    @classmethod
    def _is_not_empty(cls, years: tuple[int, ...]) -> tuple[int, ...]:
        if not years:  # a filter that happens to pass no year must not reload every one
            raise ValueError("The list of water years is empty. Name at least one, or leave it out to reload them all")
        return years


class PlannedReload(NamedTuple):
    """The days that are to be published at one station, with the review that they rest on."""

    review: Review
    chosen: Comparison
    skipped: dict[str, Ints]  # the days left alone, by reason
    forced: bool

    @property
    def added(self) -> Ints:
        """The days to be published that the archive lacks."""
        return self.chosen.proposed.day[np.isnan(self.chosen.baseline.flow)]

    @property
    def volumes_acft(self) -> tuple[float | None, float | None]:
        """The known volume of the days to be published, in the archive and as proposed."""
        return acre_feet(self.chosen.baseline.flow), acre_feet(self.chosen.proposed.flow)


class Reloaded(Result):
    """The result of publishing recomputed flows in place of archived flows, with the file written for DBHYDRO."""

    station: str  # the station's name
    rating_set: str  # the set that was published
    revision: int | None  # the revision that holds the reload, or null after a dry run
    repeated: bool  # whether the same reload was already stored, so that at most its files were written
    verdict: str  # the verdict of the impact analysis
    volume_change_pct: float | None  # the change on which that verdict rests
    days: int  # the number of days published
    from_: date  # the first day published
    to: date  # the last day published
    skipped: dict[str, list[date]]  # the days left, as missing, unloaded, not_pumped, approved, flagged or estimated
    file: Path | None  # the file for DBHYDRO, or null after a dry run
    config_change: list[str]  # the edits to the station file that put this set in use, as `adopt` can
    package: Path | None  # the package to hand over, which holds every station of the revision. Null after a dry run
    dry_run: bool  # whether it was only a trial
    _plan: PlannedReload | None = field(default=None, compare=False)  # what a dry run would store

    def headline(self) -> str:
        done = "Already reloaded" if self.repeated else "Would reload" if self.dry_run else "Reloaded"
        stored = f" as revision {self.revision}" if self.revision else ""
        change = "" if self.volume_change_pct is None else f" (volume {self.volume_change_pct:+z.2f}%)"
        return (
            f"{done} {self.station} from set {self.rating_set}{stored}: "
            f"{count(self.days, 'day')}, {self.from_} to {self.to}. Verdict: {self.verdict}{change}."
        )


def reload(folder: WorkspaceFolder, options: ReloadOptions, as_list: bool = False) -> Reloaded | ResultList[Reloaded]:
    """Reload every station that is asked for, as one revision, or none if any is refused."""
    named_or_all(options.station, options.all)
    root, dates = folder.writable, folder.dates(options)
    with changing_view(root, options.dry_run) as (change, view):
        names = options.station or _stations_with_an_archive(view, options.rating_set)
        # Each station's flows are opened for each step and not kept, since they hold readings.
        inputs = for_all_or_none(view, names, lambda one: _inputs(StationFlows(view, one, warns=False), options, dates))
        request = checksum_of_values(inputs=inputs)
        repeated = _repeated_revision(view, names, request, options.force)
        if repeated and options.dry_run:
            tried = ResultList(_result(view, one, repeated=True) for one in repeated.event.reloaded())
            return tried if as_list else tried[0]
        if not (revision := repeated):
            planned = for_all_or_none(view, names, lambda name: _plan(StationFlows(view, name), options))
            if not (plans := [plan for plan in planned if plan]):
                return ResultList()
            reloads = [stage_station(change, plan, options.reason, request) for plan in plans]
            if options.dry_run:
                tried = ResultList(
                    replace(_result(view, one), _plan=plan) for one, plan in zip(reloads, plans, strict=True)
                )
                return tried if as_list else tried[0]
            revision = change.publish(Reload(reloads=tuple(reloads), reason=options.reason))
        write_package(view, revision)
    done = ResultList(_result(view, one, revision, bool(repeated)) for one in revision.event.reloaded())
    return done if as_list else done[0]


def _stations_with_an_archive(view: View, rating_set: str | None) -> list[str]:
    """Return the stations that have an archive and any named set, and any station whose file cannot be read."""
    good = view.stations.good
    return [name for name in view.stations.with_set(rating_set) if name not in good or has_archive(view, good[name])]


def _inputs(flows: StationFlows, options: ReloadOptions, dates: Dates) -> object:
    """Return all that decides a station's reload. Its checksum is stored, so that a repeated command is recognised."""
    station = flows.station
    rating_set = options.rating_set or station.under_review
    return [
        [station.name, rating_set, flows.key(flows.plan(rating_set)), station.min_coverage],
        archive_fingerprints(flows.view, station),
        [options.reason, *astuple(dates), options.force],
        [options.include_flagged, options.include_estimated, options.include_not_pumped],
    ]


def _repeated_revision(view: View, names: Sequence[str], request: str, force: bool) -> Revision | None:
    """Return the revision of these stations' last reload if this command repeats it, or else None.

    This lets a killed command be finished by running it again.
    """
    for revision in view.snapshot.revisions(view.snapshot.standing(Reload.kind, names)[-1:]):
        reloads = revision.event.reloaded()
        files = [dbhydro_path(view.root, revision, one.station) for one in reloads]
        is_unfinished = not all(map(Path.exists, [package_path(view.root, revision.number), *files]))
        if reloads[0].request == request and (force or is_unfinished):
            return revision
    return None


def _plan(flows: StationFlows, options: ReloadOptions) -> PlannedReload | None:
    """Return a station's reload. If it needs force or has no day, refuse it, or with `all` pass over the station."""
    name = flows.station.name
    reviewed = review(flows, ImpactOptions.of(options.model_dump(exclude_defaults=True)))
    impact, objection = reviewed.impact, why_force_is_needed(reviewed)
    if options.all and impact.verdict != RELOAD:  # a first publication is made only at a station that is named
        objection = impact.sentence()
    if elsewhere := impact.about_elsewhere():
        _warn(f"{name}: {elsewhere}")
    approved = PublishedFlows(flows).approved_otherwise(reviewed.comparison.proposed)
    spared = approved if options.all and not options.force else ()  # nor are approved days reloaded unasked
    plan = plan_reload(flows, reviewed, bool(objection), options.include_flagged, options.include_estimated, spared)
    if not len(plan.chosen.proposed):
        why = "; ".join(f"{len(days):,} {why_skipped(reason)}" for reason, days in plan.skipped.items())
        refusal = f"{name} has no day to reload. Days: {why or 'none has readings where the set applies'}."
    elif objection and not options.force:
        cure = f"To reload anyway, {'name it and ' * options.all}add {mention(force=True)}."
        refusal = f"{name} was not reloaded. {objection}\n{cure}"
    else:
        if impact.is_in_doubt:
            _warn(f"{name}: {impact.about_doubt()}")
        if len(days := np.intersect1d(approved, plan.chosen.proposed.day)):
            _warn(
                f"{name}: the reload differs from {count(len(days), 'approved day')}, {listed(date_ranges(days), 3)}. "
                "Exports keep the approved values until that set is in use, and those days are approved again, with "
                f"{mention(force=True)}."
            )
        return plan
    if not options.all:
        raise InputError(refusal)
    if impact.verdict != KEEP:
        _warn(refusal)
    return None


def plan_reload(
    flows: StationFlows,
    reviewed: Review,
    forced: bool,
    include_flagged: bool = False,
    include_estimated: bool = False,
    approved: Sequence[int] | Ints = (),
) -> PlannedReload:
    """Choose the days to publish. The days in `approved` are left alone, as well as those that any reload skips."""
    comparison, download = reviewed.comparison.on_known_days(), latest_download(flows.view, flows.station)
    skipped = skipped_days(comparison, download, include_flagged, include_estimated, approved)
    chosen = comparison.where(~np.logical_or.reduce(list(skipped.values())))
    sets = sets_by_day(flows.plan(reviewed.impact.proposed), flows.station.sets)
    days = {reason: comparison.proposed.day[mask] for reason, mask in skipped.items() if mask.any()}
    return PlannedReload(reviewed, replace(chosen, proposed=replace(chosen.proposed, sets=sets)), days, forced)


def stage_station(change: Change, plan: PlannedReload, reason: str, request: str) -> StationReload:
    """Write a reload's flows and its impact report to staged files, and return its part of the revision."""
    from pumpflow.reports.impact import impact_report
    from pumpflow.reports.page import without_plotly

    # The config that was read may be an edit which becomes a revision just before this one.
    impact, flows = replace(plan.review.impact, revision=change.number - 1), plan.chosen.proposed
    report = without_plotly(impact_report(replace(plan.review, impact=impact)))
    return StationReload(
        station=impact.station,
        rating_set=impact.proposed,
        reason=reason,
        verdict=impact.verdict,
        volume_change_pct=impact.volume_change_pct,
        forced=plan.forced,
        method_version=METHOD_VERSION,
        station_file=plan.review.station.text,
        request=request,
        first_day=int(flows.day[0]),
        last_day=int(flows.day[-1]),
        days=len(flows),
        skipped={why: days.tolist() for why, days in plan.skipped.items()},
        flows=stage_reload(change.objects, flows, plan.chosen.baseline),
        report=change.objects.stage(gzip.compress(report, mtime=0), ".html.gz"),
    )


def _result(view: View, reload: StationReload, revision: Revision | None = None, repeated: bool = False) -> Reloaded:
    """Return the result of a station's reload, which without a revision is that of a dry run."""
    return Reloaded(
        station=reload.station,
        rating_set=reload.rating_set,
        revision=revision.number if revision else None,
        repeated=repeated,
        verdict=reload.verdict,
        volume_change_pct=reload.volume_change_pct,
        days=reload.days,
        from_=to_date(reload.first_day),
        to=to_date(reload.last_day),
        skipped={reason: to_dates(days) for reason, days in reload.skipped.items()},
        file=dbhydro_path(view.root, revision, reload.station) if revision else None,
        config_change=_config_change(view.stations.get(reload.station), reload.rating_set),
        package=package_path(view.root, revision.number) if revision else None,
        dry_run=revision is None,
    )


def _config_change(station: Station, rating_set: str) -> list[str]:
    """Return the edits to the station file that would put the reloaded set in use wherever it applies."""
    edits = []
    if rating_set != station.in_use:
        start = spans_rated(station, rating_set, station.ratings)[0][0]
        entries = with_set_in_use(station, rating_set, [(start, FOREVER)])
        edits += [f"set in_use = {toml_value(in_use_value(entries))}"] * (entries != list(station.sets_in_use))
    edits += [f'remove proposed = "{rating_set}"'] * (station.proposed == rating_set)
    return [f"In {station.file}, {edit}" for edit in edits]


def why_skipped(reason: str) -> str:
    """Return why days were skipped, with the option that would take them in if there is one."""
    switch = f"include_{reason}"
    return SKIP_REASONS[reason] + f" (see {mention(switch)})" * (switch in ReloadOptions.model_fields)


def _text(found: Reloaded | list[Reloaded], options: ReloadOptions) -> Lines:
    if not (reloads := found if isinstance(found, list) else [found]):
        yield "No station was reloaded, so nothing was stored."
        return
    for done in reloads:
        yield done.headline()
        for reason, days in done.skipped.items():
            yield from list_of_dates(f"Skipped {count(len(days), 'day')} {why_skipped(reason)}", days)
    first = reloads[0]
    if first.dry_run:
        yield "Dry run: nothing was stored."
        return
    if len(reloads) == 1:
        yield f"The reload file is {first.file}."
    yield f"The package to hand over is {first.package}. To undo: {command_line('revert', first.revision)}"
    if unused := [done.station for done in reloads if done.config_change]:
        named = {"rating_set": options.rating_set} if options.rating_set else {}
        command = command_line("adopt", *unused, **named, reason=options.reason)
        yield f"The flows in use have not changed. For them to agree with the archive: {command}"


RELOAD_OUTPUT = Output(_text)
