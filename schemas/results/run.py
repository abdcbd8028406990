"""The results of `run`, `demo` and `serve`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pumpflow.schemas.results.flows import FlowSummary
from pumpflow.schemas.results.impact import Impact
from pumpflow.schemas.results.result import Result


@dataclass(frozen=True)
class InboxFile(Result):
    file: str  # within the workspace
    status: Literal["loaded", "duplicate", "waiting", "failed"]  # what became of it
    revision: int | None = None  # the one that holds it
    moved_to: str | None = None  # within the workspace
    error: str | None = None  # why it failed
    warnings: list[str] = field(default_factory=list)  # those of its load
    attention: list[str] = field(default_factory=list)  # the warnings that need a person


@dataclass(frozen=True)
class StationOutcome(Result):
    station: str  # its name
    status: Literal["updated", "unchanged", "failed"]  # what became of its files
    error: str | None = None  # why it failed
    export: str | None = None  # its daily flows, within the workspace
    report: str | None = None  # its impact report, within the workspace
    flows: FlowSummary | None = None  # the days exported
    impact: Impact | None = None  # the proposed set, else the one in use, against the archive
    drift: Impact | None = None  # the set in use against the archive
    warnings: list[str] = field(default_factory=list)  # about its config and series
    has_archive: bool = False  # whether there is anything to compare with
    verdict: str | None = None  # that of `impact`


@dataclass(frozen=True)
class RunReport(Result):
    workspace: Path  # its folder
    revision: int  # the one that every station read
    files: list[InboxFile]  # those that were in the inbox
    stations: list[StationOutcome]  # every station
    set_aside: list[str]  # the files in `inbox/failed`, from this run and earlier ones
    index: str | None  # the page that lists the stations, within the workspace
    attention: list[str]  # what needs a person
    failures: list[str]  # the message of everything that failed


@dataclass(frozen=True)
class DemoReport(RunReport):
    synthetic: bool = True  # the samples are not real readings


@dataclass(frozen=True)
class Deployment(Result):
    name: str  # as `prefect deployment run` wants it
    cron: str | None  # its schedule, if it has one
    timezone: str | None  # that of the schedule


@dataclass(frozen=True)
class Served(Result):
    workspace: Path  # its folder
    ui_url: str | None  # of Prefect's UI
    api_url: str | None  # of Prefect's server
    deployments: list[Deployment]  # one for each flow
