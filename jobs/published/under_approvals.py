"""What a change to the readings must say when approved days would no longer come out the same."""

from collections.abc import Collection, Sequence

from pumpflow.jobs.published.frozen import PublishedFlows
from pumpflow.jobs.station.flows import StationFlows
from pumpflow.jobs.view import View
from pumpflow.schemas.correction import Correction
from pumpflow.schemas.errors import PumpflowError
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
                    warnings[published.about(days)] = used
            except PumpflowError as error:  # the change is made, or must still be
                warnings[f"{station.name}'s approved days stand, but cannot be computed now. {error}"] = used
    return warnings


def _first_used(view: View, station: Station, series: Collection[str]) -> str | None:
    names = (entry.series for _, entries in station.gauges() for entry in entries)
    return next((key for name in names for key in (*view.snapshot.matches(name), name) if key in series), None)
