"""The `reload` command: publish a rating set's flows in place of the archive's, and write the file for DBHYDRO.

`analysis.reload` decides which days are skipped, and when a reload must be forced.
"""

import logging
from dataclasses import astuple
from datetime import date
from pathlib import Path

import numpy as np
from pydantic import field_validator

from pumpflow.analysis.reload import SKIP_REASONS, skipped_days, why_force_is_needed
from pumpflow.commands.impact import ImpactOptions, review
from pumpflow.commands.options import DateOptions, Reason, reason_option, station_argument
from pumpflow.commands.record.approved import PublishedFlows, storing_flows
from pumpflow.commands.record.archive import archive_fingerprints, latest_download
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import View
from pumpflow.commands.text import Lines, Output, list_of_dates
from pumpflow.engine import METHOD_VERSION
from pumpflow.formats.writers.export import Export, write_export
from pumpflow.plumbing.clock import date_ranges, to_date
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.mentions import mention
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.model import option
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Reload
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.objects import checksum_of_values
from pumpflow.store.stored_flows import read_reload, stage_reload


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


class Reloaded(Result):
    """The result of publishing recomputed flows in place of archived flows, with the file written for DBHYDRO."""

    station: str  # the station's name
    rating_set: str  # the set that was published
    revision: int  # the revision that holds the reload
    repeated: bool  # whether the same reload was already stored, so that only its file was written
    verdict: str  # the verdict of the impact analysis
    volume_change_pct: float | None  # the change on which that verdict rests
    days: int  # the number of days published
    from_: date  # the first day published
    to: date  # the last day published
    skipped: dict[str, list[date]]  # the days left, as `missing`, `unloaded`, `not_pumped`, `flagged` or `estimated`
    file: Path  # the file for DBHYDRO
    config_change: list[str]  # the edits to the station file that make new days use this set too

    def headline(self) -> str:
        done = "Already reloaded" if self.repeated else "Reloaded"
        change = "" if self.volume_change_pct is None else f" (volume {self.volume_change_pct:+z.2f}%)"
        return (
            f"{done} {self.station} from set {self.rating_set} as revision {self.revision}: "
            f"{count(self.days, 'day')}, {self.from_} to {self.to}. Verdict: {self.verdict}{change}."
        )


def reload(folder: WorkspaceFolder, options: ReloadOptions) -> Reloaded:
    root, dates = folder.writable, folder.dates(options)
    with storing_flows(root, options.station) as (change, flows):
        checksum = _request_checksum(flows, options, dates)
        repeated = _repeated_revision(flows, options, checksum)
        revision = repeated or _publish(change, flows, options, checksum)
    return _write_file(flows.view.with_record_at(revision.number), flows.station, revision, bool(repeated))


def _request_checksum(flows: StationFlows, options: ReloadOptions, dates: Dates) -> str:
    """Return a checksum of a reload's inputs and options, which is stored so that a repeated command is recognised."""
    return checksum_of_values(
        flows=flows.key(flows.plan(options.rating_set)),
        min_coverage=flows.station.min_coverage,
        downloads=archive_fingerprints(flows.view, flows.station),
        command=[options.station, options.rating_set, options.reason, *astuple(dates)],
        choices=[options.force, options.include_flagged, options.include_estimated, options.include_not_pumped],
    )


def _repeated_revision(flows: StationFlows, options: ReloadOptions, checksum: str) -> Revision | None:
    """Return the revision of the station's last reload if this command repeats it, or else None.

    This lets a killed command be finished by running it again.
    """
    snapshot = flows.view.snapshot
    for revision in snapshot.revisions(snapshot.standing(Reload.kind, flows.station.names)[-1:]):
        assert isinstance(revision.event, Reload)
        is_unfinished = not _file_of(flows.view, options.station, revision.number).exists()
        if revision.event.request == checksum and (is_unfinished or options.force):
            return revision
    return None


def _publish(change: Change, flows: StationFlows, options: ReloadOptions, checksum: str) -> Revision:
    reviewed = review(flows, ImpactOptions.of(options.model_dump(exclude_defaults=True)))
    comparison, objection = reviewed.comparison.on_known_days(), why_force_is_needed(reviewed)
    if objection and not options.force:
        raise InputError(
            f"{options.station} was not reloaded. {objection}\nTo reload anyway, add {mention(force=True)}."
        )
    download = latest_download(flows.view, flows.station)
    skipped = skipped_days(comparison, download, options.include_flagged, options.include_estimated)
    chosen = comparison.where(~np.logical_or.reduce(list(skipped.values())))
    if not len(chosen.proposed):
        why = "; ".join(f"{days.sum():,} {SKIP_REASONS[reason]}" for reason, days in skipped.items() if days.any())
        raise InputError(
            f"{flows.station.name} has no day to reload. Days: {why or 'none has readings in those dates'}."
        )
    _warn_of_approved_days(flows, chosen.proposed)
    event = Reload(
        station=options.station,
        rating_set=options.rating_set,
        reason=options.reason,
        verdict=reviewed.impact.verdict,
        volume_change_pct=reviewed.impact.volume_change_pct,
        forced=bool(objection),
        method_version=METHOD_VERSION,
        station_file=flows.station.text,
        request=checksum,
        first_day=int(chosen.proposed.day[0]),
        last_day=int(chosen.proposed.day[-1]),
        days=len(chosen.proposed),
        skipped={reason: comparison.proposed.day[days].tolist() for reason, days in skipped.items() if days.any()},
        flows=stage_reload(change.objects, chosen.proposed, chosen.baseline),
    )
    return change.publish(event)


def _warn_of_approved_days(flows: StationFlows, reloaded: Daily) -> None:
    frozen = PublishedFlows(flows).frozen
    if len(days := frozen.day[abs(frozen.flow - reloaded.on(frozen.day).flow) > 1e-9]):
        logging.getLogger("pumpflow").warning(
            f"{flows.station.name}: the reload differs from {count(len(days), 'approved day')}, "
            f"{listed(date_ranges(days), 3)}. Exports keep the approved values until that set is in use, and those "
            f"days are approved again, with {mention(force=True)}."
        )


def _write_file(view: View, station: Station, revision: Revision, repeated: bool) -> Reloaded:
    _, event, flows, _ = read_reload(view.store.objects, revision)
    file = _file_of(view, station.name, revision.number)
    try:
        write_export([Export([flows], station.dbkey, station.metadata, view.revised)], file, "dbhydro")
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


def _file_of(view: View, station: str, revision: int) -> Path:
    return view.out / "reloads" / f"{file_stem(station)}_reload_{revision}.csv"


def _config_change(station: Station, rating_set: str) -> list[str]:
    """Return the edits to the station file that would make new days use the reloaded set too."""
    edits = [f'set in_use = "{rating_set}"'] if station.in_use != rating_set else []
    edits += [f'remove proposed = "{rating_set}"'] if station.proposed == rating_set else []
    return [f"In {station.file}, {edit}" for edit in edits]


def _text(done: Reloaded, options: ReloadOptions) -> Lines:
    yield done.headline()
    for reason, days in done.skipped.items():
        yield from list_of_dates(f"Skipped {count(len(days), 'day')} {SKIP_REASONS[reason]}", days)
    yield f"The reload file is {done.file}. To undo: pumpflow revert {done.revision}"
    if done.config_change:
        yield "The config was not edited. For new days to use this set too:"
        yield from (f"  {edit}" for edit in done.config_change)


RELOAD_OUTPUT = Output(_text)
