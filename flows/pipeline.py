"""The three Prefect flows, with their logs and summaries. Their docstrings are the text of Prefect's forms."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import pumpflow.flows.no_usage_reports  # noqa: F401

# isort: split
from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import deployment, flow_run

from pumpflow.analysis.impact import Impact
from pumpflow.commands.fetch.fetch import FetchOptions, FetchReport, open_fetch
from pumpflow.commands.impact import ImpactOptions, station_impact
from pumpflow.commands.load.reading_options import check_rules
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.run.faults import describe
from pumpflow.commands.run.inbox import InboxFile
from pumpflow.commands.run.run import COLUMNS, RunFailed, RunReport, conclude, intake_lines, remark_lines, station_cells
from pumpflow.commands.run.station_update import StationOutcome
from pumpflow.flows import cluster, tasks
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.mentions import as_flags
from pumpflow.plumbing.terminal import escaped_message
from pumpflow.plumbing.wording import count, number
from pumpflow.schemas.errors import SourceError
from pumpflow.schemas.flags import why_missing
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.change import locked, note_config

log = logging.getLogger("pumpflow")

ATTENTION_EVENT = "pumpflow.attention"


@flow(name="pumpflow-nightly", persist_result=False)
def nightly(workspace: str, dask_address: str | None = None) -> RunReport:
    """Fetch, load the inbox, then bring each station's export and review up to date. It never reloads.

    Args:
        workspace: The workspace's folder.
        dask_address: A Dask scheduler to spread the stations over, such as tcp://HOST:8786.
    """
    with _exclusive_run(workspace) as root:
        check_rules(View.of(root))
        fetched, files, errors = None, [], []
        with _workers(root, dask_address) as submit:
            try:
                fetched = _fetch(root)
            except Exception as error:
                errors.append(f"The sources could not be fetched. {describe(error)}")
            try:
                files = tasks.load_inbox(root)
            except Exception as error:  # the stations can still be brought up to what is stored
                errors.append(f"The inbox could not be loaded. {describe(error)}")
            view = View.of(root)
            stations = _update(view, submit, forced=())
        return _conclude(view, files, stations, errors, fetched)


@flow(name="pumpflow-recompute", persist_result=False)
def recompute(workspace: str, stations: list[str] | None = None, dask_address: str | None = None) -> RunReport:
    """Compute the whole period of record afresh, trusting nothing in the cache, then export and review it.

    Args:
        workspace: The workspace's folder.
        stations: The stations to compute afresh; by default all. The others are only brought up to date.
        dask_address: A Dask scheduler to spread the stations over, such as tcp://HOST:8786.
    """
    with _exclusive_run(workspace) as root:
        note_config(open_store(root))
        view = View.of(root)
        for unknown in sorted({*(stations or ())} - {*view.stations.names()}):
            view.stations.get(unknown)  # raises the usual message
        with _workers(root, dask_address) as submit:
            outcomes = _update(view, submit, forced=stations or view.stations.names())
        return _conclude(view, [], outcomes, [])


@flow(name="pumpflow-impact", persist_result=False)
def impact(
    workspace: str,
    station: str,
    rating_set: str | None = None,
    against: str = ARCHIVE,
    from_date: date | None = None,
    to_date: date | None = None,
    water_years: list[int] | None = None,
    threshold_pct: float | None = None,
    what_if: list[str] | None = None,
) -> dict[str, Any]:
    """Compare one station's rating set with its archive, and write the report under out/impact.

    Args:
        workspace: The workspace's folder.
        station: The station's name.
        rating_set: The set to review; by default the station's proposed, else its in_use.
        against: The baseline: archive, or another set.
        from_date: The first day to compare.
        to_date: The last day to compare.
        water_years: Compare only these water years.
        threshold_pct: The change in volume that calls for a reload; by default the workspace's.
        what_if: Changes to the set for this analysis alone, each like a=200.
    """
    with _exclusive_run(workspace) as root:
        view = View.of(root)
        options = ImpactOptions.of(locals() | {"rating_set": rating_set or None, "start": from_date, "end": to_date})
        file = f"out/impact/{file_stem(station)}-{file_stem(flow_run.name or 'report')}.html"
        result = station_impact(view, station, options, root / file)
        _publish_summary(*_impact_summary(result, str(root / file)))
        log.info(f"{station}: {result.sentence()} See {file}.")
        return result.to_dict()


@contextmanager
def _exclusive_run(workspace: str) -> Iterator[Path]:
    """Hold the workspace's lock for a flow, and publish any error that ends the flow early."""
    root = Path(workspace).resolve()
    with _logging_to_prefect():
        _log_if_served(f"Started {flow_run.flow_name}, as run {flow_run.name}.")
        try:
            lock = open_store(root).folder / "run.lock"
            with locked(lock, "Another run is at work on this workspace. Waiting for it to finish."):
                yield root
        except RunFailed:
            raise
        except Exception as error:
            _publish_summary(*_section("Failures", [describe(error)]))
            _log_if_served(f"Failed: {describe(error)}")
            raise


