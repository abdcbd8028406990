"""The three flows. Their docstrings are the text of the forms in Prefect's UI."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import pumpflow.flows.no_usage_reports  # noqa: F401

# isort: split
from prefect import flow
from prefect.events import emit_event
from prefect.runtime import deployment, flow_run

from pumpflow.commands.fetch.fetch import FetchRequest, begun
from pumpflow.commands.impact import Question, station_impact
from pumpflow.commands.load.options import check_rules
from pumpflow.commands.old_text.run import about_intake
from pumpflow.commands.record.config import note_config
from pumpflow.commands.record.view import View, open_store
from pumpflow.commands.run.faults import describe
from pumpflow.commands.run.outcome import RunFailed, conclude, failure_line
from pumpflow.flows import artifacts, fleet, tasks
from pumpflow.flows.run_log import log, logging_to_prefect
from pumpflow.plumbing.files import file_stem
from pumpflow.plumbing.wording import count
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import SourceError
from pumpflow.schemas.results.fetch import FetchReport
from pumpflow.schemas.results.run import InboxFile, RunReport, StationOutcome
from pumpflow.schemas.station import ARCHIVE
from pumpflow.store.change import locked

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
        with fleet.workers(root, dask_address) as submit:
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
        with fleet.workers(root, dask_address) as submit:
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
        dates = Dates(from_date, to_date, tuple(water_years or ()), view.settings.water_year_starts)
        question = Question(rating_set or None, against, dates, threshold_pct, what_if or ())
        file = f"out/impact/{file_stem(station)}-{file_stem(flow_run.name or 'report')}.html"
        result = station_impact(view, station, question, root / file)
        artifacts.publish(_summary_key(), artifacts.of_impact(result, str(root / file)))
        log.info(f"{station}: {result.sentence()} See {file}.")
        return result.to_dict()


@contextmanager
def _exclusive_run(workspace: str) -> Iterator[Path]:
    root = Path(workspace).resolve()
    with logging_to_prefect():
        _log_if_served(f"Started {flow_run.flow_name}, as run {flow_run.name}.")
        try:
            lock = open_store(root).folder / "run.lock"
            with locked(lock, "Another run is at work on this workspace. Waiting for it to finish."):
                yield root
        except RunFailed:
            raise
        except Exception as error:
            artifacts.publish(_summary_key(), artifacts.of_error(describe(error)))
            _log_if_served(f"Failed: {describe(error)}")
            raise


def _fetch(root: Path) -> FetchReport | None:
    if not (view := View.of(root)).settings.sources:
        return None
    note_config(view.store)
    with begun(view, FetchRequest(unattended=True)) as fetch:
        with suppress(SourceError):  # it is in the report, with its series
            tasks.fetch_sources(tasks.Sealed(fetch))
        return tasks.store_fetched(tasks.Sealed(fetch))


def _update(view: View, submit: fleet.Submit, forced: Collection[str]) -> list[StationOutcome]:
    log.info(f"Bringing {count(len(view.stations.names()), 'station')} up to date.")
    return fleet.update_stations(view, submit, forced)


def _conclude(
    view: View,
    files: list[InboxFile],
    stations: list[StationOutcome],
    errors: list[str],
    fetched: FetchReport | None = None,
) -> RunReport:
    report = conclude(view, files, stations, errors, fetched)
    artifacts.publish(_summary_key(), artifacts.of_run(report))
    if report.attention:
        resource = {"prefect.resource.id": f"pumpflow.workspace.{file_stem(report.workspace.name)}"}
        emit_event(ATTENTION_EVENT, resource, payload={"text": "\n".join(report.attention)})
    updated, failed = sum(outcome.status == "updated" for outcome in stations), failure_line(report)
    finished = f"Finished: {updated} of {count(len(stations), 'station')} updated. {failed}"
    _log_if_served(*about_intake(report), *report.attention, *report.failures, finished)
    if failed:
        raise RunFailed(failed).with_result(report)
    return report


def _summary_key() -> str:
    return f"{flow_run.flow_name}-summary"


def _log_if_served(*lines: str) -> None:
    """A command prints a summary of its own. A run that `serve` started has only the log."""
    if deployment.id:  # which asks the server
        for line in lines:
            log.info(line.strip())
