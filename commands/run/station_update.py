"""The per-station steps of a run: compute flows and impact analyses, possibly on a worker, and write the outputs."""

import json
import os
import platform
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from pumpflow.analysis.impact import Impact
from pumpflow.commands.impact import UsualReviews, usual_reviews, write_station_report
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import FlowSummary, StationFlows
from pumpflow.commands.record.overwriting import note_written
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.state import state_of
from pumpflow.commands.record.view import View, is_workspace
from pumpflow.commands.run.faults import is_transient
from pumpflow.commands.run.out_files import files_of, note_files, recall_files
from pumpflow.formats.writers.export import Export, write_export
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError
from pumpflow.schemas.result import Result, from_json
from pumpflow.store.ledger.events import Reload
from pumpflow.store.objects import checksum_of_values

# A night's revision lists every series, so it is read once in a process and not for each station.
_checked_revisions: deque[tuple[Path, int, str]] = deque(maxlen=1)


class StationOutcome(Result):
    """What a run did for one station."""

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


@dataclass
class Prepared:
    """A station's computed flows, impact analyses and warnings, ready to be written to its output files."""

    export: Export
    warnings: list[str]
    computed: bool  # whether the cache lacked the flows in use
    reviews: UsualReviews | None = None
    error: str | None = None  # why there are no reviews


def outcome_if_unchanged(view: View, name: str) -> StationOutcome | None:
    """Return a station's cached outcome from the last run, or None if its inputs or output files have changed."""
    try:
        noted = recall_files(view, name, _key(view, name))
    except (PumpflowError, OSError):
        return None  # doing the station's work will meet the same fault, and report it
    if noted is None:
        return None
    unchanged = {"status": "unchanged", "flows": noted["flows"] | {"reused": True}}
    return from_json(StationOutcome, json.dumps(noted | unchanged))


def prepare(view: View, name: str) -> Prepared:
    """Compute a station's flows and impact analyses. This writes only to the cache, so it can run on a worker.

    The view fixes the config and the revision, so all stations see the same data despite edits or loads during the run.
    """
    from pumpflow.commands.status.examine import examine  # the process that starts a run need not import Numba

    _refuse_another_store(view)
    flows = StationFlows(view, name)
    published = PublishedFlows(flows)
    station, daily, revised = flows.station, published.over(_finished_days(flows)), view.revised
    warnings = [*station.warnings(), *flows.inputs.warnings]
    prepared = Prepared(Export([daily], station.dbkey, station.metadata, revised), warnings, bool(flows.computed))
    try:
        prepared.reviews = usual_reviews(flows, for_report=True)
        examine(published, prepared.reviews)  # the run's summary finds it in the cache
    except PumpflowError as error:
        if is_transient(error):
            raise
        prepared.error = str(error)  # a mistake in a set under review must not hold back the flows in use
    return prepared


def write_files(view: View, name: str, prepared: Prepared) -> StationOutcome:
    """Write a station's daily flows and its impact report."""
    csv, html = files_of(view, name)
    write_export([prepared.export], view.root / csv, "dbhydro")
    note_written(view.root, view.root / csv)
    flows = FlowSummary.of(prepared.export.daily[0], reused=not prepared.computed)
    outcome = StationOutcome(name, "updated", export=csv, flows=flows, warnings=prepared.warnings)
    if (reviews := prepared.reviews) is None:
        return replace(outcome, status="failed", error=f"Its flows are exported, but not reviewed. {prepared.error}")
    write_station_report(view.root / html, review := reviews.review)
    outcome = replace(
        outcome,
        has_archive=reviews.has_archive,
        report=html,
        impact=review.impact,
        drift=reviews.drift,
        verdict=review.impact.verdict,
    )
    note_files(view, name, _key(view, name), [csv, html], outcome)
    return outcome


def _key(view: View, name: str) -> str:
    state = state_of(view, view.stations.get(name))
    return checksum_of_values(state=state, ownerless=about_ownerless(view, Reload), files=files_of(view, name))


def _finished_days(flows: StationFlows) -> Daily:
    """Return a station's current daily flows, without the partial last day, which would change on the next run."""
    station = flows.station
    try:
        live = flows.daily(station.in_use)
    except WrongSpeedError as error:
        if station.proposed in (None, station.in_use):
            raise
        raise InputError(f"{error}\n`pumpflow impact` can still review set {station.proposed}.") from None
    return live.where(live.day < flows.inputs.unfinished_day)


def _refuse_another_store(view: View) -> None:
    """Raise an error if this machine's workspace at the view's path is absent, a different one, or an outdated copy."""
    ledger, revision = view.store.ledger, (view.root, view.snapshot.number, view.snapshot.time)
    # The folder of revisions grows every night, so it is listed only if this one's file is not there.
    is_there = is_workspace(view.root) and (
        os.path.lexists(ledger.path(view.snapshot.number)) or view.snapshot.number <= ledger.latest()
    )
    if not is_there or (
        revision not in _checked_revisions and ledger.revision(view.snapshot.number).time != view.snapshot.time
    ):
        raise PumpflowError(about_unseen_workspace(view.root))
    _checked_revisions.append(revision)


def about_unseen_workspace(root: Path) -> str:
    return (
        f"The machine {platform.node()} does not see this run's workspace at {root}. "
        "Mount the workspace at that same path on every worker."
    )
