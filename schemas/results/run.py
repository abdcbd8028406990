"""The results of `run`, `demo` and `serve`."""

from dataclasses import field
from pathlib import Path
from typing import Literal

from pumpflow.commands.record.flows import FlowSummary
from pumpflow.schemas.result import Result
from pumpflow.schemas.results.fetch import FetchReport
from pumpflow.schemas.results.impact import Impact
from pumpflow.schemas.results.status import StationStatus


class InboxFile(Result):
    file: str  # its path within the workspace
    status: Literal["loaded", "duplicate", "waiting", "failed"]  # what became of it
    revision: int | None = None  # the revision that holds it
    moved_to: str | None = None  # its new path within the workspace
    error: str | None = None  # why it failed
    warnings: list[str] = field(default_factory=list)  # the warnings of its load
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


class StationOutcome(Result):
    station: str  # the station's name
    status: Literal["updated", "unchanged", "failed"]  # what became of its files
    error: str | None = None  # why it failed
    export: str | None = None  # the path of its daily flows, within the workspace
    report: str | None = None  # the path of its impact report, within the workspace
    flows: FlowSummary | None = None  # the days exported
    impact: Impact | None = None  # the proposed set, else the one in use, against the archive
    drift: Impact | None = None  # the set in use against the archive
    warnings: list[str] = field(default_factory=list)  # warnings about its station file and series
    has_archive: bool = False  # whether there is anything to compare with
    verdict: str | None = None  # the verdict of `impact`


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