def _workers(root: Path, dask_address: str | None) -> AbstractContextManager[tasks.Submit]:
    return cluster.workers(dask_address, root) if dask_address else tasks.local_workers()


def _fetch(root: Path) -> FetchReport | None:
    if not (view := View.of(root)).settings.sources:
        return None
    note_config(view.store)
    with open_fetch(view, FetchOptions(), unattended=True) as fetch:
        with suppress(SourceError):  # it is in the report, with its series
            tasks.fetch_sources(tasks.OpaqueArgument(fetch))
        return tasks.store_fetched(tasks.OpaqueArgument(fetch))


def _update(view: View, submit: tasks.Submit, forced: Collection[str]) -> list[StationOutcome]:
    log.info(f"Bringing {count(len(view.stations.names()), 'station')} up to date.")
    return tasks.update_stations(view, submit, forced)


def _conclude(
    view: View,
    files: list[InboxFile],
    stations: list[StationOutcome],
    errors: list[str],
    fetched: FetchReport | None = None,
) -> RunReport:
    report = conclude(view, files, stations, errors, fetched)
    _publish_summary(*_run_summary(report))
    if report.attention:
        resource = {"prefect.resource.id": f"pumpflow.workspace.{file_stem(report.workspace.name)}"}
        emit_event(ATTENTION_EVENT, resource, payload={"text": as_flags("\n".join(report.attention))})
    _log_if_served(*intake_lines(report), *report.attention, *report.failures, f"Finished: {report.headline()}")
    if failed := report.failure_line():
        raise RunFailed(as_flags(failed)).with_result(report)
    return report


def _log_if_served(*lines: str) -> None:
    """Log lines only in a run that `serve` started. A command prints a summary of its own."""
    if deployment.id:  # which asks the server
        for line in lines:
            log.info(line.strip())


@contextmanager
def _logging_to_prefect() -> Iterator[None]:
    """Send each of pumpflow's messages, once, to the terminal and to Prefect's log of the run."""
    handler, first_time_only = _ToPrefect(), _FirstTimeOnly()
    if not log.handlers:  # a process that `serve` started, which writes to the service's log
        terminal = logging.StreamHandler()
        terminal.setFormatter(_TerminalFormatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        log.addHandler(terminal)
        log.setLevel(logging.INFO)
        log.propagate = False
    log.addHandler(handler)
    log.addFilter(first_time_only)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.removeFilter(first_time_only)


class _ToPrefect(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._run_logger = get_run_logger()

    def emit(self, record: logging.LogRecord) -> None:
        self._run_logger.log(record.levelno, escaped_message(as_flags(record.getMessage())))


class _TerminalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return escaped_message(as_flags(super().format(record)))


class _FirstTimeOnly(logging.Filter):
    """A logging filter that drops repeated messages, since a run repeats a warning each time it opens a series."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        message = record.getMessage()
        is_new = message not in self._seen
        self._seen.add(message)
        return is_new


def _publish_summary(*paragraphs: str) -> None:
    """Show paragraphs of Markdown with the run in Prefect's UI."""
    key = f"{flow_run.flow_name}-summary"
    create_markdown_artifact("\n\n".join(paragraphs), key=key, description="Verdicts, missing days and failures")


def _run_summary(report: RunReport) -> list[str]:
    warnings = [text for file in report.files for text in file.warnings]
    warnings += [text for outcome in report.stations for text in outcome.warnings]
    return [
        f"# {_escaped(report.workspace.name)}, at revision {report.revision}",
        *_section("Failures", report.failures),
        *_section("Needs a person", report.attention),
        "## Stations",
        _table(COLUMNS, map(station_cells, report.stations)),
        *_section("Missing days and undetermined verdicts", list(remark_lines(report))),
        *_section("Readings", list(intake_lines(report))),
        *_section("Warnings", warnings),
        f"Exports and reports are in {_escaped(str(report.workspace / 'out'))}.",
    ]


def _impact_summary(impact: Impact, report: str) -> list[str]:
    years = [
        [
            str(year.water_year),
            str(year.days_compared),
            str(year.days_skipped),
            number(year.volume_change_pct, "+z.2f", "%"),
            year.verdict,
        ]
        for year in impact.water_years
    ]
    return [
        f"# {_escaped(impact.station)}, at revision {impact.revision}",
        *map(_escaped, impact.summary()),
        *_section("What-if, for this analysis alone", impact.what_if),
        *_section("Cautions", impact.other_cautions()),
        _table(("water year", "days compared", "days skipped", "volume", "verdict"), years),
        f"Missing days: {why_missing(impact.missing_days) or 'none'}.",
        f"The report is {_escaped(report)}.",
    ]


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [f"## {title}", "\n".join(f"- {_escaped(line)}" for line in lines)] if lines else []


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(map(_escaped, cells))} |" for cells in (header, ["---"] * len(header), *rows))


def _escaped(text: str) -> str:
    """Escape text for Markdown, since names and messages come from users' files."""
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(as_flags(text).split()))
