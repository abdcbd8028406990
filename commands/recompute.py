"""The `recompute` command, which brings stations' cached daily flows up to date."""

from pumpflow.commands.options import (
    DateOptions,
    Stations,
    set_option,
    stations_argument,
)
from pumpflow.commands.record.flows import FlowSummary, StationFlows, warn_of_no_days
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.view import for_stations
from pumpflow.commands.text import Lines, Output
from pumpflow.schemas.errors import combined_error
from pumpflow.schemas.model import option
from pumpflow.schemas.result import ResultList


class RecomputeOptions(DateOptions):
    stations: Stations = stations_argument()
    rating_set: str | None = set_option()
    force: bool = option(False, "compute even what is up to date")


def recompute(folder: WorkspaceFolder, options: RecomputeOptions) -> ResultList[FlowSummary]:
    dates, view = folder.dates(options), folder.view()

    def summary(name: str) -> FlowSummary:
        flows = StationFlows(view.ignoring_cached_results() if options.force else view, name)
        daily = flows.daily(options.rating_set or flows.station.in_use)
        warn_of_no_days(daily, dates)
        return FlowSummary.of(daily.within(dates), reused=not flows.computed)

    summaries, errors = for_stations(view, options.stations, summary)
    if error := combined_error(errors.values()):
        raise error.with_result(ResultList(summaries))
    return ResultList(summaries)


def _text(summaries: list[FlowSummary], options: RecomputeOptions) -> Lines:
    for summary in summaries:
        how = "reused, as nothing changed" if summary.reused else "computed"
        yield f"{summary.station}, set {summary.rating_set}: {how}. {summary.describe_days()}."


RECOMPUTE_OUTPUT = Output[list[FlowSummary], RecomputeOptions](_text)
