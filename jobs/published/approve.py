"""Freeze some days of a station's flows."""

from pathlib import Path

import numpy as np

from pumpflow.jobs.published.frozen import PublishedFlows
from pumpflow.jobs.station.flows import StationFlows, about_no_days
from pumpflow.jobs.view import View, open_store
from pumpflow.schemas.arrays import Ints
from pumpflow.schemas.clock import to_dates
from pumpflow.schemas.daily import METHOD_VERSION, Daily, Dates, acre_feet
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.flags import PROVISIONAL
from pumpflow.schemas.results.history import Approved
from pumpflow.schemas.station import Station
from pumpflow.store.approvals import stage_flows
from pumpflow.store.change import Change, changing
from pumpflow.store.ledger.events import Approval
from pumpflow.store.ledger.revisions import Revision


def approve(root: Path, name: str, dates: Dates, reason: str, force: bool) -> Approved:
    if not dates.is_closed:
        raise InputError("Say which days to approve, with --from and --to, or --water-year.").settled_by(
            "start", "end", "water_years"
        )
    with changing(open_store(root)) as change:
        flows = StationFlows(View.of(root), name)  # under the lock, it is the record that is about to change
        live = flows.daily(flows.station.in_use)
        chosen, skipped, forced = _sorted_days(live, dates, flows.inputs.unfinished_day, force)
        replaced = np.intersect1d(PublishedFlows(flows).differing_days(), chosen.day)
        units = [unit.on(chosen.day) for unit in flows.daily_by_unit(live.rating_set)]
        event = Approval(
            station=name,
            rating_set=live.rating_set,
            reason=reason,
            forced=bool(forced),
            method_version=METHOD_VERSION,
            first_day=int(chosen.day[0]),
            last_day=int(chosen.day[-1]),
            days=len(chosen),
            skipped={why: days.tolist() for why, days in skipped.items()},
            flows=stage_flows(change.objects, [chosen, *units]),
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
    return next((revision for revision in last if revision.event == event), None)


def _sorted_days(
    live: Daily, dates: Dates, unfinished_day: int, force: bool
) -> tuple[Daily, dict[str, Ints], dict[str, Ints]]:
    """The flows to approve, the days that are left, and the doubtful ones that are approved all the same."""
    if refusal := about_no_days(live, dates):
        raise InputError(refusal)
    asked = live.within(dates)
    missing = np.isnan(asked.flow)
    provisional = ~missing & (asked.flags & PROVISIONAL != 0)
    unfinished = ~missing & ~provisional & (asked.day >= unfinished_day)
    doubtful = _not_empty(
        missing=asked.day[missing], provisional=asked.day[provisional], unfinished=asked.day[unfinished]
    )
    is_fit = ~(missing | provisional | unfinished)
    outside = _not_empty(outside_record=np.setdiff1d(dates.asked(live.day), live.day))
    if force:
        return asked, outside, doubtful
    if not is_fit.any():
        raise InputError(
            f"{live.station} was not approved: each of those days is {' or '.join(doubtful)}. Load or mend their "
            "readings. To approve them as they are, add --force."
        ).settled_by("force")
    return asked.where(is_fit), outside | doubtful, {}


def _not_empty(**days: Ints) -> dict[str, Ints]:
    return {why: some for why, some in days.items() if len(some)}
