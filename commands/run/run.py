"""The options, results and text output of `run`, `demo` and `serve`. `pumpflow.flows.launch` starts them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import field
from importlib.metadata import version
from pathlib import Path

from pumpflow.analysis.attention import StationStatus, volume_change
from pumpflow.commands.fetch.fetch import FetchReport
from pumpflow.commands.fetch.problems import FAILED_FETCH
from pumpflow.commands.impact import write_index
from pumpflow.commands.options import (
    FilePath,
    Options,
)
from pumpflow.commands.record.view import View
from pumpflow.commands.run import inbox
from pumpflow.commands.run.inbox import InboxFile
from pumpflow.commands.run.out_files import note_files, recall_files, set_aside_stale_files
from pumpflow.commands.run.station_update import StationOutcome
from pumpflow.commands.status.status import FAILED, SET_ASIDE, FleetStatus
from pumpflow.commands.text import Lines, Output, table
from pumpflow.plumbing.mentions import as_flags, command_line
from pumpflow.plumbing.wording import count, listed
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.finding import AttentionItem
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.model import COMMAND_LINE, PYTHON, argument, option
from pumpflow.schemas.result import Result
from pumpflow.store.ledger.events import Loading
from pumpflow.store.objects import checksum_of_values

_INDEX = "out/index.html"


COLUMNS = ("station", "status", "exported to", "missing days", "set reviewed", "volume", "verdict", "drift")
_TO_TRY = {
    "impact G337": "what a proposed rating changes, and why",
    "status": "what needs a person",
    "check": "gaps and suspect readings",
    "export S13 -o S13.xlsx": "the daily flows as a workbook",
}


class RunOptions(Options):
    dask: str | None = option(None, "spread the stations over the Dask cluster at tcp://HOST:PORT", "ADDRESS")


class DemoOptions(Options):
    folder: FilePath = argument(
        Path("pumpflow-demo"), "the folder to make (default: pumpflow-demo)", "DIR", only=COMMAND_LINE
    )


class RunReport(Result):
    """The result of a run: what it fetched, loaded and exported, what failed, and what needs attention."""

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
    _folder: Path | None = field(default=None, compare=False)

    @property
    def folder(self) -> Path:
        """The workspace's folder as the user named it, which may be a relative path."""
        return self._folder or self.workspace

    def headline(self) -> str:
        updated = sum(outcome.status == "updated" for outcome in self.stations)
        needs = f"Needs a person: {count(len(self.attention), 'item')}." * bool(self.attention)
        done = f"{updated} of {count(len(self.stations), 'station')} updated."
        return " ".join(filter(None, [done, as_flags(self.failure_line()), needs]))

    def failure_line(self) -> str:
        """Return one line that names everything that failed, for an alert. It is empty if nothing failed."""
        names = [outcome.station for outcome in self.stations if outcome.error]
        names += [f"fetching {series.id}" for series in (self.fetch.series if self.fetch else ()) if series.error]
        names += [file.file for file in self.files if file.error]
        return " ".join([f"Failed: {listed(names, most=30)}."] * bool(names) + list(self._errors))


class DemoReport(RunReport):
    synthetic: bool = True  # always true, because the samples are not real readings


class Deployment(Result):
    name: str  # the name to give `prefect deployment run`
    cron: str | None  # its schedule, if it has one
    timezone: str | None  # the zone of the schedule


class Served(Result):
    """The Prefect deployments that the `serve` command runs, with the addresses of Prefect's UI and server."""

    workspace: Path  # the workspace's folder
    ui_url: str | None  # the address of Prefect's UI
    api_url: str | None  # the address of Prefect's server
    deployments: list[Deployment]  # the flows that are served
    password_file: Path | None  # the file that holds the password of the UI, or null if the server is a named one


class ServeOptions(RunOptions):
    port: int | None = option(
        None, "the port of pumpflow's own Prefect server (default: 4200, if free)", "N", ge=1, le=65_535
    )
    on_start: Callable[[Served], None] | None = option(
        None, "a function that is given the result as soon as the flows are served", only=PYTHON
    )


class RunFailed(PumpflowError):
    """Some stations or files failed. The rest of the run was done, and its report is the `result`."""


