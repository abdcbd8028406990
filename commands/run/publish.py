"""A run's files under `out/`. Each is noted in the cache with what decided it, and left alone until that changes."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from pumpflow.commands.record.flows import FlowSummary
from pumpflow.commands.record.impact_report import write_index, write_station_report
from pumpflow.commands.record.overwriting import note_written
from pumpflow.commands.record.ownerless import about_ownerless
from pumpflow.commands.record.state import state_of
from pumpflow.commands.record.view import View
from pumpflow.commands.run.out_files import WrittenFile, files_of
from pumpflow.commands.run.prepare import Prepared
from pumpflow.formats import input_files as paths
from pumpflow.formats.writers.export import write
from pumpflow.plumbing.files import listing
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.result import from_json
from pumpflow.schemas.results.run import StationOutcome
from pumpflow.schemas.results.status import StationStatus
from pumpflow.store.ledger.events import Reload
from pumpflow.store.objects import checksum_of_values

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
