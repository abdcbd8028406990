"""The options, results and text of `run`, `demo` and `serve`, which `pumpflow.flows` carries out."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import field
from pathlib import Path

from pumpflow.analysis.attention import StationStatus, volume_change
from pumpflow.commands.fetch.fetch import FetchReport
from pumpflow.commands.fetch.problems import FAILED_FETCH
from pumpflow.commands.options import (
    FilePath,
    Options,
)
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.commands.run.inbox import InboxFile
from pumpflow.commands.run.out_files import set_aside_stale_files
from pumpflow.commands.run.station_update import StationOutcome, publish_index, written_files
from pumpflow.commands.status.status import FAILED, SET_ASIDE, Fleet, item_line
from pumpflow.commands.text import Lines, Output, table
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.finding import Concern
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.model import COMMAND_LINE, PYTHON, argument, option
from pumpflow.schemas.result import Result
from pumpflow.store.ledger.events import Loading


class RunReport(Result):
    workspace: Path  # the workspace's folder
    revision: int  # the revision that every station read
    files: list[InboxFile]  # the files that were in the inbox
    stations: list[StationOutcome]  # every station
    set_aside: list[str]  # the files in `inbox/failed`, from this run and earlier ones
    index: str | None  # the page that lists the stations, within the workspace
    attention: list[str]  # what needs a person
    failures: list[str]  # the message of everything that failed
    status: list[StationStatus] = field(default_factory=list)  # what `status` gives after the run
    fetch: FetchReport | None = None  # what was fetched first, if the workspace has a source
    _errors: tuple[str, ...] = ()


class DemoReport(RunReport):
    synthetic: bool = True  # always true, because the samples are not real readings


class Deployment(Result):
    name: str  # the name to give `prefect deployment run`
    cron: str | None  # its schedule, if it has one
    timezone: str | None  # the zone of the schedule


class Served(Result):
    workspace: Path  # the workspace's folder
    ui_url: str | None  # the address of Prefect's UI
    api_url: str | None  # the address of Prefect's server
    deployments: list[Deployment]  # the flows that are served
    password_file: Path | None  # the file that holds the password of the UI, or null if the server is a named one


COLUMNS = ("station", "status", "exported to", "missing days", "set reviewed", "volume", "verdict", "drift")
_TO_TRY = {
    "impact S13": "what the new rating changes, and why",
    "status": "what needs a person",
    "check": "gaps and suspect readings",
    "export S13 -o S13.xlsx": "the daily flows as a workbook",
}


def of_run(report: RunReport, root: Path) -> Lines:
    """Without the failures, which are for standard error."""
    yield from _paragraph(list(about_intake(report)) or ["Nothing new in the inbox."] * (not report.failures))
    header = [f">{title}" if title in ("missing days", "volume", "drift") else title for title in COLUMNS]
    yield ""
    yield from table(header, map(row, report.stations))
    yield "(volume: the set reviewed against the archive; drift: the set in use against the archive)"
    yield from _paragraph(list(remarks(report)))
    yield from _paragraph(report.attention, "Needs a person:")
    yield f"\nDaily flows (.csv) and reports (.html) are in {root / 'out'}."
    if report.index:
        yield f"Start with {root / report.index}."


def of_demo(report: RunReport, root: Path) -> Lines:
    yield from of_run(report, root)
    yield "\nThe readings and archives are synthetic, so these verdicts say nothing about the real stations."
    folder = f'"{root}"' if " " in str(root) else root
    yield "\nTry next:"
    for words, purpose in _TO_TRY.items():
        yield f"  pumpflow -w {folder} {words:<{max(map(len, _TO_TRY))}}  # {purpose}"
    yield "For your own station, start with `pumpflow init DIR`."
    yield f"\nTo see the readings and mend them, open the workbench: pumpflow -w {folder} ui"


def of_serve(served: Served) -> Lines:
    yield f"Serving {served.workspace}.\n"
    rows = (
        [flow.name, f"{flow.cron} ({_zone(flow.timezone)})" if flow.timezone else "none: start it from the UI"]
        for flow in served.deployments
    )
    yield from table(["deployment", "schedule"], rows)
    yield f"\nPrefect's UI is at {served.ui_url}"
    if served.password_file:
        yield f"To log in, paste the line that is in {served.password_file}, which only you can read."
    yield "Press Ctrl-C to stop."


def row(outcome: StationOutcome) -> list[str]:
    """Its cells under COLUMNS."""
    flows, impact = outcome.flows, outcome.impact
    cells = [flows and flows.to, flows and flows.missing_days, impact and impact.proposed, volume_change(impact)]
    cells += [outcome.verdict, volume_change(outcome.drift)]
    return [outcome.station, outcome.status, *("-" if cell is None else str(cell) for cell in cells)]


def about_intake(report: RunReport) -> Lines:
    if report.fetch:
        yield report.fetch.headline()
    if loaded := [file for file in report.files if file.status == "loaded"]:
        revision = max(file.revision or 0 for file in loaded)
        result = f" as revision {revision}" if revision else ", with no readings"
        yield f"Loaded {count(len(loaded), 'file')} from the inbox{result}."
    for file in report.files:
        if file.status == "duplicate":
            yield f"{file.file} was not loaded again: revision {file.revision} holds the same file."
        elif file.status == "waiting":
            yield f"{file.file} is still being written, and waits for the next run."


def remarks(report: RunReport) -> Lines:
    for outcome in report.stations:
        if outcome.flows and outcome.flows.missing_days:
            days, why = count(outcome.flows.missing_days, "day"), why_missing(outcome.flows.missing_by_cause)
            yield f"{outcome.station}: {days} missing ({why})."
        if outcome.impact and outcome.impact.reason and not outcome.has_archive:
            yield f"{outcome.station} is undetermined: {outcome.impact.reason}."


def _paragraph(lines: Sequence[str], title: str | None = None) -> Lines:
    if lines:
        yield from ("", *([title, *(f"  {line}" for line in lines)] if title else lines))


def _zone(name: str) -> str:
    """Etc/GMT+5 is five hours behind UTC, which nobody would guess."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", name)
    return f"UTC{-int(fixed[1]):+d}" if fixed else name


class DemoOptions(Options):
    folder: FilePath = argument(
        Path("pumpflow-demo"), "the folder to make (default: pumpflow-demo)", "DIR", only=COMMAND_LINE
    )


DEMO_OUTPUT = Output[DemoReport, DemoOptions](lambda report, options: of_demo(report, options.folder))


class RunOptions(Options):
    dask: str | None = option(None, "spread the stations over the Dask cluster at tcp://HOST:PORT", "ADDRESS")


RUN_OUTPUT = Output[RunReport, RunOptions](lambda report, options: of_run(report, Path()))


class ServeOptions(RunOptions):
    port: int | None = option(None, "the port of pumpflow's own Prefect server (default: 4200, if free)", "N")
    on_start: Callable[[Served], None] | None = option(
        None, "a function that is given the result as soon as the flows are served", only=PYTHON
    )


SERVE_OUTPUT = Output[Served, ServeOptions](lambda served, options: of_serve(served))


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
