"""A run's files under `out/`. Each is noted in the cache with what decided it, and left alone until that changes."""

import json
import platform
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pumpflow.analysis.attention import StationStatus
from pumpflow.analysis.impact import Impact
from pumpflow.commands.impact import UsualReviews, usual_reviews, write_index, write_station_report
from pumpflow.commands.record.approved import PublishedFlows
from pumpflow.commands.record.flows import FlowSummary, StationFlows
from pumpflow.commands.record.overwriting import note_written
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.state import state_of
from pumpflow.commands.record.view import View, is_workspace
from pumpflow.commands.run.faults import is_transient
from pumpflow.commands.run.out_files import WrittenFile, files_of
from pumpflow.formats import input_files as paths
from pumpflow.formats.writers.export import Export, write
from pumpflow.plumbing.files import listing
from pumpflow.schemas.daily import Daily
from pumpflow.schemas.errors import InputError, PumpflowError, WrongSpeedError
from pumpflow.schemas.result import Result, from_json
from pumpflow.store.ledger.events import Reload
from pumpflow.store.objects import checksum_of_values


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


# A night's revision lists every series, so it is read once in a process and not for each station.
_recognised: deque[tuple[Path, int, str]] = deque(maxlen=1)


@dataclass
class Prepared:
    """All that is needed to write a station's files."""

    export: Export
    warnings: list[str]
    computed: bool  # whether the cache lacked the flows in use
    reviews: UsualReviews | None = None
    error: str | None = None  # why there are none


def prepare(view: View, name: str) -> Prepared:
    """The view carries the config and the revision, so that an edit or a load during a run cannot split the fleet."""
    from pumpflow.commands.status.examine import examine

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


def about_unseen_workspace(root: Path) -> str:
    return (
        f"The machine {platform.node()} does not see this run's workspace at {root}. "
        "Mount the workspace at that same path on every worker."
    )


def _refuse_another_store(view: View) -> None:
    ledger, revision = view.store.ledger, (view.root, view.snapshot.number, view.snapshot.time)
    is_there = is_workspace(view.root) and view.snapshot.number <= ledger.latest()
    if not is_there or (
        revision not in _recognised and ledger.revision(view.snapshot.number).time != view.snapshot.time
    ):
        raise PumpflowError(about_unseen_workspace(view.root))
    _recognised.append(revision)


def _finished_days(flows: StationFlows) -> Daily:
    """A day in which the readings end would go out as missing or partial, and change the next night."""
    station = flows.station
    try:
        live = flows.daily(station.in_use)
    except WrongSpeedError as error:
        if station.proposed in (None, station.in_use):
            raise
        raise InputError(f"{error}\n`pumpflow impact` can still review set {station.proposed}.") from None
    return live.where(live.day < flows.inputs.unfinished_day)


INDEX = "out/index.html"


def unchanged(view: View, name: str) -> StationOutcome | None:
    """The station's last outcome, if nothing that decides it has changed and its files are as they were written."""
    try:
        kept = _recall(view, name, _key(view, name))
    except (PumpflowError, OSError):
        return None  # doing the station's work will meet the same fault, and report it
    if kept is None:
        return None
    return replace(
        from_json(StationOutcome, json.dumps(kept | {"flows": kept["flows"] | {"reused": True}})), status="unchanged"
    )


def publish(view: View, name: str, prepared: Prepared) -> StationOutcome:
    csv, html = files_of(view, name)
    write([prepared.export], view.root / csv, "dbhydro")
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
    _note(view, name, _key(view, name), [csv, html], outcome.to_dict())
    return outcome


def publish_index(
    view: View, outcomes: Sequence[StationOutcome], failures: Sequence[str], status: Sequence[StationStatus]
) -> str:
    impacts = [outcome.impact for outcome in outcomes if outcome.impact]
    links = {outcome.station: outcome.report.removeprefix("out/") for outcome in outcomes if outcome.report}
    key = checksum_of_values(
        version=version("pumpflow"), impacts=impacts, links=links, failures=failures, status=status
    )
    if _recall(view, None, key) is None:
        write_index(view.root / INDEX, impacts, links, failures, status)
        _note(view, None, key, [INDEX], {})
    return INDEX


def written_files(view: View, outcomes: Sequence[StationOutcome]) -> dict[str, WrittenFile]:
    """Return the files of this run's stations, and any others in `out/` that the cache says an earlier run wrote."""
    written: dict[str, WrittenFile] = {}
    for station in {path.stem for path in listing(view.out)} - {outcome.station for outcome in outcomes}:
        for note in view.cache.get(("out", station, None)).values():
            written |= {file: WrittenFile(station, digest) for file, digest in json.loads(note)["files"].items()}
    for outcome in outcomes:
        for file in filter(None, (outcome.export, outcome.report)):
            with suppress(PumpflowError):  # it has been opened or removed since
                written[file] = WrittenFile(outcome.station, paths.file_checksum(view.root / file))
    return written


def _key(view: View, name: str) -> str:
    state = state_of(view, view.stations.get(name))
    return checksum_of_values(state=state, ownerless=about_ownerless(view, Reload), files=files_of(view, name))


def _note(view: View, station: str | None, key: str, files: Sequence[str], content: dict[str, Any]) -> None:
    note = {"files": {file: paths.file_checksum(view.root / file) for file in files}, "content": content}
    view.cache.put(("out", station, None), {key: json.dumps(note).encode()})


def _recall(view: View, station: str | None, key: str) -> dict[str, Any] | None:
    if (kept := view.cache.get(("out", station, None)).get(key)) is None:
        return None
    note = json.loads(kept)
    try:
        intact = all(paths.file_checksum(view.root / file) == digest for file, digest in note["files"].items())
    except PumpflowError:
        return None
    return dict(note["content"]) if intact else None
