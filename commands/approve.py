"""Freeze some days of a station's flows."""

from pathlib import Path

import numpy as np

from pumpflow.commands.old_text.published import of_approve
from pumpflow.commands.options import (
    DateOptions,
    Reason,
    UnitsOptions,
    reason_option,
    station_argument,
)
from pumpflow.commands.record.approved import PublishedFlows, storing_flows
from pumpflow.commands.record.flows import about_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import refuse_if_renamed
from pumpflow.commands.text import Output, json_in_units
from pumpflow.engine import METHOD_VERSION
from pumpflow.engine.daily import acre_feet
from pumpflow.plumbing.clock import to_dates
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.daily import Daily, Dates
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import PROVISIONAL
from pumpflow.schemas.model import option
from pumpflow.schemas.results.history import Approved
from pumpflow.schemas.station import Station
from pumpflow.store.change import Change
from pumpflow.store.ledger.events import Approval
from pumpflow.store.ledger.revisions import Revision
from pumpflow.store.stored_flows import stage_approval


def _approve(root: Path, name: str, dates: Dates, reason: str, force: bool) -> Approved:
    if not dates.is_closed:
        raise InputError("Say which days to approve, with --from and --to, or --water-year.").settled_by(
            "start", "end", "water_years"
        )
    with storing_flows(root, name) as (change, flows):
        refuse_if_renamed(flows.view, flows.station, Approval)
        live = flows.daily(flows.station.in_use)
        differing = PublishedFlows(flows).differing_days()
        chosen, skipped, forced = _sorted_days(live, dates, flows.inputs.unfinished_day, differing, force)
        replaced = np.intersect1d(differing, chosen.day)
        units = [unit.on(chosen.day) for unit in flows.daily_by_unit(live.rating_set)]
        event = Approval(
            station=name,
            rating_set=live.rating_set,
            reason=reason,
            forced=bool(forced or len(replaced)),
            method_version=METHOD_VERSION,
            first_day=int(chosen.day[0]),
            last_day=int(chosen.day[-1]),
            days=len(chosen),
            skipped={why: days.tolist() for why, days in skipped.items()},
            flows=stage_approval(change.objects, [chosen, *units]),
        )
        repeated = _stored_already(change, flows.station, event)
        revision = repeated or change.publish(event)
    first, last = to_dates(chosen.day[[0, -1]])
    return Approved(
        station=name,
        rating_set=live.rating_set,
        revision=revision.number,
        repeated=bool(repeated),
        days=len(chosen),
        from_=first,
        to=last,
        volume_acft=acre_feet(chosen.flow),
        skipped={why: to_dates(days) for why, days in skipped.items()},
        forced={why: to_dates(days) for why, days in forced.items()},
        replaced=to_dates(replaced),
    )


def _stored_already(change: Change, station: Station, event: Approval) -> Revision | None:
    """The station's last approval, if this one is the same in every way. A killed command may be run again."""
    last = change.before.revisions(change.before.standing(Approval.kind, station.names)[-1:])
    # The days that needed --force the first time differ no longer.
    same = event, event.model_copy(update={"forced": True})
    return next((revision for revision in last if revision.event in same), None)


def _sorted_days(
    live: Daily, dates: Dates, unfinished_day: int, differing: Ints, force: bool
) -> tuple[Daily, dict[str, Ints], dict[str, Ints]]:
    """The flows to approve, the days that are left, and the doubtful ones that are approved all the same."""
    if refusal := about_no_days(live, dates):
        raise InputError(refusal)
    asked = live.within(dates)
    missing = np.isnan(asked.flow)
    provisional = ~missing & (asked.flags & PROVISIONAL != 0)
    unfinished = ~missing & ~provisional & (asked.day >= unfinished_day)
    doubts = {"missing": missing, "provisional": provisional, "unfinished": unfinished}
    outside = _not_empty(outside_record=np.setdiff1d(dates.asked(live.day), live.day))
    if force:
        return asked, outside, _not_empty(**{why: asked.day[days] for why, days in doubts.items()})
    kept = np.isin(asked.day, differing)
    left = _not_empty(approved=asked.day[kept], **{why: asked.day[days & ~kept] for why, days in doubts.items()})
    is_fit = ~(kept | missing | provisional | unfinished)
    if not is_fit.any():
        reasons = " or ".join("approved already, with another value" if why == "approved" else why for why in left)
        mend = "Load or mend their readings. " * bool(left.keys() & doubts.keys())
        raise InputError(
            f"{live.station} was not approved: each of those days is {reasons}. {mend}"
            "To approve them as they are now, add --force."
        ).settled_by("force")
    return asked.where(is_fit), outside | left, {}


def _not_empty(**days: Ints) -> dict[str, Ints]:
    return {why: some for why, some in days.items() if len(some)}


class ApproveOptions(UnitsOptions, DateOptions):
    station: str = station_argument()
    reason: Reason = reason_option()
    force: bool = option(
        False, "also the days that are missing, provisional, unfinished, or approved with other values"
    )


def approve(folder: WorkspaceFolder, options: ApproveOptions) -> Approved:
    return _approve(folder.writable, options.station, folder.dates(options), options.reason, options.force)


APPROVE_OUTPUT = Output[Approved, ApproveOptions](
    lambda done, options: of_approve(options.output_units.converted(done), options.output_units), json_in_units
)
