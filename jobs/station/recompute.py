"""Bring stations' daily flows up to date."""

from collections.abc import Sequence

from pumpflow.jobs.station.fleet import for_stations
from pumpflow.jobs.station.flows import StationFlows, warn_of_no_days
from pumpflow.jobs.view import View
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import PumpflowError, combined_error
from pumpflow.schemas.results.flows import FlowSummary


def recompute(
    view: View, stations: Sequence[str], rating_set: str | None, force: bool, dates: Dates
) -> tuple[list[FlowSummary], PumpflowError | None]:
    def summary(name: str) -> FlowSummary:
        flows = StationFlows(view.ignoring_cached_results() if force else view, name)
        daily = flows.daily(rating_set or flows.station.in_use)
        warn_of_no_days(daily, dates)
        return FlowSummary.of(daily.within(dates), reused=not flows.computed)

    summaries, errors = for_stations(view, stations, summary)
    return summaries, combined_error(errors.values())
