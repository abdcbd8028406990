"""A run's files under `out/`. Each is noted in the cache with what decided it, and left alone until that changes."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

import numpy as np

from pumpflow.analysis.review import Review
from pumpflow.formats import paths
from pumpflow.jobs import export
from pumpflow.jobs.context import Context
from pumpflow.jobs.outcome import Outcome, RunReport
from pumpflow.jobs.prepare import Prepared
from pumpflow.jobs.recompute import Summary
from pumpflow.jobs.results import Results
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.jsonable import jsonable
from pumpflow.schemas.names import file_stem
from pumpflow.store.objects import checksum

INDEX = "out/index.html"


def unchanged(context: Context, name: str) -> Outcome | None:
    """The station's last outcome, if nothing that decides it has changed and its files are as they were written."""
    try:
        kept = _recall(context, name, _key(context, name))
    except (PumpflowError, OSError):
        return None  # doing the station's work will meet the same fault, and report it
    if kept is None:
        return None
    return replace(Outcome(**kept), status="unchanged", flows=kept["flows"] | {"reused": True})


def publish(context: Context, name: str, prepared: Prepared) -> Outcome:
    stem = file_stem(name)
    csv, html = f"out/{stem}.csv", f"out/{stem}{'.station' * (stem.lower() == 'index')}.html"
    export.write(prepared.export, context.root / csv, "dbhydro")
    flows = jsonable(Summary.of(prepared.export.daily[0], reused=not prepared.computed))
    outcome = Outcome(name, "updated", export=csv, flows=flows, warnings=prepared.warnings)
    if prepared.review is None or prepared.drift is None:
        return replace(outcome, status="failed", error=f"Its flows are exported, but not reviewed. {prepared.error}")
    write_report(context, html, prepared.review)
    has_archive = bool(prepared.review.station.archive) or prepared.review.comparison.has_baseline
    outcome = replace(
        outcome,
        has_archive=has_archive,
        report=html,
        impact=prepared.review.impact.to_dict(),
        drift=prepared.drift.to_dict(),
    )
    _note(context, name, _key(context, name), [csv, html], asdict(outcome))
    return outcome


def write_report(context: Context, file: str, review: Review) -> None:
    from pumpflow.jobs import impact_report  # Plotly is slow to import

    impact_report.write_station(context.root / file, review)


def publish_index(context: Context, report: RunReport) -> str:
    impacts = [each.impact for each in report.stations if each.impact]
    links = {each.station: each.report.removeprefix("out/") for each in report.stations if each.report}
    failures = report.station_failures()
    key = checksum(json.dumps([version("pumpflow"), impacts, links, failures]).encode())
    if _recall(context, None, key) is None:
        from pumpflow.jobs import impact_report

        impact_report.write_index(context.root / INDEX, impacts, links, failures)
        _note(context, None, key, [INDEX], {})
    return INDEX


def _key(context: Context, name: str) -> str:
    results, snapshot = Results(context, name), context.snapshot
    station, revision = results.station, snapshot.revision
    flows = [results.key(results.plan(each)) for each in (station.in_use, station.proposed or station.in_use)]
    archives = [revision.series[snapshot.find(entry.series).id].index for entry in station.archive or ()]
    settings = context.settings.model_dump(exclude={"schedules", "inbox"})
    parts = version("pumpflow"), flows, station.file, station.text, archives, revision.reloads.get(name), settings
    return checksum(ascii(parts).encode())


def _note(context: Context, station: str | None, key: str, files: Sequence[str], content: dict[str, Any]) -> None:
    note = {"files": {file: paths.file_checksum(context.root / file) for file in files}, "content": content}
    context.cache.put(("out", station, None), key, {"note": np.frombuffer(json.dumps(note).encode(), np.uint8)})


def _recall(context: Context, station: str | None, key: str) -> dict[str, Any] | None:
    if (kept := context.cache.get(("out", station, None), key)) is None:
        return None
    note = json.loads(kept["note"].tobytes())
    try:
        intact = all(paths.file_checksum(context.root / file) == digest for file, digest in note["files"].items())
    except PumpflowError:
        return None
    return dict(note["content"]) if intact else None