def conclude(
    view: View,
    files: Sequence[InboxFile],
    stations: Sequence[StationOutcome],
    errors: Sequence[str] = (),
    fetched: FetchReport | None = None,
) -> RunReport:
    """Move obsolete output files aside, write the index page, and return the run's report.

    `errors` holds the failures that belong to no particular file or station.
    """
    try:
        set_aside_stale_files(view, {outcome.station: (outcome.export, outcome.report) for outcome in stations})
    except PumpflowError as error:
        errors = [*errors, str(error)]
    without_flows = {outcome.station: outcome.error for outcome in stations if outcome.error and not outcome.export}
    fleet = FleetStatus(view, without_flows)
    status, index = fleet.rows(), None
    fetch_failures, station_failures = fetched.errors() if fetched else [], _station_failures(stations)
    try:
        index = _update_index(view, stations, [*fetch_failures, *station_failures], status)
    except PumpflowError as error:
        errors = [*errors, str(error)]
    file_failures = [
        file.error + f"\nThe file is set aside as {file.moved_to}." * bool(file.moved_to)
        for file in files
        if file.error
    ]
    return RunReport(
        workspace=view.root,
        revision=view.snapshot.number,
        files=[*files],
        stations=[*stations],
        set_aside=inbox.set_aside(view),
        index=index,
        attention=_attention(fleet, files, stations, fetched),
        failures=[*errors, *fetch_failures, *file_failures, *station_failures],
        status=status,
        fetch=fetched,
        _errors=tuple(errors),
    )


def _attention(
    fleet: FleetStatus, files: Sequence[InboxFile], stations: Sequence[StationOutcome], fetched: FetchReport | None
) -> list[str]:
    """Return the messages that need attention, without duplicates or anything that the run reports as a failure."""
    failed_stations, moved = {one.station for one in stations if one.error}, {file.moved_to for file in files}

    def is_a_failure(item: AttentionItem) -> bool:
        return (
            (item.kind == FAILED and item.station in failed_stations)
            or (item.kind == SET_ASIDE and item.subject in moved)
            or (item.kind == FAILED_FETCH and bool(fetched and fetched.errors()))
        )

    warnings = [*(fetched.attention if fetched else ()), *(line for file in files for line in file.attention)]
    in_items = tuple(fact for item in fleet.items if item.kind == Loading.kind for fact in item.facts)
    return [
        *(line for line in warnings if not as_flags(line).endswith(in_items)),
        *(f"{item.message} Next: `{item.command}` (item {item.id})." for item in fleet.open if not is_a_failure(item)),
    ]


def _station_failures(stations: Sequence[StationOutcome]) -> list[str]:
    """Return one message for each distinct error, naming all the stations that failed with it."""
    by_error: dict[str, list[str]] = {}
    for outcome in stations:
        if outcome.error:
            by_error.setdefault(outcome.error, []).append(outcome.station)
    return [f"Station{'s' * (len(names) > 1)} {', '.join(names)} failed. {error}" for error, names in by_error.items()]


def _update_index(
    view: View, outcomes: Sequence[StationOutcome], failures: Sequence[str], status: Sequence[StationStatus]
) -> str:
    """Write the page that lists the stations, unless it would be the same, and return its path."""
    impacts = [outcome.impact for outcome in outcomes if outcome.impact]
    links = {outcome.station: outcome.report.removeprefix("out/") for outcome in outcomes if outcome.report}
    key = checksum_of_values(
        version=version("pumpflow"), impacts=impacts, links=links, failures=failures, status=status
    )
    if recall_files(view, None, key) is None:
        write_index(view.root / _INDEX, impacts, links, failures, status)
        note_files(view, None, key, [_INDEX], {})
    return _INDEX


