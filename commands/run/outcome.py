"""What a run did, and what in it needs a person."""

from collections.abc import Container, Sequence

from pumpflow.commands.fetch.fetch import FetchReport
from pumpflow.commands.fetch.problems import FAILED_FETCH
from pumpflow.commands.old_text.status import item_line
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.commands.run.out_files import set_aside_stale_files
from pumpflow.commands.run.publish import publish_index, written_files
from pumpflow.commands.status.status import Fleet
from pumpflow.commands.status.vitals import FAILED
from pumpflow.commands.status.workspace import SET_ASIDE
from pumpflow.plumbing.wording import listed
from pumpflow.schemas.concern import Concern
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.results.run import InboxFile, RunReport, StationOutcome
from pumpflow.store.ledger.events import Loading


class RunFailed(PumpflowError):
    """Some stations or files failed. The rest of the run was done, and its report is the `result`."""


def conclude(
    view: View,
    files: Sequence[InboxFile],
    stations: Sequence[StationOutcome],
    errors: Sequence[str] = (),
    fetched: FetchReport | None = None,
) -> RunReport:
    """Set stale files aside, write the index, and give the run's report. `errors` are of no one file or station."""
    try:
        set_aside_stale_files(view, written_files(view, stations))
    except PumpflowError as error:
        errors = [*errors, str(error)]
    fleet = Fleet(
        view, {outcome.station: outcome.error for outcome in stations if outcome.error and not outcome.export}
    )
    status, index, failures = fleet.rows(), None, station_failures(stations)
    of_fetch = fetched.errors() if fetched else []
    try:
        index = publish_index(view, stations, [*of_fetch, *failures], status)
    except PumpflowError as error:
        errors = [*errors, str(error)]
    of_files = [
        file.error + f"\nThe file is set aside as {file.moved_to}." * bool(file.moved_to)
        for file in files
        if file.error
    ]
    told = {outcome.station for outcome in stations if outcome.error}, {file.moved_to for file in files}
    told_kinds = [FAILED_FETCH] * bool(of_fetch)
    attention = [*(fetched.attention if fetched else ()), *(line for file in files for line in file.attention)]
    in_items = tuple(text for one in fleet.concerns if one.kind == Loading.kind for text in one.facts)
    attention = [line for line in attention if not line.endswith(in_items)]
    untold = (one for one in fleet.open if one.kind not in told_kinds and not _is_a_failure(one, *told))
    attention += [item_line(concern.entry()) for concern in untold]
    aside, failures = inbox.set_aside(view), [*errors, *of_fetch, *of_files, *failures]
    return RunReport(
        view.root,
        view.snapshot.number,
        [*files],
        [*stations],
        aside,
        index,
        attention,
        failures,
        status,
        fetched,
        tuple(errors),
    )


def _is_a_failure(concern: Concern, stations: Container[str], files: Container[str | None]) -> bool:
    """Of this run, which tells it as one."""
    return (
        concern.station in stations
        if concern.kind == FAILED
        else concern.kind == SET_ASIDE and concern.subject in files
    )


def station_failures(stations: Sequence[StationOutcome]) -> list[str]:
    """A fault that many share, such as a lost cluster, is told once."""
    by_error: dict[str, list[str]] = {}
    for outcome in stations:
        if outcome.error:
            by_error.setdefault(outcome.error, []).append(outcome.station)
    return [f"Station{'s' * (len(names) > 1)} {', '.join(names)} failed. {error}" for error, names in by_error.items()]


def failure_line(report: RunReport) -> str:
    """One line that names everything that failed, as an alert would show it."""
    names = [outcome.station for outcome in report.stations if outcome.error]
    names += [f"fetching {series.id}" for series in (report.fetch.series if report.fetch else ()) if series.error]
    names += [file.file for file in report.files if file.error]
    return " ".join([f"Failed: {listed(names, most=30)}."] * bool(names) + list(report._errors))
