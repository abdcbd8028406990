"""Publish a rating set's flows in place of the archive's."""

import logging
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
from pydantic import field_validator

from pumpflow.analysis.archive import skipped_by_reload
from pumpflow.analysis.impact import Review
from pumpflow.commands.impact import Question, review
from pumpflow.commands.old_text.history import of_reload
from pumpflow.commands.options import (
    DateOptions,
    Reason,
    reason_option,
    station_argument,
)
from pumpflow.commands.record.approved import PublishedFlows, storing_flows
from pumpflow.commands.record.archive import archive_fingerprints, latest_download
from pumpflow.commands.record.first_format import first_format_checksum
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Output
from pumpflow.engine import METHOD_VERSION
from pumpflow.formats.writers.export import Export, write
from pumpflow.plumbing.clock import date_ranges, to_date
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.daily import ALL_DATES, Dates
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import option
from pumpflow.schemas.results.history import SKIP_REASONS, Reloaded
from pumpflow.schemas.results.impact import RELOAD, Impact
from pumpflow.schemas.station import Station
from pumpflow.store import stored_flows as reloads
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import checksum_of_values


@dataclass(frozen=True)
class ReloadRequest:
    station: str
    rating_set: str
    reason: str
    dates: Dates = ALL_DATES
    force: bool = False
    include_flagged: bool = False
    include_estimated: bool = False
    include_not_pumped: bool = False


def _reload(root: Path, request: ReloadRequest) -> Reloaded:
    with storing_flows(root, request.station) as (change, flows):
        repeated = _stored_already(flows, request)
        revision = repeated or _publish(change, flows, request)
    return _write_file(flows.view.with_record_at(revision.number), flows.station, revision, bool(repeated))


def reload_file(view: View, station: str, revision: int) -> Path:
    return view.out / "reloads" / f"{file_stem(station)}_reload_{revision}.csv"


def _checksum(flows: StationFlows, request: ReloadRequest) -> str:
    """Of all that decides a reload."""
    return checksum_of_values(
        flows=flows.key(flows.plan(request.rating_set)),
        min_coverage=flows.station.min_coverage,
        downloads=archive_fingerprints(flows.view, flows.station),
        command=[request.station, request.rating_set, request.reason, *astuple(request.dates)],
        choices=[request.force, request.include_flagged, request.include_estimated, request.include_not_pumped],
    )


def _stored_already(flows: StationFlows, request: ReloadRequest) -> Revision | None:
    """The station's last reload, if this command repeats it. A run that was killed is finished that way."""
    for revision in flows.view.snapshot.revisions(flows.view.snapshot.standing(Reload.kind, flows.station.names)[-1:]):
        assert isinstance(revision.event, Reload)
        unfinished = not reload_file(flows.view, request.station, revision.number).exists()
        if revision.event.request == _checksum(flows, request) and (unfinished or request.force):
            return revision
        if unfinished and revision.event.request == first_format_checksum(flows, **vars(request)):
            return revision
    return None


def _publish(change: Change, flows: StationFlows, request: ReloadRequest) -> Revision:
    reviewed = review(
        flows, Question(request.rating_set, dates=request.dates, include_not_pumped=request.include_not_pumped)
    )
    comparison, impact = reviewed.comparison.on_known_days(), reviewed.impact
    forced = _needs_force(reviewed, request)
    download = latest_download(flows.view, change.before, flows.station)
    skipped = skipped_by_reload(comparison, download, request.include_flagged, request.include_estimated)
    chosen = comparison.where(~np.logical_or.reduce(list(skipped.values())))
    if not len(chosen.proposed):
        raise _nothing_to_reload(impact, {reason: int(days.sum()) for reason, days in skipped.items()})
    frozen = PublishedFlows(flows).frozen
    if len(days := frozen.day[abs(frozen.flow - chosen.proposed.on(frozen.day).flow) > 1e-9]):
        logging.getLogger("pumpflow").warning(
            f"{request.station}: the reload differs from {count(len(days), 'approved day')}, "
            f"{listed(date_ranges(days), 3)}. Exports keep the approved values until that set is in use, and those "
            "days are approved again, with --force."
        )
    event = Reload(
        station=request.station,
        rating_set=request.rating_set,
        reason=request.reason,
        verdict=impact.verdict,
        volume_change_pct=impact.volume_change_pct,
        forced=forced,
        method_version=METHOD_VERSION,
        station_file=flows.station.text,
        request=_checksum(flows, request),
        first_day=int(chosen.proposed.day[0]),
        last_day=int(chosen.proposed.day[-1]),
        days=len(chosen.proposed),
        skipped={reason: comparison.proposed.day[days].tolist() for reason, days in skipped.items() if days.any()},
        flows=reloads.stage_flows(change.objects, chosen.proposed, chosen.baseline),
    )
    return change.publish(event)


def _needs_force(reviewed: Review, request: ReloadRequest) -> bool:
    impact, gauged = reviewed.impact, reviewed.impact.gauged
    is_contradicted = bool(gauged and impact.is_in_doubt and not impact.straddles(gauged))
    needed = (impact.verdict != RELOAD or is_contradicted) and reviewed.comparison.has_baseline
    if needed and not request.force:
        why = impact.about_gaugings() if impact.verdict == RELOAD else impact.sentence()
        raise InputError(f"{request.station} was not reloaded. {why}\nTo reload anyway, add --force.").settled_by(
            "force"
        )
    return needed


def _nothing_to_reload(impact: Impact, skipped: dict[str, int]) -> InputError:
    why = "; ".join(f"{days:,} {SKIP_REASONS[reason]}" for reason, days in skipped.items() if days)
    return InputError(f"{impact.station} has no day to reload. Days: {why or 'none has readings in those dates'}.")


def _write_file(view: View, station: Station, revision: Revision, repeated: bool) -> Reloaded:
    _, event, flows, _ = reloads.published(view.store.objects, revision)
    file = reload_file(view, station.name, revision.number)
    try:
        write([Export([flows], station.dbkey, station.metadata, view.revised)], file, "dbhydro")
    except PumpflowError as error:
        raise type(error)(
            f"{error}\nThe reload is stored as revision {revision.number}. Repeat the command to write its file."
        ) from None
    return Reloaded(
        station=station.name,
        rating_set=event.rating_set,
        revision=revision.number,
        repeated=repeated,
        verdict=event.verdict,
        volume_change_pct=event.volume_change_pct,
        days=event.days,
        from_=to_date(event.first_day),
        to=to_date(event.last_day),
        skipped={reason: [to_date(day) for day in days] for reason, days in event.skipped.items()},
        file=file,
        config_change=_config_change(station, event.rating_set),
    )


def _config_change(station: Station, rating_set: str) -> list[str]:
    edits = [f'set in_use = "{rating_set}"'] if station.in_use != rating_set else []
    edits += [f'remove proposed = "{rating_set}"'] if station.proposed == rating_set else []
    return [f"In {station.file}, {edit}" for edit in edits]


class ReloadOptions(DateOptions):
    station: str = station_argument()
    rating_set: str = option(..., "the rating set to publish", "NAME")
    reason: Reason = reason_option()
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


def reload(folder: WorkspaceFolder, options: ReloadOptions) -> Reloaded:
    choices = options.model_dump(include={"force", "include_flagged", "include_estimated", "include_not_pumped"})
    return _reload(
        folder.writable,
        ReloadRequest(options.station, options.rating_set, options.reason, folder.dates(options), **choices),
    )


RELOAD_OUTPUT = Output[Reloaded, ReloadOptions](lambda done, options: of_reload(done))
