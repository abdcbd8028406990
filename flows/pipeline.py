"""The three flows. Their docstrings are the text of the forms in Prefect's UI."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.events import emit_event
from prefect.runtime import deployment, flow_run

from pumpflow.flows import artifacts, fleet, tasks
from pumpflow.flows.run_log import log, logging_to_prefect
from pumpflow.jobs import inbox, publish
from pumpflow.jobs.context import Context
from pumpflow.jobs.faults import describe
from pumpflow.jobs.impact import Question, review
from pumpflow.jobs.locks import only_run
from pumpflow.jobs.outcome import RunFailed, RunReport
from pumpflow.jobs.results import Results
from pumpflow.schemas.daily import Dates
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.names import file_stem
from pumpflow.schemas.station import ARCHIVE
from pumpflow.schemas.wording import count

ATTENTION_EVENT = "pumpflow.attention"


@flow(name="pumpflow-nightly", persist_result=False)
def nightly(workspace: str, dask_address: str | None = None) -> RunReport:
    """Load the inbox, then bring each station's export and review up to date. It never reloads.

    Args:
        workspace: The workspace's folder.
        dask_address: A Dask scheduler to spread the stations over, such as tcp://HOST:8786.
    """
    with _run(workspace) as root:
        context, report = Context(root), RunReport(root)
        inbox.check_rules(context)
        with fleet.workers(context, dask_address) as submit:
            try:
                report.files = tasks.load_inbox(root)
            except Exception as error:  # the stations can still be brought up to what is stored
                report.errors.append(f"The inbox could not be loaded. {describe(error)}")
            _update(context, report, submit, forced=())
        return _conclude(report)


@flow(name="pumpflow-recompute", persist_result=False)
def recompute(workspace: str, stations: list[str] | None = None, dask_address: str | None = None) -> RunReport:
    """Compute the whole period of record afresh, trusting nothing in the cache, then export and review it.

    Args:
        workspace: The workspace's folder.
        stations: The stations to compute afresh; by default all. The others are only brought up to date.
        dask_address: A Dask scheduler to spread the stations over, such as tcp://HOST:8786.
    """
    with _run(workspace) as root:
        context, report = Context(root), RunReport(root)
        for unknown in sorted({*(stations or ())} - {*context.stations.names()}):
            context.stations.get(unknown)  # raises the usual message
        with fleet.workers(context, dask_address) as submit:
            _update(context, report, submit, forced=stations or context.stations.names())
        return _conclude(report)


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
    with _run(workspace) as root:
        context, dates = Context(root), Dates(from_date, to_date, tuple(water_years or ()))
        question = Question(rating_set or None, against, dates, threshold_pct, what_if or ())
        reviewed = review(Results(context, station), question, for_report=True)
        file = f"out/impact/{file_stem(station)}-{file_stem(flow_run.name or 'report')}.html"
        publish.write_report(context, file, reviewed)
        artifacts.publish(_summary_key(), artifacts.of_impact(reviewed.impact, str(root / file)))
        log.info(f"{station}: {reviewed.impact.sentence()} See {file}.")
        return reviewed.impact.to_dict()


@contextmanager
def _run(workspace: str) -> Iterator[Path]:
    root = Path(workspace).resolve()
    with logging_to_prefect():
        _tell_service(f"Started {flow_run.flow_name}, as run {flow_run.name}.")
        try:
            Context(root)  # so that no lock file is left in a folder that is no workspace
            with only_run(root):
                yield root
        except RunFailed:
            raise
        except Exception as error:
            artifacts.publish(_summary_key(), artifacts.of_error(describe(error)))
            _tell_service(f"Failed: {describe(error)}")
            raise


def _update(context: Context, report: RunReport, submit: fleet.Submit, forced: Collection[str]) -> None:
    report.revision = context.snapshot.revision.number  # the first use, which fixes it for the whole run
    log.info(f"Bringing {count(len(context.stations.names()), 'station')} up to date.")
    report.stations = fleet.update_stations(context, submit, forced)
    report.set_aside = inbox.set_aside(context)
    try:
        report.index = publish.publish_index(context, report)
    except PumpflowError as error:
        report.errors.append(str(error))


def _conclude(report: RunReport) -> RunReport:
    artifacts.publish(_summary_key(), artifacts.of_run(report))
    if attention := report.attention():
        resource = {"prefect.resource.id": f"pumpflow.workspace.{file_stem(report.workspace.name)}"}
        emit_event(ATTENTION_EVENT, resource, payload={"text": "\n".join(attention)})
    for line in (*report.about_inbox(), *attention, *report.failures()):
        _tell_service(line)
    updated = sum(each.status == "updated" for each in report.stations)
    _tell_service(f"Finished: {updated} of {count(len(report.stations), 'station')} updated. {report.failed() or ''}")
    if report.failed():
        raise RunFailed(report)
    return report


def _summary_key() -> str:
    return f"{flow_run.flow_name}-summary"


def _tell_service(line: str) -> None:
    """A command prints a summary of its own. A run that `serve` started has only the log."""
    if deployment.id:
        log.info(line.strip())