def _run_text(report: RunReport) -> Lines:
    """Yield a run's summary. Its failures are left out, since they go to standard error."""
    yield from _paragraph(list(intake_lines(report)) or ["Nothing new in the inbox."] * (not report.failures))
    header = [f">{title}" if title in ("missing days", "volume", "drift") else title for title in COLUMNS]
    yield ""
    yield from table(header, map(station_cells, report.stations))
    yield "(volume: the set reviewed against the archive; drift: the set in use against the archive)"
    yield from _paragraph(list(remark_lines(report)))
    program = "pumpflow" if report.folder == Path() else _program_for(report.folder)
    attention = [line.replace("Next: `pumpflow ", f"Next: `{program} ") for line in report.attention]
    yield from _paragraph(attention, "Needs a person:")
    yield f"\nDaily flows (.csv) and reports (.html) are in {report.folder / 'out'}."
    if report.index:
        yield f"Start with {report.folder / report.index}."


def _demo_text(report: DemoReport) -> Lines:
    yield from _run_text(report)
    yield "\nThe readings and archives are synthetic, so these verdicts say nothing about the real stations."
    program = _program_for(report.folder)
    yield "\nTry next:"
    for words, purpose in _TO_TRY.items():
        yield f"  {program} {words:<{max(map(len, _TO_TRY))}}  # {purpose}"
    yield "For your own station, start with `pumpflow init DIR`."
    yield f"To see the readings and mend them, open the workbench: {program} ui"
    yield "\nFrom a pump curve to a reloaded archive takes three commands:"
    study = report.folder / "studies" / "S13" / "study.toml"
    for command in (
        command_line("rate", study.as_posix(), propose=True),
        command_line("impact", "S13"),
        command_line("adopt", "S13", reason="New rating"),
    ):
        yield f"  {command.replace('pumpflow', program, 1)}"


def _program_for(folder: Path) -> str:
    """Return the start of a command for a workspace that is not the current folder."""
    return f'pumpflow -w "{folder}"' if " " in str(folder) else f"pumpflow -w {folder}"


def _serve_text(served: Served) -> Lines:
    yield f"Serving {served.workspace}.\n"
    rows = (
        [flow.name, f"{flow.cron} ({_zone_text(flow.timezone)})" if flow.timezone else "none: start it from the UI"]
        for flow in served.deployments
    )
    yield from table(["deployment", "schedule"], rows)
    yield f"\nPrefect's UI is at {served.ui_url}"
    if served.password_file:
        yield f"To log in, paste the line that is in {served.password_file}, which only you can read."
    yield "Press Ctrl-C to stop."


def station_cells(outcome: StationOutcome) -> list[str]:
    """Return a station's row of the summary's table, whose titles are `COLUMNS`."""
    flows, impact = outcome.flows, outcome.impact
    cells = [flows and flows.to, flows and flows.missing_days, impact and impact.proposed, volume_change(impact)]
    cells += [outcome.verdict, volume_change(outcome.drift)]
    return [outcome.station, outcome.status, *("-" if cell is None else str(cell) for cell in cells)]


def intake_lines(report: RunReport) -> Lines:
    """Yield lines of text on what a run fetched, and on what it did with the files in the inbox."""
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


def remark_lines(report: RunReport) -> Lines:
    """Yield lines of text on why each station's days are missing, and why a station with no archive has no verdict."""
    for outcome in report.stations:
        if outcome.flows and outcome.flows.missing_days:
            days, why = count(outcome.flows.missing_days, "day"), why_missing(outcome.flows.missing_by_cause)
            yield f"{outcome.station}: {days} missing ({why})."
        if outcome.impact and outcome.impact.reason and not outcome.has_archive:
            yield f"{outcome.station} is undetermined: {outcome.impact.reason}."


def _paragraph(lines: Sequence[str], title: str | None = None) -> Lines:
    if lines:
        yield from ("", *([title, *(f"  {line}" for line in lines)] if title else lines))


def _zone_text(name: str) -> str:
    """Word a zone such as Etc/GMT+5 as UTC-5, since nobody would guess that its sign is reversed."""
    fixed = re.fullmatch(r"Etc/GMT([-+]\d+)", name)
    return f"UTC{-int(fixed[1]):+d}" if fixed else name


RUN_OUTPUT = Output[RunReport, RunOptions](lambda report, options: _run_text(report))
DEMO_OUTPUT = Output[DemoReport, DemoOptions](lambda report, options: _demo_text(report))
SERVE_OUTPUT = Output[Served, ServeOptions](lambda served, options: _serve_text(served))
