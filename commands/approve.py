"""The `approve` command: freeze some days of a station's flows, so that no later change alters their export.

`analysis.approval` decides which days are fit to approve.
"""

from dataclasses import field
from datetime import date

import numpy as np

from pumpflow.analysis.approval import SKIP_REASONS, days_to_approve
from pumpflow.commands.options import DateOptions, Reason, UnitsOptions, reason_option, station_argument
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.archive import unadopted_reload
from pumpflow.commands.record.flows import StationFlows, about_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import refuse_if_renamed
from pumpflow.commands.record.view import changing_view
from pumpflow.commands.text import Lines, Output, json_in_units, list_of_dates
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import date_ranges, to_dates
from pumpflow.plumbing.mentions import command_line, mention
from pumpflow.plumbing.wording import count, listed, number
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.model import option
from pumpflow.schemas.result import Result
from pumpflow.schemas.station import Station
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Approval
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.stored_flows import stage_approval


class ApproveOptions(UnitsOptions, DateOptions):
    station: str = station_argument()
    reason: Reason = reason_option()
    dry_run: bool = option(False, "show what would be done; store nothing")
    force: bool = option(
        False, "also the days that are missing, provisional, unfinished, or approved with other values"
    )


class Approved(Result):
    """The result of approving daily flows: the days that were frozen, and the days that were skipped."""

    station: str  # the station's name
    rating_set: str  # the set in use, whose flows were frozen
    revision: int | None  # the revision that holds the approval, or null after a dry run that would make one
    repeated: bool  # whether the same approval was already stored, so that no revision was made
    days: int  # the number of days approved
    from_: date  # the first day approved
    to: date  # the last day approved
    volume_acft: float | None  # the volume of those of them that have a flow
    skipped: dict[str, list[date]]  # those left: `outside_record`, `approved`, `missing`, `provisional`, `unfinished`
    forced: dict[str, list[date]]  # the days that only `force` approved, under the last three of those reasons
    replaced: list[date]  # the days whose approved values `force` replaced with others
    dry_run: bool  # whether it was only a trial
    _dates: list[str] = field(default_factory=list)  # the days approved, as ranges

    def headline(self) -> str:
        done = "Would approve" if self.dry_run else "Approved"
        return f"{done} {self.station}, set {self.rating_set}: {count(self.days, 'day')}, {self.from_} to {self.to}."


def approve(folder: WorkspaceFolder, options: ApproveOptions) -> Approved:
    root, dates = folder.writable, folder.dates(options)
    if not dates.is_closed:
        raise InputError(
            f"Say which days to approve, with {mention('start')} and {mention('end')}, or {mention('water_years')}."
        )
    with changing_view(root, options.dry_run) as (change, view):
        flows = StationFlows(view, options.station)
        refuse_if_renamed(flows.view, flows.station, Approval)
        live = flows.daily(flows.station.in_use)
        differing = PublishedFlows(flows).differing_days()
        if refusal := about_no_days(live, dates):
            raise InputError(refusal)
        chosen, skipped, forced = days_to_approve(live, dates, flows.inputs.unfinished_day, differing, options.force)
        _refuse_days_reloaded_otherwise(flows, chosen)
        names = set(chosen.rating_sets())
        sets = names.pop() if len(names) == 1 else live.rating_set
        replaced = np.intersect1d(differing, chosen.day)
        units = [unit.on(chosen.day) for unit in flows.daily_by_unit(live.rating_set)]
        event = Approval(
            station=options.station,
            rating_set=sets,
            reason=options.reason,
            forced=bool(forced or len(replaced)),
            method_version=METHOD_VERSION,
            first_day=int(chosen.day[0]),
            last_day=int(chosen.day[-1]),
            days=len(chosen),
            skipped={why: days.tolist() for why, days in skipped.items()},
            flows=stage_approval(change.objects, [chosen, *units]),
        )
        repeated = _repeated_revision(change, flows.station, event)
        revision = repeated or (None if options.dry_run else change.publish(event))
    first, last = to_dates(chosen.day[[0, -1]])
    return Approved(
        station=options.station,
        rating_set=sets,
        revision=revision.number if revision else None,
        repeated=bool(repeated),
        days=len(chosen),
        from_=first,
        to=last,
        volume_acft=acre_feet(chosen.flow),
        skipped={why: to_dates(days) for why, days in skipped.items()},
        forced={why: to_dates(days) for why, days in forced.items()},
        replaced=to_dates(replaced),
        dry_run=options.dry_run,
        _dates=date_ranges(chosen.day),
    )


def _refuse_days_reloaded_otherwise(flows: StationFlows, chosen: Daily) -> None:
    """Refuse to freeze flows that a reload has replaced in the archive with those of a set that is not in use there."""
    if found := unadopted_reload(flows.view, flows.station, chosen):
        (stored, days), name = found, flows.station.name
        command = command_line("adopt", name, rating_set=stored.reload.rating_set, reason="TEXT")
        raise InputError(
            f"{name} was not approved. Revision {stored.revision.number} reloaded {listed(date_ranges(days), 3)} with "
            f"set {stored.reload.rating_set}, which is not in use there, so the approved flows would differ from the "
            f"archive.\nPut that set in use with `{command}`. If it is superseded, reload those days with "
            "the set in use."
        )


def _repeated_revision(change: Change, station: Station, event: Approval) -> Revision | None:
    """Return the revision of the station's last approval if the new approval duplicates it, or else None.

    This happens when a killed command is run again.
    """
    last = change.before.revisions(change.before.standing(Approval.kind, station.names)[-1:])
    # The days that had to be forced the first time differ no longer.
    same = event, event.model_copy(update={"forced": True})
    return next((revision for revision in last if revision.event in same), None)


def _text(approved: Approved, options: ApproveOptions) -> Lines:
    units = options.output_units
    done = units.converted(approved)
    volume = f", {number(done.volume_acft)} {units.label('acft')}" * (done.volume_acft is not None)
    which = " on those with a flow" * bool(volume and "missing" in done.forced)
    yield f"{done.headline().removesuffix('.')}{volume}{which}."
    for why, days in done.skipped.items():
        yield from list_of_dates(f"Not approved: {count(len(days), 'day')} {SKIP_REASONS[why]}", days)
    for why, days in done.forced.items():
        yield from list_of_dates(f"Approved although {why}: {count(len(days), 'day')}", days)
    if done.replaced:
        yield from list_of_dates(
            f"Approved before, with other values: {count(len(done.replaced), 'day')}", done.replaced
        )
    if not done.revision:
        yield "Dry run: nothing was stored."
        return
    stored = "Already stored" if done.repeated else "Stored"
    yield f"{stored} as revision {done.revision}. To lift it: pumpflow revert {done.revision}"


APPROVE_OUTPUT = Output(_text, json_in_units)
