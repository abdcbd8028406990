"""How the flows that are given out have changed between two moments."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pumpflow.analysis.changes import Changes
from pumpflow.commands.diff.causes import Causes
from pumpflow.commands.old_text.published import of_diff
from pumpflow.commands.options import (
    RevisionOrTime,
    Stations,
    UnitsOptions,
    WebPage,
    stations_argument,
    units_option,
)
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import StationFlows
from pumpflow.commands.record.folder import WorkspaceFolder
from pumpflow.commands.record.ownerless import warn_of_ownerless
from pumpflow.commands.record.view import View, for_stations, revision_at
from pumpflow.commands.text import Lines, Output, json_in_units, wrote_report
from pumpflow.plumbing.clock import to_dates
from pumpflow.plumbing.files import write_bytes
from pumpflow.plumbing.unit_systems import US, OutputUnits, UnitsName
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError, combined_error
from pumpflow.schemas.model import COMMAND_LINE, option
from pumpflow.schemas.result import ResultList
from pumpflow.schemas.results.diff import Cause, DayChange, Difference, QualifierChange
from pumpflow.store.ledger.events import Approval


def _diff(
    before: View, after: View, stations: Sequence[str], report: Path | None, units: OutputUnits = US
) -> list[Difference]:
    """By default for every station of either moment. The errors of those that have no flows now are raised last."""
    since, until = before.snapshot.number, after.snapshot.number
    warn_of_ownerless(after, Approval)
    causes, gone = Causes(before, after), sorted(before.stations.good.keys() - after.stations.owners.keys())

    def of_station(name: str) -> Difference:
        if name in gone and after.stations.broken:
            raise InputError(f"{name} is not compared, because a station file that has a mistake may be its own.")
        names = [name] if name in gone else after.stations.get(name).names
        new = Daily.none(name, "") if name in gone else PublishedFlows(StationFlows(after, name)).daily()
        changes = Changes.between(_earlier(before, names), new)
        return _difference(name, changes, causes.of(names, changes), since, until)

    found, errors = for_stations(after, list(dict.fromkeys(stations)) or [*after.stations.names(), *gone], of_station)
    failures = list(errors.values())
    try:
        if report:
            _write_notice(report, found, before, after, list(errors), units)
    except PumpflowError as error:
        failures.append(error)
    if failure := combined_error(failures):
        raise failure.with_result(found)
    return found


def _earlier(view: View, names: Sequence[str]) -> Daily:
    """Under any name that the station has had. If an export was refused then, all of its days are new."""
    try:
        if name := view.stations.owner_of(names):
            return PublishedFlows(StationFlows(view, name, warns=False)).daily()
    except InputError as error:
        logging.getLogger("pumpflow").warning(f"{names[0]} had no flows then, so all of its days are new. {error}")
    return Daily.none(names[0], "")


def _difference(name: str, changes: Changes, causes: list[Cause], since: int, until: int) -> Difference:
    old, new = changes.before.where(changes.in_flow), changes.after.where(changes.in_flow)
    was, now = changes.before.where(changes.requalified), changes.after.where(changes.requalified)
    return Difference(
        station=name,
        days_added=int(changes.added.sum()),
        days_changed=int(changes.changed.sum()),
        days_recovered=int(changes.recovered.sum()),
        days_lost=int(changes.lost.sum()),
        volume_change_acft=changes.volume_change_acft,
        changes=list(map(DayChange, to_dates(old.day), old.flow.tolist(), new.flow.tolist())),
        causes=causes,
        requalified=list(map(QualifierChange, to_dates(was.day), was.qualifier.tolist(), now.qualifier.tolist())),
        since=since,
        until=until,
    )


def _write_notice(
    path: Path, found: list[Difference], before: View, after: View, not_compared: list[str], units: OutputUnits
) -> None:
    from pumpflow.reports.html.notice import Edition, revision_notice  # only a report needs Jinja and Plotly

    editions = [
        Edition(view.snapshot.number, view.revised if view.snapshot.number else None) for view in (before, after)
    ]
    metadata = {name: station.metadata for name, station in after.stations.good.items()}
    write_bytes(path, revision_notice(found, editions, metadata, not_compared, units))


class DiffOptions(UnitsOptions):
    stations: Stations = stations_argument()
    since: RevisionOrTime = option(..., "the earlier flows; a date means its end", "REVISION|DATE")
    until: RevisionOrTime | None = option(None, "the later flows (default: now, with today's config)", "REVISION|DATE")
    report: WebPage | None = option(None, "also write a notice for the data's users", "FILE.html")
    units: UnitsName = units_option()
    full: bool = option(False, "list every day and every cause", only=COMMAND_LINE)


def diff(folder: WorkspaceFolder, options: DiffOptions) -> ResultList[Difference]:
    page, after = folder.output(options.report), folder.at(options.until).view()
    return ResultList(
        _diff(after.at(revision_at(after.store, options.since)), after, options.stations, page, options.output_units)
    )


def _text(found: list[Difference], options: DiffOptions) -> Lines:
    units = options.output_units
    return of_diff(units.converted(found), units, options.full, until_now=options.until is None)


DIFF_OUTPUT = Output(_text, json_in_units, wrote_report)
