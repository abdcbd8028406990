"""What a change to the readings must say when approved days would no longer come out the same."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from pumpflow.analysis.changes import Changes
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.view import View
from pumpflow.plumbing.wording import count
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import InputError, PumpflowError
from pumpflow.schemas.station import Station
from pumpflow.store.ledger.events import Approval


def about_approved_days(view: View, series: Collection[str], pending: Sequence[Correction] = ()) -> dict[str, str]:
    """Warnings for the stations that use any of these series, by id or name. Each has the first that it uses."""
    warnings = {}
    for station in view.stations.good.values():
        if view.snapshot.standing(Approval.kind, station.names) and (used := _first_used(view, station, series)):
            published = PublishedFlows(StationFlows(view, station.name, pending, warns=False))
            try:
                if len(days := published.differing_days()):
                    warnings[published.about_differing(days)] = used
            except PumpflowError as error:  # the change is made, or must still be
                warnings[f"{station.name}'s approved days stand, but cannot be computed now. {error}"] = used
    return warnings


def about_lifted_approvals(before: View, after: View) -> Iterator[str]:
    """A revert that lifts an approval, or brings one back, may change what is exported."""
    for name, station in after.stations.good.items():
        old, new = (view.snapshot.standing(Approval.kind, station.names) for view in (before, after))
        exports = (PublishedFlows(StationFlows(view, name, warns=False)).daily() for view in (before, after))
        with suppress(InputError):  # then it has no export
            if old != new and (changes := Changes.between(*exports)).revised.any():
                size = f"{count(int(changes.revised.sum()), 'day')} ({changes.volume_change_acft:+z,.2f} ac-ft)"
                yield f"{name}: the export changes on {size}. See `pumpflow diff --since {before.snapshot.number}`."


def _first_used(view: View, station: Station, series: Collection[str]) -> str | None:
    names = (entry.series for _, entries in station.gauges() for entry in entries)
    return next((key for name in names for key in (*view.snapshot.matches(name), name) if key in series), None)
